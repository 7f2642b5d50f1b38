"""Results that are held as steps: their numbers, their algebra, and how they print."""

import math
import pickle
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel import oo
from symrel.algebra.field import Rat, symbol
from symrel.algebra.steps.builder import Builder
from symrel.algebra.steps.result import results
from symrel.numeric import Evaluator
from symrel.numeric import steps as numeric_steps

BRIDGE = {"a": ("x", "u"), "b": ("x", "v"), "c": ("u", "v"), "d": ("u", "y"), "e": ("v", "y")}


def plant():
    pump = sr.Component("lambda_p", "mu")
    units = {"valve": sr.Component("lambda_v", "mu"), "pump1": pump, "pump2": pump}
    return sr.System(units, works="valve & (pump1 | pump2)")


def groups(count):
    """Distinct repairable units in 2-out-of-3 groups, and values for their rates."""
    units = {f"u{i}": sr.Component(f"l{i}", f"m{i}") for i in range(3 * count)}
    votes = (f"at_least(2, u{i}, u{i + 1}, u{i + 2})" for i in range(0, 3 * count, 3))
    values = {f"l{i}": 1e-6 * (1 + i) for i in range(3 * count)}
    values |= {f"m{i}": 1 + i / 7 for i in range(3 * count)}
    return sr.System(units, works=" & ".join(votes)), values


def random_system(draw):
    def condition(depth):
        if not depth:
            return "!" * (draw.random() < 0.15) + draw.choice("abcde")
        a, b, c = (condition(draw.randrange(depth)) for _ in range(3))
        return draw.choice([f"({a} & {b})", f"({a} | {b} | {c})", f"at_least(2, {a}, {b}, {c})"])

    text = condition(3)
    names = [name for name in "abcde" if name in text.replace("at_least", "")]
    units = {
        name: sr.Component(draw.choice(["x", "y", "2*x"]), draw.choice(["m", 3])) for name in names
    }
    return sr.System(units, works=text)


def read_back(text, values):
    """The number that printed steps give."""
    known = {name: sympy.Rational(x) for name, x in values.items()}
    for line in text.splitlines():
        *names, right = line.split(" = ")
        known |= dict.fromkeys(names or ["f"], sympy.sympify(right, locals=known))
    return float(known["f"])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**9))
def test_steps_agree_with_their_expansion(seed):
    system = random_system(random.Random(seed))
    values = {name: {"x": 1e-7, "y": 0.25, "m": 2.0}[name] for name in system.parameters}
    birnbaum = next(iter(system.importance("birnbaum", oo).values()))
    for held in (system.unavailability(oo), system.failure_frequency(oo), birnbaum):
        ratio = held.expanded()
        assert not ratio._unexpanded
        exact = pytest.approx(ratio(values), rel=1e-12, abs=0)
        assert held(values) == exact
        assert pickle.loads(pickle.dumps(held))(values) == exact
        assert read_back(str(held), values) == exact
        exec(held.code(), space := {})
        assert space["formula"](*map(values.get, held.parameters)) == pytest.approx(ratio(values))
        if "x" in values:
            assert held.diff("x").expanded() == ratio.diff("x")
            assert held.leading_term("x", orders=2) == ratio.leading_term("x", orders=2)
            assert (held / (2 + held)).leading_term("x") == (ratio / (2 + ratio)).leading_term("x")
            assert held.subs(x="1/z") == ratio.subs(x="1/z")


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**9))
def test_a_program_that_cancels_keeps_its_digits(seed):
    draw, build, x = random.Random(seed), Builder(), Fraction(2**-30)
    inputs = [(1 + symbol("x"), 1 + x), (Rat.of(-1), -1), (symbol("x") / 3, x / 3)]
    known = {0: 0, 1: 1} | {build.input(element): value for element, value in inputs}
    for _ in range(12):
        a, b, c, d = draw.choices(list(known), k=4)
        known[build.step(a, b, c, d)] = known[a] * known[b] + known[c] * known[d]
    for element, value in zip(results(build, list(known)), known.values()):
        found = Evaluator(element).floats({"x": np.array([float(x)] * 2)}, 2)
        assert found.tolist() == pytest.approx([float(value)] * 2, rel=1e-12, abs=1e-300)


def test_series_and_parallel_print_as_nested_products():
    availability = plant().availability(oo)
    assert str(availability).splitlines() == [
        "A_valve = mu/(lambda_v + mu)",
        "A_pump1 = A_pump2 = mu/(lambda_p + mu)",
        "f = A_valve*(1 - (1 - A_pump1)*(1 - A_pump2))",
    ]
    nested = r"A_{\mathrm{valve}} \left(1 - \left(1 - A_{\mathrm{pump1}}\right)"
    for text in (
        availability.latex(),
        availability._repr_latex_(),
        availability.derivation.latex(),
    ):
        assert nested in text
        assert text.count(r"\frac{\mu}{\lambda_{p} + \mu}") == 1


def test_a_network_in_one_probability_prints_as_its_polynomial():
    link = sr.Component(probability="1 - p")
    bridge = sr.System(dict.fromkeys(BRIDGE, link), links=BRIDGE, works="connected(x, y)")
    assert str(bridge.reliability()) == "p**2*(2*p**3 - 5*p**2 + 2*p + 2)"


def test_a_name_in_the_steps_keeps_clear_of_the_parameters():
    units = {"a": sr.Component("A_a", "x1"), "b": sr.Component("A_b", 1)}
    availability, values = (
        sr.System(units, works="a | b").availability(oo),
        {"A_a": 2, "A_b": 3, "x1": 5},
    )
    assert read_back(str(availability), values) == pytest.approx(1 - 2 / 7 * 3 / 4)


def test_odd_names_of_units_do_not_read_as_arithmetic():
    units = {"a-1": sr.Component("x", 1), "a+1": sr.Component("y", 1)}
    availability = sr.System(units, works="'a-1' | 'a+1'").availability(oo)
    assert read_back(str(availability), {"x": 1, "y": 3}) == pytest.approx(1 - 1 / 2 * 3 / 4)


def test_steps_within_an_integral_stay_within_it():
    rates = ["lambda_v", *(f"lambda_{i}" for i in range(6))]
    names = ["valve", *"abcdef"]
    units = {name: sr.Component(rate, "mu") for name, rate in zip(names, rates)}
    average = sr.System(units, works="valve & (a | b | c | d | e | f)").mean_unavailability()
    assert "Integral(1 - A_valve*" in str(average)
    assert average.leading_term("t") == "lambda_v*t/2"
    assert average.leading_term(*rates) == "lambda_v*(mu*t - 1 + exp(-mu*t))/(mu^2*t)"


def test_limits_in_time():
    system = plant()
    assert (1 - system.availability()).subs(t=oo) == system.unavailability(oo)
    assert (system.unavailability() / "t").subs(t=0) == "lambda_v"


def test_a_large_system_is_never_multiplied_out():
    system, values = groups(40)
    down = system.unavailability(oo)
    assert str(down).endswith("steps of sums and products, in 240 parameters>")
    assert "steps of sums and products" in down.latex()
    with sr.limits(terms=1e4), pytest.raises(sr.LimitError):
        down.expanded()
    q = [
        Fraction(values[f"l{i}"]) / (Fraction(values[f"l{i}"]) + Fraction(values[f"m{i}"]))
        for i in range(120)
    ]
    works = [1 - a * b - a * c - b * c + 2 * a * b * c for a, b, c in zip(q[::3], q[1::3], q[2::3])]
    exact = 1 - math.prod(works)
    assert down(values) == pytest.approx(float(exact), rel=1e-12, abs=0)
    with mpmath.workdps(50):
        error = down.evalf(40, values) * exact.denominator / exact.numerator - 1
    assert abs(error) < 1e-39
    assert down != system.availability(oo)
    assert down == system.unavailability(oo)
    x = [symbol(f"l{i}") / symbol(f"m{i}") for i in range(120)]
    pairs = sum(a * b + a * c + b * c for a, b, c in zip(x[::3], x[1::3], x[2::3]))
    assert down.leading_term(*(f"l{i}" for i in range(120))) == pairs


def test_importances_share_one_run(monkeypatch):
    system, values = groups(40)
    importances, runs, run = system.importance("birnbaum", oo), [], numeric_steps._run
    monkeypatch.setattr(numeric_steps, "_run", lambda *args: runs.append(1) or run(*args))
    found = {name: formula(values) for name, formula in importances.items()}
    assert len(runs) <= 2  # in doubles, and perhaps in long doubles
    slope = system.unavailability(oo).diff("l7")(values)
    own_slope = values["m7"] / (values["l7"] + values["m7"]) ** 2
    assert found["u7"] == pytest.approx(slope / own_slope, rel=1e-11, abs=0)

    values["l8"] *= 2  # the same mapping, with another value
    assert importances["u7"](values) == pytest.approx(
        importances["u7"](values, l8=[values["l8"]] * 2)[0], rel=1e-12
    )
    assert importances["u7"](values) > 1.2 * found["u7"]
    with pytest.raises(sr.ModelError, match="negative"):
        importances["u7"](values, l0=-1.0)
    del values["m0"]
    with pytest.raises(sr.ModelError, match="m0"):
        importances["u7"](values)


def test_large_formulas_are_compared_without_an_expansion():
    units = {f"u{i}": sr.Component(f"a{i}", f"b{i}") for i in range(40)}
    system = sr.System(units, works=" & ".join(f"(u{i} | u{i + 1})" for i in range(0, 40, 2)))
    assert 1 - system.availability(sr.oo) == system.unavailability(sr.oo)
    assert system.availability(sr.oo) != system.unavailability(sr.oo)


def test_parts_in_series_stay_factors_beside_a_vote():
    units = {f"pump{i}": sr.Component("lambda", "mu") for i in (1, 2, 3)}
    units |= {name: sr.Component(f"lambda_{name}", "mu") for name in ("valve", "pipe")}
    system = sr.System(units, works="valve & pipe & at_least(2, pump1, pump2, pump3)")
    last = str(system.unavailability(oo)).splitlines()[-1]
    assert last == "f = 1 - A_pipe*A_pump**2*A_valve*(3 - 2*A_pump)"


def test_an_average_prints_as_a_level_and_its_decays():
    average = plant().mean_unavailability()
    assert len(average.expr.args) == 6  # the level, and a term for each set of like units
    point = {"lambda_v": 0.25, "lambda_p": 0.5, "mu": 2, "t": 1.5}
    assert read_back(
        str(average).replace("lambda_", "l"),
        {name.replace("lambda_", "l"): x for name, x in point.items()},
    ) == pytest.approx(average(point), rel=1e-12)
