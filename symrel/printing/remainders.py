"""Sums such as exp(-x) - 1 + x, whose first orders cancel, in a form that keeps its digits.

Each exponential or power is written as its first Taylor terms plus a remainder. The first terms
then cancel exactly, and the remainder is summed as a series.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from symrel.algebra.calculus import at_zero, leading_series
from symrel.algebra.field import ONE, Atom, Rat
from symrel.errors import ModelError

REACH = 0.125  # of the sum of the small arguments
TERMS = 18  # of a remainder: enough within the reach

_MOST_TERMS = 60  # of a sum that is examined
_HIGHEST_ORDER = 8


@dataclass(frozen=True)
class Series:
    """An atom as a power series in ``small``: exp(small), or (1 + small)^exponent."""

    atom: Atom
    small: Rat
    exponent: Rat | None

    def ratio(self, j: int) -> Rat:
        """Of the j-th coefficient to the one before."""
        return (ONE if self.exponent is None else self.exponent - j + 1) / j

    def terms(self, count: int) -> list[Rat]:
        terms = [ONE]
        for j in range(1, count):
            terms.append(terms[-1] * self.ratio(j) * self.small)
        return terms


def cancellations(polynomial: Rat) -> Iterator[tuple[int, list[Series]]]:
    """For each parameter in which two or more orders cancel: how many, and the atoms to expand."""
    atoms = polynomial.atoms
    if polynomial.size > _MOST_TERMS or not all(x.label in ("exp", "pow") for x in atoms):
        return
    expansions = [
        Series(x, x.args[0], None) if x.label == "exp" else Series(x, x.args[0] - 1, x.args[1])
        for x in atoms
    ]
    for name in sorted(polynomial.names):
        moving = [series for series in expansions if name in series.atom.names]
        try:
            if moving and not any(at_zero(series.small, name) for series in moving):
                order = leading_series(polynomial, name, 1)[0]
                is_power = any(series.exponent is not None for series in moving)
                if 2 - is_power <= order <= _HIGHEST_ORDER:  # expm1 sees to one order of exp
                    yield order, moving
        except (ZeroDivisionError, ModelError):
            continue
