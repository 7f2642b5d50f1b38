"""A stand-alone LaTeX document, built from the top down. Its methods take LaTeX."""

from __future__ import annotations

import math
from collections.abc import Sequence

from symrel.printing.layout import unaligned
from symrel.printing.widths import width
from symrel.reports.drawings.geometry import Drawing
from symrel.reports.drawings.tikz import tikz

ROOM = 38.0  # ems of a line that an equation may take, its number aside

# Rows up to which no page break is allowed within.
_UNBROKEN_EQUATION, _UNBROKEN_TABLE = 8, 14

# Widths are estimates: past these shares of its room, TeX itself measures a cell, or a row.
_SAFE_CELL, _SAFE_ROW = 0.85, 0.93
_CHARACTER = 0.75  # ems that a character of text is taken to need

_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage{lmodern,amsmath,array,booktabs,longtable,tikz}
\usepackage[margin=24mm]{geometry}
\usetikzlibrary{arrows.meta}
\allowdisplaybreaks
\raggedbottom
\setlength{\emergencystretch}{6em}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5\baselineskip}
\newcolumntype{P}[1]{>{\raggedright\arraybackslash}p{#1\linewidth}}
% Shrinks its second argument if that is wider than the first.
\newsavebox{\fitted}
\newcommand{\fit}[2]{\sbox{\fitted}{#2}%
  \ifdim\wd\fitted>\dimexpr#1\relax\resizebox{\dimexpr#1\relax}{!}{\usebox{\fitted}}%
  \else\usebox{\fitted}\fi}"""


class Document:
    """A titled article; ``str`` gives its source."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        second_line = rf"\par\smallskip\large {subtitle}" if subtitle else ""
        self._blocks = [rf"\begin{{center}}\LARGE {title}{second_line}\end{{center}}"]
        self._equations = 0

    def add(self, latex: str) -> None:
        """Append a paragraph."""
        self._blocks.append(latex)

    def section(self, heading: str, level: int = 1) -> None:
        self.add(rf"\{'sub' * (level - 1)}section{{{heading}}}")

    def equation(self, sentence: str, rows: Sequence[str]) -> int:
        """Append a sentence and the rows of its equation. Returns the equation's number."""
        self._equations += 1
        left = max(width(row.partition("&")[0]) for row in rows)
        first, *others = [_fitted_row(row, ROOM - left) for row in rows]
        if others:
            end = " \\\\*\n" if len(rows) <= _UNBROKEN_EQUATION else " \\\\\n"
            body = end.join([rf"{first} \tag{{{self._equations}}}", *others])
            self.add(f"{sentence}\n\\begin{{align*}}\n{body}\n\\end{{align*}}")
        else:
            self.add(f"{sentence}\n\\[ {unaligned(first)} \\tag{{{self._equations}}} \\]")
        return self._equations

    def table(self, columns: str, heading: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Append a table. A long one may break across pages, but not after a group's first row."""
        short = len(rows) <= _UNBROKEN_TABLE
        ends = [r" \\*" if short or row[0].startswith(r"\addlinespace") else r" \\" for row in rows]
        lines = [
            rf"\begin{{longtable}}{{@{{}}{columns}@{{}}}}",
            rf"\toprule {' & '.join(heading)} \\ \midrule \endhead \bottomrule \endfoot",
            *(" & ".join(row) + end for row, end in zip(rows, [*ends[:-1], ""])),
            r"\end{longtable}",
        ]
        self.add("\n".join(lines))

    def figure(self, picture: Drawing | str, caption: str) -> None:
        """Append a picture, shrunk to the line's width if need be, with its caption."""
        picture = picture if isinstance(picture, str) else tikz(picture)
        self.add(
            "\\begin{center}\\begin{minipage}{\\linewidth}\\centering\n"
            f"\\fit{{\\linewidth}}{{{picture}}}\\par\\medskip\n\\small {caption}\n"
            "\\end{minipage}\\end{center}"
        )

    def __str__(self) -> str:
        parts = [_PREAMBLE, r"\begin{document}", *self._blocks, "\\end{document}\n"]
        return "\n\n".join(parts)


def fitted(latex: str, share: float, mathematics: bool = True) -> str:
    """For a cell that takes a share of the line: shrunk if it could be too wide for it."""
    text = f"${latex}$" if mathematics else latex
    size = width(latex) if mathematics else _CHARACTER * len(latex)
    return text if size < _SAFE_CELL * share * ROOM else rf"\fit{{{share:.2f}\linewidth}}{{{text}}}"


def number(value: float, digits: int = 6) -> str:
    """A number for math mode, with any exponent as a power of ten."""
    if math.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    mantissa, _, power = f"{value:.{digits}g}".partition("e")
    if not power:
        return mantissa
    return (rf"{mantissa} \cdot " if mantissa != "1" else "") + f"10^{{{int(power)}}}"


def _fitted_row(row: str, room: float) -> str:
    """A row of an equation, whose right side TeX shrinks if it would pass the margin."""
    left, _, right = row.partition("&")
    if width(right) < _SAFE_ROW * room:
        return row
    return rf"{left}&\fit{{{room:.1f}em}}{{$\displaystyle {{}}{right}$}}"
