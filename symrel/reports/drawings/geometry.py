"""The shapes of a drawing, in no file format. Points are complex numbers, in centimetres, y up."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The lengths in this package only affect how a drawing looks.
PAGE_WIDTH, PAGE_HEIGHT = 18.0, 19.0  # the largest drawing; a page may shrink it a little
LINE_WIDTH = 16.0  # a drawing up to this width is not shrunk
HALF_WIDTH = 7.7  # two of these fit a line
NARROW_WIDTH = 10.5  # up to this width, a drawing can be read on a phone
ARROW_HEAD = 0.18

Colour: TypeAlias = Literal["black", "grey", "faint", "blue", "orange", "green"]
Fill: TypeAlias = Literal["none", "white", "shaded", "grey", "yellow", "blue", "orange", "black"]
Stroke: TypeAlias = Literal["none", "plain", "heavy", "dashed", "dotted", "frame"]
Align: TypeAlias = Literal["left", "centre", "right"]
Points: TypeAlias = NDArray[np.complex128]


@dataclass(frozen=True)
class Line:
    """Straight pieces through the points. A closed outline ends where it begins.

    A ``curved`` line is of cubic Bézier curves instead: after the first point come two control
    points and an end for each. A ``thick`` one is for the data of a chart.
    """

    points: tuple[complex, ...]
    stroke: Stroke = "plain"
    arrow: bool = False
    colour: Colour = "black"
    thick: bool = False
    curved: bool = False
    back_arrow: bool = False

    def path(self) -> Points:
        """Points that, joined by straight pieces, follow the line closely."""
        points = np.array(self.points, dtype=complex)
        if not self.curved:
            return points
        u = np.linspace(0, 1, 17)[1:]
        a, b, c, d = (points[k : len(points) - 3 + k : 3, None] for k in range(4))
        curves = (1 - u) ** 3 * a + 3 * (1 - u) * u * ((1 - u) * b + u * c) + u**3 * d
        return np.append(points[0], curves)


@dataclass(frozen=True)
class Box:
    """A rectangle, or with ``round`` ends a circle or a lozenge."""

    centre: complex
    width: float
    height: float
    fill: Fill = "white"
    stroke: Stroke = "plain"
    round: bool = False


@dataclass(frozen=True)
class Text:
    """One line of plain text, within a rectangle. A writer shrinks what would be wider."""

    centre: complex
    text: str
    width: float
    small: bool = False
    align: Align = "centre"

    @property
    def height(self) -> float:
        return 0.24 if self.small else 0.3


@dataclass(frozen=True)
class Math:
    """One line of LaTeX mathematics, within a rectangle, and shrunk by ``scale``."""

    centre: complex
    latex: str
    width: float
    height: float
    align: Align = "centre"
    scale: float = 1.0
    angle: int = 0  # degrees, anticlockwise about the centre


Label: TypeAlias = Text | Math
Shape: TypeAlias = Line | Box | Text | Math
Drawing: TypeAlias = list[Shape]


class Adaptable(list[Shape]):
    """A drawing with a second layout, which a web page shows in a narrow window."""

    def __init__(self, shapes: Drawing, narrow: Drawing) -> None:
        super().__init__(shapes)
        self.narrow = narrow


def line(*points: complex, stroke: Stroke = "plain", colour: Colour = "black") -> Line:
    return Line(points, stroke, colour=colour)


def anchor(label: Label) -> complex:
    """The point of a label that stays put if its true width is less than its rectangle's."""
    return label.centre + {"left": -0.5, "centre": 0, "right": 0.5}[label.align] * label.width


def anchored(label: Label, point: complex, align: Align = "centre") -> Label:
    """The label with its left end, its centre or its right end at a point."""
    label = replace(label, align=align)
    return replace(label, centre=label.centre + point - anchor(label))


def shortened(name: str, length: int) -> str:
    """A long name keeps its start and its end, where names tend to differ."""
    return name if len(name) <= length else f"{name[: length - 9]}…{name[-8:]}"


def rim(box: Box, towards: complex) -> complex:
    """Where the way from a box's centre to a point outside leaves it."""
    way = towards - box.centre
    x, y = abs(way.real), abs(way.imag)
    radius, half = box.height / 2, box.width / 2
    if y * (half - radius * box.round) >= x * radius:  # through the top or the bottom
        return box.centre + way * radius / y if y else box.centre
    if not box.round:
        return box.centre + way * half / x
    offset, squared = half - radius, x * x + y * y
    root = max(radius**2 * squared - (offset * y) ** 2, 0) ** 0.5
    return box.centre + way * (offset * x + root) / squared


def moved(shapes: Iterable[Shape], offset: complex) -> Drawing:
    return [
        replace(shape, points=tuple(point + offset for point in shape.points))
        if isinstance(shape, Line)
        else replace(shape, centre=shape.centre + offset)
        for shape in shapes
    ]


def corners(shapes: Iterable[Shape]) -> tuple[complex, complex]:
    """The lower left and the upper right corner of the rectangle around the shapes."""
    points: list[complex] = []
    for shape in shapes:
        if isinstance(shape, Line):
            points += shape.path().tolist() if shape.curved else shape.points
        else:
            half = complex(shape.width, shape.height) / 2
            if isinstance(shape, Math) and shape.angle:
                turn = cmath.rect(1, math.radians(abs(shape.angle)))
                half = complex((half.conjugate() * turn).real, (half * turn).imag)
            points += shape.centre - half, shape.centre + half
    xs, ys = [point.real for point in points], [point.imag for point in points]
    return complex(min(xs), min(ys)), complex(max(xs), max(ys))


def size(shapes: Iterable[Shape]) -> complex:
    """The width and, as the imaginary part, the height."""
    low, high = corners(shapes)
    return high - low


def fits_page(shapes: Drawing) -> bool:
    extent = size(shapes)
    return extent.real <= PAGE_WIDTH and extent.imag <= PAGE_HEIGHT


def whole(lengths: NDArray[np.floating] | float) -> NDArray[np.int64]:
    """In thousandths, for comparisons that rounding errors must not decide."""
    return np.floor(1000 * lengths + 0.5137).astype(np.int64)


def rounded(length: float, places: int = 2) -> str:
    """A length for a file. The nudge keeps rounding errors from deciding the last digit."""
    return f"{round(length + 1.37e-7, places) + 0:g}"
