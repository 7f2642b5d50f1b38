"""The main results of a report: each measure's formula, and its value where that is known."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import TypeVar

from symrel.algebra.field import Rat
from symrel.budget import current_limits, limits, one_deadline, trial
from symrel.errors import LimitError, ModelError, PrecisionError, SymrelError
from symrel.formula.formula import Formula
from symrel.models.base import BaseModel
from symrel.models.model import Model
from symrel.printing.text import escaped
from symrel.reports.contents import Measure
from symrel.reports.kinds import Description
from symrel.reports.notation import joined_with_and

Result = TypeVar("Result")

FEW_DIGITS = 4  # of a number that is slow to come by

# Bounds on a part that a report can do without: seconds, unless the user sets a limit; and units of
# work for such a number, which allow a chain of about 100,000 states.
_PATIENCE, _WORK = 40.0, 4e6


@contextmanager
def patience() -> Iterator[None]:
    """Within it, all work shares one limit on time: the user's, or else a short one."""
    with limits(seconds=current_limits().seconds or _PATIENCE), one_deadline():
        yield


class Results:
    """A model with the values in ``point``, which may be all, some or none.

    ``most_terms`` bounds a formula in the parameters, unless the user has set a limit. What could
    not be had is noted, for `omissions`.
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
        self._most_terms = current_limits().terms or most_terms
        self._formulas: dict[Measure, Formula | None] = {}
        # By the kind of error: the first one's message, and all that was left out.
        self._left_out: dict[type[SymrelError], tuple[str, list[str]]] = {}
        self._slow_error: SymrelError | None = None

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
            with limits(terms=self._most_terms):
                what = f"the formula of ${measure.symbol}$"
                self._formulas[measure] = self.attempt(what, lambda: measure.derive(self.model))
        return self._formulas[measure]

    def fixes(self, measure: Measure) -> bool:
        """Whether the values leave nothing open in the measure."""
        return not self.missing and ("t" in self.point or not measure.is_curve)

    def value(self, measure: Measure, model: BaseModel | None = None) -> float | None:
        """The measure's number, by default in this model; None if there is none."""
        if not self.fixes(measure):
            return None

        def number() -> float:
            formula = measure.derive(model or self.fixed)
            if not measure.is_slow:
                return float(formula.subs(t=self.point["t"]) if measure.is_curve else formula)
            if self._slow_error:  # each would take as long to fail
                raise self._slow_error
            try:
                with patience(), trial(_WORK, math.inf):
                    return float(formula.evalf(FEW_DIGITS))
            except (LimitError, PrecisionError) as error:
                self._slow_error = error
                raise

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
                reason = "that is more work than suits a report"
            self._left_out.setdefault(type(error), (reason, []))[1].append(what)
            return None

    def omissions(self) -> str:
        """Sentences on what has been left out since the last call, and why."""
        found, self._left_out = self._left_out, {}
        return " ".join(
            f"This leaves out {joined_with_and(x)}: {why}." for why, x in found.values()
        )
