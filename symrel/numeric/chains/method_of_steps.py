"""Chooses how an equation with fixed delays is solved in floats, at one point and many times.

The method of steps (``delay_steps.py``) begins, and takes one interval at a time. Now and then it
looks for a shorter way to the times that are left:

| way | needs | takes |
| --- | --- | --- |
| the slowest mode | a shape that has settled | nothing |
| ``delay_squaring.py`` | an inflow without kinks | log(t/delay) dense products |

Squaring gets cheaper as the inflow gets smoother, and the shape may yet settle. So it is put off
until it costs a few times what the steps have, and never taken if the remaining steps cost less.

The error is estimated from a second run, with another rate L, a longer series for the inflow, and
the data disturbed by their own errors (stochastic arithmetic; Vignes 1993).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from symrel.budget import Deadline, affordable
from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains import delay_squaring, poisson, slowest_mode
from symrel.numeric.chains.arrays import MOST_ENTRIES, Numbers, OutOfReach, data_of, with_data
from symrel.numeric.chains.delay_steps import Equation, Stepper, as_floats

_FIRST_LOOK = 4  # stretches before the shape is first compared
_SHAPE_NOISE = 1e5  # roundings by which a settled shape may differ from one look to the next
_EAGERNESS = 4  # more saves steps, but squares for some models that were about to settle
_SAFETY = 10  # on the difference between the two runs

# Rough seconds, measured on one core. They only rank the methods, and refuse what is hopeless.
_PER_INTERVAL, _PER_TERM = 1e-4, 8e-6
_PER_SPARSE_PRODUCT = {8: 1.2e-9, 16: 4e-9}  # by the size of the float in bytes
_PER_DENSE_PRODUCT = {8: 5e-11, 16: 3e-9}

_MOST_DENSE_SIZE = 7000  # a few matrices of this side fit in 2 GB
_SETTLING_SECONDS = 40.0  # spent in the hope of a shorter way, where it could not finish otherwise


def delayed_response(
    equation: Equation, times: Sequence[Fraction], integrals: int, error: float
) -> tuple[Array, Array]:
    """The output at each time, and its error; ``error`` is the data's relative one."""
    values = _solved(Stepper(equation, integrals, 1.02), times, is_check=False)
    random = np.random.default_rng(0)

    def disturbed(matrix: Numbers) -> Numbers:
        data = data_of(matrix)
        return with_data(matrix, data + data * error * random.uniform(-1, 1, data.shape))

    other = replace(equation, matrices=[disturbed(matrix) for matrix in equation.matrices])
    checks = _solved(Stepper(other, integrals, 1.13), times, is_check=True)
    return values, _SAFETY * (abs(values - checks) + error * abs(values))


def _solved(stepper: Stepper, times: Sequence[Fraction], is_check: bool) -> Array:
    """Continuous from the right."""
    values = np.zeros(len(times), stepper.x.dtype)
    places: dict[int, list[int]] = {}
    for place, time in enumerate(times):
        places.setdefault(time // stepper.interval, []).append(place)
    last, deadline, seconds = max(places), Deadline(), _interval_seconds(stepper)
    can_finish = last < 2**62 and affordable(2 * last * seconds)
    look, may_settle = _FIRST_LOOK, True
    shape: Array | None = None
    noise = _SHAPE_NOISE * float(np.finfo(values.dtype).eps) / 2
    while True:
        deadline.check("following the delays", stepper.intervals, last)
        begin, chosen = stepper.intervals, places.pop(stepper.intervals, [])
        stepper.next_interval()
        if chosen:
            since = as_floats([times[i] - begin * stepper.interval for i in chosen], values)
            values[chosen] = poisson.mixture(stepper.tables[-1][:, None], since * stepper.rate)[
                :, 0
            ]
        if not places:
            return values
        if stepper.steps < look:
            continue
        later = [i for chosen in places.values() for i in chosen]
        before, shape, look = shape, stepper.vector(), slowest_mode.next_look(look, 0)
        is_at_rest = before is not None and slowest_mode.distance(before, shape) <= noise
        if is_at_rest and may_settle and 2 * begin < last:
            if is_check or slowest_mode.forgets_its_start(stepper, noise):
                values[later] = _in_slowest_mode(stepper, [times[i] for i in later])
                return values
            may_settle = False
        is_last_look = not can_finish and look * stepper.stretch * seconds > _SETTLING_SECONDS
        budget = np.inf if is_last_look else min(_EAGERNESS * begin, last - begin) * seconds
        if coefficients := _series_to_square(stepper, last, len(later), budget):
            remaining = [times[i] for i in later]
            values[later] = delay_squaring.by_squaring(stepper, coefficients + is_check, remaining)
            return values
        if is_last_look:
            raise OutOfReach(
                f"the model does not settle, and the time is {last:.2g} times the threshold"
            )


def _series_to_square(stepper: Stepper, last: int, times: int, budget: float) -> int | None:
    """The number of coefficients, if squaring can be done in so many seconds."""

    def fits(coefficients: int) -> bool:
        seconds = _squaring_seconds(stepper, coefficients, last, times)
        return seconds <= budget and affordable(2 * seconds)

    if not fits(delay_squaring.FEWEST_COEFFICIENTS):
        return None
    needed = delay_squaring.coefficients_needed(stepper)
    return needed if needed and fits(needed) else None


def _product_seconds(stepper: Stepper) -> tuple[float, float]:
    """For one multiplication in a sparse product, and in a dense one."""
    width = 8 if stepper.x.itemsize == 8 else 16
    return _PER_SPARSE_PRODUCT[width], _PER_DENSE_PRODUCT[width]


def _term_seconds(stepper: Stepper) -> float:
    """The arithmetic for one term of one solution."""
    sparse, dense = _product_seconds(stepper)
    taps = len(stepper.lags) * len(stepper.impulse) * stepper.size
    return (stepper.step_entries + 8 * stepper.size) * sparse + taps * dense


def _interval_seconds(stepper: Stepper) -> float:
    count = poisson.term_count(float(stepper.interval) * stepper.rate)
    return _PER_INTERVAL + count * (_PER_TERM + _term_seconds(stepper))


def _squaring_seconds(stepper: Stepper, coefficients: int, last: int, times: int) -> float:
    size = delay_squaring.matrix_size(stepper, coefficients)
    if max(size, stepper.size) > _MOST_DENSE_SIZE or size * times > MOST_ENTRIES:
        return np.inf
    terms = stepper.stretch * (stepper.term_count() + coefficients)
    building = terms * (10 * _PER_TERM + (size + stepper.size) * _term_seconds(stepper))
    products = last.bit_length() * size**2 * (size + times / 2)
    return building + products * _product_seconds(stepper)[1]


def _in_slowest_mode(stepper: Stepper, times: Sequence[Fraction]) -> Array:
    state, now = stepper.both(stepper.x), stepper.intervals * stepper.interval
    mass = state @ stepper.mass
    decay = state @ stepper.leak / mass if mass > slowest_mode.NEGLIGIBLE else 0 * mass
    weights = stepper.at_end(len(stepper.tables[0]))
    at_end: list[Array] = [weights @ table[:, None] for table in stepper.tables]
    elapsed = as_floats([time - now for time in times], state)
    return slowest_mode.continued(at_end, decay, elapsed)[:, 0]
