"""An equation with delays over a long horizon, by squaring the matrix of one delay.

The future depends on the lasting components and on the inflow within the longest delay. Once the
kinks have died away, that inflow is a short Chebyshev series, to within rounding. One stretch of
the method of steps is then a matrix M on

    z = (lasting components, coefficients of each inflow, integrals of the output),

and z M^k takes log2(k) squarings.

An eigenvalue of 1 - 1e-12 must keep its distance from 1. So the first coefficient of an inflow is
the probability that it has left pending, and the other polynomials are shifted to leave none. Then
M conserves probability, and each square is scaled back to do so, as in ``squaring.py``.
"""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from math import ceil, sqrt

import numpy as np

from symrel.algebra.unexpanded.matrices import DROPPED, Indices
from symrel.budget import Deadline
from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains import poisson
from symrel.numeric.chains.arrays import blank, moved, operator
from symrel.numeric.chains.delay_steps import Stepper, as_floats
from symrel.numeric.chains.slowest_mode import NEGLIGIBLE

FEWEST_COEFFICIENTS = 2
_MOST_COEFFICIENTS = 16  # as Poisson mixtures, higher polynomials lose all their digits
_NOISE = 500  # roundings, below which a coefficient is left out
_MOST_LAST = 32  # steps taken one by one, each of which adds a rounding
_NUMBERS_AT_ONCE = 2**19  # rows are taken in batches that hold about so many numbers


def coefficients_needed(stepper: Stepper) -> int | None:
    """How many resolve every inflow of the last stretch, each to its own size, if any do."""
    history = _history(stepper, stepper.term_count())
    sizes = abs(np.dot(_chebyshev_transform(stepper, stepper.term_count()), history))
    noise = _NOISE * np.finfo(history.dtype).eps * sizes[0] + NEGLIGIBLE
    needed = int(np.flatnonzero((sizes > noise).any(axis=1)).max(initial=0)) + 1
    return max(needed, FEWEST_COEFFICIENTS) if needed <= _MOST_COEFFICIENTS else None


def matrix_size(stepper: Stepper, coefficients: int) -> int:
    return stepper.lasting + coefficients * len(stepper.impulse) + len(stepper.integrals)


def by_squaring(stepper: Stepper, coefficients: int, times: Sequence[Fraction]) -> Array:
    """The output at later times. The stepper must be at the end of a stretch."""
    series = _Series(stepper, coefficients)
    matrix, lost, outputs = _one_stretch(stepper, series)
    history = _history(stepper, series.count)
    integrals = np.array(stepper.integrals, matrix.dtype)
    start = np.concatenate([stepper.x[: stepper.lasting], series.of(history), integrals])

    intervals, rests = zip(*(divmod(time, stepper.interval) for time in times))
    stretches, within = zip(*(divmod(k - stepper.intervals, stepper.stretch) for k in intervals))
    rows = _powers(start, matrix, lost, series.carries, stretches)
    weights = poisson.weights(as_floats(rests, start) * stepper.rate, 0, series.count)
    values = np.empty(len(times), start.dtype)
    for interval in set(within):
        chosen = np.equal(within, interval)
        values[chosen] = (np.dot(weights[chosen], outputs[interval]) * rows[chosen]).sum(axis=1)
    return values


def _history(stepper: Stepper, count: int) -> Array:
    """So many terms of the inflow, interval after interval along the first axis."""
    first = stepper.history[0]
    terms = np.zeros((stepper.stretch, count, *first.shape[1:]), first.dtype)
    for table, kept in zip(terms, stepper.history):
        table[: len(kept)] = kept[:count]
    return terms.reshape(-1, *first.shape[1:])


def _chebyshev_transform(stepper: Stepper, count: int) -> Array:
    """From the terms of a stretch to coefficients, by way of values at Chebyshev points.

    The points lie closer than the width of a Poisson weight, so no peak can hide between them.
    """
    mean, dtype = stepper.length[0] * stepper.rate, stepper.length.dtype
    points = 2 * _MOST_COEFFICIENTS + ceil(2 * stepper.stretch * sqrt(mean))
    angles = np.arccos(dtype.type(-1)) * (np.arange(points, dtype=dtype) + 0.5) / points
    intervals, shares = np.divmod(np.cos(angles / 2) ** 2 * stepper.stretch, 1)
    cosines = np.cos(np.arange(2 * _MOST_COEFFICIENTS)[:, None] * angles) * 2 / points
    cosines[0] /= 2
    weights = poisson.weights(shares * mean, 0, count)
    parts = (intervals == k for k in range(stepper.stretch))
    return np.hstack([np.dot(cosines[:, part], weights[part]) for part in parts])


def _chebyshev_terms(stepper: Stepper, coefficients: int, count: int) -> Array:
    """(intervals, terms, polynomials). A factor of u turns the terms c_k into k c_(k-1)/L."""
    stretch, dtype = stepper.stretch, stepper.length.dtype
    begins = 2 * np.arange(stretch, dtype=dtype)[:, None] / stretch - 1
    slopes = 2 * np.arange(count, dtype=dtype) / (stepper.length * stepper.rate * stretch)
    found = [np.ones((stretch, count), dtype)]
    while len(found) < coefficients:
        product = begins * found[-1] + slopes * np.roll(found[-1], 1, axis=1)
        found.append(2 * product - found[-2] if len(found) > 1 else product)
    return np.stack(found, axis=-1)


class _Series:
    """The inflows of a stretch as coefficients, ordered by polynomial and then by inflow."""

    def __init__(self, stepper: Stepper, coefficients: int) -> None:
        self.count = count = stepper.term_count() + coefficients
        self.transform = _chebyshev_transform(stepper, count)[1:coefficients]
        polynomials = _chebyshev_terms(stepper, coefficients, count)
        pending, self.masses = _left_pending(stepper, polynomials)
        masses = pending @ (stepper.mass[stepper.lasting :] > 0)

        def shifted(table: Array) -> Array:
            constant = table[:1] / masses[0, :, None]
            return np.concatenate([constant, table[1:] - masses[1:, :, None] * constant])

        # A row for each coefficient: the terms of its inflow, and the state that this leaves.
        height = masses.size
        self.terms = shifted(
            polynomials.reshape(-1, coefficients).T[:, None].repeat(len(masses.T), 1)
        )
        self.terms = self.terms.reshape(height, stepper.stretch, count)
        self.pending = shifted(pending).reshape(height, -1)
        self.carries = stepper.lasting + len(masses.T)  # so many components of z are probabilities

    def of(self, history: Array) -> Array:
        """The coefficients of a `_history`, along the last axis."""
        first = np.einsum("k...e,ke->...e", history, self.masses)
        return np.concatenate([first, *np.tensordot(self.transform, history, 1)], axis=-1)


def _left_pending(stepper: Stepper, polynomials: Array) -> tuple[Array, Array]:
    """What a stretch's inflow leaves in the components that do not last, by stepping backward.

    Returns the state for each polynomial and inflow, and the probability for each term and inflow.
    """
    (stretch, count, coefficients), lasting = polynomials.shape, stepper.lasting
    size, inflows = stepper.size - lasting, len(stepper.impulse)
    places = np.concatenate([np.full(lasting, DROPPED), np.arange(size)])
    generator = operator(moved(stepper.generator, places, places, (size, size))) / stepper.rate
    taps = [to_state[:, lasting:] / stepper.rate for to_state in stepper.to_state]
    is_probability = stepper.mass[lasting:] > 0
    states = blank((coefficients, inflows, size), polynomials)
    masses = blank((stretch, count, inflows), polynomials)
    from_end, deadline = np.eye(size, dtype=polynomials.dtype), Deadline()
    for interval in reversed(range(stretch)):
        deadline.check("following the delays", stretch - interval, stretch)
        from_term = np.zeros_like(from_end)  # from the next term to the state at the stretch's end
        for k, weight in reversed(list(enumerate(stepper.at_end(count)))):
            for lag, tap in zip(stepper.lags, taps):
                if lag <= interval:
                    effect = np.dot(tap, from_term)
                    states += polynomials[interval - lag, k, :, None, None] * effect
                    masses[interval - lag, k] += effect @ is_probability
            from_term += generator @ from_term + weight * from_end
        from_end = from_term
    return states, masses.reshape(-1, inflows)


def _one_stretch(stepper: Stepper, series: _Series) -> tuple[Array, Array, Array]:
    """M, the probability that each row loses, and the output as (intervals, terms, rows)."""
    lasting, inflows = stepper.lasting, len(stepper.impulse)
    moving = lasting + len(series.terms)
    size = moving + len(stepper.integrals)
    width = series.count * max(2 * stepper.size, stepper.stretch * inflows)
    parts = np.array_split(np.arange(size), min(ceil(size * width / _NUMBERS_AT_ONCE), size))
    rows, losses, tables = zip(*(_rows(stepper, series, part) for part in parts))
    matrix, lost = np.concatenate(rows), np.concatenate(losses)

    # What is known exactly: integrals are kept, and the higher polynomials hold no probability.
    matrix[range(moving, size), range(moving, size)] = 1
    higher = np.arange(series.carries, moving)
    excess = matrix[higher, : series.carries].sum(axis=1) + lost[higher]
    matrix[higher, lasting + (higher - lasting) % inflows] -= excess
    return matrix, lost, np.concatenate(tables, axis=-1)


def _rows(stepper: Stepper, series: _Series, rows: Indices) -> tuple[Array, Array, Array]:
    """`_one_stretch` for some rows: the method of steps, from each of these unit vectors."""
    lasting, inflows, like = stepper.lasting, len(stepper.impulse), stepper.x
    moving = lasting + len(series.terms)
    block = copy.copy(stepper)
    block.x = np.zeros((len(rows), 2 * stepper.size), like.dtype)
    block.x[:, :lasting] = rows[:, None] == np.arange(lasting)
    block.integrals = [(rows == moving + k).astype(like.dtype) for k in range(len(block.integrals))]
    places = np.flatnonzero((lasting <= rows) & (rows < moving))
    chosen = rows[places] - lasting
    block.x[places, lasting : stepper.size] = series.pending[chosen]
    history = blank((stepper.stretch, series.count, len(rows), inflows), like)
    history[:, :, places, chosen % inflows] = series.terms[chosen].transpose(1, 2, 0)
    block.history = deque(history, maxlen=stepper.stretch)

    # The equation's leak counts a stay that will prove long as lost from its start.
    is_written_off = stepper.mass < 0
    lost, outputs, deadline = block.x[:, : stepper.size] @ is_written_off, [], Deadline()
    for interval in range(stepper.stretch):
        deadline.check("following the delays", interval, stepper.stretch)
        block.spare_terms += series.count - block.term_count()
        leaks = poisson.integrated(block.next_interval() @ stepper.leak, stepper.rate)
        lost += stepper.at_end(series.count) @ leaks
        outputs.append(block.tables[-1])
    lost -= block.x[:, : stepper.size] @ is_written_off
    ends = [block.x[:, :lasting], series.of(_history(block, series.count)), *block.integrals]
    return np.column_stack(ends), lost, np.array(outputs)


def _powers(start: Array, matrix: Array, lost: Array, carries: int, counts: Sequence[int]) -> Array:
    """start M^count for each count. The first ``carries`` components are probabilities."""
    rows = blank((len(counts), len(start)), start) + start
    levels, deadline = max(counts).bit_length(), Deadline()
    for level in range(levels):
        deadline.check("squaring the matrix of one delay", level, levels)
        if level:
            matrix, lost = np.dot(matrix, matrix), lost + matrix @ lost
        totals = matrix[:carries, :carries].sum(axis=1) + lost[:carries]
        matrix[:carries] /= totals[:, None]
        lost[:carries] /= totals
        left = np.array([min(count >> level, len(start)) for count in counts])
        if left.max() <= _MOST_LAST and left.sum() * 8 <= len(start):  # cheaper than a square
            for step in range(left.max()):
                rows[left > step] = np.dot(rows[left > step], matrix)
            break
        taken = np.array([count >> level & 1 for count in counts], bool)
        rows[taken] = np.dot(rows[taken], matrix)
    return rows
