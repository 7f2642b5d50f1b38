"""Up and down periods: their lengths, the times within them, and where they begin."""

from __future__ import annotations

import math

from symrel.explanations import common, kinds, notation
from symrel.formula.derivation import Derivation
from symrel.formula.duration import Duration
from symrel.formula.formula import Formula
from symrel.formula.quantities import Quantity
from symrel.models.base import measure
from symrel.models.state_space import StateSpace
from symrel.models.validation import period_number
from symrel.theory.requests import Period


class PeriodMeasures(StateSpace):
    """The measures that take the number k of a period."""

    def _period(self, up: bool, k: Quantity, counted: str | None = None) -> Duration:
        request = Period(up, period_number(k), counted)
        length = self._results.period_length(request)
        return Duration(length, self._scope, kinds.period_length(self._system, request))

    def _entry(self, up: bool, k: Quantity) -> Formula:
        request = Period(up, period_number(k))
        row = self._results.entry_row(request)
        return Formula(
            row,
            self._scope,
            Derivation([common.entry(request, row, notation.entry_symbol(self._system, request))]),
        )

    def _period_kernel(self, up: bool) -> Formula:
        kernel = self._results.period_kernel(up)
        return Formula(
            kernel, self._scope, Derivation(kinds.period_kernel(self._system, up, kernel))
        )

    @measure
    def up_time(self, k: Quantity = math.inf) -> Duration:
        """The length of the k-th up period, given that it begins.

        Parameters
        ----------
        k : int or oo, optional
            Which period: 1 for the first; by default ``oo``, a period in the long run.

        Returns
        -------
        Duration
            Its distribution, given that the period begins.

        Raises
        ------
        ModelError
            If the period never begins, or the model has periodic maintenance.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.up_time().pdf()
        lambda*exp(-lambda*t)
        """
        return self._period(True, k)

    @measure
    def down_time(self, k: Quantity = math.inf) -> Duration:
        """The length of the k-th down period, given that it begins.

        Parameters
        ----------
        k : int or oo, optional
            Which period: 1 for the first; by default ``oo``, a period in the long run.

        Returns
        -------
        Duration
            Its distribution, given that the period begins.

        Raises
        ------
        ModelError
            If the period never begins, or the model has periodic maintenance.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.down_time(1).mean()
        1/mu
        """
        return self._period(False, k)

    @measure
    def good_time(self, k: Quantity = math.inf) -> Duration:
        """The part of the k-th up period that is spent in up states, and not in changeable ones.

        Parameters
        ----------
        k : int or oo, optional
            Which period: 1 for the first; by default ``oo``, a period in the long run.

        Returns
        -------
        Duration
            Its distribution, given that the period begins.

        Raises
        ------
        ModelError
            If the period never begins, or the model has periodic maintenance.

        Examples
        --------
        >>> import symrel as sr
        >>> rates = [[0, 1, 2], [4, 0, 2], [3, 2, 0]]
        >>> sr.Markov(rates, changeable=[1], down=[2]).good_time().mean()
        3/7
        """
        return self._period(True, k, "U")

    @measure
    def overhaul_time(self, k: Quantity = math.inf) -> Duration:
        """The part of the k-th down period that is spent in down states, not in changeable ones.

        Parameters
        ----------
        k : int or oo, optional
            Which period: 1 for the first; by default ``oo``, a period in the long run.

        Returns
        -------
        Duration
            Its distribution, given that the period begins.

        Raises
        ------
        ModelError
            If the period never begins, or the model has periodic maintenance.

        Examples
        --------
        >>> import symrel as sr
        >>> rates = [[0, 1, 2], [4, 0, 2], [3, 2, 0]]
        >>> sr.Markov(rates, changeable=[1], down=[2]).overhaul_time().mean()
        3/13
        """
        return self._period(False, k, "D")

    @measure
    def working_time(self, k: Quantity = math.inf) -> Duration:
        """The part of the k-th up period in which the system really works.

        It leaves out the outages that `neglect_failures` or `delay_failures` counts as up.

        Parameters
        ----------
        k : int or oo, optional
            Which period: 1 for the first; by default ``oo``, a period in the long run.

        Returns
        -------
        Duration
            Its distribution, given that the period begins.

        Raises
        ------
        ModelError
            If the period never begins, or the model has periodic maintenance.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.neglect_failures("tau").working_time().mean()
        exp(mu*tau)/lambda
        """
        return self._period(True, k, "UC")

    @measure
    def neglected_time(self, k: Quantity = math.inf) -> Duration:
        """The part of the k-th up period that is spent in down states.

        These are the outages that `neglect_failures` or `delay_failures` counts as up.

        Parameters
        ----------
        k : int or oo, optional
            Which period: 1 for the first; by default ``oo``, a period in the long run.

        Returns
        -------
        Duration
            Its distribution, given that the period begins.

        Raises
        ------
        ModelError
            If the period never begins, or the model has periodic maintenance.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.neglect_failures("tau").neglected_time().atoms()
        {0: exp(-mu*tau)}
        """
        return self._period(True, k, "D")

    @measure
    def up_entry(self, k: Quantity = math.inf) -> Formula:
        """The probability that the k-th up period begins in each of the up states.

        If it may begin in a changeable state, because the system starts in one, those follow the up
        states in the row.

        Parameters
        ----------
        k : int or oo, optional
            Which period: 1 for the first; by default ``oo``, a period in the long run.

        Returns
        -------
        Formula
            A matrix of one row, which sums to 1.

        Raises
        ------
        ModelError
            If the period never begins, or the model has periodic maintenance.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.up_entry()
        Matrix([[1]])
        """
        return self._entry(True, k)

    @measure
    def down_entry(self, k: Quantity = math.inf) -> Formula:
        """The probability that the k-th down period begins in each of the down states.

        Parameters
        ----------
        k : int or oo, optional
            Which period: 1 for the first; by default ``oo``, a period in the long run.

        Returns
        -------
        Formula
            A matrix of one row, which sums to 1.

        Raises
        ------
        ModelError
            If the period never begins, or the model has periodic maintenance.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Markov([[0, 1, 3], [1, 0, 0], [1, 0, 0]], down=[1, 2]).down_entry()
        Matrix([[1/4, 3/4]])
        """
        return self._entry(False, k)

    @measure
    def period_kernels(self) -> tuple[Formula, Formula]:
        """The `kernel` of a whole up period, and that of a whole down period.

        A row is the state in which the period begins, and a column is the state in which the next
        one does.

        Returns
        -------
        tuple of Formula
            The up period's kernel, then the down period's.

        Raises
        ------
        ModelError
            If the model has periodic maintenance.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.period_kernels()
        (Matrix([[lambda/(lambda + s)]]), Matrix([[mu/(mu + s)]]))
        """
        return self._period_kernel(up=True), self._period_kernel(up=False)
