"""The parameters that make failures rare: those that a user names, or else the model's own.

By default these are the parameters that scale a failure and no repair. A share such as beta or a
coverage is none: with beta*lambda and (1 - beta)*lambda, only lambda scales both.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from symrel import declarations
from symrel.algebra.calculus import derivative
from symrel.algebra.field import ZERO, Rat, symbol
from symrel.algebra.unexpanded.matrices import Indices
from symrel.declarations import Declaration, RateOrDuration
from symrel.errors import ModelError
from symrel.models.base import BaseModel
from symrel.reports.choice import names_in

_RATE_NAMES = ("lambda", "lam", "fail", "rate", "mttf", "mtbf")  # how rates and means often begin


@dataclass(frozen=True)
class Rare:
    """Failures grow rare as the ``small`` parameters go to 0, and the ``large`` to infinity.

    Without the ``shares``, such as a common cause's beta, other ways to fail come to light.
    """

    small: tuple[str, ...] = ()
    large: tuple[str, ...] = ()
    shares: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return *self.small, *self.large


@dataclass
class _Roles:
    """The rates or probabilities of failures, and the names in whatever restores a system."""

    failures: list[Rat]
    restoring: set[str]
    shares: set[str]


def rare_of(model: BaseModel, given: str | Iterable[str] | None, point: Mapping[str, Rat]) -> Rare:
    """The parameters that are named, or by default. "1/x" says that x is large.

    So does x alone, if it is a mean time to failure.
    """
    names = None if given is None else names_in(given, "rare")
    roles = _Roles([], set(), set())
    if names is None or names:
        _collect(model._declaration, roles)
    powers = _powers(dict.fromkeys(roles.failures))
    if names is None:
        signs = _scaling(roles, powers, point)
    else:
        signs = {}
        for text in names:
            name = _known(model, text.removeprefix("1/").strip())
            is_mean = (powers.get(name) or 0) < 0
            signs[name] = -1 if text.startswith("1/") or is_mean else 1
    ordered = [name for name in model.parameters if name in signs]
    small, large = (tuple(x for x in ordered if signs[x] * side > 0) for side in (1, -1))
    # In a chain, a share is what some failures grow with and others do not.
    shares = roles.shares | {x for x, power in powers.items() if not power} - roles.restoring
    return Rare(small, large, tuple(sorted(shares.difference(signs))))


def _known(model: BaseModel, name: str) -> str:
    try:
        if (name := model._scope.known(name)) not in model.parameters:
            raise ModelError(f"{name} is no parameter of the model")
    except ModelError as error:
        raise ModelError(f"rare: {error}") from None
    return name


def _powers(failures: Iterable[Rat]) -> dict[str, int | None]:
    """For each name, 1 if failures grow as a power of it, -1 if they fall so, and else None."""
    powers: dict[str, int | None] = {}
    for rate in failures:
        terms = [rate] if len(rate.num) == 1 or rate.atoms else _summands(rate)
        for term in terms:
            for name in term.names:
                sign = _power_sign(term, name)
                powers[name] = sign if powers.get(name, sign) == sign else None
    return powers


def _summands(rate: Rat) -> list[Rat]:
    """The causes of a failure, as in lambda_1 + 2 lambda_2; a difference stays whole."""
    if rate.sign() != 1:
        return [rate]
    ring = rate.num.context()
    return [rate.polynomial(ring.from_dict({k: c})) / rate.denominator for k, c in rate.num.terms()]


def _power_sign(term: Rat, name: str) -> int | None:
    try:
        power = derivative(term, name) * symbol(name) / term
    except ModelError:
        return None
    return power.sign() if power.is_number else None


def _scaling(
    roles: _Roles, powers: Mapping[str, int | None], point: Mapping[str, Rat]
) -> dict[str, int]:
    """One parameter for each cause of failure, with the sign of its power."""
    usable = {name: x for name, x in powers.items() if x and name not in roles.restoring}
    causes = []
    for rate in dict.fromkeys(roles.failures):
        terms = [rate] if rate.atoms else _summands(rate)
        causes += [names for term in terms if (names := term.names & usable.keys())]

    def rank(name: str) -> tuple[bool, float, str]:
        """Of the factors of one rate: that which is named like a rate, or else the least."""
        value = point.get(name)
        size = float(value.number) if value and value.is_number else 1.0
        return not name.lower().startswith(_RATE_NAMES), size * usable[name], name

    chosen: set[str] = set()
    for names in sorted(causes, key=len):
        if chosen.isdisjoint(names):
            chosen.add(min(names, key=rank))
    return {name: usable[name] for name in chosen}


def _collect(declared: Declaration, roles: _Roles) -> None:
    """Add the failures and the repairs of a model or a component."""
    match declared:
        case declarations.ComponentDeclaration():
            roles.failures += filter(None, [_rate(declared.failure), declared.probability])
            _restores(roles, declared.repair, declared.test_every, declared.dormancy)
        case declarations.SystemDeclaration():
            for unit in declared.components.values():
                _collect(unit, roles)
            _restores(roles, *(cause.beta for cause in declared.common_causes))
            roles.shares.update(*(cause.beta.names for cause in declared.common_causes))
        case declarations.KOutOfNDeclaration() | declarations.GeneralKOutOfNDeclaration():
            roles.failures += filter(None, [declared.failure])
            _restores(roles, declared.repair)
        case declarations.ThresholdDeclaration():
            _collect(declared.model, roles)
            _restores(roles, declared.tau)
        case declarations.MaintenanceDeclaration():
            _collect(declared.model, roles)
            _restores(roles, declared.period)
        case declarations.MarkovDeclaration():
            matrix, index = declared.rates.matrix, declared.states.positions
            ends = [[index[x] for x in states] for states in (declared.initial, declared.down)]
            ways = _directions(len(index), matrix.rows, matrix.columns, *ends)
            worse, better = (np.unique(matrix.codes[ways == x]).tolist() for x in (1, -1))
            roles.failures += [matrix.scalars[code] for code in worse]
            _restores(roles, *(matrix.scalars[code] for code in better))
        case declarations.SemiMarkovDeclaration():
            place = {state: i for i, state in enumerate(declared.states)}
            pairs = np.array([[place[a], place[b]] for a, b in declared.transitions])
            ends = [[place[x] for x in states] for states in (declared.initial, declared.down)]
            ways = _directions(len(place), pairs[:, 0], pairs[:, 1], *ends)
            for way, transition in zip(ways, declared.transitions.values()):
                clock = transition[1] if isinstance(transition, tuple) else transition
                if way > 0:
                    roles.failures += filter(None, [_rate(clock)])
                elif way < 0:
                    _restores(roles, clock)


def _restores(roles: _Roles, *parts: Rat | Declaration | None) -> None:
    roles.restoring.update(*(part.names for part in parts if part is not None))


def _rate(time: RateOrDuration | None) -> Rat:
    """What a lifetime is inversely proportional to; 0 if no such quantity gives a series."""
    match time:
        case Rat():
            return time
        case declarations.WeibullDeclaration():
            return 1 / time.scale
        case (
            declarations.ExponentialDeclaration()
            | declarations.ErlangDeclaration()
            | declarations.GammaDeclaration()
        ):
            return time.rate
        case declarations.PhaseTypeDeclaration():
            return -sum((row[i] for i, row in enumerate(time.T)), ZERO)
    return ZERO


def _directions(
    size: int, origins: Indices, targets: Indices, start: Sequence[int], down: Sequence[int]
) -> NDArray[np.int_]:
    """For each transition: 1 if it leads toward failure, -1 if away from it, and 0 if neither.

    What counts first is a return to the start, then the number of jumps to a down state, and then
    that back to the start. Where there is no way back, all is for the worse.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    backward = csr_array(
        (np.ones(len(origins)), (targets.astype(np.int32), origins.astype(np.int32))), (size, size)
    )
    working = sorted(set(start).difference(down))
    to_down, to_start = (
        np.minimum(dijkstra(backward, indices=ends, unweighted=True, min_only=True), size)
        if len(ends)
        else np.full(size, size)
        for ends in (down, working)
    )
    nearer = to_down[origins] - to_down[targets]
    further = to_start[targets] - to_start[origins]
    is_return, is_final = (to_start[targets] == 0) & (further < 0), to_start[targets] == size
    ways = np.select([is_return, nearer != 0, further != 0], [-1, nearer, further], is_final)
    return np.sign(ways).astype(np.int_)
