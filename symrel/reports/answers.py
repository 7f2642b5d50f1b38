"""The answers of a report, and the table that shows them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from symrel.budget import progress
from symrel.printing.text import name_latex
from symrel.printing.widths import width
from symrel.reports.approximations import Approximation, Approximator
from symrel.reports.contents import Measure
from symrel.reports.document import ROOM, Document, fitted, number
from symrel.reports.rare import Rare
from symrel.reports.results import FEW_DIGITS, Results, patience

# Ems of the table's small type: the widest formula, and a line.
FORMULA_ROOM, _LINE = 18.5, 1.2 * ROOM

POOR = 0.25  # a relative error from which the reader is warned

_DIGITS, _MOST_DIGITS = 6, 12
_FEWEST_DIGITS_BELOW_ONE = 3  # that follow the nines of a probability
_LEAST_GAP = 10.0 ** (_FEWEST_DIGITS_BELOW_ONE - _MOST_DIGITS)  # that the nines leave room for
_PLAIN_BELOW = 1e7  # a smaller number is written without a power of ten
_NEGLIGIBLE = 1e-6  # an error that is given only as a bound
_ROWS, _MINOR_ROWS = 3, 1  # of an approximation
_SPARE_ROWS = 2  # that the first one may take beside, for further ways to fail
_FRACTION = re.compile(r"\\frac\{(\d+)\}\{(\d+)\}")
_HEADING = "measure", "", "value", "formula", "error"


@dataclass
class Answer:
    """A measure, with whichever are known of its value, its series and its closed form in LaTeX."""

    measure: Measure
    value: float | None
    approximation: Approximation | None
    closed_form: str | None = None
    gap: float | None = None  # 1 minus a value that is too near to 1 to be shown

    @property
    def has_wide_form(self) -> bool:
        """Whether its closed form needs a line of its own, below the table."""
        form = self.closed_form or ""
        return width(form) > FORMULA_ROOM or r"\begin" in form

    def rows(self) -> list[list[str]]:
        """Its name, symbol, value, formulas and error. Each formula takes one row or more."""
        value = "" if self.value is None else value_text(self.value, self.measure.is_slow)
        value = f"1 - {number(self.gap, _FEWEST_DIGITS_BELOW_ONE)}" if self.gap else value
        form = None if self.has_wide_form else self.closed_form
        formulas = []
        if form and form != value:
            is_number = _FRACTION.fullmatch(form)
            formulas.append([f"= {'/'.join(is_number.groups()) if is_number else form}", ""])
        if (found := self.approximation) and found.rows != (form,):
            first, *others = found.rows
            formulas += [[rf"\approx {first}", ""], *([rf"\quad {{}}{x}", ""] for x in others)]
            formulas[-1][1] = error_text(found.error, self.measure.is_slow)
        start = [self.measure.name, f"${self.measure.symbol}$", value and f"${value}$"]
        rows = [["", "", "", _cell(formula), error] for formula, error in formulas or [["", ""]]]
        rows[0][:3] = start
        return rows


def answers_of(results: Results, measures: Sequence[Measure], rare: Rare) -> list[Answer]:
    """The answers for those of the measures that have a line, and that the model has."""
    point, description = results.point, results.description
    approximate = Approximator(rare, point, description.periods_of_tests(), FORMULA_ROOM)
    named = [x for x in measures if x.name and ("t" in point or not x.needs_time)]
    answers: list[Answer] = []
    for done, measure in enumerate(sorted(named, key=lambda x: x.is_minor)):
        progress("finding the main results", done, len(named))
        if measure.symbol in map(name_latex, results.model.parameters):  # such as a unit's MTTF
            measure = replace(measure, symbol=rf"{measure.symbol}_{{\mathrm{{sys}}}}")
        value, formula = results.value(measure), results.formula(measure)
        approximation = None
        # At a rate of 0 a measure may not exist, and then its series would mislead.
        is_absent = value is None and results.fixes(measure) and not measure.is_slow
        if formula is not None and not (measure.near_one or is_absent):
            is_first = not (measure.is_minor or any(x.approximation for x in answers))
            rows = _MINOR_ROWS if measure.is_minor else _ROWS
            work = partial(approximate, formula, value, rows, _SPARE_ROWS * is_first)
            with patience():
                approximation = results.attempt("the leading term", measure, work)
            if measure.is_minor and approximation and _is_blind(approximation, answers):
                approximation = None
        if formula is not None or value is not None:
            answers.append(Answer(measure, value, approximation))
    for answer in answers:
        if answer.measure.near_one and answer.value and 1 - answer.value < _LEAST_GAP:
            answer.gap = _complement(answer.measure, answers)
    return answers


def _is_blind(near: Approximation, answers: Sequence[Answer]) -> bool:
    """Whether a lowest order may mislead, as the other answers have further ways to fail."""
    has_ways = any(x.approximation.has_ways for x in answers if x.approximation)
    return has_ways and (near.error is None or abs(near.error) >= POOR)


def _complement(measure: Measure, answers: Sequence[Answer]) -> float | None:
    """The value of the unavailability beside an availability, and likewise for the reliability."""
    key = re.sub("(?=avail|reliab)", "un", measure.keys[0])
    twins = (x for x in answers if x.measure.keys[0] == key)
    return next((x.value for x in twins if x.measure.is_curve == measure.is_curve), None)


def table_rows(answers: Sequence[Answer]) -> list[list[str]]:
    """The rows of the answers that have anything to show. A wide form has its name explained."""
    return [row for x in answers for row in x.rows() if any(row[2:]) or x.has_wide_form]


def write_table(document: Document, rows: Sequence[Sequence[str]]) -> None:
    """Without the columns that are empty."""
    kept = [k for k in range(len(_HEADING)) if any(row[k] for row in rows)]
    columns, heading = "".join("llllr"[k] for k in kept), [_HEADING[k] for k in kept]
    document.table(columns, heading, [[row[k] for k in kept] for row in rows], small=True)


def value_text(value: float, is_rough: bool = False) -> str:
    """A result for math mode. The nines with which a probability begins are not counted."""
    if is_rough:
        return number(value, FEW_DIGITS)
    digits = _DIGITS
    if 0 < 1 - value < 0.1:
        digits = max(digits, int(-math.log10(1 - value)) + _FEWEST_DIGITS_BELOW_ONE)
    elif 1 < value < _PLAIN_BELOW:
        digits = max(digits, len(f"{value:.0f}"))
    return number(value, min(digits, _MOST_DIGITS))


def _cell(formula: str) -> str:
    style = r"\displaystyle " * bool(re.search(r"\\(frac|sum|prod|int)", formula))
    return formula and fitted(style + formula, FORMULA_ROOM / _LINE)


def error_text(error: float | None, is_rough: bool = False) -> str:
    """A relative error in per cent. A rough value does not show a small one."""
    if error is None:
        return ""
    if abs(error) < (least := 10.0 ** (2 - FEW_DIGITS) if is_rough else _NEGLIGIBLE):
        return rf"$<{100 * least:g}\%$"
    percent = float(f"{100 * abs(error):.2g}")
    return rf"${'-' if error < 0 else '+'}{number(percent, 5)}\%$"
