"""All sensitivities of models with 50 parameters or more, in the time of one evaluation."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping

import numpy as np
from families import dense
from tables import header, ratio, row

import symrel as sr

TARGET = 5  # evaluations
POINTS = 5  # each is new to the formula, so that no kept value serves
STEP, AGREEMENT = 1e-4, 1e-6  # of the central differences that check the answers


def pools(count: int, size: int) -> sr.Model:
    """One repairer for pools whose rates differ with the units broken. It needs all the pools."""
    rates = {}
    for state in np.ndindex(*[size + 1] * count):
        for pool, broken in enumerate(state):
            if broken < size:
                after = (*state[:pool], broken + 1, *state[pool + 1 :])
                rates[state, after] = f"lambda_{pool}_{broken}"
            if broken and not any(state[:pool]):
                after = (*state[:pool], broken - 1, *state[pool + 1 :])
                rates[state, after] = f"mu_{pool}_{broken}"
    return sr.Markov(rates, down=list({state for state, _ in rates if size in state}))


def ladder(size: int) -> sr.Model:
    return pools(1, size)


def plant() -> sr.System:
    """Five stages of five units, of which three must work."""
    stages = [[f"unit_{i}_{j}" for j in range(5)] for i in range(5)]
    units = {name: sr.Component(f"lambda_{name}", f"mu_{name}") for x in stages for name in x}
    return sr.System(units, works=" & ".join(f"at_least(3, {', '.join(x)})" for x in stages))


# By name: the formula, and the time at which it is wanted.
CASES: dict[str, tuple[Callable[[], sr.Formula], float | None]] = {
    "26 states, closed form, U(oo)": (lambda: ladder(25).unavailability(sr.oo).expanded(), None),
    "25 components, U(oo)": (lambda: plant().unavailability(sr.oo), None),
    "25 components, U(100)": (lambda: plant().unavailability(), 100),
    "dense(8), U(oo)": (lambda: dense(8).unavailability(sr.oo), None),
    "196 states, U(oo)": (lambda: pools(2, 13).unavailability(sr.oo), None),
    "225 states, MTTF": (lambda: pools(2, 14).mttf(), None),
    "196 states, U(100)": (lambda: pools(2, 13).unavailability(), 100),
    "196 states, U(1e5)": (lambda: pools(2, 13).unavailability(), 1e5),
    "225 states, 1 - R(1e5)": (lambda: pools(2, 14).unreliability(), 1e5),
    "196 states, threshold, MTTF": (lambda: pools(2, 13).neglect_failures(0.5).mttf(), None),
    "1,000 states, U(oo)": (lambda: pools(3, 9).unavailability(sr.oo), None),
    "7,776 states, U(oo)": (lambda: pools(5, 5).unavailability(sr.oo), None),
    "7,776 states, U(100)": (lambda: pools(5, 5).unavailability(), 100),
}


def point(formula: sr.Formula, t: float | None, random: np.random.Generator) -> dict[str, float]:
    return {
        name: t or 0 if name == "t" else random.uniform(0.5, 2) * (0.1 if "lambda" in name else 1)
        for name in formula.parameters
    }


def seconds(work: Callable[[Mapping[str, float]], object], values: dict[str, float]) -> float:
    """The processor's time."""
    start = time.process_time()
    work(values)
    return time.process_time() - start


def disagreement(
    formula: sr.Formula, values: dict[str, float], random: np.random.Generator
) -> float:
    """With differences of plain evaluations, along random directions in all the parameters."""
    found, gaps = formula.sensitivities(values), []
    for _ in range(3):
        direction = dict(zip(values, random.uniform(-1, 1, len(values))))
        above, below = (
            formula({name: x * np.exp(step * direction[name]) for name, x in values.items()})
            for step in (STEP, -STEP)
        )
        predicted = sum(found[name] * x for name, x in direction.items())
        gaps.append(abs(np.log(above / below) / (2 * STEP) - predicted))
    return max(gaps)


def compare_sensitivities() -> bool:
    """Prints the table, and returns whether the answers are right."""
    header(
        "Sensitivities", "model", "parameters", "one evaluation, s", "all sensitivities, s",
        f"in evaluations (target: {TARGET})",
    )  # fmt: skip
    sound = True
    for name, (derive, t) in CASES.items():
        formula, random = derive(), np.random.default_rng(1)
        points = [point(formula, t, random) for _ in range(POINTS + 1)]
        if not disagreement(formula, points.pop(), random) < AGREEMENT:
            row(name, "the answers differ")
            sound = False
            continue
        # In turns, so that a change in the machine's load falls on both.
        times = [(seconds(formula, x), seconds(formula.sensitivities, x)) for x in points]
        one, every = np.median(times, axis=0)
        row(name, len(formula.parameters), f"{one:.2g}", f"{every:.2g}", ratio(every / one))
    return sound
