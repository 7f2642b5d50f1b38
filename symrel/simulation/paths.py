"""Many sample paths, advanced together by one event each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symrel.budget import progress
from symrel.errors import LimitError
from symrel.simulation.draws import Array, Choice, Random
from symrel.simulation.dynamics import Stay
from symrel.simulation.rules import Rules

_BATCH = 25_000  # runs at a time, to stay in the processor's cache
_STEP_COST = 1000  # a step takes about as long as this many events, however few runs are left


class Stretch(NamedTuple):
    """What each run has just been through. ``length`` is infinite where nothing more happens."""

    state: Array
    length: Array


class Paths:
    """An entry in each array for every run that is still followed.

    ``down`` is the status as far as it is known, and ``known`` the time from which it holds: where
    failures are neglected, that is the start of a stay in D until the stay proves short or long.
    """

    def __init__(self, rules: Rules, random: Random, runs: range, initial: Choice) -> None:
        self._rules, self._random = rules, random
        count = len(runs)
        self.run, self.now = np.arange(runs.start, runs.stop), np.zeros(count)
        stay = rules.dynamics.begin(random, initial.sample(random, count))
        self.state, self._due, self._memory = stay
        self.down, self.known = rules.down[self.state], np.zeros(count)
        self._deadline = np.full(count, np.inf)  # at which a stay in D becomes a failure
        self._ticks = np.ones(count, dtype=int)  # the number of the next tick of maintenance
        self._visit = np.zeros(count, dtype=int)  # and which of the visits is next

    def __len__(self) -> int:
        return len(self.run)

    @property
    def undecided(self) -> Array:
        """Whether a run is in a stay in D that may yet turn out to have been down."""
        return (self._deadline < np.inf) & (not self._rules.delayed)

    def keep(self, wanted: Array) -> None:
        """Stops following the other runs, and those in which nothing more happens."""
        if len(kept := np.flatnonzero(wanted & (self.now < np.inf))) < len(self):
            for name, array in vars(self).items():
                if isinstance(array, np.ndarray):
                    setattr(self, name, array[kept])

    def advance(self) -> Stretch:
        """Every run goes to its next event. A jump comes before whatever else is due with it."""
        rules, start, before = self._rules, self.now, self.state.copy()
        other = self._ticks * rules.tick if rules.visits else self._deadline
        self.now = np.minimum(self._due, other)
        interrupted = other < self._due
        jumping = np.flatnonzero(~interrupted & (self._due < np.inf))
        stay = rules.dynamics.jump(self._random, before[jumping], self._memory[jumping])
        self._enter(jumping, stay)
        if rules.threshold is not None:
            self._judge_with_threshold(before, interrupted)
        else:
            self.known = self.now
            self._judge(jumping)
            if rules.visits:
                self._maintain(np.flatnonzero(interrupted))
        return Stretch(before, self.now - start)

    def _enter(self, runs: Array, stay: Stay) -> None:
        self.state[runs], self._memory[runs] = stay.state, stay.memory
        self._due[runs] = self.now[runs] + stay.wait

    def _judge(self, runs: Array) -> None:
        rules, state = self._rules, self.state[runs]
        self.down[runs] = rules.down[state] | (rules.changeable[state] & self.down[runs])

    def _judge_with_threshold(self, before: Array, expired: Array) -> None:
        rules = self._rules
        assert rules.threshold is not None
        inside = rules.down[self.state]
        self.down = (self.down | expired) & ~rules.good[self.state]
        going_on = inside & (self._deadline < np.inf)
        self.known = self.now if rules.delayed else np.where(going_on, self.known, self.now)
        self._deadline[expired | ~inside] = np.inf
        entering = np.flatnonzero(inside & ~self.down & ~rules.down[before])
        self._deadline[entering] = self.now[entering] + rules.threshold(self._random, len(entering))

    def _maintain(self, runs: Array) -> None:
        """One visit each. Visits that coincide are events of their own, with no time between."""
        visits, turn = self._rules.visits, self._visit[runs]
        for i, visit in enumerate(visits):
            visited = runs[turn == i]
            state = visit.restore.draw(self._random, self.state[visited])
            self._enter(visited, self._rules.dynamics.begin(self._random, state))
            self._judge(visited)
            more = i + 1 < len(visits) and self._ticks[visited] % visits[i + 1].multiple == 0
            self._visit[visited] = np.where(more, i + 1, 0)
            self._ticks[visited] += np.logical_not(more)


@dataclass(frozen=True)
class Experiment:
    """So many runs of a model. The same experiment always draws the same numbers."""

    rules: Rules
    runs: int
    seed: int
    max_events: int
    initial: Mapping[int, float]

    def batches(self) -> Iterator[tuple[Paths, Iterator[Stretch]]]:
        """Paths at time 0, each with its steps, which go on until no run is kept."""
        random, initial, spent = np.random.default_rng(self.seed), Choice([self.initial]), 0

        def steps(paths: Paths) -> Iterator[Stretch]:
            nonlocal spent
            while len(paths):
                spent += max(len(paths), _STEP_COST)
                if spent > self.max_events:
                    raise LimitError(
                        f"the simulation is past its limit of {self.max_events:,} events, with "
                        f"{len(paths):,} runs unfinished at t = {paths.now.min():g}: what they "
                        "wait for is rare, or may never happen. Ask for an earlier time, use "
                        "fewer runs, or raise max_events"
                    )
                yield paths.advance()

        for first in range(0, self.runs, _BATCH):
            progress("simulating runs", first, self.runs)
            paths = Paths(self.rules, random, range(first, min(first + _BATCH, self.runs)), initial)
            yield paths, steps(paths)
