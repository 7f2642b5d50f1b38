"""A formula at arrays of points: checked against the model's conditions, then evaluated.

At most points the formula itself serves. At t = inf its limit does. Where a rate is zero or the
formula is undefined, the model may have another structure, so the formula is derived afresh.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from symrel.algebra.calculus import substitute
from symrel.algebra.field import Rat
from symrel.algebra.functions import INFINITY, OutsidePieces
from symrel.budget import one_deadline
from symrel.errors import ModelError, PrecisionError
from symrel.formula.base import Effort, FormulaBase
from symrel.formula.scope import VARIABLES, Condition, Constraint, listed
from symrel.numeric import Array, Evaluator, Undefined, distinct_points

Points: TypeAlias = Mapping[str, Array]  # by name: a value for each point, or one value for all
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp]


def require_all(formula: FormulaBase, given: Iterable[str]) -> None:
    """Raise ModelError unless each of the formula's parameters is among the given names."""
    if missing := set(formula.parameters).difference(given):
        raise ModelError(f"no value is given for {listed(missing)}")


@one_deadline()
def table(formula: FormulaBase, points: Points, size: int) -> Array:
    """The values at ``size`` points: a row for each point, a column for each entry."""
    result: Array = np.empty((size, len(formula._entries)))
    if not size:
        return result
    ranges = {name: (x.min(), x.max()) for name, x in points.items()}
    for name, (low, high) in ranges.items():
        _require_finite(name, low, high)
    if "t" in ranges and ranges["t"][1] == math.inf:
        return _with_long_run(formula, points, size)

    positive = {name for name, (low, _) in ranges.items() if low > 0}
    for condition in formula._scope.conditions.values():
        if condition.kind is Constraint.GAP and condition.value.sign() is None:
            continue  # a result that depends on one has it among its cases
        if not condition.value.names <= points.keys() or condition.plainly_holds(positive):
            continue
        values = _checked(condition, points, size)
        changes_shape = condition.kind in (Constraint.RATE, Constraint.GAP)
        if changes_shape and not values.all() and formula._recipe is not None:
            return _with_zero_rates(formula, points, values == 0, condition.value)

    columns: Iterable[int] = range(len(formula._entries))
    if formula.shape and formula._chains:
        first = next((k for k, x in enumerate(formula._entries) if x.atoms), 0)
        with suppress(PrecisionError):  # it is met again below
            result = formula._evaluator(first).of_matrix(formula._entries, points, size)
            columns = np.flatnonzero(np.isnan(result).any(axis=0)).tolist()
    for column in columns:
        entry = formula._entries[column]
        try:
            result[:, column] = (
                math.inf if entry == INFINITY else formula._evaluator(column).floats(points, size)
            )
        except (Undefined, OutsidePieces):
            if formula._recipe is None or points.keys() <= VARIABLES:
                raise
            return _rederived(formula, points, np.arange(size), points.keys() - VARIABLES)
        except PrecisionError:  # a model of middling size has its closed form to fall back on
            if not (formula._unexpanded and (closed := formula._closed_form(Effort.PATIENT))):
                raise
            return table(closed, points, size)
    return np.clip(result, 0, 1, out=result) if formula._is_probability else result


def _require_finite(name: str, low: float, high: float) -> None:
    """Only t may be infinite, and only upwards. A nan shows in both ends of the range."""
    if not (math.isfinite(low) or low == math.inf):
        raise ModelError(f"{name} must be finite, but is {low}")
    if not (math.isfinite(high) or name == "t"):
        raise ModelError(f"{name} must be finite, but is {high}")


def _checked(condition: Condition, points: Points, size: int) -> Array:
    """The condition's values. Raises ModelError at the first point that violates it."""
    try:
        values = Evaluator(condition.value).floats(points, size)
    except Undefined as error:
        raise ModelError(f"{condition.place}: {str(error).replace('the formula', 'it')}") from None
    if condition.kind is Constraint.GAP:
        return np.maximum(values, 0)
    wrong = values <= 0 if condition.kind is Constraint.POSITIVE else values < 0
    if condition.kind is Constraint.COUNT:
        wrong = (values < 1) | (values != np.rint(values))
    if wrong.any():
        first = int(wrong.argmax())
        point = ", ".join(
            f"{name} = {np.broadcast_to(points[name], size)[first]:g}"
            for name in sorted(condition.value.names)
        )
        is_parameter = condition.value.generator is not None and not condition.value.atoms
        raise condition.violation(point if is_parameter else f"{values[first]:g} at {point}")
    return values


def _subset(points: Points, index: Mask | Index, without: Collection[str] = ()) -> Points:
    return {name: x[index] if x.ndim else x for name, x in points.items() if name not in without}


def _with_long_run(formula: FormulaBase, points: Points, size: int) -> Array:
    """The table where some times are infinite."""
    infinite = np.broadcast_to(points["t"] == math.inf, size)
    count = int(infinite.sum())
    result = np.empty((size, len(formula._entries)))
    try:
        long_run = formula.subs(t=math.inf)
    except ModelError:  # whether there is a limit may depend on the values
        if not (names := points.keys() - VARIABLES):
            raise
        result[infinite] = _rederived(formula, points, np.flatnonzero(infinite), names)
    else:
        require_all(long_run, points)
        result[infinite] = table(long_run, _subset(points, infinite, ["t"]), count)
    result[~infinite] = table(formula, _subset(points, ~infinite), size - count)
    return result


def _with_zero_rates(formula: FormulaBase, points: Points, zero: Mask, rate: Rat) -> Array:
    """The table where a rate is zero at some points.

    One value often zeroes the rate by itself, as c = 1 does in (1 - c)*lambda. One derivation then
    serves all the points that share it; any other point needs a derivation of its own.
    """
    result = np.empty((len(zero), len(formula._entries)))
    left = zero.copy()
    for name in sorted(rate.names):
        for number in (0, 1):
            chosen = np.flatnonzero(left & (points[name] == number))
            if len(chosen) and _vanishes(rate, name, number):
                result[chosen] = _rederived(formula, points, chosen, {name})
                left[chosen] = False
    if left.any():
        result[left] = _rederived(formula, points, np.flatnonzero(left), rate.names)
    result[~zero] = table(formula, _subset(points, ~zero), int((~zero).sum()))
    return result


def _vanishes(rate: Rat, name: str, number: int) -> bool:
    try:
        return not substitute(rate, {name: Rat.of(number)})
    except ZeroDivisionError:
        return False


def _rederived(formula: FormulaBase, points: Points, index: Index, names: Collection[str]) -> Array:
    """The table at some of the points, derived afresh for each distinct value of ``names``."""
    points = _subset(points, index)
    result = np.empty((len(index), len(formula._entries)))
    fixed = {name: points[name] for name in sorted(names)}
    for point, places in distinct_points(fixed, len(index)):
        fresh = formula._substituted({name: Rat.of(x) for name, x in point.items()}, afresh=True)
        require_all(fresh, points)
        if fresh.shape != formula.shape:
            raise ModelError("the matrix changes its shape at these values; use subs(...) first")
        result[places] = table(fresh, _subset(points, places, names), len(places))
    return result
