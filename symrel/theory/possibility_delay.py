"""Delayed failures of a possibilistic unit, as Pang et al. define them: eqs. (14) and (15)."""

from __future__ import annotations

from symrel.algebra.calculus import explicit, substitute
from symrel.algebra.field import ONE, ZERO, Rat, T
from symrel.algebra.functions import cases, maximum, minimum
from symrel.formula.derivation import Derivation
from symrel.theory.clocks import Clock, Fixed, Spread
from symrel.theory.possibility import Unit, concluded
from symrel.theory.possibility_pieces import Pieces, convolution

_NAME = r"\tilde A_\Pi"
_INTEGRAND = r"A_\Pi(t - u) \, \Pi(T_R > u)"


def delayed_availability(
    unit: Unit, threshold: Clock, membership: Rat, time: Rat | None, steps: Derivation
) -> Rat:
    """``membership`` is w10, a function of T. A time of None stands for the long run."""
    unit.availability(T, steps)
    steps._add("The possibility of a longer repair is", r"\Pi(T_R > t)", unit.repair.tail().at(T))
    steps._add("The membership of a change from up to down is", "w_{10}(t)", membership)
    if time is None:
        return concluded(steps, _NAME, time, ZERO)
    if isinstance(threshold, Fixed):
        value = _fixed(unit, threshold.value, membership, steps)
    else:
        value = _random(unit, threshold, membership, steps)
    return concluded(steps, _NAME, time, value if time == T else substitute(value, {"t": time}))


def _fixed(unit: Unit, tau: Rat, membership: Rat, steps: Derivation) -> Rat:
    up = unit.up()
    hidden = convolution(up, unit.repair.tail(), Pieces.of([(tau, ONE)], ZERO))
    steps._add(
        r"A failure that began less than $\tau$ ago does not show yet. Its weight is",
        rf"J(t) = \int_0^{{\min(t, \tau)}} {_INTEGRAND} \, du",
        hidden,
    )
    steps._add(
        r"No failure shows until $\tau$, so the possibility is 1 there. Afterwards it is defined, "
        "by eq. (14) of Pang et al. and not as a sup-min, to be",
        rf"{_NAME}(t) = \max \{{ A_\Pi(t), \min [1, w_{{10}}(t) J(t)] \}}",
    )
    value = maximum(up.at(T), minimum(ONE, membership * hidden))
    sure = up.early and up.early[0][1] == 1 and (up.early[0][0] - tau).sign() == 1
    return value if sure and not (up.early[0][0] - tau).names else cases(tau, T, value, ONE)


def _random(unit: Unit, threshold: Clock, membership: Rat, steps: Derivation) -> Rat:
    up, down, longer = unit.up(), unit.down().at(T), unit.repair.tail()
    survival = _survival(threshold)
    unexpired = survival.at(T)
    steps._add("The possibility of being down is", r"U_\Pi(t)", down)
    steps._add("The threshold has the survival function", r"\bar H(t)", unexpired)
    hidden = convolution(up, longer, survival) - unexpired * convolution(up, longer)
    steps._add(
        "Averaging over the thresholds up to $t$, and swapping the two integrals, gives the "
        "weight of the failures that do not show yet:",
        rf"J(t) = \int_0^t {_INTEGRAND} \, [\bar H(u) - \bar H(t)] \, du",
        hidden,
    )
    steps._add(
        "The possibility of being up is defined, by eq. (15) of Pang et al. and not as a sup-min, "
        "to be",
        rf"{_NAME}(t) = \max \{{ A_\Pi(t), \min [1, U_\Pi(t) \bar H(t) + w_{{10}}(t) J(t)] \}}",
    )
    return maximum(up.at(T), minimum(ONE, down * unexpired + membership * hidden))


def _survival(threshold: Clock) -> Pieces:
    if isinstance(threshold, Spread):
        falling = (threshold.high - T) / threshold.width
        return Pieces.of([(threshold.low, ONE), (threshold.high, falling)], ZERO)
    return Pieces([], explicit(threshold.tail(T)))
