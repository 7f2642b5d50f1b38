"""start exp(Q t) reward by scaling and squaring, for stiff chains over long horizons.

exp(Q h) for a short step h is a series with no negative term, and its squares give the steps 2h,
4h, and so on. The work grows with the logarithm of the horizon and the cube of the states.

Plain squaring doubles the error each time. Here each row is scaled back to a total probability of
1, the exit included. What remains is a small *relative* change in the transition probabilities of
a true chain, and a chain does not amplify that however long it runs. The step is so short that a
path through all the states is resolved (Shao, Gao and Xue 2014).
"""

from __future__ import annotations

from itertools import combinations_with_replacement, pairwise
from math import ceil, lgamma, log, log2

import numpy as np

from symrel.algebra.unexpanded.matrices import Indices
from symrel.budget import Deadline
from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains import poisson
from symrel.numeric.chains.arrays import Numbers, blank, dense, operator, transposed
from symrel.numeric.chains.generator import Generator

_MOST_LAST = 16  # steps taken one by one, each of which adds a rounding
_LARGE = 64  # states, from which a product by blocks pays


def squaring_count(generator: Generator, earliest: float, latest: float) -> int:
    """How often the latest time is halved, until a step holds about one jump of any path."""
    jump_rate = generator.uniform_rate(latest) + len(generator.exits) / earliest
    return max(ceil(log2(jump_rate * latest)), 0)


def square(
    generator: Generator, start: Numbers, reward: Numbers, times: Array, integrals: int
) -> tuple[Array, int]:
    """The values, with a row for each of the positive times, and the number of squarings."""
    rows, columns = dense(start)[0], dense(reward)[0]
    for _ in range(integrals):
        generator, rows, columns = generator.with_integral(rows, columns)
    if backward := columns.shape[1] < len(rows):  # carry whichever side is narrower
        rows, columns = columns.T, rows.T
    size, count = len(generator.exits), squaring_count(generator, times.min(), times.max())
    length = np.ldexp(times.max(), -count)
    rate = generator.uniform_rate(float(times.max()))
    degree = _series_degree(count, float(np.finfo(times.dtype).eps))

    # Each time is a whole number of steps and a rest, which is taken first.
    whole_steps = np.floor(times / length)
    rest_weights = poisson.weights(np.maximum(times - whole_steps * length, 0) * rate, 0, degree)
    step = generator.step(rate)
    onward, power = operator(step if backward else transposed(step)), rows.T
    x = blank((len(times), len(rows), size), rows)
    for weight in rest_weights.T:
        if weight.any():
            x += weight[:, None, None] * power.T
            power = onward @ power

    matrix, lost = _one_step(generator, rate, poisson.weights(length[None] * rate, 0, degree)[0])
    same_stage = generator.stages[:, None] == generator.stages if generator.stages.any() else None
    deadline = Deadline()
    for level in range(count + 1):
        deadline.check("squaring the transition matrix", level, count)
        within = matrix if same_stage is None else matrix * same_stage
        totals = within.sum(axis=1) + lost
        matrix, lost = matrix / totals[:, None], lost / totals
        # The last few steps are cheaper one by one than by more squares.
        is_last = whole_steps.max() <= min(max(size / (len(times) * len(rows) + 8), 1), _MOST_LAST)
        taken = whole_steps if is_last else np.fmod(whole_steps, 2)
        for k in range(int(taken.max())):
            moving = x[taken > k].reshape(-1, size) @ (matrix.T if backward else matrix)
            x[taken > k] = moving.reshape(-1, len(rows), size)
        if is_last:
            break
        whole_steps = np.floor(whole_steps / 2)
        matrix, lost = _squared(matrix, generator.stages), lost + within @ lost / totals
    values = (x.reshape(-1, size) @ columns).reshape(len(times), len(rows), -1)
    return (values.transpose(0, 2, 1) if backward else values).reshape(len(times), -1), count


def _squared(matrix: Array, stages: Indices) -> Array:
    """Without the blocks from later stages to earlier ones, which are 0.

    For long doubles np.dot is quicker than the operator.
    """
    if len(matrix) < _LARGE or (np.diff(stages) < 0).any():
        return np.asarray(np.dot(matrix, matrix))
    ends = [0, *(np.flatnonzero(np.diff(stages)) + 1).tolist(), len(matrix)]
    result = np.zeros_like(matrix)
    for (a, b), (c, d) in combinations_with_replacement(pairwise(ends), 2):
        result[a:b, c:d] = np.dot(matrix[a:b, a:d], matrix[a:d, c:d])
    return result


def _series_degree(squarings: int, unit: float) -> int:
    """The least K with K! above (steps)/unit: a step then misses no path that counts."""
    wanted = min(squarings, 60) * log(2) - log(unit)
    return next(k for k in range(1, 100) if lgamma(k) > wanted)


def _one_step(generator: Generator, rate: float, weights: Array) -> tuple[Array, Array]:
    """exp((Q + links) h), and the probability of an exit within h, by Horner's rule."""
    size = len(generator.exits)
    step, within = operator(generator.step(rate)), operator(generator.step(rate, with_links=False))
    matrix, lost = blank((size, size), weights), blank((size,), weights)
    later = weights.dtype.type(0)  # the weight of the terms taken so far
    for weight in weights[::-1]:
        matrix = step @ matrix
        matrix.flat[:: size + 1] += weight
        lost = within @ lost + later * generator.exits / rate
        later += weight
    return matrix, lost
