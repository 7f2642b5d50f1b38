"""Filtered Fourier sums of a transform's samples along two vertical lines, with their errors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import erfc, pi, sqrt
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb, fmpq

from symrel.numeric.approx import Approx, exact, roundoff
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


@cache
def _float_filter(count: int, nats: float, dtype: Any) -> Any:
    """From 1 down to 0; the first term of a one-sided series counts half."""
    tail = np.array([erfc(sqrt(nats) * abs(2 * k / count - 1)) / 2 for k in range(count)], dtype)
    weights = np.where(np.arange(count) < count / 2, 1 - tail, tail)
    weights[0] /= 2
    return weights


def float_sums(
    samples: Approx, others: Approx, turns: Sequence[Any], level: Level, gap: Any
) -> Iterator[tuple[Any, Any, Any]]:
    """(value, noise, ripple) at each time, before the common factor."""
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
    other = series(others.value, count).real * np.exp(-Approx.of(gap, dtype).value * x)
    sizes = abs(samples.value)
    errors = samples.error + roundoff(full) * sizes * (3 + np.arange(2 * count) / 4)
    largest = errors.max()
    rounding = 3 * largest * np.sqrt(((errors / largest) ** 2).sum()) if largest else largest
    noise = rounding + 2 * np.exp(dtype(-level.nats)) * sizes.max() + abs(half.real - other) / 8
    for numbers in zip(full.real, noise, abs(full - half)):
        yield tuple(arb(exact(n)) if np.isfinite(n) else UNKNOWN for n in numbers)


@cache
def _ball_filter(count: int, level: Level) -> list[Any]:
    weights = [
        (arb(level.nats).sqrt() * fmpq(2 * k - count, count)).erfc() / 2 for k in range(count)
    ]
    return [weights[0] / 2, *weights[1:]]


def ball_sums(
    samples: Any, others: Any, turns: Sequence[Any], level: Level, gap: Any
) -> Iterator[tuple[Any, Any, Any]]:
    count = len(others)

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
    for turn in turns:
        full, half, other = (function(turn) for function in sums)
        images = abs(half.real - other.real * (-gap * turn).exp()) / 8
        yield (
            full.real.mid(),
            (full.rad() + floor + images).upper(),
            abs((full - half).mid()).upper(),
        )
