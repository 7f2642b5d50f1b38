"""Equal forms of an element that are shorter to read.

>>> from symrel.algebra.field import symbol
>>> from symrel.algebra.functions import exp
>>> from symrel.printing.shortening import shortened
>>> shortened((1 - exp(-2 * symbol("x"))) / (1 - exp(-symbol("x"))))
exp(-x) + 1
"""

from __future__ import annotations

from symrel.algebra import matrices
from symrel.algebra.calculus import replace, rewritten, vanishes
from symrel.algebra.coefficients import degree, factors
from symrel.algebra.field import ZERO, Atom, Generator, Rat, S
from symrel.algebra.functions import exp, power
from symrel.algebra.inverse import InverseLaplace, inverse_laplace
from symrel.algebra.matrices import Matrix
from symrel.algebra.matrix_powers import MatrixPower
from symrel.algebra.residues import LAPLACE, is_rational
from symrel.budget import trial
from symrel.errors import LimitError

_ALLOWANCE = 2e5, 2e4  # the work and the terms for writing constants out
_MOST_TERMS = 300  # of an element that is worth the effort
_HIGHEST_POWER = 12  # of a matrix that is multiplied out
_HIGHEST_MULTIPLE = 48  # of a common exponent: the n of exp(n x) = exp(x)^n
_MOST_GROWTH = 2  # times the terms, for the sake of a form without hidden constants


def term_count(value: Rat) -> int:
    """How many terms it takes to write an element, those within its atoms included."""
    own = len(value.num) + (0 if value.den.is_one() else len(value.den))
    return own + sum(term_count(arg) for atom in value.atoms for arg in atom.args)


def shortened(value: Rat) -> Rat:
    """Constants that are exponentials in disguise are written out, and may then cancel."""
    if not value.atoms or (count := term_count(value)) > _MOST_TERMS:
        return value
    try:
        with trial(*_ALLOWANCE):
            written_out = _written_out(value)
            has_powers = any(atom.label == "pow" for atom in value.atoms)
            exponent = _logarithm(written_out) if has_powers else None
            if exponent is not None and not exponent.atoms:  # whole cycles and the rest, all alike
                return exp(exponent)
            related = _with_common_bases(written_out)
    except (LimitError, ZeroDivisionError):
        return value
    best = min(written_out, related, key=lambda form: form.size)
    return best if term_count(best) <= _MOST_GROWTH * count else value


def with_complements(value: Rat) -> Rat:
    """A probability that tends to 1 as 1 minus another, and its integral as t minus another."""

    def complement(atom: Atom) -> Rat | None:
        if isinstance(atom, InverseLaplace) and is_rational(atom.args[0]):
            transform, time = atom.args
            for k in 1, 2:
                rest = S**-k - transform
                if degree(rest.denominator, LAPLACE) < degree(transform.denominator, LAPLACE):
                    return time ** (k - 1) - inverse_laplace(rest, time)
        return None

    return rewritten(value, complement)


def _logarithm(value: Rat) -> Rat | None:
    """The exponent of a product of exponentials and of powers of such products."""
    value = value.trimmed()
    if value.size != 2 or value.num.coeffs() != value.den.coeffs():
        return None
    exponent = ZERO
    for gen, above, below in zip(value.gens, value.num.degrees(), value.den.degrees()):
        match gen:
            case Atom(label="exp", args=[x]):
                exponent += x * (above - below)
            case Atom(label="pow", args=[base, n]) if inner := _logarithm(_written_out(base)):
                exponent += inner * n * (above - below)
            case _:
                return None
    return exponent


def _written_out(value: Rat) -> Rat:
    return replace(value, {atom: _plain(atom) for atom in value.atoms})


def _plain(atom: Atom) -> Rat:
    """The atom in elementary terms, where those are short."""
    if isinstance(atom, MatrixPower):
        return _multiplied_out(atom)
    if isinstance(atom, InverseLaplace) and "t" not in atom.names:
        transform = atom.args[0]
        if is_rational(transform) and all(
            degree(factor, LAPLACE) <= 2 for factor, _ in factors(transform.denominator)
        ):
            return atom.explicit()
    return Rat.of_generator(atom)


def _multiplied_out(atom: MatrixPower) -> Rat:
    """row M^count column, for a low count or a chain of two states; otherwise the atom."""
    count, row, matrix, column = atom.parts
    if count.integer is None and len(row) == 2 and _is_absorbing(matrix):
        stay = power(matrix[0][0], count)
        return row[0] * (stay * column[0] + (1 - stay) * column[1]) + row[1] * column[1]
    if count.integer is None or count.integer > _HIGHEST_POWER:
        return Rat.of_generator(atom)
    step = matrices.mapped(matrix, lambda entry: _with_common_bases(_written_out(entry)))
    for _ in range(count.integer):
        [row] = matrices.product([row], step)
        if sum(entry.size for entry in row) > _MOST_TERMS:
            return Rat.of_generator(atom)
    return _written_out(matrices.dot(row, column))


def _is_absorbing(matrix: Matrix) -> bool:
    """Whether it is a chain of two states that ends in the second."""
    (stay, leave), last = matrix
    return bool(stay) and last == [0, 1] and vanishes(stay + leave - 1)


def _with_common_bases(value: Rat) -> Rat:
    """Exponentials with proportional exponents as powers of one: exp(-2x) as exp(-x)^2."""
    families: dict[Rat, list[Atom]] = {}
    for atom in value.atoms:
        if atom.label == "exp":
            first = next((x for x in families if (atom.args[0] / x).is_number), atom.args[0])
            families.setdefault(first, []).append(atom)
    replacements: dict[Generator, Rat] = {}
    for first, family in families.items():
        unit = (first / first).number
        for atom in family:
            unit = unit.gcd((atom.args[0] / first).number)
        base = first * unit * (-1 if first.sign() == 1 else 1)
        counts = {atom: (atom.args[0] / base).integer or 0 for atom in family}
        if len(family) > 1 and max(map(abs, counts.values())) <= _HIGHEST_MULTIPLE:
            replacements |= {atom: exp(base) ** count for atom, count in counts.items()}
    return replace(value, replacements)
