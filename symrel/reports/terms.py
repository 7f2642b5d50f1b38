"""The terms of an approximation in LaTeX, and the rows of a table that they fill."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import sympy

from symrel.algebra.coefficients import factors
from symrel.algebra.field import Rat
from symrel.printing.expressions import to_sympy
from symrel.printing.latex import Printer
from symrel.printing.widths import width

_DECIMALS = 4  # digits
_LONG_NUMBER, _LONG_DIVISOR = 10**7, 1000  # from which a term is written with decimals
_OVERHANG = 1.6  # times the room, which a single term may take in smaller type


def term_text(term: Rat, small: Collection[str], is_first: bool = True) -> str:
    """A term with its sign. Long numbers, which come from numbers in the model, are rounded."""
    expr = _with_decimals(term) if _has_long_numbers(term) else to_sympy(term)
    return with_sign(Printer(small).text(expr), is_first)


def with_sign(text: str, is_first: bool) -> str:
    """A term as it stands in a sum."""
    return text if is_first or text.startswith("-") else f"+ {text}"


def _has_long_numbers(term: Rat) -> bool:
    return (
        max(abs(int(x)) for x in (*term.num.coeffs(), *term.den.coeffs())) >= _LONG_NUMBER
        or (term.den.is_constant() and int(term.den.coeffs()[0]) >= _LONG_DIVISOR)
        or any(atom.label == "exp" and not atom.names for atom in term.atoms)
    )


def _with_decimals(term: Rat) -> sympy.Expr:
    """A polynomial keeps its factors, each of which is scaled to have a term 1."""
    if term.atoms or not term.den.is_constant():
        return to_sympy(term, digits=_DECIMALS)
    parts = []
    for factor, power in factors(term):
        scaled = factor / int(factor.num.coeffs()[-1])
        parts.append(to_sympy(scaled, digits=_DECIMALS) ** power)
        term /= scaled**power
    return sympy.Mul(to_sympy(term, digits=_DECIMALS), *parts)


def rows_of(texts: Sequence[str], is_reciprocal: bool, room: float) -> list[str]:
    """The terms of a sum or 1 over it, in rows of so many ems; none if they do not fit."""
    if is_reciprocal:
        whole = " ".join(texts)
        if r"\frac" not in whole and width(whole) < room:
            return [rf"\frac{{1}}{{{whole}}}"]
        texts = [rf"1 \Big/ \Big[ {texts[0]}", *texts[1:]]
        texts[-1] += r" \Big]"
    rows = [texts[0]]
    for text in texts[1:]:
        if width(f"{rows[-1]} {text}") <= room:
            rows[-1] += f" {text}"
        else:
            rows.append(text)
    return rows if max(map(width, rows)) <= _OVERHANG * room else []
