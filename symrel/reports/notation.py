"""Quantities, distributions and lists as they are written in a report."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from symrel.algebra.field import Rat
from symrel.declarations import GeneralDeclaration, PhaseTypeDeclaration, RateOrDuration
from symrel.printing.expressions import to_sympy
from symrel.printing.latex import latex
from symrel.printing.text import escaped, name_latex
from symrel.reports.document import Document, fitted

_DECIMAL_DIGITS = 12
_MOST_PLACES = 400  # decimal places: more than any float's shortest form has
_LARGEST_SIMPLE_DENOMINATOR = 4  # lambda/2 and lambda/4 stay fractions
_MOST_PHASES = 10  # of a distribution whose matrix is shown
_NUMBERS = "no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"


def quantity(value: RateOrDuration) -> str:
    """A quantity or a distribution, for math mode."""
    if isinstance(value, Rat):
        return latex(to_sympy(value, digits=_DECIMAL_DIGITS if _is_decimal(value) else None))
    if isinstance(value, PhaseTypeDeclaration):
        return rf"\mathrm{{PH}}({len(value.alpha)})"
    if isinstance(value, GeneralDeclaration):
        return name_latex(value.name)
    name = type(value).__name__.removesuffix("Declaration")
    arguments = (
        quantity(x) if isinstance(x, Rat) else rf"\text{{{escaped(x)}}}"
        for x in value.arguments.values()
    )
    return rf"\mathrm{{{name}}}({', '.join(arguments)})"


def _is_decimal(value: Rat) -> bool:
    """Whether its coefficients were most likely typed with a point, or are rounded floats."""
    if value.atoms or not value.den.is_constant() or value.den.is_one():
        return False
    denominator = int(value.den.coeffs()[0])
    terminates = 10**_MOST_PLACES % denominator == 0
    return terminates and (value.is_number or denominator > _LARGEST_SIMPLE_DENOMINATOR)


def inline(value: RateOrDuration) -> str:
    """A quantity or a distribution, for running text."""
    return fitted(quantity(value), 0.9)


def values_text(values: Mapping[str, Rat]) -> str:
    """Parameters with their values, for running text."""
    return ", ".join(
        fitted(f"{name_latex(name)} = {quantity(x)}", 0.9) for name, x in values.items()
    )


def joined_with_and(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def in_words(count: int) -> str:
    """A count for running text, where a small one is a word."""
    return _NUMBERS[count] if count < len(_NUMBERS) else f"{count:,}"


def write_phases(document: Document, time: RateOrDuration | None, name: str) -> None:
    """Show the initial vector and sub-generator, if the time is phase-type with few phases."""
    if isinstance(time, PhaseTypeDeclaration) and len(time.alpha) <= _MOST_PHASES:
        rows = r" \\ ".join(" & ".join(map(quantity, row)) for row in time.T)
        vector = ", ".join(map(quantity, time.alpha))
        equation = rf"&({vector}), \qquad \begin{{bmatrix}} {rows} \end{{bmatrix}}"
        document.equation(f"{name} has the initial vector and the sub-generator", [equation])
