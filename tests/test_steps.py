"""Every printed step is true: its equation is read, worked out, and compared with its value."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from step_models import (
    ERLANG,
    FIXED,
    UNIFORM,
    Chain,
    Maintained,
    Renewal,
    Repairs,
    column,
    normalised,
)
from step_reader import Givens, Reader, Unreadable, limit, matrix, of_matrix
from systems import unexpanded

import symrel as sr
from symrel import oo
from symrel.algebra.field import Rat
from symrel.algebra.matrices import entries
from symrel.theory.process import Process

S, T, LEVEL = 0.7, 0.8, 0.4
OVER_TIME = ("availability", "unavailability", "failure_frequency", "probability", "reward")
PERIODS = {
    **dict.fromkeys(("up_time", "good_time", "working_time", "neglected_time"), True),
    **dict.fromkeys(("down_time", "overhaul_time"), False),
}
CLAIMED = {}


def claimed(step, formula, t):
    """The value that a step prints, at the point where its equation is worked out."""
    key = tuple(entries(step._value)), t
    if key not in CLAIMED:  # many derivations share their first steps
        CLAIMED[key] = evaluated(step, formula, t)
    shape = (1, 1) if isinstance(step._value, Rat) else (len(step._value), -1)
    return CLAIMED[key].reshape(shape)


def evaluated(step, formula, t):
    scope = formula._scope.joined()
    scope.read("alpha", "the level of a cut")
    value = sr.Formula(step._value, scope)
    names = frozenset().union(*(entry.names for entry in value._entries))
    point = {name: x for name, x in {"s": S, "t": t, "alpha": LEVEL}.items() if name in names}
    return matrix(value(**point))


def agree(a, b, rtol):
    return a.shape == b.shape and np.allclose(a, b, rtol=rtol, atol=rtol / 10)


def check(formula, givens, t=T, steps=None, rtol=1e-6):
    """All sides of each equation agree with each other, and with the value that it claims."""
    reader = Reader(givens, {"s": S, "t": t} | ({} if givens.known else {r"\alpha": LEVEL}))
    steps = steps or list(formula.derivation)
    for step in steps:
        equations = reader.read(step.sentence, step._statement)
        for first, *others in filter(None, equations):
            assert all(agree(first, x, rtol) for x in others), (step._statement, first, others)
        if step._value is not None:
            worked, value = equations[-1][0], claimed(step, formula, t)
            orders = [slice(None)]
            if step._statement.startswith(("M =", "M_{1} =")):  # its states are in no stated order
                orders = map(list, permutations(range(len(worked))))
            assert any(agree(worked[i][:, i], value, rtol) for i in orders), (
                step._statement,
                worked,
                value,
            )
    assert steps[-1]._value == formula._value


def observed(case, measure, t):
    states = case.model.states
    given = {
        "probability": [[states[0], states[2]]] if len(states) > 2 else [[states[0]]],
        "reward": [{x: i + 1 for i, x in enumerate(states)}],
    }
    return getattr(case.model, measure)(*given.get(measure, []), t)


def check_observations(case, times=("t", oo)):
    for measure in OVER_TIME:
        for t in times:
            check(observed(case, measure, t), case.givens(measure))
    check(case.model.mean_unavailability(T), case.givens("mean_unavailability"))


def check_failure(case):
    time, givens = case.model.time_to_failure(), case.givens("time_to_failure")
    for formula in (time.laplace(), time.mean(), time.sf(), time.cdf(oo)):
        check(formula, givens)


def check_periods(case, numbers=(1, 2, oo)):
    for measure, up in PERIODS.items():
        for k in numbers:
            time, givens = getattr(case.model, measure)(k), case.givens(measure, up, k)
            check(time.laplace(), givens)
            if k != 2:
                check(time.mean(), givens)


MIXED = "UCDUDC"
CHAINS = {
    "no C": lambda: Chain(1, "UDUDU"),
    "C": lambda: Chain(2, MIXED),
    "start in U": lambda: Chain(3, MIXED, start="U"),
    "start in C": lambda: Chain(4, MIXED, start="C"),
    "classes": lambda: Chain(5, "UDUDUDU", closed=([0, 1], [2, 3], [6])),
    "classes with C": lambda: Chain(6, "UCDUDCCD", closed=([0, 1, 2], [6, 7])),
    "caught in C": lambda: Chain(7, "UCDUDCC", closed=([5, 6],)),
    "caught in D": lambda: Chain(8, "UCDUDCD", closed=([6],)),
    "caught in U": lambda: Chain(9, "UCDUDCU", closed=([6],)),
}
THRESHOLDS = {
    "neglected": lambda: Chain(10, MIXED, law=FIXED),
    "delayed": lambda: Chain(11, MIXED, law=FIXED, delayed=True),
    "neglected, start in U": lambda: Chain(12, MIXED, start="U", law=ERLANG),
    "neglected, no C": lambda: Chain(13, "UDUD", law=UNIFORM),
    "delayed, no C": lambda: Chain(14, "UDUD", law=UNIFORM, delayed=True),
    "delayed, phase-type": lambda: Chain(15, MIXED, law=ERLANG, delayed=True),
    "neglected, classes": lambda: Chain(16, "UDUDUD", closed=([0, 1], [2, 3]), law=FIXED),
    "neglected, caught in C": lambda: Chain(17, "UCDUDC", closed=([5],), law=ERLANG),
    "delayed, caught in D": lambda: Chain(18, "UCDUDC", closed=([4],), law=FIXED, delayed=True),
    "neglected, caught in U": lambda: Chain(19, "UDUDU", closed=([4],), law=FIXED),
}
MARKOV = CHAINS | THRESHOLDS
RENEWALS = {
    "smooth": lambda: Renewal(1, "UDUD", [ERLANG]),
    "delays": lambda: Renewal(2, "UDUD", [ERLANG, FIXED], start="U"),
    "classes": lambda: Renewal(3, "UDUDU", [ERLANG], closed=([3, 4], [2])),
    "caught in D": lambda: Renewal(4, "UDUD", [ERLANG], closed=([3],)),
    "repair": lambda: Repairs(2, 4, FIXED, 1, [1]),
    "repair, late start": lambda: Repairs(2, 4, FIXED, 2, [1, 2, 1, 3, 2]),
    "repair when down": lambda: Repairs(2, 3, UNIFORM, 2, [2, 1, 1]),
    "repair, in series": lambda: Repairs(2, 2, FIXED, 1, [3, 1]),
}
CASES = MARKOV | {f"semi-Markov, {name}": build for name, build in RENEWALS.items()}


def numbers(name):
    return (1, 2) if "caught" in name else (1, 2, oo)


@pytest.mark.parametrize("name", CASES)
def test_values_over_time(name):
    check_observations(CASES[name]())


@pytest.mark.parametrize("name", CASES)
def test_the_time_to_failure(name):
    check_failure(CASES[name]())


@pytest.mark.parametrize("name", CASES)
def test_periods(name):
    check_periods(CASES[name](), numbers(name))


@pytest.mark.parametrize("name", CASES)
def test_matrices(name):
    case = CASES[name]()
    model, givens = case.model, case.givens("matrix")
    formulas = [model.kernel(), model.period_kernels()[1]]
    if not isinstance(case, Repairs):
        formulas += [model.kernel("W", "D"), model.kernel([0, 2], [1, 3])]
    if isinstance(case, Chain):
        formulas += [
            model.generator(),
            model.generator("U", "F"),
            model.stay("W"),
            model.stay([0, 2], T),
        ]
        formulas += [model.long_sojourn(), model.short_sojourn()] if case.law else []
    elif not isinstance(case, Repairs):
        formulas += [model.embedded_chain(), model.mean_sojourns()]
    for formula in formulas:
        check(formula, givens)
    check(model.up_entry(2), case.givens("entry", True, 2))
    check(model.down_entry(2), case.givens("entry", False, 2))


@pytest.mark.parametrize("name", CASES)
def test_the_kernel_of_an_up_period(name):
    case = CASES[name]()
    check(case.model.period_kernels()[0], case.givens("matrix"))


@pytest.mark.parametrize("name", ["C", "classes with C", "caught in C", "neglected", "delayed"])
def test_unexpanded_results(name):
    case = MARKOV[name]()
    assert unexpanded(lambda: case.model).availability(oo)._unexpanded
    check_observations(case, [T, oo])
    check_failure(case)
    check_periods(case, numbers(name)[::2])


MAINTAINED = {
    "renewed": lambda: Maintained(Chain(1, "UDU"), (0.3, None)),
    "in part": lambda: Maintained(Chain(2, "UDUD", start=[0, 2]), (0.3, {1: 0, 2: 0})),
    "C": lambda: Maintained(Chain(3, "UCDU"), (0.3, {2: 1})),
    "nested": lambda: Maintained(Chain(4, "UDU"), (0.15, {1: 2}), (0.45, {2: 0})),
    "thrice": lambda: Maintained(Chain(5, "UDU"), (0.07, {1: 2}), (0.14, {2: 0}), (0.56, None)),
    "semi-Markov": lambda: Maintained(Renewal(6, "UDU", [ERLANG]), (0.3, None)),
}


@pytest.mark.parametrize("name", MAINTAINED)
def test_maintenance(name):
    case = MAINTAINED[name]()
    for measure in OVER_TIME:
        if (measure, name) != ("failure_frequency", "semi-Markov"):
            check(observed(case, measure, T), case.givens(measure))
    for t in (T, oo):
        check(case.model.mean_unavailability(t), case.givens("mean_unavailability"))
    time, givens = case.model.time_to_failure(), case.givens("time_to_failure")
    check(time.mean(), givens)
    check(time.laplace(), givens)


def earnings(case, neglects=False):
    """Rates and jumps as the model takes them, and the symbols that stand for them."""
    states, size, down = case.model.states, case.size, case.sets["D"]
    rates, amounts = np.arange(size) + 1.0, np.arange(size**2).reshape(size, size) % 3 + 1.0
    if neglects:
        rates[down], amounts[np.ix_(down, down)] = 2, 0
    described = {r"\rho": 2, "J": amounts, "w": column(rates)}
    if isinstance(case, Chain):
        amounts *= case.Q > 0
        described["w"] = column(rates + (case.Q * amounts).sum(axis=1))
        described["c"] = described["w"] - column(rates)
    elif isinstance(case, Repairs):
        failing = np.zeros((size, size))
        for i in range(size - 1):
            failing[i, case.idle + i if i + 1 == case.idle else i + 1] = case.rates[i]
        repaired = case.sets["R"], [0, *case.sets["R"][:-1]]
        described |= {"w": column(rates + (failing * amounts).sum(axis=1))}
        described |= {"d": column(amounts[repaired])}
        failing[repaired] = 1
        amounts *= failing > 0
    else:
        amounts *= abs(limit(case.kernel)) > 1e-9
    jumps = {(states[i], states[j]): amounts[i, j] for i, j in np.argwhere(amounts)}
    return dict(zip(states, rates)), jumps, described


def within_repairs(case, described):
    """The kernel and the reward of one sojourn, among the up states of a general repair."""
    idle, w, d = case.idle, described["w"], described["d"]

    def reward(s):
        shifted = s * np.eye(len(case.B) - 1) - case.B[:-1, :-1]
        repair = of_matrix(case.law, shifted)
        busy = (np.eye(len(case.B) - 1) - repair) @ np.linalg.inv(shifted) @ w[idle:-1]
        waiting = w[:idle] / (s + column(case.rates[:idle]))
        return np.concatenate([waiting, busy + repair @ d[:-1]], axis=-2)

    return {r"\tilde b^*": reward}


REWARDED = [
    *("classes with C", "neglected, no C", "delayed, phase-type"),
    *("semi-Markov, classes", "semi-Markov, repair, late start"),
]


@pytest.mark.parametrize("name", REWARDED)
def test_rewards_and_first_failures(name):
    case = CASES[name]()
    model, plain = case.model, case.givens("probability")
    rates, jumps, described = earnings(case, neglects="neglected" in name)
    stops = {None: [], "down": case.sets["D"]}
    if isinstance(case, Repairs):
        described |= within_repairs(case, described)
    else:
        stops[1, 2] = [1, 2]
    earning = replace(plain, described=plain.described | described)
    last = case.sets["D"][-1]
    chosen = replace(plain, described=plain.described | {"w": column(case.indicator([last]))})
    for t in (T, oo):
        check(model.reward(rates, t, jumps=jumps), earning)
        check(model.probabilities(t), with_sojourns(case, plain))
        check(model.first_failure([model.states[last]], t), chosen)
        for until, states in stops.items():
            sets = plain.sets | {"a": [i for i in range(case.size) if i not in states]}
            total = model.accumulated_reward(rates, t, jumps=jumps, until=until)
            check(total, replace(earning, sets=sets))


def with_sojourns(case, givens):
    """N*(s) of a general repair: where the system is during one sojourn."""

    def during(s):
        shifted, idle = s * np.eye(len(case.B)) - case.B, case.idle
        blocks = np.eye(case.size) / (s + case.rates)
        unfinished = np.eye(len(case.B)) - of_matrix(case.law, shifted)
        blocks[..., idle:, idle:] = unfinished @ np.linalg.inv(shifted)
        return blocks

    more = {"N^*": during} if isinstance(case, Repairs) else {}
    return replace(givens, described=givens.described | more)


def test_rewards_and_first_failures_under_maintenance():
    case = MAINTAINED["nested"]()
    model, chain = case.model, case.case
    rates = {i: i + 1 for i in range(case.size)}
    check(model.probabilities(T), case.givens("probability"))
    check(model.accumulated_reward(rates, T), case.givens("reward"))
    for t in (T, oo):
        earning = column(np.arange(1, case.size + 1) * chain.indicator("U"))
        check(model.accumulated_reward(rates, t, until="down"), case.held_when_down(earning))
        check(model.first_failure([1], t), case.held_when_down(column(chain.indicator([1]))))


@pytest.mark.parametrize("failed", [None, 2])
@pytest.mark.parametrize("repair", ["general", "phase-type"])
def test_busy_periods(repair, failed):
    if repair == "general":
        case = Repairs(2, 4, FIXED, 2, [1])
        model, kernel = case.model, case.kernel
    else:
        model = sr.KOutOfN(2, 4, 0.5, ERLANG[0], vacation=sr.Erlang(2, 1), start_at=2)
        Q = matrix(model.generator()())
        kernel = lambda s: (Q - np.diag(np.diag(Q))) / (s - np.diag(Q)[:, None])  # noqa: E731
    busy = np.array([label[1] == "repair" for label in model.states])
    jumps = limit(kernel)
    visits = np.linalg.matrix_power((jumps + np.eye(len(busy))) / 2, 2000)[0]
    entry = (visits * ~busy) @ jumps
    if failed:
        entry = np.array([label == (failed, "repair", 1) for label in model.states])
    described = {"K^*": kernel, "u_R": normalised(entry[busy])}
    givens = Givens({}, described, {}, {"R": np.flatnonzero(busy), "O": np.flatnonzero(~busy)})
    for formula in (model.busy_period(failed).laplace(), model.busy_period(failed).mean()):
        check(formula, givens)


@pytest.mark.parametrize("source", ["declared", "derived"])
def test_the_functions_of_a_duration(source):
    time, givens = ERLANG[0], Givens({"f^*": ERLANG[1]})
    if source == "derived":
        case = Chain(1, MIXED, start="W")
        time, givens = case.model.time_to_failure(), case.givens("time_to_failure")
    for formula in (time.pdf(), time.cdf(T), time.sf(oo), time.hazard(), time.laplace()):
        check(formula, givens)
    for formula in (time.mean(), time.moment(3), time.var()):
        check(formula, givens, rtol=1e-5)


@pytest.mark.parametrize(
    ("renewals", "t"), [(0, 1.6), (0, 2.7), (2, 0.3), (2, 3.3), (2, 9.7), (2, 17.2), (2, oo)]
)
def test_possibilities(renewals, t):
    shapes = sr.Possibility.triangle(1, 2, 3), sr.Possibility.trapezoid(1, 2, 3, 5)
    unit = sr.Possibilistic(*shapes, renewals=renewals)
    described = {
        r"S^-_\alpha": lambda a: 1 + a,
        r"S^+_\alpha": lambda a: 3 - a,
        r"R^-_\alpha": lambda a: 1 + a,
        r"R^+_\alpha": lambda a: 5 - 2 * a,
        r"\Pi": lambda u: matrix(np.clip((5 - u.real) / 2, 0, 1)),
        r"\bar H": lambda u: np.exp(-u),
        r"\tau": 0.5,
        "w_10": lambda u: 0.75,
    }
    formulas = [unit.availability(t), unit.unavailability(t), unit.necessity(t)]
    formulas += [unit.delay_failures(tau, 0.75).availability(t) for tau in (0.5, sr.Exponential(1))]
    for formula in formulas:  # the quadrature meets kinks
        check(formula, Givens({}, described), T if t == oo else t, rtol=3e-4)


@pytest.mark.parametrize(
    ("right", "wrong", "error"),
    [
        (r" + \alpha_D \mathbf{1}", "", AssertionError),
        (r"G^{*}_{WD}(s) L^{*}_{DD}(0)", r"G^{*}_{WD}(s) L^{*}_{DD}(s)", AssertionError),
        ("I - L^{*}_{DD}(s)", "I + L^{*}_{DD}(s)", AssertionError),
        ("S^{*}_{DD}(s) G^{*}_{DW}(s)", "G^{*}_{DW}(s) S^{*}_{DD}(s)", Unreadable),
        (r"\alpha_W M", r"\alpha_W N", Unreadable),
        (r"\alpha_W", "u_W", Unreadable),
        (r"\alpha_W", r"\hat\alpha_W", Unreadable),
    ],
)
def test_a_false_or_unreadable_step_is_caught(right, wrong, error):
    case = THRESHOLDS["neglected"]()
    formula = case.model.time_to_failure().laplace()
    steps = [replace(x, _statement=x._statement.replace(right, wrong)) for x in formula.derivation]
    with pytest.raises(error):
        check(formula, case.givens("time_to_failure", True, 1), steps=steps)


def test_the_steps_of_a_large_model_solve_nothing(monkeypatch):
    rates = {pair: "a" for i in range(1999) for pair in ((i, i + 1), (i + 1, i))}
    model = sr.Markov(rates, down=range(1990, 2000), changeable=range(1980, 1990))
    monkeypatch.setattr(Process, "of_rates", None)  # which every closed form begins with
    patient = model.neglect_failures(1)
    for formula in (patient.availability(oo), patient.good_time().mean(), patient.mttf()):
        assert len(formula.derivation) > 3
    assert "MTTF" in model.maintain_every(2).mttf().derivation.latex()


def test_the_statement_that_is_checked_is_the_one_that_is_printed():
    for step in THRESHOLDS["neglected"]().model.availability(oo).derivation:
        for side in step._statement.split(" = "):
            assert side in step.equation.replace("&", "")
