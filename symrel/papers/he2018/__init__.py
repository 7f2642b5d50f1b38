"""He, Wu and Zhang (2018): k-out-of-n with dependent failures, an N-policy and vacations."""

from symrel.papers.he2018 import formulas, statements, tables
from symrel.papers.item import Item

CITATION = (
    "G. He, W. Wu and Y. Zhang, Analysis of a multi-component system with failure dependency, "
    "N-policy and vacations, Operations Research Perspectives 5 (2018) 191-198"
)


def items() -> list[Item]:
    return [*formulas.items(), *statements.items(), *tables.items()]
