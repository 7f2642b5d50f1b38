"""A report is written in one notation, and every formula in it reads back to its value."""

import copy
import re
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from latex_reader import InWords, Page, split
from systems import PAIR, UNIT

import symrel as sr
from symrel.algebra import matrices
from symrel.algebra.calculus import substitute
from symrel.algebra.field import Rat
from symrel.formula.derivation import Step
from symrel.numeric import Evaluator
from symrel.printing.equations import Equations
from symrel.printing.text import name_latex
from symrel.reports.contents import LONG_RUN, mean_period
from symrel.reports.document import Document
from symrel.reports.first_page import FirstPage
from symrel.reports.kinds import description_of
from symrel.reports.steps import DerivationWriter
from symrel.reports.writers.blocks import Equation
from symrel.reports.writing import document_of

DERIVATIONS = Path(__file__).parent.parent / "derivations"
NOTE = re.compile(r"\(\\text\{.*\)$")


class Reading:
    """Writes a model's report, and reads each formula in turn as it is written."""

    def __init__(self, model, monkeypatch):
        steps = iter(range(5, 10**3, 2))  # values of no special kind, and exact in binary
        self.point = {name: next(steps) / 32 for name in model.parameters} | {"s": 0.625, "t": 1.4}
        self.point |= {n: x for n, x in (("k", 3), ("n", 5), ("tau", 0.875)) if n in self.point}
        self.point |= {"i": 4} if "n" in self.point else {}
        self.page = Page({name_latex(name): x for name, x in self.point.items()})
        self.checked, self.last, self.is_deriving = 0, None, False
        self._listen(monkeypatch)
        without_values = copy.copy(model)  # and so without plots
        without_values._values = {}
        document_of(without_values)

    def _listen(self, monkeypatch):
        rows, remember, write = Equations.rows, Equations.remember, FirstPage.write

        def read_rows(equations, statement, value):
            written = rows(equations, statement, value)
            if value is not None:
                self.read(statement, value, written)
            return written

        def name_result(equations, left, value):
            remember(equations, left, value)
            if self.is_deriving and any(x.stem == left for x in equations.vocabulary.abbreviations):
                self.page.name(left, self.last)

        def read_first_page(page, document):
            self.read_answers(page)
            write(page, document)
            self.is_deriving = True

        monkeypatch.setattr(Equations, "rows", read_rows)
        monkeypatch.setattr(Equations, "remember", name_result)
        monkeypatch.setattr(FirstPage, "write", read_first_page)

    def read_answers(self, page):
        self.page.define([r"\text{where }", *page._definitions])
        exact = [x for x in page._answers if x.closed_form]
        for answer in exact:
            self.page.name(answer.measure.symbol, answer.closed_form)
        for answer in exact:
            self.check(answer.closed_form, page._results.formula(answer.measure)._value)
        for near in filter(None, (x.approximation for x in page._answers)):
            text = " ".join(near.rows).replace(r"+ \cdots", "").replace(r"\Big/", "/")
            self.check(text.replace(r"\Big[", "(").replace(r"\Big]", ")"), near.value)
        for answer in exact:  # a derivation may not lean on these
            del self.page.names[Page._key(answer.measure.symbol)[0]]

    def read(self, statement, value, rows):
        exact, *_ = chains = [NOTE.sub("", chain) for chain in self.page.define(rows)]
        sides = split(split(exact, r"\\approx")[0], "=")
        self.last = sides[-1]
        if len(sides) > len(split(statement, "=")):
            self.check(sides[-1], value)
        for decimals in (x for chain in chains for x in split(chain, r"\\approx")[1:]):
            self.check(decimals, value, rtol=1e-4, atol=1e-4)

    def check(self, text, value, rtol=1e-9, atol=1e-12):
        exact = {name: Rat.of(Fraction(x)) for name, x in self.point.items()}
        entries = [substitute(entry, exact) for entry in matrices.entries(value)]
        expected = [Evaluator(entry).floats({}, 1)[0] for entry in entries]
        with suppress(InWords):
            found = np.ravel(self.page.value(text))
            assert found == pytest.approx(expected, rel=rtol, abs=atol), text
            self.checked += 1


def writer_of(model):
    description = description_of(model)
    return DerivationWriter(Document(""), model, model._values, description, description.sections())


def written(model):
    writer = writer_of(model)
    writer.write_sections()
    return writer.document


def load(name):
    return lambda: sr.load(DERIVATIONS / f"{name}.toml")


def loop():
    units = {
        "a1": sr.Component("lambda", test_every="T"),
        "a2": sr.Component("lambda", test_every="T", first_test="T/2"),
        "logic": sr.Component("gamma", "mu"),
    }
    return sr.System(units, works="logic & (a1 | a2)")


def voters():
    units = {f"pump{i}": sr.Component("lambda", "mu") for i in (1, 2, 3)}
    units |= {"valve": sr.Component("gamma", "mu")}
    return sr.System(units, works="valve & at_least(2, pump1, pump2, pump3)")


# Each with the fewest formulas that must have been read.
MODELS = {
    "threshold": (load("du2017/symbolic"), 40),
    "numbers": (load("cui2007/model"), 25),
    "birth and death": (load("he2018/classical"), 20),
    "proof test": (load("pfd/2oo3"), 5),
    "two schedules": (load("pfd/partial"), 6),
    "Weibull repair": (load("malefaki2014/weibull"), 15),
    "delayed": (lambda: PAIR.delay_failures("tau"), 20),
    "partly restored": (lambda: PAIR.maintain_every("T", {"one": "both"}), 4),
    "formulas in n": (lambda: sr.KOutOfN("k", "n", "lambda", "mu"), 10),
    "staggered tests": (loop, 3),
    "system": (voters, 6),
    "letters taken": (
        lambda: sr.Markov(
            {(0, 1): "E", (1, 0): "q_1", (1, 2): "p_12", (2, 0): "theta", (2, 1): "q_2"}, down=[2]
        ).neglect_failures("tau"),
        20,
    ),
    "theta taken": (lambda: UNIT.subs(mu="theta").maintain_every("T"), 4),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_formula_reads_back_to_its_value(name, monkeypatch):
    build, fewest = MODELS[name]
    assert Reading(build(), monkeypatch).checked >= fewest


@settings(max_examples=5)
@given(st.data())
def test_so_do_those_of_random_models(data):
    size = data.draw(st.integers(3, 4))
    rates = st.sampled_from(["a", "b", "2*a", "(1 - c)*a", "1/m", "own", "own"])
    pairs = [(i, (i + 1) % size) for i in range(size)]
    pairs += data.draw(st.lists(st.permutations(range(size)).map(lambda x: (*x[:2],)), max_size=3))
    chain = {(i, j): data.draw(rates).replace("own", f"r_{i}{j}") for i, j in pairs}
    model = sr.Markov(chain, down=[size - 1])
    policy = data.draw(st.sampled_from(["", "neglect_failures", "maintain_every"]))
    with pytest.MonkeyPatch.context() as monkeypatch:
        assert Reading(getattr(model, policy)("T") if policy else model, monkeypatch).checked


def test_a_wrong_or_a_missing_definition_would_be_seen():
    page = Page({"a": 2})
    page.define([r"f &= q, \text{where } q = a + 1"])
    assert page.value("q^{2}") == 9
    with pytest.raises(KeyError):
        page.value("p")
    with pytest.raises(AssertionError, match="twice"):
        page.define([r"g &= q, \text{where } q = a"])


def test_a_threshold_is_written_in_the_names_of_its_chain():
    writer = writer_of(load("du2017/symbolic")())
    short = {x.symbol: writer.short_form(x) for x in [*LONG_RUN, mean_period("down_time")]}
    plain = {
        symbol: re.sub(r"\\left|\\right|\\mathrm\{(\w+)\}", r"\1", x) for symbol, x in short.items()
    }
    assert plain[r"A(\infty)"].startswith(
        r"\pi_{U} (1 + \frac{q_{UC}}{q_{C}} + \frac{(q_{UD} + q_{UC} p_{CD})"
    )
    assert (
        plain[r"\nu(\infty)"]
        == r"\frac{\pi_{U} (q_{UD} + q_{UC} p_{CD}) E}{1 - p_{CD} p_{DC} (1 - E)}"
    )
    assert plain[r"\mathrm{MDT}"] == r"\frac{U(\infty)}{\nu(\infty)}"
    assert r"E = e^{- q_{\mathrm{D}} \tau}" in " ".join(writer.equations.definitions()).replace(
        "&", ""
    )


def test_under_maintenance_time_counts_from_the_last_one():
    document = written(load("pfd/1oo1")())
    rows = " ".join(row for x in document.blocks if isinstance(x, Equation) for row in x.rows)
    assert rows.replace("&", "").count(r"\theta(t) = t - \lfloor t/T \rfloor T") == 1
    assert not re.search(r"e\^\{[^}]*lfloor", rows)


def test_decimals_keep_the_count_of_cycles_exact():
    text = PAIR.subs(mu=0.125, lambda_=1e-3).maintain_every(8760).availability().latex(digits=6)
    assert r"\lfloor t/8760 \rfloor" in text and text.count("lfloor") == 1


def test_a_step_is_cited_only_if_its_sentence_is_the_same():
    writer = writer_of(UNIT)
    for sentence in "With $x$ for the rates,", "With $x$ for the means,", "With $x$ for the rates,":
        steps = [Step(sentence, r"y = \frac{x}{2}"), Step("So", "z = y")]
        writer._write_steps(steps, [False, True])
    text = writer.document.latex()
    assert (text.count("for the rates"), text.count("for the means")) == (1, 1)
    assert text.count("Recall") == 1 and "Recall (1). As before," in text


def test_a_limit_on_terms_replaces_the_reports_own():
    rates = {(i, j): f"q{i}{j}" for i in range(3) for j in range(3) if i != j}
    assert "equations for 3 states" not in written(sr.Markov(rates, down=[2])).latex()
    with sr.limits(terms=5):
        assert "equations for 3 states" in written(sr.Markov(rates, down=[2])).latex()


def test_long_names_of_units_are_cut_to_their_tags_and_a_value_keeps_its_symbol():
    valve = sr.Component("lambda", "mu")
    units = {"Shutdown valve XV-101": valve, "Emergency diesel generator": sr.Component("a", "b")}
    system = sr.System(units, works=" | ".join(f"'{name}'" for name in units))
    point = {name: Rat.of(1) for name in system.parameters}
    *rows, last = Equations({}, point=point).rows("U", system.unavailability(sr.oo)._value)
    assert r"A_{\mathrm{XV},101}" in rows[0] and r"A_{\mathrm{Edg}}" in rows[0]
    assert last.startswith(r"U &\approx 0.25")


def test_a_structure_is_shown_although_its_units_formulas_are_too_long():
    text = written(
        sr.System(
            {f"u{i}": sr.Component(f"a_{i}", "mu", test_every="T") for i in range(4)},
            works="(u0 | u1) & (u2 | u3)",
        )
    ).latex()
    assert r"= 1 - \left(1 - \left(1 - A_" in text and r"A_{\mathrm{u3}}(t)" in text
