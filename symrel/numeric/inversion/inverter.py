"""Evaluates an inverse transform by running the selected methods until the points are settled."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
from flint import ctx, fmpq

from symrel.algebra.calculus import substitute
from symrel.algebra.definite import DUMMY
from symrel.algebra.field import Parameter, Rat
from symrel.algebra.inverse import InverseLaplace
from symrel.budget import Deadline, one_deadline
from symrel.numeric.arithmetic.balls import (
    GUARD_BITS,
    UNKNOWN,
    Ball,
    Number,
    ball,
    is_accurate,
    rational,
)
from symrel.numeric.arithmetic.floats import DTYPES, Approx, Array
from symrel.numeric.arithmetic.precision import working_precision
from symrel.numeric.expressions.balls import BallEvaluator
from symrel.numeric.expressions.caches import Cache
from symrel.numeric.expressions.floats import FloatEvaluator
from symrel.numeric.inversion.method import FLOAT_TOLERANCE, Method, Point
from symrel.numeric.inversion.rational import RationalAtPoint
from symrel.numeric.inversion.selection import Case, choices, has_lasting_kinks, is_given_up, rounds
from symrel.numeric.inversion.transform import Transform

# The right bits at exact times. An inverse is only a part of a formula, which needs 31.
_DOUBLE_GOAL, _LONG_DOUBLE_GOAL = 33, 44
_TIME_BITS = 128  # for a time or a delay that is not rational
_SLOPE_SCALE = 16  # times the methods' aim is still within the promise


class Inverter:
    """Inverts one transform, and keeps each method's work for later points."""

    def __init__(self, transform: Transform) -> None:
        self.transform = transform
        self._methods: dict[type[Method], Method] = {}
        self._given_up: dict[fmpq, Point] = {}  # by time

    def _method(self, kind: type[Method]) -> Method:
        if kind not in self._methods:
            self._methods[kind] = kind(self.transform)
        return self._methods[kind]

    def floats(self, at: FloatEvaluator, time: Approx, scale: Array | float = 0) -> Approx | None:
        """The inverse at many points, or None if no suitable method works in floats.

        An error that is small beside the ``scale`` will do, however small the value is.
        """
        result = None
        for choice in choices(self.transform):
            method = self._method(choice.method)
            if result is None:
                result = method.floats(at, time)
                continue
            is_good = result.within(FLOAT_TOLERANCE) | (result.error < FLOAT_TOLERANCE * scale)
            if not len(doubtful := np.flatnonzero(~is_good)):
                break
            if (found := method.floats(at.subset(doubtful), time[doubtful])) is not None:
                result.improve(doubtful, found)
        return result

    def balls(self, times: Sequence[Number], goal: int) -> list[Ball]:
        """The inverse at exact times, with ``goal`` right bits where that can be reached."""
        points = [Point(time) for time in times]
        doubtful = []
        for i, point in enumerate(points):
            if self._given_up and isinstance(point.time, fmpq) and point.time in self._given_up:
                points[i] = self._given_up[point.time]
            else:
                doubtful.append(i)
        with (
            one_deadline(),
            np.errstate(all="ignore"),
            working_precision(max(ctx.prec, goal + GUARD_BITS)),
        ):
            suitable = choices(self.transform)
            steps = ((a, choice) for a in rounds(self.transform, goal) for choice in suitable)
            for accuracy, choice in steps:
                if not doubtful:
                    break
                method = self._method(choice.method)
                latest = max(points[i].exact_time for i in doubtful)
                lasting = has_lasting_kinks(self.transform, latest, accuracy)
                chosen = [
                    i
                    for i in doubtful
                    if not points[i].has_exhausted(choice.method)
                    and method.accepts(points[i])
                    and choice.when(Case(self.transform, points[i], accuracy, lasting))
                ]
                if not chosen:
                    continue
                attempts = method.balls([points[i] for i in chosen], goal, accuracy)
                for i, attempt in zip(chosen, attempts):
                    points[i] = points[i].after(choice.method, attempt)
                doubtful = [i for i in doubtful if not is_accurate(points[i].value, goal)]
            for point in (points[i] for i in doubtful):
                if goal <= _LONG_DOUBLE_GOAL and is_given_up(self.transform, point):
                    self._given_up[point.exact_time] = point
        return [point.value for point in points]


class _InvertersWithParameters(Cache[Rat, Inverter]):
    """By transform."""


class _InvertersWithValues(Cache[tuple[Rat, tuple[Number, ...]], Inverter | None]):
    """By transform and the values of its parameters."""


class _InvertersInIntegrals(_InvertersWithValues):
    """Rational ones hold little, and an integral goes through those of all parts many times."""

    capacity = 8192


class _AtPoints(Cache[tuple[Rat, tuple[fmpq, ...]], RationalAtPoint]):
    """By transform and the values of its parameters."""

    capacity = 2048


def _point(expression: Rat, values: Mapping[str, Number]) -> dict[str, fmpq]:
    point = {}
    for name in sorted(expression.names - {"s"}):
        if not isinstance(value := values[name], fmpq):
            raise TypeError("the parameters of a transform must have exact values")
        point[name] = value
    return point


def _with_values(
    expression: Rat, values: Mapping[str, Number], at: BallEvaluator, time: Rat
) -> Inverter | None:
    """The inverter for given values of the parameters; None if the transform has a pole there."""
    point = _point(expression, values)

    def known() -> Rat:
        if point and not expression.atoms:
            with suppress(ZeroDivisionError):  # at 0/0 there may be a limit
                return RationalAtPoint(expression, point).value()
        return substitute(expression, {name: Rat.of(x) for name, x in point.items()})

    def build() -> Inverter | None:
        try:
            transform = known()
        except ZeroDivisionError:
            return None
        return Inverter(Transform(transform, at.detached()))

    is_many = DUMMY in time.names and not expression.atoms
    cache = at.caches[_InvertersInIntegrals if is_many else _InvertersWithValues]
    return cache.get((expression, tuple(point.values())), build)


def slope_at_point(atom: InverseLaplace, name: str, at: BallEvaluator) -> InverseLaplace:
    """The derivative of an atom that `has_plain_slope`, with numbers in its transform."""
    transform, time = atom.args
    point = _point(transform, at.values)
    key = transform, tuple(point.values())
    known = at.caches[_AtPoints].get(key, lambda: RationalAtPoint(transform, point))
    return InverseLaplace(atom.label, (known.slope(name), time))


def slope_floats(
    atom: InverseLaplace, name: str, at: FloatEvaluator, point: BallEvaluator
) -> Approx:
    """That derivative at many times, with errors that are small beside f/x at least."""
    transform, time = slope_at_point(atom, name, point).args
    if not transform:
        return Approx(at.dtype(0))
    scale = _SLOPE_SCALE * at.generator(atom).magnitude / abs(at.values[name])
    with working_precision(_TIME_BITS):
        inverter = _with_values(transform, {}, at.balls, time)
        found = inverter and inverter.floats(at, at(time).broadcast(at.size), scale)
    return found or Approx.unknown(at.size, at.dtype)


def inverse_ball(atom: InverseLaplace, at: BallEvaluator) -> Number:
    """The inverse transform at one point."""
    inverter, time = _with_values(atom.args[0], at.values, at, atom.args[1]), at(atom.args[1])
    if inverter is None or not ball(time).is_finite():
        return UNKNOWN
    return inverter.balls([time], at.goal)[0]


@one_deadline()
def inverse_floats(atom: InverseLaplace, at: FloatEvaluator) -> Approx:
    """The inverse transform at many points: all at once if it can be, else by parameter values."""
    expression, time = atom.args[0], at(atom.args[1]).broadcast(at.size)
    with working_precision(_TIME_BITS):
        result = None
        # An integral comes back with the same parameters, so their roots are best found once.
        if expression.names - {"s"} and not (DUMMY in atom.names and _is_one_point(expression, at)):
            inverter = at.caches[_InvertersWithParameters].get(
                expression, lambda: Inverter(Transform(expression, at.balls.detached()))
            )
            result = inverter.floats(at, time)
        if result is None:
            return _by_values(atom, at, time)
        if at.dtype is DTYPES[-1]:  # until then, a longer float type is the cheaper cure
            doubtful = np.flatnonzero(~result.within(FLOAT_TOLERANCE))
            if len(doubtful):
                result.improve(doubtful, _by_values(atom, at.subset(doubtful), time[doubtful]))
        return result


def _is_one_point(expression: Rat, at: FloatEvaluator) -> bool:
    return not any(at.values[name].ndim for name in expression.names - {"s"})


def _by_values(atom: InverseLaplace, at: FloatEvaluator, time: Approx) -> Approx:
    """One set of parameter values at a time, with all of its times."""
    result = Approx.unknown(at.size, at.dtype)
    deadline, done = Deadline(), 0
    for values, index in at.distinct(atom.args[0].names - {"s"}):
        deadline.check("inverting at each point", done, at.size)
        done += len(index)
        inverter = _with_values(atom.args[0], values, at.balls, atom.args[1])
        if inverter is None:
            continue
        group = at.subset(index)
        found = inverter.floats(group, time[index])
        if found is None:
            result.assign(index, _at_exact_times(inverter, atom.args[1], group))
        else:
            result.improve(index, found)
    return result


def _at_exact_times(inverter: Inverter, time: Rat, at: FloatEvaluator) -> Approx:
    """The inverse in balls, rounded. Exact times tell on which side of a jump a point lies."""
    groups = list(at.distinct(time.names))
    if isinstance(name := time.generator, Parameter):
        times = [point[name.name] for point, _ in groups]
    else:
        times = [rational(at.balls.with_values(point).real(time)) for point, _ in groups]
    goal = _DOUBLE_GOAL if at.dtype is np.float64 else _LONG_DOUBLE_GOAL
    owners = np.empty(at.size, np.intp)
    for number, (_, index) in enumerate(groups):
        owners[index] = number
    return Approx.stack(inverter.balls(times, goal), at.dtype)[owners]
