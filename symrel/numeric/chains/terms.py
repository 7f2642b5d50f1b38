"""The terms v_k = start P^k reward of uniformization, and their mixtures at given times."""

from __future__ import annotations

import numpy as np

from symrel.numeric.arithmetic.floats import Array, Mask
from symrel.numeric.chains import poisson, slowest_mode
from symrel.numeric.chains.arrays import MOST_ENTRIES

_FEW_NUMBERS = 2**21  # so many are kept without thought, be they terms or weights
_WIDE = 1000  # entries of a term, below which those until a chain settles take little memory
_FOLDED_AT_ONCE = 32


class Terms:
    """Keeps them all, which suits many times. Each has ``width`` entries."""

    def __init__(self, times: Array, rate: float, integrals: int, width: int) -> None:
        self.times, self.rate, self.integrals, self.width = times, rate, integrals, width
        self.most = MOST_ENTRIES / width / 2  # terms
        self.held: list[Array] = []

    def append(self, term: Array) -> None:
        self.held.append(term)

    def _table(self) -> Array:
        return np.array(self.held).reshape(len(self.held), self.width)

    def _integrated(self, table: Array) -> list[Array]:
        """The terms of a function and of its repeated integrals."""
        tables = [table]
        for _ in range(self.integrals):
            tables.append(poisson.integrated(tables[-1], self.rate))
        return tables

    def seen(self) -> Mask:
        """The entries that have not always been 0."""
        return np.asarray(self._table().any(axis=0))

    def values(self) -> Array:
        """A row for each time, from the terms so far."""
        return poisson.mixture(self._integrated(self._table())[-1], self.times * self.rate)

    def continued(self, decays: Array) -> Array:
        """The values if the terms go on as a geometric series, with a decay for each start.

        The function soon after goes on as one exponential.
        """
        times, rate, terms = self.times, self.rate, self._table()
        decays = np.repeat(decays, self.width // len(decays))
        # From this mean on, the mixture has all of its weight in the geometric part.
        settled_mean = (len(terms) ** 0.5 + 12) ** 2 / float(1 - decays.max() / rate)
        k = np.arange(1, poisson.term_count(settled_mean) + self.integrals + 2 - len(terms))
        later = terms[-1] * np.exp(k[:, None] * np.log1p(-decays / rate))
        tables = self._integrated(np.vstack([terms, later]))

        settled_time = np.array([settled_mean], times.dtype) / rate
        late = times > settled_time
        values = np.empty((len(times), self.width), terms.dtype)
        values[~late] = poisson.mixture(tables[-1], times[~late] * rate)
        at_settling = [poisson.mixture(table, settled_time * rate) for table in tables]
        values[late] = slowest_mode.continued(at_settling, decays, times[late] - settled_time)
        return values


class _Folded(Terms):
    """Sums them as they come, which suits many entries at a few times. No integrals."""

    def __init__(self, times: Array, rate: float, integrals: int, width: int) -> None:
        super().__init__(times, rate, integrals, width)
        self.most, self.count = np.inf, 0
        self.weights = poisson.weights(times * rate, 0, poisson.reach(float(times.max()) * rate))
        self.sums, self.last = (
            np.zeros((len(times), width), times.dtype),
            np.zeros(width, times.dtype),
        )
        self.any = np.zeros(width, bool)

    def append(self, term: Array) -> None:
        self.held.append(term)
        if len(self.held) == _FOLDED_AT_ONCE:
            self.values()

    def seen(self) -> Mask:
        self.values()
        return self.any

    def values(self) -> Array:
        if self.held:
            table, self.held = self._table(), []
            weights = self.weights[:, self.count : self.count + len(table)]
            self.sums += weights @ table[: weights.shape[1]]
            self.any |= table.any(axis=0)
            self.count, self.last = self.count + len(table), table[-1]
        return self.sums

    def continued(self, decays: Array) -> Array:
        sums, later = self.values(), self.weights[:, self.count :]
        k = np.arange(1, later.shape[1] + 1)
        shares = [(later * np.exp(k * np.log1p(-x / self.rate))).sum(axis=1) for x in decays]
        return sums + self.last * np.repeat(np.transpose(shares), self.width // len(decays), axis=1)


def is_folded(times: Array, rate: float, integrals: int, width: int) -> bool:
    """Whether all the terms would take much memory, and all the weights little."""
    mean = float(times.max()) * rate
    is_wide = width > _WIDE and width * poisson.term_count(mean) > _FEW_NUMBERS
    return is_wide and not integrals and len(times) * poisson.reach(mean) <= _FEW_NUMBERS


def terms_for(times: Array, rate: float, integrals: int, width: int) -> Terms:
    return (_Folded if is_folded(times, rate, integrals, width) else Terms)(
        times, rate, integrals, width
    )
