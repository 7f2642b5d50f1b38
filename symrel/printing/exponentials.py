"""The inverse of a rational transform in SymPy: exponentials, damped waves and sums over roots.

By partial fractions, f(t) is the sum over the poles x of w(x, t) exp(x t), where the weight w is
a polynomial in t. The poles of one irreducible factor of the denominator are written together.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import sympy
from sympy import Expr

from symrel.algebra.coefficients import coefficients, factored, from_coefficients
from symrel.algebra.field import ONE, Rat, merged
from symrel.algebra.residues import LAPLACE, Pole, poles
from symrel.numeric import ExponentialSum, working_precision
from symrel.printing.ratios import RatioWriter, has_numeric_atoms

ROOT = sympy.Dummy("x")
_SPARE_BITS = 32  # so that a change of sign rounds nothing that is shown


def exponential_sum(write: RatioWriter, transform: Rat, time: Rat) -> Expr:
    """The inverse at a time: in decimals if they are wanted and can be had, else exactly."""
    if not transform:
        return sympy.Integer(0)
    if write.digits and transform.names == {"s"} and has_numeric_atoms(transform):
        return sympy.Add(*_decimal_terms(write, transform, write(time)))
    return sympy.Add(*pole_terms(write, transform, time))


def pole_terms(
    write: RatioWriter, transform: Rat, time: Rat, wanted: Callable[[Rat], bool] = bool
) -> Iterator[Expr]:
    """The exact terms, of those factors of the denominator that are wanted."""
    for pole in poles(transform):
        if not wanted(pole.factor):
            continue
        match pole.monic:
            case [rate, _]:
                weight = from_coefficients(pole.weights, time)
                yield write(weight, sympy.exp(write(-rate * time))) if rate else write(weight)
            case [_, _, _]:
                yield from _quadratic_terms(write, pole, time)
            case _:
                yield _root_sum(write, pole, write(time))


def _root_sum(write: RatioWriter, pole: Pole, t: Expr) -> Expr:
    """The terms of a factor of degree three or more, as a sum over its roots."""
    at_root = write.exact_copy({"s": ROOT})
    weight = sympy.Add(*(at_root(part) * t**k for k, part in enumerate(pole.weights)))
    terms = coefficients(pole.factor, [LAPLACE])
    polynomial = sympy.PurePoly({k: at_root.polynomial(c) for k, c in terms.items()}, ROOT)
    summand = sympy.Lambda(ROOT, weight * sympy.exp(ROOT * t))
    # RootSum(...) would factor the polynomial again, which takes SymPy far longer.
    return sympy.RootSum._new(polynomial, summand, False)


def _quadratic_terms(write: RatioWriter, pole: Pole, time: Rat) -> Iterator[Expr]:
    """The terms of a quadratic factor, whose roots are centre ± d, with d = multiple * root.

    Together they are exp(centre t) (even cosh(d t) + odd sinh(d t) / root). Complex roots give
    cos and sin instead, and roots that are known to be real give two plain exponentials.
    """
    centre = -pole.monic[1] / 2
    d_squared = centre**2 - pole.monic[0]
    sign = d_squared.sign()
    multiple, radicand = _square_part(-d_squared if sign == -1 else d_squared)
    root = sympy.sqrt(write.polynomial(radicand))
    linear_weights = [pole.reduce(weight) for weight in pole.weights]  # each is a + b x at a root x
    even = from_coefficients([2 * (a + b * centre) for a, b in linear_weights], time)
    odd = from_coefficients([2 * b * d_squared / multiple for _, b in linear_weights], time)
    if sign == 1 and "t" in time.names:
        rate, (middle, offset) = _common_factor(-centre, multiple)
        common, (even, odd) = _common_factor(even / 2, odd / 2)
        for side in (1, -1):
            weight = write(even) + write(side * odd, 1 / root)
            exponent = write(-rate * time, write(middle) - write(side * offset, root))
            yield write(common, weight, sympy.exp(exponent))
        return
    cosine, sine = (sympy.cos, sympy.sin) if sign == -1 else (sympy.cosh, sympy.sinh)
    angle = write(multiple * time, root)
    common, (even, odd) = _common_factor(even, odd)
    waves = write(even, cosine(angle)) + write(odd, sine(angle), 1 / root)
    yield write(common, waves, sympy.exp(write(centre * time)))


def _square_part(value: Rat) -> tuple[Rat, Rat]:
    """(a, b) with value = a^2 b, and b a polynomial without a square factor."""
    unit, found = factored(value.num * value.den)
    outside = ONE * int(sympy.sqrt(abs(unit)).as_coeff_Mul()[0]) / value.denominator
    for factor, count in found:
        outside *= value.polynomial(factor) ** (count // 2)
    return outside, value / outside**2


def _common_factor(a: Rat, b: Rat) -> tuple[Rat, tuple[Rat, Rat]]:
    """A factor of both, and the two polynomials that it leaves."""
    gens = merged([a.gens, b.gens])
    a, b = a.over(gens), b.over(gens)
    common_denominator = a.den * (b.den / a.den.gcd(b.den))
    common = Rat.reduced(a.num.gcd(b.num), common_denominator, gens) or ONE
    if (a or b).sign() == -1:
        common = -common
    return common, (a / common, b / common)


def _decimal_terms(write: RatioWriter, transform: Rat, t: Expr) -> Iterator[Expr]:
    """Terms c t^k exp(a t) cos(b t), and the same with sin, for the numeric roots a + ib."""
    for root, weights in ExponentialSum(transform).accurate_terms(write.bits):
        with working_precision(write.bits + _SPARE_BITS):
            amplitudes = [(weight.real, -weight.imag) for weight in weights]
        decay = sympy.exp(write.decimal(root.real) * t) if root.real != 0 else 1
        angle = write.decimal(root.imag) * t if root.imag > 0 else sympy.Integer(0)
        for k, pair in enumerate(amplitudes):
            for amplitude, wave in zip(pair, (sympy.cos, sympy.sin)):
                if not amplitude.contains(0):
                    yield write.decimal(amplitude) * t**k * decay * wave(angle)
