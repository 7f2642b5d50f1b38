"""One value of a program as an atom, so that it can stand in any formula."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from symrel.algebra.calculus import derivative, rewritten, substitute
from symrel.algebra.field import ONE, ZERO, Atom, Rat
from symrel.algebra.steps.builder import Builder
from symrel.algebra.steps.expansion import multiplied_out
from symrel.algebra.steps.program import Program
from symrel.algebra.steps.series import ProgramSeries
from symrel.algebra.unexpanded.lazy_series import series_of

# So short a program costs next to nothing. It is run at once if its inputs are numbers, and each
# of its results gets a program of its own, which holds no parameter that the result lacks.
_FEW_STEPS = 400
_MOST_BITS = 2000  # in all the denominators of such numbers


class Result(Atom):
    """The value of one of a program's outputs. Its arguments are the distinct inputs."""

    def __init__(self, program: Program, register: int) -> None:
        super().__init__("steps", program.scalars)
        self.program, self.register = program, register
        self.key = f"steps:{program.key}[{register}]"
        self.names = program.names

    def __reduce__(self) -> tuple[Callable[..., Atom], tuple[Program, int]]:  # type: ignore[override]
        return Result, (self.program, self.register)

    def rebuild(self, args: Sequence[Rat]) -> Rat:
        return value_of(self.program.with_scalars(args), self.register)

    def derivative(self, name: str) -> Rat:
        """By the product rule at each step: (a b + c d)' = a' b + a b' + c' d + c d'."""
        program, steps, build = self.program, self.program.steps, Builder()
        inputs = list(zip(program.inputs, steps.labels))
        slopes = [derivative(value, name) for value in program.scalars]
        new, slope = np.zeros((2, steps.levels[-1]), np.int32)
        new[1 : steps.levels[0]] = [1, *(build.input(*pair) for pair in inputs)]
        for i, place in enumerate(program.sources, 2):
            if slopes[place]:
                slope[i] = build.input(slopes[place])
        for level, (a, b, c, d) in steps.by_level():
            new[level] = build.steps(new[a], new[b], new[c], new[d])
            first = build.steps(slope[a], new[b], new[a], slope[b])
            slope[level] = build.steps(first, 1, build.steps(slope[c], new[d], new[c], slope[d]), 1)
        paired = np.flatnonzero(steps.complements)
        build.note_complements(new[paired], new[steps.complements[paired]])
        return results(build, [int(slope[self.register])])[0]

    def taylor(self, name: str, count: int) -> list[Rat]:
        series = ProgramSeries(self.program, lambda x: series_of(x, [name])).of(self.register)
        if series is None:
            return [ZERO] * count
        if any(series[k] for k in range(series.low, 0)):
            raise ZeroDivisionError(f"a pole at {name} = 0")
        return [substitute(series[k], {name: ONE}) for k in range(count)]

    def __repr__(self) -> str:
        return f"<the result of {len(self.program.steps):,} steps>"


def value_of(program: Program, register: int) -> Rat:
    """One of the outputs as an element: an atom, unless it is plainly something simpler."""
    steps = program.steps
    if register < steps.levels[0]:
        return (ZERO, ONE, *program.inputs)[register]
    if program.is_zero[register]:
        return ZERO
    if (complement := steps.complements[register]) and program.is_zero[complement]:
        return ONE
    if len(steps) <= _FEW_STEPS and _has_short_numbers(program):
        values = [value.number for value in (ZERO, ONE, *program.inputs)]
        for a, b, c, d in steps.operands[len(values) : register + 1].tolist():
            values.append(values[a] * values[b] + values[c] * values[d])
        return Rat.of(values[register])
    return Rat.of_generator(Result(program, register))


def _has_short_numbers(program: Program) -> bool:
    if not all(value.is_number for value in program.scalars):
        return False
    return sum(value.number.q.bit_length() for value in program.inputs) <= _MOST_BITS


def results(build: Builder, registers: Sequence[int]) -> list[Rat]:
    """The values of these registers. Those of a long program share it, and its evaluation."""
    program = build.program(registers)
    if len(registers) > 1 and len(program.steps) <= _FEW_STEPS:
        return [results(build, [register])[0] for register in registers]
    return [value_of(program, register) for register in program.steps.outputs]


def results_in(value: Rat) -> Iterator[Result]:
    """The results of programs in an element, within other atoms too, but not within each other."""
    for atom in value.atoms:
        if isinstance(atom, Result):
            yield atom
        else:
            for arg in atom.args:
                yield from results_in(arg)


def programs_in(values: Iterable[Rat]) -> list[Program]:
    """The distinct programs of the `results_in` some elements."""
    # The entries of a matrix share their arguments, which are searched once.
    outer = {id(atom.args): atom for value in values for atom in value.atoms}
    atoms = (x for atom in outer.values() for x in results_in(Rat.of_generator(atom)))
    return list({atom.program.key: atom.program for atom in atoms}.values())


def without_steps(value: Rat) -> Rat:
    """The same element with every program multiplied out. Raises LimitError past the limits."""

    def rule(atom: Atom) -> Rat | None:
        if not isinstance(atom, Result):
            return None
        program = atom.program.with_scalars([without_steps(arg) for arg in atom.args])
        return multiplied_out(program, atom.register)

    return rewritten(value, rule) if any(results_in(value)) else value
