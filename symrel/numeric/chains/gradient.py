"""An entry of a matrix expression with its derivatives, in floats or in balls. See `adjoint`."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from flint import arb

from symrel.algebra.field import Rat
from symrel.algebra.unexpanded.entry import Definition, Entry
from symrel.algebra.unexpanded.functions import Exponential, Power, Solution
from symrel.algebra.unexpanded.matrices import Expression, Indices, Reciprocal
from symrel.algebra.unexpanded.rewriting import without_powers
from symrel.numeric.arithmetic.balls import ball
from symrel.numeric.arithmetic.floats import Array, FloatType
from symrel.numeric.chains import solving
from symrel.numeric.chains.adjoint import Adjoint, Shares, paired, places
from symrel.numeric.chains.arrays import (
    OutOfReach,
    coordinates,
    dense,
    product,
    summed,
    with_data,
)
from symrel.numeric.chains.flows import flow_of
from symrel.numeric.chains.forward_backward import Flow, Places, kept_steps
from symrel.numeric.chains.generator import Generator
from symrel.numeric.chains.in_floats import UNDERFLOW, Batch, Memory
from symrel.numeric.chains.in_objects import all_parts, refuse_functions
from symrel.numeric.chains.rules import ExactPoint, has_loose_promise, memory_of, tolerance_of
from symrel.numeric.chains.solving import Solver
from symrel.numeric.chains.transient import Transient
from symrel.numeric.chains.uniformization import Steps
from symrel.numeric.expressions.balls import BallEvaluator

Partials = list[tuple[Rat, arb]]  # elements, each with the derivative by it

_LAST_ROUNDINGS = 16  # allowed for each term; against long doubles, about 1 is seen
_MANY_VISITS = 200  # past this cancellation a second elimination pays


def reversible(entry: Entry, at: BallEvaluator, in_floats: bool) -> Entry | None:
    """An equal entry at this point, all of whose parts the pass back knows, if there is one."""

    def whole_number(count: Rat) -> int:
        if (number := ball(at.real(count)).unique_fmpz()) is None or number < 0:
            raise OutOfReach("the number of cycles is not known")
        return int(number)

    definition = entry.definition
    kinds = {type(node) for node in definition.nodes}
    if definition.has_delays or (Exponential in kinds and not in_floats):
        return None
    if Power not in kinds:
        return entry
    return Entry(Definition(without_powers(definition.root, whole_number)), entry.row, entry.column)


def gradient_in_balls(
    entry: Entry, names: Collection[str], at: BallEvaluator
) -> tuple[arb, Partials]:
    values, solvers = all_parts(
        entry.definition,
        lambda x: ball(at.real(x)),
        refuse_functions,
        memory_of(at).solvers,
        solving.BALLS,
    )
    changes = Adjoint(names, values, solvers).of_entry(entry)
    value = dense(values[entry.definition.root.key])[0, entry.row, entry.column]
    return arb(value), [(scalar, arb(change[0])) for scalar, change in changes]


class InFloats:
    """The entries of matrix expressions at one point, which share their work."""

    def __init__(self, at: BallEvaluator, dtype: FloatType) -> None:
        self.point, kept = ExactPoint(at, dtype), memory_of(at)
        self.memory = Memory(kept.solvers, depths=kept.depths)
        self.scalars: dict[Rat, tuple[Array, Array]] = {}
        self.steps: dict[tuple[str, bytes], Steps] = {}

    def value(self, entry: Entry) -> arb:
        tolerance = tolerance_of(entry.definition)
        batch = _KeepingBatch(self.point, slice(None), tolerance, self.memory, self.scalars)
        batch.steps = self.steps
        values, errors = batch.result(entry.definition)
        return as_ball(values[0, entry.row, entry.column], errors[0, entry.row, entry.column])

    def partials(self, entry: Entry, names: Collection[str]) -> Partials:
        """After `value`. The errors are estimated, as those of the value are.

        What amounts to a change of the rates moves a derivative only in proportion to itself. The
        last roundings of its terms are what their cancellation magnifies.
        """
        definition, unit = entry.definition, np.finfo(self.point.dtype).eps / 2
        parts = {node.key: self.memory.values[node.key][1] for node in definition.nodes}
        solvers = {key: solver for key, (_, solver) in self.memory.factorings.items()}
        shared = _Shared(self.scalars, self.memory, tolerance_of(definition), self.steps)
        signed = _FloatAdjoint(names, {key: x.numbers for key, x in parts.items()}, solvers)
        sizes = _FloatAdjoint(names, {key: x.sizes for key, x in parts.items()}, solvers, 1)
        signed.shared = sizes.shared = shared
        pairs = list(zip(signed.of_entry(entry), sizes.of_entry(entry)))
        root = parts[definition.root.key]
        whole = 2 * root.error[0] + shared.roundings * unit
        local = max([_LAST_ROUNDINGS, *(x.last_roundings for x in shared.flows.values())]) * unit
        if has_loose_promise(definition):  # sweeps and steps stop early, which changes no rate
            read = [x for x in definition.nodes if x is not definition.root or _reads_itself(x)]
            local += 2 * max(parts[x.key].error[0] for x in read) + shared.roundings * unit
        drift = shared.roundings * unit * dense(root.sizes)[0, entry.row, entry.column]
        found = []
        for (scalar, change), (_, size) in pairs:
            error = whole * abs(change[0]) + local * size[0] + root.gain[0] * UNDERFLOW
            error += drift / (abs(self.scalars[scalar][0].item()) or np.inf)
            found.append((scalar, as_ball(change[0], error)))
        return found


def _reads_itself(node: Expression) -> bool:
    """Whether the pass back through a part uses its value, and not only those of its operands."""
    return isinstance(node, Solution | Reciprocal)


def as_ball(value: np.floating, error: np.floating) -> arb:
    """A float of any type with its error."""
    head = float(value)
    return arb(head, float(error)) + float(value - head)


def _key(node: Exponential, *parts: Array) -> tuple[str, bytes]:
    return node.key, b"".join(x.astype(float).tobytes() for x in parts)


class _KeepingBatch(Batch):
    """Keeps the vectors start P^k for the pass back."""

    steps: dict[tuple[str, bytes], Steps]

    def transient(self, node: Exponential, problem: Transient, times: Array) -> tuple[Array, Array]:
        if node.shape[0] <= node.shape[1]:
            problem = replace(problem, steps=kept_steps(problem, times))
            assert problem.steps is not None
            key = _key(node, dense(problem.start), problem.generator.links.data)
            self.steps[key] = problem.steps
        return problem.values(times)


@dataclass
class _Shared:
    """What the pass with signs and that with sizes have in common."""

    scalars: Mapping[Rat, tuple[Array, Array]]
    memory: Memory
    tolerance: float
    steps: Mapping[tuple[str, bytes], Steps]
    flows: dict[tuple[str, bytes], Flow] = field(default_factory=dict)
    anchored: dict[str, tuple[int, Solver] | None] = field(default_factory=dict)  # by solution

    @property
    def roundings(self) -> float:
        """By how much the exponentials amplify a rounding."""
        return sum({key: flow.roundings for (key, _), flow in self.flows.items()}.values())

    def flow(
        self, node: Exponential, generator: Generator, start: Array, end: Array, wanted: Places
    ) -> Flow:
        """The passes share it where nothing is negative."""
        if (key := _key(node, start, end, generator.links.data)) not in self.flows:
            allowance = self.tolerance / float(np.finfo(start.dtype).eps)
            depth, time = self.memory.depths[node.chain.rates.key], self.scalars[node.time][0]
            steps = self.steps.get(_key(node, start, generator.links.data))
            problem = Transient(
                generator, start[None], end[None], node.integrals, allowance, depth, steps
            )
            is_closed = node.chain.exits.is_zero and node.links.is_zero
            self.flows[key] = flow_of(problem, time.reshape(1), wanted, is_closed)
        return self.flows[key]


class _FloatAdjoint(Adjoint):
    shared: _Shared

    def levels(self, node: Solution, times: Array, worth: Array, rewards: Array) -> Array:
        """Where an exit is rare, all of h is nearly one large number, and its differences are lost.

        With the most visited state a as a second exit, h_i - h_a = m_i - p_i h_a. Here m is the
        reward until either exit, and p the chance of the true one.
        """
        rates = coordinates(self.values[node.chain.rates.key])
        exits = dense(self.values[node.chain.exits.key])
        if node.key not in self.shared.anchored:
            self.shared.anchored[node.key] = None
            visits = abs(times) * summed(rates.rows, rates.data[0], node.chain.size)
            if (visits * abs(worth)).sum() > _MANY_VISITS * abs(times * rewards).sum():
                anchor = int(visits.sum(axis=0).argmax())
                arriving = rates.data * ((rates.columns == anchor) & (rates.rows != anchor))
                wider = exits + summed(rates.rows, arriving[0], node.chain.size)[:, None]
                others = with_data(rates, rates.data - arriving)
                solver = self.shared.memory.solvers.in_floats(others, wider)
                self.shared.anchored[node.key] = anchor, solver
        if (anchored := self.shared.anchored[node.key]) is None:
            return worth
        anchor, solver = anchored
        solved = solver.solve(np.vstack([rewards, exits[0].T])[None], False, self.minus > 0)[0]
        solved[:, anchor] = 0
        return solved[:-1] + self.minus * worth[:, [anchor]] * solved[-1]

    def exponential(self, node: Exponential, adjoint: Array) -> Shares:
        start, rates, exits, links, reward = (self.values[x.key] for x in node.operands)
        generator, time = Generator.of(rates, exits, links, node.stages), node.time
        if not (self.shared.scalars[time][0] > 0 and np.isfinite(generator.outflows).all()):
            raise OutOfReach("a time is 0, or a rate is not finite")
        # The adjoint joins the wider side, so that as few vectors as possible are carried.
        left = right = np.eye(min(node.shape), dtype=adjoint.dtype)
        if node.shape[0] <= node.shape[1]:
            right = adjoint[0].T
            first, end = dense(start)[0], product(reward, right[None])[0]
        else:
            left = adjoint[0].T
            first, end = product(left[None], start)[0], dense(reward)[0]
        (i, j), (origins, targets) = places(rates), places(links)
        wanted = np.concatenate([i, origins]), np.concatenate([j, targets])
        flow = self.shared.flow(node, generator, first, end, wanted)
        staying, moving, linking = np.split(flow.pairs, [len(end), len(end) + len(i)])
        mode = flow.slowest
        levels = mode.levels if self.minus < 0 else abs(mode.levels)

        def by_rate(i: Indices, j: Indices) -> Array:
            late = mode.row[i] * (levels[j] + self.minus * levels[i])
            return np.where(i == j, 0, moving + self.minus * staying[i] + late)

        if not time.names.isdisjoint(self.names):
            self.changes.append((time, self._by_time(generator, flow, end)))
        return [
            (node.start, lambda i, j: paired(left, i, flow.columns.T, j)),
            (node.chain.rates, by_rate),
            (node.chain.exits, lambda i, _: self.minus * (staying + mode.row * mode.column)[i]),
            (node.links, lambda i, j: linking + mode.row[i] * mode.column[j]),
            (node.reward, lambda i, j: paired(flow.rows, i, right.T, j)),
        ]

    def _by_time(self, generator: Generator, flow: Flow, end: Array) -> Array:
        """start exp(Q t) Q end. A jump between states of one reward adds nothing."""
        known = np.full(1, flow.by_time if self.minus < 0 else abs(flow.by_time), end.dtype)
        if flow.changing is None:
            return known
        rates, rows = generator.rates, flow.changing.T
        before, after = end[rates.rows], end[rates.columns]
        gains = np.where(before == after, 0, after + self.minus * before)
        others = (
            product(generator.links, end[None])[0] + self.minus * generator.exits[:, None] * end
        )
        change = (rows[rates.rows] * rates.data.T * gains).sum() + (rows * others).sum()
        return known + change
