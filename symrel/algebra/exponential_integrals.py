"""Integrals in U, term by term, of smooth sums of powers times exponentials."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from symrel.algebra.calculus import at_zero, derivative, replace, rewritten, substitute
from symrel.algebra.coefficients import coefficient_list, coefficients
from symrel.algebra.definite import DUMMY, definite, varying_atoms
from symrel.algebra.delays import degree_in_s
from symrel.algebra.field import ONE, ZERO, Atom, Rat, S, total
from symrel.algebra.functions import INFINITY, U, exp, gamma, power
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.steps.result import Result, without_steps
from symrel.budget import spend

_WORK_PER_TERM = 100


class NoClosedForm(Exception):
    """The integral has no closed form that is known and short."""


def integral_terms(integrand: Rat, low: Rat, high: Rat) -> list[Rat]:
    """The integral of a smooth piece, if its terms are powers of U times exponentials."""
    if not all(map(_may_be_exponential, varying_atoms(integrand))):
        raise NoClosedForm
    if high == INFINITY and low:
        return integral_terms(substitute(integrand, {DUMMY: U + low}), ZERO, high)
    integrand = without_steps(_in_exponentials(integrand, high))
    integrand = replace(
        integrand, {x: x.explicit() for x in integrand.atoms if not isinstance(x, InverseLaplace)}
    )
    varying = [atom for atom in integrand.atoms if DUMMY in atom.names]
    if DUMMY in integrand.denominator.names:
        raise NoClosedForm
    spend(_WORK_PER_TERM * integrand.size)
    if high == INFINITY and any(isinstance(atom, InverseLaplace) for atom in varying):
        return list(_by_transforms(integrand, varying))
    if any(atom.label != "exp" for atom in varying):
        raise NoClosedForm
    if high == INFINITY:
        return list(_to_infinity(integrand, varying))
    if any(DUMMY in derivative(atom.args[0], DUMMY).names for atom in varying):
        raise NoClosedForm
    return [definite(integrand, low, high)]


def _may_be_exponential(atom: Atom) -> bool:
    return atom.label in ("exp", "pow") or isinstance(atom, InverseLaplace | Result)


def _in_exponentials(integrand: Rat, high: Rat) -> Rat:
    """With the inverse transforms written out, before any product of them is multiplied out.

    Over all time, those of one part may stay as they are: its survival function and its cdf.
    """
    forms, kept = dict[Atom, Rat](), 0
    for atom in varying_atoms(integrand):
        if isinstance(atom, InverseLaplace):
            forms[atom] = atom.explicit()
            if any(DUMMY in x.names and x.label != "exp" for x in forms[atom].atoms):
                del forms[atom]
                if high != INFINITY or (kept := kept + 1) > 2:
                    raise NoClosedForm
    return rewritten(integrand, forms.get) if forms else integrand


def _by_transforms(integrand: Rat, varying: Sequence[Atom]) -> Iterator[Rat]:
    """The integral of u^k exp(c - a u) f(u) from 0 on is exp(c) (-d/ds)^k F(s) at s = a."""
    for counts, polynomial in coefficients(integrand, varying).items():
        found = [(atom, count) for atom, count in zip(varying, counts) if count]
        exponent = total(atom.args[0] * count for atom, count in found if atom.label == "exp")
        others = [(atom, count) for atom, count in found if atom.label != "exp"]
        transform, rate = 1 / S, -derivative(exponent, DUMMY)
        if others:
            (atom, count), *more = others
            if more or count > 1 or not isinstance(atom, InverseLaplace) or atom.args[1] != U:
                raise NoClosedForm
            transform = atom.args[0]
            if degree_in_s(transform) >= 0:  # it may hold an impulse, which the atom drops
                raise NoClosedForm
        if not rate or DUMMY in rate.names:
            raise NoClosedForm
        for k, weight in enumerate(coefficient_list(polynomial, DUMMY)):
            transform = -derivative(transform, "s") if k else transform
            yield weight * exp(at_zero(exponent, DUMMY)) * substitute(transform, {"s": rate})


def _to_infinity(integrand: Rat, exponentials: Sequence[Atom]) -> Iterator[Rat]:
    """The integral of u^k exp(c - a (b u)^p) from 0 on is exp(c) Gamma(q)/(p a^q b^(k + 1)).

    Here q = (k + 1)/p. That covers exponential lifetimes, and Weibull ones of one shape and scale.
    """
    by_exponent: dict[Rat, list[Rat]] = {}
    for counts, polynomial in coefficients(integrand, exponentials).items():
        exponent = total(atom.args[0] * count for atom, count in zip(exponentials, counts))
        by_exponent.setdefault(exponent, []).append(polynomial)
    for exponent, polynomials in by_exponent.items():
        for k, weight in enumerate(coefficient_list(total(polynomials), DUMMY)):
            c, a, b, p = _as_power(exponent)
            q = (k + 1) / p
            yield weight * exp(c) * gamma(q) / (p * power(a, q) * b ** (k + 1))


def _as_power(exponent: Rat) -> tuple[Rat, Rat, Rat, Rat]:
    """c, a, b and p, where the exponent is c - a (b U)^p."""
    varying = [gen for gen in exponent.support if DUMMY in gen.names]
    if len(varying) != 1 or DUMMY in exponent.denominator.names:
        raise NoClosedForm
    terms, [gen] = coefficients(exponent, varying), varying
    level = terms.pop((0,), ZERO)
    if isinstance(gen, Atom) and gen.label != "pow":
        raise NoClosedForm
    base, shape = gen.args if isinstance(gen, Atom) else (U, ONE)
    if len(terms) != 1 or DUMMY in (base / U).names | shape.names:
        raise NoClosedForm
    [((count,), weight)] = terms.items()
    return level, -weight, base / U, shape * count
