"""A short form of a value, in the names of a vocabulary.

A ratio is split into irreducible factors. Several of them together may have a name, as the long-run
probability of a state is the ratio of two. The others are shortened as polynomials.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise, product

from symrel.algebra.field import Rat, total
from symrel.printing.notation.factors import Factors, factorised
from symrel.printing.notation.forms import Letter, Product, added, shortest
from symrel.printing.notation.glossary import Glossary
from symrel.printing.notation.polynomials import Choice, polynomials_in
from symrel.printing.notation.vocabulary import Abbreviation, Kind, Vocabulary

_MOST_NAMES = 3  # that stand for several factors each, in one product
_MOST_BRANCHES = 400  # that are followed for one product
_RESULT = 2.5  # the length of an equation's left side, which the reader has to look up
_NEW_PROBABILITY = 4.0  # that of a state's probability which would need a definition

# Each name that has been chosen so far, with its power.
_Chosen = tuple[tuple[Product, int], ...]


class Search:
    """Finds forms in some ``names``, of which the glossary has defined a part."""

    def __init__(
        self, vocabulary: Vocabulary, names: Sequence[Abbreviation], glossary: Glossary
    ) -> None:
        self._sums = vocabulary.sums
        self._results = {x.meaning for x in names if x.kind is Kind.RESULT}
        plain = tuple(x for x in names if x.kind < Kind.STATE_PROBABILITY)
        defined = tuple(x.meaning for x in plain if x.kind is Kind.PART and x.meaning in glossary)
        self.polynomials = polynomials_in(plain, defined, tuple(vocabulary.divisors))
        self._with_factor: dict[Rat, list[tuple[Kind, Choice]]] = defaultdict(list)
        self._in_front = [Choice(Factors(Fraction(1), {}), Product())]
        for name in (x for x in names if x.kind is not Kind.PART):
            if name.kind < Kind.STATE_PROBABILITY:
                letter = self.polynomials.letter(name)
            elif name.kind is Kind.RESULT:
                letter = Letter(name, _RESULT)
            else:
                letter = Letter(name, 1 if name.meaning in glossary else _NEW_PROBABILITY)
            choice = Choice(factorised(name.meaning), Product.of(letter))
            for factor in choice.factors.sums:
                self._with_factor[factor].append((name.kind, choice))
            self._in_front += [choice] * (name.kind is Kind.STATE_PROBABILITY)

    def shortest(self, value: Rat) -> Product:
        """The shortest form that is found, for a value that is not 0."""
        forms, rest = [self._direct(value)], 1 - value
        is_simpler = rest in self._sums or (
            bool(value.atoms) and 0 < len(rest.num) < len(value.num)
        )
        if rest in self._results or (is_simpler and value not in self._sums):
            forms.append(added([Product(), Product(Fraction(-1)) * self._direct(rest)]))
        return shortest(forms)

    def _direct(self, value: Rat) -> Product:
        factors = factorised(value)
        if value in self._results:
            return self._ratio(factors)
        if value in self._sums:
            return self._sum(self._sums[value])
        is_polynomial = list(factors.powers.values()) == [1]
        return self.polynomials.product(factors) if is_polynomial else self._ratio(factors)

    def _sum(self, terms: Sequence[Rat]) -> Product:
        """Neighbours are added up in every way, behind the name that they all have, if any."""
        *_, front = (
            x for x in self._in_front if all(_holds(factorised(y), x.factors) for y in terms)
        )
        groups = {
            (i, j): self._ratio(factorised(group).over(front.factors))
            for j in range(len(terms) + 1)
            for i in range(j)
            if (group := total(terms[i:j]))
        }
        forms = []
        for cuts in product([False, True], repeat=len(terms) - 1):
            ends = [0, *(i + 1 for i, cut in enumerate(cuts) if cut), len(terms)]
            forms.append(front.form * added(groups[x] for x in pairwise(ends) if x in groups))
        return shortest(forms)

    def _ratio(self, whole: Factors) -> Product:
        """Branch and bound over the ways to write the longest factor that is left."""
        best, branches = self.polynomials.product(whole), _MOST_BRANCHES

        def extend(left: Factors, chosen: _Chosen, length: float, names: int) -> None:
            nonlocal best, branches
            if length >= best.length or (branches := branches - 1) < 0:
                return
            if not (sums := left.sums):
                form = self.polynomials.product(left)
                for part, power in chosen:
                    form *= part**power
                best = shortest([best, form])
                return
            factor = max(sums, key=lambda x: (x not in self.polynomials.totals, len(x.num)))
            choices = [(x, 1) for x in self._names_with(factor, left) if names < _MOST_NAMES]
            is_unchanged = left.powers[factor] * whole.powers.get(factor, 0) > 0
            if is_unchanged or factor in self.polynomials.totals:
                choices += [(x, 0) for x in self.polynomials.ways(factor)]
            for (factors, part), count in choices:
                power, excess = divmod(left.powers[factor], factors.powers[factor])
                if not excess:
                    rest, longer = left.over(factors, power), length + part.length
                    extend(rest, (*chosen, (part, power)), longer, names + count)

        extend(whole, (), 0, 0)
        return best

    def _names_with(self, factor: Rat, left: Factors) -> Iterator[Choice]:
        """The names that stand for this factor and others.

        A name from the model must bring in no other factor, and a result no other parameter.
        """
        for kind, choice in self._with_factor.get(factor, []):
            own = choice.factors
            if kind is Kind.RESULT:
                parameters = (x for x in own.powers if len(x.num) == 1 and not x.atoms)
                is_new = any(x not in left.powers for x in parameters)
                if not is_new and factor not in self.polynomials.totals:
                    yield choice
            elif own.powers != {factor: 1} and _holds(left, own):
                yield choice


def _holds(whole: Factors, part: Factors) -> bool:
    """Whether all the factors of a part are among those of the whole, or of its reciprocal."""
    shares = [whole.powers.get(factor, 0) / power for factor, power in part.powers.items()]
    return min(shares, default=1) >= 1 or max(shares) <= -1
