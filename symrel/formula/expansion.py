"""Formulas that are not expanded: how they become one reduced ratio, and what they do without.

An unexpanded formula holds entries of matrix expressions (`symrel.algebra.unexpanded`), or results
of programs of steps (`symrel.algebra.steps`). The first kind is expanded by repeating the
derivation with every result forced into closed form. Values that were substituted go into the model
first, which keeps that small. The second kind is multiplied out as it stands.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol, Self, cast, runtime_checkable

import numpy as np

from symrel.algebra.field import Rat, T
from symrel.algebra.inverse import inverse_laplace
from symrel.algebra.steps.leading import leading_orders
from symrel.algebra.steps.result import without_steps
from symrel.algebra.unexpanded.series import NoDirectSeries
from symrel.budget import Limits, expanding, is_expanding, trial
from symrel.errors import LimitError, ModelError, SymrelError
from symrel.formula import operations
from symrel.formula.base import Effort
from symrel.formula.calling import Argument, Evaluable
from symrel.formula.derivation import Value
from symrel.formula.quantities import Key, Quantity
from symrel.formula.scope import VARIABLES, Recipe, substitute_in
from symrel.formula.siblings import shared_value
from symrel.formula.signs import is_zero
from symrel.formula.substitution import Derived
from symrel.numeric import Evaluator

_MOST_STATES_TRIED = 1200  # a larger model is expanded only on request
_MOST_UNSHARED = 2  # results of a program, beyond which they share its evaluation
_APART = 1e-7  # relative; values that differ by more are surely not equal


@runtime_checkable
class MeasureCall(Protocol):
    """The function in the recipe of a model's measure."""

    def in_long_run(self, model: Any) -> Any: ...


@dataclass(frozen=True)
class _Substitution(Recipe):
    """Its operands are a formula and values. Further values join those, and go in together."""

    def redo(self, values: Mapping[str, Rat]) -> Expandable:
        formula, own = self.operands
        others = {name: x for name, x in values.items() if name not in self.kept | VARIABLES}
        return self.function(formula, others | substitute_in(own, values))


class Expandable(Derived, Evaluable):
    """The members of a Formula that depend on whether it is expanded."""

    _density: Callable[[], Self] | None = None  # where this is the transform of a duration

    def __call__(
        self, values: Mapping[Key, Argument] | None = None, /, *more: Argument, **named: Argument
    ) -> Any:
        shared = (x for x in self._programs if len(x.steps.outputs) > _MOST_UNSHARED)
        is_plain = not more and (values is None or isinstance(values, Mapping))
        if is_plain and isinstance(self._value, Rat) and (program := next(shared, None)):
            number = shared_value(self._value, program, self._scope, values or {}, named)
            if number is not None:
                return min(max(number, 0.0), 1.0) if self._is_probability else number
        return super().__call__(values, *more, **named)

    __call__.__doc__ = Evaluable.__call__.__doc__

    def expanded(self) -> Self:
        """Give the same value as one reduced ratio.

        The result of a large model is held as the equations that define it, and that of a `System`
        as steps. Its numbers, its derivatives and its leading term need no more than that.

        Returns
        -------
        Formula
            The formula itself, if it is expanded already.

        Raises
        ------
        LimitError
            If that is past the `limits` in force now, or when the measure was called.

        Examples
        --------
        >>> import symrel as sr
        >>> large = sr.KOutOfN(1, 300, "lambda", "mu").subs(mu="lambda").unavailability(sr.oo)
        >>> round(float(large.expanded()), 12)
        0.367879441171
        """
        return self._expansion if self._unexpanded else self

    @cached_property
    def _expansion(self) -> Self:
        result = self
        with expanding(self._recipe.limits if self._recipe else Limits()):
            if self._chains:
                if self._recipe is None:
                    raise LimitError(
                        "this formula cannot be expanded; expand the one that it came from"
                    )
                result = self._recipe.redo({})
            if result._programs:
                result = result._multiplied_out()
        result._scope.symbols.update(self._scope.symbols | result._scope.symbols)
        return result

    def _multiplied_out(self) -> Self:
        try:
            value = self._mapped(without_steps)
        except ZeroDivisionError:
            raise ModelError("the formula divides by zero") from None
        recipe = Recipe(Expandable.expanded, (self,))
        result = self._then(value, recipe, "Multiplied out:", "f", probability=self._is_probability)
        result._transform, result._density = self._transform, self._density
        return result

    @cached_property
    def _failed_efforts(self) -> set[Effort]:
        return set()

    def _closed_form(self, effort: Effort) -> Self | None:
        if not self._unexpanded or "_expansion" in vars(self):
            return self.expanded()
        states = max((definition.states for definition in self._chains), default=0)
        if effort not in self._failed_efforts and states <= _MOST_STATES_TRIED:
            try:
                with trial(*effort.value):
                    return self.expanded()
            except LimitError:
                self._failed_efforts.add(effort)
        return None

    def _substituted(self, values: Mapping[str, Rat], afresh: bool = False) -> Self:
        if not self._chains or self._recipe is None:
            return super()._substituted(values, afresh)
        if is_expanding():
            if self._scope.names.isdisjoint(values) and VARIABLES.isdisjoint(values):
                return self.expanded()
            with expanding(self._recipe.limits):
                return super()._substituted(values, afresh=True)
        result = super()._substituted(values, afresh)
        if result is not self and result._chains:
            operands = self, dict(values)
            result._recipe = _Substitution(Expandable._substituted, operands, frozenset(values))
        return result

    def _by_way_of_operand(self, operation: Callable[[Self], Self]) -> Self:
        """An operation in t or s, which commutes with a substitution for the parameters.

        Where the formula did not come from one, it is expanded first.
        """
        if isinstance(self._recipe, _Substitution):
            formula, values = cast("tuple[Self, dict[str, Rat]]", self._recipe.operands)
            if all(VARIABLES.isdisjoint([name, *value.names]) for name, value in values.items()):
                return operation(formula)._substituted(values)
        return operation(self.expanded())

    def _long_run(self, others: Mapping[str, Quantity]) -> Self:
        if self._programs and not self._chains:
            return self._long_run_of_steps(others)
        if not self._unexpanded or (recipe := self._recipe) is None:
            return super()._long_run(others)
        if "t" not in self.parameters:
            return self.subs(others)
        first = recipe.operands[0]
        if isinstance(recipe, _Substitution):
            result = self._by_way_of_operand(lambda formula: formula._long_run({}))
        elif isinstance(recipe.function, MeasureCall):
            result = recipe.function.in_long_run(first)
        elif not any(isinstance(x, Derived) for x in recipe.operands):  # a function of a duration
            result = recipe.function(first, "oo")
        else:  # arithmetic, or a derivative by a parameter: that of the operands' limits
            limits = (x._long_run({}) if isinstance(x, Derived) else x for x in recipe.operands)
            result = recipe.function(*limits)
        return result.subs(others)

    def _long_run_of_steps(self, others: Mapping[str, Quantity]) -> Self:
        """From the model, or else from the limits of the inputs; at 0/0, from the expansion."""
        known = self.subs(others)
        if (asked := known._asked_in_long_run(of_model=True)) is not None:
            return asked
        try:
            return Derived._long_run(known, {})
        except ModelError:
            if not known._programs or (closed := known._closed_form(Effort.PATIENT)) is None:
                raise
        return closed._long_run({})

    def _leading(self, small: Sequence[str], orders: int) -> Value:
        """The value of `leading_term`."""
        leading = partial(operations.leading, names=small, orders=orders)
        if not self._unexpanded:
            return self._mapped(leading)

        def directly(value: Rat) -> Rat:
            return leading_orders(value, small, orders, lambda x, count: leading(x, orders=count))

        try:
            return self._mapped(directly)
        except (NoDirectSeries, RecursionError, ZeroDivisionError) as cause:
            why = str(cause) if isinstance(cause, NoDirectSeries) else None
        if self._transform is not None and "t" not in small:
            try:
                transform = directly(self._transform())
                if not any(atom.names & set(small) for atom in transform.atoms):
                    return inverse_laplace(transform, T)
            except (NoDirectSeries, RecursionError, ZeroDivisionError):
                pass
        try:
            return self.expanded()._mapped(leading)
        except LimitError as error:
            if why is None:
                raise
            raise LimitError(f"the series needs the expanded formula, as {why}; {error}") from None

    def _equals_unexpanded(self, other: Self) -> bool:
        """Steps are compared to many digits at an arbitrary point; the rest is expanded."""
        if self._differs_from(other):
            return False
        gaps = (a - b for a, b in zip(self._entries, other._entries))
        if not (self._chains or other._chains) and all(map(is_zero, gaps)):
            return True
        return self.expanded() == other.expanded()

    def _differs_from(self, other: Derived) -> bool:
        """Whether the numbers at one arbitrary point show that two formulas are not equal."""
        if self.shape != other.shape:
            return True
        names = sorted({*self.parameters, *other.parameters})
        point = dict(
            zip(names, map(np.asarray, np.random.default_rng(0).uniform(0.2, 0.8, len(names))))
        )
        try:
            a, b = (Evaluator(x._entries[0]).floats(point, 1)[0] for x in (self, other))
        except SymrelError:
            return False
        return bool(abs(a - b) > _APART * abs(a))
