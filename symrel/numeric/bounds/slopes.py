"""Encloses an expression over a box by its slopes from one point of it, the centre.

For each x in the box, f(x) - f(c) is the sum of s_j (x_j - c_j), with some s_j within each slope
(Krawczyk and Neumaier, SIAM Journal on Numerical Analysis 22, 1985). So a corner is the least
point if every slope leads up from it. Otherwise the bound is off by the square of the box's width.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

from flint import arb

from symrel.algebra.definite import DUMMY
from symrel.algebra.field import Atom, Generator, Parameter, Poly, Rat
from symrel.algebra.functions import NamedFunction
from symrel.algebra.lambert import Lambert
from symrel.algebra.piecewise_integrals import PiecewiseIntegral
from symrel.algebra.steps.result import Result
from symrel.algebra.unexpanded.entry import Entry
from symrel.errors import ModelError
from symrel.numeric.bounds.chains import Quotient
from symrel.numeric.bounds.functions import function_range, function_slope
from symrel.numeric.bounds.integrals import Pieces
from symrel.numeric.bounds.intervals import ONE, ZERO, Interval, Unbounded, Work
from symrel.numeric.bounds.remainders import Remainder, with_remainders
from symrel.numeric.bounds.steps import step_slopes
from symrel.numeric.expressions.caches import Cache, Caches
from symrel.numeric.gradient import Reversible, Reversibles

Box: TypeAlias = Mapping[str, Interval]
Point: TypeAlias = Mapping[str, arb]

ENCLOSED = NamedFunction | Lambert | Result | Entry | PiecewiseIntegral  # the atoms with a rule
REST = ""  # in place of a name: a change that no slope describes, as at a jump

_SMALL = 2  # an exponent up to which the series may be the better form
_NEGLIGIBLE = 1e-9  # relative; far below the tolerance


@dataclass(frozen=True)
class Form:
    """A value at the centre, its range over the box, and its slopes by name."""

    centre: Interval
    range: Interval
    slopes: Mapping[str, Interval] = field(default_factory=dict)

    @property
    def is_open(self) -> bool:
        """Whether the range reaches to both sides of the centre."""
        reach = min(self.centre.low - self.range.low, self.range.high - self.centre.high)
        return bool(reach > self.centre.size * _NEGLIGIBLE)


class _Series(Cache[tuple[Rat, tuple[Atom, ...]], Rat | None]):
    pass


class _Quotients(Cache[Entry, Quotient]):
    pass


class _Pieces(Cache[Atom, Pieces]):
    pass


class Enclosure:
    """``narrowed`` may give a closer range for an input of a program or a chain."""

    def __init__(
        self,
        box: Box,
        centre: Point,
        caches: Caches,
        work: Work,
        narrowed: Callable[[Rat, Box], Interval | None],
    ) -> None:
        self.box, self.caches, self.work, self.narrowed = box, caches, work, narrowed
        self.centre = centre
        self.offsets = {name: x - centre[name] for name, x in box.items()} | {REST: ONE}
        self._values: dict[Rat, Form] = {}
        self._generators: dict[Generator, Form] = {
            Parameter(name): Form(Interval.of(centre[name]), x, {name: ONE})
            for name, x in box.items()
        }

    def __call__(self, value: Rat) -> Form:
        if value not in self._values:
            self.work.spend(10)
            form = self._ratio(value)
            self._values[value] = self._without_cancelling(value, form) if form.is_open else form
        return self._values[value]

    def _without_cancelling(self, value: Rat, form: Form) -> Form:
        """The better of this form and that with the series of its small exponentials."""
        exponentials = (atom for atom in value.atoms if atom.label == "exp")
        small = tuple(x for x in exponentials if self(x.args[0]).range.size <= _SMALL)
        if not small or value.generator is not None:
            return form
        other = self.caches[_Series].get((value, small), partial(with_remainders, value, small))
        if other is None:
            return form
        try:
            second = self._ratio(other)
        except Unbounded:
            return form
        slopes = min(form, second, key=lambda x: x.range.width).slopes
        return Form(form.centre & second.centre, form.range & second.range, slopes)

    def _joined(
        self, centre: Interval, whole: Interval, parts: Iterable[tuple[Form, Interval]]
    ) -> Form:
        """From the slopes by some operands, and a first enclosure of the range."""
        slopes, by_operands = dict[str, Interval](), centre
        for operand, slope in parts:
            self.work.spend(3 + 3 * len(operand.slopes))
            by_operands += slope * (operand.range - operand.centre) if operand.slopes else ZERO
            for name, inner in operand.slopes.items():
                slopes[name] = slope * inner + slopes.get(name, ZERO)
        by_names = sum((slope * self.offsets[name] for name, slope in slopes.items()), centre)
        return Form(centre, whole & by_operands & by_names, slopes)

    def _ratio(self, value: Rat) -> Form:
        """N/D changes by the change of N - f(c) D, over D."""
        if value.is_number:
            return Form(number := Interval.of(value.number), number)
        if (gen := value.generator) is not None:
            return self._generator(gen)
        used = set(value.support)
        forms = [self._generator(gen) if gen in used else Form(ZERO, ZERO) for gen in value.gens]
        (top, rises), (bottom, falls) = (self._polynomial(x, forms) for x in (value.num, value.den))
        centre = top.centre / bottom.centre
        slopes = ((a - centre * b) / bottom.range for a, b in zip(rises, falls))
        return self._joined(centre, top.range / bottom.range, zip(forms, slopes))

    def _polynomial(self, poly: Poly, forms: Sequence[Form]) -> tuple[Form, list[Interval]]:
        program = self.caches[Reversibles].get(id(poly), partial(Reversible, poly))
        self.work.spend(10 + 5 * len(program))
        centres = program.registers([x.centre for x in forms], Interval.of)
        ranges = program.registers([x.range for x in forms], Interval.of)
        slopes = program.slopes(ranges, centres, ZERO)
        return self._joined(centres[-1], ranges[-1], zip(forms, slopes)), slopes

    def _generator(self, gen: Generator) -> Form:
        if gen not in self._generators:
            assert isinstance(gen, Atom)
            self._generators[gen] = self._atom(gen)
        return self._generators[gen]

    def _atom(self, atom: Atom) -> Form:
        if isinstance(atom, Result):
            return self._of_steps(atom)
        if isinstance(atom, Entry):
            return self._of_chain(atom)
        if isinstance(atom, PiecewiseIntegral):
            return self._of_integral(atom)
        if atom.label == "cases":
            return self._of_cases(atom.args)
        args = list(map(self, atom.args))
        self.work.spend(20)
        if isinstance(atom, Remainder):
            x = args[0]
            slope = atom.enclosed(x.range, derivatives=1)
            return self._joined(atom.enclosed(x.centre), atom.enclosed(x.range), [(x, slope)])
        centre = function_range(atom, [x.centre for x in args])
        whole = function_range(atom, ranges := [x.range for x in args])
        try:
            parts = [(x, function_slope(atom, i, ranges)) for i, x in enumerate(args) if x.slopes]
        except Unbounded:
            return Form(centre, whole, {REST: whole - centre})
        return self._joined(centre, whole, parts)

    def _of_cases(self, args: Sequence[Rat]) -> Form:
        if len(args) < 3:
            if not args:
                raise Unbounded
            return self(args[0])
        gap = self(args[1] - args[0])
        if gap.range.low > 0 or gap.range.high <= 0:
            return self(args[2]) if gap.range.low > 0 else self._of_cases(args[3:])
        if len(args) == 3 and gap.centre.high <= 0:
            raise ModelError("the ranges reach outside every piece of the formula")
        then, otherwise = self(args[2]), self._of_cases(args[3:])
        cases = [then] * (gap.centre.high > 0) + [otherwise] * (gap.centre.low <= 0)
        centre = Interval.hull(x.centre for x in cases)
        whole = Interval.hull([then.range, otherwise.range])
        return Form(centre, whole, {REST: whole - centre})

    def _input(self, value: Rat) -> Form:
        """With a closer range, if the slopes leave open on which side of the centre it lies."""
        form = self(value)
        if (form.is_open or form.range.low < 0) and (closer := self.narrowed(value, self.box)):
            form = self._values[value] = Form(form.centre, form.range & closer, form.slopes)
        return form

    def _of_steps(self, atom: Result) -> Form:
        program = atom.program
        self.work.spend(20 * len(program.steps))
        forms = [self(value) for value in program.inputs]
        centre, whole, slopes = step_slopes(
            program.steps, atom.register, [x.centre for x in forms], [x.range for x in forms]
        )
        return self._joined(
            centre, whole, ((self._input(program.inputs[i]), x) for i, x in slopes.items())
        )

    def _of_integral(self, atom: PiecewiseIntegral) -> Form:
        """Within a cell, the variable counts as a constant that is known only roughly."""
        pieces = self.caches[_Pieces].get(atom, partial(Pieces, atom))
        whole, slopes = ZERO, dict[str, Interval]()
        for integrand, cell, width in pieces.cells():
            inner = Enclosure(self.box, self.centre, self.caches, self.work, lambda *_: None)
            inner._generators[Parameter(DUMMY)] = Form(cell, cell)
            form = inner(integrand)
            whole += form.range * width
            for name, slope in form.slopes.items():
                slopes[name] = slope * width + slopes.get(name, ZERO)
        centre = pieces.at(self.centre, self.caches, self.work)
        by_names = sum((slope * self.offsets[name] for name, slope in slopes.items()), centre)
        return Form(centre, whole & by_names, slopes)

    def _of_chain(self, atom: Entry) -> Form:
        quotient = self.caches[_Quotients].get(atom, partial(Quotient, atom))
        forms = {value: self._input(value) for value in quotient.definition.scalars}
        centre, whole, slopes = quotient.slopes(
            self.box.keys(), lambda x: forms[x].centre, lambda x: forms[x].range, self.work
        )
        sums: dict[Rat, Interval] = {}
        for value, slope in slopes:
            sums[value] = slope + sums.get(value, ZERO)
        return self._joined(centre, whole, ((forms[value], x) for value, x in sums.items()))
