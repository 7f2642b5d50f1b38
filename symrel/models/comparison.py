"""Whether one Markov model is at least as available as another (Cui et al., Theorem 2.4)."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from flint import fmpq

from symrel.errors import ModelError
from symrel.models.model import Model
from symrel.models.validation import State, States, listed
from symrel.theory.markov import MarkovSystem
from symrel.theory.ordering import deficient_upper_set

Row: TypeAlias = dict[int, fmpq]  # of a generator, by column
Order: TypeAlias = Iterable[State | Sequence[State]]


@dataclass(frozen=True)
class Comparison:
    """The outcome of ``compare``, which is true if the theorem's conditions hold.

    Attributes
    ----------
    holds : bool
        Whether all the conditions hold.
    condition : str or None
        The first that fails: "sets", "start", "order", "dominance" or "monotone".
    reason : str
        How it fails, or that all hold.
    """

    holds: bool
    condition: str | None
    reason: str

    def __bool__(self) -> bool:
        return self.holds

    def __str__(self) -> str:
        return self.reason


def compare(a: Model, b: Model, order: Order) -> Comparison:
    """Try to prove that ``a`` is at least as available as ``b`` at all times.

    It checks the conditions of Theorem 2.4 of Cui et al. They are sufficient but not necessary, so
    a false result does not show that ``b`` is ever the better.

    Parameters
    ----------
    a : Model
        A Markov model with numeric rates, and no threshold or maintenance.
    b : Model
        Another, with the same states.
    order : list
        Pairs (better, worse) that generate a partial order, or the states from best to worst.

    Returns
    -------
    Comparison
        True if the conditions hold; otherwise it names the first that fails.

    Raises
    ------
    ModelError
        If a model is not Markov or has parameters, or the order has a cycle.

    Examples
    --------
    >>> import symrel as sr
    >>> mild, harsh = (sr.Markov([[0, rate], [5, 0]], down=[1]) for rate in (1, 2))
    >>> bool(sr.compare(mild, harsh, [(0, 1)])), sr.compare(harsh, mild, [0, 1]).condition
    (True, 'dominance')
    """
    for model in (a, b):
        if not isinstance(model, Model) or type(model._system) is not MarkovSystem:
            raise ModelError("compare takes two Markov models, with no threshold or maintenance")
        if model.parameters:
            raise ModelError(
                f"compare takes numeric models; fix {', '.join(model.parameters)} with subs(...)"
            )
    states = a._states
    covers, upper_sets = _read_order(order, states)
    for name in ("up", "changeable", "down"):
        if set(getattr(a, name)) != set(getattr(b, name)):
            return Comparison(
                False, "sets", f"the models do not have the same sets: their {name} states differ"
            )
    if states.labelled(a._system.process.start) != b._states.labelled(b._system.process.start):
        return Comparison(
            False, "start", "the models do not have the same start (initial distribution)"
        )
    rank = {i: r for r, name in enumerate("UCD") for i in a._system.sets[name]}
    for low, high in covers:
        if rank[low] > rank[high]:
            first, second = states.named([low, high])
            return Comparison(
                False,
                "order",
                f"the order must put U before C before D, but {first!r} comes before {second!r}",
            )
    rows = [_rows(model, states) for model in (a, b)]
    for i, (mild, harsh) in enumerate(zip(*rows)):
        if upper := deficient_upper_set(_difference(harsh, mild), upper_sets):
            where = (
                f"from {states.labels[i]!r} the first has the higher net rate into the upper set "
                f"{_shown(upper, states)}"
            )
            return Comparison(
                False,
                "dominance",
                f"the second generator does not dominate the first (Q <=st Q'): {where}",
            )
    flaws = [_not_monotone(generator, covers, upper_sets, states) for generator in rows]
    if all(flaws):
        return Comparison(
            False, "monotone", f"neither model is stochastically monotone: in the first, {flaws[0]}"
        )
    return Comparison(
        True, None, "the conditions hold: the first model is at least as available at every time"
    )


def _read_order(order: Order, states: States) -> tuple[list[tuple[int, int]], list[set[int]]]:
    """The pairs (better, worse), and for each state the set of it and all worse ones."""
    items = listed(order, "order")
    if all(item in states for item in items):
        items = list(itertools.pairwise(items))
    covers = []
    for item in items:
        if not isinstance(item, tuple | list) or len(item) != 2:
            states.find(item, "order")
            raise ModelError(
                "order: give pairs (better, worse), or states from best to worst, not both"
            )
        if item[0] != item[1]:
            covers.append((states.find(item[0], "order"), states.find(item[1], "order")))
    upper_sets = [{i} for i in range(len(states.labels))]
    for low, high in covers:
        if low in upper_sets[high]:
            raise ModelError(
                f"order: {states.labels[low]!r} and {states.labels[high]!r} each come before the "
                "other"
            )
        for reached in upper_sets:
            if low in reached:
                reached |= upper_sets[high]
    return covers, upper_sets


def _rows(model: Model, states: States) -> list[Row]:
    """The generator in exact numbers, with the states in the given order."""
    rows: list[Row] = [{} for _ in states.labels]
    place = [states.index[label] for label in model.states]
    for i, flows in zip(place, model._system.process.flows):
        if not all(rate.is_number for rate in flows.values()):
            raise ModelError(
                "compare takes rates that are rational numbers; give decimals for the others"
            )
        rows[i] = {place[j]: rate.number for j, rate in flows.items()}
        rows[i][i] = -sum(rows[i].values(), fmpq(0))
    return rows


def _difference(first: Row, second: Row) -> Row:
    return {
        j: first.get(j, fmpq(0)) - second.get(j, fmpq(0))
        for j in sorted(first.keys() | second.keys())
    }


def _not_monotone(
    rows: list[Row], covers: list[tuple[int, int]], upper_sets: list[set[int]], states: States
) -> str:
    """How a generator fails to be stochastically monotone; empty if it is."""
    for low, high in covers:
        weights = _difference(rows[high], rows[low])
        rate = -rows[low][low] - rows[high][high]  # of a uniformisation that is fast enough
        weights[low] -= rate
        weights[high] += rate
        if upper := deficient_upper_set(weights, upper_sets):
            first, second = states.named([low, high])
            return (
                f"{first!r} has a higher net rate than {second!r} into the upper set "
                f"{_shown(upper, states)}"
            )
    return ""


def _shown(positions: set[int], states: States) -> list[State]:
    return list(states.named(sorted(positions)))
