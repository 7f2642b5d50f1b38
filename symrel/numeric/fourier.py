"""Filtered Fourier sums of a transform's samples along two vertical lines, with their errors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import erfc, pi, sqrt
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb, fmpq

from symrel.numeric.approx import DTYPES, Approx, exact, roundoff
from symrel.numeric.balls import UNKNOWN
from symrel.numeric.samples import BLOCK


@dataclass(frozen=True)
class Level:
    """An arithmetic (balls if dtype is None), and the damping exp(-nats) of the series' images."""

    dtype: Any
    nats: float

    @property
    def periods(self) -> int:
        """The series' period, in units of the largest time served."""
        return 8 if self.dtype else 4

    @property
    def terms(self) -> float:
        """How many the series needs where the function is smooth."""
        return 4 * self.nats * self.periods / pi

    @property
    def bits(self) -> int:
        return np.finfo(self.dtype).nmant + 4 if self.dtype else int(self.nats * 2.2) + 24


@dataclass(frozen=True)
class Series:
    """A transform's samples along two lines, where those begin, and the period in time."""

    samples: Any
    others: Any
    start: Any
    other_start: Any
    period: Any

    @property
    def gap(self) -> Any:
        return (self.start - self.other_start) * self.period


@dataclass
class Estimate:
    value: Any
    noise: Any  # from rounding and the images: more digits cure it
    ripple: Any  # from the cut-off: more terms cure it

    def ball(self) -> Any:
        error = self.noise + 2 * self.ripple
        return self.value + arb(0, error.upper()) if error.is_finite() else UNKNOWN


class Tally:
    """For each time, the sums over its pieces: in balls, or else in the widest floats."""

    def __init__(self, count: int, level: Level) -> None:
        self.level = level
        self.sums = np.zeros((3, count), DTYPES[-1] if level.dtype else object)
        self.jumps: dict[int, Any] = {}  # of a piece that begins at that very time
        self.lost: set[int] = set()

    def add(self, places: Sequence[int], series: Series, turns: Sequence[Any]) -> None:
        """``turns`` are the times as shares of the period."""
        summed = _float_sums if self.level.dtype else _ball_sums
        self.sums[:, places] += summed(series, turns, self.level)

    def estimates(self) -> list[Estimate | None]:
        found: list[Estimate | None] = []
        for i, column in enumerate(self.sums.T.tolist()):
            value, noise, ripple = map(_ball if self.level.dtype else arb, column)
            jump = self.jumps.get(i, arb(0))
            known = i not in self.lost and jump.is_finite()
            found.append(Estimate(value + jump, noise, ripple) if known else None)
        return found


def _ball(number: Any) -> Any:
    return arb(exact(number)) if np.isfinite(number) else UNKNOWN


@cache
def _float_filter(count: int, nats: float, dtype: Any) -> Any:
    """From 1 down to 0; the first term of a one-sided series counts half."""
    tail = np.array([erfc(sqrt(nats) * abs(2 * k / count - 1)) / 2 for k in range(count)], dtype)
    weights = np.where(np.arange(count) < count / 2, 1 - tail, tail)
    weights[0] /= 2
    return weights


def _float_sums(given: Series, turns: Sequence[Any], level: Level) -> Any:
    """The rows value, noise and ripple, with a column for each time."""
    samples, others = given.samples, given.others
    dtype, count = level.dtype, len(others.value)
    x = np.array([dtype(float(turn)) for turn in turns])
    if dtype is not np.float64:
        x += [float(turn - exact(head)) for turn, head in zip(turns, x)]
    angle = 8j * np.arctan(dtype(1)) * x[:, None]
    near = np.exp(angle * np.arange(BLOCK))
    far = np.exp(angle * np.arange(0, 2 * count, BLOCK))

    def series(values: Any, terms: int) -> Any:
        table = (values[:terms] * _float_filter(terms, level.nats, dtype)).reshape(-1, BLOCK)
        return (np.einsum("tj,kj->tk", near, table) * far[:, : len(table)]).sum(axis=1)

    full, half = series(samples.value, 2 * count), series(samples.value, count)
    other = series(others.value, count).real * np.exp(-Approx.of(given.gap, dtype).value * x)
    sizes = abs(samples.value)
    errors = samples.error + roundoff(full) * sizes * (3 + np.arange(2 * count) / 4)
    largest = errors.max()
    rounding = 3 * largest * np.sqrt(((errors / largest) ** 2).sum()) if largest else largest
    noise = rounding + 2 * np.exp(dtype(-level.nats)) * sizes.max() + abs(half.real - other) / 8
    wide = DTYPES[-1]
    growth = Approx.of(given.start * given.period, wide) * Approx(x.astype(wide), roundoff(x) * x)
    scale = growth.exp() * Approx.of(2 / given.period, wide)
    noise = noise * scale.value + abs(full.real) * scale.error + np.finfo(wide).tiny
    return np.array([full.real * scale.value, noise, abs(full - half) * scale.value])


@cache
def _ball_filter(count: int, level: Level) -> list[Any]:
    weights = [
        (arb(level.nats).sqrt() * fmpq(2 * k - count, count)).erfc() / 2 for k in range(count)
    ]
    return [weights[0] / 2, *weights[1:]]


def _ball_sums(given: Series, turns: Sequence[Any], level: Level) -> Any:
    samples, others, count = given.samples, given.others, len(given.others)

    def series(values: Any, terms: int) -> Callable[[Any], Any]:
        # In blocks: Horner's rule on complex balls loses half a bit a step.
        filtered = [value * weight for value, weight in zip(values, _ball_filter(terms, level))]
        blocks = [acb_poly(filtered[k : k + BLOCK]) for k in range(0, terms, BLOCK)]

        def at(turn: Any) -> Any:
            phase = acb(2 * turn).exp_pi_i()
            return sum(
                b(phase) * acb(2 * turn * k * BLOCK).exp_pi_i() for k, b in enumerate(blocks)
            )

        return at

    sums = series(samples, 2 * count), series(samples, count), series(others, count)
    floor = 2 * arb(-level.nats).exp() * max(acb(value).abs_upper() for value in samples)
    columns = []
    for turn in turns:
        full, half, other = (function(turn) for function in sums)
        images = abs(half.real - other.real * (-given.gap * turn).exp()) / 8
        noise, ripple = (full.rad() + floor + images).upper(), abs((full - half).mid()).upper()
        scale = 2 * (given.start * given.period * turn).exp() / given.period
        columns.append([number * scale for number in (full.real.mid(), noise, ripple)])
    return np.array(columns, dtype=object).T
