"""Comparing and showing the values of items: numbers, arrays, formulas and matrices of them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import sympy

from symrel.formula.formula import Formula

ACCURACY = 1e-9  # relative: the least that symrel promises
SHOWN_DIGITS = 9


def unwrapped(value: Any) -> Any:
    """A symrel formula as SymPy; any other value as it is."""
    return value.expr if isinstance(value, Formula) else value


def is_symbolic(value: Any) -> bool:
    return isinstance(value, sympy.Basic | sympy.MatrixBase)


def numbers(value: Any) -> Any:
    """The value as a flat array of floats."""
    return np.asarray(value() if isinstance(value, Formula) else value, dtype=float).ravel()


def agree(first: Any, second: Any) -> bool:
    """Equal as functions if both are symbolic; else equal to the promised accuracy."""
    if all(isinstance(value, Formula) or is_symbolic(value) for value in (first, second)):
        a, b = (_entries(unwrapped(value)) for value in (first, second))
        return len(a) == len(b) and all(x == y or _vanishes(x - y) for x, y in zip(a, b))
    a, b = numbers(first), numbers(second)
    return a.shape == b.shape and bool(np.all(np.abs(a - b) <= ACCURACY * np.abs(b)))


def _entries(value: Any) -> list[Any]:
    return list(value) if isinstance(value, sympy.MatrixBase) else [value]


def _vanishes(difference: Any) -> bool:
    above, _ = sympy.together(difference.rewrite(sympy.exp)).as_numer_denom()
    return sympy.expand(above) == 0


def shown(value: Any) -> str:
    """A value as plain text on one line."""
    if isinstance(value := unwrapped(value), sympy.MatrixBase):
        return str(value[0] if len(value) == 1 else value.tolist())
    if is_symbolic(value) or isinstance(value, bool):
        return str(value)
    return ", ".join(f"{number:.{SHOWN_DIGITS}g}" for number in numbers(value))


_PLAIN = (
    (r"\\(?:mathrm|mathbf|text)\{([^{}]*)\}", r"\1"),
    (r"\\bar ?(\w)", r"\1bar"),
    (r"\\tilde ?(\w)", r"\1~"),
    (r"\\infty", "inf"),
    (r"\\to\b", "->"),
    (r"\^\{(\([^{}]*\))\}", r"^\1"),
    (r"\\[lc]?dots", "..."),
    (r"\\le\b", "<="),
    (r"\\ge\b", ">="),
    (r"\^\{?\*\}?", "*"),
    (r"([_^])\{(-?\w+)\}", r"\1\2"),
    (r"\\,", " "),
    (r"[\\$]", ""),
    (r"\{", "("),
    (r"\}", ")"),
    (r" +([ ,])", r"\1"),
)


def plain(text: str) -> str:
    r"""Text with LaTeX between dollar signs, for a terminal.

    >>> plain(r"the limit $A(\infty)$ and $G^*_{UC}(s)$")
    'the limit A(inf) and G*_UC(s)'
    """
    for pattern, replacement in _PLAIN:
        text = re.sub(pattern, replacement, text)
    return text
