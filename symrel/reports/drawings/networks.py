"""The layout of a network: its nodes, and a box on each link."""

from __future__ import annotations

import cmath
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from symrel.declarations.systems import Link
from symrel.reports.drawings.geometry import (
    PAGE_HEIGHT,
    PAGE_WIDTH,
    Box,
    Drawing,
    Line,
    Points,
    moved,
    rim,
    size,
)
from symrel.reports.drawings.labels import named_box

MOST_NODES, MOST_LINKS = 150, 400

_WIDEST = 1.4 * PAGE_WIDTH  # names are still legible when this is shrunk to the page
_FLAT, _WIDEST_FLAT = 0.55, 14.0  # heights are first tried at this share, up to this width
_LEVEL = 0.15  # nodes of a grid that are less than this share of a link apart are lined up
_STARTS, _ITERATIONS = 4, 150
_ALIGNED = 0.85  # links that agree so well on two directions are turned to the axes
_CLEARANCE, _LEAST_WIRE = 0.08, 0.25
_SPACING, _GROWTH = 2.4, 1.12  # the first length of a link that is tried, and its steps
# Where a link's box may be: along the link, and so many boxes to one side. The best come first.
_SHARES, _SIDES = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8), (0, 1, -1, 2, -2, 3, -3)


def network(links: Mapping[str, Link], terminals: Sequence[str]) -> tuple[Drawing, bool]:
    """The drawing, and whether there was room for the names. Terminals have a heavy outline."""
    nodes = list(
        dict.fromkeys([*terminals, *(x for link in links.values() for x in (link.start, link.end))])
    )
    number = {node: i for i, node in enumerate(nodes)}
    ends = np.array([(number[link.start], number[link.end]) for link in links.values()])
    places = _upright(_places(len(nodes), ends), ends)
    width, height = np.ptp(places.real), np.ptp(places.imag)
    for detours, flattening in (False, _FLAT), (False, 1), (True, 1):
        scale, flattened = _SPACING, places.real + 1j * flattening * places.imag
        while scale * max(width, height) <= (_WIDEST if flattening == 1 else _WIDEST_FLAT):
            at = dict(zip(nodes, (scale * flattened).tolist()))
            if drawing := _with_names(links, at, terminals, detours):
                extent = size(drawing)
                if extent.imag <= PAGE_HEIGHT * max(extent.real / PAGE_WIDTH, 1):
                    return drawing, True
                break
            scale *= _GROWTH
    scale = min(_SPACING, 0.8 * PAGE_WIDTH / max(width, height))
    return _bare(links, dict(zip(nodes, (scale * places).tolist())), terminals), False


def _places(count: int, ends: NDArray[np.int_]) -> Points:
    """Points whose distances are close to the numbers d of links between the nodes.

    They minimise the stress, the sum of (|z_i - z_j| - d_ij)²/d_ij², by majorisation (Gansner,
    Koren and North, Graph Drawing 2004). The best of a few fixed starts is taken.
    """
    steps = np.full((count, count), np.inf)
    steps[ends[:, 0], ends[:, 1]] = steps[ends[:, 1], ends[:, 0]] = 1
    np.fill_diagonal(steps, 0)
    for k in range(count):
        steps = np.minimum(steps, steps[:, k, None] + steps[k])
    steps[np.isinf(steps)] = steps[np.isfinite(steps)].max() + 1
    weights = np.divide(1, steps**2, out=np.zeros_like(steps), where=steps > 0)
    solver = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1)
    rng, found = np.random.default_rng(0), []
    for _ in range(_STARTS):
        z = (steps - steps.mean(axis=0)) @ (rng.normal(size=(count, 2)) @ [1, 1j])
        for _ in range(_ITERATIONS):
            apart = z[:, None] - z
            z = solver @ (weights * steps * apart / np.maximum(abs(apart), 1e-9)).sum(axis=1)
        found.append((round((weights * (abs(z[:, None] - z) - steps) ** 2).sum(), 3), z))
    return min(found, key=lambda pair: pair[0])[1]


def _upright(z: Points, ends: NDArray[np.int_]) -> Points:
    """The first terminal goes left of the second, unless that is tall. A grid follows the axes."""
    z = (z - z[0]) * cmath.exp(-1j * cmath.phase(z[1] - z[0]))
    if next((y for y in z.imag if abs(y) > 1e-3), 1) < 0:
        z = z.conjugate()
    agreement = np.exp(4j * np.angle(z[ends[:, 1]] - z[ends[:, 0]])).mean()
    if abs(agreement) > _ALIGNED:  # of two equal turns, always the clockwise one
        z = z * cmath.exp(-0.25j * (cmath.phase(agreement * cmath.exp(-0.1j)) + 0.1))
        z = _lined_up(z.real) + 1j * _lined_up(z.imag)
    return (-1j * z if np.ptp(z.imag) > 1.23 * np.ptp(z.real) else z).round(3)


def _lined_up(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each coordinate as the mean of those near it."""
    near = abs(x[:, None] - x) < _LEVEL
    return near @ x / near.sum(axis=1)


def _bare(
    links: Mapping[str, Link], at: Mapping[str, complex], terminals: Collection[str]
) -> Drawing:
    dots = {
        x: Box(z, 0.2, 0.2, "black" if x in terminals else "white", round=True)
        for x, z in at.items()
    }
    return [*(_wire(dots[x.start], dots[x.end], x.one_way) for x in links.values()), *dots.values()]


def _with_names(
    links: Mapping[str, Link], at: Mapping[str, complex], terminals: Collection[str], detours: bool
) -> Drawing | None:
    """None if some link finds no clear place. Without ``detours``, only parallel links bend."""
    shapes: Drawing = []
    nodes = {}
    for node, place in at.items():
        box, (_, *texts) = named_box(node, 0, stroke="heavy" if node in terminals else "plain")
        width = box.height if len(node) <= 2 else box.width + box.height / 3
        nodes[node] = replace(box, centre=place, width=width, round=True)
        shapes += [nodes[node], *moved(texts, place)]
    if any(_overlap(a, b) for a, b in combinations(nodes.values(), 2)):
        return None
    boxes = list(nodes.values())
    between: dict[frozenset[str], list[str]] = {}
    for name, link in links.items():
        between.setdefault(frozenset((link.start, link.end)), []).append(name)
    # Until a link has its place, the straight line between its nodes is kept free for it.
    wires = {name: [(at[x.start], at[x.end])] for name, x in links.items()}
    for name, link in links.items():
        start, end = nodes[link.start], nodes[link.end]
        parallel = between[frozenset((link.start, link.end))]
        wires = {x: w for x, w in wires.items() if len(w) > 1 or x not in parallel}
        box, named = named_box(name, 0.6)
        others = [x for x in boxes if x is not start and x is not end]
        segments = [segment for wire in wires.values() for segment in wire]
        placed = _place(box, start, end, others, segments, detours or len(parallel) > 1)
        if placed is None:
            return None
        boxes.append(placed)
        wires[name] = [(start.centre, placed.centre), (placed.centre, end.centre)]
        shapes += [
            _wire(start, placed),
            _wire(placed, end, link.one_way),
            *moved(named, placed.centre),
        ]
    return shapes


def _place(
    box: Box,
    start: Box,
    end: Box,
    others: Sequence[Box],
    wires: Sequence[tuple[complex, complex]],
    may_bend: bool,
) -> Box | None:
    """The box where it touches no wire and no other box, and its own wires cross no box."""
    along = end.centre - start.centre
    across = 1j * along / abs(along)
    step = across * (abs(across.real) * box.width + abs(across.imag) * box.height + 3 * _CLEARANCE)
    tails, heads = np.array(wires, dtype=complex).reshape(-1, 2).T
    centres = np.array([x.centre for x in others], dtype=complex)
    halves = np.array([_half(x) for x in others], dtype=complex)
    for side, share in product(_SIDES if may_bend else [0], _SHARES):
        box = replace(box, centre=start.centre + share * along + side * step)
        if not (
            any(_overlap(box, x, _LEAST_WIRE) for x in (start, end))
            or any(_overlap(box, x) for x in others)
            or _crosses(tails - box.centre, heads - box.centre, _half(box))
            or any(_crosses(x.centre - centres, box.centre - centres, halves) for x in (start, end))
        ):
            return box
    return None


def _half(box: Box) -> complex:
    return complex(box.width / 2 + _CLEARANCE, box.height / 2 + _CLEARANCE)


def _overlap(a: Box, b: Box, gap: float = 2 * _CLEARANCE) -> bool:
    apart = a.centre - b.centre
    return (
        abs(apart.real) < (a.width + b.width) / 2 + gap
        and abs(apart.imag) < (a.height + b.height) / 2 + gap
    )


def _crosses(tails: Points, heads: Points, half: complex | Points) -> bool:
    """Whether any of the segments meets its rectangle, from -half to half: no axis parts them."""
    middle, reach = (tails + heads) / 2, (heads - tails) / 2
    x, y = abs(reach.real), abs(reach.imag)
    meets = (abs(middle.real) <= half.real + x) & (abs(middle.imag) <= half.imag + y)
    return bool(
        (meets & (abs((middle * reach.conjugate()).imag) <= half.real * y + half.imag * x)).any()
    )


def _wire(a: Box, b: Box, arrow: bool = False) -> Line:
    return Line((rim(a, b.centre), rim(b, a.centre)), arrow=arrow)
