"""Which parameters matter most: the sensitivities of the main measures, as ranked bars."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from symrel.algebra.definite import DefiniteIntegral
from symrel.algebra.field import all_atoms
from symrel.formula.formula import Formula
from symrel.printing.text import name_latex
from symrel.reports.answers import Answer
from symrel.reports.charts import bars
from symrel.reports.contents import Measure
from symrel.reports.document import Document
from symrel.reports.notation import joined_with_and
from symrel.reports.results import Results, patience

_MOST_MEASURES, _MOST_BARS = 2, 10
_NO_EFFECT = 1e-9  # of the largest sensitivity; a smaller one may be a rounding error
_GOOD = 0.1  # the relative error of an approximation that may stand in for its measure
_FIRST = "unavailability", "mttf", "unreliability"  # the measures that are preferred


def write_sensitivities(document: Document, results: Results, answers: Sequence[Answer]) -> None:
    """Draw d ln f / d ln x for the main measure or two, at the given values."""
    known = [x for x in answers if x.value and x.value < math.inf]
    known = [x for x in known if not x.measure.near_one] or known
    ranked: list[tuple[Measure, dict[str, float]]] = []
    for answer in sorted(known, key=lambda x: _preference(x.measure)):
        measure = answer.measure
        if len(ranked) == _MOST_MEASURES or (formula := _formula(results, answer)) is None:
            continue
        point = {name: x for name, x in results.point.items() if name in formula.parameters}
        if not point:
            continue
        with patience():
            slopes = results.attempt(
                "the sensitivities", measure, partial(formula.sensitivities, point)
            )
        if slopes is None:  # the others would fare no better
            break
        least = _NO_EFFECT * max(map(abs, slopes.values()), default=0)
        if found := {name: x for name, x in slopes.items() if abs(x) > least}:
            ranked.append((measure, found))
    if not ranked:
        return
    are_alike = len(ranked) > 1 and _shown(ranked[0][1]) == _shown(ranked[1][1])
    drawings = [
        bars(
            [name_latex(name) for name in found][:_MOST_BARS],
            list(found.values())[:_MOST_BARS],
            half=True,
            math_labels=True,
            axis=rf"$\partial \ln {measure.symbol} / \partial \ln x$",
        )
        for measure, found in ranked[: 1 if are_alike else None]
    ]
    names = joined_with_and(f"the {measure.name}" for measure, _ in ranked)
    names += ", which agree to the digits shown" * are_alike
    caption = f"Sensitivities of {names}: the change in per cent for 1\\% more of a parameter $x$."
    if any(measure.is_slow for measure, _ in ranked):
        caption += " They are those of the approximation for rare failures, with all its terms."
    if any(len(found) > _MOST_BARS for _, found in ranked):
        caption += f" Only the {_MOST_BARS} largest are shown."
    document.figures(drawings, caption)


def _shown(slopes: dict[str, float]) -> dict[str, str]:
    """What a panel of bars shows of them."""
    return {name: f"{x:.3g}" for name, x in list(slopes.items())[:_MOST_BARS]}


def _preference(measure: Measure) -> tuple[bool, int]:
    places = [i for i, key in enumerate(_FIRST) if key in measure.keys]
    return measure.needs_time, min(places, default=len(_FIRST))


def _formula(results: Results, answer: Answer) -> Formula | None:
    """What is differentiated: the measure, or a good approximation if even its value is slow."""
    if answer.measure.is_slow:
        near = answer.approximation
        is_good = near and near.whole_error is not None and abs(near.whole_error) <= _GOOD
        return Formula(near.whole, results.model._scope) if near and is_good else None
    if (formula := results.formula(answer.measure)) is None:
        return None
    # Under an integral over time, each Markov chain is solved anew for each parameter.
    atoms = (atom for entry in formula._entries for atom in all_atoms(entry))
    is_slow = formula._chains and any(isinstance(atom, DefiniteIntegral) for atom in atoms)
    return None if is_slow else formula
