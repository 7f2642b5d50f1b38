"""Availability, probabilities and reliability. Each method joins a value to its explanation."""

from __future__ import annotations

from symrel.algebra.field import ONE, Rat, T
from symrel.explanations import kinds
from symrel.formula.derivation import Derivation
from symrel.formula.duration import Duration, read_time
from symrel.formula.formula import Formula
from symrel.formula.quantities import Quantity
from symrel.formula.scope import Scope
from symrel.models.base import measure
from symrel.models.state_space import StateSpace
from symrel.models.validation import StateSelection
from symrel.theory.requests import (
    DOWN,
    FREQUENCY,
    UP,
    FirstFailure,
    Observable,
    Observation,
    Observed,
)


def over_time(
    result: Observed, time: Rat | None, scope: Scope, steps: Derivation, probability: bool = False
) -> Formula:
    """The formula of a result. In the symbol t, it keeps its transform."""
    formula = Formula(result.value, scope, steps, probability=probability)
    if callable(result.transform) and time == T:
        formula._transform = result.transform  # it cannot be read off an unexpanded formula
    return formula


class Measures(StateSpace):
    """Most of these go through `_observe` or `time_to_failure`, which a kind may override."""

    def _observe(
        self, observable: Observable, t: Quantity, mean: bool = False, scope: Scope | None = None
    ) -> Formula:
        """An observable at t, or its mean up to t. ``scope`` holds the names in a reward."""
        scope = scope or self._scope.joined()
        request = Observation(observable, read_time(scope, t), mean)
        result = self._results.observe(request)
        steps = Derivation(kinds.observation(self._system, request, result))
        time = None if mean else request.time
        return over_time(result, time, scope, steps, observable.is_probability)

    @measure
    def availability(self, t: Quantity = "t") -> Formula:
        """The probability of being up at t.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            A(t).

        Raises
        ------
        ModelError
            If t is ``oo`` under periodic maintenance, where there is no limit.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.availability(sr.oo)
        mu/(lambda + mu)
        """
        return self._observe(UP, t)

    @measure
    def unavailability(self, t: Quantity = "t") -> Formula:
        """The probability of being down at t.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            U(t) = 1 - A(t).

        Raises
        ------
        ModelError
            If t is ``oo`` under periodic maintenance, where there is no limit.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.unavailability(sr.oo)
        lambda/(lambda + mu)
        """
        return self._observe(DOWN, t)

    @measure
    def mean_availability(self, t: Quantity = "t") -> Formula:
        """The average availability over [0, t].

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            The integral of A over [0, t], divided by t.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> round(unit.mean_availability(2)(lambda_=1, mu=9), 6)
        0.905
        """
        return self._observe(UP, t, mean=True)

    @measure
    def mean_unavailability(self, t: Quantity = "t") -> Formula:
        """The average unavailability over [0, t].

        For a safety function this is PFDavg, the average probability of failure on demand.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            The integral of U over [0, t], divided by t.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.subs(mu=0).mean_unavailability("T").leading_term("lambda")
        T*lambda/2
        """
        return self._observe(DOWN, t, mean=True)

    @measure
    def failure_frequency(self, t: Quantity = "t") -> Formula:
        """The rate at which down periods begin: the rate of occurrence of failures, or ROCOF.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            The expected number of failures per unit of time, at t.

        Raises
        ------
        ModelError
            If t is ``oo`` under periodic maintenance, where there is no limit.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.failure_frequency(sr.oo)
        lambda*mu/(lambda + mu)
        """
        return self._observe(FREQUENCY, t)

    @measure
    def mean_failure_frequency(self, t: Quantity = "t") -> Formula:
        """The average failure frequency over [0, t].

        For a safety function, with time in hours, this is PFH.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            The expected number of failures in (0, t], divided by t.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.subs(mu=0).mean_failure_frequency("T")
        (1 - exp(-T*lambda))/T
        """
        return self._observe(FREQUENCY, t, mean=True)

    @measure
    def probability(self, states: StateSelection, t: Quantity = "t") -> Formula:
        """The probability of being in one of a set of states at t.

        Parameters
        ----------
        states : list of states, or str
            The states, one of the sets "U", "C", "D", "W" and "F", a label or a condition.
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            The probability at t.

        Raises
        ------
        ModelError
            If a state is unknown, or t is ``oo`` under periodic maintenance.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.probability(["down"], sr.oo)
        lambda/(lambda + mu)
        """
        indicator = dict.fromkeys(self._select(states), ONE)
        return self._observe(Observable("probability", indicator), t)

    @measure
    def probabilities(self, t: Quantity = "t") -> Formula:
        """The probabilities of all states.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            A matrix of one row, in the order of ``states``.

        Raises
        ------
        ModelError
            If t is ``oo`` under periodic maintenance.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.probabilities(sr.oo)
        Matrix([[mu/(lambda + mu), lambda/(lambda + mu)]])
        """
        scope = self._scope.joined()
        row = self._results.probabilities(time := read_time(scope, t))
        steps = Derivation(kinds.probabilities(self._system, time, row))
        return Formula(row, scope, steps, probability=True)

    @measure
    def first_failure(self, states: StateSelection, t: Quantity = "oo") -> Formula:
        """The probability that the first down period has begun by t, and in one of these states.

        Parameters
        ----------
        states : list of states, or str
            The states, a label or a condition. Only those in D count. A neglected failure begins
            where its stay in D begins, and a delayed one where the system is at the threshold.
        t : quantity, optional
            The time: ``oo`` by default, a number, or an expression such as ``"t"``.

        Returns
        -------
        Formula
            The part of ``unreliability(t)`` that is due to these states.

        Raises
        ------
        ModelError
            If a state is unknown.

        Examples
        --------
        >>> import symrel as sr
        >>> valve = sr.Markov({("ok", "open"): "a", ("ok", "shut"): "b"}, down=["open", "shut"])
        >>> valve.first_failure(["open"])
        a/(a + b)
        """
        scope = self._scope.joined()
        chosen = set(self._select(states)).intersection(self._system.sets["D"])
        request = FirstFailure(sorted(chosen), read_time(scope, t))
        result = self._results.first_failure(request)
        steps = Derivation(kinds.first_failure(self._system, request, result))
        return over_time(result, request.time, scope, steps, probability=True)

    @measure
    def time_to_failure(self) -> Duration:
        """The time until the first down period.

        Returns
        -------
        Duration
            Its distribution. If the system may start down, the value 0 has that probability.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.time_to_failure().var()
        lambda**(-2)
        """
        time = self._results.time_to_failure()
        return Duration(time, self._scope, kinds.time_to_failure(self._system))

    def reliability(self, t: Quantity = "t") -> Formula:
        """The probability that no down period has begun by t.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            R(t), the survival function of ``time_to_failure()``.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.reliability()
        exp(-lambda*t)
        """
        return self.time_to_failure().sf(t)

    def unreliability(self, t: Quantity = "t") -> Formula:
        """The probability that a down period has begun by t.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            F(t) = 1 - R(t).

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.unreliability()
        1 - exp(-lambda*t)
        """
        return self.time_to_failure().cdf(t)

    def mttf(self) -> Formula:
        """The mean time to the first failure; ``oo`` where failure is not certain.

        Returns
        -------
        Formula
            The mean of ``time_to_failure()``.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.mttf()
        1/lambda
        """
        return self.time_to_failure().mean()
