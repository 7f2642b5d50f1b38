"""The value of a variable that solves an equation, or that is best, as an atom."""

from __future__ import annotations

from collections.abc import Sequence

from symrel.algebra.calculus import NoSeries, SingularAtom, at_zero, derivative, substitute
from symrel.algebra.field import ONE, ZERO, Atom, Rat, all_atoms, symbol, total
from symrel.algebra.functions import HALF, INFINITY, cases
from symrel.algebra.switches import switches_in
from symrel.algebra.unexpanded.entry import numerical_derivative
from symrel.errors import ModelError

_WHOLE = "whole_"


class Solution(SingularAtom):
    """An x from ``low`` to ``high``. The label says which:

    "root"
        the only x at which function(x) = target.
    "argmin", "argmax"
        the only x at which the function is least, or greatest.
    "whole_root", "whole_argmin", "whole_argmax"
        the least whole x at which the function has reached the target, or is best.
    "quantile"
        the least x at which a distribution function is at least the target.

    Arguments: the dummy variable x, the function, the target, and the two ends. A quantile also
    has the survival function, which keeps the digits of the upper tail, and the total probability.
    Without those two it is a `first_pole`, whose function rises only up to there.
    """

    def bound(self, position: int) -> frozenset[str]:
        return frozenset([self.dummy] if position in (0, 1, 5) else [])

    @property
    def dummy(self) -> str:
        return min(self.args[0].names)

    @property
    def name(self) -> str:
        """The user's name for the variable."""
        return plain_name(self.dummy)

    @property
    def is_whole(self) -> bool:
        return self.label.startswith(_WHOLE)

    @property
    def kind(self) -> str:
        """The label, whether or not the variable is whole."""
        return self.label.removeprefix(_WHOLE)

    def rebuild(self, args: Sequence[Rat]) -> Rat:
        return Rat.of_generator(Solution(self.label, args))

    def near_zero(self, name: str) -> Rat:
        raise NoSeries(f"it holds a value of {self.name} that is found numerically")

    def derivative(self, name: str) -> Rat:
        """By the implicit function theorem: if g(x, p) = 0 defines x, then dx/dp = -g_p/g_x.

        Mostly g is the function less its target, or its slope. But an optimum or a quantile may
        lie at an end of the range, at a kink or at a jump, and then it moves with that.
        """
        if self.is_whole:
            return ZERO
        _, function, target, low, high, *_ = self.args
        x = self.dummy
        equation = function - target if self.kind in ("root", "quantile") else slope(function, x)
        steepness = self._at(slope(equation, x))
        result = -self._at(slope(equation, name)) / steepness if steepness else None
        if self.kind == "root":
            if result is None:
                raise ModelError(f"the formula does not change smoothly with {self.name}")
            return result
        ends = [(symbol(x) - end, tuple[Rat, ...]()) for end in (low, high) if end != INFINITY]
        if self.kind == "quantile" and _starts_from_zero(function, x):
            ends = []
        inner = [(switch.position, switch.steps) for switch in switches_in(function, x)]
        smooth = result
        for position, steps in reversed(list(dict.fromkeys(ends + inner))):
            parts = [self._at(part) for part in (position, *steps)]
            counts = [multiple(i, parts) for i in range(max(len(steps), 1))]
            by_x, by_name = (
                self._at(derivative(position, y))
                - total(n * self._at(derivative(step, y)) for n, step in zip(counts, steps))
                for y in (x, name)
            )
            if not by_x:
                continue
            moved = -by_name / by_x
            if self.kind == "quantile" and smooth is not None:  # at a mere kink it is not held
                unless_flat = cases(-HALF, multiple(0, [steepness]), moved, smooth)
                moved = cases(-HALF, multiple(0, [self._at(equation)]), unless_flat, moved)
            result = cases(-HALF, counts[0], moved, *([] if result is None else [result]))
        return ZERO if result is None else result

    def _at(self, value: Rat) -> Rat:
        return substitute(value, {self.dummy: Rat.of_generator(self)})

    def __repr__(self) -> str:
        return f"<the {self.kind} in {self.name}>"


def solution(
    kind: str, name: str, function: Rat, target: Rat, low: Rat, high: Rat, whole: bool = False
) -> Rat:
    """A `Solution` for one of a function's parameters."""
    x = _dummy(name, function)
    args = x, substitute(function, {name: x}), target, low, high
    return Rat.of_generator(Solution(_WHOLE * whole + kind, args))


def quantile(cdf: Rat, sf: Rat, mass: Rat, level: Rat) -> Rat:
    """The least t at which cdf(t) >= level."""
    x = _dummy("t", cdf)
    cdf, sf = (substitute(function, {"t": x}) for function in (cdf, sf))
    return Rat.of_generator(Solution("quantile", (x, cdf, level, ZERO, INFINITY, sf, mass)))


def first_pole(transform: Rat) -> Rat:
    """The least x at which a time's transform F has a pole at -x, where 1 - 1/F(-x) reaches 1."""
    x = _dummy("x", transform)
    rising = 1 - 1 / substitute(transform, {"s": -x})
    return Rat.of_generator(Solution("quantile", (x, rising, ONE, ZERO, INFINITY)))


def _dummy(name: str, function: Rat) -> Rat:
    """A variable that no solution within the function would take for its own."""
    taken = {atom.dummy for atom in all_atoms(function) if isinstance(atom, Solution)}
    dummy = f"%{name}?"
    while dummy in taken:
        dummy += "?"
    return symbol(dummy)


def plain_name(name: str) -> str:
    """The user's name for the variable of a solution. Any other name is itself."""
    return name[1:].rstrip("?") if name.startswith("%") and name.endswith("?") else name


def _starts_from_zero(function: Rat, name: str) -> bool:
    try:
        return not at_zero(function, name)
    except ZeroDivisionError:
        return False


def slope(value: Rat, name: str) -> Rat:
    """The derivative: by differences, where it has no closed form."""
    try:
        return derivative(value, name)
    except ModelError:
        return numerical_derivative(value, name)


class Multiple(Atom):
    """The n[i] in position = sum of n[j] step[j], for whole n; -1 if it is no such sum.

    Arguments: i, the position, and the steps. Without steps it is 0 where the position is.
    """

    def rebuild(self, args: Sequence[Rat]) -> Rat:
        return Rat.of_generator(Multiple(self.label, args))

    def derivative(self, name: str) -> Rat:
        return ZERO


def multiple(index: int, parts: Sequence[Rat]) -> Rat:
    return Rat.of_generator(Multiple("multiple", [Rat.of(index), *parts]))
