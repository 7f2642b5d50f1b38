"""System: components, and a condition that says when they make a working whole."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from symrel.algebra.field import Rat
from symrel.budget import is_expanding
from symrel.declarations import ComponentDeclaration, State, SystemDeclaration
from symrel.declarations.conditions import Condition
from symrel.errors import ModelError, suggestion
from symrel.explanations import systems as explanations
from symrel.formula.derivation import Derivation, Step
from symrel.formula.duration import read_time
from symrel.formula.formula import Formula
from symrel.formula.quantities import Quantity
from symrel.formula.scope import Recipe, Scope, substitute_in
from symrel.models import system_arguments as read
from symrel.models.base import _MeasureCall, _rebuilt
from symrel.models.component import Component, component_of
from symrel.models.composed import Composed, RenewedSystem, behaviour_of
from symrel.models.durations import duration_of, mean_rate
from symrel.models.markov import Markov
from symrel.models.model import Model
from symrel.models.validation import Initial, States, whole
from symrel.theory.renewal import RenewalSystem
from symrel.theory.systems.behaviour import Behaviour
from symrel.theory.systems.importance import KINDS, importances, minimal_cut_sets
from symrel.theory.systems.methods import Methods, Sources

Text = TypeVar("Text", bound=str | Condition)  # of a condition

_MOST_SHOWN = 12  # components and blocks in Jupyter
_MOST_CHARACTERS = 300  # of a condition there


class System(Composed):
    """A system of components: a block diagram, a fault tree or a network.

    Units go on failing and being repaired while the system is down. A condition is made of names,
    ``&``, ``|``, ``!``, brackets, ``true``, ``false``, ``at_least(k, ...)``,
    ``connected(node, node, ...)``, ``spare(a, b, ...)`` and, in a fault tree,
    ``in_order(a, b, ...)``. A name with other characters than letters, digits and ``_`` goes in
    quotes.

    Parameters
    ----------
    components : mapping
        {name: Component, or any stochastic model}. Each name is a unit of its own.
    works : str, optional
        The condition on which the system works. A name in it means "works".
    fails : str, optional
        In place of ``works``, the condition on which it has failed. A name means "has failed".
    blocks : mapping, optional
        {name: condition}: named parts or gates, in the same sense.
    links : mapping, optional
        {component: (node, node)} for ``connected``, or (node, "->", node) if it is one-way.
    crews : int or list, optional
        The number of repairers, or a list of ``{"count": c, "repairs": [names]}``. The broken
        units that come first in ``components`` are under repair. By default each has its own.
    common_causes : list, optional
        Each ``{"members": [names], "beta": b}``, with a ``"name"`` if wanted: the share b of the
        members' common failure rate goes to one more event, which fails them all.
    triggers : mapping, optional
        {condition: [names]}: when the condition comes true, these components fail.
    sequences : list, optional
        Lists of components, of which none can fail before the one ahead of it has.

    Raises
    ------
    ModelError
        If a name is unknown or unused, blocks form a cycle, k is out of range, or the members of a
        common cause are unlike.

    Examples
    --------
    >>> import symrel as sr
    >>> pump = sr.Component("lambda", "mu")
    >>> pair = sr.System({"pump1": pump, "pump2": pump}, works="pump1 | pump2")
    >>> pair.mttf()
    (3*lambda + mu)/(2*lambda**2)
    """

    _declaration: SystemDeclaration

    def __init__(
        self,
        components: Mapping[str, Component | Model],
        *,
        works: str | Condition | None = None,
        fails: str | Condition | None = None,
        blocks: Mapping[str, str | Condition] | None = None,
        links: Mapping[str, Sequence[str | int]] | None = None,
        crews: int | Iterable[Mapping[str, object]] | None = None,
        common_causes: Iterable[Mapping[str, object]] = (),
        triggers: Mapping[Text, Sequence[str]] | None = None,
        sequences: Iterable[Sequence[str]] = (),
    ) -> None:
        self._components = dict(read.table(components, "components", "{name: Component}"))
        self._scope = _scope_of(self._components)
        if (works is None) == (fails is None):
            raise ModelError("give either works= (a block diagram) or fails= (a fault tree)")
        units = {name: unit._declaration for name, unit in self._components.items()}
        named = read.read_blocks(blocks, units)
        known = dict.fromkeys([*units, *named])
        self._declaration = SystemDeclaration(
            components=units,
            works=None if works is None else read.read_condition(works, "works"),
            fails=None if fails is None else read.read_condition(fails, "fails"),
            blocks=named,
            links=read.read_links(links, known),
            crews=read.read_crews(crews, units),
            common_causes=read.read_common_causes(common_causes, units, known, self._scope),
            triggers=read.read_triggers(triggers, units),
            sequences=read.read_sequences(sequences, units),
        )
        self._structure = read.checked_structure(self._declaration)
        self._last_importances: tuple[object, dict[str, Rat], list[Step]] = None, {}, []

    def _fields(self) -> dict[str, object]:
        declared = self._declaration
        crews = declared.crews
        return declared.arguments | {
            "components": self._components,
            "links": {name: link.row for name, link in declared.links.items()},
            "crews": tuple(map(vars, crews)) if isinstance(crews, tuple) else crews,
            "common_causes": tuple(cause.arguments for cause in declared.common_causes),
        }

    def _substituted_fields(self, values: Mapping[str, Rat]) -> dict[str, object]:
        return substitute_in(self._fields(), values)

    def _kind(self) -> str:
        count = len(self._components)
        return f"System of {count:,} component{'s' * (count != 1)}"

    def _repr_markdown_(self) -> str:
        declared = self._declaration
        sense = "fails" if declared.is_fault_tree else "works"
        lines = [f"**{self._kind()}**", "", f"- {sense} if {_as_code(declared.top)}"]
        for named in declared.blocks, self._components:
            shown = list(named.items())[:_MOST_SHOWN]
            lines += [f"- {_as_code(name)}: {_as_code(value)}" for name, value in shown]
            lines += [f"- and {len(named) - len(shown):,} more"] * (len(named) > len(shown))
        return "\n".join(lines)

    @cached_property
    def _methods(self) -> Methods:
        models = {name: x for name, x in self._components.items() if isinstance(x, Model)}
        behaviours = {id(model): behaviour_of(model) for model in models.values()}
        sources = Sources(
            clock=lambda declared: duration_of(declared, {})._clock,
            behaviour=lambda name: behaviours[id(models[name])],
            system=lambda name: models[name]._system,
        )
        return Methods(self._structure, sources)

    @property
    def _behaviour(self) -> Behaviour:
        return self._methods.independent

    @property
    def _long_run(self) -> Behaviour:
        return self._methods.long_run

    @cached_property
    def _chain(self) -> Markov:
        declared = self._methods.dynamics(self._structure).markov()
        if not self._declaration.is_fault_tree:  # a name means "works"
            declared.states.variables = {x: v == 0 for x, v in declared.states.variables.items()}
        chain = Markov(**declared.arguments)._inherit(self)
        chain._annotations = self._annotations.listed(lambda x: chain._selector.listed(x, "states"))
        return chain

    def _list_states(self) -> States:
        return self._chain._states

    def _build_system(self) -> RenewalSystem:
        return self._chain._system

    def markov(self) -> Markov:
        """Make the same system as a Markov chain, in which identical units are only counted.

        Returns
        -------
        Markov
            Its states are named by what has failed.

        Raises
        ------
        ModelError
            If a time is not phase-type, or a unit is tested.
        LimitError
            If the chain has too many states to list.

        Examples
        --------
        >>> import symrel as sr
        >>> units = {"a": sr.Component("lambda", "mu"), "b": sr.Component("kappa", "mu")}
        >>> sr.System(units, works="a | b").markov().down
        ('a failed, b failed',)
        """
        return self._chain

    def cut_sets(self, max_order: int | None = None) -> list[frozenset[str]]:
        """The smallest sets of units whose failure brings the system down.

        A common cause is a unit of its own, and a triggered unit fails with its trigger. Spare and
        in_order gates need all their inputs. Under a negation, only the failed units are listed.

        Parameters
        ----------
        max_order : int, optional
            The most units in a set.

        Returns
        -------
        list of frozenset
            The minimal cut sets as sets of names, smallest first.

        Raises
        ------
        LimitError
            If there are too many to list. The message gives their number.

        Examples
        --------
        >>> import symrel as sr
        >>> units = dict.fromkeys("abc", sr.Component("lambda"))
        >>> [sorted(names) for names in sr.System(units, works="a & (b | c)").cut_sets()]
        [['a'], ['b', 'c']]
        """
        order = None if max_order is None else whole(max_order, "max_order", least=0)
        names = [unit.name for unit in self._structure.units]
        return [frozenset(names[i] for i in x) for x in minimal_cut_sets(self._structure, order)]

    def importance(self, kind: str = "birnbaum", t: Quantity = "t") -> dict[str, Formula]:
        """How much each unit matters to the unavailability U.

        Parameters
        ----------
        kind : str, optional
            ``"birnbaum"`` is U given that the unit has failed, less U given that it works.
            ``"criticality"`` is that times the unit's own unavailability, over U.
            ``"fussell-vesely"`` is the share of U in which a minimal cut set with the unit has
            failed. ``"raw"``, the risk achievement worth, is U given that it has failed, over U.
            ``"rrw"``, the risk reduction worth, is U over U given that it works.
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run. With tests, the long run compares averages over time.

        Returns
        -------
        dict
            {name: Formula}, for each component and each common cause.

        Raises
        ------
        ModelError
            If the kind is unknown, or it divides by a probability that is 0.

        Examples
        --------
        >>> import symrel as sr
        >>> units = {"a": sr.Component(probability="p"), "b": sr.Component(probability="q")}
        >>> sr.System(units, fails="a & b").importance("birnbaum")
        {'a': q, 'b': p}
        """
        word = str(kind).lower().replace("_", "-")
        if word not in KINDS:
            raise ModelError(f"unknown importance {kind!r:.60}{suggestion(kind, KINDS)}")
        scope = self._scope.joined()
        time = read_time(scope, t)
        return {
            x.name: self._importance(word, x.name, t, (scope, time)) for x in self._structure.units
        }

    def _importance(
        self, kind: str, name: str, t: Quantity, read: tuple[Scope, Rat | None] | None = None
    ) -> Formula:
        """One unit's. All are derived together, and kept for the next unit that asks."""
        scope, time = read or ((own := self._scope.joined()), read_time(own, t))
        request, static = (kind, time, is_expanding()), self._methods.independent
        if (known := self._last_importances)[0] != request:
            names = (unit.name for unit in self._structure.units)
            values = dict(zip(names, importances(self._methods, kind, time)))
            basis = explanations.importance_basis(static, long_run=time is None)
            known = self._last_importances = request, values, basis
        _, values, basis = known
        last = explanations.importance(
            kind, name, time is None and bool(static.periods), values[name]
        )
        recipe = Recipe(_MeasureCall("_importance", (kind, name, t), {}), (self,))
        return Formula(values[name], scope, Derivation([*basis, last]), recipe)

    def maintain_every(
        self, period: Quantity, restore: Mapping[State, Initial] | None = None
    ) -> Model:
        if restore is None:
            return RenewedSystem(self, period)
        return super().maintain_every(period, restore)

    def exponential(self) -> Model:
        units = {name: _exponential(unit) for name, unit in self._components.items()}
        fields = self._fields() | {"components": units}
        return _rebuilt(System, fields, self._scope.symbols, "", {})._inherit(self)


def _exponential(unit: Component | Model) -> Component | Model:
    if isinstance(unit, Model):
        return unit.exponential()
    declared: ComponentDeclaration = unit._declaration
    failure, repair = (x and mean_rate(x) for x in (declared.failure, declared.repair))
    return component_of(replace(declared, failure=failure, repair=repair), unit._scope.symbols)


def _as_code(thing: object) -> str:
    """In Markdown, such that nothing in it is read as markup."""
    text = " ".join(str(thing).replace("`", "'").split())
    return f"`{text[:_MOST_CHARACTERS]}{' ...' * (len(text) > _MOST_CHARACTERS)}`"


def _scope_of(components: Mapping[str, Component | Model]) -> Scope:
    """The names and conditions of all the components; a condition's place names its first."""
    if not components:
        raise ModelError("components: a system needs at least one")
    scope = Scope()
    for name, unit in components.items():
        read.read_name(name, "components")
        if not isinstance(unit, Component | Model):
            raise ModelError(
                f"component {name!r} is a Component or a stochastic model, not {unit!r:.60}"
            )
        own = unit._scope
        scope.names |= own.names
        for key, symbol in own.symbols.items():
            scope.symbols.setdefault(key, symbol)
        for pair, held in own.conditions.items():
            if pair not in scope.conditions:
                scope.conditions[pair] = replace(held, place=f"component {name!r}: {held.place}")
    return scope
