"""A statement and its value, for a reader: exact where that is readable, else in short."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import islice

from sympy import Expr, Symbol

from symrel.algebra import matrices
from symrel.algebra.calculus import substitute
from symrel.algebra.field import Rat, all_atoms
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.matrices import Matrix
from symrel.algebra.matrix_powers import MatrixPower
from symrel.algebra.steps.result import programs_in
from symrel.errors import SymrelError
from symrel.numeric import Evaluator
from symrel.printing.latex import Name, latex
from symrel.printing.layout import PAGE, Layout, unaligned
from symrel.printing.named_steps import MOST_DEFINING_TERMS, NamedSteps
from symrel.printing.notation.glossary import Glossary
from symrel.printing.notation.vocabulary import MOST_TERMS, Abbreviation, Kind, Vocabulary
from symrel.printing.notation.writer import NamingWriter
from symrel.printing.readability import (
    MOST_PLAIN_TERMS,
    expanded_size_in_words,
    has_long_numbers,
    is_inverted_numerically,
    is_unexpanded,
    is_worth_remembering,
    leading_nines,
    variables,
    wants_decimals,
)
from symrel.printing.shortening import shortened, term_count
from symrel.printing.steps import size_in_words
from symrel.printing.widths import width

_DIGITS = 6
_MOST_ROWS = 11
_MUCH_SHORTER = 0.85  # times the length, for a sum over roots to take the place of its terms
_FEW_ROWS = 2  # that are not worth shortening
_MOST_DEFINING_ROWS = 6  # that one short form may need
_TALL = 2  # rows for each case, which may hold fractions
_MOST_NAMED_ROWS = 16  # of steps, with the definitions of their names
_FEW_DEFINING_TERMS = 8  # of a unit's probability, where longer ones would fill the page
_MOST_CELLS = 12  # along a side of a matrix
_MOST_ROWS_AT_POINT = 5
_OVERHANG = 1.1  # times the room, which a row may take, as its width is only estimated
_NOTE_SPACE = 8  # ems that a note needs beside its own width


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
    vocabulary : Vocabulary, optional
        The names to write in. Each is defined below the first equation that has it.
    parameters : collection of str
        The model's, whose letters must not be given to anything else.
    """

    def __init__(
        self,
        symbols: Mapping[str, Symbol],
        room: float = PAGE,
        point: Mapping[str, Rat] | None = None,
        vocabulary: Vocabulary | None = None,
        parameters: Collection[str] = (),
    ) -> None:
        self.symbols, self.room, self.parameters = symbols, room, parameters
        self.point = {name: x for name, x in (point or {}).items() if name not in ("t", "s")}
        self.vocabulary, self.glossary = vocabulary or Vocabulary(), Glossary()
        self._undefined: dict[Name, Expr] = {}  # by short forms
        self._sizes: set[str] = set()  # of large results; each is told once
        self._in_short: set[Rat] = set()  # the values that have had one

    def remember(self, left: str, value: Rat | Matrix | None) -> None:
        """Let later results be written in this one, by the left side of its equation."""
        if isinstance(value := _scalar(value), Rat) and is_worth_remembering(value):
            self.vocabulary.abbreviations.append(Abbreviation(Kind.RESULT, left, shortened(value)))

    def forget_results(self) -> None:
        names = self.vocabulary.abbreviations
        names[:] = [x for x in names if x.kind is not Kind.RESULT]

    def rows(self, statement: str, value: Rat | Matrix | None) -> list[str]:
        """The statement and its value: exact if readable, else in decimals or by its size."""
        if (value := _scalar(value)) is None:
            return Layout(self.room).rows(statement)
        left, names = statement.split(" = ")[0] or "{}", variables(value)
        for named in self._named_steps(value):
            write, expr = named.in_document()
            layout = Layout(self.room, glossary=write.glossary)
            if len(rows := layout.rows(statement, expr, "=", write.fresh)) <= _MOST_NAMED_ROWS:
                self.glossary = write.glossary
                return self._joined(left, rows, self._number(left, value))
        if is_unexpanded(value):
            size, rows = size_in_words(value), Layout(self.room).rows(statement)
            rows = rows if size in self._sizes else self._with_note(rows, rf"\text{{{size}}}")
            self._sizes.add(size)
            return self._joined(left, rows, self._number(left, value))
        if is_inverted_numerically(value):
            return self._statement_with_note(
                statement, r"\text{no explicit form; inverted numerically}"
            )
        if (
            self.vocabulary.sums
            and isinstance(value, Rat)
            and shortened(value) in self.vocabulary.sums
        ):
            return self._sum(statement, value)
        if exact := self._readable(statement, value, None):
            if names <= {"t"} and isinstance(value, Rat) and wants_decimals(value, exact):
                return self._joined(left, exact, self._readable(left, value, _DIGITS))
            return exact
        numeric = names <= {"t", "s"} or has_long_numbers(value)
        if numeric and (decimal := self._readable(statement, value, _DIGITS)):
            return decimal
        return self._statement_with_note(statement, expanded_size_in_words(value)) + self._at_point(
            left, value
        )

    def _sum(self, statement: str, value: Rat) -> list[str]:
        """The sum of the results above is worked out only once, and if it comes to a short line."""
        if value in self._in_short:
            return Layout(self.room).rows(statement)
        names, glossary = list(self.vocabulary.abbreviations), self.glossary
        self.forget_results()
        rows = self._readable(statement, value, None)
        self.vocabulary.abbreviations = names
        if 0 < len(rows) <= _FEW_ROWS:
            return rows
        self.glossary = glossary
        return Layout(self.room).rows(statement)

    def short_form(self, value: Rat | Matrix, room: float, most_rows: float) -> str | None:
        """The value as one line of about so many ems at most, if it is that short.

        The names that it brings in are left to `definitions`, and may, with its own cases, add
        so many rows.
        """
        if not isinstance(value, Rat) or is_inverted_numerically(value):
            return None
        if is_unexpanded(value):
            first = islice(self._named_steps(value), 1)
            forms = [
                x.in_document() for x in first if not any(y.is_only_long for y in x.definitions)
            ]
        else:
            forms = (
                list(self._expressions(value, None)) if self._may_be_readable(value, None) else []
            )
        found, before = [], len(self.definitions(is_final=False))
        for write, expr in forms:
            rows = self._defining(self._undefined | write.fresh, write.glossary.copy())
            text = latex(expr)
            added, cases = len(rows) - before, _TALL * text.count("\\\\")
            is_low = added <= _MOST_DEFINING_ROWS and added + cases <= most_rows
            if is_low and width(text) <= _OVERHANG * room:
                found.append((_length([text, *rows]), text, write))
        if not found:
            return None
        _, text, write = min(found, key=lambda x: x[0])
        self.glossary = write.glossary
        self._undefined |= write.fresh
        self._in_short.add(value)
        return text

    def in_defined_names(self, value: Rat) -> str | None:
        """The value on one line, in the total rates and exponentials that have names by now."""
        kinds = Kind.TOTAL_RATE, Kind.EXPONENTIAL
        names = [x for x in self.vocabulary.abbreviations if x.meaning in self.glossary]
        vocabulary = Vocabulary([x for x in names if x.kind in kinds], self.vocabulary.divisors)
        if not vocabulary.abbreviations:
            return None
        write = NamingWriter(self.symbols, None, self.glossary.copy(), vocabulary, self.parameters)
        expr = write.whole(value)
        return latex(expr) if expr.has(Name) and not write.fresh else None

    def definitions(self, is_final: bool = True) -> list[str]:
        """The rows that define the names which short forms have brought in.

        Unless they are final, they only show what room they will take.
        """
        rows = self._defining(self._undefined, self.glossary if is_final else self.glossary.copy())
        if is_final:
            self._undefined = {}
        return rows

    def _defining(self, names: Mapping[Name, Expr], glossary: Glossary) -> list[str]:
        """The model's own names come first."""
        known = (x for x in self.vocabulary.abbreviations if x.meaning in glossary)
        ranks = {glossary.names[x.meaning]: x.kind for x in known}
        ordered = sorted(names, key=lambda x: (ranks.get(x.name, Kind.PART), x.name))
        return Layout(self.room, glossary=glossary).definitions({x: names[x] for x in ordered})

    def _number(self, left: str, value: Rat | Matrix) -> list[str]:
        """The decimals of an unexpanded value, if the point fixes it."""
        if not isinstance(value, Rat) or value.names - self.point.keys():
            return []
        try:
            number = Evaluator(substitute(value, self.point)).floats({}, 1)[0]
        except (SymrelError, ZeroDivisionError):
            return []
        [row] = self._readable(left, Rat.of(Fraction(number)), _DIGITS)
        where = r" \quad (\text{at the given values})" * bool(value.names)
        return [f"&{row.partition('&')[2]}{where}"]

    def _may_be_readable(self, value: Rat | Matrix, digits: int | None) -> bool:
        sides = [1] if isinstance(value, Rat) else [len(value), *map(len, value)]
        terms = sum(term_count(entry) for entry in matrices.entries(value) if entry)
        most = MOST_TERMS if self.vocabulary.abbreviations and not digits else MOST_PLAIN_TERMS
        if max(sides) > _MOST_CELLS or (terms > most and (variables(value) or not digits)):
            return False
        return bool(digits) or not has_long_numbers(value)

    def _expressions(
        self, value: Rat | Matrix, digits: int | None
    ) -> Iterator[tuple[NamingWriter, Expr]]:
        """The value with its exponentials one by one, and then as sums over roots."""
        kinds = {type(atom) for entry in matrices.entries(value) for atom in all_atoms(entry)}
        has_poles = not digits and InverseLaplace in kinds and MatrixPower not in kinds
        for by_residues in (False, True)[: 1 + has_poles]:
            with suppress(SymrelError):  # a constant that cannot be evaluated
                write = self._writer(value, digits and digits + leading_nines(value), by_residues)
                yield write, write.whole(value)

    def _named_steps(self, value: Rat | Matrix) -> Iterator[NamedSteps]:
        """A system's result in its units' probabilities: with their formulas, then with few."""
        if isinstance(value, Rat) and programs_in([value]):
            for most_terms in MOST_DEFINING_TERMS, _FEW_DEFINING_TERMS:
                if not (named := NamedSteps.of(value, partial(self._writer, value), most_terms)):
                    return
                yield named

    def _writer(
        self, value: Rat | Matrix, digits: int | None = None, by_residues: bool = False
    ) -> NamingWriter:
        """One that works on a copy of the glossary, as its form may not be taken."""
        taken, glossary = {*self.parameters, *variables(value)}, self.glossary.copy()
        return NamingWriter(self.symbols, digits, glossary, self.vocabulary, taken, by_residues)

    def _readable(self, statement: str, value: Rat | Matrix, digits: int | None) -> list[str]:
        """The equation; no rows if they would be too many, too wide, or full of long numbers."""
        if not self._may_be_readable(value, digits):
            return []
        best, glossary = list[str](), self.glossary
        for write, expr in self._expressions(value, digits):
            layout = Layout(self.room, glossary=write.glossary)
            rows = layout.rows(statement, expr, r"\approx" if digits else "=", write.fresh)
            fits = all(width(unaligned(row)) <= _OVERHANG * self.room for row in rows)
            is_better = not best or _length(rows) < _MUCH_SHORTER * _length(best)
            if fits and is_better and len(rows) <= _MOST_ROWS:
                best, glossary = rows, write.glossary
            if 0 < len(best) <= _FEW_ROWS:
                break
        self.glossary = glossary
        return best

    def _at_point(self, left: str, value: Rat | Matrix) -> list[str]:
        """A few rows with the decimals at the given values; none if there are no such values."""
        if not variables(value) & self.point.keys() or variables(value) - self.point.keys() - {"t"}:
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

    def _joined(self, left: str, exact: list[str], decimal: list[str]) -> list[str]:
        """The exact form, then the decimals. Their left side is repeated only after a "where"."""
        if not decimal:
            return exact
        first = decimal[0].partition("&")[2]
        if any(row.startswith(r"\text{where") for row in exact):
            return [*exact[:-1], exact[-1] + ";", f"{left} &{first}", *decimal[1:]]
        if len(exact) == len(decimal) == 1 and width(unaligned(exact[0]) + first) <= self.room:
            return [f"{exact[0]} {first}"]
        return [*exact, f"&{first}", *decimal[1:]]

    def _statement_with_note(self, statement: str, note: str) -> list[str]:
        return self._with_note(Layout(self.room).rows(statement), note)

    def _with_note(self, rows: list[str], note: str) -> list[str]:
        """Adds a note in brackets, on the last row if it fits there."""
        is_symbol = rows[-1].endswith("&")
        if is_symbol or width(unaligned(rows[-1])) + width(note) + _NOTE_SPACE <= self.room:
            return [*rows[:-1], rf"{rows[-1]} \quad ({note})"]
        return [*rows, rf"&\quad ({note})"]


def _scalar(value: Rat | Matrix | None) -> Rat | Matrix | None:
    """A matrix with one entry is shown as that."""
    if value is None or isinstance(value, Rat):
        return value
    return value[0][0] if len(value) == 1 and len(value[0]) == 1 else value


def _length(rows: list[str]) -> float:
    return sum(width(unaligned(row)) for row in rows)
