"""The derivations of a report, in which a step is spelled out once and cited afterwards."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

from symrel.algebra.field import Rat
from symrel.formula.derivation import Step, Value
from symrel.formula.formula import Formula
from symrel.models.base import BaseModel
from symrel.printing.equations import Equations
from symrel.printing.layout import unaligned
from symrel.printing.readability import is_inverted_numerically
from symrel.printing.widths import width
from symrel.reports.closed_forms import ClosedForms, Derived
from symrel.reports.contents import Measure, Section
from symrel.reports.document import ROOM, Document
from symrel.reports.kinds import Description
from symrel.reports.symbols import vocabulary_of

# The sets of states, and others that keep their sense.
_FIXED_SYMBOLS = {*"UCDWF", r"\tau", "t > 0"}
_IN_TEXT = 22.0  # ems up to which a step on the way to a result stands within its sentence

_Key: TypeAlias = tuple[str, str, Hashable]  # the sentence, the statement and the value of a step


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
        self.document, self.model, self.point, self.sections = document, model, point, sections
        self._forms = ClosedForms(model, point, description)
        self.most_terms = self._forms.most_terms
        self._numbers: dict[_Key, int] = {}  # of the steps that have been shown
        self._latest: dict[str, _Key] = {}  # the step that last defined a symbol
        self._said: set[str] = set()

    @cached_property
    def _derived(self) -> list[Derived]:
        """All is derived first, as the notation depends on what recurs."""
        return self._forms.of_sections(self.sections)

    @cached_property
    def _steps(self) -> list[list[Step]]:
        """The steps of each section."""
        return [list(self._joined(_distinct(section.formulas))) for section in self._derived]

    @cached_property
    def equations(self) -> Equations:
        values = [[x for step in steps if (x := step._value) is not None] for steps in self._steps]
        vocabulary = vocabulary_of(self.model, values)
        return Equations({}, ROOM, self.point, vocabulary, self.model.parameters)

    @cached_property
    def _unique(self) -> set[str]:
        """The symbols that have one value throughout the document."""
        values = defaultdict(set)
        for step in (step for steps in self._steps for step in steps):
            values[_left(step)].add(_key(step)[1:])
        return {left for left, found in values.items() if len(found) == 1}

    def short_form(
        self, measure: Measure, room: float = ROOM, most_rows: float = math.inf
    ) -> str | None:
        """A measure's closed form in the document's notation, if it fits a line of so many ems.

        Its new names may take so many rows. Later forms may be written in its symbol,
        which must be shown with it.
        """
        equations, formula = self.equations, self._forms.of_measure(measure)
        if formula is None or not (text := equations.short_form(formula._value, room, most_rows)):
            return None
        if measure.symbol:
            equations.remember(measure.symbol, formula._value)
        return text

    def write_sections(self) -> None:
        self.equations.forget_results()  # a derivation must not lean on what it leads to
        for section, steps in zip(self._derived, self._steps):
            if section.heading:
                self.document.section(section.heading)
            if section.remark:
                self.document.add(section.remark)
            results = {id(formula._value) for formula in section.formulas}
            self._write_steps(steps, [id(step._value) in results for step in steps])

    def _joined(self, steps: Sequence[Step]) -> Iterator[Step]:
        """A symbol's formula and its value in this model, if they are two steps, become one."""
        waiting: Step | None = None
        for step in steps:
            # What a step works out only on request is a vector or a matrix with a row per state.
            if self._forms.is_large and callable(step._source):
                step = Step(step.sentence, step._statement)
            if waiting and step._value is not None and _left(waiting) == _left(step):
                formula = waiting._statement.removeprefix(_left(step))
                step = Step(waiting.sentence, step._statement + formula, step._value)
            elif waiting:
                yield waiting
            waiting = step if step._value is None else None
            if not waiting:
                yield step
        if waiting:
            yield waiting

    def _write_steps(self, steps: Sequence[Step], are_results: Sequence[bool]) -> None:
        """Write each step, unless it stands above and is no result.

        Its sentence must be the same too, since that may define the equation's symbols.
        """
        passage = _Passage(self.document, self._numbers)
        for step, is_result in zip(steps, are_results):
            key, left, value = _key(step), _left(step), step._value
            is_current, self._latest[left] = self._latest.get(left) == key, key
            if not is_result and (is_current or key in self._numbers):
                passage.cite(key)
                continue
            is_routine = step.sentence in self._said and not _may_define(step.sentence)
            self._said.add(step.sentence)
            is_numerical = value is not None and is_inverted_numerically(value)
            rows = [] if is_numerical else self.equations.rows(step._statement, value)
            if is_numerical or (value is not None and rows == [f"{left} &"]):
                passage.say(f"{step.sentence} ${step._statement}$, which is found numerically.")
                continue
            if left in self._unique:
                self.equations.remember(left, value)
            if is_routine and passage.has_equation:
                passage.show(key, rows)
            elif not is_result and len(rows) == 1 and _suits_text(line := unaligned(rows[0])):
                passage.say(f"{step.sentence} ${line}$.")
            else:
                passage.say("As before," if is_routine else step.sentence)
                passage.show(key, rows)
        passage.end()


class _Passage:
    """Sentences and the equation that follows them. ``numbers`` gets that of each step shown."""

    def __init__(self, document: Document, numbers: dict[_Key, int]) -> None:
        self._document, self._numbers = document, numbers
        self._sentences: list[str] = []
        self._cited: set[int] = set()
        self._rows: list[str] = []
        self._shown: list[_Key] = []

    @property
    def has_equation(self) -> bool:
        return bool(self._rows) and not self._cited

    def cite(self, key: _Key) -> None:
        self._cited |= {self._numbers[key]} if key in self._numbers else set()

    def say(self, sentence: str) -> None:
        if self._rows:
            self.end()
        if self._cited:
            self._sentences.append(f"Recall {', '.join(f'({n})' for n in sorted(self._cited))}.")
        self._sentences.append(sentence)
        self._cited = set()

    def show(self, key: _Key, rows: Sequence[str]) -> None:
        if self._rows:
            self._rows[-1] += ";"
        self._rows += rows
        self._shown.append(key)

    def end(self) -> None:
        if self._rows:
            number = self._document.equation(" ".join(self._sentences), self._rows)
            self._numbers |= dict.fromkeys(self._shown, number)
        elif self._sentences:
            self._document.add(" ".join(self._sentences))
        self._sentences, self._rows, self._shown = [], [], []


def _distinct(formulas: Sequence[Formula]) -> list[Step]:
    """The steps of several derivations, without those that an earlier one has."""
    found: list[Step] = []
    for formula in formulas:
        seen = {(step.sentence, step._statement) for step in found}
        found += [x for x in formula.derivation if (x.sentence, x._statement) not in seen]
    return found


def _left(step: Step) -> str:
    return step._statement.partition(" = ")[0]


def _key(step: Step) -> _Key:
    value: Value | None = step._value
    entries = value if value is None or isinstance(value, Rat) else tuple(map(tuple, value))
    return step.sentence, step._statement, entries


def _may_define(sentence: str) -> bool:
    """Whether it has a symbol that it may give a meaning, and so must be said each time."""
    return not _FIXED_SYMBOLS.issuperset(sentence.split("$")[1::2])


def _suits_text(line: str) -> bool:
    """Whether an equation is short, and no taller than a line of text."""
    return width(line) <= _IN_TEXT and not any(x in line for x in (r"\frac", r"\begin", r"\sum"))
