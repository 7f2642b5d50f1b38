"""A document's blocks as one web page, with its style sheet and its fonts inside it."""

from __future__ import annotations

import re
from base64 import b64encode
from collections.abc import Sequence
from functools import cache
from html import escape
from importlib.resources import files
from typing import assert_never

from symrel.printing.layout import unaligned
from symrel.reports.drawings.geometry import Adaptable, Drawing, size
from symrel.reports.drawings.svg import svg
from symrel.reports.writers.blocks import (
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
from symrel.reports.writers.lines import ems, realigned
from symrel.reports.writers.markup import group_end, plain, read
from symrel.reports.writers.mathml import mathml, tree
from symrel.reports.writers.prose import formula, prose

_UNBROKEN_ROWS = 14  # of an equation or a table, up to which it stays on one sheet of paper
_CONTINUED = re.compile(r"\s*&\s*\\quad\s*(?=[-+])")  # a row that goes on with the sum above it
_STATEMENT = re.compile(r"(?:\\fit\{[^{}]*\}\{)?\$(?:\\displaystyle )?(?:=|\\approx|\\quad)")
# Ems: the line of a phone, a letter, the space around a cell, and a whole line of wrapped text.
_NARROW, _LETTER, _CELL_MARGIN, _WRAPPED = 26.0, 0.5, 0.7, 14.0
_SPANNING = re.compile(r"\\multicolumn\{(\d+)\}")

# The page may load nothing and run nothing, whatever it holds.
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<main>
{body}
</main>
</body>
</html>
"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; font-src data:"


def html(blocks: Sequence[Block]) -> str:
    """The source of the page."""
    title = next(block.text for block in blocks if isinstance(block, Title))
    equations = sum(isinstance(block, Equation) and bool(block.number) for block in blocks)
    return _PAGE.format(
        policy=_POLICY,
        title=escape(_characters(title), quote=False),
        style=_style(),
        body="\n".join(_block(block, equations) for block in blocks),
    )


def _characters(text: str) -> str:
    return plain(read(text), lambda x: "".join(tree(x).itertext()))


@cache
def _style() -> str:
    """The style sheet, with each font in place of its file's name."""
    folder = files(__package__)

    def embedded(match: re.Match[str]) -> str:
        font = (folder / "fonts" / match[1]).read_bytes()
        return f"url(data:font/woff2;base64,{b64encode(font).decode()})"

    return re.sub(r"url\(fonts/(.+?)\)", embedded, (folder / "style.css").read_text("utf-8"))


def _block(block: Block, equations: int) -> str:
    match block:
        case Title(text, subtitle):
            second_line = f"<p>{prose(subtitle)}</p>" if subtitle else ""
            return f'<header><h1 dir="auto">{prose(text)}</h1>{second_line}</header>'
        case Heading(text, level):
            return f"<h{level + 1}>{prose(text)}</h{level + 1}>"
        case Paragraph(text):
            return f"<p>{prose(text, equations)}</p>"
        case Equation(sentence):
            return f"<p>{prose(sentence, equations)}</p>\n" * bool(sentence) + _equation(block)
        case Table():
            return _table(block)
        case Figure(pictures, caption, number):
            drawn = "\n".join(map(_picture, pictures))
            return (
                f'<figure><div class="pictures">{drawn}</div>\n<figcaption><b>Figure {number}.</b> '
                f"{prose(caption, equations)}</figcaption></figure>"
            )
        case PageBreak():
            return '<div class="page-break"></div>'
    assert_never(block)


def _picture(drawing: Drawing) -> str:
    if isinstance(drawing, Adaptable) and size(drawing.narrow).real < size(drawing).real:
        return _layout(drawing, "scroll roomy") + _layout(drawing.narrow, "scroll narrow")
    return _layout(drawing, "scroll")


def _layout(drawing: Drawing, classes: str) -> str:
    style = f"--cm:{size(drawing).real:.1f}"
    return f'<div class="{classes}" style="{style}">{svg(drawing, mathml)}</div>'


def _equation(equation: Equation) -> str:
    """A grid of left and right sides. A sum is broken by the browser, to the window's width."""
    rows: list[str] = []
    for row in realigned(equation.rows):
        if rows and (continued := _CONTINUED.match(row)):
            rows[-1] += " " + row[continued.end() :]
        else:
            rows.append(row)
    lines, lefts, rights = [], [0.0], [0.0]
    for row in rows:
        left, _, right = row.partition("&") if len(rows) > 1 else ("", "", unaligned(row))
        text, widest = formula("{}" + right if len(rows) > 1 else right, display=True)
        side = mathml(left, True) if left.strip() else ""
        lines.append(f"<div><span>{side}</span><span>{text}</span></div>")
        lefts.append(ems(left))
        rights.append(widest)
    classes = "equation" + " long" * (len(equation.rows) > _UNBROKEN_ROWS)
    anchor = f' id="equation-{equation.number}"' if equation.number else ""
    tag = f'<span class="number">({equation.number})</span>' if equation.number else ""
    sizes = f"--left:{max(lefts):.1f};--right:{max(*rights, 1):.1f}"
    body = "\n".join(lines)
    return (
        f'<div class="{classes}"{anchor}><div class="scroll"><div class="rows" style="{sizes}">\n'
        f"{body}\n</div></div>{tag}</div>"
    )


def _table(table: Table) -> str:
    classes = "table scroll" + " long" * (len(table.rows) > _UNBROKEN_ROWS) + " small" * table.small
    stacked = _least_width(table) > _NARROW
    classes += " stacked" * stacked
    labels = [escape(_characters(x)) * stacked for x in table.heading]
    head = _row(table.heading, table.columns, "th", [""] * len(labels))
    body = "\n".join(_row(row, table.columns, "td", labels) for row in table.rows)
    return (
        f'<div class="{classes}"><table>\n<thead>{head}</thead>\n'
        f"<tbody>\n{body}\n</tbody></table></div>"
    )


def _least_width(table: Table) -> float:
    """About the ems that a table needs if its text wraps. 0 if it has groups of columns."""
    rows = [table.heading, *table.rows]
    if any(x.apart for x in table.columns) or any(len(row) < len(table.columns) for row in rows):
        return 0.0
    return sum(
        _CELL_MARGIN + (x.share * _WRAPPED if x.share else max(map(_unbroken_width, cells)))
        for x, cells in zip(table.columns, zip(*rows))
    )


def _unbroken_width(cell: str) -> float:
    """Of the longest word. A formula counts as a word."""
    text = plain(read(cell.removeprefix(r"\addlinespace")), lambda x: "o" * round(ems(x) / _LETTER))
    return _LETTER * max(map(len, text.split()), default=0)


def _row(row: Sequence[str], columns: Sequence[Column], tag: str, labels: Sequence[str]) -> str:
    """``labels`` name the cells where a narrow window shows no heading."""
    first = row[0].removeprefix(r"\addlinespace")
    cells, place = [], 0
    for text in map(str.strip, (first, *row[1:])):
        column = columns[place]
        if spanning := _SPANNING.match(text):
            attributes = f' colspan="{spanning[1]}" class="text"'
            text = text[group_end(text, spanning.end()) :]
        elif column.share:
            attributes = f' class="text{" apart" * column.apart}" style="--share:{column.share}"'
        else:
            attributes = f' class="{column.align}{" apart" * column.apart}"'
        if labels[place] and _STATEMENT.match(text):
            attributes += " data-statement"
        elif labels[place] and text and place:
            attributes += f' data-label="{labels[place]}"'
        cells.append(f"<{tag}{attributes}>{prose(text)}</{tag}>")
        place += int(spanning[1]) if spanning else 1
    group = ' class="group"' * (first != row[0])
    return f"<tr{group}>{''.join(cells)}</tr>"
