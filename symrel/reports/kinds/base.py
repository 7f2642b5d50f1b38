"""What the rest of a report asks of a kind of model."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from symrel.algebra.field import Rat
from symrel.formula.formula import Formula
from symrel.models.base import BaseModel
from symrel.reports.contents import MTTF, Figure, Picture, Section
from symrel.reports.document import Document

# A plot's span is doubled, at most so often, until the curve moves by at most this share of its
# range in a second span of the same length.
_MOST_DOUBLINGS = 3
_FLAT = 0.04
_HARDLY_BEGUN, _LIFETIMES = 0.1, 3  # a span with a smaller unreliability becomes so many MTTFs


class Description(ABC):
    """A model's text and pictures, and which measures and figures its report holds."""

    expands = True  # whether a reduced ratio tells more than the steps of a result do

    @abstractmethod
    def summary(self) -> str:
        """One paragraph that says what the system is and how it behaves."""

    def pictures(self) -> list[Picture]:
        """Its diagrams, the main one first."""
        return []

    def sketch(self, room: float) -> Picture | None:
        """A picture for the first page, of at most so many centimetres in height."""
        return next((x for x in self.pictures()[:1] if x.height <= room), None)

    def write_details(self, document: Document, shown: Picture | None) -> None:
        """Write what the summary leaves out, and the pictures but the one that has been shown."""
        for picture in self.pictures():
            if picture is not shown:
                document.figure(*picture)

    @abstractmethod
    def sections(self) -> list[Section]:
        """The measures to derive and tabulate."""

    @abstractmethod
    def figures(self) -> list[Figure]:
        """The curves to plot."""

    def findings(self) -> list[str]:
        """The names of the parts of a report that are no formulas, such as "importance"."""
        return []

    def write_finding(self, document: Document, name: str, model: BaseModel, time: float) -> None:  # noqa: B027
        """Write one of them. ``model`` has the values that are known; ``time`` is t, or else 0.

        Raises SymrelError for what has to be left out.
        """

    def glossary(self) -> dict[str, str]:
        """Sentences that define symbols, by a pattern that finds those in the derivations."""
        return {}

    def too_large(self) -> list[str]:
        """The names of the measures that get no plot and no derivation, for the model's size."""
        return []

    def is_prompt(self, first_failure: bool) -> bool:
        """Whether the time to the first failure, or else the availability, can be plotted."""
        return True

    def has_numbers(self, first_failure: bool) -> bool:
        """Whether at least its single numbers are worth trying for, with fewer digits."""
        return True

    def periods_of_tests(self) -> list[Rat]:
        """The periods of any tests and maintenance."""
        return []

    @property
    def size(self) -> int:
        """The number of unknowns in the model's equations, which sets the bound on terms."""
        return 1

    @property
    def has_general_times(self) -> bool:
        """Whether the model is worth comparing with its ``exponential()``."""
        return False

    def time_span(self, model: BaseModel, figure: Figure, curve: Formula) -> float:
        """Where a plot ends. ``model`` and its ``curve`` have values for all parameters."""
        end = curve._time_span({})
        if figure.method == "unreliability" and curve(t=end) < _HARDLY_BEGUN:
            end = self._lifetimes(model, end)
        for _ in range(_MOST_DOUBLINGS):
            heights = curve(t=np.linspace(0, 2 * end, 17))
            if np.ptp(heights[len(heights) // 2 :]) <= _FLAT * np.ptp(heights):
                break
            end *= 2
        return end

    @staticmethod
    def _lifetimes(model: BaseModel, least: float) -> float:
        """A few mean times to failure, if that is finite and longer."""
        mean = float(MTTF.derive(model))
        return max(least, float(f"{_LIFETIMES * mean:.1g}")) if mean < math.inf else least
