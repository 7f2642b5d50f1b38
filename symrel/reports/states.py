"""A model's listed states in a report: their sets, the diagram, and the generator or a table."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from symrel.algebra.field import ZERO, Rat, total
from symrel.declarations import Probabilities, State
from symrel.models.base import BaseModel
from symrel.models.model import Model
from symrel.printing.text import escaped
from symrel.printing.widths import width
from symrel.reports.contents import Picture
from symrel.reports.diagram import MOST_LABELLED, MOST_STATES, Edges, Node, diagram
from symrel.reports.document import ROOM, Document, fitted
from symrel.reports.notation import inline, joined_with_and, quantity
from symrel.theory.markov import MarkovSystem

MOST_LISTED = 64  # states

_SETS = {"U": "up", "C": "changeable", "D": "down"}
_MOST_STARTS = 4  # that the first page names
_MOST_TRANSITIONS = 400  # in a table
_MOST_ARROWS = 4 * MOST_STATES
_MOST_IN_GENERATOR = 12  # states
_FEWEST_ROWS = 8  # in each column of a table of transitions

# Characters of a state's name: anywhere, in a diagram with rates, and in a larger diagram.
_LONGEST_NAME, _LONGEST_SHORT_NAME, _LONGEST_CROWDED_NAME = 200, 12, 3


class StateSpace:
    """The states by position. If any has a long name, they all go by their numbers.

    ``rates`` is the matrix of a Markov chain, and otherwise None. Thresholds and maintenance are
    left aside. Only what is shown is ever put into words, as there may be a million states.
    """

    def __init__(self, model: BaseModel) -> None:
        assert isinstance(model, Model), "only a stochastic model lists its states"
        self.states, self.index = model.states, model._states.index
        system = model._plain
        self.sets = {name: system.sets[name] for name in _SETS if len(system.sets[name])}
        self.initial = system.start
        self.rates = system.rates if isinstance(system, MarkovSystem) else None
        self._system = system

        crowded = len(self.states) > MOST_LABELLED
        longest = _LONGEST_CROWDED_NAME if crowded else _LONGEST_SHORT_NAME
        self._numbered = any(len(str(state)) > longest for state in self.states)

    @property
    def leaves_down(self) -> bool:
        """Whether any transition leads out of the down states."""
        is_down = np.zeros(len(self.states), bool)
        is_down[list(self.sets.get("D", ()))] = True
        origins, targets = self._system.transitions()
        return bool(np.any(is_down[origins] & ~is_down[targets]))

    def _short(self, i: int) -> str:
        """What the state at this position is called in diagrams and tables."""
        return str(i + 1) if self._numbered else _name(self.states[i])

    def _rate_entries(self) -> dict[tuple[int, int], Rat]:
        rates = self.rates
        assert rates is not None
        pairs = zip(rates.rows.tolist(), rates.columns.tolist())
        entries: dict[tuple[int, int], Rat] = {}
        for pair, code in sorted(zip(pairs, rates.codes.tolist()), key=lambda x: x[0][0]):
            entries[pair] = entries.get(pair, ZERO) + rates.scalars[code]
        return entries

    def mention(self, state: State) -> str:
        """A state in running text. One that no table lists goes by its name."""
        listed = len(self.states) <= MOST_STATES
        short = self._short(self.index[state]) if listed else _name(state)
        return f"state~{short}" if short.isdigit() else rf"\textit{{{short}}}"

    def distribution(self, probabilities: Probabilities, most: int = MOST_LISTED) -> str:
        """States with their probabilities, in running text; only their number if over ``most``."""
        if len(probabilities) == 1:
            return self.mention(next(iter(probabilities)))
        if len(probabilities) > most:
            return f"one of {len(probabilities):,} states"
        return joined_with_and(
            f"{self.mention(x)} with probability {inline(p)}" for x, p in probabilities.items()
        )

    def rate_labels(self) -> Edges:
        """The transitions of a Markov chain, each with its rate in LaTeX."""
        entries = self._rate_entries()
        texts = {rate: quantity(rate) for rate in set(entries.values())}
        return {pair: texts[rate] for pair, rate in entries.items()}

    def summary(self, process: str) -> str:
        """What kind of process it is, how many states each set has, and where it starts."""
        sizes = [f"{len(members):,} {_SETS[x]} (${x}$)" for x, members in self.sets.items()]
        text = (
            f"The system is {process} with {len(self.states):,} states: {joined_with_and(sizes)}. "
        )
        if "C" in self.sets:
            text += "A changeable state is up or down as the system was when it entered. "
        return f"{text}It starts in {self._start(_MOST_STARTS)}."

    def _start(self, most: int) -> str:
        return self.distribution({self.states[i]: p for i, p in self.initial.items()}, most)

    def write_sets(self, document: Document) -> None:
        """Say what the derivations call the start and the sets, and which states each set has."""
        count = len(self.states)
        text = f"The row vector $\\alpha$ stands for the start, in {self._start(MOST_LISTED)}."
        if "C" in self.sets:
            text += " $W$ stands for $U$ and $C$ together, and $F$ for $D$ and $C$."
        document.add(text)
        if count <= MOST_LISTED and (self._numbered or count > MOST_LABELLED):
            entries = [
                f"\\textbf{{{i + 1}}}~{x}" if self._numbered else x
                for i, x in enumerate(map(_name, self.states))
            ]
            rows = [[f"${x}$", "; ".join(entries[i] for i in xs)] for x, xs in self.sets.items()]
            document.table("lP{0.88}", ["set", "states"], rows)

    def diagram(
        self, edges: Edges, grid: Sequence[tuple[int, int]] | None, note: str
    ) -> list[Picture]:
        """The picture of the states and these arrows; none if the arrows are too many."""
        if len(edges) > _MOST_ARROWS:
            return []
        set_of = {i: name for name, members in self.sets.items() for i in members}
        nodes = [Node(self._short(i), set_of[i], i in self.initial) for i in range(len(set_of))]
        picture, labelled = diagram(nodes, edges, grid)
        caption = "The state diagram" + ("" if labelled else ", without the rates that lack room")
        tinted = ", changeable ones yellow" if "C" in self.sets else ""
        caption += f". Down states are grey{tinted}; the start is bold.{note}"
        if self._numbered and len(self.states) <= MOST_LISTED:
            caption += " The model's details list the states."
        return [Picture(picture, caption)]

    def write_generator(self, document: Document) -> bool:
        """Show the generator of a Markov chain if it fits. Returns whether it is shown."""
        if self.rates is None or not (matrix := self._generator()):
            return False
        sentence = "The generator, partitioned by these sets, has a row for each origin:"
        document.equation(sentence, [f"Q &= {matrix}"])
        return True

    def write_transitions(
        self, document: Document, count: int, labels: Callable[[], Edges]
    ) -> None:
        """List the transitions, in as many groups of columns as the widest entry allows."""
        if count > _MOST_TRANSITIONS or len(self.states) > MOST_LISTED:
            document.add(f"Its {count:,} transitions are too many to list here.")
            return
        edges = labels()
        rows = [
            [self._short(i), self._short(j), fitted(x, 0.5)] for (i, j), x in sorted(edges.items())
        ]
        # In ems: the headings take 2.2 and 2.5, and the gaps 4.
        name_width = max(
            2.2, *(width(rf"\text{{{self._short(i)}}}") for i in range(len(self.states)))
        )
        group_width = 2 * name_width + max([2.5, *map(width, edges.values())]) + 4
        groups = max(1, min(int(ROOM / group_width), len(rows) // _FEWEST_ROWS))
        height = math.ceil(len(rows) / groups)
        rows += [["", "", ""]] * (height * groups - len(rows))
        heading = ["from", "to", "clock" if self.rates is None else "rate"]
        lines = [[cell for row in rows[k::height] for cell in row] for k in range(height)]
        document.table(r"@{\qquad}".join(["lll"] * groups), heading * groups, lines)

    def _generator(self) -> str:
        """The partitioned matrix, with stars on its diagonal if need be; "" if it is too large."""
        if len(self.states) > _MOST_IN_GENERATOR:
            return ""
        groups = list(self.sets.values())
        order = [i for group in groups for i in group]
        rates = self._rate_entries()
        rates |= {(i, i): -total(rates.get((i, j), ZERO) for j in order) for i in order}
        cells = [[quantity(rates.get((i, j), ZERO)) for j in order] for i in order]
        note = ""
        if not _fits(cells):
            for k, row in enumerate(cells):
                row[k] = r"\ast"
            note = r"\quad \ast = -\text{row sum}"
            if not _fits(cells):
                return ""
        ends = {group[-1] for group in groups[:-1]}
        lines = [
            " & ".join(row) + r" \\" + r" \hline" * (i in ends) for i, row in zip(order, cells)
        ]
        columns = "|".join("c" * len(group) for group in groups)
        names = [rf"\text{{\footnotesize {self._short(i)}}}" for i in order]
        return (
            r"{\def\arraystretch{1.3}"
            + rf"\left[\begin{{array}}{{{columns}}} {' '.join(lines)} \end{{array}}\right]"
            + r"\begin{array}{l} "
            + r" \\ ".join(names)
            + rf" \end{{array}}}}{note}"
        )


def _fits(cells: Sequence[Sequence[str]]) -> bool:
    """Whether a matrix fits a line, with 1 em for each column and 4 for the states' names."""
    return sum(1 + max(map(width, column)) for column in zip(*cells)) < ROOM - 4


def _name(state: State) -> str:
    text = f"({','.join(map(str, state))})" if isinstance(state, tuple) else str(state)
    return escaped(text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 3] + "...")
