"""Neglected and delayed failures, explained by short and long stays in D (Du et al. 2017)."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from symrel.algebra.field import Rat
from symrel.algebra.matrices import Matrix
from symrel.explanations import common, markov
from symrel.explanations.notation import (
    ONES,
    changeable_stay,
    complement,
    earning_rates,
    entry_row,
    failed_at_start,
    padded,
    period_sets,
    solved_for,
    starts_in,
    state_probabilities,
    symbol_of,
)
from symrel.formula.derivation import Step
from symrel.theory.clocks import DeterministicClock
from symrel.theory.requests import FirstFailure, Observation, Observed, Period, Total
from symrel.theory.threshold import ThresholdSystem

_GIVEN_LONG = r"\Lambda^{-1} L^{*}_{DD}(s)"
_LONG_CHANCES = Step(
    "The chances that a stay is long, by the state in which it begins, form the matrix",
    rf"\Lambda = \operatorname{{diag}}(L^{{*}}_{{DD}}(0) {ONES})",
)


def observation(system: ThresholdSystem, request: Observation, result: Observed) -> Iterator[Step]:
    """An observable at a time, or in the long run."""
    if request.observable.rates is not None:  # the threshold has no effect on a reward by state
        yield from markov.observation(system, request, result)
        return
    long_run = request.long_run and markov.returns_to_u(system, result)
    yield markov.state_equations(result, long_run)
    yield from sojourns(system)
    yield from _stays_begun_while_up(system, long_run)
    name = solved_for(symbol_of(request.observable), long_run)
    if request.observable.kind == "frequency":
        sentence = "Down periods begin with the long ones among these stays"
        sentence += r", once $\tau$ has passed:" if system.delayed else ":"
        formula = f"{_stays(long_run)} {_long_stay(system, '0' if long_run else 's')} {ONES}"
    else:
        yield from _time_up_in_d(system)
        yield from _scenarios(system, long_run)
        sentence = "The scenarios exclude one another, so"
        numbers = (1, 2, 3, 4) if system.sets["C"] else (1, 2)
        formula = " + ".join(_scenario(i, long_run) for i in numbers)
        if request.observable.kind == "down":
            formula = complement(formula, long_run)
    yield Step(sentence, f"{name} = {formula}", common.solution(result, long_run))
    if not long_run:
        yield common.from_transform(request, result)


def failure(system: ThresholdSystem) -> Iterator[Step]:
    """The transform of the time to failure."""
    _, up, _ = period_sets(system, up=True)
    stay, at_once = markov.Stay(system, Period(up=True)), failed_at_start(system)
    yield from _series(system, stay, "s")
    yield Step(
        f"Then comes the long stay{'. A start in $D$ is a failure at once' * bool(at_once)}:",
        rf"f^{{*}}(s) = \alpha_{up} M^{{*}}(s) {stay.ending(_long_stay(system, 's'))}{at_once}",
    )


def total(system: ThresholdSystem, request: Total, result: Observed) -> Iterator[Step]:
    """An accumulated reward. The threshold matters only if a down period ends it."""
    if request.until is not None:
        yield from markov.total(system, request, result)
        return
    _, up, _ = period_sets(system, up=True)
    stay, until_tau = markov.Stay(system, Period(up=True)), "S^{*}_{DD}(s) (sI - Q_{DD})^{-1}"
    yield from _series(system, stay, "s")
    sentence = f"The {earning_rates(request.reward)}. A stay in $D$ earns"
    if system.delayed:
        yield Step(rf"{sentence} for its first $\tau$:", f"h^{{*}}(s) = {until_tau} w_D")
    else:
        short = f"[{_short_stay(up, '0')} - {_short_stay(up, 's')}] {ONES} / s"
        sentence += r" only if it is short. Let $\rho$ be the reward rate in $D$"
        jumps = ""
        if request.reward.jumps is not None:
            sentence, jumps = f"{sentence}, and $c$ the jumps' part of $w$", f" + {until_tau} c_D"
        sentence += ". Then the stay earns"
        yield Step(sentence, rf"h^{{*}}(s) = \rho {short}{jumps}")
    yield Step(
        f"Each stay in ${up}$ earns, and so does the stay in $D$ that follows. Dividing by $s$ "
        "integrates over time, so the total until the first down period has the transform",
        rf"Y^{{*}}(s) = \alpha_{up} M^{{*}}(s) [(sI - Q_{{{up}{up}}})^{{-1}} w_{up} + "
        f"{stay.kernel} h^{{*}}(s)] / s",
        result.transform,
    )
    yield common.total_from_transform(request.time, result)


def first_failure(
    system: ThresholdSystem, request: FirstFailure, result: Observed
) -> Iterator[Step]:
    """The probability that the first down period has begun in some states."""
    _, up, _ = period_sets(system, up=True)
    stay = markov.Stay(system, Period(up=True))
    yield from _series(system, stay, "s")
    if not system.delayed:
        yield _LONG_CHANCES
    long_stay = "L^{*}_{DD}(s)" if system.delayed else r"\Lambda"
    rows = rf"\alpha_{up} M^{{*}}(s) {stay.kernel} {long_stay}"
    yield from common.first_failure(rows, request, result, system)


def period(system: ThresholdSystem, request: Period) -> Iterator[Step]:
    """The transform of a period, given where it begins."""
    if not request.up:
        yield from _down_period(system, request)
        return
    stay, in_d = markov.Stay(system, request), "s" if request.counted in (None, "D") else "0"
    yield from _series(system, stay, in_d)
    ending = stay.ending(_long_stay(system, in_d))
    yield Step(
        "Then comes the long stay:",
        f"f^{{*}}(s) = {entry_row(system, request)} M^{{*}}(s) {ending}",
    )


def period_kernel(system: ThresholdSystem, up: bool, kernel: Matrix) -> Iterator[Step]:
    """The kernel of a whole period."""
    if system.delayed and not up:
        yield from markov.period_kernel(system, up, kernel)
        return
    stay = markov.Stay(system, Period(up))
    yield from _series(system, stay, "s") if up else [_long_sojourn(system), *stay.steps]
    if not system.delayed:
        yield _LONG_CHANCES
    if up:
        long_stay = "L^{*}_{DD}(s)" if system.delayed else r"\Lambda"
        formula = f"{markov.own_rows(system)}M^{{*}}(s) {stay.kernel} {long_stay}"
    else:
        formula = f"{padded(system, _GIVEN_LONG)} {stay.kernel}"
    yield common.period_kernel(up, formula, kernel)


def sojourns(system: ThresholdSystem) -> Iterator[Step]:
    """L*_DD(s), then S*_DD(s)."""
    yield _long_sojourn(system)
    yield Step(
        "A short stay has the kernel of any stay in $D$, multiplied on the left by",
        "S^{*}_{DD}(s) = I - L^{*}_{DD}(s)",
        system.short_sojourn,
    )


def _long_sojourn(system: ThresholdSystem) -> Step:
    power = r"e^{-(sI - Q_{DD})\tau}"
    if not isinstance(system.clock, DeterministicClock):
        power = rf"\mathrm{{E}}[{power}]"
    return Step(
        r"A stay in $D$ is long if it outlasts the threshold $\tau$. Up to then it contributes",
        f"L^{{*}}_{{DD}}(s) = {power}",
        system.long_sojourn,
    )


def _long_stay(system: ThresholdSystem, s: str) -> str:
    """The long stay that ends an up period. Its first tau is up only if failures are delayed."""
    return f"L^{{*}}_{{DD}}({s if system.delayed else 0})"


def _short_stay(target: str, s: str) -> str:
    return f"S^{{*}}_{{DD}}({s}) G^{{*}}_{{D{target}}}({s})"


def _stays(long_run: bool) -> str:
    return "v" if long_run else "v^{*}(s)"


def _scenario(number: int, long_run: bool) -> str:
    return rf"A_{number}(\infty)" if long_run else f"A^{{*}}_{number}(s)"


def _stays_begun_while_up(system: ThresholdSystem, long_run: bool) -> Iterator[Step]:
    s, flow = "0" if long_run else "s", f"{state_probabilities(long_run, 'U')} Q_{{UD}}"
    if system.sets["C"]:
        yield markov.set_kernel(system, "C", "D")
        yield markov.set_kernel(system, "D", "C")
        loop = f"{_short_stay('C', 's')} G^{{*}}_{{CD}}(s)"
        yield Step(
            "Away from $U$ the system stays up through any number of short stays in $D$ that "
            "end in $C$. That series sums to",
            rf"N^{{*}}(s) = \sum_{{r \ge 0}} [{loop}]^{{r}} = [I - {loop}]^{{-1}}",
        )
        flow = f"[{flow} + {markov.into_c(system, long_run)} G^{{*}}_{{CD}}({s})] N^{{*}}({s})"
    sentence = "By their first state, the stays in $D$ that begin while the system is up have the"
    yield Step(f"{sentence} flow", f"{_stays(long_run)} = {flow}")


def _time_up_in_d(system: ThresholdSystem) -> Iterator[Step]:
    if system.delayed:
        when, column = r"for its first $\tau$", f"S^{{*}}_{{DD}}(s) (sI - Q_{{DD}})^{{-1}} {ONES}"
    else:
        _, up, _ = period_sets(system, up=True)
        yield markov.set_kernel(system, "D", up)
        when = "if it is short"
        column = f"[{_short_stay(up, '0')} - {_short_stay(up, 's')}] {ONES} / s"
    yield Step(
        f"A stay in $D$ counts as up {when}. The chance that this still goes on has the transform "
        "(at $s = 0$, its limit)",
        f"h^{{*}}(s) = {column}",
    )


def _scenarios(system: ThresholdSystem, long_run: bool) -> Iterator[Step]:
    """The four ways of being up, in section 4.1 of the paper."""
    changeable, s = set(system.sets["C"]), "0" if long_run else "s"
    stays, in_c = _stays(long_run), f"{changeable_stay(long_run)} {ONES}"

    def up_in(name: str, within: set[int] | None = None) -> Rat:
        reward = system.status.process.time_in(system.sets[name])
        return system.by_excursions(reward, long_run, within)

    def scenario(number: int, sentence: str, formula: str, value: Callable[[], Rat]) -> Step:
        statement = f"{_scenario(number, long_run)} = {formula}"
        return Step(f"Scenario {number}: {sentence}", statement, value if system.is_small else None)

    in_u = state_probabilities(long_run, "U")
    yield scenario(1, "the system is in $U$.", f"{in_u} {ONES}", lambda: up_in("U"))
    if changeable:
        since = "it was last in $U$" + ", or since the start" * starts_in(system, "C")
        yield scenario(
            2,
            f"it is in $C$, and has not been in $D$ since {since}.",
            f"{markov.into_c(system, long_run)} {in_c}",
            lambda: up_in("C", changeable),
        )
    where = r"within the first $\tau$ of a stay" if system.delayed else "in a short stay"
    yield scenario(
        3 if changeable else 2,
        f"it is {where} in $D$ that began while it was up.",
        f"{stays} h^{{*}}({s})",
        lambda: up_in("D"),
    )
    if changeable:
        yield scenario(
            4,
            "it is in $C$ after such a stay that was short.",
            f"{stays} {_short_stay('C', s)} {in_c}",
            lambda: up_in("C") - up_in("C", changeable),
        )


def _series(system: ThresholdSystem, stay: markov.Stay, in_d: str) -> Iterator[Step]:
    """The short stays before a long one. ``in_d`` is "s" if time in D counts, or else "0"."""
    _, up, _ = period_sets(system, up=True)
    yield from sojourns(system)
    yield from stay.steps
    yield markov.set_kernel(system, "D", up)
    loop = f"{stay.kernel} {_short_stay(up, in_d)}"
    yield Step(
        "Any number of short stays in $D$ come before the first long one. That series sums to",
        rf"M^{{*}}(s) = \sum_{{r \ge 0}} [{loop}]^{{r}} = [I - {loop}]^{{-1}}",
    )


def _down_period(system: ThresholdSystem, request: Period) -> Iterator[Step]:
    if system.delayed:  # the period begins at the threshold, where the chain has no memory
        yield from markov.period(system, request)
        return
    stay = markov.Stay(system, request)
    if request.k == 1 and starts_in(system, "D"):
        yield from _first_down_period(system, stay)
        return
    yield from (_long_sojourn(system), _LONG_CHANCES, *stay.steps)
    yield Step(
        "The period begins with a stay that is known to be long, and lasts until $U$ is entered:",
        f"f^{{*}}(s) = {padded(system, f'u_D {_GIVEN_LONG}')} {stay.ending()}",
    )


def _first_down_period(system: ThresholdSystem, stay: markov.Stay) -> Iterator[Step]:
    """A start in D is down however short the stay is, so u_D alone does not tell the length."""
    _, up, _ = period_sets(system, up=True)
    yield from _series(system, markov.Stay(system, Period(up=True)), "s")
    yield Step(
        "By their first state, the mean numbers of stays in $D$ up to the first long one are",
        rf"y = \alpha_{up} M^{{*}}(0) G^{{*}}_{{{up}D}}(0)",
    )
    yield from stay.steps
    yield Step(
        "The period begins at the start or with that long stay, and lasts until $U$ is entered:",
        rf"f^{{*}}(s) = \frac{{(\alpha_D + y L^{{*}}_{{DD}}(s){', 0' * bool(system.sets['C'])}) "
        rf"{stay.ending()}}}{{(\alpha_D + y L^{{*}}_{{DD}}(0)) {ONES}}}",
    )
