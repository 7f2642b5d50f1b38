"""An element as a polynomial: its coefficients, its degree and its factors."""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq_mpoly, fmpq_mpoly_ctx, fmpz

from symrel.algebra.field import (
    ZERO,
    Generator,
    Parameter,
    Poly,
    Rat,
    merged,
    total,
)
from symrel.budget import spend

_TERM_IN_PYTHON = 5  # units of work to move one term from FLINT and back


def coefficients(polynomial: Rat, gens: Sequence[Generator]) -> dict[tuple[int, ...], Rat]:
    """The coefficients, by their exponents, of an element whose denominator is free of gens."""
    whole = polynomial.over(merged([polynomial.gens, *((gen,) for gen in gens)]))
    spend(len(whole.num) * _TERM_IN_PYTHON)
    places = [whole.gens.index(gen) for gen in gens]
    groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpz]] = {}
    for powers, coefficient in whole.num.terms():
        rest = list(powers)
        for place in places:
            rest[place] = 0
        key = tuple([int(powers[place]) for place in places])
        groups.setdefault(key, {})[tuple(rest)] = coefficient
    ring = whole.num.context()
    return {
        key: Rat.reduced(ring.from_dict(terms), whole.den, whole.gens)
        for key, terms in sorted(groups.items())
    }


def coefficient_list(polynomial: Rat, name: str) -> list[Rat]:
    """The coefficients in one parameter, from the constant term up."""
    found = coefficients(polynomial, [Parameter(name)])
    return [found.get((k,), ZERO) for k in range(max(found, default=(-1,))[0] + 1)]


def from_coefficients(terms: Sequence[Rat], variable: Rat) -> Rat:
    """The polynomial with these coefficients, from the constant term up."""
    return total(term * variable**k for k, term in enumerate(terms) if term)


def degree(polynomial: Rat, gen: Generator) -> int:
    """The degree of the numerator in one generator."""
    if gen not in polynomial.gens:
        return 0
    return max(int(polynomial.num.degrees()[polynomial.gens.index(gen)]), 0)


def factored(poly: Poly) -> tuple[int, list[tuple[Poly, int]]]:
    """A whole number, and irreducible factors with their multiplicities."""
    ring = poly.context()
    spend(50 + 20 * len(poly))
    # Over the rationals, as python-flint's integer routine overflows in sorting large factors.
    content, found = fmpq_mpoly(poly, fmpq_mpoly_ctx.get(("x", ring.nvars()), "lex")).factor()
    return int(content), [
        (ring.from_dict({powers: c.p for powers, c in factor.terms()}), int(count))
        for factor, count in found
    ]


def factors(polynomial: Rat) -> list[tuple[Rat, int]]:
    """The numerator's factors that are not numbers, with their multiplicities."""
    return [(polynomial.polynomial(factor), count) for factor, count in factored(polynomial.num)[1]]
