"""A statement and its value, for a reader: exact where that is readable, else in short."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import partial

from sympy import Symbol

from symrel.algebra import matrices
from symrel.algebra.calculus import substitute
from symrel.algebra.coefficients import degree
from symrel.algebra.field import Atom, Rat, all_atoms
from symrel.algebra.functions import INFINITY
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.matrices import Matrix
from symrel.algebra.residues import LAPLACE, is_rational
from symrel.algebra.steps.result import programs_in
from symrel.algebra.unexpanded.entry import definitions_in
from symrel.errors import SymrelError
from symrel.numeric import Evaluator
from symrel.printing.expressions import to_sympy
from symrel.printing.glossary import Glossary, NamingWriter
from symrel.printing.latex import latex
from symrel.printing.layout import PAGE, Layout, unaligned
from symrel.printing.named_steps import NamedSteps
from symrel.printing.shortening import term_count
from symrel.printing.steps import size_in_words
from symrel.printing.text import name_latex
from symrel.printing.widths import width

_DIGITS = 6
_MOST_TERMS = 300
_MOST_ROWS = 11
_MOST_NAMED_ROWS = 36  # of steps, with the definitions of their names
_MOST_CELLS = 12  # along a side of a matrix
_MOST_ROWS_AT_POINT = 5
_MOST_NAMES_LISTED = 6
_OVERHANG = 1.1  # times the room, which a row may take, as its width is only estimated
_NOTE_SPACE = 8  # ems that a note needs beside its own width
_PLAIN_DENOMINATOR = 10  # a fraction with a larger one is given in decimals too
_NEAR_ONE, _MOST_NINES = 1e-3, 20  # a constant so near to 1 gets more digits, up to so many
_GAP_BITS = 10  # of its distance from 1, of which only the magnitude matters
_LONG_NUMBER = re.compile(r"\d{19}")


class Equations:
    """Sets the equations of one document, each as rows of LaTeX.

    Parameters
    ----------
    symbols : mapping
        The user's own SymPy symbols, by name.
    room : float
        The width of a line, in ems.
    point : mapping, optional
        Values of the parameters. A formula too large to read is given in decimals there.
    """

    def __init__(
        self,
        symbols: Mapping[str, Symbol],
        room: float = PAGE,
        point: Mapping[str, Rat] | None = None,
    ) -> None:
        self.symbols, self.room = symbols, room
        self.point = {name: x for name, x in (point or {}).items() if name not in ("t", "s")}
        self.glossary: Glossary = {}

    def rows(self, statement: str, value: Rat | Matrix | None) -> list[str]:
        """The statement and its value: exact if readable, else in decimals or by its size."""
        if value is None:
            return Layout(self.room).rows(statement)
        has_steps = bool(programs_in(matrices.entries(value)))
        if has_steps and isinstance(value, Rat) and (named := NamedSteps.of(value, self.symbols)):
            rows = named.rows(statement, self.room)
            if len(rows) <= _MOST_NAMED_ROWS:
                return self._joined(rows, self._number(statement, value))
        if has_steps or definitions_in(matrices.entries(value)):
            note = rf"\text{{{size_in_words(value)}}}"
            return self._statement_with_note(statement, note) + self._number(statement, value)
        if any(
            _is_inverted_numerically(atom)
            for entry in matrices.entries(value)
            for atom in all_atoms(entry)
        ):
            return self._statement_with_note(
                statement, r"\text{no explicit form; inverted numerically}"
            )
        left, names = statement.split(" = ")[0] or "{}", _names(value)
        if exact := self._readable(statement, value, None):
            if names <= {"t"} and isinstance(value, Rat) and _wants_decimals(value, exact):
                return self._joined(exact, self._readable(left, value, _DIGITS))
            return exact
        numeric = names <= {"t", "s"} or _has_long_numbers(value)
        if numeric and (decimal := self._readable(statement, value, _DIGITS)):
            return decimal
        return self._statement_with_note(statement, _size_in_words(value)) + self._at_point(
            left, value
        )

    def short_form(self, value: Rat | Matrix, room: float) -> str | None:
        """The value as one line of at most so many ems, if it is that short."""
        if not isinstance(value, Rat) or term_count(value) > _MOST_TERMS:
            return None
        text = latex(to_sympy(value, self.symbols))
        return text if width(text) <= room and not _has_long_numbers(value) else None

    def definitions(self) -> list[str]:
        """The rows that define the names which short forms have brought in since the last call."""
        return []

    def _number(self, statement: str, value: Rat | Matrix) -> list[str]:
        """The decimals of an unexpanded value, if the point fixes it."""
        if not isinstance(value, Rat) or value.names - self.point.keys():
            return []
        try:
            number = Evaluator(substitute(value, self.point)).floats({}, 1)[0]
        except (SymrelError, ZeroDivisionError):
            return []
        [row] = self._readable(statement.split(" = ")[0] or "{}", Rat.of(Fraction(number)), _DIGITS)
        where = r" \quad (\text{at the given values})" * bool(value.names)
        return [f"&{row.partition('&')[2]}{where}"]

    def _readable(self, statement: str, value: Rat | Matrix, digits: int | None) -> list[str]:
        """The equation; no rows if they would be too many, too wide, or full of long numbers."""
        sides = [1] if isinstance(value, Rat) else [len(value), *map(len, value)]
        terms = sum(term_count(entry) for entry in matrices.entries(value) if entry)
        if max(sides) > _MOST_CELLS or (terms > _MOST_TERMS and (_names(value) or not digits)):
            return []
        if not digits and _has_long_numbers(value):
            return []
        try:
            write = NamingWriter(
                self.symbols, digits and digits + _leading_nines(value), self.glossary
            )
            expr = write.whole(value)
        except SymrelError:  # a constant that cannot be evaluated
            return []
        rows = Layout(self.room).rows(statement, expr, r"\approx" if digits else "=", write.fresh)
        fits = all(width(unaligned(row)) <= _OVERHANG * self.room for row in rows)
        if not fits or len(rows) > _MOST_ROWS + len(write.fresh):
            return []
        self.glossary = write.glossary
        return rows

    def _at_point(self, left: str, value: Rat | Matrix) -> list[str]:
        """A few rows with the decimals at the given values; none if there are no such values."""
        if not _names(value) & self.point.keys() or _names(value) - self.point.keys() - {"t"}:
            return []
        try:
            at = partial(substitute, values=self.point)
            fixed = at(value) if isinstance(value, Rat) else matrices.mapped(value, at)
        except (SymrelError, ZeroDivisionError):
            return []
        rows = self._readable(left, fixed, _DIGITS)
        if not rows or len(rows) > _MOST_ROWS_AT_POINT:
            return []
        return self._with_note(
            [f"&{rows[0].partition('&')[2]}", *rows[1:]], r"\text{at the given values}"
        )

    def _joined(self, exact: list[str], decimal: list[str]) -> list[str]:
        """The exact form, then the decimals. Their left side is repeated only after a "where"."""
        if not decimal:
            return exact
        if any(row.startswith(r"\text{where") for row in exact):
            return [*exact[:-1], exact[-1] + ";", *decimal]
        first = decimal[0].partition("&")[2]
        if len(exact) == len(decimal) == 1 and width(unaligned(exact[0]) + first) <= self.room:
            return [f"{exact[0]} {first}"]
        return [*exact, f"&{first}", *decimal[1:]]

    def _statement_with_note(self, statement: str, note: str) -> list[str]:
        return self._with_note(Layout(self.room).rows(statement), note)

    def _with_note(self, rows: list[str], note: str) -> list[str]:
        """Adds a note in brackets, on the last row if it fits there."""
        if width(unaligned(rows[-1])) + width(note) + _NOTE_SPACE <= self.room:
            return [*rows[:-1], rf"{rows[-1]} \quad ({note})"]
        return [*rows, rf"&\quad ({note})"]


def _names(value: Rat | Matrix) -> frozenset[str]:
    return frozenset().union(*(entry.names for entry in matrices.entries(value)))


def _has_long_numbers(value: Rat | Matrix) -> bool:
    small = (entry for entry in matrices.entries(value) if term_count(entry) <= _MOST_TERMS)
    return any(_LONG_NUMBER.search(repr(entry)) for entry in small)


def _leading_nines(value: Rat | Matrix) -> int:
    """How many nines a constant just below 1 begins with. They are not counted as digits."""
    if not isinstance(value, Rat) or value.names or value.sign() == 0 or value == INFINITY:
        return 0
    gap = float(Evaluator(1 - value).ball({}, _GAP_BITS))
    return min(int(-math.log10(gap)), _MOST_NINES) if 0 < gap < _NEAR_ONE else 0


def _is_inverted_numerically(atom: Atom) -> bool:
    return (
        isinstance(atom, InverseLaplace) and not is_rational(atom.args[0]) and atom.pieces() is None
    )


def _wants_decimals(value: Rat, exact: list[str]) -> bool:
    """Whether decimals would tell a reader more than the exact form does."""
    if "t" in value.names:
        return bool(re.search(r"\\sqrt|\\sum|\\mathcal", "".join(exact)))
    return value.number.q > _PLAIN_DENOMINATOR if value.is_number else value.atoms[0].label != "oo"


def _size_in_words(value: Rat | Matrix) -> str:
    """What stands for a value that is too large to show."""
    if not isinstance(value, Rat):
        return rf"\text{{a {len(value)} by {len(value[0])} matrix, too large to show}}"
    atom = value.generator
    if isinstance(atom, InverseLaplace) and is_rational(atom.args[0]):
        return rf"\text{{a sum of {degree(atom.args[0].denominator, LAPLACE)} exponential terms}}"
    names = sorted(value.names)
    if len(names) > _MOST_NAMES_LISTED:
        within = rf"\text{{ in {len(names)} variables}}"
    else:
        within = r"\text{ in } " * bool(names) + ", ".join(map(name_latex, names))
    if value.atoms or len(value.den) == 1:
        return rf"\text{{a formula of {term_count(value):,} terms}}{within}"
    return rf"\text{{a ratio of {len(value.num):,} and {len(value.den):,} terms}}{within}"
