"""A drawing as an SVG element within an HTML page. It has no ids, and needs no style sheet."""

from __future__ import annotations

import html
from collections.abc import Callable

from symrel.reports.drawings.geometry import (
    ARROW_HEAD,
    Box,
    Colour,
    Drawing,
    Fill,
    Line,
    Math,
    Stroke,
    Text,
    anchor,
    corners,
    rounded,
)
from symrel.reports.drawings.labels import text

_UNITS = 40  # to a centimetre; in these, type is not so small that a browser would enlarge it
_PAGE_EM = 0.385  # centimetres: a picture keeps the proportion to the text that it has on paper
_MARGIN = 0.06 + 0.06j
_TYPE, _SMALL_TYPE = 0.316, 0.281  # centimetres: 9 and 8 points
_BASELINE = 0.25  # ems below the middle of a line
_FONTS = "'Latin Modern Roman', 'Times New Roman', Times, 'Liberation Serif', serif"
_THIN, _THICK, _HEAVY = 0.018, 0.034, 0.045

_COLOURS: dict[Colour, str] = {
    "black": "#000",
    "grey": "#737373",
    "faint": "#e0e0e0",
    "blue": "#009",
    "orange": "#d96d00",
    "green": "#007300",
}
_FILLS: dict[Fill, str] = {
    "none": "none",
    "white": "#fff",
    "shaded": "#dbdbff",
    "grey": "#d1d1d1",
    "yellow": "#fffbbf",
    "blue": "#66c",
    "orange": "#e29140",
    "black": "#000",
}
_STROKES: dict[Stroke, str] = {
    "none": ' stroke="none"',
    "plain": "",
    "heavy": f' stroke-width="{_HEAVY * _UNITS:g}"',
    "dashed": ' stroke-dasharray="4.2 2.8"',
    "dotted": ' stroke-dasharray="1.3 1.5"',
    "frame": f' stroke="#a6a6a6" rx="{0.12 * _UNITS:g}"',
}
_TEXT_ANCHORS = {"left": "start", "centre": "middle", "right": "end"}
_JUSTIFIED = {"left": "flex-start", "centre": "center", "right": "flex-end"}


def svg(drawing: Drawing, mathml: Callable[[str], str]) -> str:
    """The element, which shrinks with a narrow window.

    ``mathml`` turns LaTeX mathematics into an inline ``<math>`` element.
    """
    low, high = corners(drawing)
    extent = high - low + 2 * _MARGIN
    corner = complex(low.real - _MARGIN.real, high.imag + _MARGIN.imag)
    view = f"{_point(corner)} {_length(extent.real)} {_length(extent.imag)}"
    style = (
        f"width:{rounded(extent.real / _PAGE_EM)}em;max-width:100%;height:auto;overflow:visible;"
        "direction:ltr"
    )
    lines = [
        f'<svg viewBox="{view}" style="{style}">',
        f'<g fill="none" stroke="#000" stroke-width="{_THIN * _UNITS:g}" stroke-linejoin="round">',
        *(
            _line(x) if isinstance(x, Line) else _box(x)
            for x in drawing
            if isinstance(x, Line | Box)
        ),
        f'</g><g font-family="{_FONTS}" font-size="{_length(_TYPE)}">',
        *(_text(x) for x in drawing if isinstance(x, Text)),
        *(_math(x, mathml) for x in drawing if isinstance(x, Math)),
        "</g></svg>",
    ]
    return "\n".join(lines)


def _length(centimetres: float) -> str:
    return rounded(centimetres * _UNITS, 1)


def _point(z: complex) -> str:
    return f"{_length(z.real)} {_length(-z.imag)}"


def _place(centre: complex, width: float, height: float) -> str:
    x, y = _length(centre.real - width / 2), _length(-centre.imag - height / 2)
    return f'x="{x}" y="{y}" width="{_length(width)}" height="{_length(height)}"'


def _line(shape: Line) -> str:
    points, colour, head = list(shape.points), _COLOURS[shape.colour], ""
    for end in [-1] * shape.arrow + [0] * shape.back_arrow:
        tip = points[end]
        back = next((x - tip for x in points[:: end or 1] if x != tip), -1)
        back *= ARROW_HEAD / abs(back)
        outline = (tip + back * z for z in (0, 1 + 0.375j, 0.68, 1 - 0.375j))
        head += f'<path d="M{" ".join(map(_point, outline))}z" fill="{colour}" stroke="none"/>'
        points[end] += 0.6 * back
    path = f"M{_point(points[0])}{'C' if shape.curved else 'L'}{' '.join(map(_point, points[1:]))}"
    style = _STROKES[shape.stroke] + f' stroke="{colour}"' * (shape.colour != "black")
    style += f' stroke-width="{_THICK * _UNITS:g}"' * shape.thick
    return f'<path d="{path}"{style}/>{head}'


def _box(shape: Box) -> str:
    style = _STROKES[shape.stroke] + f' rx="{_length(shape.height / 2)}"' * shape.round
    place = _place(shape.centre, shape.width, shape.height)
    return f'<rect {place} fill="{_FILLS[shape.fill]}"{style}/>'


def _text(shape: Text) -> str:
    needed = text(0j, shape.text, shape.small).width
    size = (_SMALL_TYPE if shape.small else _TYPE) * min(shape.width / (needed or 1), 1)
    style = f' font-size="{_length(size)}"' * (size != _TYPE and needed > 0)
    at = anchor(shape) - 1j * _BASELINE * size
    place = f'x="{_length(at.real)}" y="{_length(-at.imag)}"'
    words = html.escape(shape.text, quote=False)
    return f'<text {place} text-anchor="{_TEXT_ANCHORS[shape.align]}"{style}>{words}</text>'


def _math(shape: Math, mathml: Callable[[str], str]) -> str:
    style = (
        f"display:flex;height:100%;align-items:center;justify-content:{_JUSTIFIED[shape.align]};"
        f"font-size:{_length(_TYPE * shape.scale)}px;line-height:1;white-space:nowrap;color:#000"
    )
    place = _place(shape.centre, shape.width, shape.height)
    turn = f' transform="rotate({-shape.angle} {_point(shape.centre)})"' * bool(shape.angle)
    return (
        f'<foreignObject {place}{turn} overflow="visible">'
        f'<div style="{style}">{mathml(shape.latex)}</div></foreignObject>'
    )
