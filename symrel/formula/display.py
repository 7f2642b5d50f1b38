"""How a Formula shows itself: as SymPy, text, LaTeX, source code or a plot."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self, TypeGuard

import numpy as np
from numpy.typing import NDArray

from symrel.algebra.field import Rat, all_atoms
from symrel.algebra.solutions import Solution
from symrel.algebra.steps.program import Program
from symrel.errors import LimitError, ModelError
from symrel.formula.base import Effort
from symrel.formula.calling import Argument, Evaluable
from symrel.formula.quantities import Key, Quantity
from symrel.formula.scope import Scope, listed
from symrel.numeric import Array
from symrel.printing.shortening import term_count

if TYPE_CHECKING:
    import sympy
    from matplotlib.axes import Axes

    from symrel.printing.unexpanded import Description

_MOST_SHOWN = 2000  # terms that repr and Jupyter spell out
_POINTS = 201  # of a curve
_SEARCHED_POINTS = 41  # where each takes a search for a root or an optimum
_MOST_CURVES = 24
_MOST_DIGITS = 1000  # of a decimal coefficient
_MOST_NAMES = 8  # that the summary of a large formula lists


class Display(Evaluable):
    """The members of a Formula that show it."""

    _programs: list[Program]  # see `Expandable`
    _transform: Callable[[], Rat] | None  # see `Derived`

    @property
    def _size(self) -> int:
        """The number of terms."""
        return sum(map(term_count, self._entries))

    @cached_property
    def expr(self) -> sympy.Expr | sympy.ImmutableMatrix:
        """The formula in SymPy, built on first use; ``sympy.sympify`` gives it too.

        Returns
        -------
        sympy.Expr or sympy.ImmutableMatrix
            It is written in your own symbols, if you declared the model with any. Where no explicit
            form exists, it holds an unevaluated integral or inverse transform.

        Raises
        ------
        LimitError
            If the formula is too large to expand; see `expanded`.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Exponential("mu").sf().expr
        exp(-mu*t)
        """
        return self._to_sympy(None)

    def _to_sympy(self, digits: int | None) -> sympy.Expr | sympy.ImmutableMatrix:
        from symrel.printing.expressions import to_sympy

        return to_sympy(self.expanded()._value, self._scope.symbols, digits, self._small)

    def _sympy_(self) -> sympy.Expr | sympy.ImmutableMatrix:
        return self.expr

    def latex(self, digits: int | None = None) -> str:
        r"""Typeset the formula, for LaTeX's math mode with ``amsmath``.

        Parameters
        ----------
        digits : int, optional
            Write coefficients as decimals with this many significant digits, from 1 to 1000.
            By default they are exact.

        Returns
        -------
        str
            What is too long for a line comes as an ``aligned`` block, with its parts named. A
            formula that is too large to expand gives the equations that define it. That of a
            `System` gives its steps, in the probabilities of its units.

        Raises
        ------
        ModelError
            If ``digits`` is out of range.

        Examples
        --------
        >>> import symrel as sr
        >>> print(sr.Erlang(2, "lambda").mean().latex())
        \frac{2}{\lambda}
        """
        from symrel.printing.layout import Layout, aligned
        from symrel.printing.notation.glossary import Glossary
        from symrel.printing.notation.writer import NamingWriter

        if digits is not None and (not isinstance(digits, int) or not 0 < digits <= _MOST_DIGITS):
            raise ModelError(
                f"digits must be a whole number from 1 to {_MOST_DIGITS}, not {digits!r}"
            )
        if self._programs:
            return self._description().latex(digits)
        if self._unexpanded:
            try:
                return self.expanded().latex(digits)
            except LimitError:
                return self._description().latex()
        rows = Layout(small=self._small).rows("", self._to_sympy(digits) if digits else self.expr)
        atoms = {atom.label for x in self._entries for atom in all_atoms(x)}
        is_periodic = "floor" in atoms  # then it reads best in the time since the last event
        if atoms and (len(rows) > 1 or is_periodic) and self._size <= _MOST_SHOWN:
            # Naming the atoms may make a long formula shorter.
            glossary = Glossary()
            write = NamingWriter(self._scope.symbols, digits, glossary, taken=self.parameters)
            expr = write.whole(self._value, self._small)
            named = Layout(small=self._small, glossary=glossary).rows("", expr, "=", write.fresh)
            rows = named if is_periodic else min(rows, named, key=lambda form: len("".join(form)))
        return aligned(rows)

    def code(self, language: str = "python", name: str = "formula") -> str:
        """Write the source of a stand-alone function that computes the formula in doubles.

        Parameters
        ----------
        language : {"python", "c"}, default "python"
            The language to write in.
        name : str, default "formula"
            The name of the function.

        Returns
        -------
        str
            The arguments are `parameters`, in order; a name that the language reserves gets an
            underscore. A matrix is returned as a list of rows, or written to a last argument
            ``out``.

        Raises
        ------
        ModelError
            If the language or the name is not valid, or the formula needs more than elementary
            code, as a numerical inverse or integral does.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> print(unit.availability(sr.oo).code("python", name="availability"))
        def availability(lambda_, mu):
            return mu / (lambda_ + mu)
        """
        from symrel.printing.code import source

        formula = self if self._programs else self._closed_form(Effort.PROMPT) or self
        try:
            return source(formula._entries, self.shape, self.parameters, language, name)
        except ModelError:
            if not (formula._unexpanded and (closed := self._closed_form(Effort.PATIENT))):
                raise
        return source(closed._entries, self.shape, self.parameters, language, name)

    def plot(
        self,
        values: Mapping[Key, Argument] | None = None,
        /,
        *,
        ax: Axes | None = None,
        label: str | None = None,
        **named: Argument,
    ) -> Axes:
        """Draw the formula with Matplotlib.

        Parameters
        ----------
        values : mapping, optional
            Values by name. One name has an array or a range ``(start, stop)``, and goes along the
            axis; by default that is t, for as long as the formula takes to settle. A short list
            for another name gives a curve for each of its values.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on; by default new ones.
        label : str, optional
            The curve's text in the legend.
        **named
            Values as keywords, which override the mapping.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        ModelError
            If no name varies, the lists would give more than 24 curves, or a value is missing or
            not allowed.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> ax = unit.availability().plot(lambda_=1, mu=9, label="one unit")
        >>> ax.get_xlim()[0], ax.get_xlabel()
        (np.float64(0.0), 't')
        """
        from symrel.printing.plots import draw, with_jumps

        given = self._scope.named(values, named)
        atoms = [atom for entry in self._entries for atom in all_atoms(entry)]
        labels = {atom.label for atom in atoms}
        count = _SEARCHED_POINTS if any(isinstance(x, Solution) for x in atoms) else _POINTS
        varied = {
            name: _points(name, x, name in self._whole_names, count)
            for name, x in given.items()
            if not _is_single(x)
        }
        if "t" in self.parameters and "t" not in given:
            first = given | {name: x[0] for name, x in varied.items()}
            varied["t"] = np.linspace(0, self._time_span(first), _POINTS)
        if not varied:
            name = next(iter(self.parameters), "t")
            raise ModelError(f"give one name a range to plot over, as in {{{name!r}: (0, 1)}}")
        # The name with the most values goes along the axis, and t wins a tie.
        name = max(varied, key=lambda n: (len(varied[n]), n == "t"))
        x = varied.pop(name)
        if math.prod(map(len, varied.values())) > _MOST_CURVES:
            raise ModelError(
                f"a plot along {name} takes at most {_MOST_CURVES} values of {listed(varied)}"
            )
        curves = []
        has_teeth = name == "t" and "floor" in labels and isinstance(given.get("t", ()), tuple)
        for choice in itertools.product(*varied.values()):
            point = {**given, **dict(zip(varied, choice))}
            table = self({**point, name: x})
            tags = [f"{other} = {value:g}" for other, value in zip(varied, choice)]
            for index in np.ndindex(self.shape):
                parts = [f"{'' if label is None else label}{list(index) or ''}", *tags]
                curve: tuple[Array, Array] = x, table[:, *index]
                if has_teeth:
                    curve = with_jumps(partial(self._over_time, point, index), *curve)
                curves.append((", ".join(filter(None, parts)) or None, *curve))
        return draw(ax, name, curves)

    def _over_time(
        self, point: Mapping[str, Argument], index: tuple[int, ...], times: Array
    ) -> Array:
        return self({**point, "t": times})[:, *index]

    def _time_span(self, given: Mapping[str, Argument]) -> float:
        """A time by which the formula has all but reached its long-run behaviour."""
        from symrel.printing.plots import time_span

        self({**given, "t": 0.0})  # its errors name what is missing or wrong
        point = {name: Scope().read(x, name) for name, x in given.items() if _is_single(x)}
        return time_span(self._entries, point, self._transform if self._unexpanded else None)

    def _summary(self) -> str:
        count = len(self.parameters)
        names = self.parameters if count <= _MOST_NAMES else [f"{count} names"]
        return f"a formula of {self._size:,} terms in {', '.join(names) or 'numbers'}"

    def __format__(self, style: str) -> str:
        return format(float(self) if style[-1:] in tuple("eEfFgG%") else str(self), style)

    def _short_form(self) -> Self | None:
        """The closed form, if it can be had promptly and is short enough to show.

        Steps are shown as they are: they tell more of the system than their expansion does.
        """
        if self._programs:
            return None
        closed = self._closed_form(Effort.PROMPT)
        return closed if closed is not None and closed._size <= _MOST_SHOWN else None

    def _description(self) -> Description:
        from symrel.printing.unexpanded import Description

        statements = [] if self._programs else self._statements()  # no one equation defines steps
        return Description(self._value, statements, self._scope.symbols)

    def _statements(self) -> list[str]:
        """The equations of the derivation, in LaTeX."""
        raise NotImplementedError

    def __str__(self) -> str:
        if self._unexpanded and self._short_form() is None:
            return self._description().text()
        return str(self.expr).replace(", _None)", ")")  # an inverse transform's unused argument

    def _latex(self, printer: sympy.printing.latex.LatexPrinter) -> str:
        return self.latex()

    def __repr__(self) -> str:
        return (
            str(self) if self._unexpanded or self._size <= _MOST_SHOWN else f"<{self._summary()}>"
        )

    def _repr_latex_(self) -> str | None:
        if (short := self._short_form()) is None and not self._unexpanded:
            return None
        return rf"$\displaystyle {(self._description() if short is None else short).latex()}$"


def _is_single(value: Argument) -> TypeGuard[Quantity]:
    """Whether it is one value, and not a range, a list or an array."""
    return not isinstance(value, list | tuple) and np.asarray(value).ndim == 0


def _points(name: str, given: Argument, is_whole: bool, count: int) -> NDArray[np.float64]:
    """The values to plot at: a pair (start, stop) is filled in, and a list is kept."""
    try:
        x = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        x = np.empty(0)
    if x.ndim != 1 or not x.size or not np.isfinite(x).all():
        raise ModelError(f"{name} must be a range (start, stop) or a list of finite numbers")
    if not (isinstance(given, tuple) and len(x) == 2):
        return x
    filled = np.linspace(x[0], x[1], _POINTS if is_whole else count)
    return np.unique(np.rint(filled)) if is_whole else filled
