r"""A document's text, with the mathematics in it, as HTML.

>>> from symrel.reports.writers.prose import prose
>>> print(prose(r"\textbf{a \textless{} b} -- ``so''"))
<b>a &lt; b</b> – “so”
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from html import escape

from symrel.reports.writers.lines import ems, is_product, pieces
from symrel.reports.writers.markup import Part, Span, read
from symrel.reports.writers.mathml import mathml

WIDE = 12.0  # ems from which a formula that cannot break may lack room

_TIMES = "&shy;"  # shows only where the line breaks, and the style sheet makes it a times sign
_TAGS = {"textit": "i", "emph": "em", "textbf": "b", "texttt": "code", "small": "small"}
_SHARE = re.compile(r"([\d.]+)\\(?:line|text)width")
_CITED = re.compile(
    r"\b(?:recall|eqs?\.|equations?|see|by|from|in|of|with|into|to)"
    r"\s\(\d+\)(?:(?:,| and) \(\d+\))*",
    re.I,
)
_RIGHT_TO_LEFT = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
_RIGHT_TO_LEFT_WORDS = re.compile(rf"[{_RIGHT_TO_LEFT}](?:[ _\d\u200c]*[{_RIGHT_TO_LEFT}\d])*")
# A browser would break a line between a formula and the punctuation that touches it.
_TOUCHING = re.compile(r"([(\[{“]*)(<math\b(?:(?!</math>).)*</math>)([)\]}”.,;:]*)", re.S)


def prose(text: str, equations: int = 0) -> str:
    """A text as HTML. Where it cites one of so many ``equations``, the number is a link."""
    return _TOUCHING.sub(_unbroken, _parts(read(text), 1.0, equations))


def formula(latex: str, display: bool = False) -> tuple[str, float]:
    """A formula in pieces between which a line may break, and the width of the widest in ems."""
    clauses = pieces(latex)
    texts = [
        "".join(
            _TIMES * is_product(before, x) + mathml(x, display)
            for before, x in zip(["", *clause], clause)
        )
        for clause in clauses
    ]
    whole = "".join(
        f'<span class="clause">{text}</span>' if len(clause) > 1 else text
        for clause, text in zip(clauses, texts)
    )
    return whole, max(ems(x) for clause in clauses for x in clause)


def _unbroken(match: re.Match[str]) -> str:
    return f'<span class="unbroken">{match[0]}</span>' if match[1] or match[3] else match[0]


def _parts(parts: Sequence[Part], share: float, equations: int = 0) -> str:
    """``share`` is how much of the line a formula among these parts may take."""
    return "".join(
        _words(part, equations) if isinstance(part, str) else _span(part, share) for part in parts
    )


def _words(text: str, equations: int) -> str:
    def link(match: re.Match[str]) -> str:
        exists = 0 < int(match[1]) <= equations
        return f'<a href="#equation-{int(match[1])}">{match[0]}</a>' if exists else match[0]

    text = _CITED.sub(lambda x: re.sub(r"\((\d{1,6})\)", link, x[0]), escape(text, quote=False))
    # Or a list of Arabic names, with the signs between them, would run backwards as a whole.
    return _RIGHT_TO_LEFT_WORDS.sub(r"<bdi>\g<0></bdi>", text)


def _span(span: Span, share: float) -> str:
    match span.kind:
        case "math":
            return _inline(span.value, share)
        case "fit":
            given = _SHARE.fullmatch(span.value)
            return _parts(span.parts, float(given[1]) if given else share)
        case "makebox":
            inside = _parts(span.parts, share)
            return f'<span class="box" style="--share:{span.value}">{inside}</span>'
        case "bar":
            return f'<span class="bar" style="width:{span.value}mm"></span>'
        case "newline":
            return "<br>"
    tag = _TAGS[span.kind]
    return f"<{tag}>{_parts(span.parts, share)}</{tag}>"


def _inline(latex: str, share: float) -> str:
    style, _, rest = latex.partition(r"\displaystyle")
    display = bool(rest) and not style.strip()
    text, widest = formula(rest.strip() if display else latex, display)
    if widest < WIDE * share:
        return text
    return f'<span class="wide" style="--ems:{widest / share:.1f}">{text}</span>'
