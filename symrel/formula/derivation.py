"""The steps that led to a result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias, overload

from symrel.algebra.field import Rat
from symrel.algebra.matrices import Matrix, entries
from symrel.budget import trial
from symrel.errors import SymrelError

if TYPE_CHECKING:
    import sympy

Value: TypeAlias = Rat | Matrix

_ASIDE_WORK, _ASIDE_TERMS = 5e5, 2e4  # a value that takes more would be too long to print


@dataclass(frozen=True)
class Step:
    """A sentence, with inline mathematics between dollar signs, and an equation in LaTeX.

    Examples
    --------
    >>> import symrel as sr
    >>> step = sr.Exponential("mu").mean().derivation[-1]
    >>> step.sentence
    'The mean follows from the slope of the transform at $s = 0$:'
    """

    sentence: str
    _statement: str
    _source: Value | Callable[[], Value] | None = field(default=None, repr=False)
    _symbols: Mapping[str, sympy.Symbol] = field(default_factory=dict, repr=False)

    @cached_property
    def _value(self) -> Value | None:
        """What the statement comes to in this model; a function is called on first reading.

        None if there is nothing to work out, or if that fails or would take long.
        """
        if not callable(self._source):
            return self._source
        try:
            with trial(_ASIDE_WORK, _ASIDE_TERMS):
                return self._source()
        except SymrelError:
            return None

    @property
    def equation(self) -> str:
        """The statement and its value in this model, in LaTeX."""
        from symrel.printing.equations import Equations
        from symrel.printing.layout import aligned

        return aligned(Equations(self._symbols).rows(self._statement, self._value))


class Derivation(Sequence[Step]):
    """A sequence of steps, each with a ``sentence`` and an ``equation``.

    Examples
    --------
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

    def _written_in(self, symbols: Mapping[str, sympy.Symbol]) -> Derivation:
        return Derivation(replace(step, _symbols=symbols) for step in self) if symbols else self

    @overload
    def __getitem__(self, index: int) -> Step: ...

    @overload
    def __getitem__(self, index: slice) -> list[Step]: ...

    def __getitem__(self, index: int | slice) -> Step | list[Step]:
        return self._steps[index]

    def __iter__(self) -> Iterator[Step]:
        return iter(self._steps)

    def __len__(self) -> int:
        return len(self._steps)

    def latex(self) -> str:
        """The steps as LaTeX text with displayed equations. What recurs is named once.

        Returns
        -------
        str
            Text for the body of a LaTeX document.

        Examples
        --------
        >>> import symrel as sr
        >>> print(sr.Exponential("mu").mean().derivation.latex())
        The mean follows from ...
        """
        return "\n".join(
            f"{sentence}\n\\[ {equation} \\]" for sentence, equation in self._written()
        )

    def _written(self) -> Iterator[tuple[str, str]]:
        """Each sentence with its equation. What recurs is named once for all of them."""
        from symrel.printing.equations import Equations
        from symrel.printing.layout import aligned
        from symrel.printing.notation.vocabulary import Vocabulary

        values = [x for step in self if step._value is not None for x in entries(step._value)]
        names = {name for value in values for name in value.names}
        vocabulary = Vocabulary()
        vocabulary.add_repeats(values)
        vocabulary.keep_clear_of(names)
        symbols = self._steps[0]._symbols if self._steps else {}
        equations = Equations(symbols, vocabulary=vocabulary, parameters=names)
        for step in self:
            yield step.sentence, aligned(equations.rows(step._statement, step._value))

    def __repr__(self) -> str:
        steps = enumerate(self._written(), 1)
        return "\n".join(f"{i}. {sentence}\n   {equation}" for i, (sentence, equation) in steps)

    def _repr_markdown_(self) -> str:
        return "\n\n".join(
            f"{sentence}\n\n$${equation}$$" for sentence, equation in self._written()
        )


def _mean_from_slope(value: Rat) -> Step:
    sentence = "The mean follows from the slope of the transform at $s = 0$:"
    return Step(sentence, r"\mathrm{E}[X] = -f^{*\prime}(0)", value)


@dataclass(frozen=True)
class DurationExplanation:
    """What the derivations of a Duration say. The defaults suit a declared distribution."""

    symbol: str = "X"
    steps: Callable[[], Iterable[Step]] = tuple  # where the transform comes from
    mean: Callable[[Rat], Step] = _mean_from_slope  # the step from there to this mean
