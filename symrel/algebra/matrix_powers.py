"""A row times a power of a matrix times a column, as an atom: the exponent may be symbolic."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from math import isqrt, lcm

from flint import fmpq_mat

from symrel.algebra.calculus import derivative, substitute, taylor
from symrel.algebra.coefficients import coefficient_list, from_coefficients
from symrel.algebra.field import ONE, ZERO, Atom, Rat, symbol, total
from symrel.algebra.functions import cases, floor, power
from symrel.algebra.matrices import Matrix, dot, mapped, product, shifted
from symrel.algebra.residues import poles
from symrel.algebra.solver import solve_rows
from symrel.errors import ModelError

_COUNT = "%count"
_MOST_EXPLICIT_ROWS = 48


class MatrixPower(Atom):
    """Arguments: the exponent, the row, the column, then the matrix by rows."""

    @property
    def parts(self) -> tuple[Rat, list[Rat], Matrix, list[Rat]]:
        """The exponent, the row, the matrix and the column."""
        return _unpacked(self.args)

    def rebuild(self, args: Sequence[Rat]) -> Rat:
        return matrix_power(*_unpacked(args))

    def derivative(self, name: str) -> Rat:
        count, row, matrix, column = self.parts
        if derivative(count, name):
            raise ModelError(f"{name} counts whole cycles, so there is no derivative by it")

        def slopes(entries: Sequence[Rat]) -> list[Rat]:
            return [derivative(entry, name) for entry in entries]

        # Powers of [[M, M'], [0, M]] carry the derivative in their upper right block.
        doubled = [line + slopes(line) for line in matrix]
        doubled += [[ZERO] * len(line) + line for line in matrix]
        return matrix_power(count, row + slopes(row), doubled, slopes(column) + column)

    def explicit(self) -> Rat:
        """Where the eigenvalues are plain to see, as in a series for rare failures under tests."""
        count, _, matrix, _ = self.parts
        if count.is_number or len(matrix) > _MOST_EXPLICIT_ROWS:
            return Rat.of_generator(self)
        if (period := _period(matrix)) is not None:
            return self._by_remainders(period)
        return self._by_residues() if _has_decaying_diagonal(matrix) else Rat.of_generator(self)

    def _by_residues(self) -> Rat:
        """A term t^k exp(r t) of exp(M t) is one n (n - 1) ... (n - k + 1) r^(n - k) of M^n."""
        count, row, matrix, column = self.parts
        terms = []
        for pole in poles(dot(solve_rows(shifted(matrix), [row])[0], column)):
            factor = power(root := -pole.monic[0], count)
            for k, weight in enumerate(pole.weights):
                terms.append(weight * factor)
                factor *= (count - k) / root
        return total(terms)

    def _by_remainders(self, period: int) -> Rat:
        """With d rows, the value from n = d on is a polynomial in n of a degree below d, for each
        remainder of n by the `_period`."""
        count, row, matrix, column = self.parts
        size, terms, vector = len(row), list[Rat](), [row]
        for _ in range(size + size * period):
            terms.append(dot(vector[0], column))
            vector = product(vector, matrix)
        forms = [
            _interpolated(terms[first::period], (symbol(_COUNT) - first) / period)
            for first in sorted(range(size, size + period), key=lambda n: n % period)
        ]
        early = [substitute(forms[n % period], {_COUNT: Rat.of(n)}) for n in range(size)]
        known = max((n + 1 for n in range(size) if early[n] != terms[n]), default=0)
        first, *others = (substitute(form, {_COUNT: count}) for form in forms)
        late = first + total(
            (form - first) * (floor((count - r) / period) - floor((count - r - 1) / period))
            for r, form in enumerate(others, 1)
        )
        starts = (x for n in range(known) for x in (count, Rat.of(n + 1), terms[n] - early[n]))
        return late + cases(*starts, ZERO) if known else late

    def taylor(self, name: str, count: int) -> list[Rat] | None:
        exponent, row, matrix, column = self.parts
        if (steps := exponent.integer) is None:
            return None
        variable = symbol(name)

        def series(entry: Rat) -> Rat:
            return from_coefficients(taylor(entry, name, count), variable)

        vector, matrix = mapped([row], series), mapped(matrix, series)
        for _ in range(steps):
            vector = mapped(product(vector, matrix), series)
        terms = coefficient_list(dot(vector[0], [series(entry) for entry in column]), name)
        return (terms + [ZERO] * count)[:count]


def _period(matrix: Matrix) -> int | None:
    """The least p such that the p-th power of each eigenvalue is 0 or 1, if that is plain to see.

    The entries with parameters must lie on no cycle, so that the eigenvalues do not depend on them.
    """
    for i, line in enumerate(matrix):
        if any(not x.is_number and i in _reachable([j], matrix) for j, x in enumerate(line)):
            return None
    numbers = fmpq_mat([[x.number if x.is_number else 0 for x in line] for line in matrix])
    found = numbers.charpoly().numer().factor()[1]
    orders = [x.is_cyclotomic() for x, _ in found if x.degree() > 1 or x[0]]
    return lcm(*orders) if all(orders) and lcm(*orders) <= _MOST_EXPLICIT_ROWS else None


def _has_decaying_diagonal(matrix: Matrix) -> bool:
    """Whether it is triangular in some order, with ones and one exponential on its diagonal."""
    others = [x.generator for x in {line[i] for i, line in enumerate(matrix)} - {ONE}]
    if len(others) != 1 or not isinstance(others[0], Atom) or others[0].label != "exp":
        return False
    ways = ((i, j) for i, line in enumerate(matrix) for j, x in enumerate(line) if x and i != j)
    return not any(i in _reachable([j], matrix) for i, j in ways)


def _interpolated(values: Sequence[Rat], x: Rat) -> Rat:
    """The polynomial with these values at 0, 1, ..., by Newton's forward differences."""
    terms, binomial = [], ONE
    for k in range(len(values)):
        terms.append(values[0] * binomial)
        values, binomial = [b - a for a, b in pairwise(values)], binomial * (x - k) / (k + 1)
    return total(terms)


def _unpacked(args: Sequence[Rat]) -> tuple[Rat, list[Rat], Matrix, list[Rat]]:
    n = isqrt(len(args)) - 1  # there are 1 + 2 n + n^2 arguments
    row, column, *matrix = (list(args[1 + i * n : 1 + (i + 1) * n]) for i in range(n + 2))
    return args[0], row, matrix, column


def matrix_power(count: Rat, row: Sequence[Rat], matrix: Matrix, column: Sequence[Rat]) -> Rat:
    """row matrix^count column."""
    if not count:
        return dot(row, column)
    if count == 1:
        return dot(product([list(row)], matrix)[0], column)
    # Only the indices on a path from the row to the column matter.
    forward = _reachable([i for i, entry in enumerate(row) if entry], matrix)
    backward = _reachable([i for i, entry in enumerate(column) if entry], list(zip(*matrix)))
    kept = sorted(forward & backward)
    if not kept:
        return ZERO
    if (
        len(kept) == 1
        and (base := matrix[kept[0]][kept[0]])
        and (base == 1 or count.integer is None)
    ):
        return row[kept[0]] * power(base, count) * column[kept[0]]
    lines = [row, column, *(matrix[i] for i in kept)]
    return Rat.of_generator(
        MatrixPower("iterate", [count, *(line[i] for line in lines for i in kept)])
    )


def _reachable(start: list[int], matrix: Sequence[Sequence[Rat]]) -> set[int]:
    """The indices that paths of non-zero entries reach from ``start``, which it extends."""
    for i in start:
        start.extend(j for j, entry in enumerate(matrix[i]) if entry and j not in start)
    return set(start)
