"""Formula: an exact result that evaluates, transforms and typesets itself."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Protocol, TypeGuard, cast

from symrel.algebra.calculus import derivative, vanishes
from symrel.algebra.field import T, all_atoms
from symrel.algebra.inverse import inverse_laplace
from symrel.errors import ModelError
from symrel.formula import operations
from symrel.formula.derivation import Derivation
from symrel.formula.display import Display
from symrel.formula.expansion import Expandable
from symrel.formula.operators import Operators
from symrel.formula.quantities import Name, Quantity, is_infinite
from symrel.formula.questions import Questions
from symrel.formula.scope import Constraint, Recipe, Scope
from symrel.formula.sensitivity import Sensitive


class Formula(Expandable, Sensitive, Display, Operators, Questions):
    """An exact closed form, or a matrix of them.

    Models and durations make these; you do not construct one yourself. Call it for numbers, and
    see `expr`, `latex`, `code` and `plot` for other forms. The operators ``+ - * / **`` combine it
    with other formulas, numbers, strings and SymPy expressions.

    Examples
    --------
    >>> import symrel as sr
    >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
    >>> unit.availability(sr.oo)
    mu/(lambda + mu)
    >>> unit.availability(sr.oo)(lambda_=1, mu=[1, 3])
    array([0.5 , 0.75])
    >>> 1 - unit.availability(sr.oo) == "lambda/(lambda + mu)"
    True
    """

    def diff(self, name: Name) -> Formula:
        """Differentiate by one parameter.

        Parameters
        ----------
        name : str or sympy.Symbol
            A parameter, ``t`` or ``s``.

        Returns
        -------
        Formula
            The derivative. At 0 it is that from the right, and at a kink that from one side.

        Raises
        ------
        ModelError
            If the name is unknown, the formula is infinite, or the derivative has no closed form.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Exponential("mu").mean().diff("mu")
        -1/mu**2
        """
        name = self._scope.known(name)
        value = self._mapped(lambda entry: derivative(operations.finite(entry), name))
        recipe = Recipe(Formula.diff, (self, name), frozenset([name]))
        return self._then(value, recipe, "Its derivative is", "f'")

    def laplace(self) -> Formula:
        """Take the Laplace transform of a formula in ``t``.

        Returns
        -------
        Formula
            The integral of exp(-s t) f(t) over t > 0, as a function of ``s``.

        Raises
        ------
        ModelError
            If the formula is in ``s`` already, is infinite, or has no transform in closed form.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Exponential("mu").sf().laplace()
        1/(mu + s)
        """
        if self._unexpanded and self._transform is None:
            return self._by_way_of_operand(Formula.laplace)
        value = self._transform() if self._transform else self._mapped(operations.transformed)
        scope = operations.without_time(self._scope)
        recipe = Recipe(Formula.laplace, (self,))
        return self._then(value, recipe, "Its Laplace transform is", "f^{*}(s)", scope=scope)

    def inverse_laplace(self) -> Formula:
        """Invert a Laplace transform in ``s``.

        Returns
        -------
        Formula
            The function of ``t`` whose transform this is, without any impulses. It gives numbers
            even where it has no explicit form.

        Raises
        ------
        ModelError
            If the formula is in ``t`` already, or is infinite.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Erlang(2, "mu").laplace().inverse_laplace()
        mu**2*t*exp(-mu*t)
        """
        if "t" in self.parameters:
            raise ModelError("the formula is in t already; inverse_laplace takes one in s")
        if self._unexpanded:
            return self._function_of_time()
        scope = self._scope.joined()
        scope.read(T, "t", Constraint.TIME, allow="t")
        scope.is_bounded &= self._density is not None or self._is_transform_of_decay()
        value = self._mapped(lambda entry: inverse_laplace(operations.finite(entry), T))
        recipe = Recipe(Formula.inverse_laplace, (self,))
        return self._then(value, recipe, "In the time domain:", "f(t)", scope=scope)

    def _is_transform_of_decay(self) -> bool:
        """Whether this is the transform of a formula in which no exponential can grow."""
        if (recipe := self._recipe) is None or recipe.function is not Formula.laplace:
            return False
        entries = cast(Formula, recipe.operands[0])._entries
        exponents = (x.args[0] for entry in entries for x in all_atoms(entry) if x.label == "exp")
        return all(derivative(exponent, "t").sign() in (0, -1) for exponent in exponents)

    def _function_of_time(self) -> Formula:
        """`inverse_laplace` of an unexpanded formula: the function that it was made from."""
        if (recipe := self._recipe) is not None and recipe.function is Formula.laplace:
            return cast(Formula, recipe.operands[0])
        if self._density is not None:
            return self._density()
        return self._by_way_of_operand(Formula.inverse_laplace)

    def leading_term(self, *names: Name, orders: int = 1) -> Formula:
        """Approximate the formula where some parameters are small.

        Parameters
        ----------
        *names : str or sympy.Symbol
            The parameters that go to 0, all at the same pace.
        orders : int, default 1
            How many successive orders to keep, from the dominant one on.

        Returns
        -------
        Formula
            The start of the series in those parameters. It may hold logarithms, and fractional
            powers; the orders then go in steps of that fraction.

        Raises
        ------
        ModelError
            If no name is given or one is unknown, ``orders`` is not a whole number from 1 up, or
            the formula has no power series there.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Exponential("lambda").cdf().leading_term("lambda", orders=2)
        -lambda**2*t**2/2 + lambda*t
        """
        small = [self._scope.known(name) for name in names]
        if not small:
            raise ModelError("name the parameters that are small, as in leading_term('lambda')")
        if not isinstance(orders, int) or orders < 1:
            raise ModelError(f"orders must be a whole number from 1 up, not {orders!r}")
        self._refuse_series_of_solutions(small)
        value = self._leading(small, orders)
        recipe = Recipe(_leading_term, (self, small, orders), frozenset(small))
        series = self._then(value, recipe, "To leading order in the small parameters:", r"\tilde f")
        series._small = small
        return series

    def piecewise(self, n: int) -> Formula:
        """Write out a function of time that holds a fixed delay, piece by piece.

        Parameters
        ----------
        n : int
            How many multiples of the shortest delay, tau, to cover.

        Returns
        -------
        Formula
            The explicit form on 0 <= t < n tau. It refuses later times.

        Raises
        ------
        ModelError
            If ``n`` is not a whole number from 1 up, the formula holds no fixed delay, or the order
            of its delays is not known.

        Examples
        --------
        >>> import symrel as sr
        >>> lamp = sr.Markov({("up", "down"): "lambda"}, down=["down"])
        >>> lamp.delay_failures("tau").reliability().piecewise(2)
        Piecewise((1, t < tau), (exp(-lambda*(t - tau)), t < 2*tau))
        """
        if not isinstance(n, int) or n < 1:
            raise ModelError(f"the number of pieces must be a whole number from 1 up, not {n!r}")
        if self._unexpanded:
            return self.expanded().piecewise(n)
        length = operations.shortest_delay(self._entries)
        value = self._mapped(lambda entry: operations.piecewise(entry, length, n))
        scope = self._scope.joined()
        scope.require(
            length * n - T, "the time left until the last piece ends", Constraint.POSITIVE
        )
        sentence = "The series in the delay has finitely many terms up to each time:"
        name = self.derivation[-1]._statement.split(" = ")[0]
        recipe = Recipe(Formula.piecewise, (self, n))
        return self._then(
            value, recipe, sentence, name, scope=scope, probability=self._is_probability
        )

    def __getitem__(self, index: operations.Subscript) -> Formula:
        """Take an entry or a block of a matrix.

        ``f[i, j]`` is an entry, and ``f[:2, :]`` a block. A single index counts the entries row by
        row.

        Examples
        --------
        >>> import symrel as sr
        >>> q = sr.Markov([[0, 2], [3, 0]], down=[1]).generator()
        >>> q[1, 0], q[1], q[:1, :]
        (3, 2, Matrix([[-2, 2]]))
        """
        part = operations.part(self._value, index)
        return Formula(part, self._scope, self._steps, Recipe(operator.getitem, (self, index)))

    def __eq__(self, other: object) -> bool:
        """True only for equal functions; but identities of special functions go unseen."""
        try:
            known = _operand(other)  # type: ignore[arg-type]  # it refuses what is no quantity
        except ModelError:
            return NotImplemented
        if (self._unexpanded or known._unexpanded) and self._entries != known._entries:
            return self._equals_unexpanded(known)
        pairs = zip(self._entries, known._entries)
        return self.shape == known.shape and all(a == b or vanishes(a - b) for a, b in pairs)

    def _statements(self) -> list[str]:
        return [step._statement for step in self.derivation]

    def __hash__(self) -> int:
        return hash(self.shape)  # equal formulas may differ in form, so the value cannot be used

    def _combined(self, sign: str, other: Quantity, reflected: bool = False) -> Formula:
        return _combine(sign, other, self) if reflected else _combine(sign, self, other)


def _leading_term(formula: Formula, names: Sequence[str], orders: int) -> Formula:
    """`Formula.leading_term` with positional arguments, as a `Recipe` needs."""
    return formula.leading_term(*names, orders=orders)


class _SympyMatrix(Protocol):
    def tolist(self) -> list[list[Quantity]]: ...


def _is_matrix(thing: Quantity) -> TypeGuard[_SympyMatrix]:
    return getattr(thing, "is_Matrix", False)


def _operand(thing: Quantity) -> Formula:
    """The other side of an operator, as a formula."""
    if isinstance(thing, Formula):
        return thing
    scope = Scope()
    if _is_matrix(thing):
        rows = [[scope.read(x, "an operand", allow="ts") for x in row] for row in thing.tolist()]
        return Formula(rows, scope)
    if is_infinite(thing):
        return Formula(operations.INFINITY, scope)
    return Formula(scope.read(thing, "an operand", allow="ts"), scope)


def _combine(sign: str, first: Quantity, second: Quantity) -> Formula:
    """The result of an operator. Its derivation follows those of both operands."""
    a, b = _operand(first), _operand(second)
    value = operations.combined(sign, a._value, b._value)
    steps = Derivation([*a.derivation, *(step for step in b.derivation if a is not b)])
    steps._add("Combining these results gives", "f", value)
    return Formula(value, a._scope.joined(b._scope), steps, Recipe(_combine, (sign, a, b)))
