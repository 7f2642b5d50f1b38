"""A value in SymPy, written in a document's notation, with the definitions that it needs."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import partial
from itertools import product
from math import prod

import sympy
from sympy import Expr, Symbol

from symrel.algebra.calculus import replace, substitute
from symrel.algebra.coefficients import coefficient_list, degree
from symrel.algebra.field import ONE, Atom, Generator, Parameter, Rat, S, T, all_atoms, symbol
from symrel.algebra.functions import U
from symrel.algebra.integrals import IntegralTransform
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.matrices import Matrix
from symrel.algebra.residues import LAPLACE, is_rational
from symrel.printing.exponentials import ROOT, exponential_sum, pole_terms
from symrel.printing.expressions import SympyWriter
from symrel.printing.latex import LateName, Name, Roots, ShortName, latex
from symrel.printing.notation.factors import factorised
from symrel.printing.notation.forms import Base, Product, Sum, shortest, without_minus
from symrel.printing.notation.glossary import Glossary
from symrel.printing.notation.search import Search
from symrel.printing.notation.vocabulary import MOST_TERMS, Abbreviation, Kind, Vocabulary
from symrel.printing.shortening import with_complements
from symrel.printing.text import name_latex

_SHORT = 11.0  # symbols: a value so short needs no new name, and no earlier result
_CLEARLY_SHORTER = 0.7  # than multiplied out, for a form that has no names
_ELAPSED = ("theta", "xi", "zeta", "upsilon")  # the first that is free is the time since an event
_NO_EXPLICIT_ROOTS = 3  # the degree from which roots are always summed over
_TIMES = frozenset([Parameter("t"), Parameter(str(U))])


class NamingWriter(SympyWriter):
    """Writes a value in the names of a vocabulary, and gives its long atoms names too.

    Integrals become G(x), and constant sums of exponentials E. A function of t that starts afresh
    at fixed intervals is written in the time since it last did.

    Parameters
    ----------
    symbols, digits
        As for `SympyWriter`.
    glossary : Glossary
        It gets the names that this writer defines.
    vocabulary : Vocabulary, optional
    taken : collection of str
        The names of the parameters.
    by_residues : bool
        Whether to keep exponentials together as a sum over the roots of one polynomial.

    Attributes
    ----------
    fresh : dict
        The definitions of the names that are new.
    """

    def __init__(
        self,
        symbols: Mapping[str, Symbol],
        digits: int | None,
        glossary: Glossary,
        vocabulary: Vocabulary | None = None,
        taken: Collection[str] = (),
        by_residues: bool = False,
    ) -> None:
        super().__init__(symbols, digits)
        self.glossary, self.fresh = glossary, dict[Name, Expr]()
        self._vocabulary, self._by_residues = vocabulary or Vocabulary(), by_residues
        self._taken, self._plain_symbols = taken, symbols
        self._in_place: set[Atom] = set()  # a sum that is most of the value, and gets no name
        # By the parameter that stands for a time since an event: the time, and that of the event.
        self._floors: dict[str, tuple[str, Rat]] = {}
        self._use([] if digits else self._vocabulary.abbreviations)

    def _use(self, names: Sequence[Abbreviation]) -> None:
        """Write in these names: with the results among them only where it is long without."""
        self._names, self._by_meaning = names, {x.meaning: x for x in reversed(names)}
        first = [x for x in names if x.kind is not Kind.RESULT]
        choices = [first] if len(first) == len(names) else [first, names]
        self._searches = [Search(self._vocabulary, x, self.glossary) for x in choices if names]

    def _define(self, meaning: Hashable, name: str, value: Callable[[NamingWriter], Expr]) -> None:
        """Adds a definition, which uses no result, and only names of a lower rank than its own."""
        own = self._by_meaning.get(meaning) if isinstance(meaning, Rat) else None
        limit = own.rank if own and own.kind is not Kind.RESULT else (Kind.STATE_PROBABILITY, 0)
        inner = self.exact_copy({})
        inner.symbols, inner.digits = self._plain_symbols, self.digits
        inner._use([x for x in self._names if x.rank < limit])
        self.fresh[Name(name)] = sympy.S.Zero  # keeps its place before the names that it needs
        self.fresh[Name(name)] = value(inner)

    def whole(self, value: Rat | Matrix, small: Collection[str] = ()) -> Expr:
        """Shortening would take a sum over roots apart."""
        if self._by_residues and isinstance(value, Rat):
            value = with_complements(value)
            if len(inverses := set(filter(_is_constant_sum, all_atoms(value)))) == 1:
                self._in_place = inverses.intersection(value.atoms) - {value.generator}
            return self(value)
        return super().whole(value, small)

    def _of_s(self, value: Rat) -> str:
        return f"({latex(self.symbol('s'))})" * ("s" in value.names)

    def _named(self, name: Abbreviation) -> Expr:
        meaning = name.meaning
        if name.kind is Kind.RESULT:
            return Name(name.stem.replace("(s)", f"({latex(self.symbol('s'))})"))
        is_new = meaning not in self.glossary
        text = self.glossary.name(meaning, name.stem, name.numbered)
        if is_new:
            self._define(meaning, text + "(s)" * ("s" in meaning.names), lambda x: x(meaning))
        kind = {Kind.PART: Name, Kind.EXPONENTIAL: LateName}.get(name.kind, ShortName)
        return kind(text + self._of_s(meaning))

    # Ratios of polynomials

    def _form(self, value: Rat) -> Product | None:
        """The short form of a value; None if it reads as well without one."""
        if not self._searches or value.size > MOST_TERMS or value.is_number:
            return None
        form = self._searches[0].shortest(value)
        if form.length > _SHORT or value in self._by_meaning:
            form = shortest([form, self._searches[-1].shortest(value)])
        flat = self._searches[0].polynomials.multiplied_out
        plain = sum(flat(factor).length for factor in factorised(value).powers)
        if names := [x.meaning for x in form.letters() if isinstance(x.meaning, Abbreviation)]:
            return form if plain > _SHORT or all(map(self._is_at_hand, names)) else None
        is_complement = len(form.powers) == 1 and not value.den.is_constant() and bool(value.atoms)
        is_shorter = plain > _SHORT and form.length < _CLEARLY_SHORTER * plain
        return form if is_shorter or (is_complement and form.length < plain) else None

    def _is_at_hand(self, name: Abbreviation) -> bool:
        """Whether it is defined, or recurs so that it will be. Total rates go together."""
        if name.kind is Kind.TOTAL_RATE:
            return any(x.kind is name.kind and x.meaning in self.glossary for x in self._names)
        is_chosen = name.kind in (Kind.EXPONENTIAL, Kind.PART, Kind.RESULT)
        return is_chosen or name.meaning in self.glossary

    def _fraction(self, value: Rat) -> list[Expr]:
        form = self._form(value)
        return super()._fraction(value) if form is None else self._product(without_minus(form))

    def polynomial(self, polynomial: Rat) -> Expr:
        form = self._form(polynomial)
        return super().polynomial(polynomial) if form is None else sympy.Mul(*self._product(form))

    def _product(self, form: Product) -> list[Expr]:
        powers = {
            x.meaning: k
            for x, k in form.powers
            if not isinstance(x, Sum) and isinstance(x.meaning, Generator)
        }
        others = [
            self._base(x) ** k
            for x, k in form.powers
            if isinstance(x, Sum) or x.meaning not in powers
        ]
        number = sympy.Rational(form.number.numerator, form.number.denominator)
        return [number, self._monomial(list(powers), list(powers.values())), *others]

    def _base(self, base: Base) -> Expr:
        if isinstance(base, Sum):
            return sympy.Add(*(sympy.Mul(*self._product(term)) for term in base.terms))
        assert isinstance(base.meaning, Abbreviation)
        return self._named(base.meaning)

    # Functions of time

    def _factors(self, value: Rat) -> list[Expr]:
        """With n = floor((t - a)/P), the time since the last event is t - a - n P."""
        forms = [value]
        for time, atom in product(_TIMES.intersection(value.support), value.atoms):
            if atom.label == "floor" and (last := _last_event(atom, time.name)) is not None:
                self._floors[stand_in := f"%since {atom.key}"] = time.name, last
                form = replace(value, {time: symbol(stand_in) + last})
                forms += [form] * (atom not in form.support and form.size < value.size)
        return super()._factors(min(forms, key=lambda form: form.size))

    def _generator(self, gen: Generator) -> Expr:
        if not isinstance(gen, Parameter) or gen.name not in self._floors:
            return super()._generator(gen)
        time, last = self._floors[gen.name]
        taken = {name_latex(name).partition("_")[0] for name in self._taken}
        letter = next((x for x in map(name_latex, _ELAPSED) if x not in taken), r"\vartheta")
        last = substitute(last, {time: T})
        is_new = ("since", last) not in self.glossary
        name = self.glossary.name(("since", last), letter, numbered=False)
        if is_new:
            exact = SympyWriter(self._plain_symbols, None)
            self.fresh[Name(f"{name}(t)")] = exact(T) - exact.collected(last, last.atoms)
        return LateName(f"{name}({latex(self.symbol(time))})")

    def atom(self, atom: Atom) -> Expr:
        if atom.label == "floor":  # a rounded period would miscount
            return SympyWriter(self.symbols, None).atom(atom)
        if isinstance(atom, IntegralTransform) and "x" not in atom.names:
            general = IntegralTransform(atom.label, [symbol("x"), *atom.args[1:]])
            name = self._atom_name(general, "G", "(x)", partial(SympyWriter.atom, atom=general))
            return Name(f"{name}({latex(self(atom.args[0]))})")
        if _is_constant_sum(atom) and (atom in self.glossary or atom not in self._in_place):
            return Name(self._atom_name(atom, "E", "", lambda inner: inner.inverse(*atom.args)))
        return super().atom(atom)

    def _atom_name(
        self, atom: Atom, letter: str, argument: str, value: Callable[[NamingWriter], Expr]
    ) -> str:
        is_new = atom not in self.glossary
        name = self.glossary.name(atom, rf"\mathcal{{{letter}}}")
        if is_new:
            self._define(atom, name + argument, value)
        return name

    def inverse(self, transform: Rat, time: Rat) -> Expr:
        """The simple poles x of N(s)/D(s) add up to the sum of N(x)/D'(x) exp(x t)."""
        powers = factorised(transform).powers if transform and not self.digits else {}
        least = 1 if self._by_residues else _NO_EXPLICIT_ROOTS
        simple = [
            x for x, k in powers.items() if k == -1 and degree(x, LAPLACE) >= least and x != S
        ]
        divisor = prod(simple, start=ONE)
        if degree(divisor, LAPLACE) < 2:
            return exponential_sum(self, transform, time)
        is_new = divisor not in self.glossary
        name = self.glossary.name(divisor, r"\mathcal{D}")
        if is_new:
            self._define(divisor, f"{name}(s)", lambda inner: inner(divisor))
        weight, wave = transform * divisor, sympy.exp(ROOT * self(time))
        # An integral from 0 starts at 0, so its constant term is minus the sum of the weights.
        rest = {x: k for x, k in powers.items() if k < 0 and "s" in x.names and x not in simple}
        is_integral = rest == {S: -1} and degree(transform, LAPLACE) < degree(divisor, LAPLACE)
        if is_integral and "t" not in time.names:
            wave, terms = wave - 1, []
        else:
            terms = [*pole_terms(self, transform, time, lambda x: x in rest or -x in rest)]
        term = self.exact_copy({"s": ROOT})(weight, 1 / Name(f"{name}'(x)"), wave)
        return sympy.Add(*terms, Roots(Name(f"{name}(x)"), term))


def _is_constant_sum(atom: Atom) -> bool:
    """Whether it is a sum of exponentials at a fixed time."""
    is_inverse = isinstance(atom, InverseLaplace) and is_rational(atom.args[0])
    return is_inverse and not atom.names & {"t", "s"}


def _last_event(floor: Atom, time: str) -> Rat | None:
    """a + n P, for the atom n = floor((t - a)/P)."""
    [cycles] = floor.args
    if time in cycles.denominator.names or any(time in atom.names for atom in cycles.atoms):
        return None
    match coefficient_list(cycles, time):
        case [offset, slope]:
            return (Rat.of_generator(floor) - offset) / slope
    return None
