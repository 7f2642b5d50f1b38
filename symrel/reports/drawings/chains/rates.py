"""Sets labels beside their arrows: on nothing else, and nearer to their own than to any other."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from symrel.reports.drawings.chains.arrows import spaced
from symrel.reports.drawings.geometry import ARROW_HEAD, Box, Line, Math, Points, whole

# Centimetres.
_GAP = 0.045  # between a label and its arrow
_LEAST, _AMPLE = 0.15, 0.45  # between a label and another arrow
_BETWEEN = 0.06  # between a label and a state or another label
_STEP = 0.06  # between the points that stand for a line
_LEAST_SLOPED = 0.75  # the width of a label that may lie along its arrow
_STEEPEST = math.radians(42)
_SHARES = np.linspace(0.14, 0.86, 19)  # of an arrow's length, at which its label may be

# Costs: for being at an arrow's end, for a slope, for each centimetre from the arrow, for being
# as near as may be to another arrow, and for being below.
_OFF_CENTRE, _SLOPED, _FAR, _CROWDED, _BELOW = 1.0, 0.3, 2.2, 1.2, 0.3
_TAKEN = 10**6


@dataclass(frozen=True)
class _Places:
    """Where one label may be. A turn is a complex number of modulus 1."""

    half: complex
    centres: Points
    turns: Points
    costs: NDArray[np.int64]


def placed(
    labels: Mapping[tuple[int, int], Math],
    lines: Mapping[tuple[int, int], Line],
    states: Sequence[Box],
) -> tuple[dict[tuple[int, int], Math], int]:
    """The labels that find room, and a cost of their places.

    The label with the fewest places left goes next, to the one that costs least together with the
    cheapest that it leaves to each of the others.
    """
    paths = {pair: spaced(line, _STEP) for pair, line in lines.items()}
    strokes = [np.append(path, _barbs(path)) for path in paths.values()]
    rims = np.concatenate([_rim(state) for state in states])
    points = np.concatenate([*strokes, rims])
    owners = np.repeat([*range(len(paths)), -1], [*map(len, strokes), len(rims)])
    places = {
        pair: _places(labels[pair], path, points, owners, k)
        for k, (pair, path) in enumerate(paths.items())
        if pair in labels
    }
    costs = {pair: x.costs for pair, x in places.items() if len(x.costs)}
    found, cost = {}, 0
    while costs := {pair: x for pair, x in costs.items() if x.min() < _TAKEN}:
        pair = min(costs, key=lambda x: int((costs[x] < _TAKEN).sum()))
        own, prices = places[pair], costs.pop(pair)
        options = np.flatnonzero(prices < _TAKEN)
        after = {x: now + _hindrance(own, options, places[x]) for x, now in costs.items()}
        others = sum(np.minimum(x.min(axis=1), _TAKEN) for x in after.values())
        best = int((prices[options] + others).argmin())
        costs, k = {x: each[best] for x, each in after.items()}, options[best]
        angle = round(math.degrees(np.angle(own.turns[k])) + 1e-4)
        found[pair] = replace(labels[pair], centre=complex(own.centres[k]), angle=angle)
        cost += int(prices[k])
    return found, cost


def _barbs(path: Points) -> Points:
    back = (path[-2] - path[-1]) / abs(path[-2] - path[-1])
    return path[-1] + ARROW_HEAD * back * np.array([1 + 0.375j, 1 - 0.375j])


def _rim(state: Box) -> Points:
    """Points around a state, and along its middle, so that no label fits between them."""
    half, radius = (state.width - state.height) / 2, state.height / 2
    turns = np.exp(2j * np.pi * (np.arange(28) + 0.5) / 28)
    axis = np.linspace(-half, half, 2 + int(whole(half)) // 100)
    ends = radius * turns + half * np.sign(turns.real)
    return state.centre + np.concatenate([ends, axis, axis + 1j * radius, axis - 1j * radius])


def _places(
    label: Math, path: Points, points: Points, owners: NDArray[np.int_], own: int
) -> _Places:
    """The places on either side of a path that are clear of the lines' and the states' points."""
    at, steps = _SHARES * (len(path) - 1), np.arange(len(path))
    feet, ahead = np.interp(at, steps, path), np.interp(at, steps, np.gradient(path))
    ahead /= abs(ahead)
    slopes = np.where(whole(ahead.real) < 0, -ahead, ahead)
    may_slope = (whole(abs(np.angle(slopes)) - _STEEPEST) < 0) & (label.width > _LEAST_SLOPED)
    rows = np.tile(np.append(np.arange(len(at)), np.flatnonzero(may_slope)), 2)
    turns = np.tile(np.append(np.ones(len(at), complex), slopes[may_slope]), 2)
    normals = 1j * ahead[rows] * np.repeat([1, -1], len(rows) // 2)
    half, facing = complex(label.width, label.height) / 2, normals / turns
    reach = abs(facing.real) * half.real + abs(facing.imag) * half.imag
    centres = feet[rows] + normals * (reach + _GAP)

    def near(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.bool_]:
        return (x > y.min() - abs(half) - _AMPLE) & (x < y.max() + abs(half) + _AMPLE)

    kept = near(points.real, centres.real) & near(points.imag, centres.imag)
    points, owners = points[kept], owners[kept]
    local = (points - centres[:, None]) * turns.conjugate()[:, None]
    x, y = np.maximum(abs(local.real) - half.real, 0), np.maximum(abs(local.imag) - half.imag, 0)
    squared = x * x + y * y
    to_own, to_state, to_other = (
        np.sqrt(squared[:, mask].min(axis=1, initial=_AMPLE**2))
        for mask in (owners == own, owners < 0, (owners != own) & (owners >= 0))
    )
    margins = [to_own - _GAP / 2, to_state - _BETWEEN, to_other - np.maximum(_LEAST, 2 * to_own)]
    costs = whole(
        _OFF_CENTRE * (2 * _SHARES[rows] - 1) ** 2
        + _SLOPED * (whole(abs(turns.imag)) > 0)
        + _FAR * (np.minimum(reach - half.imag, abs(facing.imag) * half.real) + to_own)
        + _CROWDED * ((_AMPLE - to_other) / (_AMPLE - _LEAST)) ** 2
        + _BELOW * (whole(normals.imag) < 0)
    )
    clear = whole(np.min(margins, axis=0)) >= 0
    return _Places(half, centres[clear], turns[clear], costs[clear])


def _hindrance(a: _Places, chosen: NDArray[np.intp], b: _Places) -> NDArray[np.int64]:
    """What a label in each of the chosen places of a adds to the cost of each place of b.

    Two rectangles are apart if the direction of one of their sides parts them.
    """
    way, turns = b.centres - a.centres[chosen, None], a.turns[chosen, None]
    if abs(way).min() > math.sqrt(2) * (abs(a.half) + abs(b.half) + _AMPLE):
        return np.zeros(way.shape, np.int64)
    between = b.turns / turns
    cos, sin = abs(between.real), abs(between.imag)
    gaps = []
    for local, own, other in (way / turns, a.half, b.half), (way / b.turns, b.half, a.half):
        gaps.append(abs(local.real) - own.real - cos * other.real - sin * other.imag - _BETWEEN)
        gaps.append(abs(local.imag) - own.imag - sin * other.real - cos * other.imag)
    gap = np.max(gaps, axis=0)
    return np.where(whole(gap - _BETWEEN) < 0, _TAKEN, whole(np.maximum(1 - gap / _AMPLE, 0) ** 3))
