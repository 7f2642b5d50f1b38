"""An integral's derivatives by all of its parameters, as integrals on the same nodes.

At all the nodes at once, one pass back through the integrand gives its derivatives by its atoms,
such as the reliabilities of a system's modules. Each of those is differentiated by its own few
parameters alone, so the cost does not grow with the number of modules.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cache

import numpy as np
from flint import arb, fmpq

from symrel.algebra.calculus import substitute
from symrel.algebra.field import Atom, Generator, Rat, symbol
from symrel.algebra.piecewise_integrals import PiecewiseIntegral, moving_jumps
from symrel.algebra.steps.result import Result
from symrel.budget import one_deadline
from symrel.errors import ModelError
from symrel.numeric.arithmetic.balls import rational
from symrel.numeric.arithmetic.floats import Approx, FloatType, exact
from symrel.numeric.chains.gradient import as_ball
from symrel.numeric.expressions.balls import BallEvaluator
from symrel.numeric.expressions.floats import FloatEvaluator, FloatRules
from symrel.numeric.inversion.inverter import slope_floats
from symrel.numeric.inversion.rational import has_plain_slope
from symrel.numeric.piecewise_integrals import ends_of_pieces, over_pieces, sampler
from symrel.numeric.steps import slopes_floats

_LARGEST = fmpq(2**1000)  # within the range of doubles


@one_deadline()
def integral_gradient(
    atom: PiecewiseIntegral,
    names: Collection[str],
    at: BallEvaluator,
    rules: FloatRules,
    dtype: FloatType,
) -> tuple[arb, dict[str, arb]]:
    """The value, and the derivatives by those of the names that are in the integrand alone.

    A name that moves a limit or a jump is left out, as is one without a derivative in closed form.
    """
    given = {name: rational(at.real(symbol(name))) for name in atom.names}
    atom, point = _at_floats(atom, given)
    integrand, low, high = atom.args
    left_out = low.names | high.names | moving_jumps(integrand)
    balls = at.with_values(point)
    back = _PassBack(integrand, atom.names.intersection(names) - left_out, balls)
    values = {name: np.asarray(float(x)) for name, x in point.items()}
    floats = FloatEvaluator(rules, at, values, 1, dtype)
    ends = ends_of_pieces(
        atom, sampler(lambda x: [x(integrand)], atom, values, floats), balls, dtype
    )
    found = over_pieces(sampler(back.rows, atom, values, floats), ends, 1 + len(back.names))
    value, *slopes = map(as_ball, found.value, found.error)
    return value, {name: slope / given[name] for name, slope in zip(back.names, slopes)}


def _at_floats(
    atom: PiecewiseIntegral, point: Mapping[str, fmpq]
) -> tuple[PiecewiseIntegral, dict[str, fmpq]]:
    """An equal integral at a point of floats. A factor moves into it, which keeps x df/dx."""
    near = {
        name: exact(float(x)) if 1 / _LARGEST < abs(x) < _LARGEST else fmpq(1)
        for name, x in point.items()
    }
    scaled = {name: symbol(name) * (x / near[name]) for name, x in point.items() if x != near[name]}
    return PiecewiseIntegral(atom.label, [substitute(arg, scaled) for arg in atom.args]), near


class _PassBack:
    """An integrand f, and x df/dx for each of the `names`, at one point and many times."""

    def __init__(self, integrand: Rat, names: Collection[str], point: BallEvaluator) -> None:
        self._integrand, self._point, self._varying = integrand, point, frozenset(names)
        self._partials = cache(self._by_generators)
        self._order: dict[Generator, None] = {}  # each comes after those that it is computed from
        self._visit(integrand)
        self._derivatives: dict[tuple[Atom, str], Rat] = {}
        found = set(names)
        for atom in self._order:
            if isinstance(atom, Atom) and not isinstance(atom, Result):
                for name in atom.names & found:
                    try:
                        if not has_plain_slope(atom, name):
                            self._derivatives[atom, name] = atom.derivative(name)
                    except ModelError:
                        found.remove(name)
        self.names = sorted(found)

    def _visit(self, value: Rat) -> None:
        for gen in value.support:
            if gen not in self._order and not self._varying.isdisjoint(gen.names):
                if isinstance(gen, Result):
                    for place in gen.program.scalars_for(gen.register):
                        self._visit(gen.args[place])
                self._order[gen] = None

    def _by_generators(self, value: Rat) -> list[tuple[Generator, Rat]]:
        num, den, gens = value.num, value.den, value.gens
        return [
            (gen, Rat.reduced(num.derivative(i) * den - num * den.derivative(i), den * den, gens))
            for i, gen in enumerate(gens)
            if gen in self._order and gen in value.support
        ]

    def rows(self, at: FloatEvaluator) -> Sequence[Approx]:
        zero = Approx(at.dtype(0))
        adjoints: dict[Generator, Approx] = {}
        slopes = dict.fromkeys(self.names, zero)

        def hand_down(value: Rat, adjoint: Approx) -> None:
            for gen, partial in self._partials(value):
                adjoints[gen] = adjoints.get(gen, zero) + adjoint * at(partial)

        hand_down(self._integrand, Approx(at.dtype(1)))
        for gen in reversed(self._order):
            adjoint = adjoints.pop(gen)
            if isinstance(gen, Result):
                for value, slope in slopes_floats(gen, at):
                    hand_down(value, adjoint * slope)
            else:
                for name in filter(slopes.__contains__, gen.names):
                    slopes[name] += adjoint * self._slope(gen, name, at)
        return [at(self._integrand), *(slope * at(symbol(x)) for x, slope in slopes.items())]

    def _slope(self, gen: Generator, name: str, at: FloatEvaluator) -> Approx:
        if not isinstance(gen, Atom):
            return Approx(at.dtype(1))
        if has_plain_slope(gen, name):
            return slope_floats(gen, name, at, self._point)
        return at(self._derivatives[gen, name])
