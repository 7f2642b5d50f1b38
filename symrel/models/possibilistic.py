"""Possibilistic: one unit whose lifetime and repair time are known only vaguely (Pang et al.)."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NoReturn

from symrel.algebra.calculus import substitute
from symrel.algebra.field import Rat
from symrel.declarations import (
    DelayedPossibilisticDeclaration,
    PossibilisticDeclaration,
)
from symrel.errors import ModelError
from symrel.explanations import possibility as explain
from symrel.formula.derivation import Derivation, Step
from symrel.formula.duration import Duration, read_time
from symrel.formula.formula import Formula
from symrel.formula.quantities import Quantity
from symrel.formula.scope import Scope
from symrel.models.arguments import time_text
from symrel.models.base import BaseModel, measure
from symrel.models.durations import General, ParametricDuration, declaration_of
from symrel.models.membership import GivenMembership, as_function, read_membership, require_degree
from symrel.models.model import Model
from symrel.models.policy_arguments import read_threshold
from symrel.models.possibility import Possibility
from symrel.models.validation import whole
from symrel.theory.possibility import PossibilisticUnit
from symrel.theory.possibility_delay import DelayedUnit, FixedDelay, RandomDelay

__all__ = ["Possibilistic", "Possibility"]

_MOST_RENEWALS = 1000  # each adds pieces to every result


class Possibilistic(BaseModel):
    """One unit, new at the start, whose lifetime and repair time are known only vaguely.

    Each time has a `Possibility` in place of a probability distribution.

    Parameters
    ----------
    lifetime : Possibility
        The time from new until a failure.
    repair : Possibility
        The repair time.
    renewals : int, optional
        The number of repairs, after which the next failure is final.

    Raises
    ------
    ModelError
        If a time is not a ``Possibility``, or ``renewals`` is not from 0 to 1000.

    Examples
    --------
    >>> import symrel as sr
    >>> life, repair = sr.Possibility.decaying(100, 200), sr.Possibility.decaying(1, 2)
    >>> sr.Possibilistic(life, repair).availability()
    Piecewise((1, t < 201), (exp(1/2 - t/402), True))
    """

    def __init__(self, lifetime: Possibility, repair: Possibility, *, renewals: int = 1) -> None:
        self._scope = Scope()
        for name, given in (("lifetime", lifetime), ("repair", repair)):
            if not isinstance(given, Possibility):
                raise ModelError(
                    f"the {name} must be a Possibility, such as Possibility.triangle(1, 2, 3), "
                    f"not {given!r:.60}"
                )
            self._scope.absorb(given._scope)
        renewals = whole(renewals, "renewals", least=0, most=_MOST_RENEWALS)
        self._unit = PossibilisticUnit(lifetime._fuzzy, repair._fuzzy, renewals)
        self._lifetime, self._repair = lifetime, repair
        self._declaration = self._undelayed = PossibilisticDeclaration(
            lifetime._declaration, repair._declaration, renewals
        )

    def _observe(
        self,
        value_at: Callable[[Rat | None], Rat],
        explanation: Callable[[PossibilisticUnit, Rat | None, Rat], Iterable[Step]],
        t: Quantity,
    ) -> Formula:
        scope = self._scope.joined()
        time = read_time(scope, t)
        value = value_at(time)
        steps = Derivation(explanation(self._unit, time, value))
        return Formula(value, scope, steps, probability=True)

    @measure
    def availability(self, t: Quantity = "t") -> Formula:
        """The possibility of being up at t.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            A value from 0 to 1, piecewise in t.

        Examples
        --------
        >>> import symrel as sr
        >>> life, repair = sr.Possibility.triangle(8, 10, 12), sr.Possibility.interval(3, 4)
        >>> model = sr.Possibilistic(life, repair)
        >>> model.availability(11)
        1/2
        """
        return self._observe(self._unit.availability, explain.availability, t)

    @measure
    def unavailability(self, t: Quantity = "t") -> Formula:
        """The possibility of not being up at t. At any time, either this or the availability is 1.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            A value from 0 to 1, piecewise in t.

        Raises
        ------
        ModelError
            If the model has delayed failures.

        Examples
        --------
        >>> import symrel as sr
        >>> life, repair = sr.Possibility.triangle(8, 10, 12), sr.Possibility.interval(3, 4)
        >>> model = sr.Possibilistic(life, repair)
        >>> model.unavailability(8.5), model.unavailability(sr.oo)
        (1/4, 1)
        """
        return self._observe(self._unit.unavailability, explain.unavailability, t)

    @measure
    def necessity(self, t: Quantity = "t") -> Formula:
        """The necessity of being up at t: 1 minus the possibility of not being up.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            A value from 0 to 1, piecewise in t.

        Raises
        ------
        ModelError
            If the model has delayed failures.

        Examples
        --------
        >>> import symrel as sr
        >>> life, repair = sr.Possibility.triangle(8, 10, 12), sr.Possibility.interval(3, 4)
        >>> model = sr.Possibilistic(life, repair)
        >>> model.necessity(8.5)
        3/4
        """
        return self._observe(self._unit.necessity, explain.necessity, t)

    def delay_failures(
        self, tau: Quantity | Duration, membership: GivenMembership = 1
    ) -> Possibilistic:
        """Make the unit whose failures show only after the time tau.

        The availability is that of eqs. (14) and (15) of Pang et al., capped at 1. These equations
        are the paper's own definition, and their result depends on the unit of time.

        Parameters
        ----------
        tau : quantity or Duration
            The threshold: a time, or any declared distribution but ``General``.
        membership : quantity or list, optional
            The weight w10 of those equations, from 0 to 1: a quantity, a SymPy ``Piecewise`` in t,
            or pieces such as ``[[0.15, "<=", 201], [0.85]]``.

        Returns
        -------
        Possibilistic
            A new model, whose one measure is ``availability``.

        Raises
        ------
        ModelError
            If tau or the membership is out of range, or the model has a threshold already.

        Examples
        --------
        >>> import symrel as sr
        >>> life, repair = sr.Possibility.decaying(100, 200), sr.Possibility.decaying(1, 2)
        >>> model = sr.Possibilistic(life, repair)
        >>> round(model.delay_failures(2, membership=0.85).availability()(t=500), 6)
        0.723611
        """
        return DelayedPossibilistic(self, tau, membership)

    def _kind(self) -> str:
        count = self._unit.renewals
        return f"Possibilistic model with {count} renewal{'s' * (count != 1)}"

    def _times(self) -> dict[str, Possibility]:
        return {"lifetime": self._lifetime, "repair": self._repair}

    def __repr__(self) -> str:
        times = ", ".join(f"{name} {shape!r}" for name, shape in self._times().items())
        return f"<{self._kind()}: {times}>"

    def _repr_markdown_(self) -> str:
        times = (f"- {name}: {shape._repr_latex_()}" for name, shape in self._times().items())
        return "\n".join([f"**{self._kind()}**", "", *times])

    def __getattr__(self, name: str) -> Callable[..., NoReturn]:
        """The methods of the stochastic models, each of which says why it is missing here."""
        if name.startswith("_") or not (callable(getattr(Model, name, None)) or name in _OTHERS):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

        def refuse(*_: object, **__: object) -> NoReturn:
            raise ModelError(f"a possibilistic model has no {name}: {_REASONS.get(name, _WHY)}")

        return refuse


_OTHERS = ("busy_period", "failed_units", "embedded_chain", "mean_sojourns")
_WHY = (
    "its times have possibilities, not probabilities, so there are no rates, means or densities; "
    "its measures are availability, unavailability and necessity"
)
_REASONS = {
    "neglect_failures": "Pang et al. define one threshold rule, which hides a short repair and the "
    "start of a long one; use delay_failures",
    "maintain_every": "periodic maintenance is defined for stochastic models only",
}


class DelayedPossibilistic(Possibilistic):
    """What ``Possibilistic.delay_failures`` returns."""

    _declaration: DelayedPossibilisticDeclaration

    def __init__(
        self, model: Possibilistic, tau: Quantity | Duration, membership: GivenMembership
    ) -> None:
        if isinstance(model, DelayedPossibilistic):
            raise ModelError("the model has a threshold already")
        self._model, self._unit, self._scope = model, model._unit, Scope()
        self._lifetime, self._repair = model._lifetime, model._repair
        self._inherit(model)
        if isinstance(tau, Duration) and (
            not isinstance(tau, ParametricDuration) or isinstance(tau, General)
        ):
            raise ModelError(
                "a threshold is a time, or a distribution such as Exponential or Uniform, not "
                f"{type(tau).__name__}"
            )
        self._tau = read_threshold(tau, self._scope)
        self._declaration = DelayedPossibilisticDeclaration(
            model._undelayed, declaration_of(self._tau), read_membership(membership, self._scope)
        )

    def _fields(self) -> dict[str, object]:
        return super()._fields() | {"model": self._model}

    @measure
    def availability(self, t: Quantity = "t") -> Formula:
        membership, scope = as_function(self._declaration.membership), self._scope.joined()
        time = read_time(scope, t)
        if time is not None and "t" in membership.names:
            require_degree(substitute(membership, {"t": time}), "the membership", scope)
        system: DelayedUnit
        if isinstance(self._tau, Rat):
            system = FixedDelay(self._unit, membership, self._tau)
        else:
            system = RandomDelay(self._unit, membership, self._tau._clock)
        value = system.availability(time)
        steps = Derivation(explain.delayed_availability(system, time, value))
        return Formula(value, scope, steps, probability=True)

    def unavailability(self, t: Quantity = "t") -> Formula:
        raise _only_availability("unavailability")

    def necessity(self, t: Quantity = "t") -> Formula:
        raise _only_availability("necessity")

    def _kind(self) -> str:
        tau = time_text(self._declaration.tau, self._scope)
        return f"{self._model._kind()}, failures delayed by {tau}"


def _only_availability(name: str) -> ModelError:
    return ModelError(
        f"a possibilistic model with delayed failures has no {name}: eqs. (14) and (15) of Pang et "
        "al. define only the possibility of being up, and that of being down is not its complement"
    )
