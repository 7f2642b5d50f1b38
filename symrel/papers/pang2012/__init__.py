"""Pang, Huang, Xiao, Liu and Li: possibilistic availability with omitted or delayed failures."""

from symrel.papers.item import Item
from symrel.papers.pang2012 import delayed, original

CITATION = (
    "Y. Pang, H.-Z. Huang, N.-C. Xiao, Y. Liu and Y.-F. Li, Possibilistic reliability analysis of "
    "repairable system with omitted or delayed failure effects"
)


def items() -> list[Item]:
    return [*original.items(), *delayed.items()]
