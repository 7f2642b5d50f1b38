"""A system of components in a report: its units, and its rules in words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import islice

from symrel.algebra.field import ZERO, Rat
from symrel.declarations import ComponentDeclaration, RateOrDuration, SystemDeclaration
from symrel.declarations.conditions import Condition
from symrel.declarations.systems import CommonCause, UnitDeclaration
from symrel.models.system_arguments import default_cause_name
from symrel.printing.text import escaped
from symrel.printing.widths import width
from symrel.reports.document import ROOM, Document, fitted
from symrel.reports.drawings.geometry import shortened
from symrel.reports.notation import in_words, inline, joined_with_and, quantity, write_phases

_MOST_ROWS = 40  # of a table
_MOST_NAMES, _MOST_RULES = 30, 8  # in one list of names, and sentences of one kind
_LONGEST_WORD, _LONGEST_NAME, _LONGEST_CONDITION = 60, 200, 160  # characters
_NAMES_SHARE = 0.26  # of the line, for a table's column of names
_COLUMN_GAP = 0.04  # of the line


def name_text(name: str) -> str:
    """A name, or a word of a condition, that wraps within a column of names."""
    words = (shortened(x, _LONGEST_WORD) for x in shortened(name, _LONGEST_NAME).split())
    return escaped(" ".join(words))


def names_text(names: Collection[str]) -> str:
    """A list of names in a sentence or a table, of which a long one shows its start."""
    shown = [rf"\textit{{{name_text(name)}}}" for name in islice(names, _MOST_NAMES)]
    rest = len(names) - len(shown)
    return joined_with_and(shown + [f"{rest:,} more"] * bool(rest))


def counted(count: int, noun: str) -> str:
    return f"{in_words(count)} {noun}{'s' * (count != 1)}"


def cause_labels(system: SystemDeclaration) -> dict[str, str]:
    """What the report calls each common cause, by its name: its number, unless it was named."""
    return {
        x.name: f"common cause {i}" if x.name == default_cause_name(x.members) else x.name
        for i, x in enumerate(system.common_causes, 1)
    }


def write_units(document: Document, system: SystemDeclaration, models: Mapping[str, str]) -> None:
    """A table with a row for each kind of unit. ``models`` says what the other units are."""
    waiting = {x for position in system.positions for x in _units_under(position, system)}
    groups: dict[tuple[ComponentDeclaration, bool], list[str]] = {}
    for name, unit in system.components.items():
        if isinstance(unit, ComponentDeclaration):
            groups.setdefault((unit, name in waiting), []).append(name)
    if groups:
        listed = [(names, _cells(*key)) for key, names in groups.items()]
        labels = cause_labels(system)
        listed += [([labels[x.name]], _cause_cells(x, system)) for x in system.common_causes]
        cells = [row for _, row in listed[:_MOST_ROWS]]
        heading = [title for title in cells[0] if any(row[title] for row in cells)]
        # Each column's share of the line: what it needs, as far as the names leave room.
        needs = [
            max(width(x) for x in (title, *(row[title] for row in cells))) / ROOM
            for title in heading
        ]
        room = 1 - _NAMES_SHARE - _COLUMN_GAP * len(heading)
        shares = [need * min(room / sum(needs), 1) for need in needs]
        first = min(_NAMES_SHARE + room - sum(shares), 2 * _NAMES_SHARE)
        rows = [
            [names_text(names), *(_cell(row[x], share) for x, share in zip(heading, shares))]
            for names, row in listed[:_MOST_ROWS]
        ]
        document.table(f"P{{{first:.2f}}}" + "l" * len(heading), ["units", *heading], rows)
        if rest := sum(len(names) for names, _ in listed[_MOST_ROWS:]):
            document.add(f"The table leaves out {counted(rest, 'further unit')}.")
    for (unit, _), names in islice(groups.items(), _MOST_ROWS):
        write_phases(document, unit.failure, f"The lifetime of {names_text(names)}")
        write_phases(document, unit.repair, f"The repair time of {names_text(names)}")
    _write_some(
        document,
        [
            f"{names_text([x])} follows rules of its own: {escaped(kind)}."
            for x, kind in models.items()
        ],
        "such unit",
    )


def _cell(latex: str, share: float) -> str:
    return fitted(latex, share) if latex else "--"


def _units_under(condition: Condition, system: SystemDeclaration) -> set[str]:
    found, waiting = set[str](), [condition]
    while waiting:
        new = set(waiting.pop().names) - found
        found |= new
        waiting += [system.blocks[name] for name in new if name in system.blocks]
    return found


def _cells(unit: ComponentDeclaration, is_spare: bool) -> dict[str, str]:
    def cell(value: RateOrDuration | None) -> str:
        return "" if value is None else quantity(value)

    return {
        "failure": cell(unit.failure),
        "repair": cell(unit.repair),
        "probability": cell(unit.probability),
        "dormancy": cell(unit.dormancy if is_spare else None),
        "test every": cell(unit.test_every),
        "first test": cell(unit.first_test),
    }


def _cause_cells(cause: CommonCause, system: SystemDeclaration) -> dict[str, str]:
    """Those of its first member, with the cause's share of the failures."""
    first = system.components[cause.members[0]]
    assert isinstance(first, ComponentDeclaration)
    failure = cause.beta * first.failure if isinstance(first.failure, Rat) else None
    probability = first.probability and cause.beta * first.probability
    return _cells(replace(first, failure=failure, probability=probability), is_spare=False)


def summary(system: SystemDeclaration) -> str:
    """The system in a paragraph: when it works, and what kinds of rule it has."""
    units = [x for x in system.components.values() if isinstance(x, ComponentDeclaration)]
    text = f"The system has {counted(len(system.components), 'unit')}"
    if len(str(system.top)) <= _LONGEST_CONDITION:
        verb = "has failed" if system.is_fault_tree else "works"
        text += f", and {verb} while {condition_text(system.top)} holds"
        text += f", where a name means ``{verb}''"
    sentences = [f"{text}."]
    kinds = Counter(map(_kind, system.components.values()))
    if len(kinds) > 1:
        parts = (
            f"{in_words(n)} {'is' if n == 1 else 'are'} {kind}" for kind, n in kinds.most_common()
        )
        sentences.append(f"Of the units, {joined_with_and(parts)}.")
    else:
        sentences += [f"{'The units are' if n > 1 else 'It is'} {x}." for x, n in kinds.items()]
    rules = {
        "spare position": system.positions,
        "common cause": system.common_causes,
        "trigger": system.triggers,
        "fixed sequence": system.sequences,
    }
    crews = sum(crew.count for crew in system.crew_list)
    ties = [counted(crews, "shared repair crew")] * bool(crews)
    ties += [counted(len(each), noun) for noun, each in rules.items() if each]
    if ties:
        sentences.append(f"They depend on one another through {joined_with_and(ties)}.")
    elif len(system.components) > 1:
        sentences.append("They are independent.")
    if any(x.repair or x.test_every for x in units):
        sentences.append("Units go on failing and being repaired while the system is down.")
    return " ".join(sentences)


def _kind(unit: UnitDeclaration) -> str:
    if not isinstance(unit, ComponentDeclaration):
        return "described by a model"
    if unit.test_every:
        return "repaired when a periodic test finds a failure"
    if unit.repair:
        return "repaired on failure"
    return "not repaired" if unit.failure else "either failed from the start or never"


def introduction(system: SystemDeclaration) -> str:
    """What the table of units means."""
    units = [x for x in system.components.values() if isinstance(x, ComponentDeclaration)]
    times = [time for x in units for time in (x.failure, x.repair) if time is not None]
    sentences = []
    if times:
        drawn = ", or the distribution of a time" * any(not isinstance(x, Rat) for x in times)
        sentences.append(f"The table gives each failure and repair as a rate{drawn}.")
    if any(x.probability is not None for x in units):
        sentences.append("A probability is that of being failed from the start.")
    if any(x.test_every for x in units):
        sentences.append(
            "A tested unit's failure is hidden until the next test. Then its repair starts, or "
            "takes no time if none is given."
        )
    return " ".join(sentences)


def write_dependences(document: Document, system: SystemDeclaration) -> None:
    """Say how units act on one another."""
    if system.positions:
        document.add(
            "A spare position keeps its holder until that fails, and then takes the first of its "
            "list that works and is free. While a unit waits, its failure rate is multiplied by "
            "its dormancy."
        )
    priority = {name: i for i, name in enumerate(system.components)}
    crews = [
        f"The units {names_text(sorted(x.repairs, key=priority.__getitem__))} share "
        f"{counted(x.count, 'repair crew')}."
        for x in system.crew_list
    ]
    _write_some(
        document,
        crews,
        "group",
        "A crew mends one unit at a time, and interrupts that for a unit that is named earlier.",
    )
    labels = cause_labels(system)
    causes = [
        f"The share {inline(x.beta)} of the failures of {names_text(x.members)} is due to "
        f"{names_text([labels[x.name]])}, which fails them all."
        for x in system.common_causes
    ]
    _write_some(document, causes, "common cause", _restoring_of_causes(system))
    triggers = [
        f"When {condition_text(condition)} comes true, {names_text(names)} "
        + ("fails." if len(names) == 1 else "fail.")
        for condition, names in system.triggers.items()
    ]
    _write_some(document, triggers, "trigger")
    sequences = [f"Only in this order can {names_text(names)} fail." for names in system.sequences]
    _write_some(document, sequences, "sequence")


def _restoring_of_causes(system: SystemDeclaration) -> str:
    """How common causes end, and where the order of their members matters."""
    text = "A member's row in the table includes that share."
    groups = [
        [
            x
            for name in cause.members
            if isinstance(x := system.components[name], ComponentDeclaration)
        ]
        for cause in system.common_causes
    ]
    if any(x.repair or x.test_every for group in groups for x in group):
        text += " A common cause is tested and repaired like the first of its members."
    if any(len({(x.test_every, x.first_test or ZERO) for x in group}) > 1 for group in groups):
        text += " The tests of the others do not find it, so the order of the members matters."
    elif any(len({x.repair for x in group}) > 1 for group in groups):
        text += " So the order of the members matters."
    if any(name != label for name, label in cause_labels(system).items()):
        text += " A derivation calls a cause by its members, with + between them."
    return text


def condition_text(condition: Condition) -> str:
    words = shortened(str(condition), _LONGEST_CONDITION).split()
    return rf"\texttt{{{' '.join(map(name_text, words))}}}"


def _write_some(document: Document, sentences: Sequence[str], noun: str, ending: str = "") -> None:
    if sentences:
        rest = len(sentences) - _MOST_RULES
        more = f"This leaves out {counted(rest, f'further {noun}')}." if rest > 0 else ""
        document.add(" ".join(filter(None, [*sentences[:_MOST_RULES], more, ending])))
