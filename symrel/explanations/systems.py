"""Systems of components, explained by their independent parts.

Each kind of part has one step, which gives its rule in general. The parts' own values stand once,
with the result.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from symrel.algebra.field import Rat
from symrel.algebra.functions import INFINITY
from symrel.explanations.common import MTTF
from symrel.explanations.notation import ONES, at_time, symbol_of
from symrel.formula.derivation import DurationExplanation, Step
from symrel.formula.distribution import Distribution
from symrel.printing.text import escaped
from symrel.theory.requests import Observation
from symrel.theory.systems.behaviour import Behaviour
from symrel.theory.systems.dependent import Dependent
from symrel.theory.systems.independent import Independent
from symrel.theory.systems.lifetimes import Renewed, RenewedLifetime, Survival
from symrel.theory.systems.methods import UntilFailure
from symrel.theory.systems.tested import Tested
from symrel.theory.systems.units import ExponentialClock, Repaired, Unrepaired

_MOST_NAMED, _MOST_RULES = 6, 8

_IMPORTANCES = {
    "birnbaum": ("Birnbaum importance", r"U_{|i} - U_{|\bar i}"),
    "criticality": ("criticality importance", r"\frac{(U_{|i} - U_{|\bar i}) U_i}{U}"),
    "fussell-vesely": ("Fussell-Vesely importance", r"\frac{\Pr(C_i)}{U}"),
    "raw": ("risk achievement worth", r"\frac{U_{|i}}{U}"),
    "rrw": ("risk reduction worth", r"\frac{U}{U_{|\bar i}}"),
}


def _listed(names: Sequence[str]) -> str:
    shown = [escaped(name) for name in names[:_MOST_NAMED]]
    return ", ".join(shown) + f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)


def _rule(part: Behaviour, long_run: bool) -> tuple[str, str]:
    """A sentence that follows the names of such parts, and their equation."""
    match part:
        case UntilFailure(part=Dependent() as chain):
            return _chain_rule(chain, "R_i(t)", "up states, and let it stop once it is down")
        case UntilFailure(part=Independent()):
            return "The structure function gives the reliability", "R_i(t) = 1 - F_i(t)"
        case UntilFailure():
            return (
                "With $X_i$ the time to its first failure,",
                r"R_i(t) = \Pr(X_i > t) = 1 - F_i(t)",
            )
        case Dependent() if long_run and not part.periods:
            sentence, _ = _chain_rule(part, "A_i", "up states")
            return sentence, rf"A_i = \lim_{{t \to \infty}} \alpha e^{{Q t}} {ONES}_W = 1 - U_i"
        case Dependent():
            return _chain_rule(part, "A_i(t)", "up states")
        case Unrepaired():
            return (
                "There is no repair. With the lifetime's distribution function $F_i$, and the "
                "probability $p_i$ of starting failed,",
                "U_i(t) = p_i + (1 - p_i) F_i(t) = 1 - A_i(t)",
            )
        case Repaired() if long_run and part.life.clock:
            return (
                "Lives and repairs take turns, so their means give the long run:",
                r"U_i = \frac{\mathrm{MTTR}_i}{\mathrm{MTTF}_i + \mathrm{MTTR}_i} = 1 - A_i",
            )
        case Repaired(repair=ExponentialClock()) if isinstance(part.life.clock, ExponentialClock):
            return (
                r"With the failure rate $\lambda_i$, the repair rate $\mu_i$, and the probability "
                "$p_i$ of starting failed,",
                r"U_i(t) = p_i e^{-(\lambda_i + \mu_i) t} + \frac{\lambda_i}{\lambda_i + \mu_i} "
                r"(1 - e^{-(\lambda_i + \mu_i) t})",
            )
        case Repaired():
            return (
                "Lives and repairs take turns. With their transforms $f_i$ and $g_i$, and the "
                "probability $p_i$ of starting failed,",
                r"A_i^{*}(s) = \frac{(1 - p_i + p_i g_i)(1 - f_i)}{s (1 - f_i g_i)}",
            )
        case Tested():
            return (
                "Its test $k$, at the time $t_k$, finds a failure with the probability $u_k$. A "
                "time $x$ later the unit has been repaired, and has not failed again, with the "
                "probability $h_i(x)$. With the reliability $R_i$ of its first life,",
                r"A_i(t) = R_i(t) + \sum_{t_k \le t} u_k h_i(t - t_k) = 1 - U_i(t)",
            )
    return "This is a model of its own, whose derivation gives", "A_i(t) = 1 - U_i(t)"


def _chain_rule(chain: Dependent, symbol: str, states: str) -> tuple[str, str]:
    opening = (
        f"The units {escaped(chain.why.replace(chr(39), ''))}, so they form one Markov chain with "
        rf"the generator $Q$ and the start $\alpha$. Let $W$ be its set of {states}."
    )
    if chain.periods:
        return (
            f"{opening} Each test multiplies the row $p(t)$ by a matrix, and between tests",
            rf"p'(t) = p(t) Q, \quad {symbol} = p(t) {ONES}_W",
        )
    return f"{opening} Then", rf"{symbol} = \alpha e^{{Q t}} {ONES}_W"


def _name_of(name: str, part: Behaviour) -> str:
    """A group that no block names goes by its units, which its rule then lists."""
    chain = part.part if isinstance(part, UntilFailure) else part
    is_made_up = isinstance(chain, Dependent) and name.startswith(f"{next(iter(chain.units))}_")
    return "a group of units" if is_made_up else name


def _parts(behaviour: Behaviour, long_run: bool) -> Iterator[Step]:
    """One step for each kind of part."""
    if not isinstance(behaviour, Independent):
        yield Step(*_rule(behaviour, long_run))
        return
    rules = {part: _rule(part, long_run) for part in dict.fromkeys(behaviour.parts)}
    names: dict[tuple[str, str], list[str]] = {}
    for leaf, part in zip(behaviour.split.leaves, behaviour.parts):
        names.setdefault(rules[part], []).append(_name_of(leaf.name, part))
    for (sentence, equation), own in list(names.items())[:_MOST_RULES]:
        yield Step(f"Let $i$ be {'any of ' * (len(own) > 1)}{_listed(own)}. {sentence}", equation)
    if rest := [name for own in list(names.values())[_MOST_RULES:] for name in own]:
        yield Step(f"Likewise where $i$ is any of {_listed(rest)},", "A_i(t) = 1 - U_i(t)")


def _structure_function(behaviour: Behaviour, up: str, down: str) -> Iterator[Step]:
    if isinstance(behaviour, Independent) and not behaviour.is_one_part:
        yield Step(
            "These parts are independent. So the structure is expanded about one after another, "
            rf"where ${down}_{{|i}}$ is the value given that $i$ has failed, and "
            rf"${down}_{{|\bar i}}$ that given that it works:",
            rf"{down} = {down}_i {down}_{{|i}} + {up}_i {down}_{{|\bar i}} = 1 - {up}",
        )


def observation(behaviour: Behaviour, request: Observation, value: Rat) -> Iterator[Step]:
    """A probability or the failure frequency at a time, its average, or its long-run value."""
    name, inner = symbol_of(request.observable), behaviour
    while isinstance(inner, Renewed):
        inner = inner.inner
    yield from _parts(inner, request.long_run and inner is behaviour)
    yield from _structure_function(inner, "A", "U")
    if request.observable.kind == "frequency" and isinstance(inner, Independent):
        yield from _frequency(inner)
    if inner is not behaviour:
        yield Step(
            "The system starts afresh at each multiple of the period $P$. So with the index 0 for "
            "the value without that,",
            rf"{name}(t) = {name}_0(t - P \lfloor t/P \rfloor)",
        )
    when = at_time(request.time)
    if request.long_run and behaviour.periods:
        statement = rf"\bar {name}(\infty) = \lim_{{t \to \infty}} \frac{{1}}{{P}} "
        statement += rf"\int_t^{{t + P}} {name}(u) \, du"
        yield Step("The long-run average is that over a common period $P$:", statement, value)
    elif request.long_run:
        yield Step("In the long run this gives", rf"{name}(\infty)", value)
    elif request.averaged:
        statement = rf"\bar {name}(t) = \frac{{1}}{{t}} \int_0^t {name}(u) \, du"
        yield Step(f"The average{when} is", statement, value)
    else:
        yield Step(f"For this system that gives{when}", f"{name}(t)", value)


def _frequency(static: Independent) -> Iterator[Step]:
    if static.is_one_part:
        return
    if static.split.is_coherent:
        yield Step(
            "The system fails when a part does that is critical just then. With $w_i$ for the "
            "part's own failure frequency,",
            r"\nu = \sum_i w_i (U_{|i} - U_{|\bar i})",
        )
    else:
        yield Step(
            "A part fails with the frequency $w_i$, and is restored with $v_i$. Let $c_i$ be the "
            "chance that the system is down only if it has failed, and $d_i$ only if it works:",
            r"\nu = \sum_i (w_i c_i + v_i d_i)",
        )


def time_to_failure(lifetime: Distribution) -> DurationExplanation:
    """The time to the first failure."""

    def steps() -> Iterator[Step]:
        inner = lifetime
        while isinstance(inner, RenewedLifetime):
            inner = inner.inner
        if isinstance(inner, Survival):
            yield from _parts(inner.behaviour, long_run=False)
            yield from _structure_function(inner.behaviour, "R", "F")
        if inner is not lifetime:
            yield Step(
                "The system starts afresh at each multiple of the period $P$. So with $R_0$ for "
                "the reliability without that, and $x < P$,",
                "R(n P + x) = R_0(P)^n R_0(x)",
            )
        yield Step(
            "The transform of the time to failure is tied to its reliability by",
            r"f^{*}(s) = 1 - s \int_0^\infty e^{-s t} R(t) \, dt",
        )

    def mean(value: Rat) -> Step:
        if value == INFINITY:
            return Step("With positive probability it never fails, so the mean is", MTTF, value)
        statement = rf"{MTTF} = \int_0^\infty R(t) \, dt"
        return Step("The mean is the area under the reliability:", statement, value)

    return DurationExplanation("T", steps, mean)


def period(behaviour: Behaviour, up: bool) -> DurationExplanation:
    """An up or a down period in the long run."""

    def steps() -> Iterator[Step]:
        yield from _parts(behaviour, long_run=True)
        yield from _structure_function(behaviour, "A", "U")
        if isinstance(behaviour, Independent):
            yield from _frequency(behaviour)
        if not behaviour.periods:
            own = "U" if up else "D"
            yield Step(
                f"In the Markov chain of the whole system, if it has one, such a period is a stay "
                f"in ${own}$ that begins in the row $u$:",
                rf"f^{{*}}(s) = u (sI - Q_{{{own}{own}}})^{{-1}} (-Q_{{{own}{own}}}) {ONES}",
            )

    def mean(value: Rat) -> Step:
        statement = (
            rf"\mathrm{{E}}[X] = \frac{{\bar {'A' if up else 'U'}(\infty)}}{{\bar \nu(\infty)}}"
        )
        return Step("The mean is the share of time over the frequency:", statement, value)

    return DurationExplanation("X", steps, mean)


def importance_basis(static: Independent, long_run: bool) -> list[Step]:
    """The steps that the importances of all the units share."""
    return [*_parts(static, long_run), *_structure_function(static, "A", "U")]


def importance(kind: str, name: str, is_averaged: bool, value: Rat) -> Step:
    """One unit's importance."""
    title, formula = _IMPORTANCES[kind]
    terms = r"$U_{|i}$ and $U_{|\bar i}$ are the unavailability given that it has failed, and works"
    if kind == "fussell-vesely":
        terms = "$C_i$ is the event that the system is down by a minimal cut set that holds it"
    averaged = " Both sides of a ratio are averaged over time." * is_averaged
    return Step(
        f"Now let $i$ be {escaped(name)}; {terms}.{averaged} The {title} is",
        f"I_i = {formula}",
        value,
    )
