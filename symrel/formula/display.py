"""How a Formula shows itself: as SymPy, text, LaTeX, source code or a plot."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from symrel.algebra.field import Rat
from symrel.errors import ModelError
from symrel.formula.derivation import Value, term_count
from symrel.formula.scope import Scope

_MOST_SHOWN = 2000  # terms that repr and Jupyter spell out


class Display:
    _value: Value
    _scope: Scope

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
        import sympy

        from symrel.printing.expressions import to_sympy

        entries = [to_sympy(entry, self._scope.symbols, digits) for entry in self._entries]
        return sympy.ImmutableMatrix(*self.shape, entries) if self.shape else entries[0]

    def _sympy_(self) -> Any:
        return self.expr

    def latex(self, digits: int | None = None) -> str:
        r"""LaTeX: exact, or with decimal coefficients of that many significant digits.

        >>> import symrel as sr
        >>> print(sr.Erlang(2, "lambda").mean().latex())
        \frac{2}{\lambda}
        """
        from symrel.printing.latex import latex

        if digits is not None and (not isinstance(digits, int) or not 0 < digits <= 1000):
            raise ModelError(f"digits must be a whole number from 1 to 1000, not {digits!r}")
        return latex(self._written(digits) if digits else self.expr)

    def _summary(self) -> str:
        return f"a formula of {self._size:,} terms in {', '.join(self.parameters) or 'numbers'}"

    def __str__(self) -> str:
        return str(self.expr)

    def __repr__(self) -> str:
        return str(self) if self._size <= _MOST_SHOWN else f"<{self._summary()}>"

    def _repr_latex_(self) -> str | None:
        return rf"$\displaystyle {self.latex()}$" if self._size <= _MOST_SHOWN else None
