"""SemiMarkov: states whose clocks have any distribution, and restart at each jump."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import NamedTuple, TypeAlias

from symrel.algebra.field import ONE, Rat, S, total
from symrel.algebra.unexpanded.matrices import Sparse
from symrel.declarations import SemiMarkovDeclaration, State, Transition
from symrel.errors import ModelError
from symrel.formula.duration import Duration
from symrel.formula.quantities import Quantity
from symrel.formula.scope import Constraint, Scope
from symrel.formula.signs import sign_of
from symrel.models.durations import (
    ParametricDuration,
    clock_of,
    declaration_of,
    mean_rate,
    read_clock,
)
from symrel.models.model import Model
from symrel.models.selection import Selector
from symrel.models.validation import Initial, States, pairs, probabilities
from symrel.theory.clocks import Clock, DeterministicClock
from symrel.theory.markov import MarkovSystem
from symrel.theory.process import Process, sparse
from symrel.theory.races import gaps, race
from symrel.theory.regimes import Edge, SemiMarkovSystem, Timing

GivenClock: TypeAlias = Quantity | Duration
GivenPair: TypeAlias = tuple[Quantity, GivenClock]


class _Exits(NamedTuple):
    """One state's transitions as declared, their flows and timings, and its sojourn term."""

    declared: list[Transition]
    flows: list[Rat]
    sojourn: Rat
    timings: list[Timing]


def _timing(clock: Clock, open_gaps: list[Rat]) -> Timing:
    return Timing(clock.support[0], isinstance(clock, DeterministicClock), tuple(open_gaps))


class SemiMarkov(Model):
    """A semi-Markov process: the time until the next jump may have any distribution.

    Each transition has a clock. On entering a state its clocks start afresh, and the first to run
    out decides the jump.

    Parameters
    ----------
    transitions : mapping
        ``{(from, to): clock}``. A clock is a rate or a ``Duration``. Alternatively, all the
        transitions of a state are pairs ``(probability, Duration)``: the target is then drawn
        first, and its duration after it.
    down : list of states, or str
        The states in which the system is down, or a condition on them. It may be empty.
    initial : state or mapping, optional
        A state, or ``{state: probability}``. By default the first state.

    Raises
    ------
    ModelError
        If a state is unknown, probabilities do not sum to 1, two fixed clocks can tie, or a
        ``General`` clock races one that is not phase-type.

    Examples
    --------
    >>> import symrel as sr
    >>> clocks = {(0, 1): "2*lambda", (1, 0): sr.General("G"), (1, 2): "lambda"}
    >>> pair = sr.SemiMarkov(clocks, down=[2])
    >>> pair.embedded_chain()[1, 0]
    G*(lambda)
    """

    _declaration: SemiMarkovDeclaration
    _lists_states = True

    def __init__(
        self,
        transitions: Mapping[tuple[State, State], GivenClock | GivenPair],
        *,
        down: Iterable[State],
        initial: Initial = None,
    ) -> None:
        if not isinstance(transitions, Mapping):
            raise ModelError(f"SemiMarkov takes {{(from, to): clock}}, not {transitions!r:.60}")
        self._scope = Scope()
        self._states = States(dict.fromkeys(state for pair in pairs(transitions) for state in pair))
        rows: dict[State, dict[State, GivenClock | GivenPair]] = {a: {} for a in self.states}
        for (a, b), given in transitions.items():
            rows[a][b] = given
        declared: dict[tuple[State, State], Transition] = {}
        timings: dict[Edge, Timing] = {}
        flows, sojourns = [], []
        for i, (state, row) in enumerate(rows.items()):
            exits = self._exits(state, row)
            declared |= {(state, target): clock for target, clock in zip(row, exits.declared)}
            flows.append(sparse((self._states.index[b], w) for b, w in zip(row, exits.flows)))
            sojourns.append(exits.sojourn)
            for target, flow, timing in zip(row, exits.flows, exits.timings):
                timings |= {(i, self._states.index[target]): timing} if flow else {}
        start = self._states.initial(initial, self._scope)
        is_markov = all(isinstance(clock, Rat) and a != b for (a, b), clock in declared.items())
        sets = self._states.partition(Selector(self._states).listed(down, "down"))
        if is_markov:
            rates = {(i, j): rate for i, row in enumerate(flows) for j, rate in row.items()}
            self._system = MarkovSystem(Sparse.of((len(flows),) * 2, rates), start, sets)
        else:
            self._system = SemiMarkovSystem(Process(flows, sojourns, start), sets, timings)
        self._declaration = SemiMarkovDeclaration(
            {pair: declared[pair] for pair in transitions}, self.down, self._states.labelled(start)
        )

    def _clock(self, given: GivenClock, a: State, b: State) -> Rat | ParametricDuration:
        return read_clock(given, self._scope, f"the clock from {a!r} to {b!r}")

    def _exits(self, state: State, row: Mapping[State, GivenClock | GivenPair]) -> _Exits:
        racing = {b: x for b, x in row.items() if not isinstance(x, tuple | list)}
        drawn = {b: x for b, x in row.items() if isinstance(x, tuple | list)}
        if racing and drawn:
            raise ModelError(
                f"the clocks of state {state!r} must all race, or all be pairs (probability, "
                "Duration)"
            )
        return self._drawn(state, drawn) if drawn else self._racing(state, racing)

    def _racing(self, state: State, row: Mapping[State, GivenClock]) -> _Exits:
        """The first clock to ring chooses the target."""
        read = [self._clock(given, state, target) for target, given in row.items()]
        declared: list[Transition] = [declaration_of(clock) for clock in read]
        rates = [clock for clock in read if isinstance(clock, Rat)]
        if len(rates) == len(read):
            return _Exits(declared, rates, ONE, [Timing()] * len(rates))
        clocks = [clock_of(clock) for clock in read]
        timers = [
            (b, clock.value)
            for b, clock in zip(row, clocks)
            if isinstance(clock, DeterministicClock)
        ]
        for (b, first), (c, second) in combinations(timers, 2):
            if not (sign := sign_of(first - second)):
                raise ModelError(
                    f"the deterministic clocks from {state!r} to {b!r} and to {c!r} can tie; "
                    "keep the earlier one, or use pairs (probability, Duration)"
                )
            self._scope.require(
                (first - second) * sign,
                f"the gap between the clocks of {state!r}",
                Constraint.POSITIVE,
            )
        timings = []
        for i, clock in enumerate(clocks):
            for gap in (found := gaps(clocks, i)):
                if sign_of(gap) in (1, None):
                    self._scope.require(gap, f"a race in {state!r}", Constraint.GAP)
            timings.append(_timing(clock, [gap for gap in found if sign_of(gap) is None]))
        try:
            return _Exits(declared, *race(clocks), timings)
        except ModelError as error:
            raise ModelError(f"state {state!r}: {error}") from None

    def _drawn(self, state: State, row: Mapping[State, GivenPair]) -> _Exits:
        """The target is drawn first, and then the wait for it."""
        for target, given in row.items():
            if len(given) != 2:
                raise ModelError(
                    f"the clock from {state!r} to {target!r} must be a pair (probability, Duration)"
                )
        places = [f"the probability from {state!r} to {target!r}" for target in row]
        chances = probabilities(
            [p for p, _ in row.values()], places, self._scope, f"state {state!r}"
        )
        times = [self._clock(time, state, target) for target, (_, time) in row.items()]
        for target, time in zip(row, times):
            if isinstance(time, Rat):
                self._scope.require(
                    time, f"the rate from {state!r} to {target!r}", Constraint.POSITIVE
                )
        kernels = [p * clock_of(time).transform() for p, time in zip(chances, times)]
        declared: list[Transition] = list(zip(chances, map(declaration_of, times)))
        timings = [_timing(clock_of(time), []) for time in times]
        return _Exits(declared, kernels, (1 - total(kernels)) / S, timings)

    def exponential(self) -> Model:
        clocks: dict[tuple[State, State], Rat | tuple[Rat, Rat]] = {
            pair: (clock[0], mean_rate(clock[1])) if isinstance(clock, tuple) else mean_rate(clock)
            for pair, clock in self._declaration.transitions.items()
        }
        model = SemiMarkov(clocks, down=self.down, initial=self._declaration.initial)
        return model._inherit(self)
