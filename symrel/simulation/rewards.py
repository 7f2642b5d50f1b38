"""Estimates of what a model earns in its states and by its jumps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symrel.formula.quantities import Quantity
from symrel.models.rewards import Jumps, Rates
from symrel.models.validation import StateSelection
from symrel.simulation.arrays import SLACK, Flags, Floats, Integers
from symrel.simulation.draws import number
from symrel.simulation.estimates import Estimate, Times, read_times
from symrel.simulation.over_time import MeasuresOverTime
from symrel.simulation.paths import Experiment, Paths


@dataclass(frozen=True)
class _Reward:
    """A rate for each state; and the amounts of jumps, by sorted origin * states + target."""

    rates: Floats
    jumps: Integers
    amounts: Floats

    def of_jumps(self, origins: Integers, targets: Integers) -> Floats:
        keys = origins * len(self.rates) + targets
        places = np.minimum(np.searchsorted(self.jumps, keys), len(self.jumps) - 1)
        return np.where(self.jumps[places] == keys, self.amounts[places], 0)


class RewardMeasures(MeasuresOverTime):
    def reward(
        self,
        rates: Rates,
        t: Times,
        *,
        jumps: Jumps | None = None,
        window: Quantity | None = None,
    ) -> Estimate:
        """The expected reward per unit of time, at t.

        Parameters
        ----------
        rates : dict or str
            {state: reward per unit of time}, or the name of a reward in the model's file. States
            that are not named earn nothing.
        t : float or array_like
            Times from 0 up, or ``oo`` for the long run.
        jumps : dict, optional
            {(from, to): amount}, earned at each such jump.
        window : float, optional
            With it, the reward is averaged over (t, t + window]. Jumps need one, unless t is
            ``oo``, where it is ``warm_up`` by default.

        Returns
        -------
        Estimate
            With the shape of t.

        Raises
        ------
        ModelError
            If a state, a jump, an amount or a time is invalid, ``window`` is missing, or the long
            run lacks ``warm_up``.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> simulation = sr.simulate(unit, lambda_=1, mu=4, seed=1, warm_up=20)
        >>> round(simulation.reward({"up": 10}, 5).value)
        8
        >>> round(simulation.reward({}, sr.oo, jumps={("down", "up"): 5}).value)
        4
        """
        reward = self._reward(rates, jumps, "reward")
        if window is None and not len(reward.jumps):
            return self._observe(lambda x: (reward.rates[x.state], x.now), t, proportion=False)
        starts, widths = self._windows(t, window, "jumps")
        return self._earned(reward, starts, starts + widths, widths)

    def accumulated_reward(
        self,
        rates: Rates,
        t: Times = "oo",
        *,
        jumps: Jumps | None = None,
        until: StateSelection = None,
    ) -> Estimate:
        """The expected reward that is earned up to t, or only until a set of states is entered.

        Parameters
        ----------
        rates : dict or str
            As for ``reward``.
        t : float or array_like, optional
            Times from 0 up; by default ``oo``, which needs runs that end.
        jumps : dict, optional
            {(from, to): amount}, earned at each such jump, the one that enters ``until`` too.
        until : list of states, or str, optional
            States, a label or a condition. ``"down"`` is the start of the first down period.

        Returns
        -------
        Estimate
            With the shape of t.

        Raises
        ------
        ModelError
            If a state, a jump, an amount or a time is invalid.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> simulation = sr.simulate(unit, lambda_=2, mu=4, seed=1)
        >>> round(simulation.accumulated_reward({"up": 10}, until="down").value)
        5
        """
        reward, ends = self._reward(rates, jumps, "accumulated_reward"), read_times(t)
        states = self._model._until(until)
        stops = np.zeros(len(reward.rates), bool)
        stops[list(() if states is None else self._model._select(states))] = True
        stop = None if states is None else lambda paths: stops[paths.state]
        return self._earned(reward, np.zeros(ends.shape), ends, np.ones(ends.shape), stop)

    def _reward(self, rates: Rates, jumps: Jumps | None, measure: str) -> _Reward:
        self._require_states(measure)
        tables, size = self._model._earnings(rates, jumps)._observable(), len(self._model.states)
        by_state = np.zeros(size)
        for i, rate in (tables.rates or {}).items():
            by_state[i] = number(rate)
        if (table := tables.jumps) is None:
            return _Reward(by_state, np.zeros(0, int), np.zeros(0))
        keys, places = np.unique(table.rows * size + table.columns, return_inverse=True)
        amounts = np.array([number(amount) for amount in table.scalars])[table.codes]
        return _Reward(by_state, keys, np.bincount(places, amounts).astype(float))

    def _earned(
        self,
        reward: _Reward,
        starts: Floats,
        ends: Floats,
        divisors: Floats,
        stop: Callable[[Paths], Flags] | None = lambda paths: np.zeros(len(paths), bool),
    ) -> Estimate:
        mean, square = np.zeros(ends.shape), np.zeros(ends.shape)
        for place, end in np.ndenumerate(ends):
            totals = _totals(self._experiment, reward, float(starts[place]), end, stop)
            totals /= divisors[place]
            mean[place], square[place] = totals.mean(), (totals**2).mean()
        with np.errstate(invalid="ignore"):  # an infinite total has no error
            return self._intervals.mean(mean, square, self._experiment.runs)


def _totals(
    experiment: Experiment,
    reward: _Reward,
    start: float,
    end: float,
    stop: Callable[[Paths], Flags] | None,
) -> Floats:
    """What each run earns in (start, end], until it stops: without ``stop``, until it goes down.

    What is earned in a stay that may yet prove to have been down is held back until that is known.
    """
    totals, held = np.zeros((2, experiment.runs))
    for paths, steps in experiment.batches():
        paths.keep(~(paths.down if stop is None else stop(paths)))
        before, undecided = paths.now, paths.undecided
        for interval in steps:
            runs, rates = paths.run, reward.rates[interval.state]
            length = np.clip(paths.now, start, end) - np.clip(before, start, end)
            earned = rates * np.where(rates == 0, 0, length)
            if len(reward.jumps):
                counts = interval.jumped & (start * SLACK < paths.now) & (paths.now <= end * SLACK)
                earned += counts * reward.of_jumps(interval.state, paths.state)
            if stop is None:
                held[runs] += np.where(undecided, earned, 0)
                is_short = ~(paths.undecided | paths.down)
                totals[runs] += np.where(undecided, 0, earned) + np.where(is_short, held[runs], 0)
                held[runs[is_short]] = 0
                paths.keep(~paths.down & (paths.since <= end * SLACK))
            else:
                totals[runs] += earned
                paths.keep(~stop(paths) & (paths.now <= end * SLACK))
            before, undecided = paths.now, paths.undecided
    return totals
