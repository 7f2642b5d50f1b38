"""Possibility: the distribution of a time that is known only vaguely."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from symrel.algebra.field import Rat
from symrel.declarations import SHAPE_ARGUMENTS, PossibilityDeclaration, Shape
from symrel.errors import ModelError, suggestion
from symrel.formula.formula import Formula
from symrel.formula.quantities import Quantity
from symrel.formula.scope import Constraint, Scope
from symrel.theory.possibility import FuzzyNumber

if TYPE_CHECKING:
    import sympy

_CUTS: dict[str, Callable[..., FuzzyNumber]] = {
    "decaying": lambda core, scale: FuzzyNumber(high=core, decay=scale),
    "interval": lambda a, b: FuzzyNumber(low=a, high=b),
    "triangle": lambda a, b, c: FuzzyNumber(b - a, b, b, c - b),
    "trapezoid": lambda a, b, c, d: FuzzyNumber(b - a, b, c, d - c),
}


class Possibility:
    """How plausible each value of a time is, from 0 (impossible) to 1 (fully possible).

    Make one with `decaying`, `interval`, `triangle` or `trapezoid`.

    Examples
    --------
    >>> import symrel as sr
    >>> sr.Possibility.triangle(90, 100, "c")
    Possibility.triangle(90, 100, c)
    """

    _declaration: PossibilityDeclaration
    _scope: Scope
    _fuzzy: FuzzyNumber

    def __init__(self, *_: object, **__: object) -> None:
        raise ModelError(
            "a Possibility is made by its shape, as in Possibility.triangle(1, 2, 3)"
            + suggestion("", SHAPE_ARGUMENTS)
        )

    @staticmethod
    def decaying(core: Quantity, scale: Quantity) -> Possibility:
        """A possibility that is 1 for times x up to ``core``, and then exp(-(x - core)/scale).

        Parameters
        ----------
        core : quantity
            The longest time that is fully possible.
        scale : quantity
            The time over which the possibility then falls by a factor e, positive.

        Returns
        -------
        Possibility
            The distribution.

        Raises
        ------
        ModelError
            If the core is negative, or the scale is not positive.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Possibility.decaying("t1", "2*t1")
        Possibility.decaying(t1, 2*t1)
        """
        return _made("decaying", [core, scale])

    @staticmethod
    def interval(a: Quantity, b: Quantity) -> Possibility:
        """A possibility that is 1 from a to b, and 0 elsewhere.

        Parameters
        ----------
        a : quantity
            The shortest time.
        b : quantity
            The longest time.

        Returns
        -------
        Possibility
            The distribution.

        Raises
        ------
        ModelError
            If a time is negative, or the times are out of order.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Possibility.interval(0, 0.5)
        Possibility.interval(0, 1/2)
        """
        return _made("interval", [a, b])

    @staticmethod
    def triangle(a: Quantity, b: Quantity, c: Quantity) -> Possibility:
        """A possibility that rises from 0 at a to 1 at b, and falls to 0 at c.

        Parameters
        ----------
        a : quantity
            The shortest time.
        b : quantity
            The most possible time.
        c : quantity
            The longest time.

        Returns
        -------
        Possibility
            The distribution.

        Raises
        ------
        ModelError
            If a time is negative, or the times are out of order.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Possibility.triangle("m/2", "m", "2*m")
        Possibility.triangle(m/2, m, 2*m)
        """
        return _made("triangle", [a, b, c])

    @staticmethod
    def trapezoid(a: Quantity, b: Quantity, c: Quantity, d: Quantity) -> Possibility:
        """A possibility that rises from 0 at a to 1 at b, stays 1 until c, and falls to 0 at d.

        Parameters
        ----------
        a : quantity
            The shortest time.
        b : quantity
            The shortest time that is fully possible.
        c : quantity
            The longest time that is fully possible.
        d : quantity
            The longest time.

        Returns
        -------
        Possibility
            The distribution.

        Raises
        ------
        ModelError
            If a time is negative, or the times are out of order.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Possibility.trapezoid(1, 2, 4, 8)
        Possibility.trapezoid(1, 2, 4, 8)
        """
        return _made("trapezoid", [a, b, c, d])

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError("a Possibility cannot be changed")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[object, ...]:
        return possibility_of, (self._declaration, self._scope.symbols)

    def _substituted(self, values: Mapping[str, Rat]) -> Possibility:
        return possibility_of(self._declaration.substituted(values), self._scope.symbols)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Possibility) and other._declaration == self._declaration

    def __hash__(self) -> int:
        return hash(self._declaration)

    def __repr__(self) -> str:
        arguments = (str(Formula(x, self._scope)) for x in self._declaration.values)
        return f"Possibility.{self._declaration.shape}({', '.join(arguments)})"

    def _distribution(self) -> Formula:
        """As a function of t."""
        return Formula(self._fuzzy.distribution(), self._scope, probability=True)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle \pi(t) = {self._distribution().latex()}$"


def possibility_of(
    declaration: PossibilityDeclaration, symbols: dict[str, sympy.Symbol]
) -> Possibility:
    """The distribution that has this declaration."""
    return _made(declaration.shape, declaration.values, symbols)


def _made(
    shape: Shape, given: Sequence[Quantity], symbols: dict[str, sympy.Symbol] | None = None
) -> Possibility:
    """Reads and checks the arguments of a shape."""
    scope, owner = Scope(symbols=dict(symbols or {})), f"of Possibility.{shape}"
    # As with a rate, a value or a width of 0 changes the form of the results.
    read = {
        name: scope.read(
            x, f"{name} {owner}", Constraint.POSITIVE if name == "scale" else Constraint.RATE
        )
        for name, x in zip(SHAPE_ARGUMENTS[shape], given)
    }
    if shape != "decaying":
        for before, after in pairwise(read):
            scope.require(
                read[after] - read[before], f"{after} - {before} {owner}", Constraint.RATE
            )
    made = object.__new__(Possibility)
    made._scope = scope
    made._declaration = PossibilityDeclaration(shape, tuple(read.values()))
    made._fuzzy = _CUTS[shape](**read)
    return made
