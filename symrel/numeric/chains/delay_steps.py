"""A linear equation with fixed delays, solved from one multiple of the delay to the next.

Within each interval the solution is a Poisson mixture, as in uniformization, and so is what the
delays bring from earlier intervals. With x(u) the mixture of the c_k, x' = x A + g becomes

    c_(k+1) = c_k (I + A/L) + g_k/L.

The components that remember recent inflow are built by subtraction: what came in a delay ago is
taken out again. So that no rounding is left behind in them, the inflow of each stretch of the
longest delay goes to a fresh copy, which is cleared once it must be empty.
"""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from math import gcd, lcm
from typing import TYPE_CHECKING, Self

import numpy as np

from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains import poisson, slowest_mode
from symrel.numeric.chains.arrays import (
    Coordinates,
    Numbers,
    OutOfReach,
    blank,
    coordinates,
    dense,
    operator,
    transposed,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_INTERVALS_IN_A_DELAY = 64


@dataclass(frozen=True)
class Equation:
    """A `symrel.algebra.unexpanded.functions.DelayEquation` at one point."""

    matrices: Sequence[Numbers]  # in the order of the expression's operands
    delays: Sequence[Fraction]
    lasting: int
    depth: float  # the length of the paths that must be resolved


def _common_interval(delays: Sequence[Fraction]) -> Fraction:
    """The longest interval of which each delay is a multiple, up to the rounding of a float."""
    longest = max(delays)
    shares = [(delay / longest).limit_denominator(_MOST_INTERVALS_IN_A_DELAY) for delay in delays]
    count = lcm(*(share.denominator for share in shares))
    if any(abs(share * longest - delay) > 1e-15 * longest for share, delay in zip(shares, delays)):
        raise OutOfReach(
            "the ends of the uniform threshold are not in a ratio of whole numbers up to "
            f"{_MOST_INTERVALS_IN_A_DELAY}"
        )
    return longest * gcd(*(int(share * count) for share in shares)) / count


def as_floats(values: Sequence[Fraction], like: Array) -> Array:
    """To the full precision of the other's type."""
    heads = [float(value) for value in values]
    tails = [float(value - Fraction(head)) for value, head in zip(values, heads)]
    return np.array(heads, like.dtype) + np.array(tails, like.dtype)


class Stepper:
    """x holds the state with the fresh copy, and after it the copy from the stretch before.

    It is one row, or a matrix with a row for each of several solutions.
    """

    def __init__(self, equation: Equation, integrals: int, margin: float) -> None:
        start, impulse, generator, inflow, output, mass, leak, *taps = equation.matrices
        self.interval = _common_interval(equation.delays)
        self.lags = [round(delay / self.interval) for delay in equation.delays]
        self.stretch = max(self.lags)  # in intervals
        self.to_state = [dense(x)[0] for x in taps[::2]]
        self._taps = [operator(transposed(coordinates(x))) for x in taps[::2]]
        self.to_output = [dense(x)[0, :, 0] for x in taps[1::2]]
        self.impulse = dense(impulse)[0, 0]
        self.lasting, self.depth = equation.lasting, equation.depth
        self.inflow = operator(transposed(inflow))
        self.output, self.mass, self.leak = (dense(x)[0, :, 0] for x in (output, mass, leak))
        self.size = size = len(self.output)
        self.length = as_floats([self.interval], self.output)
        self.generator = coordinates(generator)
        step, self.rate = self._step_matrix(margin)
        self.step, self.step_entries = operator(step), len(step.rows)
        self.x = np.concatenate([dense(start)[0, 0], np.zeros(size, self.output.dtype)])
        self.integrals: list[Array] = [np.zeros((), self.output.dtype) for _ in range(integrals)]
        self.history: deque[Array] = deque(maxlen=self.stretch)  # the inflow's terms
        self.intervals, self.steps = 0, 0  # steps are stretches
        self.spare_terms = integrals
        self.tables: list[Array] = []  # the terms of the output and its integrals, last interval
        self._weights: dict[int, Array] = {}

    def _step_matrix(self, margin: float) -> tuple[Coordinates, float]:
        """I + A/L for both copies, transposed, and L."""
        from scipy.sparse import block_array, csr_array, diags_array, eye_array

        size, generator, dtype = self.size, self.generator, self.output.dtype
        own = csr_array(
            (generator.data[0], (generator.rows, generator.columns)), shape=(size, size)
        )
        rate = max(margin * float(abs(own.diagonal()).max()), 1e-3 / float(self.interval))
        at_once = csr_array((size, size), dtype=dtype)
        for lag, to_state in zip(self.lags, self.to_state):
            if lag == 0:
                at_once += csr_array(self.inflow).T @ csr_array(to_state)
        lasts = diags_array((np.arange(size) < self.lasting).astype(dtype))
        change = block_array([[own + at_once, None], [own @ lasts + at_once, own - own @ lasts]])
        step = (eye_array(2 * size, dtype=dtype) + change / rate).tocoo()
        rows, columns = step.row.astype(np.intp), step.col.astype(np.intp)
        return Coordinates((2 * size, 2 * size), columns, rows, step.data[None]), rate

    def both(self, x: Array) -> Array:
        """The sum of the two copies."""
        return x[..., : self.size] + x[..., self.size :]

    def term_count(self) -> int:
        """Of the next interval. It never grows."""
        mean = float(self.length[0]) * self.rate + self.depth / (self.intervals + 1)
        return poisson.term_count(mean) + self.spare_terms

    def at_end(self, count: int) -> Array:
        """The weights of so many terms at the end of an interval."""
        if count not in self._weights:
            self._weights[count] = poisson.weights(self.length * self.rate, 0, count)[0]
        return self._weights[count]

    def _add(self, x: Array, change: Array, lag: int) -> None:
        """What a tap adds goes to the copy to which the inflow of that time went."""
        lasting, offset = self.lasting, self.size * (lag > self.intervals % self.stretch)
        x[..., :lasting] += change[..., :lasting]
        x[..., offset + lasting : offset + self.size] += change[..., lasting:]

    def next_interval(self) -> Array:
        """Returns the terms of the state within it."""
        size, count = self.size, self.term_count()
        if self.intervals % self.stretch == 0 and self.intervals:
            self.x[..., size + self.lasting :] = self.x[..., self.lasting : size]
            self.x[..., self.lasting : size] = 0
        terms = blank((count, *self.x.shape), self.x)
        terms[0] = self.x
        outputs = np.zeros(terms.shape[:-1], terms.dtype)
        for lag, tap, to_output in zip(self.lags, self._taps, self.to_output):
            if lag == self.intervals:
                self._add(terms[0], tap @ self.impulse, lag)
                if self.integrals:
                    self.integrals[0] += self.impulse @ to_output
            if 0 < lag <= self.intervals:
                earlier = self.history[-lag][:count]
                self._add(terms[1:], _applied(tap, earlier[:-1] / self.rate), lag)
                outputs += earlier @ to_output
        for before, after in pairwise(terms.swapaxes(1, -1)):
            after += self.step @ before
        states = self.both(terms)
        inflows = _applied(self.inflow, states)
        self.history.append(inflows)
        outputs += states @ self.output
        for lag, to_output in zip(self.lags, self.to_output):
            if lag == 0:
                outputs += inflows @ to_output
        self.tables = [outputs]
        for so_far in self.integrals:
            self.tables.append(so_far + poisson.integrated(self.tables[-1], self.rate))
        at_end = self.at_end(count)
        self.x = (at_end @ terms.reshape(count, -1)).reshape(self.x.shape)
        self.integrals = [at_end @ table for table in self.tables[1:]]
        self.intervals += 1
        self.steps = self.intervals // self.stretch
        return states

    def advance(self, count: int) -> None:
        for _ in range(count * self.stretch):
            self.next_interval()

    def vector(self) -> Array:
        """All that the future depends on: the lasting components, and the inflow of a stretch."""
        within = int(self.length[0] * self.rate) + 1  # later terms describe later times
        inflows = [terms[:within].ravel() for terms in self.history]
        return np.concatenate([self.x[: self.lasting], *inflows])[:, None]

    def scrambled(self) -> Self:
        probe = copy.copy(self)
        probe.x, probe.history = self.x.copy(), self.history.copy()
        probe.x[: self.lasting] *= slowest_mode.scrambling((self.lasting,))
        return probe


def _applied(matrix: Array | csr_array, vectors: Array) -> Array:
    """The matrix times each vector along the last axis, as one product."""
    columns = matrix.dot(vectors.reshape(-1, vectors.shape[-1]).T)
    return np.asarray(columns).T.reshape(*vectors.shape[:-1], -1)
