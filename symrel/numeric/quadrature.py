"""Transforms that are integrals, by the trapezoidal rule in log u along a ray below the real axis.

On that ray exp(-x u) decays for every x in the upper right quadrant, however fast it oscillates
on the axis, so one rule serves a whole contour. The rule converges geometrically: half of its
nodes give half of the digits, which is how the error is estimated.
"""

from __future__ import annotations

from collections.abc import Mapping
from math import isqrt, log, pi
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, ctx

from symrel.algebra.functions import U
from symrel.algebra.integrals import Transform
from symrel.errors import PrecisionError
from symrel.numeric.approx import Approx, roundoff
from symrel.numeric.balls import UNKNOWN, Balls, Number, ball, ball_of

_MOST_NODES = 60_000


class Quadrature:
    def __init__(self, atom: Transform, values: Mapping[str, Number], bits: int) -> None:
        self.integrand, self.values, self.bits = atom.args[2], values, bits
        order, angle, centre = (Balls(values)(atom.args[i]) for i in (1, 3, 4))
        self.order = int(order.p)
        self.tilt = min(float(angle) / 2, pi / 6)
        self.step = 2 * pi * 0.8 * self.tilt / (bits * log(2) + 8 + self.order)
        self.centre = ball(centre).log().mid()
        self.cache: dict[Any, Any] = {}
        self._nodes: dict[int, tuple[Any, Any]] = {}
        self._floats: dict[tuple[int, Any], tuple[Any, Any]] = {}

    def node(self, j: int) -> tuple[Any, Any]:
        if j not in self._nodes:
            with ctx.workprec(self.bits + 64):
                u = acb(self.centre + arb(self.step) * j, -self.tilt).exp()
                height = Balls({**self.values, str(U): u}, cache=self.cache)(self.integrand)
                self._nodes[j] = u, height * u ** (self.order + 1) * self.step
        return self._nodes[j]

    def span(self, x: Any) -> tuple[range, Any]:
        """The nodes that matter at the real point x, and the sum of their terms' sizes."""
        first = min(0, int(float(-x.log() - self.centre) / self.step)) if x > 0 else 0
        size, ends = arb(0), []
        for direction in (1, -1):
            j, quiet = first + min(direction, 0), 0
            while quiet < 3:
                u, weight = self.node(j)
                term = (abs(weight) * (-x * u.real).exp()).upper()
                if abs(j - first) > _MOST_NODES or not term.is_finite():
                    raise PrecisionError(
                        "the transform of a distribution needs too many digits here"
                    )
                size += term
                quiet = quiet + 1 if term <= size.mid() * arb(2) ** (-self.bits - 10) else 0
                j += direction
            ends.append(j)
        return range(ends[1] + 1, ends[0]), size

    def balls(self, start: Any, step: Any, count: int) -> list[Any]:
        """The transform at start + k step for k below count; start is real."""
        span, size = self.span(start)
        width = isqrt(count - 1) + 1
        halves = []
        for half in (span[::2], span[1::2]):
            near, far = [], []
            for u, weight in map(self.node, half):
                ratio = (-step * u).exp()
                near.append(_geometric(weight * (-start * u).exp(), ratio, width))
                far.append(_geometric(acb(1), ratio**width, width))
            halves.append((acb_mat(far).transpose() * acb_mat(near)).entries()[:count])
        results = []
        for even, odd in zip(*halves):
            slack = arb(0, size * arb(2) ** -self.bits + 4 * abs(even - odd).upper() ** 2 / size)
            results.append(even + odd + acb(slack, slack))
        return results

    def floats(self, near: Approx, far: Approx, least: Any) -> Approx:
        """The transform at each far + near, whose real parts are about ``least`` or more."""
        dtype = near.value.real.dtype.type
        span, total = self.span(least)
        for j in span:
            if (j, dtype) not in self._floats:
                u, weight = self.node(j)
                self._floats[j, dtype] = Approx.of(u, dtype).value, Approx.of(weight, dtype).value
        u, weights = np.array([self._floats[j, dtype] for j in span]).T
        left, right = np.exp(-np.outer(far.value, u)), np.exp(-np.outer(near.value, u)) * weights
        even, odd = (np.inner(left[:, k::2], right[:, k::2]).ravel() for k in (0, 1))
        sizes, slopes = (np.inner(abs(left), abs(right * w)).ravel() for w in (1, u))
        size, unit = Approx.of(total, dtype).value, roundoff(even)
        drift = np.add.outer(*(x.error + unit * abs(x.value) for x in (far, near))).ravel()
        rule = size * dtype(2) ** -self.bits + 4 * abs(even - odd) ** 2 / size
        return Approx(even + odd, 4 * unit * sizes + slopes * drift + rule)


def _geometric(first: Any, ratio: Any, count: int) -> list[Any]:
    terms = [first]
    for _ in range(count - 1):
        terms.append(terms[-1] * ratio)
    return terms


@ball_of.register
def _transform(atom: Transform, at: Balls) -> Number:
    x = ball(at(atom.args[0]))
    if x < 0 or not x.is_finite():
        return UNKNOWN
    values = {name: at.values[name] for name in atom.args[2].names - {str(U)}}
    key = atom.args[1:5], tuple(sorted(values.items())), at.goal
    if key not in at.cache:
        at.cache[key] = Quadrature(atom, {**at.values}, at.goal + 8)
    return at.cache[key].balls(x, acb(0), 1)[0].real
