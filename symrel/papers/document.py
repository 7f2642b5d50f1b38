"""A LaTeX document for each paper, which sets what it prints beside what symrel derives."""

from __future__ import annotations

from collections import Counter
from importlib import import_module
from itertools import groupby

import sympy

from symrel.formula.formula import Formula
from symrel.papers.item import Item
from symrel.papers.printed import Claim, Digits, Equation
from symrel.papers.values import SHOWN_DIGITS, Value, is_symbolic, numbers
from symrel.printing.equations import Equations
from symrel.printing.layout import Layout, aligned, unaligned
from symrel.printing.text import escaped
from symrel.printing.widths import width
from symrel.reports.document import Document, number

_COLUMNS = "P{0.3}P{0.24}P{0.24}P{0.13}"
_CELL, _HALF, _LINE = 10.5, 18.0, 38.0  # ems of a cell, of half a line and of a whole one


def comparison(paper: str) -> Document:
    """A table of all the items of a paper, with their verdicts and notes."""
    module = import_module(f"symrel.papers.{paper}")
    items = list(module.items())
    verdicts = [item.judge(paper).verdict for item in items]
    counts = Counter(verdicts)
    document = Document("Printed and derived results", escaped(module.CITATION))
    document.add(
        f"Of {len(items)} items, {counts['reproduced']} are reproduced, {counts['erratum']} are "
        f"errata and {counts['failed']} fail. The notation is the paper's. A general formula is "
        "worked out as printed on an example, and that result is compared. For an erratum the "
        "derived value also agrees with evidence that is computed without symrel."
    )
    rows = []
    for place, group in groupby(zip(items, verdicts), key=lambda pair: pair[0].place):
        rows.append([r"\addlinespace " + _spanning(rf"\textbf{{{_text(place)}}}")])
        noted = ""
        for item, verdict in group:
            rows += _rows(item, verdict)
            if item.note and (item.note != noted or item.erratum):
                rows.append([_spanning(rf"\footnotesize {_text(noted := item.note)}")])
    document.table(_COLUMNS, ["item", "printed", "derived", "verdict"], rows, small=True)
    return document


def _spanning(text: str, columns: int = 4) -> str:
    """A cell as wide as the table, or as all of it but the verdicts."""
    shape = "@{}P{0.99}@{}" if columns == 4 else "@{}P{0.82}"
    return rf"\multicolumn{{{columns}}}{{{shape}}}{{{text}}}"


def _text(text: str) -> str:
    """Text with LaTeX between dollar signs."""
    parts = text.split("$")
    return "".join(
        f"${part}$" if i % 2 else escaped(f"|{part}|")[1:-1] for i, part in enumerate(parts)
    )


def _rows(item: Item, verdict: str) -> list[list[str]]:
    """Results that are too wide for their cells stand below the item's name."""
    word = verdict if verdict == "reproduced" else rf"\textbf{{{verdict}}}"
    name, printed, derived = _text(item.name), _printed(item), _value(item.derive())
    if isinstance(item.printed, Claim):
        return [[name, _text(item.printed.text), _cell(derived), word]]
    if all(len(rows) == 1 and _width(rows) <= _CELL for rows in (printed, derived)):
        return [[name, _cell(printed), _cell(derived), word]]
    beside = max(_width(printed), _width(derived)) <= _HALF
    share = 0.39 if beside else 0.88
    boxes = [
        _box(share + 0.1, _box(0.09, rf"\textit{{{label}}}") + _displayed(rows, share))
        for label, rows in (("printed", printed), ("derived", derived))
    ]
    cells = ["".join(boxes)] if beside else boxes
    return [[r"\addlinespace " + _spanning(name, 3), word], *([_spanning(x)] for x in cells)]


def _box(share: float, text: str) -> str:
    return rf"\makebox[{share:.2f}\linewidth][l]{{{text}}}"


def _displayed(rows: list[str], share: float) -> str:
    return rf"\fit{{{share}\linewidth}}{{$\displaystyle {aligned(rows)}$}}"


def _width(rows: list[str]) -> float:
    return max(width(unaligned(row)) for row in rows)


def _cell(rows: list[str]) -> str:
    """Rows of mathematics in one cell. A list of numbers may break after its commas."""
    if "\\frac" in rows[0] or "\\begin" in rows[0] or len(rows) > 1:
        return _displayed(rows, 1)
    return ", ".join(f"${part}$" for part in unaligned(rows[0]).split(r",\ "))


def _printed(item: Item) -> list[str]:
    """What the paper prints, as rows of LaTeX; a general formula with its value."""
    match printed := item.printed:
        case Digits():
            return ["&" + r",\ ".join(map(str.strip, printed.text.split(",")))]
        case Equation():
            first, *others = _value(printed.evaluate())
            gives = rf"\;\longrightarrow\; {unaligned(first)}"
            if not others and width(printed.latex + gives) < _HALF:
                return [f"&{printed.latex} {gives}"]
            return [f"&{printed.latex}", f"&{gives}", *others]
        case Claim():
            return []
    return _value(printed.value)


def _value(value: Value) -> list[str]:
    """Any value as rows of LaTeX."""
    if isinstance(value, bool):
        return [r"&\text{holds}" if value else r"&\text{does not hold}"]
    if isinstance(value, Formula):
        return Equations({}, _LINE).rows("", (value[0] if value.shape == (1, 1) else value)._value)
    if is_symbolic(value):
        expr = sympy.sympify(value)
        return Layout(_LINE).rows("", expr[0] if expr.is_Matrix and len(expr) == 1 else expr)
    return ["&" + r",\ ".join(number(x, SHOWN_DIGITS) for x in numbers(value))]
