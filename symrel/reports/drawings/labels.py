"""Text and mathematics in drawings, with the room that they need."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import replace

from symrel.printing.text import original
from symrel.printing.widths import width
from symrel.reports.drawings.geometry import (
    Box,
    Drawing,
    Fill,
    Label,
    Math,
    Stroke,
    Text,
    shortened,
)

EM, SMALL_EM = 0.326, 0.30  # centimetres, in type of 9 and of 8 points
LINE_HEIGHT = 0.36

_PADDING = 0.13  # around the text in a box
_LINE_LENGTH, _MOST_LINES = 15, 3  # characters in a line of a name, and its lines
# The widths of Latin Modern's characters in ems, rounded up. Others are taken to be a full em.
_CHARACTERS = {
    0.28: "!',.:;[]il|", 0.34: "fj -", 0.4: 'I"()trs', 0.45: "cez", 0.5: "?$*/0123456789\\`ago{}",
    0.56: "JkqvxyS^bdhnpu~", 0.63: "ZL", 0.71: "FEPB", 0.75: "CTwRAHNUVXY_", 0.79: "D&+<=>@KOQG",
    0.84: "#%m", 0.92: "M", 1.03: "W",
}  # fmt: skip
_EMS = {c: ems for ems, characters in _CHARACTERS.items() for c in characters}
_WORD = re.compile(r"\\(?:mathrm|text)\{([A-Za-z0-9 ]+)\}")
# These cover what pdfTeX and Chromium were measured to need for mathematics: a share of the
# estimated width, and ems for the whole and for each capital; and heights in centimetres.
_SPARE_SHARE, _SPARE_EMS = 1.03, 0.13
_PLAIN, _BRACKETED, _LOWERED, _RAISED, _FRACTION = 0.305, 0.355, 0.39, 0.07, 0.17


def text(centre: complex, words: str, small: bool = False) -> Text:
    """A line of plain text with the width that it needs."""
    letters = (c for c in unicodedata.normalize("NFD", words) if not unicodedata.combining(c))
    ems = sum(_EMS.get(c, 0.7 if "Ͱ" <= c <= "ӿ" and c.islower() else 1.0) for c in letters)
    return Text(centre, words, round(ems * (SMALL_EM if small else EM), 4), small)


def mathematics(latex: str) -> Math:
    """LaTeX mathematics with the room that it needs, centred on 0."""
    # `width` takes all letters to be alike, so a word is given to it as so many full stops.
    stops = _WORD.sub(
        lambda x: "{" + "." * math.ceil(text(0j, x[1]).width / EM / _EMS["."]) + "}", latex
    )
    ems = _SPARE_SHARE * width(stops) + _SPARE_EMS * (1 + sum(map(str.isupper, stops)))
    height = _LOWERED if "_" in latex else _BRACKETED if re.search(r"[(/\[|]", latex) else _PLAIN
    height += _RAISED * (("^" in latex) + (r"\sqrt" in latex)) + _FRACTION * _nested_fractions(
        latex
    )
    return Math(0j, latex, round(ems * EM, 4), round(height, 4))


def _nested_fractions(latex: str) -> int:
    """How deep fractions lie within one another."""
    deepest, groups, due = 0, [0], [0]  # by open group: its depth, and arguments that are to come
    for token in re.findall(r"\\d?frac|\\.|[{}]", latex):
        if token.endswith("frac"):
            due[-1] = 2
        elif token == "{":
            groups.append(groups[-1] + (due[-1] > 0))
            due[-1:] = due[-1] - 1, 0
            deepest = max(deepest, groups[-1])
        elif token == "}":
            del groups[-1], due[-1]
    return deepest


def label(latex: str) -> Label:
    """Escaped text, which may hold mathematics between dollar signs, centred on 0."""
    pieces = re.split(r"(?<!\\)\$", latex)
    if len(pieces) == 1:
        return text(0j, unescaped(latex))
    return mathematics("".join(x if i % 2 else rf"\text{{{x}}}" for i, x in enumerate(pieces) if x))


def unescaped(latex: str) -> str:
    """The text that `escaped` was given."""
    found = ""
    while latex := latex.removeprefix("{}"):
        # After a letter, a Greek one is read as text.
        character, end = original("a" + latex, 1) or (latex[0], 2)
        found, latex = found + character, latex[end - 1 :]
    return found


def narrowed(shape: Label, room: float) -> Label:
    """The label, shrunk if it is wider than ``room``."""
    if shape.width <= room:
        return shape
    if isinstance(shape, Text):
        return replace(shape, width=room)
    return replace(shape, width=room, scale=shape.scale * room / shape.width)


def _lines(name: str) -> list[str]:
    """A name in a few lines, broken after a space, an underscore or a hyphen if possible."""
    rest, lines = shortened(" ".join(name.split()), _LINE_LENGTH * _MOST_LINES - 5), []
    while len(rest) > _LINE_LENGTH + 2:
        head = re.match(rf".{{4,{_LINE_LENGTH}}}[ _-]|.{{{_LINE_LENGTH}}}", rest)
        assert head is not None
        lines.append(head[0].strip())
        rest = rest[head.end() :]
    return [*lines, rest]


def named_box(
    name: str, least_width: float, fill: Fill = "white", stroke: Stroke = "plain"
) -> tuple[Box, Drawing]:
    """A box around a name, centred on 0; and the shapes of both."""
    lines = _lines(name)
    top = (len(lines) - 1) / 2 * LINE_HEIGHT
    texts = [text(1j * (top - i * LINE_HEIGHT), words) for i, words in enumerate(lines)]
    wide = max(least_width, *(each.width + 2 * _PADDING for each in texts))
    box = Box(0j, wide, len(lines) * LINE_HEIGHT + 1.5 * _PADDING, fill, stroke)
    return box, [box, *(replace(each, width=wide - _PADDING) for each in texts)]
