"""Model, and the models that its policies return.

They share a module because each needs the other: a policy is a method of every model, and what
it returns is a model.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from symrel.algebra.field import Rat
from symrel.declarations import MaintenanceDeclaration, State, ThresholdDeclaration
from symrel.errors import ModelError
from symrel.formula.duration import Duration
from symrel.formula.formula import Formula
from symrel.formula.quantities import Quantity
from symrel.formula.scope import Constraint, Scope
from symrel.models.arguments import time_text
from symrel.models.base import measure
from symrel.models.durations import Exponential, ParametricDuration, declaration_of, mean_rate
from symrel.models.periods import PeriodMeasures
from symrel.models.policy_arguments import nested, read_restore, read_threshold
from symrel.models.rewards import Rewards
from symrel.models.structure import Structure
from symrel.models.validation import Initial, States
from symrel.theory.clocks import DeterministicClock, GeneralClock
from symrel.theory.maintenance import MaintainedSystem
from symrel.theory.renewal import Schedule
from symrel.theory.threshold import ThresholdSystem

_NOT_TOGETHER = "a threshold and periodic maintenance cannot be combined"


class Model(Rewards, PeriodMeasures, Structure):
    """A repairable system. `System`, `Markov`, `KOutOfN` and `SemiMarkov` declare one.

    Its states fall into three sets. In U the system is up, and in D it is down. In the changeable
    states C, which most models lack, it stays up or down as it was when it entered. W stands for U
    and C together, and F for D and C.

    The system's history alternates between up periods and down periods, and a failure is the start
    of a down period. A model never changes: `subs` and the like return a new one.

    Examples
    --------
    >>> import symrel as sr
    >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
    >>> isinstance(unit, sr.Model)
    True
    """

    def neglect_failures(self, tau: Quantity | Duration) -> Model:
        """Make the model in which an outage that lasts at most tau does not count as a failure.

        An outage is a whole stay in the down states that begins while the system is up. A longer
        one counts as down from its start.

        Parameters
        ----------
        tau : quantity or Duration
            The threshold: a time, or a phase-type or uniform ``Duration`` that is drawn afresh for
            each stay.

        Returns
        -------
        Model
            A new model with the same states.

        Raises
        ------
        ModelError
            If tau is negative or of another kind, or the model is not Markov, or has a threshold or
            maintenance already.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.neglect_failures("tau").unavailability(sr.oo)
        lambda*(mu*tau + 1)*exp(-mu*tau)/(lambda + mu)
        """
        return Thresholded(self, tau, delayed=False)

    def delay_failures(self, tau: Quantity | Duration) -> Model:
        """Make the model in which an outage counts as a failure only once it has lasted tau.

        It differs from `neglect_failures` in that the first tau of a long outage counts as up too.

        Parameters
        ----------
        tau : quantity or Duration
            The threshold: a time, or a phase-type or uniform ``Duration`` that is drawn afresh for
            each stay.

        Returns
        -------
        Model
            A new model with the same states.

        Raises
        ------
        ModelError
            If tau is negative or of another kind, or the model is not Markov, or has a threshold or
            maintenance already.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.delay_failures("tau").unavailability(sr.oo)
        lambda*exp(-mu*tau)/(lambda + mu)
        """
        return Thresholded(self, tau, delayed=True)

    def maintain_every(
        self, period: Quantity, restore: Mapping[State, Initial] | None = None
    ) -> Model:
        """Make the model that is inspected and restored at each multiple of ``period``.

        The value of a measure at such a time is the one just after the maintenance.

        Parameters
        ----------
        period : quantity
            The time between maintenances, positive.
        restore : mapping, optional
            {state: state or {state: probability}}; states that are not named stay as they are. By
            default every state goes to the initial distribution.

        Returns
        -------
        Model
            A new model. Call this again on it for a second period.

        Raises
        ------
        ModelError
            If the model has a threshold, two periods are not whole multiples of one another, or
            ``restore`` is given for a model that is not Markov.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.subs(mu=0).maintain_every("T").mean_unavailability(sr.oo).leading_term("lambda")
        T*lambda/2
        """
        return Maintained(self, period, restore)

    def enlarged(self) -> Model:
        """Make the same chain without changeable states, by giving each an up and a down copy.

        The up copy of a changeable state c keeps its name, and the down copy is ``(c, "down")``.

        Returns
        -------
        Model
            The same model, if it has no changeable states.

        Raises
        ------
        ModelError
            If the model has changeable states and a threshold or maintenance.

        Examples
        --------
        >>> import symrel as sr
        >>> rates = [[0, 1, 2], [4, 0, 2], [3, 2, 0]]
        >>> sr.Markov(rates, changeable=[1], down=[2]).enlarged().states
        (0, 1, (1, 'down'), 2)
        """
        return self

    def exponential(self) -> Model:
        """Make the model in which each time is replaced by an exponential one of the same mean.

        Returns
        -------
        Model
            The same model, if it was declared by rates alone.

        Raises
        ------
        ModelError
            If a time has the mean 0.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.KOutOfN(1, 2, 1, sr.Deterministic("d")).exponential().mttf()
        (3*d + 1)/(2*d)
        """
        return self


@runtime_checkable
class _HasUnits(Protocol):
    """A ``System``, whose module imports this one."""

    def cut_sets(self, max_order: int | None = None) -> list[frozenset[str]]: ...


class Policy(Model):
    """A model that wraps another, and has its states."""

    def __init__(self, model: Model) -> None:
        self._model, self._scope = model, Scope()
        self._lists_states = model._lists_states
        self._inherit(model)

    def _fields(self) -> dict[str, object]:
        return super()._fields() | {"model": self._model}

    def _list_states(self) -> States:
        return self._model._states

    def _broken_units(self) -> dict[State, int]:
        return self._model._broken_units()

    @measure
    def failed_units(self, t: Quantity = "t") -> Formula:
        """The expected number of broken units, if the model within is a ``KOutOfN``."""
        return self.reward(self._broken_units(), t)

    def cut_sets(self, max_order: int | None = None) -> list[frozenset[str]]:
        """Those of the ``System`` within, which a threshold or maintenance does not change."""
        return self._system_within("cut sets").cut_sets(max_order)

    def importance(self, kind: str = "birnbaum", t: Quantity = "t") -> dict[str, Formula]:
        """Raise ModelError: the units' importances are derived for a plain ``System`` only."""
        self._system_within("importances")
        raise ModelError(
            "importances are not derived under a threshold or maintenance; ask the System itself, "
            "or rank the rates with unavailability(...).sensitivities(...)"
        )

    def _system_within(self, wanted: str) -> _HasUnits:
        if isinstance(self._model, Policy):
            return self._model._system_within(wanted)
        if not isinstance(self._model, _HasUnits):
            raise ModelError(f"only a System has {wanted}, and the model within is not one")
        return self._model


class Thresholded(Policy):
    """What ``neglect_failures`` and ``delay_failures`` return."""

    _declaration: ThresholdDeclaration

    def __init__(self, model: Model, tau: Quantity | Duration, delayed: bool) -> None:
        if isinstance(model, Thresholded):
            raise ModelError("the model has a threshold already")
        if isinstance(model, Maintained):
            raise ModelError(_NOT_TOGETHER)
        super().__init__(model)
        if isinstance(tau, Duration) and (
            not isinstance(tau, ParametricDuration) or isinstance(tau._clock, GeneralClock)
        ):
            raise ModelError(
                "a threshold is a time, or a phase-type or uniform Duration, not "
                f"{type(tau).__name__}"
            )
        time = read_threshold(tau, self._scope)
        self._clock = DeterministicClock(time) if isinstance(time, Rat) else time._clock
        self._declaration = ThresholdDeclaration(model._declaration, declaration_of(time), delayed)
        if model._lists_states:  # a refusal comes at once; any other model can still be simulated
            self._system = self._build_system()

    def _build_system(self) -> ThresholdSystem:
        return ThresholdSystem(self._model._system, self._clock, self._declaration.delayed)

    def _kind(self) -> str:
        rule = "delayed" if self._declaration.delayed else "neglected"
        tau = time_text(self._declaration.tau, self._scope)
        return f"{self._model._kind()}, failures {rule} by {tau}"

    def busy_period(self, failed: int | None = None) -> Duration:
        """The busy period of the ``KOutOfN`` within, which a threshold does not change."""
        return self._model._busy_period(failed)

    def enlarged(self) -> Model:
        if self.changeable:
            raise ModelError(
                "with a threshold, what a changeable state counts as depends on time too; enlarge "
                "the plain model"
            )
        return self

    def exponential(self) -> Model:
        declared = self._declaration.tau
        tau = declared if isinstance(declared, Rat) else Exponential(mean_rate(declared))
        return Thresholded(self._model.exponential(), tau, self._declaration.delayed)


class Maintained(Policy):
    """What ``maintain_every`` returns."""

    _declaration: MaintenanceDeclaration

    def __init__(
        self, model: Model, period: Quantity, restore: Mapping[State, Initial] | None
    ) -> None:
        if isinstance(model, Thresholded):
            raise ModelError(_NOT_TOGETHER)
        super().__init__(model)
        period = self._scope.read(period, "the maintenance period", Constraint.POSITIVE)
        self._scope.assume_positive(period.names)
        by_position = by_label = None
        if restore is not None:
            if not isinstance(restore, Mapping):
                raise ModelError(
                    f"restore is {{state: state or {{state: probability}}}}, not {restore!r:.60}"
                )
            if not model._plain.is_markov:
                raise ModelError(
                    "a model that is not Markov can only be renewed in full; leave restore out"
                )
            states = self._states
            by_position = read_restore(restore, states, self._scope)
            by_label = states.labelled({i: states.labelled(x) for i, x in by_position.items()})
        schedules = nested([*model._system.schedules, Schedule(period, by_position)])
        self._system = MaintainedSystem(model._plain, schedules)
        self._declaration = MaintenanceDeclaration(model._declaration, period, by_label)

    def _kind(self) -> str:
        period = Formula(self._declaration.period, self._scope)
        return f"{self._model._kind()}, maintained every {period}"

    def enlarged(self) -> Model:
        if self.changeable:
            raise ModelError("enlarge the model first, then call maintain_every on the result")
        return self

    def exponential(self) -> Model:
        declaration = self._declaration
        return Maintained(self._model.exponential(), declaration.period, declaration.restore)
