"""Leads arrows between states that stand in columns, never through a third state."""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from symrel.reports.drawings.geometry import Box, Line, Points, corners, whole

# Centimetres.
_CLEARANCE = 0.1  # between an arrow and a state that it passes
_APART, _BULGE = (
    0.08,
    0.1,
)  # of each of two opposite arrows from their middle; more, in a single row
_PASSAGE = 0.19  # the same for a detour, and at most half the gap between rows
_LOOP = 0.62  # the reach of a loop's control points, beyond a state's height
_CELL, _BORDER = 0.1, 4.5  # of the map of ink
_BOWS = (0.25, 0.5, 0.8, 1.15, 1.55, 2.0, 2.6, 3.3)  # how far aside the control points may be
_SHOULDERS = (0.3, 0.12)  # and how far along, as shares of the way

# Costs, for each centimetre.
_INK, _CLOSE, _BOW, _OUTSIDE = 3.5, 16.0, 1.0, 0.6
_BENT = 0.9  # once
_BARE = 0.55  # the share of the cost of ink that counts where there are no labels
_ROOM = 0.42  # nearer than this to a state is close

_U = np.linspace(0, 1, 65)
_BERNSTEIN = np.array([(1 - _U) ** 3, 3 * (1 - _U) ** 2 * _U, 3 * (1 - _U) * _U**2, _U**3])


def arrows(
    states: Sequence[Box], pairs: Collection[tuple[int, int]], labelled: bool
) -> tuple[dict[tuple[int, int], Line], int]:
    """The arrows, and a cost of their bends and their crowding.

    Two opposite arrows run side by side, each on its left. Unless they are to be ``labelled``,
    they are one line with two heads, and less room is left beside each line.
    """
    links = sorted(
        {(min(pair), max(pair)) if pair[::-1] in pairs else pair for pair in pairs},
        key=lambda x: (x[0] == x[1], int(whole(abs(states[x[0]].centre - states[x[1]].centre))), x),
    )
    doubled = {(i, j) for i, j in links if labelled and i != j and (j, i) in pairs}
    ink, care = (_Ink(states, 0.65), 1) if labelled else (_Ink(states, 0.2), _BARE)
    in_a_row = len({int(whole(x.centre.imag)) for x in states}) == 1
    options = {link: _options(states, *link, _APART * (link in doubled)) for link in links}
    chosen: dict[tuple[int, int], Points] = {}
    costs = {}
    for link in links * 2:  # the shortest first; then each again, knowing all the others
        ways, paths, weights, own = options[link]
        if link in chosen:
            ink.add(chosen[link], -1)
        if len(ways):
            totals = whole(own + care * _INK * (ink.at(paths) * weights).sum(axis=1))
            chosen[link], costs[link] = ways[totals.argmin()], int(totals.min())
        else:
            chosen[link], costs[link] = _detour(states, *link, ink), int(whole(10 * _BENT))
        ink.add(chosen[link], 1)
    lines = {}
    for (i, j), way in chosen.items():
        if (i, j) in doubled:
            lines[i, j] = _clipped(_on_left(way, in_a_row), states[i], states[j])
            lines[j, i] = _clipped(_on_left(way[::-1], in_a_row), states[j], states[i])
        else:
            lines[i, j] = _clipped(way, states[i], states[j], i != j and (j, i) in pairs)
    return lines, sum(costs.values())


def spaced(line: Line, step: float) -> Points:
    """Points along a line, evenly and at most ``step`` apart."""
    path = line.path()
    along = np.append(0, np.cumsum(abs(np.diff(path))))
    places = np.linspace(0, along[-1], 2 + int(whole(along[-1] / step)) // 1000)
    return np.interp(places, along, path)


def outside(points: Points, states: Sequence[Box]) -> NDArray[np.float64]:
    """The distance of each point from each state, along a last axis; negative within."""
    centres, widths, heights = map(np.array, zip(*((x.centre, x.width, x.height) for x in states)))
    x = np.maximum(abs(points.real[..., None] - centres.real) - (widths - heights) / 2, 0)
    y = points.imag[..., None] - centres.imag
    return np.sqrt(x * x + y * y) - heights / 2


class _Ink:
    """A map of how near the lines so far are. Running on one for a centimetre sums to about 1."""

    def __init__(self, states: Sequence[Box], reach: float) -> None:
        low, high = corners(states)
        self._origin, self._reach = low - complex(_BORDER, _BORDER), round(reach / _CELL)
        extent = whole(np.array([(high - low).real, (high - low).imag]) + 2 * _BORDER)
        self._columns, self._rows = (extent // round(1000 * _CELL)).tolist()
        self._map = np.zeros(self._columns * self._rows, np.int64)
        self._known: dict[bytes, NDArray[np.int64]] = {}
        offsets = np.arange(-self._reach, self._reach + 1)
        squared = offsets[:, None] ** 2 + offsets**2
        self._blot = np.maximum(self._reach**2 - squared, 0) ** 2
        self._blot += 2 * self._reach**4 * (squared <= 2)
        self._offsets = offsets[:, None] * self._rows + offsets

    def _cells(self, points: Points) -> NDArray[np.int64]:
        z = (points - self._origin) / _CELL
        x, y = (
            (whole(part) // 1000).clip(self._reach, size - 1 - self._reach)
            for part, size in zip((z.real, z.imag), (self._columns, self._rows))
        )
        return x * self._rows + y

    def add(self, way: Points, sign: int) -> None:
        if (key := way.tobytes()) not in self._known:
            self._known[key] = self._cells(spaced(Line(tuple(way), curved=True), _CELL))
        cells = self._known[key]
        blots = np.tile(sign * self._blot.ravel(), len(cells))
        np.add.at(self._map, (cells[:, None] + self._offsets.ravel()).ravel(), blots)

    def at(self, points: Points) -> NDArray[np.float64]:
        return self._map[self._cells(points)] / self._blot[self._reach].sum()


def _options(
    states: Sequence[Box], i: int, j: int, spread: float
) -> tuple[Points, Points, NDArray[np.float64], NDArray[np.float64]]:
    """The curves that keep clear of other states.

    Returns their control points, points along them, the length outside the two states that each
    of these stands for, and each curve's own cost.
    """
    own: NDArray[np.float64]
    if i == j:
        turns = [cmath.rect(1, math.pi / 4 * k) for k in (2, 6, 4, 0, 1, 3, 5, 7)]
        feet = [_port(states[i], states[i].centre + 9 * round(z.real)) for z in turns]
        reach = (states[i].height + _LOOP) * cmath.rect(1, 0.55)
        ways = np.array(
            [[x, x + z * reach, x + z * reach.conjugate(), x] for x, z in zip(feet, turns)]
        )
        own = np.linspace(0, 0.35, len(turns))
    else:
        start, end = _port(states[i], states[j].centre), _port(states[j], states[i].centre)
        length = abs(end - start)
        bows = [side * x for x in _BOWS if whole(x - 0.6 * length) < 0 for side in (1, -1)]
        shapes = np.array([1 / 3, *(complex(u, x / length) for u in _SHOULDERS for x in bows)])
        shares = np.stack([0 * shapes, shapes, 1 - shapes.conjugate(), 0 * shapes + 1], axis=1)
        ways = start + (end - start) * shares
        own = (_BENT + _BOW * length * abs(shapes.imag) + 0.3 - shapes.real) * (shapes.imag != 0)
    paths = (ways[:, :, None] * _BERNSTEIN).sum(axis=1)
    weights = abs(np.gradient(paths, axis=1))
    weights *= whole(outside(paths, [states[i], states[j]]).min(axis=2)) > 0
    low, high = corners(states[k] for k in (i, j))
    reach = _BOWS[-1] + states[i].height
    others = [
        x
        for k, x in enumerate(states)
        if k not in (i, j)
        and abs((x.centre - (low + high) / 2).real) < (high - low).real / 2 + x.width / 2 + reach
        and abs((x.centre - (low + high) / 2).imag) < (high - low).imag / 2 + reach
    ]
    if not others:
        return ways, paths, weights, own
    gaps = outside(paths, others).min(axis=2) - spread
    own += _CLOSE * (np.maximum(_ROOM - gaps, 0) ** 2 * weights).sum(axis=1) / _ROOM
    levels = [x.centre.imag for x in states]
    beyond = np.maximum(paths.imag - max(levels), min(levels) - paths.imag).max(axis=1)
    own += _OUTSIDE * np.maximum(beyond - 0.5, 0)
    margins = whole(gaps.min(axis=1) - _CLEARANCE)
    clear = margins >= (min(margins.max(), 0) if i == j else 0)
    return ways[clear], paths[clear], weights[clear], own[clear]


def _port(state: Box, towards: complex) -> complex:
    """The point on a wide state's axis from which a line to another point sets out."""
    half = (state.width - state.height) / 2
    return state.centre + min(max((towards - state.centre).real / 4, -half), half)


def _detour(states: Sequence[Box], i: int, j: int, ink: _Ink) -> Points:
    """A way that is level within each column, at a gap, and changes height between the columns."""
    start, end = states[i].centre, states[j].centre
    columns: dict[int, list[Box]] = {}
    for state in states:
        columns.setdefault(int(whole(state.centre.real)), []).append(state)
    first, last = int(whole(start.real)), int(whole(end.real))
    halves = {x: max(state.width for state in column) / 2 for x, column in columns.items()}
    if first == last:  # along the side of the column
        side, turn = halves[first] + _PASSAGE, 0.4j * np.sign((end - start).imag)
        a, b = start + side, end + side
        return np.array([start, a, a, a + turn, a + turn, b - turn, b - turn, b, b, end])
    sign = 1 if first < last else -1
    knots = [start, start + sign * halves[first]]
    for x in sorted((x for x in columns if (x - first) * (x - last) < 0), reverse=sign < 0):
        share = sign * (x / 1000 - knots[-1].real) / abs((end - knots[-1]).real)
        aim = knots[-1].imag + share * (end - knots[-1]).imag
        edges = [s.centre + k * 1j * (s.height / 2 + _PASSAGE) for s in columns[x] for k in (1, -1)]
        gaps = np.array([*edges, *(x / 1000 + 1j * (aim + 0.1 * np.arange(-6, 7)))])
        gaps = gaps[whole(outside(gaps, columns[x]).min(axis=1) - _PASSAGE) >= 0]
        gap = gaps[whole(abs(gaps.imag - aim) + 0.15 * ink.at(gaps)).argmin()]
        knots += gap - sign * halves[x] * 0.6, gap + sign * halves[x] * 0.6
    knots += end - sign * halves[last], end
    way = [start]
    for a, b in pairwise(knots):
        way += a + (b - a).real / 2, b - (b - a).real / 2, b
    return np.array(way)


def _on_left(way: Points, bulging: bool) -> Points:
    """The way, moved to its left. A level one may also bulge."""
    directions = np.gradient(way)
    offsets = np.full(len(way), _APART)
    if bulging and not whole(np.ptp(way.imag)):
        offsets[1:3] += _BULGE / 0.75
    return way + 1j * offsets * directions / abs(directions)


def _clipped(way: Points, start: Box, end: Box, two_heads: bool = False) -> Line:
    """The arrow from rim to rim."""
    points = _from_rim(_from_rim(way.tolist(), start)[::-1], end)[::-1]
    return Line(tuple(points), arrow=True, curved=True, back_arrow=two_heads)


def _from_rim(way: list[complex], state: Box) -> list[complex]:
    """A way without the start that lies within a state, by de Casteljau's subdivision."""
    while True:
        gaps = outside((np.array(way[:4])[:, None] * _BERNSTEIN).sum(axis=0), [state])[:, 0] - 0.02
        if k := int((whole(gaps) > 0).argmax()):
            break
        way = way[3:]
    u = float(_U[k] - _U[1] * gaps[k] / (gaps[k] - gaps[k - 1]))
    a, b, c = (p + u * (q - p) for p, q in pairwise(way[:4]))
    d, e = a + u * (b - a), b + u * (c - b)
    return [d + u * (e - d), e, c, *way[3:]]
