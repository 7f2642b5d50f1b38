"""A formula that holds programs of steps, as a person would write it.

Each unit's probability is defined once. Units in series and in parallel give nested products of
those; any other structure gives a polynomial in them if that is shorter than its steps.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Mapping
from itertools import chain, compress, count, takewhile
from typing import NamedTuple

import sympy
from sympy import Expr
from sympy.printing.str import StrPrinter

from symrel.algebra.coefficients import factors
from symrel.algebra.field import ZERO, Atom, Rat, symbol
from symrel.algebra.functions import U
from symrel.algebra.steps.expansion import multiplied_out
from symrel.algebra.steps.program import Program
from symrel.algebra.steps.result import Result, results_in, without_steps
from symrel.algebra.unexpanded.entry import definitions_in
from symrel.budget import trial
from symrel.errors import LimitError
from symrel.printing.expressions import SympyWriter
from symrel.printing.latex import Name, ShortName
from symrel.printing.layout import PAGE, Layout, with_arguments
from symrel.printing.notation.factors import symbol_count
from symrel.printing.notation.writer import NamingWriter
from symrel.printing.shortening import term_count
from symrel.printing.steps import Notation, program_steps, size_in_words, written
from symrel.printing.text import escaped, name_latex
from symrel.printing.widths import width

MOST_DEFINING_TERMS = 150  # of a unit's probability

_MOST_LINES = 50
_MOST_STEPS = 600  # that might fit so many lines
_LONGEST_INLINE = 60  # operations in a part that gets no name
_MOST_TERMS = 300  # of a polynomial
_WIDEST_SYMBOL = 8.0  # ems: in a document, a unit with a wider one is abridged
_FIRST_LETTERS = 4  # that stand for a name of one word
_MOST_WORDS = 4  # of a name in which a word may be repeated
_FEW_TERMS = 40  # a ratio of so few is shown in place of arithmetic on several results
_LONGEST_PLAIN = 12  # characters of a probability that needs no name
_MOST_BITS = 200  # of a coefficient
_NAMES_PER_LINE = 4
_ALLOWANCE = 5e5, 5e4  # the work and the terms for multiplying out: about half a second
_IN_ONE_UNKNOWN = 4e6, 2e6  # more, as the polynomial is then sure to be short


class _TooLong(Exception):
    """The steps do not fit a page."""


class _Definition(NamedTuple):
    """Names for one value, which is an expression, or the words for one that is too large."""

    names: list[str]
    value: Expr | str
    meaning: Rat | None  # of a unit's probability; None for a step

    @property
    def is_only_long(self) -> bool:
        """Whether the unit has a closed form, and it is too long to show."""
        return isinstance(self.value, str) and not definitions_in([self.meaning or ZERO])


class NamedSteps:
    """``result`` is the formula in the names that ``definitions`` explains."""

    def __init__(self, value: Rat, write: SympyWriter, most_terms: int) -> None:
        self._write, self._most_terms = write, most_terms
        self._taken = set(value.names)
        self._names: dict[tuple[str, Rat], Rat] = {}
        self._lines: dict[Rat, list[str]] = {}  # the last line that defines each value
        self.definitions: list[_Definition] = []
        self.result = self._expression(value)

    @staticmethod
    def of(
        value: Rat, writer: Callable[[], SympyWriter], most_terms: int = MOST_DEFINING_TERMS
    ) -> NamedSteps | None:
        """The steps, or a short ratio where that reads better. None if neither fits a page.

        A unit's probability of more terms than ``most_terms`` is only described.
        """
        if definitions_in([value]) and not all(isinstance(x, Result) for x in value.atoms):
            return None
        is_of_units = isinstance(only := value.generator, Result) and all(only.program.steps.labels)
        if not is_of_units and (short := _ratio(value, _FEW_TERMS)) is not None:
            return NamedSteps(short, writer(), most_terms)
        if (
            all(arg.is_number for atom in results_in(value) for arg in atom.args)
            and not value.names
        ):
            number = _ratio(value, _FEW_TERMS)  # steps on numbers alone would tell nothing
            return None if number is None else NamedSteps(number, writer(), most_terms)
        try:
            return NamedSteps(value, writer(), most_terms)
        except _TooLong:
            ratio = _ratio(value, _MOST_TERMS)
            return None if ratio is None else NamedSteps(ratio, writer(), most_terms)

    def text(self) -> str:
        write = _TextPrinter().doprint
        lines = [
            " = ".join([*names, f"<{value}>" if isinstance(value, str) else write(value)])
            for names, value, _ in self.definitions
        ]
        text = "\n".join([*lines, "f = " * bool(lines) + write(self.result)])
        text = text if "u" in self._taken else re.sub(r"\b_u\b", "u", text)  # of an integral
        return text.replace(", _None)", ")")  # an inverse transform's unused argument

    def rows(self, statement: str = "", room: float = PAGE) -> list[str]:
        """In LaTeX: the result, and then the definitions."""
        definitions = {
            Name(" = ".join(map(name_latex, names))): _as_expression(value)
            for names, value, _ in self.definitions
        }
        sign = r"\approx" if self._write.digits and statement else "="
        return Layout(room).rows(statement, self.result, sign, definitions)

    def in_document(self) -> tuple[NamingWriter, Expr]:
        """The writer and the result, with only the definitions that the document lacks so far.

        A unit's probability at the time t is then another name than that in the long run.
        """
        write, renamed = self._write, dict[Expr, Expr]()
        assert isinstance(write, NamingWriter)
        for definition in self.definitions:
            names, value, meaning = definition
            expr, new = _as_expression(value).xreplace(renamed), []
            for name in names:
                if meaning is None:
                    is_new = (key := ("step", expr)) not in write.glossary
                    text = with_arguments(write.glossary.name(key, r"\mathcal{Y}"), expr).name
                else:
                    times = [x for x, own in (("t", "t"), ("u", str(U))) if own in meaning.names]
                    stem = _symbol(name) + f"({', '.join(times)})" * bool(times)
                    is_new = (name, meaning) not in write.glossary
                    text = write.glossary.name((name, meaning), stem, numbered=False)
                renamed[sympy.Symbol(name, positive=True)] = ShortName(text)
                new += [text] * is_new
            # A unit's rule stands above, and tells more than the length of its formula would.
            if new and not definition.is_only_long:
                write.fresh[Name(" = ".join(new))] = expr
        return write, self.result.xreplace(renamed)

    def _sympy(self, value: Rat, results: Mapping[Atom, Expr]) -> Expr:
        return self._write.given(results).whole(value)

    def _expression(self, value: Rat) -> Expr:
        if isinstance(only := value.generator, Result):
            return self._of_result(only)
        atoms = dict.fromkeys(results_in(value))
        write = self._of_result if len(atoms) == 1 else lambda x: self._named(self._of_result(x))
        return self._sympy(value, {atom: write(atom) for atom in atoms})

    def _named(self, expression: Expr) -> Expr:
        return sympy.Symbol(self._define("", expression), positive=True)

    def _of_result(self, atom: Result) -> Expr:
        needed = atom.program.steps.needed_for(atom.register)
        if len(needed) > _MOST_STEPS:
            polynomial = self._polynomial(atom, _MOST_TERMS)
            if polynomial is None:
                raise _TooLong
            return polynomial
        result, is_nested = program_steps(atom, lambda i: self._input(atom.program, i))
        steps = atom.program.steps
        if not is_nested and all(steps.complements[i] for i in needed if 1 < i < steps.levels[0]):
            # A term takes about the room of a step. In one unknown, there are never too many.
            most = len(needed) // 2 if len(atom.args) > 2 else _MOST_TERMS
            if (polynomial := self._polynomial(atom, min(most, _MOST_TERMS))) is not None:
                return polynomial
        notation = Notation(
            self._defined,
            operator.add,
            operator.mul,
            operator.truediv,
            self._named,
            lambda x: 1 - x,
        )
        return written(result, notation, _LONGEST_INLINE)

    def _polynomial(self, atom: Result, most_terms: int) -> Expr | None:
        """Multiplied out in the units' probabilities, with one name for those that are equal."""
        program, shown = atom.program, dict[Rat, Rat]()
        first = program.steps.levels[0]
        inputs = [self._input(program, i, shown) for i in range(2, first)]
        try:
            with trial(*(_ALLOWANCE if len(atom.args) > 2 else _IN_ONE_UNKNOWN)):
                polynomial = multiplied_out(Program(program.steps, inputs), atom.register)
        except LimitError:
            return None
        if not _is_short(polynomial, most_terms):
            return None
        # Parts in series are factors of the probability of working, and not of its complement.
        is_complement = polynomial != 1 and _factored_size(1 - polynomial) < _factored_size(
            polynomial
        )
        return 1 - self._defined(1 - polynomial) if is_complement else self._defined(polynomial)

    def _input(self, program: Program, register: int, shown: dict[Rat, Rat] | None = None) -> Rat:
        """What stands for an input: itself if it is plain, else a name, or 1 minus a name.

        With ``shown``, equal values get one name.
        """
        value, other = program.inputs[register - 2], int(program.steps.complements[register])
        if not value.atoms and value.den.is_constant() and _is_plain(value):
            return value
        if 0 < other < register:
            return 1 - self._input(program, other, shown)
        if shown is not None and value in shown:
            return shown[value]
        labels = [program.steps.labels[register - 2]]
        if shown is not None:  # it stands for all the units that are alike
            source, letter = program.sources[register - 2], labels[0].partition("_")[0]
            pairs = zip(program.steps.labels, program.sources)
            labels = [x for x, own in pairs if own == source and x.startswith(letter)] or labels
        label = _common_label([re.sub(r"\W+", "_", x) for x in labels])
        if (key := (label, value)) not in self._names:
            self._names[key] = symbol(self._unused(label))
        return self._names[key] if shown is None else shown.setdefault(value, self._names[key])

    def _defined(self, value: Rat) -> Expr:
        """An element in the names of inputs, each of which is defined at its first use."""
        for (label, meaning), stand_in in list(self._names.items()):
            [name] = stand_in.names
            if name not in value.names or any(name in x.names for x in self.definitions):
                continue
            if 0 < len(line := self._lines.get(meaning, [])) < _NAMES_PER_LINE and label:
                line.append(name)
            else:
                self._define(name, self._meaning(meaning), meaning)
                self._lines[meaning] = self.definitions[-1].names
        return self._sympy(value, {})

    def _meaning(self, value: Rat) -> Expr | str:
        if definitions_in([value]):
            return size_in_words(value)
        if not any(results_in(value)) and (terms := term_count(value)) > self._most_terms:
            return f"a formula of {terms:,} terms"
        return self._expression(value)

    def _define(self, name: str, value: Expr | str, meaning: Rat | None = None) -> str:
        """Adds a line. Without a name, one is made up."""
        self.definitions.append(_Definition([name := name or self._unused("")], value, meaning))
        if len(self.definitions) >= _MOST_LINES:
            raise _TooLong
        return name

    def _unused(self, wish: str) -> str:
        numbered = (f"{wish}_{k + 1}" if wish else f"x{k}" for k in count(1))
        name = next(x for x in chain([wish], numbered) if x and x not in self._taken)
        self._taken.add(name)
        return name


def _as_expression(value: Expr | str) -> Expr:
    return Name(rf"\text{{{escaped(value)}}}") if isinstance(value, str) else value


def _symbol(name: str) -> str:
    """In LaTeX. A long name keeps only its tag, as PT101A, or else its first letters."""
    if width(name_latex(name)) <= _WIDEST_SYMBOL:
        return name_latex(name)
    letter, *words = filter(None, name.split("_"))
    is_tag = (any(map(str.isdigit, word)) or word.isupper() for word in words)
    tags = list(dict.fromkeys(compress(words, is_tag)))
    initials = "".join(word[0] for word in words)[:_FIRST_LETTERS]
    tags = tags if any(not x.isalpha() for x in tags) else []
    choices = [tags, tags[:1], [initials] * (len(words) > 1)]
    choices += [[words[0][:k]] for k in range(_FIRST_LETTERS, 0, -1)] if words else []
    symbols = [name_latex("_".join([letter, *choice])) for choice in choices if choice]
    return next((x for x in symbols if width(x) <= _WIDEST_SYMBOL), letter)


def _common_label(labels: list[str]) -> str:
    """A_pump for A_pump1 and A_pump2, and R_pump_1_2 for R_pump_1_pump_2."""
    if len(set(labels)) > 1:
        common = "".join(x[0] for x in takewhile(lambda x: len(set(x)) == 1, zip(*labels)))
        letter, _, rest = common.rstrip("_0123456789").partition("_")
        return f"{letter}_{rest}" if len(rest) > 1 else letter
    words = labels[0].split("_")
    return "_".join(dict.fromkeys(words) if len(words) > _MOST_WORDS else words)


def _factored_size(polynomial: Rat) -> int:
    return sum(symbol_count(x.num) for x, _ in factors(polynomial)) if polynomial else 0


def _ratio(value: Rat, most_terms: int) -> Rat | None:
    """The value multiplied out, if that is prompt and short."""
    if definitions_in([value]):
        return None
    try:
        with trial(*_ALLOWANCE):
            ratio = without_steps(value)
    except (LimitError, ZeroDivisionError):
        return None
    return ratio if _is_short(ratio, most_terms) else None


def _is_short(value: Rat, most_terms: int) -> bool:
    """Whether it has few terms, and no number that would fill a line."""
    if term_count(value) > most_terms:
        return False
    return all(c.bit_length() < _MOST_BITS for c in (*value.num.coeffs(), *value.den.coeffs()))


def _is_plain(polynomial: Rat) -> bool:
    """Whether it is a short number, a parameter, or 1 minus that."""
    if polynomial.is_number:
        return len(repr(polynomial)) <= _LONGEST_PLAIN
    return polynomial.generator is not None or (1 - polynomial).generator is not None


class _TextPrinter(StrPrinter):  # type: ignore[misc]  # SymPy has no annotations
    """Writes 1 - a b, where SymPy would write -a b + 1."""

    def _print_Add(self, expr: Expr, order: str | None = None) -> str:
        number, rest = expr.as_coeff_Add()
        if number == 1 and rest.is_Mul and rest.as_coeff_Mul()[0] < 0:
            return f"1 - {self._print(rest).removeprefix('-')}"
        return super()._print_Add(expr, order)
