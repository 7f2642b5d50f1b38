"""Laurent series in a small quantity, whose coefficients are worked out only when asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from symrel.algebra.calculus import leading_series, substitute
from symrel.algebra.coefficients import coefficient_list
from symrel.algebra.field import ONE, ZERO, Rat, symbol, total

_SMALL = "%small"


class Series:
    """No coefficient below the order ``low``, or above ``high``, differs from 0.

    Sums and products of positive quantities cannot cancel, so ``low`` is then the leading order.
    """

    __slots__ = ("_known", "_rule", "high", "low")

    def __init__(self, low: int, rule: Callable[[int], Rat], high: float = math.inf) -> None:
        self.low, self.high, self._rule = low, high, rule
        self._known: dict[int, Rat] = {}

    def __getitem__(self, order: int) -> Rat:
        if not self.low <= order <= self.high:
            return ZERO
        if order not in self._known:
            self._known[order] = self._rule(order)
        return self._known[order]

    def tail(self) -> Series:
        """Without its term of the order ``low``."""
        return Series(self.low + 1, self.__getitem__, self.high)


def monomial(coefficient: Rat, order: int = 0) -> Series:
    return Series(order, lambda _: coefficient, order)


UNIT = monomial(ONE)


def series_of(value: Rat, small: Sequence[str]) -> Series:
    """A nonzero element, as the named parameters go to 0 together."""
    if value.names.isdisjoint(small):
        return monomial(value)
    held = value.names.intersection(small)
    scaled = substitute(value, {name: symbol(_SMALL) * symbol(name) for name in held})
    if not scaled.atoms and _SMALL not in scaled.denominator.names:
        terms = coefficient_list(scaled, _SMALL)
        return Series(next(k for k, c in enumerate(terms) if c), terms.__getitem__, len(terms) - 1)
    low = leading_series(scaled, _SMALL, 1)[0]
    return Series(low, lambda order: leading_series(scaled, _SMALL, order - low + 1)[1][-1])


def products_at(pairs: Sequence[tuple[Series, Series]], order: int) -> Rat:
    """One coefficient of a sum of products."""
    return total(
        a[k] * b[order - k]
        for a, b in pairs
        if a.low + b.low <= order
        for k in range(int(max(a.low, order - b.high)), int(min(a.high, order - b.low)) + 1)
    )


def sum_of_products(pairs: Sequence[tuple[Series, Series]]) -> Series:
    low = min(a.low + b.low for a, b in pairs)
    return Series(low, lambda k: products_at(pairs, k), max(a.high + b.high for a, b in pairs))


def sum_of(terms: Sequence[Series]) -> Series:
    if len(terms) == 1:
        return terms[0]
    low, high = min(term.low for term in terms), max(term.high for term in terms)
    return Series(low, lambda k: total(term[k] for term in terms), high)


def reciprocal(divisor: Series) -> Series:
    """Of a series whose term of the order ``low`` is not 0."""
    rest = divisor.tail()

    def coefficient(order: int) -> Rat:
        level = order + divisor.low
        return (UNIT[level] - products_at([(rest, result)], level)) / divisor[divisor.low]

    result = Series(-divisor.low, coefficient, -divisor.low if rest.low > rest.high else math.inf)
    return result
