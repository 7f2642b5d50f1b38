r"""Users' text and names in LaTeX, where they stay text whatever they hold, and the way back.

>>> from symrel.printing.text import escaped, name_latex
>>> print(escaped("pump_1 & 50% load"), name_latex("lambda_DU"), name_latex("MTTR"))
pump\_1 \& 50\% load \lambda_{\mathrm{DU}} \mathrm{MTTR}
"""

from __future__ import annotations

import re
import unicodedata
from functools import cache

from symrel.algebra.parser import GREEK

CODE_POINT = re.compile(r"\{\[\}U\+([0-9A-F]{4,6})\]")  # as `escaped` writes one

_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_LETTERS = {name: "\\" + name for name in GREEK.values() if name.islower() and name != "omicron"}
_LETTERS |= {name: "\\" + name for name in _CAPITALS.split()}

_SIGNS = {
    "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "−": "-",
    "→": r"\to", "←": r"\gets", "↔": r"\leftrightarrow",
}  # fmt: skip
_SPECIAL = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # a row of a table would take it for an option
    "*": "{*}",
}
_SPECIAL |= {c: f"${code}$" for c, code in _SIGNS.items()}
_SPECIAL |= {c: f"${_LETTERS[name]}$" for c, name in GREEK.items() if name in _LETTERS}
_MISSING = "ĦħĸĿŀŉŦŧſ"  # the Latin letters that pdfTeX's fonts lack

_ORIGINALS = {code: c for c, code in _SPECIAL.items()}
_WRITTEN = re.compile("|".join(map(re.escape, _ORIGINALS)))
_CODED = re.compile(
    CODE_POINT.pattern + r"|\\vphantom\{U\+([0-9A-F]{4,6})\}\{(?:\\.|[^{}]|\{[^{}]*\})*\}"
)
_WORD_END = re.compile(r"(?:[^\W\d]|\$|U\+[0-9A-F]{4}\])$")
_WORD_START = re.compile(r"[^\W\d]|\$|\{\[\}U\+")
_OVERRIDES = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}  # of the direction


def escaped(text: object) -> str:
    """For text mode. A character that is neither Latin nor Greek is written as its code point."""
    words = " ".join(unicodedata.normalize("NFC", str(text)).split())
    # An empty group parts what TeX would make a ligature, or what would pass for a code point.
    parts = re.split(r"(?<=-)(?=-)|(?<=,)(?=,)|(?<=')(?=')|(?<=\[U)(?=\+)", words)
    return "{}".join("".join(map(_character, part)) for part in parts)


def _character(c: str) -> str:
    """One character in text mode."""
    if c in _SPECIAL:
        return _SPECIAL[c]
    if " " <= c <= "~" or ("¡" <= c <= "ſ" and c not in _MISSING) or c in "–—‘’“”„…€‰":
        return c
    code = f"U+{ord(c):04X}"
    plain = unicodedata.normalize("NFKC", c)
    if plain == c or "U+" in (likeness := "".join(map(_character, plain))):
        return f"{{[}}{code}]"
    return rf"\vphantom{{{code}}}{{{likeness}}}"  # TeX shows the 2 of a subscript two, say


def original(latex: str, start: int) -> tuple[str, int] | None:
    r"""The character that `escaped` wrote at this place, and where it ends; None if there is none.

    A Greek letter or a sign that is no part of a word counts as mathematics. A control character
    keeps its code point.

    >>> from symrel.printing.text import escaped, original
    >>> original(escaped("停"), 0), original(escaped("[U+505C]"), 0)
    (('停', 10), ('[', 3))
    """
    if match := _CODED.match(latex, start):
        c = chr(int(match[1] or match[2], 16))
        hidden = (
            unicodedata.category(c) in ("Cc", "Cs") or unicodedata.bidirectional(c) in _OVERRIDES
        )
        return f"[U+{ord(c):04X}]" if hidden else c, match.end()
    if not (match := _WRITTEN.match(latex, start)):
        return None
    in_word = _WORD_END.search(latex, max(start - 7, 0), start) or _WORD_START.match(
        latex, match.end()
    )
    return (_ORIGINALS[match[0]], match.end()) if in_word or match[0][0] != "$" else None


@cache
def name_latex(name: str) -> str:
    """For math mode: Greek letters, subscripts, and upright words."""
    if tex := re.fullmatch(r"\\?([A-Za-z]+)(?:_\{(\w+)\}|(_\w+))?", name):  # as in Symbol(r"\mu_1")
        letters, braced_index, plain_index = tex.groups("")
        if not name.startswith("\\") or letters in _LETTERS:  # any other command stays text
            name = letters + (f"_{braced_index}" if braced_index else plain_index)
    head, *rest = name.split("_")
    numbered = re.fullmatch(r"([A-Za-z]+)([0-9]*)", head)
    if not numbered or not all(part.isalnum() for part in rest):
        return _word(name)
    stem, indices = numbered[1], [part for part in (numbered[2], *rest) if part]
    if not (len(stem) == 1 or stem in _LETTERS or stem.isupper()) and rest:
        return _word(name)
    return _word(stem) + (f"_{{{','.join(map(_word, indices))}}}" if indices else "")


def _word(word: str) -> str:
    """A letter or a number as it is, and anything longer upright."""
    if word in _LETTERS:
        return _LETTERS[word]
    if re.fullmatch(r"[A-Za-z]|[0-9]+", word):
        return word
    plain = re.fullmatch(r"[A-Za-z0-9_]+", word)
    return rf"\{'mathrm' if plain else 'text'}{{{escaped(word)}}}"
