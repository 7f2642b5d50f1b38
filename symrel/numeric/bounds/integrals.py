"""An average over tests, as the smooth pieces of its integral.

Its value at a point is proved by Arb's quadrature (Johansson, Numerical integration in
arbitrary-precision ball arithmetic, ICMS 2018). Its slopes are the integrals of the integrand's,
for which a few cells suffice, as mostly their signs are wanted.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from flint import acb, arb, fmpq

from symrel.algebra.definite import DUMMY, varying_atoms
from symrel.algebra.field import Rat
from symrel.algebra.piecewise_integrals import PiecewiseIntegral, smooth_pieces
from symrel.algebra.steps.result import Result
from symrel.numeric.arithmetic.balls import Number, ball
from symrel.numeric.arithmetic.precision import working_precision
from symrel.numeric.atoms import BALL_RULES
from symrel.numeric.bounds.intervals import ZERO, Interval, Unproved, Work
from symrel.numeric.expressions.balls import BallEvaluator
from symrel.numeric.expressions.caches import Caches

_LEAST_CELLS = 16  # in the whole range
_BITS, _TOLERANCE = 192, 1e-9
_WORK_PER_ATOM = 10  # of one value of the integrand


class Pieces:
    """Raises Unproved unless their ends are numbers, and the integrand is entire on each."""

    def __init__(self, atom: PiecewiseIntegral) -> None:
        found = smooth_pieces(atom)
        if found is None or not all(a.is_number and b.is_number for _, a, b in found):
            raise Unproved(
                "it holds an integral over all time, over too many tests, or over tests whose "
                "times have ranges"
            )
        self._pieces = [(value, a.number, b.number) for value, a, b in found]
        inner = (x for value, _, _ in found for x in varying_atoms(value))
        if not all(isinstance(x, Result) or x.label == "exp" for x in inner):
            raise Unproved("it holds an integral of more than exponentials")

    def cells(self) -> Iterator[tuple[Rat, Interval, fmpq]]:
        """The integrand, a range of its variable, and the width of that."""
        count = -(-_LEAST_CELLS // len(self._pieces))
        for value, low, high in self._pieces:
            width = (high - low) / count
            for k in range(count):
                yield value, Interval.hull([low + k * width, low + (k + 1) * width]), width

    def at(self, point: Mapping[str, arb], caches: Caches, work: Work) -> Interval:
        values: dict[str, Number] = {name: x.mid().fmpq() for name, x in point.items()}
        start, total = BallEvaluator(BALL_RULES, caches), ZERO
        for value, low, high in self._pieces:
            cost = _WORK_PER_ATOM * sum(1 for _ in varying_atoms(value))
            calls = 0

            def integrand(u: acb, _: bool, value: Rat = value) -> acb:
                nonlocal calls
                calls += 1
                return acb(ball(start.with_values({**values, DUMMY: u})(value)))

            with working_precision(_BITS):
                area = acb.integral(integrand, arb(low), arb(high), rel_tol=_TOLERANCE)
            work.spend(cost * calls)
            total += area.real
        return total
