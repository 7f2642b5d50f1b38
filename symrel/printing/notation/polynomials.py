"""Short forms of irreducible polynomials.

A polynomial is written in powers of a divisor,

    f = c_0 + c_1 d + c_2 d^2 + ...,

where d is a symbol, or a polynomial that the reader knows. The coefficients are factored, and their
factors are shortened in the same way. Every step is an identity in exact arithmetic; only the
choice among them is heuristic. Logic synthesis factors an expression by such division (Brayton and
McMullen, The decomposition and factorization of Boolean expressions, 1982).
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

from symrel.algebra.field import Atom, Generator, Poly, Rat, S
from symrel.algebra.integrals import IntegralTransform
from symrel.algebra.residues import LAPLACE
from symrel.printing.notation.factors import Factors, expansions, factorised, symbol_count
from symrel.printing.notation.forms import Letter, Product, added, divided, shortest
from symrel.printing.notation.vocabulary import Abbreviation, Kind
from symrel.printing.ratios import reads_negative
from symrel.printing.shortening import term_count
from symrel.printing.widths import width

# These only trade the time of the search against the length of what it finds.
_TRIES = (5, 2, 1)  # divisors that are followed up, at the first depths
_MOST_DIVIDED, _MOST_ATOMS = 100, 3  # terms of a polynomial, and atoms in it
_MOST_SEARCHES = 60  # polynomials that are divided for one that is asked for
_MOST_SCALINGS = 4  # ways to divide a polynomial by total rates, that are divided further

# Lengths, in symbols.
_WORTH_A_NAME = 10.0  # of a polynomial that recurs
_CLEARLY_SHORTER = 0.8  # times the usual form, for another to take its place
_LOOKING_UP = 0.1  # so that a name is used only where it saves something
_EMS = 2.0  # that a symbol may take before it counts for more


class Choice(NamedTuple):
    """A form, and the factors that it stands for."""

    factors: Factors
    form: Product


class Polynomials:
    """Finds forms in some ``names``. Of the parts among them, those in ``defined`` cost nothing."""

    def __init__(
        self, names: Sequence[Abbreviation], defined: Collection[Rat], divisors: Sequence[Rat]
    ) -> None:
        self._names = {x.meaning: x for x in names}
        self._defined = defined
        totals = [x.meaning for x in names if x.kind is Kind.TOTAL_RATE]
        self.totals = {x: None for q in totals for y in (q, S + q) for x in factorised(y).sums}
        self._divisors = list(dict.fromkeys([*divisors, *self.totals, *defined]))
        self._natural = set(divisors)
        self._letters: dict[Generator | Abbreviation, Letter] = {}
        self._forms: dict[tuple[Rat, bool], list[Product]] = {}  # a coefficient gets fewer tries
        self._shortest: dict[Rat, Product] = {}
        self._ways: dict[Rat, list[Choice]] = {}
        self._depth = self._searches = 0

    def product(self, factors: Factors) -> Product:
        """Each factor by itself, in its shortest form."""
        form = Product(factors.number)
        for factor, power in factors.powers.items():
            form *= self._factor(factor) ** power
        return form

    def ways(self, factor: Rat) -> list[Choice]:
        """A factor as it is, and divided by total rates, which turns rates into probabilities."""
        if factor not in self._ways:
            form = self._factor(factor)
            has_name = all(isinstance(base, Letter) for base, _ in form.powers)
            self._ways[factor] = self._scaled(factor, [form] if has_name else self._all(factor))
        return self._ways[factor]

    def multiplied_out(self, polynomial: Rat) -> Product:
        """A polynomial term by term."""
        letters = [self.letter(gen) for gen in polynomial.gens]
        return added(
            Product(Fraction(int(number)), tuple((x, int(k)) for x, k in zip(letters, powers) if k))
            for powers, number in polynomial.num.terms()
        )

    def letter(self, meaning: Generator | Abbreviation) -> Letter:
        """A part that is still to be defined is as long as its definition."""
        if meaning not in self._letters:
            self._letters[meaning] = self._new_letter(meaning)
        return self._letters[meaning]

    def _new_letter(self, meaning: Generator | Abbreviation) -> Letter:
        if isinstance(meaning, Atom):
            name = self._names.get(value := Rat.of_generator(meaning))
            shown = meaning.args[0] if isinstance(meaning, IntegralTransform) else value
            return Letter(name, 1) if name else Letter(meaning, 1 + term_count(shown) / 2)
        if isinstance(meaning, Generator):
            return Letter(meaning, 1)
        if meaning.kind is Kind.PART and meaning.meaning not in self._defined:
            return Letter(meaning, shortest(self._all(meaning.meaning)).length)
        return Letter(meaning, max(width(meaning.stem) / _EMS, 1) + _LOOKING_UP)

    def _factor(self, factor: Rat) -> Product:
        if factor not in self._shortest:
            self._shortest[factor] = self._name_or_form(factor)
        return self._shortest[factor]

    def _name_or_form(self, factor: Rat) -> Product:
        if len(factor.num) == 1:
            return Product.of(self.letter(factor.support[0]))
        if (name := self._names.get(factor)) is None:
            return shortest(self._all(factor))
        if name.kind is Kind.PART and factor not in self._defined:
            ways = self._scaled(factor, self._all(factor))
            if shortest(way.form for way in ways).length < _WORTH_A_NAME:
                return shortest(self._all(factor))
        return Product.of(self.letter(name))

    def _scaled(self, factor: Rat, forms: Sequence[Product]) -> list[Choice]:
        """The shortest of some forms, for each set of total rates that divides one."""
        best: dict[tuple[Rat, ...], Product] = {}
        for first in forms:
            ways: list[tuple[tuple[Rat, ...], Product]] = [((), first)]
            for rate, quotients in self._quotients if factor not in self.totals else ():
                for rates, form in ways[:_MOST_SCALINGS]:
                    if (smaller := divided(form, quotients)) is not None:
                        ways.append(((*rates, rate), smaller))
            for rates, form in ways:
                best[rates] = shortest([best.get(rates, form), form])
        whole = Factors(Fraction(1), {factor: 1})
        return [
            Choice(reduce(Factors.over, map(factorised, rates), whole), form)
            for rates, form in best.items()
        ]

    @cached_property
    def _quotients(self) -> list[tuple[Rat, dict[Letter, Product]]]:
        """For each total rate: what it, and each single rate in it, becomes when divided by it."""
        found = []
        for name in (x for x in self._names.values() if x.kind is Kind.TOTAL_RATE):
            quotients = {self.letter(name): Product()}
            for gen in name.meaning.support:
                if share := self._names.get(Rat.of_generator(gen) / name.meaning):
                    quotients[self.letter(gen)] = Product.of(self.letter(share))
            found.append((name.meaning, quotients))
        return found

    def _all(self, polynomial: Rat) -> list[Product]:
        """The usual form, by terms or by powers of s, and those that are clearly shorter."""
        if (key := (polynomial, bool(self._depth))) in self._forms:
            return self._forms[key]
        forms = self._forms[key] = [self.multiplied_out(polynomial)]
        self._searches = self._searches + 1 if self._depth else 0
        is_large = len(polynomial.num) > _MOST_DIVIDED or len(polynomial.atoms) > _MOST_ATOMS
        if is_large or self._searches > _MOST_SEARCHES:
            return forms
        tries = _TRIES[min(self._depth, len(_TRIES) - 1)]
        self._depth += 1
        if LAPLACE in polynomial.support and not polynomial.atoms:
            forms[:] = [self._in(polynomial, S, x) for x in expansions(polynomial, S)] or forms
        for divisor, terms in self._promising(polynomial)[:tries]:
            form = self._in(polynomial, divisor, terms)
            is_natural = divisor in self._natural or bool(divisor.atoms)
            adds_minus = form.has_minus and not forms[0].has_minus and form.term_count > 2
            share = 1 if is_natural and not adds_minus else _CLEARLY_SHORTER
            forms += [form] * (form.length <= share * forms[0].length)
        self._depth -= 1
        return forms

    def _in(self, polynomial: Rat, divisor: Rat, terms: Sequence[Poly]) -> Product:
        """The polynomial from its coefficients in powers of a divisor."""
        base = self._factor(divisor)
        parts = [(k, polynomial.polynomial(x)) for k, x in enumerate(terms) if not x.is_zero()]
        return added([self.product(factorised(x)) * base**k for k, x in parts])

    def _promising(self, polynomial: Rat) -> list[tuple[Rat, list[Poly]]]:
        """The expansions in each divisor, those with the fewest symbols first."""
        within = set(polynomial.support)
        divisors = [Rat.of_generator(gen) for gen in polynomial.support]
        divisors += [1 - Rat.of_generator(x) for x in polynomial.atoms if x.label == "exp"]
        divisors += [x for x in self._divisors if within.issuperset(x.support) and x != polynomial]
        has_s = LAPLACE in within and not polynomial.atoms
        divisors = [
            x
            for x in divisors
            if LAPLACE in x.support or not (has_s or (x in self.totals and x not in self._natural))
        ]
        polys = [x.over(polynomial.gens).num for x in divisors]
        named = [y for x, p in zip(divisors, polys) if x in self._names for y in (p, -p)]

        def symbols(term: Poly) -> int:
            if len(term) > 1 and term / (content := term.term_content()) in named:
                return symbol_count(content) + 1
            return symbol_count(term)

        found = [
            (sum(map(symbols, terms)) + (len(terms) - 1) * min(symbols(poly), 3), divisor, terms)
            for divisor, poly in zip(divisors, polys)
            for terms in expansions(polynomial, divisor)
            if not self._is_coincidence(polynomial, divisor, terms)
        ]
        return [x[1:] for x in sorted(found, key=lambda x: x[0])]

    def _is_coincidence(self, polynomial: Rat, divisor: Rat, terms: Sequence[Poly]) -> bool:
        """Any polynomial can be divided by any other, and most quotients mean nothing.

        A part must halve the number of terms. Where s plus a total rate could be made of other
        rates too, the remainder must be negative, as it is in the determinant of sI - Q.
        """
        if divisor in self._defined:
            return 2 * sum(map(len, terms)) > len(polynomial.num)
        is_doubtful = divisor in self.totals and divisor not in self._natural
        return is_doubtful and not reads_negative(polynomial.polynomial(terms[0]))


# The equations of a document share what has been found, for as long as no further part is defined.
polynomials_in = lru_cache(maxsize=32)(Polynomials)
