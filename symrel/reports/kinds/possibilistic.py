"""One unit whose times have possibility distributions."""

from __future__ import annotations

from functools import cached_property

from symrel.declarations import DelayedPossibilisticDeclaration, PossibilisticDeclaration
from symrel.models.possibility import Possibility
from symrel.printing.equations import Equations
from symrel.reports.contents import Figure, Measure, Picture, Section
from symrel.reports.diagram import Node, diagram
from symrel.reports.document import ROOM, Document
from symrel.reports.kinds.base import Description
from symrel.reports.notation import inline

_MOST_CYCLES = 2  # that are drawn


def _section(method: str, name: str, symbol: str) -> Section:
    measure = Measure(lambda m: getattr(m, method)(), name, symbol=f"{symbol}(t)", keys=(method,))
    return Section(f"The {name}", [measure])


_UP = _section("availability", "possibility of being up", r"A_\Pi")


class PossibilisticDescription(Description):
    def __init__(self, declaration: PossibilisticDeclaration) -> None:
        self._given = declaration

    def summary(self) -> str:
        count = self._given.renewals
        return (
            f"One unit starts new and is repaired up to {count} time{'s' * (count != 1)}; the next "
            "failure is final. Its times are known only vaguely, by how possible each length is."
        )

    @cached_property
    def _picture(self) -> Picture:
        """The unit's life, of which a long one shows two cycles and its end."""
        count = self._given.renewals
        names = ["up", "down"] * min(count, _MOST_CYCLES) + ["up", "failed"]
        nodes = [Node(x, "U" if x == "up" else "D", not i) for i, x in enumerate(names)]
        edges = {(i, i + 1): "XY"[i % 2] for i in range(len(names) - 1)}
        if count > _MOST_CYCLES:
            edges[len(names) - 3, len(names) - 2] = r"Y, X, \ldots, Y"
        drawing, _ = diagram(nodes, edges, [(i, 0) for i in range(len(names))])
        return Picture(drawing, "The unit's course, with the lifetime $X$ and the repair time $Y$.")

    def pictures(self) -> list[Picture]:
        return [self._picture]

    def write_details(self, document: Document, shown: Picture | None) -> None:
        super().write_details(document, shown)
        times = [("lifetime", "X", self._given.lifetime), ("repair time", "Y", self._given.repair)]
        for name, letter, time in times:
            possibility: Possibility = getattr(Possibility, time.shape)(*time.values)
            curve = possibility._distribution()._value
            rows = Equations({}, ROOM).rows(rf"\pi_{letter}(t)", curve)
            document.equation(f"The {name} has the possibility", rows)

    def sections(self) -> list[Section]:
        return [
            _UP,
            _section("unavailability", "possibility of being down", r"U_\Pi"),
            _section("necessity", "necessity of being up", "N"),
        ]

    def figures(self) -> list[Figure]:
        return [Figure("availability", f"${self.sections()[0].measures[0].symbol}$", _UP.heading)]


class DelayedPossibilisticDescription(PossibilisticDescription):
    """With a threshold, only the possibility of being up is defined."""

    def __init__(self, declaration: DelayedPossibilisticDeclaration) -> None:
        super().__init__(declaration.model)
        self._tau = declaration.tau

    def summary(self) -> str:
        return f"{super().summary()} A failure shows only after the threshold {inline(self._tau)}."

    def sections(self) -> list[Section]:
        return [_section("availability", _UP.measures[0].name, r"\tilde A_\Pi")]
