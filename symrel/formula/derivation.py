"""The steps that led to a result, recorded by the code that computed them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

from symrel.algebra.field import Rat
from symrel.algebra.matrices import Matrix

Value: TypeAlias = Rat | Matrix


@dataclass(frozen=True)
class Step:
    """A sentence, with inline mathematics between dollar signs, and an equation in LaTeX."""

    sentence: str
    _statement: str
    _source: Value | Callable[[], Value] | None = field(default=None, repr=False)
    _symbols: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @cached_property
    def _value(self) -> Value | None:
        """What the statement comes to in this model. Asides are worked out when they are read."""
        return self._source() if callable(self._source) else self._source

    @property
    def equation(self) -> str:
        from symrel.printing.equations import Equations
        from symrel.printing.layout import aligned

        return aligned(Equations(self._symbols).rows(self._statement, self._value))


class Derivation(Sequence[Step]):
    """A sequence of steps, each with a ``sentence`` and an ``equation``.

    >>> import symrel as sr
    >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
    >>> print(unit.mttf().derivation[-1].equation)
    \\mathrm{MTTF} = ... = \\frac{1}{\\lambda}
    """

    def __init__(self, steps: Iterable[Step] = ()) -> None:
        self._steps = list(steps)

    def _add(
        self, sentence: str, statement: str, value: Value | Callable[[], Value] | None = None
    ) -> None:
        self._steps.append(Step(sentence, statement, value))

    def _written_in(self, symbols: Mapping[str, Any]) -> Derivation:
        return Derivation(replace(step, _symbols=symbols) for step in self) if symbols else self

    def __getitem__(self, index: Any) -> Any:
        return self._steps[index]

    def __iter__(self) -> Iterator[Step]:
        return iter(self._steps)

    def __len__(self) -> int:
        return len(self._steps)

    def latex(self) -> str:
        """The steps as LaTeX text with displayed equations.

        >>> import symrel as sr
        >>> print(sr.Exponential("mu").mean().derivation.latex())
        The mean follows from ...
        """
        return "\n".join(f"{step.sentence}\n\\[ {step.equation} \\]" for step in self)

    def __repr__(self) -> str:
        return "\n".join(
            f"{i}. {step.sentence}\n   {step.equation}" for i, step in enumerate(self, 1)
        )

    def _repr_markdown_(self) -> str:
        return "\n\n".join(f"{step.sentence}\n\n$${step.equation}$$" for step in self)
