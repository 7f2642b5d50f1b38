r"""Where TeX may break a long word, such as a name. It hyphenates only those of its language.

>>> from symrel.reports.writers.words import breakable
>>> print(breakable(r"the \textit{diesel\_generator}", 8))
the \textit{diesel\_\allowbreak{}generator}
"""

from __future__ import annotations

import re

from symrel.printing.text import CODE_POINT, original
from symrel.printing.widths import width
from symrel.reports.writers.markup import formula_end, group_end

# A command is taken with those of its arguments that are no text.
_TOKEN = re.compile(
    r"\\multicolumn\{\d+\}|\\textcolor\{[\w!]+\}|\\makebox(?:\[.*?\])*|\\[A-Za-z]+|\\.|``|''|-+|.",
    re.S,
)
_WITH_SETTING = (r"\fit", r"\multicolumn", r"\textcolor")  # the group that follows is skipped
_JOINTS = "_+/,|&"
_LONGEST_PIECE = 12.0  # ems; a word that has no joint within so many breaks anywhere
_BREAK = r"\allowbreak{}"


def breakable(latex: str, room: float) -> str:
    """A text in which each word that is wider than ``room`` ems may break, at a joint if it can."""
    room = max(room, 1)
    parts: list[str] = []
    word: list[tuple[int, str, float]] = []  # for each character: its part, itself, its width
    place = 0
    while place < len(latex):
        character, end = _next(latex, place)
        parts.append(source := latex[place:end])
        if character.isspace():
            _allow_breaks(parts, word, room)
            word = []
        elif character:
            word.append((len(parts) - 1, character, _width(source, character)))
        place = end
    _allow_breaks(parts, word, room)
    return "".join(parts)


def words(latex: str) -> list[str]:
    """A text, parted at the spaces that lie outside its groups and formulas."""
    found, place = [""], 0
    while place < len(latex):
        end = group_end(latex, place) if latex[place] == "{" else _next(latex, place)[1]
        if latex[place] == " ":
            found.append("")
        else:
            found[-1] += latex[place:end]
        place = end
    return found


def _next(latex: str, start: int) -> tuple[str, int]:
    """The character at this place, and where it ends. A formula or a command counts as a space."""
    if known := original(latex, start):
        return known
    match = _TOKEN.match(latex, start)
    assert match is not None
    token, end = match[0], match.end()
    if token == "$":
        return " ", formula_end(latex, end)
    if token.startswith(_WITH_SETTING):
        return " ", group_end(latex, end)
    return "" if token in "{}" else " " if token[0] == "\\" else token, end


def _width(source: str, character: str) -> float:
    return width(source if CODE_POINT.match(source) else character if character.isalpha() else "o")


def _allow_breaks(parts: list[str], word: list[tuple[int, str, float]], room: float) -> None:
    if sum(ems for *_, ems in word) <= room:
        return
    piece: list[int] = []
    used = 0.0
    for index, character, ems in word:
        piece.append(index)
        used += ems
        if character in _JOINTS or index == word[-1][0]:
            for i in piece if used > min(room, _LONGEST_PIECE) else piece[-1:]:
                parts[i] += _BREAK * (i != word[-1][0])
            piece, used = [], 0.0
