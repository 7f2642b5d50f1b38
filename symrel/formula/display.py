"""How a Formula shows itself: as SymPy, text, LaTeX, source code or a plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symrel.algebra.field import Rat
from symrel.errors import ModelError
from symrel.formula.derivation import Value
from symrel.formula.scope import Scope, listed
from symrel.numeric.approx import Array
from symrel.printing.shortening import term_count

_MOST_SHOWN = 2000  # terms that repr and Jupyter spell out
_POINTS = 201  # of a curve


class Display:
    _value: Value
    _scope: Scope
    _small: Sequence[str] = ()  # the parameters in which it is a series

    def __call__(self, values: Mapping[Any, Any] | None = None, /, **named: Any) -> Any:
        raise NotImplementedError

    @property
    def _entries(self) -> list[Rat]:
        return (
            [self._value]
            if isinstance(self._value, Rat)
            else [x for row in self._value for x in row]
        )

    @property
    def _size(self) -> int:
        return sum(map(term_count, self._entries))

    @property
    def shape(self) -> tuple[int, ...]:
        """() for one value, (rows, columns) for a matrix; ``f[i, j]`` is an entry.

        >>> import symrel as sr
        >>> q = sr.Markov([[0, 2], [3, 0]], down=[1]).generator()
        >>> q.shape, q[1, 0]
        ((2, 2), 3)
        """
        if isinstance(self._value, Rat):
            return ()
        return len(self._value), len(self._value[0]) if self._value else 0

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The free names, sorted, ``t`` or ``s`` among them.

        >>> import symrel as sr
        >>> sr.Exponential("mu").sf().parameters
        ('mu', 't')
        """
        return tuple(sorted(frozenset().union(*(entry.names for entry in self._entries))))

    @cached_property
    def expr(self) -> Any:
        """The SymPy expression, or an immutable matrix, built on first use.

        >>> import symrel as sr
        >>> sr.Exponential("mu").sf().expr
        exp(-mu*t)
        """
        return self._written(None)

    def _written(self, digits: int | None) -> Any:
        from symrel.printing.expressions import to_sympy

        return to_sympy(self._value, self._scope.symbols, digits, self._small)

    def _sympy_(self) -> Any:
        return self.expr

    def latex(self, digits: int | None = None) -> str:
        r"""LaTeX: exact, or with decimal coefficients of that many significant digits.

        What is too long for a line comes as an ``aligned`` block, with its parts named.

        >>> import symrel as sr
        >>> print(sr.Erlang(2, "lambda").mean().latex())
        \frac{2}{\lambda}
        """
        from symrel.printing.glossary import NamingWriter
        from symrel.printing.layout import Layout, aligned

        if digits is not None and (not isinstance(digits, int) or not 0 < digits <= 1000):
            raise ModelError(f"digits must be a whole number from 1 to 1000, not {digits!r}")
        rows = Layout(small=self._small).rows("", self._written(digits) if digits else self.expr)
        if len(rows) > 1 and self._size <= _MOST_SHOWN:
            write = NamingWriter(self._scope.symbols, digits, {})
            named = Layout(small=self._small).rows(
                "", write.whole(self._value, self._small), "=", write.fresh
            )
            rows = min(rows, named, key=lambda form: len("".join(form)))
        return aligned(rows)

    def code(self, language: str = "python", name: str = "formula") -> str:
        """The source of a stand-alone function, in "python" or "c", of ``parameters`` in order.

        A name that the language reserves gets an underscore. A matrix is returned as a list of
        rows, or written to a last argument ``out``.

        >>> print(unit.availability(sr.oo).code("python", name="availability"))
        def availability(lambda_, mu):
            return mu / (lambda_ + mu)
        """
        from symrel.printing.code import source

        return source(self._entries, self.shape, self.parameters, language, name)

    def plot(
        self,
        values: Mapping[Any, Any] | None = None,
        /,
        *,
        ax: Any = None,
        label: str | None = None,
        **named: Any,
    ) -> Any:
        """Draws the formula on Matplotlib axes, new ones by default, and returns them.

        One name is given an array or a range ``(start, stop)``, and the others numbers. By
        default t runs for as long as the formula takes to settle.

        >>> ax = unit.availability().plot(lambda_=1, mu=9, label="one unit")
        >>> ax.get_xlim()[0], ax.get_xlabel()
        (np.float64(0.0), 't')
        """
        from symrel.printing.plots import draw

        given = self._scope.named(values, named)
        name, x = self._abscissa(given)
        table = np.reshape(self({**given, name: x}), (len(x), -1))
        labels = [None if label is None else str(label)]
        if self.shape:
            labels = [f"{label or ''}[{i}, {j}]" for i, j in np.ndindex(self.shape)]
        return draw(ax, name, x, list(zip(labels, table.T)))

    def _abscissa(self, given: Mapping[str, Any]) -> tuple[str, Array]:
        """The name that varies in a plot, and its values."""
        varied = [n for n, x in given.items() if isinstance(x, list | tuple) or np.ndim(x) > 0]
        if len(varied) > 1:
            raise ModelError(f"a plot varies one name, but {listed(varied)} are each given many")
        if not varied:
            if "t" in given or "t" not in self.parameters:
                name = next(iter(self.parameters), "t")
                raise ModelError(f"give one name a range to plot over, as in {{{name!r}: (0, 1)}}")
            return "t", np.linspace(0, self._time_span(given), _POINTS)
        name = varied[0]
        try:
            x = np.asarray(given[name], dtype=float)
        except (TypeError, ValueError):
            x = np.empty(0)
        if x.ndim != 1 or not x.size or not np.isfinite(x).all():
            raise ModelError(f"{name} must be a range (start, stop) or a list of finite numbers")
        is_range = isinstance(given[name], tuple) and len(x) == 2
        return name, np.linspace(x[0], x[1], _POINTS) if is_range else x

    def _time_span(self, given: Mapping[str, Any]) -> float:
        from symrel.printing.plots import time_span

        self({**given, "t": 0.0})  # its errors name what is missing or wrong
        point = {name: Scope().read(x, name) for name, x in given.items()}
        return time_span(self._entries, point)

    def _summary(self) -> str:
        names = self.parameters if len(self.parameters) < 9 else [f"{len(self.parameters)} names"]
        return f"a formula of {self._size:,} terms in {', '.join(names) or 'numbers'}"

    def __str__(self) -> str:
        return str(self.expr)

    def __repr__(self) -> str:
        return str(self) if self._size <= _MOST_SHOWN else f"<{self._summary()}>"

    def _repr_latex_(self) -> str | None:
        return rf"$\displaystyle {self.latex()}$" if self._size <= _MOST_SHOWN else None
