"""A function of one variable, whose signs are wanted more than its digits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import arb, fmpq

from symrel.algebra.definite import DefiniteIntegral
from symrel.algebra.field import Rat, all_atoms
from symrel.algebra.finite_sums import Factorial, Fold, WholePower
from symrel.algebra.functions import NamedFunction
from symrel.algebra.integrals import IntegralTransform
from symrel.algebra.steps.result import Result
from symrel.algebra.unexpanded.entry import Entry
from symrel.errors import PrecisionError
from symrel.numeric.arithmetic.balls import GUARD_BITS, NEGLIGIBLE, UNKNOWN, ball
from symrel.numeric.arithmetic.floats import DTYPES, exact
from symrel.numeric.arithmetic.precision import working_precision
from symrel.numeric.expressions.balls import BallEvaluator
from symrel.numeric.expressions.floats import FloatEvaluator, FloatRules
from symrel.numeric.promise import is_estimated

FLOAT_BITS = 48  # more than so many right bits are not sought in floats
_EXTRA_BITS, _ESTIMATED_EXTRA_BITS = (64, 256, 2048), (16, 48, 128)  # of successive tries in balls
_QUICK_BITS = 256  # of the one try in balls that a cheap function gets along with floats
_COARSE_BITS = 10
_FEW_POINTS, _FEW_STEPS = 8, 400
_LARGEST_FLOAT = fmpq(2) ** 1000


def sign(value: arb) -> int:
    """1 or -1; 0 if the ball holds zero."""
    return (value > 0) - (value < 0)


def rounded(x: fmpq) -> fmpq:
    """The nearest float, if there is one of that size."""
    return exact(float(x)) if _fits_float(x) else x


def _fits_float(x: fmpq) -> bool:
    return 1 / _LARGEST_FLOAT < abs(x) < _LARGEST_FLOAT


def between(low: fmpq, high: fmpq) -> fmpq:
    """A point that halves a range: on a logarithmic scale, if it is wide."""
    if 0 < 2 * low < high or low < 2 * high < 0:
        middle = arb(low * high).sqrt().mid().fmpq() * (1 if low > 0 else -1)
    else:
        middle = (low + high) / 2
    return short if low < (short := rounded(middle)) < high else middle


@dataclass(frozen=True)
class Curve:
    """An expression in the one name ``dummy``, which messages call ``name``.

    ``scale`` is the size of the terms that cancel at its zeros, or 0 if that is not known.
    """

    value: Rat
    dummy: str
    name: str
    balls: BallEvaluator
    float_rules: FloatRules
    scale: arb = NEGLIGIBLE

    def of(self, value: Rat, scale: arb | None = None) -> Curve:
        """Another function of the same variable."""
        return replace(self, value=value, scale=self.scale if scale is None else scale)

    @cached_property
    def is_estimated(self) -> bool:
        return is_estimated(self.value)

    @cached_property
    def is_cheap_in_balls(self) -> bool:
        is_dear = (isinstance(x, Entry | DefiniteIntegral) for x in all_atoms(self.value))
        return not (self.is_estimated or any(is_dear))

    @cached_property
    def _is_elementary(self) -> bool:
        """Whether a few points take less time in balls than the overhead of arrays does."""
        return all(
            isinstance(x, NamedFunction | Fold | Factorial | WholePower)
            or (isinstance(x, Result) and len(x.program.steps) <= _FEW_STEPS)
            for x in all_atoms(self.value)
        )

    def at(self, x: fmpq, goal: int) -> arb:
        """The value in ball arithmetic, with a goal of so many right bits in each part."""
        with working_precision(goal + GUARD_BITS):
            return ball(self.balls.with_values({self.dummy: x}, goal).real(self.value))

    def coarsely(self, points: Sequence[fmpq]) -> list[arb]:
        """The values to about three digits. Quadrature is far quicker with so low a goal."""
        values = [UNKNOWN] * len(points)
        if any(type(x) in (IntegralTransform, DefiniteIntegral) for x in self.value.atoms):
            values = [self.at(x, 2 * _COARSE_BITS) for x in points]
        doubtful = [i for i, value in enumerate(values) if not _has_bits(value, _COARSE_BITS)]
        for i, value in zip(doubtful, self.roughly([points[i] for i in doubtful], _COARSE_BITS)):
            values[i] = value
        return values

    def roughly(self, points: Sequence[fmpq], bits: int = 1) -> list[arb]:
        """The values with so many right bits, as far as those come cheaply."""
        values = [UNKNOWN] * len(points)
        doubtful = [i for i, x in enumerate(points) if _fits_float(x)]
        if self.value.atoms and not (self._is_elementary and len(points) <= _FEW_POINTS):
            doubtful = [i for i in doubtful if rounded(points[i]) == points[i]]
            for dtype in DTYPES:
                if not doubtful:
                    break
                column = {self.dummy: np.array([float(points[i]) for i in doubtful])}
                at = FloatEvaluator(self.float_rules, self.balls, column, len(doubtful), dtype)
                with np.errstate(all="ignore"):
                    found = at(self.value).broadcast(len(doubtful))
                    for i, value, error in zip(doubtful, found.value.real, found.error):
                        if np.isfinite(value + error):
                            values[i] = arb(exact(value)) + arb(0, arb(exact(error)))
                doubtful = [i for i in doubtful if not _has_bits(values[i], bits)]
        for i, x in enumerate(points):
            if not _has_bits(values[i], bits) and self.is_cheap_in_balls:
                values[i] = self.at(x, _QUICK_BITS)
            elif not values[i].is_finite():
                values[i] = self.at(x, FLOAT_BITS)
        return values

    def surely(self, x: fmpq, bits: int = FLOAT_BITS) -> arb:
        """A value that shows its sign, or exactly 0, though ``bits`` may be lost to cancellation.

        Raises PrecisionError if there is none.
        """
        if bits <= FLOAT_BITS and sign(value := self.roughly([x])[0]):
            return value
        for extra in _ESTIMATED_EXTRA_BITS if self.is_estimated else _EXTRA_BITS:
            value = self.at(x, bits + extra)
            if not value.is_finite():  # perhaps 0/0
                value = self.at(x + (x or 1) / fmpq(2) ** (bits + extra // 4), bits + extra)
            if sign(value) or value.is_zero():
                return value
        if abs(value) < self.scale * arb((1, -bits - extra // 2)) or abs(value) < NEGLIGIBLE:
            return arb(0)
        raise PrecisionError(
            f"the formula cannot be computed well enough at {self.name} = {float(x):g}; "
            "a narrower range may avoid that point"
        )


def _has_bits(value: arb, bits: int) -> bool:
    return value.is_finite() and (value.is_zero() or value.rel_accuracy_bits() >= bits)
