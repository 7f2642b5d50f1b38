"""A result that is too large to expand, for a reader.

It is shown as its named steps if those fit a page, and otherwise as the equations that define it,
with its size.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping, Sequence
from itertools import count
from typing import TYPE_CHECKING

from symrel.algebra import matrices
from symrel.algebra.calculus import replace
from symrel.algebra.field import Rat, symbol
from symrel.algebra.matrices import Matrix
from symrel.algebra.steps.result import programs_in
from symrel.algebra.unexpanded.entry import Entry
from symrel.errors import SymrelError
from symrel.numeric import Evaluator, OutOfReach
from symrel.printing.steps import Notation, size_in_words, steps_of, written
from symrel.printing.text import escaped, name_latex

if TYPE_CHECKING:
    import sympy

    from symrel.printing.named_steps import NamedSteps

_PAGE = 50  # lines
_MOST_TRANSITIONS = 120  # of a chain whose steps might fit a page
_MOST_NAMES = 8  # that are listed
_MOST_STATEMENTS = 6

# LaTeX as plain text, in this order.
_PLAIN = [
    (r"\\(?:mathbf|mathrm|mathcal|text|operatorname)\{([^{}]*)\}", r"\1"),
    (r"\^\{\*\\prime\}", "*'"),
    (r"\^\{\*\}", "*"),
    (r"\\bar (\w|\\\w+)", r"mean \1"),
    (r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"(\1)/(\2)"),
    (r"([_^])\{(-?\w+)\}", r"\1\2"),
    (r"\\infty", "oo"),
    (r"\\ge\b", ">="),
    (r"\\to\b", "->"),
    (r"\\(?:quad|left|right|tilde|,)", ""),
    (r"\\", ""),
    (r"\{", "("),
    (r"\}", ")"),
    (r"\s+", " "),
]


class Description:
    """``statements`` are the equations of the result's derivation, in LaTeX."""

    def __init__(
        self, value: Rat | Matrix, statements: Sequence[str], symbols: Mapping[str, sympy.Symbol]
    ) -> None:
        self.value, self.symbols = value, symbols
        defining = [statement for statement in dict.fromkeys(statements) if " = " in statement]
        self.statements = defining[-_MOST_STATEMENTS:]
        self.names = sorted(frozenset().union(*(x.names for x in matrices.entries(value))))

    def _size(self) -> str:
        names = (
            self.names if len(self.names) <= _MOST_NAMES else [f"{len(self.names):,} parameters"]
        )
        if names:
            return f"{size_in_words(self.value)}, in {', '.join(names)}"
        return size_in_words(self.value) + self._decimals()

    def _decimals(self) -> str:
        """Those of a constant program, which takes no longer to run than it took to make."""
        if not isinstance(self.value, Rat) or not programs_in([self.value]):
            return ""
        try:
            return f", about {Evaluator(self.value).floats({}, 1)[0]:.10g}"
        except SymrelError:
            return ""

    def _named_steps(self, digits: int | None = None) -> NamedSteps | None:
        """The steps of the programs in it, if it has any and they fit a page."""
        if not isinstance(self.value, Rat) or not programs_in([self.value]):
            return None
        from symrel.printing.expressions import SympyWriter
        from symrel.printing.named_steps import NamedSteps

        return NamedSteps.of(self.value, lambda: SympyWriter(self.symbols, digits))

    def _steps(self) -> list[tuple[str, sympy.Expr]] | None:
        """Pairs (name, expression) that end with the result, if they fit a page."""
        value, lines = self.value, list[tuple[str, "sympy.Expr"]]()
        if not isinstance(value, Rat):
            return None
        entries = [atom for atom in value.atoms if isinstance(atom, Entry)]
        if entries != value.atoms or any(
            x.definition.model_size[1] > _MOST_TRANSITIONS for x in entries
        ):
            return None
        import sympy

        from symrel.printing.expressions import to_sympy

        free_names = (name for k in count(1) if (name := f"x{k}") not in self.names)

        def named(expression: sympy.Expr) -> sympy.Expr:
            lines.append((next(free_names), expression))
            return sympy.Symbol(lines[-1][0], positive=True)

        notation = Notation(to_sympy, operator.add, operator.mul, operator.truediv, named)
        try:
            results = {atom: named(written(steps_of(atom), notation)) for atom in entries}
        except OutOfReach:
            return None
        if value.generator is not None:
            lines[-1] = "f", lines[-1][1]
        else:
            whole = replace(value, {atom: symbol(str(name)) for atom, name in results.items()})
            lines.append(("f", to_sympy(whole)))
        return lines if len(lines) <= _PAGE else None

    def text(self) -> str:
        if (named := self._named_steps()) is not None:
            return named.text()
        if (steps := self._steps()) is not None:
            return "\n".join(f"{name} = {expression}" for name, expression in steps)
        equations = "; ".join(map(_as_text, self.statements))
        return f"<{equations}{': ' * bool(equations)}{self._size()}>"

    def latex(self, digits: int | None = None) -> str:
        from symrel.printing.latex import latex
        from symrel.printing.layout import aligned

        if (named := self._named_steps(digits)) is not None:
            return aligned(named.rows("f" * bool(named.definitions)))
        if (steps := self._steps()) is not None:
            return aligned([f"{name_latex(name)} &= {latex(x)}" for name, x in steps])
        rows = [statement.replace(" = ", " &= ", 1) for statement in self.statements]
        size = rf"\text{{{escaped(self._size())}}}"
        return aligned([*rows, rf"&\quad ({size})"]) if rows else size


def _as_text(statement: str) -> str:
    for pattern, replacement in _PLAIN:
        statement = re.sub(pattern, replacement, statement)
    return statement.strip()
