"""How the atoms of an unexpanded result are evaluated."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from flint import arb, fmpq

from symrel.algebra.field import Rat
from symrel.algebra.unexpanded.entry import Definition, Entry, Extrapolated
from symrel.errors import PrecisionError
from symrel.numeric.arithmetic.balls import UNKNOWN, ball, rational, real
from symrel.numeric.arithmetic.floats import DTYPES, Approx, Array, FloatType, Index, exact
from symrel.numeric.arithmetic.precision import working_precision
from symrel.numeric.chains.arrays import OutOfReach
from symrel.numeric.chains.in_floats import Memory, Points, in_floats
from symrel.numeric.chains.in_objects import in_balls
from symrel.numeric.expressions.balls import BallEvaluator
from symrel.numeric.expressions.caches import Cache
from symrel.numeric.expressions.floats import FloatEvaluator

_TOLERANCE, _LOOSE_TOLERANCE = 2.0**-41, 2.0**-31  # those of `symrel.numeric.evaluate`
_MOST_STATES_SHARP = 1000  # of a model whose numbers are promised to 1e-12
_FLOAT_GOAL = 64  # bits; for no more than these, a large chain is tried in floats first
_SCALAR_BITS = 256
_SHARP = 16  # roundings that a rate or a time may be off by


def has_loose_promise(definition: Definition) -> bool:
    """Whether its numbers are promised to 1e-9 only."""
    return definition.has_delays or definition.states > _MOST_STATES_SHARP


def tolerance_of(definition: Definition) -> float:
    return _LOOSE_TOLERANCE if has_loose_promise(definition) else _TOLERANCE


class _Memories(Cache[None, tuple[threading.RLock, Memory]]):
    """The one memory that all the matrix expressions in a formula share, and its lock."""


class _BallMatrices(Cache[tuple[object, ...], Array]):
    """By expression, point and goal: all of its entries."""

    capacity = 16


def memory_of(at: BallEvaluator) -> Memory:
    """Only its orderings and depths may be used without its lock."""
    return at.caches[_Memories].get(None, lambda: (threading.RLock(), Memory()))[1]


def _computed(
    definition: Definition, points: Points, at: BallEvaluator | FloatEvaluator
) -> tuple[Array, Array]:
    lock, memory = at.caches[_Memories].get(None, lambda: (threading.RLock(), Memory()))
    tolerance = tolerance_of(definition)
    with lock, np.errstate(all="ignore"):
        return in_floats(definition, points, tolerance, memory)


class _FloatPoints:
    def __init__(self, at: FloatEvaluator) -> None:
        self.at, self.dtype, self.size = at, at.dtype, at.size

    def column(self, name: str) -> Array:
        return self.at.values[name]

    def scalar(self, value: Rat) -> tuple[Array, Array]:
        """Where floats are not sharp, as floor(t/T) is not at a multiple of T, balls step in."""
        found = self.at(value)
        if len(blunt := np.flatnonzero(~found.within(_SHARP * float(np.finfo(self.dtype).eps)))):
            found = found.broadcast(np.size(found.value))
            with working_precision(_SCALAR_BITS):
                for point in blunt.tolist():
                    number = self._in_balls(value.names, point).real(value)
                    found.assign(np.array([point]), Approx.of(number, self.dtype))
        return np.asarray(found.value.real), np.asarray(found.error)

    def _in_balls(self, names: Iterable[str], point: int) -> BallEvaluator:
        columns = {name: self.column(name) for name in names}
        values = {name: exact(x.flat[point % x.size]) for name, x in columns.items()}
        return self.at.balls.with_values(values, _SCALAR_BITS)

    def exact(self, value: Rat, point: int) -> Fraction:
        with working_precision(_SCALAR_BITS):
            return _fraction(value, self._in_balls(value.names, point))


@dataclass
class ExactPoint:
    at: BallEvaluator
    dtype: FloatType
    size: int = 1
    _columns: dict[str, Array] = field(default_factory=dict)

    def column(self, name: str) -> Array:
        if name not in self._columns:
            self._columns[name] = np.array(float(rational(real(self.at.values[name]))))
        return self._columns[name]

    def scalar(self, value: Rat) -> tuple[Array, Array]:
        found = Approx.of(number := self.at.real(value), self.dtype)
        near = self.dtype(found.value.real)
        is_exact = isinstance(number, fmpq) and np.isfinite(near) and exact(near) == number
        return np.asarray(near), np.asarray(0.0 if is_exact else found.error)

    def exact(self, value: Rat, point: int) -> Fraction:
        return _fraction(value, self.at)


def _fraction(value: Rat, at: BallEvaluator) -> Fraction:
    number = rational(at.real(value))
    return Fraction(int(number.p), int(number.q))


def entry_floats(atom: Entry, at: FloatEvaluator) -> Approx:
    return entries_floats(atom.definition, atom.row, atom.column, at)


def entries_floats(
    definition: Definition, rows: Index | int, columns: Index | int, at: FloatEvaluator
) -> Approx:
    """Some entries, along the last axis. The axis of the points is left out if they are alike."""
    try:
        values, errors = _computed(definition, _FloatPoints(at), at)
    except OutOfReach as cause:
        if at.dtype is DTYPES[0]:
            raise _out_of_reach(cause) from None
        return Approx.unknown(at.size, at.dtype)
    place = slice(None) if len(values) > 1 else 0, rows, columns
    return Approx(values[place].copy(), errors[place].astype(at.dtype))


def entry_ball(atom: Entry, at: BallEvaluator) -> arb:
    """In balls where that can be done, and otherwise the best that floats give."""
    definition = atom.definition
    point = [at.values[name] for name in sorted(atom.names)]
    if not all(ball(x).is_finite() for x in point):
        return UNKNOWN

    def in_floats_only() -> Array:
        key = (definition.root.key, *map(str, point))
        return at.caches[_BallMatrices].get(key, lambda: _from_floats(definition, at))

    def entries() -> Array:
        if has_loose_promise(definition) and at.goal <= _FLOAT_GOAL:
            return in_floats_only()
        try:
            return in_balls(definition, lambda x: ball(at.real(x)), memory_of(at).solvers)
        except ZeroDivisionError:
            return np.full(definition.root.shape, UNKNOWN, dtype=object)
        except OutOfReach:
            return in_floats_only()

    key = (definition.root.key, *map(str, point), at.goal)
    return arb(at.caches[_BallMatrices].get(key, entries)[atom.row, atom.column])


def _from_floats(definition: Definition, at: BallEvaluator) -> Array:
    """The entries as balls, from the longest floats that can be had."""
    tolerance = tolerance_of(definition)
    for dtype in reversed(DTYPES):
        try:
            with np.errstate(all="ignore"):
                values, errors = in_floats(definition, ExactPoint(at, dtype), tolerance, Memory())
        except OutOfReach as cause:
            if dtype is DTYPES[0]:
                raise _out_of_reach(cause) from None
        else:
            break
    if not np.isfinite(values + errors).all():
        raise _out_of_reach(
            OutOfReach("they are beyond the range of floats, or a rate is negative")
        )
    to_ball = np.frompyfunc(lambda x, error: arb(exact(x)) + arb(0, arb(exact(error))), 2, 1)
    return to_ball(values[0], errors[0])


def _out_of_reach(cause: OutOfReach) -> PrecisionError:
    return PrecisionError(f"the numbers cannot be computed: {cause}")


def extrapolated_floats(atom: Extrapolated, at: FloatEvaluator) -> Approx:
    fine, coarse = map(at, atom.args)
    return Approx(fine.value, fine.error + abs(fine.value - coarse.value))


def extrapolated_ball(atom: Extrapolated, at: BallEvaluator) -> arb:
    fine, coarse = (ball(at.real(rule)) for rule in atom.args)
    return fine + arb(0, abs(fine.mid() - coarse.mid()).upper())
