"""Nested sums and products, and how long each is to read.

A length counts symbols: a parameter has the length 1.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING, TypeAlias

from symrel.algebra.field import Generator

if TYPE_CHECKING:
    from symrel.printing.notation.vocabulary import Abbreviation

_BRACKETS, _EXPONENT, _DIGIT, _PLUS, _MINUS = 1.1, 0.4, 0.35, 0.3, 0.7
_LONGEST_TURNED = 15  # a longer sum may get a name, and should then have one sign throughout


@dataclass(frozen=True, eq=False)
class Letter:
    """A parameter, an atom or an abbreviation."""

    meaning: Generator | Abbreviation
    length: float


@dataclass(frozen=True, eq=False)
class Sum:
    terms: tuple[Product, ...]

    @cached_property
    def length(self) -> float:
        return _BRACKETS + sum((_MINUS if x.number < 0 else _PLUS) + x.length for x in self.terms)


Base: TypeAlias = Letter | Sum


@dataclass(frozen=True, eq=False)
class Product:
    """A number times whole powers, which may be negative."""

    number: Fraction = Fraction(1)
    powers: tuple[tuple[Base, int], ...] = ()

    @staticmethod
    def of(base: Base) -> Product:
        return Product(Fraction(1), ((base, 1),))

    @cached_property
    def length(self) -> float:
        digits = len(str(abs(self.number))) if abs(self.number) != 1 or not self.powers else 0
        return _DIGIT * digits + sum(x.length + _EXPONENT * (abs(k) > 1) for x, k in self.powers)

    def __mul__(self, other: Product) -> Product:
        powers = dict(self.powers)
        for base, power in other.powers:
            powers[base] = powers.get(base, 0) + power
        number = other.number if self.number == 1 else self.number * other.number
        return Product(number, tuple(x for x in powers.items() if x[1]))

    def __pow__(self, exponent: int) -> Product:
        if exponent == 1:
            return self
        powers = tuple((base, power * exponent) for base, power in self.powers if exponent)
        return Product(self.number**exponent, powers)

    @property
    def term_count(self) -> int:
        """Of the longest sum among its factors."""
        return max((len(x.terms) for x, _ in self.powers if isinstance(x, Sum)), default=1)

    @property
    def has_minus(self) -> bool:
        sums = (base for base, _ in self.powers if isinstance(base, Sum))
        return self.number < 0 or any(term.has_minus for x in sums for term in x.terms)

    def letters(self) -> Iterator[Letter]:
        for base, _ in self.powers:
            if isinstance(base, Letter):
                yield base
            else:
                for term in base.terms:
                    yield from term.letters()


def shortest(forms: Iterable[Product]) -> Product:
    """The first of those that are shortest."""
    return min(forms, key=lambda form: round(form.length, 6))


def added(terms: Iterable[Product]) -> Product:
    """A sum, without brackets around a term that is a sum itself."""
    flat: list[Product] = []
    for term in terms:
        match term.powers:
            case [(Sum(terms=inner), 1)] if abs(term.number) == 1:
                flat += [Product(term.number) * x for x in inner]
            case _:
                flat.append(term)
    return flat[0] if len(flat) == 1 else Product.of(Sum(tuple(flat)))


def without_minus(form: Product) -> Product:
    """A difference among the factors takes up the sign, unless it is 1 minus something."""
    for base, power in form.powers if form.number < 0 else ():
        if isinstance(base, Sum) and power % 2 and len({x.number > 0 for x in base.terms}) == 2:
            is_complement = len(base.terms) == 2 and not all(x.powers for x in base.terms)
            if not is_complement and base.length <= _LONGEST_TURNED:
                turned = Sum(tuple(Product(Fraction(-1)) * term for term in base.terms))
                return form * Product(Fraction(-1), ((base, -power), (turned, power)))
    return form


def divided(form: Product, quotients: Mapping[Letter, Product]) -> Product | None:
    """The form over a divisor, if each of its terms has a letter whose quotient is known.

    Dividing q_C q_D - q_CD q_DC by q_C, with q_CD/q_C = p_CD, gives q_D - p_CD q_DC.
    """
    factors = [base for base, power in form.powers if power > 0]
    for letter, quotient in quotients.items():
        if letter in factors:
            return form * Product.of(letter) ** -1 * quotient
    for base in factors:
        if isinstance(base, Sum):
            each = (divided(term, quotients) for term in base.terms)
            terms = [x for x in takewhile(bool, each) if x]
            if len(terms) == len(base.terms):
                return form * Product.of(base) ** -1 * added(terms)
    return None
