"""Component: one unit of a system, with its failures, its repairs and its tests."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from symrel.algebra.field import ZERO, Rat
from symrel.algebra.functions import maximum
from symrel.declarations import ComponentDeclaration, DurationDeclaration, RateOrDuration
from symrel.errors import ModelError
from symrel.formula.duration import Duration
from symrel.formula.quantities import Quantity
from symrel.formula.scope import Constraint, Scope, shown
from symrel.models.arguments import as_argument, time_text
from symrel.models.durations import clock_of, declaration_of, duration_of, read_clock

if TYPE_CHECKING:
    import sympy


class Component:
    """How one unit of a `System` fails, and how it is repaired and tested.

    Several units may share one `Component`. Each still fails and is repaired by itself.

    Parameters
    ----------
    failure : quantity or Duration, optional
        The failure rate, or the lifetime. Without it the unit does not fail by itself.
    repair : quantity or Duration, optional
        The repair rate, or the repair time. Without it, and without tests, the unit stays failed.
    probability : quantity, optional
        The probability that it is failed from the start.
    dormancy : quantity, optional
        The factor on its failure rate while it waits as a spare: 0 is cold, and 1 is hot.
    test_every : quantity, optional
        The time between tests. A failure is hidden until the next one. Then the repair starts, or
        takes no time if there is no ``repair``.
    first_test : quantity, optional
        The time of the first test; by default, one period.

    Raises
    ------
    ModelError
        If a value is out of range, or there is a ``first_test`` but no ``test_every``.

    Examples
    --------
    >>> import symrel as sr
    >>> sr.Component("lambda", sr.Deterministic(8), test_every="T")
    Component(failure=lambda, repair=Deterministic(8), test_every=T)
    """

    def __init__(
        self,
        failure: Quantity | Duration | None = None,
        repair: Quantity | Duration | None = None,
        *,
        probability: Quantity | None = None,
        dormancy: Quantity = 0,
        test_every: Quantity | None = None,
        first_test: Quantity | None = None,
    ) -> None:
        scope = self._scope = Scope()

        def time(given: Quantity | Duration | None, place: str) -> RateOrDuration | None:
            if given is None:
                return None
            clock = read_clock(given, scope, place)
            if not isinstance(clock, Rat) and clock_of(clock).at_once:
                raise ModelError(f"{place}: a unit's phase-type time needs an alpha that sums to 1")
            return declaration_of(clock)

        def instant(given: Quantity | None, place: str, kind: Constraint) -> Rat | None:
            if given is None:
                return None
            value = scope.read(given, place, kind)
            scope.assume_positive(value.names)
            return value

        if first_test is not None and test_every is None:
            raise ModelError("first_test needs test_every, the time between tests")
        self._declaration = ComponentDeclaration(
            time(failure, "the failure rate"),
            time(repair, "the repair rate"),
            None if probability is None else read_share(probability, scope, "the probability"),
            scope.read(dormancy, "the dormancy", Constraint.RATE),
            instant(test_every, "test_every", Constraint.POSITIVE),
            instant(first_test, "first_test", Constraint.RATE),
        )
        self._assume_order()

    def _assume_order(self) -> None:
        """The first test, and a repair of bounded length, are taken to fit into one interval.

        Where they do not, the room left is 0, and as for a rate of 0 results are derived afresh.
        """
        declared = self._declaration
        if declared.test_every is None:
            return
        times = {"first_test": declared.first_test}
        if isinstance(declared.repair, DurationDeclaration):
            times["the longest repair"] = duration_of(declared.repair, {})._clock.support[1]
        for name, time in times.items():
            if time is not None and (gap := declared.test_every - time).sign() is None:
                self._scope.require(maximum(gap, ZERO), f"test_every less {name}", Constraint.RATE)

    def _substituted(self, values: Mapping[str, Rat]) -> Component:
        if self._scope.names.isdisjoint(values):
            return self
        return component_of(self._declaration.substituted(values), self._scope.symbols)

    def __reduce__(self) -> tuple[object, ...]:
        return component_of, (self._declaration, self._scope.symbols)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Component) and other._declaration == self._declaration

    def __hash__(self) -> int:
        return hash(self._declaration)

    def __repr__(self) -> str:
        given = (
            f"{name}={time_text(value, self._scope)}"
            for name, value in self._declaration.arguments.items()
            if value is not None and (name != "dormancy" or value)
        )
        return f"Component({', '.join(given)})"


def component_of(declaration: ComponentDeclaration, symbols: dict[str, sympy.Symbol]) -> Component:
    """The component that has this declaration."""
    component = Component(**as_argument(declaration.arguments, symbols))
    component._scope.symbols.update(symbols)
    return component


def read_share(given: Quantity, scope: Scope, place: str) -> Rat:
    """A quantity from 0 to 1."""
    value = scope.read(given, place, Constraint.RATE)
    if value.is_number and value.number > 1:
        raise ModelError(f"{place} is {shown(value)}, but cannot be above 1")
    scope.require(1 - value, f"1 minus {place}", Constraint.RATE)
    return value
