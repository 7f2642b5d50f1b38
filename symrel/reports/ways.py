"""The leading terms of the ways to fail that the lowest order of a series lacks.

The unavailability of a switch in series with four redundant disks begins with the switch's rate
alone, though the disks' term of the fourth order may be the larger. That term leads once the
switch's rate is 0. In general, a parameter of each known term is set to 0, and whatever then leads
is a term of the series that no known one divides, just as a minimal cut set holds no other.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice

from symrel.algebra import calculus
from symrel.algebra.field import ZERO, Rat
from symrel.errors import ModelError, SymrelError

# These trade the chance of missing a way in a large system against the time of the search.
_MOST_SERIES, _MOST_CANDIDATES = 8, 200


def further_ways(
    known: Sequence[Rat], names: Sequence[str], leading: Callable[[frozenset[str]], Sequence[Rat]]
) -> list[Rat]:
    """Terms beyond the ``known`` ones, as far as they are found promptly.

    ``leading`` gives the terms of the lowest order when some of the ``names`` are 0. Those that
    come first are the first to be set to 0.
    """
    found: list[Rat] = []
    factors = [_factors(term, names) for term in known]
    barren: list[frozenset[str]] = []
    for _ in range(_MOST_SERIES):
        candidates = islice(_hitting_sets(sorted(factors, key=len)), _MOST_CANDIDATES)
        zeroed = next((x for x in candidates if not any(x >= tried for tried in barren)), None)
        if zeroed is None:
            break
        try:
            terms = leading(zeroed)
        except ModelError:  # the measure does not exist then
            terms = []
        except SymrelError:  # the others would fare no better
            break
        barren += [zeroed] * (not terms)
        found += terms
        factors += [_factors(term, names) for term in terms]
    return found


def _factors(term: Rat, names: Sequence[str]) -> list[str]:
    """The names with which a term vanishes."""

    def vanishes(name: str) -> bool:
        try:
            return not calculus.substitute(term, {name: ZERO})
        except (ModelError, ZeroDivisionError):
            return False

    return [name for name in names if name in term.names and vanishes(name)]


def _hitting_sets(groups: Sequence[Collection[str]]) -> Iterator[frozenset[str]]:
    """Sets with a member of each group, among which are all the least ones. Small groups first."""
    waiting = [frozenset[str]()]
    while waiting:
        chosen = waiting.pop()
        if (missed := next((x for x in groups if chosen.isdisjoint(x)), None)) is None:
            yield chosen
        elif all(groups):
            waiting += [chosen | {name} for name in reversed(list(missed))]
