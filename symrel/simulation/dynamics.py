"""How each kind of model moves from state to state. States are positions in ``model.states``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from symrel.algebra.field import Rat
from symrel.simulation.draws import Array, Choice, Random, Sampler, Stages, number, sampler, waits


class Stay(NamedTuple):
    """For each run: its state, the wait until it jumps, and what the jump must remember."""

    state: Array
    wait: Array
    memory: Array


class Dynamics(Protocol):
    initial: Mapping[int, float]

    def begin(self, random: Random, state: Array) -> Stay:
        """Stays in these states, with all clocks new."""

    def jump(self, random: Random, state: Array, memory: Array) -> Stay:
        """The stays that follow."""


def weights(distribution: Mapping[Any, Rat], index: Mapping[Any, int]) -> dict[int, float]:
    return {index[state]: number(p) for state, p in distribution.items()}


class Jumps:
    """A Markov or semi-Markov model. A stay remembers the state that it leads to."""

    def __init__(self, declared: Mapping[str, Any], index: Mapping[Any, int]) -> None:
        self.initial: Mapping[int, float] = weights(declared["initial"], index)
        rates: list[dict[int, float]] = [{} for _ in index]
        chances: list[dict[int, float]] = [{} for _ in index]
        self._racing: list[tuple[int, int, Sampler]] = []
        self._drawn: list[tuple[int, int, Sampler]] = []
        for (a, b), clock in declared["rates" if "rates" in declared else "transitions"].items():
            i, j = index[a], index[b]
            if isinstance(clock, Rat):
                rates[i][j] = number(clock)
            elif isinstance(clock, tuple):
                chances[i][j] = number(clock[0])
                self._drawn.append((i, j, sampler(clock[1])))
            else:
                self._racing.append((i, j, sampler(clock)))
        self._rates = np.array([sum(row.values()) for row in rates], dtype=float)
        self._targets = Choice([a or b for a, b in zip(rates, chances)])

    def begin(self, random: Random, state: Array) -> Stay:
        # A state's exponential clocks ring first at the sum of their rates.
        wait, target = waits(random, self._rates[state]), self._targets.draw(random, state)
        for i, j, sample in self._drawn:
            runs = np.flatnonzero((state == i) & (target == j))
            wait[runs] = sample(random, len(runs))
        for i, j, sample in self._racing:
            runs = np.flatnonzero(state == i)
            times = sample(random, len(runs))
            first = times < wait[runs]
            wait[runs[first]], target[runs[first]] = times[first], j
        return Stay(state, wait, target)

    def jump(self, random: Random, state: Array, memory: Array) -> Stay:
        return self.begin(random, memory)


IDLE, VACATION, REPAIR = range(3)
_ACTIVITIES = {"idle": IDLE, "vacation": VACATION, "repair": REPAIR}


class Workshop:
    """The units of a KOutOfN and their repairer.

    A stay that a failure ends remembers how much of the repairer's phase is left; one that ends
    with that phase remembers 0.
    """

    def __init__(self, declared: Mapping[str, Any], index: Mapping[Any, int]) -> None:
        k, n, loads = declared["k"], declared["n"], declared["dependence"]
        each = {
            i: number(declared["failure"] / (loads[i] if loads else 1)) for i in range(k, n + 1)
        }
        self._failure = np.array([i * each.get(i, 0.0) for i in range(n, k - 2, -1)])  # by broken
        self._start_at = declared["start_at"]
        self._times = {REPAIR: Stages(declared["repair"])}
        if declared["vacation"] is not None:
            self._times[VACATION] = Stages(declared["vacation"])
        self._rest = VACATION if VACATION in self._times else IDLE

        self._parts = np.array([(b, _ACTIVITIES[a], phase - 1) for b, a, phase in index]).T
        self.broken, self.activity, _ = self._parts
        self._state = np.zeros(self._parts.max(axis=1) + 1, dtype=int)
        self._state[tuple(self._parts)] = range(len(index))
        if declared["initial"] is not None:
            self.initial: Mapping[int, float] = weights(declared["initial"], index)
        else:
            self.initial = self.starting(0, self._rest)

    def starting(self, broken: int, activity: int) -> dict[int, float]:
        """The distribution of the state as the repairer turns to an activity."""
        phases = {0: 1.0} if activity == IDLE else self._times[activity].alpha
        return {self._state[broken, activity, phase]: p for phase, p in phases.items()}

    def begin(self, random: Random, state: Array) -> Stay:
        return self._stay(random, state, np.zeros(len(state)))

    def jump(self, random: Random, state: Array, memory: Array) -> Stay:
        broken, activity, phase = self._parts[:, state]
        failed = memory > 0
        broken += failed
        for kind, stages in self._times.items():
            runs = np.flatnonzero(~failed & (activity == kind))
            phase[runs] = stages.following.draw(random, phase[runs])
        finished = phase == Stages.END
        repaired = finished & (activity == REPAIR)
        broken -= repaired
        called = (activity == IDLE) & (broken >= self._start_at)
        needed = np.where(repaired, broken > 0, broken >= self._start_at)
        turning = finished | called
        activity[turning] = np.where(needed, REPAIR, self._rest)[turning]
        phase[turning] = 0
        for kind, stages in self._times.items():
            runs = np.flatnonzero(turning & (activity == kind))
            phase[runs] = stages.first.sample(random, len(runs))
        return self._stay(random, self._state[broken, activity, phase], np.where(called, 0, memory))

    def _stay(self, random: Random, state: Array, left: Array) -> Stay:
        """``left`` is the rest of the repairer's phase, or 0 where one begins."""
        broken, activity, phase = self._parts[:, state]
        left[activity == IDLE] = np.inf
        for kind, stages in self._times.items():
            runs = np.flatnonzero((left == 0) & (activity == kind))
            left[runs] = stages.lengths(random, phase[runs])
        failure = waits(random, self._failure[broken])
        memory = np.subtract(left, failure, out=np.zeros(len(state)), where=failure < left)
        return Stay(state, np.minimum(failure, left), memory)
