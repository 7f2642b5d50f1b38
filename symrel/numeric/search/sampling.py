"""Points that separate the zeros of a function as far as its values show. Nothing is proved."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Iterable, Iterator
from itertools import pairwise

from flint import arb, fmpq

from symrel.algebra.field import all_atoms
from symrel.algebra.unexpanded.entry import Entry
from symrel.algebra.unexpanded.functions import Exponential
from symrel.budget import Deadline
from symrel.errors import PrecisionError
from symrel.numeric.arithmetic.balls import UNKNOWN
from symrel.numeric.search.curve import Curve, between, rounded, sign

# The first points, each gap between which is halved at least once. More would find narrower
# features, and take longer.
_EVEN_CELLS, _CELLS_PER_DECADE = 8, 3
_END_SHARE = 256  # one more point lies this much nearer to each end than the next
_MOST_HALVINGS, _MOST_SAMPLES = 44, 5000
_BEND = 0.25  # how far a midpoint may be off the chord, as a share of the room that there is
_TOUCHING = 2.0**-30  # a dip to this share of the values around it may hide two zeros

_TAIL_STEP, _LEAST_TAIL, _MOST_TAIL = 100, fmpq(10) ** 9, fmpq(10) ** 100
_DENSE = 10**6  # the points thin out this far below 1 and the high end, and in the far tail
_EXPLOSION = 1e20  # in a decade; exp(r x) shows that at r x = 51 to 510, and overflows at 709
_RATIONAL_TAIL = fmpq(2) ** 1100  # past the range of floats


def window(curve: Curve, low: fmpq, high: fmpq | None) -> tuple[fmpq, fmpq]:
    """A range without 0 and infinity as its ends, beyond which the curve keeps its sign."""
    if not curve.value.atoms:
        return low or 1 / _RATIONAL_TAIL, _RATIONAL_TAIL if high is None else high
    if high is None:
        start = max(low, fmpq(1))
        high = _explosion(curve, start) or _tail(curve, start, 1)
    return low or _tail(curve, min(high, fmpq(1)), -1), high


def _explosion(curve: Curve, start: fmpq) -> fmpq | None:
    """Where a large chain's result grows exponentially, just before floats no longer hold it."""
    if not any(isinstance(x, Entry) and _is_a_time(curve.dummy, x) for x in all_atoms(curve.value)):
        return None
    x, [last] = start, curve.coarsely([start])
    while x < start * _LEAST_TAIL:
        [value] = curve.coarsely([x := rounded(10 * x)])
        if abs(value) > _EXPLOSION * max(abs(last).upper(), curve.scale.upper()):
            return x if sign(last) else None
        last = value
    return None


def _is_a_time(name: str, entry: Entry) -> bool:
    times = (x.time for x in entry.definition.nodes if isinstance(x, Exponential))
    return any(name in time.names for time in times)


def _tail(curve: Curve, start: fmpq, direction: int) -> fmpq:
    """Walk towards 0 or infinity, until the values move away from 0 or near another limit."""
    values: list[arb] = []
    x, reach = start, _LEAST_TAIL / _TAIL_STEP**2
    while reach <= _MOST_TAIL:
        further = rounded(start * reach**direction)
        try:
            [value] = curve.coarsely([further])
        except PrecisionError:
            if reach <= _LEAST_TAIL:
                raise
            value = UNKNOWN
        if not sign(value) and reach > _LEAST_TAIL:
            break
        x, reach = further, reach * _TAIL_STEP
        values.append(value)
        if len(values) > 2 and len({sign(y) for y in values[-3:]}) == 1:
            a, b, c = map(abs, values[-3:])
            if not (c < b or b < a) or (not 2 * abs(c - b) > abs(b - a) and 4 * abs(c - b) < c):
                break
    return x


def samples(curve: Curve, points: Iterable[fmpq], thorough: bool) -> dict[fmpq, arb]:
    """Values at these points and between them, closer wherever the curve bends or dips near 0.

    If ``thorough``, a dip that cannot be told from a double zero raises PrecisionError.
    """
    given = sorted(points)
    grid = sorted({*given, *_grid(given[0], given[-1])})
    known = dict(zip(grid, curve.coarsely(grid)))
    cells, deadline = set(pairwise(grid)), Deadline()
    for x, y in ((grid[0], grid[1]), (grid[-1], grid[-2])):  # a dip may lie next to an end
        if (near := rounded(x + (y - x) / _END_SHARE)) != x:
            [known[near]] = curve.coarsely([near])
    for _ in range(_MOST_HALVINGS):
        deadline.check("searching the range", len(known))
        if len(known) > _MOST_SAMPLES:
            raise PrecisionError(
                f"the formula varies too quickly with {curve.name} to be searched; "
                "give a narrower range"
            )
        middles = {cell: between(*cell) for cell in sorted(cells)}
        known.update(zip(middles.values(), curve.coarsely(list(middles.values()))))
        bent = (
            (a, m, b)
            for (a, b), m in middles.items()
            if not _is_plain(known[a], known[m], known[b])
        )
        if not (cells := {half for x in (*bent, *_dips(known)) for half in pairwise(x)}):
            break
    for a, m, b in _dips(known) if thorough else ():
        if max(abs(known[x].mid()) for x in (a, b)) < _TOUCHING * abs(known[_beside(grid, m)]):
            raise PrecisionError(
                f"near {curve.name} = {float(m):g} the formula all but touches the target, and the "
                "search cannot tell whether there are two solutions, one or none"
            )
    return known


def _beside(grid: list[fmpq], x: fmpq) -> fmpq:
    """The further one of the grid's points on either side of x."""
    i = min(max(bisect(grid, x), 1), len(grid) - 1)
    return max(grid[i - 1 : i + 1], key=lambda y: abs(y - x))


def _dips(known: dict[fmpq, arb]) -> Iterator[tuple[fmpq, fmpq, fmpq]]:
    """Three points of one sign, whose middle is nearest to 0, and not yet at a flat bottom."""
    order = sorted(known)
    for triple in zip(order, order[1:], order[2:]):
        if len({sign(known[x]) for x in triple}) == 1:
            first, middle, last = (abs(known[x]) for x in triple)
            if not (middle > first or middle > last) and first + last > 3 * middle > 0:
                yield triple


def _grid(low: fmpq, high: fmpq) -> list[fmpq]:
    """Evenly spaced points, and logarithmically spaced ones on each side of 0."""
    points = [low + (high - low) * k / _EVEN_CELLS for k in range(1, _EVEN_CELLS)]
    for side, (near, far) in ((1, (low, high)), (-1, (-high, -low))):
        x, near = far, near if near > 0 else far / _DENSE
        while far > 0 and x > near:
            is_dense = x * _DENSE > min(far, fmpq(1)) and x < _LEAST_TAIL
            ratio = 10 ** (1 / _CELLS_PER_DECADE) if is_dense else 10
            x = rounded(x / fmpq(math.ceil(ratio * 64), 64))
            points.append(side * x)
    return [x for x in map(rounded, [*points, fmpq(0)]) if low < x < high]


def _is_plain(first: arb, middle: arb, last: arb) -> bool:
    """Whether three values leave no room for a zero that their signs do not show."""
    signs = {sign(first), sign(middle), sign(last)}
    if not (sign(first) or sign(last)) and not sign(middle):
        return True
    bend = abs(middle - (first + last) / 2)
    if len(signs) > 1:
        return not bend > _BEND / 2 * abs(last - first) or (0 in signs and len(signs) == 2)
    if not bend > _BEND * min(abs(x.mid()) for x in (first, middle, last)):
        return True
    a, m, b = (abs(x).log() for x in (first, middle, last))  # a power or an exponential is plain
    return not abs(m - (a + b) / 2) > _BEND * abs(b - a)
