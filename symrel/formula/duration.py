"""Duration: the distribution of a time, whether it goes into a model or comes out of one."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from symrel.algebra.calculus import vanishes
from symrel.algebra.delays import delayed_parts, delays
from symrel.algebra.field import Rat, S, T, total
from symrel.algebra.functions import INFINITY
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.residues import is_rational
from symrel.errors import ModelError
from symrel.formula.derivation import DurationExplanation
from symrel.formula.distribution import Distribution
from symrel.formula.formula import Formula
from symrel.formula.quantities import Quantity, is_infinite
from symrel.formula.scope import AtTime, Constraint, Recipe, Scope
from symrel.formula.summaries import Summaries

if TYPE_CHECKING:
    import sympy

_MOST_SHOWN = 200  # terms of a mean that Jupyter spells out


def read_time(scope: Scope, t: Quantity) -> Rat | None:
    """The argument t of a measure. None stands for the long run."""
    if isinstance(t, list | tuple) or getattr(t, "ndim", 0) > 0:
        raise ModelError(
            "t is one time here; for many, call the formula, as in availability()(t=[1, 2])"
        )
    return None if is_infinite(t) else scope.read(t, "the time t", Constraint.TIME, allow="t")


def _density_sentence(density: Rat) -> str:
    """A sum of exponentials leaves room for an atom only at 0."""
    is_smooth = all(
        atom.label == "exp" or (isinstance(atom, InverseLaplace) and is_rational(atom.args[0]))
        for atom in density.atoms
    )
    which = "for $t > 0$" if is_smooth and density.atoms else "of the continuous part"
    return f"Inverting the transform gives the density {which}:"


class Duration(Summaries):
    """The distribution of a time, with the method names of ``scipy.stats``.

    `Exponential`, `Weibull` and the like declare one, and measures such as ``down_time`` return
    one. X stands for the time.

    Examples
    --------
    >>> import symrel as sr
    >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
    >>> unit.down_time().pdf(), unit.down_time().mean()
    (mu*exp(-mu*t), 1/mu)
    """

    def __init__(
        self,
        distribution: Distribution,
        scope: Scope,
        explanation: DurationExplanation | None = None,
    ) -> None:
        self._distribution, self._scope = distribution, scope
        self._explanation = explanation or DurationExplanation()
        self._recipe: Recipe | None = None  # set by the measure that returns it

    def __reduce__(self) -> tuple[object, ...]:
        assert self._recipe is not None
        return Recipe.redo, (self._recipe, {})

    def _substituted(self, values: Mapping[str, Rat]) -> Duration:
        assert self._recipe is not None
        return self if self._scope.names.isdisjoint(values) else self._recipe.redo(values)

    def _at(
        self,
        t: Quantity,
        method: Callable[..., Formula],
        function: Callable[[Rat | None], Rat],
        sentence: str | Callable[[Rat], str],
        statement: str,
        transform: Callable[[], Rat] | None = None,
    ) -> Formula:
        """A function of time at t, with its derivation and, if t is the symbol, its transform."""
        scope, steps = self._scope.joined(), self._steps()
        time = read_time(scope, t)
        value = function(time)
        sentence = sentence if isinstance(sentence, str) else sentence(value)
        if time is None:
            statement = statement.replace("(t)", r"(\infty)")
        elif time != T:
            sentence = sentence.removesuffix(" is").removesuffix(":") + ", at the given time:"
        steps._add(sentence, statement, value)
        probability = method in (Duration.cdf, Duration.sf)
        known = transform if time is not None and time == T else None
        return Formula(
            value, scope, steps, AtTime(method, (self, t)), probability=probability, transform=known
        )

    def pdf(self, t: Quantity = "t") -> Formula:
        """The probability density. It leaves out the `atoms`, if there are any.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            f(t).

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Erlang(2, "mu").pdf()
        mu**2*t*exp(-mu*t)
        """
        distribution = self._distribution
        return self._at(
            t,
            Duration.pdf,
            lambda time: Rat.of(0) if time is None else distribution.pdf(time),
            _density_sentence,
            "f(t)",
            lambda: distribution.transform() - distribution.jumps(),
        )

    def cdf(self, t: Quantity = "t") -> Formula:
        """The distribution function: the probability that the time is at most t.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            F(t) = P(X <= t).

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Uniform(0, 4).cdf(1)
        1/4
        """
        distribution = self._distribution
        return self._at(
            t,
            Duration.cdf,
            lambda time: distribution.mass() if time is None else distribution.cdf(time),
            "The distribution function is the inverse of $f^{*}(s)/s$:",
            "F(t)",
            lambda: distribution.transform() / S,
        )

    def sf(self, t: Quantity = "t") -> Formula:
        """The survival function: the probability that the time exceeds t.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            R(t) = P(X > t).

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Weibull("k", "eta").sf()
        exp(-(t/eta)**k)
        """
        distribution = self._distribution
        return self._at(
            t,
            Duration.sf,
            lambda time: 1 - distribution.mass() if time is None else distribution.sf(time),
            "The survival function is the inverse of $(1 - f^{*}(s))/s$:",
            "R(t)",
            lambda: (1 - distribution.transform()) / S,
        )

    def hazard(self, t: Quantity = "t") -> Formula:
        """The hazard rate: the density divided by the survival function.

        Parameters
        ----------
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the limit.

        Returns
        -------
        Formula
            h(t) = f(t)/R(t).

        Raises
        ------
        ModelError
            If the time is sure to have passed by t, or t is ``oo`` and the limit is not derived.
            It is for the named distributions, and for a model with phase-type, fixed or uniform
            times, unless it has maintenance or a cycle of fixed times.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Exponential("lambda").hazard()
        lambda
        """

        def ratio(time: Rat | None) -> Rat:
            if time is None:
                return self._distribution.final_hazard()
            if not (survival := self._distribution.sf(time)):
                raise ModelError("there is no hazard rate where the time is sure to have passed")
            return self._distribution.pdf(time) / survival

        return self._at(t, Duration.hazard, ratio, "The hazard rate is", "h(t) = f(t)/R(t)")

    def laplace(self) -> Formula:
        """The Laplace transform of the distribution, E[exp(-s X)].

        Returns
        -------
        Formula
            A function of s.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Deterministic("d").laplace()
        exp(-d*s)
        """
        steps, value = self._steps(), self._distribution.transform()
        statement = rf"f^{{*}}(s) = \mathrm{{E}}[e^{{-s {self._explanation.symbol}}}]"
        steps._add("The transform of the distribution is", statement, value)
        transform = Formula(value, self._scope, steps, Recipe(Duration.laplace, (self,)))
        transform._density = self.pdf
        return transform

    def atoms(self, until: Quantity | None = None) -> dict[sympy.Expr, Formula]:
        """The single values that the time takes with a positive probability.

        A fixed time has one such atom. A time that may never end has one at ``oo``.

        Parameters
        ----------
        until : quantity, optional
            The latest value to list. It is needed where there are infinitely many.

        Returns
        -------
        dict
            {value, as a SymPy expression: its probability}.

        Raises
        ------
        ModelError
            If there are infinitely many and ``until`` is not given, or it cannot be compared with a
            value.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Deterministic(2).atoms(), sr.Exponential(1).atoms()
        ({2: 1}, {})
        """
        jumps = self._distribution.jumps()
        if until is None and delays(jumps.denominator):
            raise ModelError(
                "there are infinitely many atoms; ask for those up to a time, with until="
            )
        end = None if until is None else Scope().read(until, "until", Constraint.TIME)

        def wanted(time: Rat) -> bool:
            if end is not None and (end - time).sign() is None:
                raise ModelError(f"cannot tell whether {time} comes before {end}; give them values")
            return end is None or (end - time).sign() != -1

        masses: dict[Rat, Rat] = {}
        for time, mass in [
            *delayed_parts(jumps, wanted),
            (INFINITY, 1 - self._distribution.mass()),
        ]:
            masses[time] = masses.get(time, Rat.of(0)) + mass
        return {
            Formula(time, self._scope).expr: self._atom(time, mass)
            for time, mass in masses.items()
            if not vanishes(mass)
        }

    def _atom(self, time: Rat, mass: Rat | None = None) -> Formula:
        """The probability of one value, which is derived unless it is given."""
        if mass is None and time == INFINITY:
            mass = 1 - self._distribution.mass()
        elif mass is None:
            parts = delayed_parts(self._distribution.jumps(), lambda d: (time - d).sign() in (0, 1))
            mass = total(part for delay, part in parts if delay == time)
        recipe = Recipe(Duration._atom, (self, time))
        return Formula(mass, self._scope, self._steps(), recipe, probability=True)

    @cached_property
    def _shown_mean(self) -> Formula:
        return self.mean()

    def __repr__(self) -> str:
        return f"<Duration with mean {self._shown_mean!r}>"

    def _repr_latex_(self) -> str | None:
        if self._shown_mean._size > _MOST_SHOWN:
            return None
        return (
            rf"$\displaystyle \mathrm{{E}}[{self._explanation.symbol}] = "
            rf"{self._shown_mean.latex()}$"
        )
