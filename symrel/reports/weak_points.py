"""The weak points of a system of components: its shortest cut sets, and its units by importance."""

from __future__ import annotations

import math
from collections.abc import Sequence

from symrel.errors import ModelError, SymrelError
from symrel.formula.formula import Formula
from symrel.models.system import System
from symrel.reports.charts import bars
from symrel.reports.components import cause_labels, counted, name_text, names_text
from symrel.reports.document import Document, number

_HIGHEST_ORDER = 4  # of the cut sets that are looked for
_MOST_SETS = 30  # that are shown of one order. Once there are so many, no longer ones are sought
_MOST_RANKED, _MOST_BARS = 30, 10
_DIGITS = 3
_COLUMNS = {"birnbaum": "Birnbaum", "raw": "RAW"}


def write_cut_sets(document: Document, system: System) -> None:
    """A table of the shortest minimal cut sets, by order. An error is raised after those found."""
    found: list[frozenset[str]] = []
    order = 0
    try:
        while len(found) < _MOST_SETS and order < _HIGHEST_ORDER:
            found = system.cut_sets(order + 1)
            order += 1
    except SymrelError:
        if found:
            _write_sets(document, system, found, order)
        raise
    _write_sets(document, system, found, order)


def _write_sets(
    document: Document, system: System, found: Sequence[frozenset[str]], order: int
) -> None:
    if not found:
        document.add(f"No set of up to {counted(order, 'failure')} brings the system down.")
        return
    place = {unit.name: i for i, unit in enumerate(system._structure.units)}
    labels, rows = cause_labels(system._declaration), []
    for size in sorted(set(map(len, found))):
        sets = [names for names in found if len(names) == size]
        shown = [
            ", ".join(name_text(labels.get(x, x)) for x in sorted(each, key=place.__getitem__))
            for each in sets[:_MOST_SETS]
        ]
        text = " ".join(rf"\{{{names}\}}" for names in shown) + r" \dots" * (len(sets) > len(shown))
        rows.append([str(size), f"{len(sets):,}", text])
    document.add(
        "A minimal cut set is a least set of units whose failure brings the system down. The "
        f"table has those of up to {counted(order, 'unit')}."
    )
    document.table("rrP{0.78}", ["order", "number", "sets"], rows)


def write_importance(document: Document, system: System, times: Sequence[float]) -> None:
    """Rank the units at the first of these times that allows it. All parameters have values.

    If none does, the last one's error is raised.
    """
    failure: SymrelError = ModelError("that needs a value of t")
    labels = cause_labels(system._declaration)
    for time in times:
        try:
            criticality = _criticality(system, time)
            others = [system.importance(kind, time) for kind in _COLUMNS]
            ranked = {
                name: [x, *(float(each[name]) for each in others)]
                for name, x in criticality.items()
            }
            down = (
                system.mean_unavailability(time)
                if time == math.inf
                else system.unavailability(time)
            )
            value = number(float(down))
        except SymrelError as error:
            failure = error
            continue
        when = "in the long run" if time == math.inf else f"at $t = {number(time)}$"
        document.add(
            f"The unavailability {when} is $U = {value}$. A unit's criticality is the share of $U$ "
            "that is due to it. Its Birnbaum importance is by how much $U$ is higher when it has "
            "failed than when it works, and its risk achievement worth (RAW) is the factor by "
            "which $U$ rises when it has failed."
        )
        if meanings := [
            f"{names_text([labels[x.name]])} is that of {names_text(x.members)}"
            for x in system._declaration.common_causes
            if x.name in criticality and labels[x.name] != x.name
        ]:
            document.add(f"Here {'; '.join(meanings)}.")
        names = list(criticality)[:_MOST_BARS]
        shares = [criticality[name] for name in names]
        picture = bars([labels.get(x, x) for x in names], shares, axis="criticality")
        document.figure(picture, f"The most critical units {when}.")
        rows = [
            [
                str(rank),
                name_text(labels.get(name, name)),
                *(f"${number(x, _DIGITS)}$" for x in values),
            ]
            for rank, (name, values) in enumerate(ranked.items(), 1)
        ]
        document.table(
            "rP{0.42}lll", ["", "unit", "criticality", *_COLUMNS.values()], rows, small=True
        )
        if rest := len(system._structure.units) - len(rows):
            document.add(f"The table leaves out {counted(rest, 'less critical unit')}.")
        return
    raise failure


def _criticality(system: System, time: float) -> dict[str, float]:
    """Of the most critical units, in their order."""
    found = {name: _rounded(x) for name, x in system.importance("criticality", time).items()}
    return dict(sorted(found.items(), key=lambda item: -item[1])[:_MOST_RANKED])


def _rounded(formula: Formula) -> float:
    """Without the last digits, so that units of equal importance keep their order."""
    return float(f"{float(formula):.8g}")
