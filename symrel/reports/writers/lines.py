r"""Where a formula may break across lines. Browsers break none, so a page sets it in pieces.

>>> from symrel.reports.writers.lines import pieces
>>> pieces(r"\frac{a + b + c + d}{2} + e f g h (i + j + k)")
['\\frac{a + b + c + d}{2} ', '{}+ e f g h (i + j + k)']
"""

from __future__ import annotations

import re

from symrel.printing.widths import width

_SHORT = 8.0  # ems up to which neighbours stay together
_LONG = 14.0  # ems from which a piece breaks within its brackets too
_DEEPEST = 3  # brackets within brackets

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\(?:left|right)(?![a-z])|\\[A-Za-z]+|\\.|.", re.S)
_TALL = re.compile(r"\\(d?frac|begin|sum|prod|int|sqrt|binom|right\.|left\.|middle)")
_OPERATORS = {"+", "-", "=", "<", ">", r"\approx", r"\sim", r"\le", r"\ge", r"\longrightarrow"}
_GAPS = {r"\quad", r"\qquad", r"\ ", r"\,"}
_OPENING, _CLOSING = {"(", "[", r"\{"}, {")", "]", r"\}"}
_FACTORS = {(")", "("), (")", r"\left"), ("}", r"\left"), (")", r"\frac"), ("}", r"\frac")}


def pieces(latex: str) -> list[str]:
    """The formula in pieces, each of which is LaTeX by itself."""
    joined: list[str] = []
    for piece in _split(latex, 0) if width(latex) > _SHORT else [latex]:
        if joined and width(joined[-1]) + width(piece) <= _SHORT:
            joined[-1] += piece
        else:
            # The empty group keeps a sign an operation.
            operation = joined and _TOKEN.findall(piece)[0] in _OPERATORS
            joined.append("{}" + piece if operation else piece)
    return joined


def _split(latex: str, deepest: int) -> list[str]:
    """Break before operators and after gaps, within at most so many brackets."""
    if deepest and not _TALL.search(latex):  # brackets that need not grow can be parted
        latex = re.sub(r"\\(left|right)(?![a-z])", "", latex)
    found, last = [""], ""
    groups = brackets = 0
    for token in _TOKEN.findall(latex):
        if not groups and brackets <= deepest and last and not token.isspace():
            is_operation = token in _OPERATORS and last not in {*_OPERATORS, *_OPENING, *"^_,"}
            is_factor = deepest and (last, token) in _FACTORS
            if is_operation or is_factor or (last in _GAPS and token not in {*_GAPS, *"^_"}):
                found.append("")
        found[-1] += token
        if last not in (r"\left", r"\right") and not groups:
            brackets += (token in _OPENING) - (token in _CLOSING)
        groups += token in ("{", r"\left") or token.startswith(r"\begin")
        groups -= token in ("}", r"\right") or token.startswith(r"\end")
        last = last if token.isspace() else token
    return [
        part
        for piece in found
        for part in (
            _split(piece, deepest + 1) if deepest < _DEEPEST and width(piece) > _LONG else [piece]
        )
    ]
