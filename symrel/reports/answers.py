"""The first page of a report: the model in a paragraph and a picture, and the main results."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from symrel.budget import progress
from symrel.printing.layout import unaligned
from symrel.printing.text import name_latex
from symrel.printing.widths import width
from symrel.reports.approximations import Approximation, Approximator
from symrel.reports.contents import Measure, Picture
from symrel.reports.document import ROOM, Document, fitted, number
from symrel.reports.notation import inline, joined_with_and, values_text
from symrel.reports.rare import Rare
from symrel.reports.results import Results, patience
from symrel.reports.steps import DerivationWriter

MOST_VALUES = 24  # that the first page lists

_DIGITS, _MOST_DIGITS = 6, 12
_FEWEST_DIGITS_BELOW_ONE = 3  # that follow the nines of a probability
_PLAIN_BELOW = 1e9  # a smaller number is written without a power of ten, with all its whole digits
_MOST_NAMES = 12  # rare parameters that are listed
_POOR = 0.25  # a relative error from which the reader is warned
_NEGLIGIBLE = 1e-6  # an error that is given only as a bound
_FORMULA_ROOM = 17.5  # ems, in the table
_SYMBOL_ROOM = 5.5  # ems beside a closed form

# Centimetres, for an estimate of the room that a picture has.
_PAGE = 23.0  # without the title, a heading and a caption
_LINE, _TALL_LINE, _TABLE = 0.48, 1.05, 1.3
_LINE_WIDTH = 95  # characters


@dataclass(frozen=True)
class Answer:
    """A measure, with whichever are known of its closed form in LaTeX, its series and its value."""

    measure: Measure
    closed_form: str | None
    approximation: Approximation | None
    value: float | None


def answers_of(
    results: Results, measures: Sequence[Measure], rare: Rare, writer: DerivationWriter
) -> list[Answer]:
    """The answers for those of the measures that have a line, and that the model has."""
    point, description = results.point, results.description
    approximate = Approximator(rare, point, description.periods_of_tests(), _FORMULA_ROOM)
    named = [x for x in measures if x.name and ("t" in point or not x.needs_time)]
    answers = []
    for done, measure in enumerate(named):
        progress("finding the main results", done, len(named))
        value, formula = results.value(measure), results.formula(measure)
        if formula is None and value is None:
            continue
        approximation = None
        if formula is not None and not measure.near_one:
            with patience():
                what = f"the leading term of ${measure.symbol}$"
                approximation = results.attempt(what, partial(approximate, formula, value))
        closed_form = writer.short_form(measure, ROOM - _SYMBOL_ROOM)
        if value is not None and closed_form == value_text(value):
            closed_form = None
        answers.append(Answer(measure, closed_form, approximation, value))
    return answers


def write_first_page(
    document: Document,
    results: Results,
    answers: Sequence[Answer],
    rare: Rare,
    definitions: Sequence[str],
) -> Picture | None:
    """Write the model in short, and the answers. Returns the picture, if one had room.

    ``definitions`` are the rows that say what the names in the closed forms stand for.
    """
    summary, introduction = results.description.summary(), _introduction(results, answers, rare)
    rows = _table_rows(answers)
    forms = [f"{x.measure.symbol} &= {x.closed_form}" for x in answers if x.closed_form]
    notes = _notes(results, answers, has_table=bool(rows))
    used = sum(map(_text_height, [summary, introduction, notes])) + _TABLE * bool(rows)
    used += sum(map(_row_height, [*map(" ".join, rows), *forms, *definitions]))
    used += 2 * _LINE * (bool(forms) + bool(definitions))
    document.add(summary)
    if picture := results.description.sketch(_PAGE - used):
        document.figure(*picture)
    if not (rows or forms or notes):
        return picture
    document.section("Results")
    if rows:
        _write_table(document, introduction, rows)
    if forms:
        document.equation(_sentence_for_forms(answers, bool(rows)), forms, numbered=False)
    if definitions:
        document.equation("where", definitions)
    if notes:
        document.add(notes)
    return picture


def value_text(value: float) -> str:
    """A result for math mode. The nines with which a probability begins are not counted."""
    digits = _DIGITS
    if 0 < 1 - value < 0.1:
        digits = max(digits, int(-math.log10(1 - value)) + _FEWEST_DIGITS_BELOW_ONE)
    elif 1 < value < _PLAIN_BELOW:
        digits = max(digits, len(f"{value:.0f}"))
    return number(value, min(digits, _MOST_DIGITS))


def omissions_text(results: Results) -> str:
    """Sentences on what a limit has kept out of the report, since they were last asked for."""
    return " ".join(
        f"This leaves out {joined_with_and(parts)}: {reason}."
        for parts, reason in results.omissions()
    )


def _table_rows(answers: Sequence[Answer]) -> list[list[str]]:
    """Name, symbol, value, approximation and error. A long approximation takes several rows."""
    if all(x.value is None and x.approximation is None for x in answers):
        return []
    rows = []
    for answer in answers:
        found = answer.approximation
        value = "" if answer.value is None else f"${value_text(answer.value)}$"
        cells = [answer.measure.name, f"${answer.measure.symbol}$", value]
        if found is None:
            rows.append([*cells, "", ""])
            continue
        for i, row in enumerate(found.rows, 1):
            text = fitted(rf"\displaystyle {'{}' * (i > 1)}{row}", _FORMULA_ROOM / ROOM / 0.85)
            rows.append([*cells, text, _error_text(found.error) * (i == len(found.rows))])
            cells = ["", "", ""]
    return rows


def _write_table(document: Document, introduction: str, rows: Sequence[Sequence[str]]) -> None:
    """Without the columns that are empty."""
    heading = ["measure", "", "value", "for rare failures", "error"]
    kept = [k for k in range(len(heading)) if any(row[k] for row in rows)]
    if introduction:
        document.add(introduction)
    document.table(
        "".join("llllr"[k] for k in kept),
        [heading[k] for k in kept],
        [[row[k] for k in kept] for row in rows],
        small=True,
    )


def _error_text(error: float | None) -> str:
    if error is None:
        return ""
    if abs(error) < _NEGLIGIBLE:
        return rf"$< {100 * _NEGLIGIBLE:.4f}\%$"
    percent = float(f"{100 * abs(error):.2g}")
    return rf"${'-' if error < 0 else '+'}{number(percent, 5)}\%$"


def _introduction(results: Results, answers: Sequence[Answer], rare: Rare) -> str:
    """Which values the numbers are for, and what the approximations assume."""
    sentences = []
    if any(x.value is not None for x in answers):
        shown = results.given | {name: x for name, x in results.point.items() if name == "t"}
        if len(shown) > MOST_VALUES:
            sentences.append(f"The numbers are for the values of the {len(shown):,} parameters.")
        elif shown:
            sentences.append(f"The numbers are for {values_text(shown)}.")
    if not (found := [x.approximation for x in answers if x.approximation]):
        return " ".join(sentences)
    sides = [(rare.small, "small"), (rare.large, "large")]
    assumed = [f"{_names_text(names)} as {word}" for names, word in sides if names]
    text = f"The leading terms for rare failures take {', and '.join(assumed)}"
    if any(x.is_settled for x in found):
        periods = map(inline, results.description.periods_of_tests()[:1])
        text += f", and repairs as short beside the period {joined_with_and(periods)}"
    sentences.append(text + ".")
    if any(x.orders > 1 for x in found):
        sentences.append("Further orders are added where the first alone is poor.")
    if any(x.is_cut for x in found):
        has_values = any(x.error is not None for x in found)
        sentences.append(
            "Dots stand for smaller terms; an error is that of the terms shown."
            if has_values
            else "Dots stand for further terms of the same order."
        )
    return " ".join(sentences)


def _names_text(names: Sequence[str]) -> str:
    shown = [fitted(name_latex(name), 0.9) for name in names[:_MOST_NAMES]]
    rest = len(names) - len(shown)
    return joined_with_and(shown + [f"{rest:,} more"] * bool(rest))


def _sentence_for_forms(answers: Sequence[Answer], has_table: bool) -> str:
    if has_table:
        return "In closed form,"
    names = [f"the {x.measure.name}" for x in answers if x.closed_form]
    return f"In closed form, {joined_with_and(names)} {'is' if len(names) == 1 else 'are'}"


def _notes(results: Results, answers: Sequence[Answer], has_table: bool) -> str:
    """What the reader should know of the results: what is poor, and what is lacking."""
    sentences = []
    errors = [x.approximation.error for x in answers if x.approximation]
    if any(abs(error or 0) >= _POOR for error in errors):
        sentences.append(
            "At these values, a term with a large error shows only how its measure scales; use "
            "the exact value."
        )
    if None in errors:
        sentences.append("How near the leading terms come depends on the values.")
    lacking = [x.measure for x in answers if not x.closed_form and x.value is None]
    if later := [f"the {x.name}" for x in lacking if x.show_derivation and not has_table]:
        sentences.append(f"For {joined_with_and(later)}, see the derivations.")
    if results.missing and results.given:
        sentences.append(
            f"Numbers and plots would need values for {_names_text(results.missing)} too."
        )
    return " ".join(filter(None, [*sentences, omissions_text(results)]))


def _text_height(text: str) -> float:
    letters = sum(2 * width(x) if i % 2 else len(x) for i, x in enumerate(text.split("$")))
    return _LINE * math.ceil(letters / _LINE_WIDTH)


def _row_height(row: str) -> float:
    row = unaligned(row)
    lines = 1 + row.count(r"\\")
    return lines * (_TALL_LINE if r"\frac" in row or r"\sum" in row else 1.2 * _LINE)
