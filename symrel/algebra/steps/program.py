"""A straight-line program, in which each step is a b + c d of earlier values."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from symrel.algebra.field import Rat

Registers: TypeAlias = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Steps:
    """The steps alone, whatever values go in.

    Values are numbered. These registers hold 0, 1, the inputs, and then the steps level by level.
    A step reads earlier levels only, so a whole level can be computed at once.

    Attributes
    ----------
    operands : array
        For each register a row a, b, c, d; zeros for those that are no steps.
    levels : tuple of int
        The first register of each level, and then the number of registers.
    complements : array
        For each register one that is known to hold 1 minus its value, or else 0. Of two inputs
        that are complements, the first is the one to show.
    labels : tuple of str
        What a reader would call each input; it may be empty.
    outputs : tuple of int
        The registers whose values are wanted.
    """

    operands: Registers
    levels: tuple[int, ...]
    complements: Registers
    labels: tuple[str, ...]
    outputs: tuple[int, ...]

    def __len__(self) -> int:
        return self.levels[-1] - self.levels[0]

    @cached_property
    def key(self) -> str:
        return hashlib.sha1(self.operands.data).hexdigest()

    def by_level(self) -> Iterator[tuple[slice, NDArray[np.intp]]]:
        """The registers of each level, and four rows with their operands."""
        for start, stop in pairwise(self.levels):
            yield slice(start, stop), np.ascontiguousarray(self.operands[start:stop].T, np.intp)

    def needed_for(self, register: int) -> list[int]:
        """This register and all those that it is computed from, in order."""
        needed = np.zeros(self.levels[-1], bool)
        needed[register] = True
        for start, stop in reversed(list(pairwise(self.levels))):
            needed[self.operands[start:stop][needed[start:stop]]] = True
        return np.flatnonzero(needed).tolist()


class Program:
    """Steps, and the elements that go into them."""

    def __init__(self, steps: Steps, inputs: Sequence[Rat]) -> None:
        self.steps, self.inputs = steps, tuple(inputs)
        self.scalars = tuple(dict.fromkeys(self.inputs))  # the distinct ones
        self.last_visit: object = None  # for those who evaluate it; see `symrel.formula.siblings`
        self._last_rebuilt: Program | None = None
        self._scalars_for: dict[int, list[int]] = {}

    def __reduce__(self) -> tuple[type[Program], tuple[Steps, tuple[Rat, ...]]]:
        return Program, (self.steps, self.inputs)

    @cached_property
    def key(self) -> str:
        keys = [self.steps.key, *(value.key for value in self.inputs)]
        return hashlib.sha1("|".join(keys).encode()).hexdigest()

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(value.names for value in self.scalars))

    @cached_property
    def sources(self) -> list[int]:
        """For each input, its place among the `scalars`."""
        places = {value: i for i, value in enumerate(self.scalars)}
        return [places[value] for value in self.inputs]

    @cached_property
    def is_zero(self) -> NDArray[np.bool_]:
        """For each register, whether each of its terms has a factor that is 0."""
        zero = np.zeros(self.steps.levels[-1], bool)
        zero[: self.steps.levels[0]] = [True, False, *(not value for value in self.inputs)]
        if zero[1:].any():
            for level, (a, b, c, d) in self.steps.by_level():
                zero[level] = (zero[a] | zero[b]) & (zero[c] | zero[d])
        return zero

    def scalars_for(self, register: int) -> list[int]:
        """The places of the `scalars` that a register is computed from. A complement is not."""
        if register not in self._scalars_for:
            first_step = self.steps.levels[0]
            inputs = (i - 2 for i in self.steps.needed_for(register) if 2 <= i < first_step)
            self._scalars_for[register] = sorted({self.sources[i] for i in inputs})
        return self._scalars_for[register]

    def with_scalars(self, scalars: Sequence[Rat]) -> Program:
        """The same steps on other values. A program's results all ask for the same ones."""
        inputs = tuple(scalars[place] for place in self.sources)
        if inputs == self.inputs:
            return self
        if (known := self._last_rebuilt) is None or known.inputs != inputs:
            known = self._last_rebuilt = Program(self.steps, inputs)
        return known
