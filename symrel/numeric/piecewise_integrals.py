"""Numbers for an integral over a function that jumps: the tanh-sinh rule on each smooth piece.

That rule (see `symrel.numeric.integration.definite`) crowds its nodes towards the ends of a piece,
which is where a short repair shows after a test. In floats all pieces are done at once, and one
that does not settle is halved. The last change of a sum is taken as its error.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from flint import arb, fmpq

from symrel.algebra.calculus import at_zero, derivative
from symrel.algebra.definite import DUMMY, DefiniteIntegral
from symrel.algebra.field import Rat
from symrel.algebra.functions import INFINITY
from symrel.algebra.piecewise_integrals import CommonPeriod, PiecewiseIntegral, switches
from symrel.algebra.sums import INDEX
from symrel.budget import Deadline
from symrel.errors import LimitError, PrecisionError
from symrel.numeric.arithmetic.balls import UNKNOWN, Number, ball, rational
from symrel.numeric.arithmetic.floats import DTYPES, Approx, Array, FloatType, exact
from symrel.numeric.arithmetic.precision import working_precision
from symrel.numeric.expressions.balls import BallEvaluator
from symrel.numeric.expressions.floats import FloatEvaluator, FloatRules
from symrel.numeric.integration.definite import definite_integral_ball

Function: TypeAlias = Callable[[Array], Approx]

MOST_PIECES = 100_000
_CUT_BITS = 128  # of the ends of the pieces, where they are not rational
_REACH = 5  # of the rule's variable: the nodes come within 1e-100 of the ends
FIRST_HALVINGS, _LAST_HALVINGS = 2, 6  # of its step
_MOST_SPLITS = 50  # of one piece
_MARGIN = 256  # roundings by which nodes keep away from a jump, so that their side is certain
_TOLERANCE = 2.0**-45
_FLOAT_GOAL = 107  # bits: the first try in balls for a result in doubles; later ones ask for more
_RATIO_ROUNDING = fmpq(1, 2**50)
_CHUNK = 2**16  # points at a time
_GROWTH, _MOST_GROWTHS = 8, 330  # of the pieces of an infinite range, within that of floats


def integral_ball(atom: PiecewiseIntegral, at: BallEvaluator, rules: FloatRules) -> Number:
    """The integral at one point. A first try, for a result in doubles, is made in floats."""
    if at.goal <= _FLOAT_GOAL and (found := _from_floats(atom, at, rules)) is not None:
        return found
    integrand = atom.args[0]

    def size(u: fmpq) -> arb:
        return abs(ball(at.with_values({**at.values, DUMMY: u}, at.goal)(integrand))).mid()

    total: Number = fmpq(0)
    margin = fmpq(1, 2 ** (at.goal + 32))
    for low, high in pairwise(_cuts(atom, at, size, at.goal)):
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


def integral_floats(atom: PiecewiseIntegral, at: FloatEvaluator) -> Approx:
    """The integral at many points."""
    result = Approx.unknown(at.size, at.dtype)
    for point, index in at.distinct(atom.names):
        fixed = {name: x[index[0]] if x.ndim else x for name, x in at.values.items()}
        function = _sampler(atom.args[0], DUMMY, fixed, at)

        def size(u: fmpq, function: Function = function) -> arb:
            return arb(float(abs(function(_floats([u], at.dtype)).value[0])))

        with working_precision(_CUT_BITS):
            cuts = _cuts(atom, at.balls.with_values(point), size, np.finfo(float).nmant)
        ends = _floats(cuts, at.dtype)
        if len(ends) > 1 and not ends[0]:
            ends[0] = _start(function, ends[1])
        result.improve(index, _over_pieces(function, ends[:-1], ends[1:]))
    return result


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


def _sampler(value: Rat, name: str, fixed: Mapping[str, Array], at: FloatEvaluator) -> Function:
    """The value as a function of one variable, which takes an array."""

    def function(points: Array) -> Approx:
        result = Approx.unknown(len(points), at.dtype)
        for start in range(0, len(points), _CHUNK):
            index = np.arange(start, min(start + _CHUNK, len(points)))
            values = {**fixed, name: points[index]}
            inner = FloatEvaluator(at.rules, at.balls, values, len(index), at.dtype)
            result.improve(index, inner(value).broadcast(len(index)))
        return result

    return function


def _start(function: Function, end: np.floating) -> np.floating:
    """Where to begin in place of 0. Far smaller times are dear to invert at, and count only if
    the integrand grows towards 0."""
    near: np.floating = end * np.finfo(end.dtype).eps / _MARGIN
    first, second = function(np.array([near, near * _MARGIN**2])).magnitude
    return near if first <= 2 * second else type(near)(0)


def _floats(numbers: list[fmpq], dtype: FloatType) -> Array:
    return np.array([Approx.of(number, dtype).value for number in numbers], dtype)


def _cuts(
    atom: PiecewiseIntegral, at: BallEvaluator, size: Callable[[fmpq], arb], bits: int
) -> list[fmpq]:
    """The ends of the pieces, in order. ``size`` gives the integrand's absolute value."""
    integrand, low, high = atom.args
    cuts = [rational(at.real(low))]
    cuts += _far_cuts(cuts[0], size, bits) if high == INFINITY else [rational(at.real(high))]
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


def _far_cuts(low: fmpq, size: Callable[[fmpq], arb], bits: int) -> list[fmpq]:
    """Points in geometric progression, from below the bulk of an integrand to its far tail.

    On a logarithmic scale the integrand is u f(u), which is followed both ways until it is small.
    """

    def weight(step: int) -> arb:
        return size(low + fmpq(_GROWTH) ** step) * arb(_GROWTH) ** step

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
    """For each piece, the new nodes' share of the integral, of its error, and of that of |f|."""
    side, distance, weight = tanh_sinh_nodes(halvings, low.dtype)
    low, high = low[:, None], high[:, None]
    width, margin = high - low, _MARGIN * np.finfo(low.dtype).eps
    nodes = np.where(side > 0, high - distance * width, low + distance * width)
    nodes = np.clip(nodes, low + margin * abs(low), high - margin * abs(high))
    points, places = np.unique(nodes, return_inverse=True)
    found = function(points)
    parts = (part[places].reshape(nodes.shape) for part in (found.value.real, found.error))
    values, errors = (part * weight * width for part in parts)
    if low.any():  # an integrand that is infinite at a jump has a share within the margin
        is_moved = (side < 0) & (nodes == nodes[:, :1]) & (low != 0)
        beside = np.take_along_axis(values / weight, is_moved.sum(axis=1, keepdims=True), axis=1)
        errors = errors + is_moved * abs(values - beside * weight)
    return np.stack([values.sum(axis=1), errors.sum(axis=1), abs(values).sum(axis=1)])


def _over_pieces(function: Function, low: Array, high: Array) -> Approx:
    dtype, deadline = low.dtype.type, Deadline()
    value = error = size = dtype(0)
    for splits in range(_MOST_SPLITS):
        is_wide = high - low > 4 * _MARGIN * np.finfo(dtype).eps * abs(high)
        low, high = low[is_wide], high[is_wide]
        if not len(low):
            return Approx(value, error + _MARGIN * np.finfo(dtype).eps * size)
        sums = _sums(function, low, high, FIRST_HALVINGS)
        for halvings in range(FIRST_HALVINGS + 1, _LAST_HALVINGS + 1):
            deadline.check("integrating", splits)
            previous, sums = sums[0], sums / 2 + _sums(function, low, high, halvings)
            if not np.isfinite(sums).all():
                return Approx(dtype("nan"), np.inf)
            change = abs(sums[0] - previous)
            allowed = _TOLERANCE * (sums[2] + size / (len(low) + _MOST_SPLITS)) + 2 * sums[1]
            done = change <= allowed
            value += sums[0, done].sum()
            error += (change + sums[1])[done].sum()
            size += sums[2, done].sum()
            low, high, sums = low[~done], high[~done], sums[:, ~done]
            if not len(low):
                break
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        if len(low) > MOST_PIECES:
            break
    return Approx(dtype("nan"), np.inf)
