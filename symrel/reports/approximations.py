"""A measure's approximation for rare failures: short enough for a table, and with its error.

It is the leading term of the series in the rare parameters, with that of each further way to fail.
Further orders join it where it is poor and they mend that. A mean time that grows without bound is
written as 1 over the series of its reciprocal, which is a sum of the rates of the ways to fail.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from symrel.algebra import calculus
from symrel.algebra.coefficients import coefficients
from symrel.algebra.field import ONE, ZERO, Atom, Parameter, Rat, T, symbol, total
from symrel.algebra.functions import INFINITY
from symrel.algebra.inverse import InverseLaplace
from symrel.budget import trial
from symrel.errors import LimitError, ModelError, SymrelError
from symrel.formula.asymptotics import leading
from symrel.formula.formula import Formula
from symrel.formula.scope import Scope
from symrel.printing.shortening import term_count
from symrel.reports.rare import Rare
from symrel.reports.terms import rows_of, term_text
from symrel.reports.ways import further_ways

# These trade the length of an approximation, and the time to find it, against its accuracy.
_GOOD, _FAIR = 0.01, 0.1  # relative errors at which no second order is sought, and no third
_MOST_ORDERS = 3
_USEFUL = 0.15  # further orders must bring the error below this, and halve it
_MOST_RARE = 120  # parameters
_WORK, _MOST_TERMS = 3e6, 5e4  # for one series
_LONGEST_SERIES, _LONGEST_TERM = 3000, 40  # terms, before and after it is split
_DOTS = r"+ \cdots"


@dataclass(frozen=True)
class Approximation:
    """``rows`` are LaTeX, and continue one another. ``error`` is relative, and that of ``value``.

    Where terms lack room, ``whole`` has them all. Repairs are taken to be short ``beside`` some
    times, and the ``counts`` of units have been given their values. The terms of further ways to
    fail, if it ``has_ways``, leave out the ``shares``.
    """

    value: Rat
    rows: tuple[str, ...]
    error: float | None
    orders: int
    whole: Rat
    whole_error: float | None
    beside: tuple[Rat, ...] = ()
    counts: tuple[str, ...] = ()
    has_ways: bool = False
    shares: tuple[str, ...] = ()
    terms: tuple[Rat, ...] = ()  # of a value that is written as their sum

    @property
    def is_cut(self) -> bool:
        return self.value != self.whole


class _Series(NamedTuple):
    """So many orders of a measure or of its reciprocal, and the terms of further ways to fail."""

    value: Rat
    is_reciprocal: bool
    orders: int
    has_ways: bool = False
    shares: tuple[str, ...] = ()


class _Form(NamedTuple):
    """How a series is to be written: as 1 over it or not, and in at most so many rows."""

    is_reciprocal: bool
    orders: int
    exact: float | None
    most_rows: int
    periods: Sequence[Rat]


class Approximator:
    """Approximates the measures of one model.

    ``point`` has the known values, and ``room`` is the width of a row in ems. ``periods`` are those
    of tests and maintenance, beside which a repair is quick.
    """

    def __init__(
        self, rare: Rare, point: Mapping[str, Rat], periods: Sequence[Rat], room: float
    ) -> None:
        self._rare, self._point, self._periods, self._room = rare, point, periods, room
        self._inverse = {name: 1 / symbol(name) for name in rare.large}

    def __call__(
        self, formula: Formula, exact: float | None, most_rows: int, spare_rows: int = 0
    ) -> Approximation | None:
        """None if there is no short series, or it is the formula itself.

        ``exact`` is the formula's value at the point, if that is known. Further ways to fail may
        take the ``spare_rows`` too. Raises LimitError if the leading term is too much work.
        """
        names = [name for name in self._rare.names if name in formula.parameters]
        if not 0 < len(names) <= _MOST_RARE or exact == 0 or exact == math.inf:
            return None
        counts = {x: self._point[x] for x in sorted(formula._whole_names) if x in self._point}
        # Without its error, a function of t is not taken to have settled.
        periods = [*self._periods, *[T] * ("t" in formula.parameters and exact is not None)]
        best: Approximation | None = None
        tried: list[Approximation] = []

        def wants_more() -> bool:
            return not tried[-1].is_cut and self._wants_more(tried[-1], names)

        with suppress(ModelError):  # no series
            formula = formula.subs(counts) if counts else formula
            for series in self._series(formula, names, most_rows > 1, wants_more):
                form = _Form(series.is_reciprocal, series.orders, exact, most_rows, periods)
                found = self._best_form(series.value, form)
                is_good = found and found.error is not None and abs(found.error) <= _GOOD
                if series.has_ways and spare_rows and not is_good:
                    longer = form._replace(most_rows=most_rows + spare_rows)
                    found = self._best_form(series.value, longer)
                if found is None or found.value == formula._value:
                    break
                found = replace(found, has_ways=series.has_ways, shares=series.shares)
                if best is None or _is_better(found, best):
                    best = found
                tried.append(found)
        return best and replace(best, counts=tuple(counts))

    def _series(
        self,
        formula: Formula,
        names: Sequence[str],
        wants_ways: bool,
        wants_more: Callable[[], bool],
    ) -> Iterator[_Series]:
        """The lowest order; that with the further ways to fail; then any orders that are wanted."""
        inverse = {name: x for name, x in self._inverse.items() if name in names}
        formula = formula.subs(inverse) if inverse else formula
        if not (start := _first(formula, names)) or start == INFINITY:
            return
        if is_reciprocal := _order(start, names) < 0:
            start = 1 / start
        lowest = _order(start, names)
        yield _Series(calculus.substitute(start, inverse), is_reciprocal, 1)
        shares: dict[Rat, frozenset[str]] = {}  # that were 0 when a term was found

        def leading_terms(zeroed: frozenset[str]) -> list[Rat]:
            if zeroed.issuperset(names):
                return []
            value = _first(formula.subs(dict.fromkeys(zeroed, 0)), names)
            if not value or value == INFINITY:
                return []
            value = 1 / value if is_reciprocal else value
            if term_count(value) > _LONGEST_SERIES:
                raise LimitError("the series is too long")
            terms = _terms(value, names) if _order(value, names) > lowest else []
            shares.update(dict.fromkeys(terms, zeroed.difference(names)))
            return terms

        def with_ways(value: Rat, orders: int) -> _Series:
            later = [term for term in ways if _order(term, names) >= lowest + orders]
            without = tuple(sorted({name for term in later for name in shares[term]}))
            value = calculus.substitute(value + total(later), inverse)
            return _Series(value, is_reciprocal, orders, bool(ways), without)

        # A mean down time, of order 0, is an average over the ways to fail and no sum of them.
        candidates = [*self._rare.shares, *names]
        is_sum = wants_ways and lowest > 0 and term_count(start) <= _LONGEST_SERIES
        ways = further_ways(_terms(start, names), candidates, leading_terms) if is_sum else []
        if ways:
            yield with_ways(start, 1)
        with suppress(SymrelError):
            for orders in range(2, _MOST_ORDERS + 1):
                if not wants_more():
                    return
                value = _first(1 / formula if is_reciprocal else formula, names, orders)
                yield with_ways(value, orders)

    def _wants_more(self, best: Approximation, names: Sequence[str]) -> bool:
        """Whether it is poor; without values, whether it is blind to some way of failing."""
        if best.error is not None:
            return abs(best.error) > (_GOOD if best.orders == 1 else _FAIR)
        return best.orders == 1 and not best.value.names.issuperset(names)

    def _best_form(self, series: Rat, form: _Form) -> Approximation | None:
        """With quick repairs, unless that is poor and the series itself is short and better."""
        is_inverse = any(isinstance(atom, InverseLaplace) for atom in series.atoms)
        if is_inverse or term_count(series) > _LONGEST_SERIES:
            return None
        terms = _terms(series, self._rare.names)
        settled = [self._settled(term, form.periods) for term in terms]
        best = None
        for each in [settled, terms] if settled != terms else [terms]:
            if found := self._written(each, form):
                found = replace(found, beside=tuple(form.periods) * (each != terms))
                if best is None or _is_better(found, best, useful=math.inf):
                    best = found
            if best and abs(best.error or 0) <= _GOOD:
                break
        return best

    def _settled(self, term: Rat, periods: Sequence[Rat]) -> Rat:
        """A term as mu T grows, for the rate mu of a repair and a period T."""

        def is_passing(atom: Atom) -> bool:
            if atom.label != "exp" or atom.args[0].sign() != -1:
                return False
            if "t" in atom.names:
                return (
                    T in periods
                    and atom.names.isdisjoint(self._rare.names)
                    and not atom.args[0].atoms
                )
            within = (x.is_number or x.names & atom.names for x in periods)
            return atom.names.isdisjoint(self._rare.names) and any(within)

        if not (passing := [atom for atom in term.atoms if is_passing(atom)]):
            return term
        names = {name for atom in passing for name in atom.names}
        names = names & {name for x in periods for name in x.names} or names
        inverse = {name: 1 / symbol(name) for name in names}
        try:
            rest = calculus.replace(term, dict.fromkeys(passing, ZERO))
            first = leading(calculus.substitute(rest, inverse), sorted(names), 1)
            return calculus.substitute(first, inverse)
        except (ModelError, ZeroDivisionError):
            return term

    def _written(self, terms: Sequence[Rat], form: _Form) -> Approximation | None:
        """As many of the terms as have room: the largest, or without values the first."""
        is_reciprocal, orders, exact, most_rows, _ = form
        terms = [term for term in terms if term]
        sizes = [self._number(term) if exact is not None else None for term in terms]
        ranks = [(-_rounded(size or 0), self._rank(term)) for term, size in zip(terms, sizes)]
        ranked = sorted(range(len(terms)), key=ranks.__getitem__)
        texts: list[str] = []
        rows: list[str] = []
        for i in ranked:
            if term_count(terms[i]) > _LONGEST_TERM:
                break
            texts.append(term_text(terms[i], self._rare.small, is_first=not texts))
            more = [*texts, *[_DOTS] * (len(texts) < len(terms))]
            if not 0 < len(longer := rows_of(more, is_reciprocal, self._room)) <= most_rows:
                texts.pop()
                break
            rows = longer
        if not texts or (most_rows == 1 and len(texts) < len(terms)):
            return None
        value, whole = total(terms[i] for i in ranked[: len(texts)]), total(terms)
        if is_reciprocal:
            value, whole = 1 / value, 1 / whole
            rows = [term_text(value, self._rare.small)] if len(terms) == 1 else rows
        error, whole_error = self._error(value, exact), self._error(whole, exact)
        if error is None and exact is not None:
            return None  # it would stand without its error
        shown = () if is_reciprocal else tuple(terms[i] for i in ranked[: len(texts)])
        return Approximation(value, tuple(rows), error, orders, whole, whole_error, terms=shown)

    def _error(self, value: Rat, exact: float | None) -> float | None:
        if exact is None or (number := self._number(value)) is None:
            return None
        return number / exact - 1

    def _rank(self, term: Rat) -> tuple[float, bool, str]:
        """The lowest order first, and within one the positive terms, by their names."""
        order = _order(calculus.substitute(term, self._inverse), self._rare.names)
        return order, term.sign() == -1, " ".join(sorted(term.names.intersection(self._rare.names)))

    def _number(self, value: Rat) -> float | None:
        try:
            return float(Formula(calculus.substitute(value, self._point), Scope()))
        except (SymrelError, ZeroDivisionError):
            return None


def _first(formula: Formula, names: Sequence[str], orders: int = 1) -> Rat:
    """The first orders of a series; 0 if the formula has none of the names."""
    if not (held := [name for name in names if name in formula.parameters]):
        return ZERO
    with trial(_WORK, _MOST_TERMS):
        value = formula.leading_term(*held, orders=orders)._value
    assert isinstance(value, Rat)
    return value


def _is_better(new: Approximation, old: Approximation, useful: float = _USEFUL) -> bool:
    if new.has_ways and not old.has_ways and new.orders == old.orders:
        if new.value == old.value and old.error is not None and abs(old.error) <= _GOOD:
            return False  # it would add only dots
        # A way to fail is worth showing, unless it makes a poor result worse.
        return abs(new.error or 0) <= max(abs(old.error or 0), _FAIR)
    if new.error is None or old.error is None:
        return not new.is_cut and new.orders > old.orders
    error = max(abs(new.error), abs(new.whole_error or 0))  # a lucky cut does not count
    return error < min(useful, abs(old.error) / 2)


def _rounded(number: float) -> float:
    """Its size without the last digits, which must not decide an order."""
    return float(f"{abs(number):.8g}")


def _order(value: Rat, names: Sequence[str]) -> float:
    """The power of e by which a term grows if each named x becomes e x; 0 if it has none."""
    own = value.names.intersection(names)
    power = total(calculus.derivative(value, name) * symbol(name) for name in own) / value
    return float(power.number) if power.is_number else 0.0


def _terms(series: Rat, names: Sequence[str]) -> list[Rat]:
    """A series as a sum over the products of the rare parameters, each with its coefficient.

    The parameters of a sum in the denominator stay together, unless that sum cancels.
    """
    gens = [Parameter(name) for name in names if name in series.names]
    divisors = coefficients(series.denominator, gens)
    free = [x for k, x in enumerate(gens) if len({powers[k] for powers in divisors}) == 1]
    groups = coefficients(series.numerator, free)
    if len(groups) == 1:
        return [series]
    terms = []
    for powers, coefficient in groups.items():
        factors = (Rat.of_generator(x) ** k for x, k in zip(free, powers) if k)
        terms += _terms(math.prod(factors, start=ONE) * coefficient / series.denominator, names)
    return terms
