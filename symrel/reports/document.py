r"""A document that is built from the top down, and then written as LaTeX or as a web page.

Its text is this subset of LaTeX. Anything else is a ValueError when the page is written.

- Users' words, through `escaped`; mathematics between dollar signs.
- ``\textit``, ``\emph``, ``\textbf`` and ``\texttt``; ``\small``, ``\footnotesize`` and
  ``\scriptsize`` up to the end of a group.
- Double quotes, dashes, ``~``, ``\dots``, ``\,``, ``\quad``, ``\qquad`` and ``\newline``.
- ``\fit{width}{text}``, which shrinks what is too wide; see `fitted`.
- In a cell: ``\addlinespace`` or ``\multicolumn`` at its start,
  ``\makebox[0.4\linewidth][l]{text}``, and a bar, ``\textcolor{colour}{\rule{9mm}{1ex}}``.

>>> from symrel.reports.document import Document
>>> document = Document("A pump")
>>> document.equation("Its mean life is", [r"m &= \frac{1}{\lambda}"])
1
>>> r"\tag{1}" in document.latex(), "<mfrac>" in document.html()
(True, True)
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from symrel.printing.widths import width
from symrel.reports.drawings.geometry import Drawing
from symrel.reports.writers.blocks import (
    ROOM,
    Block,
    Equation,
    Figure,
    Heading,
    PageBreak,
    Paragraph,
    Table,
    Title,
    read_columns,
)
from symrel.reports.writers.html import html
from symrel.reports.writers.latex import lacking_characters, latex

__all__ = ["ROOM", "Document", "fitted", "number"]

_SAFE_CELL = 0.85  # widths are estimates: past this share of its room, TeX itself measures a cell


class Document:
    """A titled article, as a list of ``blocks``. ``str`` gives its LaTeX."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.blocks: list[Block] = [Title(title, subtitle)]
        self._equations = self._figures = 0

    def add(self, latex: str) -> None:
        """Append a paragraph. One that stands before a table stays on the table's page."""
        self.blocks.append(Paragraph(latex))

    def section(self, heading: str, level: int = 1) -> None:
        """Append a numbered heading, of level 1, 2 or 3."""
        self.blocks.append(Heading(heading, level))

    def equation(self, sentence: str, rows: Sequence[str], numbered: bool = True) -> int:
        """Append a sentence, which may be empty, and an equation. Returns its number, or 0.

        The first & of a row is its point of alignment. On a web page, a number that is cited as in
        "Recall (3)", "by (3) and (4)" or "eq. (3)" is a link.
        """
        self._equations += numbered
        self.blocks.append(Equation(sentence, tuple(rows), self._equations if numbered else None))
        return self._equations if numbered else 0

    def table(
        self,
        columns: str,
        heading: Sequence[str],
        rows: Sequence[Sequence[str]],
        small: bool = False,
    ) -> None:
        r"""Append a table. A long one may break across pages, but not after a group's first row.

        ``columns`` has ``l``, ``c`` or ``r`` for each, or ``P{0.3}`` for text that wraps within
        that share of the line; ``@{\qquad}`` is a wide gap. A row that begins with
        ``\addlinespace`` opens a group.
        """
        cells = tuple(map(tuple, rows))
        self.blocks.append(Table(read_columns(columns), tuple(heading), cells, small))

    def figure(self, picture: Drawing, caption: str) -> None:
        """Append a picture, shrunk to the line's width if need be, with a numbered caption."""
        self.figures([picture], caption)

    def figures(self, drawings: Sequence[Drawing], caption: str) -> None:
        """Append pictures side by side, under one caption. A narrow window stacks them.

        The line is 16 cm wide, so each of two is shrunk if it is wider than about 7.9 cm.
        """
        self._figures += 1
        self.blocks.append(Figure(tuple(drawings), caption, self._figures))

    def page_break(self) -> None:
        """Go on at the top of a new page, on paper. A screen shows nothing."""
        self.blocks.append(PageBreak())

    def latex(self) -> str:
        """The source of a stand-alone article, for pdflatex."""
        return latex(self.blocks)

    def lacking_characters(self) -> str:
        """Those that LaTeX shows only by their code points, each once. A web page shows all."""
        return lacking_characters(self.blocks)

    def html(self) -> str:
        """One web page that needs no other file, no network and no JavaScript."""
        return html(self.blocks)

    def __str__(self) -> str:
        return self.latex()


def fitted(latex: str, share: float) -> str:
    """A formula that may take a share of the line: shrunk if it could be too wide for that."""
    is_safe = width(latex) < _SAFE_CELL * share * ROOM
    return f"${latex}$" if is_safe else rf"\fit{{{share:.2f}\textwidth}}{{${latex}$}}"


def number(value: float, digits: int = 6) -> str:
    """A number for math mode, with any exponent as a power of ten."""
    if math.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    mantissa, _, power = f"{value:.{digits}g}".partition("e")
    if not power:
        return mantissa
    return (rf"{mantissa} \cdot " if mantissa != "1" else "") + f"10^{{{int(power)}}}"
