"""The inverse of a rational transform of low degree, for many parameter values at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import factorial

import numpy as np

from symrel.algebra.calculus import coefficient_list, factors
from symrel.algebra.field import Rat
from symrel.numeric import talbot
from symrel.numeric.approx import Approx, Array
from symrel.numeric.exponentials import FLOAT_GOAL, quotient, residue

MOST_DEGREE = 12
_SERIES_TERMS = 30


class Sweep:
    def __init__(self, image: Rat) -> None:
        self.above, self.below = (
            coefficient_list(p, "s") for p in (image.numerator, image.denominator)
        )
        self.factors = [
            (coefficient_list(factor, "s"), count)
            for factor, count in factors(image.denominator)
            if "s" in factor.names
        ]

    def floats(self, at: Callable[[Rat], Approx], time: Approx) -> Approx:
        above, below = [at(c) for c in self.above], [at(c) for c in self.below]
        total, roots = time * 0, []
        for terms, count in self.factors:
            for root, guess in _roots([at(c) for c in terms]):
                roots.append(np.broadcast_to(guess, time.value.shape))
                weights = residue(above, below, root, count)
                total += (_value(weights, time) * (root * time).exp()).real
        result = total.spread(len(time.value))
        if len(doubtful := np.flatnonzero(~result.within(FLOAT_GOAL))):
            early = _near_zero(_at(doubtful, above), _at(doubtful, below), time[doubtful])
            result.improve(doubtful, early)
        if time.value.dtype.type is not np.float64:  # whose digits are too few for the contour
            enclosed = talbot.encloses(np.stack(roots, axis=1), time.value)
            if len(left := np.flatnonzero(enclosed & ~result.within(FLOAT_GOAL))):
                result.improve(left, talbot.inverse(_at(left, above), _at(left, below), time[left]))
        return result


def _at(index: Array, terms: Sequence[Approx]) -> list[Approx]:
    return [term[index] for term in terms]


def _value(terms: Sequence[Approx], x: Approx) -> Approx:
    result = terms[-1]
    for term in reversed(terms[:-1]):
        result = result * x + term
    return result


def _roots(terms: Sequence[Approx]) -> list[tuple[Approx, Array]]:
    """Eigenvalues of the companion matrices: each polished by Newton's method, and as found."""
    n = len(terms) - 1
    if n == 1:
        return [(root := -terms[0] / terms[1], root.value)]
    monic = np.stack(np.broadcast_arrays(*(c.value / terms[-1].value for c in terms[:-1])), axis=-1)
    companion = np.zeros((*monic.shape, n)) + np.eye(n, k=-1)
    companion[..., -1] = -np.nan_to_num(monic.astype(float), posinf=0, neginf=0)
    guesses = np.linalg.eigvals(companion).astype(np.result_type(monic, 1j))
    fits = ((abs(monic) < 1e300) & ((abs(monic) > 1e-300) | (monic == 0))).all(axis=-1)
    slopes = [term * k for k, term in enumerate(terms)][1:]
    found = []
    for i in range(n):
        x = guess = guesses[..., i][()]
        for _ in range(2):
            x = x - (_value(terms, Approx(x)) / _value(slopes, Approx(x))).value
        step = _value(terms, Approx(x)) / _value(slopes, Approx(x))
        gap = np.sort(abs(guesses - np.expand_dims(guess, -1)), axis=-1)[..., 1]
        error = 1.5 * (abs(step.value) + step.error)
        root = Approx(x, np.where(100 * (abs(x - guess) + error) < gap, error, np.inf)[()])
        found.append((root, np.where(fits, guess, np.nan)))
    return found


def _near_zero(above: Sequence[Approx], below: Sequence[Approx], time: Approx) -> Approx:
    """The Taylor series, from the transform's expansion in 1/s."""
    n = len(below) - 1
    top = [above[n - 1 - k] * time**k if n - 1 - k < len(above) else time * 0 for k in range(n)]
    bottom = [below[n - k] * time**k for k in range(n + 1)]
    terms = [c / float(factorial(k)) for k, c in enumerate(quotient(top, bottom, _SERIES_TERMS))]
    result = sum(reversed(terms[:-1]), terms[-1])
    left_out = sum(abs(term.value) for term in terms[-n - 1 :])
    # No root is larger than twice this, so the terms left out fall off quickly where it is small.
    reach = np.max(
        [
            abs(c.value / bottom[0].value) ** (1 / k) + 0 * time.value
            for k, c in enumerate(bottom)
            if k
        ],
        axis=0,
    )
    return Approx(result.value, np.where(reach < 5, result.error + left_out, np.inf))
