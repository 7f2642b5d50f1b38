"""Field elements as SymPy expressions, in the form that a person would write."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import sympy
from flint import ctx

from symrel.algebra.calculus import coefficients, from_coefficients
from symrel.algebra.field import Atom, Generator, Poly, Rat, total
from symrel.algebra.integrals import Transform, Unspecified
from symrel.algebra.inverse import Inverse
from symrel.algebra.iterates import Iterate
from symrel.algebra.residues import LAPLACE, Pole, is_rational, poles, proper_part
from symrel.numeric.evaluate import Evaluator, all_atoms
from symrel.numeric.exponentials import Exponentials

Expr: TypeAlias = Any

_MOST_FACTORED = 3000  # terms; larger polynomials are left as they are

_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    "exp": sympy.exp,
    "log": sympy.log,
    "pow": sympy.Pow,
    "gamma": sympy.gamma,
    "polygamma": sympy.polygamma,
    "tail": lambda shape, x: sympy.uppergamma(shape, x) / sympy.gamma(shape),
    "erfc": sympy.erfc,
    "floor": sympy.floor,
    "max": sympy.Max,
    "pi": lambda: sympy.pi,
    "oo": lambda: sympy.oo,
}


def to_sympy(
    value: Rat, symbols: Mapping[str, Any] | None = None, digits: int | None = None
) -> Expr:
    """``symbols`` are the user's own, by name. With ``digits``, constants become decimals."""
    return _Writer(symbols or {}, digits)(value)


class _Writer:
    def __init__(self, symbols: Mapping[str, Any], digits: int | None) -> None:
        self.symbols, self.digits = symbols, digits
        self.known: dict[Generator, Expr] = {}

    def symbol(self, name: str) -> Expr:
        if name in self.symbols:
            return self.symbols[name]
        return sympy.Symbol(name, positive=True) if name != "%u" else _INTEGRATION

    def __call__(self, value: Rat) -> Expr:
        if self.digits and _is_constant(value) and value.integer is None:
            return self.decimal(Evaluator(value).ball({}, 4 * self.digits + 8))
        if value.is_number:
            return sympy.Rational(int(value.number.p), int(value.number.q))
        if self.digits and any(map(_is_constant, map(Rat.of_generator, value.atoms))):
            return self.with_decimals(value.numerator) / self.with_decimals(value.denominator)
        timed = [atom for atom in value.atoms if "t" in atom.names]
        if timed and "t" not in value.denominator.names and value.size < _MOST_FACTORED:
            return self.collected(value, timed)
        if self.digits and value.den.is_constant() and not value.den.is_one():
            return self.with_decimals(value)
        above, below = self.product(value.numerator), self.product(value.denominator)
        number = above[0] / below[0]
        if self.digits and max(abs(number.p), number.q) >= 10**self.digits:
            number = sympy.Float(number, self.digits)
        return sympy.Mul(number, *above[1:], *(1 / factor for factor in below[1:]))

    def decimal(self, number: Any) -> Expr:
        return sympy.Float(
            number.mid().str((self.digits or 15) + 5, radius=False, more=True), self.digits
        )

    def with_decimals(self, polynomial: Rat) -> Expr:
        gens = [gen for gen in polynomial.support if not _is_constant(Rat.of_generator(gen))]
        return self.collected(polynomial, gens)

    def collected(self, value: Rat, gens: Sequence[Generator]) -> Expr:
        terms = coefficients(value, gens).items()
        return sympy.Add(*(self(weight) * self.monomial(gens, powers) for powers, weight in terms))

    def product(self, polynomial: Rat) -> list[Expr]:
        """A number, then factors: all of them where that is shorter, else just the monomial."""
        poly = polynomial.num
        common = poly.term_content()
        rest, number = poly / common, int(common.leading_coefficient())
        parts = [(rest, 1)]
        if 2 < len(rest) <= _MOST_FACTORED:
            unit, found = rest.factor()
            if sum(len(factor) for factor, _ in found) <= len(rest):
                parts, number = found, number * int(unit)
        written = [self.monomial(polynomial.gens, common.monoms()[0])]
        for factor, count in parts:
            if _reads_negative(factor):
                factor, number = -factor, number * (-1) ** int(count)
            written.append(self.sum(polynomial.polynomial(factor)) ** int(count))
        return [sympy.Integer(number), *written]

    def sum(self, polynomial: Rat) -> Expr:
        atoms = polynomial.atoms
        if atoms and len(atoms) < len(polynomial.support) and polynomial.size < _MOST_FACTORED:
            return self.collected(polynomial, atoms)
        terms = polynomial.num.terms()
        return sympy.Add(
            *(self.integer(int(c)) * self.monomial(polynomial.gens, p) for p, c in terms)
        )

    def integer(self, number: int) -> Expr:
        long = self.digits and abs(number) >= 10**self.digits
        return sympy.Float(sympy.Integer(number), self.digits) if long else sympy.Integer(number)

    def monomial(self, gens: Sequence[Generator], powers: Sequence[int]) -> Expr:
        factors, exponents = [], []
        for gen, count in zip(gens, powers):
            if count and isinstance(gen, Atom) and gen.label == "exp":
                exponents.append(gen.args[0] * count)
            elif count:
                factors.append(self.generator(gen) ** int(count))
        if exponents:
            factors.append(sympy.exp(self(total(exponents))))
        return sympy.Mul(*factors)

    def generator(self, gen: Generator) -> Expr:
        if gen not in self.known:
            self.known[gen] = self.atom(gen) if isinstance(gen, Atom) else self.symbol(repr(gen))
        return self.known[gen]

    def atom(self, atom: Atom) -> Expr:
        if isinstance(atom, Inverse):
            return self.inverse(atom)
        if isinstance(atom, Transform):
            x, order, integrand = map(self, atom.args[:3])
            u = _INTEGRATION
            return sympy.Integral(u**order * sympy.exp(-x * u) * integrand, (u, 0, sympy.oo))
        if isinstance(atom, Unspecified):
            primes = "'" * (atom.args[1].integer or 0)
            return sympy.Function(f"{atom.name}*{primes}")(self(atom.args[0]))
        if isinstance(atom, Iterate):
            return self.iterate(atom)
        if hasattr(atom, "sympy"):
            return atom.sympy(self)
        args = [self(arg) for arg in atom.args]
        if atom.label == "cases":
            pieces = [(args[i + 2], args[i] < args[i + 1]) for i in range(0, len(args) - 2, 3)]
            return sympy.Piecewise(*pieces, *[(args[-1], True)] * (len(args) % 3))
        return _FUNCTIONS[atom.label](*args)

    def iterate(self, atom: Iterate) -> Expr:
        count, row, matrix, column = atom.parts
        square = sympy.ImmutableMatrix([[self(entry) for entry in line] for line in matrix])
        power = sympy.MatPow(square, self(count))
        element = sympy.matrices.expressions.matexpr.MatrixElement
        pairs = [(i, j) for i, a in enumerate(row) for j, b in enumerate(column) if a and b]
        return sympy.Add(*(self(row[i]) * element(power, i, j) * self(column[j]) for i, j in pairs))

    def inverse(self, atom: Inverse) -> Expr:
        image, time = atom.args
        if is_rational(image):
            return self.exponentials(image, time)
        if (parts := atom.pieces()) is None:
            return sympy.InverseLaplaceTransform(self(image), self.symbol("s"), self(time), None)
        terms = [(lag, self.exponentials(proper_part(part), time - lag)) for lag, part in parts]
        return sympy.Add(
            *(
                term * sympy.Heaviside(self(time - lag), 1)
                if lag and (time - lag).sign() is None
                else term
                for lag, term in terms
            )
        )

    def exponentials(self, image: Rat, time: Rat) -> Expr:
        if not image:
            return sympy.Integer(0)
        if self.digits and image.names == {"s"} and not any(map(_unspecified, all_atoms(image))):
            return self.decimal_exponentials(image, self(time))
        return sympy.Add(*(self.pole(pole, time) for pole in poles(image)))

    def pole(self, pole: Pole, time: Rat) -> Expr:
        monic, t = pole.monic, self(time)
        if len(monic) == 2:
            weights = sympy.Add(*(self(weight) * t**k for k, weight in enumerate(pole.weights)))
            return weights * sympy.exp(self(-monic[0] * time))
        if len(monic) == 3:
            return self.pair(pole, time)
        inner = _Writer({**self.symbols, "s": _ROOT}, None)
        weights = sympy.Add(*(inner(weight) * t**k for k, weight in enumerate(pole.weights)))
        terms = coefficients(pole.factor, [LAPLACE])
        polynomial = sympy.PurePoly({k: inner.sum(c) for k, c in terms.items()}, _ROOT)
        # RootSum(...) would factor the polynomial again, which takes SymPy far longer.
        return sympy.RootSum._new(
            polynomial, sympy.Lambda(_ROOT, weights * sympy.exp(_ROOT * t)), False
        )

    def pair(self, pole: Pole, time: Rat) -> Expr:
        """The roots centre ± sqrt(square) together give even cosh + odd sinh/sqrt(square)."""
        centre = -pole.monic[1] / 2
        square = centre**2 - pole.monic[0]
        shares = [pole.reduce(weight) for weight in pole.weights]
        even = from_coefficients([2 * (a + b * centre) for a, b in shares], time)
        odd = from_coefficients([2 * b * square for _, b in shares], time)
        sign, t = square.sign(), self(time)
        root = sympy.sqrt(self(-square if sign == -1 else square))
        if sign == 1:
            return sympy.Add(
                *(
                    (self(even / 2) + side * self(odd / 2) / root)
                    * sympy.exp(t * (self(centre) + side * root))
                    for side in (1, -1)
                )
            )
        first, second = (sympy.cos, sympy.sin) if sign == -1 else (sympy.cosh, sympy.sinh)
        waves = self(even) * first(root * t) + self(odd) * second(root * t) / root
        return waves * sympy.exp(self(centre * time))

    def decimal_exponentials(self, image: Rat, t: Expr) -> Expr:
        bits, terms = 4 * (self.digits or 15) + 16, []
        for root, weights in Exponentials(image).accurate_terms(bits):
            with ctx.workprec(bits + 32):
                decay = sympy.exp(self.decimal(root.real) * t) if root.real != 0 else 1
                angle = self.decimal(root.imag) * t if root.imag > 0 else sympy.Integer(0)
                for k, weight in enumerate(weights):
                    for part, wave in ((weight.real, sympy.cos), (-weight.imag, sympy.sin)):
                        if not part.contains(0):
                            terms.append(self.decimal(part) * t**k * decay * wave(angle))
        return sympy.Add(*terms)


_ROOT = sympy.Dummy("x")
_INTEGRATION = sympy.Dummy("u", positive=True)


def _unspecified(atom: Atom) -> bool:
    return isinstance(atom, Unspecified) or atom.label == "oo"


def _is_constant(value: Rat) -> bool:
    return not value.names and not any(map(_unspecified, all_atoms(value)))


def _reads_negative(poly: Poly) -> bool:
    """True for c - 1, which people write as -(1 - c): the term of least degree is negative."""
    return min(poly.terms(), key=lambda term: sum(term[0]))[1] < 0
