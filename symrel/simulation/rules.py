"""A model's declaration, read as the rules that a sample path follows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel.algebra.field import Rat
from symrel.errors import ModelError
from symrel.formula.scope import listed
from symrel.models.durations import Deterministic
from symrel.models.k_out_of_n import KOutOfN
from symrel.models.model import Model
from symrel.models.policies import Maintained, Policy
from symrel.simulation.draws import Choice, Sampler, number, sampler
from symrel.simulation.dynamics import Dynamics, Jumps, Workshop, weights


@dataclass(frozen=True)
class Visit:
    """Maintenance at every ``multiple``-th tick of the shortest period."""

    multiple: int
    restore: Choice


class Rules:
    """What a path needs to know of a model, in floats and by the positions of its states."""

    def __init__(self, model: Model) -> None:
        if missing := _parameters(model._declared):
            raise ModelError(f"no value is given for {listed(missing)}")
        index = {state: i for i, state in enumerate(model.states)}
        down, changeable = set(model.down), set(model.changeable)
        self.down = np.array([state in down for state in index])
        self.changeable = np.array([state in changeable for state in index])
        self.good = ~(self.down | self.changeable)

        self.threshold: Sampler | None = None
        self.delayed = False
        plans: list[tuple[float, Any]] = []
        while isinstance(model, Policy):
            declared = model._declared
            if isinstance(model, Maintained):
                plans.insert(0, (number(declared["period"]), declared["restore"]))
            else:
                tau = declared["tau"]
                self.threshold = sampler(Deterministic(tau) if isinstance(tau, Rat) else tau)
                self.delayed = declared["delayed"]
            model = declared["model"]
        kind = Workshop if isinstance(model, KOutOfN) else Jumps
        self.dynamics: Dynamics = kind(model._declared, index)

        # Where visits coincide, the more frequent one comes first.
        plans.sort(key=lambda plan: plan[0])
        self.tick = plans[0][0] if plans else np.inf
        self.visits = []
        for period, restore in plans:
            rows = [
                self.dynamics.initial
                if restore is None
                else weights(restore.get(state, {state: Rat.of(1)}), index)
                for state in index
            ]
            self.visits.append(Visit(round(period / self.tick), Choice(rows)))


def _parameters(thing: Any) -> set[str]:
    """The names in a declaration. Unlike ``model.parameters``, the mean of a General is none."""
    if isinstance(thing, Rat):
        return set(thing.names)
    thing = getattr(thing, "_declared", thing)
    parts = thing.values() if isinstance(thing, dict) else thing
    return (
        set().union(*map(_parameters, parts)) if isinstance(thing, dict | list | tuple) else set()
    )
