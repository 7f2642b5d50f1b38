"""An expression in the form that Storm computes rightly.

Storm works out conditions and updates in doubles, as PRISM does. Rates and rewards are exact, and
there it has + - * / and choices alone. So in those:

- a quantity that is no fraction, such as 2*lambda or sqrt(2), becomes a parameter of Storm's;
- any other function of the state becomes a table of its values, written as nested choices.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import reduce

from symrel.algebra.field import ONE, Rat
from symrel.errors import LimitError, ModelError
from symrel.files.languages.definitions import Definitions
from symrel.files.languages.expressions import (
    OUTSIDE,
    Kind,
    Node,
    apply,
    approximate,
    chosen_by,
    literal,
    require_kind,
)

# With a letter for the kind of name, this keeps the file's names from being Storm's keywords.
PREFIX = "symrel_"
NOT_WHOLE = -987_654_321_987  # outside any range, so that Storm stops at a variable with this value

_MOST_ENTRIES = 20_000  # of one table
_MOST_FACTORS = 64  # of a power that is written as a product
_MOST_NODES = 30_000_000  # in the whole model, once its formulas are written out
_ARITHMETIC = ("+", "*", "neg", "/")


@dataclass
class StormInput:
    """A model's text for Storm, and how to read the answer.

    ``parameters`` gives the quantity that each of Storm's stands for, or the error if that has no
    value. ``places`` has the place in the file of each line. ``unreadable`` says why a reward was
    left out of ``rewards``.
    """

    text: str
    parameters: dict[str, Rat | Exception]
    rewards: list[str]
    places: list[str] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def restored(text: str) -> str:
        """With the file's own names."""
        return re.sub(rf"\b{PREFIX}[a-z]_", "", text)


class OutsideArray(ModelError):
    """The meaning of a rate that is reached only where an index is outside its array."""


class _NoTable(Exception):
    """The values of a function cannot be listed."""


class Lowering:
    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self._names: dict[Rat | Exception, str] = {}
        self._nodes = self._entries = 0

    @property
    def parameters(self) -> dict[str, Rat | Exception]:
        return {name: meaning for meaning, name in self._names.items()}

    def plain(self, node: Node, kind: Kind, place: str) -> Node:
        """A condition, or a variable's value. It can have no parameters."""
        require_kind(node, kind, place)
        self._count(place)
        if node.error or node.constants:
            raise self._definitions.refusal(replace(node, place=place))
        inside = [x for x in node.args[1:] if not (x.error and x.name == OUTSIDE)]
        if node.op == "?" and len(inside) == 1:  # the other branch is checked by `outside`
            return self.plain(inside[0], kind, place)
        if isinstance(node.value, Rat) and not node.value.is_number:
            return literal(Rat.of(Fraction(approximate(node.value))))
        if not node.args:
            return node
        return replace(node, args=tuple(self.plain(x, None, place) for x in node.args))

    def exact(self, node: Node, place: str) -> Node:
        """A rate, a probability or a reward."""
        require_kind(node, "number", place)
        self._count(place)
        if node.op == "fault":
            if node.error is None:
                raise self._definitions.refusal(node)
            return self._parameter(node.error)
        if isinstance(node.value, Rat) and not node.value.is_number:
            return self._parameter(node.value)
        if node.op == "?":
            branches = (self.exact(x, place) for x in node.args[1:])
            choice = replace(node, args=(self.plain(node.args[0], None, place), *branches))
            if (wrong := outside(node.args[0])) is None:
                return choice
            return replace(node, args=(self.plain(wrong, None, place), self.alarm(place), choice))
        if node.op in _ARITHMETIC:
            return replace(node, args=tuple(self.exact(x, place) for x in node.args))
        if not node.args:
            return node
        if rewritten := _without_function(node) or self._table(node):
            return self.exact(rewritten, place)
        if node.constants or node.op == "log":
            raise ModelError(
                f"{place}: {node.op} of a variable is read as a table of its values, which needs "
                f"bounded variables and at most {_MOST_ENTRIES:,} entries"
            )
        return self.plain(node, None, place)  # Storm has it in a model with no parameters

    def alarm(self, place: str) -> Node:
        """A rate that is an error wherever it is reached."""
        return self._parameter(OutsideArray(f"{place}: an index is outside its array"))

    def _parameter(self, meaning: Rat | Exception) -> Node:
        name = self._names.setdefault(meaning, f"{PREFIX}p_{len(self._names)}")
        return Node("parameter", kind="number", name=name)

    def _count(self, place: str) -> None:
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise LimitError(f"{place}: written out, the formulas are past {_MOST_NODES:,} terms")

    def _table(self, node: Node) -> Node | None:
        self._entries = 0
        try:
            return self._listed(node)
        except _NoTable:
            return None

    def _listed(self, node: Node) -> Node:
        """Nested choices among constants, by the whole numbers and conditions within the node."""
        if node.op in ("value", "fault"):
            self._entries += 1
            return node
        key, place = next(_keys(node), None), node.place
        if key is None or self._entries > _MOST_ENTRIES:
            raise _NoTable

        def at(value: Rat | bool) -> Node:
            return self._listed(_replaced(node, key, literal(value)))

        if key.span is None:
            return apply("?", [key, at(True), at(False)], place)
        if key.span[1] - key.span[0] > _MOST_ENTRIES:
            raise _NoTable
        return chosen_by(key, *key.span, lambda i: at(Rat.of(i)), place)


def outside(node: Node) -> Node | None:
    """The condition under which the value needs an entry outside a constant array, if it can.

    It does not in a branch that is not taken, or where another operand decides an & or an |.
    """
    if node.op == "fault":
        return literal(True) if node.name == OUTSIDE else None
    parts, place, never = [outside(x) for x in node.args], node.place, literal(False)
    if not any(parts):
        return None
    if node.op == "?":
        taken = apply("?", [node.args[0], parts[1] or never, parts[2] or never], place)
        return apply("|", [parts[0], taken], place) if parts[0] else taken
    found = [x for x in parts if x]
    some = found[0] if len(found) == 1 else apply("|", found, place)
    if node.op not in ("&", "|"):
        return some
    is_open = [x if node.op == "&" else apply("!", [x], place) for x in node.args]
    is_open = [apply("|", [part, x], place) if part else x for part, x in zip(parts, is_open)]
    return apply("&", [some, *is_open], place)


def _without_function(node: Node) -> Node | None:
    """A minimum or maximum as choices, and a whole power as a product, where that can be."""
    place = node.place
    if node.op in ("min", "max") and not node.constants:
        first, *others = node.args
        if not others:
            return first
        rest = apply(node.op, others, place)
        is_best = apply("<=" if node.op == "min" else ">=", [first, rest], place)
        return apply("?", [is_best, first, rest], place)
    if node.op == "pow" and node.args[1].op == "value" and (span := node.args[1].span):
        if abs(span[0]) > _MOST_FACTORS:
            return None
        product = apply("*", [literal(ONE), *[node.args[0]] * abs(span[0])], place)
        return product if span[0] >= 0 else apply("/", [literal(ONE), product], place)
    return None


def _keys(node: Node) -> Iterator[Node]:
    """The largest parts of an expression that vary, and are conditions or bounded whole numbers."""
    for part in node.args:
        if part.op not in ("value", "fault"):
            yield from [part] if part.span or part.kind == "Boolean" else _keys(part)


def _replaced(node: Node, key: Node, value: Node) -> Node:
    if node is key or not node.args:
        return value if node is key else node
    return apply(node.op, [_replaced(x, key, value) for x in node.args], node.place)


def in_short_numbers(number: int, largest: int) -> Node:
    """A whole number as sums and products of "real" leaves, none of them above ``largest``."""
    high, low = divmod(abs(number), largest)
    digits = [low]
    while high:
        high, low = divmod(high, largest)
        digits.append(low)

    def real(digit: int) -> Node:
        return Node("real", value=Rat.of(digit))

    def appended(head: Node, digit: int) -> Node:
        return Node("+", (Node("*", (head, real(largest))), real(digit)))

    size = reduce(appended, digits[-2::-1], real(digits[-1]))
    return Node("neg", (size,)) if number < 0 else size
