"""The derivation of each stochastic measure, and the one table that chooses it by system."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from symrel.algebra.field import Rat
from symrel.algebra.matrices import Matrix
from symrel.explanations import common, maintenance, markov, renewal, repairs, threshold
from symrel.explanations.notation import entry_symbol
from symrel.formula.derivation import DurationExplanation, Step
from symrel.theory.maintenance import MaintainedSystem
from symrel.theory.markov import MarkovSystem
from symrel.theory.renewal import RenewalSystem
from symrel.theory.repairs import GeneralRepairSystem
from symrel.theory.requests import FirstFailure, Observation, Observed, Period, Total
from symrel.theory.threshold import ThresholdSystem

Kind = TypeVar("Kind", bound=RenewalSystem)


@dataclass(frozen=True)
class _Explanations(Generic[Kind]):
    """The functions that explain one kind of system."""

    kind: type[Kind]
    observation: Callable[[Kind, Observation, Observed], Iterable[Step]]
    failure: Callable[[Kind], Iterable[Step]]
    total: Callable[[Kind, Total, Observed], Iterable[Step]]
    first_failure: Callable[[Kind, FirstFailure, Observed], Iterable[Step]]
    probabilities: Callable[[Kind, Rat | None, Matrix], Iterable[Step]]
    period: Callable[[Kind, Period], Iterable[Step]] = renewal.period
    period_kernel: Callable[[Kind, bool, Matrix], Iterable[Step]] = renewal.period_kernel
    mttf: Callable[[Kind, Rat], Step] = common.mttf
    sojourns: Callable[[Kind], Iterable[Step]] = lambda system: ()


def _of(system: RenewalSystem) -> _Explanations[Any]:
    return next(row for row in _KINDS if isinstance(system, row.kind))


# A subclass comes before its base.
_KINDS = (
    _Explanations(
        ThresholdSystem,
        threshold.observation,
        threshold.failure,
        threshold.total,
        threshold.first_failure,
        markov.probabilities,
        threshold.period,
        threshold.period_kernel,
        sojourns=threshold.sojourns,
    ),
    _Explanations(
        MarkovSystem,
        markov.observation,
        markov.failure,
        markov.total,
        markov.first_failure,
        markov.probabilities,
        markov.period,
        markov.period_kernel,
    ),
    _Explanations(
        MaintainedSystem,
        maintenance.observation,
        maintenance.failure,
        maintenance.total,
        maintenance.first_failure,
        maintenance.probabilities,
        mttf=maintenance.mttf,
    ),
    _Explanations(
        GeneralRepairSystem,
        repairs.observation,
        repairs.failure,
        repairs.total,
        repairs.first_failure,
        repairs.probabilities,
        repairs.period,
        repairs.period_kernel,
    ),
    _Explanations(
        RenewalSystem,
        renewal.observation,
        renewal.failure,
        renewal.total,
        renewal.first_failure,
        renewal.probabilities,
    ),
)


def observation(system: RenewalSystem, request: Observation, result: Observed) -> Iterable[Step]:
    """An observable at a time, its average, or its long-run value."""
    return _of(system).observation(system, request, result)


def total(system: RenewalSystem, request: Total, result: Observed) -> Iterable[Step]:
    """An accumulated reward."""
    return _of(system).total(system, request, result)


def first_failure(system: RenewalSystem, request: FirstFailure, result: Observed) -> Iterable[Step]:
    """The probability that the first down period has begun in some states."""
    return _of(system).first_failure(system, request, result)


def probabilities(system: RenewalSystem, time: Rat | None, row: Matrix) -> Iterable[Step]:
    """The probabilities of all states."""
    return _of(system).probabilities(system, time, row)


def time_to_failure(system: RenewalSystem) -> DurationExplanation:
    """The time to the first failure."""
    own = _of(system)
    return DurationExplanation("T", partial(own.failure, system), partial(own.mttf, system))


def period_length(system: RenewalSystem, request: Period) -> DurationExplanation:
    """The length of a period, or a time within it."""

    def steps() -> Iterator[Step]:
        yield common.entry(
            request, partial(system.entry_row, request), entry_symbol(system, request)
        )
        yield from _of(system).period(system, request)

    return _passage("X", steps, long_run=request.k is None)


def busy_period(long_run: bool) -> DurationExplanation:
    """The repairer's busy period."""
    return _passage("X", common.busy_period, long_run)


def period_kernel(system: RenewalSystem, up: bool, kernel: Matrix) -> Iterable[Step]:
    """The kernel of a whole up or down period."""
    return _of(system).period_kernel(system, up, kernel)


def sojourns(system: RenewalSystem) -> list[Step]:
    """L*_DD(s), then S*_DD(s), if the system has a threshold."""
    return list(_of(system).sojourns(system))


def _passage(
    symbol: str, steps: Callable[[], Iterable[Step]], long_run: bool
) -> DurationExplanation:
    mean = common.recurring_mean if long_run else common.passage_mean
    return DurationExplanation(symbol, steps, partial(mean, rf"\mathrm{{E}}[{symbol}]"))
