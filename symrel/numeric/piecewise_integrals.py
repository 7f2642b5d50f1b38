"""Numbers for an integral over a function that jumps: the tanh-sinh rule on each smooth piece.

That rule (see `symrel.numeric.integration.definite`) crowds its nodes towards the ends of a piece,
which is where a short repair shows after a test. In floats all pieces are done at once, and one
that does not settle is halved. The last change of a sum is taken as its error.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from flint import arb, fmpq

from symrel.algebra.calculus import at_zero, derivative
from symrel.algebra.definite import DUMMY, DefiniteIntegral, varying_atoms
from symrel.algebra.field import Rat
from symrel.algebra.functions import INFINITY
from symrel.algebra.piecewise_integrals import CommonPeriod, PiecewiseIntegral, switches
from symrel.algebra.sums import INDEX
from symrel.budget import Deadline, one_deadline
from symrel.errors import LimitError, PrecisionError
from symrel.numeric.arithmetic.balls import UNKNOWN, Number, ball, rational
from symrel.numeric.arithmetic.floats import DTYPES, Approx, Array, FloatType, exact
from symrel.numeric.arithmetic.precision import working_precision
from symrel.numeric.expressions.balls import BallEvaluator
from symrel.numeric.expressions.floats import FloatEvaluator, FloatRules
from symrel.numeric.integration.definite import definite_integral_ball

Function: TypeAlias = Callable[[Array], Approx]  # a row for each integrand, a column for each time
Sizes: TypeAlias = Callable[[Sequence[fmpq]], list[arb]]  # an integrand's absolute values

MOST_PIECES = 100_000
_CUT_BITS = 128  # of the ends of the pieces, where they are not rational
_REACH = 5  # of the rule's variable: the nodes come within 1e-100 of the ends
FIRST_HALVINGS, _LAST_HALVINGS = 2, 6  # of its step
_MOST_SPLITS = 50  # of one piece
_MARGIN = 256  # roundings by which nodes keep away from a jump, so that their side is certain
_TOLERANCE = 2.0**-45
_FLOAT_GOAL = 107  # bits: the first try in balls for a result in doubles; later ones ask for more
_RATIO_ROUNDING = fmpq(1, 2**50)
_CHUNK = 2**16  # points at a time,
_MOST_CELLS = 2**21  # or fewer, so that their values of all parameters and atoms are so many
_FIRST_PIECES = 64  # at a time, until the number of rows is known
_AHEAD = 4  # points at a time in search of the tail; those beyond it may be dear
_GROWTH, _MOST_GROWTHS = 8, 330  # of the pieces of an infinite range, within that of floats


def integral_ball(atom: PiecewiseIntegral, at: BallEvaluator, rules: FloatRules) -> Number:
    """The integral at one point. A first try, for a result in doubles, is made in floats."""
    if at.goal <= _FLOAT_GOAL and (found := _from_floats(atom, at, rules)) is not None:
        return found
    integrand = atom.args[0]

    def sizes(points: Sequence[fmpq]) -> list[arb]:
        inner = (at.with_values({**at.values, DUMMY: u}, at.goal) for u in points)
        return [abs(ball(x(integrand))).mid() for x in inner]

    total: Number = fmpq(0)
    margin = fmpq(1, 2 ** (at.goal + 32))
    for low, high in pairwise(_cuts(atom, at, sizes, at.goal)):
        ends = Rat.of(low + abs(low) * margin), Rat.of(high - abs(high) * margin)
        total += definite_integral_ball(DefiniteIntegral("integral", (integrand, *ends)), at)
        if not ball(total).is_finite():
            return UNKNOWN
    return total


def _from_floats(atom: PiecewiseIntegral, at: BallEvaluator, rules: FloatRules) -> arb | None:
    """None unless the parameters are doubles, and the longest floats give enough bits."""
    point = {name: at.values[name] for name in atom.names}
    if not all(isinstance(x, fmpq) and abs(x) < 2**1000 for x in point.values()):
        return None
    values = {name: np.asarray(float(x)) for name, x in point.items() if isinstance(x, fmpq)}
    if any(exact(float(values[name])) != x for name, x in point.items()):
        return None
    with np.errstate(all="ignore"):
        found = integral_floats(atom, FloatEvaluator(rules, at, values, 1, DTYPES[-1]))
    if not found.within(2 * _TOLERANCE)[0]:
        return None
    return arb(exact(found.value[0])) + arb(0, arb(exact(found.error[0])))


@one_deadline()
def integral_floats(atom: PiecewiseIntegral, at: FloatEvaluator) -> Approx:
    """The integral at many points."""
    result = Approx.unknown(at.size, at.dtype)
    for point, index in at.distinct(atom.names):
        fixed = {name: x[index[0]] if x.ndim else x for name, x in at.values.items()}
        function = sampler(lambda inner: [inner(atom.args[0])], atom, fixed, at)
        ends = ends_of_pieces(atom, function, at.balls.with_values(point), at.dtype)
        result.improve(index, over_pieces(function, ends)[0])
    return result


def ends_of_pieces(
    atom: PiecewiseIntegral, function: Function, at: BallEvaluator, dtype: FloatType
) -> Array:
    """In order. The function's first row is the integrand."""

    def sizes(points: Sequence[fmpq]) -> list[arb]:
        return [arb(float(x)) for x in function(_floats(points, dtype)).magnitude[0]]

    with working_precision(_CUT_BITS):
        ends = _floats(_cuts(atom, at, sizes, np.finfo(float).nmant, _AHEAD), dtype)
    if len(ends) > 1 and not ends[0]:
        ends[0] = _start(function, ends[1])
    return ends


def common_period_ball(atom: CommonPeriod, at: BallEvaluator) -> Number:
    """Periods whose ratio is a simple fraction but for rounding, as 0.1 and 0.3 are, have that."""
    period, *others = map(at.real, atom.args)
    for other in others:
        ratio = rational(other / period)
        simple = Fraction(int(ratio.p), int(ratio.q)).limit_denominator(MOST_PIECES)
        if abs(fmpq(simple.numerator, simple.denominator) / ratio - 1) > _RATIO_ROUNDING:
            _check_count(MOST_PIECES + 1)
        period = period * simple.numerator
    return period


def sampler(
    rows: Callable[[FloatEvaluator], Sequence[Approx]],
    atom: PiecewiseIntegral,
    fixed: Mapping[str, Array],
    at: FloatEvaluator,
) -> Function:
    """Some values as functions of the integral's variable, with the parameters ``fixed``."""
    chunk = max(_MOST_CELLS // (len(atom.names) + sum(1 for _ in varying_atoms(atom.args[0]))), 1)
    chunk = min(chunk, _CHUNK)

    def function(points: Array) -> Approx:
        parts = []
        for start in range(0, len(points), chunk):
            own = points[start : start + chunk]
            inner = FloatEvaluator(at.rules, at.balls, {**fixed, DUMMY: own}, len(own), at.dtype)
            found = [row.real.broadcast(len(own)) for row in rows(inner)]
            parts.append(np.array([[x.value for x in found], [x.error for x in found]], at.dtype))
        value, error = np.concatenate(parts, axis=2)
        is_known = np.isfinite(value + error)
        return Approx(np.where(is_known, value, 0), np.where(is_known, error, np.inf))

    return function


def _start(function: Function, end: np.floating) -> np.floating:
    """Where to begin in place of 0. Far smaller times are dear to invert at, and count only if
    the integrand grows towards 0."""
    near: np.floating = end * np.finfo(end.dtype).eps / _MARGIN
    first, second = function(np.array([near, near * _MARGIN**2])).magnitude[0]
    return near if first <= 2 * second else type(near)(0)


def _floats(numbers: Sequence[fmpq], dtype: FloatType) -> Array:
    return np.array([Approx.of(number, dtype).value for number in numbers], dtype)


def _cuts(
    atom: PiecewiseIntegral, at: BallEvaluator, sizes: Sizes, bits: int, ahead: int = 1
) -> list[fmpq]:
    """The ends of the pieces, in order. ``sizes`` is asked at ``ahead`` points at a time."""
    integrand, low, high = atom.args
    cuts = [rational(at.real(low))]
    is_endless = high == INFINITY
    cuts += _far_cuts(cuts[0], sizes, bits, ahead) if is_endless else [rational(at.real(high))]
    for owner, switch in switches(integrand):
        repeats = owner.label == "floor"
        if INDEX in switch.names and not (step := derivative(switch, INDEX)).names & {INDEX, DUMMY}:
            switch, repeats = at_zero(switch, INDEX) / step, True  # once for each term of a sum
        if INDEX not in switch.names:
            found = []
            is_linear = not any(DUMMY in inner.names for inner in switch.atoms)
            for start, end in pairwise([cuts[0], cuts[-1]] if is_linear else cuts):
                found += _crossings(switch, start, end, repeats, at)
                _check_count(len(cuts) + len(found))
            cuts = sorted({*cuts, *found})
    return cuts


def _check_count(pieces: int) -> None:
    if pieces > MOST_PIECES:
        raise LimitError(
            f"the average is over more than {MOST_PIECES:,} intervals between tests; ask for a "
            "shorter time, or for the long run with test intervals that share a shorter period"
        )


def _crossings(switch: Rat, start: fmpq, end: fmpq, repeats: bool, at: BallEvaluator) -> list[fmpq]:
    """Where a function that is linear between two ends is 0, or else any whole number."""
    third = (end - start) / 3
    a, b = (
        at.with_values({**at.values, DUMMY: u}).real(switch) for u in (start + third, end - third)
    )
    if not (ball(a).is_finite() and ball(b).is_finite()):
        return []
    first, last = 2 * rational(a) - rational(b), 2 * rational(b) - rational(a)
    least, most = sorted((first, last))
    if repeats:
        _check_count(int((most - least).floor()))
    levels = range(int(least.floor()) + 1, int(most.ceil())) if repeats else [0]
    return [start + 3 * third * (n - first) / (last - first) for n in levels if least < n < most]


def _far_cuts(low: fmpq, sizes: Sizes, bits: int, ahead: int) -> list[fmpq]:
    """Points in geometric progression, from below the bulk of an integrand to its far tail.

    On a logarithmic scale the integrand is u f(u), which is followed both ways until it is small.
    """
    known: dict[int, arb] = {}

    def weight(step: int) -> arb:
        if step not in known:
            steps = range(step, step + ahead) if step >= 0 else range(step, step - ahead, -1)
            known.update(zip(steps, sizes([low + fmpq(_GROWTH) ** k for k in steps])))
        return known[step] * arb(_GROWTH) ** step

    weights, first, last = {0: weight(0)}, 0, 0
    peak = weights[0]
    while not weights[first] * _GROWTH < peak and first > -_MOST_GROWTHS:
        first -= 1
        weights[first] = weight(first)
        peak = peak.max(weights[first])
        if first > -2 and not weights[first] > weights[0]:
            break  # the bulk lies further out
    tiny = arb(2) ** -bits
    while not weights[last] <= peak * tiny:
        last += 1
        if last > _MOST_GROWTHS:
            raise PrecisionError("an integral over all time does not settle at these values")
        weights[last] = weight(last)
        peak = peak.max(weights[last])
    bulk = [step for step, value in weights.items() if value * _GROWTH >= peak]
    tail = [step for step, value in weights.items() if value > peak * tiny]
    return [low + fmpq(_GROWTH) ** k for k in range(min(bulk), max(tail, default=first) + 2)]


@cache
def tanh_sinh_nodes(halvings: int, kind: np.dtype[np.floating]) -> tuple[Array, Array, Array]:
    """The nodes that a halving adds: whether each is near the far end, how near, and its weight."""
    count, dtype = _REACH * 2**halvings, kind.type
    steps = np.arange(-count, count + 1)
    x = (steps if halvings == FIRST_HALVINGS else steps[1::2]).astype(dtype) / 2**halvings
    pi = 4 * np.arctan(dtype(1))
    distance = 1 / (1 + np.exp(pi * np.sinh(abs(x))))
    return np.sign(x), distance, pi * np.cosh(x) * distance * (1 - distance) / 2**halvings


def _sums(function: Function, low: Array, high: Array, halvings: int) -> Array:
    """The new nodes' share of the integral, of its error, and of that of |f|, as (3, rows, pieces).

    The pieces are taken some at a time, which bounds the memory.
    """
    parts, start, count = [], 0, _FIRST_PIECES
    while start < len(low):
        Deadline().check("integrating", start, len(low))
        some = slice(start, start + count)
        parts.append(_some_sums(function, low[some], high[some], halvings))
        cells = parts[-1].shape[1] * len(tanh_sinh_nodes(halvings, low.dtype)[0])
        start, count = start + count, max(_MOST_CELLS // cells, 1)
    return np.concatenate(parts, axis=2)


def _some_sums(function: Function, low: Array, high: Array, halvings: int) -> Array:
    side, distance, weight = tanh_sinh_nodes(halvings, low.dtype)
    low, high = low[:, None], high[:, None]
    width, margin = high - low, _MARGIN * np.finfo(low.dtype).eps
    nodes = np.where(side > 0, high - distance * width, low + distance * width)
    nodes = np.clip(nodes, low + margin * abs(low), high - margin * abs(high))
    points, places = np.unique(nodes, return_inverse=True)
    found, places = function(points), places.reshape(nodes.shape)
    values, errors = (part[:, places] * weight * width for part in (found.value, found.error))
    if low.any():  # an integrand that is infinite at a jump has a share within the margin
        is_moved = (side < 0) & (nodes == nodes[:, :1]) & (low != 0)
        beside = np.take_along_axis(values / weight, is_moved.sum(axis=1)[None, :, None], axis=2)
        errors = errors + is_moved * abs(values - beside * weight)
    return np.stack([values.sum(axis=2), errors.sum(axis=2), abs(values).sum(axis=2)])


def over_pieces(function: Function, ends: Array, rows: int = 1) -> Approx:
    """The integral of each row. A piece has settled if they have, beside the sum of their sizes."""
    low, high, unit = ends[:-1], ends[1:], _MARGIN * np.finfo(ends.dtype).eps
    value, error, size = np.zeros((3, rows), ends.dtype)
    for _ in range(_MOST_SPLITS):
        is_wide = high - low > 4 * unit * abs(high)
        low, high = low[is_wide], high[is_wide]
        if not len(low):
            return Approx(value, error + unit * size)
        sums = _sums(function, low, high, FIRST_HALVINGS)
        for halvings in range(FIRST_HALVINGS + 1, _LAST_HALVINGS + 1):
            previous, sums = sums[0], sums / 2 + _sums(function, low, high, halvings)
            if not np.isfinite(sums).all():
                return Approx(value * np.nan, error + np.inf)
            change, (_, rounding, own) = abs(sums[0] - previous), sums.sum(axis=1)
            allowed = _TOLERANCE * (own + size.sum() / (len(low) + _MOST_SPLITS)) + 2 * rounding
            done = change.sum(axis=0) <= allowed
            value += sums[0][:, done].sum(axis=1)
            error += (change + sums[1])[:, done].sum(axis=1)
            size += sums[2][:, done].sum(axis=1)
            low, high, sums = low[~done], high[~done], sums[:, :, ~done]
            if not len(low):
                break
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        if len(low) > MOST_PIECES:
            break
    return Approx(value * np.nan, error + np.inf)
