"""(-Q)^-1 for a chain too large to eliminate: Gauss-Seidel sweeps, without subtraction.

With -Q = D - L - U (diagonal, lower and upper part), y = b (-Q)^-1 is the series whose terms are
d = b (D - U)^-1, then d L (D - L)^-1, then that times U (D - U)^-1, and so on: sweeps forward and
back in turn (Stewart, Introduction to the Numerical Solution of Markov Chains, 1994, ch. 3). No
term is negative. Once the k-th is below e times the sum in every state, the rest is about e k times
the sum or less, so tiny probabilities are as accurate as large ones.

The series is slow if the chain returns to a state very often before it exits, as a reliable system
does. Such states are set aside as *hubs*: the series then only runs from one hub to the next, and
the small chain between the hubs is solved directly.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from symrel.algebra.unexpanded.matrices import Indices
from symrel.budget import Deadline
from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains.arrays import Coordinates
from symrel.numeric.chains.elimination import dense_inverse

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_HUBS = 12
_TRIAL_SWEEPS = 12  # between looks at how quickly the terms fall
_SLOW_FALL = 0.3  # if they fall by less than this factor in those sweeps, a hub is tried
_ROUGH = 1e-5  # the last term of a rough solution, relative to the sum
_NEGLIGIBLE = 1e-290  # smaller numbers have lost digits to underflow

Sweep = Callable[[Array], tuple[Array, Array]]  # from a right-hand side: a term, and the next side


class SlowConvergence(Exception):
    """``args[0]`` is the state to try as a hub, where most of the last term lies; or None."""


class GaussSeidel:
    """For one point."""

    def __init__(self, rates: Coordinates, exits: Array, most_sweeps: float) -> None:
        from scipy.sparse import csr_array

        moves = rates.rows != rates.columns
        places = rates.rows[moves], rates.columns[moves]
        self.rates = csr_array((rates.data[0, moves], places), shape=rates.shape)
        self.exits = exits
        self.outflows = self.rates.sum(axis=1) + exits
        self.hubs: list[int] = []
        self.most_sweeps = most_sweeps

    def solve(self, given: Array, from_left: bool, rough: bool = False) -> Array:
        """given (-Q)^-1, or the transpose of (-Q)^-1 given^T, for an array (1, rows, n)."""
        sides, unit = given[0].T, _ROUGH if rough else float(np.finfo(given.dtype).eps)
        if is_signed := bool((sides < 0).any()):
            sides = np.hstack([np.maximum(sides, 0), np.maximum(-sides, 0)])
        while True:
            try:
                solution = self._through_hubs(sides, from_left, unit)
                break
            except SlowConvergence as slow:
                if slow.args[0] is None:
                    raise
                self.hubs.append(slow.args[0])
        if is_signed:
            solution = np.subtract(*np.hsplit(solution, 2))
        return solution.T[None]

    def _through_hubs(self, sides: Array, from_left: bool, unit: float) -> Array:
        """Block elimination of all other states. The arrays have a row for each state."""
        hubs = np.array(self.hubs, np.intp)
        rest = np.setdiff1d(np.arange(len(sides)), hubs, assume_unique=True)
        count = len(hubs)
        flow = (self.rates.T if from_left else self.rates).tocsr()  # into a row, from a column
        into_rest, into_hubs = flow[rest], flow[hubs]
        columns = [into_rest[:, hubs].toarray(), sides[rest]]
        if count and not from_left:
            columns.append(self.exits[rest, None])
        series = self._series(into_rest[:, rest], rest, np.hstack(columns), unit)
        from_hubs, direct = series[:, :count], series[:, count : count + sides.shape[1]]
        solution = np.empty_like(sides)
        if count:
            between = into_hubs[:, hubs].toarray() + into_hubs[:, rest] @ from_hubs
            if from_left:
                exits = self.exits[hubs] + self.exits[rest] @ from_hubs
                inverse = dense_inverse(between.T[None], exits[None, :, None])[0].T
            else:
                exits = self.exits[hubs] + into_hubs[:, rest] @ series[:, -1]
                inverse = dense_inverse(between[None], exits[None, :, None])[0]
            solution[hubs] = inverse @ (sides[hubs] + into_hubs[:, rest] @ direct)
        solution[rest] = direct + from_hubs @ solution[hubs]
        return solution

    def _series(self, flow: csr_array, states: Indices, sides: Array, unit: float) -> Array:
        outflows, deadline = self.outflows[states], Deadline()
        sweep, patience = _sweep(flow, outflows)
        total, largest_before, count = np.zeros_like(sides), np.inf, 0
        while True:
            term, sides = sweep(sides)
            total += term
            count += 1
            if not (term > unit * total + _NEGLIGIBLE).any():
                return total
            if count % (_TRIAL_SWEEPS * patience) == 0:
                deadline.check("sweeping the states", count)
                flows = term * outflows[:, None]
                largest, heaviest = flows.sum(axis=0), flows.argmax(axis=0)
                columns = np.arange(len(heaviest))
                # A term that is only passing through a state is no reason to make that a hub.
                returns = total[heaviest, columns] > _TRIAL_SWEEPS / 2 * term[heaviest, columns]
                is_slow = returns & (largest > _SLOW_FALL * largest_before)
                is_slow &= largest > unit * (outflows @ total)
                if is_slow.any() and len(self.hubs) < _MOST_HUBS:
                    raise SlowConvergence(int(states[heaviest[is_slow.argmax()]]))
                if count > self.most_sweeps * patience:
                    raise SlowConvergence(None)
                largest_before = largest


def _sweep(flow: csr_array, outflows: Array) -> tuple[Sweep, int]:
    """One sweep forward and back, and how many such calls do the work of one.

    SuperLU has no long doubles, so those take Jacobi's steps, which need no triangular solve.
    """
    from scipy.sparse import diags_array, tril, triu
    from scipy.sparse.linalg import splu

    if outflows.dtype != np.float64:

        def jacobi(sides: Array) -> tuple[Array, Array]:
            term = sides / outflows[:, None]
            return term, flow @ term

        return jacobi, 8
    lower, upper = tril(flow, format="csr"), triu(flow, format="csr")
    forward, back = (  # a triangular matrix is its own factor
        splu((diags_array(outflows) - part).tocsc(), "NATURAL", 0.0, relax=1, panel_size=1)
        for part in (lower, upper)
    )

    def symmetric(sides: Array) -> tuple[Array, Array]:
        first = forward.solve(sides)
        second = back.solve(upper @ first)
        return first + second, lower @ second

    return symmetric, 1
