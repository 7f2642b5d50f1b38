"""Cui, Li and Li (2007): states that are up or down according to the system's history."""

from symrel.papers.cui2007 import example, theorems
from symrel.papers.item import Item

CITATION = (
    "L. Cui, H. Li and J. Li, Markov repairable systems with history-dependent up and down "
    "states, Stochastic Models 23 (2007) 665-681"
)


def items() -> list[Item]:
    return [*theorems.items(), *example.items()]
