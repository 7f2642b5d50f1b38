"""Sensitivities against differences in high precision, which share no code with the pass back."""

from fractions import Fraction
from unittest import mock

import mpmath
import numpy as np
import pytest
from flint import arb, arb_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import unexpanded

import symrel as sr
from symrel import oo
from symrel.numeric import working_precision

PAIR = sr.KOutOfN(1, 2, "lambda", "mu")


def differences(formula, values, digits=40):
    step, found = Fraction(1, 10 ** (digits // 3)), {}
    with mpmath.workdps(digits):
        for name in formula.parameters:
            above, below = (
                formula.evalf(digits, values | {name: Fraction(values[name]) * (1 + k * step)})
                for k in (1, -1)
            )
            found[name] = float(mpmath.log(above / below) * step.denominator / 2)
    return found


def check(formula, values, expected=None, tolerance=1e-12):
    values = {name: values[name] for name in formula.parameters}
    with mock.patch.object(sr.Formula, "_closed_form", return_value=None):
        found = formula.sensitivities(values)
    expected = expected or differences(formula, values)
    sizes = [abs(x) for x in found.values()]
    assert sizes == sorted(sizes, reverse=True)
    allowed = tolerance * max(map(abs, expected.values())) + 1e-24
    assert found == pytest.approx(dict.fromkeys(found, 0) | expected, rel=0, abs=allowed)


def random_chain(seed):
    """A ring with some more transitions, over five named rates that lie far apart."""
    random = np.random.default_rng(seed)
    size = int(random.integers(3, 5))
    pairs = [(i, (i + 1) % size) for i in range(size)] + random.integers(size, size=(3, 2)).tolist()
    rates = {(i, j): f"{random.integers(1, 4)}*{random.choice(list('abcde'))}" for i, j in pairs}
    values = dict(zip("abcde", 10 ** random.uniform(-3, 1, 5)))
    values |= {"t": 10 ** random.uniform(-1, 3), "tau": 0.3, "T": 2.5}
    rates = {(i, j): rate for (i, j), rate in rates.items() if i != j}
    return lambda: sr.Markov(rates, down=[size - 1]), values


MEASURES = {
    "long run": lambda model: model.unavailability(oo),
    "mttf": lambda model: model.mttf(),
    "up time": lambda model: model.up_time().mean(),
    "variance": lambda model: model.time_to_failure().var(),
    "at a time": lambda model: model.unavailability(),
    "average": lambda model: model.mean_availability("t"),
    "threshold": lambda model: model.neglect_failures("tau").mttf(),
    "maintenance": lambda model: model.maintain_every("T").mean_availability(oo),
}


@pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)
@given(st.integers(0, 10**6))
@settings(max_examples=2)
def test_both_forms_of_a_random_chain(measure, seed):
    build, values = random_chain(seed)
    closed = measure(build())
    expected = differences(closed, {name: values[name] for name in closed.parameters})
    check(closed, values, expected)
    check(measure(unexpanded(build)), values, expected)


def test_an_availability_next_to_1_keeps_the_digits_of_its_tiny_sensitivities():
    values = {"lambda": 1e-7, "mu": 1.0}
    expected = differences(sr.KOutOfN(1, 3, "lambda", "mu").availability(oo), values, 90)
    assert 0 < expected["mu"] < 1e-19
    large = unexpanded(lambda: sr.KOutOfN(1, 3, "lambda", "mu")).availability(oo)
    assert large.sensitivities(values) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("measure", ["availability", "unavailability", "failure_frequency"])
def test_a_system_that_is_held_as_steps(measure):
    units = {f"c{i}": sr.Component(f"l{i}", f"m{i % 3}") for i in range(7)}
    works = "at_least(2, c0, c1, c2) & (c3 & c0 | c4 & c5 | c6 & !c1)"
    formula = getattr(sr.System(units, works=works), measure)()
    values = dict(zip(formula.parameters, np.random.default_rng(1).uniform(0.01, 1, 11)))
    check(formula, values)


def test_a_fixed_threshold_over_time_in_both_forms():
    def build():
        return sr.KOutOfN(1, 2, "lambda", "mu").delay_failures("tau")

    values = {"lambda": 0.5, "mu": 2.0, "tau": 0.4, "t": 1.5}
    closed = build().unreliability()
    expected = differences(closed.piecewise(4), values)
    check(closed, values, expected, 1e-9)
    check(unexpanded(build).unreliability(), values, expected, 1e-9)


@pytest.mark.parametrize("t", [3e3, 1e6])
@pytest.mark.parametrize("measure", ["unavailability", "reliability", "unreliability", "mttf"])
def test_long_horizons_and_rare_exits(measure, t):
    def build():
        return sr.KOutOfN(1, 4, "lambda", "mu")

    values = {"lambda": 0.01, "mu": 1.0, "t": t}
    closed = getattr(build(), measure)()
    expected = differences(closed, {name: values[name] for name in closed.parameters})
    check(getattr(unexpanded(build), measure)(), values, expected)


@pytest.fixture
def only_steps(monkeypatch):
    """Small chains are treated as large ones, for which a dense exponential is too dear."""
    monkeypatch.setattr("symrel.numeric.chains.flows._STEP_COST", 1)
    monkeypatch.setattr("symrel.numeric.chains.flows._ENTRY_COST", 0)
    monkeypatch.setattr("symrel.numeric.chains.flows._in_two_stages", None)


@pytest.mark.parametrize("t", [2e4, 3e6])
@pytest.mark.parametrize("measure", ["unavailability", "reliability", "unreliability"])
def test_a_chain_that_settles_needs_no_dense_exponential(measure, t, only_steps):
    def build():
        return sr.KOutOfN(1, 4, "lambda", "mu")

    values = {"lambda": 0.02, "mu": 1.0, "t": t}
    expected = differences(getattr(build(), measure)(), values)
    check(getattr(unexpanded(build), measure)(), values, expected)


def by_ball_exponentials(rates, values, measure):
    """Differences of Arb's matrix exponential. The last state is down; one more sums up time."""
    down = max(map(max, rates))

    def value(point):
        q = arb_mat(down + 2, down + 2)
        for (i, j), name in rates.items():
            if i != down or "reliability" not in measure:
                q[i, j], q[i, i] = point[name], q[i, i] - point[name]
            q[i, down + 1] = int(i != down)
        power = (q * point["t"]).exp()
        if measure == "mean_availability":
            return power[0, down + 1] / point["t"]
        return power[0, down] if measure.startswith("un") else 1 - power[0, down]

    with working_precision(600):
        point, step = {name: arb(x) for name, x in values.items()}, arb(2) ** -100
        moved = {name: value(point | {name: x * (1 + step)}) for name, x in point.items()}
        return {name: float((x / value(point) - 1) / step) for name, x in moved.items()}


LADDER = {(i, i + 1): f"l{i % 2}" for i in range(6)} | {(i + 1, i): f"m{i % 3}" for i in range(6)}
RARE = {"l0": 0.02, "l1": 0.05, "m0": 1.0, "m1": 0.6, "m2": 1.5}


@pytest.mark.parametrize("t", [5.0, 150.0, 400.0, 2e3, 1e8])
@pytest.mark.parametrize(
    "measure",
    ["unavailability", "availability", "mean_availability", "reliability", "unreliability"],
)
def test_doubles_serve_before_and_after_a_chain_settles(measure, t, only_steps, monkeypatch):
    monkeypatch.setattr("symrel.numeric.gradient._FLOAT_BITS", (8,))
    monkeypatch.setattr("symrel.numeric.gradient._BALL_BITS", ())
    monkeypatch.setattr("symrel.numeric.gradient.derivative", None)
    monkeypatch.setattr("symrel.numeric.chains.uniformization._MOST_KEPT", 500)
    formula = getattr(unexpanded(lambda: sr.Markov(LADDER, down=[6])), measure)("t")
    values = {name: x for name, x in (RARE | {"t": t}).items() if name in formula.parameters}
    check(formula, values, by_ball_exponentials(LADDER, values, measure))


def test_a_start_that_is_never_seen_again(only_steps):
    rates, values = {k: x for k, x in LADDER.items() if k != (1, 0)}, RARE | {"t": 1e6}
    formula = unexpanded(lambda: sr.Markov(rates, down=[6])).unavailability()
    check(formula, values, by_ball_exponentials(rates, values, "unavailability"))


@pytest.mark.parametrize("measure", ["unavailability", "unreliability"])
def test_a_stiff_chain_by_a_dense_exponential_in_blocks(measure, monkeypatch):
    monkeypatch.setattr("symrel.numeric.chains.squaring._LARGE", 0)
    values = RARE | {"m0": 1e3, "t": 30.0}
    formula = getattr(unexpanded(lambda: sr.Markov(LADDER, down=[6])), measure)()
    check(formula, values, by_ball_exponentials(LADDER, values, measure))


def test_a_long_run_availability_next_to_1_needs_no_balls(monkeypatch):
    expected = differences(sr.Markov(LADDER, down=[6]).availability(oo), RARE, 60)
    monkeypatch.setattr("symrel.numeric.gradient.gradient_in_balls", None)
    check(unexpanded(lambda: sr.Markov(LADDER, down=[6])).availability(oo), RARE, expected)


def test_many_cycles_of_maintenance():
    def build():
        return sr.KOutOfN(1, 2, "lambda", "mu").maintain_every("T")

    values = {"lambda": 0.1, "mu": 1.0, "T": 2.0, "t": 41.5}
    expected = differences(build().unreliability(), values)
    check(unexpanded(build).unreliability(), values, expected)


def test_a_count_is_left_out():
    general = sr.KOutOfN("k", "n", "lambda", "mu").mttf()
    assert general.sensitivities(k=1, n=2, lambda_=1, mu=5) == {"lambda": -1.625, "mu": 0.625}


def test_a_parameter_whose_derivative_has_no_closed_form():
    check(sr.Gamma("k", "r").sf(), {"k": 2.5, "r": 0.7, "t": 3.0})


def test_quadrature():
    race = sr.SemiMarkov({(0, 1): sr.Weibull(2, "a"), (0, 2): "b", (1, 0): 1, (2, 0): 2}, down=[1])
    check(race.unavailability(oo), {"a": 1.5, "b": 0.5}, tolerance=1e-9)


def test_special_values():
    assert PAIR.mttf().sensitivities(lambda_="1/3", mu=0) == {"lambda": -1, "mu": 0}
    long_run = PAIR.availability(oo).sensitivities(lambda_=1, mu=2)
    assert PAIR.availability().sensitivities(lambda_=1, mu=2, t=oo) == long_run | {"t": 0}
    stages = sr.Markov({(0, 1): "a", (1, 2): "b"}, down=[2]).reliability()
    equal = {"t": -0.5, "a": -0.25, "b": -0.25}
    assert stages.sensitivities(a=1, b=1, t=1) == pytest.approx(equal)
    assert sr.Exponential(2).mean().sensitivities() == {}
    assert (sr.Exponential("x").mean() + "x").sensitivities(x=1) == {"x": 0}


def test_a_rate_that_a_value_removes():
    covered = sr.Markov({(0, 1): "c*a", (0, 2): "(1 - c)*a", (1, 2): "a"}, down=[2])
    assert covered.mttf().sensitivities(c=1, a=2) == {"a": -1, "c": 0.5}
    leaking = sr.Markov(
        {(0, 1): 1, (1, 0): 1, (0, 2): "1 - c", (2, 3): 1, (3, 2): "a"}, down=[1, 3]
    )
    with pytest.raises(sr.ModelError, match="jumps"):
        leaking.availability(oo).sensitivities(c=1, a=2)


@pytest.mark.parametrize(
    ("formula", "values", "message"),
    [
        (PAIR.mttf(), {"mu": 1}, "no value is given for lambda"),
        (PAIR.mttf(), {"mu": 1, "lambda": [1, 2]}, "lambda must be one number"),
        (PAIR.mttf(), {"mu": 1, "lambda": "x"}, "lambda must be a finite number"),
        (PAIR.mttf(), {"mu": 1, "lambda": float("nan")}, "lambda"),
        (PAIR.mttf(), {"mu": -1, "lambda": 1}, "cannot be negative"),
        (PAIR.mttf(), {"mu": 1, "lambda": 0}, "infinite"),
        (PAIR.mttf() - 4, {"mu": 5, "lambda": 1}, "is 0 at these values"),
        (PAIR.generator(), {"mu": 1, "lambda": 1}, "not a matrix"),
    ],
)
def test_refusals(formula, values, message):
    with pytest.raises(sr.ModelError, match=message):
        formula.sensitivities(values)


def test_the_bars_are_ranked_from_the_top():
    from matplotlib.figure import Figure

    ax = PAIR.mttf().sensitivities(lambda_=1, mu=5).plot(Figure().subplots())
    assert [bar.get_width() for bar in ax.patches] == [-1.625, 0.625]
    assert ax.yaxis_inverted()
