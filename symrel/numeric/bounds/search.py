"""The least and the greatest value over a box, by branch and bound.

A box is enclosed from the corner that the gradient at its middle points to. If the expression is
monotone, that settles it at once. Otherwise the parts that cannot hold a better value are cut off,
and the rest is halved (Hansen and Walster, Global Optimization Using Interval Analysis, 2004).
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from flint import arb, fmpq

from symrel.algebra.calculus import substitute
from symrel.algebra.field import Parameter, Rat, all_atoms
from symrel.algebra.integrals import NamedTransform
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.unexpanded.entry import Entry
from symrel.budget import Deadline
from symrel.numeric.arithmetic.precision import working_precision
from symrel.numeric.bounds.intervals import ZERO, Interval, Unbounded, Unproved, Work
from symrel.numeric.bounds.slopes import ENCLOSED, REST, Box, Enclosure, Form, Point
from symrel.numeric.chains.arrays import OutOfReach
from symrel.numeric.expressions.caches import Caches

Ranges = Mapping[str, tuple[fmpq, fmpq]]

_ANY = -math.inf, math.inf
_BITS = 256
_TOLERANCE = 5e-7  # relative: half of what is promised
_INPUT_TOLERANCE = 4e-9  # for an input of a program, of which a result may hold a high power
_NEAR_ZERO = 1e-24  # of the largest value met: the size of an extreme that cannot be told from 0
_NARROWEST = 2.0**-100  # of a range, relative to its first width
_MOST_WORK = 2e6
_WORK_PER_PAIR = 2e3  # more, for each pair of ranges: each is halved, and each adds to a box's cost
_KEPT_CORNERS = 4  # with many ranges, the gradient is taken afresh after so many halvings
_MOST_PAID_RANGES = 100
_MOST_FAILURES = 60  # halvings of each range, after which a box has a pole
_FEW_NAMES, _MOST_INPUT_BOXES = 4, 400  # for the search of one input's own range


def bounds_over(
    value: Rat, ranges: Ranges, known: tuple[float, float] = _ANY
) -> tuple[float, float]:
    """Floats below and above all values, and within a relative 1e-6 of the extremes.

    ``known`` are bounds that need no proof, as for a probability.
    Raises Unproved, with the cause, if there is no proof.
    """
    require_rules(value)
    found = []
    with working_precision(_BITS), np.errstate(all="ignore"):
        prover = _Prover(len(value.names))
        for sign, floor in zip((1, -1), known):
            reduced = _at_monotone_ends(value * sign, ranges)
            box = {name: Interval.hull(ranges[name]) for name in sorted(reduced.names)}
            search = _Search(prover, reduced, box)
            try:
                low = search.run(_TOLERANCE, floor=sign * floor)
            except OutOfReach as cause:
                raise Unproved(str(cause)) from None
            number = float(low)
            found.append(sign * (number if number <= low else math.nextafter(number, -math.inf)))
    return found[0] + 0.0, found[1] + 0.0


def require_rules(value: Rat) -> None:
    """Raises Unproved if it holds an atom that cannot be enclosed."""
    for atom in all_atoms(value):
        if isinstance(atom, InverseLaplace):
            raise Unproved("it needs numerical inversion, whose error is only estimated")
        if isinstance(atom, NamedTransform):
            raise Unproved(f"the distribution {atom.name} is known by name only")
        if isinstance(atom, Entry) and type(atom) is not Entry:
            raise Unproved("its chain is too large to list, and is only approximated")
        if not isinstance(atom, ENCLOSED):
            raise Unproved(
                "it holds an integral, a sum, a power of a matrix or a root that is found "
                "numerically"
            )


def _at_monotone_ends(value: Rat, ranges: Ranges) -> Rat:
    """A ratio of polynomials, at the better end of each name whose derivative shows its sign.

    It does so if its coefficients have one sign, and all the ranges are positive.
    """
    if value.atoms or any(ranges[x][0] <= 0 for x in value.names) or not value.denominator.sign():
        return value
    for name in sorted(value.names):
        if name in value.names and len(value.num) * len(value.den) < _MOST_WORK:
            place = value.gens.index(Parameter(name))
            slope = value.num.derivative(place) * value.den - value.num * value.den.derivative(
                place
            )
            if (sign := value.polynomial(slope).sign()) is not None:
                value = substitute(value, {name: Rat.of(ranges[name][sign < 0])})
    return value


class _Prover:
    """What the searches for one formula share."""

    def __init__(self, ranges: int) -> None:
        self.caches, self.deadline = Caches(), Deadline()
        self.work = Work(_MOST_WORK + _WORK_PER_PAIR * min(ranges, _MOST_PAID_RANGES) ** 2)
        self._inputs: dict[Rat, list[tuple[Box, Interval]]] = {}

    def form(self, value: Rat, box: Box, centre: Point) -> Form | None:
        self.work.spend(40 + 10 * len(box))
        try:
            return Enclosure(box, centre, self.caches, self.work, self._narrowed)(value)
        except (Unbounded, ZeroDivisionError):
            return None

    def _narrowed(self, value: Rat, box: Box) -> Interval | None:
        """An input with few of many names has a search of its own. The cost then only adds up."""
        if not 0 < len(value.names) <= _FEW_NAMES or len(value.names) == len(box):
            return None
        own, known = {name: box[name] for name in sorted(value.names)}, self._inputs
        for earlier, found in known.setdefault(value, []):
            if all(earlier[x].holds(own[x]) and own[x].holds(earlier[x]) for x in own):
                return found
        if known[value] and len(box) <= 2 * _FEW_NAMES:
            return None  # the outer search is dividing these ranges anyway
        low, high = (
            _Search(self, x, own).run(_INPUT_TOLERANCE, _MOST_INPUT_BOXES) for x in (value, -value)
        )
        if not (low.is_finite() and high.is_finite()):
            return None
        known[value].append((own, found := Interval.hull([low, -high])))
        return found


@dataclass(order=True)
class _Part:
    """A box that may hold the least value. Of two with one bound, the newer comes first."""

    low: arb
    age: int
    box: Box = field(compare=False)
    depth: int = field(default=0, compare=False)
    failures: int = field(default=0, compare=False)  # boxes around it that had no enclosure
    losses: Mapping[str, arb] = field(
        default_factory=dict, compare=False
    )  # how far each name may lead down
    rises: Mapping[str, bool] = field(default_factory=dict, compare=False)  # with each name


class _Search:
    """For the least value."""

    def __init__(self, prover: _Prover, value: Rat, box: Box) -> None:
        self.prover, self.value, self.box = prover, value, box
        self.best, self.scale = arb.pos_inf(), arb(0)  # some value is at most the best
        self._ages = count(0, -1)

    def run(self, tolerance: float, most_boxes: float = math.inf, floor: float = -math.inf) -> arb:
        """A lower bound. It is tight, unless that takes more than so many boxes."""
        parts, done = [self._examined(self.box, _Part(arb(floor), 0, self.box, -1))], 0
        while not self._is_tight(parts[0].low, tolerance) and done < most_boxes:
            self.prover.deadline.check("proving bounds", done := done + 1)
            part = heapq.heappop(parts)
            for half in self._halves(part):
                heapq.heappush(parts, self._examined(half, part))
        return min(parts[0].low, self.best)

    def _is_tight(self, low: arb, tolerance: float) -> bool:
        if not (low.is_finite() and self.best.is_finite()):
            return False
        size = self.scale * _NEAR_ZERO if low <= 0 <= self.best else abs(self.best)
        return bool(self.best - low <= tolerance * size)

    def _form(self, box: Box, centre: Point) -> Form | None:
        if (form := self.prover.form(self.value, box, centre)) is not None:
            self.best = min(self.best, form.centre.high)
            self.scale = max(self.scale, form.centre.size)
        return form

    def _examined(self, box: Box, parent: _Part) -> _Part:
        known, depth = parent.low, parent.depth + 1
        corner = {name: _middle(x) for name, x in box.items()}
        rises = parent.rises if len(box) > 2 * _FEW_NAMES and depth % _KEPT_CORNERS else {}
        middle = {name: Interval.of(x) for name, x in corner.items()}
        if not rises and (there := self._form(middle, corner)):
            rises = {name: there.slopes.get(name, ZERO).middle >= 0 for name in box}
        if rises:
            corner = {name: x.low if rises[name] else x.high for name, x in box.items()}
        if (form := self._form(box, corner)) is None:
            return _Part(known, next(self._ages), box, depth, parent.failures + 1)
        slopes = {name: form.slopes.get(name, ZERO) for name in box}
        changes = {name: slopes[name] * (x - corner[name]) for name, x in box.items()}
        least = sum(changes.values(), form.centre + form.slopes.get(REST, ZERO)).low
        room, kept = Interval.of(self.best) - least, dict(box)
        for name, slope in slopes.items():  # where it has surely risen past the best, it is cut off
            if room.high > 0 and (slope.low > 0 or slope.high < 0) and changes[name].low == 0:
                kept[name] &= Interval.hull([0, room / slope]) + corner[name]
        losses = {name: -x.low for name, x in changes.items() if x.low < 0}
        return _Part(max(known, form.range.low), next(self._ages), kept, depth, 0, losses, rises)

    def _halves(self, part: _Part) -> Iterator[Box]:
        """In turn, the name that may lead down furthest is halved, and the widest one."""
        box = part.box
        names = [
            x for x in box if box[x].width > self.box[x].width * _NARROWEST * _floor(self.box[x])
        ]
        if not names or part.failures > _MOST_FAILURES * len(box):
            where = ", ".join(f"{name} = {float(x.middle):g}" for name, x in box.items())
            raise Unproved(
                f"it has a pole, a jump, 0/0 or too few digits near {where or 'its value'}"
            )
        losing = [name for name in names if name in part.losses]
        if losing and part.depth % 2 == 0:
            name = max(losing, key=lambda x: part.losses[x])
        else:
            name = max(names, key=lambda x: _spread(box[x], self.box[x]))
        middle = _middle(box[name])
        yield {**box, name: Interval(box[name].low, middle)}
        yield {**box, name: Interval(middle, box[name].high)}


def _floor(whole: Interval) -> arb:
    """A range over many decades is divided further, as its lower end needs."""
    return whole.low / whole.high if whole.low > 0 else arb(1)


def _middle(x: Interval) -> arb:
    """Rates are uncertain by factors."""
    return (x.low * x.high).sqrt().mid() if 0 < 2 * x.low < x.high else x.middle


def _spread(x: Interval, whole: Interval) -> float:
    return float((x.high / x.low).log() if whole.low > 0 else 4 * x.width / whole.width)
