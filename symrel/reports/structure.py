"""The structure of a system in pictures: its block diagram or fault tree, and any network."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from symrel.declarations import SystemDeclaration
from symrel.declarations.conditions import And, AtLeast, Connected, InOrder, Not, Or, Spare
from symrel.reports.components import condition_text, counted, names_text
from symrel.reports.contents import Picture
from symrel.reports.drawings import networks
from symrel.reports.drawings.block_diagrams import block_diagram
from symrel.reports.drawings.fault_trees import fault_tree
from symrel.reports.drawings.sheets import Part, sheets
from symrel.reports.notation import joined_with_and

_GATES = {And: "and", Or: "or", AtLeast: "voting", Not: "not", Spare: "spare", InOrder: "order"}


class Drawings:
    """A system's ``pictures``, the main one first, and ``notes`` on what they do not show."""

    def __init__(self, system: SystemDeclaration) -> None:
        self._system, self._is_tree = system, system.is_fault_tree
        self._kind = "fault tree" if self._is_tree else "block diagram"
        self._layout = fault_tree if self._is_tree else block_diagram
        self.pictures: list[Picture] = []
        self.notes: list[str] = []
        conditions = system.top, *system.blocks.values(), *system.triggers
        parts = [part for condition in conditions for part in condition.walk()]
        found, is_whole = sheets(system, self._layout)
        self._top = found[0].top
        if system.links:
            nodes = (x for part in parts if isinstance(part, Connected) for x in part.nodes)
            self._add_network(list(dict.fromkeys(nodes)))
        for i, (top, drawing) in enumerate(found):
            if top.kind == "statement" and system.links:
                verb = "has failed" if self._is_tree else "works"
                self.notes.append(f"The system {verb} while {condition_text(system.top)} holds.")
                continue
            title = f"The {self._kind}" + (f" of {names_text([top.name])}." if i else ".")
            self.pictures.append(Picture(drawing, " ".join([title, *_legend(top, self._is_tree)])))
        if not is_whole:
            counts = Counter(_GATES[type(part)] for part in parts if type(part) in _GATES)
            self.notes.append(
                f"The {self._kind} is too large to draw in full. "
                f"It has {counted(counts.total(), 'gate')}: "
                + joined_with_and(f"{count:,} ``{word}''" for word, count in counts.most_common())
                + "."
            )

    def sketch(self, room: float) -> Picture | None:
        """The main picture if it is low enough; else one with its tallest blocks closed."""
        if self.pictures and self.pictures[0].height <= room:
            return self.pictures[0]
        top = _copy(self._top)
        while named := [x for x in list(top.walk())[1:] if x.name and x.inputs]:
            max(named, key=lambda x: Picture(self._layout(x), "").height).inputs = []
            caption = " ".join([f"The {self._kind} in outline.", *_legend(top, self._is_tree)])
            if (picture := Picture(self._layout(top), caption)).height <= room:
                return picture
        return None

    def _add_network(self, terminals: list[str]) -> None:
        links = self._system.links
        nodes = {x for link in links.values() for x in (link.start, link.end)}
        size = f"{counted(len(nodes), 'node')} and {counted(len(links), 'link')}"
        if len(nodes) > networks.MOST_NODES or len(links) > networks.MOST_LINKS:
            self.notes.append(f"The network, of {size}, is too large to draw.")
            return
        drawing, named = networks.network(links, terminals)
        caption = f"The network, of {size}" + (
            ". The nodes to be connected have a heavy outline."
            if named
            else ", without the names, which lack room. "
            f"The black nodes are {names_text(terminals)}."
        )
        arrows = " An arrow leads one way only." * any(link.one_way for link in links.values())
        self.pictures.append(Picture(drawing, caption + arrows))


def _copy(part: Part) -> Part:
    return replace(part, inputs=list(map(_copy, part.inputs)))


def _legend(top: Part, is_tree: bool) -> list[str]:
    """What the symbols on one sheet mean."""
    parts = list(top.walk())
    gates = {type(part.condition) for part in parts if part.inputs}
    transfer = "A triangle" if is_tree else "A heavy box"
    first = "The inputs of ``spare''" if is_tree else "The branches after a switch S"
    notes = {
        "A shaded name occurs more than once, and is the same each time.": any(
            part.repeated for part in parts
        ),
        f"{transfer} stands for a part that is not drawn here.": any(
            part.kind == "gate" and not part.inputs for part in parts
        ),
        f"At $k/n$, at least $k$ of $n$ must {'fail' if is_tree else 'work'}.": AtLeast in gates,
        f"{first} take over in turn.": Spare in gates,
        "The inputs of ``order'' must fail in turn.": InOrder in gates,
    }
    return [note for note, applies in notes.items() if applies]
