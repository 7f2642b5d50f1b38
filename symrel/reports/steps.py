"""The derivations of a report, in which a step is spelled out once and cited afterwards."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from symrel.algebra.field import Rat
from symrel.budget import limits, progress
from symrel.errors import LimitError, ModelError, SymrelError
from symrel.formula.derivation import Step
from symrel.printing.equations import Equations
from symrel.printing.text import escaped
from symrel.reports.contents import Measure, sections
from symrel.reports.document import ROOM, Document

# A closed form that passes these would only be summarised.
_TERMS, _SECONDS = 300_000, 20.0
_SHORT = 70  # terms


class Steps:
    def __init__(self, document: Document, point: Mapping[str, Rat]) -> None:
        self.document, self.equations = document, Equations({}, ROOM, point)
        self.written: list[tuple[str, Any, int]] = []  # statement, value, equation number

    def write_all(self, model: Any) -> None:
        parts = list(sections(model))
        for done, (heading, measures) in enumerate(parts):
            progress("writing sections", done, len(parts))
            with limits(terms=_TERMS, seconds=_SECONDS):
                self._section(heading, model, [measure for measure in measures if measure.derived])

    def _section(self, heading: str, model: Any, measures: list[Measure]) -> None:
        seen: set[tuple[str, str]] = set()
        for measure in measures:
            try:
                formula = measure.derive(model)
            except LimitError:
                if not seen:
                    self.document.section(heading)
                self.document.add(
                    "The closed form is too large to derive here. With values in place of some "
                    "parameters it is smaller."
                )
                return
            except ModelError as error:
                if not seen:  # otherwise it is an extra that this model lacks
                    self.document.add(
                        f"{heading} is left out, as {escaped(str(error).split(':')[0])}."
                    )
                    return
                continue
            if measure.extra and formula._size > _SHORT:
                continue
            if not seen:
                self.document.section(heading)
            steps = formula.derivation
            self.write([step for step in steps if (step.sentence, step._statement) not in seen])
            seen.update((step.sentence, step._statement) for step in steps)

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
