"""Functions of time written as Poisson mixtures: f(t) = sum over k of v_k exp(-m) m^k/k!.

Here m is a rate times t. The weights come from the ratios of neighbours, outward from the mode, and
are then normalised, so that none underflows before its time (Fox and Glynn 1988).
"""

from __future__ import annotations

from math import ceil, lgamma, sqrt

import numpy as np

from symrel.numeric.arithmetic.floats import Array

LEFT_OUT = 1e-22  # of all the weight

_TIMES_AT_ONCE = 256
_UNDERFLOW_REACH = 40  # standard deviations from the mean beyond which a weight is below 1e-340


def term_count(mean: float) -> int:
    """So many terms leave out a weight of less than LEFT_OUT."""
    if mean >= 1:
        return ceil(mean + 10 * sqrt(mean) + 16)
    count, weight = 1, 1.0
    while weight > LEFT_OUT:
        count, weight = count + 1, weight * mean / count
    return count


def reach(mean: float) -> int:
    """The terms from this one on have weights that underflow."""
    return ceil(mean + _UNDERFLOW_REACH * sqrt(mean)) + 300


def tail_weight(means: Array, count: int) -> Array:
    """A bound on the weight of the terms from ``count`` on, which must exceed every mean."""
    with np.errstate(divide="ignore"):
        first = np.exp(count * np.log(means) - means - lgamma(count + 1))
    return first / (1 - means / (count + 1))


def weights(means: Array, low: int, high: int) -> Array:
    """A row for each mean, of the weights from ``low`` up to ``high``, which hold nearly all."""
    k, mean = np.arange(low, high, dtype=means.dtype), means[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        rising = np.where(k > mean, mean / k, 1)
        falling = np.where(k + 1 <= mean, (k + 1) / mean, 1)
    table = np.cumprod(rising, axis=1) * np.cumprod(falling[:, ::-1], axis=1)[:, ::-1]
    return table / table.sum(axis=1, keepdims=True)


def mixture(terms: Array, means: Array) -> Array:
    """f for each mean. ``terms`` has a row for each k, and at least `term_count` rows."""
    values = np.empty((len(means), terms.shape[1]), terms.dtype)
    order = np.argsort(means)
    for first in range(0, len(means), _TIMES_AT_ONCE):
        chosen = order[first : first + _TIMES_AT_ONCE]
        least, most = float(means[chosen[0]]), float(means[chosen[-1]])
        low = max(int(least - _UNDERFLOW_REACH * sqrt(least)), 0)
        high = min(reach(most), len(terms))
        values[chosen] = weights(means[chosen], low, high) @ terms[low:high]
    return values


def integrated(terms: Array, rate: Array | float) -> Array:
    """The terms of the integral of f from 0: (v_0 + ... + v_(k-1))/rate."""
    sums = np.zeros_like(terms)
    np.cumsum(terms[:-1], axis=0, out=sums[1:])
    return sums / rate


def integral_weights(mean: Array, rate: float, integrals: int, count: int) -> Array:
    """For one mean, rows with the weights of the first v_k in f and in its repeated integrals."""
    found = [weights(mean, 0, count)[0]]
    for _ in range(integrals):
        found.append(integrated(found[-1][::-1], rate)[::-1])
    return np.array(found)
