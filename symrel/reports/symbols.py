"""The names that a report's formulas may be written in: those of the model, and of what recurs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

from symrel.algebra import matrices
from symrel.algebra.field import ONE, Rat
from symrel.budget import trial
from symrel.errors import SymrelError
from symrel.formula.derivation import Value
from symrel.models.base import BaseModel
from symrel.models.model import Model
from symrel.printing.notation.vocabulary import Vocabulary
from symrel.reports.kinds.systems import system_within
from symrel.reports.states import StateSpace
from symrel.theory.markov import MarkovSystem

_MOST_STATES = 12  # of a chain whose rates get names; a larger one's formulas are not shown
_LONGEST_SUBSCRIPT, _FIRST_LETTERS = 5, 3
_WORK, _TERMS = 2e5, 2e4  # for the states' long-run probabilities: past that they are too long


def vocabulary_of(model: BaseModel, derivations: Sequence[Sequence[Value]]) -> Vocabulary:
    """The names for a model whose derivations state these values."""
    vocabulary = Vocabulary()
    if isinstance(model, Model) and model.parameters and system_within(model) is None:
        with suppress(SymrelError):  # it has no listed states, or no short probabilities
            _add_chain(vocabulary, model)
    scalars = [[x for x in values if isinstance(x, Rat)] for values in derivations]
    vocabulary.add_derivations(scalars)
    stated = {id(x): x for values in derivations for x in values}.values()
    vocabulary.add_repeats(entry for value in stated for entry in matrices.entries(value))
    vocabulary.keep_clear_of(model.parameters)
    return vocabulary


def _add_chain(vocabulary: Vocabulary, model: Model) -> None:
    chain = model._plain
    if not isinstance(chain, MarkovSystem) or chain.size > _MOST_STATES:
        return
    space, process = StateSpace(model), chain.process
    names = [_subscript(x) for x in _abridged([space._short(i) for i in process.nodes])]
    vocabulary.add_rates(
        {(names[i], names[j]): x for i, row in enumerate(process.flows) for j, x in row.items()}
    )
    if isinstance(model._system, MarkovSystem):  # under maintenance, pi means something else
        with trial(_WORK, _TERMS):
            shares = process.long_run([{i: ONE} for i in process.nodes])
        vocabulary.add_probabilities(dict(zip(names, shares)))


def _abridged(names: list[str]) -> list[str]:
    """The first letters of long names, where those still tell the states apart."""

    def abridged(name: str) -> str:
        words = name.split()
        if len(name) <= _LONGEST_SUBSCRIPT or not all(x.isascii() and x.isalnum() for x in words):
            return name
        return "".join(word[0] for word in words) if len(words) > 1 else name[:_FIRST_LETTERS]

    short = list(map(abridged, names))
    return [x if short.count(x) == 1 and x not in names else y for x, y in zip(short, names)]


def _subscript(text: str) -> str:
    """A state's name for math mode. It is upright, as the letter of a set is not."""
    if text.isascii() and text.isdigit():
        return text
    return rf"\mathrm{{{text}}}" if re.fullmatch("[A-Za-z0-9]+", text) else rf"\text{{{text}}}"
