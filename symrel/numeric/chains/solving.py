"""Chooses how given (-Q)^-1 is computed. No method subtracts.

| chain | method |
| --- | --- |
| floats at one point, or a few | sparse elimination, and the dense rest by matrix products |
| floats at many points | sparse elimination to the end, each operation on all points at once |
| floats, thousands of states | Gauss-Seidel sweeps; elimination if they converge too slowly |
| balls or symbols | sparse elimination |
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains.arrays import Coordinates, Numbers, OutOfReach, coordinates, dense
from symrel.numeric.chains.elimination import Elimination, Ordering, TooMuchFill
from symrel.numeric.chains.gauss_seidel import GaussSeidel, SlowConvergence

_MANY_STATES = 2500  # from which sweeps are tried first

_MANY_POINTS = 48  # from which one NumPy call for each operation pays
_PATH_LIKE = 2.5  # transitions for each state, up to which elimination causes little fill
_FIRST_SWEEPS = 400  # before elimination is tried


@dataclass(frozen=True)
class Effort:
    """Where an `Ordering` hands over to dense matrices, and when it gives up."""

    dense_states: int
    dense_share: float
    most_operations: float
    most_dense_states: int


# The figures weigh the cost of an operation in each kind of number against that of planning it.
DOUBLES = Effort(96, 0.06, 4e7, 7000)
LONG_DOUBLES = Effort(32, 0.3, 4e7, 1500)
SWEEP = Effort(0, np.inf, 2e6, 0)
BALLS = Effort(0, 0.6, 1e7, 1000)
SYMBOLS = Effort(0, np.inf, 1e6, 0)


class Solver(Protocol):
    def solve(self, given: Array, from_left: bool, rough: bool = False) -> Array:
        """given (-Q)^-1, or the transpose of (-Q)^-1 given^T, for an array (points, rows, n).

        A ``rough`` solution needs only a few digits, as for the size of an error.
        """


class Solvers:
    """Makes solvers, and keeps the ordering of each pattern of transitions."""

    def __init__(self) -> None:
        self._orderings: dict[tuple[bytes, Effort], Ordering | None] = {}

    def in_floats(self, rates: Numbers, exits: Numbers) -> Solver:
        sparse, column = coordinates(rates), dense(exits)[:, :, 0]
        size, points = sparse.shape[0], max(len(sparse.data), len(column))
        if size > _MANY_STATES and len(sparse.rows) > _PATH_LIKE * size:
            return _PointByPoint(self, sparse, column)
        efforts = [SWEEP] * (points >= _MANY_POINTS) + [_effort(column)]
        return self.eliminated(sparse, column, *efforts)

    def eliminated(self, rates: Coordinates, exits: Array, *efforts: Effort) -> Elimination:
        """By the first effort that is enough."""
        pattern = hashlib.sha1(
            b"%d" % rates.shape[0] + rates.rows.tobytes() + rates.columns.tobytes()
        )
        for effort in efforts:
            if (key := (pattern.digest(), effort)) not in self._orderings:
                self._orderings[key] = _ordering(rates, effort)
            if (ordering := self._orderings[key]) is not None:
                return Elimination(ordering, rates.data, exits)
        raise OutOfReach(f"eliminating {rates.shape[0]:,} states takes too many operations")


def _effort(like: Array) -> Effort:
    return DOUBLES if like.dtype == np.float64 else LONG_DOUBLES


def _ordering(rates: Coordinates, effort: Effort) -> Ordering | None:
    try:
        ordering = Ordering(
            rates.shape[0],
            rates.rows,
            rates.columns,
            dense_states=effort.dense_states,
            dense_share=effort.dense_share,
            most_operations=effort.most_operations,
        )
    except TooMuchFill:
        return None
    return ordering if len(ordering.core) <= effort.most_dense_states else None


class _PointByPoint:
    """A large chain: a few sweeps, then elimination, then sweeps for as long as it takes."""

    def __init__(self, solvers: Solvers, rates: Coordinates, exits: Array) -> None:
        self.solvers, self.rates, self.exits = solvers, rates, exits
        self.chosen: dict[int, Solver] = {}

    def solve(self, given: Array, from_left: bool, rough: bool = False) -> Array:
        points = max(len(self.rates.data), len(self.exits))
        if points == 1:
            return self._at(0, given.reshape(1, -1, given.shape[2]), from_left, rough).reshape(
                given.shape
            )
        sides = np.broadcast_to(given, (points, *given.shape[1:]))
        return np.concatenate(
            [self._at(k, sides[k : k + 1], from_left, rough) for k in range(points)]
        )

    def _at(self, point: int, given: Array, from_left: bool, rough: bool) -> Array:
        data, exits = (x[point % len(x)][None] for x in (self.rates.data, self.exits))
        rates = Coordinates(self.rates.shape, self.rates.rows, self.rates.columns, data)
        if point not in self.chosen:
            self.chosen = {point: GaussSeidel(rates, exits[0], _FIRST_SWEEPS)}
        try:
            return self.chosen[point].solve(given, from_left, rough)
        except SlowConvergence:
            try:
                self.chosen[point] = self.solvers.eliminated(rates, exits, _effort(exits))
            except OutOfReach:
                self.chosen[point] = GaussSeidel(rates, exits[0], np.inf)
        return self.chosen[point].solve(given, from_left, rough)
