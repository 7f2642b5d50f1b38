"""The values of a program of steps: a level at a time, for all points at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from symrel.algebra.field import Rat
from symrel.algebra.steps.program import Program, Steps
from symrel.algebra.steps.result import Result
from symrel.numeric.arithmetic.balls import Number, ball
from symrel.numeric.arithmetic.floats import Approx, Array, FloatType, roundoff
from symrel.numeric.expressions.balls import BallEvaluator
from symrel.numeric.expressions.caches import Cache, Polynomials
from symrel.numeric.expressions.floats import FloatEvaluator

_Value = TypeVar("_Value")

_MOST_CELLS = 2**22  # registers times points, in one run
_MOST_APART = 2  # outputs that each have a run of their own, on just the inputs that they need

# A program, and the one output that is wanted; None for all.
_Run: TypeAlias = tuple[Program, int | None]


class _LastFloats(Cache[tuple[_Run, FloatType], list[tuple[object, dict[int, Approx]]]]):
    """By run and type of float: the last evaluator that made it, and the outputs there."""

    capacity = 16


class _LastBalls(Cache[_Run, list[tuple[object, dict[int, Number]]]]):
    """The same in balls."""

    capacity = 16


class _Forms(Cache[_Run, list[list[int]]]):
    """By run: its distinct inputs, in groups that differ only in their generators."""


def _shared(last: list[tuple[object, _Value]], at: object, run: Callable[[], _Value]) -> _Value:
    """One run serves all the results of a program."""
    for evaluator, outputs in last[:]:
        if evaluator is at:
            return outputs
    last[:] = [(at, outputs := run())]
    return outputs


def _run_for(atom: Result) -> _Run:
    is_apart = len(atom.program.steps.outputs) <= _MOST_APART
    return atom.program, atom.register if is_apart else None


def _places(program: Program, register: int | None) -> Sequence[int]:
    """Of the scalars that a run needs. The others are left at 0."""
    return range(len(program.scalars)) if register is None else program.scalars_for(register)


def result_floats(atom: Result, at: FloatEvaluator) -> Approx:
    last = at.caches[_LastFloats].get((run := _run_for(atom), at.dtype), list)
    return _shared(last, at, lambda: _in_floats(run, at))[atom.register]


def result_ball(atom: Result, at: BallEvaluator) -> Number:
    last = at.caches[_LastBalls].get(run := _run_for(atom), list)
    return _shared(last, at, lambda: _in_balls(run, at))[atom.register]


def _in_balls(run: _Run, at: BallEvaluator) -> dict[int, Number]:
    program, steps = run[0], run[0].steps
    scalars = {place: ball(at(program.scalars[place])) for place in _places(*run)}
    values = np.empty(steps.levels[-1], object)
    values[: steps.levels[0]] = [0, 1, *(scalars.get(place, 0) for place in program.sources)]
    for level, (a, b, c, d) in steps.by_level():
        values[level] = values[a] * values[b] + values[c] * values[d]
    return {register: values[register] for register in steps.outputs}


def _in_floats(run: _Run, at: FloatEvaluator) -> dict[int, Approx]:
    program, steps, scalars = run[0], run[0].steps, _scalars(run, at)
    outputs = np.empty((2, len(steps.outputs), at.size), at.dtype)
    for points in _chunks(steps, at.size):
        outputs[:, :, points] = _run(steps, scalars[:, :, points][:, program.sources])
    return {register: Approx(*outputs[:, i]) for i, register in enumerate(steps.outputs)}


def slopes_floats(atom: Result, at: FloatEvaluator) -> list[tuple[Rat, Approx]]:
    """The scalars that a result is computed from, each with the derivative by it.

    No step subtracts, so the same pass on the inputs' sizes, with and without their errors, bounds
    what those errors do.
    """
    program, steps = atom.program, atom.program.steps
    scalars, unit = _scalars((program, atom.register), at), np.finfo(at.dtype).eps
    found = np.zeros_like(scalars)
    for points in _chunks(steps, at.size):
        value, error = scalars[:, :, points][:, program.sources]
        size = through_steps(steps, abs(value), atom.register)[1]
        most = through_steps(steps, abs(value) * (1 + unit) + error, atom.register)[1]
        slope = through_steps(steps, value, atom.register)[1] if (value < 0).any() else size
        np.add.at(found[0, :, points], program.sources, slope)
        error = abs(most - size) + 4 * len(steps.levels) * unit * most
        np.add.at(found[1, :, points], program.sources, error)
    return [(program.scalars[i], Approx(*found[:, i])) for i in program.scalars_for(atom.register)]


def through_steps(steps: Steps, inputs: Array, register: int) -> tuple[Array, Array]:
    """An array of one register's value, and its derivatives by the inputs, which are rows."""
    values, adjoints = np.zeros((2, steps.levels[-1], *inputs.shape[1:]), inputs.dtype)
    values[1], values[2 : steps.levels[0]], adjoints[register] = 1, inputs, 1
    levels = list(steps.by_level())
    for level, operands in levels:
        a, b, c, d = values.take(operands, axis=0)
        values[level] = a * b + c * d
    for level, operands in reversed(levels):
        shares = values.take(operands[[1, 0, 3, 2]], axis=0) * adjoints[level]
        np.add.at(adjoints, operands.ravel(), shares.reshape(-1, *inputs.shape[1:]))
    return values[[register]], adjoints[2 : steps.levels[0]]


def _chunks(steps: Steps, size: int) -> list[slice]:
    chunk = max(1, _MOST_CELLS // steps.levels[-1])
    return [slice(start, start + chunk) for start in range(0, size, chunk)]


def _scalars(run: _Run, at: FloatEvaluator) -> Array:
    """The values of the program's scalars, and their errors, each with a row for a scalar."""
    program = run[0]
    scalars = np.zeros((2, len(program.scalars), at.size), at.dtype)
    for group in at.caches[_Forms].get(run, lambda: _by_form(program.scalars, _places(*run))):
        found = _alike([program.scalars[place] for place in group], at)
        scalars[0, group], scalars[1, group] = found.value, found.error
    return scalars


def _by_form(scalars: Sequence[Rat], places: Sequence[int]) -> list[list[int]]:
    groups: dict[tuple[int, str, str], list[int]] = {}
    for place in places:
        value = scalars[place]
        groups.setdefault((len(value.gens), str(value.num), str(value.den)), []).append(place)
    return list(groups.values())


def _alike(values: Sequence[Rat], at: FloatEvaluator) -> Approx:
    """A row for each of some elements of one form, such as a/(a + b) and c/(c + d)."""
    first = values[0]
    if len(values) == 1 or first.is_number:
        return at(first)
    variables = np.ones((len(first.gens), 2, len(values), at.size), at.dtype)
    variables[:, 1] = 0
    for i in (i for i, gen in enumerate(first.gens) if gen in first.support):
        for row, value in enumerate(values):
            found = at.generator(value.gens[i])
            variables[i, 0, row], variables[i, 1, row] = found.value, found.error
    point, polynomials = [Approx(*pair) for pair in variables], at.caches[Polynomials]
    numerator = polynomials.compiled(first.num).floats(point, at.dtype)
    if first.den.is_one():
        return numerator
    return numerator / polynomials.compiled(first.den).floats(point, at.dtype)


def _run(steps: Steps, inputs: Array) -> Array:
    """The outputs and their errors, from the inputs and theirs; a column for each point.

    The bound is that of `Approx`. The two products and the sum each round once.
    """
    value, error = both = np.zeros((2, steps.levels[-1], inputs.shape[2]), inputs.dtype)
    value[1], both[:, 2 : steps.levels[0]] = 1, inputs
    unit, tiny = roundoff(value), np.finfo(inputs.dtype).tiny
    for level, operands in steps.by_level():
        x, e = value.take(operands, axis=0), error.take(operands, axis=0)
        terms = x[::2] * x[1::2]
        value[level] = total = terms[0] + terms[1]
        x = np.abs(x, out=x)
        errors = e[::2] * (x[1::2] + e[1::2]) + x[::2] * e[1::2] + unit * np.abs(terms)
        error[level] = errors[0] + errors[1] + (unit * np.abs(total) + 2 * tiny)
    return both[:, list(steps.outputs)]
