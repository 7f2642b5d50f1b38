"""One entry of a matrix expression as an atom, so that it can stand in any formula."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from math import comb
from typing import TypeAlias

from symrel.algebra.calculus import at_zero, derivative, substitute
from symrel.algebra.field import ZERO, Atom, Rat, symbol, total
from symrel.algebra.matrices import Matrix
from symrel.algebra.unexpanded.derivatives import matrix_derivative
from symrel.algebra.unexpanded.functions import DelayedResponse, Exponential, Power
from symrel.algebra.unexpanded.matrices import Expression, Sparse, nodes_of

_DIFFERENCE_STEP = Fraction(1, 80)  # relative: a smaller one magnifies the rounding
_DIFFERENCE_REACH = 5  # steps to each side

Complement: TypeAlias = "tuple[Rat, Definition]"


class Definition:
    """An expression, and what all of its entries have in common.

    One with a single entry may know its ``complement``: a total, and what the entry lacks of it.
    """

    def __init__(self, root: Expression, complement: Complement | None = None) -> None:
        self.root, self.nodes, self.complement = root, nodes_of(root), complement
        self.scalars = tuple(dict.fromkeys(x for node in self.nodes for x in node.scalars))
        self.has_delays = any(isinstance(node, DelayedResponse) for node in self.nodes)
        self.has_decay = any(isinstance(node, Exponential | Power) for node in self.nodes)
        self._last_rebuilt: tuple[tuple[Rat, ...], Definition] = self.scalars, self

    def __reduce__(self) -> tuple[type[Definition], tuple[Expression, Complement | None]]:
        return Definition, (self.root, self.complement)

    @cached_property
    def model_size(self) -> tuple[int, int]:
        """The states and transitions of the model that it comes from."""
        return max(node.model_size for node in self.nodes if isinstance(node, Sparse))

    @property
    def states(self) -> int:
        return self.model_size[0]

    def with_scalars(self, scalars: Sequence[Rat]) -> Definition:
        """The same expression in other scalars. A matrix's entries all ask for the same ones."""
        known_scalars, known = self._last_rebuilt
        if tuple(scalars) == known_scalars:
            return known
        replacement = dict(zip(self.scalars, scalars))
        rebuilt: dict[str, Expression] = {}
        for node in self.nodes:
            operands = [rebuilt[operand.key] for operand in node.operands]
            values = tuple(replacement[value] for value in node.scalars)
            same = values == node.scalars and all(
                new.key == old.key for new, old in zip(operands, node.operands)
            )
            rebuilt[node.key] = node if same else node.rebuilt(operands, values)
        root, complement = rebuilt[self.root.key], None
        if self.complement is not None:
            whole, rest = self.complement
            own = rest.with_scalars([replacement.get(x, x) for x in rest.scalars])
            if own.root.names <= root.names:
                complement = replacement.get(whole, whole), own
        self._last_rebuilt = tuple(scalars), (definition := Definition(root, complement))
        return definition

    def entry(self, row: int, column: int) -> Rat:
        if isinstance(root := self.root, Sparse):
            return total(value for i, j, value in root.entries() if (i, j) == (row, column))
        return Rat.of_generator(Entry(self, row, column))


class Entry(Atom):
    """Its arguments are the distinct scalars of the expression."""

    def __init__(self, definition: Definition, row: int, column: int) -> None:
        super().__init__("entry", definition.scalars)
        self.definition, self.row, self.column = definition, row, column
        self.key = f"entry:{definition.root.key}[{row},{column}]"
        self.names = definition.root.names

    def __reduce__(self) -> tuple[Callable[..., Atom], tuple[Definition, int, int]]:  # type: ignore[override]
        return Entry, (self.definition, self.row, self.column)

    def rebuild(self, args: Sequence[Rat]) -> Rat:
        return self.definition.with_scalars(args).entry(self.row, self.column)

    def derivative(self, name: str) -> Rat:
        if self.definition.has_delays:
            return numerical_derivative(Rat.of_generator(self), name)
        return Definition(matrix_derivative(self.definition.root, name)).entry(
            self.row, self.column
        )

    def __repr__(self) -> str:
        return f"<a solution for {self.definition.states:,} states>"


def scalar(expression: Expression) -> Rat:
    """The one entry of a 1 by 1 expression."""
    assert expression.shape == (1, 1)
    return Definition(expression).entry(0, 0)


def with_complement(share: Rat, rest: Rat, whole: Rat) -> Rat:
    """``share``, which knows that it is whole - rest if both are `scalar`s in the same rates."""
    first, second = share.generator, rest.generator
    if not (type(first) is Entry and type(second) is Entry):
        return share
    own, other = first.definition, second.definition
    if any(x.names for x in {whole, *other.scalars}.difference(own.scalars)):
        return share
    return Definition(own.root, (whole, other)).entry(0, 0)


def slope_at_zero(transform: Expression) -> Expression:
    """The derivative by s, at s = 0."""
    slope = Definition(matrix_derivative(transform, "s"))
    return slope.with_scalars([at_zero(value) for value in slope.scalars]).root


def entries_of(expression: Expression) -> Matrix:
    definition, (height, width) = Definition(expression), expression.shape
    return [[definition.entry(i, j) for j in range(width)] for i in range(height)]


def unexpanded_atoms(value: Rat) -> Iterator[Entry]:
    """The entries of matrix expressions in an element, within other atoms too."""
    for atom in value.atoms:
        if isinstance(atom, Entry):
            yield atom
        else:
            for arg in atom.args:
                yield from unexpanded_atoms(arg)


def definitions_in(values: Iterable[Rat]) -> list[Definition]:
    """The distinct matrix expressions in some elements."""
    atoms = (atom for value in values for atom in unexpanded_atoms(value))
    return list({atom.definition.root.key: atom.definition for atom in atoms}.values())


class Extrapolated(Atom):
    """A number that two rules approximate: the first is its value, the second gives the error."""

    def rebuild(self, args: Sequence[Rat]) -> Rat:
        return Rat.of_generator(Extrapolated(self.label, args)) if any(args) else ZERO

    def derivative(self, name: str) -> Rat:
        return self.rebuild([derivative(rule, name) for rule in self.args])


def numerical_derivative(value: Rat, name: str) -> Rat:
    """By central differences of the orders 2m and 2m - 2, where no exact rule is known.

    f'(x) = sum over k = 1..m of (-1)^(k + 1) C(2m, m + k)/C(2m, m) (f(x + kh) - f(x - kh))/(kh).
    """
    x = symbol(name)
    step = x * _DIFFERENCE_STEP
    slopes = [
        (substitute(value, {name: x + step * k}) - substitute(value, {name: x - step * k}))
        / (step * k)
        for k in range(1, _DIFFERENCE_REACH + 1)
    ]
    rules = [
        total(
            slope * Fraction((-1) ** (k + 1) * comb(2 * m, m + k), comb(2 * m, m))
            for k, slope in enumerate(slopes[:m], 1)
        )
        for m in (_DIFFERENCE_REACH, _DIFFERENCE_REACH - 1)
    ]
    return Rat.of_generator(Extrapolated("extrapolated", rules))
