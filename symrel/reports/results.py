"""The main results of a report: each measure's formula, and its value where that is known."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import TypeVar

from symrel.algebra.field import Rat
from symrel.budget import current_limits, limits, one_deadline
from symrel.errors import LimitError, ModelError, SymrelError
from symrel.formula.formula import Formula
from symrel.models.base import BaseModel
from symrel.models.model import Model
from symrel.printing.text import escaped
from symrel.reports.contents import Measure
from symrel.reports.kinds import Description
from symrel.reports.notation import joined_with_and

Result = TypeVar("Result")

_PATIENCE = 15.0  # seconds for a part that a report can do without, unless the user sets a limit


@contextmanager
def patience() -> Iterator[None]:
    """Within it, all work shares one limit on time: the user's, or else a short one."""
    with limits(seconds=current_limits().seconds or _PATIENCE), one_deadline():
        yield


class Results:
    """A model with the values in ``point``, which may be all, some or none.

    ``most_terms`` bounds a formula in the parameters. What could not be had is noted, for
    `omissions`.
    """

    def __init__(
        self,
        model: BaseModel,
        description: Description,
        point: Mapping[str, Rat],
        most_terms: float,
    ) -> None:
        self.model, self.description, self.point = model, description, point
        self.given = {name: point[name] for name in model.parameters if name in point}
        self.missing = [name for name in model.parameters if name not in point]
        self._most_terms = min(most_terms, current_limits().terms or most_terms)
        self._formulas: dict[Measure, Formula | None] = {}
        self._left_out: dict[str, list[str]] = {}  # by the reason

    @cached_property
    def fixed(self) -> BaseModel:
        """The model with the values in place of their parameters."""
        return self.model.subs(self.given)

    @cached_property
    def exponential(self) -> Model | None:
        """The same with exponential times of the same means, if that is another model."""
        if self.description.has_general_times and isinstance(self.fixed, Model):
            with suppress(SymrelError):
                return self.fixed.exponential()
        return None

    @property
    def time(self) -> float:
        """The value of t, or else 0."""
        time = self.point.get("t")
        return float(time.number) if time and time.is_number else 0.0

    def formula(self, measure: Measure) -> Formula | None:
        """In the model's parameters; None if the model lacks the measure, or that is too large."""
        if measure not in self._formulas:
            self._formulas[measure] = None
            with suppress(SymrelError), limits(terms=self._most_terms):
                self._formulas[measure] = measure.derive(self.model)
        return self._formulas[measure]

    def value(self, measure: Measure, model: BaseModel | None = None) -> float | None:
        """The measure's number, by default in this model; None if there is none."""
        if self.missing or (measure.is_curve and "t" not in self.point):
            return None

        def number() -> float:
            formula = measure.derive(model or self.fixed)
            return float(formula.subs(t=self.point["t"]) if measure.is_curve else formula)

        if not measure.is_slow:
            return self.attempt(f"the value of ${measure.symbol}$", number)
        with patience():
            return self.attempt(f"the value of ${measure.symbol}$", number)

    def attempt(self, what: str, work: Callable[[], Result]) -> Result | None:
        """The result of the work. None if there is none; if a limit is the cause, that is noted."""
        try:
            return work()
        except ModelError:
            return None
        except SymrelError as error:
            reason = escaped(error)
            if isinstance(error, LimitError) and str(error).startswith("the closed form"):
                reason = "that is too much work for a report"
            self._left_out.setdefault(reason, []).append(what)
            return None

    def omissions(self) -> str:
        """Sentences on what has been left out since the last call, and why."""
        found, self._left_out = self._left_out, {}
        return " ".join(f"This leaves out {joined_with_and(x)}: {why}." for why, x in found.items())
