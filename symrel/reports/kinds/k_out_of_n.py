"""k-out-of-n systems with one repairer."""

from __future__ import annotations

from functools import cached_property
from typing import cast

from symrel.algebra.field import Rat
from symrel.declarations import GeneralKOutOfNDeclaration, KOutOfNDeclaration, RateOrDuration
from symrel.reports.components import counted
from symrel.reports.contents import LONG_RUN, MTTF, Picture, Section, mean_period
from symrel.reports.diagram import Edges, Node, diagram
from symrel.reports.document import Document
from symrel.reports.kinds.chains import ChainDescription
from symrel.reports.kinds.stochastic import StochasticDescription
from symrel.reports.notation import inline, joined_with_and, quantity, write_phases
from symrel.reports.states import StateSpace

_MOST_LOADS = 20  # values of the dependence g(i) that are shown


class KOutOfNDescription(ChainDescription):
    general_process = "regenerative"

    def __init__(self, space: StateSpace, declaration: KOutOfNDeclaration) -> None:
        super().__init__(space)
        self._given = declaration
        self._states = cast(tuple[tuple[int, str, int], ...], space.states)

    def summary(self) -> str:
        given = self._given
        text = (
            f"The system needs {given.k} of its {counted(given.n, 'unit')} to work. Each fails at "
            f"the rate {inline(given.failure)}"
        )
        if given.dependence:
            loads = list(given.dependence.items())
            shown = [f"$g({i})$~=~{inline(g)}" for i, g in loads[:_MOST_LOADS]]
            if len(loads) > _MOST_LOADS:
                shown.append("so on")
            text += f" divided by $g(i)$ while $i$ work, with {joined_with_and(shown)}"
        text += (
            ". None fails while the system is down. One repairer mends one unit at a time, and the "
            f"repair time $G$ is {_time(given.repair)}. "
        )
        if given.vacation is not None:
            text += (
                f"With no unit broken, the repairer takes vacations, each {_time(given.vacation)}, "
                f"until one ends with at least {given.start_at} broken. "
            )
        elif given.start_at > 1:
            text += f"With no unit broken, the repairer waits until {given.start_at} are. "
        text += "A state is (broken units, the repairer's activity, its phase). "
        return text + super().summary()

    def write_details(self, document: Document, shown: Picture | None) -> None:
        write_phases(document, self._given.repair, "A repair")
        write_phases(document, self._given.vacation, "A vacation")
        super().write_details(document, shown)

    def transitions(self) -> Edges:
        """With a general repair time, failures show their rates, and repairs the letter G."""
        if not self.has_general_times:
            return super().transitions()
        given, index, edges = self._given, self.space.index, {}
        for i, (broken, activity, _) in enumerate(self._states):
            if (working := given.n - broken) >= given.k:
                rate = given.failure * working
                if given.dependence:
                    rate /= given.dependence[working]
                waiting = activity == "idle" and broken + 1 < given.start_at
                edges[i, index[broken + 1, "idle" if waiting else "repair", 1]] = quantity(rate)
            if activity == "repair":
                edges[i, index[broken - 1, "repair" if broken > 1 else "idle", 1]] = "G"
        return edges

    def layout_text(self) -> str:
        return " From left to right, ever more units are broken, beginning with none."

    def grid(self) -> list[tuple[int, int]]:
        """A column for each number of broken units, and a row for each activity and phase."""
        if len({state[0] for state in self._states}) == len(self._states):
            return [(state[0], 0) for state in self._states]
        rows = sorted({state[1:] for state in self._states})
        return [(state[0], rows.index(state[1:])) for state in self._states]

    def write_rates(self, document: Document) -> None:
        if not self.has_general_times:
            super().write_rates(document)

    def periods(self) -> list[str]:
        return [*super().periods(), "busy_period"]


class GeneralKOutOfNDescription(StochasticDescription):
    """k or n holds a name, so there are no states to draw, and the results are sums."""

    def __init__(self, declaration: GeneralKOutOfNDeclaration) -> None:
        self._given = declaration

    def summary(self) -> str:
        given = self._given
        text = (
            f"The system works while {inline(given.k)} of its {inline(given.n)} units work. Each "
            f"unit fails at the rate {inline(given.failure)}"
        )
        if given.dependence is not None:
            text += f" divided by $g(i)$~=~{inline(given.dependence)} while $i$ work"
        text += ". None fails while the system is down. "
        if given.repair:
            text += f"One repairer mends one unit at a time, at the rate {inline(given.repair)}."
        text += "" if given.repair else "None is repaired."
        return f"{text} A state is the number of units that work. At first all do."

    @cached_property
    def _picture(self) -> Picture:
        names = "n", "n\N{EN DASH}1", "\N{HORIZONTAL ELLIPSIS}", "k", "k\N{EN DASH}1"
        nodes = [Node(x, "D" if x == names[-1] else "U", x == names[0]) for x in names]
        counts = "n", "n-1", "k+1", "k"
        edges = {(i, i + 1): rf"\lambda_{{{count}}}" for i, count in enumerate(counts)}
        caption = (
            "The states, for $k$ out of $n$ units. While $i$ work, one of them fails at the total "
            r"rate $\lambda_i$. The down state is grey."
        )
        if self.is_restored:
            edges |= {(i + 1, i): quantity(self._given.repair) for i in range(len(counts))}
        return Picture(diagram(nodes, edges, [(i, 0) for i in range(len(names))])[0], caption)

    def pictures(self) -> list[Picture]:
        return [self._picture]

    @property
    def is_restored(self) -> bool:
        return bool(self._given.repair)

    def sections(self) -> list[Section]:
        if not self.is_restored:
            return [Section("The time to failure", [MTTF, *self.over_time("reliability")])]
        return [
            Section("Availability in the long run", LONG_RUN),
            Section("The time to failure", [MTTF]),
            Section("Up and down times in the long run", list(map(mean_period, self.periods()))),
        ]


def _time(time: RateOrDuration) -> str:
    return f"exponential with the rate {inline(time)}" if isinstance(time, Rat) else inline(time)
