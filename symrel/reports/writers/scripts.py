r"""Characters beyond Latin and Greek in pdflatex, with the fonts that every TeX has.

Cyrillic letters come from the AMS's font wncyr. Any other character is a small box with its code
point in it, about as wide as a Chinese character, so that one layout serves paper and screen.

>>> from symrel.printing.text import escaped
>>> from symrel.reports.writers.scripts import with_scripts
>>> print(with_scripts(escaped("насос 泵"))[1])
насос \codepoint{6C}{F5}
"""

from __future__ import annotations

import re

from symrel.printing.text import CODE_POINT

# The letters in the order of their places in the font, from the given one on. A dot is no letter.
_ROWS = {
    0: "ЊЉЏЭІЄЂЋњљџэієђћЮЖЙЁѴѲЅЯюжйёѵѳѕя...Ѣ.......ѣ",
    65: "АБЦДЕФГХИЈКЛМНОПЧРСТУВЩШЫЗ...ЬЪ.абцдефгхијклмнопчрстувщшыз...ьъ",
}
_PLACES = {c: i for start, row in _ROWS.items() for i, c in enumerate(row, start) if c != "."}
_DIAERESIS, _BREVE, _ACUTE, _DOTLESS_I = 32, 36, 38, 61
_ACCENTED = {_DIAERESIS: zip("Ї", "І"), _BREVE: zip("Ўў", "Уу"), _ACUTE: zip("ЃѓЌќ", "ГгКк")}
_LETTERS = {
    **{c: rf"\char{place}" for c, place in _PLACES.items()},
    **{c: rf"\accent{a}\char{_PLACES[x]}" for a, pairs in _ACCENTED.items() for c, x in pairs},
    "ї": rf"\accent{_DIAERESIS}\char{_DOTLESS_I}",
}

_CYRILLIC = r"""\DeclareFontFamily{U}{wncy}{}
\DeclareFontShape{U}{wncy}{m}{n}{<-7.5>wncyr7<7.5->wncyr10}{}
\DeclareFontShape{U}{wncy}{m}{it}{<->wncyi10}{}
\DeclareFontShape{U}{wncy}{bx}{n}{<->wncyb10}{}
\DeclareRobustCommand{\cyrillic}[1]{{\fontencoding{U}\fontfamily{wncy}\selectfont#1}}"""
_BOX = r"""% A character that has no font: the two halves of its code point, in a box.
\DeclareRobustCommand{\codepoint}[2]{\raisebox{-0.15em}{\resizebox{1.1em}{0.95em}{%
  \normalfont\sffamily\fboxsep=0.8pt\fboxrule=0.3pt\kern1pt\fbox{\shortstack{#1\\[-1.5pt]#2}}}}}"""


def lacking(latex: str) -> str:
    """The characters in some LaTeX that come out as code points, each once."""
    found = (chr(int(code, 16)) for code in CODE_POINT.findall(latex))
    return "".join(c for c in dict.fromkeys(found) if c not in _LETTERS)


def with_scripts(latex: str) -> tuple[list[str], str]:
    """What the preamble needs, and the text with its code points as letters or boxes."""
    used = {chr(int(code, 16)) for code in CODE_POINT.findall(latex)}
    letters = [
        rf"\DeclareUnicodeCharacter{{{ord(c):04X}}}{{\cyrillic{{{_LETTERS[c]}}}}}"
        for c in sorted(used & _LETTERS.keys())
    ]
    needs = [_CYRILLIC] * bool(letters) + letters + [_BOX] * (len(used) > len(letters))
    return needs, CODE_POINT.sub(_character, latex)


def _character(match: re.Match[str]) -> str:
    if (c := chr(int(match[1], 16))) in _LETTERS:
        return c
    code = "0" * (len(match[1]) % 2) + match[1]
    return rf"\codepoint{{{code[: len(code) // 2]}}}{{{code[len(code) // 2 :]}}}"
