r"""Where a formula may break across lines. Browsers break none, so a page sets it in pieces.

>>> from symrel.reports.writers.lines import pieces
>>> pieces(r"\frac{a + b + c + d}{2} + e f g h (i + j + k)")
[['\\frac{a + b + c + d}{2} '], ['{}+ e f g h (i + j + k)']]
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from symrel.printing.text import CODE_POINT
from symrel.printing.widths import width
from symrel.reports.writers.blocks import ROOM

_WIDE_LEFT = 10.0  # ems from which a left side may cost an equation its alignment
_TINY = 1.5  # ems below which a piece never stands by itself
_SHORT = 8.0  # ems up to which neighbours stay together
_LONG = 14.0  # ems from which a piece breaks within its brackets too
_DEEPEST = 3  # brackets within brackets
_FIRST_WIDE = 0x2E80  # from here on most characters are square, as Chinese ones are

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\(?:left|right)(?![a-z])|\\[A-Za-z]+|\\.|.", re.S)
_SIZED = re.compile(r"\\(?:(left|right)(?![a-z])|.)")
_SENTENCE = re.compile(r"\\text\{[A-Za-z0-9 ,;.()]{20,}\}")
_TALL = re.compile(r"\\(d?frac|begin|sum|prod|int|sqrt|binom|right\.|left\.|middle)")
_OPERATORS = {"+", "-", "=", "<", ">", r"\approx", r"\sim", r"\le", r"\ge", r"\longrightarrow"}
_GAPS = {r"\quad", r"\qquad", r"\ ", r"\,"}
_OPENING, _CLOSING = {"(", "[", r"\{"}, {")", "]", r"\}"}
_FACTOR_END = re.compile(r"(?:\)|[\w})]\s*\\,)\s*$")
_FACTOR_START = re.compile(r"[\w(]|\\(?![ ,;!}]|q?quad|right|text\{|[cl]?dots?|times|mid|to|in\b)")
_FACTORS = {(")", "("), (")", r"\left"), ("}", r"\left"), (")", r"\frac"), ("}", r"\frac")}


def ems(latex: str) -> float:
    """About how wide a formula is on a web page, which shows a character for its code point."""
    return width(CODE_POINT.sub(lambda x: x[0] if int(x[1], 16) >= _FIRST_WIDE else "o", latex))


def realigned(rows: Sequence[str]) -> list[str]:
    """The rows of an equation; flush left, if a wide left side leaves the right ones no room."""
    sides = [row.partition("&")[::2] for row in rows]
    left, right = (max(map(width, column)) for column in zip(*sides))
    if left <= _WIDE_LEFT or left + right <= ROOM:
        return list(rows)
    indent = r"\quad "
    return [
        f"&{a}{b}" if a.strip() else f"&{indent * (not b.startswith(indent))}{b}" for a, b in sides
    ]


def is_product(before: str, after: str) -> bool:
    """Whether a break between these pieces certainly parts two factors, and so needs a sign."""
    in_number = re.search(r"\d\\,\s*$", before) and after[:1].isdigit()
    return bool(_FACTOR_END.search(before) and _FACTOR_START.match(after) and not in_number)


def pieces(latex: str) -> list[list[str]]:
    """The formula in clauses, and each of them in pieces, which are LaTeX by themselves.

    A line should break between clauses, and only if need be within one, where brackets are open.
    """
    clauses = _joined(_split(latex, 0)) if ems(latex) > _SHORT else [latex]
    return [_joined(_within_brackets(clause, 1)) for clause in clauses]


def _within_brackets(latex: str, depth: int) -> list[str]:
    if depth > _DEEPEST or ems(latex) <= _LONG:
        return [latex]
    return [x for piece in _split(latex, depth) for x in _within_brackets(piece, depth + 1)]


def _joined(parts: list[str]) -> list[str]:
    """Short neighbours as one piece. An empty group before a sign keeps it an operation."""
    joined = parts[:1]
    for part in parts[1:]:
        if (before := ems(joined[-1])) < _TINY or before + ems(part) <= _SHORT:
            joined[-1] += part
        else:
            joined.append("{}" * (_TOKEN.findall(part)[0] in _OPERATORS) + part)
    return joined


def _split(latex: str, deepest: int) -> list[str]:
    """Break before operators and after gaps, within at most so many brackets."""
    if deepest and not _TALL.search(latex):  # brackets that need not grow can be parted
        latex = _SIZED.sub(lambda x: "" if x[1] else x[0], latex)
    if deepest:  # each word of a sentence is a text of its own
        latex = _SENTENCE.sub(lambda x: x[0].replace(" ", r" }\text{"), latex)
    start = "{}" * latex.startswith("{}")
    found, last = [start], ""
    groups = brackets = 0
    for token in _TOKEN.findall(latex.removeprefix(start)):
        if not groups and brackets <= deepest and last and not token.isspace():
            is_operation = token in _OPERATORS and last not in {*_OPERATORS, *_OPENING, *"^_,"}
            is_factor = deepest and ((last, token) in _FACTORS or (last == ")" and token.isalpha()))
            # A thin space parts factors, and a term is kept whole as long as it can be.
            follows_gap = last in _GAPS and token not in {*_GAPS, *"^_"}
            follows_gap &= bool(deepest) or last != r"\,"
            is_word = deepest and (last, token) == ("}", r"\text")
            if is_operation or is_factor or is_word or (follows_gap and _has_ink(found[-1])):
                found.append("")
        found[-1] += token
        if last not in (r"\left", r"\right") and not groups:
            brackets += (token in _OPENING) - (token in _CLOSING)
        groups += token in ("{", r"\left") or token.startswith(r"\begin")
        groups -= token in ("}", r"\right") or token.startswith(r"\end")
        last = last if token.isspace() else token
    return found


def _has_ink(latex: str) -> bool:
    return not set(_TOKEN.findall(latex)) <= {*_GAPS, *"{} "}
