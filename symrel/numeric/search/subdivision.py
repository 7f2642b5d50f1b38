"""Points that are proved to separate the zeros of a function, by Taylor models in balls.

Over a box X with the middle m, f(x) lies in the sum of f^(k)(m) (x - m)^k/k! for k < n, plus
f^(n)(X) (x - m)^n/n!. A box is settled if that excludes 0 for f, or for f'; otherwise it is halved
(Moore, Interval Analysis, 1966). The high order keeps the overestimate small where terms cancel.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from flint import acb_series, arb, arb_series, fmpq

from symrel.algebra.coefficients import degree
from symrel.algebra.field import Atom, Generator, Rat
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.residues import LAPLACE, is_rational
from symrel.algebra.steps.result import Result
from symrel.numeric.arithmetic.balls import ball, narrower
from symrel.numeric.arithmetic.precision import working_precision
from symrel.numeric.expressions.caches import Polynomials
from symrel.numeric.inversion.partial_fractions import PartialFractions, Term
from symrel.numeric.search.curve import Curve, between, sign

_ORDER = 9  # python-flint keeps ten terms of a series
_BITS = 256
# These bound the time for a proof. Many narrow boxes are the mark of cancellation that the
# Taylor model does not cure.
_MOST_BOXES, _MOST_NARROW_FAILURES, _NARROW = 600, 48, fmpq(1, 32)
_MOST_STEPS, _MOST_TERMS, _HIGHEST_DEGREE = 400, 400, 24

_FUNCTIONS: dict[str, Callable[..., arb_series]] = {
    "exp": lambda x: x.exp(),
    "log": lambda x: x.log(),
    "pow": lambda base, exponent: (base.log() * exponent).exp(),
    "erfc": lambda x: x.erfc(),
    "gamma": lambda x: x.gamma(),
    "tail": lambda shape, x: arb_series.gamma_upper(shape[0], x, regularized=1),
}


def separating_points(curve: Curve, low: fmpq, high: fmpq) -> tuple[list[fmpq], fmpq]:
    """Points from low to high; and the first from which no two neighbours enclose two zeros.

    The work goes from the top down, as terms mostly cancel at small values.
    """
    points = [low, high]
    if not _has_series(curve.value, curve.dummy):
        return points, high
    boxes, failures, model = [(low, high)], 0, _TaylorModel(curve)
    with working_precision(_BITS):
        for _ in range(_MOST_BOXES):
            if not boxes or failures > _MOST_NARROW_FAILURES:
                break
            a, b = boxes.pop()
            if not model.settles(a, b):
                failures += b - a < _NARROW * abs(b)
                points.append(middle := between(a, b))
                boxes += [(a, middle), (middle, b)]
    return sorted(points), boxes[-1][1] if boxes else low


def _has_series(value: Rat, name: str) -> bool:
    def serves(atom: Atom) -> bool:
        if isinstance(atom, InverseLaplace):
            transform, time = atom.args
            is_short = degree(transform.denominator, LAPLACE) <= _HIGHEST_DEGREE
            is_fixed = name not in transform.names and is_rational(transform)
            return is_short and is_fixed and _has_series(time, name)
        if atom.label == "tail" and name in atom.args[0].names:
            return False
        is_short = isinstance(atom, Result) and len(atom.program.steps) <= _MOST_STEPS
        return (is_short or atom.label in _FUNCTIONS) and all(
            _has_series(arg, name) for arg in atom.args
        )

    return value.size <= _MOST_TERMS and all(serves(x) for x in value.atoms if name in x.names)


class _TaylorModel:
    """Of the numerator of a curve, which has the same zeros and overestimates less."""

    def __init__(self, curve: Curve) -> None:
        self._curve, self._top = curve, curve.value.numerator
        self._constants = curve.balls.with_values({})
        self._compiled = curve.balls.caches[Polynomials].compiled
        self._terms = cache(self._exponentials)

    def _exponentials(self, transform: Rat) -> list[Term]:
        return PartialFractions(transform, self._constants).terms(_BITS)

    def settles(self, low: fmpq, high: fmpq) -> bool:
        """Whether there is no zero in the box, or the function is monotone there."""
        middle, offset = arb((low + high) / 2), arb(0, arb((high - low) / 2).upper())
        at_middle = self._expansion(middle, lambda _, series: series)

        def tightened(value: Rat, whole: arb_series) -> arb_series:
            if whole.prec <= _ORDER:
                raise ValueError("the series is too short")
            centre = at_middle(value)
            level, slope = whole[_ORDER], _ORDER * whole[_ORDER]
            for k in reversed(range(_ORDER)):
                level = level * offset + centre[k]
                slope = slope * offset + k * centre[k] if k else slope
            rest = (whole[k] for k in range(2, _ORDER + 1))
            return _series(narrower(whole[0], level), narrower(whole[1], slope), *rest)

        try:
            series = self._expansion(middle + offset, tightened)(self._top)
        except (ValueError, ZeroDivisionError):  # a pole or a branch point may lie in the box
            return False
        return bool(sign(series[0]) or sign(series[1]))

    def _expansion(
        self, x: arb, finish: Callable[[Rat, arb_series], arb_series]
    ) -> Callable[[Rat], arb_series]:
        """A function that gives the series at x of the curve, and of its atoms' arguments."""

        @cache
        def generator(gen: Generator) -> arb_series:
            if self._curve.dummy not in gen.names:
                return _series(ball(self._constants.real(Rat.of_generator(gen))))
            if not isinstance(gen, Atom):
                return _series(x, arb(1))
            if isinstance(gen, InverseLaplace):
                return self._inverse(gen.args[0], ratio(gen.args[1]))
            args = [ratio(arg) for arg in gen.args]
            return _run(gen, args) if isinstance(gen, Result) else _FUNCTIONS[gen.label](*args)

        @cache
        def ratio(value: Rat) -> arb_series:
            if value.is_number:
                return _series(arb(value.number))
            zero = _series()
            point = [generator(gen) if gen in value.support else zero for gen in value.gens]
            top = zero + self._compiled(value.num)(point)
            if not value.den.is_constant():
                return finish(value, top / (zero + self._compiled(value.den)(point)))
            top *= 1 / arb(value.den.leading_coefficient())
            return top if value.size <= 2 and not value.atoms else finish(value, top)

        return ratio

    def _inverse(self, transform: Rat, time: arb_series) -> arb_series:
        if not (terms := self._terms(transform)):
            raise ValueError("the poles cannot be told apart")
        t = acb_series(time)
        total = t * 0
        for root, weights in terms:
            factor = t * 0
            for weight in reversed(weights):
                factor = factor * t + weight
            total += factor * (t * root).exp()
        return _series(*(c.real for c in total.coeffs()))


def _series(*coefficients: arb) -> arb_series:
    return arb_series(list(coefficients), prec=_ORDER + 1)


def _run(atom: Result, scalars: list[arb_series]) -> arb_series:
    steps = atom.program.steps
    values = np.empty(steps.levels[-1], object)
    inputs = [_series(), _series(arb(1)), *(scalars[place] for place in atom.program.sources)]
    for register, value in enumerate(inputs):
        values[register] = value
    for level, (a, b, c, d) in steps.by_level():
        values[level] = values[a] * values[b] + values[c] * values[d]
    return values[atom.register]
