"""The sections and figures that stochastic models share."""

from __future__ import annotations

from dataclasses import replace

from symrel.reports import contents
from symrel.reports.contents import Figure, Measure, Section
from symrel.reports.kinds.base import Description


class StochasticDescription(Description):
    """Availability, the time to failure, and periods. A kind overrides the parts that differ."""

    @property
    def is_restored(self) -> bool:
        """Whether anything is repaired. If not, the reliability is a main result."""
        return True

    def long_run(self) -> list[Measure]:
        return contents.LONG_RUN

    def over_time(self, method: str) -> list[Measure]:
        """The availability or the reliability as a function of t, and its complement."""
        complement = replace(contents.over_time(f"un{method}"), show_derivation=False)
        pair = contents.over_time(method), complement
        if self.is_restored:
            return list(pair)
        if method == "availability":  # which is the reliability, and needs no line of its own
            return [replace(x, name="") for x in pair]
        return [replace(x, needs_time=False) for x in pair]

    def time_to_failure(self) -> list[Measure]:
        return contents.TIME_TO_FAILURE + self.over_time("reliability")

    def periods(self) -> list[str]:
        """The model's methods for the periods that get a section each."""
        return ["up_time", "down_time"]

    def sections(self) -> list[Section]:
        sections = [
            Section("Availability in the long run", self.long_run()),
            Section("Availability over time", self.over_time("availability")),
            Section("The time to failure", self.time_to_failure()),
            *map(contents.period_section, self.periods()),
        ]
        return [Section(x.heading, kept) for x in sections if (kept := self._in_reach(x.measures))]

    def _in_reach(self, measures: list[Measure]) -> list[Measure]:
        """Of what is slow to evaluate, only single numbers are tried, and none is derived."""
        kept = []
        for measure in measures:
            is_number = measure.name and not (measure.is_curve or measure.near_one)
            if self.is_prompt(measure.ends_at_failure):
                kept.append(measure)
            elif is_number and self.has_numbers(measure.ends_at_failure):
                kept.append(replace(measure, show_derivation=False, is_slow=True))
        return kept

    def figures(self) -> list[Figure]:
        both = [contents.AVAILABILITY] * self.is_restored + [contents.RELIABILITY]
        return [x for x in both if self.is_prompt(first_failure=x is contents.RELIABILITY)]
