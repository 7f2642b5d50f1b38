"""Puts each state in a cell: a column, and a level. States in one column are two levels apart."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Cells: TypeAlias = list[tuple[int, int]]
Pairs: TypeAlias = Collection[tuple[int, int]]
Integers: TypeAlias = NDArray[np.int32]

_MOST_ROWS, _SWEEPS = 10, 4  # of a column; passes that order the layers
_SEARCHES, _STEPS, _HEAT = 20, 45, 70  # side by side; for each state; the largest step uphill
_COLUMN = 3  # the distance of columns, in levels
_LOW = 5  # levels that a small diagram should keep within

# What a placement costs. A link between neighbouring columns costs about 30 for its length.
_CLASH = 2000  # two states in one place
_BACKWARD, _UPRIGHT = 110, 42  # a failure that leads left, or neither left nor right
_CROSSING = 45
_BLOCKED = {(True, True): 100, (True, False): 65, (False, True): 18}  # by (leads on, leads back)
_CLOSE = 14  # a state beside a link
_LEVEL, _HIGH_LEVEL = 12, 30
_BY_START, _EARLY_DOWN, _LOPSIDED = 25, 8, 5


def distances(count: int, pairs: Pairs, start: int) -> list[int]:
    """The fewest arrows from the start to each state. Those out of its reach come after."""
    found: dict[int, int] = {}
    ahead, steps = {start}, 0
    while len(found) < count:
        ahead = ahead or {min(set(range(count)) - found.keys())}
        found |= dict.fromkeys(ahead, steps)
        ahead, steps = {j for i, j in pairs if i in ahead and j not in found}, steps + 1
    return [found[i] for i in range(count)]


def layered(depths: Sequence[int], pairs: Pairs, most_columns: int) -> Cells:
    """A column for each depth, in which each state is near the mean level of its neighbours.

    This is the barycentre rule of Sugiyama, Tagawa and Toda (IEEE Trans. SMC 11, 1981). A long
    layer takes several columns. If all is still too high, the states fill the columns in turn.
    """
    states = sorted(range(len(depths)), key=depths.__getitem__)
    layers = [list(layer) for _, layer in groupby(states, key=depths.__getitem__)]
    neighbours: list[set[int]] = [set() for _ in depths]
    for i, j in pairs:
        if depths[i] != depths[j]:
            neighbours[i].add(j)
            neighbours[j].add(i)
    levels: dict[int, int] = {}

    def mean_level(i: int) -> float:
        known = [levels[j] for j in neighbours[i] if j in levels]
        return sum(known) / max(len(known), 1)

    for layer in layers * _SWEEPS:
        layer.sort(key=mean_level)
        levels |= {i: 2 * k + 1 - len(layer) for k, i in enumerate(layer)}
    parts = [math.ceil(len(layer) / _MOST_ROWS) for layer in layers]
    cells = folded(
        _centred([x[k::n] for x, n in zip(layers, parts) for k in range(n)]), most_columns
    )
    if max(level for _, level in cells) < 2 * _MOST_ROWS:
        return cells
    states = [i for layer in layers for i in layer]
    rows = max(math.ceil(len(states) / most_columns), math.isqrt(len(states) // 2))
    return _centred([states[k : k + rows] for k in range(0, len(states), rows)])


def _centred(columns: Sequence[Sequence[int]]) -> Cells:
    cells = {i: (c, 2 * k + 1 - len(x)) for c, x in enumerate(columns) for k, i in enumerate(x)}
    return [cells[i] for i in range(len(cells))]


def folded(cells: Cells, most_columns: int) -> Cells:
    """Without empty columns. Those that lack room go on in a band below, the other way."""
    order = {column: k for k, column in enumerate(sorted({column for column, _ in cells}))}
    length = math.ceil(len(order) / math.ceil(len(order) / most_columns))
    places = [divmod(order[column], length) for column, _ in cells]
    shifts, floor = [], 0
    for band in range(max(places)[0] + 1):
        levels = [level for (_, level), place in zip(cells, places) if place[0] == band]
        shifts.append(floor - min(levels))
        floor = shifts[-1] + max(levels) + 2
    return [
        (length - 1 - k if band % 2 else k, level + shifts[band])
        for (_, level), (band, k) in zip(cells, places)
    ]


def searched(
    first: Cells, pairs: Pairs, severity: Sequence[int], depths: Sequence[int], most_columns: int
) -> list[tuple[int, Cells]]:
    """Good placements with their costs, the best first. ``severity`` is 0 for up and 2 for down.

    Several searches go from ``first`` by moving or swapping states. Each takes any step that
    costs less than a threshold, which sinks to 0: simulated annealing for drawings (Davidson and
    Harel, ACM Trans. Graphics 15, 1996) with the threshold accepting of Dueck and Scheuer.
    """
    count, steps = len(first), _STEPS * len(first)
    cost = _Cost(pairs, severity, depths)
    draw = np.random.RandomState(0)  # unlike default_rng, the same in every version of NumPy

    def drawn(low: int, high: int) -> Integers:
        return draw.randint(low, high, (steps, _SEARCHES), dtype=np.int32)

    now = np.repeat(np.array(first, np.int32).T[:, None], _SEARCHES, axis=1)  # axis, search, state
    costs, every = cost(*now), np.arange(_SEARCHES)
    best, least = now.copy(), costs.copy()
    thresholds = drawn(0, 2 * _HEAT) * np.arange(steps)[::-1, None] // steps * every // _SEARCHES
    moves = np.stack([drawn(-1, 2), drawn(-2, 3)], axis=1)
    for i, j, kind, move, threshold in zip(
        drawn(0, count), drawn(0, count), drawn(0, 6), moves, thresholds
    ):
        # State i swaps with j (0), goes beside j (1), takes along the columns after its own (2),
        # or moves a little.
        new, own, other = now.copy(), now[:, every, i], now[:, every, j]
        new[:, every, j] = np.where(kind == 0, own, other)
        new[:, every, i] = np.where(kind < 2, other, own) + move * (kind > 0)
        new += move[:, :, None] * ((kind == 2)[:, None] & (now[0] > own[0, :, None]))
        new -= new.min(axis=2, keepdims=True)
        new_costs = cost(*new) + _CLASH * (new[0].max(axis=1) >= most_columns)
        taken = new_costs <= costs + threshold
        now[:, taken], costs[taken] = new[:, taken], new_costs[taken]
        better = costs < least
        best[:, better], least[better] = now[:, better], costs[better]
    found = {
        int(least[k]): folded(list(zip(*best[:, k].tolist())), most_columns) for k in every[::-1]
    }
    return sorted(found.items())


def ring(order: Sequence[int]) -> Cells:
    """The states around an oval, which suits few of which most pairs are joined."""
    inner = (len(order) - 1) // 2  # columns with a state above and one below
    cells = {order[0]: (0, 0)}
    for k, state in enumerate(order[1:]):
        column = k // 2 + 1
        rise = 0 if column > inner else 2 + (1 < column < inner)
        cells[state] = 2 * column - 1 - (column > inner), rise * (1 if k % 2 else -1)
    return [cells[i] for i in range(len(order))]


class _Cost:
    """The cost of many placements at once. A link stands for the arrows between two states."""

    def __init__(self, pairs: Pairs, severity: Sequence[int], depths: Sequence[int]) -> None:
        rank = list(zip(severity, depths))
        links = sorted(
            {
                (i, j) if (rank[i], (j, i) in pairs and i > j) <= (rank[j], False) else (j, i)
                for i, j in pairs
                if i != j
            }
        )
        self._tails, self._heads = np.array(links, np.intp).reshape(-1, 2).T
        # In quarters: how much it matters that a link leads right.
        self._flow = np.array(
            [4 if rank[i] < rank[j] else int((j, i) not in pairs) for i, j in links], np.int32
        )
        self._blocked = np.array(
            [_BLOCKED[(i, j) in pairs, (j, i) in pairs] for i, j in links], np.int32
        )
        self._lengths = np.array([10 if link in pairs else 4 for link in links], np.int32)
        self._later = np.triu(np.ones((len(rank),) * 2, bool))
        self._start, self._down = depths.index(0), np.array(severity) == 2

    def __call__(self, x: Integers, y: Integers) -> NDArray[np.int64]:
        tails, heads = self._tails, self._heads
        across = _COLUMN * (x[:, None, :] - x[:, :, None])  # search, from a state, to a state
        down = y[:, None, :] - y[:, :, None]
        dx, dy = across[:, tails, heads], down[:, tails, heads]
        squared = dx * dx + dy * dy
        total = (np.sqrt(100 * squared).astype(np.int64) + dy * dy) @ self._lengths // 10
        total += (_BACKWARD * (dx < 0) + _UPRIGHT * (dx == 0)) @ self._flow // 4

        px, py = across[:, tails], down[:, tails]  # search, from a link's tail, to a state
        dx, dy, squared = dx[:, :, None], dy[:, :, None], squared[:, :, None]
        side, along = dx * py - dy * px, dx * px + dy * py
        between, aside = (along > 0) & (along < squared), 10 * side * side
        total += (between & (aside < 6 * squared)).any(axis=2) @ self._blocked
        total += _CLOSE * (between & (aside < 17 * squared) & (side != 0)).sum(axis=(1, 2))
        signs = np.sign(side).astype(np.int8)
        parted = signs[:, :, tails] * signs[:, :, heads] < 0
        total += _CROSSING * (parted & parted.transpose(0, 2, 1)).sum(axis=(1, 2)) // 2

        top, bottom = y.min(axis=1), y.max(axis=1)
        total += _LEVEL * (bottom - top) + _HIGH_LEVEL * np.maximum(bottom - top - _LOW, 0)
        same = across == 0
        total += _CLASH * ((same & (abs(down) < 2)).sum(axis=(1, 2)) - x.shape[1])
        total += (same & (down < 0) & self._later).sum(axis=(1, 2))  # out of the model's order
        mirrored = same & (y[:, None, :] + y[:, :, None] == (top + bottom)[:, None, None])
        total += _LOPSIDED * (~mirrored.any(axis=2)).sum(axis=1)
        total += _BY_START * (across[:, self._start] <= 0).sum(axis=1)
        return total + _EARLY_DOWN * (x.max(axis=1)[:, None] - x[:, self._down]).sum(axis=1)
