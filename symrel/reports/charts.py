"""Curves over time and ranked bars, as drawings, so that a report is one file.

A chart is as wide as a line or, with ``half``, so wide that two stand side by side.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from symrel.numeric import Array
from symrel.printing.plots import with_jumps
from symrel.reports.document import number
from symrel.reports.drawings.geometry import (
    HALF_WIDTH,
    NARROW_WIDTH,
    Adaptable,
    Box,
    Colour,
    Drawing,
    Label,
    Line,
    Points,
    Stroke,
    anchored,
    line,
    shortened,
)
from symrel.reports.drawings.labels import label, mathematics, narrowed, text

# Centimetres. A chart's width includes its labels; its height is that of the axes.
_FULL_WIDTH, _FULL_HEIGHT, _HALF_HEIGHT = 14.0, 4.4, 3.6
_GAP = 0.12  # between a label and what it names
_TICK_GAP = 0.3  # at least, between the labels of neighbouring ticks
_SAMPLE, _ROW = 0.55, 0.45  # the length of a line in the legend, and the height of a row
_DOT, _BAR = 0.08, 0.27
_NAMES_SHARE = 0.45  # of the width, for the names of bars
_LETTERS = 3.2  # of such a name, for each centimetre of the width

_INTERVALS = 5  # between ticks, roughly
_CONSTANT = 1e-11  # a curve that varies by less than this share of its height is drawn flat
_SLACK = 1e-6  # of a step, so that rounding neither adds nor drops a tick
_PLAIN_POWERS = range(-3, 6)  # of ten; ticks of another size are written with the power
_STYLES: tuple[tuple[Colour, Stroke], ...] = (
    ("blue", "plain"),
    ("orange", "dashed"),
    ("green", "dotted"),
    ("grey", "plain"),
)


@dataclass(frozen=True)
class Curve:
    """Points that are joined by straight lines: a jump is two points at the same time.

    ``label`` is escaped text, with any mathematics between dollar signs. A value that is not
    finite leaves a gap. With ``intervals``, (low, high), the points stand alone, with error bars.
    """

    label: str
    x: Array
    y: Array
    intervals: tuple[Array, Array] | None = None


def traced(name: str, function: Callable[[Array], Array], x: Array, y: Array) -> Curve:
    """The curve through the values y of a function at x, with a point on each side of its jumps."""
    return Curve(name, *with_jumps(function, x, y))


def chart(curves: Sequence[Curve], half: bool = False, *, axis: str = "$t$") -> Drawing:
    """The curves, with axes from time 0, a grid, a legend above, and the title ``axis`` below."""
    if half:
        return _chart(curves, HALF_WIDTH, _HALF_HEIGHT, axis)
    return Adaptable(*(_chart(curves, x, _FULL_HEIGHT, axis) for x in (_FULL_WIDTH, NARROW_WIDTH)))


def _chart(curves: Sequence[Curve], room: float, height: float, axis: str) -> Drawing:
    values = np.concatenate([part for c in curves for part in (c.y, *(c.intervals or ()))])
    y_ticks = _ticks(*_extent(values[np.isfinite(values)]), _INTERVALS, inside=False)
    y_labels = _tick_labels(y_ticks)
    margin = max(each.width for each in y_labels) + _GAP
    end = float(max(curve.x[-1] for curve in curves)) or 1.0
    x_ticks, x_labels, width = _time_axis(end, room - margin)

    def points(x: Array | float, y: Array | float) -> Points:
        up = height * (np.asarray(y) - y_ticks[0]) / (y_ticks[-1] - y_ticks[0])
        return np.atleast_1d(width * np.asarray(x) / end + 1j * np.nan_to_num(up, posinf=height))

    shapes: Drawing = []
    for x, each in zip(x_ticks, x_labels):
        foot = width * x / end
        shapes.append(line(foot, foot + 1j * height, colour="faint"))
        shapes.append(anchored(each, foot - 0.5j * (_ROW + _GAP)))
    for y, each in zip(y_ticks, y_labels):
        left = complex(points(0, y)[0])
        shapes += line(left, left + width, colour="faint"), anchored(each, left - _GAP, "right")
    shapes.append(_title(axis, width, -_ROW - _GAP / 2))
    shapes.append(Box(complex(width, height) / 2, width, height, "none"))
    for i, curve in enumerate(curves):
        finite = np.isfinite(curve.y)
        at = points(curve.x, np.where(finite, curve.y, 0))
        if curve.intervals:
            lows, highs = (points(curve.x, y)[finite].tolist() for y in curve.intervals)
            shapes += [*map(line, lows, highs), *map(_dot, at[finite].tolist())]
            continue
        for shown, run in groupby(zip(finite, at.tolist()), key=lambda pair: pair[0]):
            if shown:
                shapes.append(_curve(i, [point for _, point in run]))
    return shapes + _legend(curves, width, height + _GAP)


def _title(axis: str, width: float, top: float) -> Label:
    """On the floor of a row of fixed height, so that the axes of neighbouring charts are level."""
    title = narrowed(label(axis), width)
    return anchored(title, complex(width / 2, top - max(_ROW, title.height) + title.height / 2))


def _dot(centre: complex) -> Box:
    return Box(centre, _DOT, _DOT, "black", round=True)


def _curve(index: int, points: Sequence[complex]) -> Line | Box:
    """A line in the style of the curve with this index, or a dot if it has one point."""
    colour, stroke = _STYLES[index % len(_STYLES)]
    if len(points) == 1:
        return _dot(points[0])
    return Line(tuple(points), stroke, colour=colour, thick=True)


def _legend(curves: Sequence[Curve], width: float, floor: float) -> Drawing:
    """In as many rows as it needs, the last of which stands on ``floor``."""
    names = [narrowed(label(curve.label), width - _SAMPLE - _GAP) for curve in curves]
    places, row, left = [], 0, 0.0
    for name in names:
        if left and left + _SAMPLE + _GAP + name.width > width:
            row, left = row + 1, 0.0
        places.append((row, left))
        left += _SAMPLE + name.width + 5 * _GAP
    pitch = max(_ROW, *(name.height for name in names))
    shapes: Drawing = []
    for i, (curve, name, (k, left)) in enumerate(zip(curves, names, places)):
        start = complex(left, floor + (row - k + 0.5) * pitch)
        sample = [start + _SAMPLE / 2] if curve.intervals else [start, start + _SAMPLE]
        shapes += _curve(i, sample), anchored(name, start + _SAMPLE + _GAP, "left")
    return shapes


def _time_axis(end: float, room: float) -> tuple[list[float], list[Label], float]:
    """As many ticks as have room, their labels, and the length of the axis."""
    for intervals in range(_INTERVALS + 1, 1, -1):
        ticks = _ticks(0, end, intervals, inside=True)
        labels = _tick_labels(ticks)
        length = min(room, (room - labels[-1].width / 2) * end / ticks[-1])
        needed = max((a.width + b.width) / 2 for a, b in pairwise(labels)) + _TICK_GAP
        if needed <= length * ticks[1] / end:
            break
    return ticks, labels, length


def _extent(values: Array) -> tuple[float, float]:
    """The range of the vertical axis; from 0 for a constant curve."""
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    if high - low <= _CONSTANT * abs(high):
        return min(2 * low, 0.0), 2 * high if 0 < high <= 0.5 else max(high, 1.0)
    return low, high


def _ticks(low: float, high: float, intervals: int, inside: bool) -> list[float]:
    """Round numbers within a range, or around it."""
    rough = (high - low) / intervals
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(x * decade for x in (1, 2, 2.5, 5, 10) if x * decade >= rough * (1 - _SLACK))
    last = math.floor(high / step + _SLACK) if inside else math.ceil(high / step - _SLACK)
    return [k * step for k in range(math.floor(low / step + _SLACK), last + 1)]


def _tick_labels(ticks: Sequence[float]) -> list[Label]:
    """The ticks with enough digits to tell them apart, and with one power of ten if any."""
    largest = max(map(abs, ticks))
    power = math.floor(math.log10(largest) + _SLACK)
    digits = 3 + math.ceil(math.log10(largest / (ticks[1] - ticks[0])))
    if power in _PLAIN_POWERS:
        return [mathematics(number(tick, max(digits, 6))) for tick in ticks]
    return [
        mathematics(rf"{tick / 10.0**power:.{digits}g} \cdot 10^{{{power}}}" if tick else "0")
        for tick in ticks
    ]


def bars(
    labels: Sequence[str],
    values: Sequence[float],
    half: bool = False,
    *,
    math_labels: bool = False,
    axis: str = "",
) -> Drawing:
    """Horizontal bars from the top down, the longest first, each with its name and its number.

    Parameters
    ----------
    labels
        The names: plain text that is not escaped or, with ``math_labels``, LaTeX mathematics.
    values
        At least one. A negative one goes left, in another colour; one that is not finite has no
        bar. Those that agree to nine digits keep their order.
    half
        Whether to take half of a line.
    axis
        A title below: escaped text, with any mathematics between dollar signs.
    """
    if half:
        return _bars(labels, values, HALF_WIDTH, math_labels, axis)
    rooms = _FULL_WIDTH, NARROW_WIDTH
    return Adaptable(*(_bars(labels, values, room, math_labels, axis) for room in rooms))


def _bars(
    labels: Sequence[str], values: Sequence[float], room: float, math_labels: bool, axis: str
) -> Drawing:
    ranked = sorted(zip(labels, values), key=lambda x: -float(f"{np.nan_to_num(abs(x[1])):.8e}"))
    names = [
        narrowed(
            mathematics(x) if math_labels else text(0j, shortened(x, int(_LETTERS * room))),
            _NAMES_SHARE * room,
        )
        for x, _ in ranked
    ]
    numbers = [
        text(0j, "none") if math.isnan(x) else mathematics(number(x + 0, 3)) for _, x in ranked
    ]
    lengths = [x if math.isfinite(x) else 0.0 for _, x in ranked]
    # A number stands right of its bar, or of the axis if the bar goes left.
    room -= max(x.width for x in names) + 3 * _GAP
    least = min(0.0, *lengths)
    reaches = [max(x, 0) - least for x in lengths]
    scale = min(((room - n.width) / x for x, n in zip(reaches, numbers) if x), default=0.0)
    zero, pitch = -least * scale, max(_ROW, *(x.height + _GAP / 2 for x in [*names, *numbers]))
    shapes: Drawing = []
    for i, (name, value, length) in enumerate(zip(names, numbers, lengths)):
        level, length = 1j * pitch * (len(names) - i - 0.5), length * scale
        if length:
            centre = zero + length / 2 + level
            shapes.append(
                Box(centre, abs(length), _BAR, "blue" if length < 0 else "orange", "none")
            )
        shapes.append(anchored(name, level - 2 * _GAP, "right"))
        shapes.append(anchored(value, level + zero + max(length, 0) + _GAP, "left"))
    shapes.append(line(zero, complex(zero, pitch * len(names))))
    if axis:
        shapes.append(_title(axis, room, -_GAP / 2))
    return shapes
