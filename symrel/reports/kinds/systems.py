"""Systems of components. Which measures they have depends on how their units are restored."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from symrel import declarations
from symrel.algebra.field import Rat
from symrel.budget import spend, trial
from symrel.declarations import ComponentDeclaration, Declaration, DurationDeclaration
from symrel.errors import LimitError, ModelError, SymrelError
from symrel.models.base import BaseModel
from symrel.models.model import Model, Policy
from symrel.models.system import System
from symrel.reports import components, contents, structure, weak_points
from symrel.reports.contents import Figure, Measure, Picture, Section
from symrel.reports.document import Document
from symrel.reports.kinds.stochastic import StochasticDescription
from symrel.theory.systems.behaviour import Behaviour
from symrel.theory.systems.dependent import Dependent
from symrel.theory.systems.independent import Independent
from symrel.theory.systems.methods import UntilFailure

_MOST_TRANSITIONS = 4e5  # in the Markov chains of one measure: a few seconds for each number
_CHAIN_COST = 1e4  # a chain takes about as long as so many transitions, however small it is
_MOST_UNLISTED_UNITS = 60  # with more, even the states with four failures are too many
_MOST_FOR_RANKING = 1e5  # transitions times units, as each unit in a chain needs chains of its own

_MEAN_PERIODS = [
    replace(contents.mean_period(x), show_derivation=False) for x in ("up_time", "down_time")
]
_LONG_RUN = [
    replace(contents.LONG_RUN_DOWN, show_derivation=True),
    replace(contents.LONG_RUN_UP, show_derivation=False),
    contents.LONG_RUN_FREQUENCY,
]
_AVERAGES = [contents.PFD, contents.MEAN_UP, contents.PFH]
_PROBABILITY = Measure(
    lambda m: m.unavailability(0),
    "probability of failure",
    symbol="U",
    keys=("unavailability", "unreliability", "probability"),
)


def system_within(model: BaseModel) -> System | None:
    """The model itself or the one under its policies, if that is a system of components."""
    while isinstance(model, Policy):
        model = model._model
    return model if isinstance(model, System) else None


class SystemDescription(StochasticDescription):
    expands = False

    def __init__(self, system: System) -> None:
        self._system, self._given = system, system._declaration
        parts = [x for x in self._given.parts() if isinstance(x, Declaration)]
        own = [x for x in parts if isinstance(x, ComponentDeclaration)]
        has_models = any(
            not isinstance(x, ComponentDeclaration) for x in self._given.components.values()
        )
        self._is_timeless = not has_models and not any(
            x.failure or x.repair or x.test_every for x in own
        )
        self._is_restored = has_models or any(x.repair or x.test_every for x in own)
        self._wears_out = any(x.failure and not (x.repair or x.test_every) for x in own)
        tests = [x.test_every for x in parts if isinstance(x, ComponentDeclaration)]
        tests += [x.period for x in parts if isinstance(x, declarations.MaintenanceDeclaration)]
        self._periods = list(dict.fromkeys(filter(None, tests)))
        self._has_general_times = any(isinstance(x, DurationDeclaration) for x in parts)

    @property
    def has_general_times(self) -> bool:
        return self._has_general_times

    @property
    def is_restored(self) -> bool:
        return self._is_restored

    def periods_of_tests(self) -> list[Rat]:
        return self._periods

    def summary(self) -> str:
        return components.summary(self._given)

    @cached_property
    def _structure(self) -> structure.Drawings:
        return structure.Drawings(self._given)

    def pictures(self) -> list[Picture]:
        return self._structure.pictures

    def sketch(self, room: float) -> Picture | None:
        return self._structure.sketch(room)

    def write_details(self, document: Document, shown: Picture | None) -> None:
        units = self._system._components.items()
        models = {name: unit._kind() for name, unit in units if isinstance(unit, Model)}
        if introduction := components.introduction(self._given):
            document.add(introduction)
        components.write_units(document, self._given, models)
        components.write_dependences(document, self._given)
        super().write_details(document, shown)
        for note in self._structure.notes:
            document.add(note)
        if large := self.too_large():
            document.add(
                f"The {' and the '.join(large)} would need more Markov chains, or larger ones, "
                "than suit a plot or a derivation in a report, and can be simulated."
            )

    def too_large(self) -> list[str]:
        return [
            name
            for name, first in (("availability", False), ("time to failure", True))
            if not self._is_timeless and not self.is_prompt(first) and (first or self._is_restored)
        ]

    def is_prompt(self, first_failure: bool) -> bool:
        return (self._lifetime_chains if first_failure else self._status_chains) is not None

    def has_numbers(self, first_failure: bool) -> bool:
        """A chain that is too large to list gives numbers from its states with few failures."""
        if len(self._given.components) > _MOST_UNLISTED_UNITS:
            return False
        with suppress(SymrelError), trial(_MOST_TRANSITIONS, math.inf):
            chains = _chains(self._behaviour(first_failure))
            return any(chain.dynamics.size(first_failure) is None for chain in chains)
        return False

    def _behaviour(self, first_failure: bool) -> Behaviour:
        system = self._system
        return system._methods.lifetime.behaviour if first_failure else system._long_run

    @cached_property
    def _status_chains(self) -> dict[Dependent, int] | None:
        return _transitions(lambda: self._behaviour(False), first_failure=False)

    @cached_property
    def _lifetime_chains(self) -> dict[Dependent, int] | None:
        return _transitions(lambda: self._behaviour(True), first_failure=True)

    def long_run(self) -> list[Measure]:
        return (_AVERAGES if self._periods else _LONG_RUN) + _MEAN_PERIODS

    def over_time(self, method: str) -> list[Measure]:
        whole, complement = super().over_time(method)
        if method == "reliability":
            return [whole, complement]
        return [replace(complement, show_derivation=True), replace(whole, show_derivation=False)]

    def time_to_failure(self) -> list[Measure]:
        return [*self.over_time("reliability"), contents.MTTF]

    def periods(self) -> list[str]:
        return []

    def sections(self) -> list[Section]:
        if self._is_timeless:
            return [Section("The probability of failure", [_PROBABILITY])]
        return [x for x in super().sections() if self._is_restored or x.measures[0].ends_at_failure]

    def figures(self) -> list[Figure]:
        return [] if self._is_timeless else super().figures()

    def findings(self) -> list[str]:
        return ["importance", "cut_sets"]

    def write_finding(self, document: Document, name: str, model: BaseModel, time: float) -> None:
        if name == "cut_sets":
            weak_points.write_cut_sets(document, self._system)
        elif (system := system_within(model)) is not None and not system.parameters:
            self._write_importance(document, system, time)

    def _write_importance(self, document: Document, model: System, time: float) -> None:
        chains = self._status_chains
        if chains is None or sum(len(x.units) * n for x, n in chains.items()) > _MOST_FOR_RANKING:
            raise LimitError("too many of them depend on one another")
        weak_points.write_importance(document, model, self._times_to_rank_at(model, time))

    def _times_to_rank_at(self, model: System, time: float) -> list[float]:
        """The long run, unless some unit stays failed; else t, or about the MTTF."""
        if self._is_timeless:
            return [0.0]
        times = [math.inf] * (not self._wears_out) + [time] * bool(time)
        if not times and self.is_prompt(first_failure=True):
            with suppress(SymrelError):
                if (mean := float(model.mttf())) < math.inf:
                    times.append(float(f"{mean:.1g}"))
        return times


def _transitions(
    behaviour: Callable[[], Behaviour], first_failure: bool
) -> dict[Dependent, int] | None:
    """The size of each Markov chain that a measure needs; None if they are too large."""
    found = {}
    try:
        with trial(_MOST_TRANSITIONS, math.inf):
            for chain in _chains(behaviour()):
                spend(_CHAIN_COST)
                if (size := chain.dynamics.size(first_failure)) is None:
                    return None
                found[chain] = size[1]
    except LimitError:
        return None
    except ModelError:  # there is no chain, and the measure will say why
        pass
    return found


def _chains(behaviour: Behaviour) -> Iterator[Dependent]:
    if isinstance(behaviour, Dependent):
        yield behaviour
    elif isinstance(behaviour, UntilFailure):
        yield from _chains(behaviour.part)
    elif isinstance(behaviour, Independent):
        for part in dict.fromkeys(behaviour.parts):
            yield from _chains(part)
