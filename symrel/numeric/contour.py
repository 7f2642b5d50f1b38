"""Numerical inversion of transforms with delays or integrals.

f(t) is a Fourier series along a vertical line, cut off by a smooth filter. That converges fast
wherever f is smooth near t, whatever its kinks elsewhere. Near the first kinks the transform is
expanded in its delays, and each smooth piece is inverted at its own shifted time. Sums with two
filters and on two lines give the estimate of the error.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import erfc, log, pi, sqrt
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly

from symrel.algebra.calculus import coefficient_list, explicit
from symrel.algebra.delays import Powers, pieces
from symrel.algebra.field import ZERO, Rat, T
from symrel.algebra.integrals import Transform
from symrel.algebra.inverse import inverse
from symrel.budget import progress
from symrel.errors import LimitError
from symrel.numeric.approx import DTYPES, Approx, exact, roundoff
from symrel.numeric.balls import UNKNOWN, Balls, ball
from symrel.numeric.samples import BLOCK, Line, Sampler
from symrel.numeric.singularities import abscissa, resonances, time_scales

_FEW_PIECES = 10  # t/tau up to which the pieces are tried first
_MOST_TERMS = 300_000
_MOST_EXACT_PIECES = 200
NEGLIGIBLE = arb(2) ** -1010


@dataclass(frozen=True)
class Level:
    """An arithmetic (balls if dtype is None), and the damping exp(-nats) of the series' images."""

    dtype: Any
    nats: float

    @property
    def periods(self) -> int:
        """The series' period, in units of the largest time served."""
        return 8 if self.dtype else 4

    @property
    def bits(self) -> int:
        return np.finfo(self.dtype).nmant + 4 if self.dtype else int(self.nats * 2.2) + 24


@dataclass
class Estimate:
    value: Any
    noise: Any  # from rounding and the images: more digits cure it
    ripple: Any  # from the cut-off: more terms cure it


class Contour:
    def __init__(self, image: Rat) -> None:
        self.sampler = Sampler(image)
        self.costly = any(isinstance(atom, Transform) for atom in image.atoms)
        self._abscissas: dict[tuple[bool, bool], Any] = {}
        self._resonances: dict[bool, Any] = {}
        self._polynomials: dict[Powers, Any] = {}

    def balls(self, times: Sequence[Any], goal: int) -> list[Any]:
        """Values at exact times, to ``goal`` bits where that can be reached."""
        with np.errstate(all="ignore"), ctx.workprec(goal + 64):
            found = {t: self._initial(self.sampler.image) for t in times if t == 0}
            found |= {t: arb(0) for t in times if t < 0}
            found |= self._polynomial_pieces([t for t in times if t > 0])
            rest = [t for t in set(times) if t not in found]
            lengths = self.sampler.lengths
            late = [t for t in rest if t > _FEW_PIECES * min(lengths, default=0)]
            self._refine(late, goal, found, whole=True, most=4 if lengths else 64)
            if lengths:
                rest = [t for t in rest if not _good(found.get(t), goal)]
                self._refine(rest, goal, found, whole=False, most=16)
                rest = [t for t in rest if not _good(found.get(t), goal)]
                self._refine(rest, goal, found, whole=True, most=256, least=16)
        return [found.get(t, UNKNOWN) for t in times]

    def _polynomial_pieces(self, times: Sequence[Any]) -> dict[Any, Any]:
        """With fixed and uniform times alone the pieces are polynomials, and are summed exactly."""
        sampler = self.sampler
        if (
            sampler.first is None
            or sampler.first.size > 2
            or len(sampler.image.atoms) > len(sampler.lengths)
        ):
            return {}
        found = {}
        for t in sorted(times):
            try:
                wanted = set(sampler.powers_until(t))
            except LimitError:
                break
            if len(wanted) > _MOST_EXACT_PIECES and sampler.first.num.total_degree() > 1:
                break
            if not wanted <= self._polynomials.keys():
                self._polynomials = dict.fromkeys(wanted, fmpq_poly())
                for powers, part in pieces(sampler.image, wanted.__contains__):
                    terms = coefficient_list(explicit(inverse(part, T)), "t")
                    self._polynomials[powers] = fmpq_poly([term.number for term in terms])
            found[t] = arb(sum(self._polynomials[p](t - sampler.lag(p)) for p in wanted))
        return found

    def _levels(self, goal: int) -> Iterator[Level]:
        for dtype, nats in zip(DTYPES, (36, 46)):
            if goal < np.finfo(dtype).nmant - 10:
                yield Level(dtype, nats)
        for extra in (40, 110) if self.costly else (40, 110, 260, 560, 1100):
            yield Level(None, (goal + extra) * log(2))

    def _refine(
        self,
        times: list[Any],
        goal: int,
        found: dict[Any, Any],
        *,
        whole: bool,
        most: int,
        least: int = 1,
    ) -> None:
        factors = dict.fromkeys(times, least)  # on the number of terms
        for number, level in enumerate(self._levels(goal)):
            waiting = list(factors)
            while waiting:
                factor = min(factors[t] for t in waiting)
                batch = [t for t in waiting if factors[t] == factor]
                waiting = [t for t in waiting if factors[t] != factor]
                estimates = self._estimates(batch, level, factor, whole, whole and number > 0)
                for t, estimate in zip(batch, estimates):
                    found[t] = _sharper(found.get(t), estimate)
                    if estimate is None or _good(found[t], goal):
                        del factors[t]
                    elif estimate.ripple > 10 * estimate.noise:
                        factors[t] *= 4
                        if factors[t] <= most:
                            waiting.append(t)
                        else:
                            del factors[t]

    def _estimates(
        self, times: Sequence[Any], level: Level, factor: int, whole: bool, leftward: bool
    ) -> list[Estimate | None]:
        if (whole, leftward) not in self._abscissas:
            self._abscissas[whole, leftward] = abscissa(
                self.sampler, whole=whole, leftward=leftward
            )
        shift = self._abscissas[whole, leftward]
        results: list[Estimate | None] = [Estimate(arb(0), arb(0), arb(0)) for _ in times]
        jobs: dict[int, dict[Powers, list[tuple[int, Any]]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for i, t in enumerate(times):
            try:
                parts = [()] if whole else self.sampler.powers_until(t)
            except LimitError:
                parts, results[i] = [], None
            for powers in parts:
                u = t - self.sampler.lag(powers)
                if not u and sum(powers) <= 2:
                    _accumulate(results[i], self._initial_piece(powers), arb(0), arb(0))
                    continue
                u = u or t / 2**160  # a late piece, just after it begins
                octave = u.p.bit_length() - u.q.bit_length()
                jobs[octave + (u > fmpq(2) ** octave)][powers].append((i, u))
        for done, (octave, members) in enumerate(jobs.items()):
            progress("inverting the transform", done, len(jobs))
            count = self._term_count(level, factor, octave, shift, whole)
            if count > (_MOST_TERMS if level.dtype else _MOST_TERMS // 10):
                for i, _ in (member for group in members.values() for member in group):
                    results[i] = None
                continue
            with ctx.workprec(level.bits + 64):
                for i, *numbers in self._invert(members, level, octave, shift, count, whole):
                    _accumulate(results[i], *numbers)
        return results

    def _term_count(self, level: Level, factor: int, octave: int, shift: Any, whole: bool) -> int:
        count = 4 * level.nats * level.periods / pi
        reach = 2.0 ** max(-1000, min(octave, 1000))
        if reach > 4 * min(time_scales(self.sampler)):
            if whole not in self._resonances:
                self._resonances[whole] = resonances(self.sampler, whole=whole)
            poles = self._resonances[whole]
            alive = poles[(float(shift) - poles.real) * reach / 2 < level.nats]
            if len(alive):
                count = max(count, 3 * alive.imag.max() * reach * level.periods / (2 * pi))
        return BLOCK * (int(count * factor) // BLOCK + 1)

    def _invert(
        self,
        members: dict[Powers, list[tuple[int, Any]]],
        level: Level,
        octave: int,
        shift: Any,
        count: int,
        whole: bool,
    ) -> Iterator[tuple[int, Any, Any, Any]]:
        period = arb(2) ** octave * level.periods
        runs: list[tuple[Any, dict[Powers, Any]]] = []
        for nats, terms in ((level.nats, 2 * count), (level.nats - 4, count)):
            start = (shift + nats / period).mid()
            line = Line.regular(
                self.sampler, start, acb(0, 2 * arb.pi() / period), terms, level.dtype, level.bits
            )
            if whole:
                runs.append((start, {(): line(self.sampler.image)}))
            else:
                wanted = self.sampler.powers_until(max(map(self.sampler.lag, members)))
                runs.append((start, self.sampler.pieces(line, wanted)))
        summed = _float_sums if level.dtype else _ball_sums
        (start, samples), (other_start, other_samples) = runs
        for powers, group in members.items():
            turns = [u / (fmpq(2) ** octave * level.periods) for _, u in group]
            sums = summed(
                samples[powers], other_samples[powers], turns, level, (start - other_start) * period
            )
            for (i, u), numbers in zip(group, sums):
                scale = 2 * (start * u).exp() / period
                yield i, *(number * scale for number in numbers)

    def _initial_piece(self, powers: Powers) -> Any:
        def wanted(other: Powers) -> bool:
            return all(a <= b for a, b in zip(other, powers))

        return sum(
            (
                self._initial(part)
                for found, part in pieces(self.sampler.image, wanted)
                if found == powers
            ),
            arb(0),
        )

    @staticmethod
    def _initial(image: Rat) -> Any:
        return ball(Balls(goal=ctx.prec)(inverse(image, ZERO)))


def _accumulate(estimate: Estimate | None, value: Any, noise: Any, ripple: Any) -> None:
    if estimate is not None:
        estimate.value += value
        estimate.noise += noise
        estimate.ripple += ripple


def _sharper(old: Any, estimate: Estimate | None) -> Any:
    new = UNKNOWN
    if estimate is not None and (estimate.noise + estimate.ripple).is_finite():
        new = estimate.value + arb(0, (estimate.noise + 2 * estimate.ripple).upper())
    return new if old is None or not old.is_finite() or new.rad() < old.rad() else old


def _good(value: Any, goal: int) -> bool:
    return value is not None and (value.rel_accuracy_bits() >= goal or abs(value) < NEGLIGIBLE)


@cache
def _float_filter(count: int, nats: float, dtype: Any) -> Any:
    """From 1 down to 0; the first term of a one-sided series counts half."""
    tail = np.array([erfc(sqrt(nats) * abs(2 * k / count - 1)) / 2 for k in range(count)], dtype)
    weights = np.where(np.arange(count) < count / 2, 1 - tail, tail)
    weights[0] /= 2
    return weights


def _float_sums(
    samples: Approx, others: Approx, turns: Sequence[Any], level: Level, gap: Any
) -> Iterator[tuple[Any, Any, Any]]:
    """(value, noise, ripple) at each time, before the common factor."""
    dtype, count = level.dtype, len(others.value)
    x = np.array([dtype(float(turn)) for turn in turns])
    if dtype is not np.float64:
        x += [float(turn - exact(head)) for turn, head in zip(turns, x)]
    angle = 8j * np.arctan(dtype(1)) * x[:, None]
    near = np.exp(angle * np.arange(BLOCK))
    far = np.exp(angle * np.arange(0, 2 * count, BLOCK))

    def series(values: Any, terms: int) -> Any:
        table = (values[:terms] * _float_filter(terms, level.nats, dtype)).reshape(-1, BLOCK)
        return (np.einsum("tj,kj->tk", near, table) * far[:, : len(table)]).sum(axis=1)

    full, half = series(samples.value, 2 * count), series(samples.value, count)
    other = series(others.value, count).real * np.exp(-Approx.of(gap, dtype).value * x)
    sizes = abs(samples.value)
    errors = samples.error + roundoff(full) * sizes * (3 + np.arange(2 * count) / 4)
    largest = errors.max()
    rounding = 3 * largest * np.sqrt(((errors / largest) ** 2).sum()) if largest else largest
    noise = rounding + 2 * np.exp(dtype(-level.nats)) * sizes.max() + abs(half.real - other) / 8
    for numbers in zip(full.real, noise, abs(full - half)):
        yield tuple(arb(exact(n)) if np.isfinite(n) else UNKNOWN for n in numbers)


@cache
def _ball_filter(count: int, level: Level) -> list[Any]:
    weights = [
        (arb(level.nats).sqrt() * fmpq(2 * k - count, count)).erfc() / 2 for k in range(count)
    ]
    return [weights[0] / 2, *weights[1:]]


def _ball_sums(
    samples: Any, others: Any, turns: Sequence[Any], level: Level, gap: Any
) -> Iterator[tuple[Any, Any, Any]]:
    count = len(others)

    def series(values: Any, terms: int) -> Callable[[Any], Any]:
        # In blocks: Horner's rule on complex balls loses half a bit a step.
        filtered = [value * weight for value, weight in zip(values, _ball_filter(terms, level))]
        blocks = [acb_poly(filtered[k : k + BLOCK]) for k in range(0, terms, BLOCK)]

        def at(turn: Any) -> Any:
            phase = acb(2 * turn).exp_pi_i()
            return sum(
                b(phase) * acb(2 * turn * k * BLOCK).exp_pi_i() for k, b in enumerate(blocks)
            )

        return at

    sums = series(samples, 2 * count), series(samples, count), series(others, count)
    floor = 2 * arb(-level.nats).exp() * max(acb(value).abs_upper() for value in samples)
    for turn in turns:
        full, half, other = (function(turn) for function in sums)
        images = abs(half.real - other.real * (-gap * turn).exp()) / 8
        yield (
            full.real.mid(),
            (full.rad() + floor + images).upper(),
            abs((full - half).mid()).upper(),
        )
