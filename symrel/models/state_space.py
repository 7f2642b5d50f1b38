"""A stochastic model's states and its system, both made only when something asks for them."""

from __future__ import annotations

from functools import cached_property

from symrel.declarations import State
from symrel.errors import ModelError
from symrel.formula.duration import Duration
from symrel.models.base import BaseModel
from symrel.models.selection import Selector
from symrel.models.validation import States, StateSelection
from symrel.theory.renewal import NAMED_SETS, RenewalSystem
from symrel.theory.results import Results


def set_name(states: StateSelection) -> str | None:
    """The letter, if this is one of "U", "C", "D", "W" and "F"."""
    return states if isinstance(states, str) and states in NAMED_SETS else None


class StateSpace(BaseModel):
    """What the measures need of a kind of model.

    A kind that is declared by its states sets ``_states`` and ``_system`` in its constructor, and
    ``_lists_states``. Any other kind overrides `_list_states` and `_build_system`. Those run at
    most once, and only for a member that needs them: never to show, compare, copy or substitute.
    """

    _lists_states = False

    def _list_states(self) -> States:
        raise ModelError(f"a {self._kind()} has no list of states")

    def _build_system(self) -> RenewalSystem:
        raise ModelError(f"a {self._kind()} has no matrices")

    @cached_property
    def _states(self) -> States:
        return self._list_states()

    @cached_property
    def _system(self) -> RenewalSystem:
        return self._build_system()

    @cached_property
    def _results(self) -> Results:
        return Results(self._system)

    @property
    def _plain(self) -> RenewalSystem:
        """The system without any maintenance."""
        return self._system.unmaintained

    @property
    def _selector(self) -> Selector:
        return Selector(self._states, self._annotations.labels, lambda x: self._system.states(x))

    def _select(self, states: StateSelection, place: str = "states") -> list[int]:
        """The positions of some states. A state's own name comes before the name of a set."""
        return self._selector.positions(states, place)

    def _broken_units(self) -> dict[State, int]:
        """The number of broken units in each state, for a kind that counts them."""
        raise ModelError("failed_units is a measure of KOutOfN models only")

    def _busy_period(self, failed: int | None) -> Duration:
        """The busy period, for a kind that has one repairer."""
        raise ModelError("busy_period is a measure of KOutOfN models only")

    @property
    def states(self) -> tuple[State, ...]:
        """The states, in the order of the matrices' rows.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.states
        ('up', 'down')
        """
        return self._states.labels

    @property
    def labels(self) -> dict[str, tuple[State, ...]]:
        """The sets of states that the model's file names, as ``{label: states}``.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.KOutOfN(1, 2, "lambda", "mu").labels
        {}
        """
        names = self._annotations.labels
        return {x: self._states.named(self._selector.label(x)) for x in names}

    @property
    def rewards(self) -> tuple[str, ...]:
        """The names of the rewards in the model's file.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.KOutOfN(1, 2, "lambda", "mu").rewards
        ()
        """
        return tuple(self._annotations.rewards)

    @property
    def up(self) -> tuple[State, ...]:
        """The states in which the system is up: the set U.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.up
        ('up',)
        """
        return self._states.named(self._system.sets["U"])

    @property
    def changeable(self) -> tuple[State, ...]:
        """The states in which the system stays up or down as it was when it entered: the set C.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.changeable
        ()
        """
        return self._states.named(self._system.sets["C"])

    @property
    def down(self) -> tuple[State, ...]:
        """The states in which the system is down: the set D.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.down
        ('down',)
        """
        return self._states.named(self._system.sets["D"])
