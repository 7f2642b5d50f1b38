"""Chooses how start exp(Q t) reward is computed in floats, at one point and many times.

| method | takes | its error grows with |
| --- | --- | --- |
| uniformization | (L t) sparse products, fewer if only the slowest mode is left | L t |
| scaling and squaring | log(L t) dense products | log(L t) |

L is the largest outflow of a state. The cheaper method is taken where it is accurate enough.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symrel.budget import affordable
from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains import poisson
from symrel.numeric.chains.arrays import MOST_ENTRIES, Numbers, OutOfReach, data_of, shape_of
from symrel.numeric.chains.generator import Generator
from symrel.numeric.chains.squaring import square, squaring_count
from symrel.numeric.chains.terms import is_folded
from symrel.numeric.chains.uniformization import Steps, uniformize

# Rough seconds, measured on one core. They only rank the methods, and refuse what is hopeless.
_PER_STEP = 8e-6
_PER_SPARSE_PRODUCT = {8: 1.2e-9, 16: 4e-9}  # by the size of the float in bytes
_PER_DENSE_PRODUCT = {8: 5e-11, 16: 3e-9}

_MOST_DENSE_STATES = 7000  # a few matrices of this side fit in 2 GB
_EARLY_STEPS = 200  # times within so many steps are always left to uniformization
_SETTLING_SHARE = 0.6  # of the cost of squaring, spent in the hope that a chain settles
_SETTLING_SECONDS = 40.0  # spent in that hope where no method could finish without it


@dataclass(frozen=True)
class Transient:
    """The problem. Uniformization may amplify a rounding error ``allowance`` times."""

    generator: Generator
    start: Numbers
    reward: Numbers
    integrals: int
    allowance: float
    depth: float  # about how many rates a value depends on
    steps: Steps | None = None  # for a caller that wants the vectors of uniformization, at one time

    def values(self, times: Array) -> tuple[Array, Array]:
        """A row for each of the positive times, and by how much it amplifies a rounding error."""
        rate = self.generator.uniform_rate(float(times.max()))
        late = times * rate > _EARLY_STEPS
        steps = poisson.term_count(float(times.max()) * rate)
        width = shape_of(self.start)[0] * shape_of(self.reward)[1]
        fits = is_folded(times, rate, self.integrals, width) or 3 * steps * width <= MOST_ENTRIES
        stepping = self._stepping_seconds(steps) if fits else np.inf
        squaring = self._squaring_seconds(times[late] if late.any() else times)
        is_accurate = steps / 2 + self.depth <= self.allowance
        if not affordable(squaring):
            most = steps if affordable(stepping) else _SETTLING_SECONDS / self._stepping_seconds(1)
            if (found := self._uniformized(times, most)) is None:
                raise OutOfReach(
                    f"a chain of {len(self.generator.exits):,} states does not settle, and the "
                    f"time holds {steps:.2g} steps of its fastest rate"
                )
            return found
        if stepping <= squaring and (is_accurate or not late.any()):
            return self._uniformized(times, np.inf) or self._squared(times)
        most = min(_SETTLING_SHARE * squaring / self._stepping_seconds(1), self.allowance)
        if most > _EARLY_STEPS and self.may_settle:
            found = self._uniformized(times, most)
            if found is not None and found[1].max() <= self.allowance:
                return found
        if late.all() or not late.any():
            return self._squared(times)
        parts = self.values(times[~late]), self._squared(times[late])
        order = np.argsort(np.concatenate([np.flatnonzero(~late), np.flatnonzero(late)]))
        values, factors = (np.concatenate(pair)[order] for pair in zip(*parts))
        return values, factors

    @property
    def may_settle(self) -> bool:
        return not len(self.generator.links.rows) and not (data_of(self.start) < 0).any()

    def _stepping_seconds(self, steps: float) -> float:
        generator, (rows, _), (_, columns) = (
            self.generator,
            *map(shape_of, (self.start, self.reward)),
        )
        entries = len(generator.rates.rows) + len(generator.links.rows) + 2 * len(generator.exits)
        each = _PER_SPARSE_PRODUCT.get(generator.exits.itemsize, _PER_SPARSE_PRODUCT[16])
        return steps * (_PER_STEP + min(rows, columns) * entries * each)

    def _squaring_seconds(self, times: Array) -> float:
        generator, (rows, _), (_, columns) = (
            self.generator,
            *map(shape_of, (self.start, self.reward)),
        )
        size = len(generator.exits) + self.integrals * columns
        if size > _MOST_DENSE_STATES or len(times) * min(rows, columns) * size > MOST_ENTRIES:
            return np.inf
        count = squaring_count(generator, float(times.min()), float(times.max()))
        each = _PER_DENSE_PRODUCT.get(times.itemsize, _PER_DENSE_PRODUCT[16])
        products = (count + 8) * size**2 * (size + len(times) * min(rows, columns) / 2)
        return (count + 30) * 5 * _PER_STEP + products * each

    def _uniformized(self, times: Array, most_steps: float) -> tuple[Array, Array] | None:
        rows, columns = shape_of(self.start)[0], shape_of(self.reward)[1]
        backward, rate = columns < rows, self.generator.uniform_rate(float(times.max()))
        steps = self.steps or Steps(self.generator.step(rate), self.start, self.reward, backward)
        return uniformize(
            self.generator, steps, times, self.integrals, most_steps=most_steps,
            may_settle=self.may_settle and not backward, allowance=self.allowance,
        )  # fmt: skip

    def _squared(self, times: Array) -> tuple[Array, Array]:
        values, count = square(self.generator, self.start, self.reward, times, self.integrals)
        return values, np.full(len(times), count + self.depth)
