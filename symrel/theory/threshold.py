"""Markov systems whose short failures are neglected, or all failures delayed (Du et al. 2017).

A stay in D that begins while the system is up is one node, which ends in W if the stay is short.
If it is long, a delayed failure goes down once the threshold has passed; a neglected one goes
down at once, through a node that lasts as long as the threshold.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

from symrel.algebra import matrices
from symrel.algebra.calculus import at_zero
from symrel.algebra.field import ONE, Rat, S, total
from symrel.algebra.matrices import Matrix
from symrel.budget import Attempts
from symrel.theory import blocks
from symrel.theory.clocks import Clock
from symrel.theory.markov import MarkovSystem
from symrel.theory.process import Process, sparse
from symrel.theory.renewal import RenewalSystem, StatusProcess
from symrel.theory.requests import DOWN, FREQUENCY, UP, Period


class ThresholdSystem(MarkovSystem):
    """A Markov system with a threshold, which ``clock`` draws afresh for each stay in D."""

    def __init__(self, plain: RenewalSystem, clock: Clock, delayed: bool) -> None:
        plain.require_markov()
        assert isinstance(plain, MarkovSystem)
        super().__init__(plain.rates, plain.start, plain.sets)
        self.clock, self.delayed = clock, delayed
        self._attempts = Attempts()

    @cached_property
    def _long(self) -> Matrix:
        with self._attempts.next():
            return blocks.long_sojourn(self.block, self.clock)

    def long_sojourn(self) -> Matrix:
        return self._long

    def short_sojourn(self) -> Matrix:
        return blocks.short_sojourn(self._long)

    @cached_property
    def status(self) -> StatusProcess:
        """The states themselves are up. Down are a copy of F, then the starts of long stays."""
        down, size = self.sets["D"], len(self.process.flows)
        flows, down_copy = self.with_down_copies(self.states("F"))
        sojourns, states = [ONE] * len(flows), [*range(size), *down_copy]
        repaired = self.process.exit_targets(set(down))
        short_stays = matrices.product(
            self.short_sojourn(), blocks.exit_kernel(self.block, "D", repaired)
        )
        for i, short, long in zip(down, short_stays, self._long):
            failing = sparse((down_copy[j], entry) for j, entry in zip(down, long))
            if not self.delayed:  # the first tau of a long stay is a down node of its own
                chance = at_zero(total(long))
                flows.append(failing)
                sojourns.append((chance - total(long)) / S)
                states.append(i)
                failing = {len(flows) - 1: chance}
            flows[i] = sparse([*zip(repaired, short), *failing.items()])
            sojourns[i] = (1 - total(flows[i].values())) / S
        start = {down_copy[i] if i in down else i: p for i, p in self.process.start.items()}
        return StatusProcess(Process(flows, sojourns, start), frozenset(range(size)), states)

    def mean_shortcut(self, period: Period) -> Callable[[], Rat] | None:
        """Share of time over frequency: both solve the plain chain, which holds no threshold."""
        if period.counted is not None or len(self.status.process.closed_classes) != 1:
            return None
        share = UP if period.up else DOWN
        return lambda: self.solve(share, long_run=True) / self.solve(FREQUENCY, long_run=True)

    def entry_nodes(self, up: bool) -> Sequence[int]:
        if up:
            return self.sets["U"]
        size = len(self.process.flows)
        first = size if self.delayed else size + len(self.states("F"))
        return range(first, first + len(self.sets["D"]))
