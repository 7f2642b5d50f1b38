"""Limits on the size of a derivation, and a hook that hears of its progress."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import TypeVar

from symrel.errors import LimitError, ModelError

_Value = TypeVar("_Value")

_DEFAULT_TERMS, _DEFAULT_SECONDS = 1e7, 600.0
_FEWER_PARAMETERS = (
    "Fix some parameters with model.subs(...) or --at, or let equal rates share a name"
)
_RAISE = "raise the limit with symrel.limits({}=...) or --limit"
_HARDLY_MORE = 1.25  # times the work that was too little for an attempt
_PLANNING_MARGIN = 4  # work is begun only if an estimate of its time is so far within the limit


@dataclass(frozen=True)
class Limits:
    """The limits that have been set; see `limits`."""

    terms: float | None = None
    seconds: float | None = None

    def __and__(self, other: Limits) -> Limits:
        """Both at once."""
        pairs = (self.terms, other.terms), (self.seconds, other.seconds)
        return Limits(*(min(filter(None, pair), default=None) for pair in pairs))


@dataclass
class _Trial:
    """What is left of the work that an attempt at a closed form may take."""

    work: float
    terms: float


_limits = ContextVar("limits", default=Limits())  # noqa: B039 (frozen)
_trial: ContextVar[_Trial | None] = ContextVar("trial", default=None)
_expanding = ContextVar("expanding", default=False)
_started: ContextVar[float | None] = ContextVar("started", default=None)
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def _setting(variable: ContextVar[_Value], value: _Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def limits(*, terms: float | None = None, seconds: float | None = None) -> Iterator[None]:
    """Change, within a ``with`` block, how large a derivation may grow.

    The change holds for the current thread only. A limit that is not given keeps its value.

    Parameters
    ----------
    terms : float, optional
        The most polynomial terms that the solver may hold at once; 10 million outside any block.
    seconds : float, optional
        The most time for one linear system, or for one evaluation; 600 outside any block.

    Returns
    -------
    context manager
        Work that passes a limit raises `LimitError`. The limits at a measure's call also hold
        when its result is expanded later.

    Raises
    ------
    ModelError
        If a limit is not a positive number.

    Examples
    --------
    >>> import symrel as sr
    >>> rates = {(i, j): f"q_{i}{j}" for i in range(5) for j in range(5) if i != j}
    >>> with sr.limits(terms=100):
    ...     availability = sr.Markov(rates, down=[4]).availability(sr.oo)
    >>> availability.expanded()
    Traceback (most recent call last):
    symrel.errors.LimitError: the polynomials grew to ...
    """
    given = {"terms": terms, "seconds": seconds}
    changes = {name: value for name, value in given.items() if value is not None}
    for name, value in changes.items():
        if not isinstance(value, int | float) or not value > 0:
            raise ModelError(f"the limit on {name} must be a positive number, not {value!r}")
    with _setting(_limits, replace(_limits.get(), **changes)):
        yield


def current_limits() -> Limits:
    return _limits.get()


@contextmanager
def expanding(also: Limits = Limits()) -> Iterator[None]:
    """Within it, every result is derived as one reduced ratio, under these limits too."""
    with _setting(_expanding, True), _setting(_limits, _limits.get() & also):
        yield


def is_expanding() -> bool:
    return _expanding.get()


@contextmanager
def trial(work: float, terms: float) -> Iterator[None]:
    """Within it, algebra that takes more than this raises LimitError.

    Work is counted, not timed, so a result has the same form on every machine. A unit is roughly
    a microsecond.
    """
    with _setting(_trial, _trial.get() or _Trial(work, terms)):
        yield


def is_trial() -> bool:
    return _trial.get() is not None


def spend(work: float) -> None:
    """Count work that is about to be done, if this is a `trial`."""
    if (attempt := _trial.get()) is not None:
        attempt.work -= work
        if attempt.work < 0:
            raise LimitError("the closed form is too large to derive promptly")


class Attempts:
    """Remembers that some work has used up a `trial`, so that none as small tries it again."""

    def __init__(self) -> None:
        self._too_little = -math.inf

    @contextmanager
    def next(self) -> Iterator[None]:
        if (attempt := _trial.get()) is None:
            yield
            return
        if (left := attempt.work) <= _HARDLY_MORE * self._too_little:
            spend(left + 1)
        try:
            yield
        finally:
            if attempt.work < 0:
                self._too_little = left


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Send a line of text to ``listener`` at each step of long work."""
    with _setting(_listener, listener):
        yield


def progress(task: str, done: int, total: int | None = None) -> None:
    """Tell the listener, if there is one, how far a task has come."""
    if (listener := _listener.get()) is not None:
        listener(f"{task}: {done}" + ("" if total is None else f" of {total}"))


def affordable(seconds: float) -> bool:
    """Whether work that is estimated to take so long should be begun."""
    return _PLANNING_MARGIN * seconds <= (_limits.get().seconds or _DEFAULT_SECONDS)


@contextmanager
def one_deadline() -> Iterator[None]:
    """Within it every `Deadline` counts from its start, or from that of such a block around it."""
    with _setting(_started, _started.get() or time.monotonic()):
        yield


class Deadline:
    """Watches the time of one numerical method, or of all those within `one_deadline`."""

    def __init__(self) -> None:
        self.seconds = _limits.get().seconds or _DEFAULT_SECONDS
        self._end = (_started.get() or time.monotonic()) + self.seconds

    @property
    def has_passed(self) -> bool:
        return time.monotonic() > self._end

    def check(self, task: str, done: int, total: int | None = None) -> None:
        """Report progress, and raise LimitError if the time is up."""
        progress(task, done, total)
        if self.has_passed:
            raise LimitError(f"{task} took over {self.seconds:g} s; {_RAISE.format('seconds')}")


class Budget:
    """Watches one piece of polynomial work in a given number of variables."""

    def __init__(self, variables: int) -> None:
        self.variables, self.deadline = variables, Deadline()
        self.most_terms = _limits.get().terms or _DEFAULT_TERMS
        if (attempt := _trial.get()) is not None:
            self.most_terms = min(self.most_terms, attempt.terms)

    def check(self, terms: float) -> None:
        """Raise LimitError if that many terms, or the time so far, is past its limit."""
        spend(terms)
        if terms > self.most_terms:
            raise self._refusal(terms, f", past the limit of {self.most_terms:,.0f}", "terms")
        if self.deadline.has_passed:
            excess = f" and took over {self.deadline.seconds:g} s, the limit"
            raise self._refusal(terms, excess, "seconds")

    def _refusal(self, terms: float, excess: str, limit: str) -> LimitError:
        advice = _RAISE.format(limit)
        return LimitError(
            f"the polynomials grew to {terms:,.0f} terms in {self.variables} variables{excess}. "
            + (f"{_FEWER_PARAMETERS}, or {advice}" if self.variables > 1 else advice.capitalize())
        )
