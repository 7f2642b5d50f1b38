"""The names in which a document's formulas may be written."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from symrel.algebra.field import Atom, Rat, S, all_atoms, total
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.residues import is_rational
from symrel.printing.notation.factors import factorised
from symrel.printing.shortening import shortened, term_count, with_complements
from symrel.printing.text import name_latex

MOST_TERMS = 1000  # of a value that is looked into

_SHORT_NAMES = 14  # letters in an exponent that is not worth a name, as lambda_DU T
_MOST_ADDED = 6  # steps of a derivation whose sum is looked for in a later one


class Kind(IntEnum):
    """A definition uses only earlier kinds, and shorter parts, so none goes in a circle."""

    TOTAL_RATE = 0
    JUMP_PROBABILITY = 1
    EXPONENTIAL = 2
    PART = 3  # a polynomial that recurs
    STATE_PROBABILITY = 4
    RESULT = 5  # the left side of an equation, which is its definition


@dataclass(frozen=True, eq=False)
class Abbreviation:
    """A name in LaTeX for a value. A ``numbered`` one gets its index when it is first used."""

    kind: Kind
    stem: str
    meaning: Rat
    numbered: bool = False

    @property
    def rank(self) -> tuple[Kind, int]:
        return self.kind, self.meaning.size if self.kind is Kind.PART else 0


@dataclass
class Vocabulary:
    """What is known of a document before it is written.

    Attributes
    ----------
    abbreviations : list
        Each is defined only if it is used.
    divisors : list
        Polynomials that others may well hold, as 1 - beta where it is a factor of a rate.
    sums : dict
        The terms of those values that a derivation reaches by adding earlier ones.
    """

    abbreviations: list[Abbreviation] = field(default_factory=list)
    divisors: list[Rat] = field(default_factory=list)
    sums: dict[Rat, list[Rat]] = field(default_factory=dict)

    def add_rates(self, rates: Mapping[tuple[str, str], Rat]) -> None:
        """Name each state's total rate q_i and its jump probabilities p_ij = q_ij/q_i.

        The keys are pairs of subscripts, in LaTeX.
        """
        are_short = all(re.fullmatch(r"\d|\\mathrm\{.\}", x) for pair in rates for x in pair)
        comma = "" if are_short else ","
        out: dict[str, dict[str, Rat]] = defaultdict(dict)
        for (state, target), rate in rates.items():
            out[state][target] = rate
            self.divisors += factorised(rate).sums
        totals = {state: total(row.values()) for state, row in out.items()}
        mentions = Counter(name for whole in totals.values() for name in whole.names)
        for state, whole in totals.items():
            if not factorised(whole).sums or len(out[state]) < 2:
                continue
            self._add(Abbreviation(Kind.TOTAL_RATE, f"q_{{{state}}}", whole))
            # Where states share all their parameters, a total turns up in any polynomial by chance.
            if any(mentions[name] == 1 for name in whole.names):
                self.divisors += [*factorised(whole).sums, *factorised(S + whole).sums]
            for target, rate in out[state].items():
                stem = f"p_{{{state}{comma}{target}}}"
                self._add(Abbreviation(Kind.JUMP_PROBABILITY, stem, rate / whole))

    def add_probabilities(self, probabilities: Mapping[str, Rat]) -> None:
        """Name the states' long-run probabilities."""
        for state, value in probabilities.items():
            if value:
                self._add(Abbreviation(Kind.STATE_PROBABILITY, rf"\pi_{{{state}}}", value))

    def add_derivations(self, derivations: Iterable[Sequence[Rat]]) -> None:
        """Note the sums among the values of each derivation."""
        for values in derivations:
            values = [shortened(x) for x in values if term_count(x) <= MOST_TERMS]
            for end, value in enumerate(values):
                for start in range(max(end - _MOST_ADDED, 0), end - 1):
                    if value.names and all(terms := values[start:end]) and total(terms) == value:
                        self.sums[value] = terms

    def add_repeats(self, values: Iterable[Rat]) -> None:
        """Name the polynomials and the constant exponentials that several values have."""
        polynomials, exponentials, below = Counter[Rat](), Counter[Atom](), set[Rat]()
        probabilities = [x.meaning for x in self.abbreviations if x.kind is Kind.STATE_PROBABILITY]
        for value in [*_ratios(values), *probabilities[:1]]:
            found = factorised(value)
            polynomials.update(x for x in found.sums if len(x.num) > 2 and _is_nameable(x))
            below.update(x for x in found.sums if found.powers[x] < 0)
            exponentials.update(filter(_is_long_exponential, value.atoms))
        recurring = [atom for atom, count in exponentials.items() if count > 1]
        for atom in recurring:
            meaning = Rat.of_generator(atom)
            self._add(Abbreviation(Kind.EXPONENTIAL, "E", meaning, numbered=len(recurring) > 1))
        for polynomial in (x for x, count in polynomials.items() if count > 1):
            stem = r"\mathcal{D}" if polynomial in below else r"\mathcal{N}"
            self._add(Abbreviation(Kind.PART, stem, polynomial, numbered=True))

    def keep_clear_of(self, parameters: Iterable[str]) -> None:
        """Drop the names that a reader could take for parameters."""
        taken = {_letters(name_latex(name)) for name in parameters}
        self.abbreviations = [
            x
            for x in self.abbreviations
            if _letters(x.stem) not in taken
            and not (x.numbered and any(name.startswith(f"{x.stem}_") for name in taken))
        ]

    def _add(self, new: Abbreviation) -> None:
        if new.meaning.names and all(x.meaning != new.meaning for x in self.abbreviations):
            self.abbreviations.append(new)


def _letters(latex: str) -> str:
    """A symbol without what a reader might overlook: the style of its letters, and commas."""
    return re.sub(r"\\mathrm|\\text|[{}, ]", "", latex)


def _ratios(values: Iterable[Rat]) -> Iterator[Rat]:
    """The values that are small enough to show, and the transforms of the sums within them."""
    for value in values:
        if value and term_count(value) <= MOST_TERMS:
            yield shortened(value)
            atoms = all_atoms(with_complements(value))
            inverses = (atom for atom in atoms if isinstance(atom, InverseLaplace))
            yield from {x.args[0]: None for x in inverses if is_rational(x.args[0])}


def _is_nameable(polynomial: Rat) -> bool:
    return not any(name == "t" or name.startswith("%") for name in polynomial.names)


def _is_long_exponential(atom: Atom) -> bool:
    exponent = atom.args[0] if atom.label == "exp" else None
    return (
        exponent is not None
        and "s" not in exponent.names
        and _is_nameable(exponent)
        and (len(exponent.num) > 1 or sum(map(len, exponent.names)) > _SHORT_NAMES)
    )
