"""The one root of an equation in a range, or the one place where a function is least."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from flint import arb, fmpq

from symrel.algebra.field import Atom, Rat
from symrel.algebra.functions import OutsidePieces
from symrel.algebra.solutions import slope
from symrel.algebra.switches import switches_in
from symrel.budget import Deadline
from symrel.errors import ModelError, PrecisionError, SymrelError
from symrel.numeric.arithmetic.balls import NEGLIGIBLE, UNKNOWN
from symrel.numeric.search.crossing import Crossing, jumps
from symrel.numeric.search.curve import FLOAT_BITS, Curve, sign
from symrel.numeric.search.pieces import Piece, TooManyPieces, pieces
from symrel.numeric.search.sampling import window
from symrel.numeric.search.zeros import Zeros, zeros

_MOST_LISTED = 8
# With more pieces than these, a root is sought by sampling across them, and an optimum is refused.
_MOST_ROOT_PIECES, _MOST_PIECES = 200, 2000
_COMPARED_BITS, _ESTIMATED_COMPARED_BITS = (34, 128, 512), (26, 48)  # tries at the best value
_MOST_VAGUE = 3  # points at which the slope of a costly function is redone with more digits
_SAME_BITS = 100  # places that agree so far are one


@dataclass(frozen=True)
class Range:
    """The values that a variable may take. ``high`` is None if there is no end."""

    name: str
    low: fmpq
    high: fmpq | None

    def __str__(self) -> str:
        high = "oo" if self.high is None else f"{float(self.high):g}"
        return f"{self.name} from {float(self.low):g} to {high}"


def _listed(spans: Sequence[tuple[Crossing, fmpq | None]]) -> str:
    """Points, or stretches from a point on, with enough digits to tell them apart."""
    for digits in (6, 15):
        texts = [
            f"{x:{digits}}" if until is None else f"about {x} to {float(until):g} throughout"
            for x, until in spans[:_MOST_LISTED]
        ]
        if len(set(texts)) == len(texts):
            break
    return ", ".join(texts) + f", ... ({len(spans):,} in all)" * (len(spans) > _MOST_LISTED)


def _is_same(a: Crossing, b: Crossing) -> bool:
    return a is b or max(a.high, b.high) - min(a.low, b.low) <= abs(a.low) / 2**_SAME_BITS


def _at_end(curve: Curve, x: fmpq) -> arb:
    """The value at an end of the range, where there need be none."""
    with suppress(SymrelError, ZeroDivisionError):
        if not curve.is_cheap_in_balls and sign(value := curve.roughly([x])[0]):
            return value
        return curve.at(x, FLOAT_BITS)
    return UNKNOWN


def root(function: Curve, target: Rat, within: Range) -> Crossing:
    """The only place where the function has the target's value. Raises ModelError otherwise."""
    level = function.of(target).at(fmpq(0), FLOAT_BITS)
    curve = function.of(function.value - target, abs(level))
    low, high = window(curve, within.low, within.high)
    try:
        parts = pieces(curve, low, high, _MOST_ROOT_PIECES)
    except TooManyPieces:
        parts = [Piece(curve, Crossing.at(low), Crossing.at(high), low, high)]
    found: list[tuple[Crossing, fmpq | None]] = []
    skips: list[Crossing] = []
    searches, deadline = list[Zeros](), Deadline()
    for piece in parts:
        deadline.check("searching the pieces", len(searches), len(parts))
        searches.append(search := zeros(piece.curve, piece.low, piece.high))
        found += [(zero.place, zero.until) for zero in search.found]
        skips += search.poles
    for left, right in pairwise(parts):
        if left.curve.surely(left.high) * right.curve.surely(right.low) < 0:
            if not _is_same(left.end, right.start):
                continue  # the function has no value in between
            if jumps(left.curve, right.curve, left.end.point(FLOAT_BITS), fmpq(0)):
                skips.append(left.end)
            else:
                is_inset = left.high < right.low
                found.append(
                    (Crossing(left.high, right.low, curve) if is_inset else left.end, None)
                )
    for end in (within.low, within.high):
        is_new = end is not None and not any(x.low == end or until == end for x, until in found)
        if end is not None and is_new and _is_zero_at(curve, end):
            found.append((Crossing.at(end), None))
    found.sort(key=lambda item: (item[0].low, item[1] is None))
    found[1:] = [b for a, b in pairwise(found) if not _is_same(a[0], b[0])]
    if len(found) == 1 and found[0][1] is None:
        return found[0][0]
    equals = f"equals {float(level):.12g}"
    if found:
        raise ModelError(
            f"there are several solutions: the formula {equals} at {within.name} = "
            f"{_listed(found)}; give a range that holds only one"
        )
    why = ""
    if skips:
        places = _listed([(x, None) for x in sorted(skips, key=lambda x: x.low)])
        why = f"; it jumps past that at {within.name} = {places}"
    elif searches and len(signs := {search.first for search in searches}) == 1:
        why = f"; it stays {'above' if signs == {1} else 'below'} that"
    raise ModelError(f"there is no solution: the formula never {equals} for {within}{why}")


def _is_zero_at(curve: Curve, x: fmpq) -> bool:
    value = _at_end(curve, x)
    if not value.is_finite() or sign(value) or curve.is_estimated:
        return value.is_zero()
    with suppress(PrecisionError, OutsidePieces):
        return curve.surely(x).is_zero()
    return False


@dataclass
class _Candidate:
    """A place where the function may be least: a zero of its slope, or the end of a piece."""

    curve: Curve
    place: Crossing
    x: fmpq | None = None  # where to evaluate, if not at the place itself
    until: fmpq | None = None  # if the function is constant from there on
    is_vague: bool = False  # only a point where the slope's sign is not known

    def value(self, bits: int) -> arb:
        """At a smooth minimum, half the bits of the place give all those of the value."""
        x = self.place.point(bits // 2 + 8) if self.x is None else self.x
        value = self.curve.roughly([x], bits)[0] if bits < FLOAT_BITS else self.curve.at(x, bits)
        if not value.is_finite():
            value = self.curve.surely(x, bits)
        if self.x is None and self.place.low < self.place.high:
            value += arb(0, (abs(value) * arb((1, -bits))).upper())
        return value


def minimum(curve: Curve, within: Range, word: str) -> Crossing | None:
    """The only place where the curve is least; None if that is at infinity.

    ``word`` is "least", or "greatest" if the curve is the negative of the user's.
    """
    whole_slope = curve.of(_direction(curve), NEGLIGIBLE)
    low, high = window(whole_slope if whole_slope.value else curve, within.low, within.high)
    _refuse_poles(curve, low, high, word)
    parts = pieces(curve, low, high, _MOST_PIECES)
    if not parts:
        raise OutsidePieces
    slopes = [
        whole_slope if x.curve.value == curve.value else whole_slope.of(_direction(x.curve))
        for x in parts
    ]
    for thorough in (False, True):
        candidates, deadline = list[_Candidate](), Deadline()
        for done, (piece, change) in enumerate(zip(parts, slopes)):
            deadline.check("searching the pieces", done, len(parts))
            candidates += _candidates(piece, change, thorough)
        if any(switches_in(curve.value, curve.dummy)):  # an end may be a piece by itself
            ends = (x for x in (low, high) if _at_end(curve, x).is_finite())
            candidates += [_Candidate(curve, Crossing.at(x), x) for x in ends]
        best = _best(candidates, curve.is_estimated)
        if not (vague := [x.place.low for x in best if x.is_vague]):
            break
        if len(vague) > _MOST_VAGUE and not whole_slope.is_cheap_in_balls:
            raise PrecisionError(
                f"the formula is {word} somewhere from {within.name} = {float(min(vague)):g} to "
                f"{float(max(vague)):g}, where it is too flat to tell the values apart"
            )
    if len(best) > 1 or best[0].until is not None:
        places = _listed([(x.place, x.until) for x in best])
        raise ModelError(
            f"there are several optima: as far as can be told, the formula is {word} at "
            f"{within.name} = {places}; give a range that holds only one"
        )
    place = best[0].place
    if place.high <= low:
        return Crossing.at(within.low)
    return None if within.high is None and place.low >= high else place


def _direction(curve: Curve) -> Rat:
    """The slope, without the exponentials that are factors of it. They only hide its sign."""
    value = slope(curve.value, curve.dummy)
    for gen, count in zip(value.gens, value.num.term_content().degrees()):
        if count > 0 and isinstance(gen, Atom) and gen.label == "exp":
            value /= Rat.of_generator(gen) ** int(count)
    return value


def _candidates(piece: Piece, change: Curve, thorough: bool) -> list[_Candidate]:
    curve, search = piece.curve, zeros(change, piece.low, piece.high, thorough)
    found = [
        _Candidate(curve, zero.place, None, zero.until)
        for zero in search.found
        if zero.before <= 0 <= zero.after
    ]
    found += [_Candidate(curve, place) for place in search.poles]
    if search.first > 0:
        found.append(_Candidate(curve, piece.start, piece.low))
    if search.last < 0:
        found.append(_Candidate(curve, piece.end, piece.high))
    return found + [_Candidate(curve, Crossing.at(x), x, is_vague=True) for x in search.vague]


def _best(candidates: list[_Candidate], is_estimated: bool) -> list[_Candidate]:
    """Those that cannot be shown to be worse than another, one for each place."""

    def distinct() -> list[_Candidate]:
        ordered = sorted(candidates, key=lambda x: (x.place.low, x.until is None))
        return ordered[:1] + [b for a, b in pairwise(ordered) if not _is_same(a.place, b.place)]

    for bits in _ESTIMATED_COMPARED_BITS if is_estimated else _COMPARED_BITS:
        if len(distinct()) == 1:
            break
        values = [candidate.value(bits) for candidate in candidates]
        least = min(value.upper() for value in values)
        candidates = [x for x, value in zip(candidates, values) if not value > least]
        if any(x.is_vague for x in candidates):
            return candidates
    return distinct()


def _refuse_poles(curve: Curve, low: fmpq, high: fmpq, word: str) -> None:
    """Raise ModelError if the function falls without bound at a zero of its denominator."""
    bottom = curve.value.denominator
    if curve.dummy not in bottom.names or bottom.sign() is not None or bottom.atoms:
        return
    for zero in zeros(curve.of(bottom), low, high).found:
        x = zero.place.point(_SAME_BITS)
        for side in (-1, 1):
            far, near = (x + side * (abs(x) or 1) / fmpq(2) ** bits for bits in (40, 80))
            if low <= near <= high and curve.at(near, 256) < -1024 * abs(curve.at(far, 256)):
                raise ModelError(
                    f"the formula has no {word} value: it has a pole at {curve.name} = {zero.place}"
                )
