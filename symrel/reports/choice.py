"""Which measures a report holds, from the names that a user gave."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from symrel.errors import ModelError
from symrel.reports.contents import Figure, Measure, Section
from symrel.reports.kinds import Description

_ABBREVIATIONS = {
    "pfd": "mean_unavailability",
    "pfdavg": "mean_unavailability",
    "pfd_avg": "mean_unavailability",
    "pfh": "mean_failure_frequency",
    "mut": "up_time.mean",
    "mdt": "down_time.mean",
}


@dataclass(frozen=True)
class Choice:
    """``findings`` are those of `Description.findings` that the report holds."""

    sections: list[Section]
    figures: list[Figure]
    findings: list[str]

    @property
    def measures(self) -> list[Measure]:
        return [measure for section in self.sections for measure in section.measures]

    @property
    def derivations(self) -> list[Section]:
        """The sections that have something to derive."""
        return [x for x in self.sections if any(each.show_derivation for each in x.measures)]


def choice_of(description: Description, measures: str | Iterable[str] | None) -> Choice:
    """What is in the report: by default, or for these names."""
    if measures is None:
        return Choice(description.sections(), description.figures(), description.findings())
    keys = _keys(description, names_in(measures, "measures"))
    sections = [
        Section(heading, _promoted(chosen))
        for heading, offered in description.sections()
        if (chosen := [_as_chosen(x) for x in offered if keys.intersection(x.keys)])
    ]
    curves = {x.keys[0] for section in sections for x in section.measures if x.is_curve}
    figures = [
        each
        for figure in description.figures()
        for each in (figure, figure.complement)
        # A figure turns into its complement by itself where that shows more.
        if each and each.method in curves and (each is figure or figure.method not in curves)
    ]
    return Choice(sections, figures, [x for x in description.findings() if x in keys])


def names_in(given: object, argument: str) -> list[str]:
    """The names in a string, with commas between, or in a collection of such strings."""
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    texts = [str(item) if getattr(item, "is_Symbol", False) else item for item in items]
    names: list[str] = []
    for text in texts:
        if not isinstance(text, str):
            raise ModelError(f"{argument} takes a name or a list of names, not {text!r:.60}")
        names += filter(None, map(str.strip, text.split(",")))
    return list(dict.fromkeys(names))


def _keys(description: Description, names: list[str]) -> set[str]:
    """The names as the methods spell them. Raises ModelError for one that the report lacks."""
    known = [key for _, measures in description.sections() for x in measures for key in x.keys]
    known += description.findings()
    choices = ", ".join(dict.fromkeys(x.replace("_", "-") for x in known if "." not in x))
    if not names:
        raise ModelError(f"measures is empty; choose from {choices}")
    keys = set()
    for name in names:
        key = "_".join(name.lower().replace("()", "").replace("-", " ").split())
        if (key := _ABBREVIATIONS.get(key, key)) not in known:
            raise ModelError(
                f"a report on this model has no measure {name!r:.60}; choose from {choices}"
            )
        keys.add(key)
    return keys


def _as_chosen(measure: Measure) -> Measure:
    return replace(measure, needs_time=False, is_minor=False)


def _promoted(measures: list[Measure]) -> list[Measure]:
    """A measure that usually leans on another's derivation gets its own, if it is alone."""
    if any(x.show_derivation for x in measures):
        return measures
    return [replace(x, show_derivation=not x.is_slow) for x in measures]
