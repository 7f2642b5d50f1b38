"""The curves of a report over time, beside those for exponential times and from a simulation."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from symrel.budget import progress
from symrel.errors import LimitError, ModelError, SymrelError
from symrel.models.model import Model
from symrel.numeric import Array
from symrel.reports.answers import Answer, value_text
from symrel.reports.charts import Curve, chart, traced
from symrel.reports.contents import Figure
from symrel.reports.document import Document
from symrel.reports.notation import joined_with_and
from symrel.reports.results import Results
from symrel.simulation import simulate

_POINTS = 161  # of a curve
_SIMULATED = slice(4, None, 8)  # the 20 of these points at which a simulation is shown
_SMALL = 0.01  # a curve whose complement stays below this is replaced by that
_DWARFING = 20  # a curve for comparison that is so many times higher is left to the table
_EVENTS_PER_RUN, _MOST_EVENTS = 5000, 10**8  # bound the time that a simulated curve takes
_EXPONENTIAL = "exponential times"
_POINTS_NOTE = r"Points are estimates from {:,} simulated runs, with 95\% intervals."
_WIDEST = 3  # times the height of a curve, which an interval may have without flattening it


def write_plots(document: Document, results: Results, figures: Sequence[Figure], runs: int) -> None:
    """Draw the figures side by side, with estimates from so many simulated ``runs``, if any."""
    drawn: list[tuple[Figure, list[Curve]]] = []
    notes = []
    for done, figure in enumerate(figures):
        progress("drawing plots", done, len(figures))
        curves: list[Curve] = []
        times = np.linspace(0, results.time, _POINTS)
        try:
            figure, curves = _exact(results, figure)
            times = np.linspace(0, curves[0].x[-1], _POINTS)
        except SymrelError as error:
            results.leave_out(error, f"the curve of {figure.caption.lower()}")
        if runs and times[-1] and isinstance(results.fixed, Model):
            try:
                with suppress(ModelError):  # a time that cannot be drawn
                    points = _simulated(results.fixed, figure, times[_SIMULATED], runs)
                    if fault := _why_useless(points, curves, figure, runs):
                        notes.append(fault)
                    else:
                        curves.append(points)
                        notes.append(_POINTS_NOTE.format(runs))
            except LimitError:
                notes.append(f"{figure.caption} spans too many events to simulate.")
                results.limited.append(f"the simulation of {figure.caption.lower()}")
        if curves:
            drawn.append((figure, curves))
    if drawn:
        names = joined_with_and(figure.caption.lower() for figure, _ in drawn).capitalize()
        charts = [chart(curves, half=len(drawn) > 1) for _, curves in drawn]
        document.figures(charts, " ".join([f"{names} over time.", *dict.fromkeys(notes)]))
    elif notes:
        document.add(" ".join(notes))


def write_comparison(document: Document, results: Results, answers: Sequence[Answer]) -> None:
    """A table of the values beside those for exponential times, if the model has others."""
    if (other := results.exponential) is None:
        return
    rows = [
        [x.measure.name, f"${value_text(x.value)}$", f"${value_text(value)}$"]
        for x in answers
        if x.value is not None and (value := results.value(x.measure, other)) is not None
    ]
    if rows:
        document.add("Beside the model stands one whose times are exponential with the same means.")
        document.table("lll", ["measure", "this model", _EXPONENTIAL], rows, small=True)


def _exact(results: Results, figure: Figure) -> tuple[Figure, list[Curve]]:
    """The figure or its complement, with the model's curve and any that it is compared with."""
    model = results.fixed
    # The complement is the small one, and so has the digits that show where the curve settles.
    small = figure.complement or figure
    curve = getattr(model, small.method)()
    end = results.time or results.description.time_span(model, small, curve)
    times = np.linspace(0, end, _POINTS)
    heights = curve(t=times)
    if small is figure or 0 < heights.max() < _SMALL:
        figure = small
    else:
        curve, heights = getattr(model, figure.method)(), 1 - heights
    curves = [traced(figure.label, lambda x: curve(t=x), times, heights)]
    if results.exponential is not None:
        other = getattr(results.exponential, figure.method)()
        if (others := other(t=times)).max() <= _DWARFING * heights.max():
            curves.append(traced(_EXPONENTIAL, lambda x: other(t=x), times, others))
    return figure, curves


def _why_useless(points: Curve, curves: Sequence[Curve], figure: Figure, runs: int) -> str:
    """A sentence on estimates of an event that is too rare for so many runs; else nothing."""
    assert points.intervals is not None
    is_down = figure.method.startswith("un")
    has_failures = np.any(points.y != (0 if is_down else 1))
    widest = np.max(points.intervals[1] - points.intervals[0])
    if not curves or widest <= _WIDEST * np.max(curves[0].y):
        return ""
    name = figure.caption.lower()
    if has_failures:
        return f"Too few of the {runs:,} simulated runs failed to estimate {name}."
    return (
        f"None of the {runs:,} simulated runs was down at the times sampled, so {name} is too "
        "small for them to estimate."
    )


def _simulated(model: Model, figure: Figure, times: Array, runs: int) -> Curve:
    simulation = simulate(
        model, runs=runs, seed=0, max_events=min(_EVENTS_PER_RUN * runs, _MOST_EVENTS)
    )
    estimate = getattr(simulation, figure.method)(times)
    return Curve("simulation", times, estimate.value, (estimate.low, estimate.high))
