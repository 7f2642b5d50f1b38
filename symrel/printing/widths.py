r"""About how wide LaTeX mathematics comes out, in ems of Computer Modern.

>>> from symrel.printing.widths import width
>>> round(width(r"\frac{3 \lambda + \mu}{2 \lambda^{2}}"), 1)
3.2
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from functools import lru_cache

from symrel.printing.text import CODE_POINT

_TOKEN = re.compile(r"\{\[\}U\+[0-9A-F]{4,6}\]|\\(?:begin|end)\{\w+\*?\}|\\[A-Za-z]+|\\.|\S")
_LONGEST_MEASURED = 20_000  # characters; only a table can be longer and yet fit a page
_NEEDS_CONTEXT = re.compile(r"\\begin|^[_^]|\\$")
_SCRIPT = 0.8  # small type is wide for its size
_OPERATORS = {"+", "-", "=", "<", ">", r"\cdot", r"\le", r"\leq", r"\ge", r"\geq", r"\approx"}
_WORDS = {rf"\{word}" for word in ("sin", "cos", "sinh", "cosh", "log", "exp", "min", "max", "lim")}
_WIDTHS = {
    **dict.fromkeys("0123456789/*", 0.5),
    **dict.fromkeys("()[]|ijlt", 0.39),
    **dict.fromkeys("cepqrs", 0.5),
    **dict.fromkeys("mwMWN", 0.95),
    **dict.fromkeys([r"\left", r"\right"], 0.15),
    **dict.fromkeys([r"\displaystyle", r"\mathcal", r"\mathbf", r"\bar", r"\tilde"], 0.0),
    **dict.fromkeys([r"\mathrm", r"\text", r"\operatorname"], 0.0),
    **dict.fromkeys([r"\quad", r"\infty", r"\sqrt", r"\int"], 1.0),
    ".": 0.28, ",": 0.45, r"\,": 0.17, r"\sum": 1.7, r"\qquad": 2.0, r"\Delta": 0.85,
}  # fmt: skip
_CAPITAL, _OTHER_CHARACTER = 0.78, 0.58  # for what the table does not list
_OPERATOR, _SCRIPT_OPERATOR = 1.3, 0.8  # with the space around it, which a script lacks
_LETTER_OF_WORD = 0.45
_CYRILLIC_CAPITAL, _CYRILLIC, _SQUARE = 0.85, 0.62, 1.1  # the last for every other script
_FRACTION_MARGIN, _SCRIPT_MARGIN = 0.25, 0.05


@lru_cache(maxsize=256)
def width(latex: str) -> float:
    """The estimated width of one line, in ems. For one far too long to fit, just its length."""
    if len(latex) > _LONGEST_MEASURED and r"\begin" not in latex:
        return float(len(latex))
    total = 0.0
    for word in latex.split():  # the terms of a polynomial have few distinct words
        if (widths := _word_widths(word)) is None:
            return _row(deque(_TOKEN.findall(latex)), script=False)
        for each in widths:
            total += each
    return total


@lru_cache(maxsize=4096)
def _word_widths(word: str) -> tuple[float, ...] | None:
    """The widths of the items in text without spaces; None unless it can be measured alone."""
    if word.count("{") != word.count("}") or _NEEDS_CONTEXT.search(word):
        return None
    tokens = deque(_TOKEN.findall(word))
    try:
        widths = tuple(_items(tokens, script=False))
    except IndexError:  # an argument lies in the next word
        return None
    return None if tokens else widths


def _row(tokens: deque[str], script: bool) -> float:
    """Consumes tokens up to the end of a group or of a cell, and returns their width."""
    total = 0.0
    for each in _items(tokens, script):
        total += each
    return total


def _items(tokens: deque[str], script: bool) -> Iterator[float]:
    """The width of each item of a row. A subscript and a superscript stand one above the other."""
    while tokens and tokens[0] not in ("}", "&", r"\\") and not tokens[0].startswith(r"\end"):
        scripts = []
        while tokens and tokens[0] in ("^", "_"):
            tokens.popleft()
            scripts.append(_SCRIPT_MARGIN + _item(tokens, True) * (1 if script else _SCRIPT))
        yield max(scripts) if scripts else _item(tokens, script)


def _item(tokens: deque[str], script: bool) -> float:
    """Consumes one token, with its arguments, and returns the width."""
    token = tokens.popleft()
    if token == "{":
        inside = _row(tokens, script)
        tokens.popleft()
        return inside
    if token in (r"\frac", r"\dfrac"):
        return _FRACTION_MARGIN + max(_item(tokens, script), _item(tokens, script))
    if token.startswith(r"\begin"):
        if "array" in token:
            _item(tokens, script)  # the columns' alignment
        return _table(tokens, script) + ("cases" in token)
    if token == r"\vphantom":
        _item(tokens, script)
        return 0.0
    if token[0] == "{" and (code := CODE_POINT.match(token)):
        c = chr(int(code[1], 16))
        return _SQUARE if not "Ѐ" <= c <= "џ" else _CYRILLIC_CAPITAL if c.isupper() else _CYRILLIC
    if token in _OPERATORS:
        return _SCRIPT_OPERATOR if script else _OPERATOR
    if token in _WORDS:
        return _LETTER_OF_WORD * len(token)
    return _WIDTHS.get(token, _CAPITAL if token.isupper() else _OTHER_CHARACTER)


def _table(tokens: deque[str], script: bool) -> float:
    """Consumes a matrix or cases: the widest cell of each column, and an em between columns."""
    columns: dict[int, float] = {}
    column = 0
    while True:
        columns[column] = max(columns.get(column, 0), _row(tokens, script))
        if (token := tokens.popleft()).startswith(r"\end"):
            return sum(columns.values()) + len(columns)
        column = column + 1 if token == "&" else 0
        if token != "&" and tokens[0] == "[":  # the space between rows
            while tokens.popleft() != "]":
                pass
