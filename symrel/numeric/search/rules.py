"""How a `Solution` is evaluated: one search for each set of values of the other parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from flint import arb, fmpq

from symrel.algebra.calculus import rewritten, substitute
from symrel.algebra.definite import DefiniteIntegral
from symrel.algebra.field import Atom, Rat, all_atoms
from symrel.algebra.functions import INFINITY
from symrel.algebra.integrals import IntegralTransform
from symrel.algebra.solutions import Multiple, Solution, plain_name
from symrel.budget import one_deadline, progress
from symrel.errors import ModelError, PrecisionError
from symrel.numeric.arithmetic.balls import UNKNOWN, Number, Real, ball, rational
from symrel.numeric.arithmetic.floats import Approx
from symrel.numeric.arithmetic.precision import working_precision
from symrel.numeric.expressions.balls import BallEvaluator
from symrel.numeric.expressions.caches import Cache
from symrel.numeric.expressions.floats import FloatEvaluator, FloatRules
from symrel.numeric.promise import is_estimated
from symrel.numeric.search import quantiles, questions, whole_numbers
from symrel.numeric.search.crossing import Crossing
from symrel.numeric.search.curve import Curve
from symrel.numeric.search.pieces import sums_within
from symrel.numeric.search.poles import first_pole

_SEARCH_BITS = 192  # of the numbers that steer a search
# The right bits in doubles and in long doubles: a few more than the whole formula needs.
_FLOAT_BITS, _ESTIMATED_FLOAT_BITS = (46, 60), (35, 44)
_INTEGRAL_BITS = 42, 60  # quadrature in floats has few to spare, and is slow in balls
_LEAST_BITS = 31  # a solution with fewer is of no use under either promise


class _Answers(Cache[Rat, "Crossing | Rat"]):
    """By solution, with values in place of its parameters: a point, or an end of the range."""


# All formulas share it: one answer serves a derivative, and each transform that holds it.
_ANSWERS = _Answers()


def solution_ball(atom: Solution, at: BallEvaluator, float_rules: FloatRules) -> Number:
    values = {name: at.values[name] for name in atom.names}
    exact = {name: x for name, x in values.items() if isinstance(x, fmpq)}
    if len(exact) < len(values):
        raise PrecisionError(f"a solution for {atom.name} needs exact values of its parameters")
    return _solved(atom, exact, at, float_rules, at.goal)


def solution_floats(atom: Solution, at: FloatEvaluator) -> Approx:
    result = Approx.unknown(at.size, at.dtype)
    goals = _FLOAT_BITS
    if is_estimated(Rat.of_generator(atom)):
        goals = _ESTIMATED_FLOAT_BITS
    elif any(isinstance(x, DefiniteIntegral) for x in all_atoms(atom.args[1])):
        goals = _INTEGRAL_BITS
    for done, (values, index) in enumerate(at.distinct(atom.names)):
        progress(f"solving for {atom.name}", done, at.size)
        value = _solved(atom, values, at.balls, at.rules, goals[at.dtype is not np.float64])
        result.improve(index, Approx.of(value, at.dtype))
    return result


def _solved(
    atom: Solution, values: Mapping[str, fmpq], at: BallEvaluator, rules: FloatRules, bits: int
) -> Real:
    try:
        known = substitute(Rat.of_generator(atom), {k: Rat.of(x) for k, x in values.items()})
    except ZeroDivisionError:
        return UNKNOWN
    [question] = known.atoms
    assert isinstance(question, Solution)
    where = ", ".join(f"{plain_name(name)} = {float(x):g}" for name, x in sorted(values.items()))
    with working_precision(max(bits + 64, _SEARCH_BITS)), one_deadline():
        try:
            answer = _ANSWERS.get(known, lambda: _answer(question, at.detached(), rules))
        except (ModelError, PrecisionError) as error:
            kind = ModelError if isinstance(error, ModelError) else PrecisionError
            raise kind(f"at {where}: {error}" if where else str(error)) from None
        if isinstance(answer, Rat):
            return arb.pos_inf() if answer == INFINITY else at.constant(answer)
        value = answer.value(bits)
    if isinstance(value, arb) and value.rel_accuracy_bits() < min(bits - 2, _LEAST_BITS):
        raise PrecisionError(
            f"{atom.name} is near {answer}{where and f' at {where}'}, but the formula is too flat "
            "there to give it to 9 digits"
        )
    return value


def _answer(atom: Solution, at: BallEvaluator, rules: FloatRules) -> Crossing | Rat:
    _, function, target, low, high, *others = atom.args
    function = _without_quadrature(function, atom.dummy)
    curve = Curve(function, atom.dummy, atom.name, at, rules)
    if atom.kind == "quantile" and not others:
        return first_pole(curve.of(1 / (target - function)))
    if atom.kind == "quantile":
        return quantiles.quantile(curve, others[0], others[1], target) or INFINITY
    ends = [None if end == INFINITY else rational(at.constant(end)) for end in (low, high)]
    assert ends[0] is not None
    within = questions.Range(atom.name, ends[0], ends[1])
    if within.high is not None and within.high < within.low:
        raise ModelError(f"there is no {within}")
    if atom.kind == "argmax":
        curve = curve.of(-function)
    if atom.is_whole and atom.kind == "root":
        return Rat.of(whole_numbers.least_meeting(curve, target, within))
    if atom.is_whole:
        return Rat.of(whole_numbers.whole_minimum(curve, within))
    if atom.kind == "root":
        return questions.root(curve, target, within)
    place = questions.minimum(curve, within, "least" if atom.kind == "argmin" else "greatest")
    if place is None or place.low == within.high:
        return high
    return low if place.high == within.low else place


def _without_quadrature(function: Rat, unknown: str) -> Rat:
    """With the closed form of each integral that has one, and has a derivative in that form."""

    def rule(atom: Atom) -> Rat | None:
        if not isinstance(atom, IntegralTransform):
            return None
        plain = atom.partial_mean()
        is_shape = any(x.label == "tail" and unknown in x.args[0].names for x in plain.atoms)
        return None if is_shape else plain

    return rewritten(function, rule)


def multiple_ball(atom: Multiple, at: BallEvaluator) -> Number:
    """A position counts as a sum of steps if their balls cannot tell it from one."""
    index = atom.args[0].integer or 0
    position, *steps = (ball(at.real(arg)) for arg in atom.args[1:])
    if not all(x.is_finite() for x in (position, *steps)):
        return UNKNOWN
    if len(steps) == 1 and math.isfinite(ratio := float(position / steps[0])):
        return fmpq(round(ratio) if (position - round(ratio) * steps[0]).contains(0) else -1)
    for counts, [gap] in sums_within([position], [steps]):
        if gap.contains(0):
            return fmpq(counts[index] if counts else 0)
    return fmpq(-1)
