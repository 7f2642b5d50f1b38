"""Markov: a continuous-time chain with up, changeable and down states."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from symrel.declarations import MarkovDeclaration, StateList
from symrel.formula.quantities import Quantity
from symrel.formula.scope import Scope
from symrel.models.frames import frame_states
from symrel.models.model import Model
from symrel.models.rates import read_rates
from symrel.models.selection import Selector
from symrel.models.validation import Initial, SquareMatrix, State, States, is_label
from symrel.theory.markov import MarkovSystem


class Markov(Model):
    """A continuous-time Markov chain, declared by its transition rates and its down states.

    Parameters
    ----------
    rates : mapping or matrix
        ``{(from, to): rate}``, or a square matrix whose row is the origin. Its diagonal is all
        zeros, or minus the row sums. It may be sparse, or a DataFrame that names the states.
    down : list of states, or str
        The states in which the system is down, or a condition on them. It may be empty.
    changeable : list of states, or str, optional
        States that are up or down as the system was when it entered them. One that the system
        starts in is up.
    initial : state or mapping, optional
        A state, or ``{state: probability}``. By default the first state.
    states : list, optional
        The states in order. By default a matrix's are 0, 1, ..., and a mapping's are in the order
        of first mention.

    Raises
    ------
    ModelError
        If a state is unknown or in two sets, a rate is negative, or the matrix or the initial
        distribution is malformed.

    Examples
    --------
    >>> import symrel as sr
    >>> pair = sr.Markov({("both", "one"): "2*lambda", ("one", "none"): "lambda",
    ...                   ("one", "both"): "mu", ("none", "one"): "mu"}, down=["none"])
    >>> pair.mttf()
    (3*lambda + mu)/(2*lambda**2)
    """

    _declaration: MarkovDeclaration
    _lists_states = True

    def __init__(
        self,
        rates: Mapping[tuple[State, State], Quantity] | SquareMatrix,
        *,
        down: Iterable[State],
        changeable: Iterable[State] = (),
        initial: Initial = None,
        states: Iterable[State] | None = None,
    ) -> None:
        self._scope = Scope()
        if states is None:
            states = frame_states(rates, [down, changeable, initial if is_label(initial) else ()])
        table = read_rates(rates, states, self._scope)
        self._states = States(table.states)
        listed = Selector(self._states).listed
        sets = self._states.partition(listed(down, "down"), listed(changeable, "changeable"))
        start = self._states.initial(initial, self._scope)
        self._system = MarkovSystem(table.matrix, start, sets)
        self._declaration = MarkovDeclaration(
            rates=table,
            down=table.states.at(sets["D"]),
            changeable=table.states.at(sets["C"]),
            initial=self._states.labelled(start),
            states=table.states,
        )

    def enlarged(self) -> Model:
        if not self.changeable:
            return self
        status, sets = self._system.status, self._system.sets
        labels = [*self.states, *((state, "down") for state in self.changeable)]
        down_copies = range(len(self.states), len(labels))
        flows = status.process.flows
        model = Markov(
            {
                (labels[i], labels[j]): rate
                for i, row in enumerate(flows)
                for j, rate in row.items()
            },
            down=[labels[i] for i in status.nodes(up=False)],
            initial=self._declaration.initial,
            states=[labels[i] for i in (*sets["U"], *sets["C"], *down_copies, *sets["D"])],
        )

        def with_copies(selection: State) -> StateList:
            chosen = self._selector.positions(selection, "the model's file")
            nodes = np.flatnonzero(np.isin(status.states, chosen)).tolist()
            return StateList(labels[i] for i in nodes)

        model._inherit(self)._annotations = self._annotations.listed(with_copies)
        return model
