"""Definite integrals in U: in closed form for exponential polynomials, else as atoms.

>>> from symrel.algebra.definite import definite
>>> from symrel.algebra.field import ZERO, T
>>> from symrel.algebra.functions import U
>>> definite(2 * U, ZERO, T)
t^2
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from symrel.algebra.calculus import derivative, substitute
from symrel.algebra.coefficients import coefficient_list, coefficients
from symrel.algebra.field import ZERO, Atom, Rat, total
from symrel.algebra.functions import U, exp

DUMMY = str(U)


class DefiniteIntegral(Atom):
    """Arguments: the integrand, which is analytic between the limits, and the two limits."""

    def bound(self, position: int) -> frozenset[str]:
        return frozenset() if position else frozenset([DUMMY])

    def rebuild(self, args: Sequence[Rat]) -> Rat:
        return definite(*args)

    def derivative(self, name: str) -> Rat:
        """Leibniz's rule."""
        integrand, low, high = self.args
        boundary_terms = [
            sign * slope * substitute(integrand, {DUMMY: limit})
            for sign, limit in ((-1, low), (1, high))
            if (slope := derivative(limit, name))
        ]
        return total([*boundary_terms, definite(derivative(integrand, name), low, high)])


def definite(integrand: Rat, low: Rat, high: Rat) -> Rat:
    """The integral over U from ``low`` to ``high``."""
    if not integrand or low == high:
        return ZERO
    varying = [atom for atom in integrand.atoms if DUMMY in atom.names]
    if DUMMY in integrand.denominator.names or not all(map(_is_plain_exponential, varying)):
        return Rat.of_generator(DefiniteIntegral("integral", (integrand, low, high)))
    terms = []
    for powers, polynomial in coefficients(integrand, varying).items():
        exponent = total(atom.args[0] * count for atom, count in zip(varying, powers))
        antiderivative = _antiderivative(polynomial, derivative(exponent, DUMMY))
        for sign, limit in ((-1, low), (1, high)):
            weight, power = (substitute(x, {DUMMY: limit}) for x in (antiderivative, exponent))
            terms.append(sign * weight * exp(power))
    return total(terms)


def _is_plain_exponential(atom: Atom) -> bool:
    """Whether it is exp(a U + b)."""
    return atom.label == "exp" and DUMMY not in derivative(atom.args[0], DUMMY).names


def _antiderivative(polynomial: Rat, rate: Rat) -> Rat:
    """The polynomial P for which P exp(rate U) has the derivative polynomial exp(rate U)."""
    if not rate:
        return total(c * U**k / k for k, c in enumerate(coefficient_list(polynomial, DUMMY), 1))
    terms = []
    while polynomial:
        terms.append(polynomial / rate)
        polynomial = -derivative(terms[-1], DUMMY)
    return total(terms)


def varying_atoms(value: Rat) -> Iterator[Atom]:
    """The atoms that depend on U, each once, and after those within it."""
    seen: set[Atom] = set()

    def within(part: Rat) -> Iterator[Atom]:
        for atom in part.atoms:
            if DUMMY in atom.names and atom not in seen:
                seen.add(atom)
                for i, arg in enumerate(atom.args):
                    yield from () if DUMMY in atom.bound(i) else within(arg)
                yield atom

    return within(value)
