"""What decides how a value is shown: exactly, in decimals, or by its size."""

from __future__ import annotations

import math
import re

from symrel.algebra import matrices
from symrel.algebra.coefficients import degree
from symrel.algebra.field import Rat, all_atoms
from symrel.algebra.functions import INFINITY
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.matrices import Matrix
from symrel.algebra.residues import LAPLACE, is_rational
from symrel.algebra.steps.result import programs_in
from symrel.algebra.unexpanded.entry import definitions_in
from symrel.numeric import Evaluator
from symrel.printing.notation.vocabulary import MOST_TERMS
from symrel.printing.shortening import term_count
from symrel.printing.text import name_latex

MOST_PLAIN_TERMS = 300  # of a value that has no names to be written in
_MOST_NAMES_LISTED = 6
_PLAIN_DENOMINATOR = 10  # a fraction with a larger one is given in decimals too
_NEAR_ONE, _MOST_NINES = 1e-3, 20  # a constant so near to 1 gets more digits, up to so many
_GAP_BITS = 10  # of its distance from 1, of which only the magnitude matters
_LONG_NUMBER = re.compile(r"\d{19}")


def is_unexpanded(value: Rat | Matrix) -> bool:
    entries = matrices.entries(value)
    return bool(programs_in(entries) or definitions_in(entries))


def is_worth_remembering(value: Rat) -> bool:
    has_parameters = bool(value.names - {"s", "t"})
    return has_parameters and not is_unexpanded(value) and term_count(value) <= MOST_TERMS


def variables(value: Rat | Matrix) -> frozenset[str]:
    return frozenset().union(*(entry.names for entry in matrices.entries(value)))


def has_long_numbers(value: Rat | Matrix) -> bool:
    small = (entry for entry in matrices.entries(value) if term_count(entry) <= MOST_PLAIN_TERMS)
    return any(_LONG_NUMBER.search(repr(entry)) for entry in small)


def leading_nines(value: Rat | Matrix) -> int:
    """How many nines a constant just below 1 begins with. They are not counted as digits."""
    if not isinstance(value, Rat) or value.names or value.sign() == 0 or value == INFINITY:
        return 0
    gap = float(Evaluator(1 - value).ball({}, _GAP_BITS))
    return min(int(-math.log10(gap)), _MOST_NINES) if 0 < gap < _NEAR_ONE else 0


def is_inverted_numerically(value: Rat | Matrix) -> bool:
    """Whether it holds an inverse transform that has no explicit form."""
    return any(
        isinstance(atom, InverseLaplace) and not is_rational(atom.args[0]) and atom.pieces() is None
        for entry in matrices.entries(value)
        for atom in all_atoms(entry)
    )


def wants_decimals(value: Rat, exact: list[str]) -> bool:
    """Whether decimals would tell a reader more than the exact form does."""
    if "t" in value.names:
        return bool(re.search(r"\\sqrt|\\sum|\\mathcal", "".join(exact)))
    return value.number.q > _PLAIN_DENOMINATOR if value.is_number else value.atoms[0].label != "oo"


def expanded_size_in_words(value: Rat | Matrix) -> str:
    """What stands for a value that is too large to show."""
    if not isinstance(value, Rat):
        return rf"\text{{{len(value)} by {len(value[0])}, and too large to show}}"
    atom = value.generator
    if isinstance(atom, InverseLaplace) and is_rational(atom.args[0]):
        return rf"\text{{a sum of {degree(atom.args[0].denominator, LAPLACE)} exponential terms}}"
    names = sorted(value.names)
    if len(names) > _MOST_NAMES_LISTED:
        within = rf"\text{{ in {len(names)} variables}}"
    else:
        within = r"\text{ in } " * bool(names) + ", ".join(map(name_latex, names))
    if value.atoms or len(value.den) == 1:
        return rf"\text{{a formula of {term_count(value):,} terms}}{within}"
    return rf"\text{{a ratio of {len(value.num):,} and {len(value.den):,} terms}}{within}"
