"""Estimates with confidence intervals, and samples of durations."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from symrel.errors import ModelError
from symrel.formula.quantities import is_infinite
from symrel.formula.scope import Scope
from symrel.simulation.draws import Array, number

_SLACK = 1 + 1e-9  # a length is a difference of rounded times, yet a fixed one must count as itself


@dataclass(frozen=True, eq=False)
class Estimate:
    """A ``value``, its standard ``error``, and a confidence interval from ``low`` to ``high``.

    Each is a float, or an array with the shape of the times.

    >>> estimate = sr.simulate(unit, lambda_=1, mu=3, seed=1).availability(10)
    >>> estimate.low < estimate.value < estimate.high, round(estimate.error, 3)
    (True, 0.004)
    """

    value: Any
    error: Any
    low: Any
    high: Any

    def covers(self, exact: Any) -> Any:
        """Whether a number, a constant formula, or each entry of an array is in the interval.

        >>> model = unit.subs(lambda_=1, mu=3)
        >>> sr.simulate(model, seed=1, confidence=0.9999).mttf().covers(model.mttf())
        True
        """
        exact = np.asarray(exact, dtype=float) if np.ndim(exact) else float(exact)
        slack = 1e-12 * np.where(np.isfinite(exact), abs(exact), 0)
        return _plain((self.low <= exact + slack) & (exact - slack <= self.high))

    def _complement(self) -> Estimate:
        return Estimate(1 - self.value, self.error, 1 - self.high, 1 - self.low)

    def __float__(self) -> float:
        if np.ndim(self.value):
            raise ModelError("this estimate holds many values; take them from .value")
        return float(self.value)

    def __repr__(self) -> str:
        if np.ndim(self.value):
            return f"<Estimate of {self.value.size} values>"
        return f"{self.value:.6g} [{self.low:.6g}, {self.high:.6g}]"


def _plain(array: Array) -> Any:
    return array if np.ndim(array) else np.asarray(array).item()


@dataclass(frozen=True)
class Intervals:
    confidence: float

    @property
    def _quantile(self) -> float:
        return -NormalDist().inv_cdf((1 - self.confidence) / 2)

    def normal(self, value: Array, error: Array) -> Estimate:
        reach = self._quantile * error
        return Estimate(*map(_plain, (value, error, value - reach, value + reach)))

    def mean(self, mean: Array, square: Array, runs: int, *, share: bool = False) -> Estimate:
        """From the mean and the mean square over the runs."""
        error = np.sqrt(np.maximum(square - mean**2, 0) / (runs - 1))
        return self.share(np.clip(mean, 0, 1), error, runs) if share else self.normal(mean, error)

    def share(self, share: Array, error: Array, runs: int) -> Estimate:
        """Wilson's interval, for as many independent trials as would give this error.

        It stays within [0, 1], and has a width even where no run, or every run, is counted.
        """
        variance = share * (1 - share)
        with np.errstate(divide="ignore", invalid="ignore"):
            weight = self._quantile**2 * np.where(variance > 0, error**2 / variance, 1 / runs)
        centre = (share + weight / 2) / (1 + weight)
        reach = np.sqrt(weight * variance + weight**2 / 4) / (1 + weight)
        low, high = np.clip(centre - reach, 0, share), np.clip(centre + reach, share, 1)
        return Estimate(*map(_plain, (share, error, low, high)))


def read_times(t: Any, place: str = "the time t") -> Array:
    """One time or an array of them, as floats; ``oo`` among them."""
    if is_infinite(t):
        return np.array(np.inf)
    if isinstance(t, str):
        t = number(Scope().read(t, place))
    try:
        times = np.asarray(t, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{place} must be a number or an array of them, not {t!r:.60}") from None
    if t is None or not times.size or not (times >= 0).all():
        raise ModelError(f"{place} must hold numbers from 0 up, not {t!r:.60}")
    return times


class Sample:
    """Simulated durations, with the method names of ``Duration``.

    ``lengths`` holds them all; one that never ends is infinite.

    >>> sample = sr.simulate(unit, lambda_=1, mu=3, runs=500, seed=1).down_time(1)
    >>> sample.lengths.shape
    (500,)
    """

    def __init__(self, runs: Array, lengths: Array, intervals: Intervals) -> None:
        self.lengths, self._intervals = lengths, intervals
        _, self._runs, self._counts = np.unique(runs, return_inverse=True, return_counts=True)
        if len(self._counts) < 2:
            raise ModelError(
                f"such a period began in {len(self._counts)} of the runs, too few for an estimate"
            )

    def _average(self, values: Array) -> tuple[float, float]:
        """With its standard error. The periods of one run are not independent, but runs are."""
        mean, runs = values.mean(), len(self._counts)
        if mean == np.inf:
            return mean, 0.0
        excess = np.bincount(self._runs, values) - mean * self._counts
        return mean, np.sqrt((excess**2).sum() * runs / (runs - 1)) / len(values)

    def mean(self) -> Estimate:
        """The mean; infinite if any period never ends.

        >>> round(sr.simulate(unit, lambda_=2, mu=3, seed=1).up_time(1).mean().value, 1)
        0.5
        """
        return self.moment(1)

    def moment(self, n: int) -> Estimate:
        """The mean of the n-th power.

        >>> round(sr.simulate(unit, lambda_=2, mu=3, seed=1).up_time(1).moment(2).value, 1)
        0.5
        """
        if not hasattr(n, "__index__") or n < 0:
            raise ModelError(f"the order of a moment must be a whole number from 0 up, not {n!r}")
        return self._intervals.normal(*self._average(self.lengths**n))

    def cdf(self, t: Any) -> Estimate:
        """The probability of being at most t; at ``oo``, that of ending at all.

        >>> sr.simulate(unit, lambda_=2, mu=3, seed=1).up_time(1).cdf([0, 1]).value.round(1)
        array([0. , 0.9])
        """
        times, finite = read_times(t), np.isfinite(self.lengths)
        found = [self._average(finite & (self.lengths <= x * _SLACK)) for x in times.flat]
        shares, errors = np.array(found).T.reshape(2, *times.shape)
        return self._intervals.share(shares, errors, len(self._counts))

    def sf(self, t: Any) -> Estimate:
        """The probability of exceeding t.

        >>> round(sr.simulate(unit, lambda_=2, mu=3, seed=1).up_time(1).sf(1).value, 1)
        0.1
        """
        return self.cdf(t)._complement()

    def __repr__(self) -> str:
        return f"<Sample of {len(self.lengths):,} durations with mean {self.mean()!r}>"
