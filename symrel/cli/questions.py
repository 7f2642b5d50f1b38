"""The commands that ask a question of a measure: solve, optimize and sensitivity."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable

import numpy as np

from symrel.algebra.switches import switches_in
from symrel.cli import output, request
from symrel.cli.pictures import Picture
from symrel.errors import ModelError
from symrel.formula.formula import Formula
from symrel.formula.quantities import Quantity, is_infinite, name_of
from symrel.formula.scope import VARIABLES, Scope, listed
from symrel.numeric import Array

Question = Callable[[Formula, str, list[Quantity] | None], Formula]

_FAR, _SETTLED = np.array([1e30, 1e60]), 1e-9  # two points that show a limit, if they agree so well
_SIDES = 1 + 2.0**-44 * np.array([-1, 0, 1])  # a point, and its two sides


def solve(arguments: Namespace) -> str:
    """The value of a name at which the measure meets the target."""
    sweep = _sweep(arguments, arguments.target)
    target = _known(arguments.target, "--target", sweep)
    return _answered(arguments, sweep, lambda f, name, within: f.solve(name, target, within))


def optimize(arguments: Namespace) -> str:
    """The value of a name at which the measure is best, and the measure there."""
    question = Formula.argmin if arguments.minimize else Formula.argmax
    return _answered(arguments, _sweep(arguments), question, 1 if arguments.minimize else -1)


def _ends(arguments: Namespace) -> list[str]:
    if arguments.within is None:
        return []
    if len(ends := arguments.within.split(":")) != 2 or not all(map(str.strip, ends)):
        raise ModelError(f"--within is LOW:HIGH, as in 1:1e5, not {arguments.within!r:.60}")
    return ends


def _sweep(arguments: Namespace, *expressions: str) -> request.Sweep:
    unknown = name_of(arguments.unknown)
    if unknown in request.settings(arguments):
        raise ModelError(f"{unknown} is the unknown, so it takes --within and not --at")
    return request.Sweep(arguments, unknown, [*expressions, *_ends(arguments)])


def _known(text: str, place: str, sweep: request.Sweep) -> Quantity:
    """An expression, with the fixed values in place."""
    if is_infinite(text):
        return text
    scope = Scope()
    value = Formula(scope.read(text, place, allow="t"), scope)
    return value.subs({name: sweep.fixed[name] for name in scope.names & sweep.fixed.keys()})


def _answered(arguments: Namespace, sweep: request.Sweep, question: Question, sign: int = 0) -> str:
    """Numbers for each point, a picture, or the formula if some names have no value.

    With the ``sign`` 1 or -1 the answer is a minimum or a maximum, whose value is shown too.
    """
    name, measure = name_of(arguments.unknown), _only(sweep.formulas)
    within = [_known(end, "--within", sweep) for end in _ends(arguments)]
    answer = question(measure, name, within or None)
    if arguments.output:
        picture = Picture(arguments.output)
        if not sweep.ranges:
            raise ModelError("give one name a range to plot over, as in --at lambda=0.1:1:50")
        answer.plot(sweep.values_for(answer, sweep.ranges), ax=picture.ax)
        picture.save(sweep.model.title, ylabel=name)
        return ""
    if not set(answer.parameters) <= sweep.ranges.keys() and not sweep.ranges:
        if arguments.format == "csv":
            raise ModelError(f"csv is for numbers, but {listed(answer.parameters)} need values")
        if "t" in answer.parameters:
            print("symrel: t has no value; --at t=inf gives the long run", file=sys.stderr)
        form = "json" if arguments.format == "json" else "text"
        return output.closed_forms({name: answer}, {}, form, None, False)
    point, columns = sweep.table({name: answer})
    if sign:
        values = []
        for i, best in enumerate(columns[name]):
            row = {other: float(x[i]) for other, x in point.items()} | {name: float(best)}
            ends = [
                x(sweep.values_for(x, row)) if isinstance(x, Formula) else np.inf for x in within
            ]
            limits = np.array(ends or [0, np.inf])
            values.append(_value_at(measure, name, sweep.values_for(measure, row), limits, sign))
        columns[next(iter(sweep.formulas))] = np.array(values)
    return output.numbers({k: x.tolist() for k, x in columns.items()}, arguments.format)


def _value_at(
    measure: Formula, name: str, row: dict[str, float], limits: Array, sign: int
) -> float:
    """The measure at its optimum: the limit at 0 or infinity, and the better side of a jump.

    ``limits`` are the ends of the range, and ``sign`` is 1 for a least value.
    """
    best = row[name]
    if best in (0, np.inf) and name != "t":
        near, nearer = measure(row | {name: _FAR ** (1 if best else -1)})
        if np.isclose(near, nearer, rtol=_SETTLED, atol=0):
            return nearer
        return 0 if abs(nearer) < abs(near) else np.copysign(np.inf, nearer)
    if best == np.inf or not any(any(switches_in(x, name)) for x in measure._entries):
        return measure(row)
    sides = np.clip(best * _SIDES, *limits)
    return sign * min(sign * measure(row | {name: sides}))


def _only(formulas: dict[str, Formula]) -> Formula:
    if len(formulas) > 1:
        raise ModelError(f"this takes a measure with one value, but there are {listed(formulas)}")
    return next(iter(formulas.values()))


def sensitivity(arguments: Namespace) -> str:
    """The parameters, ranked by d ln f / d ln x; with an output file, as bars too."""
    picture = Picture(arguments.output) if arguments.output else None
    model, given = request.model_of(arguments), request.settings(arguments)
    request.check_names(given, model, arguments.measures)
    for name, text in given.items():
        if request.is_range(text):
            raise ModelError(f"--at {name}: sensitivity takes one value, not a range")
    values: dict[str, Quantity] = {**model._values, **given}
    time = {}
    if "t" in given and (is_infinite(given["t"]) or request.names_in([given["t"]])):
        time["t"] = values.pop("t")  # such a time is not varied by itself
    formulas = request.formulas(model, arguments.measures, time)
    measure, label = _only(formulas), next(iter(formulas))
    request.require_values(measure, values)
    known = measure._scope.names | VARIABLES
    ranked = measure.sensitivities({name: x for name, x in values.items() if name in known})
    if picture is not None:
        ranked.plot(picture.ax)
        picture.save(f"{model.title}: {label}" if model.title else label)
    columns: dict[str, list[float | str]] = {
        "parameter": [*ranked],
        "sensitivity": [*ranked.values()],
    }
    return output.numbers(columns, arguments.format)
