"""Long horizons: once a distribution keeps its shape, it only decays, at one known rate.

If the vector x is carried to a multiple of itself within a relative distance d in every component,
then by positivity it stays within d of that for each further stretch of the same length. Its decay
rate is the flow out over the mass, which needs no subtraction. This is the quasi-stationary
distribution of Darroch and Seneta (1967).
"""

from __future__ import annotations

from math import factorial
from typing import Protocol, Self

import numpy as np

from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains import poisson

NEGLIGIBLE = 1e-280  # smaller probabilities are near underflow, and are not compared

_LOOK_GROWTH = 1.3  # each look at the shape comes after this many times the steps of the last
_PROBE_PATIENCE = 3  # a scrambled vector gets this many times the steps that the first one took
_SERIES_TERMS = 30  # of the phi functions below 2, enough for long doubles


class Iteration(Protocol):
    """A positive linear map that is applied again and again."""

    steps: int

    def advance(self, count: int) -> None: ...

    def vector(self) -> Array:
        """The components to compare, with a column for each start."""

    def scrambled(self) -> Self:
        """A copy whose components are multiplied by arbitrary positive factors."""


def distance(first: Array, second: Array) -> float:
    """The largest relative difference between the shapes of two vectors, column by column."""
    counts = np.maximum(first, second) > NEGLIGIBLE
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (first / first.sum(axis=0)) / (second / second.sum(axis=0))
    return float(np.nan_to_num(abs(ratios - 1)[counts], nan=np.inf).max(initial=0))


def next_look(steps: int, first: int) -> int:
    return max(first, int(steps * _LOOK_GROWTH) + 1)


def forgets_its_start(iteration: Iteration, noise: float) -> bool:
    """Whether a scrambled vector comes back to the same shape.

    If not, the shape only seems to be at rest: it moves too slowly for the rounding to show it.
    """
    target, probe = iteration.vector(), iteration.scrambled()
    stretch = max(iteration.steps // 4, 1)
    for _ in range(4 * _PROBE_PATIENCE):
        probe.advance(stretch)
        if distance(probe.vector(), target) <= 100 * noise:
            return True
    return False


def scrambling(shape: tuple[int, ...]) -> Array:
    """Factors from 1/2 to 3/2, the same on every call."""
    return np.random.default_rng(0).uniform(0.5, 1.5, shape)


def continued(integrals: list[Array], decay: Array, elapsed: Array) -> Array:
    """The last of a function's repeated integrals, a time after it became one exponential.

    ``integrals`` holds the function and its integrals at that moment. The result has a row for each
    elapsed time u: f_j(u) = sum over i < j of f_(j-i) u^i/i!, plus f_0 u^j phi_j(-decay u).
    """
    order, u = len(integrals) - 1, elapsed[:, None]
    result = integrals[0] * u**order * _phi(order, decay * u)
    for i in range(order):
        result += integrals[order - i] * u**i / factorial(i)
    return result


def discounted_weights(
    time: Array, rate: float, decay: np.floating, integrals: int, count: int
) -> Array:
    """(integrals + 1, 3, count): the w_n of `poisson.integral_weights`, and sums a_n and b_n.

    With q = 1 - decay/rate, a_n is the sum over l of q^l w_(n+l), and b_n that of q^l a_(n+l). Once
    the Poisson weights lie beyond the count, the function's own w is 0, its a falls as
    exp(-decay t), and so does its b, but for a gain of (rate - decay) a in each unit of time.
    """
    settled = np.minimum(time, (count**0.5 + 12) ** 2 / (rate - decay))
    length = max(poisson.term_count(float(settled[0]) * rate) + integrals + 1, count)
    sums = [poisson.integral_weights(settled * rate, rate, integrals, length)]
    for _ in range(2):
        sums.append(table := sums[-1].copy())
        for shift in (2**k for k in range(length.bit_length())):  # doubles the terms summed
            table[:, :-shift] += np.exp(shift * np.log1p(-decay / rate)) * table[:, shift:]
    tables, elapsed = np.stack(sums, axis=1)[:, :, :count], time - settled
    if not elapsed[0]:
        return tables
    tables[0, 0], decays, later = 0, np.reshape(decay, 1), np.empty_like(tables)
    for order, table in enumerate(later):
        table[:] = continued([x.ravel() for x in tables[: order + 1]], decays, elapsed).reshape(
            3, -1
        )
        table[2] += (rate - decay) * tables[0, 1] * _ramp(order, decays, elapsed)
    return later


def _ramp(order: int, decay: Array, elapsed: Array) -> Array:
    """u exp(-decay u), integrated so many times from 0 to the elapsed time."""
    z = decay * elapsed
    large = np.exp(-z)
    for j in range(1, order + 1):
        large = (_phi(j, z) - large) / np.maximum(z, 2)
    small = _phi(order, z) - order * _phi(order + 1, z)
    return elapsed ** (order + 1) * np.where(z < 2, small, large)


def _phi(order: int, z: Array) -> Array:
    """phi_j(-z), the sum over k of (-z)^k/(k + j)!, for z from 0 up."""
    value = np.exp(-z)
    if not order:
        return value
    large, small = np.maximum(z, 2), np.minimum(z, 2)
    for j in range(order):
        value = (1 / z.dtype.type(factorial(j)) - value) / large
    series = np.ones_like(z)
    for k in range(order + _SERIES_TERMS, order, -1):
        series = 1 - small / k * series
    return np.where(z < 2, series / factorial(order), value)
