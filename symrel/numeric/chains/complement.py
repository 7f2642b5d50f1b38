"""A probability near 1 as a total less a small complement, whose derivatives do not cancel.

An availability of 1 - 1e-9 changes by as little as the unavailability does, but each term of its
derivative is of the size of 1.
"""

from __future__ import annotations

from math import factorial

import numpy as np

from symrel.algebra.field import Rat, total
from symrel.algebra.unexpanded.entry import Definition, Entry
from symrel.algebra.unexpanded.functions import Exponential
from symrel.algebra.unexpanded.matrices import (
    DROPPED,
    Expression,
    Hadamard,
    Product,
    Rearranged,
    Reciprocal,
    Sparse,
    column,
)
from symrel.numeric.arithmetic.floats import Mask


def complement_of(entry: Entry) -> tuple[Rat, Entry] | None:
    """A total and an entry whose difference this one is, if it is the share of a set of states.

    Over time the set must hold the start. Otherwise the share is seldom near the total.
    """
    node, chosen = entry.definition.root, np.arange(entry.definition.root.shape[1]) == entry.column
    while isinstance(node, Rearranged) and node.shape[0] == 1 and node.rows.tolist() == [0]:
        chosen, node = chosen[node.columns] & (node.columns != DROPPED), node.operands[0]
    if node.shape[0] > 1:
        return None
    found = _over_time(node, chosen) if isinstance(node, Exponential) else _long_run(node, chosen)
    if found is None or isinstance(found[1], Sparse):
        return None
    return found[0], Entry(Definition(found[1]), 0, 0)


def _long_run(node: Expression, chosen: Mask) -> tuple[Rat, Expression] | None:
    """For a row y (mass/(y 1))."""
    match node:
        case Hadamard(operands=(row, Hadamard(operands=(Sparse() as mass, Reciprocal() as scale)))):
            whole = Product((1, 1), [row, column(row.shape[1])])
            if scale.operands[0].key == whole.key and mass.shape == (1, 1):
                return _sum(mass), node @ column(len(chosen), np.flatnonzero(~chosen))
    return None


def _over_time(node: Exponential, chosen: Mask) -> tuple[Rat, Expression] | None:
    """What is not in the set is in another state, or has gone through an exit."""
    start, chain, reward = node.start, node.chain, node.reward
    if not (node.links.is_zero and isinstance(start, Sparse) and isinstance(reward, Sparse)):
        return None
    counts = np.bincount(reward.rows[chosen[reward.columns]], minlength=chain.size)
    if any(x != 1 for x in reward.scalars) or counts.max() > 1 or not counts[start.columns].all():
        return None
    others, time, order = column(chain.size, np.flatnonzero(counts == 0)), node.time, node.integrals
    rest = chain.transient(start, others, time, order)
    rest += chain.transient(start, chain.exits, time, order + 1)
    return _sum(start) * time**order / factorial(order), rest


def _sum(matrix: Sparse) -> Rat:
    return total(x * int(count) for x, count in zip(matrix.scalars, np.bincount(matrix.codes)))
