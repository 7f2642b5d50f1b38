"""The layout of a fault tree, from the top down. Each piece hangs from the point 0."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from itertools import groupby

from symrel.declarations.conditions import And, AtLeast, Condition, InOrder, Not, Or, Spare
from symrel.reports.drawings.geometry import (
    NARROW_WIDTH,
    PAGE_WIDTH,
    Adaptable,
    Box,
    Drawing,
    Text,
    corners,
    line,
    moved,
    size,
)
from symrel.reports.drawings.labels import named_box, text
from symrel.reports.drawings.sheets import Part

_LEAST_WIDTH = 1.2  # of a box
_STEM = 0.22  # the wire above and below a bar that joins inputs
_GAP = 0.25  # between neighbours
_MARK = 0.26  # the size of the symbol under an event
_GATE_WIDTH, _GATE_HEIGHT, _ARCH = 0.9, 0.72, 0.1
_STACKED = (1, 2, 3, 4, 7)  # the most events in one column, in the order in which they are tried
_STEPS = 8  # straight pieces in a quarter of a circle


def fault_tree(top: Part) -> Drawing:
    """The drawing of one sheet. Neighbouring events are stacked as far as the width demands."""
    named = top if top.name else replace(top, name="system fails")
    drawing = _within(named, PAGE_WIDTH)
    if NARROW_WIDTH < size(drawing).real <= PAGE_WIDTH:
        return Adaptable(drawing, _within(named, NARROW_WIDTH))
    return drawing


def _within(top: Part, room: float) -> Drawing:
    for stacked in _STACKED:
        if size(drawing := _piece(top, stacked)).real <= room:
            break
    return drawing


def _piece(part: Part, stacked: int) -> Drawing:
    if not part.inputs:
        return _event(part)[1]
    shapes: Drawing = []
    foot = 0j
    if part.name:
        box, named = named_box(part.name, _LEAST_WIDTH)
        foot = -1j * (box.height + _STEM / 2)
        shapes = [*moved(named, -0.5j * box.height), line(-1j * box.height, foot)]
    symbol, below = _gate(part.condition)
    bar = foot - 1j * (_GATE_HEIGHT + _STEM)
    shapes += [*moved(symbol, foot), line(foot + below, bar)]
    columns = _columns(part, stacked)
    places, edge = [], -_GAP
    for column in columns:
        low, high = corners(column)
        places.append(edge + _GAP - low.real)
        edge = places[-1] + high.real
    tops = [bar + place - (places[0] + places[-1]) / 2 for place in places]
    shapes.append(line(tops[0], tops[-1]))
    for top, column in zip(tops, columns):
        shapes += [line(top, top - 1j * _STEM), *moved(column, top - 1j * _STEM)]
    return shapes


def _columns(gate: Part, stacked: int) -> list[Drawing]:
    """The inputs, side by side. Their order is kept where it matters."""
    if stacked == 1:
        return [_piece(part, stacked) for part in gate.inputs]
    ordered = isinstance(gate.condition, Spare | InOrder)
    inputs = gate.inputs if ordered else sorted(gate.inputs, key=lambda part: not part.inputs)
    columns = []
    for are_gates, group in groupby(inputs, key=lambda part: bool(part.inputs)):
        parts = list(group)
        if are_gates or len(parts) == 1:
            columns += [_piece(part, stacked) for part in parts]
        else:
            height = math.ceil(len(parts) / math.ceil(len(parts) / stacked))
            columns += [_stack(parts[i : i + height]) for i in range(0, len(parts), height)]
    return columns


def _stack(parts: list[Part]) -> Drawing:
    """Events under one another, on the right of a wire."""
    shapes: Drawing = []
    top, joint = 0.0, 0j
    for box, event in map(_event, parts):
        joint = 1j * (top - box.height / 2)
        shapes += [line(joint, joint + _STEM), *moved(event, complex(_STEM + box.width / 2, top))]
        top += corners(event)[0].imag - _GAP / 2
    return [line(0, joint), *shapes]


def _event(part: Part) -> tuple[Box, Drawing]:
    """A box, over a circle for a unit, a triangle for a transfer, or else a diamond."""
    box, shapes = named_box(
        part.label, _LEAST_WIDTH, part.fill, "dashed" if part.kind == "more" else "plain"
    )
    foot, half = -0.5j * box.height, _MARK / 2
    if part.kind == "unit":
        shapes.append(Box(foot - 1j * half, _MARK, _MARK, round=True))
    elif part.kind == "gate":
        shapes += moved([line(0, half * (1.2 - 2j), half * (-1.2 - 2j), 0)], foot)
    elif part.kind == "statement":
        shapes += moved([line(0, half * (1.3 - 1j), -2j * half, half * (-1.3 - 1j), 0)], foot)
    return box, moved(shapes, foot)


def _gate(condition: Condition) -> tuple[Drawing, complex]:
    """A gate's symbol with its word, and the point at which its inputs enter."""
    words = {And: "and", Or: "or", Not: "not", Spare: "spare", InOrder: "order"}
    word = (
        f"{condition.k}/{len(condition.operands)}"
        if isinstance(condition, AtLeast)
        else words[type(condition)]
    )
    half, base = _GATE_WIDTH / 2, -1j * _GATE_HEIGHT
    shares = [i / _STEPS for i in range(_STEPS + 1)]
    if isinstance(condition, And | InOrder):  # half of the outline, from the top to the base
        side = [
            *(1j * half * (cmath.exp(-0.5j * math.pi * u) - 1) for u in shares),
            base + half,
            base,
        ]
    elif isinstance(condition, Or | AtLeast):
        side = [
            complex(half * (1 - (1 - u) ** 2), -_GATE_HEIGHT * (0.4 * u + 0.6 * u * u))
            for u in shares
        ]
        side += [base + complex(half * u, _ARCH * (1 - u * u)) for u in shares[-3::-2]]
    else:
        side = [0, half, base + half, base]
    outline = line(*side, *(-point.conjugate() for point in side[-2::-1]))
    room = min(text(0j, word, small=True).width, 0.78 * _GATE_WIDTH)
    return [outline, Text(0.6 * base, word, room, small=True)], side[-1]
