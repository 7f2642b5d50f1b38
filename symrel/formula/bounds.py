"""A formula over ranges of its parameters: checked, and put in a form that has a proof."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

from flint import fmpq

from symrel.algebra.calculus import explicit, rewritten, substitute
from symrel.algebra.field import Atom, Rat, all_atoms, symbol
from symrel.algebra.integrals import IntegralTransform
from symrel.algebra.inverse import InverseLaplace
from symrel.budget import trial
from symrel.errors import LimitError, ModelError, PrecisionError
from symrel.formula import operations
from symrel.formula.base import Effort, FormulaBase
from symrel.formula.points import require_all
from symrel.formula.scope import Condition, Constraint, Given, Recipe, listed
from symrel.numeric import Ranges, Unproved, bounds_over

_MOST_FACES = 4  # ranges that end where a rate is 0; each doubles the work
_MOST_COUNTS = 100  # values of a name such as n, which are taken one by one
_FEW_TERMS = 200  # in a closed form; the equations behind a longer one are tried first


def proved_bounds(formula: FormulaBase, ranges: Ranges, done: int = 0) -> tuple[float, float]:
    """Where a rate is 0 the model is derived afresh, and its bounds there are joined to the rest.

    The first ``done`` names, in sorted order, are not looked at for that.
    """
    require_all(formula, ranges)
    operations.finite(formula._entries[0])
    if counts := sorted(formula._scope.whole_names & set(formula.parameters)):
        return _joined(proved_bounds(x, ranges, done) for x in _each(formula, counts[0], ranges))
    try:
        faces = sorted({x for c in formula._scope.conditions.values() for x in _faces(c, ranges)})
        if len(faces) > _MOST_FACES:
            names = listed({name for name, _ in faces})
            raise Unproved(f"the ranges of {names} reach where a rate is 0; end them just short")
        found = [_in_some_form(formula, ranges)]
    except Unproved as cause:
        raise PrecisionError(f"no bounds can be proved: {cause}") from None
    for name, end in faces:
        if (place := sorted(ranges).index(name)) >= done:
            found.append(proved_bounds(formula.subs({name: Rat.of(end)}), ranges, place + 1))
    low, high = _joined(found)
    return (max(low, 0.0), min(high, 1.0)) if formula._is_probability else (low, high)


def _joined(found: Iterable[tuple[float, float]]) -> tuple[float, float]:
    lows, highs = zip(*found)
    return min(lows), max(highs)


def _each(formula: FormulaBase, count: str, ranges: Ranges) -> Iterator[FormulaBase]:
    """The formula for each whole number in the range of a count."""
    numbers = range(int(ranges[count][0].ceil()), int(ranges[count][1].floor()) + 1)
    if not 0 < numbers.stop - numbers.start <= _MOST_COUNTS:
        raise ModelError(f"the range of {count} must hold from 1 to {_MOST_COUNTS} whole numbers")
    return (formula.subs({count: number}) for number in numbers)


def _faces(condition: Condition, ranges: Ranges) -> list[tuple[str, fmpq]]:
    """The ends of ranges at which a rate is 0. Raises ModelError if the condition can fail."""
    value, kind = condition.value, condition.kind
    if not value.names <= ranges.keys() or (kind is Constraint.GAP and value.sign() is None):
        return []  # a result that depends on a gap has it among its cases
    if kind is Constraint.COUNT:
        return []  # it is checked with each value
    if value.sign() == 1 and all(ranges[name][0] > 0 for name in value.names):
        return []
    ends = [(name, x) for name in sorted(value.names) for x in ranges[name]]
    faces = [(name, x) for name, x in ends if _vanishes(value, name, x)]
    rest = value  # without the factors that vanish there, each of which has one sign
    for name, end in faces:
        factor = (symbol(name) - end) * (1 if end == ranges[name][0] else -1)
        while not rest.atoms and _vanishes(rest, name, end):
            rest /= factor
    low = bounds_over(rest, ranges)[0]
    if low < 0 and kind is not Constraint.GAP:
        raise condition.violation(f"negative in a part of the ranges of {listed(value.names)}")
    if kind is Constraint.POSITIVE and (faces or low == 0):
        raise condition.violation(f"0 in a part of the ranges of {listed(value.names)}")
    if low <= 0 and kind is not Constraint.TIME:
        raise Unproved(f"{condition.place} reaches 0 within the ranges")
    return [] if kind is Constraint.TIME else faces


def _vanishes(value: Rat, name: str, number: fmpq) -> bool:
    try:
        return not substitute(value, {name: Rat.of(number)})
    except ZeroDivisionError:
        return False


def _in_some_form(formula: FormulaBase, ranges: Ranges) -> tuple[float, float]:
    causes: dict[Rat, Unproved] = {}
    known = (0, 1) if formula._is_probability else (-math.inf, math.inf)
    for value in _forms(formula):
        if value not in causes and value.names <= ranges.keys():
            try:
                return bounds_over(value, ranges, known)
            except Unproved as cause:
                causes[value] = cause
    raise next(iter(causes.values()))


def _forms(formula: FormulaBase) -> Iterator[Rat]:
    """Equal values, the most promising first. A function of time is best taken from its chain."""
    value = formula._entries[0]
    is_inverse = any(isinstance(atom, InverseLaplace) for atom in all_atoms(value))
    if not is_inverse and value.size <= _FEW_TERMS:
        yield value
    # With no terms allowed, a Markov model answers with its equations.
    with suppress(LimitError, ModelError), trial(math.inf, 0):
        value = _derived_again(formula)._entries[0]
    yield _written_out(value)
    yield _written_out(formula._entries[0])
    if formula._unexpanded and (closed := formula._closed_form(Effort.PROMPT)):
        yield _written_out(closed._entries[0])


def _written_out(value: Rat) -> Rat:
    """With the explicit form of each atom that has one."""

    def rule(atom: Atom) -> Rat | None:
        plain = atom.partial_mean() if isinstance(atom, IntegralTransform) else atom.explicit()
        return None if plain.generator == atom else explicit(plain)

    return rewritten(value, rule)


def _derived_again(thing: Given) -> Given:
    """From copies of the models, which have kept no result."""
    recipe: Recipe | None = getattr(thing, "_recipe", None)
    if recipe is None:
        return copy.copy(thing) if hasattr(thing, "_substituted") else thing
    again: Given = recipe.function(*map(_derived_again, recipe.operands))
    return again
