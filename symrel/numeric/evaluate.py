"""Values to a promised accuracy: floats first, then more digits for the doubtful points alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from flint import arb, fmpq

from symrel.algebra.calculus import rewritten
from symrel.algebra.field import Atom, Rat, symbol
from symrel.algebra.unexpanded.entry import Entry
from symrel.budget import one_deadline, progress
from symrel.errors import ModelError, PrecisionError
from symrel.numeric.arithmetic.balls import GUARD_BITS, NEGLIGIBLE, ball
from symrel.numeric.arithmetic.floats import DTYPES, Array, Index
from symrel.numeric.arithmetic.precision import working_precision
from symrel.numeric.atoms import BALL_RULES, FLOAT_RULES
from symrel.numeric.chains.rules import entries_floats
from symrel.numeric.expressions.balls import BallEvaluator
from symrel.numeric.expressions.caches import Caches
from symrel.numeric.expressions.floats import FloatEvaluator, distinct_points
from symrel.numeric.inversion.partial_fractions import PartialFractions
from symrel.numeric.promise import is_estimated

_CHUNK = 16_384  # points at a time, to stay in the processor's cache
_TINY = 1e-300  # a result below this may be given as 0

# The right bits of a float result: half the promised relative errors of 1e-12 and 1e-9.
_BITS, _ESTIMATED_BITS = 41, 31

# The extra bits of successive tries in balls. Quadrature and numerical inversion cost far more
# with each bit, so they take smaller steps and give up sooner.
_EXTRA_BITS = (64, 192, 576, 1728, 5184, 15_552)
_ESTIMATED_EXTRA_BITS = (16, 32, 64, 128, 256, 512, 1024, 2048)
_ZERO_BITS = 10_000  # a ball around 0 within 2^-this is 0; the last of the tries can show that

# After so many results that are not finite, the cause is taken to be a singularity.
_TRIES_AT_POINT, _TRIES_NEAR_POINT = 3, 7


class Undefined(ModelError):
    """The formula has a pole, or no real value, at the point."""


class Evaluator:
    """Evaluates one expression, and keeps the work that further points can use.

    Several threads may share one.

    Parameters
    ----------
    value : Rat
        The expression.
    beside : Evaluator, optional
        That of another entry of the same matrix, whose work this one shares.

    Attributes
    ----------
    estimated : bool
        Whether it needs quadrature, numerical inversion or a very large chain, and so is promised
        fewer digits.
    bits : int
        The right bits of the results of `floats`.

    Examples
    --------
    >>> import numpy as np
    >>> from symrel.algebra.field import symbol
    >>> from symrel.numeric import Evaluator
    >>> Evaluator(1 / (1 + symbol("a"))).floats({"a": np.array([1.0, 3.0])}, 2).tolist()
    [0.5, 0.25]
    """

    def __init__(self, value: Rat, beside: Evaluator | None = None) -> None:
        self.value = value
        self._balls: BallEvaluator = (
            beside._balls if beside else BallEvaluator(BALL_RULES, Caches())
        )
        self.estimated = is_estimated(value)
        self.bits = _ESTIMATED_BITS if self.estimated else _BITS

    @one_deadline()
    def floats(self, values: Mapping[str, Array], size: int) -> Array:
        """Evaluate at many points.

        Parameters
        ----------
        values : mapping
            By name, an array of ``size`` finite floats, or one such float for all points.
        size : int
            The number of points.

        Returns
        -------
        numpy.ndarray
            The values, each with `bits` right bits.

        Raises
        ------
        Undefined, PrecisionError
            As for `ball`.
        """
        result = np.empty(size)
        values = {name: values[name] for name in self.value.names}
        with np.errstate(all="ignore"):
            for start in range(0, size, _CHUNK):
                chunk = slice(start, start + _CHUNK)
                self._fill(result[chunk], _subset(values, chunk))
        return result

    def of_matrix(self, others: Sequence[Rat], values: Mapping[str, Array], size: int) -> Array:
        """Evaluate at once those of some expressions that are entries of this one's matrix.

        Parameters
        ----------
        others : sequence of Rat
            The expressions.
        values, size
            As for `floats`.

        Returns
        -------
        numpy.ndarray
            A row for each point, and a column for each expression. It has nan where `floats` of
            that expression is needed.
        """
        result, own = np.full((size, len(others)), np.nan), self.value.generator
        if type(own) is not Entry or len(others) < 2 or size > _CHUNK:
            return result
        atoms = enumerate(x.generator for x in others)
        places = [
            (k, x.row, x.column)
            for k, x in atoms
            if type(x) is Entry and x.definition is own.definition
        ]
        kept, rows, columns = np.array(places, np.intp).reshape(-1, 3).T
        with np.errstate(all="ignore"):
            at = FloatEvaluator(FLOAT_RULES, self._balls, values, size, DTYPES[0])
            found = entries_floats(own.definition, rows, columns, at)
            otherwise = np.where(np.abs(found.value) + found.error < _TINY, 0, np.nan)
            result[:, kept] = np.where(found.within(2.0**-self.bits), found.value, otherwise)
        return result

    def _fill(self, result: Array, values: Mapping[str, Array]) -> None:
        """Try each float type on the points that are still doubtful, and then balls."""
        places: Index | slice = slice(None)
        size = len(result)
        for dtype in DTYPES:
            found = FloatEvaluator(FLOAT_RULES, self._balls, values, size, dtype)(self.value)
            is_good = found.within(2.0**-self.bits)
            if np.all(is_good):
                result[places] = found.value
                return
            is_tiny = np.abs(found.value) + found.error < _TINY
            result[places] = np.where(is_good, found.value, 0)
            doubtful = np.flatnonzero(~np.broadcast_to(is_good | is_tiny, size))
            if not len(doubtful):
                return
            places = np.arange(len(result))[places][doubtful]
            values, size = _subset(values, doubtful), len(doubtful)
        remaining = np.arange(len(result))[places]
        for done, (point, index) in enumerate(distinct_points(values, size)):
            progress("refining points", done, size)
            result[remaining[index]] = float(self.ball(point, self.bits + 2))

    def negligible(self, bits: int) -> arb:
        """The size below which a value that cannot be told from 0 is taken for 0.

        Parameters
        ----------
        bits : int
            The right bits that are asked for.

        Returns
        -------
        arb
            The least ``zero`` for `ball` that can be reached.
        """
        return NEGLIGIBLE if self.estimated else arb((1, -_ZERO_BITS - bits))

    @one_deadline()
    def ball(self, point: Mapping[str, fmpq], bits: int, zero: arb = NEGLIGIBLE) -> arb:
        """Evaluate at one exact point. Where the expression reads 0/0, its limit is taken.

        Parameters
        ----------
        point : mapping
            The parameters' values, by name.
        bits : int
            The right bits that are needed.
        zero : arb, optional
            A value below this, and without so many right bits, is given as exactly 0.

        Returns
        -------
        arb
            A ball around the value.

        Raises
        ------
        Undefined
            If there is no finite real value at the point.
        PrecisionError
            If the accuracy cannot be reached.
        """
        with working_precision(GUARD_BITS):  # the comparisons must not depend on the caller's
            value = self._refined(point, bits, zero, _TRIES_AT_POINT)
            return self._limit(point, bits) if value is None else value

    def _refined(self, point: Mapping[str, fmpq], bits: int, zero: arb, tries: int) -> arb | None:
        """Raise the precision until there are enough bits. None if the value stays not finite."""
        for extra in _ESTIMATED_EXTRA_BITS if self.estimated else _EXTRA_BITS:
            with working_precision(bits + extra + GUARD_BITS):
                number = self._balls.with_values(point, bits + extra).real(self.value)
                value = ball(number)
            if isinstance(number, fmpq) or (
                value.is_finite() and value.rel_accuracy_bits() >= bits
            ):
                return value
            if abs(value) < zero:
                return arb(0)
            if value.is_exact() and not value.is_nan():
                return value  # infinite
            if not value.is_finite():
                tries -= 1
                if not tries or not self.value.atoms:  # without atoms the pole is exact
                    return None
        if not value.is_finite():
            return None
        raise _imprecise(point, bits)

    def _limit(self, point: Mapping[str, fmpq], bits: int) -> arb:
        """At 0/0, the values at two ever nearer points tell a limit from a pole.

        They lie in two directions, as x/y has a limit along each and yet none at 0.
        Irrational constants move too: 2 sqrt(2) - sqrt(8) is a zero that no parameter shows.
        """
        nudges: dict[Atom, str] = {}

        def loosened(atom: Atom) -> Rat | None:
            if atom.names or atom.label not in ("pow", "exp", "log", "gamma"):
                return None
            name = nudges.setdefault(atom, f"%nudge{len(nudges)}")
            return Rat.of_generator(atom) * (1 + symbol(name))

        loose = Evaluator(rewritten(self.value, loosened), self)
        origin = {**point, **dict.fromkeys(nudges.values(), fmpq(0))}
        near, nearer = (
            loose._refined(_moved(origin, distance, way), bits + 2, NEGLIGIBLE, _TRIES_NEAR_POINT)
            for distance, way in ((3 * bits, 1), (4 * bits, 2))
        )
        if near is not None and nearer is not None:
            with working_precision(4 * bits):
                if abs(near - nearer) <= abs(nearer) * arb(2) ** -bits:
                    return nearer
                # It falls at least like the eighth root of the distance.
                if abs(nearer) < abs(near) * arb(2) ** (-bits // 8):
                    return arb(0)
        elif self.estimated:
            raise _imprecise(point, bits)
        raise Undefined(f"the formula has no finite real value{_where(point)}")


class ExponentialSum(PartialFractions):
    """The inverse of a rational transform with numeric coefficients, term by term.

    Parameters
    ----------
    transform : Rat
        A proper rational function of s, with no other parameter.

    Examples
    --------
    >>> from symrel.algebra.field import S
    >>> from symrel.numeric import ExponentialSum
    >>> terms = ExponentialSum(1 / (S * (S + 2))).accurate_terms(53)
    >>> [(float(root.real), float(weights[0].real)) for root, weights in terms]
    [(-2.0, -0.5), (0.0, 0.5)]
    """

    def __init__(self, transform: Rat) -> None:
        super().__init__(transform, BallEvaluator(BALL_RULES, Caches()))


def _subset(values: Mapping[str, Array], index: Index | slice) -> dict[str, Array]:
    return {name: x[index] if x.ndim else x for name, x in values.items()}


def _moved(point: Mapping[str, fmpq], distance: int, way: int) -> dict[str, fmpq]:
    """The point moved by a relative 2^-distance or so, and by another share in each parameter."""
    return {
        name: x + (x or 1) * fmpq(1, (2 * i + 3) ** way << distance)
        for i, (name, x) in enumerate(point.items())
    }


def _where(point: Mapping[str, fmpq]) -> str:
    where = ", ".join(f"{name} = {float(x):g}" for name, x in sorted(point.items()))
    return where and f" at {where}"


def _imprecise(point: Mapping[str, fmpq], bits: int) -> PrecisionError:
    digits = bits * 3 // 10
    return PrecisionError(f"the value cannot be computed to {digits} digits{_where(point)}")
