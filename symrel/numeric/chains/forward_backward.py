"""The derivatives of start exp(Q t) end by entries of Q, from uniformization forward and back.

With x_k = start P^k, h_m = P^m end, and the weight w_n of P^n in the value, the derivative by P_ij
is the sum over k of x_k[i] z_k[j], where

    z_k = sum over m of w_(k+1+m) h_m = w_(k+1) end + P z_(k+1).

If the chain settles, x_k only decays from some K on, and h_m from some M on. The terms beyond those
are summed in closed form, so the work is at most 2 K + M steps, however long the time.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import sqrt
from typing import TypeAlias

import numpy as np

from symrel.algebra.unexpanded.matrices import Indices
from symrel.budget import Deadline
from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains import poisson, slowest_mode
from symrel.numeric.chains.adjoint import paired
from symrel.numeric.chains.arrays import dense, operator
from symrel.numeric.chains.in_floats import UNDERFLOW
from symrel.numeric.chains.transient import Transient
from symrel.numeric.chains.uniformization import BLOCK, Kept, Steps, noise

Places: TypeAlias = tuple[Indices, Indices]  # rows and columns

_UNSEEN_SHARE = 1 / 64  # of the allowance, for a drift too slow to show; past it, a probe is run


@dataclass(frozen=True)
class Mode:
    """What the slowest mode adds to the derivative by Q_ij: row_i column_j.

    Where exits are rare the column is nearly 1 throughout, and its differences are lost. The
    ``levels`` are then the column less 1, from the chances of an early exit.
    """

    row: Array
    column: Array
    levels: Array

    @staticmethod
    def none(end: Array) -> Mode:
        return Mode(*np.zeros((3, len(end)), end.dtype))


@dataclass(frozen=True)
class Flow:
    rows: Array  # start exp(Q t)
    columns: Array  # exp(Q t) end
    pairs: Array  # the derivatives by the diagonal of Q and the wanted entries, each changed alone
    slowest: Mode  # the rest of those
    roundings: float  # by how much all that amplifies a rounding
    changing: Array | None  # the derivative by the time is these rows times Q end,
    by_time: float | np.floating = 0.0  # plus this
    last_roundings: float = 0.0  # those that differ between the terms of one derivative


def kept_steps(problem: Transient, time: Array) -> Steps:
    """Steps forward from the start, which keep their vectors."""
    rate = problem.generator.uniform_rate(float(time[0]))
    steps = Steps(problem.generator.step(rate), problem.start, problem.reward, backward=False)
    steps.kept = Kept(steps.x, poisson.term_count(rate * float(time[0])))
    return steps


class ForwardBackward:
    """For one time, in an array, and with at ``most`` so many steps each way."""

    def __init__(self, problem: Transient, time: Array, most: float) -> None:
        self.problem, self.generator, self.time = problem, problem.generator, time
        self.start, self.end = dense(problem.start)[0], dense(problem.reward)[0]
        self.rate, self.deadline = self.generator.uniform_rate(float(time[0])), Deadline()
        self.steps = problem.steps or kept_steps(problem, time)
        self.steps.outputs, self.back = None, operator(self.generator.step(self.rate))
        self.needed = poisson.term_count(self.rate * float(time[0])) + problem.integrals + 1
        self.most = min(most, Kept.most_steps(self.start))
        self.has_exits = bool(self.generator.exits.any())
        self.count = 0  # K, or how far it has been looked for
        self.drift = 0.0  # what x may still change by unseen, in roundings

    def flow(self, wanted: Places) -> Flow | None:
        """None if it takes too many steps."""
        if self._settles():
            return self._settled(wanted)
        return self.unsettled(wanted) if self.needed <= self.most else None

    def _settles(self) -> bool:
        """Looks for K, with the tests of `uniformize`."""
        limit = min(self.needed, self.most)
        may_settle = self.problem.may_settle and not (self.has_exits and len(self.start) > 1)
        while may_settle and self.count + BLOCK < limit:
            self.deadline.check("uniformization", self.count, self.needed)
            self.count += BLOCK
            stretch = BLOCK * (1 + self.count // (8 * BLOCK))
            before, x = (self.steps.block(k, 1)[0].T for k in (self.count - stretch, self.count))
            if (distance := slowest_mode.distance(before, x)) <= noise(self.count, x):
                drift = (distance / float(np.finfo(x.dtype).eps) / stretch + 1) * self.needed
                self.drift = drift if drift <= _UNSEEN_SHARE * self.problem.allowance else 0.0
                return self.drift > 0 or self.steps.forgets_its_start()
        return False

    def time_to_forget(self) -> float:
        """Without exits: until exp(Q t) end is the same for all states. It may be infinite."""
        for count, _, is_settled in self._blocks_back(self.end):
            if is_settled:
                return (sqrt(count) + 12) ** 2 / self.rate
        return np.inf

    def unsettled(self, wanted: Places) -> Flow:
        """From all the terms, until those left out cannot show, however tiny the value is."""
        mean, count, integrals = self.time * self.rate, self.needed, self.problem.integrals
        most = abs(self.start).sum() * abs(self.end).max() * self.time[0] ** integrals
        linking, unit = abs(self.generator.links.data).sum() / self.rate, np.finfo(mean.dtype).eps
        while True:
            weights = poisson.integral_weights(mean, self.rate, integrals, count)[-2:]
            rows = self._mixed(weights)
            growth = (1 + count * linking) ** self.generator.stages.max()
            left_out = poisson.tail_weight(mean, count - integrals)[0] * most * count * growth
            if not left_out > unit * abs(rows[-1] * self.end.T).sum() + UNDERFLOW:
                break
            count += count // 8 + 8
        pairs, columns = self._pass_back(weights[-1], np.zeros_like(self.end), wanted)
        flow = Flow(rows[-1], columns, pairs, Mode.none(self.end), float(mean[0]), rows[0])
        if integrals:
            return replace(flow, changing=None, by_time=(rows[0] * self.end.T).sum())
        return flow

    def _settled(self, wanted: Places) -> Flow | None:
        """With a and b of `slowest_mode.discounted_weights`, and sums over m below M:

        z_(K-1) = sum of w_(K+m) h_m + a_(K+M) h_M, and all the z_k from K on, which are paired with
        x_K, come to the sum of a_(K+1+m) h_m, plus b_(K+1+M) h_M.
        """
        count, end, integrals, exits = (
            self.count,
            self.end,
            self.problem.integrals,
            self.generator.exits,
        )
        x, width, ones = self.steps.block(count, 1)[0], end.shape[1], np.ones_like(exits)
        decay = exits @ x[0] / x[0].sum() if self.has_exits else exits[0]
        columns = np.column_stack([end, exits / self.rate, ones]) if self.has_exits else end
        tables, sums = np.empty((0, 0, 0), x.dtype), np.zeros((3, columns.size), x.dtype)
        for m, block, is_settled in self._blocks_back(columns):
            if (n := count + m) + BLOCK >= tables.shape[2]:
                length = 3 * n + BLOCK
                tables = slowest_mode.discounted_weights(
                    self.time, self.rate, decay, integrals, length
                )
            w, a, b = tables[-1]
            if is_settled or a[n] <= poisson.LEFT_OUT * a[count]:
                break
            shares = np.array([w[n : n + BLOCK], a[n + 1 : n + BLOCK + 1], np.ones(BLOCK)])
            sums += shares @ block.reshape(BLOCK, -1)
        else:
            return None
        z, later, totals = sums.reshape(3, *columns.shape)
        z, later, h = z[:, :width], later[:, :width], block[0, :, :width]
        staying, gone = (block[0, :, -1], totals[:, -2]) if self.has_exits else (ones, 0 * ones)
        early = self._mixed(tables[-2:, 0, :count])
        rows = early + tables[-2:, 1, count, None, None] * x
        row = b[n + 1] * x  # all that is paired with h_M
        if np.ptp(w[: n + 1]):
            pairs, at_start = self._pass_back(w[:count], z + a[n] * h, wanted)
        else:  # so late that z_k is z + a_(k+1+M) h_M for every k below K
            plain, weighted = self._mixed(np.array([np.ones(count), a[m + 1 : n + 1]]))
            pairs, at_start = _pairs(plain, z.T, wanted) / self.rate, z + a[m] * h
            row += weighted
        pairs += _pairs(x, later.T, wanted) / self.rate
        mode = Mode.none(end)
        if is_settled:  # then h_M is a multiple of the chances of no exit in M steps
            levels = -gone if gone @ x[0] <= staying @ x[0] else staying
            mode = Mode((x * h.T).sum(axis=1) / (x @ staying) @ row / self.rate, staying, levels)
        decayed = min(decay * self.time[0], 1 if integrals else np.inf)
        roundings = float(n * (1 + decayed) + self.drift)
        if integrals:
            return Flow(rows[1], at_start, pairs, mode, roundings, None, (rows[0] * end.T).sum())
        by_time = -decay * a[count] * (x * end.T).sum()
        return Flow(rows[0], at_start, pairs, mode, roundings, early[0], by_time)

    def _blocks_back(self, columns: Array) -> Iterator[tuple[int, Array, bool]]:
        """m, P^m columns and those after it as (BLOCK, states, columns), and whether m is M.

        With exits, the last two columns begin as the chances of an exit in one step, and as 1. Once
        they are in proportion all states have the same hazard, so those that match them only decay.
        """
        block = np.empty((BLOCK, *columns.shape), columns.dtype)
        for count in range(0, int(self.most) + BLOCK, BLOCK):
            self.deadline.check("uniformization", count, self.needed)
            ratios = columns[:, :-1] / columns[:, -1:] if self.has_exits else columns
            if all(np.ptp(x) <= noise(count, x) * abs(x[0]) for x in ratios.T):
                yield count, columns[None], True
                return
            for row in block:
                row[:], columns = columns, self.back @ columns
            yield count, block, False

    def _blocks(self, count: int) -> Iterator[tuple[int, Array]]:
        """k, and x_k and those after it as (BLOCK, rows, states). The last come first."""
        for k in reversed(range(0, count, BLOCK)):
            self.deadline.check("uniformization", count - k, count)
            yield k, self.steps.block(k, min(BLOCK, count - k))

    def _mixed(self, weights: Array) -> Array:
        """The sum of w_k x_k, for each row of weights."""
        sums = np.zeros((len(weights), self.start.size), weights.dtype)
        for k, block in self._blocks(weights.shape[1] if weights.any() else 0):
            sums += weights[:, k : k + BLOCK] @ block.reshape(len(block), -1)
        return sums.reshape(-1, *self.start.shape)

    def _pass_back(self, weights: Array, z: Array, wanted: Places) -> tuple[Array, Array]:
        """From z_k for the last weight: the derivatives up to that k, and exp(Q t) end."""
        pairs, size = np.zeros(len(z) + len(wanted[0]), z.dtype), len(z)
        backward = np.empty((BLOCK, *self.start.shape), z.dtype)
        by_state = np.empty((2, size, BLOCK * len(self.start)), z.dtype)  # as `paired` reads them
        for first, forward in self._blocks(len(weights)):
            for k in reversed(range(len(forward))):
                backward[k], z = z.T, self.back @ z
                z += weights[first + k] * self.end
            left, right = by_state[:, :, : forward.size // size].transpose(0, 2, 1)
            left[:], right[:] = (x[: len(forward)].reshape(-1, size) for x in (forward, backward))
            pairs += _pairs(left, right, wanted)
        return pairs / self.rate, z


def _pairs(first: Array, second: Array, wanted: Places) -> Array:
    """The diagonal of first^T second, and then its wanted entries."""
    diagonal = np.einsum("ki,ki->i", first, second)
    return np.concatenate([diagonal, paired(first, wanted[0], second, wanted[1])])
