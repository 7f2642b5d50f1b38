"""Many sample paths, advanced together by one event each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from symrel.budget import progress
from symrel.errors import LimitError
from symrel.simulation.arrays import Flags, Floats, Integers, RunArrays
from symrel.simulation.draws import Categorical, Sampler
from symrel.simulation.dynamics import Dynamics, Sojourn

_BATCH = 25_000  # runs at a time, to stay in the processor's cache
_MOST_CLOCKS = 10**6  # in a batch: runs times units
_STEP_COST = 1000  # a step takes about as long as this many events, however few runs are left


StateTest: TypeAlias = Callable[[Integers], Flags]  # which of the states are in a set


@dataclass(frozen=True)
class MaintenancePlan:
    """At each multiple of ``period``, a state goes to one that is drawn from its row.

    A plan that ``renews`` the whole system has one row for all states.
    """

    period: float
    restore: Categorical
    renews: bool


@dataclass(frozen=True)
class Rules:
    """What a path needs to know of a model, in floats and by the integer codes of its states."""

    dynamics: Dynamics
    is_up: StateTest
    is_changeable: StateTest
    is_down: StateTest
    threshold: Sampler | None = None
    delayed: bool = False  # whether the threshold delays failures, or neglects them
    plans: tuple[MaintenancePlan, ...] = ()  # the most frequent first, as they are carried out
    periodic: bool = False  # whether anything keeps to a calendar, so that nothing settles
    units: int = 1  # that a run keeps track of one by one

    @property
    def tick(self) -> float:
        """The shortest period of maintenance. The others are multiples of it."""
        return self.plans[0].period


class Interval(NamedTuple):
    """For each run, the state and the time between two events; infinite if no more happens."""

    state: Integers
    length: Floats
    jumped: Flags  # whether a jump ends it, and not a maintenance or a threshold


class Paths(RunArrays):
    """An entry in each array for every run that is still followed.

    ``down`` is the status as far as it is known, and ``since`` the time from which it holds: where
    failures are neglected, that is the start of a stay in D until the stay proves short or long.
    """

    def __init__(self, rules: Rules, rng: Generator, runs: range, initial: Categorical) -> None:
        self._rules, self._rng = rules, rng
        count = len(runs)
        self.run: Integers = np.arange(runs.start, runs.stop)
        self.now: Floats = np.zeros(count)
        sojourn = rules.dynamics.begin(rng, initial.sample(rng, count))
        self.state, self._due, self._memory = sojourn
        self.down: Flags = rules.is_down(self.state)
        self.since: Floats = np.zeros(count)
        self._deadline = np.full(count, np.inf)  # at which a stay in D becomes a failure
        self._ticks = np.ones(count, dtype=int)  # the number of the next tick of maintenance
        self._next_plan = np.zeros(count, dtype=int)  # and which of the plans is next

    def __len__(self) -> int:
        return len(self.run)

    @property
    def undecided(self) -> Flags:
        """Whether a run is in a stay in D that may yet turn out to have been down."""
        return (self._deadline < np.inf) & (not self._rules.delayed)

    def keep(self, wanted: Flags) -> None:
        """Stops following the other runs, and those in which nothing more happens."""
        if len(kept := np.flatnonzero(wanted & (self.now < np.inf))) < len(self):
            vars(self).update(vars(self[kept]))

    def advance(self) -> Interval:
        """Every run goes to its next event. A jump comes before whatever else is due with it."""
        rules, start, before = self._rules, self.now, self.state.copy()
        other = self._ticks * rules.tick if rules.plans else self._deadline
        self.now = np.minimum(self._due, other)
        interrupted = other < self._due
        jumping = np.flatnonzero(jumped := ~interrupted & (self._due < np.inf))
        memory = self._memory if len(jumping) == len(self) else self._memory[jumping]
        self._enter(jumping, rules.dynamics.jump(self._rng, before[jumping], memory))
        if rules.threshold is not None:
            self._update_status_with_threshold(before, interrupted)
        else:
            self.since = self.now.copy()
            self._update_status(jumping)
            if rules.plans:
                self._maintain(np.flatnonzero(interrupted))
        return Interval(before, self.now - start, jumped)

    def _enter(self, runs: Integers, sojourn: Sojourn) -> None:
        self.state[runs] = sojourn.state
        if len(runs) == len(self):
            self._memory = sojourn.memory
        elif isinstance(sojourn.memory, RunArrays):
            assert isinstance(self._memory, RunArrays)
            self._memory[runs] = sojourn.memory
        else:
            assert isinstance(self._memory, np.ndarray)
            self._memory[runs] = sojourn.memory
        self._due[runs] = self.now[runs] + sojourn.wait

    def _update_status(self, runs: Integers) -> None:
        """These runs have entered a state; a changeable one keeps the status that they had."""
        rules, state = self._rules, self.state[runs]
        self.down[runs] = rules.is_down(state) | (rules.is_changeable(state) & self.down[runs])

    def _update_status_with_threshold(self, before: Integers, expired: Flags) -> None:
        """A run goes down when its threshold has ``expired``, and comes up on entering U.

        One that has just entered D while up draws its threshold.
        """
        rules = self._rules
        assert rules.threshold is not None
        inside = rules.is_down(self.state)
        self.down = (self.down | expired) & ~rules.is_up(self.state)
        going_on = inside & (self._deadline < np.inf)
        self.since = np.where(going_on & (not rules.delayed), self.since, self.now)
        self._deadline[expired | ~inside] = np.inf
        entering = np.flatnonzero(inside & ~self.down & ~rules.is_down(before))
        self._deadline[entering] = self.now[entering] + rules.threshold(self._rng, len(entering))

    def _maintain(self, runs: Integers) -> None:
        """Carry out one plan in each run. Plans that coincide are events with no time between."""
        plans, turn = self._rules.plans, self._next_plan[runs]
        for i, plan in enumerate(plans):
            visited = runs[turn == i]
            rows = np.zeros_like(visited) if plan.renews else self.state[visited]
            state = plan.restore.draw(self._rng, rows)
            self._enter(visited, self._rules.dynamics.begin(self._rng, state))
            self._update_status(visited)
            more = np.zeros(len(visited), dtype=bool)  # whether the next plan is due at this tick
            if i + 1 < len(plans):
                more = self._ticks[visited] % round(plans[i + 1].period / self._rules.tick) == 0
            self._next_plan[visited] = np.where(more, i + 1, 0)
            self._ticks[visited] += ~more


@dataclass(frozen=True)
class Experiment:
    """So many runs of a model. The same experiment always draws the same numbers."""

    rules: Rules
    runs: int
    seed: int
    max_events: int
    initial: Mapping[int, float]

    def batches(self) -> Iterator[tuple[Paths, Iterator[Interval]]]:
        """Paths at time 0, each with its steps, which go on until no run is kept."""
        rng, initial, events = np.random.default_rng(self.seed), Categorical([self.initial]), 0

        def steps(paths: Paths) -> Iterator[Interval]:
            nonlocal events
            while len(paths):
                events += max(len(paths), _STEP_COST)
                if events > self.max_events:
                    raise LimitError(
                        f"the simulation is past its limit of {self.max_events:,} events, with "
                        f"{len(paths):,} runs unfinished at t = {paths.now.min():g}: what they "
                        "wait for is rare, or may never happen. Ask for an earlier time, use "
                        "fewer runs, or raise max_events"
                    )
                yield paths.advance()

        size = max(min(_BATCH, _MOST_CLOCKS // self.rules.units), 1)
        for first in range(0, self.runs, size):
            progress("simulating runs", first, self.runs)
            paths = Paths(self.rules, rng, range(first, min(first + size, self.runs)), initial)
            yield paths, steps(paths)
