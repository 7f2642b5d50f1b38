"""Stochastic order on a partially ordered set, by maximum flow: no upper set is enumerated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any


def deficient_upper_set(weights: Mapping[int, Any], above: Sequence[set[int]]) -> set[int] | None:
    """An upper set whose weights sum to less than 0, if there is one. All of them sum to 0.

    There is none just if the negative weight can be carried upward onto the positive weight
    (Strassen's theorem). ``above[i]`` holds i and the states above it.
    """
    left = dict(weights)
    carried: dict[int, dict[int, Any]] = {j: {} for j, weight in weights.items() if weight > 0}
    for origin in [i for i, weight in weights.items() if weight < 0]:
        while left[origin] < 0:
            came_from, queue, end = {origin: origin}, [origin], None
            for node in queue:
                if node in carried and left[node] > 0:
                    end = node
                    break
                onward = carried[node].keys() if node in carried else above[node] & carried.keys()
                for other in sorted(onward - came_from.keys()):
                    came_from[other] = node
                    queue.append(other)
            if end is None:
                return set().union(*(above[i] for i in came_from if i not in carried))
            path = [end]
            while path[-1] != origin:
                path.append(came_from[path[-1]])
            backward = list(zip(path[2::2], path[1::2]))
            amount = min([-left[origin], left[end], *(carried[j][i] for j, i in backward)])
            for j, i in zip(path[::2], path[1::2]):
                carried[j][i] = carried[j].get(i, 0) + amount
            for j, i in backward:
                carried[j][i] -= amount
                if not carried[j][i]:
                    del carried[j][i]
            left[origin] += amount
            left[end] -= amount
    return None
