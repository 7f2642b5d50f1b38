"""The distributions that a user can put into a model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

from symrel import declarations
from symrel.algebra.field import ONE, ZERO, Rat, total
from symrel.algebra.matrices import Matrix
from symrel.algebra.parser import canonical_name
from symrel.declarations import DurationDeclaration, RateOrDuration
from symrel.errors import ModelError
from symrel.formula.duration import Duration
from symrel.formula.formula import Formula
from symrel.formula.quantities import Quantity
from symrel.formula.scope import Constraint, Scope, shown
from symrel.models.rounding import explained_by_rounding, nearly_zero, precision_of
from symrel.models.validation import SquareMatrix, probabilities, square, vector, whole
from symrel.theory import clocks
from symrel.theory.clocks import Clock, PhaseTypeClock
from symrel.theory.graphs import reaching

if TYPE_CHECKING:
    import sympy

_MOST_STAGES = 1000  # of an Erlang time, whose matrix is stored in full


class ParametricDuration(Duration):
    """A distribution that a user declares, and can put into a model."""

    def __init__(self, declaration: DurationDeclaration, clock: Clock, scope: Scope) -> None:
        super().__init__(clock, scope)
        self._declaration, self._clock = declaration, clock

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuilt, (type(self), self._declaration, self._scope.symbols)

    def _substituted(self, values: Mapping[str, Rat]) -> ParametricDuration:
        return _rebuilt(type(self), self._declaration.substituted(values), self._scope.symbols)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other._declaration == self._declaration

    def __hash__(self) -> int:
        return hash(self._declaration)

    def __repr__(self) -> str:
        def text(value: object) -> str:
            if isinstance(value, tuple):
                return f"[{', '.join(map(text, value))}]"
            return str(Formula(value, self._scope)) if isinstance(value, Rat) else repr(value)

        return (
            f"{type(self).__name__}({', '.join(map(text, self._declaration.arguments.values()))})"
        )


def _rebuilt(
    kind: Callable[..., ParametricDuration],
    declaration: DurationDeclaration,
    symbols: dict[str, sympy.Symbol],
) -> ParametricDuration:
    duration = kind(**declaration.arguments)
    duration._scope.symbols.update(symbols)
    return duration


class Exponential(ParametricDuration):
    """The exponential distribution.

    Parameters
    ----------
    rate : quantity
        1 over the mean, positive.

    Raises
    ------
    ModelError
        If the rate is not positive.

    Examples
    --------
    >>> import symrel as sr
    >>> sr.Exponential("1/MTTR").mean()
    MTTR
    """

    _declaration: declarations.ExponentialDeclaration

    def __init__(self, rate: Quantity) -> None:
        scope = Scope()
        rate = scope.read(rate, "the rate of Exponential", Constraint.POSITIVE)
        super().__init__(declarations.ExponentialDeclaration(rate), clock_of(rate), scope)


class Erlang(ParametricDuration):
    """The sum of ``stages`` exponential times, each with this rate.

    Parameters
    ----------
    stages : int
        The number of stages, from 1 to 1000.
    rate : quantity
        The rate of each stage, positive.

    Raises
    ------
    ModelError
        If ``stages`` is out of range, or the rate is not positive.

    Examples
    --------
    >>> import symrel as sr
    >>> sr.Erlang(3, "mu").mean()
    3/mu
    """

    def __init__(self, stages: int, rate: Quantity) -> None:
        scope = Scope()
        n = whole(stages, "the number of stages of Erlang", most=_MOST_STAGES)
        rate = scope.read(rate, "the rate of Erlang", Constraint.POSITIVE)
        rates = [
            [-rate if j == i else rate if j == i + 1 else ZERO for j in range(n)] for i in range(n)
        ]
        clock = PhaseTypeClock([ONE] + [ZERO] * (n - 1), rates)
        super().__init__(declarations.ErlangDeclaration(n, rate), clock, scope)


class PhaseType(ParametricDuration):
    """The time that a small Markov chain takes to pass through its states, the phases.

    Exponential and Erlang times are of this kind too. A model whose times are all phase-type is
    itself a Markov chain.

    Parameters
    ----------
    alpha : list of quantities
        The probability of starting in each phase. What they leave of 1 is the probability that the
        time is 0.
    T : matrix
        The rates between phases. Each row sums to minus its phase's rate of ending.

    Raises
    ------
    ModelError
        If the sizes differ, ``alpha`` sums to more than 1, a rate is negative, or the time may
        never end.

    Examples
    --------
    >>> import symrel as sr
    >>> sr.PhaseType([1, 0], [["-a", "a"], [0, "-b"]]).mean()
    (a + b)/(a*b)
    """

    def __init__(self, alpha: Iterable[Quantity], T: SquareMatrix) -> None:
        scope, rows = Scope(), square(T, "PhaseType: T")
        given = vector(alpha, "PhaseType: alpha")
        if len(given) != len(rows):
            raise ModelError(
                f"PhaseType: alpha has {len(given)} entries, but T has {len(rows)} rows"
            )
        places = [f"PhaseType: alpha for phase {i + 1}" for i in range(len(rows))]
        start = probabilities(given, places, scope, "PhaseType: alpha", may_fall_short=True)
        rates = _read_subgenerator(rows, scope)
        declaration = declarations.PhaseTypeDeclaration(tuple(start), tuple(map(tuple, rates)))
        super().__init__(declaration, PhaseTypeClock(start, rates), scope)


def _read_subgenerator(rows: list[list[Quantity]], scope: Scope) -> Matrix:
    """The matrix T of a phase-type time, checked to have a way out from every phase."""
    rates, successors, size = [], [], len(rows)
    for i, given in enumerate(rows):
        row = [
            scope.read(
                x,
                f"PhaseType: the rate from phase {i + 1} to {j + 1}",
                None if i == j else Constraint.RATE,
            )
            for j, x in enumerate(given)
        ]
        place = f"PhaseType: minus the diagonal of T in row {i + 1}"
        scope.require(-row[i], place, Constraint.POSITIVE)
        # A row that sums to a little under 0 has a small rate of ending, unless floats explain it.
        is_zero = explained_by_rounding if total(row).sign() == 1 else nearly_zero
        if is_zero(total(row), row, precision_of(given)):
            row[i] -= total(row)
        exit_rate = -total(row)
        if exit_rate.sign() == -1:
            raise ModelError(
                f"PhaseType: row {i + 1} of T sums to {shown(-exit_rate)}, but cannot be positive"
            )
        scope.require(exit_rate, f"PhaseType: the exit rate of phase {i + 1}", Constraint.RATE)
        rates.append(row)
        successors.append([j for j, rate in enumerate([*row, exit_rate]) if rate and j != i])
    ending = reaching(successors, [size], range(size))
    if trapped := [i for i in range(size) if i not in ending]:
        raise ModelError(
            f"PhaseType: T is singular, for the time never ends from phase {trapped[0] + 1}"
        )
    return rates


class Deterministic(ParametricDuration):
    """A fixed time.

    Parameters
    ----------
    value : quantity
        The time, 0 or more.

    Raises
    ------
    ModelError
        If the value is negative.

    Examples
    --------
    >>> import symrel as sr
    >>> sr.Deterministic("d").var()
    0
    """

    _declaration: declarations.DeterministicDeclaration

    def __init__(self, value: Quantity) -> None:
        scope = Scope()
        value = scope.read(value, "the value of Deterministic", Constraint.RATE)
        scope.assume_positive(value.names)
        clock = clocks.DeterministicClock(value)
        super().__init__(declarations.DeterministicDeclaration(value), clock, scope)


class Uniform(ParametricDuration):
    """The uniform distribution on [low, high].

    Parameters
    ----------
    low : quantity
        The shortest time, 0 or more.
    high : quantity
        The longest time, more than ``low``.

    Raises
    ------
    ModelError
        Unless 0 <= low < high.

    Examples
    --------
    >>> import symrel as sr
    >>> sr.Uniform(1, 3).var()
    1/3
    """

    def __init__(self, low: Quantity, high: Quantity) -> None:
        scope = Scope()
        low = scope.read(low, "the low end of Uniform", Constraint.TIME)
        high = scope.read(high, "the high end of Uniform")
        scope.require(high - low, "the width of Uniform (high - low)", Constraint.POSITIVE)
        scope.assume_positive(low.names | high.names)
        clock = clocks.UniformClock(low, high)
        super().__init__(declarations.UniformDeclaration(low, high), clock, scope)


class Gamma(ParametricDuration):
    """The gamma distribution, with mean shape/rate.

    Parameters
    ----------
    shape : quantity
        The shape, positive.
    rate : quantity
        The rate, positive.

    Raises
    ------
    ModelError
        If an argument is not positive.

    Examples
    --------
    >>> import symrel as sr
    >>> sr.Gamma("k", "mu").laplace()
    (mu/(mu + s))**k
    """

    def __init__(self, shape: Quantity, rate: Quantity) -> None:
        scope = Scope()
        shape = scope.read(shape, "the shape of Gamma", Constraint.POSITIVE)
        rate = scope.read(rate, "the rate of Gamma", Constraint.POSITIVE)
        clock = clocks.gamma(shape, rate)
        super().__init__(declarations.GammaDeclaration(shape, rate), clock, scope)


class Weibull(ParametricDuration):
    """The distribution with survival function exp(-(t/scale)^shape).

    Parameters
    ----------
    shape : quantity
        The shape, positive.
    scale : quantity
        The scale, or characteristic life, positive.

    Raises
    ------
    ModelError
        If an argument is not positive.

    Examples
    --------
    >>> import symrel as sr
    >>> sr.Weibull(2, "eta").mean()
    sqrt(pi)*eta/2
    """

    def __init__(self, shape: Quantity, scale: Quantity) -> None:
        scope = Scope()
        shape = scope.read(shape, "the shape of Weibull", Constraint.POSITIVE)
        scale = scope.read(scale, "the scale of Weibull", Constraint.POSITIVE)
        clock = clocks.weibull(shape, scale)
        super().__init__(declarations.WeibullDeclaration(shape, scale), clock, scope)


class Lognormal(ParametricDuration):
    """A time whose logarithm is normal, with mean ``mu`` and standard deviation ``sigma``.

    Parameters
    ----------
    mu : quantity
        The mean of the logarithm.
    sigma : quantity
        The standard deviation of the logarithm, positive.

    Raises
    ------
    ModelError
        If sigma is not positive.

    Examples
    --------
    >>> import symrel as sr
    >>> sr.Lognormal(0, 2).mean()
    exp(2)
    """

    def __init__(self, mu: Quantity, sigma: Quantity) -> None:
        scope = Scope()
        mu = scope.read(mu, "mu of Lognormal")
        sigma = scope.read(sigma, "sigma of Lognormal", Constraint.POSITIVE)
        clock = clocks.lognormal(mu, sigma)
        super().__init__(declarations.LognormalDeclaration(mu, sigma), clock, scope)


class General(ParametricDuration):
    """A distribution that is left unspecified, so that a result holds for any.

    With the name G, results are written in its Laplace transform ``G*``, its mean ``m_G`` and its
    higher moments ``m2_G``, ``m3_G`` and so on.

    Parameters
    ----------
    name : str, optional
        The name that results use.

    Raises
    ------
    ModelError
        If the name is not an identifier, or starts with an underscore.

    Examples
    --------
    >>> import symrel as sr
    >>> sr.General("G").laplace(), sr.General("G").mean()
    (G*(s), m_G)
    """

    def __init__(self, name: str = "G") -> None:
        if not (isinstance(name, str) and name.isidentifier() and name[0] != "_"):
            raise ModelError(f"General takes a name such as 'G', not {name!r:.60}")
        declaration = declarations.GeneralDeclaration(canonical_name(name))
        clock = clocks.general(declaration.name)
        super().__init__(declaration, clock, Scope({declaration.mean_name}))

    def _substituted(self, values: Mapping[str, Rat]) -> ParametricDuration:
        return self


_CLASSES: dict[type[DurationDeclaration], type[ParametricDuration]] = {
    declarations.ExponentialDeclaration: Exponential,
    declarations.ErlangDeclaration: Erlang,
    declarations.PhaseTypeDeclaration: PhaseType,
    declarations.DeterministicDeclaration: Deterministic,
    declarations.UniformDeclaration: Uniform,
    declarations.GammaDeclaration: Gamma,
    declarations.WeibullDeclaration: Weibull,
    declarations.LognormalDeclaration: Lognormal,
    declarations.GeneralDeclaration: General,
}


def duration_of(
    declaration: DurationDeclaration, symbols: dict[str, sympy.Symbol]
) -> ParametricDuration:
    """The distribution that has this declaration."""
    return _rebuilt(_CLASSES[type(declaration)], declaration, symbols)


def declaration_of(time: Rat | ParametricDuration) -> RateOrDuration:
    """A distribution's declaration; a quantity stands for itself."""
    return time if isinstance(time, Rat) else time._declaration


def read_clock(given: Quantity | Duration, scope: Scope, place: str) -> Rat | ParametricDuration:
    """A rate, or a declared distribution. An Exponential becomes its rate."""
    if not isinstance(given, Duration):
        return scope.read(given, place, Constraint.RATE)
    if not isinstance(given, ParametricDuration):
        raise ModelError(
            f"{place}: give a distribution such as Weibull, not a duration that a model derived"
        )
    if isinstance(given, Exponential):
        scope.symbols.update(given._scope.symbols | scope.symbols)
        return scope.read(given._declaration.rate, place, Constraint.RATE)
    scope.absorb(given._scope)
    return given


def clock_of(given: Rat | ParametricDuration) -> Clock:
    """The mathematics of a distribution, or of the exponential time with a rate."""
    return PhaseTypeClock([ONE], [[-given]]) if isinstance(given, Rat) else given._clock


def mean_rate(time: RateOrDuration) -> Rat:
    """The rate of the exponential time with the same mean."""
    if isinstance(time, Rat):
        return time
    if not (mean := duration_of(time, {})._clock.moment(1)):
        raise ModelError("no exponential time has the mean 0")
    return 1 / mean
