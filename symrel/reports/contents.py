"""The parts of which each kind of model makes up its report: measures, sections and figures."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from symrel.formula.formula import Formula
from symrel.reports.drawings.geometry import LINE_WIDTH, Drawing, size


@dataclass(frozen=True)
class Measure:
    """One result. ``derive`` takes a model of the kind whose report holds the measure."""

    derive: Callable[[Any], Formula]
    name: str = ""  # of its line on the first page; without one it has no line
    show_derivation: bool = True
    only_if_short: bool = False
    symbol: str = ""  # in LaTeX, for that line
    keys: tuple[str, ...] = ()  # by which a user chooses it. The first names its method
    needs_time: bool = False  # whether it has its line only if t has a value, or if it is chosen
    near_one: bool = False  # then its complement has the leading term and the sensitivities
    is_minor: bool = False  # then its line has only short formulas
    is_slow: bool = False  # then its number has fewer digits, if it is within reach at all

    @property
    def ends_at_failure(self) -> bool:
        """Whether it is a measure of the time to the first failure."""
        return not {"time_to_failure", "unreliability"}.isdisjoint(self.keys)

    @property
    def is_curve(self) -> bool:
        """Whether it has a line, and is a function of t."""
        return self.symbol.endswith("(t)")


class Section(NamedTuple):
    heading: str
    measures: list[Measure]


class Picture(NamedTuple):
    drawing: Drawing
    caption: str

    @property
    def height(self) -> float:
        """In centimetres, once the drawing has been shrunk to the width of a line."""
        extent = size(self.drawing)
        return extent.imag * min(1, LINE_WIDTH / extent.real)


@dataclass(frozen=True)
class Figure:
    """A plot of a method of the model over t. If it stays near 1, ``complement`` is drawn."""

    method: str
    label: str
    caption: str
    complement: Figure | None = None


UNAVAILABILITY = Figure("unavailability", "$U(t)$", "The unavailability")
AVAILABILITY = Figure("availability", "$A(t)$", "The availability", UNAVAILABILITY)
UNRELIABILITY = Figure("unreliability", "$F(t)$", "The unreliability")
RELIABILITY = Figure("reliability", "$R(t)$", "The reliability", UNRELIABILITY)

# In the long run a measure equals its average over time, and may be chosen by either name.
_UP = "availability", "mean_availability"
_DOWN = "unavailability", "mean_unavailability"
_FREQUENCY = "failure_frequency", "mean_failure_frequency"

LONG_RUN_UP = Measure(
    lambda m: m.availability(math.inf),
    "availability",
    symbol=r"A(\infty)",
    keys=_UP,
    near_one=True,
)
LONG_RUN_DOWN = Measure(
    lambda m: m.unavailability(math.inf),
    "unavailability",
    show_derivation=False,
    symbol=r"U(\infty)",
    keys=_DOWN,
)
LONG_RUN_FREQUENCY = Measure(
    lambda m: m.failure_frequency(math.inf),
    "failure frequency",
    symbol=r"\nu(\infty)",
    keys=_FREQUENCY,
)
LONG_RUN = [LONG_RUN_UP, LONG_RUN_DOWN, LONG_RUN_FREQUENCY]

MEAN_UP = Measure(
    lambda m: m.mean_availability(math.inf),
    "mean availability",
    show_derivation=False,
    symbol=r"\bar A(\infty)",
    keys=_UP[::-1],
    near_one=True,
)
PFD = Measure(
    lambda m: m.mean_unavailability(math.inf),
    "mean unavailability",
    symbol=r"\mathrm{PFD}_{\mathrm{avg}}",
    keys=_DOWN[::-1],
)
PFH = Measure(
    lambda m: m.mean_failure_frequency(math.inf),
    "failure frequency",
    symbol=r"\mathrm{PFH}",
    keys=_FREQUENCY[::-1],
)

MTTF = Measure(
    lambda m: m.mttf(),
    "mean time to failure",
    symbol=r"\mathrm{MTTF}",
    keys=("mttf", "time_to_failure", "time_to_failure.mean"),
)
TIME_TO_FAILURE = [
    Measure(
        lambda m: m.time_to_failure().laplace(), keys=("time_to_failure", "time_to_failure.laplace")
    ),
    MTTF,
]

_LETTERS = {"availability": "A", "unavailability": "U", "reliability": "R", "unreliability": "F"}
_MEANS = {"up_time": r"\mathrm{MUT}", "down_time": r"\mathrm{MDT}"}


def over_time(method: str) -> Measure:
    """The availability, the reliability or the complement of either, as a function of t."""
    return Measure(
        lambda m: getattr(m, method)(),
        f"{method} at $t$",
        symbol=f"{_LETTERS[method]}(t)",
        keys=(method, *["time_to_failure"] * (method == "reliability")),
        needs_time=True,
        near_one=not method.startswith("un"),
    )


def mean_period(method: str) -> Measure:
    """The mean of a period such as "up_time", in the long run."""
    words = method.split("_")
    return Measure(
        lambda m: getattr(m, method)().mean(),
        f"mean {' '.join(words)}",
        symbol=_MEANS.get(method, rf"\mathrm{{E}}[X_{{\mathrm{{{words[0]}}}}}]"),
        keys=(method, f"{method}.mean"),
        is_minor=True,
    )


def period_section(method: str) -> Section:
    """The transform, mean and density of such a period."""
    measures = [
        Measure(lambda m: getattr(m, method)().laplace(), keys=(method, f"{method}.laplace")),
        mean_period(method),
        Measure(lambda m: getattr(m, method)().pdf(), keys=(method, f"{method}.pdf")),
    ]
    return Section(f"The {method.replace('_', ' ')} in the long run", measures)
