"""Laplace transforms that have no closed form, as atoms."""

from __future__ import annotations

from collections.abc import Sequence
from math import comb, factorial

from symrel.algebra.calculus import (
    NoSeries,
    SingularAtom,
    at_zero,
    derivative,
    near_zero,
    order_of,
    power_terms,
    substitute,
    taylor,
)
from symrel.algebra.coefficients import coefficient_list
from symrel.algebra.field import ZERO, Atom, Rat, symbol, total
from symrel.algebra.functions import K, U, erfc, exp, gamma, power, upper_gamma

_NO_SERIES = "it holds an integral whose series is not known"


class IntegralTransform(SingularAtom):
    """The integral over u > 0 of u^order exp(-point u) integrand(u).

    ``args`` holds the properties below, in their order. The first three define the value; the
    others are hints for evaluating it.
    """

    @property
    def point(self) -> Rat:
        """Where the transform is taken: s, or s plus a rate, say."""
        return self.args[0]

    @property
    def order(self) -> Rat:
        """The power of u, a whole number. Each derivative by the point raises it by one."""
        return self.args[1]

    @property
    def integrand(self) -> Rat:
        """A function of U, such as a density or a survival function."""
        return self.args[2]

    @property
    def angle(self) -> Rat:
        """The integrand is analytic, and decays, within this angle of the positive real axis."""
        return self.args[3]

    @property
    def centre(self) -> Rat:
        """The u near which the bulk of the integrand lies."""
        return self.args[4]

    @property
    def moment(self) -> Rat:
        """The value at the point 0, as a function of the order K; 0 where unknown."""
        return self.args[5]

    @property
    def sf(self) -> Rat:
        """The integral of the integrand from U on: a density's sf. It is 0 where unknown."""
        return self.args[6]

    @property
    def start(self) -> Rat:
        """The integrand at u = 0; for a survival function, plus U times its slope there."""
        return self.args[7]

    def bound(self, position: int) -> frozenset[str]:
        return frozenset(["%u", "%k"] if position > 1 else [])

    def rebuild(self, args: Sequence[Rat]) -> Rat:
        return integral_transform(*args)

    def derivative(self, name: str) -> Rat:
        terms = []
        if slope := derivative(self.point, name):
            terms.append(-slope * integral_transform(self.point, self.order + 1, *self.args[2:]))
        if changed := derivative(self.integrand, name):
            moment, start = derivative(self.moment, name), derivative(self.start, name)
            terms.append(
                integral_transform(
                    self.point, self.order, changed, self.angle, self.centre, moment, ZERO, start
                )
            )
        return total(terms)

    def partial_mean(self) -> Rat:
        """Its closed form, if it is the area under a survival function from an age on; else itself.

        It serves for numbers. A series is simpler from the integral, as is a derivative by a shape.
        """
        found = None if self.point or self.order else _area_under(self.integrand)
        return Rat.of_generator(self) if found is None else found

    def near_zero(self, name: str) -> Rat:
        point, integrand = near_zero(self.point, name), near_zero(self.integrand, name)
        return integral_transform(point, self.order, integrand, *self.args[3:])

    def taylor(self, name: str, count: int) -> list[Rat] | None:
        """The method depends on the point times the centre: it may grow, shrink or do neither."""
        if order_of(self.angle, name):
            raise NoSeries("the spread of a distribution in it has no finite positive limit")
        scale, order = order_of(self.centre, name), self.order.integer or 0
        reach = order_of(self.point, name) + scale if self.point else 1
        if reach < 0:
            return self._by_watsons_lemma(name, count)
        if scale and reach > 0 and self.moment:
            moments = (substitute(self.moment, {str(K): Rat.of(order + j)}) for j in range(count))
            terms = (m * (-self.point) ** j / factorial(j) for j, m in enumerate(moments))
            if order_of(substitute(self.moment, {str(K): self.order}), name) >= 0:
                return taylor(total(terms), name, count)
        if scale:
            raise NoSeries(_NO_SERIES)
        return self._by_shifting(name, count)

    def _by_watsons_lemma(self, name: str, count: int) -> list[Rat]:
        """Only the start of the integrand counts: its term u^p gives Gamma(p + 1)/point^(p + 1)."""
        small = symbol(name)
        unit = small ** -order_of(self.point, name)
        integrand = unit * substitute(U ** (self.order.integer or 0) * self.integrand, _times(unit))
        terms = [
            small**k * c * gamma(p + 1) * power(self.point * unit, -p - 1)
            for k, c, p in _double_series(integrand, name, count)
        ]
        return taylor(total(terms), name, count)

    def _by_shifting(self, name: str, count: int) -> list[Rat] | None:
        """For an integrand h(u + d) with a small d: the integral from 0, less that up to d."""
        if name not in self.integrand.names or not (slope := derivative(self.integrand, str(U))):
            return None
        speed, small = derivative(self.integrand, name) / slope, symbol(name)
        if str(U) in speed.names or name in speed.denominator.names:
            return None
        if any(name in atom.names for atom in speed.atoms):
            return None
        shift = total(c * small**k / k for k, c in enumerate(coefficient_list(speed, name), 1))
        order, (h, *hints) = self.order.integer or 0, (at_zero(x, name) for x in self.args[2:])
        whole = total(
            (-shift) ** (order - j)
            * comb(order, j)
            * integral_transform(self.point, Rat.of(j), h, *hints)
            for j in range(order + 1)
        )
        early = shift * substitute((U - shift) ** order * exp(-self.point * U) * h, _times(shift))
        part = total(small**k * c / (p + 1) for k, c, p in _double_series(early, name, count))
        return taylor(exp(self.point * shift) * (whole - part), name, count)


def _area_under(survival: Rat) -> Rat | None:
    """The integral over U > 0 of the Weibull, gamma or lognormal survival function at U + d.

    With Q the regularised upper incomplete gamma function, z = ((u + d)/b)^p and
    w = (log(u + d) - m)/c, all at u = 0:

    ========= =======================================
    exp(-z)   b Gamma(1 + 1/p) Q(1/p, z)
    Q(a, z)   b (a Q(a + 1, z) - z Q(a, z)), if p = 1
    erfc(w)   exp(m + c^2/4) erfc(w - c/2) - d erfc(w)
    ========= =======================================
    """
    u = str(U)
    varying = [atom for atom in survival.atoms if u in atom.names]
    if len(varying) != 1 or (atom := varying[0]).label not in ("exp", "tail", "erfc"):
        return None
    weight, x = survival / Rat.of_generator(atom), atom.args[-1]
    if u in weight.names or not (slope := derivative(x, u)):
        return None
    line = 1 / slope if atom.label == "erfc" else x / slope  # c (u + d), or (u + d)/p
    if not (step := derivative(line, u)) or u in step.names or not (age := at_zero(line, u) / step):
        return None
    x, at_one = at_zero(x, u), substitute(x, {u: 1 - age})  # the latter gives b or m
    if atom.label == "erfc":
        return weight * (exp(step**2 / 4 - step * at_one) * erfc(x - step / 2) - age * erfc(x))
    if atom.label == "exp":
        return weight * power(-at_one, -step) * gamma(1 + step) * upper_gamma(step, -x)
    shape = atom.args[0]
    rest = shape * upper_gamma(shape + 1, x) / x
    return weight * age * (rest - upper_gamma(shape, x)) if step == 1 else None


def _times(unit: Rat) -> dict[str, Rat]:
    """The substitution that measures u in another unit."""
    return {str(U): unit * U}


def _double_series(value: Rat, name: str, count: int) -> list[tuple[int, Rat, Rat]]:
    """Triples (k, c, p): the series in a small parameter is the sum of c name^k u^p."""
    found = []
    for k, coefficient in enumerate(taylor(value, name, count)):
        terms = power_terms(coefficient, str(U))
        if terms is None or any((p + 1).sign() != 1 for _, p in terms):
            raise NoSeries(_NO_SERIES)
        found += [(k, c, p) for c, p in terms]
    return found


def integral_transform(
    point: Rat,
    order: Rat,
    integrand: Rat,
    angle: Rat,
    centre: Rat,
    moment: Rat,
    sf: Rat,
    start: Rat,
) -> Rat:
    """An `IntegralTransform`, or its value where that is known."""
    if not integrand:
        return ZERO
    if not point and moment:
        return substitute(moment, {str(K): order})
    args = (point, order, integrand, angle, centre, moment, sf, start)
    return Rat.of_generator(IntegralTransform("transform", args))


class NamedTransform(Atom):
    """A derivative of the transform of a distribution known by name only: G*^(order)(x)."""

    @property
    def name(self) -> str:
        return self.label.removeprefix("unspecified ")

    def rebuild(self, args: Sequence[Rat]) -> Rat:
        return named_transform(self.name, args[0], args[1].integer or 0)

    def derivative(self, name: str) -> Rat:
        x, order = self.args
        return derivative(x, name) * self.rebuild([x, order + 1])

    def taylor(self, name: str, count: int) -> list[Rat] | None:
        if order_of(self.args[0], name) < 0:
            raise NoSeries(f"it depends on the density of {self.name} near 0")
        return None


def named_transform(name: str, x: Rat, order: int = 0) -> Rat:
    """The derivative of that order of G*(x). At x = 0 it is (-1)^order times a moment."""
    if x:
        return Rat.of_generator(NamedTransform(f"unspecified {name}", (x, Rat.of(order))))
    return symbol(moment_name(name, order)) * (-1) ** order if order else Rat.of(1)


def moment_name(name: str, order: int) -> str:
    """The parameter that stands for a moment of the distribution called ``name``."""
    return f"m_{name}" if order == 1 else f"m{order}_{name}"
