"""Reports hold the right things, compile, and keep within the page."""

import re
from itertools import pairwise

import pytest
from systems import CUI, DU, PAIR, UNIT

import symrel as sr
from symrel.declarations.conditions import quoted
from symrel.reports import typesetting
from symrel.reports.writing import document_of

needs_tex = pytest.mark.skipif(not typesetting.has_tex(), reason="no pdflatex")

ODD_NAMES = ["pump_1 & 50% load", "arrêt", r"\input{x} $#^^5c~", "停止 λ→μ", "[a]", "x" * 150]
VALUES = {"lambda": 0.1, "mu": 1}
P = sr.Possibility
MODELS = {
    "odd names": lambda: sr.Markov(
        dict.fromkeys(pairwise(ODD_NAMES), "débit_1 + MTTR_"), down=ODD_NAMES[-1:]
    ),
    "short odd names": lambda: sr.Markov({("a&b_%", "[#}"): 1, ("[#}", "\\"): 2}, down=["\\"]),
    "dense": lambda: sr.Markov(
        {(i, j): f"rate_from_{i}_to_{j}" for i in range(4) for j in range(4) if i != j}, down=[3]
    ),
    "delayed": lambda: DU.delay_failures(sr.Erlang(2, "theta")),
    "starts down": lambda: sr.Markov([[0, 1], [0, 0]], down=[1], initial=1),
    "never fails": lambda: sr.Markov([[0, 1], [1, 0]], down=[]),
    "long chain": lambda: sr.KOutOfN(1, 14, 0.1, 1),
    "races": lambda: sr.SemiMarkov(
        {
            (0, 0): sr.Deterministic("T"),
            (0, 1): sr.Weibull(2, "eta"),
            (1, 0): (1, sr.Uniform(0, 1)),
        },
        down=[1],
    ),
    "maintained": lambda: PAIR.subs(VALUES).maintain_every(2, {"one": {"both": 0.9, "one": 0.1}}),
    "possibilistic": lambda: sr.Possibilistic(P.triangle(8, 10, 12), P.interval(1, 2), renewals=2),
}


@needs_tex
@pytest.mark.parametrize("name", MODELS)
def test_a_report_compiles_and_nothing_overflows(name):
    result = typesetting.typeset(str(document_of(MODELS[name](), title="100% {odd} \\title")))
    assert result.pdf.startswith(b"%PDF")
    assert result.overflows == []


@needs_tex
def test_an_overflow_would_be_seen():
    document = document_of(UNIT)
    document.add("\\mbox{" + "wide " * 60 + "}")
    assert typesetting.typeset(str(document)).overflows


def test_contents(tmp_path):
    text = sr.report(CUI, tmp_path / "cui.tex", simulate=500).read_text()
    for part in (
        r"\begin{array}{cc|cc|cc}",
        r"\frac{301593}{700300}",  # the long-run availability, as derived in test_markov.py
        "$0.390596$",  # the mean down time, 398707/1020767, likewise
        "500 simulated",
    ):
        assert part in text
    assert text.count(r"\begin{tikzpicture}") == 3
    assert sr.report(CUI, tmp_path / "again.tex", simulate=500).read_text() == text


def test_a_large_formula_is_summarised_by_its_size_and_value():
    model = sr.Markov({(i, j): f"q{i}{j}" for i in range(5) for j in range(5) if i != j}, down=[4])
    text = str(document_of(model, dict.fromkeys(model.parameters, 1)))
    # The matrix-tree theorem gives each of 5 states 5^3 terms; 4 are up, so A = 4/5 at equal rates.
    assert re.search(r"a ratio of 500 and 625 terms.*\n&\\approx 0.8 ", text)


def test_a_result_too_large_to_expand_is_given_by_its_equations_and_its_value():
    model = sr.Markov({(i, j): f"q{i}{j}" for i in range(9) for j in range(9) if i != j}, down=[8])
    text = str(document_of(model, dict.fromkeys(model.parameters, 1)))
    # 8 of 9 equally likely states are up.
    assert re.search(r"equations for 9 states and 72 transitions.*\n&\\approx 0.888889 ", text)


def test_values_step_in_where_a_semi_markov_form_is_too_large_to_derive():
    clocks = {(i, j): f"q{i}{j}" for i in range(9) for j in range(9) if i != j}
    model = sr.SemiMarkov(clocks | {(0, 0): 1}, down=[8])
    assert "too large to derive" in str(document_of(model))
    text = str(document_of(model, dict.fromkeys(model.parameters, 1)))
    assert text.count("From here on") == 1
    assert r"\frac{8}{9}" in text


def test_without_tex_the_old_file_stays(tmp_path, monkeypatch):
    (path := tmp_path / "unit.pdf").write_text("old")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(sr.ModelError, match="pdflatex"):
        sr.report(UNIT, path)
    assert path.read_text() == "old"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.doc", {}, r"\.html, \.tex or \.pdf"),
        ("a.tex", {"values": {"mu": -1}}, "cannot be negative"),
        ("a.tex", {"values": {"nu": 1}}, "unknown parameter"),
        ("a.tex", {"simulate": 100}, "values for lambda, mu"),
        ("no/a.tex", {}, "cannot write"),
    ],
)
def test_refusals(tmp_path, name, options, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.report(UNIT, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_jupyter_shows_each_kind_of_object():
    assert "\\lambda" in PAIR._repr_markdown_()
    assert PAIR.mttf().latex() in PAIR.mttf()._repr_latex_()
    assert PAIR.mttf().latex() in PAIR.time_to_failure()._repr_latex_()
    assert PAIR.mttf().latex() in PAIR.mttf().derivation._repr_markdown_()


def test_a_large_chain_is_never_gone_through_state_by_state():
    count = 1000
    rates = {(i, i + 1): "lambda" for i in range(count)} | {(i + 1, i): "mu" for i in range(count)}
    model = sr.Markov(rates, down=range(1, count + 1))
    text = str(document_of(model, VALUES))
    assert "2,000 transitions are too many" in text and r"$A(\infty)$ & $0.9$" in text
    assert model._system._known_process is None


UNIT_NAMES = [name[:45] for name in ODD_NAMES]
MENDED = sr.Component("lambda", "mu")
SYSTEMS = {
    "odd names": lambda: sr.System(
        dict.fromkeys(UNIT_NAMES, sr.Component(probability="lambda*mu")),
        fails=f"at_least(2, {', '.join(map(quoted, UNIT_NAMES))})",
    ),
    "every rule": lambda: sr.System(
        dict.fromkeys("abcd", MENDED) | {"e": UNIT},
        works="spare(a, b) & connected(s, t)",
        links={"c": ("s", "t"), "d": ("s", "->", "m"), "e": ("m", "t")},
        crews=[{"count": 1, "repairs": ["b", "a"]}],
        common_causes=[{"members": ["c", "d"], "beta": 0.1}],
        triggers={"!e": ["d"]},
        sequences=[["c", "d"]],
    ),
    "tested": lambda: sr.System(
        dict.fromkeys("ab", sr.Component("lambda", test_every="mu")), fails="a & b"
    ),
    "maintained": lambda: sr.System({"a": MENDED}, works="a").maintain_every(2),
    "neglected": lambda: sr.System({"a": MENDED}, works="a").neglect_failures(1),
}


@needs_tex
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_report_of_a_system_compiles(name):
    text = str(document_of(SYSTEMS[name](), VALUES))
    assert not re.search("left out|report leaves out|not computed", text)
    assert typesetting.typeset(text).overflows == []


def test_units_are_ranked_by_criticality():
    units = {x: sr.Component(probability=p) for x, p in zip("abc", (0.5, 0.2, 0.25))}
    text = str(document_of(sr.System(units, fails="a & b | c")))
    # U = 0.325; c has the Birnbaum importance 1 - 0.1, and a has 0.2 times 0.75.
    assert "probability of failure & $U$ & $0.325$" in text and r"\{a, b\}" in text
    assert re.search(r"1 & c & \$0.692\$ .* \$0.9\$ & \$3.08\$.*\n2 & a .* \$0.15\$", text)


def test_what_a_system_lacks_is_named_and_simulated():
    unit = sr.Component(sr.Weibull(2, 1), 2)
    system = sr.System({"a": unit, "b": unit}, works="a | b", crews=1)
    text = str(document_of(system, {"t": 3}, runs=200))
    assert "share a crew" in text and "200 simulated runs" in text
    assert text.count(r"\begin{tikzpicture}") == 3  # the block diagram, and two sets of estimates


def test_a_chain_that_is_too_large_is_left_out(monkeypatch):
    monkeypatch.setattr("symrel.reports.kinds.systems._MOST_TRANSITIONS", 10_100)
    units = {f"u{i}": sr.Component(i + 1, 99) for i in range(8)}
    text = str(document_of(sr.System(units, fails=f"at_least(4, {', '.join(units)})")))
    assert r"\section{Availability over time}" in text and "{The time to failure}" not in text
    assert "The time to failure would need more Markov chains" in text
