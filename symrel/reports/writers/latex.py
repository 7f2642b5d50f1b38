"""A document's blocks as a stand-alone LaTeX article."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import assert_never

from symrel.printing.layout import unaligned
from symrel.printing.text import CODE_POINT
from symrel.printing.widths import width
from symrel.reports.drawings.tikz import tikz
from symrel.reports.writers.blocks import (
    ROOM,
    Block,
    Column,
    Equation,
    Figure,
    Heading,
    PageBreak,
    Paragraph,
    Table,
    Title,
)
from symrel.reports.writers.lines import is_product, pieces, realigned
from symrel.reports.writers.scripts import lacking, with_scripts
from symrel.reports.writers.words import breakable, words

_UNBROKEN_EQUATION = 8  # rows up to which no page break is allowed within
_UNBROKEN_TABLE = 18  # lines, likewise
_SAFE_ROW = 0.93  # widths are estimates: past this share of its room, TeX itself measures a row
_LEAST_SCALE = 0.85  # a row that would be shrunk further is broken, if it can be
_LONGEST_WORD = 12.0  # ems; a longer one may break
_CONTINUATION = 3.5  # ems taken by the indent and the sign of a row that goes on
_MOST_NEEDED = 30  # lines that a page is asked to have left
_LINE = 90  # characters, roughly
_HEADING_LINES, _TABLE_HEAD_LINES = 3, 4  # with the space around them
_FIRST_ROWS = 2  # of a long table, that share a page with its introduction
_TALL = r"\frac", r"\dfrac", r"\displaystyle"
_PICTURE_GAP = 0.02  # of the line

_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage{lmodern,amsmath,array,booktabs,longtable,tikz}
\usepackage[hmargin=24mm,top=18mm,bottom=21mm,footskip=10mm]{geometry}
\usetikzlibrary{arrows.meta}
\allowdisplaybreaks
\raggedbottom
\clubpenalty=10000 \widowpenalty=10000
\setlength{\emergencystretch}{6em}
\setlength{\parindent}{0pt}
\setlength{\parskip}{4pt}
\setlength{\LTpre}{6pt}
\setlength{\LTpost}{4pt}
\makeatletter
\g@addto@macro\normalsize{\abovedisplayskip=5pt \belowdisplayskip=3pt
  \abovedisplayshortskip=1pt \belowdisplayshortskip=3pt}
\renewcommand{\section}{\@startsection{section}{1}{0pt}{-10pt}{1pt}{\large\bfseries}}
\renewcommand{\subsection}{\@startsection{subsection}{2}{0pt}{-6pt}{1pt}{\bfseries}}
\renewcommand{\subsubsection}{\@startsection{subsubsection}{3}{0pt}{-4pt}{1pt}{\itshape}}
\makeatother
\newcolumntype{P}[1]{>{\raggedright\arraybackslash}p{#1\linewidth}}
% Starts a new page unless this one has room for so many lines.
\newcommand{\need}[1]{\par\penalty0
  \ifdim\dimexpr\pagegoal-\pagetotal\relax<#1\baselineskip\newpage\fi}
% Shrinks its second argument if that is wider than the first.
\newsavebox{\fitted}
\newcommand{\fit}[2]{\sbox{\fitted}{#2}%
  \ifdim\wd\fitted>\dimexpr#1\relax\resizebox{\dimexpr#1\relax}{!}{\usebox{\fitted}}%
  \else\usebox{\fitted}\fi}"""


def latex(blocks: Sequence[Block]) -> str:
    """The source of the article."""
    parts = [_block(_with_breaks(block)) for block in blocks]
    for end, block in enumerate(blocks):
        if isinstance(block, Table) and _is_long(block):
            # A longtable allows a page break before itself, whatever precedes it.
            start = end - isinstance(blocks[end - 1], Paragraph)
            while isinstance(blocks[start - 1], Heading):
                start -= 1
            lines = _TABLE_HEAD_LINES + sum(map(_lines, blocks[start:end]))
            lines += sum(_row_lines(row, block.columns) for row in block.rows[:_FIRST_ROWS])
            parts[start] = f"\\need{{{min(lines, _MOST_NEEDED)}}}\n{parts[start]}"
        elif isinstance(block, Table) and isinstance(blocks[end - 1], Paragraph):
            parts[end] = f"\\nopagebreak\n{parts[end]}"
    needs, body = with_scripts("\n\n".join(parts))
    preamble = "\n".join([_PREAMBLE, *needs])
    return "\n\n".join([preamble, r"\begin{document}", body, "\\end{document}\n"])


def lacking_characters(blocks: Sequence[Block]) -> str:
    """The characters that the article shows by their code points."""
    return lacking("".join(map(_block, blocks)))


def _with_breaks(block: Block) -> Block:
    """The block with its texts ready for TeX."""
    match block:
        case Title(text, subtitle):
            return Title(_text(text), _text(subtitle))
        case Heading(text) | Paragraph(text):
            return replace(block, text=_text(text))
        case Equation(sentence):
            return replace(block, sentence=_text(sentence))
        case Figure(_, caption):
            return replace(block, caption=_text(caption))
        case Table(columns, _, rows):
            rooms = [min((x.share or 1) * ROOM, _LONGEST_WORD) for x in columns]
            parts = (part for row in rows for part in _divided(row, columns))
            return replace(block, rows=tuple(tuple(map(_text, row, rooms)) for row in parts))
    return block


def _divided(row: Sequence[str], columns: Sequence[Column]) -> list[Sequence[str]]:
    """A tall row as several, since a page cannot end within one."""
    if len(row) < len(columns) or _row_lines(row, columns) <= _UNBROKEN_TABLE:
        return [row]
    cells = []
    for cell, column in zip(row, columns):
        texts: list[str] = []
        for word in words(cell) if column.share else [cell]:
            if texts and _text_lines(texts[-1] + word, column.share or 1) <= _UNBROKEN_TABLE:
                texts[-1] += f" {word}"
            else:
                texts.append(word)
        cells.append(texts)
    return list(zip_longest(*cells, fillvalue=""))


def _text(text: str, room: float = _LONGEST_WORD) -> str:
    """Long words may break. Two hyphens are set apart, or they would look like a dash."""
    return breakable(text, room).replace("-{}-", r"-\kern0.1em-")


def _block(block: Block) -> str:
    match block:
        case Title(text, subtitle):
            second_line = rf"\smallskip\normalsize {subtitle}\par" if subtitle else ""
            return rf"{{\centering\Large\bfseries {text}\par\mdseries{second_line}}}\medskip"
        case Heading(text, level):
            return rf"\{'sub' * (level - 1)}section{{{text}}}"
        case Paragraph(text):
            return text
        case Equation():
            return _equation(block)
        case Table():
            return _table(block)
        case Figure():
            return _figure(block)
        case PageBreak():
            return r"\newpage"
    assert_never(block)


def _equation(equation: Equation) -> str:
    rows = realigned(equation.rows)
    left = max(width(row.partition("&")[0]) for row in rows)
    rows = [part for row in rows for part in _broken_row(row, ROOM - left)]
    first, *others = [_fitted_row(row, ROOM - left) for row in rows]
    tag = rf" \tag{{{equation.number}}}" if equation.number else ""
    # Without a sentence, TeX would set an empty line above the equation.
    sentence = equation.sentence or r"\nopagebreak\vspace{-\parskip}\noindent\ignorespaces"
    if not others:
        return f"{sentence}\n\\[ {unaligned(first)}{tag} \\]"
    # A page may end after a semicolon, or anywhere in a long equation.
    is_long = len(rows) > _UNBROKEN_EQUATION
    ends = [" \\\\" + "*" * (not is_long and not row.endswith(";")) for row in rows[:-1]]
    body = "\n".join(row + end for row, end in zip([first + tag, *others], [*ends, ""]))
    return f"{sentence}\n\\begin{{align*}}\n{body}\n\\end{{align*}}"


def _broken_row(row: str, room: float) -> list[str]:
    """A row of an equation as several, if it is far too wide."""
    left, _, right = row.partition("&")
    if _LEAST_SCALE * width(right) <= room:
        return [row]
    rows: list[str] = []
    for clause in pieces(right):
        whole = "".join(clause)
        for piece in [whole] if width(whole) <= room - _CONTINUATION else clause:
            if not rows:
                rows.append(piece)
            elif width(rows[-1] + piece) <= room:
                rows[-1] += piece
            else:
                rows.append(r"\qquad " + r"{}\times " * is_product(rows[-1], piece) + piece)
    return [f"{left}&{rows[0]}", *(f"&{x}" for x in rows[1:])]


def _fitted_row(row: str, room: float) -> str:
    """A row of an equation, whose right side TeX shrinks if it would pass the margin."""
    left, _, right = row.partition("&")
    if width(right) < _SAFE_ROW * room:
        return row
    return rf"{left}&\fit{{{room:.1f}em}}{{$\displaystyle {{}}{right}$}}"


def _table(table: Table) -> str:
    columns = "".join(
        r"@{\qquad}" * x.apart + (f"P{{{x.share:g}}}" if x.share else x.align)
        for x in table.columns
    )
    head = rf"\toprule {' & '.join(table.heading)} \\ \midrule"
    size = r"\small\renewcommand{\arraystretch}{1.25}" * table.small
    ends = list(map(_row_end, table.rows, [*table.rows[1:], ("",)]))
    if _is_long(table):
        lines = [
            rf"{{{size}\begin{{longtable}}{{@{{}}{columns}@{{}}}}",
            rf"{head} \endhead \bottomrule \endfoot",
            *(" & ".join(row) + end for row, end in zip(table.rows, [*ends[:-1], ""])),
            r"\end{longtable}}",
        ]
    else:
        lines = [
            rf"{{\smallskip\centering{size}\fit{{\linewidth}}{{%",
            rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}",
            head,
            *(" & ".join(row) + end for row, end in zip(table.rows, ends)),
            r"\bottomrule \end{tabular}}\par\smallskip}",
        ]
    return "\n".join(lines)


def _row_end(row: Sequence[str], below: Sequence[str]) -> str:
    """A group's first row stays with the next, and a row of tall mathematics gets some air."""
    if row[0].startswith(r"\addlinespace"):
        return r" \\*"
    is_tall = any(x in cell for cell in (*row, *below) for x in _TALL)
    return r" \\" + r" \addlinespace[4pt]" * is_tall


def _is_long(table: Table) -> bool:
    return sum(_row_lines(row, table.columns) for row in table.rows) > _UNBROKEN_TABLE


def _row_lines(row: Sequence[str], columns: Sequence[Column]) -> int:
    """About how many lines a row of a table takes."""
    if len(row) < len(columns):
        return _text_lines(" ".join(row), 1)
    return max(_text_lines(cell, x.share) if x.share else 1 for cell, x in zip(row, columns))


def _lines(block: Block) -> int:
    return _text_lines(block.text, 1) if isinstance(block, Paragraph) else _HEADING_LINES


def _text_lines(text: str, share: float) -> int:
    """About how many lines a text takes. Mathematics is a third as long as its source."""
    parts = CODE_POINT.sub("oo", text).split("$")
    length = sum(map(len, parts[::2])) + sum(map(len, parts[1::2])) / 3
    return max(1, math.ceil(length / (share * _LINE)))


def _figure(figure: Figure) -> str:
    count = len(figure.pictures)
    share = f"{(1 + _PICTURE_GAP) / count - _PICTURE_GAP:.3f}" * (count > 1)
    pictures = "\\hfil\n".join(rf"\fit{{{share}\linewidth}}{{{tikz(x)}}}" for x in figure.pictures)
    return (
        "\\smallskip\\begin{minipage}{\\linewidth}\\centering\n"
        f"\\makebox[\\linewidth][s]{{\\hfil{pictures}\\hfil}}\\par\\smallskip\n"
        f"\\small\\textbf{{Figure {figure.number}.}} {figure.caption}\n"
        "\\end{minipage}\\par\\medskip"
    )
