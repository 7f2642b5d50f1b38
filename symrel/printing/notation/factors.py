"""Values as products of irreducible polynomials, and polynomials in powers of a divisor."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from symrel.algebra.coefficients import factors
from symrel.algebra.field import Poly, Rat
from symrel.algebra.polynomials import projected
from symrel.printing.ratios import reads_negative


@dataclass(frozen=True)
class Factors:
    """A number times powers of irreducible polynomials, each with the sign that people give it."""

    number: Fraction
    powers: dict[Rat, int]

    def over(self, other: Factors, exponent: int = 1) -> Factors:
        """This divided by a power of another."""
        powers = dict(self.powers)
        for factor, power in other.powers.items():
            if left := powers.pop(factor, 0) - power * exponent:
                powers[factor] = left
        return Factors(self.number / other.number**exponent, powers)

    @property
    def sums(self) -> list[Rat]:
        """The factors that have several terms."""
        return [factor for factor in self.powers if len(factor.num) > 1]


@lru_cache(maxsize=4096)
def factorised(value: Rat) -> Factors:
    """The factors of a value that is not 0."""
    powers, number = {}, Fraction(1)
    for polynomial, side in (value.numerator, 1), (value.denominator, -1):
        leading = Fraction(int(polynomial.num.leading_coefficient()))
        for factor, count in factors(polynomial):
            factor = (-factor if reads_negative(factor) else factor).trimmed()
            leading /= int(factor.num.leading_coefficient()) ** count
            powers[factor] = side * count
        number *= leading**side
    return Factors(number, powers)


@lru_cache(maxsize=8192)
def expansions(polynomial: Rat, divisor: Rat) -> list[list[Poly]]:
    """Coefficients c with polynomial = c[0] + c[1] divisor + ..., each of fewer terms.

    The polynomial must be trimmed, and the coefficients are in its generators. A single symbol gets
    all its powers. A longer divisor gets a remainder and a quotient, which depend on which of its
    variables comes first in the order of terms; so each is tried.
    """
    whole, part = polynomial.num, divisor.over(polynomial.gens).num
    ring, own = whole.context(), part.degrees()
    if any(a > b for a, b in zip(own, whole.degrees())):
        return []
    found: list[list[Poly]] = []
    for first in (i for i, degree in enumerate(own) if degree > 0):
        if len(part) == 1:
            rest, terms = whole, []
            while not rest.is_zero():
                rest, remainder = divmod(rest, part)
                terms.append(remainder)
        else:
            swap = {i: i for i in range(len(own))} | {0: first, first: 0}
            pair = divmod(projected(whole, ring, swap), projected(part, ring, swap))
            terms = [projected(x, ring, swap) for x in reversed(pair)]
        if max(map(len, terms)) < len(whole) and terms not in found:
            found.append(terms)
    return found


def symbol_count(polynomial: Poly) -> int:
    """How many symbols it takes to write the polynomial, with common ones taken out."""
    if len(polynomial) < 2:
        return str(polynomial).count("x")
    content = polynomial.term_content()
    return str(content).count("x") + str(polynomial / content).count("x") + 1
