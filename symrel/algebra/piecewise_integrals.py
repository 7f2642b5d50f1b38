"""Integrals in U of functions that jump at known instants, as an unavailability does at tests.

The range is cut wherever a ``floor`` or a ``cases`` in the integrand switches. If the pieces are
few, and each is a short sum of exponentials, they are integrated term by term. Otherwise the
integral is an atom, which is cut in the same way once it has numbers.

>>> from symrel.algebra.field import ZERO, T
>>> from symrel.algebra.functions import U, floor
>>> from symrel.algebra.piecewise_integrals import integral
>>> integral(U - T * floor(U / T), ZERO, 3 * T)
(3*t^2)/2
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import nullcontext, suppress
from itertools import pairwise

from symrel.algebra.calculus import (
    NoSeries,
    SingularAtom,
    derivative,
    near_zero,
    rewritten,
    substitute,
    taylor,
)
from symrel.algebra.coefficients import coefficient_list
from symrel.algebra.definite import DUMMY, DefiniteIntegral, varying_atoms
from symrel.algebra.delays import delays
from symrel.algebra.exponential_integrals import NoClosedForm, integral_terms
from symrel.algebra.field import ONE, ZERO, Atom, Rat, symbol, total
from symrel.algebra.functions import INFINITY, U, as_cases, cases, floor
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.steps.builder import Builder
from symrel.algebra.steps.result import results, without_steps
from symrel.budget import expanding, is_expanding, trial
from symrel.errors import LimitError, ModelError

# A closed form is given at once within these bounds. Past them it is no easier to read than the
# integral, and slower to evaluate, as its terms cancel.
_MOST_PIECES, _MOST_TERMS = 24, 400
_TRIAL_WORK, _TRIAL_TERMS = 1e5, 2e4
_PATIENT_WORK, _PATIENT_TERMS = 1e7, 1e5
_MOST_PIECES_ON_REQUEST, _MOST_SMOOTH_PIECES = 1000, 100


class PiecewiseIntegral(DefiniteIntegral, SingularAtom):
    """Arguments: the integrand, and the two limits, of which the upper may be infinite."""

    def rebuild(self, args: Sequence[Rat]) -> Rat:
        return integral(*args)

    def derivative(self, name: str) -> Rat:
        """By Leibniz's rule. Jumps that move with the parameter stand still in units of it."""
        integrand, low, high = self.args
        if name in moving_jumps(integrand):
            unit = symbol(name)
            integrand, low = unit * substitute(integrand, {DUMMY: U * unit}), low / unit
            high = high if high == INFINITY else high / unit
            if name in moving_jumps(integrand):
                raise ModelError(
                    f"the derivative by {name} has no closed form, as {name} moves some of the "
                    "jumps within an integral and not others"
                )
        ends = [
            sign * slope * substitute(integrand, {DUMMY: limit})
            for sign, limit in ((-1, low), (1, high))
            if (slope := derivative(limit, name))
        ]
        if change := derivative(integrand, name):  # its closed form would be longer still
            ends.append(_atom(change, low, high))
        return total(ends)

    def near_zero(self, name: str) -> Rat:
        """The variable is rescaled, so that the parameter is in the integrand alone."""
        integrand, low, high = self.args
        if high == INFINITY:
            for unit in (1 / symbol(name), symbol(name)):
                if name not in (scaled := substitute(integrand, {DUMMY: low + U * unit})).names:
                    return unit * integral(scaled, ZERO, high)
            raise NoSeries(
                "it holds an integral over all time, which has only a first order, and only if one "
                "time scale holds its bulk; make all its rates small together"
            )
        if name in low.names | high.names:
            width = near_zero(high - low, name)
            scaled = substitute(integrand, {DUMMY: low + U * width})
            return width * near_zero(integral(scaled, ZERO, ONE), name)
        if name in moving_jumps(integrand):
            raise NoSeries("it holds an integral whose jumps move")
        return _atom(near_zero(integrand, name), low, high)

    def taylor(self, name: str, count: int) -> list[Rat] | None:
        integrand, low, high = self.args
        return [_of_coefficient(term, low, high) for term in taylor(integrand, name, count)]


def _of_coefficient(integrand: Rat, low: Rat, high: Rat) -> Rat:
    """Polynomial pieces add up to a short form, however many they are."""
    if all(atom.label in ("floor", "cases") for atom in varying_atoms(integrand)):
        return patient_integral(integrand, low, high)
    return integral(integrand, low, high)


def patient_integral(integrand: Rat, low: Rat, high: Rat) -> Rat:
    """As `integral`, with more work for a closed form, which may be longer."""
    with suppress(LimitError), trial(_PATIENT_WORK, _PATIENT_TERMS), expanding():
        return integral(integrand, low, high)
    return integral(integrand, low, high)


def moving_jumps(integrand: Rat) -> set[str]:
    """The names that move a jump. A comparison with 0 is not moved by a factor of it."""
    return {
        name
        for atom, switch in switches(integrand)
        for name in (switch if atom.label == "floor" else switch / derivative(switch, DUMMY)).names
    }


def _atom(integrand: Rat, low: Rat, high: Rat) -> Rat:
    return Rat.of_generator(PiecewiseIntegral("piecewise integral", (integrand, low, high)))


def integral(integrand: Rat, low: Rat, high: Rat, *, positive: Collection[Rat] = ()) -> Rat:
    """The integral over U. The quantities in ``positive`` are taken to be so, to order the jumps.

    An integral up to INFINITY must converge.
    """
    if not integrand or low == high:
        return ZERO
    try:
        with nullcontext() if is_expanding() else trial(_TRIAL_WORK, _TRIAL_TERMS):
            cutter = _Cutter(positive)
            cutter.require_few(integrand, low, high)
            pieces = cutter.pieces(integrand, low, high)
            return _sum([term for piece in pieces for term in integral_terms(*piece) if term])
    except NoClosedForm:
        pass
    except LimitError:
        if is_expanding():
            raise
    return _atom(integrand, low, high)


def just_after(value: Rat, point: Rat, *, positive: Collection[Rat] = ()) -> Rat:
    """The value at U = point, without the cases that ``positive`` rules out there."""
    with suppress(NoClosedForm):
        value, _, _ = next(_Cutter(positive).pieces(value, point, INFINITY))
    return substitute(value, {DUMMY: point})


def smooth_pieces(atom: PiecewiseIntegral) -> list[tuple[Rat, Rat, Rat]] | None:
    """The integrand's forms, each with its two limits. None if they are many, or in no order."""
    with suppress(NoClosedForm):
        cutter = _Cutter((), _MOST_SMOOTH_PIECES)
        cutter.require_few(*atom.args)
        return list(cutter.pieces(*atom.args))
    return None


class CommonPeriod(Atom):
    """The least common multiple of its arguments."""

    positive = True

    def rebuild(self, args: Sequence[Rat]) -> Rat:
        return common_period(*args)

    def derivative(self, name: str) -> Rat:
        raise ModelError(
            f"a long-run average jumps as {name} changes against the other test intervals; write "
            "them as multiples of one, such as T and 2*T"
        )


def common_period(*periods: Rat) -> Rat:
    """The least common multiple: an atom, unless the ratios are numbers."""
    unrelated: list[Rat] = []
    for period in periods:
        for i, other in enumerate(unrelated):
            if (ratio := period / other).is_number:
                unrelated[i] = other * ratio.numerator
                break
        else:
            unrelated.append(period)
    return Rat.of_generator(CommonPeriod("lcm", unrelated)) if unrelated[1:] else unrelated[0]


def switches(value: Rat) -> Iterator[tuple[Atom, Rat]]:
    """Where it may jump: a floor at each whole value of its argument, others where this is 0.

    Each is linear in U between the jumps of those before it. For an inverse transform, only the
    first kink of each delay is given.
    """
    for atom in varying_atoms(value):
        found: list[Rat] = []
        if atom.label == "floor":
            found = [atom.args[0]]
        elif atom.label in ("cases", "max"):
            args = as_cases(atom)
            found = [high - low for low, high in zip(args[::3], args[1::3])]
        elif isinstance(atom, InverseLaplace):
            found = [atom.args[1] - delay for delay in delays(atom.args[0]).values()]
        for switch in found:
            if (slope := derivative(switch, DUMMY)) and DUMMY not in slope.names:
                yield atom, switch


class _Cutter:
    """Cuts a range into pieces without jumps, as far as their order can be told."""

    def __init__(self, positive: Collection[Rat], most: int = _MOST_PIECES) -> None:
        self._positive = positive
        self._left = _MOST_PIECES_ON_REQUEST if is_expanding() else most

    def _sign(self, value: Rat) -> int:
        if (sign := value.sign()) is not None:
            return sign
        for gap in self._positive if value.denominator.sign() == 1 else ():
            for sign in (1, -1):
                own = value.numerator * sign
                if (own / gap).sign() == 1 or (own - gap.numerator).sign() == 1:
                    return sign
        raise NoClosedForm

    def _floor(self, value: Rat) -> int:
        if value.is_number:
            return int(value.number.floor())
        level = -1
        while self._sign(value - level) < 0:
            level -= 1
            self._count()
        while self._sign(value - level - 1) >= 0:
            level += 1
            if level > _MOST_PIECES:
                raise NoClosedForm
        return level

    def _count(self, more: int = 1) -> None:
        self._left -= more
        if self._left < 0:
            raise NoClosedForm

    def require_few(self, value: Rat, low: Rat, high: Rat) -> None:
        """Counting the cuts that show at once is far cheaper than making them."""
        cuts: set[Rat] = set()
        for atom, switch in switches(value):
            is_nested = any(DUMMY in inner.names for inner in switch.atoms)
            if not (is_nested or isinstance(atom, InverseLaplace)):
                level, slope = coefficient_list(switch, DUMMY)
                with suppress(NoClosedForm):
                    cuts.update(
                        _Cutter(self._positive, self._left)._cuts(level, slope, low, high, atom)
                    )
            if len(cuts) > self._left:
                raise NoClosedForm

    def pieces(self, value: Rat, low: Rat, high: Rat) -> Iterator[tuple[Rat, Rat, Rat]]:
        """Triples: the form that the value has between two limits, and those limits."""
        found = (x for x in switches(value) if not isinstance(x[0], InverseLaplace))
        if (first := next(found, None)) is None:
            yield value, low, high
            return
        atom, switch = first
        if any(DUMMY in inner.names for inner in switch.atoms):
            raise NoClosedForm
        level, slope = coefficient_list(switch, DUMMY)
        cuts = self._cuts(level, slope, low, high, atom)
        self._count(len(cuts))
        for start, end in pairwise([low, *cuts, high]):
            inside = start + 1 / slope**2 if end == INFINITY else (start + end) / 2
            known = self._resolved(atom, switch, level + slope * inside)
            yield from self.pieces(rewritten(value, {atom: known}.get), start, end)

    def _cuts(self, level: Rat, slope: Rat, low: Rat, high: Rat, atom: Atom) -> list[Rat]:
        """The points within the range at which level + slope U is 0; for a floor, whole."""
        if atom.label != "floor":
            cut = -level / slope
            is_within = self._sign(cut - low) > 0 and (
                high == INFINITY or self._sign(high - cut) > 0
            )
            return [cut] * is_within
        if high == INFINITY or self._sign(slope) < 0:
            raise NoClosedForm
        first, last = self._floor(level + slope * low), -self._floor(-level - slope * high)
        if last - first > self._left + 1:
            raise NoClosedForm
        return [(n - level) / slope for n in range(first + 1, last)]

    def _resolved(self, atom: Atom, switch: Rat, inside: Rat) -> Rat:
        """The atom on a piece in which this switch of its has the value ``inside`` somewhere."""
        if atom.label == "floor":
            return floor(inside) if inside.is_number else Rat.of(self._floor(inside))
        args = list(as_cases(atom))
        place = next(i for i in range(0, len(args) - 2, 3) if args[i + 1] - args[i] == switch)
        args[place : place + 2] = ZERO, Rat.of(self._sign(inside))
        return cases(*args)


def _sum(terms: Sequence[Rat]) -> Rat:
    """One ratio if that is short. Otherwise the terms stay apart, as steps."""
    most_terms = math.prod(len(x.num) for x in {term.denominator for term in terms})
    has_few_names = len(frozenset().union(*(term.denominator.names for term in terms))) <= 1
    if (most_terms <= _MOST_TERMS or has_few_names) and (value := total(terms)).size <= _MOST_TERMS:
        return value
    if sum(term.size for term in terms) > _MOST_TERMS and not is_expanding():
        raise NoClosedForm
    build = Builder()
    value = results(build, [build.total([build.input(term) for term in terms])])[0]
    return without_steps(value) if is_expanding() else value
