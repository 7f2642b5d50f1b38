"""Polynomials in nested form, for any kind of number. No SymPy tree is built."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from symrel.algebra.field import Poly
from symrel.numeric.approx import Approx, roundoff

# A coefficient's index, or a variable with steps: add this node, then multiply by that power.
Node: TypeAlias = "int | tuple[int, list[tuple[Node, int]]]"


class Horner:
    def __init__(self, monomials: Sequence[Sequence[int]]) -> None:
        sparse = [[(-i, int(e)) for i, e in enumerate(powers) if e] for powers in monomials]
        order = sorted(range(len(sparse)), key=sparse.__getitem__, reverse=True)
        self.root = _nested(order, sparse, 0) if order else None
        self.degree = max((sum(e for _, e in term) for term in sparse), default=0)

    def __call__(self, coefficients: Sequence[Any], variables: Sequence[Any]) -> Any:
        powers: dict[tuple[int, int], Any] = {}

        def run(node: Node) -> Any:
            if isinstance(node, int):
                return coefficients[node]
            variable, steps = node
            result = None
            for child, gap in steps:
                # In place: an array here is always one that this call has made.
                if result is None:
                    result = run(child)
                else:
                    result += run(child)
                if gap == 1:
                    result *= variables[variable]
                elif gap:
                    if (variable, gap) not in powers:
                        powers[variable, gap] = variables[variable] ** gap
                    result *= powers[variable, gap]
            return result

        return 0 if self.root is None else run(self.root)


def _nested(terms: list[int], sparse: list[list[tuple[int, int]]], depth: int) -> Node:
    """The terms agree in their first ``depth`` variables, and are sorted by the rest."""
    if len(sparse[terms[0]]) == depth:
        return terms[0]
    variable = sparse[terms[0]][depth][0]

    def exponent(term: int) -> int:
        rest = sparse[term]
        return rest[depth][1] if len(rest) > depth and rest[depth][0] == variable else 0

    groups = [(power, list(group)) for power, group in groupby(terms, exponent)]
    lower = [power for power, _ in groups[1:]] + [0]
    return -variable, [
        (_nested(group, sparse, depth + bool(power)), power - below)
        for (power, group), below in zip(groups, lower)
    ]


class Polynomial:
    """An integer polynomial, evaluated in floats with a bound on the error."""

    def __init__(self, poly: Poly) -> None:
        self.horner = Horner(poly.monoms())
        self.coefficients = poly.coeffs()
        self.bits = max((c.bit_length() for c in self.coefficients), default=0)
        self.one_sign = len({c > 0 for c in self.coefficients}) < 2
        self.roundings = 2 * self.horner.degree + sum(d > 0 for d in poly.degrees()) + 1
        self._floats: dict[Any, tuple[list[Any], list[Any]]] = {}

    def floats(self, variables: Sequence[Approx], dtype: Any) -> Approx:
        if not self.horner.degree:
            return Approx.of(sum(self.coefficients), dtype)
        if dtype not in self._floats:
            signed = [Approx.of(c, dtype).value for c in self.coefficients]
            self._floats[dtype] = signed, [abs(c) for c in signed]
        signed, sizes = self._floats[dtype]
        values = [x.value for x in variables]
        value = self.horner(signed, values)
        unit = self.roundings * roundoff(value)
        # Within 2^±span no product of the variables underflows; overflow shows by itself.
        span = max(np.finfo(dtype).maxexp - 60, 0) / self.horner.degree
        small = dtype(2) ** -dtype(span)
        exact = not any(np.any(x.error) for x in variables)
        if exact and all(x.min() >= small for x in values):
            return Approx(
                value, unit * (abs(value) if self.one_sign else self.horner(sizes, values))
            )
        size = upper = self.horner(sizes, [abs(x) for x in values])
        if not exact:
            upper = self.horner(sizes, [abs(x.value) + x.error for x in variables])
        error = (upper - size) + (unit if exact else 3 * unit) * upper
        tiny = sum((abs(x.value) < small) & (abs(x.value) + x.error > 0) for x in variables) > 0
        if np.any(tiny):  # what underflowed is below the least float times the other factors
            ceiling = self.horner(sizes, [np.maximum(abs(x), 1) for x in values])
            error = error + np.where(tiny, np.finfo(dtype).tiny * ceiling, 0)
        return Approx(value, error)
