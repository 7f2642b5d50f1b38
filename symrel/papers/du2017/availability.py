"""Sections 3 to 4.2, and the availability of section 5."""

from __future__ import annotations

from collections.abc import Iterator

import sympy

import symrel as sr
from symrel.papers.du2017 import system
from symrel.papers.du2017.system import model, neglected
from symrel.papers.item import Erratum, Item
from symrel.papers.printed import Digits, Equation

TAU = 0.1
KEPT_TERMS = ("1", "2", "3a", "3b", "4a", "4b")  # those that section 5 adds up
_LIMIT = r"in the long run, $\tau = 0.1$"


def items() -> Iterator[Item]:
    yield from _kernels()
    yield from _scenarios()
    yield Item(
        "Section 5",
        r"steady-state availability $A(\infty)$",
        Digits("0.6739"),
        lambda: neglected(TAU).availability(sr.oo)(),
        Erratum(
            "The paper says that it leaves out the series $A^{3c}$ and $A^{4c}$; they change the "
            "third decimal. The terms that it keeps give the printed value.",
            "all the terms of eq. (25), with the series summed",
            lambda: sum(system.long_run(TAU).values()),
            lambda: _total(*KEPT_TERMS),
        ),
    )


def _kernels() -> Iterator[Item]:
    def kernel(a: str, b: str) -> Item:
        printed = Equation(f"(sI - Q_{{{a}{a}}})^{{-1}} Q_{{{a}{b}}}", lambda: system.kernel(a, b))
        return Item("Eq. (2)", f"$G^*_{{{a}{b}}}(s)$", printed, lambda: model().kernel(a, b))

    yield from (kernel(a, b) for a in "UCD" for b in "UCD" if a != b)
    yield Item(
        "Eq. (6)",
        "$L^*_{DD}(s)$",
        Equation(r"\exp(-(sI - Q_{DD}) \tau)", lambda: system.LONG),
        lambda: neglected().long_sojourn(),
    )
    yield Item(
        "Eq. (7)",
        "$S^*_{DD}(s)$",
        Equation(r"I - \exp(-(sI - Q_{DD}) \tau)", lambda: system.SHORT),
        lambda: neglected().short_sojourn(),
    )


def _scenarios() -> Iterator[Item]:
    yield Item(
        "Eq. (11)",
        "the transform of $A^1(t)$",
        Equation(r"\pi_0 (sI - Q)^{-1} \mathbf{1}_U", system.in_u),
        lambda: model().probability(["U"]).laplace(),
    )
    yield Item(
        "Eq. (12)",
        "the transform of $A^2(t)$",
        Equation(
            r"\pi_0 (sI - Q)^{-1} E_U Q_{UC} (sI - Q_{CC})^{-1} \mathbf{1}_C",
            lambda: system.in_u() * system.scenarios()["2"],
        ),
        lambda: model().availability().laplace() - model().probability(["U"]).laplace(),
    )
    yield Item(
        "Eqs. (13) to (18)",
        f"$A^3$ {_LIMIT}",
        Equation("A^{3a} + A^{3b} + A^{3c}", lambda: _total("3a", "3b", "3c", as_printed=True)),
        _share_neglected,
        Erratum(
            r"In eqs. (15) and (16) a short stay that is over contributes $\exp(Q_{DD} u)$ alone; "
            r"$\exp(Q_{DD} \tau)$ is to be taken off only for the stay that still goes on.",
            "the same series with that correction",
            lambda: _total("3a", "3b", "3c"),
        ),
    )
    yield Item(
        "Eqs. (19) to (24)",
        f"$A^4$ {_LIMIT}",
        Equation("A^{4a} + A^{4b} + A^{4c}", _fourth_scenario_as_printed),
        _share_after_neglected,
        Erratum(
            r"In our copy of eq. (20) the stay in $D$ is bounded by $t$; the bound is $\tau$, as "
            "in eq. (19).",
            "the same series with that correction",
            lambda: _total("4a", "4b", "4c"),
        ),
    )
    yield Item(
        "Eq. (25)",
        r"$A^*(s)$ at $s = 1$, $\tau = 0.1$",
        Equation("A^1 + A^2 + A^3 + A^4", _transform_at_one),
        lambda: neglected(TAU).availability().laplace()(s=1),
        remark="With eqs. (15), (16) and (20) corrected.",
    )


def _total(*names: str, as_printed: bool = False) -> float:
    terms = system.long_run(TAU, as_printed)
    return sum(terms[name] for name in names)


def _fourth_scenario_as_printed() -> float:
    """A bound of t on the stay in D is no bound in the long run."""
    return _total("4a", "4c") + system.long_run(sympy.oo)["4b"]


def _transform_at_one() -> float:
    transform = system.in_u() * sum(system.scenarios().values())
    return float(transform.subs({sr.s: 1, system.tau: TAU}))


def _share_neglected() -> float:
    """Up periods per unit of time, times the time in D within one."""
    patient = neglected(TAU)
    return float(patient.failure_frequency(sr.oo) * patient.neglected_time().mean())


def _share_after_neglected() -> float:
    """What the threshold adds to the availability outside D."""
    gain = neglected(TAU).availability(sr.oo) - model().availability(sr.oo)
    return float(gain) - _share_neglected()
