"""The inverse of a rational transform by the midpoint rule on Talbot's contour.

It needs no accurate roots and subtracts no modes from each other, so it serves where roots cluster
and where a probability is tiny. The contour is that of Trefethen, Weideman and Schmelzer (2006).
Three node counts give the estimate of the error.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from symrel.numeric.approx import Approx, Array, roundoff

_COUNTS = (32, 36, 40)  # each four more gain a factor of 200


def encloses(roots: Array, time: Array) -> Array:
    """Whether each of a point's roughly known roots is well inside the contour, or has died out."""
    scaled = roots * time[:, None]
    inside = (abs(scaled.imag) < 6) & (scaled.real < 0.5)
    resolved = abs(scaled) < 1e13  # or the small roots are lost in the rounding of this one
    return ((inside | (scaled.real < -120)) & resolved).all(axis=1) & (time > 0)


@cache
def _rule(count: int, dtype: Any) -> tuple[Array, Array]:
    """The nodes above the real axis, for t = 1, and their weights."""
    angles = 4 * np.arctan(dtype(1)) * np.arange(1, count, 2, dtype=dtype) / count
    a, b, c, d = map(dtype, (0.5017, 0.6407, 0.6122, 0.2645))
    nodes = count * (a * angles / np.tan(b * angles) - c + 1j * (d * angles))
    slopes = a / np.tan(b * angles) - a * b * angles / np.sin(b * angles) ** 2 + 1j * d
    return nodes, 2 * np.exp(nodes) * slopes


def inverse(above: Sequence[Approx], below: Sequence[Approx], time: Approx) -> Approx:
    """The coefficients are from the constant term up."""
    t = time.value[:, None]
    unit = roundoff(t) + time.error[:, None] / t
    sums = []
    for count in _COUNTS:
        nodes, weights = _rule(count, t.dtype.type)
        s = nodes / t
        top, bottom = _values(above, s), _values(below, s)
        terms = weights * top / (bottom * t)
        sums.append(terms.imag.sum(axis=1))
    size = abs(s)
    slack = _bound(above, size, unit) / abs(top) + _bound(below, size, unit) / abs(bottom)
    rounding = (abs(terms) * (slack + unit * (count + 4 * abs(nodes)))).sum(axis=1)
    return Approx.rounded(sums[-1], rounding + sum(abs(other - sums[-1]) for other in sums[:-1]))


def _values(terms: Sequence[Approx], s: Array) -> Array:
    result = np.zeros_like(s)
    for term in reversed(terms):
        result *= s
        result += np.reshape(term.value, (-1, 1))
    return result


def _bound(terms: Sequence[Approx], size: Array, unit: Array) -> Array:
    """On the error of a polynomial's values, from its coefficients and from rounding."""
    tiny = np.finfo(size.dtype).tiny
    parts = [
        Approx(x.error + tiny + abs(x.value) * unit[:, 0] * (6 * k + 2))
        for k, x in enumerate(terms)
    ]
    return _values(parts, size)
