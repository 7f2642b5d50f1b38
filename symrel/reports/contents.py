"""Which measures a report holds, for each kind of model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from symrel.formula.formula import Formula
from symrel.models.k_out_of_n import KOutOfN
from symrel.models.policies import Maintained, Thresholded
from symrel.models.possibilistic import DelayedPossibilistic, Possibilistic
from symrel.models.semi_markov import SemiMarkov

oo = math.inf


@dataclass(frozen=True)
class Measure:
    """``name`` is its line in the table of values; without one it is only derived."""

    derive: Callable[[Any], Formula]
    name: str = ""
    derived: bool = True
    extra: bool = False  # left out unless it is short


@dataclass(frozen=True)
class Figure:
    """A method of the model, in t. If it stays near 1, its complement is drawn instead."""

    method: str
    label: str
    caption: str
    complement: Figure | None = None


Section = tuple[str, list[Measure]]

_AVAILABILITY = Figure(
    "availability",
    "$A(t)$",
    "The availability",
    Figure("unavailability", "$U(t)$", "The unavailability"),
)
_RELIABILITY = Figure("reliability", "$R(t)$", "The reliability")


def figures(model: Any) -> list[Figure]:
    if isinstance(model, Possibilistic):
        return [Figure("availability", "$A(t)$", "The possibility of being up")]
    return [_AVAILABILITY, _RELIABILITY]


def sections(model: Any) -> Iterator[Section]:
    if isinstance(model, Possibilistic):
        yield "The possibility of being up", [Measure(lambda m: m.availability())]
        if not isinstance(model, DelayedPossibilistic):
            yield "The possibility of being down", [Measure(lambda m: m.unavailability())]
            yield "The necessity of being up", [Measure(lambda m: m.necessity())]
        return
    if isinstance(model, SemiMarkov):
        jumps = [Measure(lambda m: m.embedded_chain()), Measure(lambda m: m.mean_sojourns())]
        yield "The jumps", jumps
    yield "Availability in the long run", _long_run(model)
    yield "Availability over time", _over_time(model, lambda m: m.availability())
    failure = [Measure(lambda m: m.mttf(), "mean time to failure")]
    if not isinstance(model, Maintained):
        failure.insert(0, Measure(lambda m: m.time_to_failure().laplace()))
    yield "The time to failure", failure + _over_time(model, lambda m: m.reliability())
    if not isinstance(model, Maintained):
        yield from _periods(model)


def _long_run(model: Any) -> list[Measure]:
    if isinstance(model, Maintained):
        return [
            Measure(lambda m: m.mean_availability(oo), "mean availability", derived=False),
            Measure(lambda m: m.mean_unavailability(oo), "mean unavailability (PFDavg)"),
        ]
    return [
        Measure(lambda m: m.availability(oo), r"availability $A(\infty)$"),
        Measure(lambda m: m.unavailability(oo), r"unavailability $U(\infty)$", derived=False),
        Measure(lambda m: m.failure_frequency(oo), r"failure frequency $\nu(\infty)$"),
    ]


def _over_time(model: Any, derive: Callable[[Any], Formula]) -> list[Measure]:
    pieces = Measure(lambda m: derive(m).piecewise(2), extra=True)
    return [Measure(derive), pieces] if isinstance(model, Thresholded) else [Measure(derive)]


def _periods(model: Any) -> Iterator[Section]:
    names = {"up_time": "up time", "down_time": "down time"}
    if model.changeable:
        names |= {"good_time": "good time", "overhaul_time": "overhaul time"}
    if isinstance(model, Thresholded):
        names |= {"working_time": "working time", "neglected_time": "neglected time"}
    if isinstance(model, KOutOfN):
        names["busy_period"] = "busy period"
    for method, name in names.items():
        yield f"The {name} in the long run", _duration(method, name)


def _duration(method: str, name: str) -> list[Measure]:
    return [
        Measure(lambda m: getattr(m, method)().laplace()),
        Measure(lambda m: getattr(m, method)().mean(), f"mean {name}"),
        Measure(lambda m: getattr(m, method)().pdf()),
    ]
