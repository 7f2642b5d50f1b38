"""Estimates of the measures that are functions of time."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from symrel.declarations import State
from symrel.errors import ModelError
from symrel.formula.quantities import Quantity
from symrel.models.state_space import set_name
from symrel.simulation import observers
from symrel.simulation.arrays import Floats
from symrel.simulation.base import BaseSimulation
from symrel.simulation.estimates import (
    Estimate,
    Times,
    read_length,
    read_times,
)
from symrel.simulation.observers import Observable
from symrel.simulation.systems.dynamics import SystemDynamics, failed_units


class MeasuresOverTime(BaseSimulation):
    def _observe(
        self,
        observable: Observable,
        t: Times,
        *,
        proportion: bool = True,
        averaged: bool = False,
        once: bool = False,
    ) -> Estimate:
        """The mean of an observable at t; the long run is its average after the warm-up.

        A ``proportion`` lies in [0, 1]. The other options are those of ``observers.moments``.
        """
        times, runs = read_times(t), self._experiment.runs
        if np.isinf(times).any():
            if times.ndim:
                raise ModelError("ask for the long run on its own, not in an array of times")
            if self._rules.periodic and not averaged:
                raise ModelError(
                    "under maintenance or periodic tests, only the means over time have a long run"
                )
            span = self._long_run_start
            found = observers.moments(
                self._experiment, observable, np.array([span]), averaged=True, start=span
            )
            return self._intervals.mean(found[0][0], found[1][0], runs, proportion=proportion)
        ordered, places = np.unique(times, return_inverse=True)
        mean, square = observers.moments(
            self._experiment, observable, ordered, averaged=averaged, once=once
        )
        return self._intervals.mean(mean[places], square[places], runs, proportion=proportion)

    def availability(self, t: Times) -> Estimate:
        """The probability of being up at t.

        Parameters
        ----------
        t : float or array_like
            Times from 0 up, or ``oo`` for the long run.

        Returns
        -------
        Estimate
            With the shape of t.

        Raises
        ------
        ModelError
            If a time is invalid, or the long run is asked for without ``warm_up``.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> simulation = sr.simulate(unit, lambda_=1, mu=4, seed=1, warm_up=20)
        >>> round(simulation.availability(sr.oo).value, 2)
        0.8
        """
        return self._observe(observers.is_up, t)

    def unavailability(self, t: Times) -> Estimate:
        """The probability of being down at t.

        Parameters
        ----------
        t : float or array_like
            Times from 0 up, or ``oo`` for the long run.

        Returns
        -------
        Estimate
            With the shape of t.

        Raises
        ------
        ModelError
            If a time is invalid, or the long run is asked for without ``warm_up``.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> sr.simulate(unit, lambda_=1, mu=4).unavailability(0)
        0 [0, 0.000383998]
        """
        return self._observe(observers.is_down, t)

    def mean_availability(self, t: Times) -> Estimate:
        """The average availability over [0, t].

        Parameters
        ----------
        t : float or array_like
            Times from 0 up, or ``oo`` for the long run.

        Returns
        -------
        Estimate
            With the shape of t.

        Raises
        ------
        ModelError
            If a time is invalid, or the long run is asked for without ``warm_up``.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> round(sr.simulate(unit, lambda_=1, mu=9, seed=1).mean_availability(2).value, 1)
        0.9
        """
        return self._observe(observers.is_up, t, averaged=True)

    def mean_unavailability(self, t: Times) -> Estimate:
        """The average unavailability over [0, t].

        Parameters
        ----------
        t : float or array_like
            Times from 0 up, or ``oo`` for the long run.

        Returns
        -------
        Estimate
            With the shape of t.

        Raises
        ------
        ModelError
            If a time is invalid, or the long run is asked for without ``warm_up``.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> round(sr.simulate(unit, lambda_=1, mu=9, seed=1).mean_unavailability(2).value, 1)
        0.1
        """
        return self._observe(observers.is_down, t, averaged=True)

    def unreliability(self, t: Times) -> Estimate:
        """The probability that a down period has begun by t.

        Parameters
        ----------
        t : float or array_like
            Times from 0 up, or ``oo``.

        Returns
        -------
        Estimate
            With the shape of t.

        Raises
        ------
        ModelError
            If a time is negative or not a number.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> round(sr.simulate(unit, lambda_=1, mu=9, seed=1).unreliability(1).value, 1)
        0.6
        """
        if np.isinf(read_times(t)).any():
            return self._first_failures().cdf(t)
        return self._observe(observers.is_down, t, once=True)

    def reliability(self, t: Times) -> Estimate:
        """The probability that no down period has begun by t.

        Parameters
        ----------
        t : float or array_like
            Times from 0 up, or ``oo``.

        Returns
        -------
        Estimate
            With the shape of t.

        Raises
        ------
        ModelError
            If a time is negative or not a number.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> round(sr.simulate(unit, lambda_=1, mu=9, seed=1).reliability(1).value, 1)
        0.4
        """
        return self.unreliability(t)._complement()

    def probability(self, states: State | Iterable[State], t: Times) -> Estimate:
        """The probability of being in one of a list of states.

        Parameters
        ----------
        states : list of states, or str
            States, or one of the sets "U", "C", "D", "W" and "F".
        t : float or array_like
            Times from 0 up, or ``oo`` for the long run.

        Returns
        -------
        Estimate
            With the shape of t.

        Raises
        ------
        ModelError
            If a state is unknown, a time is invalid, or the long run lacks ``warm_up``.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> round(sr.simulate(unit, lambda_=1, mu=4, seed=1).probability(["up"], 5).value, 1)
        0.8
        """
        if isinstance(self._rules.dynamics, SystemDynamics) and (name := set_name(states)):
            marked = np.array([name in "UW", name in "DF"])
            is_down = self._rules.is_down
            return self._observe(lambda paths: (marked[1 * is_down(paths.state)], paths.now), t)
        self._require_states("probability")
        marked = np.isin(range(len(self._model.states)), self._model._select(states))
        return self._observe(lambda paths: (marked[paths.state], paths.now), t)

    def failure_frequency(self, t: Times, window: Quantity | None = None) -> Estimate:
        """The rate at which down periods begin, averaged over (t, t + window].

        Parameters
        ----------
        t : float or array_like
            Times from 0 up, or ``oo`` for the long run.
        window : float, optional
            A positive time; needed unless t is ``oo``, where it is ``warm_up`` by default.

        Returns
        -------
        Estimate
            With the shape of t.

        Raises
        ------
        ModelError
            If ``window`` is missing, a time is invalid, or the long run lacks ``warm_up``.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> round(sr.simulate(unit, lambda_=1, mu=4, seed=1).failure_frequency(5, 2).value, 1)
        0.8
        """
        return self._frequency(*self._windows(t, window, "failures"))

    def mean_failure_frequency(self, t: Times) -> Estimate:
        """The number of down periods that begin in (0, t], divided by t.

        Parameters
        ----------
        t : float or array_like
            Positive times, or ``oo`` for the long run.

        Returns
        -------
        Estimate
            With the shape of t.

        Raises
        ------
        ModelError
            If a time is not positive, or the long run is asked for without ``warm_up``.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> round(sr.simulate(unit, lambda_=1, mu=4, seed=1).mean_failure_frequency(9).value, 1)
        0.8
        """
        times = read_times(t)
        if not times.all():
            raise ModelError("a mean frequency is taken over a positive time t, not 0")
        starts = np.zeros(times.shape)
        if np.isinf(times).any():
            starts[np.isinf(times)] = self._long_run_start
        return self._frequency(starts, np.where(np.isinf(times), starts, times))

    def _windows(self, t: Times, window: Quantity | None, what: str) -> tuple[Floats, Floats]:
        """The starts and the widths of the windows in which events are counted."""
        times = read_times(t)
        if np.isinf(times).any():
            times = np.where(np.isinf(times), self._long_run_start, times)
            window = self._long_run_start if window is None else window
        if window is None:
            raise ModelError(f"{what} are counted from t to t + window; give window=")
        return times, np.full(times.shape, read_length(window, "window"))

    def _frequency(self, starts: Floats, widths: Floats) -> Estimate:
        """The failures per unit of time in each window."""
        count, ends = self._experiment.runs, starts + widths
        runs, times = observers.failures(self._experiment, starts.min(), ends.max())
        mean, square = np.zeros(starts.shape), np.zeros(starts.shape)
        for place, start in np.ndenumerate(starts):
            rates = np.bincount(runs[(start < times) & (times <= ends[place])]) / widths[place]
            mean[place], square[place] = rates.sum() / count, (rates**2).sum() / count
        return self._intervals.mean(mean, square, count)

    def failed_units(self, t: Times) -> Estimate:
        """The expected number of broken units of a ``KOutOfN``, or failed ones of a ``System``.

        Parameters
        ----------
        t : float or array_like
            Times from 0 up, or ``oo`` for the long run.

        Returns
        -------
        Estimate
            With the shape of t.

        Raises
        ------
        ModelError
            If the model is of another kind, or the long run lacks ``warm_up``.

        Examples
        --------
        >>> import symrel as sr
        >>> round(sr.simulate(sr.KOutOfN(1, 1, 1, 4), seed=1).failed_units(5).value, 1)
        0.2
        """
        is_system = isinstance(self._rules.dynamics, SystemDynamics)
        count = failed_units if is_system else self._k_out_of_n("failed_units").broken.take
        return self._observe(lambda paths: (count(paths.state), paths.now), t, proportion=False)
