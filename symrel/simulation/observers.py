"""What is recorded along the paths: a signal at given times, failures, and lengths of periods."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain
from typing import TypeAlias

import numpy as np

from symrel.simulation.draws import Array
from symrel.simulation.paths import Experiment, Paths

# For each run: a value, and the time since which it has had it, if it has just changed.
Signal: TypeAlias = Callable[[Paths], tuple[Array, Array]]

_SLACK = 1 + 1e-12  # sums of fixed times are rounded, yet an event at t must count as by t


def status(paths: Paths) -> tuple[Array, Array]:
    return paths.down, paths.known


def moments(
    experiment: Experiment,
    signal: Signal,
    times: Array,
    *,
    averaged: bool = False,
    since: float = 0.0,
    once: bool = False,
) -> tuple[Array, Array]:
    """The mean, and mean square, of a signal at ``since`` plus each of the sorted times.

    ``averaged`` takes its average from ``since`` on instead. With ``once``, a run ends as soon as
    the signal is not 0.
    """
    # Between changes, a run's integral is offset + value t. Only changes are added up.
    sums = np.zeros((5 if averaged else 2, len(times) + 1))
    edges = (since + times) * _SLACK

    def features(value: Array, offset: Array) -> list[Array]:
        return [value, value**2, *([offset, offset**2, offset * value] if averaged else [])]

    values, offsets = np.zeros(experiment.runs), np.zeros(experiment.runs)

    def record(paths: Paths) -> None:
        value, known = signal(paths)
        changed = np.flatnonzero(value != values[paths.run])
        runs, moment = paths.run[changed], known[changed]
        before = features(values[runs], offsets[runs])
        if averaged:
            offsets[runs] += (values[runs] - value[changed]) * np.maximum(moment - since, 0)
        values[runs] = value[changed]
        places = np.searchsorted(edges, moment)
        for row, old, new in zip(sums, before, features(values[runs], offsets[runs])):
            row += np.bincount(places, new - old, len(row))
        paths.keep((known <= edges[-1]) & (value == 0 if once else True))

    for paths, steps in experiment.batches():
        for _ in chain([None], steps):
            record(paths)
    mean, square, *integral = np.cumsum(sums, axis=1)[:, :-1] / experiment.runs
    if not averaged:
        return mean, square
    offset, offset_square, mixed = integral
    inverse = np.divide(1, times, out=np.zeros(len(times)), where=times > 0)
    return mean + offset * inverse, square + (2 * mixed + offset_square * inverse) * inverse


def failures(experiment: Experiment, after: float, until: float) -> tuple[Array, Array]:
    """The run and the time of each down period that begins in (after, until]."""
    runs, times = [], []
    for paths, steps in experiment.batches():
        was_down = paths.down.copy()
        for _ in steps:
            failed = paths.down & ~was_down & (after < paths.known) & (paths.known <= until)
            runs.append(paths.run[failed])
            times.append(paths.known[failed])
            paths.keep(paths.known <= until)
            was_down = paths.down.copy()
    return np.concatenate(runs), np.concatenate(times)


def first_failures(experiment: Experiment) -> Array:
    """For each run, when its first down period begins."""
    times = np.full(experiment.runs, np.inf)
    for paths, steps in experiment.batches():
        for _ in chain([None], steps):
            times[paths.run[paths.down]] = paths.known[paths.down]
            paths.keep(~paths.down)
    return times


def periods(
    experiment: Experiment,
    within: Signal,
    counted: Array,
    chosen: Callable[[Array, Array], Array],
    exhausted: Callable[[Array, Array], Array],
) -> tuple[Array, Array]:
    """The run of each chosen period, and the time that it spends in the ``counted`` states.

    A period lasts while ``within`` is true. Given a period's number and its start, ``chosen`` says
    whether it is measured; given a run's number of periods so far and its time, ``exhausted``
    says whether no later one will be.
    """
    count = np.zeros(experiment.runs, dtype=int)
    inside, measuring = np.zeros((2, experiment.runs), dtype=bool)
    spent, held = np.zeros((2, experiment.runs))  # held: time that may belong to the next period
    found_runs, found_lengths = [], []

    def turn(paths: Paths) -> None:
        runs, (now_inside, known) = paths.run, within(paths)
        ended = runs[measuring[runs] & (~now_inside | (paths.now == np.inf))]
        found_runs.append(ended)
        found_lengths.append(spent[ended])
        measuring[ended] = False
        starting = np.flatnonzero(now_inside & ~inside[runs])
        begun = runs[starting]
        count[begun] += 1
        measuring[begun], spent[begun] = chosen(count[begun], known[starting]), 0
        inside[runs] = now_inside
        decided = runs[~paths.undecided]
        spent[decided] += held[decided]
        held[decided] = 0
        paths.keep(measuring[runs] | ~exhausted(count[runs], known))

    for paths, steps in experiment.batches():
        turn(paths)
        undecided = paths.undecided
        for stretch in steps:
            length = np.where(counted[stretch.state], stretch.length, 0)
            backdated = undecided & (within(paths)[1] < paths.now)
            spent[paths.run] += np.where(backdated, 0, length)
            held[paths.run] += np.where(backdated, length, 0)
            turn(paths)
            undecided = paths.undecided
    return np.concatenate(found_runs), np.concatenate(found_lengths)
