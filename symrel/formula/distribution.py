"""The mathematics behind a Duration."""

from __future__ import annotations

from abc import ABC, abstractmethod

from symrel.algebra.calculus import vanishes
from symrel.algebra.coefficients import factors
from symrel.algebra.delays import delays, limit_at_infinity
from symrel.algebra.field import ONE, ZERO, Rat, S
from symrel.algebra.inverse import inverse_laplace
from symrel.algebra.residues import LAPLACE, is_rational
from symrel.algebra.roots import slowest_decay
from symrel.algebra.solutions import first_pole
from symrel.algebra.unexpanded.entry import definitions_in
from symrel.budget import current_limits, expanding
from symrel.errors import ModelError


class Distribution(ABC):
    """The distribution of a time X. The functions of time default to inverting its transform."""

    @abstractmethod
    def transform(self) -> Rat:
        """E[exp(-s X)]."""

    @abstractmethod
    def moment(self, n: int) -> Rat:
        """E[X^n], for n from 1 up."""

    def pdf(self, time: Rat) -> Rat:
        """The density of the continuous part."""
        return inverse_laplace(self.transform(), time)

    def sf(self, time: Rat) -> Rat:
        """P(X > time)."""
        return inverse_laplace((1 - self.transform()) / S, time)

    def cdf(self, time: Rat) -> Rat:
        """P(X <= time)."""
        return inverse_laplace(self.transform() / S, time)

    def jumps(self) -> Rat:
        """The part of the transform that comes from atoms."""
        return limit_at_infinity(self.transform())

    def mass(self) -> Rat:
        """The probability of being finite."""
        return ONE

    def final_hazard(self) -> Rat:
        """The limit of the hazard rate: the slowest rate of decay in the survival function.

        That pole of the transform is real (Widder, The Laplace Transform, 1941, chapter II). No
        other decays as slowly, unless fixed times alone can follow one another for ever.
        """
        mass = self.mass()
        has_cases = any(atom.label == "cases" for atom in mass.atoms)
        if not has_cases and not vanishes(mass - 1):
            return ZERO
        try:
            if definitions_in([transform := self.transform()]):
                with expanding(current_limits()):
                    transform = self.transform()
        except ModelError:
            transform = None
        if transform is not None and not has_cases and _has_dominant_pole(transform):
            return first_pole(transform)
        if transform is None or not is_rational(transform):
            raise ModelError(
                "the limit of the hazard rate is derived for phase-type, fixed and uniform times, "
                "and with cycles of fixed times or maintenance there may be none; ask for it at a "
                "late time"
            )
        if transform == 1:
            raise ModelError("there is no hazard rate where the time is sure to have passed")
        return slowest_decay(transform.denominator)


def _has_dominant_pole(transform: Rat) -> bool:
    """Whether it has delays and poles, but no factor below with s in delays alone.

    Such a factor comes from cycles of fixed times, and has many zeros with one real part.
    """
    found = delays(transform)
    if not found or any("s" in atom.names and atom not in found for atom in transform.atoms):
        return False
    below = [x for x, _ in factors(transform.denominator) if "s" in x.names and x != S]
    return bool(below) and all(LAPLACE in factor.support for factor in below)
