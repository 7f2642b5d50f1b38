"""The layout of a reliability block diagram, from left to right."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from symrel.declarations.conditions import And, AtLeast, Not, Spare
from symrel.reports.drawings.geometry import (
    PAGE_WIDTH,
    Box,
    Drawing,
    Stroke,
    Text,
    corners,
    line,
    moved,
    shortened,
    size,
)
from symrel.reports.drawings.labels import LINE_HEIGHT, named_box, text
from symrel.reports.drawings.sheets import Part

_LEAST_WIDTH = 1.0  # of a box
_LEAD = 0.3  # the wire on each side of a part
_GAP = 0.22  # between branches
_MARGIN = 0.17  # inside a frame
_FAN = 0.55  # the width over which branches meet at a vote or a switch
_TALLEST, _FEWEST_ROWS = 4.6, 3  # branches that would be higher stand in columns, of so many rows
_COLUMNS_SHARE = 0.85  # of a row, which such columns may take
_LONGEST_TITLE = 36  # characters


class _Piece(NamedTuple):
    """The wire enters at 0, on the left edge, and leaves at ``end``, on the right edge."""

    shapes: Drawing
    end: complex


def block_diagram(top: Part) -> Drawing:
    """The drawing of one sheet, between two terminals."""
    shapes, end = _unframed(top, PAGE_WIDTH - 6 * _LEAD)
    wires = [line(-_LEAD, 0), line(end, end + _LEAD)]
    return [
        *wires,
        *shapes,
        *(Box(x, 0.12, 0.12, "black", round=True) for x in (-_LEAD, end + _LEAD)),
    ]


def _piece(part: Part, room: float) -> _Piece:
    """A part that tries to be no wider than ``room``. An open block is framed, with its name."""
    if part.inputs and part.name:
        return _framed(_unframed(part, room - 2 * _MARGIN), part.name, "frame")
    return _unframed(part, room)


def _unframed(part: Part, room: float) -> _Piece:
    if not part.inputs:
        return _box(part, part.label)
    match part.condition:
        case Not():
            [inner] = part.inputs
            if not inner.inputs:
                return _box(inner, f"not {inner.label}")
            return _framed(_piece(inner, room - 2 * _MARGIN), "not", "plain")
        case And():
            return _series([_piece(x, room - _LEAD) for x in part.inputs], room)
    branches = [_piece(x, room - 2 * (_LEAD + _FAN)) for x in part.inputs]
    if isinstance(condition := part.condition, Spare):
        return _parallel(branches, switched=True)
    vote = f"{condition.k}/{len(condition.operands)}" if isinstance(condition, AtLeast) else ""
    single = _parallel(branches, vote)
    if size(single.shapes).imag > _TALLEST:
        for rows in range(_FEWEST_ROWS, (len(branches) + 1) // 2 + 1):
            if (piece := _in_columns(branches, rows, vote)).end.real <= _COLUMNS_SHARE * room:
                return piece
    return single


def _box(part: Part, words: str) -> _Piece:
    strokes: dict[str, Stroke] = {"gate": "heavy", "more": "dashed"}
    box, shapes = named_box(words, _LEAST_WIDTH, part.fill, strokes.get(part.kind, "plain"))
    return _Piece(moved(shapes, box.width / 2), box.width)


def _framed(inner: _Piece, name: str, stroke: Stroke) -> _Piece:
    low, high = corners(inner.shapes)
    title = text(0j, shortened(name, _LONGEST_TITLE), small=True)
    width = max(inner.end.real, title.width) + 2 * _MARGIN
    start, end = (width - inner.end.real) / 2, complex(width, inner.end.imag)
    top, bottom = high.imag + LINE_HEIGHT + _MARGIN / 2, low.imag - _MARGIN
    shapes: Drawing = [
        Box(complex(width, top + bottom) / 2, width, top - bottom, "none", stroke),
        replace(title, centre=complex(_MARGIN + title.width / 2, top - 0.6 * LINE_HEIGHT)),
        line(0, start),
        line(start + inner.end, end),
    ]
    return _Piece(shapes + moved(inner.shapes, start), end)


def _series(pieces: list[_Piece], room: float) -> _Piece:
    """One after another. What is too long goes on in a further row, to which a wire leads back."""
    rows = [pieces[0]]
    for piece in pieces[1:]:
        shapes, end = rows[-1]
        if (end + piece.end).real + 3 * _LEAD > room:
            rows.append(piece)
        else:
            start = end + _LEAD
            rows[-1] = _Piece(
                [*shapes, line(end, start), *moved(piece.shapes, start)], start + piece.end
            )
    if len(rows) == 1:
        return rows[0]
    shapes, end = [line(0, _LEAD), *moved(rows[0].shapes, _LEAD)], _LEAD + rows[0].end
    for row in rows[1:]:
        back = corners(shapes)[0].imag - 1.5 * _GAP
        start = complex(_LEAD, back - 1.5 * _GAP - corners(row.shapes)[1].imag)
        turn = end + _LEAD
        shapes.append(line(end, turn, complex(turn.real, back), 1j * back, start - _LEAD, start))
        shapes, end = shapes + moved(row.shapes, start), start + row.end
    edge = complex(max(row.end.real for row in rows) + 2.5 * _LEAD, end.imag)
    return _Piece([*shapes, line(end, edge)], edge)


def _in_columns(branches: list[_Piece], rows: int, vote: str) -> _Piece:
    """Parallel branches in columns. A wire above feeds each column, and one below collects them."""
    columns = [_parallel(branches[k : k + rows]) for k in range(0, len(branches), rows)]
    low, high = corners(shape for column in columns for shape in column.shapes)
    top, bottom = 1j * (high.imag + _GAP), 1j * (low.imag - _GAP)
    shapes: Drawing = []
    left = 0.0
    for column in columns:
        end = left + column.end
        shapes += line(left, left + top), line(end, end.real + bottom), *moved(column.shapes, left)
        last, left = left, end.real + _LEAD
    shapes += line(top, last + top), line(columns[0].end.real + bottom, end.real + bottom)
    if not vote:
        return _Piece(shapes, end)
    label, circle = _junction(vote)
    shapes += line(end, end + _LEAD), *moved([circle, label], end + _LEAD + circle.width / 2)
    return _Piece(shapes, end + _LEAD + circle.width)


def _junction(word: str) -> tuple[Text, Box]:
    label = text(0j, word, small=True)
    diameter = max(label.width + 0.2, 0.48)
    return label, Box(0j, diameter, diameter, round=True)


def _parallel(branches: list[_Piece], vote: str = "", switched: bool = False) -> _Piece:
    """One above another. They may part at a switch, or meet at a vote."""
    levels, floor = [], _GAP
    for branch in branches:
        low, high = corners(branch.shapes)
        levels.append(floor - _GAP - high.imag)
        floor = levels[-1] + low.imag
    entries = [1j * (level - (levels[0] + levels[-1]) / 2) for level in levels]
    label, circle = _junction(vote or "S")
    radius = circle.width / 2
    left = 2 * radius + _FAN if switched else 0
    right = left + max(branch.end.real for branch in branches) + 2 * _LEAD
    shapes: Drawing = []
    exits = []
    for entry, branch in zip(entries, branches):
        start = entry + (left + right - branch.end.real) / 2
        exits.append(complex(right, (start + branch.end).imag))
        shapes += line(left + entry, start), line(start + branch.end, exits[-1])
        shapes += moved(branch.shapes, start)
    end = (exits[0] + exits[-1]) / 2

    def junction(centre: complex, ends: list[complex], others: Stroke) -> Drawing:
        rims = [centre + radius * (x - centre) / abs(x - centre) for x in ends]
        spokes = [
            line(a, b, stroke=others if i else "plain") for i, (a, b) in enumerate(zip(rims, ends))
        ]
        return [*spokes, *moved([circle, label], centre)]

    if switched:
        shapes += junction(radius, [left + entry for entry in entries], "dashed")
    else:
        shapes.append(line(entries[0], entries[-1]))
    if vote:
        return _Piece(
            shapes + junction(end + _FAN + radius, exits, "plain"), end + _FAN + 2 * radius
        )
    return _Piece([*shapes, line(exits[0], exits[-1])], end)
