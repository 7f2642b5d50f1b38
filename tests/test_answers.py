"""The first page of a report: its values, leading terms and errors, and what a user chooses."""

import math
import re
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from systems import UNIT

import symrel as sr
from symrel.budget import Deadline
from symrel.cli import main
from symrel.formula.formula import Formula
from symrel.formula.scope import Scope
from symrel.reports import results as results_module
from symrel.reports import typesetting
from symrel.reports.answers import answers_of, value_text
from symrel.reports.choice import choice_of
from symrel.reports.kinds import description_of
from symrel.reports.rare import rare_of
from symrel.reports.results import Results
from symrel.reports.writers.blocks import Figure, Heading, Table
from symrel.reports.writing import document_of

DERIVATIONS = Path(__file__).parent.parent / "derivations"
PAIR = sr.KOutOfN(1, 2, "lambda", "mu")
C = sr.Component


def answers(model, values=None, measures=None, rare=None):
    """By the first key of each measure; the long run, if there is a function of time too."""
    point = {k: Scope().read(x, k) for k, x in (model.values if values is None else values).items()}
    description = description_of(model)
    results = Results(model, description, point, 1e5)
    chosen = choice_of(description, measures).measures
    found = answers_of(results, chosen, rare_of(model, rare, point))
    return {x.measure.keys[0]: x for x in reversed(found)}


def series(answer):
    return Formula(value := answer.approximation.value, Scope(set(value.names)))


def first_table(document):
    return next(x for x in document.blocks if isinstance(x, Table))


def headings(document):
    return [x.text for x in document.blocks if isinstance(x, Heading)]


def test_the_table_has_values_closed_forms_leading_terms_and_errors():
    rows = first_table(document_of(UNIT, {"lambda": 1, "mu": 199})).rows
    start = next(i for i, row in enumerate(rows) if row[0] == "unavailability")
    exact, near = rows[start : start + 2]
    # U = 1/200, and lambda/mu = 1/199 is higher by 1/199.
    assert exact[2] == "$0.005$" and r"\frac{\lambda}{\lambda + \mu}" in exact[3]
    assert r"\approx \frac{\lambda}{\mu}" in near[3] and near[4] == r"$+0.5\%$"


def test_two_out_of_three_has_the_familiar_pfd():
    model = sr.load(DERIVATIONS / "pfd" / "2oo3.toml")
    found, values = answers(model, measures="pfd")["mean_unavailability"], model.values
    familiar = (
        "beta*lambda_DU*T/2 + (lambda_DU*T)^2 + 3*lambda_DD*lambda_DU*T/mu + 3*(lambda_DD/mu)^2"
    )
    assert series(found) == familiar
    # The integral of exp(Q t) is a block of a larger matrix's exponential.
    generator, size = model.generator()(values), len(model.states)
    block = np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]])
    times = expm(block * values["T"])[model.states.index("ok"), size:]
    exact = sum(times[model.states.index(x)] for x in model.down) / values["T"]
    assert found.value == pytest.approx(exact, rel=1e-7)
    near = series(found)(values)
    assert found.approximation.error == pytest.approx(near / exact - 1, rel=1e-3)
    assert series(answers(model, {}, "pfd")["mean_unavailability"]) == familiar
    # With a larger beta, to neglect it in the second order is no longer good enough.
    assert series(
        answers(model, values | {"beta": 0.1, "T": 1e5}, "pfd")["mean_unavailability"]
    ) == (
        "beta*lambda_DU*T/2 + (1 - 2*beta + 5*beta^2/6)*(lambda_DU*T)^2"
        " + 3*(1 - beta)*lambda_DD*lambda_DU*T/mu + 3*(lambda_DD/mu)^2"
    )


@pytest.mark.parametrize(
    ("mu", "expected"),
    [
        (1000, "2*lambda^2/mu^2"),
        (30, "2*lambda^2/mu^2 - 4*lambda^3/mu^3"),
        (0.5, "2*lambda^2/mu^2"),  # the series diverges, and further orders do not help
    ],
)
def test_further_orders_are_taken_only_where_they_are_needed_and_help(mu, expected):
    found = answers(PAIR, {"lambda": 1, "mu": mu}, "unavailability")["unavailability"]
    assert series(found) == expected
    exact = 2 / (2 + 2 * mu + mu**2)
    assert found.value == pytest.approx(exact)
    near = series(found)({"lambda": 1, "mu": mu})
    assert found.approximation.error == pytest.approx(near / exact - 1)


def test_a_mean_time_is_one_over_a_sum_of_rates():
    units = {"a": C("a", "mu"), "b": C("b", "mu"), "c": C("b", "mu")}
    values = {"a": 1e-6, "b": 1e-3, "mu": 1}
    found = answers(sr.System(units, works="a & (b | c)"), values, "mttf")["mttf"]
    assert series(found) == "1/(a + 2*b^2/mu)"
    a, b, mu = values.values()
    exact = np.linalg.solve([[a + 2 * b, -2 * b], [-mu, a + b + mu]], [1, 1])[0]
    assert found.approximation.error == pytest.approx(1 / (3e-6 * exact) - 1)


def test_a_long_series_keeps_its_largest_terms_and_has_their_error():
    chances = {f"p_{i}": 1e-6 * 1.1**i for i in range(60)}
    tree = sr.System({x: C(probability=x) for x in chances}, fails=" | ".join(chances))
    found = answers(tree, chances)["unavailability"].approximation
    kept = sorted(found.value.names, key=chances.get)
    assert found.rows[-1].endswith(r"\cdots") and kept == list(chances)[-len(kept) :]
    exact = 1 - math.prod(1 - p for p in chances.values())
    assert found.error == pytest.approx(sum(map(chances.get, kept)) / exact - 1)
    assert found.whole_error == pytest.approx(sum(chances.values()) / exact - 1)


def test_a_chain_too_large_to_list_has_numbers_and_leading_terms():
    rates = [f"{i + 1}*lambda" for i in range(14)]
    units = {f"u{i}": C(rate, "mu") for i, rate in enumerate(rates)}
    system = sr.System(units, fails=f"at_least(2, {', '.join(units)})", crews=1)
    found = answers(system, {"lambda": 1e-6, "mu": 1}, "unavailability")["unavailability"]
    # Each ordered pair of units is entered at the product of their rates, and left at mu.
    pairs = sum(a * b for a in range(1, 15) for b in range(1, 15) if a != b)
    assert found.measure.is_slow and series(found) == f"{pairs}*lambda^2/mu^2"
    assert found.value == pytest.approx(pairs * 1e-12, rel=1e-3)


def test_a_formula_in_n_has_the_leading_term_for_the_given_counts():
    model = sr.KOutOfN("k", "n", "lambda", "mu")
    found = answers(model, {"k": 2, "n": 4, "lambda": 1e-4, "mu": 1}, "unavailability")
    assert series(found["unavailability"]) == "24*lambda^3/mu^3"


def test_a_mission_time_adds_the_results_at_that_time():
    pair = sr.System({"a": C("lambda"), "b": C("lambda")}, works="a | b")
    found = answers(pair, {"lambda": 1e-3, "t": 2})["unreliability"]
    assert found.value == pytest.approx(math.expm1(-2e-3) ** 2)
    assert series(found) == "(lambda*t)^2"
    assert "reliability" not in answers(PAIR, {}) and "reliability" in answers(pair, {})


def chain(*transitions, down="down"):
    return sr.Markov({(a, b): rate for a, b, rate in map(str.split, transitions)}, down=[down])


@pytest.mark.parametrize(
    ("model", "small", "large"),
    [
        (chain("ok one 2*c*f", "ok down 2*(1-c)*f", "one down f", "one ok r"), "f", ""),
        (chain("ok one a+b", "one down b", "one ok r", "down one r"), "a b", ""),
        (chain("ok hid f", "hid seen d", "seen ok r", "hid down f", "seen down f"), "f", ""),
        (chain("ok down f", "down shop d", "shop ok r"), "f", ""),
        (chain("ok one f", "one down g", "ok down (1-c)*r", "one ok c*r"), "f g", ""),
        (chain("ok down load*lambda", "down ok mu"), "lambda", ""),
        (sr.KOutOfN(1, 2, "1/MTTF", "1/MTTR").neglect_failures("tau"), "", "MTTF"),
        (sr.KOutOfN(1, 3, "f", "r", dependence="w*i + 1 - w"), "f", ""),
        (sr.SemiMarkov({(0, 1): sr.Weibull(2, "eta"), (1, 0): "r"}, down=[1]), "", "eta"),
        (
            sr.System(
                {"a": C("f", "r"), "b": C("f", "r"), "c": C(probability="p"), "d": UNIT},
                works="(a | b) & c & d",
                common_causes=[{"members": ["a", "b"], "beta": "beta"}],
            ),
            "f lambda p",
            "",
        ),
    ],
)
def test_the_rare_parameters_come_from_the_structure(model, small, large):
    found = rare_of(model, None, {})
    assert (found.small, found.large) == (tuple(small.split()), tuple(large.split()))


def test_rare_parameters_can_be_named_or_turned_off():
    means = sr.KOutOfN(1, 2, "1/MTTF", "1/MTTR")
    for rare in "MTTF", "1/MTTF", ["MTTR"], None:
        found = answers(means, {}, "unavailability", rare)["unavailability"]
        assert series(found) == "2*MTTR^2/MTTF^2"
    assert r"takes $\mathrm{MTTF}$ as large" in str(document_of(means, measures="mttf"))
    for rare in "", []:
        assert "leading term" not in str(document_of(PAIR, measures="mttf", rare=rare))


@pytest.mark.parametrize(
    "measures", ["mttf, down-time.mean", ["MTTF", "mdt"], ("mttf()", "down_time.mean")]
)
def test_measures_choose_the_answers_and_the_derivations(measures):
    document = document_of(PAIR, {"lambda": 1, "mu": 9}, measures=measures)
    names = [row[0] for row in first_table(document).rows if row[0]]
    assert names == ["mean time to failure", "mean down time"]
    assert headings(document)[-2:] == ["The time to failure", "The down time in the long run"]
    assert "vailability" not in str(document) and "over time" not in str(document)


def test_a_complement_that_is_chosen_gets_its_own_plot_and_derivation():
    document = document_of(PAIR, {"lambda": 1, "mu": 1}, measures="unavailability")
    captions = [x.caption for x in document.blocks if isinstance(x, Figure)]
    assert "The unavailability over time." in captions
    assert headings(document)[-2:] == ["Availability in the long run", "Availability over time"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": "importance"}, "no measure 'importance'; choose from availability, .*mttf"),
        ({"measures": []}, "measures is empty; choose from"),
        ({"measures": 3}, "measures takes a name or a list of names"),
        ({"rare": "lamda"}, "rare: .*did you mean 'lambda'"),
        ({"rare": "t"}, "rare: t is no parameter"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sr.ModelError, match=message):
        document_of(PAIR, **options)


def test_sensitivities_are_drawn_with_their_values():
    document = document_of(PAIR, {"lambda": 1, "mu": 5}, measures="mttf")
    [figure] = [x for x in document.blocks if isinstance(x, Figure) and "Sensitiv" in x.caption]
    labels = [getattr(shape, "latex", "") for shape in figure.pictures[0]]
    # MTTF = (3 lambda + mu)/(2 lambda^2), so mu has 5/8, and lambda -1 - 5/8.
    assert [x for x in labels if x][:4] == [r"\lambda", "-1.62", r"\mu", "0.625"]


def test_what_a_limit_keeps_out_is_named():
    clocks = {(i, j): f"q{i}{j}" for i in range(4) for j in range(4) if i != j}
    model = sr.SemiMarkov(clocks | {(0, 0): 1}, down=[3])
    for limit, cause in ({"terms": 20}, "past the limit of 20"), ({"seconds": 1e-9}, "1e-09 s"):
        with sr.limits(**limit):
            point = {name: Scope().read(1, name) for name in model.parameters}
            results = Results(model, description := description_of(model), point, 1e5)
            chosen = choice_of(description, "mttf").measures
            answers_of(results, chosen, rare_of(model, None, point))
        assert re.search(rf"leaves out .*the formula of .*MTTF.*{cause}", results.omissions())


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.5, "0.5"), (1 - 1.234e-8, "0.9999999877"), (1001500, "1001500"), (math.inf, r"\infty")],
)
def test_a_value_keeps_the_digits_that_matter(value, text):
    assert value_text(value) == text


@pytest.mark.skipif(
    not (typesetting.has_tex() and shutil.which("pdftotext")), reason="no pdflatex or pdftotext"
)
@pytest.mark.parametrize(("name", "most"), [("du2017/symbolic", 5), ("waterworks/plant", 7)])
def test_the_picture_and_the_results_are_on_the_first_page(name, most, tmp_path):
    path = sr.report(sr.load(DERIVATIONS / f"{name}.toml"), tmp_path / "report.pdf")
    run = subprocess.run(["pdftotext", "-l", "1", path, "-"], capture_output=True, check=True)
    for part in b"Figure 1", b"unavailability", b"mean down time":
        assert part in run.stdout
    pages = subprocess.check_output(["pdftotext", path, "-"]).count(b"\f")
    assert 1 < pages <= most


def test_a_system_that_all_but_never_fails_shows_its_gap_and_its_lifetime():
    stripe = sr.KOutOfN(10, 14, 4e-6, sr.Deterministic(24))
    text = document_of(stripe, measures="availability, unavailability, reliability").latex()
    assert r"$1 - 1.65 \cdot 10^{-17}$" in text  # about C(14, 5) (lambda d)^5
    assert "10^{18}" in text[text.index("Plots") :]  # a few MTTFs, on the axis of R(t)


@pytest.mark.parametrize("rate", ["f", "1/MTTF"])
def test_a_module_in_series_has_its_term_whatever_its_order(rate):
    disks = {f"d{i}": C(rate, "r") for i in range(5)}
    works = f"switch & at_least(2, {', '.join(disks)})"
    system = sr.System(disks | {"switch": C("g", "m")}, works=works)
    found = answers(system, {}, "unavailability, mttf")
    assert series(found["unavailability"]) == f"g/m + 5*({rate}/r)^4"
    assert series(found["mttf"]) == f"1/(g + 20*({rate})^4/r^3)"


def test_each_minimal_cut_set_has_its_term_and_the_largest_is_first():
    chances = {"a": 1e-9, "b": 1e-3, "c": 1e-6, "d": 1e-2, "e": 2e-2}
    tree = sr.System({x: C(probability=x) for x in chances}, fails="a | b & c | b & d & e")
    found = answers(tree, chances)["unavailability"]
    assert series(found) == "a + b*c + b*d*e"
    assert found.approximation.rows[0].startswith("b d e")


def staggered_pair():
    units = {
        "Shutdown valve XV-101": C("f", test_every="T"),
        "Shutdown valve XV-102": C("f", test_every="T", first_test="T/2"),
    }
    causes = [{"members": list(units), "beta": "beta"}]
    return sr.System(units, fails=" & ".join(map(repr, units)), common_causes=causes)


@pytest.mark.parametrize("rare", [None, "f, beta"])
def test_independent_failures_stand_beside_their_common_cause(rare):
    found = answers(staggered_pair(), {}, "pfd", rare)["mean_unavailability"]
    # The mean of x (x + 1/2 mod 1) over a period is 5/24.
    assert series(found) == "beta*f*T/2 + 5*(f*T)^2/24"
    assert found.approximation.shares == (() if rare else ("beta",))


def test_a_common_cause_is_listed_and_explained():
    values = {"f": 1e-3, "T": 1, "beta": 0.1}
    document = document_of(staggered_pair(), values, measures="importance, cut_sets")
    tables = [x.rows for x in document.blocks if isinstance(x, Table)]
    assert tables[0][0][1] == "common cause 1" and r"\beta f" in tables[1][-1][1]
    assert "The tests of the others do not find it" in str(document)
    assert "101+" not in str(document)


def test_a_system_under_a_threshold_has_its_weak_points_and_its_symbols():
    pair = sr.System({"a": C("f", "r"), "b": C("f", "r")}, works="a | b", crews=1)
    measures = "importance, cut_sets, mttf, neglected_time.mean"
    text = str(document_of(pair.delay_failures(1), {"f": 1, "r": 9}, measures=measures))
    assert text.count("without the threshold") == 2 and "criticality" in text
    assert "$Q$ is the generator" in text and "also called $W$" not in text
    assert "An outage does not count" in text and "consists of working time" in text
    assert "share one repair crew" in text


def test_patience_counts_the_time_of_the_processor(monkeypatch):
    clocks = {"monotonic": 1.0, "thread_time": 1.0}
    for name in clocks:
        monkeypatch.setattr(time, name, lambda name=name: clocks[name])
    with results_module.patience():
        clocks.update(monotonic=100, thread_time=30)
        Deadline().check("integrating", 1)
        clocks.update(thread_time=50)
        with pytest.raises(sr.LimitError, match="more work than suits a report"):
            Deadline().check("integrating", 2)


def test_the_terminal_hears_of_what_a_limit_keeps_out(tmp_path, monkeypatch, capsys):
    def too_slow(*_):
        raise sr.LimitError("it took over 1 s; raise the limit with symrel.limits(seconds=...)")

    monkeypatch.setattr(Formula, "sensitivities", too_slow)
    model, path = DERIVATIONS / "pfd" / "1oo2.toml", tmp_path / "report.tex"
    assert main(["report", str(model), "--measures", "pfd", "-o", str(path)]) == 0
    assert "leaves out the sensitivities of the mean unavailability" in capsys.readouterr().err
    text = path.read_text()
    assert "it took over 1 s." in text
    assert "symrel.limits" not in text and "Plots and sensitivities" not in text


def test_a_simulation_without_a_failure_is_told_and_not_drawn():
    text = str(document_of(PAIR, {"lambda": 1e-5, "mu": 1}, runs=50, measures="unavailability"))
    assert "None of the 50 simulated runs was down" in text and "intervals" not in text


def test_sensitivities_that_agree_share_a_panel():
    pair = sr.System({"a": C("f", 1), "b": C("f", 1)}, works="a | b")
    document = document_of(pair, {"f": 1e-6}, measures="mean_unavailability, failure_frequency")
    [figure] = [x for x in document.blocks if isinstance(x, Figure) and "Sensitiv" in x.caption]
    assert len(figure.pictures) == 1 and "which agree" in figure.caption


def test_a_minor_measure_brings_no_long_definitions():
    model = sr.KOutOfN(6, 9, "lambda", sr.Weibull(2, "eta"))
    text = str(document_of(model, rare=[]))
    assert r"\int" not in text[: text.index("The model in detail")]
