"""Sections 3.2 and 4: the unit whose failures are delayed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

import symrel as sr
from symrel.papers.item import Erratum, Item
from symrel.papers.pang2012 import system
from symrel.papers.pang2012.system import CORE_END, MEMBERSHIP, T2, TAU, delayed, model
from symrel.papers.printed import Claim, Digits, Equation

_LATE = 500  # a time at which the cap of 1 no longer acts
_CONSTANT = "1.0139"
_INTEGRAND = r"A_\Pi(t - s) w_{10}(t) \Pi(s < T_R)"
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def items() -> Iterator[Item]:
    yield from _definitions()
    yield from _example()


def _integral(function: Callable[[float], float], *bounds: float) -> float:
    """By Gauss's rule between consecutive bounds; the function is smooth there."""
    return sum(
        (high - low) / 2 * weight * function(low + (high - low) * (node + 1) / 2)
        for low, high in pairwise(bounds)
        for node, weight in zip(_NODES, _WEIGHTS)
    )


def _hidden(tau: float, availability: system.Falling = system.availability) -> float:
    """The integral of eq. (14) at the time _LATE, for tau >= T2."""
    return MEMBERSHIP * _integral(lambda s: availability(_LATE - s) * system.repair(s), 0, T2, tau)


def _definitions() -> Iterator[Item]:
    yield Item(
        "Eq. (14)",
        rf"$\tilde A_\Pi({_LATE})$",
        Equation(rf"\int_0^\tau {_INTEGRAND} \, ds", lambda: _hidden(TAU)),
        lambda: delayed().availability()(t=_LATE),
        remark=r"With $A_\Pi$ from eq. (7). The paper's $\Pi(s < N)$ is read as $\Pi(s < T_R)$.",
    )
    yield Item(
        "Eq. (15)",
        rf"$\tilde A_\Pi({_LATE})$",
        Equation(
            rf"\int_0^t \int_0^\tau {_INTEGRAND} \, ds \, dH(\tau)",
            lambda: _integral(_hidden, 1, 3) / 2,
        ),
        lambda: delayed(sr.Uniform(1, 3)).availability()(t=_LATE),
        remark=r"For a threshold of our own, uniform on $[1, 3]$, so that $\bar H(t) = 0$.",
    )


def _example() -> Iterator[Item]:
    decay = math.exp(-(_LATE - 401) / 400)

    def constant(repair_core: int) -> float:
        """Before exp(-(t - 401)/400), for a unit whose availability is the printed eq. (29)."""
        lifetime = sr.Possibility.decaying((CORE_END - repair_core) / 2, 199)
        unit = sr.Possibilistic(lifetime, sr.Possibility.decaying(repair_core, 2))
        return unit.delay_failures(TAU, MEMBERSHIP).availability()(t=_LATE) / decay

    def gain() -> sr.Formula:
        return delayed().availability() - model().availability()

    yield Item(
        "Section 4",
        rf"$\tilde A_\Pi(t)$ at $t = 1, 100, {CORE_END}$",
        Digits("1, 1, 1"),
        lambda: delayed().availability()(t=[1, 100, CORE_END]),
    )
    yield Item(
        "Section 4, Figure 4",
        r"$\tilde A_\Pi(t) - A_\Pi(t)$ at $t = 250, 500, 1000$",
        Claim("it is positive", lambda gains: np.all(gains > 0)),
        lambda: gain()(t=[250, 500, 1000]),
    )
    yield Item(
        "Section 4",
        r"the constant before $\exp(-(t - 401)/400)$, from the integral as printed",
        Digits(_CONSTANT),
        lambda: constant(0) * math.exp(1 / 2),  # exp(-(s - 1)/2) is exp(-s/2) exp(1/2)
        Erratum(
            r"The integral is $0.85 (400/199) (1 - \exp(-0.995))$; 0.9 in the place of 0.995 "
            "gives the printed value.",
            "quadrature of the printed integrand",
            lambda: MEMBERSHIP * _integral(lambda s: math.exp(-199 * s / 400), 0, TAU),
            lambda: MEMBERSHIP * 400 / 199 * (1 - math.exp(-0.9)),
        ),
    )
    yield Item(
        "Section 4",
        r"the constant before $\exp(-(t - 401)/400)$, from eqs. (14), (17) and (29)",
        Digits(_CONSTANT),
        lambda: constant(T2),
        Erratum(
            r"The printed integrand also takes $\Pi(s < T_R)$ as $\exp(-(s - 1)/2)$ for $s < 1$, "
            "where that exceeds 1.",
            "quadrature of eq. (14)",
            lambda: _hidden(TAU, system.printed_availability) / decay,
        ),
    )
    yield Item(
        "Section 4",
        rf"$\tilde A_\Pi({_LATE})$",
        Equation(rf"{_CONSTANT} \exp(-(t - 401)/400)", lambda: float(_CONSTANT) * decay),
        lambda: delayed().availability()(t=_LATE),
        Erratum(
            "It follows from eq. (29) and from the constant.",
            "quadrature of eq. (14), with a search for the supremum in eq. (7)",
            lambda: _hidden(TAU),
        ),
    )
