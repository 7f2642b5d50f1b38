r"""About how wide LaTeX mathematics comes out, in ems of Computer Modern.

>>> round(width(r"\frac{3 \lambda + \mu}{2 \lambda^{2}}"), 1)
3.2
"""

from __future__ import annotations

import re
from collections import deque
from functools import lru_cache

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\*?\}|\\[A-Za-z]+|\\.|\S")
_SCRIPT = 0.8  # small type is wide for its size
_OPERATORS = {"+", "-", "=", "<", ">", r"\cdot", r"\le", r"\leq", r"\ge", r"\geq", r"\approx"}
_WORDS = {rf"\{word}" for word in ("sin", "cos", "sinh", "cosh", "log", "exp", "min", "max", "lim")}
_WIDTHS = {
    **dict.fromkeys("0123456789/*", 0.5),
    **dict.fromkeys("()[]|ijlt", 0.39),
    **dict.fromkeys("mwMWN", 0.95),
    **dict.fromkeys([r"\left", r"\right"], 0.15),
    **dict.fromkeys([r"\displaystyle", r"\mathcal", r"\mathbf", r"\bar", r"\tilde"], 0.0),
    **dict.fromkeys([r"\mathrm", r"\text", r"\operatorname"], 0.0),
    **dict.fromkeys([r"\quad", r"\infty", r"\sqrt", r"\int"], 1.0),
    ".": 0.28, ",": 0.45, r"\,": 0.17, r"\sum": 1.7, r"\qquad": 2.0, r"\Delta": 0.85,
}  # fmt: skip


@lru_cache(maxsize=256)
def width(latex: str) -> float:
    return _row(deque(_TOKEN.findall(latex)), script=False)


def _row(tokens: deque[str], script: bool) -> float:
    """Up to the end of a group, or of a cell."""
    total = 0.0
    while tokens and tokens[0] not in ("}", "&", r"\\") and not tokens[0].startswith(r"\end"):
        scripts = []
        while tokens and tokens[0] in ("^", "_"):
            tokens.popleft()
            scripts.append(0.05 + _item(tokens, True) * (1 if script else _SCRIPT))
        total += max(scripts) if scripts else _item(tokens, script)
    return total


def _item(tokens: deque[str], script: bool) -> float:
    token = tokens.popleft()
    if token == "{":
        inside = _row(tokens, script)
        tokens.popleft()
        return inside
    if token in (r"\frac", r"\dfrac"):
        return 0.25 + max(_item(tokens, script), _item(tokens, script))
    if token.startswith(r"\begin"):
        if "array" in token:
            _item(tokens, script)  # the columns' alignment
        return _table(tokens, script) + ("cases" in token)
    if token in _OPERATORS:
        return 0.8 if script else 1.3
    if token in _WORDS:
        return 0.45 * len(token)
    return _WIDTHS.get(token, 0.78 if token.isupper() else 0.58)


def _table(tokens: deque[str], script: bool) -> float:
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
