"""Polynomials in nested form, for any kind of number. No SymPy tree is built."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from operator import add, iadd, imul, itemgetter, mul
from typing import Any, TypeAlias

import numpy as np

from symrel.algebra.field import Poly
from symrel.numeric.approx import Approx, roundoff

Term: TypeAlias = tuple[int, ...]  # exponents, then the register of the coefficient

_ONE = 0  # the register that holds the coefficient 1


class Horner:
    """A straight-line program for a polynomial. Equal parts of it are computed once.

    Registers hold 1, the variables, the distinct ``constants``, then the results of the steps.
    """

    def __init__(self, monomials: Sequence[Sequence[int]], coefficients: Sequence[Any]) -> None:
        self.count = len(monomials[0]) if monomials else 0
        self.constants = [c for c in dict.fromkeys(coefficients) if c != 1]
        place = {c: 1 + self.count + i for i, c in enumerate(self.constants)}
        self._first = 1 + self.count + len(place)
        self._roundings = [0] * (1 + self.count) + [1] * len(place)
        self._steps: dict[tuple[bool, int, int], int] = {}
        terms = [(*map(int, m), place.get(c, _ONE)) for m, c in zip(monomials, coefficients)]
        self.degree = max((sum(term[:-1]) for term in terms), default=0)
        self._result = self._nested(sorted(terms, reverse=True), 0) if terms else None
        self.roundings = 0 if self._result is None else self._roundings[self._result]
        self._program = self._scheduled()
        self._steps.clear()

    def _step(self, multiply: bool, a: int, b: int) -> int:
        if multiply and _ONE in (a, b):
            return a + b
        key = multiply, max(a, b), min(a, b)
        if key not in self._steps:
            self._steps[key] = len(self._roundings)
            before = self._roundings[a], self._roundings[b]
            self._roundings.append(1 + (sum(before) if multiply else max(before)))
        return self._steps[key]

    def _power(self, register: int, exponent: int) -> int:
        if exponent < 2:
            return register if exponent else _ONE
        half = self._power(register, exponent // 2)
        return self._step(True, self._step(True, half, half), register if exponent % 2 else _ONE)

    def _nested(self, terms: list[Term], variable: int) -> int:
        """The terms are sorted, and agree in the variables before this one."""
        while variable < self.count and not terms[0][variable]:
            variable += 1
        if variable == self.count:
            return terms[0][-1]
        result, above = None, 0
        for power, group in groupby(terms, itemgetter(variable)):
            part = self._nested(list(group), variable + 1)
            if result is not None:
                raised = self._step(True, result, self._power(1 + variable, above - power))
                part = self._step(False, raised, part)
            result, above = part, power
        assert result is not None
        return self._step(True, result, self._power(1 + variable, above))

    def _scheduled(self) -> list[tuple[Any, int, int, list[int]]]:
        """Each step, in place where an operand is not needed again, and what it frees."""
        last = {register: i for i, (_, *pair) in enumerate(self._steps) for register in pair}
        program = []
        for i, (multiply, a, b) in enumerate(self._steps):
            dying = [r for r in {a, b} if r >= self._first and last[r] == i]
            if dying and a not in dying:
                a, b = b, a
            action = ((add, iadd), (mul, imul))[multiply][bool(dying)]
            program.append((action, a, b, dying))
        return program

    def __call__(self, constants: Sequence[Any], variables: Sequence[Any]) -> Any:
        """``constants`` are numbers, of any kind, for those of this program."""
        if self._result is None:
            return 0
        registers = [1, *variables[: self.count], *constants]
        for action, a, b, dying in self._program:
            registers.append(action(registers[a], registers[b]))
            for register in dying:
                registers[register] = None
        return registers[self._result]


class Polynomial:
    """An integer polynomial, evaluated in floats with a bound on the error."""

    def __init__(self, poly: Poly) -> None:
        self.coefficients = poly.coeffs()
        self.horner = Horner(poly.monoms(), self.coefficients)
        self.one_sign = len({c > 0 for c in self.coefficients}) < 2
        self._floats: dict[Any, tuple[list[Any], list[Any]]] = {}

    def floats(self, variables: Sequence[Approx], dtype: Any) -> Approx:
        if not self.horner.degree:
            return Approx.of(sum(self.coefficients), dtype)
        if dtype not in self._floats:
            signed = [Approx.of(c, dtype).value for c in self.horner.constants]
            self._floats[dtype] = signed, [abs(c) for c in signed]
        signed, sizes = self._floats[dtype]
        values = [x.value for x in variables]
        value = self.horner(signed, values)
        unit = (self.horner.roundings + 1) * roundoff(value)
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
