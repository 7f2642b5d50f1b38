"""Markov chains and semi-Markov processes."""

from __future__ import annotations

from functools import cached_property

from symrel.declarations import SemiMarkovDeclaration
from symrel.reports.contents import Measure, Picture, Section
from symrel.reports.diagram import MOST_STATES, Edges
from symrel.reports.document import Document
from symrel.reports.kinds.stochastic import StochasticDescription
from symrel.reports.notation import quantity, write_phases
from symrel.reports.states import StateSpace


def periods_of_changeable(space: StateSpace) -> list[str]:
    """The periods that differ from the up and down times only if some state is changeable."""
    return ["good_time", "overhaul_time"] if "C" in space.sets else []


class ChainDescription(StochasticDescription):
    """A Markov chain; and the base of the other kinds that list their states."""

    general_process = "a semi-Markov process"  # what it is called if it is no Markov chain

    def __init__(self, space: StateSpace) -> None:
        self.space = space

    @property
    def size(self) -> int:
        return len(self.space.states)

    @property
    def has_general_times(self) -> bool:
        return self.space.rates is None

    @property
    def transition_count(self) -> int:
        assert self.space.rates is not None
        return len(self.space.rates.codes)

    @property
    def is_restored(self) -> bool:
        return self.space.leaves_down

    def transitions(self) -> Edges:
        """The diagram's arrows, by the positions of their states, with their labels."""
        return self.space.rate_labels()

    def grid(self) -> list[tuple[int, int]] | None:
        """Each state's column and row in the diagram; None leaves the layout to the diagram."""
        return None

    def layout_text(self) -> str:
        """What the diagram's caption says of that grid."""
        return ""

    def summary(self) -> str:
        process = self.general_process if self.has_general_times else "a Markov chain"
        return self.space.summary(process)

    def pictures(self) -> list[Picture]:
        return self._pictures

    @cached_property
    def _pictures(self) -> list[Picture]:
        if self.size > MOST_STATES:
            return []
        return self.space.diagram(self.transitions(), self.grid(), self.layout_text())

    def write_details(self, document: Document, shown: Picture | None) -> None:
        self.space.write_sets(document)
        super().write_details(document, shown)
        self.write_rates(document)

    def write_rates(self, document: Document) -> None:
        """Show the generator, or else a table of the transitions."""
        if not self.space.write_generator(document):
            self.space.write_transitions(document, self.transition_count, self.transitions)

    def periods(self) -> list[str]:
        return super().periods() + periods_of_changeable(self.space)


class SemiMarkovDescription(ChainDescription):
    def __init__(self, space: StateSpace, declaration: SemiMarkovDeclaration) -> None:
        super().__init__(space)
        self._transitions = declaration.transitions

    @property
    def transition_count(self) -> int:
        return len(self._transitions)

    def transitions(self) -> Edges:
        index = self.space.index
        return {
            (index[a], index[b]): r";\ ".join(map(quantity, x if isinstance(x, tuple) else [x]))
            for (a, b), x in self._transitions.items()
        }

    def write_rates(self, document: Document) -> None:
        super().write_rates(document)
        clocks = (x[1] if isinstance(x, tuple) else x for x in self._transitions.values())
        for clock in dict.fromkeys(clocks):
            write_phases(document, clock, "A phase-type clock")

    def sections(self) -> list[Section]:
        jumps = [
            Measure(lambda m: m.embedded_chain(), keys=("embedded_chain",)),
            Measure(lambda m: m.mean_sojourns(), keys=("mean_sojourns",)),
        ]
        return [Section("The jumps", jumps), *super().sections()]
