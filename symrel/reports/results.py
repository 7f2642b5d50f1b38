"""The main results of a report: each measure's formula, and its value where that is known."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cached_property, partial
from typing import TypeVar

from symrel.algebra.field import Rat
from symrel.budget import current_limits, limits, listening, one_deadline, progress, trial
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

# Bounds on a part that a report can do without: seconds of the processor, unless the user sets a
# limit; and units of work for such a number, which allow a chain of about 100,000 states.
_PATIENCE, _WORK = 40, 4e6
_MOST_LOAD = 4  # times the patience by the clock, for work that reports no progress
_TOO_MUCH = "that is more work than suits a report"
_ADVICE = re.compile(r"(; r|\. R)aise the limit.*|\. Fix some parameters.*")


@contextmanager
def patience() -> Iterator[None]:
    """Within it, all work shares one limit on time: the user's, or else a short one.

    That one counts the processor's time, so that a busy machine writes the same report.
    """
    if current_limits().seconds:
        with one_deadline():
            yield
        return
    start, outside = time.thread_time(), copy_context()

    def watch(_: str) -> None:
        if (spent := time.thread_time() - start) > _PATIENCE:
            raise LimitError(_TOO_MUCH)
        outside.run(progress, "seconds spent on one result", int(spent), _PATIENCE)

    with limits(seconds=_MOST_LOAD * _PATIENCE), one_deadline(), listening(watch):
        yield


def reason_of(error: SymrelError) -> str:
    """Why something is left out, for a report's reader, who has no use for advice on limits."""
    is_trial = isinstance(error, LimitError) and str(error).startswith("the closed form")
    return _TOO_MUCH if is_trial else escaped(_ADVICE.sub("", str(error)))


class Results:
    """A model with the values in ``point``, which may be all, some or none.

    ``most_terms`` bounds a formula in the parameters, unless the user has set a limit. What could
    not be had is noted, for `omissions`; ``limited`` has in plain text what limits kept out.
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
        # By the reason without its numbers: the first such reason, and all that was left out.
        self._left_out: dict[str, tuple[str, list[str]]] = {}
        self._slow_error: SymrelError | None = None
        self.limited: list[str] = []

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
        given = self.point.get("t")
        return float(given.number) if given and given.is_number else 0.0

    def formula(self, measure: Measure) -> Formula | None:
        """In the model's parameters; None if the model lacks the measure, or that is too large."""
        if measure not in self._formulas:
            with limits(terms=self._most_terms):
                work = partial(measure.derive, self.model)
                self._formulas[measure] = self.attempt("the formula", measure, work)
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

        return self.attempt("the value", measure, number)

    def attempt(self, part: str, measure: Measure, work: Callable[[], Result]) -> Result | None:
        """The result of the work. None if there is none; if a limit is the cause, that is noted."""
        try:
            return work()
        except ModelError:
            return None
        except SymrelError as error:
            name = measure.name.replace("$", "")
            self.leave_out(error, f"{part} of the {name}", f"{part} of ${measure.symbol}$")
            return None

    def leave_out(self, error: SymrelError, what: str, latex: str = "") -> None:
        """Note what an error keeps out. The report calls it ``latex``, if that is given."""
        reason = reason_of(error)
        kind = re.sub(r"[\d,]+", "", reason)
        self._left_out.setdefault(kind, (reason, []))[1].append(latex or what)
        if isinstance(error, LimitError):
            self.limited.append(what)

    def omissions(self) -> str:
        """Sentences on what has been left out since the last call, and why."""
        found, self._left_out = self._left_out, {}
        return " ".join(
            f"The report leaves out {joined_with_and(x)}: {why}." for why, x in found.values()
        )
