"""The field that all results live in: ratios of integer polynomials in named generators.

A generator is a parameter, or an atom: anything that is not rational, such as exp(-mu tau).

>>> from symrel.algebra.field import symbol
>>> a, b = symbol("a"), symbol("b")
>>> (a**2 - b**2) / (a - b)
a + b
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from operator import attrgetter
from typing import TypeAlias

from flint import fmpq, fmpz

from symrel.algebra.polynomials import Poly as Poly
from symrel.algebra.polynomials import context, plain_terms, projected, times
from symrel.budget import spend

_FEW_GENS = 4


class Generator:
    """A variable of the polynomials. Generators with one key are one generator."""

    key: str
    names: frozenset[str]  # the parameters that it depends on
    positive: bool = False  # known to be positive when the parameters are

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Generator) and self.key == other.key)

    def __hash__(self) -> int:
        return hash(self.key)


class Parameter(Generator):
    """A named parameter of a model. Parameters are taken to be positive."""

    positive = True

    def __init__(self, name: str) -> None:
        self.name = name
        self.key = " " + name  # sorts before every atom
        self.names = frozenset([name])

    def __repr__(self) -> str:
        return self.name


class Atom(Generator):
    """A function of field elements. Subclasses say how it is rebuilt and differentiated."""

    def __init__(self, label: str, args: Sequence[Rat]) -> None:
        self.label = label
        self.args = tuple(args)

    def __reduce__(self) -> tuple[Callable[..., Atom], tuple[type[Atom], str, tuple[Rat, ...]]]:
        return _restore_atom, (type(self), self.label, self.args)

    @cached_property
    def key(self) -> str:  # type: ignore[override]
        digest = hashlib.sha1("|".join(arg.key for arg in self.args).encode()).hexdigest()
        return f"{self.label}:{digest}"

    @cached_property
    def names(self) -> frozenset[str]:  # type: ignore[override]
        return frozenset().union(*(arg.names - self.bound(i) for i, arg in enumerate(self.args)))

    def bound(self, position: int) -> frozenset[str]:
        """The names that are dummy variables in one argument."""
        return frozenset()

    def rebuild(self, args: Sequence[Rat]) -> Rat:
        """The same function of other arguments, simplified."""
        raise NotImplementedError

    def derivative(self, name: str) -> Rat:
        """The derivative by one parameter."""
        raise NotImplementedError

    def explicit(self) -> Rat:
        """An equal form in elementary terms, if there is one, so that cancellations show."""
        return Rat.of_generator(self)

    def taylor(self, name: str, count: int) -> list[Rat] | None:
        """The first Taylor coefficients at 0, if there is a better way than differentiating."""
        return None

    def __repr__(self) -> str:
        return f"{self.label}({', '.join(map(repr, self.args))})"


def _restore_atom(kind: type[Atom], label: str, args: Sequence[Rat]) -> Atom:
    return kind(label, args)


Gens: TypeAlias = tuple[Generator, ...]
Terms: TypeAlias = dict[tuple[int, ...], int]  # coefficients by their exponents


class _ManyGens(tuple[Generator, ...]):
    """Generators among which one is looked up by its key, and not compared with each in turn."""

    @cached_property
    def _keys(self) -> frozenset[str]:
        return frozenset([gen.key for gen in self])

    def __contains__(self, gen: object) -> bool:
        return isinstance(gen, Generator) and gen.key in self._keys


class Rat:
    """A rational function num/den of the generators ``gens``, and an element of the field.

    It is in lowest terms, and den's leading coefficient is positive. Variable i of both
    polynomials is gens[i]; ``gens`` is sorted by key, and may hold generators that do not occur.
    """

    def __init__(self, num: Poly, den: Poly, gens: Gens) -> None:
        self.num, self.den, self.gens = num, den, gens

    @staticmethod
    def of(value: Operand) -> Rat:
        if isinstance(value, Rat):
            return value
        constant = context(0).constant
        return Rat(constant(value.numerator), constant(value.denominator), ())

    @staticmethod
    def of_generator(generator: Generator) -> Rat:
        return Rat(context(1).gen(0), context(1).constant(1), (generator,))

    @staticmethod
    def reduced(num: Poly, den: Poly, gens: Gens) -> Rat:
        """num/den, brought to lowest terms."""
        if den.is_zero():
            raise ZeroDivisionError("division by zero")
        if not den.is_one():
            spend(5 + len(num) + len(den))
            common = num.gcd(den)
            if not common.is_one():
                num, den = num / common, den / common
            if den.leading_coefficient() < 0:
                num, den = -num, -den
        return Rat(num, den, gens)

    def polynomial(self, poly: Poly) -> Rat:
        """A polynomial in this element's generators, as an element."""
        return Rat(poly, context(len(self.gens)).constant(1), self.gens)

    @property
    def numerator(self) -> Rat:
        return self.polynomial(self.num)

    @property
    def denominator(self) -> Rat:
        return self.polynomial(self.den)

    @cached_property
    def support(self) -> Gens:
        """The generators that really occur."""
        degrees = zip(self.gens, self.num.degrees(), self.den.degrees())
        used = [gen for gen, in_num, in_den in degrees if in_num > 0 or in_den > 0]
        return _ManyGens(used) if len(used) > _FEW_GENS else tuple(used)

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset().union(*[gen.names for gen in self.support])

    @property
    def atoms(self) -> list[Atom]:
        return [gen for gen in self.support if isinstance(gen, Atom)]

    @property
    def size(self) -> int:
        """The number of terms."""
        return len(self.num) + len(self.den)

    @property
    def is_number(self) -> bool:
        return self.num.is_constant() and self.den.is_constant()

    @property
    def number(self) -> fmpq:
        """The value of an element that `is_number`."""
        return fmpq(self.num.leading_coefficient(), self.den.leading_coefficient())

    @property
    def integer(self) -> int | None:
        """The value if it is a whole number, else None."""
        return int(self.number.p) if self.den.is_one() and self.num.is_constant() else None

    @property
    def generator(self) -> Generator | None:
        """The generator that this element is, if it is just one."""
        num = self.num
        if len(num) == 1 and self.den.is_one() and num.total_degree() == 1:
            return self.support[0] if num.leading_coefficient() == 1 else None
        return None

    def sign(self) -> int | None:
        """The sign for all positive parameters, where the coefficients show it."""
        if not self:
            return 0
        if not all(gen.positive for gen in self.support):
            return None
        num_signs, den_signs = ({c > 0 for c in poly.coeffs()} for poly in (self.num, self.den))
        if len(num_signs) > 1 or len(den_signs) > 1:
            return None
        return 1 if num_signs == den_signs else -1

    def over(self, gens: Gens) -> Rat:
        """The same element written in other generators, which include its support."""
        if gens is self.gens or gens == self.gens:
            return self
        ring = context(len(gens))
        if self.is_number:
            num, den = self.num.leading_coefficient(), self.den.leading_coefficient()
            return Rat(ring.constant(num), ring.constant(den), gens)
        place = {gen.key: i for i, gen in enumerate(gens)}
        mapping = {i: place[gen.key] for i, gen in enumerate(self.gens) if gen.key in place}
        moved = Rat(projected(self.num, ring, mapping), projected(self.den, ring, mapping), gens)
        moved.support, moved.names = self.support, self.names
        return moved

    def trimmed(self) -> Rat:
        """The same element, without the generators that do not occur."""
        return self.over(self.support)

    @cached_property
    def key(self) -> str:
        """Text that identifies the value, whatever generators it is written in."""
        trimmed = self.trimmed()
        return f"{trimmed.num}/{trimmed.den} in {[gen.key for gen in trimmed.gens]}"

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Rat | int | Fraction):
            return NotImplemented
        if isinstance(other, Rat) and self.size != other.size:
            return False
        if isinstance(other, Rat) and self.gens is not other.gens and self.support != other.support:
            return False
        a, b = _aligned(self, other)
        return a.num == b.num and a.den == b.den

    def __bool__(self) -> bool:
        return not self.num.is_zero()

    def __neg__(self) -> Rat:
        return Rat(-self.num, self.den, self.gens)

    def __add__(self, other: Operand) -> Rat:
        a, b = _aligned(self, other)
        if a.den == b.den:
            return Rat.reduced(a.num + b.num, a.den, a.gens)
        # Only the denominators' common factor can cancel (Knuth, volume 2, section 4.5.1).
        common = a.den.gcd(b.den)
        rest_a, rest_b = a.den / common, b.den / common
        part = Rat.reduced(times(a.num, rest_b) + times(b.num, rest_a), common, a.gens)
        return Rat(part.num, times(part.den * rest_a, rest_b), a.gens) if part else ZERO

    def __mul__(self, other: Operand) -> Rat:
        a, b = _aligned(self, other)
        if not (a and b):
            return ZERO
        # Cancel crosswise first: the gcds are smaller, and the product is in lowest terms.
        first, second = Rat.reduced(a.num, b.den, a.gens), Rat.reduced(b.num, a.den, a.gens)
        return Rat(times(first.num, second.num), times(first.den, second.den), a.gens)

    def __pow__(self, exponent: int) -> Rat:
        if exponent >= 0:
            return Rat(self.num**exponent, self.den**exponent, self.gens)
        if not self:
            raise ZeroDivisionError("division by zero")
        sign = 1 if self.num.leading_coefficient() > 0 else -1
        return Rat((sign * self.den) ** -exponent, (sign * self.num) ** -exponent, self.gens)

    def __sub__(self, other: Operand) -> Rat:
        return self + -other

    def __rsub__(self, other: Operand) -> Rat:
        return -self + other

    def __truediv__(self, other: Operand) -> Rat:
        return self * Rat.of(other) ** -1

    def __rtruediv__(self, other: Operand) -> Rat:
        return self**-1 * other

    __radd__ = __add__
    __rmul__ = __mul__

    def __reduce__(self) -> tuple[Callable[..., Rat], tuple[Terms, Terms, Gens]]:
        trimmed = self.trimmed()
        return _restore, (plain_terms(trimmed.num), plain_terms(trimmed.den), trimmed.gens)

    def __repr__(self) -> str:
        def text(poly: Poly) -> str:
            return re.sub(r"x(\d+)", lambda match: repr(self.gens[int(match[1])]), str(poly))

        if self.den.is_one():
            return text(self.num)
        parts = (text(self.num), text(self.den))
        return "/".join(p if re.fullmatch(r"-?\w+", p) else f"({p})" for p in parts)


Operand: TypeAlias = "Rat | int | Fraction | fmpz | fmpq"


def _restore(num: Terms, den: Terms, gens: Gens) -> Rat:
    ring = context(len(gens))
    return Rat(ring.from_dict(num), ring.from_dict(den), gens)


def _aligned(a: Rat, other: Operand) -> tuple[Rat, Rat]:
    """Both operands, written in the same generators."""
    b = Rat.of(other)
    if a.gens is b.gens:
        return a, b
    if not b.gens:
        return a, b.over(a.gens)
    if not a.gens:
        return a.over(b.gens), b
    if a.gens == b.gens:
        return a, b
    gens = merged([a.gens, b.gens])
    return a.over(gens), b.over(gens)


def merged(groups: Iterable[Gens]) -> Gens:
    """The union of groups of generators; they are sorted, and so is it."""
    distinct = {id(group): group for group in groups if group}.values()
    if len(distinct) == 1:
        return next(iter(distinct))
    union = {gen.key: gen for group in distinct for gen in group}
    gens = tuple(sorted(union.values(), key=attrgetter("key")))
    return next((group for group in distinct if group == gens), gens)


def total(terms: Iterable[Rat]) -> Rat:
    """A sum that adds the numerators over each denominator first, to spare gcds."""
    items = [term for term in terms if not term.num.is_zero()]
    if len(items) < 2:
        return items[0] if items else ZERO
    gens = merged([item.gens for item in items])
    if not gens:
        return Rat.of(sum([item.number for item in items], fmpq()))
    groups: list[list[Poly]] = []  # [sum of numerators, their denominator]
    for item in items:
        term = item if item.gens is gens else item.over(gens)
        for group in groups:
            if group[1] == term.den:
                group[0] += term.num
                break
        else:
            groups.append([term.num, term.den])
    if len(groups) > 1 and all(den.is_constant() for _, den in groups):
        den = groups[0][1]  # becomes the least common multiple
        for _, other in groups[1:]:
            den = den * (other / den.gcd(other))
        numerators = [num * (den / other) for num, other in groups]
        groups = [[sum(numerators[1:], numerators[0]), den]]
    parts = [Rat.reduced(num, den, gens) for num, den in groups]
    return sum(parts[1:], parts[0])


def all_atoms(value: Rat) -> Iterator[Atom]:
    """The atoms of an element, and those within them."""
    for atom in value.atoms:
        yield atom
        for arg in atom.args:
            yield from all_atoms(arg)


def symbol(name: str) -> Rat:
    """The parameter of that name, as an element."""
    return Rat.of_generator(Parameter(name))


ZERO, ONE = Rat.of(0), Rat.of(1)
S, T = symbol("s"), symbol("t")
