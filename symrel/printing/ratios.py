"""Ratios of polynomials in SymPy, factored and signed as a person would write them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from operator import mul
from typing import Self

import sympy
from flint import arb
from sympy import Expr

from symrel.algebra.coefficients import coefficient_list, coefficients, factored
from symrel.algebra.field import ZERO, Atom, Generator, Parameter, Rat, T, all_atoms, total
from symrel.algebra.functions import U
from symrel.algebra.integrals import NamedTransform
from symrel.algebra.residues import LAPLACE
from symrel.algebra.solutions import plain_name
from symrel.numeric import Evaluator
from symrel.printing.monomials import sum_of_monomials

INTEGRATION_VARIABLE = sympy.Dummy("u", positive=True)

_MOST_FACTORED = 3000  # terms; larger polynomials are left as they are
_MOST_ELAPSED_TERMS = 6  # of a factor that is still read as "t less a moment"
_COUNTS = ("N", "n", "K", "k")  # names that usually stand for a number of units
_COUNT_DEGREE = -100  # puts the terms in a count before all others
_DEFAULT_DIGITS = 15
_GUARD_BITS = 24

Factors = list[tuple[Rat, int]]  # polynomials and their powers


class RatioWriter(ABC):
    """Writes the rational part of an expression. A subclass writes the atoms.

    Parameters
    ----------
    symbols : mapping
        The user's own SymPy symbols, by name. Other names become positive symbols.
    digits : int or None
        If given, constants become decimals with this many significant digits.
    """

    def __init__(self, symbols: Mapping[str, sympy.Symbol], digits: int | None) -> None:
        self.symbols, self.digits = symbols, digits
        self._generators: dict[Generator, Expr] = {}
        self._given: dict[Generator, Expr] = {}

    @abstractmethod
    def atom(self, atom: Atom) -> Expr:
        """One atom in SymPy."""

    def exact_copy(self, symbols: Mapping[str, sympy.Symbol]) -> Self:
        """A writer like this one, without decimals, and with some more symbols."""
        other = copy(self)
        other.symbols, other.digits = {**self.symbols, **symbols}, None
        other._generators = dict(self._given)
        return other

    def given(self, atoms: Mapping[Atom, Expr]) -> Self:
        """A writer like this one, that writes some atoms as it is told to."""
        other = copy(self)
        other._given = dict([*self._given.items(), *atoms.items()])
        other._generators = dict(other._given)
        return other

    @property
    def bits(self) -> int:
        """The precision in which decimals are computed. A digit takes under four bits."""
        return 4 * (self.digits or _DEFAULT_DIGITS) + _GUARD_BITS

    def __call__(self, value: Rat, *others: Expr) -> Expr:
        """The value times other factors: in one product, or SymPy would multiply a sum out."""
        return sympy.Mul(*self._factors(value), *others)

    def symbol(self, name: str) -> Expr:
        """The symbol of a parameter."""
        name = name if name in self.symbols else plain_name(name)
        if name in self.symbols:
            return self.symbols[name]
        return INTEGRATION_VARIABLE if name == str(U) else sympy.Symbol(name, positive=True)

    def decimal(self, number: Rat | arb) -> Expr:
        """A constant rounded in decimal; a Float of few digits would round in binary first."""
        ball = Evaluator(number).ball({}, self.bits) if isinstance(number, Rat) else number
        digits = self.digits or _DEFAULT_DIGITS
        return sympy.Float(ball.mid().str(digits, radius=False, more=True), digits)

    def collected(self, value: Rat, gens: Sequence[Generator]) -> Expr:
        """A sum over the monomials in some generators, each with its coefficient.

        The denominator must be a single monomial in those generators.
        """
        [(divisor_powers, divisor)] = coefficients(value.denominator, gens).items()
        terms = []
        for powers, coefficient in coefficients(value.numerator, gens).items():
            net_powers = [a - b for a, b in zip(powers, divisor_powers)]
            terms.append(self(coefficient / divisor, self._monomial(gens, net_powers)))
        return sympy.Add(*terms)

    def polynomial(self, polynomial: Rat) -> Expr:
        """A polynomial as a sum, grouped by its atoms, or else by the powers of s."""
        if 1 < len(polynomial.num) < _MOST_FACTORED:
            outer: list[Generator] = [*polynomial.atoms]
            outer = outer or [gen for gen in polynomial.support if gen == LAPLACE]
            if outer and len(outer) < len(polynomial.support):
                return self.collected(polynomial, outer)
        if not polynomial.atoms:
            trimmed = polynomial.trimmed()
            return sum_of_monomials(trimmed.num, [self._generator(gen) for gen in trimmed.gens])
        terms = polynomial.num.terms()
        return sympy.Add(*(self._monomial(polynomial.gens, p, int(c)) for p, c in terms))

    def _factors(self, value: Rat) -> list[Expr]:
        """Chooses the form: a number, decimals, a sum over functions of time, or a fraction."""
        if self.digits and _is_constant(value):
            is_short_integer = value.integer is not None and abs(value.integer) < 10**self.digits
            if not is_short_integer:
                return [self.decimal(value)]
        if value.is_number:
            return [sympy.Rational(int(value.number.p), int(value.number.q))]
        if self.digits and _needs_decimals(value, self.digits):
            if not value.denominator.names:
                return [self._with_decimals(value)]
            leading = value.den.coeffs()[0]
            numerator = self._with_decimals(value.numerator / leading)
            return [numerator, 1 / self._with_decimals(value.denominator / leading)]
        of_time = [atom for atom in value.atoms if "t" in atom.names and atom.label != "floor"]
        if of_time and "t" not in value.denominator.names and value.size < _MOST_FACTORED:
            return [self.collected(value, of_time)]
        if of_time and value.size < _MOST_FACTORED and (average := self._average(value, of_time)):
            return [average]
        if self.digits and value.den.is_constant() and not value.den.is_one():
            return [self._with_decimals(value)]
        return self._fraction(value)

    def _average(self, value: Rat, of_time: Sequence[Atom]) -> Expr | None:
        """The average of a sum of exponentials up to t: a level, and terms c (1 - exp(-a t))/t."""
        integral = value * T
        if "t" in integral.denominator.names or any(atom.label != "exp" for atom in of_time):
            return None
        terms = coefficients(integral, [Parameter("t"), *of_time])
        level = terms.pop((1, *[0] * len(of_time)), ZERO)
        if any(powers[0] for powers in terms) or total(terms.values()):
            return None
        decays = (
            self(-weight, 1 - self._monomial(of_time, powers[1:]), 1 / self.symbol("t"))
            for powers, weight in terms.items()
            if any(powers)
        )
        return sympy.Add(self(level), *decays)

    def _fraction(self, value: Rat) -> list[Expr]:
        """A number and powers of polynomials. A difference takes up the minus sign if one can."""
        numerator_number, numerator_factors = _factorisation(value.numerator)
        denominator_number, denominator_factors = _factorisation(value.denominator)
        number = sympy.Rational(numerator_number, denominator_number)
        factors = numerator_factors + [(x, -power) for x, power in denominator_factors]
        if number < 0:
            for i, (factor, power) in enumerate(factors):
                if power % 2 and _may_change_sign(factor):
                    number, factors[i] = -number, (-factor, power)
                    break
        return [number, *(self.polynomial(factor) ** power for factor, power in factors)]

    def _with_decimals(self, polynomial: Rat) -> Expr:
        """A sum over the monomials in all that varies, so that each coefficient is one decimal."""
        gens = [gen for gen in polynomial.support if not _is_constant(Rat.of_generator(gen))]
        return self.collected(polynomial, gens)

    def _monomial(
        self, gens: Sequence[Generator], powers: Sequence[int], coefficient: int = 1
    ) -> Expr:
        """A product of powers, with all its exponentials made one."""
        factors, exponents = [sympy.Integer(coefficient)], []
        for gen, power in zip(gens, powers):
            if power and isinstance(gen, Atom) and gen.label == "exp":
                exponents.append(gen.args[0] * power)
            elif power:
                factors.append(self._generator(gen) ** int(power))
        if exponents:
            factors.append(sympy.exp(self(total(exponents))))
        return sympy.Mul(*factors)

    def _generator(self, gen: Generator) -> Expr:
        if gen not in self._generators:
            written = self.atom(gen) if isinstance(gen, Atom) else self.symbol(repr(gen))
            self._generators[gen] = written
        return self._generators[gen]


def has_numeric_atoms(value: Rat) -> bool:
    """Whether every atom has a finite value once the parameters have theirs."""
    return not any(isinstance(x, NamedTransform) or x.label == "oo" for x in all_atoms(value))


def _is_constant(value: Rat) -> bool:
    return not value.names and has_numeric_atoms(value)


def _needs_decimals(value: Rat, digits: int) -> bool:
    """Whether it holds a constant such as exp(-1), or a whole number of too many digits."""
    largest = max(abs(int(c)) for c in [*value.num.coeffs(), *value.den.coeffs()])
    return largest >= 10**digits or any(_is_constant(Rat.of_generator(x)) for x in value.atoms)


def _factorisation(polynomial: Rat) -> tuple[int, Factors]:
    """A number and factors: all of them where that is shorter, else a monomial and the rest."""
    content = polynomial.num.term_content()
    rest, number = polynomial.num / content, int(content.leading_coefficient())
    found = [(rest, 1)]
    if 1 < len(rest) <= _MOST_FACTORED:
        unit, irreducible = factored(rest)
        if sum(len(str(factor)) for factor, _ in irreducible) <= len(str(rest)):
            found, number = irreducible, number * unit
    factors = [(polynomial.polynomial(content / content.leading_coefficient()), 1)]
    for poly, power in found:
        factor = polynomial.polynomial(poly)
        if reads_negative(factor):
            factor, number = -factor, number * (-1) ** power
        factors.append((factor, power))
    return number, factors


def _is_elapsed_time(factor: Rat) -> bool:
    """Whether it is a time since some moment, as t - tau is."""
    if Parameter("t") not in factor.support or factor.size > _MOST_ELAPSED_TERMS:
        return False
    terms = coefficient_list(factor, "t")
    return len(terms) == 2 and terms[1].is_number


def _is_count(gen: Generator) -> bool:
    return isinstance(gen, Parameter) and gen.name.partition("_")[0] in _COUNTS


def reads_negative(factor: Rat) -> bool:
    """Whether the term that people write first is negative.

    They write t - tau and N - 1, and otherwise begin with the least degree, as in 1 - c.
    """
    if _is_elapsed_time(factor):
        return coefficient_list(factor, "t")[1].sign() == -1
    degrees = [_COUNT_DEGREE if _is_count(gen) else 1 for gen in factor.gens]
    _, coefficient = min(factor.num.terms(), key=lambda term: sum(map(mul, degrees, term[0])))
    return coefficient < 0


def _may_change_sign(factor: Rat) -> bool:
    """Whether it is a difference that reads as well either way: not 1 - c, N - 1 or t - tau."""
    is_difference = len({c > 0 for c in factor.num.coeffs()}) == 2
    is_complement = len(factor.num) == 2 and not any(factor.num.monoms()[-1])
    has_usual_order = (
        is_complement or _is_elapsed_time(factor) or any(map(_is_count, factor.support))
    )
    return is_difference and not has_usual_order
