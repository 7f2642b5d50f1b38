"""An expression's derivatives by all of its parameters at one point, in one pass back.

The pass is in balls. Large chains, programs of steps and integrals are tried in floats first, and
hand their results on as balls. An atom that has no rule for the pass is differentiated by each name
in turn.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from operator import add, iadd
from typing import TypeVar

import numpy as np
from flint import arb, fmpq, fmpz

from symrel.algebra.calculus import derivative
from symrel.algebra.field import Atom, Generator, Parameter, Poly, Rat, symbol
from symrel.algebra.functions import NamedFunction
from symrel.algebra.inverse import inverse_laplace
from symrel.algebra.piecewise_integrals import PiecewiseIntegral
from symrel.algebra.steps.result import Result
from symrel.algebra.unexpanded.entry import Entry
from symrel.errors import ModelError, PrecisionError
from symrel.numeric.arithmetic.balls import GUARD_BITS, NEGLIGIBLE, UNKNOWN, ball, real
from symrel.numeric.arithmetic.floats import DTYPES, Approx, FloatType, exact
from symrel.numeric.arithmetic.horner import Horner
from symrel.numeric.arithmetic.precision import working_precision
from symrel.numeric.atoms import FLOAT_RULES
from symrel.numeric.bounds.intervals import Interval
from symrel.numeric.chains.arrays import OutOfReach
from symrel.numeric.chains.complement import complement_of
from symrel.numeric.chains.gradient import (
    InFloats,
    Partials,
    as_ball,
    gradient_in_balls,
    reversible,
)
from symrel.numeric.evaluate import Evaluator
from symrel.numeric.expressions.balls import BallEvaluator
from symrel.numeric.expressions.caches import Cache
from symrel.numeric.expressions.floats import FloatEvaluator
from symrel.numeric.integration.gradient import integral_gradient
from symrel.numeric.inversion.inverter import slope_at_point
from symrel.numeric.inversion.rational import has_plain_slope
from symrel.numeric.steps import through_steps

_Number = TypeVar("_Number", arb, Interval)

# The extra bits of the tries in floats, and of those in balls. Estimated values cost far more.
_FLOAT_BITS, _BALL_BITS, _ESTIMATED_BITS = (8, 20), (64, 256, 1280), (40,)


def elasticities(
    evaluator: Evaluator, point: Mapping[str, fmpq], names: Sequence[str]
) -> list[float]:
    """Give d ln f / d ln x for some of the parameters.

    Parameters
    ----------
    evaluator : Evaluator
        That of f.
    point : mapping
        The values of all its parameters.
    names : sequence of str
        The parameters x.

    Returns
    -------
    list of float
        Each has the evaluator's right bits, relative to the sum of all their sizes. Where no
        method gives so many, relative to 1. What cannot be told from 0 is given as 0.

    Raises
    ------
    ModelError, PrecisionError
        If f is 0 or undefined at the point, or the accuracy cannot be reached.

    Examples
    --------
    >>> from flint import fmpq
    >>> from symrel.algebra.field import symbol
    >>> from symrel.numeric import Evaluator
    >>> from symrel.numeric.gradient import elasticities
    >>> elasticities(Evaluator(symbol("a") ** 3), {"a": fmpq(2)}, ["a"])
    [3.0]
    """
    value, bits, tolerance = evaluator.value, evaluator.bits, 2.0**-evaluator.bits
    extras = _ESTIMATED_BITS if evaluator.estimated else _BALL_BITS
    spare = GUARD_BITS if evaluator.estimated else 2 * GUARD_BITS
    best: list[arb] | None = None
    for dtype, extra in [*zip(DTYPES, _FLOAT_BITS), *((None, extra) for extra in extras)]:
        with working_precision(bits + extra + spare), np.errstate(all="ignore"):
            at = evaluator._balls.with_values(point, bits + extra)
            floats = _in_floats(at, point, dtype) if dtype and evaluator.estimated else None
            try:
                found = _Pass(at, names, dtype, floats).elasticities(value)
            except (OutOfReach, PrecisionError, ZeroDivisionError):
                continue
            if all(x.is_finite() for x in found):
                size = sum((x.abs_lower() for x in found), arb(0))
                if all(x.rad() <= tolerance * size + NEGLIGIBLE for x in found):
                    return list(map(_rounded, found))
                best = found if all(x.rad() <= tolerance for x in found) else best
    if best is not None:
        return list(map(_rounded, best))
    if (size := evaluator.ball(point, bits + 2)) == 0:
        raise ModelError("the formula is 0 at these values, so it has no relative change")
    slopes = (Evaluator(symbol(name) * derivative(value, name), evaluator) for name in names)
    with working_precision(2 * GUARD_BITS):  # at 0/0 these take the limit
        return [float(slope.ball(point, bits + 2) / size) for slope in slopes]


def _in_floats(
    at: BallEvaluator, point: Mapping[str, fmpq], dtype: FloatType
) -> FloatEvaluator | None:
    """Numerical inversion is far quicker so. None unless the point is one of floats."""
    values = {name: np.asarray(float(x)) for name, x in point.items()}
    is_exact = all(exact(float(x)) == point[name] for name, x in values.items())
    return FloatEvaluator(FLOAT_RULES, at, values, 1, dtype) if is_exact else None


def _rounded(number: arb) -> float:
    return 0.0 if number.contains(0) else float(number) + 0.0  # never -0.0


class Reversible(Horner[fmpz]):
    """A polynomial that gives its derivatives too, in balls or in intervals."""

    def __init__(self, poly: Poly) -> None:
        super().__init__(poly.monoms(), poly.coeffs())
        self.poly = poly  # kept alive, as the cache knows it by its identity
        self._plain = [(operation in (add, iadd), a, b) for operation, a, b, _ in self._program]

    def __len__(self) -> int:
        return len(self._plain)

    def registers(
        self, variables: Sequence[_Number], number: Callable[[fmpz], _Number]
    ) -> list[_Number]:
        """All the values on the way, and at the end the result once more. It must not be 0."""
        assert self._result is not None
        values: list[_Number] = [number(fmpz(1))]
        values += variables
        values += [number(constant) for constant in self.constants]
        for is_sum, a, b in self._plain:
            values.append(values[a] + values[b] if is_sum else values[a] * values[b])
        values.append(values[self._result])
        return values

    def slopes(
        self, values: Sequence[_Number], centres: Sequence[_Number], zero: _Number
    ) -> list[_Number]:
        """By the variables, between two sets of `registers`; for one set, the derivatives."""
        assert self._result is not None
        adjoints = [zero] * (len(values) - 1)
        adjoints[self._result] = values[0]
        for is_sum, a, b in reversed(self._plain):
            own = adjoints.pop()
            adjoints[a] += own if is_sum else own * centres[b]
            adjoints[b] += own if is_sum else own * values[a]
        return adjoints[1 : 1 + self._variables]


class Reversibles(Cache[int, Reversible]):
    """By the identity of the polynomial."""

    capacity = 100_000


class _Derivatives(Cache[tuple[Atom, str], Rat | None]):
    """None where there is no closed form."""

    capacity = 4096


class _Complements(Cache[Entry, tuple[Rat, Entry] | None]):
    """Of `complement_of`."""

    capacity = 16


class _Pass:
    """Notes each value's derivatives by its operands on the way up, and multiplies them down."""

    def __init__(
        self,
        at: BallEvaluator,
        names: Collection[str],
        dtype: FloatType | None,
        floats: FloatEvaluator | None = None,
    ) -> None:
        self.floats = floats
        self.at, self.names, self.dtype = at, dict.fromkeys(names), dtype
        self.chains = InFloats(at, dtype) if dtype else None
        self.known: dict[str, arb] = {}  # by the key of a generator or of an element
        self.tape: list[tuple[str, list[tuple[str, arb]]]] = []

    def elasticities(self, value: Rat) -> list[arb]:
        adjoints = {value.key: 1 / self(value)}
        for key, partials in reversed(self.tape):
            if (own := adjoints.get(key)) is not None:
                for operand, slope in partials:
                    adjoints[operand] = own * slope + adjoints.get(operand, 0)
        slopes = (adjoints.get(Parameter(name).key, arb(0)) for name in self.names)
        return [slope * ball(real(self.at.values[x])) for slope, x in zip(slopes, self.names)]

    def __call__(self, value: Rat) -> arb:
        if value.is_number:
            return arb(value.number)
        if (key := value.key) not in self.known:
            used = set(value.support)
            point = [self._generator(gen) if gen in used else arb(0) for gen in value.gens]
            (top, rises), (bottom, falls) = (self._of(x, point) for x in (value.num, value.den))
            self.known[key] = ratio = top / bottom
            slopes = zip(value.gens, rises, falls)
            self.tape.append(
                (key, [(gen.key, (a - ratio * b) / bottom) for gen, a, b in slopes if gen in used])
            )
        return self.known[key]

    def _of(self, poly: Poly, point: Sequence[arb]) -> tuple[arb, list[arb]]:
        program = self.at.caches[Reversibles].get(id(poly), partial(Reversible, poly))
        values = program.registers(point, arb)
        return values[-1], program.slopes(values, values, arb(0))

    def _generator(self, gen: Generator) -> arb:
        if gen.key not in self.known:
            if isinstance(gen, Atom):
                self.known[gen.key], partials = self._atom(gen)
                varying = [(x, slope) for x, slope in partials if self._varies(x)]
                for operand, _ in varying:
                    self(operand)
                self.tape.append((gen.key, [(x.key, slope) for x, slope in varying]))
            else:
                number = self.at.generator(gen)
                assert isinstance(number, fmpq)
                self.known[gen.key] = arb(number)
        return self.known[gen.key]

    def _varies(self, value: Rat | Atom) -> bool:
        return not value.names.isdisjoint(self.names)

    def _atom(self, atom: Atom) -> tuple[arb, Partials]:
        if isinstance(atom, Result):
            return self._of_steps(atom)
        if isinstance(atom, NamedFunction) and atom.label == "exp":
            value = self(atom.args[0]).exp()
            return value, [(atom.args[0], value)]
        if isinstance(atom, PiecewiseIntegral) and self.dtype is not None:
            value, slopes = integral_gradient(atom, self.names, self.at, FLOAT_RULES, self.dtype)
            known = [(symbol(name), slope) for name, slope in slopes.items()]
            return value, [*known, *self._by_each_name(atom, slopes)]
        if type(atom) is not Entry:  # a subclass has its own rules
            return self._plainly(Rat.of_generator(atom)), list(self._by_each_name(atom))
        if atom.definition.complement is not None:  # see `symrel.numeric.chains.complement`
            whole, other = atom.definition.complement[0], atom.definition.complement[1].entry(0, 0)
            if 2 * self._plainly(other) < self(whole):
                return self(whole) - self(other), [(whole, arb(1)), (other, arb(-1))]
        if (entry := reversible(atom, self.at, in_floats=self.chains is not None)) is None:
            return self._plainly(Rat.of_generator(atom)), list(self._by_each_name(atom))
        if self.chains is None:
            return gradient_in_balls(entry, self.names, self.at)
        if complement := self.at.caches[_Complements].get(entry, partial(complement_of, entry)):
            whole, rest = complement
            if 2 * (small := self.chains.value(rest)) < self(whole):
                partials = [(x, -slope) for x, slope in self.chains.partials(rest, self.names)]
                return self(whole) - small, [(whole, arb(1)), *partials]
        return self.chains.value(entry), self.chains.partials(entry, self.names)

    def _plainly(self, value: Rat) -> arb:
        """Without derivatives."""
        if self.floats is not None:
            found = self.floats(value).broadcast(1)
            return as_ball(found.value.real[0], found.error[0])
        if self.chains is not None:
            for atom in value.atoms:
                if type(atom) is Entry and atom not in self.at.known:
                    self.at.known[atom] = self.chains.value(atom)
        return ball(self.at.real(value))

    def _by_each_name(self, atom: Atom, but: Collection[str] = ()) -> Iterator[tuple[Rat, arb]]:
        def closed_form(name: str) -> Rat | None:
            try:
                return atom.derivative(name)
            except ModelError:
                return None

        for name in sorted(atom.names.intersection(self.names).difference(but)):
            slope: Rat | None
            if has_plain_slope(atom, name):
                slope = inverse_laplace(*slope_at_point(atom, name, self.at).args)
            else:
                slope = self.at.caches[_Derivatives].get((atom, name), partial(closed_form, name))
            found = self._difference(atom, name) if slope is None else self._plainly(slope)
            yield symbol(name), found

    def _difference(self, atom: Atom, name: str) -> arb:
        """A central difference. That with twice the step shows its error."""
        goal, x = self.at.goal, self.at.real(symbol(name))
        step = x / 2 ** (goal // 2)

        def moved(k: int) -> arb:
            at = self.at.with_values({**self.at.values, name: x + k * step}, goal + goal // 2)
            return ball(at.real(Rat.of_generator(atom)))

        with working_precision(2 * goal + GUARD_BITS):
            fine, coarse = ((moved(k) - moved(-k)) / (2 * k * step) for k in (1, 2))
            return fine + arb(0, abs(fine - coarse).upper()) if fine.is_finite() else UNKNOWN

    def _of_steps(self, atom: Result) -> tuple[arb, Partials]:
        program, dtype = atom.program, self.dtype
        needed = {program.scalars[place] for place in program.scalars_for(atom.register)}
        scalars = [self(value) if value in needed else arb(0) for value in program.scalars]
        if dtype is None:
            inputs = np.array(scalars, object)[program.sources]
            value, slopes = through_steps(program.steps, inputs, atom.register)
            return arb(value[0]), [
                (x, arb(a)) for x, a in zip(program.inputs, slopes) if x in needed
            ]
        found = Approx.stack(scalars, dtype)[np.array(program.sources, np.intp)]
        sizes, limits = found.magnitude, np.finfo(dtype)
        value, slopes = size, sums = through_steps(program.steps, sizes, atom.register)
        if (found.value < 0).any():
            value, slopes = through_steps(program.steps, found.value.real, atom.register)
        # The relative error of a product is the sum of its factors'. Each level rounds twice on
        # the way up and, as a rule, twice on the way down.
        shares = np.where(sizes > 0, found.error / sizes, 0)
        error = shares.sum() + 2 * len(program.steps.levels) * limits.eps
        lost = len(program.steps) * limits.tiny + found.error[sizes == 0].sum() * sums.max()
        rows = zip(program.inputs, slopes, sums)
        partials = [(x, as_ball(a, b * error + lost)) for x, a, b in rows if x in needed]
        return as_ball(value[0], size[0] * error + lost), partials
