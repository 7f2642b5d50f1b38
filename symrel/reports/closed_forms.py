"""The formulas of a report, derived within bounds on the work that suit a document."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from symrel.algebra.field import Rat
from symrel.budget import current_limits, expanding, is_expanding, limits, progress, trial
from symrel.errors import LimitError, ModelError
from symrel.formula.formula import Formula
from symrel.models.base import BaseModel
from symrel.printing.text import escaped
from symrel.reports.contents import Measure, Section
from symrel.reports.kinds import Description

# The solver's work grows with unknowns times terms. Past this bound a closed form would be too long
# to print, and only be summarised.
_MOST_WORK = 3_000_000
_FEWEST_UNKNOWNS = 30  # a smaller model gets the same bound on terms as one of this size
_FEWEST_TERMS = 10_000  # that any model may use
_PATIENCE = 50  # units of work for the closed forms of one section, for each term that is allowed
_LEAST_PATIENCE = 5e6
_MOST_STATES = 300  # of a model whose closed forms are tried
_SHORT = 70  # terms


class Derived(NamedTuple):
    """A section's formulas, after a remark. One that is left out has the remark alone."""

    heading: str
    remark: str
    formulas: list[Formula]


class ClosedForms:
    """``point`` has the values that are known. A limit on terms that is set replaces the bound."""

    def __init__(
        self, model: BaseModel, point: Mapping[str, Rat], description: Description
    ) -> None:
        self._model, self._point = model, point
        own = max(_MOST_WORK // max(description.size, _FEWEST_UNKNOWNS), _FEWEST_TERMS)
        self.most_terms = current_limits().terms or own
        self._patience = max(_PATIENCE * self.most_terms, _LEAST_PATIENCE)
        self.is_large = description.size > _MOST_STATES
        self._expands = description.expands and not self.is_large
        self._gives_up = self.is_large

    def of_sections(self, sections: Sequence[Section]) -> list[Derived]:
        """Once a section has been too large for reduced ratios, they are not tried again."""
        found, model, expands = list[Derived](), self._model, self._expands
        given = {name: x for name, x in self._point.items() if name in model.parameters}
        for done, (heading, measures) in enumerate(sections):
            progress("deriving sections", done, len(sections))
            if not (measures := [x for x in measures if x.show_derivation]):
                continue
            try:
                formulas = self._reduced(model, measures) if expands else []
                if not (expands := bool(formulas)):
                    self._gives_up |= self._expands and not found
                    formulas = self._derived(model, measures)
                remark = "" if formulas else "The closed forms are too large to derive here."
                if not formulas and given and model is self._model:
                    remark += " From here on, the given values stand in place of their parameters."
                    formulas = self._derived(model := model.subs(given), measures)
                found.append(Derived(heading, remark, formulas))
            except ModelError as error:
                reason = escaped(str(error).split(":")[0])
                found.append(Derived("", f"{heading} is left out, as {reason}.", []))
        return found

    def of_measure(self, measure: Measure) -> Formula | None:
        """One measure's formula, if the model has it and nothing has been too large so far."""
        if self._gives_up:
            return None
        try:
            found = (self._reduced if self._expands else self._derived)(self._model, [measure])
        except ModelError:
            return None
        self._gives_up = not found
        return found[0] if found else None

    def _reduced(self, model: BaseModel, measures: Sequence[Measure]) -> list[Formula]:
        with expanding(), trial(self._patience, self.most_terms):
            return self._derived(model, measures)

    def _derived(self, model: BaseModel, measures: Sequence[Measure]) -> list[Formula]:
        """The measures' formulas; none at all if any is too large.

        A measure after the first is skipped if the model does not have it.
        """
        try:
            with limits(terms=self.most_terms):
                found = [measures[0].derive(model)]
                for measure in measures[1:]:
                    if measure.only_if_short and not is_expanding():
                        continue
                    with suppress(ModelError):
                        formula = measure.derive(model)
                        if formula._size <= _SHORT or not measure.only_if_short:
                            found.append(formula)
        except LimitError:
            return []
        return found
