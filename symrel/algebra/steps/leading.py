"""The first orders of a formula that holds steps, as some parameters go to 0 together."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

from symrel.algebra.calculus import substitute
from symrel.algebra.definite import DefiniteIntegral
from symrel.algebra.field import ONE, Atom, Rat, all_atoms, symbol
from symrel.algebra.steps.result import programs_in, results_in, without_steps
from symrel.algebra.steps.series import ProgramSeries
from symrel.algebra.steps.time_scales import first_order, integral_series, is_over_all_time
from symrel.algebra.unexpanded import series as chains
from symrel.algebra.unexpanded.entry import definitions_in
from symrel.algebra.unexpanded.lazy_series import Series, series_of


def leading_orders(
    value: Rat, small: Sequence[str], orders: int, leading: Callable[[Rat, int], Rat]
) -> Rat:
    """``leading`` takes so many orders of an ordinary element. May raise NoDirectSeries."""
    if value.names.isdisjoint(small):
        return value
    rest = partial(leading_orders, small=small, orders=orders, leading=leading)
    if endless := [x for x in value.atoms if is_over_all_time(x) and not x.names.isdisjoint(small)]:
        first = partial(rest, orders=1)
        terms = {atom: integral_series(atom, small, first) for atom in endless}
        return _of_integrals(value, terms, small, orders, rest)
    if not (atoms := [atom for atom in results_in(value) if not atom.names.isdisjoint(small)]):
        if not definitions_in([value]):
            return leading(value, orders)
        return chains.leading_orders(value, small, orders, lambda x: leading(x, orders))
    _require_termwise(value, small)
    of_input = partial(_series, small=small, leading=leading)
    programs = {x: ProgramSeries(x, of_input) for x in {atom.program for atom in atoms}}
    found: dict[Atom, Series | None] = {x: programs[x.program].of(x.register) for x in atoms}
    return chains.from_series(value, found, small, orders, rest)


def _of_integrals(
    value: Rat,
    integrals: Mapping[Atom, Series],
    small: Sequence[str],
    orders: int,
    leading: Callable[[Rat], Rat],
) -> Rat:
    """A leading term in steps is too long to multiply out, and so a name stands for it.

    That is right unless such terms cancel, which one point can rule out.
    """
    named, terms = dict(integrals), dict[str, Rat]()
    for atom, series in integrals.items():
        if orders == 1 and any(results_in(term := series[series.low])):
            name, size = f"%term{len(terms)}", symbol(small[0]) ** series.low
            named[atom], terms[name] = first_order(series.low, symbol(name) * size), term / size
    if terms:
        with suppress(ZeroDivisionError):
            found = chains.from_series(value, named, small, orders, leading)
            parts = [substitute(x, terms) for x in (found.numerator, found.denominator)]
            names = sorted(parts[0].names | parts[1].names)
            point = {name: ONE * (k % 97 + 2) / 101 for k, name in enumerate(names)}
            if all((x := without_steps(substitute(y, point))) and x.is_number for y in parts):
                return parts[0] / parts[1]
    return chains.from_series(value, integrals, small, orders, leading)


def _require_termwise(value: Rat, small: Sequence[str]) -> None:
    """An integral may be taken term by term only over a finite range that does not shrink."""
    for atom in all_atoms(value):
        if isinstance(atom, DefiniteIntegral) and all(
            end.names.isdisjoint(small) for end in atom.args[1:]
        ):
            continue
        if any(atom.bound(i) and any(results_in(arg)) for i, arg in enumerate(atom.args)):
            raise chains.NoDirectSeries("its steps are within an integral or a transform")


def _series(value: Rat, small: Sequence[str], leading: Callable[[Rat, int], Rat]) -> Series:
    """The series of an input, which may be unexpanded itself."""
    if not (definitions_in([value]) or programs_in([value])):
        return series_of(value, sorted(value.names.intersection(small)))

    def start(orders: int) -> Series:
        if not (terms := leading_orders(value, small, orders, leading)):
            raise chains.NoDirectSeries("an input is 0 in disguise")
        return series_of(terms, small)

    low = start(1).low
    return Series(low, lambda order: start(order - low + 1)[order])
