"""Field elements as SymPy expressions.

A new kind of atom takes one entry here: a line in `_FUNCTIONS` if SymPy has a function of the same
arguments, or else a function that is registered for its class with `_write_atom`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import singledispatch

import sympy
from mpmath.libmp import prec_to_dps
from sympy import Expr
from sympy.matrices.expressions.matexpr import MatrixElement
from sympy.printing.latex import LatexPrinter

from symrel.algebra.coefficients import coefficients
from symrel.algebra.convolutions import Convolution
from symrel.algebra.definite import DefiniteIntegral
from symrel.algebra.field import Atom, Parameter, Rat
from symrel.algebra.finite_sums import Fold
from symrel.algebra.integrals import IntegralTransform, NamedTransform
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.matrices import Matrix
from symrel.algebra.matrix_powers import MatrixPower
from symrel.algebra.parser import MAX_EXPONENT
from symrel.algebra.residues import is_rational, proper_part
from symrel.algebra.roots import DecayRate
from symrel.algebra.solutions import Solution, plain_name
from symrel.algebra.sums import INDEX, InfiniteSum, RenewalSum
from symrel.printing import solutions
from symrel.printing.exponentials import exponential_sum
from symrel.printing.ratios import INTEGRATION_VARIABLE, RatioWriter
from symrel.printing.shortening import shortened


def to_sympy(
    value: Rat | Matrix,
    symbols: Mapping[str, sympy.Symbol] | None = None,
    digits: int | None = None,
    small: Collection[str] = (),
) -> Expr:
    """A field element, or a matrix of them, in the form that a person would write.

    Parameters
    ----------
    value : Rat or matrix of Rat
    symbols : mapping, optional
        The user's own SymPy symbols, by name.
    digits : int, optional
        If given, constants become decimals with this many significant digits.
    small : collection of str
        The parameters in which the value is a series. It is then written term by term.

    Returns
    -------
    sympy.Expr or sympy.ImmutableMatrix

    Examples
    --------
    >>> from symrel.algebra.field import symbol
    >>> from symrel.printing.expressions import to_sympy
    >>> to_sympy(symbol("a") * symbol("c") - symbol("a"))
    -a*(1 - c)
    """
    return SympyWriter(symbols or {}, digits).whole(value, small)


class SympyWriter(RatioWriter):
    """Writes any field element, with its atoms."""

    def whole(self, value: Rat | Matrix, small: Collection[str] = ()) -> Expr:
        """A whole result, shortened first. A series in ``small`` is written term by term."""
        if not isinstance(value, Rat):
            entries = [self.whole(entry, small) for row in value for entry in row]
            return sympy.ImmutableMatrix(len(value), len(value[0]) if value else 0, entries)
        value, gens = shortened(value), [Parameter(name) for name in small]
        is_series = gens and len(coefficients(value.denominator, gens)) == 1
        return self.collected(value, gens) if is_series else self(value)

    def atom(self, atom: Atom) -> Expr:
        return _write_atom(atom, self)

    def inverse(self, transform: Rat, time: Rat) -> Expr:
        """The inverse of a rational transform."""
        return exponential_sum(self, transform, time)


def _piecewise(*args: Expr) -> Expr:
    """From triples (a, b, value), each of which applies where a < b, and perhaps a default."""
    pieces = [(args[i + 2], args[i] < args[i + 1]) for i in range(0, len(args) - 2, 3)]
    default = [(args[-1], True)] if len(args) % 3 else []
    return sympy.Piecewise(*pieces, *default)


class _Held(sympy.UnevaluatedExpr):  # type: ignore[misc]  # SymPy has no annotations
    """A number whose power SymPy must not multiply out."""

    def _eval_evalf(self, prec: int) -> Expr:
        return self.args[0]._eval_evalf(prec)


def _power(base: Expr, exponent: Expr) -> Expr:
    is_vast = base.is_Rational and exponent.is_Rational and abs(exponent) > MAX_EXPONENT
    return sympy.Pow(_Held(base) if is_vast else base, exponent)


_FUNCTIONS: dict[str, Callable[..., Expr]] = {  # by the atom's label
    "cases": _piecewise,
    "erfc": sympy.erfc,
    "exp": sympy.exp,
    "factorial": lambda x: sympy.factorial(x, evaluate=False),
    "floor": sympy.floor,
    "gamma": sympy.gamma,
    "lambertw": sympy.LambertW,
    "lcm": sympy.Function("lcm"),
    "log": sympy.log,
    "max": lambda *args: sympy.Max(*args, evaluate=False),
    "multiple": solutions.multiple,
    "oo": lambda: sympy.oo,
    "pi": lambda: sympy.pi,
    "polygamma": sympy.polygamma,
    "pow": _power,
    "tail": lambda shape, x: sympy.uppergamma(shape, x) / sympy.gamma(shape),
    "whole power": _power,
}


@singledispatch
def _write_atom(atom: Atom, write: SympyWriter) -> Expr:
    """An atom whose class has no entry of its own is a function of its arguments."""
    if atom.label == "max" and any(arg.sign() == -1 for arg in atom.args):
        return -sympy.Min(*(write(-arg) for arg in atom.args), evaluate=False)
    return _FUNCTIONS[atom.label](*map(write, atom.args))


@_write_atom.register
def _definite_integral(atom: DefiniteIntegral, write: SympyWriter) -> Expr:
    integrand, low, high = map(write, atom.args)
    return sympy.Integral(integrand, (INTEGRATION_VARIABLE, low, high))


@_write_atom.register
def _convolution(atom: Convolution, write: SympyWriter) -> Expr:
    f, g, x = map(write, atom.args)
    u, y = INTEGRATION_VARIABLE, sympy.Dummy("y", positive=True)
    return sympy.Integral(f.subs(u, y) * g.subs(u, x - y), (y, 0, x))


@_write_atom.register
def _fold(atom: Fold, write: SympyWriter) -> Expr:
    """The index keeps its letter, with a prime if a parameter has that name."""
    letter = atom.index.lstrip("%")
    index = sympy.Symbol(letter + "'" * (letter in atom.names), integer=True, nonnegative=True)
    own, term, low, high = map(write, atom.args)
    kind = {"sum": sympy.Sum, "product": sympy.Product}[atom.label]
    return kind(term.xreplace({own: index}), (index, low, high))


@_write_atom.register
def _infinite_sum(atom: InfiniteSum, write: SympyWriter) -> Expr:
    k = sympy.Dummy("k", integer=True, nonnegative=True)
    return sympy.Sum(write(atom.args[0]).xreplace({write.symbol(INDEX): k}), (k, 0, sympy.oo))


@_write_atom.register
def _renewal_sum(atom: RenewalSum, write: SympyWriter) -> Expr:
    """renewals(k, F, C) is the chance of a renewal at k, as the atom defines it."""
    k = sympy.Dummy("k", integer=True, nonnegative=True)
    last, term, first, gap = (write(x).xreplace({write.symbol(INDEX): k}) for x in atom.args)
    return sympy.Sum(sympy.Function("renewals")(k, first, gap) * term, (k, 0, last))


@_write_atom.register
def _integral_transform(atom: IntegralTransform, write: SympyWriter) -> Expr:
    x, order, integrand = map(write, atom.args[:3])
    u = INTEGRATION_VARIABLE
    return sympy.Integral(u**order * sympy.exp(-x * u) * integrand, (u, 0, sympy.oo))


@_write_atom.register
def _named_transform(atom: NamedTransform, write: SympyWriter) -> Expr:
    x, order = atom.args
    primes = "'" * (order.integer or 0)
    return sympy.Function(f"{atom.name}*{primes}")(write(x))


class decay_rate(sympy.Function):  # type: ignore[misc]  # SymPy has no annotations
    """Minus the largest real part of a polynomial's roots. SymPy's own roots take no parameters."""

    def _eval_evalf(self, prec: int) -> Expr | None:
        if len(self.free_symbols) > 1:
            return None
        roots = sympy.Poly(self.args[0], *self.free_symbols).all_roots()
        return -max(sympy.re(root.evalf(prec_to_dps(prec))) for root in roots)

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        text = rf"\operatorname{{decay\ rate}}\left({printer._print(self.args[0])}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


@_write_atom.register
def _decay_rate(atom: DecayRate, write: SympyWriter) -> Expr:
    s = write.symbol("s")
    terms = (write(c) * s**k for k, c in enumerate(atom.args))
    return decay_rate(sympy.Add(s ** len(atom.args), *terms))


@_write_atom.register
def _solution(atom: Solution, write: SympyWriter) -> Expr:
    function, target, low, high = atom.args[1:5]
    name = atom.name
    while name in map(plain_name, atom.names):
        name += "_"
    body = write.exact_copy({atom.dummy: write.symbol(name)})(shortened(function))
    numbers = (low, high) if atom.kind.startswith("arg") else (target, low, high)
    return solutions.BY_LABEL[atom.label](
        sympy.Lambda(write.symbol(name), body), *map(write, numbers)
    )


@_write_atom.register
def _matrix_power(atom: MatrixPower, write: SympyWriter) -> Expr:
    """row M^count column, as a sum over the entries of the power."""
    count, row, matrix, column = atom.parts
    power = sympy.MatPow(write.whole(matrix), write(count))
    pairs = [(i, j) for i, a in enumerate(row) for j, b in enumerate(column) if a and b]
    terms = (write(row[i]) * MatrixElement(power, i, j) * write(column[j]) for i, j in pairs)
    return sympy.Add(*terms)


@_write_atom.register
def _inverse_laplace(atom: InverseLaplace, write: SympyWriter) -> Expr:
    """Exponentials, with a step function for each delay; or the inverse left as it stands."""
    transform, time = atom.args
    if is_rational(transform):
        return write.inverse(transform, time)
    if (pieces := atom.pieces()) is None:
        return sympy.InverseLaplaceTransform(write(transform), write.symbol("s"), write(time), None)
    terms = []
    for delay, part in pieces:
        term = write.inverse(proper_part(part), time - delay)
        if delay and (time - delay).sign() is None:
            term *= sympy.Heaviside(write(time - delay), 1)
        terms.append(term)
    return sympy.Add(*terms)
