"""Thresholds on failures, and periodic maintenance: each adds a rule to the model within."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

from symrel.algebra.field import Rat
from symrel.declarations import MaintenanceDeclaration, ThresholdDeclaration
from symrel.formula.formula import Formula
from symrel.models.base import BaseModel
from symrel.reports import contents
from symrel.reports.contents import Figure, Measure, Picture
from symrel.reports.document import Document
from symrel.reports.kinds.base import Description
from symrel.reports.kinds.chains import periods_of_changeable
from symrel.reports.kinds.stochastic import StochasticDescription
from symrel.reports.kinds.systems import SystemDescription
from symrel.reports.notation import inline, quantity
from symrel.reports.states import MOST_LISTED, StateSpace

_PIECES = 2  # the first intervals between multiples of tau, on which a curve is written out
_OTHER_NAMES = "The up states are also called $W$, and $D$ also $F$."


class _PolicyDescription(StochasticDescription):
    """The structure is that of the model within. ``space`` is None if no states are needed."""

    def __init__(self, inner: Description, space: StateSpace | None) -> None:
        self._inner, self._space = inner, space
        self.expands = space is not None

    def is_prompt(self, first_failure: bool) -> bool:
        return self._space is not None or self._inner.is_prompt(first_failure)

    def has_numbers(self, first_failure: bool) -> bool:
        return self.is_prompt(first_failure)

    @property
    def size(self) -> int:
        return len(self._space.states) if self._space else self._inner.size

    @property
    def has_general_times(self) -> bool:
        return self._inner.has_general_times

    def pictures(self) -> list[Picture]:
        return self._inner.pictures()

    def sketch(self, room: float) -> Picture | None:
        return self._inner.sketch(room)

    def write_details(self, document: Document, shown: Picture | None) -> None:
        self._inner.write_details(document, shown)

    def findings(self) -> list[str]:
        return self._inner.findings()

    def write_finding(self, document: Document, name: str, model: BaseModel, time: float) -> None:
        self._inner.write_finding(document, name, model, time)

    def glossary(self) -> dict[str, str]:
        """Under a policy, the derivations take all the units of a system as one chain."""
        if self._space is None or not isinstance(self._inner, SystemDescription):
            return self._inner.glossary()
        return {
            r"Q|\\alpha": "In the derivations, $Q$ is the generator of the units' Markov chain, "
            r"and the row vector $\alpha$ is its distribution at the start.",
            r"_\{?[UD]": "$U$ is the set of its states where the system works, and $D$ the rest.",
        }

    def too_large(self) -> list[str]:
        return [] if self._space else self._inner.too_large()

    def periods_of_tests(self) -> list[Rat]:
        return self._inner.periods_of_tests()


class ThresholdDescription(_PolicyDescription):
    _space: StateSpace

    def __init__(
        self, inner: Description, space: StateSpace, declaration: ThresholdDeclaration
    ) -> None:
        super().__init__(inner, space)
        self._given = declaration

    def summary(self) -> str:
        tau = self._given.tau
        if not isinstance(tau, Rat):
            length = f", which is {inline(tau)} and drawn afresh each time"
        else:
            length = "" if quantity(tau) == r"\tau" else f"~=~{inline(tau)}"
        rule = "is up for its first $\\tau$" if self._given.delayed else "is down from its start"
        if isinstance(self._inner, SystemDescription):
            text = (
                "An outage does not count as a failure if it lasts no longer than the threshold "
                f"$\\tau${length}. In a longer one the system {rule}."
            )
        else:
            text = (
                "A stay in $D$ that begins while the system is up does not count as a failure if "
                f"it lasts no longer than the threshold $\\tau${length}. A longer one {rule}, and "
                "the system is then down until it enters $U$."
            )
        return f"{self._inner.summary()} {text}"

    def glossary(self) -> dict[str, str]:
        names = {r"(?<![A-Za-z])[WF](?![a-z(])|_\{[UDWF]?[WF][UD]?\}": _OTHER_NAMES}
        return super().glossary() | ({} if "C" in self._space.sets else names)

    def write_finding(self, document: Document, name: str, model: BaseModel, time: float) -> None:
        what = "This ranking is that" if name == "importance" else "These cut sets are those"
        length = len(document.blocks)
        try:
            super().write_finding(document, name, model, time)
        finally:  # a limit may have ended it halfway
            if len(document.blocks) > length:
                document.add(
                    f"{what} of the system without the threshold, where all outages count."
                )

    def over_time(self, method: str) -> list[Measure]:
        whole, complement = super().over_time(method)
        pieces = Measure(
            lambda m: getattr(m, method)().piecewise(_PIECES), only_if_short=True, keys=whole.keys
        )
        return [whole, complement, pieces]

    def periods(self) -> list[str]:
        changeable = periods_of_changeable(self._space)
        return [*super().periods(), *changeable, "working_time", "neglected_time"]


class MaintenanceDescription(_PolicyDescription):
    """Under maintenance, only averages over time have a long run."""

    def __init__(
        self, inner: Description, space: StateSpace | None, declaration: MaintenanceDeclaration
    ) -> None:
        super().__init__(inner, space)
        self._given = declaration

    def summary(self) -> str:
        rule = f"At each multiple of {inline(self._given.period)}, maintenance {self._effect()}."
        return f"{self._inner.summary()} {rule}"

    def periods_of_tests(self) -> list[Rat]:
        return [*super().periods_of_tests(), self._given.period]

    def findings(self) -> list[str]:
        return [name for name in super().findings() if name != "importance"]

    def write_details(self, document: Document, shown: Picture | None) -> None:
        super().write_details(document, shown)
        if "importance" in super().findings():
            document.add("Under maintenance of the whole system, units get no rank of importance.")

    def _effect(self) -> str:
        if (restore := self._given.restore) is None:
            return "renews the whole system"
        assert self._space is not None
        moves = [
            f"{self._space.mention(state)} to {self._space.distribution(targets)}"
            for state, targets in islice(restore.items(), MOST_LISTED)
        ]
        if len(restore) > MOST_LISTED:
            moves.append("and so on")
        return f"takes {'; '.join(moves)}" if moves else "changes nothing"

    def long_run(self) -> list[Measure]:
        return [contents.MEAN_UP, contents.PFD, replace(contents.PFH, show_derivation=False)]

    def time_to_failure(self) -> list[Measure]:
        return [contents.MTTF, *self.over_time("reliability")]

    def periods(self) -> list[str]:
        return []

    def time_span(self, model: BaseModel, figure: Figure, curve: Formula) -> float:
        """A few cycles of maintenance; for the reliability, a few lifetimes if that is longer."""
        end = curve._time_span({})
        return self._lifetimes(model, end) if "reliability" in figure.method else end
