"""The leading term of a moment of a lifetime, the integral of u^k R(u) over all time.

R is a polynomial in the probabilities f(u) of independent parts. Let the small parameters be of the
order e. On the time scale e^-p, the limit of f has the transform lim e^p f*(e^p s), by the
continuity theorem (Feller, An Introduction to Probability Theory and Its Applications, volume 2,
section XIII.1). So a group that is repaired becomes exp(-u/MTTF) on its own scale and 1 on a
shorter one, and such rates add in series. A group without repair keeps its shape.

The limit of the integral is the integral of the limit only if nothing is left at later times, as it
is after a rare jump to a very long life. A part whose moments tend to those of its limit converges
in the mean (Scheffe's lemma). If R is 0 without such parts, it is at most a multiple of their sum,
and converges too. The scale is the shortest on which that holds.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from math import factorial

import numpy as np

from symrel.algebra.calculus import at_zero, derivative, rewritten, substitute, taylor
from symrel.algebra.coefficients import coefficients, degree
from symrel.algebra.definite import DUMMY
from symrel.algebra.delays import degree_in_s
from symrel.algebra.field import ONE, ZERO, Atom, Parameter, Rat, S, all_atoms, symbol, total
from symrel.algebra.functions import INFINITY, U, exp
from symrel.algebra.inverse import InverseLaplace, inverse_laplace
from symrel.algebra.piecewise_integrals import PiecewiseIntegral, patient_integral
from symrel.algebra.steps.builder import Builder
from symrel.algebra.steps.program import Program
from symrel.algebra.steps.result import Result, results, value_of
from symrel.algebra.unexpanded.entry import Entry, scalar
from symrel.algebra.unexpanded.functions import Chain, Exponential
from symrel.algebra.unexpanded.lazy_series import Series, series_of
from symrel.algebra.unexpanded.matrices import Sparse
from symrel.algebra.unexpanded.series import NoDirectSeries
from symrel.budget import Deadline

_MOST_SCALES = 24  # that are tried; a group that fails with its n-th unit has the scale n
_MOST_DENOMINATORS = 4  # of the rates in one ratio that can still be read


def is_over_all_time(atom: Atom) -> bool:
    return isinstance(atom, PiecewiseIntegral) and atom.args[1:] == (ZERO, INFINITY)


def integral_series(atom: Atom, small: Sequence[str], first: Callable[[Rat], Rat]) -> Series:
    """Only its lowest order can be read. ``first`` gives the leading term of any other element."""
    return first_order(*_leading_term(atom.args[0], _Orders(small, first)))


def first_order(low: int, term: Rat) -> Series:
    """A series of which one term is known."""

    def coefficient(order: int) -> Rat:
        if order != low:
            raise NoDirectSeries("an integral over all time is derived to its first order only")
        return term

    return Series(low, coefficient)


@dataclass(frozen=True)
class _Orders:
    small: Sequence[str]
    first: Callable[[Rat], Rat]

    def order(self, term: Rat) -> int:
        return series_of(term, self.small).low

    def unit(self, scale: int) -> Rat:
        """A rate of this order."""
        return symbol(self.small[0]) ** scale


def _leading_term(integrand: Rat, orders: _Orders) -> tuple[int, Rat]:
    """Its order, and the term."""
    power = degree(integrand, Parameter(DUMMY))
    polynomial, atoms = _in_parts(integrand / U**power)
    parts = {name: _part(atom, orders, power) for atom, name in atoms.items()}
    weights = substitute(polynomial, dict.fromkeys(orders.small, ZERO))
    deadline = Deadline()
    for scale in range(_MOST_SCALES):
        limits: dict[str, Rat] = {}
        for name, part in parts.items():
            deadline.check("taking the limits of the parts", len(limits), len(parts))
            limits[name] = part.limit(scale)
        decaying = {x: ZERO for x, part in parts.items() if part.converges(limits[x], scale)}
        if not substitute(polynomial, decaying):
            if substitute(weights, {name: x for name, x in limits.items() if not x}):
                return -scale * (power + 1), _with_rates_apart(weights * U**power, limits)
            break
    raise NoDirectSeries("no one time scale holds the bulk of its integral over all time")


def _with_rates_apart(polynomial: Rat, limits: Mapping[str, Rat]) -> Rat:
    """The integral. Rates that would have a long common denominator are added up in steps."""
    atoms = (x.generator for x in limits.values())
    exponents = {x: -x.args[0] / U for x in atoms if isinstance(x, Atom) and x.label == "exp"}
    rates = {atom: rate for atom, rate in exponents.items() if DUMMY not in rate.names}
    if len({rate.denominator for rate in rates.values()}) <= _MOST_DENOMINATORS:
        return patient_integral(substitute(polynomial, limits), ZERO, INFINITY)
    names = {atom: f"%rate{i}" for i, atom in enumerate(rates)}
    plain = {atom: exp(-symbol(name) * U) for atom, name in names.items()}
    limits = {name: rewritten(x, plain.get) for name, x in limits.items()}
    term = patient_integral(substitute(polynomial, limits), ZERO, INFINITY)
    values = {name: rates[atom] for atom, name in names.items()}
    if term.atoms:
        return substitute(term, values)
    return _in_steps(term.numerator, values) / _in_steps(term.denominator, values)


def _in_steps(polynomial: Rat, values: Mapping[str, Rat]) -> Rat:
    """A polynomial with values for some of its parameters, and nothing multiplied out."""
    if polynomial.names.isdisjoint(values):
        return polynomial
    build, products, weights = Builder(), [], []
    inputs = [build.input(value) for value in values.values()]
    for powers, weight in coefficients(polynomial, [Parameter(x) for x in values]).items():
        factors = (inputs[i] for i, count in enumerate(powers) if count for _ in range(count))
        products.append(reduce(build.step, factors, 1))
        weights.append(1 if weight == 1 else build.input(weight.trimmed()))
    return results(build, [build.total(products, weights)])[0]


def _in_parts(value: Rat) -> tuple[Rat, dict[Atom, str]]:
    """A polynomial, perhaps in steps, with a name in place of each function of time; and those."""
    names: dict[Atom, str] = {}

    def rule(atom: Atom) -> Rat:
        if DUMMY not in atom.names:
            return Rat.of_generator(atom)
        if not isinstance(atom, Result):
            return symbol(names.setdefault(atom, f"%part{len(names)}"))
        program, steps = atom.program, atom.program.steps
        needed = {place: named(atom.args[place]) for place in program.scalars_for(atom.register)}
        alone = replace(steps, complements=0 * steps.complements, outputs=(atom.register,))
        inputs = [needed.get(place, ZERO) for place in program.sources]
        return value_of(Program(alone, inputs), atom.register)

    def named(part: Rat) -> Rat:
        if DUMMY in part.denominator.names or DUMMY in (result := rewritten(part, rule)).names:
            raise NoDirectSeries("it holds an integral over all time that is no moment")
        return result

    return named(value), names


@dataclass
class _ByTransform:
    """A probability as a function of time. If it ``may_decay``, its transform may be taken at 0."""

    atom: Atom
    transform: Rat
    orders: _Orders
    power: int
    may_decay: bool = True

    def __post_init__(self) -> None:
        self._transforms: dict[int, Rat] = {}  # of the limits, by scale

    def _stays(self, scale: int) -> bool:
        return not scale and self.atom.names.isdisjoint(self.orders.small)

    def limit(self, scale: int) -> Rat:
        if self._stays(scale):
            return Rat.of_generator(self.atom)
        unit = self.orders.unit(scale)
        term = self.orders.first(substitute(self.transform, {"s": unit * S}))
        order = self.orders.order(term) + scale if term else 1
        found = ZERO if order > 0 else substitute(term, {"s": S / unit})
        if order < 0 or (found and degree_in_s(found) >= 0):
            raise NoDirectSeries("a function within its integral over all time is not bounded")
        self._transforms[scale] = found
        return inverse_laplace(found, U)

    @cached_property
    def _moments(self) -> list[Rat] | None:
        """None if they are infinite."""
        return _moments(self.transform, self.power) if self.may_decay else None

    def converges(self, limit: Rat, scale: int) -> bool:
        """Whether its moments are finite, and tend to those of its limit."""
        if self._stays(scale):
            return self._moments is not None
        if (limits := _moments(self._transforms[scale], self.power)) is None or not self._moments:
            return False
        terms = map(self.orders.first, self._moments)
        return all(
            term == own if limit else not term or self.orders.order(term) > -scale * k
            for k, (term, own) in enumerate(zip(terms, limits), 1)
        )


def _moments(transform: Rat, power: int) -> list[Rat] | None:
    """The integrals of u^k f(u) for k up to the power, or None if one is infinite."""
    try:
        if not transform.atoms:  # far shorter than its derivatives
            terms = enumerate(taylor(transform, "s", power + 1))
            return [term * (-1) ** k * factorial(k) for k, term in terms]
        transforms = [transform]
        for _ in range(power):
            transforms.append(-derivative(transforms[-1], "s"))
        return [at_zero(x) for x in transforms]
    except ZeroDivisionError:
        return None


@dataclass(frozen=True)
class _ByHazard:
    """exp(-H), where the cumulative hazard H is a power of the time, as a Weibull life's is."""

    hazard: Rat
    orders: _Orders

    def limit(self, scale: int) -> Rat:
        unit = self.orders.unit(scale)
        term = self.orders.first(substitute(self.hazard, {DUMMY: U / unit}))
        held = term.names.intersection(self.orders.small)
        # By Euler's theorem on homogeneous functions, as the order may be a fraction.
        order = total(symbol(x) * derivative(term, x) for x in held) / term
        if (sign := order.sign()) is None:
            raise NoDirectSeries("the order of a hazard depends on its parameters")
        if sign:
            return ONE if sign > 0 else ZERO
        return exp(-substitute(term, {DUMMY: U * unit}))

    def converges(self, limit: Rat, scale: int) -> bool:
        return limit != ONE


def _part(atom: Atom, orders: _Orders, power: int) -> _ByTransform | _ByHazard:
    if atom.label == "exp":
        hazard = -atom.args[0]
        is_plain = all(x.label == "pow" for x in all_atoms(hazard) if DUMMY in x.names)
        shape = U * derivative(hazard, DUMMY) / hazard if is_plain else U
        if hazard.sign() != -1 and DUMMY not in shape.names:
            return _ByHazard(hazard, orders)
    elif isinstance(atom, InverseLaplace) and atom.args[1] == U:
        return _ByTransform(atom, atom.args[0], orders, power)
    elif type(atom) is Entry and isinstance(node := atom.definition.root, Exponential):
        is_constant = not any(DUMMY in x.names for x in node.operands)
        if node.time == U and is_constant and node.links.is_zero and node.shape == (1, 1):
            visits = node.chain.discounted(S).occupancy(node.start)
            transform = scalar(visits @ node.reward) / S**node.integrals
            may_decay = not node.integrals and _is_left(node.chain)
            return _ByTransform(atom, transform, orders, power, may_decay)
    raise NoDirectSeries("a part within its integral over all time has no transform")


def _is_left(chain: Chain) -> bool:
    """Whether it is known that every state leads to an exit."""
    rates, exits = chain.rates, chain.exits
    if not (isinstance(rates, Sparse) and isinstance(exits, Sparse)):
        return False
    leads = np.zeros(chain.size, bool)
    found = exits.rows
    while len(found):
        leads[found] = True
        found = rates.rows[leads[rates.columns] & ~leads[rates.rows]]
    return bool(leads.all())
