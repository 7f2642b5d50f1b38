"""Substitution, derivatives, series and limits in the field.

A series is taken as a parameter falls to 0 from above, in two steps. `near_zero` rewrites the
value exactly, so that every atom left in it is analytic there. Then each atom gives its Taylor
series. The logarithm of the parameter counts as a constant, and a fractional power is removed by
putting a power of the parameter in its place (Puiseux's series).

>>> from symrel.algebra.calculus import substitute
>>> from symrel.algebra.field import ZERO, symbol
>>> from symrel.algebra.functions import exp
>>> x = symbol("x")
>>> substitute((1 - exp(-2 * x)) / x, {"x": ZERO})
2
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from math import factorial
from operator import sub
from typing import Protocol, Self, TypeVar

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from symrel.algebra.coefficients import (
    coefficient_list,
    coefficients,
    degree,
    from_coefficients,
)
from symrel.algebra.field import (
    ONE,
    ZERO,
    Atom,
    Generator,
    Parameter,
    Poly,
    Rat,
    all_atoms,
    merged,
    symbol,
    total,
)
from symrel.algebra.polynomials import composition, context
from symrel.errors import ModelError

_DEEPEST_ORDER = 48  # of a series, in search of its first term
_LARGEST_MULTIPLE = 1000  # the n up to which `vanishes` writes exp(n x) as exp(x)^n
_LARGEST_STRETCH = 500  # enough for a shape with two decimals
_MOST_RAMIFICATIONS = 4  # different fractional powers in one series

Result = TypeVar("Result")


class NoSeries(ZeroDivisionError):
    """A series cannot be had; the message says why. Like a pole, it leaves a limit unknown."""


class FractionalPower(NoSeries):
    """The series goes in powers of the parameter's root of this ``index``."""

    def __init__(self, index: int) -> None:
        super().__init__("it holds a fractional power")
        self.index = index


class SingularAtom(Atom):
    """An atom that may have a jump, a kink, a pole or a branch point where its arguments do not."""

    def near_zero(self, name: str) -> Rat:
        """An equal form for small positive values of a parameter, in atoms analytic at 0."""
        raise NotImplementedError


def replace(value: Rat, replacements: Mapping[Generator, Rat]) -> Rat:
    """Put elements in place of generators, all at once. A zero denominator raises."""
    if not any(gen in replacements for gen in value.support):
        return value
    value = value.trimmed()
    if value.generator is not None:
        return replacements[value.generator]
    elements = [
        replacements[gen] if gen in replacements else Rat.of_generator(gen) for gen in value.gens
    ]
    gens = merged([element.support for element in elements])
    if not gens:  # numbers alone, which FLINT puts in far faster than polynomials
        ring, point = fmpq_mpoly_ctx.get(("x", len(elements)), "lex"), [x.number for x in elements]
        return Rat.of(fmpq_mpoly(value.num, ring)(*point) / fmpq_mpoly(value.den, ring)(*point))
    elements = [element.over(gens) for element in elements]
    # To stay with polynomials, put p^k q^(d - k) in place of x^k, where x becomes p/q and has the
    # degree d. That multiplies the numerator and the denominator alike by q^d.
    fractional = [i for i, element in enumerate(elements) if not element.den.is_one()]
    degrees = [max(pair) for pair in zip(value.num.degrees(), value.den.degrees())]
    arguments = [element.num for element in elements] + [elements[i].den for i in fractional]

    def composed(poly: Poly) -> Poly:
        if fractional:
            poly = context(len(arguments)).from_dict(
                {(*p, *[degrees[i] - p[i] for i in fractional]): c for p, c in poly.terms()}
            )
        return composition(poly, arguments, context(len(gens)))

    return Rat.reduced(composed(value.num), composed(value.den), gens)


def substitute(value: Rat, values: Mapping[str, Rat]) -> Rat:
    """Substitute for parameters, taking the limit at 0/0. A pole raises ZeroDivisionError."""
    values = {name: values[name] for name in sorted(value.names) if name in values}
    if not values:
        return value
    try:
        return replace(value, _replacements(value, values))
    except ZeroDivisionError:
        pass
    # Rename first, so that the substitutions stay simultaneous though made one by one.
    value = replace(value, _replacements(value, {name: symbol(f"%{name}") for name in values}))
    for name, new in sorted(values.items(), key=lambda item: item[0] in ("s", "t")):  # those last
        # The limit is the first Taylor coefficient in the distance from the new value.
        near = replace(value, _replacements(value, {f"%{name}": new + symbol(f"%{name}")}))
        value = limit(near, f"%{name}")
    return value


def limit(value: Rat, name: str) -> Rat:
    """The limit as a parameter falls to 0. Where none is found, raises ZeroDivisionError."""
    first = ramified(lambda x: taylor(x, name, 1)[0], value, name)
    if str(logarithm(name)) in first.names:
        raise NoSeries("it holds a logarithm")
    return first


def rewritten(value: Rat, rule: Callable[[Atom], Rat | None]) -> Rat:
    """Each atom replaced by a rule. Where that gives None, the atom's arguments are rewritten."""

    def new(atom: Atom) -> Rat:
        if (found := rule(atom)) is not None:
            return found
        args = tuple(rewritten(arg, rule) for arg in atom.args)
        return Rat.of_generator(atom) if args == atom.args else atom.rebuild(args)

    return replace(value, {atom: new(atom) for atom in value.atoms})


def _replacements(value: Rat, values: Mapping[str, Rat]) -> dict[Generator, Rat]:
    """What each generator becomes when parameters get values, which reach inside atoms too."""
    replacements: dict[Generator, Rat] = {}
    for gen in value.support:
        if gen.names.isdisjoint(values):
            continue
        if isinstance(gen, Parameter):
            replacements[gen] = values[gen.name]
        elif isinstance(gen, Atom):
            replacements[gen] = _atom_with(gen, values)
    return replacements


def _atom_with(atom: Atom, values: Mapping[str, Rat]) -> Rat:
    """An atom after a substitution. A case that no longer applies need not be defined."""
    args, failure = [], None
    for i, arg in enumerate(atom.args):
        bound = atom.bound(i)
        free = {name: new for name, new in values.items() if name not in bound} if bound else values
        if "s" in bound and any("s" in free[name].names for name in arg.names.intersection(free)):
            raise ModelError(
                "s is the Laplace variable within this formula, so a parameter's value cannot "
                "hold it; choose another name"
            )
        try:
            args.append(substitute(arg, free))
        except (ZeroDivisionError, ModelError) as error:
            if atom.label != "cases":
                raise
            args.append(symbol(f"%undefined{i}"))
            failure = error
    result = atom.rebuild(args)
    if failure and any(name.startswith("%undefined") for name in result.names):
        raise failure
    return result


def at_zero(value: Rat, name: str = "s") -> Rat:
    """The value, or the limit, where a parameter is 0."""
    return substitute(value, {name: ZERO}) if name in value.names else value


def derivative(value: Rat, name: str) -> Rat:
    """The derivative by one parameter."""
    if name not in value.names:
        return ZERO
    inner = [  # the chain rule: each generator that depends on the name, and its own derivative
        (i, gen.derivative(name) if isinstance(gen, Atom) else ONE)
        for i, gen in enumerate(value.gens)
        if name in gen.names and gen in value.support
    ]
    num, den = value.num, value.den
    return total(
        Rat.reduced(num.derivative(i) * den - num * den.derivative(i), den * den, value.gens) * rate
        for i, rate in inner
    )


class Arithmetic(Protocol):
    """A number that can be subtracted, multiplied and divided: Rat, arb, acb, a float array."""

    def __sub__(self, other: Self, /) -> Self: ...
    def __mul__(self, other: Self | int, /) -> Self: ...
    def __truediv__(self, other: Self, /) -> Self: ...


Number = TypeVar("Number", bound=Arithmetic)


def series_quotient(
    numerator: Sequence[Number], denominator: Sequence[Number], count: int
) -> list[Number]:
    """The first ``count`` coefficients of a quotient of power series, in any kind of number.

    For a/b they are c[k] = (a[k] - sum of b[j] c[k - j] over 1 <= j <= k)/b[0] (Knuth, The Art of
    Computer Programming, volume 2, section 4.7). Missing coefficients are zero.

    >>> from symrel.algebra.calculus import series_quotient
    >>> series_quotient([1.0], [1.0, -1.0, -1.0], 6)
    [1.0, 1.0, 2.0, 3.0, 5.0, 8.0]
    """
    terms = list(numerator[:count])
    if len(terms) < count:
        terms += [denominator[0] * 0] * (count - len(terms))
    result: list[Number] = []
    for k, term in enumerate(terms):
        last = min(k, len(denominator) - 1)
        products = (denominator[j] * result[k - j] for j in range(1, last + 1))
        result.append(_subtract_all(term, products) / denominator[0])
    return result


def _subtract_all(first: Number, others: Iterable[Number]) -> Number:
    if isinstance(first, Rat):  # one `total` needs fewer gcds than a subtraction at a time
        return sub(first, total(term for term in others if isinstance(term, Rat)))
    return reduce(sub, others, first)


def explicit(value: Rat) -> Rat:
    """The same element with each atom in its explicit form."""
    return replace(value, {atom: atom.explicit() for atom in value.atoms})


def logarithm(name: str) -> Rat:
    """What stands for the logarithm of a parameter in a series in it."""
    return symbol(f"%log{name}")


def near_zero(value: Rat, name: str) -> Rat:
    """An equal form for small positive values of a parameter, in atoms that are analytic at 0."""

    def rule(atom: Atom) -> Rat | None:
        if name not in atom.names:
            return Rat.of_generator(atom)
        return atom.near_zero(name) if isinstance(atom, SingularAtom) else None

    return rewritten(value, rule) if any(name in atom.names for atom in value.atoms) else value


def ramified(compute: Callable[[Rat], Result], value: Rat, name: str) -> Result:
    """``compute(value)``, with such a power in place of the parameter that no root of it occurs."""
    for _ in range(_MOST_RAMIFICATIONS):
        try:
            return compute(value)
        except FractionalPower as root:
            value = substitute(value, {name: symbol(name) ** root.index})
    return compute(value)


def taylor(value: Rat, name: str, count: int) -> list[Rat]:
    """The first Taylor coefficients at 0. A pole raises ZeroDivisionError."""
    value = near_zero(value, name)
    if name not in value.names:
        return [value] + [ZERO] * (count - 1)
    for numerator, denominator, known in _expansions(value, name, count):
        order = _valuation(denominator, vanishes)
        if order is not None and order + count <= known:
            if not all(vanishes(term) for term in numerator[:order]):
                raise ZeroDivisionError(f"a pole at {name} = 0")
            return series_quotient(numerator[order:], denominator[order:], count)
    raise ZeroDivisionError(f"no limit at {name} = 0")


def leading_series(value: Rat, name: str, count: int) -> tuple[int, list[Rat]]:
    """(v, c): the value is name^v (c[0] + c[1] name + ...), with c[0] not zero."""
    order, terms = logarithmic_series(value, name, count, vanishes)
    if any(str(logarithm(name)) in term.names for term in terms):
        raise NoSeries("it holds a logarithm")
    return order, terms


def logarithmic_series(
    value: Rat, name: str, count: int, is_zero: Callable[[Rat], bool]
) -> tuple[int, list[Rat]]:
    """As `leading_series`, but the coefficients may hold the `logarithm`."""
    if not (value := near_zero(value, name)):
        raise NoSeries("it is 0 there")
    for numerator, denominator, known in _expansions(value, name, count + 2):
        m, n = _valuation(numerator, is_zero), _valuation(denominator, is_zero)
        if m is not None and n is not None and max(m, n) + count <= known:
            return m - n, series_quotient(numerator[m:], denominator[n:], count)
    raise NoSeries("it is 0, or smaller than every power that was tried")


def order_of(value: Rat, name: str) -> int:
    """The power of a small parameter in the leading term."""
    return leading_series(value, name, 1)[0] if name in value.names else 0


def power_terms(value: Rat, name: str) -> list[tuple[Rat, Rat]] | None:
    """Pairs (c, p) if the value is a sum of terms c name^p, where p may be a fraction."""
    gens = [gen for gen in value.support if name in gen.names]
    terms = []
    for powers, term in coefficients(value.numerator, gens).items():
        for gen, count in zip(gens, powers):
            term *= Rat.of_generator(gen) ** count
        term /= value.denominator
        if not (exponent := symbol(name) * derivative(term, name) / term).is_number:
            return None
        terms.append((substitute(term, {name: ONE}), exponent))
    return terms


def _valuation(terms: Sequence[Rat], is_zero: Callable[[Rat], bool]) -> int | None:
    """The order of the first term that is not zero, if there is one."""
    return next((k for k, term in enumerate(terms) if not is_zero(term)), None)


def _expansions(value: Rat, name: str, order: int) -> Iterator[tuple[list[Rat], list[Rat], float]]:
    """Ever longer series of the numerator and denominator, and how many terms are right."""
    varying = [atom for atom in value.atoms if name in atom.names]
    parts = (value.numerator, value.denominator)
    if not varying:
        yield coefficient_list(parts[0], name), coefficient_list(parts[1], name), float("inf")
        return
    # A fractional power stretches the series, and shows in the degrees of the atoms' arguments.
    arguments = (arg for atom in all_atoms(value) for arg in atom.args)
    stretch = max(degree(x, Parameter(name)) for a in arguments for x in (a, a.denominator))
    deepest = _DEEPEST_ORDER + order + 4 * min(stretch, _LARGEST_STRETCH)
    while order <= deepest:
        replacements: dict[Generator, Rat] = {
            atom: from_coefficients(_atom_taylor(atom, name, order), symbol(name))
            for atom in varying
        }
        numerator, denominator = (
            coefficient_list(replace(part, replacements), name)[:order] for part in parts
        )
        yield numerator, denominator, order
        order += max(1, order // 2)


def _atom_taylor(atom: Atom, name: str, count: int) -> list[Rat]:
    """The first Taylor coefficients at 0: by the atom's own rule, or else by differentiating."""
    if (terms := atom.taylor(name, count)) is None:
        first = atom.rebuild([_free_at_zero(atom, i, name) for i in range(len(atom.args))])
        terms = [explicit(first), *differentiated(Rat.of_generator(atom), name, count)]
    if any(str(logarithm(name)) in inner.names for term in terms for inner in term.atoms):
        raise NoSeries("it holds a function of a logarithm")
    return terms


def differentiated(value: Rat, name: str, count: int) -> Iterator[Rat]:
    """The Taylor coefficients of the orders 1 to count - 1, of a value that is analytic at 0."""
    for k in range(1, count):
        value = derivative(value, name)
        yield explicit(replace(value, _replacements(value, {name: ZERO}))) / factorial(k)


def _free_at_zero(atom: Atom, position: int, name: str) -> Rat:
    """One argument at name = 0, unless the name is a dummy variable there."""
    arg = atom.args[position]
    return arg if name in atom.bound(position) else at_zero(arg, name)


def vanishes(value: Rat) -> bool:
    """Whether an element is zero, allowing for exp(a + b) = exp(a) exp(b).

    Each exponential is written as a product of whole powers of new symbols, one symbol for each
    monomial in the exponents. True is certain; False may miss an identity of special functions.
    """
    if not value or not value.atoms:
        return not value
    value = explicit(value.numerator).numerator
    exponents = {atom: atom.args[0] for atom in value.atoms if atom.label == "exp"}
    if len(exponents) < 2:
        return not value
    terms = {atom: _monomials(exponent) for atom, exponent in exponents.items()}
    divisors: dict[Rat, Rat] = {}  # by monomial, the gcd of its coefficients
    for found in terms.values():
        for monomial, weight in found.items():
            divisors[monomial] = Rat.of(weight.number.gcd(divisors.get(monomial, ZERO).number))
    bases = {monomial: symbol(f"%exp{i}") for i, monomial in enumerate(divisors)}
    replacements: dict[Generator, Rat] = {}
    for atom, found in terms.items():
        replacements[atom] = ONE
        for monomial, weight in found.items():
            power = (weight / divisors[monomial]).integer
            if power is None or abs(power) > _LARGEST_MULTIPLE:
                return False
            replacements[atom] *= bases[monomial] ** power
    return not replace(value, replacements)


def _monomials(value: Rat) -> dict[Rat, Rat]:
    """The element as a sum: the numeric weight of each monomial over the denominator."""
    content, primitive = value.den.primitive()
    ring = value.num.context()
    return {
        Rat.reduced(ring.term(1, powers), primitive, value.gens): Rat.of(c) / content
        for powers, c in value.num.terms()
    }
