"""(-Q)^-1 by eliminating states without subtraction.

When state k is eliminated, the rate q_ij grows by q_ik q_kj/q_k, where q_k is the *sum* of k's
remaining rates, never a diagonal entry from which something was subtracted (Grassmann, Taksar and
Heyman 1985). Every number then keeps its relative accuracy, however stiff the chain.

The cheapest states go first (Markowitz 1957), in rounds of states that are not joined to each
other, so that a round is a few operations on arrays. What is left once the chain has become dense
is inverted by halves, with matrix products.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symrel.algebra.unexpanded.matrices import Indices, positions
from symrel.budget import progress
from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains.arrays import accumulate, add_rows, blank, matmul, scale_rows

_MANY_STATES = 1500  # with more, a round takes the cheapest tenth: planning would outweigh the fill


@dataclass(frozen=True)
class Edges:
    """Transitions, each with the slot in which its rate is kept."""

    origins: Indices
    targets: Indices
    slots: Indices

    def __getitem__(self, chosen: Indices | np.typing.NDArray[np.bool_]) -> Edges:
        return Edges(self.origins[chosen], self.targets[chosen], self.slots[chosen])


@dataclass(frozen=True)
class Round:
    """States that are eliminated together. slot[fill] grows by slot[first] * slot[second]."""

    states: Indices
    leaving: Edges
    entering: Edges
    fill: Indices
    first: Indices
    second: Indices


class TooMuchFill(Exception):
    """The elimination would take more operations than were allowed."""


class Ordering:
    """The rounds for one pattern of transitions. The exit counts as one more state, the last.

    Rounds go on until so many states are left, or so large a share of their pairs is joined.
    """

    def __init__(
        self,
        size: int,
        origins: Indices,
        targets: Indices,
        *,
        dense_states: int,
        dense_share: float,
        most_operations: float,
    ) -> None:
        self.size, self.rounds, self.operations = size, list[Round](), 0
        self.off_diagonal = np.flatnonzero(origins != targets)
        origins = np.concatenate([origins[self.off_diagonal], np.arange(size)])
        targets = np.concatenate([targets[self.off_diagonal], np.full(size, size)])
        keys, self.given_slots = np.unique(origins * (size + 1) + targets, return_inverse=True)
        self.slot_count = len(keys)
        edges = Edges(*np.divmod(keys, size + 1), np.arange(len(keys)))
        left = np.arange(size)
        while len(left) > dense_states and len(edges.slots) < dense_share * len(left) ** 2:
            progress("ordering states", size - len(left), size)
            is_chosen = self._cheap_unjoined_states(left, edges)
            edges = self._eliminate(is_chosen, edges, most_operations)
            left = left[~is_chosen[left]]
        self.core, self.core_edges = left, edges

    def _cheap_unjoined_states(self, left: Indices, edges: Edges) -> np.typing.NDArray[np.bool_]:
        count = self.size + 1
        cost = np.bincount(edges.origins, None, count) * np.bincount(edges.targets, None, count)
        bound = 1.25 * cost[left].min() + 1
        if len(left) > _MANY_STATES:
            bound = max(bound, float(np.quantile(cost[left], 0.1)))
        is_chosen = np.zeros(count, dtype=bool)
        is_chosen[left[cost[left] <= bound]] = True
        # Of two that are joined, the dearer waits. Scattered ties let a third of a path go at once.
        rank = cost + np.arange(count) * 0.618033988749895 % 1
        both = edges[is_chosen[edges.origins] & is_chosen[edges.targets]]
        dearer = np.where(rank[both.origins] > rank[both.targets], both.origins, both.targets)
        is_chosen[dearer] = False
        return is_chosen

    def _eliminate(
        self, is_chosen: np.typing.NDArray[np.bool_], edges: Edges, most_operations: float
    ) -> Edges:
        """Adds a round, and returns the edges after it. Edges are sorted by origin and target."""
        leaving, entering = edges[is_chosen[edges.origins]], edges[is_chosen[edges.targets]]
        kept = edges[~is_chosen[edges.origins] & ~is_chosen[edges.targets]]
        # Pair each edge into a chosen state with each edge out of it.
        begins = np.searchsorted(leaving.origins, entering.targets)
        counts = np.searchsorted(leaving.origins, entering.targets, side="right") - begins
        self.operations += int(counts.sum())
        if self.operations > most_operations:
            raise TooMuchFill
        inward = np.repeat(np.arange(len(counts)), counts)
        outward = np.arange(len(inward)) + np.repeat(begins - np.cumsum(counts) + counts, counts)
        is_move = entering.origins[inward] != leaving.targets[outward]
        first, second = entering[inward[is_move]], leaving[outward[is_move]]

        width = self.size + 1
        old_keys = kept.origins * width + kept.targets
        new_keys, which = np.unique(first.origins * width + second.targets, return_inverse=True)
        places = np.searchsorted(old_keys, new_keys)
        is_new = np.append(old_keys, -1)[places] != new_keys
        slots = np.append(kept.slots, -1)[places]
        slots[is_new] = self.slot_count + np.arange(is_new.sum())
        self.slot_count += int(is_new.sum())
        states = np.flatnonzero(is_chosen)
        self.rounds.append(
            Round(states, leaving, entering, slots[which], first.slots, second.slots)
        )
        keys = np.insert(old_keys, places[is_new], new_keys[is_new])
        return Edges(*np.divmod(keys, width), np.insert(kept.slots, places[is_new], slots[is_new]))


class Elimination:
    """One chain with its states eliminated. ``rates`` and ``exits`` have a row for each point."""

    def __init__(self, ordering: Ordering, rates: Array, exits: Array) -> None:
        self.ordering = ordering
        size, points = ordering.size, max(len(rates), len(exits))
        self.slots = slots = blank((ordering.slot_count, points), exits)
        moves = len(ordering.off_diagonal)
        add_rows(slots, ordering.given_slots[:moves], rates.T, ordering.off_diagonal)
        add_rows(slots, ordering.given_slots[moves:], exits.T, np.arange(size))
        self.mean_stays = blank((size, points), exits)  # 1/q_k
        for done, step in enumerate(ordering.rounds):
            progress("eliminating states", done, len(ordering.rounds))
            leaving = step.leaving
            add_rows(self.mean_stays, leaving.origins, slots, leaving.slots)
            self.mean_stays[step.states] = 1 / self.mean_stays[step.states]
            scale_rows(slots, leaving.slots, self.mean_stays, leaving.origins)  # jump probabilities
            accumulate(slots, step.fill, slots, step.first, slots, step.second)
        self.core_inverse = self._core_inverse()

    def _core_inverse(self) -> Array:
        core, edges = self.ordering.core, self.ordering.core_edges
        places = positions(np.append(core, self.ordering.size), self.ordering.size + 1)
        table = blank((self.slots.shape[1], len(core), len(core) + 1), self.slots)
        table[:, places[edges.origins], places[edges.targets]] = self.slots[edges.slots].T
        return dense_inverse(table[:, :, :-1], table[:, :, -1:]) if len(core) else table[:, :, :0]

    def solve(self, given: Array, from_left: bool, rough: bool = False) -> Array:
        """given (-Q)^-1, or the transpose of (-Q)^-1 given^T, for an array (points, rows, n)."""
        size, core = self.ordering.size, self.ordering.core
        x = blank((size + 1, given.shape[1], max(len(given), self.slots.shape[1])), given)
        x[:size] = given.T
        slots, stays = self.slots[:, None], self.mean_stays[:, None]
        for step in self.ordering.rounds:
            if from_left:
                edges = step.leaving
                accumulate(x, edges.targets, x, edges.origins, slots, edges.slots)
            else:
                x[step.states] *= stays[step.states]
                edges = step.entering
                accumulate(x, edges.origins, x, edges.targets, slots, edges.slots)
        if len(core):
            inverse = self.core_inverse if from_left else self.core_inverse.transpose(0, 2, 1)
            x[core] = matmul(np.ascontiguousarray(x[core].T), inverse).T
        for step in reversed(self.ordering.rounds):
            if from_left:
                edges = step.entering
                accumulate(x, edges.targets, x, edges.origins, slots, edges.slots)
                x[step.states] *= stays[step.states]
            else:
                edges = step.leaving
                accumulate(x, edges.origins, x, edges.targets, slots, edges.slots)
        return x[:size].T


def dense_inverse(rates: Array, exits: Array) -> Array:
    """(-Q)^-1 by halves, for arrays (points, n, n) and (points, n, 1). The diagonal is not read.

    With N1 the inverse for the first half alone, G = N1 Q12, H = Q21 N1, and N2 the inverse for the
    second half once the first is eliminated, it is [[N1 + G N2 H, G N2], [N2 H, N2]].
    """
    size = rates.shape[1]
    if size == 1:
        return 1 / exits
    a, b = slice(size // 2), slice(size // 2, size)
    first = dense_inverse(rates[:, a, a], exits[:, a] + rates[:, a, b].sum(axis=2, keepdims=True))
    onward, back = matmul(first, rates[:, a, b]), matmul(rates[:, b, a], first)
    second = dense_inverse(
        rates[:, b, b] + matmul(rates[:, b, a], onward), exits[:, b] + matmul(back, exits[:, a])
    )
    inverse = np.empty(rates.shape, rates.dtype)
    inverse[:, b, b] = second
    inverse[:, a, b] = matmul(onward, second)
    inverse[:, b, a] = matmul(second, back)
    inverse[:, a, a] = first + matmul(inverse[:, a, b], back)
    return inverse
