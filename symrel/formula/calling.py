"""How a Formula gives numbers: by a call, as a positional function, or to many digits."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeGuard, runtime_checkable

import numpy as np

from symrel.algebra.field import Rat
from symrel.algebra.functions import INFINITY
from symrel.errors import ModelError, PrecisionError
from symrel.formula.base import Effort, FormulaBase
from symrel.formula.points import require_all, table
from symrel.formula.quantities import Key, Name, Quantity, is_infinite, to_field
from symrel.formula.scope import listed
from symrel.numeric import Array, working_precision

if TYPE_CHECKING:
    import mpmath
    from numpy.typing import ArrayLike

Argument: TypeAlias = "Quantity | ArrayLike"  # a parameter's value, or an array of them

_MOST_DIGITS = 5000
_GUARD_BITS = 6  # beyond the digits asked for, so that rounding leaves the last one right
_EXACT_INTEGERS = 2**53  # a float holds every whole number up to this


class Evaluable(FormulaBase):
    """The members of a Formula that give numbers."""

    # Whether a float or an array comes back depends on shapes, which types cannot tell.
    def __call__(
        self, values: Mapping[Key, Argument] | None = None, /, *more: Argument, **named: Argument
    ) -> Any:
        """Evaluate the formula, at one point or over arrays.

        Parameters
        ----------
        values : mapping, optional
            Values by name or by SymPy symbol. A value is a number, an array, or an exact number
            such as ``"1/3"``; ``t`` may be infinite. Arrays are broadcast together, as in NumPy.
            A parameter of the model that has dropped out of the formula is accepted.
        *more
            Refused, with a message: for positional values, see `lambdify`.
        **named
            Values as keywords, which override the mapping. Write ``lambda_`` for ``lambda``.

        Returns
        -------
        float or numpy.ndarray
            An array has the broadcast shape of the values, followed by the formula's `shape`.

        Raises
        ------
        ModelError
            If a name is unknown or has no value, a value is one that the model does not allow,
            such as a negative rate, or the formula has no finite real value there.
        PrecisionError
            If the promised accuracy cannot be reached: a relative error of 1e-12, or of 1e-9
            past 1,000 states and where a transform is inverted or integrated numerically.

        Examples
        --------
        >>> import symrel as sr
        >>> mttf = sr.KOutOfN(1, 2, "lambda", "mu").mttf()
        >>> mttf(lambda_=1, mu=5)
        4.0
        >>> mttf({"lambda": 1}, mu=[1, 3, 5])
        array([2., 3., 4.])
        """
        return _call(self, self._scope.named(values, named, more))

    def lambdify(self, *names: Name | Sequence[Name]) -> Lambdified:
        """Make a function of positional arguments, which is vectorised and can be pickled.

        Parameters
        ----------
        *names : str or sympy.Symbol
            The function's arguments, in order, or one list of them. By default, `parameters`.

        Returns
        -------
        callable
            It gives what a call of the formula gives.

        Raises
        ------
        ModelError
            If a name is unknown or repeated, or a parameter is left out.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Uniform(0, "b").mean().lambdify("b")([1, 2])
        array([0.5, 1. ])
        """
        keys = names[0] if len(names) == 1 and isinstance(names[0], list | tuple) else names
        return Lambdified(self, [self._scope.known(key) for key in keys] or self.parameters)

    def evalf(
        self, digits: int = 15, values: Mapping[Key, Quantity] | None = None, /, **named: Quantity
    ) -> mpmath.mpf | mpmath.matrix:
        """Evaluate the formula at one point, to any number of digits.

        Parameters
        ----------
        digits : int, default 15
            How many significant digits must be correct, from 1 to 5000.
        values : mapping, optional
            Numbers by name or by SymPy symbol. A float is taken at its binary value, so write
            ``"0.1"`` for exactly a tenth.
        **named
            Numbers as keywords, which override the mapping.

        Returns
        -------
        mpmath.mpf or mpmath.matrix
            ``mpmath.nstr`` shows all the digits.

        Raises
        ------
        ModelError
            If ``digits`` is out of range, or a value is missing or not allowed.
        PrecisionError
            If that many digits cannot be had.

        Examples
        --------
        >>> import mpmath, symrel as sr
        >>> mpmath.nstr(sr.Exponential(1).sf().evalf(25, t=1), 25)
        '0.3678794411714423215955238'
        """
        import mpmath

        given = self._scope.named(values, named)
        if not isinstance(digits, numbers.Integral) or not 0 < digits <= _MOST_DIGITS:
            raise ModelError(
                f"digits must be a whole number from 1 to {_MOST_DIGITS}, not {digits!r}"
            )
        formula = _needing_only(self, given)
        constant = formula.subs({name: _exact_value(x) for name, x in given.items()})
        require_all(constant, ())
        bits = math.ceil(digits * math.log2(10)) + _GUARD_BITS
        try:
            entries = _to_mpmath(constant, bits)
        except PrecisionError:
            if not (constant._unexpanded and (closed := constant._closed_form(Effort.PATIENT))):
                raise
            entries = _to_mpmath(closed, bits)
        if not constant.shape:
            return entries[0]
        width = constant.shape[1]
        return mpmath.matrix([entries[i : i + width] for i in range(0, len(entries), width)])

    def __float__(self) -> float:
        if self.shape not in ((), (1, 1)):
            raise ModelError("a matrix is not one number; call it, or take an entry with [i, j]")
        return float(self().item() if self.shape else self())

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)


class Lambdified:
    """What ``Formula.lambdify`` returns: positional, vectorised and picklable."""

    def __init__(self, formula: FormulaBase, names: Sequence[str]) -> None:
        if len(set(names)) < len(names):
            raise ModelError(f"a name is listed twice in {', '.join(names)}")
        if missing := set(formula.parameters).difference(names):
            raise ModelError(
                f"the formula also depends on {listed(missing)}; list it, or use subs(...) first"
            )
        self._formula, self._names = formula, tuple(names)

    def __call__(self, *values: Argument) -> Any:
        if len(values) != len(self._names):
            raise ModelError(
                f"expected {len(self._names)} values ({', '.join(self._names)}), not {len(values)}"
            )
        return _call(self._formula, dict(zip(self._names, values)))

    def __repr__(self) -> str:
        return f"<function of ({', '.join(self._names)})>"


def _needing_only(formula: FormulaBase, given: Collection[str]) -> FormulaBase:
    """The formula, if these names are enough. An unexpanded one may hold some that cancel."""
    if formula._unexpanded and not set(formula.parameters) <= set(given):
        formula = formula._closed_form(Effort.PROMPT) or formula
    require_all(formula, given)
    return formula


def _call(formula: FormulaBase, given: Mapping[str, Argument]) -> float | Array:
    """Exact values are substituted; the others are broadcast together and evaluated as floats."""
    formula = _needing_only(formula, given)
    if exact := {name: x for name, x in given.items() if _is_exact(x)}:
        formula = formula.subs(exact)
        given = {name: x for name, x in given.items() if name not in exact}
        require_all(formula, given)
    arrays = {name: _array(name, x) for name, x in given.items()}
    try:
        shape = np.broadcast_shapes(*(x.shape for x in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in arrays.items() if x.shape)
        raise ModelError(f"the arrays cannot be broadcast together: {shapes}") from None
    points = {
        name: x.ravel()[0] if x.size == 1 else np.broadcast_to(x, shape).reshape(-1)
        for name, x in arrays.items()
    }
    result = table(formula, points, math.prod(shape)).reshape(shape + formula.shape)
    return result if result.ndim else float(result)


def _is_exact(value: Argument) -> TypeGuard[Quantity]:
    """Whether it is one quantity that a float could round: a fraction, a string, SymPy's."""
    if isinstance(value, numbers.Integral):
        return abs(int(value)) > _EXACT_INTEGERS
    if isinstance(value, float | np.generic):
        return False
    return np.isscalar(value) or hasattr(value, "is_number")


def _array(name: str, value: Argument) -> Array:
    try:
        array = np.asarray(value)
        if value is None or np.iscomplexobj(array):
            raise TypeError
        return array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise ModelError(
            f"{name} must be a real number or an array of them, not {value!r:.60}"
        ) from None


@runtime_checkable
class _MpmathFloat(Protocol):
    """An ``mpmath.mpf``, of any context, described without importing mpmath."""

    @property
    def man_exp(self) -> tuple[int, int]: ...
    def __float__(self) -> float: ...
    def __lt__(self, other: int, /) -> bool: ...


def _exact_value(value: Quantity) -> Quantity:
    """The quantity as an element, or as it is if infinite. A binary float keeps all its bits."""
    if is_infinite(value):
        return value
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return Rat.of(Fraction(*value.as_integer_ratio()))
    if isinstance(value, _MpmathFloat) and math.isfinite(value):
        mantissa, exponent = value.man_exp
        size = abs(int(mantissa)) * Fraction(2) ** exponent
        return Rat.of(-size if value < 0 else size)
    return to_field(value, {})


def _to_mpmath(constant: FormulaBase, bits: int) -> list[mpmath.mpf]:
    """The entries of a formula without parameters, with that many correct bits."""
    import mpmath

    def converted(position: int) -> mpmath.mpf:
        evaluator = constant._evaluator(position)
        middle = evaluator.ball({}, bits, zero=evaluator.negligible(bits)).mid()
        with working_precision(bits), mpmath.workprec(bits):  # threads share mpmath's too
            return mpmath.mpf(tuple(map(int, middle.man_exp())))

    return [mpmath.inf if x == INFINITY else converted(i) for i, x in enumerate(constant._entries)]
