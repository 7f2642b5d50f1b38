"""A transform without atoms at exact values of its parameters, and its derivatives there."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeGuard

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from symrel.algebra.field import Atom, Parameter, Poly, Rat, S
from symrel.algebra.inverse import InverseLaplace


def has_plain_slope(atom: Atom, name: str) -> TypeGuard[InverseLaplace]:
    """Whether its derivative by the name is the inverse of a `RationalAtPoint.slope`."""
    if not isinstance(atom, InverseLaplace) or name == "s":
        return False
    return not atom.args[0].atoms and name not in atom.args[1].names


class RationalAtPoint:
    """The values go into the numerator and the denominator first, and leave polynomials in s.

    The products in the quotient rule would be long in symbols.
    """

    def __init__(self, transform: Rat, point: Mapping[str, fmpq]) -> None:
        self._transform, gens = transform, enumerate(transform.gens)
        self._places = {gen.name: i for i, gen in gens if isinstance(gen, Parameter)}
        self._numbers: dict[str | int, fmpq] = {self._places[x]: point[x] for x in point}
        self._top, self._bottom = self._in_s(transform.num), self._in_s(transform.den)
        self._slopes: dict[str, Rat] = {}

    def _in_s(self, poly: Poly) -> fmpq_poly:
        ring = fmpq_mpoly_ctx.get(("x", len(self._transform.gens)), "lex")
        terms = fmpq_mpoly(poly, ring).subs(self._numbers).terms()
        return sum((fmpq_poly([c]).left_shift(int(sum(k))) for k, c in terms), fmpq_poly())

    def value(self) -> Rat:
        """Raises ZeroDivisionError if the denominator is 0."""
        return _ratio(self._top, self._bottom)

    def slope(self, name: str) -> Rat:
        """The derivative by a parameter. Likewise."""
        if name not in self._slopes:
            parts = self._transform.num, self._transform.den
            rise, fall = (self._in_s(poly.derivative(self._places[name])) for poly in parts)
            self._slopes[name] = _ratio(rise * self._bottom - self._top * fall, self._bottom**2)
        return self._slopes[name]


def _ratio(top: fmpq_poly, bottom: fmpq_poly) -> Rat:
    parts = top.numer() * bottom.denom(), bottom.numer() * top.denom()
    ring = S.num.context()
    num, den = (ring.from_dict({(k,): c for k, c in enumerate(x.coeffs()) if c}) for x in parts)
    return Rat.reduced(num, den, S.gens)
