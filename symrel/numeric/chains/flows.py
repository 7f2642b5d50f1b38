"""Chooses how the derivatives of start exp(Q t) end by all entries of Q are computed, in floats.

That by Q_ij is the integral over u of (start exp(Q u))_i (exp(Q (t - u)) end)_j. With several rows
and columns, the value is the sum over k of row k times column k.

| method | serves |
| --- | --- |
| uniformization, forward and back | sparse chains, at any time if they settle |
| the same, on the last stretch of time alone | a chain without exits that has transient states |
| one exponential of twice the size | any other |
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symrel.numeric.arithmetic.floats import Array
from symrel.numeric.chains.arrays import (
    Coordinates,
    Numbers,
    added,
    coordinates,
    dense,
    shape_of,
)
from symrel.numeric.chains.forward_backward import Flow, ForwardBackward, Mode, Places
from symrel.numeric.chains.generator import Generator
from symrel.numeric.chains.squaring import squaring_count
from symrel.numeric.chains.transient import Transient

# Rough costs, in products within a dense matrix of doubles: a step of uniformization, and an entry
# of a sparse matrix.
_STEP_COST, _ENTRY_COST = 2e5, 100
_LONG_GAIN = 2  # so many times the steps are tried in long doubles, whose dense products are slow
_PATIENCE = 4  # steps may cost so many times the dense exponential, whose terms cancel more
_FEW_STEPS = 32  # cost as much as the smallest dense exponential


def flow_of(problem: Transient, time: Array, wanted: Places, is_closed: bool) -> Flow:
    """The problem's reward is the end. The time is an array of one positive number.

    A chain ``is_closed`` if it has no exits or links, at this point or near it.
    """
    walk = ForwardBackward(problem, time, _affordable_steps(problem, time))
    if (flow := walk.flow(wanted)) is not None:
        return flow
    if is_closed and not problem.integrals:
        stretch = np.full(1, walk.time_to_forget(), time.dtype)
        if stretch[0] < time[0]:
            return _in_last_stretch(replace(problem, steps=None), time, stretch, wanted)
    return _in_two_stages(problem, time, wanted)


def _affordable_steps(problem: Transient, time: Array) -> float:
    generator, (rows, size) = problem.generator, shape_of(problem.start)
    squaring = (squaring_count(generator, time[0], time[0]) + 8) * (2 * size) ** 3
    each = _STEP_COST + _ENTRY_COST * rows * len(generator.rates.rows)
    steps = squaring * (1 if time.dtype == np.float64 else _LONG_GAIN) / each
    return _PATIENCE * min(max(steps, _FEW_STEPS), problem.allowance)


def _in_last_stretch(problem: Transient, time: Array, stretch: Array, wanted: Places) -> Flow:
    """The chain forgets its state within the stretch, so no earlier jump counts."""
    rows, size = shape_of(problem.start)
    before, factors = replace(problem, reward=_identity(size, size, time)).values(time - stretch)
    late = replace(problem, start=before.reshape(1, rows, size))
    flow = ForwardBackward(late, stretch, np.inf).unsettled(wanted)
    return replace(flow, roundings=flow.roundings + float(factors[0]), changing=None)


def _in_two_stages(problem: Transient, time: Array, wanted: Places) -> Flow:
    """The first block row of exp([[Q, end start], [0, Q]] t) holds it all (Van Loan 1978)."""
    generator, start, end = problem.generator, dense(problem.start)[0], dense(problem.reward)[0]
    size, stages = len(end), generator.stages

    def block(matrix: Coordinates, down: int, right: int) -> Numbers:
        shape = 2 * size, 2 * size
        return Coordinates(shape, matrix.rows + down, matrix.columns + right, matrix.data)

    rates, links = ([block(x, k, k) for k in (0, size)] for x in (generator.rates, generator.links))
    doubled = Generator(
        coordinates(added(rates)),
        np.tile(generator.exits, 2),
        coordinates(added([*links, block(coordinates((end @ start)[None]), 0, size)])),
        np.concatenate([stages, stages + stages.max() + 1]),
    )
    first, every = _identity(size, 2 * size, start), _identity(2 * size, 2 * size, start)
    whole = Transient(doubled, first, every, problem.integrals, 0, problem.depth)
    values, factors = whole.values(time)
    power, integrals = np.hsplit(values.reshape(size, 2 * size), 2)
    rows, pairs = start @ power, np.concatenate([integrals.diagonal(), integrals.T[wanted]])
    flow = Flow(rows, power @ end, pairs, Mode.none(end), float(factors[0]), rows)
    flow = replace(flow, last_roundings=flow.roundings)
    if not problem.integrals:
        return flow
    lower, _ = replace(problem, integrals=problem.integrals - 1, steps=None).values(time)
    return replace(flow, changing=None, by_time=lower[0, :: len(start) + 1].sum())


def _identity(height: int, width: int, like: Array) -> Coordinates:
    states = np.arange(height)
    return Coordinates((height, width), states, states, np.ones((1, height), like.dtype))
