"""The derivations of a report, in which a step is spelled out once and cited afterwards."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

from symrel.algebra.field import Rat
from symrel.budget import expanding, is_expanding, limits, progress, trial
from symrel.errors import LimitError, ModelError
from symrel.formula.derivation import Step, Value
from symrel.formula.formula import Formula
from symrel.models.base import BaseModel
from symrel.printing.equations import Equations
from symrel.printing.text import escaped
from symrel.reports.contents import Measure, Section
from symrel.reports.document import ROOM, Document
from symrel.reports.kinds import Description

# The solver's work grows with unknowns times terms. Past this bound a closed form would be too long
# to print, and only be summarised.
_MOST_WORK = 3_000_000
_FEWEST_UNKNOWNS = 30  # a smaller model gets the same bound on terms as one of this size
_FEWEST_TERMS = 10_000  # that any model may use
_PATIENCE = 5e6  # units of work for the closed forms of one section
_MOST_STATES = 300  # of a model whose closed forms are tried
_SHORT = 70  # terms


class DerivationWriter:
    """Writes a section for each group of measures. ``point`` has the values that are known."""

    def __init__(
        self,
        document: Document,
        model: BaseModel,
        point: Mapping[str, Rat],
        description: Description,
        sections: list[Section],
    ) -> None:
        self.document, self.equations = document, Equations({}, ROOM, point)
        self.model, self.point, self.sections = model, point, sections
        self.most_terms = max(_MOST_WORK // max(description.size, _FEWEST_UNKNOWNS), _FEWEST_TERMS)
        self.is_large = description.size > _MOST_STATES
        self.tries_closed_forms = description.expands and not self.is_large
        # By sentence and statement: the values that have been shown, with their equations' numbers.
        self.written: dict[tuple[str, str], list[tuple[Value | None, int]]] = {}

    def short_form(self, measure: Measure, room: float = ROOM) -> str | None:
        """A measure's closed form in the document's notation, if it fits a line of so many ems."""
        with suppress(ModelError):
            for formula in self._closed_forms([measure]):
                return self.equations.short_form(formula._value, room)
        return None

    def write_sections(self) -> None:
        sections = self.sections
        for done, (heading, measures) in enumerate(sections):
            progress("writing sections", done, len(sections))
            self._section(heading, [x for x in measures if x.show_derivation])

    def _section(self, heading: str, measures: list[Measure]) -> None:
        """Write one section, or say why it is left out."""
        try:
            found = self._closed_forms(measures) or self._derived(measures)
        except ModelError as error:
            self.document.add(f"{heading} is left out, as {escaped(str(error).split(':')[0])}.")
            return
        self.document.section(heading)
        if not found:
            self.document.add("The closed forms are too large to derive here.")
            found = self._derived(measures) if self._fix_values() else []
        seen: set[tuple[str, str]] = set()
        for steps in (formula.derivation for formula in found):
            self._write_steps(
                [step for step in steps if (step.sentence, step._statement) not in seen]
            )
            seen.update((step.sentence, step._statement) for step in steps)

    def _closed_forms(self, measures: list[Measure]) -> list[Formula]:
        """The formulas as reduced ratios. Once one has been too large, no more are tried."""
        if not self.tries_closed_forms:
            return []
        with expanding(), trial(_PATIENCE, self.most_terms):
            found = self._derived(measures)
        self.tries_closed_forms = bool(found)
        return found

    def _derived(self, measures: list[Measure]) -> list[Formula]:
        """The measures' formulas; none at all if any is too large.

        A measure after the first is skipped if the model does not have it.
        """
        try:
            with limits(terms=self.most_terms):
                found = [measures[0].derive(self.model)]
                for measure in measures[1:]:
                    if measure.only_if_short and not is_expanding():
                        continue
                    with suppress(ModelError):
                        formula = measure.derive(self.model)
                        if formula._size <= _SHORT or not measure.only_if_short:
                            found.append(formula)
        except LimitError:
            return []
        return found

    def _fix_values(self) -> bool:
        """Put the known values into the model from here on. Returns whether there were any."""
        given = {name: x for name, x in self.point.items() if name in self.model.parameters}
        if given:
            self.document.add("From here on, the given values stand in place of their parameters.")
            self.model = self.model.subs(given)
        return bool(given)

    def _write_steps(self, steps: list[Step]) -> None:
        """Write each step, or cite its earlier equation. The last is always written.

        The sentence must be the same too, since it may define the equation's symbols.
        """
        cited: list[int] = []
        for step in steps:
            # What a step works out only on request is a vector or a matrix with a row per state.
            skipped = self.is_large and callable(step._source) and step is not steps[-1]
            statement, value = step._statement, None if skipped else step._value
            alike = self.written.setdefault((step.sentence, statement), [])
            earlier = [n for other, n in alike if other == value]
            if earlier and step is not steps[-1]:
                cited.append(earlier[0])
                continue
            recalled = f"Recall {', '.join(f'({n})' for n in sorted(cited))}. " if cited else ""
            rows = self.equations.rows(statement, value)
            number = self.document.equation(recalled + step.sentence, rows)
            alike.append((value, number))
            cited = []
