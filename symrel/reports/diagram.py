"""A state diagram: wide and low, with failures leading right and each rate beside its arrow.

A few placements of the states are tried, at a few spacings. Long rates that find no room give way
to keys, which are explained below the picture.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, product
from string import ascii_lowercase
from typing import NamedTuple, TypeAlias

from symrel.reports.drawings.chains import cells as placing
from symrel.reports.drawings.chains.arrows import arrows
from symrel.reports.drawings.chains.cells import Cells
from symrel.reports.drawings.chains.rates import placed
from symrel.reports.drawings.geometry import (
    LINE_WIDTH,
    PAGE_WIDTH,
    Box,
    Drawing,
    Fill,
    Line,
    Math,
    Stroke,
    Text,
    anchored,
    corners,
    size,
    whole,
)
from symrel.reports.drawings.labels import mathematics, narrowed, text, unescaped

MOST_STATES = 120
MOST_LABELLED = 16  # states that are drawn at full size, and whose places are searched for

_MOST_LABELS, _MOST_SEARCHED = 80, 48  # arrows
_MOST_MISSING = 0.15  # if a larger share of the rates lacks room, none is shown
_PLACEMENTS, _NEARLY_BEST = 3, 50  # how many are tried, within what cost of the best
_RINGS, _DENSE = range(4, 9), 0.7  # numbers of states for a ring; the share of all arrows it needs
_HEIGHT_COST, _WIDTH_COST = 0.35, 0.12  # of the squared height and of the width, against crowding

# Centimetres.
_STATE, _SMALL_STATE = 0.72, 0.56  # heights
_TALLEST = 8.5  # no more is spent on room for rates
_LONGEST_RATES = (3.4, 1.7, 0.8)  # that go without a key, in the order in which they are tried
_SPACINGS = ((0.4, 1.0), (0.55, 1.45), (0.85, 1.9))  # half the gap of rows; the columns' stretch
_GAP, _LEAST_GAP, _BESIDE_RATE = 1.8, 0.8, 0.8  # between columns; the part that a rate leaves
_BARE_ROW_GAP, _BARE_GAP, _LEAST_BARE_GAP = 0.2, 1.5, 0.3  # without rates
_OVERHANG = 0.8  # of arrows and rates, beyond the first and the last column
_KEY_GAP = 0.6

_FILLS: dict[str, Fill] = {"U": "white", "C": "yellow", "D": "grey"}

Edges: TypeAlias = Mapping[tuple[int, int], str]
_Labels: TypeAlias = Mapping[tuple[int, int], Math]


@dataclass(frozen=True)
class Node:
    text: str  # escaped
    kind: str  # U, C or D
    initial: bool


class _Attempt(NamedTuple):
    missing: int  # rates
    cost: int
    states: list[Box]
    lines: Mapping[tuple[int, int], Line]
    labels: _Labels


def diagram(
    nodes: Sequence[Node], edges: Edges, grid: Sequence[tuple[float, float]] | None
) -> tuple[Drawing, bool]:
    """The picture, and whether every arrow shows its label. ``grid`` has (column, row) by node."""
    names = [text(0j, unescaped(node.text), len(nodes) > MOST_LABELLED) for node in nodes]
    boxes = [_box(node, name) for node, name in zip(nodes, names)]
    widest = max(box.width for box in boxes)
    rates = {pair: mathematics(edges[pair]) for pair in sorted(edges) if len(edges) <= _MOST_LABELS}
    # A rate that is wider than a page is left to the table of transitions.
    rates = {pair: rate for pair, rate in rates.items() if rate.width < PAGE_WIDTH}
    placements = _placements(nodes, edges, grid, _columns(widest, _usual_gap(rates)))
    best, keys = _with_rates(boxes, edges, rates, placements) if rates else (None, {})
    if best is None or best.missing > _MOST_MISSING * len(edges):
        if size(_without_rates(boxes, {}, placements[0]).states).imag > _TALLEST:
            placements = _placements(nodes, edges, grid, _columns(widest, _LEAST_BARE_GAP))
        attempts = (_without_rates(boxes, edges, cells) for cells in placements)
        best, keys = min(attempts, key=lambda x: x.cost), {}
    shapes: Drawing = [*best.lines.values(), *best.states, *best.labels.values()]
    shapes += [replace(name, centre=state.centre) for name, state in zip(names, best.states)]
    shown = {label.latex for label in best.labels.values()}
    entries = [f"{key.latex}\\ \\ {rate}" for rate, key in keys.items() if key.latex in shown]
    return shapes + _legend(entries, shapes), len(best.labels) == len(edges)


def _box(node: Node, name: Text) -> Box:
    height = _SMALL_STATE if name.small else _STATE
    width = name.width + 0.45 * height
    stroke: Stroke = "heavy" if node.initial else "plain"
    is_circle = name.width < height - (0.1 if name.small else 0.2)
    return Box(
        0j, height if is_circle else max(width, height), height, _FILLS[node.kind], stroke, True
    )


def _usual_gap(rates: _Labels) -> float:
    """Between columns, for every short rate and most long ones."""
    widths = sorted(x.width for x in rates.values() if x.width < _LONGEST_RATES[0]) or [0]
    short = (x for x in widths if x < _LONGEST_RATES[1])
    return max(_LEAST_GAP, max([widths[len(widths) // 2], *short]) + _BESIDE_RATE / 2)


def _columns(width: float, gap: float) -> int:
    """How many columns of this width fit a page."""
    return max(2, int(whole(PAGE_WIDTH + gap) // whole(width + gap)))


def _placements(
    nodes: Sequence[Node], edges: Edges, grid: Sequence[tuple[float, float]] | None, columns: int
) -> list[Cells]:
    if grid:
        return [placing.folded([(round(x), round(2 * y)) for x, y in grid], columns)]
    start = next((i for i, node in enumerate(nodes) if node.initial), 0)
    depths = placing.distances(len(nodes), edges, start)
    first = placing.layered(depths, edges, columns)
    severity, count = [list(_FILLS).index(node.kind) for node in nodes], len(nodes)
    if count in _RINGS and len(edges) > _DENSE * count * (count - 1):
        return [placing.ring(sorted(range(count), key=lambda i: (i != start, severity[i])))]
    if count > MOST_LABELLED or len(edges) > _MOST_SEARCHED:
        return [first]
    found = placing.searched(first, edges, severity, depths, columns)
    return [cells for cost, cells in found[:_PLACEMENTS] if cost <= found[0][0] + _NEARLY_BEST]


def _with_rates(
    boxes: Sequence[Box], edges: Edges, rates: _Labels, placements: Sequence[Cells]
) -> tuple[_Attempt, dict[str, Math]]:
    """The best attempt with the fewest keys that shows most rates; and its keys, by rate."""
    tried: list[tuple[_Attempt, dict[str, Math]]] = []
    for longest in _LONGEST_RATES:
        long = dict.fromkeys(x.latex for x in rates.values() if x.width > longest)
        keys = dict(zip(long, _keys()))
        if tried and keys == tried[-1][1]:
            continue
        labels = {pair: keys.get(x.latex, x) for pair, x in rates.items()}
        attempts: list[_Attempt] = []
        for (row_gap, stretch), cells in product(_SPACINGS, placements):
            if (row_gap, stretch) == _SPACINGS[-1] and not all(x.missing for x in attempts):
                break
            states = _arranged(boxes, cells, _gaps(cells, labels, stretch), row_gap, _LEAST_GAP)
            if not attempts or whole(size(states).imag - _TALLEST) < 0:
                attempts.append(_attempt(states, edges, labels))
        tried.append((min(attempts, key=lambda x: x[:2]), keys))
        if not tried[-1][0].missing:
            break
    return min(tried, key=lambda x: x[0].missing)


def _keys() -> Iterator[Math]:
    for letters in product(["", *ascii_lowercase], ascii_lowercase):
        yield mathematics(rf"(\mathrm{{{''.join(letters)}}})")


def _gaps(cells: Cells, labels: _Labels, stretch: float) -> list[float]:
    """Between neighbouring columns: wide enough for the rates there, and nearly alike."""
    gaps = [_GAP] * max(cells)[0]
    for (i, j), label in labels.items():
        left, right = sorted((cells[i][0], cells[j][0]))
        if right == left + 1:
            gaps[left] = max(gaps[left], label.width + _BESIDE_RATE)
    return [max(gap, 0.8 * max(gaps)) * stretch for gap in gaps]


def _attempt(states: list[Box], edges: Edges, labels: _Labels) -> _Attempt:
    lines, bends = arrows(states, edges, labelled=True)
    shown, crowding = placed(labels, lines, states)
    extent = size([*states, *lines.values(), *shown.values()])
    room = int(whole(_HEIGHT_COST * extent.imag**2 + _WIDTH_COST * extent.real))
    return _Attempt(
        len(labels) - len(shown), bends // 3 + 2 * crowding + room, states, lines, shown
    )


def _without_rates(boxes: Sequence[Box], edges: Edges, cells: Cells) -> _Attempt:
    row_gap = _BARE_ROW_GAP * boxes[0].height / _SMALL_STATE
    states = _arranged(boxes, cells, [_BARE_GAP] * max(cells)[0], row_gap, _LEAST_BARE_GAP)
    lines, cost = arrows(states, edges, labelled=False)
    grey = {pair: replace(line, colour="grey") for pair, line in lines.items()}
    return _Attempt(len(edges), cost, states, grey, {})


def _arranged(
    boxes: Sequence[Box], cells: Cells, gaps: Sequence[float], row_gap: float, least_gap: float
) -> list[Box]:
    """The states in their places. The gaps between columns shrink to fit a line, if they can."""
    widths = [0.0] * (len(gaps) + 1)
    for box, (column, _) in zip(boxes, cells):
        widths[column] = max(widths[column], box.width)
    share = min(1, (LINE_WIDTH - _OVERHANG - sum(widths)) / (sum(gaps) or 1))
    steps = [(a + b) / 2 + max(share * x, least_gap) for (a, b), x in zip(pairwise(widths), gaps)]
    lefts, level = [0, *accumulate(steps)], boxes[0].height / 2 + row_gap
    return [replace(box, centre=complex(lefts[x], -y * level)) for box, (x, y) in zip(boxes, cells)]


def _legend(entries: Sequence[str], picture: Drawing) -> Drawing:
    """The keys with their rates, in columns below the picture."""
    if not entries:
        return []
    low, high = corners(picture)
    labels = [narrowed(mathematics(entry), LINE_WIDTH) for entry in entries]
    for height in range(1, len(labels) + 1):
        columns = [labels[k : k + height] for k in range(0, len(labels), height)]
        widths = [max(label.width for label in column) + _KEY_GAP for column in columns]
        if whole(sum(widths) - _KEY_GAP - LINE_WIDTH) <= 0:
            break
    pitch = max(label.height for label in labels) + 0.08
    lefts = accumulate(widths, initial=((low + high).real - sum(widths) + _KEY_GAP) / 2)
    return [
        anchored(label, complex(left, low.imag - 0.2 - (k + 0.5) * pitch), "left")
        for left, column in zip(lefts, columns)
        for k, label in enumerate(column)
    ]
