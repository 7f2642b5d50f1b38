"""The parts of a document, as plain data. `Document` says what their text may hold."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TypeAlias

from symrel.reports.drawings.geometry import Drawing

ROOM = 38.0  # ems of a line that an equation may take, its number aside

_COLUMN = re.compile(r"([lcr])|P\{([\d.]+)\}|(@\{\\qquad\})|(\S)")


@dataclass(frozen=True)
class Title:
    text: str
    subtitle: str


@dataclass(frozen=True)
class Heading:
    text: str
    level: int


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Equation:
    sentence: str
    rows: tuple[str, ...]
    number: int | None


@dataclass(frozen=True)
class Column:
    """One with a ``share`` of the line wraps its text. One that is ``apart`` follows a wide gap."""

    align: str
    share: float | None
    apart: bool


@dataclass(frozen=True)
class Table:
    columns: tuple[Column, ...]
    heading: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    small: bool


@dataclass(frozen=True)
class Figure:
    pictures: tuple[Drawing, ...]
    caption: str
    number: int


@dataclass(frozen=True)
class PageBreak:
    pass


Block: TypeAlias = Title | Heading | Paragraph | Equation | Table | Figure | PageBreak


def read_columns(letters: str) -> tuple[Column, ...]:
    """The columns of a table, from their description as in ``Document.table``."""
    columns, apart = [], False
    for align, share, gap, other in _COLUMN.findall(letters):
        if other:
            raise ValueError(f"a table has no columns like {letters!r}")
        if not gap:
            columns.append(Column(align or "l", float(share) if share else None, apart))
        apart = bool(gap)
    return tuple(columns)
