"""start exp(Q t) reward by uniformization (Jensen 1953).

With a rate L above every state's outflow, P = I + Q/L has no negative entry, and exp(Q t) is the
Poisson mixture of the powers of P with mean L t. Nothing is subtracted, so tiny probabilities keep
their digits. The work, and the bound on the rounding error, grow with L t; on long horizons the
steps stop once only the slowest mode is left.
"""

from __future__ import annotations

import copy
from math import factorial
from typing import Self

import numpy as np

from symrel.budget import Deadline
from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains import poisson, slowest_mode
from symrel.numeric.chains.arrays import (
    MOST_ENTRIES,
    Numbers,
    OutOfReach,
    dense,
    operator,
    transposed,
)
from symrel.numeric.chains.generator import Generator
from symrel.numeric.chains.terms import Terms, terms_for

BLOCK = 32  # steps that the pass back takes at a time

_FIRST_LOOK = 64  # steps before the shape is first compared
_MOST_KEPT = 30_000_000  # numbers: 240 MB of doubles


class Kept:
    """The vectors of about ``count`` steps. Where memory ends, only the first of each block."""

    def __init__(self, like: Array, count: int) -> None:
        blocks = min(count // BLOCK + 3, _MOST_KEPT // (BLOCK * like.size))
        self.table = np.empty((blocks * BLOCK, *like.T.shape), like.dtype)
        self.firsts: dict[int, Array] = {}

    def add(self, k: int, x: Array) -> None:
        if k < len(self.table):
            self.table[k] = x.T
        elif not k % BLOCK and k <= self.most_steps(x):
            self.firsts[k] = x

    @staticmethod
    def most_steps(like: Array) -> int:
        return BLOCK * MOST_ENTRIES // like.size


class Steps:
    """The terms start P^k reward. ``backward`` multiplies the reward by P, not the start."""

    def __init__(self, step: Numbers, start: Numbers, reward: Numbers, backward: bool) -> None:
        if backward:
            step, start, reward = transposed(step), transposed(reward), transposed(start)
        self.step, self.reading = operator(transposed(step)), operator(transposed(reward))
        self.x = np.ascontiguousarray(dense(start)[0].T)
        self.backward, self.steps = backward, 0
        self.outputs: Terms | None = None
        self.kept: Kept | None = None
        self.depth, self._reached = 0, 0  # the steps until no more states are reached
        self._forgets: bool | None = None

    def advance(self, count: int) -> None:
        x, step, reading, outputs, kept = self.x, self.step, self.reading, self.outputs, self.kept
        for k in range(self.steps, self.steps + count):
            if outputs is not None:
                outputs.append(reading @ x if self.backward else (reading @ x).T)
            if kept is not None:
                kept.add(k, x)
            if self.depth == k and (reached := int(np.count_nonzero(x))) > self._reached:
                self.depth, self._reached = k + 1, reached
            x = step @ x
        self.x, self.steps = x, self.steps + count

    def vector(self) -> Array:
        return self.x

    def scrambled(self) -> Self:
        probe = copy.copy(self)
        probe.x = self.x * slowest_mode.scrambling(self.x.shape)
        probe.outputs = probe.kept = None
        return probe

    def forgets_its_start(self) -> bool:
        """To be asked once the shape is at rest."""
        if self._forgets is None:
            self._forgets = slowest_mode.forgets_its_start(self, noise(self.steps, self.x))
        return self._forgets

    def block(self, first: int, count: int) -> Array:
        """A block's first vectors, as (count, rows, states). Any not kept are computed again."""
        assert self.kept is not None
        self.advance(max(first + count - self.steps, 0))
        if first < len(self.kept.table):
            return self.kept.table[first : first + count]
        if first not in self.kept.firsts:
            raise OutOfReach("the steps of uniformization do not fit in memory")
        found = [self.kept.firsts[first]]
        while len(found) < count:
            found.append(self.step @ found[-1])
        return np.array([x.T for x in found])

    def largest_term(self) -> float:
        """A bound on the entries of the terms to come."""
        sizes = abs(self.x)
        if self.backward:
            return float(sizes.max() * abs(self.reading).sum(axis=1).max())
        return float(sizes.sum(axis=0).max() * abs(self.reading).max())


def noise(steps: int, like: Array) -> float:
    """The relative distance between shapes that the roundings of so many steps may cause."""
    return float(np.finfo(like.dtype).eps) * (steps / 16 + 8)


def uniformize(
    generator: Generator,
    steps: Steps,
    times: Array,
    integrals: int,
    *,
    may_settle: bool,
    most_steps: float,
    allowance: float,
) -> tuple[Array, Array] | None:
    """The values, with a row for each time, and by how much each row amplifies a rounding error.

    None if that takes more than ``most_steps``. It ``may_settle`` if no entry is negative, and
    sooner if a rounding error may be amplified ``allowance`` times.
    """
    rate = generator.uniform_rate(float(times.max()))
    means, deadline = times * rate, Deadline()
    terms = steps.outputs = terms_for(
        times, rate, integrals, steps.x.shape[1] * steps.reading.shape[0]
    )
    most_steps = min(most_steps, terms.most)
    needed = poisson.term_count(float(means.max())) + integrals
    while steps.steps < needed:
        if steps.steps > most_steps:
            return None
        deadline.check("uniformization", steps.steps, needed)
        before, stretch = (
            steps.x,
            min(slowest_mode.next_look(steps.steps, _FIRST_LOOK), needed) - steps.steps,
        )
        steps.advance(stretch)
        if may_settle and 2 * steps.steps < needed:
            unit = float(np.finfo(times.dtype).eps)
            distance = slowest_mode.distance(before, steps.x)
            drift = (distance / unit / stretch + 1) * needed  # if it went on like that to the end
            if drift <= allowance / 2:
                values, factors = _with_slowest_mode(steps, terms, generator)
                return values, factors + drift
            if distance <= noise(steps.steps, times):
                if steps.forgets_its_start():
                    return _with_slowest_mode(steps, terms, generator)
                may_settle = False
    while True:
        values = terms.values()
        if not _needs_more(steps, terms, values):
            return values, means / 2 + min(steps.depth, steps.steps)
        steps.advance(steps.steps // 4 + 8)


def _needs_more(steps: Steps, terms: Terms, values: Array) -> bool:
    """Whether the terms left out could show in some value, however tiny that is."""
    means, integrals = terms.times * terms.rate, terms.integrals
    growth = terms.times**integrals / factorial(integrals)
    left_out = poisson.tail_weight(means, steps.steps - integrals) * growth * steps.largest_term()
    sizes = abs(values)
    if steps.depth + integrals < steps.steps:  # then what has been 0 so far stays 0
        sizes = np.where(terms.seen(), sizes, np.inf)
    return bool((left_out > np.finfo(values.dtype).eps * sizes.min(axis=1) / 16 + 1e-305).any())


def _with_slowest_mode(steps: Steps, terms: Terms, generator: Generator) -> tuple[Array, Array]:
    masses, times = steps.x.sum(axis=0), terms.times
    decays = generator.exits @ steps.x / np.where(masses > 0, masses, 1)
    decayed = np.minimum(times * decays.max(), 1 if terms.integrals else 700)
    factors = (np.minimum(times * terms.rate, steps.steps) / 2 + steps.depth) * (1 + decayed / 4)
    return terms.continued(decays), factors
