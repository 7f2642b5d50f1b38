"""A drawing as a TikZ picture."""

from __future__ import annotations

from symrel.printing.text import escaped
from symrel.reports.drawings.geometry import (
    ARROW_HEAD,
    Box,
    Colour,
    Drawing,
    Fill,
    Label,
    Line,
    Math,
    Stroke,
    Text,
    anchor,
    corners,
    rounded,
)

_COLOURS: dict[Colour, str] = {
    "black": "",
    "grey": "black!55",
    "faint": "black!12",
    "blue": "blue!60!black",
    "orange": "orange!85!black",
    "green": "green!45!black",
}
_STROKES: dict[Stroke, str] = {
    "none": "draw=none",
    "plain": "",
    "heavy": "very thick",
    "dashed": "densely dashed",
    "dotted": "densely dotted",
    "frame": "black!35, rounded corners=1.2mm",
}
_FILLS: dict[Fill, str] = {
    "none": "",
    "white": "fill=white",
    "shaded": "fill=blue!14",
    "grey": "fill=black!18",
    "yellow": "fill=yellow!25",
    "blue": "fill=blue!60!black!60",
    "orange": "fill=orange!85!black!75",
    "black": "fill=black",
}
_ANCHORS = {"left": "[right]", "centre": "", "right": "[left]"}
_POINTS_IN_A_ROW = 7
_MARGIN = 0.03 + 0.03j  # for the thickness of lines


def tikz(drawing: Drawing) -> str:
    """The picture. It needs the command ``\\fit`` of a report's preamble."""
    head = f"Stealth[length={ARROW_HEAD}cm]"
    low, high = corners(drawing)
    lines = [
        rf"\begin{{tikzpicture}}[font=\footnotesize, inner sep=0pt, line join=round, >={{{head}}}]",
        rf"\useasboundingbox {_point(low - _MARGIN)} rectangle {_point(high + _MARGIN)};",
        *(
            _line(x) if isinstance(x, Line) else _box(x) if isinstance(x, Box) else _label(x)
            for x in drawing
        ),
        r"\end{tikzpicture}",
    ]
    return "\n".join(lines)


def _point(z: complex) -> str:
    return f"({rounded(z.real)},{rounded(z.imag)})"


def _line(shape: Line) -> str:
    first, *rest = map(_point, shape.points)
    if shape.curved:
        curves = zip(rest[::3], rest[1::3], rest[2::3])
        path = "\n ".join(f" .. controls {a} and {b} .. {c}" for a, b, c in curves)
    else:
        rows = (rest[i : i + _POINTS_IN_A_ROW] for i in range(0, len(rest), _POINTS_IN_A_ROW))
        path = "\n  ".join("--" + "--".join(row) for row in rows)
    style = _COLOURS[shape.colour], "thick" * shape.thick, _STROKES[shape.stroke]
    return _draw(first + path, *style, "<" * shape.back_arrow + "->" * shape.arrow)


def _box(shape: Box) -> str:
    style, half = (_STROKES[shape.stroke], _FILLS[shape.fill]), shape.height / 2
    if shape.round and shape.width == shape.height:
        return _draw(f"{_point(shape.centre)} circle ({rounded(half)})", *style)
    corner = complex(shape.width / 2, half)
    path = f"{_point(shape.centre - corner)} rectangle {_point(shape.centre + corner)}"
    return _draw(path, *style, f"rounded corners={rounded(half - 0.01)}cm" * shape.round)


def _label(shape: Label) -> str:
    if isinstance(shape, Text):
        words = r"\scriptsize " * shape.small + rf"\vphantom{{Ag}}{escaped(shape.text)}"
    else:
        words = rf"\vphantom{{Ag}}${shape.latex}$"
    fitted = rf"\fit{{{rounded(shape.width + 0.005)}cm}}{{{words}}}"
    turned = isinstance(shape, Math) and shape.angle
    option = f"[rotate={turned}]" if turned else _ANCHORS[shape.align]
    return rf"\node{option} at {_point(anchor(shape))} {{{fitted}}};"


def _draw(path: str, *options: str) -> str:
    given = ", ".join(filter(None, options))
    return rf"\draw[{given}] {path};" if given else rf"\draw {path};"
