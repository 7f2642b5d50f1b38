"""What a formula tends to: its leading term for small parameters, and its limit in time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

from symrel.algebra.calculus import (
    NoSeries,
    explicit,
    limit,
    logarithm,
    logarithmic_series,
    near_zero,
    order_of,
    ramified,
    replace,
    rewritten,
    substitute,
    taylor,
    vanishes,
)
from symrel.algebra.delays import delays, is_periodic
from symrel.algebra.field import ZERO, Atom, Rat, S, T, all_atoms, symbol, total
from symrel.algebra.functions import INFINITY, OutsidePieces, as_cases, cases, either
from symrel.algebra.integrals import IntegralTransform
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.residues import is_rational
from symrel.algebra.roots import is_stable
from symrel.errors import ModelError
from symrel.formula.scope import listed
from symrel.formula.signs import is_zero, sign_of

_SMALL = "%small"
_MOST_COMPARISONS = 5  # by which a series is split into pieces; each may double the work
_MOST_SKIPPED = 2  # orders by which a function of time may begin later after a delay than before


def leading(value: Rat, names: Sequence[str], orders: int) -> Rat:
    """The first orders of the series in e, when each named x becomes e x, summed at e = 1."""
    if value == INFINITY or value.names.isdisjoint(names):
        return value

    def start(scaled: Rat) -> Rat:
        return _by_pieces([near_zero(scaled, _SMALL)], lambda x: _first_terms(x[0], orders))

    try:
        held = value.names.intersection(names)
        scaled = substitute(value, {name: symbol(_SMALL) * symbol(name) for name in held})
        return ramified(start, scaled, _SMALL)
    except OutsidePieces:
        raise ModelError(f"the formula has no value for small {listed(names)}") from None
    except ZeroDivisionError as cause:
        why = f": {cause}" if isinstance(cause, NoSeries) else ""
        raise ModelError(f"the formula has no power series in {listed(names)} at 0{why}") from None


def _by_pieces(
    values: Sequence[Rat], of_piece: Callable[[Sequence[Rat]], Rat], depth: int = 0
) -> Rat:
    """A function of some values, taken on each piece of the first one by itself."""
    branching = (x for x in all_atoms(values[0]) if x.label in ("cases", "max"))
    comparisons = (as_cases(atom)[:2] for atom in branching)
    free = [(a, b) for a, b in comparisons if not any(x[0] == "%" for x in a.names | b.names)]
    if not free or depth == _MOST_COMPARISONS:
        return of_piece(values)
    low, high = free[0]

    def piece(holds: bool) -> Rat | None:
        try:
            known = [_assuming(value, high - low, holds) for value in values]
        except (OutsidePieces, ZeroDivisionError):  # no value there, or no such point
            return None
        return _by_pieces(known, of_piece, depth + 1)

    sign = sign_of(high - low)
    result = either(low, high, piece(True), piece(False)) if sign is None else piece(sign > 0)
    if result is None:
        raise OutsidePieces
    return result


def _first_terms(value: Rat, orders: int) -> Rat:
    """The sum of the first terms of a value whose pieces, if any, lie within inverse transforms."""
    # Writing out an inverse transform costs more than its series, so that is left as it is.
    inverses = [atom for atom in value.atoms if isinstance(atom, InverseLaplace)]
    if not value or (not inverses and vanishes(value)):
        return ZERO
    if INFINITY.support[0] in value.support:
        return value
    has_gaps, cancels = False, cache(is_zero)

    def series(count: int) -> list[Rat]:
        terms = logarithmic_series(value, _SMALL, count, cancels)[1]
        return [explicit(term) for term in terms]

    def summed(terms: Sequence[Rat]) -> Rat:
        nonlocal has_gaps
        if cancels(terms[0]):  # on this piece the series begins later
            has_gaps = True
            return _by_pieces(terms[1:], summed) if len(terms) > orders else ZERO
        kept = total(_tidied(term) for term in terms[:orders] if not cancels(term))
        return explicit(substitute(kept, {str(logarithm(_SMALL)): ZERO}))

    try:
        result = _by_pieces(series(orders), summed)
    except NoSeries:
        if inverses and vanishes(value):
            return ZERO
        raise
    return _by_pieces(series(orders + _MOST_SKIPPED), summed) if has_gaps else result


def _tidied(value: Rat) -> Rat:
    """Without the terms in integrals and gamma functions, where those cancel among themselves."""
    if not any(isinstance(atom, IntegralTransform) for atom in value.atoms):
        return value
    special = [atom for atom in value.atoms if atom.label in ("transform", "gamma")]
    parts = (value.numerator, value.denominator)
    plain = (replace(part, dict.fromkeys(special, ZERO)) for part in parts)
    numerator, denominator = (x if is_zero(part - x) else part for part, x in zip(parts, plain))
    return numerator / denominator


def _assuming(value: Rat, gap: Rat, is_positive: bool) -> Rat:
    """The value where a gap is positive, or where it is not."""

    def holds(other: Rat, is_strict: bool) -> bool | None:
        """Whether another gap is then positive. Unless it is strict, a tie may go either way."""
        scaled = gap * abs(ratio.number) if (ratio := other / gap).is_number else gap
        above, beyond = (other - scaled).sign(), (other + scaled).sign()
        if is_positive:
            return True if above in (0, 1) else False if beyond in (0, -1) else None
        if beyond == 1 or (beyond == 0 and not is_strict):
            return True
        return False if above in (0, -1) else None

    def rule(atom: Atom) -> Rat | None:
        if atom.label not in ("cases", "max"):
            return None
        args, kept = as_cases(atom), list[Rat]()
        default = args[len(args) - len(args) % 3 :]
        for low, high, then in zip(args[::3], args[1::3], args[2::3]):
            if (known := holds(high - low, atom.label == "cases")) is None:
                kept += [low, high, then]
            elif known:
                default = [then]
                break
        if (*kept, *default) == tuple(args):
            return None
        return cases(*(rewritten(arg, rule) for arg in (*kept, *default)))

    return rewritten(value, rule)


def final_value(value: Rat, is_bounded: bool) -> Rat:
    """The limit as t grows, which is that as 1/t falls to 0.

    ``is_bounded`` says that the inverse transforms in it came from a model, and so have no pole
    right of the imaginary axis. Raises ZeroDivisionError where no limit is found.
    """

    def asymptote(atom: Atom) -> Rat | None:
        if "t" not in atom.names:
            return Rat.of_generator(atom)
        has_varying_exponent = atom.label == "pow" and "t" in atom.args[1].names
        if has_varying_exponent and not rewritten(atom.args[0], asymptote):
            raise NoSeries("it holds a varying power of what tends to 0")
        if not isinstance(atom, InverseLaplace):
            return None
        transform, time = atom.args
        if order_of(substitute(time, {"t": 1 / T}), "t") >= 0:
            return None
        _require_final_value(transform, is_bounded)
        slope, level = taylor(transform * S**2, "s", 2)
        return slope * time + level

    return limit(substitute(rewritten(value, asymptote), {"t": 1 / T}), "t")


def _require_final_value(transform: Rat, is_bounded: bool) -> None:
    """The final value theorem needs every pole but that at 0 to lie in the left half-plane."""
    if "t" in transform.names:
        raise NoSeries("a rate in it depends on t")
    if is_periodic(transform):
        raise NoSeries("it keeps oscillating")
    if is_bounded:
        return
    plain = all(x in delays(transform) for x in transform.atoms if "s" in x.names)
    if not (plain and is_rational(transform.denominator) and is_stable(transform.denominator)):
        raise NoSeries("its transform may have a pole on or right of the imaginary axis")
