"""The paper's examples, each as a symrel model and as the NumPy blocks of section 3."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

import symrel as sr
from symrel.papers.arithmetic import exponential, stationary


class Phases(NamedTuple):
    """A phase-type representation: (alpha, T) of a repair, or (beta, H) of a vacation."""

    start: list[float]
    rates: list[list[float]]

    def duration(self) -> sr.Duration:
        return sr.PhaseType(self.start, self.rates)

    def then(self, following: Phases) -> Any:
        """The rates at which this time ends and the following one begins, such as T^0 beta."""
        return np.outer(-np.sum(self.rates, axis=1), following.start)


REPAIR_5_1 = Phases([1, 0, 0], [[-7, 4, 2], [2, -9, 5], [1, 3, -10]])
VACATION_5_1 = Phases([1, 0, 0], [[-1, 0.6, 0.2], [0.7, -2, 1], [0.5, 1, -4]])
VACATION_5_2 = Phases([1, 0, 0], [[-2, 1.4, 0.3], [0.8, -3, 2], [0.6, 0.4, -3]])
REPAIRS_5_2 = {
    "EXP": Phases([1], [[-2]]),
    "HEX": Phases([0.7, 0.3], [[-2, 0], [0, -3]]),
    "ERL": Phases([0.5, 0.2, 0.3], [[-6, 6, 0], [0, -6, 6], [0, 0, -6]]),
    "COX": Phases([0.6, 0.3, 0.1], [[-4, 3, 0], [0, -8, 6], [0, 0, -8]]),
}
DEPENDENCES = (0.0, 0.5, 1.0, 1.5)  # the values of w in section 5.1


@dataclass(frozen=True)
class Example:
    """The dependence function is g(i) = w i + 1 - w. A level is a number of broken units."""

    k: int
    n: int
    failure: float
    repair: Phases
    vacation: Phases
    start_at: int = 1
    w: float = 0

    def model(self) -> sr.KOutOfN:
        return sr.KOutOfN(
            self.k,
            self.n,
            self.failure,
            self.repair.duration(),
            vacation=self.vacation.duration(),
            start_at=self.start_at,
            dependence=f"{self.w}*i + 1 - {self.w}",
        )

    @property
    def top(self) -> int:
        """The level at which the system is down."""
        return self.n - self.k + 1

    def failure_rate(self, level: int) -> float:
        """lambda_i."""
        working = self.n - level
        return working * self.failure / (self.w * working + 1 - self.w) if level < self.top else 0

    def within(self, level: int) -> Any:
        """A_i."""
        repair, vacation = self.repair, self.vacation
        resting = np.array(vacation.rates, dtype=float)
        recalled = vacation.then(repair)
        if level < self.start_at:
            resting, recalled = resting + vacation.then(vacation), 0 * recalled
        if level == 0:
            block = resting
        else:
            block = np.block([[np.array(repair.rates), 0 * recalled.T], [recalled, resting]])
        return block - self.failure_rate(level) * np.eye(len(block))

    def lower(self, level: int) -> Any:
        """B_i."""
        block = np.zeros((len(self.within(level)), len(self.within(level - 1))))
        ended = self.repair.then(self.repair if level > 1 else self.vacation)
        block[: ended.shape[0], : ended.shape[1]] = ended
        return block

    def higher(self, level: int) -> Any:
        """C_i."""
        same_phases = np.eye(len(self.within(level + 1)))[-len(self.within(level)) :]
        return self.failure_rate(level) * same_phases

    def generator(self) -> Any:
        sizes = [len(self.within(level)) for level in range(self.top + 1)]
        blocks = [[np.zeros((rows, columns)) for columns in sizes] for rows in sizes]
        for level in range(self.top + 1):
            blocks[level][level] = self.within(level)
            if level:
                blocks[level][level - 1] = self.lower(level)
                blocks[level - 1][level] = self.higher(level - 1)
        return np.block(blocks)

    def levels(self, t: float) -> Any:
        """The probability of each level at t: the solution of eq. (2)."""
        start = self.vacation.start
        states = start @ exponential(self.generator(), t)[: len(start)]
        busy = states[len(start) :].reshape(self.top, -1).sum(axis=1)
        return np.array([states[: len(start)].sum(), *busy])

    def levels_in_s(self, s: float) -> Any:
        """The transforms of ``levels``, by eqs. (11) and (12)."""
        ratios, reduced = self._reduced(s)
        return self._spread(self.vacation.start @ np.linalg.inv(reduced), ratios)

    def long_run_levels(self) -> Any:
        """The limits of ``levels``, by eqs. (21) to (25)."""
        ratios, reduced = self._reduced(0)
        weights = self._spread(stationary(-reduced), ratios)
        return weights / weights.sum()

    def _reduced(self, s: float) -> tuple[list[Any], Any]:
        """The matrices xi_1, xi_2, ..., and sI - A_0 - xi_1 B_1. At s = 0 they are the phi_i."""
        ratios: list[Any] = []
        returning = 0
        for level in range(self.top, -1, -1):
            within = self.within(level)
            reduced = s * np.eye(len(within)) - within - returning
            if level:
                ratios.insert(0, self.higher(level - 1) @ np.linalg.inv(reduced))
                returning = ratios[0] @ self.lower(level)
        return ratios, reduced

    @staticmethod
    def _spread(first: Any, ratios: list[Any]) -> Any:
        return np.array([row.sum() for row in accumulate(ratios, np.matmul, initial=first)])

    def availability(self, levels: Any) -> float:
        """Eqs. (14) and (26)."""
        return levels[:-1].sum()

    def failure_frequency(self, levels: Any) -> float:
        """Eqs. (15) and (27)."""
        return levels[-2] * self.failure_rate(self.top - 1)

    def until_failure(self) -> tuple[Any, Any]:
        """(delta, S) of section 4.3."""
        down = len(self.within(self.top))
        rates = self.generator()[:-down, :-down]
        return np.pad(self.vacation.start, (0, len(rates) - len(self.vacation.start))), rates

    def busy_period(self) -> tuple[Any, Any]:
        """(phi, Gamma) of section 4.4, from the start of a repair with N broken; levels ascend."""
        failures = np.array([self.failure_rate(level) for level in range(1, self.top + 1)])
        same = np.eye(self.top)
        rates = (
            np.kron(same, self.repair.rates)
            + np.kron(np.eye(self.top, k=-1), self.repair.then(self.repair))
            + np.kron(np.diag(failures[:-1], 1) - np.diag(failures), np.eye(len(self.repair.start)))
        )
        return np.kron(same[self.start_at - 1], self.repair.start), rates


def section_5_1(w: float) -> Example:
    return Example(5, 12, 0.85, REPAIR_5_1, VACATION_5_1, start_at=4, w=w)


def section_5_2(repair: str, n: int = 13) -> Example:
    return Example(7, n, 0.55, REPAIRS_5_2[repair], VACATION_5_2, start_at=2, w=0.07)


def section_5_3(n: int) -> Example:
    return Example(4, n, 0.65, Phases([1], [[-3.5]]), Phases([1], [[-1e4]]))


def survival(start: Any, rates: Any, t: float) -> float:
    return (start @ exponential(rates, t)).sum()


def mean(start: Any, rates: Any) -> float:
    return -(start @ np.linalg.inv(rates)).sum()
