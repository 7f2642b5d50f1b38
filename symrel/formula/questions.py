"""What a Formula is asked: the value of a parameter that meets a target, or that is best."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

from symrel.algebra.calculus import derivative, substitute
from symrel.algebra.coefficients import coefficient_list
from symrel.algebra.field import ZERO, Rat, all_atoms, symbol
from symrel.algebra.functions import INFINITY, maximum, minimum
from symrel.algebra.isolation import explicit_minimum, isolated
from symrel.algebra.solutions import Solution, solution
from symrel.algebra.unexpanded.entry import definitions_in
from symrel.errors import ModelError
from symrel.formula.operations import finite
from symrel.formula.quantities import Name, Quantity, is_infinite
from symrel.formula.scope import Condition, Constraint, Recipe, Scope, shown
from symrel.formula.signs import sign_of
from symrel.formula.substitution import Derived
from symrel.numeric import Evaluator
from symrel.printing.text import name_latex


class Questions(Derived):
    """The members of a Formula that give a value of one of its parameters."""

    def solve(self, name: Name, target: Quantity, within: Sequence[Quantity] | None = None) -> Self:
        """Find the value of a parameter at which the formula equals a target.

        Parameters
        ----------
        name : str or sympy.Symbol
            The unknown: a parameter, ``t`` or ``s``.
        target : quantity
            The value to reach. It may hold other names, new ones too.
        within : (quantity, quantity), optional
            The range to search, with its ends; by default from 0 to ``oo``.

        Returns
        -------
        Formula
            In the other parameters: explicit where it can be, and otherwise a root that is found
            on evaluation. For a number of units, it is the least whole number at which a rising
            formula is at least the target, or a falling one at most.

        Raises
        ------
        ModelError
            If there is no solution in the range, or there are several, which it lists. Where that
            depends on other parameters, the error comes when they get values. Also if the range
            holds values that the model does not allow.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.availability(sr.oo).solve("mu", 0.999)
        999*lambda
        >>> pfd = unit.subs(mu=0).maintain_every("T").mean_unavailability(sr.oo)
        >>> pfd.solve("T", 1e-3, within=(1, 1e5))(lambda_=[1e-6, 1e-7]).round(1)
        array([ 2001.3, 20013.3])
        """
        return self._asked("root", name, target, within)

    def argmin(self, name: Name, within: Sequence[Quantity] | None = None) -> Self:
        """Find the value of a parameter at which the formula is least.

        Parameters
        ----------
        name : str or sympy.Symbol
            The parameter to choose, or ``t``.
        within : (quantity, quantity), optional
            The range to search; by default from 0 to ``oo``. An end counts, and so does either
            side of a jump.

        Returns
        -------
        Formula
            In the other parameters: explicit where it can be, and otherwise found on evaluation.
            Give it to `subs` for the least value itself.

        Raises
        ------
        ModelError
            If several values are equally good, which it lists, or the formula falls without bound
            at a pole. Where that depends on other parameters, the error comes when they get
            values. Also if the range holds values that the model does not allow.

        Examples
        --------
        >>> import symrel as sr
        >>> pfd = sr.KOutOfN(1, 1, "lambda", 0).maintain_every("T").mean_unavailability(sr.oo)
        >>> (pfd.leading_term("lambda") + "d/T").argmin("T")
        sqrt(2)*sqrt(d)/sqrt(lambda)
        >>> round((pfd + "d/T").argmin("T", within=(10, 1e5))(d=2, lambda_=1e-5), 1)
        633.8
        """
        return self._asked("argmin", name, 0, within)

    def argmax(self, name: Name, within: Sequence[Quantity] | None = None) -> Self:
        """Find the value of a parameter at which the formula is greatest.

        Parameters
        ----------
        name : str or sympy.Symbol
            The parameter to choose, or ``t``.
        within : (quantity, quantity), optional
            The range to search, as for `argmin`.

        Returns
        -------
        Formula
            In the other parameters.

        Raises
        ------
        ModelError
            As for `argmin`.

        Examples
        --------
        >>> import symrel as sr
        >>> round(sr.Erlang(3, "mu").pdf().argmax("t")(mu=4), 9)
        0.5
        """
        return self._asked("argmax", name, 0, within)

    def _asked(
        self, kind: str, key: Name, target: Quantity, within: Sequence[Quantity] | None
    ) -> Self:
        name, given = self._scope.known(key), Scope()
        if within is None:
            within = 0, "oo"
        if not isinstance(within, tuple | list) or len(within) != 2:
            raise ModelError(f"within is a pair (low, high), not {within!r:.60}")
        low = given.read(within[0], "the low end of the range", allow="t")
        high = INFINITY
        if not is_infinite(within[1]):
            high = given.read(within[1], "the high end of the range", allow="t")
        if name in given.names:
            raise ModelError(f"the range of {name} cannot depend on {name}")
        level = given.read(target, "the target", allow="ts")
        result = self._answer(kind, name, level, low, high)
        result._scope.symbols.update(given.symbols | result._scope.symbols)
        return result

    def _answer(self, kind: str, name: str, target: Rat, low: Rat, high: Rat) -> Self:
        if not isinstance(self._value, Rat):
            raise ModelError("a matrix is not one value; take an entry with [i, j]")
        function, level = finite(self._value), target
        if name in target.names:
            function, level = function - target, ZERO
        if name not in function.names:
            raise ModelError(f"the formula does not depend on {name}")
        is_whole = name in self._whole_names
        recipe = Recipe(Questions._answer, (self, kind, name, target, low, high), frozenset([name]))
        if is_whole:
            low, high = _allowed_counts(self._scope, name, low, high)
        scope = _without(self._scope, name, low, high, is_whole)
        scope.names |= target.names | low.names | high.names
        value = None if is_whole else _explicit(kind, name, function, level, low, high, scope)
        if value is None:
            value = solution(kind, name, function, level, low, high, is_whole)
            if not value.names:  # any error can be raised at once
                [number] = Evaluator(value).floats({}, 1)
                value = Rat.of(int(number)) if is_whole else value
        x = name_latex(name)
        statement = f"{x}^{{*}}"
        if definitions_in([function]):  # its value will not be written out
            statement += rf" = \operatorname{{{kind}}}_{{{x}}}"
            statement += r"(f - \text{target})" if kind == "root" else "(f)"
        return self._then(value, recipe, _sentence(kind, x, is_whole), statement, scope=scope)

    def _refuse_series_of_solutions(self, small: Sequence[str]) -> None:
        for atom in (x for entry in self._entries for x in all_atoms(entry)):
            if isinstance(atom, Solution) and not atom.names.isdisjoint(small):
                raise ModelError(
                    f"a value of {atom.name} that is found by a search has no series; take the "
                    "leading term first, and solve that"
                )


def _step(condition: Condition, name: str, is_whole: bool = True) -> Rat | None:
    """What one more unit adds to the value of a condition on counts, such as k <= n."""
    value = condition.value
    if not is_whole or value.atoms or condition.kind not in (Constraint.COUNT, Constraint.TIME):
        return None
    step = derivative(value, name)
    return step if step and step.is_number else None


def _allowed_counts(scope: Scope, name: str, low: Rat, high: Rat) -> tuple[Rat, Rat]:
    """The part of a range in which the model exists."""
    for condition in scope.conditions.values():
        if (step := _step(condition, name)) is not None:
            end = symbol(name) - (condition.value - int(condition.kind is Constraint.COUNT)) / step
            if step.number > 0:
                low = maximum(low, end)
            else:
                high = end if high == INFINITY else minimum(high, end)
    return low, high


def _without(scope: Scope, name: str, low: Rat, high: Rat, is_whole: bool) -> Scope:
    """The scope in which the unknown's conditions must hold at the ends of the range instead.

    Like any name that has dropped out, it may still be given a value, as by ``model.values``.
    """
    result = Scope(set(scope.names), dict(scope.symbols), {}, scope.is_bounded)
    if high != INFINITY:
        kind = Constraint.TIME if is_whole else Constraint.POSITIVE
        result.require(high - low, f"the width of the range of {name}", kind)
    for key, condition in scope.conditions.items():
        if name not in condition.value.names:
            result.conditions[key] = condition
        elif condition.kind is not Constraint.GAP and _step(condition, name, is_whole) is None:
            for end in (low, high):
                _require_at(end, name, condition, result)
    return result


def _require_at(end: Rat, name: str, condition: Condition, scope: Scope) -> None:
    """An end stands for the limit from within the range, so a condition may just fail there."""
    kind = Constraint.RATE if condition.kind is Constraint.RATE else Constraint.TIME
    if end == INFINITY:
        terms = coefficient_list(condition.value.numerator, name)
        if not condition.value.atoms and (terms[-1] / condition.value.denominator).sign() == -1:
            raise ModelError(
                f"{condition.place} is negative for large {name}; give a range, as in within=(0, 1)"
            )
        return
    try:
        value = substitute(condition.value, {name: end})
    except ZeroDivisionError:
        return
    scope.require(value, f"at the end {name} = {shown(end)} of the range, {condition.place}", kind)


def _explicit(
    kind: str, name: str, function: Rat, target: Rat, low: Rat, high: Rat, scope: Scope
) -> Rat | None:
    """The answer as an expression. What makes it one goes into the scope."""
    others = (function.names | target.names | low.names) - {name}
    if kind != "root":
        best = explicit_minimum(function if kind == "argmin" else -function, name, low, high)
        scope.assume_positive(() if best is None else others)
        return best
    if (root := isolated(function - target, name, low)) is None:
        return None
    scope.assume_positive(others)
    missing = f"there is no solution for {name} in the range"
    margins = [(x, f"{missing}: a power of it") for x in root.provisos]
    margins.append((root.value - low, f"{missing}: its distance above the low end"))
    if high != INFINITY:
        margins.append((high - root.value, f"{missing}: its distance below the high end"))
    if not root.value.names | low.names | high.names:
        try:
            is_inside = all(sign_of(margin) != -1 for margin, _ in margins)
        except ModelError:
            is_inside = False
        return root.value if is_inside else None  # the search says more clearly what is wrong
    for margin, place in margins:
        scope.require(margin, place, Constraint.TIME)
    return root.value


def _sentence(kind: str, x: str, is_whole: bool) -> str:
    if kind == "root":
        if is_whole:
            return f"The least whole ${x}$ at which this meets the target is"
        return f"This equals the target at one value of ${x}$ in the range:"
    return f"Over the range of ${x}$, this is {'least' if kind == 'argmin' else 'greatest'} at"
