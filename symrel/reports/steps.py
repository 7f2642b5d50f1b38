"""The derivations of a report, in which a step is spelled out once and cited afterwards."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from symrel.algebra.field import Rat
from symrel.budget import limits, progress
from symrel.errors import LimitError, ModelError, SymrelError
from symrel.formula.derivation import Step
from symrel.formula.formula import Formula
from symrel.models.model import Model
from symrel.printing.equations import Equations
from symrel.printing.text import escaped
from symrel.reports.contents import Measure, sections
from symrel.reports.document import ROOM, Document

_MOST_WORK = 3_000_000  # states times terms in the solver; past it a form would only be summarised
_SHORT = 70  # terms


class Steps:
    def __init__(self, document: Document, model: Any, point: Mapping[str, Rat]) -> None:
        self.document, self.equations = document, Equations({}, ROOM, point)
        self.model, self.point = model, point
        self.written: list[tuple[str, Any, int]] = []  # statement, value, equation number

    def write_all(self) -> None:
        parts = list(sections(self.model))
        states = len(self.model.states) if isinstance(self.model, Model) else 1
        terms = max(_MOST_WORK // max(states, 30), 10_000)
        for done, (heading, measures) in enumerate(parts):
            progress("writing sections", done, len(parts))
            with limits(terms=terms):
                self._section(heading, [measure for measure in measures if measure.derived])

    def _section(self, heading: str, measures: list[Measure]) -> None:
        try:
            found = self._derived(measures)
        except ModelError as error:
            self.document.add(f"{heading} is left out, as {escaped(str(error).split(':')[0])}.")
            return
        self.document.section(heading)
        if not found:
            self.document.add("The closed forms are too large to derive here.")
            found = self._derived(measures) if self._fix_values() else []
        seen: set[tuple[str, str]] = set()
        for steps in (formula.derivation for formula in found):
            self.write([step for step in steps if (step.sentence, step._statement) not in seen])
            seen.update((step.sentence, step._statement) for step in steps)

    def _derived(self, measures: list[Measure]) -> list[Formula]:
        """Empty if any is too large. A measure after the first is passed over if it is lacking."""
        try:
            found = [measures[0].derive(self.model)]
            for measure in measures[1:]:
                with suppress(ModelError):
                    if (formula := measure.derive(self.model))._size <= _SHORT or not measure.extra:
                        found.append(formula)
        except LimitError:
            return []
        return found

    def _fix_values(self) -> bool:
        """Whether there were values left to put into the model."""
        given = {name: x for name, x in self.point.items() if name in self.model.parameters}
        if given:
            self.document.add("From here on, the given values stand in place of their parameters.")
            self.model = self.model.subs(given)
        return bool(given)

    def write(self, steps: list[Step]) -> None:
        cited: list[int] = []
        for step in steps:
            statement, value = step._statement, _value(step)
            earlier = [n for other, same, n in self.written if (other, same) == (statement, value)]
            if earlier and step is not steps[-1]:
                cited.append(earlier[0])
                continue
            recalled = f"Recall {', '.join(f'({n})' for n in sorted(cited))}. " if cited else ""
            rows = self.equations.rows(statement, value)
            number = self.document.equation(recalled + step.sentence, rows)
            self.written.append((statement, value, number))
            cited = []


def _value(step: Step) -> Any:
    try:
        return step._value
    except SymrelError:  # an aside that is too large to work out
        return None
