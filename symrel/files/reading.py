"""A model from the keys of a file. ``_KINDS``, at the end, has an entry for each kind of model."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, cast

from symrel.algebra.field import Rat
from symrel.budget import progress
from symrel.declarations import RateTable, StateList
from symrel.errors import ModelError, suggestion
from symrel.files import fields
from symrel.files.annotations import annotate, without_labels
from symrel.files.fields import check_keys, located
from symrel.files.keys import (
    POLICIES,
    ROWS_PER_REPORT,
    THRESHOLDS,
    MaintenanceKeys,
    ModelKeys,
    Transition,
    check_size,
)
from symrel.files.labels import Labels
from symrel.formula.quantities import Quantity, name_of
from symrel.formula.scope import VARIABLES, Scope
from symrel.models.base import BaseModel
from symrel.models.component import Component
from symrel.models.k_out_of_n import KOutOfN
from symrel.models.markov import Markov
from symrel.models.model import Model
from symrel.models.possibilistic import Possibilistic
from symrel.models.semi_markov import SemiMarkov
from symrel.models.system import System
from symrel.models.validation import State, States

_STOCHASTIC_KEYS = (*POLICIES, "labels", "rewards")
_SYSTEM_KEYS = (
    "works", "fails", "blocks", "links", "crews", "common_causes", "triggers", "sequences",
)  # fmt: skip


def model_from(keys: ModelKeys, spare_values: bool = False) -> BaseModel:
    """The model that the keys describe, with their title and values.

    With ``spare_values``, a value for a name that the model lacks is dropped, not refused.
    """
    kind = _KINDS[_kind_of(keys)]
    given = keys.get("values", {})
    for heading in ("values", "labels", "rewards"):
        if isinstance(table := keys.get(heading), dict):
            for key in set(kind.required).difference(keys).intersection(table):
                raise ModelError(f"{key} is below [{heading}], and so one of them; move it above")
    check_keys(keys, kind.required, [*kind.optional, "title", "values", "kind", "format"])
    if not isinstance(title := keys.get("title", ""), str):
        raise ModelError("title must be text in quotes")
    misplaced = _misplaced(keys, [*kind.optional, "title"])
    try:
        layers = list(kind.build(keys))
    except ModelError as error:
        for key, heading in misplaced.items():
            if heading != "values" and key not in keys:
                raise ModelError(f"{error}; {key} is below [{heading}], so move it above") from None
        raise
    for key, heading in misplaced.items():
        if heading == "values" and key not in layers[-1]._names:
            raise ModelError(
                f"{key} is no parameter; move it above [values] and any other [heading]"
            )
    annotate(layers, keys)
    with located("[values]"):
        values = _values(given, layers[-1]._names, spare_values)
    for layer in layers:
        layer._title, layer._values = title, values
    return layers[-1]


def _misplaced(keys: ModelKeys, known: Collection[str]) -> dict[str, str]:
    """The model's keys that stand below a heading, where TOML makes them part of its table."""
    return {
        key: heading
        for heading in ("values", "blocks", "links", "triggers")
        if isinstance(table := keys.get(heading), dict)
        for key in known
        if key in table
    }


def _kind_of(keys: ModelKeys) -> str:
    """The kind that the file states, or else the one that its keys suggest."""
    if "kind" in keys:
        return fields.choice(keys["kind"], _KINDS, "kind")
    if not {"components", "works", "fails"}.isdisjoint(keys):
        return "system"
    if "transitions" in keys or "matrix" in keys:
        return "markov"
    if "lifetime" in keys:
        return "possibilistic"
    return "k-out-of-n" if "k" in keys or "n" in keys else "markov"


def _transitions(
    rows: list[Transition] | RateTable, forms: str, sizes: Collection[int]
) -> dict[tuple[State, State], Transition]:
    """For each pair of states its row, in the file's order. ``forms`` is for messages."""
    if not isinstance(rows, list):
        raise ModelError(f"transitions must be a list of rows {forms}")
    check_size(transitions=len(rows))
    found: dict[tuple[State, State], Transition] = {}
    for number, row in enumerate(rows, 1):
        if number % ROWS_PER_REPORT == 0:
            progress("transitions checked", number, len(rows))
        try:
            if not isinstance(row, list) or len(row) not in sizes:
                raise ModelError(f"expected {forms}, not {row!r:.60}")
            a, b = pair = fields.label(row[0]), fields.label(row[1])
        except ModelError as error:
            raise ModelError(f"transitions, row {number}: {error}") from None
        if pair in found:
            raise ModelError(
                f"the transition from {a!r} to {b!r} is listed twice, in rows "
                f"{list(found).index(pair) + 1} and {number} of transitions; give one row with the "
                "sum of the rates"
            )
        found[pair] = row
    return found


def _mentioned(pairs: Iterable[tuple[State, State]]) -> StateList:
    """The states in the order of first mention, if they are not too many."""
    states = StateList(dict.fromkeys(chain.from_iterable(pairs)))
    check_size(states=len(states))
    return states


def _sets(keys: ModelKeys, states: Iterable[State]) -> dict[str, Any]:
    """A constructor's arguments down, changeable and initial, as far as they are given."""
    known = Labels(states)
    arguments: dict[str, object] = {}
    for key in ("down", "changeable"):
        if key in keys:
            with located(key):
                selection = known.several(fields.labels(keys[key]))
            arguments[key] = without_labels(selection, key, keys, states)
    if "initial" in keys:
        with located("initial"):
            arguments["initial"] = fields.distribution(keys["initial"], known)
    return arguments


def _markov(keys: ModelKeys) -> Iterator[Model]:
    if ("transitions" in keys) == ("matrix" in keys):
        raise ModelError("give either transitions = [[from, to, rate], ...] or matrix = [[...]]")
    states = States(fields.labels(keys["states"])).checked if "states" in keys else None
    check_size(states=len(states or ()))
    if "matrix" in keys:
        if not isinstance(matrix := fields.quantities(keys["matrix"]), list):
            raise ModelError("matrix must be a list of rows")
        model = Markov(matrix, states=states, **_sets(keys, states or range(len(matrix))))
        return with_policies(model, keys)
    if isinstance(table := keys["transitions"], RateTable):
        return with_policies(Markov(table, states=states, **_sets(keys, table.states)), keys)
    rows = _transitions(table, "[from, to, rate]", [3])
    for number, row in enumerate(rows.values(), 1):
        if isinstance(row[-1], dict):
            raise ModelError(
                f'transitions, row {number}: a distribution needs kind = "semi-markov", in '
                "which all of a state's clocks restart at each jump"
            )
    rates = {pair: fields.quantities(row[-1]) for pair, row in rows.items()}
    states = _mentioned(rates) if states is None else states
    return with_policies(Markov(rates, states=states, **_sets(keys, states)), keys)


def _semi_markov(keys: ModelKeys) -> Iterator[Model]:
    forms, clocks = "[from, to, clock] or [from, to, probability, duration]", {}
    rows = _transitions(keys["transitions"], forms, [3, 4])
    mentioned = _mentioned(rows)
    for number, (pair, row) in enumerate(rows.items(), 1):
        _, _, *probability, time = row
        with located(f"transitions, row {number}"):
            clock = fields.clock(time)
        clocks[pair] = (fields.quantities(probability[0]), clock) if probability else clock
    return with_policies(SemiMarkov(clocks, **_sets(keys, mentioned)), keys)


def _k_out_of_n(keys: ModelKeys) -> Iterator[Model]:
    times = {}
    for key in ("repair", "vacation"):
        if key in keys:
            with located(key):
                times[key] = fields.clock(keys[key])
    if isinstance(loads := fields.quantities(keys.get("dependence")), dict):
        if not all(re.fullmatch(r"\d{1,9}", i) for i in loads):
            raise ModelError("the keys of dependence are numbers of working units")
        loads = {int(i): fields.quantities(load) for i, load in loads.items()}
    build = partial(
        KOutOfN,
        keys["k"],
        keys["n"],
        fields.quantities(keys["failure"]),
        times["repair"],
        vacation=times.get("vacation"),
        start_at=keys.get("start_at", 1),
        dependence=loads,
    )
    model = build()
    if "initial" in keys:  # only a model can say which states there are to choose from
        model = build(**_sets(keys, model.states))
    return with_policies(model, keys)


def _system(keys: ModelKeys) -> Iterator[Model]:
    if not isinstance(tables := keys["components"], dict):
        raise ModelError('[components] holds lines such as pump = { failure = "lambda" }')
    components = {}
    for name, table in tables.items():
        with located(f"component {name!r:.60}"):
            components[name] = _unit(table)
    given = {key: fields.quantities(value) for key, value in keys.items() if key in _SYSTEM_KEYS}
    for heading, lines in keys.items() if given.keys().isdisjoint(["works", "fails"]) else ():
        if isinstance(lines, dict) and (below := lines.keys() & {"works", "fails"}):
            raise ModelError(f"{min(below)} is below [{heading}], and so in it; move it above")
    return with_policies(System(components, **given), keys)


def _unit(table: Any) -> Component | Model:
    """A component; or any stochastic model, whose table says its kind."""
    if not isinstance(table, dict):
        raise ModelError(
            f'expected a table such as {{ failure = "lambda" }}, not {table!r:.60}; the keys of '
            "the system itself go above [components]"
        )
    if "kind" not in table:
        check_keys(table, [], [*inspect.signature(Component).parameters, "kind"])
        given: dict[str, Any] = {key: fields.clock(value) for key, value in table.items()}
        return Component(**given)
    if outer := {"title", "values", "format", "labels", "rewards"}.intersection(table):
        raise ModelError(f"{min(outer)} belongs to the whole file")
    if not isinstance(model := model_from(cast("ModelKeys", table)), Model):
        raise ModelError("a possibilistic model cannot be a component")
    return model


def _possibilistic(keys: ModelKeys) -> Iterator[Possibilistic]:
    times = []
    for key in ("lifetime", "repair"):
        with located(key):
            times.append(fields.named_distribution(keys[key], fields.POSSIBILITIES))
    yield (model := Possibilistic(times[0], times[1], renewals=keys.get("renewals", 1)))
    if "delay_failures" in keys:
        membership = fields.quantities(keys.get("membership", 1))
        with located("delay_failures"):
            model = model.delay_failures(fields.clock(keys["delay_failures"]), membership)
        yield model
    elif "membership" in keys:
        raise ModelError("membership needs delay_failures")


def with_policies(model: Model, keys: ModelKeys) -> Iterator[Model]:
    """The plain model, then with its threshold, then with each plan of maintenance."""
    yield model
    for key in THRESHOLDS:
        if key in keys:
            with located(key):
                model = getattr(model, key)(fields.clock(keys[key]))
            yield model
    plans = keys.get("maintain_every", [])
    for plan in plans if isinstance(plans, list) else [plans]:
        with located("maintain_every"):
            model = _maintained(model, plan if isinstance(plan, dict) else {"period": plan})
        yield model


def _maintained(model: Model, plan: MaintenanceKeys) -> Model:
    """The model under one plan of maintenance."""
    check_keys(plan, ["period"], ["restore"])
    period = fields.quantities(plan["period"])
    if "restore" not in plan:
        return model.maintain_every(period)
    given = plan["restore"]
    if isinstance(given, dict):
        rows = list(given.items())
    elif isinstance(given, list) and all(map(_is_pair, given)):
        rows = given
    else:
        raise ModelError("restore is a table { state = target }, or a list of [state, target]")
    known, restore = Labels(model.states), {}
    for origin, target in rows:
        if (state := known.one(fields.label(origin))) in restore:
            raise ModelError(f"restore lists the state {state!r} twice")
        restore[state] = fields.distribution(target, known)
    return model.maintain_every(period, restore)


def _is_pair(row: object) -> bool:
    return isinstance(row, list) and len(row) == 2


def _values(given: dict[str, Quantity], parameters: Collection[str], spare: bool) -> dict[str, Rat]:
    """The numbers under ``[values]``, by parameter."""
    if not isinstance(given, dict):
        raise ModelError("expected lines such as mu = 0.5")
    values = {}
    for key, quantity in given.items():
        if (name := name_of(key)) in values:
            raise ModelError(f"{name} is given twice")
        if name in parameters or name in VARIABLES:
            values[name] = Scope().read(fields.quantities(quantity), name)
            if values[name].names:
                raise ModelError(f"{name} must be a number, not {quantity!r:.60}")
        elif not spare:
            raise ModelError(f"unknown parameter {name!r}{suggestion(name, parameters)}")
    return values


@dataclass(frozen=True)
class _Kind:
    """How to read one kind. ``build`` yields the plain model, then each that wraps the last."""

    build: Callable[[ModelKeys], Iterator[BaseModel]]
    required: tuple[str, ...]
    optional: tuple[str, ...]


_KINDS = {
    "markov": _Kind(
        _markov,
        ("down",),
        ("transitions", "matrix", "states", "changeable", "initial", *_STOCHASTIC_KEYS),
    ),
    "k-out-of-n": _Kind(
        _k_out_of_n,
        ("k", "n", "failure", "repair"),
        ("vacation", "start_at", "dependence", "initial", *_STOCHASTIC_KEYS),
    ),
    "semi-markov": _Kind(_semi_markov, ("transitions", "down"), ("initial", *_STOCHASTIC_KEYS)),
    "system": _Kind(_system, ("components",), (*_SYSTEM_KEYS, *_STOCHASTIC_KEYS)),
    "possibilistic": _Kind(
        _possibilistic, ("lifetime", "repair"), ("renewals", "delay_failures", "membership")
    ),
}
