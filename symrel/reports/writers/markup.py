r"""A strict reader of the subset of LaTeX that a document's text is written in.

>>> from symrel.reports.writers.markup import read
>>> read(r"50\% of \textit{a}")
['50% of ', Span(kind='textit', value='', parts=['a'])]
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from symrel.printing.text import original

_SIGNS = {
    "``": "“", "''": "”", "---": "—", "--": "–", "`": "‘", "~": "\xa0", r"\ ": " ",
    r"\,": "\u202f", r"\quad": "\u2003", r"\qquad": "\u2003\u2003", r"\dots": "…", r"\ldots": "…",
}  # fmt: skip
_STYLES = {"textit", "emph", "textbf", "texttt"}
_SIZES = {"small", "footnotesize", "scriptsize"}
_TOKEN = re.compile(r"(\\[A-Za-z]+)\s*|\\.|``|''|---?|.", re.S)
_BRACE = re.compile(r"\\.|[{}$]", re.S)
_BOX = re.compile(r"\[([\d.]+)\\linewidth\]\[l\]")
_BAR = re.compile(r"\{[\w!]+\}\{\\rule\{([\d.]+)mm\}\{[\d.]+ex\}\}")


@dataclass(frozen=True)
class Span:
    """A part of a text that is no plain string.

    ``kind`` is a style such as "textit", or "small", "newline", or one of these with a ``value``:
    "math" (its LaTeX), "fit" (a length), "makebox" (a share of the line), "bar" (millimetres).
    """

    kind: str
    value: str = ""
    parts: list[Part] = field(default_factory=list)


Part: TypeAlias = str | Span


def read(text: str) -> list[Part]:
    """The strings and spans of a text. An unknown command is a ValueError."""
    parts: list[Part] = []
    place = 0
    while place < len(text):
        found, place = _next(text, place)
        for part in found:
            if isinstance(part, str) and parts and isinstance(parts[-1], str):
                parts[-1] += part
            else:
                parts.append(part)
    return parts


def _next(text: str, start: int) -> tuple[list[Part], int]:
    """What stands at this place, and where it ends."""
    if known := original(text, start):
        return [known[0]], known[1]
    match = _TOKEN.match(text, start)
    assert match is not None
    token, end = match[1] or match[0], match.end()
    name = token[1:]
    if token in _SIGNS:
        return [_SIGNS[token]], end
    if token == "$":
        end = formula_end(text, end)
        return [Span("math", text[start + 1 : end - 1])], end
    if token == "{":
        return _group(text, start)
    if token[0] not in "\\}&#%^_":
        return [token], end
    if name in _SIZES:
        return [Span("small", "", read(text[end:]))], len(text)
    if name == "newline":
        return [Span(name)], end
    if name == "textcolor" and (bar := _BAR.match(text, end)):
        return [Span("bar", bar[1])], bar.end()
    if name == "fit":
        value, end = text[end + 1 : group_end(text, end) - 1], group_end(text, end)
    elif name == "makebox" and (box := _BOX.match(text, end)):
        value, end = box[1], box.end()
    elif name in _STYLES:
        value = ""
    else:
        raise ValueError(f"a web page cannot show {token} in {text!r:.200}")
    parts, end = _group(text, end)
    return [Span(name, value, parts)], end


def _group(text: str, start: int) -> tuple[list[Part], int]:
    end = group_end(text, start)
    return read(text[start + 1 : end - 1]), end


def group_end(text: str, start: int) -> int:
    """The place after the brace that closes the one at ``start``."""
    depth = 0
    if text.startswith("{", start):
        for match in _BRACE.finditer(text, start):
            depth += (match[0] == "{") - (match[0] == "}")
            if not depth:
                return match.end()
    raise ValueError(f"a brace is missing in {text!r:.200}")


def formula_end(text: str, start: int) -> int:
    """The place after the next dollar sign that is outside all braces."""
    depth = 0
    for match in _BRACE.finditer(text, start):
        depth += (match[0] == "{") - (match[0] == "}")
        if match[0] == "$" and not depth:
            return match.end()
    raise ValueError(f"a dollar sign is missing in {text!r:.200}")


def plain(parts: Sequence[Part], formula: Callable[[str], str]) -> str:
    """The characters alone. ``formula`` gives those of a piece of mathematics."""
    return "".join(
        x
        if isinstance(x, str)
        else formula(x.value)
        if x.kind == "math"
        else plain(x.parts, formula)
        for x in parts
    )
