"""A state diagram. Points of the plane are complex numbers, in centimetres."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from symrel.printing.widths import width
from symrel.reports.drawings import geometry
from symrel.reports.drawings.labels import mathematics, text, unescaped

MOST_STATES = 120
MOST_LABELLED = 16  # states whose arrows show their rates

# The lengths and weights in this module only affect how a diagram looks.
_MOST_LABELS = 48
_CIRCLE_SIZES = range(3, 11)  # numbers of states that may be put on a circle,
_DENSE = 0.72  # if more than this share of their pairs is joined
_LEAST_BULGE = 0.3  # centimetres, which keeps the two arrows of a pair apart
_EM = 0.32  # centimetres, in the labels' type
_WIDEST_LABEL = 9.0  # ems
# Sideways offsets of an arrow's control points, as shares of its length, in order of preference.
_BENDS = (0.0, 0.1, -0.1, 0.2, -0.2, 0.32, -0.32, 0.45, -0.45, 0.6, -0.6)
_ALONG = np.linspace(0, 1, 21)  # where a Bézier curve is sampled
_LABEL_PLACES = range(4, 17)  # the samples that may carry a label
_FILLS: dict[str, geometry.Fill] = {"U": "white", "C": "yellow", "D": "grey"}

Points = NDArray[np.complex128]
Edges = Mapping[tuple[int, int], str]


@dataclass(frozen=True)
class Node:
    text: str
    kind: str  # U, C or D
    initial: bool


@dataclass(frozen=True)
class Box:
    """The rectangle that a state or a label takes up."""

    centre: complex
    width: float
    height: float = 0.5

    def hits(self, points: Points) -> int:
        """How many of the points lie inside."""
        offset = points - self.centre
        return int(
            np.sum((abs(offset.real) < self.width / 2) & (abs(offset.imag) < self.height / 2))
        )

    def overlap(self, other: Box) -> float:
        """The area shared with another box."""
        offset = other.centre - self.centre
        across = (self.width + other.width) / 2 - abs(offset.real)
        return max(across, 0) * max((self.height + other.height) / 2 - abs(offset.imag), 0)


def diagram(
    nodes: Sequence[Node], edges: Edges, grid: Sequence[tuple[float, float]] | None
) -> tuple[geometry.Drawing, bool]:
    """The picture, and whether every arrow shows its label. ``grid`` has (column, row) by node."""
    small = len(nodes) <= MOST_LABELLED and len(edges) <= _MOST_LABELS
    labels = {pair: text for pair, text in edges.items() if small and width(text) <= _WIDEST_LABEL}
    sizes = [max(0.75, 0.19 * len(node.text) + 0.3) if small else 0.55 for node in nodes]
    longest = max(map(width, labels.values()), default=0) * _EM
    gap = max(sizes) + (max(longest + 1.1, 1.7) if small else 1.2)
    places = None if grid else _circle(len(nodes), edges, gap)
    if places is None:
        cells = grid or _layers(nodes, edges)
        places = [complex(column * gap, -row * (2.2 if small else 1.2)) for column, row in cells]
    boxes = [Box(place, size + 0.25, 1.0 if small else 0.7) for place, size in zip(places, sizes)]
    curves = {pair: _curve(pair, pair[::-1] in edges, boxes) for pair in edges}
    states = [
        geometry.Box(
            place,
            size,
            0.75 if small else 0.55,
            _FILLS[node.kind],
            "heavy" if node.initial else "plain",
            True,
        )
        for node, place, size in zip(nodes, places, sizes)
    ]
    shapes: geometry.Drawing = [*states]
    for node, state in zip(nodes, states):
        shapes.append(text(state.centre, unescaped(node.text), not small))
    for (i, j), (first, second, _) in curves.items():
        points = geometry.rim(states[i], first), first, second, geometry.rim(states[j], second)
        shapes.append(geometry.Line(points, arrow=True, curved=True))
    for pair, rate in labels.items():
        others = np.concatenate([[], *(c[2] for other, c in curves.items() if other != pair)])
        boxes.append(_label_box(curves[pair][2], width(rate) * _EM + 0.1, boxes, others))
        shapes.append(geometry.Box(boxes[-1].centre, boxes[-1].width, 0.36, "white", "none"))
        shapes.append(geometry.anchored(mathematics(rate), boxes[-1].centre))
    return shapes, len(labels) == len(edges)


def _circle(n: int, edges: Edges, gap: float) -> list[complex] | None:
    """The places on a circle, which suits few states of which most pairs are joined."""
    pairs = {frozenset(pair) for pair in edges if pair[0] != pair[1]}
    if not (n in _CIRCLE_SIZES and len(pairs) > _DENSE * n * (n - 1) / 2):
        return None
    radius = max(gap + 0.9, 1.8 + 0.45 * n) / (2 * math.sin(math.pi / n))
    return [cmath.rect(radius, math.pi - 2 * math.pi * i / n) for i in range(n)]


def _layers(nodes: Sequence[Node], edges: Edges) -> list[tuple[float, float]]:
    """Columns by the distance from the start, each state near those that lead to it."""
    n = len(nodes)
    columns: list[list[int]] = []
    heights: dict[int, float] = {}
    ahead = [i for i, node in enumerate(nodes) if node.initial][:1]
    while len(heights) < n:
        column = ahead or [min(set(range(n)) - heights.keys())]
        column.sort(key=lambda j: _mean([heights[i] for i in heights if (i, j) in edges]))
        heights |= {j: k - (len(column) - 1) / 2 for k, j in enumerate(column)}
        columns.append(column)
        ahead = sorted({j for i, j in edges if i in column and j not in heights})
    distances = {i: k for k, column in enumerate(columns) for i in column}
    return [(distances[i], heights[i]) for i in range(n)]


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values) if values else 0.0


def _curve(
    pair: tuple[int, int], two_way: bool, boxes: Sequence[Box]
) -> tuple[complex, complex, Points]:
    """The control points and some points of the least bent arrow that avoids other states."""
    start, end = (boxes[i].centre for i in pair)
    others = [box for i, box in enumerate(boxes) if i not in pair]

    def bent(first: complex, second: complex) -> tuple[complex, complex, Points]:
        u, v = _ALONG, 1 - _ALONG
        return (
            first,
            second,
            v**3 * start + 3 * v * v * u * first + 3 * v * u * u * second + u**3 * end,
        )

    if start == end:
        return bent(start - 0.8 + 1.5j, start + 0.8 + 1.5j)
    line = end - start
    options = [
        bent(start + line * (1 / 3 + 1j * bend), start + line * (2 / 3 + 1j * bend))
        for bend in _BENDS
        if bend * abs(line) >= _LEAST_BULGE or bend == _BENDS[-2] or not two_way
    ]
    return min(options, key=lambda option: sum(box.hits(option[2]) for box in others))


def _label_box(points: Points, size: float, boxes: Sequence[Box], others: Points) -> Box:
    """A label's place on its arrow: clear of boxes first, of ``others`` next, then central."""

    def cost(k: int) -> float:
        box = Box(complex(points[k]), size, 0.42)
        return (
            50 * sum(box.overlap(other) for other in boxes) + box.hits(others) + abs(k - 9.9) / 20
        )

    return Box(complex(points[min(_LABEL_PLACES, key=cost)]), size, 0.42)
