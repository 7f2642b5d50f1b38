"""The derivatives of one entry of a matrix expression by all of its scalars, in one pass back.

This is reverse-mode differentiation (Griewank and Walther, Evaluating Derivatives, 2008). The
*adjoint* of a part holds the derivatives of the result by that part's entries. For a solution
a (-Q)^-1 b, with the mean times x = a (-Q)^-1 and the values h = (-Q)^-1 b, the derivative by the
rate from i to j is x_i (h_j - h_i). One of x and h is known, and the other takes one more solve
with the same elimination.

Each rule is written for a finite change, as in a b - a' b' = (a - a') b' + a (b - b'). So with
enclosures over a box for a and b, and the values at its ``centres`` for a' and b', the same pass
gives slopes for `symrel.numeric.bounds`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import TypeAlias

import numpy as np

from symrel.algebra.field import Rat
from symrel.algebra.unexpanded import matrices
from symrel.algebra.unexpanded.entry import Entry
from symrel.algebra.unexpanded.functions import Exponential, Solution
from symrel.algebra.unexpanded.matrices import DROPPED, Expression, Indices, nodes_of
from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains.arrays import (
    Coordinates,
    Numbers,
    blank,
    data_of,
    dense,
    product,
    summed,
    transposed,
    with_data,
)
from symrel.numeric.chains.solving import Solver

Entries: TypeAlias = Callable[[Indices, Indices], Array]  # a matrix, read at rows and columns
Shares: TypeAlias = list[tuple[Expression, Entries]]  # what a part adds to its operands' adjoints
Changes: TypeAlias = list[tuple[Rat, Array]]  # scalars, each with an array of one derivative

_GATHERED = 2**15  # numbers at a time, to stay in the processor's cache
_DENSE_GAIN = 16  # about so many products in a dense matrix cost as much as one that is gathered


class Adjoint:
    """One pass, at one point. Parts that hold none of the ``names`` are left out.

    ``values`` and ``centres`` are by the parts' keys, and ``solvers`` and ``central_solvers`` by
    `chain_key`. With ``minus`` = 1 nothing is subtracted, which gives the sizes of the terms.
    """

    def __init__(
        self,
        names: Collection[str],
        values: Mapping[str, Numbers],
        solvers: Mapping[str, Solver],
        minus: int = -1,
    ) -> None:
        self.names, self.minus = names, minus
        self.values = self.centres = values
        self.solvers = self.central_solvers = solvers
        self.changes: Changes = []

    def of_entry(self, entry: Entry) -> Changes:
        """A scalar may be listed several times; its derivatives then add up."""
        root = entry.definition.root
        self.run(root, [(root, lambda i, j: 1 * ((i == entry.row) & (j == entry.column)))])
        return self.changes

    def run(self, root: Expression, seeds: Shares) -> None:
        adjoints: dict[str, Array] = {}

        def add(shares: Shares) -> None:
            for node, entries in shares:
                if self.varies(node):
                    value = self.values[node.key]
                    share = entries(*places(value)).astype(data_of(value).dtype)
                    adjoints[node.key] = adjoints.get(node.key, 0) + share

        add(seeds)
        for node in reversed(nodes_of(root, self.varies)):
            if node.key in adjoints:
                value = self.values[node.key]
                data = adjoints.pop(node.key).reshape(data_of(value).shape)
                add(self.shares(node, with_data(value, data)))

    def varies(self, node: Expression) -> bool:
        return not node.names.isdisjoint(self.names)

    def shares(self, node: Expression, adjoint: Numbers) -> Shares:
        own = reader(adjoint)
        match node:
            case matrices.Sparse():
                sums = summed(node.codes, data_of(adjoint)[0], len(node.scalars))
                self.changes += zip(node.scalars, sums[:, None])
                return []
            case matrices.Sum():
                return [(operand, own) for operand in node.operands]
            case matrices.Transpose():
                return [(node.operands[0], lambda i, j: own(j, i))]
            case matrices.Rearranged():
                return [(node.operands[0], lambda i, j: own(node.rows[i], node.columns[j]))]
            case matrices.Reciprocal():
                square = dense(self.values[node.key]) * dense(self.centres[node.key])
                return [(node.operands[0], reader(dense(adjoint) * square * self.minus))]
            case matrices.Product():
                return self._product(node, adjoint)
            case matrices.Hadamard():
                return self.hadamard(node, adjoint)
            case Solution():
                return self._solution(node, dense(adjoint))
            case Exponential():
                return self.exponential(node, dense(adjoint))
        raise NotImplementedError(type(node).__name__)

    def _product(self, node: Expression, adjoint: Numbers) -> Shares:
        a, b = node.operands
        left, right, table = self.values[a.key], self.centres[b.key], dense(adjoint)[0]

        def by_left(i: Indices, j: Indices) -> Array:
            if isinstance(left, Coordinates):
                return paired(table.T, i, dense(right)[0].T, j)
            return product(adjoint, transposed(right))[0, i, j]

        def by_right(i: Indices, j: Indices) -> Array:
            if isinstance(right, Coordinates):
                return paired(dense(left)[0], i, table, j)
            return product(transposed(left), adjoint)[0, i, j]

        return [(a, by_left), (b, by_right)]

    def hadamard(self, node: Expression, adjoint: Numbers) -> Shares:
        a, b = node.operands
        (height, width), (rows, columns) = b.shape, places(adjoint)
        own, factor = reader(adjoint), dense(self.centres[b.key])[0]

        def by_factor(i: Indices, j: Indices) -> Array:
            terms = data_of(adjoint).ravel() * data_of(self.values[a.key]).ravel()
            sums = summed(rows % height * width + columns % width, terms, height * width)
            return sums[i * width + j]

        return [(a, lambda i, j: own(i, j) * factor[i % height, j % width]), (b, by_factor)]

    def _solution(self, node: Solution, adjoint: Array) -> Shares:
        rough = self.minus > 0
        if node.from_left:
            times = dense(self.values[node.key])[0]
            given = self.central_solvers[chain_key(node)].solve(adjoint, False, rough)
            worth, rewards = given[0], adjoint[0]
        else:
            worth = dense(self.centres[node.key])[0].T
            rewards = dense(self.centres[node.given.key])[0].T
            times = self.solvers[chain_key(node)].solve(adjoint.transpose(0, 2, 1), True, rough)[0]
            given = times.T[None]
        levels = self.levels(node, times, worth, rewards)

        def by_rate(i: Indices, j: Indices) -> Array:
            gains = times[:, i] * (levels[:, j] + self.minus * levels[:, i])
            return np.where(i == j, 0, gains.sum(axis=0))

        return [
            (node.given, reader(given)),
            (node.chain.rates, by_rate),
            (node.chain.exits, lambda i, _: self.minus * paired(times, i, worth, i)),
        ]

    def levels(self, node: Solution, times: Array, worth: Array, rewards: Array) -> Array:
        """h, or h less a constant, with a row for each column of the rewards."""
        return worth

    def exponential(self, node: Exponential, adjoint: Array) -> Shares:
        """Each kind of number has its own method."""
        raise NotImplementedError


def chain_key(node: Solution) -> str:
    return node.chain.rates.key + node.chain.exits.key


def places(matrix: Numbers) -> tuple[Indices, Indices]:
    """The row and the column of each number that a matrix holds."""
    if isinstance(matrix, Coordinates):
        return matrix.rows, matrix.columns
    rows, columns = np.divmod(np.arange(matrix[0].size), matrix.shape[2])
    return rows, columns


def reader(adjoint: Numbers) -> Entries:
    """Its entries, with 0 at a DROPPED place. Those at one place are equal, and do not add up."""

    def read(i: Indices, j: Indices) -> Array:
        found = blank((len(i),), data_of(adjoint))
        kept = np.flatnonzero((i != DROPPED) & (j != DROPPED))
        if isinstance(adjoint, Coordinates):
            keys = adjoint.rows * adjoint.shape[1] + adjoint.columns
            order = np.argsort(keys)
            wanted = np.searchsorted(keys, i[kept] * adjoint.shape[1] + j[kept], sorter=order)
            found[kept] = adjoint.data[0, order[wanted]]
        else:
            found[kept] = adjoint[0, i[kept], j[kept]]
        return found

    return read


def paired(first: Array, i: Indices, second: Array, j: Indices) -> Array:
    """The entries (i, j) of first^T second."""
    if first.dtype == np.float64 and first.shape[1] * second.shape[1] < _DENSE_GAIN * len(i):
        return (first.T @ second)[i, j]
    sums, count = blank((len(i),), first), max(_GATHERED // max(len(first), 1), 1)
    left, right = np.ascontiguousarray(first.T), np.ascontiguousarray(second.T)
    for start in range(0, len(i), count):
        part = slice(start, start + count)
        a, b = left.take(i[part], axis=0), right.take(j[part], axis=0)
        is_plain = a.dtype != object and b.dtype != object
        sums[part] = np.einsum("ek,ek->e", a, b) if is_plain else (a * b).sum(axis=1)
    return sums
