"""The first pole of a ratio of smooth functions, which may share some of their zeros."""

from __future__ import annotations

from flint import fmpq

from symrel.algebra.coefficients import factors
from symrel.errors import ModelError
from symrel.numeric.search.crossing import Crossing
from symrel.numeric.search.curve import Curve
from symrel.numeric.search.sampling import window
from symrel.numeric.search.zeros import zeros

_STRIDE = 1000  # the range is searched in parts of this ratio, from the low end up
_FAR_BITS, _NEAR_BITS = 200, 220  # two distances from a zero of the denominator; a pole grows
_GROWTH, _BITS = 2**10, 2048


def first_pole(curve: Curve) -> Crossing:
    """The least positive one. The denominator's factors are searched, so a weak pole shows too."""
    found: list[Crossing] = []
    for factor, _ in factors(curve.value.denominator):
        if curve.dummy not in factor.names or factor.sign():
            continue
        own = curve.of(factor)
        low, high = window(own, fmpq(0), min((x.high for x in found), default=None))
        while low < high:
            end = min(high, low * _STRIDE) if factor.atoms else high
            places = (zero.place for zero in zeros(own, low, end, thorough=False).found)
            if pole := next((x for x in places if _is_pole(curve, x)), None):
                found.append(pole)
                break
            low = end
    if not found:
        raise ModelError("the hazard rate has no finite limit; ask for it at a late time")
    return min(found, key=lambda x: x.point(_NEAR_BITS))


def _is_pole(curve: Curve, place: Crossing) -> bool:
    x = place.point(_NEAR_BITS + 8)
    far, near = (curve.at(x - x / 2**bits, _BITS) for bits in (_FAR_BITS, _NEAR_BITS))
    return bool(abs(near) > _GROWTH * abs(far))
