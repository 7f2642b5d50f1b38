"""Periodic maintenance: a discrete chain from one maintenance to the next, and time in between."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from symrel.algebra import matrices
from symrel.algebra.field import ONE, ZERO, Rat, S
from symrel.algebra.functions import floor
from symrel.algebra.inverse import inverse
from symrel.algebra.iterates import iterate
from symrel.algebra.matrices import Matrix
from symrel.errors import ModelError
from symrel.formula.derivation import Derivation
from symrel.formula.duration import Distribution
from symrel.theory.chain import Chain
from symrel.theory.passage import Passage
from symrel.theory.process import Process, Vector, sparse
from symrel.theory.system import Signal, System


@dataclass(frozen=True)
class Plan:
    """``restore`` maps a state to a distribution of states; None renews the whole system."""

    period: Rat
    restore: Mapping[int, Vector] | None


class Cycles:
    """A reward on a process that is mapped, by ``maps[j]``, at each multiple of ``periods[j]``.

    The periods ascend, each a whole multiple of the one before. Vectors and matrices here are
    over the *basis*: the nodes in which the process can be just after a maintenance.
    """

    def __init__(
        self,
        process: Process,
        reward: Vector,
        periods: Sequence[Rat],
        maps: Sequence[Callable[[int], Vector]],
    ) -> None:
        self.periods, self.basis = periods, list(process.start)
        for node in self.basis:
            targets = [j for i in process.reachable([node], process.nodes) for j in maps[0](i)]
            targets += [j for later in maps[1:] for j in later(node)]
            self.basis += [j for j in dict.fromkeys(targets) if j not in self.basis]
        self.start = [process.start.get(node, ZERO) for node in self.basis]
        self.maps = [
            [[f(i).get(j, ZERO) for j in self.basis] for i in self.basis] for f in maps[1:]
        ]
        images = [maps[0](i) for i in process.nodes]
        arrivals = [
            {i: image[j] * process.holds[i] for i, image in enumerate(images) if j in image}
            for j in self.basis
        ]
        solved = [
            process.collect({i: ONE}, [reward, *arrivals], process.nodes, timed=True)
            for i in self.basis
        ]
        self.images = [row[0] for row in solved]  # of the reward, from each node of the basis
        self.first = [[inverse(entry, periods[0]) for entry in row[1:]] for row in solved]

    @cached_property
    def steps(self) -> list[Matrix]:
        """For each period, the transition matrix over one whole cycle."""
        steps = [self.first]
        for level, restore in enumerate(self.maps):
            if all(row == restore[0] for row in restore):
                steps.append(restore)
            else:
                count = self.periods[level + 1] / self.periods[level]
                columns = [self._ahead(count, steps[-1], column) for column in zip(*restore)]
                steps.append([list(row) for row in zip(*columns)])
        return steps

    @cached_property
    def gains(self) -> list[list[Rat]]:
        """For each period, the reward gained in one whole cycle."""
        gains = [[inverse(image / S, self.periods[0]) for image in self.images]]
        for level in range(len(self.maps)):
            count = self.periods[level + 1] / self.periods[level]
            gains.append(self._ahead(count, self.steps[level], [ZERO] * len(self.basis), gains[-1]))
        return gains

    @staticmethod
    def _ahead(
        count: Rat, step: Matrix, column: Sequence[Rat], gain: Sequence[Rat] | None = None
    ) -> list[Rat]:
        """step^count column, plus the gains of the cycles on the way."""
        n = len(step)
        if gain is not None:
            if step == [[ONE]]:
                return [count * gain[0] + column[0]]
            step = [[*row, earned] for row, earned in zip(step, gain)] + [[ZERO] * n + [ONE]]
            column = [*column, ONE]
        return [iterate(count, row, step, column) for row in matrices.identity(len(step))[:n]]

    def at(self, time: Rat, integrated: bool = False) -> Rat:
        whole = [floor(time / period) for period in self.periods]
        rest = time - whole[0] * self.periods[0]
        column = [inverse(image / S if integrated else image, rest) for image in self.images]
        for level, count in enumerate(whole):
            if level + 1 < len(whole):
                count -= whole[level + 1] * self.periods[level + 1] / self.periods[level]
            column = self._ahead(
                count, self.steps[level], column, self.gains[level] if integrated else None
            )
        return matrices.dot(self.start, column)

    def chain(self, holds: Sequence[Rat]) -> Process:
        """The discrete chain of the longest cycles."""
        flows = [sparse(enumerate(row)) for row in self.steps[-1]]
        return Process(flows, holds, sparse(enumerate(self.start)))

    def average(self) -> Rat:
        chain = self.chain([self.periods[-1]] * len(self.basis))
        return chain.long_run([sparse(enumerate(self.gains[-1]))])[0]

    def explain(self, steps: Derivation) -> None:
        steps._add(
            "Let $P(T)$ hold the transition probabilities over one period, and $R$ the "
            "restoration. Among the states that can follow a maintenance, one cycle has the matrix",
            "M = P(T) R",
            lambda: self.first,
        )
        if self.maps:
            steps._add(
                "A longer cycle is $m$ shorter ones and its own restoration $R'$:", "M' = M^{m} R'"
            )


class Maintenance(System):
    def __init__(self, base: System, plans: Sequence[Plan]) -> None:
        super().__init__(base.process, base.sets)
        self.base, self.plans = base, plans

    def restoration(self, plan: Plan, process: Process) -> Callable[[int], Vector]:
        """The plan on a process's nodes. Restoring into C keeps the up or down status."""
        base = self.base
        if not isinstance(base, Chain):
            return lambda _: process.start
        states = base.periods.states
        twin = {state: node for node, state in enumerate(states)}

        def restore(node: int) -> Vector:
            target = base.process.start if plan.restore is None else plan.restore.get(states[node])
            if target is None:
                return {node: ONE}
            if process is base.process or node in base.periods.up:
                return target
            return {twin[state]: p for state, p in target.items()}

        return restore

    def value(self, signal: Signal, time: Rat | None, mean: bool, steps: Derivation) -> Rat:
        if time is None and not mean:
            raise ModelError(
                "under periodic maintenance the value keeps oscillating and has no limit; "
                "use mean_availability(oo) or mean_unavailability(oo) for the long-run average"
            )
        process, reward = self.base.observed(signal)
        maps = [self.restoration(plan, process) for plan in self.plans]
        cycles = Cycles(process, reward, [plan.period for plan in self.plans], maps)
        cycles.explain(steps)
        name = signal.symbol
        if time is None:
            value = cycles.average()
            sentence = (
                r"With $\pi$ stationary for the longest cycle, of length $T$, and $g$ the "
                r"integral over one such cycle from each state,"
            )
            steps._add(sentence, rf"\bar {name}(\infty) = \frac{{\pi g}}{{T}}", value)
        elif mean and time:
            value = cycles.at(time, integrated=True) / time
            steps._add(
                "The whole cycles and the part of one since then add up to",
                rf"\bar {name}(t)",
                value,
            )
        else:
            value = cycles.at(time)
            sentence = (
                r"After $n = \lfloor t/T \rfloor$ whole cycles the system runs on unmaintained:"
            )
            steps._add(sentence, rf"{name}(t) = \alpha M^{{n}} P(t - nT) r", value)
        return value

    def time_to_failure(self) -> Distribution:
        return _Failure(self)

    @property
    def periods(self) -> Any:
        raise ModelError(
            "under periodic maintenance a period's length depends on when in the cycle it begins, "
            "so up and down times are not derived; time_to_failure() and simulate(...) are "
            "available"
        )


class _Failure(Distribution):
    """The time to the first failure, which no maintenance undoes."""

    symbol = "T"

    def __init__(self, system: Maintenance) -> None:
        periods = system.base.periods
        process, self.up = periods.process, periods.up
        self.failed = len(process.flows)

        def merged(vector: Vector) -> Vector:
            return sparse((i if i in self.up else self.failed, p) for i, p in vector.items())

        def kept(restore: Callable[[int], Vector]) -> Callable[[int], Vector]:
            return lambda i: merged(restore(i)) if i in self.up else {self.failed: ONE}

        flows = [merged(row) if i in self.up else {} for i, row in enumerate(process.flows)]
        self.process = Process([*flows, {}], [*process.holds, ONE], merged(process.start))
        self.maps = [kept(system.restoration(plan, process)) for plan in system.plans]
        self.periods = [plan.period for plan in system.plans]

    def _cycles(self, reward: Vector) -> Cycles:
        return Cycles(self.process, reward, self.periods, self.maps)

    @cached_property
    def _surviving(self) -> Cycles:
        return self._cycles(self.process.holding(self.up))

    @cached_property
    def _passage(self) -> Passage:
        cycles = self._surviving
        chain = cycles.chain(cycles.gains[-1])
        return Passage(
            chain, chain.start, [i for i, node in enumerate(cycles.basis) if node != self.failed]
        )

    def tail(self, time: Rat) -> Rat:
        return self._surviving.at(time)

    def below(self, time: Rat) -> Rat:
        return self._cycles({self.failed: ONE}).at(time)

    def density(self, time: Rat) -> Rat:
        return self._cycles(self.process.toward(self.failed, self.up)).at(time)

    def mass(self) -> Rat:
        return self._passage.mass()

    def moment(self, n: int) -> Rat:
        return self._passage.moment(1) if n == 1 else self.transform()

    def transform(self) -> Rat:
        raise ModelError(
            "under periodic maintenance the time to failure has a mean, pdf, cdf, sf and hazard, "
            "but its transform and higher moments are not derived"
        )

    def explain(self, steps: Derivation) -> None:
        steps._add(
            "A failure is never undone, so the down states are made one absorbing state:",
            "P_{DD}(t) = 1",
        )
        self._surviving.explain(steps)

    def explain_mean(self, steps: Derivation, value: Rat) -> None:
        sentence = (
            "With $g$ the mean time survived within one cycle, the series over the cycles sums to"
        )
        steps._add(sentence, r"\mathrm{MTTF} = \alpha (I - M_{UU})^{-1} g", value)
