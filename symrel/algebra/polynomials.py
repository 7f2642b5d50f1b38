"""FLINT's polynomials in several variables, which know their variables by position only."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from math import comb, prod
from operator import itemgetter
from typing import TypeAlias

from flint import fmpz_mpoly, fmpz_mpoly_ctx

from symrel.budget import Budget, is_trial, spend

Poly: TypeAlias = fmpz_mpoly

_UNCHECKED_PAIRS = 100_000  # pairs of terms; a product of fewer is too quick to be worth a check
_PAIRS_PER_MICROSECOND = 50
_TERMS_PER_MICROSECOND, _MOST_COUNTED = 20, 10**15  # of a composition
_PAIRS_PER_TERM = 10  # a rule of thumb: seldom do more pairs than this merge into one term
_MANY_VARIABLES = 500  # FLINT's time to move a term grows as their square


@cache
def context(count: int) -> fmpz_mpoly_ctx:
    """The ring of polynomials in that many variables; FLINT needs at least one."""
    return fmpz_mpoly_ctx.get(("x", max(count, 1)), "lex")


def times(a: Poly, b: Poly) -> Poly:
    """A product. Raises LimitError beforehand if it would be past the limit on terms."""
    pairs = len(a) * len(b)
    spend(1 + pairs / _PAIRS_PER_MICROSECOND)
    if pairs > _UNCHECKED_PAIRS:
        degrees = [int(x + y) for x, y in zip(a.degrees(), b.degrees()) if x + y]
        total_degree = int(a.total_degree() + b.total_degree())
        monomials = min(  # that the product's degrees allow
            prod(d + 1 for d in degrees), comb(total_degree + len(degrees), total_degree)
        )
        Budget(len(degrees)).check(min(pairs / _PAIRS_PER_TERM, monomials))
    return a * b


def composition(poly: Poly, arguments: Sequence[Poly], ring: fmpz_mpoly_ctx) -> Poly:
    """The polynomial of other polynomials. In a trial, the work is counted beforehand."""
    if is_trial() and (sums := [(i, len(x)) for i, x in enumerate(arguments) if len(x) > 1]):

        def size(powers: Sequence[int]) -> int:
            """The power k of a sum of n terms has at most C(n + k - 1, k) terms."""
            return prod(comb(n + max(int(powers[i]), 0) - 1, n - 1) for i, n in sums)

        if len(poly) * size(poly.degrees()) > _UNCHECKED_PAIRS:
            spend(min(sum(map(size, poly.monoms())), _MOST_COUNTED) / _TERMS_PER_MICROSECOND)
    return poly.compose(*arguments, ctx=ring)


def projected(poly: Poly, ring: fmpz_mpoly_ctx, mapping: Mapping[int, int]) -> Poly:
    """The polynomial in another ring, where its variable i becomes variable mapping[i]."""
    if poly.is_constant():
        return ring.constant(poly.leading_coefficient())
    if len(mapping) > _MANY_VARIABLES:
        sources = [poly.context().nvars()] * ring.nvars()  # where a 0 will stand
        for old, new in mapping.items():
            sources[new] = old
        moved = itemgetter(*sources)
        return ring.from_dict({moved((*powers, 0)): c for powers, c in poly.terms()})
    if poly.context() is ring:  # FLINT would skip the mapping
        wider = context(ring.nvars() + 1)
        poly = poly.project_to_context(wider, mapping={i: i for i in range(ring.nvars())})
    return poly.project_to_context(ring, mapping=dict(mapping.items()))


def plain_terms(poly: Poly) -> dict[tuple[int, ...], int]:
    """The coefficients by their exponents, as Python integers that can be pickled."""
    return {tuple(map(int, powers)): int(c) for powers, c in poly.terms()}
