"""A JANI model as Storm gets it: no constants, functions or properties are left."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import reduce
from typing import TypeAlias

from symrel.algebra import functions
from symrel.algebra.field import ONE, Rat
from symrel.errors import ModelError
from symrel.files.languages.definitions import Definition, Definitions, View
from symrel.files.languages.expressions import Node, apply, literal
from symrel.files.languages.lowering import Lowering, StormInput, in_short_numbers, outside
from symrel.files.languages.prism_syntax import check_kind
from symrel.formula.quantities import Quantity

Json: TypeAlias = "dict[str, Json] | list[Json] | str | float | Fraction | None"
Table: TypeAlias = "dict[str, Json]"

_SIGNS = {"∧": "&", "∨": "|", "¬": "!", "⇒": "=>", "≠": "!=", "≤": "<=", "≥": ">=", "%": "mod"}
_SIGNS |= {"ite": "?"}
_IN_JANI = {ours: theirs for theirs, ours in _SIGNS.items()}
_OPERANDS = {  # the keys that hold each operator's arguments
    "ite": ("if", "then", "else"),
    **dict.fromkeys(["¬", "floor", "ceil", "abs", "sgn", "trc"], ("exp",)),
    **dict.fromkeys([*"∧∨⇒=≠<≤>≥+-*/%", "pow", "log", "min", "max"], ("left", "right")),
}
_ARRAYS = {"aa": ("exp", "index"), "av": ("elements",), "ac": ("length", "exp")}
_CONSTANTS = {"e": functions.exp(ONE), "π": functions.PI}
_TYPES = {"bool": "bool", "int": "int", "real": "double"}
_EXPRESSION_KEYS = ("exp", "value", "initial-value", "lower-bound", "upper-bound", "ref")
_LARGEST_NUMBER = 10**15  # that a double holds exactly, with room to spare


def jani_for_storm(text: str, constants: Mapping[str, Quantity]) -> StormInput:
    try:
        document = json.loads(text, parse_float=Fraction, parse_constant=str)
    except json.JSONDecodeError as error:
        raise ModelError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
    if not isinstance(document, dict) or not isinstance(document.get("type"), str):
        raise ModelError('it is not a JANI model: it has no "type"')
    check_kind(document["type"])
    definitions = Definitions({})
    for name, definition in _declared(document, ""):
        definitions.define(name, definition)
    definitions.give(constants)
    writer, rewards = _Writer(definitions), _rewards_in(document, "")
    model = writer.scope(document, definitions.top, "", rewards)
    parameters = writer.lowering.parameters
    model["constants"] = [{"name": name, "type": "real"} for name in parameters]
    return StormInput(json.dumps(model, default=float), parameters, sorted(rewards))


def _items(table: Table, key: str, path: str) -> Iterator[tuple[str, str, Table]]:
    """The name, the place and the content of each entry in a list of declarations."""
    items = table.get(key, [])
    for i, item in enumerate(items if isinstance(items, list) else [None]):
        if not isinstance(item, dict) or not isinstance(name := item.get("name"), str):
            raise ModelError(f'{path}{key}[{i}]: expected an object with a "name"')
        yield name, f"{path}{key}[{i}]", item


def _declared(table: Table, path: str) -> Iterator[tuple[str, Definition]]:
    """The constants, variables and functions of the model or of an automaton."""
    for name, place, item in _items(table, "constants", path):
        body = _read(item["value"], place) if "value" in item else None
        if body is None and not _type_of(item):
            raise ModelError(f"{place}: the constant {name} needs a value")
        yield name, Definition("constant", place, _type_of(item), body)
    for name, place, item in _items(table, "variables", path):
        bounds, declared = None, item.get("type")
        if isinstance(declared, dict) and declared.get("base") == "int":
            ends = [
                _read(declared[k], place) for k in ("lower-bound", "upper-bound") if k in declared
            ]
            bounds = (ends[0], ends[1]) if len(ends) > 1 else None
        yield name, Definition("variable", place, _type_of(item), bounds=bounds)
    for name, place, item in _items(table, "functions", path):
        parameters = [x for x, _, _ in _items(item, "parameters", f"{place}.")]
        yield name, Definition("function", place, "", _read(item.get("body"), place), parameters)


def _type_of(item: Table) -> str:
    declared = item.get("type")
    if isinstance(declared, dict) and declared.get("kind") == "bounded":
        declared = declared.get("base")
    return _TYPES.get(declared, "") if isinstance(declared, str) else ""


def _rewards_in(table: Table, path: str) -> set[str]:
    """The transient variables that hold numbers."""
    variables = _items(table, "variables", path)
    return {name for name, _, x in variables if x.get("transient") and _type_of(x) == "double"}


def _read(given: Json, place: str) -> Node:
    if isinstance(given, str):
        return Node("name", (), place, name=given)
    if isinstance(given, bool | int | Fraction):
        return literal(given if isinstance(given, bool) else Rat.of(given), place)
    if not isinstance(given, dict):
        raise ModelError(f"{place}: expected an expression, not {given!r:.40}")
    if (constant := str(given.get("constant"))) in _CONSTANTS:
        return literal(_CONSTANTS[constant], place)
    op = str(given.get("op"))
    if (keys := ("args",) if op == "call" else _OPERANDS.get(op) or _ARRAYS.get(op)) is None:
        raise ModelError(f"{place}: the operator {op!r:.40} is not supported")
    args: list[Node] = []
    for key in keys:
        if isinstance(part := given.get(key), list) != (key in ("args", "elements")):
            raise ModelError(f'{place}: the operator {op} has no proper "{key}"')
        args += [_read(x, place) for x in (part if isinstance(part, list) else [part])]
    name = str(given.get("function" if op == "call" else "var", ""))
    return Node(_SIGNS.get(op, op), tuple(args), place, name=name)


class _Writer:
    def __init__(self, definitions: Definitions) -> None:
        self.definitions, self.lowering = definitions, Lowering(definitions)

    def scope(self, table: Table, view: View, path: str, rewards: set[str]) -> Table:
        """The model, or one automaton."""
        dropped = ("constants", "functions", "properties", "metadata")
        kept: Table = {key: x for key, x in table.items() if key not in (*dropped, "automata")}
        result = self.table(kept, view, path, rewards, is_exact=False)
        if isinstance(edges := result.get("edges"), list):
            edges += self._alarms(table, view, path)
        if view is self.definitions.top:
            result["automata"] = [
                self.scope(
                    item,
                    View(local=dict(_declared(item, f"{place}."))),
                    f"{place}.",
                    rewards | _rewards_in(item, f"{place}."),
                )
                for _, place, item in _items(table, "automata", path)
            ]
        return result

    def _alarms(self, automaton: Table, view: View, path: str) -> Iterator[Table]:
        """Loops that are enabled where an index is outside its array, with a rate that says so."""

        def resolved(given: Json, place: str) -> Node:
            return self.definitions.resolve(_read(given, place), view)

        for key in ("edges", "locations"):
            items = automaton.get(key)
            for i, item in enumerate(items if isinstance(items, list) else []):
                place = f"{path}{key}[{i}]"
                if not isinstance(item, dict):
                    continue
                guard = item.get("guard")
                condition = guard.get("exp", True) if isinstance(guard, dict) else True
                enabled = resolved(condition, place)
                effects = [item.get("destinations"), item.get("transient-values")]
                found = (outside(resolved(x, place)) for x in _assigned(effects))
                causes = [outside(enabled), *(apply("&", [enabled, x], place) for x in found if x)]
                here = item.get("location", item.get("name"))
                for cause in filter(None, causes):
                    yield {
                        **({"action": item["action"]} if "action" in item else {}),
                        "location": here,
                        "guard": {"exp": _json(self.lowering.plain(cause, None, place))},
                        "rate": {"exp": _json(self.lowering.alarm(place))},
                        "destinations": [{"location": here}],
                    }

    def table(
        self, table: Table, view: View, path: str, rewards: set[str], is_exact: bool
    ) -> Table:
        """A copy in which each expression is rewritten."""
        is_reward = str(table.get("ref", table.get("name"))) in rewards
        result: Table = {}
        for key, given in table.items():
            place = f"{path}{key}"
            if key in _EXPRESSION_KEYS and not (key == "ref" and isinstance(given, str)):
                node = self.definitions.resolve(_read(given, place), view)
                if is_exact or is_reward:
                    result[key] = _json(self.lowering.exact(node, place))
                else:
                    result[key] = _json(self.lowering.plain(node, None, place))
            elif isinstance(given, dict):
                is_rate = key in ("rate", "probability")
                result[key] = self.table(given, view, f"{place}.", rewards, is_rate)
            elif isinstance(given, list):
                result[key] = [
                    self.table(x, view, f"{place}[{i}].", rewards, False)
                    if isinstance(x, dict)
                    else x
                    for i, x in enumerate(given)
                ]
            else:
                result[key] = given
        return result


def _assigned(given: Json) -> Iterator[Json]:
    """The expressions in all the assignments within a part of the document."""
    if isinstance(given, dict) and "ref" in given:
        yield from (x for x in (given["ref"], given.get("value")) if isinstance(x, dict))
    elif isinstance(given, dict | list):
        for part in given.values() if isinstance(given, dict) else given:
            yield from _assigned(part)


def _json(node: Node) -> Json:
    if isinstance(value := node.value, bool):
        return value
    if isinstance(value, Rat):
        p, q = int(value.number.p), int(value.number.q)
        if node.op == "real" or (q == 1 and abs(p) <= _LARGEST_NUMBER):
            return float(p) if node.op == "real" else p
        return _json(Node("/", tuple(in_short_numbers(x, _LARGEST_NUMBER) for x in (p, q))))
    if not node.args:
        return node.name
    parts, op = [_json(x) for x in node.args], _IN_JANI.get(node.op, node.op)
    if op == "neg":
        return {"op": "-", "left": 0, "right": parts[0]}
    if op == "av":
        return {"op": op, "elements": parts}
    if op == "/":  # never a division of whole numbers
        parts[0] = {"op": "*", "left": 1.0, "right": parts[0]}
    if (keys := _OPERANDS.get(op) or _ARRAYS[op]) == ("left", "right"):
        return reduce(lambda left, right: {"op": op, "left": left, "right": right}, parts)
    return {"op": op, **dict(zip(keys, parts))}
