"""The measures of a Markov system, with or without a threshold, in blocks."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from symrel.algebra.field import ONE, ZERO, Rat, S
from symrel.algebra.matrices import Matrix
from symrel.algebra.unexpanded.entry import entries_of, scalar, with_complement
from symrel.algebra.unexpanded.functions import Chain
from symrel.algebra.unexpanded.matrices import (
    DROPPED,
    Expression,
    Indices,
    Sparse,
    column,
    identity,
    positions,
)
from symrel.errors import ModelError
from symrel.formula.distribution import Distribution
from symrel.theory.clocks import Clock
from symrel.theory.process import Vector
from symrel.theory.renewal import never_begins, none_begins
from symrel.theory.requests import Observable, Observation, Observed, Period
from symrel.theory.unexpanded.clocks import in_blocks
from symrel.theory.unexpanded.dynamics import Dynamics, Reading
from symrel.theory.unexpanded.graph import TRANSIENT, Mask, mask_of
from symrel.theory.unexpanded.passage import Passage
from symrel.theory.unexpanded.process import Process, Rows, Stays, Threshold


def row_of(vector: Vector, size: int) -> Sparse:
    """A long vector has few distinct objects, and those are quicker to tell apart than values."""
    identities = np.fromiter(map(id, values := list(vector.values())), np.uintp, len(vector))
    _, firsts, codes = np.unique(identities, return_index=True, return_inverse=True)
    code_of: dict[Rat, int] = {}
    merged = np.zeros(len(firsts), np.intp)
    for k in np.argsort(firsts).tolist():
        merged[k] = code_of.setdefault(values[firsts[k]], len(code_of))
    columns = np.fromiter(vector, np.intp, len(vector))
    return Sparse((1, size), np.zeros_like(columns), columns, merged[codes], list(code_of))


def earning_rates(rates: Sparse, amounts: Sparse) -> Sparse:
    """The column of each state's rates of jumps times their amounts."""
    size = rates.shape[0]
    order = np.argsort(places := rates.rows * size + rates.columns)
    wanted = amounts.rows * size + amounts.columns
    first, end = (np.searchsorted(places[order], wanted, side) for side in ("left", "right"))
    counts = end - first
    amount = np.repeat(np.arange(len(wanted)), counts)
    rate = order[np.repeat(end - np.cumsum(counts), counts) + np.arange(len(amount))]
    width = max(len(amounts.scalars), 1)
    pairs, codes = np.unique(rates.codes[rate] * width + amounts.codes[amount], return_inverse=True)
    products = [rates.scalars[k // width] * amounts.scalars[k % width] for k in pairs.tolist()]
    return Sparse((size, 1), amounts.rows[amount], np.zeros_like(amount), codes, products)


class BlockSystem:
    """Answers what a `symrel.theory.renewal.RenewalSystem` does, with unexpanded results.

    The nodes of `status` are the states, then a copy of each state that the system can be in while
    down and also while up: those of C, and with a threshold those of D too.
    """

    def __init__(
        self,
        rates: Sparse,
        start: Vector,
        sets: Mapping[str, Sequence[int]],
        clock: Clock | None = None,
        delayed: bool = True,
    ) -> None:
        self.rates, self.clock, self.size = rates.as_model(), clock, rates.shape[0]
        self.start = row_of(start, self.size)
        self.sets = {name: mask_of(states, self.size) for name, states in sets.items()}
        self.neglects = clock is not None and not delayed
        copied = self.sets["C"] if clock is None else ~self.sets["U"]
        self.states = np.concatenate([np.arange(self.size), np.flatnonzero(copied)])  # by node
        self.while_down = np.arange(self.size)  # each state's node while the system is down
        self.while_down[copied] = np.arange(self.size, len(self.states))
        self.up = np.arange(len(self.states)) < self.size
        if clock is None:
            self.up[: self.size] = ~self.sets["D"]

    @cached_property
    def plain(self) -> Process:
        return Process.of(self.rates, self.start)

    @cached_property
    def status(self) -> Process:
        """The process in which the node alone tells whether the system is up."""
        size, count = self.size, len(self.states)
        if count == size:
            return self.plain
        shape, states = (count, count), np.arange(size)
        as_up = self.rates.moved(np.where(self.up[:size], states, DROPPED), None, shape)
        origins = np.where(self.sets["U"], DROPPED, self.while_down)
        rates = as_up + self.rates.moved(origins, self.while_down, shape)
        start = self.start.moved(
            None, np.where(self.sets["D"], self.while_down, states), (1, count)
        )
        assert isinstance(rates, Sparse)
        if self.clock is None:
            return Process.of(rates, start)
        down = np.flatnonzero(self.sets["D"])
        expiry = Sparse.uniform(shape, down, self.while_down[down])
        return Process.of(rates, start, Threshold(in_blocks(self.clock), expiry))

    def _stays(self, up: bool) -> Stays:
        """What of the time in pending nodes is up, or is down."""
        return (Stays.SHORT if up else Stays.LONG) if self.neglects else Stays.ALL

    def _side(self, up: bool) -> Mask:
        """The nodes in which the system can be up, or down."""
        return self.up if up else ~self.up | (self.status.pending & self.neglects)

    def earned(self, rates: Vector, jumps: Sparse | None) -> Sparse:
        """The column of what each state earns per unit of time, its jumps included."""
        earned = row_of(rates, self.size).T
        both = earned if jumps is None else earned + earning_rates(self.rates, jumps)
        assert isinstance(both, Sparse)
        return both

    def as_reward(self, observable: Observable) -> tuple[Process, Expression]:
        """A process, and the column of rewards on its ordinary nodes that measures something."""
        if observable.rates is not None:
            return self.plain, self.earned(observable.rates, observable.jumps)
        status = self.status
        if observable.kind != "frequency":
            nodes = self.up if observable.kind == "up" else ~self.up
            return status, column(status.size, np.flatnonzero(nodes))
        rows = np.where(self.up, np.arange(status.size), DROPPED)
        return status, status.rates.moved(rows, np.where(self.up, DROPPED, 0), (status.size, 1))

    @cached_property
    def _long_run(self) -> Rows:
        """`Process.visits` for each unit of time in the long run.

        A threshold changes what a state counts as, not where the system is. So the shares of U come
        from the plain chain, and the rest from the excursions that leave U (Cui et al., Thm 2.1).
        """
        status, good = self.status, self.sets["U"]
        if self.clock is None:
            return status.long_run()
        in_good = np.pad(good, (0, status.size - self.size))
        found = []
        if (recurrent := good & (self.plain.classes != TRANSIENT)).any():
            shares = Rows.spread(
                self.plain.long_run(good).on(recurrent),
                in_good & np.pad(recurrent, (0, status.size - self.size)),
            )
            away = self.up & ~in_good
            while_up = status.visits(status.departures(shares, away), away)
            found += [
                shares,
                while_up,
                status.visits(status.departures(while_up, ~self.up), ~self.up),
            ]
        classes = status.classes
        if (never_good := (classes != TRANSIENT) & ~np.isin(classes, classes[in_good])).any():
            found.append(status.long_run(never_good))
        return sum(found[1:], found[0])

    def _measured(self, observable: Observable, s: Rat) -> Rat:
        """The long-run value, or with s the transform."""
        process, reward = self.as_reward(observable)
        if s:
            visits = process.visits(process.start, process.reached, process.reached)
        else:
            visits = self._long_run if process is self.status else process.long_run()
        if observable.kind in ("up", "down"):
            up = observable.kind == "up"
            return process.time_in(visits, self._side(up), self._stays(up), s)
        earned = visits.on(visits.support) @ reward.block(np.flatnonzero(visits.support), None)
        return scalar(earned + process.long_stays(visits, ZERO if self.neglects else s))

    def observe(self, request: Observation) -> Observed:
        observable, time = request.observable, request.time
        by_excursions = observable.rates is None and self.status is not self.plain
        if time is None:
            classes = self.status.classes
            good = classes[: self.size][self.sets["U"]]
            stays_up = self.up & (classes != TRANSIENT) & ~np.isin(classes, good)
            return Observed(
                self._with_complement(observable, partial(self._measured, s=ZERO), ONE),
                by_excursions=by_excursions and not stays_up.any(),
                has_one_class=self.plain.classes.max() == 0,
            )
        at_time = partial(self._at, time=time, integrals=int(request.averaged))
        whole = time if request.averaged else ONE
        value = self._with_complement(observable, at_time, whole) / whole
        return Observed(value, partial(self._measured, observable, S), by_excursions=by_excursions)

    def _at(self, observable: Observable, time: Rat, integrals: int) -> Rat:
        process, reward = self.as_reward(observable)
        dynamics = Dynamics(process, process.start, process.reached, process.reached)
        up, is_frequency = observable.kind == "up", observable.kind == "frequency"
        reading = Reading(
            reward.block(np.flatnonzero(dynamics.ordinary), None),
            self._stays(up) if up or (self.neglects and not is_frequency) else None,
            long_stays_begin=is_frequency and self.neglects,
            clock_rings=is_frequency and not self.neglects,
        )
        return dynamics.at(reading, time, integrals)

    def _with_complement(
        self, observable: Observable, measure: Callable[[Observable], Rat], whole: Rat
    ) -> Rat:
        """Under a threshold the time down cannot be read off the expression for the time up."""
        value = measure(observable)
        if self.clock is None or observable.kind != "up" or observable.rates is not None:
            return value
        return with_complement(value, measure(replace(observable, kind="down")), whole)

    def probabilities(self, time: Rat | None) -> Matrix:
        plain = self.plain
        if time is None:
            return entries_of(plain.long_run().values)
        reached = identity(self.size).block(np.flatnonzero(plain.reached), None)
        chain = plain.chain(plain.reached)
        return entries_of(chain.transient(plain.start.on(plain.reached), reached, time))

    def time_to_failure(self) -> Distribution:
        return Passage(self.status, self.status.start, self.up, stays=self._stays(up=True))

    def _begun(self, before: Rows, up: bool) -> Rows:
        """Where periods begin, from the visits to the other side. Not normalised.

        A neglected failure begins in a pending node, whose short stays are still among these.
        """
        if self.neglects and not up:
            return before.within(self.status.pending)
        own = self.up if up else ~self.up
        return self.status.departures(before.within(~own), own)

    def _count(self, begun: Rows, up: bool) -> Expression:
        """How many periods begin."""
        if not self.neglects or up:
            return begun.total(begun.support)
        return self.status.long_stays(begun) + begun.total(~self.status.pending)

    def _entry(self, period: Period) -> Rows:
        """Where the k-th period begins, given that it does."""
        assert period.k is not None
        status, own = self.status, self.up if period.up else ~self.up
        leaving = status.graph.leading_to(own, ~own)
        row = status.start
        for completed in range(period.k):
            if completed:
                row = status.crossing(row, own)
            visits = status.visits(row, leaving)
            begun = row.within(own) + self._begun(visits, period.up)
            if not begun.support.any():
                raise ModelError(never_begins(period, completed + 1))
            count = self._count(begun, period.up)
            row = (row.within(own) + status.departures(visits, own)).divided(count)
        return begun.divided(count)

    def _recurring(self, period: Period) -> tuple[Rows, Expression]:
        """Where periods begin in the long run, and how often."""
        begun = self._begun(self._long_run, period.up)
        if not begun.support.any():
            raise ModelError(none_begins(period))
        frequency = self._count(begun, period.up)
        return begun.divided(frequency), frequency

    def period_length(self, period: Period) -> Distribution:
        counted = None
        if period.counted is not None:
            counted = np.any([self.sets[name] for name in period.counted], axis=0)[self.states]
        inside, stays = self._side(period.up), self._stays(period.up)
        if period.k is not None:
            return Passage(self.status, self._entry(period), inside, counted, stays)
        entry, frequency = self._recurring(period)
        return Passage(
            self.status, entry, inside, counted, stays, lambda: self._long_run.divided(frequency)
        )

    def passage(self, states: Collection[int], entry: Vector | None, reason: str) -> Distribution:
        """A stay in some states of the plain chain; with no ``entry``, as in the long run."""
        plain, inside = self.plain, mask_of(states, self.size)
        if entry is not None:
            return Passage(plain, Rows.of(row_of(entry, self.size)), inside)
        begun = plain.departures(plain.long_run().within(~inside), inside)
        if not begun.support.any():
            raise ModelError(reason)
        return Passage(plain, begun.divided(begun.total(inside)), inside)

    def _by_state(self, rows: Rows, up: bool, states: Indices) -> Expression:
        """The entries of periods, with a column for each of these states."""
        values, pending = rows.values, self.status.pending
        if self.neglects and not up:  # only the long stays begin a period
            weights = self.long_chances().moved(np.flatnonzero(pending), None, (len(pending), 1))
            values = values * (weights + column(len(pending), np.flatnonzero(~pending))).T
        places = positions(states, self.size)[self.states]
        return values.moved(None, places, (values.shape[0], len(states)))

    def long_chances(self) -> Expression:
        """The column of the chances that a stay is long, by the state of D in which it begins."""
        stay = self._staying(np.flatnonzero(self.sets["D"]))
        assert self.clock is not None
        return in_blocks(self.clock).at_expiry(identity(stay.size), stay, column(stay.size))

    def entry_row(self, period: Period) -> Matrix:
        entry = self._recurring(period)[0] if period.k is None else self._entry(period)
        states = np.flatnonzero(self.sets["U" if period.up else "D"])
        if self.sets["C"][self.states[entry.support]].any():
            states = np.concatenate([states, np.flatnonzero(self.sets["C"])])
        return entries_of(self._by_state(entry, period.up, states))

    def period_kernel(self, up: bool) -> Matrix:
        status, inside = self.status, self._side(up)
        first, then = (np.flatnonzero(self.sets[name]) for name in ("UD" if up else "DU"))
        nodes = first if up or self.neglects else self.while_down[first]
        source = Rows.of(Sparse.uniform((len(nodes), status.size), np.arange(len(nodes)), nodes))
        if self.neglects and not up:  # given that the stay is long
            stay = self._staying(first).discounted(S)
            assert self.clock is not None
            expired = in_blocks(self.clock).at_expiry(
                identity(stay.size), stay, identity(stay.size)
            )
            reached = mask_of(self.while_down[first], status.size)
            source, inside = Rows.spread(expired / self.long_chances(), reached), ~self.up
        visits = status.visits(source, inside, inside)
        if self.neglects and up:
            begun = visits.within(status.pending)
        else:
            begun = status.departures(visits, ~inside, inside)
        return entries_of(self._by_state(begun, not up, then))

    def _staying(self, states: Indices) -> Chain:
        """Q_aa, in the order of the states given."""
        outside = np.where(mask_of(states, self.size), DROPPED, 0)
        exits = self.rates.moved(positions(states, self.size), outside, (len(states), 1))
        return Chain(self.rates.block(states, states), exits)

    def set_kernel(self, a: Sequence[int], b: Sequence[int]) -> Matrix:
        rows, columns = np.array(a, np.intp), np.array(b, np.intp)
        stay = self._staying(rows).discounted(S)
        return entries_of(stay.accumulated(self.rates.block(rows, columns)))

    def stay(self, states: Sequence[int], time: Rat) -> Matrix:
        unit = identity(len(states))
        return entries_of(self._staying(np.array(states, np.intp)).transient(unit, unit, time))

    def long_sojourn(self) -> Matrix:
        assert self.clock is not None
        stay = self._staying(np.flatnonzero(self.sets["D"])).discounted(S)
        unit = identity(stay.size)
        return entries_of(in_blocks(self.clock).at_expiry(unit, stay, unit))
