"""The first page of a report: the model in a paragraph and a picture, and the main results.

Values and the leading terms of the main measures always stand on it. The room that is left goes to
the picture, then to the main closed forms, and then to the formulas of the minor measures.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from symrel.algebra.coefficients import degree, factors
from symrel.algebra.field import Rat
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.matrix_powers import MatrixPower
from symrel.algebra.residues import LAPLACE, is_rational
from symrel.formula.formula import Formula
from symrel.printing.shortening import shortened
from symrel.printing.text import name_latex
from symrel.printing.widths import width
from symrel.reports import contents
from symrel.reports.answers import FORMULA_ROOM, POOR, Answer, error_text, table_rows, write_table
from symrel.reports.approximations import Approximation
from symrel.reports.contents import Picture
from symrel.reports.document import ROOM, Document, fitted
from symrel.reports.notation import inline, joined_with_and, values_text
from symrel.reports.rare import Rare
from symrel.reports.results import Results
from symrel.reports.steps import DerivationWriter
from symrel.reports.terms import rows_of, with_sign

MOST_VALUES = 24  # that the page lists

_MOST_NAMES = 12  # parameters in a list
_MOST_TERMS = 40  # of a result that takes several lines
_MOST_FACTORED, _MOST_POLES = 200, 3  # terms and poles of a transform whose inverse is short
_MINOR_DEFINITIONS = 2  # rows that the names in a minor measure's closed form may take
_PARTS_OF_UP_TIME = "working_time", "neglected_time"
_SYMBOL_ROOM = 5.5  # ems beside a closed form

# Estimates of heights, in centimetres.
_PAGE, _TITLE_LINE = 23.8, 0.65  # the first is without a heading and a title of one line
_LINE, _ROW, _TALL_ROW, _VERY_TALL_ROW = 0.48, 0.5, 1.02, 1.4
_TABLE, _CAPTION = 1.1, 1.3  # beside the rows, and beside the drawing
_LETTERS, _TITLE_LETTERS = 95, 64  # in a line


class FirstPage:
    """It asks the ``writer`` for closed forms, so that they share the derivations' notation."""

    def __init__(
        self,
        title: str,
        results: Results,
        answers: Sequence[Answer],
        rare: Rare,
        writer: DerivationWriter,
    ) -> None:
        self._height = _PAGE - _TITLE_LINE * (len(title) // _TITLE_LETTERS)
        self._results, self._answers, self._rare, self._writer = results, answers, rare, writer
        self._summary, self._omissions = results.description.summary(), results.omissions()
        self._definitions: list[str] = []  # of the names in the closed forms
        self.picture: Picture | None = None
        minor = [(x, x.approximation) for x in answers if x.measure.is_minor]
        for answer, _ in minor:
            answer.approximation = None
        self.picture = results.description.sketch(self._room() - _CAPTION)
        for answer in (x for x in answers if not (x.measure.is_minor or x.measure.needs_time)):
            self._add_closed_form(answer, ROOM - _SYMBOL_ROOM)
        for answer, _ in minor:
            self._add_closed_form(answer, FORMULA_ROOM)
        self._definitions = writer.equations.definitions()
        for answer, approximation in minor:
            if self._room() >= _TALL_ROW and approximation and not approximation.is_cut:
                answer.approximation = self._in_notation(approximation)

    def write(self, document: Document) -> None:
        document.add(self._summary)
        if self.picture:
            document.figure(*self.picture)
        rows, forms, notes = table_rows(self._answers), self._wide_forms(), self._notes()
        if not (self._answers or notes):
            return
        document.section("Results")
        if not rows:
            self._write_in_full(document)
        elif any(any(row[2:]) for row in rows):
            if introduction := self._introduction():
                document.add(introduction)
            write_table(document, rows)
            if forms:
                document.equation("In closed form,", forms, numbered=False)
        else:
            names = joined_with_and(f"the {x.measure.name}" for x in self._answers if x.closed_form)
            document.equation(f"These are {names}:", forms, numbered=False)
        if self._definitions:
            document.equation("Here", self._definitions)
        if notes:
            document.add(notes)

    def _write_in_full(self, document: Document) -> None:
        """Where nothing is short, the first result is given as the derivations would give it."""
        if not self._answers:
            return
        first = self._answers[0].measure
        formula = self._results.formula(first)
        if formula is not None and not formula._unexpanded and formula._size <= _MOST_TERMS:
            rows = self._writer.equations.rows(first.symbol, formula._value)
            document.equation(f"The {first.name} is", rows)
        else:
            document.add(f"The {first.name} is too long for this page, and is derived below.")

    def _add_closed_form(self, answer: Answer, room: float) -> None:
        """Only if there is room for it and for its definitions."""
        formula = None if answer.measure.is_slow else self._results.formula(answer.measure)
        spare = self._room() - _TALL_ROW
        if spare < 0 or formula is None or not _is_elementary(formula):
            return
        spare -= _LINE * (not self._definitions)
        rows = min(
            max(spare / _ROW, 0), _MINOR_DEFINITIONS if answer.measure.is_minor else math.inf
        )
        answer.closed_form = self._writer.short_form(answer.measure, room, rows)
        self._definitions = self._writer.equations.definitions(is_final=False)
        for each in self._answers:
            each.approximation = each.approximation and self._in_notation(each.approximation)

    def _in_notation(self, near: Approximation) -> Approximation:
        """A leading term in the names that the closed forms have brought in, if that is shorter."""
        texts = list(map(self._writer.equations.in_defined_names, near.terms or [near.value]))
        if near.is_cut or not all(texts):
            return near
        signed = [with_sign(x, k == 0) for k, x in enumerate(texts) if x]
        rows = rows_of(signed, False, FORMULA_ROOM)
        is_shorter = 0 < sum(map(width, rows)) < sum(map(width, near.rows))
        return replace(near, rows=tuple(rows)) if is_shorter else near

    def _wide_forms(self) -> list[str]:
        return [f"{x.measure.symbol} &= {x.closed_form}" for x in self._answers if x.has_wide_form]

    def _room(self) -> float:
        """What is left of the page."""
        used = sum(map(_text_height, [self._summary, self._introduction(), self._notes()]))
        used += _TABLE + sum(_row_height(" ".join(row)) for row in table_rows(self._answers))
        for rows in filter(None, [self._wide_forms(), self._definitions]):
            used += _LINE + sum(map(_row_height, rows))
        return self._height - used - (self.picture.height + _CAPTION if self.picture else 0)

    def _introduction(self) -> str:
        """Which values the numbers are for, and what the approximations assume."""
        results, sentences = self._results, []
        symbols = {x.measure.symbol for x in self._answers}
        averages = [
            (contents.PFD.symbol, r"$\bar U(\infty)$"),
            (contents.PFH.symbol, r"$\bar \nu(\infty)$"),
        ]
        if meant := [(f"${x}$", what) for x, what in averages if x in symbols]:
            names, means = map(joined_with_and, zip(*meant))
            verb = "is the average" if len(meant) == 1 else "are the averages"
            sentences.append(f"{names} {verb} over a long time, {means}.")
        if any(x.value is not None for x in self._answers):
            shown = results.given | {name: x for name, x in results.point.items() if name == "t"}
            if len(results.given) > MOST_VALUES:
                time = f", and for $t$~=~{inline(shown['t'])}" if "t" in shown else ""
                sentences.append(f"The numbers are for the values in the model's details{time}.")
            elif shown:
                sentences.append(f"The numbers are for {values_text(shown)}.")
        return " ".join(sentences + self._assumptions())

    def _assumptions(self) -> list[str]:
        if not (found := [x.approximation for x in self._answers if x.approximation]):
            return []
        sides = (self._rare.small, "small"), (self._rare.large, "large")
        assumed = [f"{_names_text(names)} as {word}" for names, word in sides if names]
        if times := list(dict.fromkeys(time for x in found for time in x.beside)):
            beside = joined_with_and(map(inline, times)) if len(times) <= 2 else "the periods"
            assumed.append(f"repairs as short beside {beside}")
        if counts := found[0].counts:
            assumed.append(f"{_names_text(counts)} as given")
        further = ", with further orders where it falls short" * any(x.orders > 1 for x in found)
        has_ways = any(x.has_ways for x in found)
        what = "of each way to fail that was found" if has_ways else "for rare failures"
        sentences = [
            rf"After $\approx$ stands the leading term {what}{further}. "
            f"That takes {', and '.join(assumed)}."
        ]
        if shares := {name for x in found for name in x.shares}:
            own = (x for x in self._answers if x.approximation and x.approximation.shares)
            where = joined_with_and(f"${x.measure.symbol}$" for x in own)
            sentences.append(f"In {where}, the higher orders neglect {_names_text(list(shares))}.")
        if cut := [x for x in found if x.is_cut]:
            sentences.append(
                "Dots stand for further terms, which need not be smaller."
                if cut[0].error is None
                else "Dots stand for smaller terms; the error is that of the terms shown."
            )
        return sentences

    def _notes(self) -> str:
        """What the reader should know of the results: what is poor, and what is lacking."""
        results, sentences = self._results, []
        errors = [x.approximation.error for x in self._answers if x.approximation]
        wholes = [x.approximation.whole_error for x in self._answers if x.approximation]
        if any(abs(error or 0) >= POOR for error in wholes):
            sentences.append(
                "Where the error is large, the terms shown do not suffice at these values."
            )
        mended = [
            f"{error_text(near.whole_error, x.measure.is_slow)} for ${x.measure.symbol}$"
            for x in self._answers
            if (near := x.approximation)
            and abs(near.error or 0) > max(POOR, 2 * abs(near.whole_error or 0))
        ]
        if mended:
            sentences.append(
                f"With the terms that lack room, the error is {joined_with_and(mended)}."
            )
        if any(x.measure.keys[0] in _PARTS_OF_UP_TIME for x in self._answers if table_rows([x])):
            sentences.append(
                "An up time consists of working time and of neglected time, which is spent in "
                "outages that count as up."
            )
        if None in errors:
            sentences.append("A term without its error may be far off unless failures are rare.")
        lacking = [x.measure for x in self._answers if not table_rows([x])]
        if table_rows(self._answers) and (later := [x for x in lacking if x.show_derivation]):
            names = joined_with_and(f"the {x.name}" for x in later)
            sentences.append(f"For {names}, see the derivations.")
        if results.missing and results.given:
            names = _names_text(results.missing)
            sentences.append(f"Numbers and plots would need values for {names} too.")
        return " ".join(filter(None, [*sentences, self._omissions]))


def _is_elementary(formula: Formula) -> bool:
    """A name for the roots of a polynomial, or a power of a matrix, only hides a long formula."""
    has_cases = any(atom.label == "cases" for entry in formula._entries for atom in entry.atoms)
    if has_cases and formula._size > _MOST_TERMS:
        return False
    return not any(
        isinstance(atom, MatrixPower)
        or (isinstance(atom, InverseLaplace) and not _has_plain_poles(atom.args[0]))
        for entry in formula._entries
        for atom in shortened(entry).atoms
    )


def _has_plain_poles(transform: Rat) -> bool:
    if not is_rational(transform) or transform.size > _MOST_FACTORED:
        return False
    degrees = [degree(factor, LAPLACE) for factor, _ in factors(transform.denominator)]
    return max(degrees, default=0) <= 1 and sum(degrees) <= _MOST_POLES


def _names_text(names: Sequence[str]) -> str:
    names = sorted(names, key=lambda x: re.sub(r"\d+", lambda digits: digits[0].zfill(9), x))
    shown = [fitted(name_latex(name), 0.9) for name in names[:_MOST_NAMES]]
    rest = len(names) - len(shown)
    return joined_with_and(shown + [f"{rest:,} more"] * bool(rest))


def _text_height(text: str) -> float:
    letters = sum(2.2 * width(x) if i % 2 else len(x) for i, x in enumerate(text.split("$")))
    return _LINE * math.ceil(letters / _LETTERS)


def _row_height(row: str) -> float:
    tall = _VERY_TALL_ROW if re.search(r"\\(sum|prod|int)", row) else _TALL_ROW
    return (1 + row.count("\\\\")) * (tall if re.search(r"\\(frac|sum|prod|int)", row) else _ROW)
