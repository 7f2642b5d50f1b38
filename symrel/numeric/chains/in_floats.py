"""A matrix expression in floats, at many points at once, with an estimate of the error.

Where no entry is negative, every operation keeps the *relative* error of all entries small, and
one number for each point describes it. Where signs differ, as in a derivative, the same operations
are also done on the absolute values, and the error is relative to that result.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from typing import Protocol

import numpy as np

from symrel.algebra.field import Rat
from symrel.algebra.unexpanded.entry import Definition
from symrel.algebra.unexpanded.functions import DelayedResponse, Exponential, Power, Solution
from symrel.algebra.unexpanded.matrices import Expression, Indices, Product, Sparse, nodes_of
from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains import operations
from symrel.numeric.chains.arrays import (
    Coordinates,
    Numbers,
    OutOfReach,
    at_point,
    blank,
    coordinates,
    data_of,
    dense,
    product,
    with_data,
)
from symrel.numeric.chains.delay_steps import Equation
from symrel.numeric.chains.generator import Generator, depth
from symrel.numeric.chains.method_of_steps import delayed_response
from symrel.numeric.chains.solving import Solver, Solvers
from symrel.numeric.chains.transient import Transient

_NUMBERS_AT_ONCE = 2**23  # points are taken in batches that hold about so many numbers
UNDERFLOW = 1e-304  # what may be lost from an entry, before anything magnifies it
_DECAY_SCALE = 6  # exp(-x) magnifies the error of its rate x times; estimates allow for this x


class Points(Protocol):
    """The points at which an expression is wanted."""

    dtype: type[np.floating]
    size: int

    def column(self, name: str) -> Array:
        """A parameter's value at each point, or its one value at all."""

    def scalar(self, value: Rat) -> tuple[Array, Array]:
        """An element's values and their errors, in the same form."""

    def exact(self, value: Rat, point: int) -> Fraction:
        """An element's value at one point: exact, if it is rational."""


@dataclass(frozen=True)
class Value:
    numbers: Numbers
    magnitude: Numbers | None  # the same operations on absolute values, unless it is ``numbers``
    error: Array  # relative to the magnitude, for each point
    gain: Array  # by how much a number lost to underflow may have been magnified

    @property
    def sizes(self) -> Numbers:
        return self.numbers if self.magnitude is None else self.magnitude


@dataclass
class Memory:
    """Work that further points can use. Each part of an expression keeps its latest value."""

    solvers: Solvers = field(default_factory=Solvers)
    values: dict[str, tuple[bytes, Value]] = field(default_factory=dict)
    factorings: dict[str, tuple[bytes, Solver]] = field(default_factory=dict)
    depths: dict[str, float] = field(default_factory=dict)
    results: dict[tuple[str, str], tuple[bytes, tuple[Array, Array]]] = field(default_factory=dict)


def in_floats(
    definition: Definition, points: Points, tolerance: float, memory: Memory
) -> tuple[Array, Array]:
    """The values and their errors, as arrays (points, rows, columns)."""
    root = definition.root
    whole = Batch(points, slice(None), tolerance, memory, {})
    signature, key = whole.signature(root), (root.key, str(points.dtype))
    if (known := memory.results.get(key)) is None or known[0] != signature:
        varying = [node for node in definition.nodes if whole.varies(node)]
        count = max(_NUMBERS_AT_ONCE // max(sum(map(_footprint, varying)), 1), 1)
        firsts = range(0, points.size if varying else 1, count)
        batches = (
            Batch(points, slice(k, k + count), tolerance, memory, whole.scalars) for k in firsts
        )
        parts = [batch.result(definition) for batch in batches]
        values, errors = map(np.concatenate, zip(*parts))
        known = memory.results[key] = signature, (values, errors)
    return known[1]


def _footprint(node: Expression) -> int:
    """About how many numbers a part takes for each point."""
    if isinstance(node, Sparse):
        return len(node.codes)
    own = min(node.shape[0] * node.shape[1], sum(map(_size, node.operands)) + sum(node.shape))
    if isinstance(node, Solution | Exponential | Power):
        return node.shape[0] * node.shape[1] + 3 * _size(node.operands[0]) * isinstance(
            node, Solution
        )
    return own


def _size(node: Expression) -> int:
    return len(node.codes) if isinstance(node, Sparse) else node.shape[0] * node.shape[1]


class Batch:
    """Evaluates the parts of an expression at a slice of the points."""

    def __init__(
        self,
        points: Points,
        part: slice,
        tolerance: float,
        memory: Memory,
        scalars: dict[Rat, tuple[Array, Array]],
    ) -> None:
        self.points, self.part, self.tolerance, self.memory = points, part, tolerance, memory
        self.scalars = scalars  # at all the points
        self.places = np.arange(points.size)[part]
        self.unit = float(np.finfo(points.dtype).eps) / 2
        self.known: dict[str, Value] = {}
        self._signatures: dict[frozenset[str], bytes] = {}

    def varies(self, node: Expression) -> bool:
        return any(self.points.column(name).size > 1 for name in node.names)

    def _own(self, values: Array) -> Array:
        return values[self.part] if values.size > 1 else values.reshape(1)

    def signature(self, *nodes: Expression) -> bytes:
        """Tells whether a value that was kept is still the one wanted."""
        names = frozenset().union(*(node.names for node in nodes))
        if names not in self._signatures:
            columns = (self._own(self.points.column(name)).tobytes() for name in sorted(names))
            self._signatures[names] = b"%r" % self.unit + b"|".join(columns)
        return self._signatures[names]

    def result(self, definition: Definition) -> tuple[Array, Array]:
        root = definition.root
        for node in nodes_of(root, self._is_unknown):
            value = self.known[node.key] = self._value(node)
            if len(data_of(value.numbers)) == 1:
                self.memory.values[node.key] = self.signature(node), value
        value = self.known[root.key]
        numbers, sizes = dense(value.numbers), dense(value.sizes)
        decay = abs(np.log(np.maximum(sizes, UNDERFLOW))) * (definition.has_decay / _DECAY_SCALE)
        errors = value.error[:, None, None] * sizes * (1 + decay)
        errors = errors + (value.gain * UNDERFLOW)[:, None, None]
        shape = (len(self.places) if self.varies(root) else 1, *root.shape)
        return np.broadcast_to(numbers, shape), np.broadcast_to(errors, shape)

    def _is_unknown(self, node: Expression) -> bool:
        kept = self.memory.values.get(node.key)
        if kept is not None and kept[0] == self.signature(node):
            self.known[node.key] = kept[1]
        return node.key not in self.known

    def _scalar(self, value: Rat) -> tuple[Array, Array]:
        """Its values, and their relative errors."""
        if value not in self.scalars:
            numbers, errors = self.points.scalar(value)
            relative = np.where(errors > UNDERFLOW, errors / abs(numbers), errors * 0)
            self.scalars[value] = np.asarray(numbers), relative.astype(float)
        numbers, relative = self.scalars[value]
        return self._own(numbers), self._own(relative)

    def _value(self, node: Expression) -> Value:
        operands = [self.known[operand.key] for operand in node.operands]
        match node:
            case Sparse():
                return self._sparse(node)
            case Solution():
                return self._solution(node, *operands)
            case Exponential():
                return self._exponential(node, operands)
            case Power():
                return self._power(node, *operands)
            case DelayedResponse():
                return self._delayed(node, operands)
        terms = node.operands[0].shape[1] if isinstance(node, Product) else 0
        return _linear(
            lambda *numbers: operations.elementary(node, numbers),
            operands,
            sum((operand.error for operand in operands), np.full(1, self._sum_error(terms))),
        )

    def _sparse(self, node: Sparse) -> Value:
        found = [self._scalar(value) for value in node.scalars]
        points = max((len(values) for values, _ in found), default=1)
        table = np.empty((len(found), points), self.points.dtype)
        for row, (values, _) in zip(table, found):
            row[:] = values
        error = reduce(np.maximum, (relative for _, relative in found), np.zeros(1))
        numbers = Coordinates(node.shape, node.rows, node.columns, table[node.codes].T)
        sizes = with_data(numbers, abs(numbers.data)) if (table < 0).any() else None
        return Value(numbers, sizes, error, np.ones(1))

    def _depth(self, rates: Expression) -> float:
        if rates.key not in self.memory.depths:
            self.memory.depths[rates.key] = depth(coordinates(self.known[rates.key].numbers))
        return self.memory.depths[rates.key]

    def _sum_error(self, terms: int) -> float:
        """Of a long sum of positive terms, whose roundings mostly cancel."""
        return (1 + terms**0.5 / 2) * self.unit

    def _rate_error(self, rates: Value, exits: Value) -> Array:
        """Unknown where a rate is negative: the methods in floats rest on none being so."""
        error = np.maximum(rates.error, exits.error) + self.unit
        for value in (rates, exits):
            if value.magnitude is not None:
                error = error + np.where(_has_cancelled(value), np.inf, 0)
        return error

    def _solution(self, node: Solution, rates: Value, exits: Value, given: Value) -> Value:
        key, signature = (
            node.chain.rates.key + node.chain.exits.key,
            self.signature(*node.operands[:2]),
        )
        if (kept := self.memory.factorings.get(key)) is None or kept[0] != signature:
            solver = self.memory.solvers.in_floats(rates.numbers, exits.numbers)
            kept = self.memory.factorings[key] = signature, solver
        error = given.error + self._rate_error(rates, exits) * self._depth(node.chain.rates)
        error = error + self._sum_error(node.chain.size)
        return _linear(
            lambda numbers: operations.solved(node, kept[1], numbers), [given], error, rates, exits
        )

    def _groups(self, nodes: Sequence[Expression]) -> Iterator[Indices]:
        """The places in the batch, in groups at which these parts are the same."""
        names = frozenset().union(*(node.names for node in nodes))
        columns = [x for name in sorted(names) if len(x := self._own(self.points.column(name))) > 1]
        if not columns:
            yield np.arange(len(self.places))
            return
        order = np.lexsort(columns)
        changes = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
        yield from np.split(order, np.flatnonzero(changes) + 1)

    def _exponential(self, node: Exponential, operands: Sequence[Value]) -> Value:
        start, rates, exits, links, reward = operands
        times, time_error = self._scalar(node.time)
        count = len(self.places) if self.varies(node) else 1
        rate_error = np.broadcast_to(self._rate_error(rates, exits) + time_error, count)
        times, path = np.broadcast_to(times, count), self._depth(node.chain.rates)
        factors = np.full(count, np.inf)

        def evaluate(first: Numbers, between: Numbers, last: Numbers) -> Array:
            values = blank((count, node.shape[0] * node.shape[1]), times)
            for group in self._groups(node.operands) if count > 1 else [np.arange(1)]:
                rows, *chain, columns = (
                    at_point(x, group[0])
                    for x in (first, rates.numbers, exits.numbers, between, last)
                )
                group = group[np.isfinite(rate_error[group] + times[group])]
                at_zero, later = group[times[group] == 0], group[times[group] > 0]
                if len(at_zero):
                    factors[at_zero] = path
                    values[at_zero] = 0 if node.integrals else product(rows, columns).ravel()
                if len(later):
                    allowance = self.tolerance / 4 / rate_error[later].max()
                    generator = Generator.of(chain[0], chain[1], chain[2], node.stages)
                    problem = Transient(generator, rows, columns, node.integrals, allowance, path)
                    values[later], found = self.transient(node, problem, times[later])
                    factors[later] = found + 4
            return values.reshape(count, *node.shape)

        value = _linear(evaluate, [start, links, reward], np.zeros(1), rates, exits)
        stages = len(np.unique(node.stages))
        error = start.error + reward.error + (stages - 1) * links.error + factors * rate_error
        error = error + self._sum_error(node.chain.size)
        return Value(value.numbers, value.magnitude, error, value.gain)

    def transient(self, node: Exponential, problem: Transient, times: Array) -> tuple[Array, Array]:
        """The pass back steps in here, to keep the work."""
        return problem.values(times)

    def _power(self, node: Power, start: Value, matrix: Value) -> Value:
        counts, count_error = self._scalar(node.count)
        is_sure = (count_error * abs(counts) < 0.25) & (counts > -0.5) & (counts < 2**62)
        whole = np.where(is_sure, np.rint(counts), 0).astype(np.intp)
        factor = np.minimum(whole, 8 + np.log2(whole + 1)) if node.is_stochastic else whole
        each = matrix.error + self._sum_error(node.shape[1])
        return _linear(
            lambda rows, square: operations.powered(node, rows, square, whole),
            [start, matrix],
            np.where(is_sure, start.error + (factor + 1) * each, np.inf),
        )

    def _delayed(self, node: DelayedResponse, operands: Sequence[Value]) -> Value:
        count = len(self.places) if self.varies(node) else 1
        data_error = reduce(np.maximum, (x.error for x in operands), np.full(count, self.unit))
        values, errors = np.zeros((2, count), self.points.dtype)
        delays = Sparse.of(
            (1, len(node.scalars)), {(0, k): x for k, x in enumerate(node.scalars) if k}
        )
        for group in self._groups([*node.operands, delays]) if count > 1 else [np.arange(1)]:
            if not (error := float(data_error[group[0]])) < self.tolerance:
                errors[group] = np.inf
                continue
            equation = Equation(
                [at_point(operand.numbers, group[0]) for operand in operands],
                [self.points.exact(delay, self.places[group[0]]) for delay in node.scalars[1:]],
                node.equation.lasting,
                self._depth(node.equation.generator),
            )
            times = [self.points.exact(node.time, place) for place in self.places[group]]
            if min(times) < 0:
                raise OutOfReach("the time is negative")
            values[group], errors[group] = delayed_response(equation, times, node.integrals, error)
        table = values[:, None, None]
        relative = np.where(errors > UNDERFLOW, errors / abs(values), errors * 0).astype(float)
        return Value(table, abs(table), relative, np.ones(1))


def _has_cancelled(value: Value) -> Array:
    """For each point, whether some entry differs from its magnitude."""
    differs = data_of(value.numbers) != data_of(value.sizes)
    return differs.reshape(len(differs), -1).any(axis=1)


def _linear(
    function: Callable[..., Numbers], operands: Sequence[Value], error: Array, *others: Value
) -> Value:
    """A function with no negative coefficient, of the operands and of their magnitudes."""
    numbers, magnitude = function(*(operand.numbers for operand in operands)), None
    if any(operand.magnitude is not None for operand in operands):
        magnitude = function(*(operand.sizes for operand in operands))
    sizes = data_of(numbers if magnitude is None else magnitude)
    largest = sizes.reshape(len(sizes), -1).max(axis=1, initial=1).astype(float)
    gain = reduce(np.maximum, (value.gain for value in (*operands, *others)), largest)
    return Value(numbers, magnitude, np.asarray(error, dtype=float), gain)
