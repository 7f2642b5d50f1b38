"""What every model has: its declaration, and the ways to make another model from it."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import wraps
from types import MappingProxyType
from typing import TYPE_CHECKING, ParamSpec, Self, TypeVar

from symrel import saving
from symrel.algebra.field import Rat
from symrel.declarations import Annotations, ModelDeclaration
from symrel.declarations.base import substituted_field
from symrel.errors import ModelError
from symrel.formula.duration import Duration
from symrel.formula.formula import Formula
from symrel.formula.quantities import Quantity
from symrel.formula.scope import VARIABLES, Recipe, Scope
from symrel.models.arguments import as_argument
from symrel.numeric import Evaluator

if TYPE_CHECKING:
    import sympy

_FLOAT_BITS = 60  # a few more than the 53 of a float

Arguments = ParamSpec("Arguments")
Kind = TypeVar("Kind", bound="BaseModel")
Result = TypeVar("Result", bound=Formula | Duration | tuple[Formula, Formula])


class BaseModel:
    """An immutable object, which is equal to another if their declarations are.

    A kind of model is one subclass. Its constructor reads the arguments into ``_scope`` and sets
    ``_declaration``, whose fields are named like those arguments.
    """

    _declaration: ModelDeclaration
    _scope: Scope
    _title = ""
    _values: Mapping[str, Rat] = MappingProxyType({})  # a file's values for its parameters
    _annotations = Annotations()  # a file's labels and rewards

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError("a model cannot be changed; subs(...) makes a new one")
        super().__setattr__(name, value)

    def _fields(self) -> dict[str, object]:
        """The declaration's fields. A model that wraps another puts that model itself here."""
        return self._declaration.arguments

    def _kind(self) -> str:
        """What the model is, in a few words."""
        return f"{type(self).__name__} model"

    def __reduce__(self) -> tuple[object, ...]:
        state = self._fields(), self._scope.symbols, self._title, dict(self._values)
        return _rebuilt, (type(self), *state, self._annotations)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other._declaration == self._declaration

    def __hash__(self) -> int:
        return hash((type(self), self._declaration.names))

    def _substituted(self, values: Mapping[str, Rat]) -> Self:
        if self._scope.names.isdisjoint(values):
            return self
        self._scope.substituted(values)  # its errors name the place
        fields = self._substituted_fields(values)
        left = {name: value for name, value in self._values.items() if name not in values}
        annotations = self._annotations.substituted(values)
        return _rebuilt(type(self), fields, self._scope.symbols, self._title, left, annotations)

    def _substituted_fields(self, values: Mapping[str, Rat]) -> dict[str, object]:
        return {
            name: x._substituted(values)
            if isinstance(x, BaseModel)
            else substituted_field(x, values)
            for name, x in self._fields().items()
        }

    def _annotate(self, annotations: Annotations) -> None:
        """Gives a new model the labels and rewards of its file, and their parameters."""
        self._annotations = annotations
        self._scope.names |= annotations.names

    def _inherit(self, other: BaseModel) -> Self:
        """Takes over the names, and all that a file added, from the model that it is made from."""
        self._scope.absorb(other._scope)
        self._title, self._values = other._title, other._values
        self._annotations = other._annotations
        return self

    @property
    def title(self) -> str:
        """The title in the model's file, if it has one.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.title
        ''
        """
        return self._title

    @property
    def values(self) -> dict[str, float]:
        """The numbers that the model's file gives to parameters, ready for ``f(model.values)``.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.values
        {}
        """
        return {
            name: float(Evaluator(value).ball({}, _FLOAT_BITS))
            for name, value in self._values.items()
        }

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, sorted. Those that occur only in rewards are left out.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.KOutOfN(2, 3, "lambda", "mu").parameters
        ('lambda', 'mu')
        """
        in_rewards = self._annotations.names
        left_out = in_rewards and in_rewards - self._declaration.names
        return tuple(name for name in self._names if name not in left_out)

    @property
    def _names(self) -> tuple[str, ...]:
        """All that `subs` takes."""
        return tuple(sorted(self._scope.names - VARIABLES))

    def subs(
        self, values: Mapping[str | sympy.Symbol, Quantity] | None = None, /, **named: Quantity
    ) -> Self:
        """Make the same model with some parameters fixed, or written in terms of others.

        Parameters
        ----------
        values : mapping, optional
            {name or SymPy symbol: quantity}.
        **named : quantity
            The same by keyword; write ``lambda_`` for lambda.

        Returns
        -------
        Model or Possibilistic
            A model of the same kind.

        Raises
        ------
        ModelError
            If a name is unknown, or a value makes the model invalid, as a negative rate does.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.KOutOfN(1, 2, "lambda", "mu").subs({"lambda": 1}).mttf()
        mu/2 + 3/2
        """
        scope = Scope()
        given = self._scope.named(values, named)
        if reserved := VARIABLES.intersection(given):
            raise ModelError(
                f"{min(reserved)} is no parameter of the model; give it to the measure"
            )
        model = self._substituted(
            {name: scope.read(x, f"the value of {name}") for name, x in given.items()}
        )
        model._scope.symbols.update(scope.symbols | model._scope.symbols)
        return model

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file: TOML (.toml), or PRISM (.sm, .prism).

        Parameters
        ----------
        path : str or path
            The file, whose suffix chooses the format.

        Raises
        ------
        ModelError
            If the suffix is unknown, or the format cannot hold this model.

        Examples
        --------
        >>> import pathlib, tempfile, symrel as sr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sr.KOutOfN(1, 2, "lambda", "mu").save(path := pathlib.Path(folder, "pair.toml"))
        ...     sr.load(path).mttf()
        (3*lambda + mu)/(2*lambda**2)
        """
        extras = self._title, self._values, self._annotations_to_save()
        saving.save(path, self._declaration, *extras, self._listed_chain)

    def _annotations_to_save(self) -> Annotations:
        return self._annotations

    def _listed_chain(self) -> saving.ListedChain | None:
        """The states and rates, if the model is a Markov chain."""
        return None


def _rebuilt(
    kind: Callable[..., Kind],
    fields: dict[str, object],
    symbols: dict[str, sympy.Symbol],
    title: str,
    values: dict[str, Rat],
    annotations: Annotations | None = None,
) -> Kind:
    model = kind(**as_argument(fields, symbols))
    model._title, model._values = title, values
    model._scope.symbols.update(symbols)
    if annotations is not None:
        model._annotate(annotations)
    return model


def measure(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Marks a model's method, so that its result remembers the call that made it.

    Setting a rate to 0 can change a result's form. The result is then derived afresh, by the
    same call on the model with those values fixed.
    """

    @wraps(method)
    def recorded(*args: Arguments.args, **named: Arguments.kwargs) -> Result:
        result = method(*args, **named)
        call, model = _MeasureCall(method.__name__, args[1:], named), args[:1]
        if isinstance(result, tuple):
            for position, part in enumerate(result):
                part._recipe = Recipe(replace(call, position=position), model)
        else:
            result._recipe = Recipe(call, model)
        return result

    return recorded


@dataclass(frozen=True, eq=False)
class _MeasureCall:
    """A call to repeat on another model. ``position`` picks one of a pair of results."""

    name: str
    args: tuple[object, ...]
    named: Mapping[str, object]
    position: int | None = None

    def __call__(self, model: BaseModel) -> Formula | Duration:
        result = getattr(model, self.name)(*self.args, **self.named)
        return result if self.position is None else result[self.position]

    def in_long_run(self, model: BaseModel) -> Formula | Duration:
        """The same measure at t = oo."""
        method = getattr(model, self.name)
        bound = inspect.signature(method).bind(*self.args, **self.named)
        return method(**bound.arguments | {"t": "oo"})
