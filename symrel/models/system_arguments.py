"""Reading and checking the arguments of ``System``."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError
from typing import Any, TypeVar

from symrel.algebra.field import ZERO, Rat
from symrel.declarations.condition_parser import parse_condition
from symrel.declarations.conditions import AtLeast, Condition, Connected, InOrder, Spare
from symrel.declarations.systems import (
    ONE_WAY,
    CommonCause,
    ComponentDeclaration,
    Crew,
    Link,
    SystemDeclaration,
    UnitDeclaration,
)
from symrel.errors import ModelError, SymrelError, suggestion
from symrel.formula.scope import Constraint, Scope
from symrel.models.component import read_share
from symrel.models.validation import whole
from symrel.theory.systems.structure import Structure, dependencies, structure_of

_MOST_SHOWN = 8  # names in a message
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
_BARE_WORDS = re.compile(r"(?<![\w-])[\w-]++(?: ++[\w-]++)++")

Key = TypeVar("Key")
Item = TypeVar("Item")
Units = Mapping[str, UnitDeclaration]


def table(given: Mapping[Key, Item] | None, place: str, form: str) -> Mapping[Key, Item]:
    """A mapping, which is empty if it was left out."""
    if given is not None and not isinstance(given, Mapping):
        raise ModelError(f"{place} is {form}, not {given!r:.60}")
    return given or {}


def read_name(given: object, place: str) -> str:
    if not isinstance(given, str) or not given:
        raise ModelError(f"{place}: a name is a string that is not empty, not {given!r:.60}")
    return given


def read_condition(given: object, place: str) -> Condition:
    if isinstance(given, Condition):
        return given
    if not isinstance(given, str):
        raise ModelError(f'{place} is a condition such as "a & (b | c)", not {given!r:.60}')
    try:
        return parse_condition(given)
    except SymrelError as error:
        words = _BARE_WORDS.search(_QUOTED.sub("''", given))
        is_name = words and str(error).startswith("expected") and ";" not in str(error)
        hint = (
            f"; a name with spaces goes in quotes, as in '{words[0]:.60}'"
            if words and is_name
            else ""
        )
        raise type(error)(f"{place}: {error}{hint}") from None


def read_blocks(given: Mapping[str, str | Condition] | None, units: Units) -> dict[str, Condition]:
    blocks = {}
    for name, condition in table(given, "blocks", "{name: condition}").items():
        if read_name(name, "blocks") in units:
            raise ModelError(f"blocks: {name!r} is the name of a component too")
        blocks[name] = read_condition(condition, f"block {name!r}")
    return blocks


def read_links(
    given: Mapping[str, Sequence[str | int]] | None, known: Collection[str]
) -> dict[str, Link]:
    links = {}
    for name, ends in table(given, "links", "{component: (node, node)}").items():
        if name not in known:
            raise ModelError(f"links: unknown component {name!r:.60}{suggestion(name, known)}")
        row = list(ends) if isinstance(ends, list | tuple) else []
        if one_way := len(row) == 3 and row[1] == ONE_WAY:
            del row[1]
        if len(row) != 2 or ONE_WAY in row or any(type(x) not in (str, int) for x in row):
            raise ModelError(
                f'link {name!r} is (node, node), or (node, "{ONE_WAY}", node) if it is one-way, '
                f"not {ends!r:.60}"
            )
        if str(row[0]) == str(row[1]):
            raise ModelError(f"link {name!r} joins node {row[0]!r:.60} to itself")
        links[name] = Link(str(row[0]), str(row[1]), one_way)
    return links


def _items(given: object, place: str, form: str) -> list[object]:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise ModelError(f"{place} is {form}, not {given!r:.60}")
    return list(given)


def _components(given: object, units: Units, place: str, least: int = 1) -> tuple[str, ...]:
    """Distinct names, each of a ``Component``."""
    names = [read_name(name, place) for name in _items(given, place, "a list of components")]
    for name, count in Counter(names).items():
        if name not in units:
            raise ModelError(f"{place}: unknown component {name!r:.60}{suggestion(name, units)}")
        if not isinstance(units[name], ComponentDeclaration):
            raise ModelError(f"{place}: {name!r} is a model with rules of its own, not a Component")
        if count > 1:
            raise ModelError(f"{place}: {name!r} is listed twice")
    if len(names) < least:
        raise ModelError(f"{place}: name at least {'two components' if least > 1 else 'one'}")
    return tuple(names)


def _entry(given: object, place: str, keys: Sequence[str], optional: str = "") -> Mapping[str, Any]:
    """A mapping with just these keys."""
    if not isinstance(given, Mapping):
        raise ModelError(f"{place} is a table of {' and '.join(keys)}, not {given!r:.60}")
    for key in given:
        if key not in keys and (not optional or key != optional):
            raise ModelError(f"{place}: unknown key {key!r:.60}{suggestion(key, keys)}")
    if missing := [key for key in keys if key not in given]:
        raise ModelError(f"{place}: {missing[0]!r} is missing")
    return given


def read_crews(given: object, units: Units) -> int | tuple[Crew, ...] | None:
    if given is None:
        return None
    if not isinstance(given, Iterable):
        return whole(given, "crews")
    crews, crew_of = [], dict[str, int]()
    form = 'a number, or a list of {"count": c, "repairs": [names]}'
    for i, item in enumerate(_items(given, "crews", form), 1):
        entry = _entry(item, f"crew {i}", ("count", "repairs"))
        names = _components(entry["repairs"], units, f"crew {i}: repairs")
        for name in names:
            if crew_of.setdefault(name, i) != i:
                raise ModelError(f"crew {i}: {name!r} is repaired by crew {crew_of[name]} already")
        crews.append(Crew(whole(entry["count"], f"crew {i}: count"), names))
    return tuple(crews) or None


def read_common_causes(
    given: object, units: Units, taken: Collection[str], scope: Scope
) -> tuple[CommonCause, ...]:
    causes: dict[str, CommonCause] = {}
    shared: dict[str, Rat] = {}
    form = 'a list of {"members": [names], "beta": b}'
    for i, item in enumerate(_items(() if given is None else given, "common_causes", form), 1):
        place = f"common cause {i}"
        entry = _entry(item, place, ("members", "beta"), optional="name")
        members = _components(entry["members"], units, f"{place}: members", least=2)
        _check_alike(members, units, place)
        what = f"the beta of {place}"
        if (beta := Scope().read(entry["beta"], what)).names:
            what += f" ({beta!r:.60})"
        beta = read_share(entry["beta"], scope, what)
        for member in members:
            if member in shared:
                left = 1 - shared[member] - beta
                scope.require(left, f"1 minus the betas of {member!r}", Constraint.RATE)
            shared[member] = shared.get(member, ZERO) + beta
        name = read_name(entry.get("name", default_cause_name(members)), place)
        if name in taken or name in causes:
            raise ModelError(f'{place}: the name {name!r} is taken; give it another as "name"')
        causes[name] = CommonCause(members, beta, name)
    return tuple(causes.values())


def default_cause_name(members: Sequence[str]) -> str:
    return "+".join(members)


def _check_alike(members: Sequence[str], units: Units, place: str) -> None:
    declared = {x: unit for x in members if isinstance(unit := units[x], ComponentDeclaration)}
    first = declared[members[0]]
    for name, unit in declared.items():
        if not isinstance(unit.failure, Rat | None):
            raise ModelError(f"{place}: beta is a share of a failure rate, and {name!r} has none")
        for what, own, common in (
            ("failure rates", unit.failure or ZERO, first.failure or ZERO),
            ("probabilities", unit.probability or ZERO, first.probability or ZERO),
        ):
            if own != common:
                raise ModelError(
                    f"{place}: {members[0]!r} and {name!r} have unlike {what}, "
                    f"{common!r:.60} and {own!r:.60}"
                )


def read_triggers(
    given: Mapping[Key, Sequence[str]] | None, units: Units
) -> dict[Condition, tuple[str, ...]]:
    triggers: dict[Condition, tuple[str, ...]] = {}
    for text, names in table(given, "triggers", "{condition: [names]}").items():
        place = f"trigger {str(text)!r:.60}"
        condition = read_condition(text, place)
        targets = *triggers.get(condition, ()), *_components(names, units, place)
        triggers[condition] = tuple(dict.fromkeys(targets))
    return triggers


def read_sequences(given: object, units: Units) -> tuple[tuple[str, ...], ...]:
    rows = _items(() if given is None else given, "sequences", "a list of lists of components")
    return tuple(_components(row, units, f"sequence {i}", 2) for i, row in enumerate(rows, 1))


def checked_structure(system: SystemDeclaration) -> Structure:
    """The normal form, once the conditions have been checked against one another."""
    first_holders: dict[Condition, Spare] = {}
    for place, condition in _conditions(system):
        for name in condition.names:
            if name not in system.components and name not in system.blocks:
                known = [*system.components, *system.blocks]
                raise ModelError(f"{place}: unknown name {name!r:.60}{suggestion(name, known)}")
        for part in condition.walk():
            if fault := _fault(part, system, first_holders):
                raise ModelError(f"{place}: {fault}")
    try:
        structure = structure_of(system)
    except CycleError as error:
        cycle = _some(error.args[1][::-1], " -> ")
        raise ModelError(f"blocks: a block cannot contain itself, as in {cycle}") from None
    _check_all_used(system)
    at_start = structure.values() if system.triggers else []
    for condition, trigger in zip(system.triggers, structure.triggers):
        if at_start[trigger.gate]:
            sense = "has failed" if system.is_fault_tree else "works"
            example = '"power"' if system.is_fault_tree else '"!power"'
            raise ModelError(
                f"trigger {str(condition)!r:.60} is true while every unit works. Here a name means "
                f'"{sense}", so the loss of power is {example}'
            )
    return structure


def _conditions(system: SystemDeclaration) -> Iterator[tuple[str, Condition]]:
    """Each condition, with its place."""
    yield "fails" if system.is_fault_tree else "works", system.top
    yield from ((f"block {name!r}", condition) for name, condition in system.blocks.items())
    yield from ((f"trigger {str(condition)!r:.60}", condition) for condition in system.triggers)


def _fault(part: Condition, system: SystemDeclaration, holders: dict[Condition, Spare]) -> str:
    """What is wrong with one part of a condition, if anything. ``holders`` gains first holders."""
    match part:
        case AtLeast(k, operands) if not 1 <= k <= len(operands):
            return f"at_least({k}, ...) has {len(operands)} to choose from; k is from 1 to that"
        case InOrder() if not system.is_fault_tree:
            return "in_order speaks of failures, so it needs a system that is given by fails="
        case Connected(nodes):
            known = dict.fromkeys(
                x for link in system.links.values() for x in (link.start, link.end)
            )
            if not known:
                return "connected needs links={component: (node, node)}"
            if unknown := [node for node in nodes if node not in known]:
                return f"no link ends at node {unknown[0]!r:.60}{suggestion(unknown[0], known)}"
            if len(set(nodes)) < max(len(nodes), 2):
                return f"{part!s:.80} needs two or more nodes, all different"
        case Spare(operands):
            if len(set(operands)) < len(operands):
                return f"{part!s:.80} lists a name twice"
            if (other := holders.setdefault(operands[0], part)) != part:
                return f"{operands[0]} cannot hold both {other!s:.80} and {part!s:.80} at first"
    return ""


def _check_all_used(system: SystemDeclaration) -> None:
    roots = system.top, *system.triggers
    waiting = [name for condition in roots for name in dependencies(condition, system)]
    waiting += [name for names in system.sequences for name in names]
    used = set(waiting)
    while waiting:
        if (block := system.blocks.get(waiting.pop())) is not None:
            new = set(dependencies(block, system)) - used
            used |= new
            waiting += new
    parts = (part for _, condition in _conditions(system) for part in condition.walk())
    if system.links and not any(isinstance(part, Connected) for part in parts):
        raise ModelError("links: no condition uses them; write connected(node, node)")
    for place, names in ("blocks", system.blocks), ("components", system.components):
        if unused := [name for name in names if name not in used]:
            raise ModelError(f"{place}: nothing depends on {_some(unused, ', ')}")


def _some(names: Sequence[str], separator: str) -> str:
    shown = [f"{name!r:.60}" for name in names[:_MOST_SHOWN]]
    return separator.join(shown + ["..."] * (len(names) > _MOST_SHOWN))
