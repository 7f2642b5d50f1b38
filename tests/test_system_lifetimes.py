"""The questions on an MTTF that is an integral over a product of the modules' reliabilities."""

import itertools
import math
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import symrel as sr
from symrel.algebra.piecewise_integrals import PiecewiseIntegral
from symrel.numeric import gradient


def groups(count):
    units = {f"u{i}": sr.Component(f"l{i}", f"m{i}") for i in range(3 * count)}
    votes = (f"at_least(2, u{i}, u{i + 1}, u{i + 2})" for i in range(0, 3 * count, 3))
    values = {f"l{i}": 1e-2 * (1 + i % 7) for i in range(3 * count)}
    values |= {f"m{i}": 1 + i / 7 for i in range(3 * count)}
    return sr.System(units, works=" & ".join(votes)), values


def mttf_by_matrices(values):
    """Each group's up states are: none has failed, or one of three. Complex rates may go in."""
    generators = []
    for first in range(0, len(values) // 2, 3):
        fail, mend = (np.array([values[f"{x}{first + k}"] for k in range(3)]) for x in "lm")
        q = np.diag([-fail.sum(), *(fail - fail.sum() - mend)]).astype(complex)
        q[0, 1:], q[1:, 0] = fail, mend
        generators.append(q)

    def reliability(t):
        return expm(np.array(generators) * t)[:, 0].sum(axis=1).prod()

    times = np.exp(np.arange(-35, 9, 0.25))  # the trapezoidal rule in log t
    return 0.25 * sum(t * reliability(t) for t in times)


def differenced(formula, values, name, step=1e-4):
    def at(k):
        return math.log(formula(values | {name: values[name] * math.exp(k * step)}))

    return (8 * (at(1) - at(-1)) - (at(2) - at(-2))) / (12 * step)


@pytest.fixture
def by_name(monkeypatch):
    """The names by which an integral has been differentiated one at a time."""
    names, derivative = [], PiecewiseIntegral.derivative
    monkeypatch.setattr(
        PiecewiseIntegral, "derivative", lambda self, x: names.append(x) or derivative(self, x)
    )
    return names


def test_many_groups_against_matrix_exponentials():
    system, values = groups(12)
    assert system.mttf()(values) == pytest.approx(mttf_by_matrices(values).real, rel=1e-10)


def test_sensitivities_against_complex_steps(by_name):
    system, values = groups(5)
    found = system.mttf().sensitivities(values)
    for name in ("l0", "m4", "l14"):
        moved = mttf_by_matrices(values | {name: values[name] * (1 + 1e-20j)})
        assert found[name] == pytest.approx(moved.imag / moved.real * 1e20, rel=1e-8)
    assert sum(found.values()) == pytest.approx(-1, abs=1e-11)  # all rates scale the time
    assert not by_name


def test_sensitivities_at_values_that_are_no_floats(by_name):
    system, values = groups(5)
    exact = system.mttf().sensitivities(values | {"l0": Fraction(1, 300)})
    assert exact == pytest.approx(system.mttf().sensitivities(values | {"l0": 1 / 300}), rel=1e-11)
    assert not by_name


def test_sensitivities_of_the_reliability():
    system, values = groups(5)
    reliability, values = system.reliability(), values | {"t": 20.0}
    found = reliability.sensitivities(values)
    for name in ("t", "l2", "m7"):
        assert found[name] == pytest.approx(differenced(reliability, values, name), rel=1e-7)


@pytest.fixture(scope="module")
def waterworks():
    return sr.load(Path(__file__).parents[1] / "derivations/waterworks/plant.toml")


def test_sensitivities_through_a_large_module(waterworks, by_name):
    mttf, values = waterworks.mttf(), {name: float(x) for name, x in waterworks.values.items()}
    found = mttf.sensitivities(values)
    assert sum(found.values()) - found["beta"] == pytest.approx(-1, abs=1e-11)
    for name in ("beta", "mu_p"):
        assert found[name] == pytest.approx(differenced(mttf, values, name), rel=1e-6)
    assert not by_name


def test_only_a_test_interval_takes_an_integral_of_its_own(by_name):
    units = {
        f"u{i}": sr.Component(f"l{i}", "mu", test_every="T", first_test=f"{i + 1}*T/5")
        for i in range(5)
    }
    average = sr.System(units, works=f"at_least(3, {', '.join(units)})").mean_unavailability(sr.oo)
    values = {f"l{i}": 1e-3 * (1 + i) for i in range(5)} | {"mu": 0.5, "T": 10.0}
    found = average.sensitivities(values)
    for name in ("l1", "mu", "T"):
        assert found[name] == pytest.approx(differenced(average, values, name), rel=1e-6)
    assert set(by_name) == {"T"}


def test_the_leading_term_of_many_staggered_tests_is_in_closed_form():
    """Two units tested d T apart give (1/3 - d (1 - d)/2) (lambda T)^2."""
    units = {
        f"u{i}": sr.Component("lambda", test_every="T", first_test=f"{i + 1}*T/26")
        for i in range(26)
    }
    system = sr.System(units, works=" & ".join(f"(u{i} | u{i + 1})" for i in range(0, 26, 2)))
    share = 13 * (Fraction(1, 3) - Fraction(25, 2 * 26**2))
    term = system.mean_unavailability(sr.oo).leading_term("lambda")
    assert str(term) == f"{share.numerator}*T**2*lambda**2/{share.denominator}"


def test_all_the_probabilities_of_a_large_chain_at_once():
    count, times = 150, np.array([0.0, 0.5, 3.0])
    rates = {(i, i + 1): "a" for i in range(count)} | {(i + 1, i): "b" for i in range(count)}
    found = sr.Markov(rates, down=[count]).probabilities()(a=2.0, b=1.0, t=times)
    q = np.diag([2.0] * count, 1) + np.diag([1.0] * count, -1)
    for row, t in zip(found, times):
        assert row[0] == pytest.approx(expm((q - np.diag(q.sum(axis=1))) * t)[0], abs=1e-14)


def with_pairs(works, **others):
    """Six repaired pairs in series with some other units: too many for one chain."""
    units = {f"u{i}": sr.Component("l", "m") for i in range(12)} | others
    pairs = (f"(u{i} | u{i + 1})" for i in range(0, 12, 2))
    return sr.System(units, works=" & ".join([*pairs, works]))


def assert_leads(formula, small, values):
    """The ratio to the leading term tends to 1, with an error of the first order or so."""
    term, errors = formula.leading_term(*small), []
    for size in (1e-2, 1e-4):
        point = {x: values[x] * (size if x in small else 1) for x in formula.parameters}
        errors.append(abs(formula(point) / term({x: point[x] for x in term.parameters}) - 1))
    assert errors[1] < min(errors[0] / 50, 2e-3)
    return term


def test_the_rates_of_the_lowest_order_add(waterworks):
    values = {name: float(x) for name, x in waterworks.values.items()}
    rates = [name for name in values if name.startswith("lambda")]
    term = assert_leads(waterworks.mttf(), rates, values)
    assert 1 / term == "lambda_c + lambda_m + lambda_u + beta*lambda_l"
    redundant = waterworks.mttf().subs(lambda_c=0, lambda_m=0, lambda_u=0, beta=0)
    assert_leads(redundant, [x for x in rates if x in redundant.parameters], values)
    assert assert_leads(waterworks.time_to_failure().var(), rates, values) == term**2


def test_many_rates_are_added_in_steps():
    system, values = groups(6)
    rates, total = [name for name in values if name[0] == "l"], 0
    for first in range(0, 18, 3):
        for i, j in itertools.permutations(range(first, first + 3), 2):
            total += values[f"l{i}"] * values[f"l{j}"] / values[f"m{i}"]
    term = system.mttf().leading_term(*rates)
    assert term(values) == pytest.approx(1 / total, rel=1e-12) and term._programs
    assert system.time_to_failure().var().leading_term(*rates)(values) == pytest.approx(total**-2)


def test_a_group_without_repair_keeps_its_shape():
    mttf = with_pairs("(a | b)", a=sr.Component("x"), b=sr.Component("y")).mttf()
    values = {"l": 0.1, "m": 1.0, "x": 0.1, "y": 0.2}
    assert assert_leads(mttf, ["l", "x", "y"], values) == "1/x + 1/y - 1/(x + y)"
    alike = assert_leads(mttf.subs(x="x**2", y="y**2"), ["l", "x", "y"], values)
    assert alike == "1/(12*l^2/m + x^2) + 1/(12*l^2/m + y^2) - 1/(12*l^2/m + x^2 + y^2)"


@pytest.mark.parametrize("small", [["l"], ["x"], ["l", "x"], ["l", "x", "y"]])
def test_a_unit_that_ages(small):
    aging = sr.Component(sr.Weibull(1.5, "1/x"))
    mttf = with_pairs("(a | b) & c", a=aging, b=sr.Component("y"), c=sr.Component("l")).mttf()
    assert_leads(mttf, small, {"l": 0.1, "m": 1.0, "x": 0.1, "y": 0.2})


def test_a_rare_long_life_is_not_lost():
    """With a chance of the order x the odd unit lasts for 1/x^2, which doubles the mean."""
    rates = {("new", "down"): "x", ("new", "safe"): "x^2", ("safe", "down"): "x^2"}
    mttf = with_pairs("odd", odd=sr.Markov(rates, down=["down"])).mttf().subs(l="x**2", m=1)
    assert mttf(x=1e-4) == pytest.approx(2e4, rel=1e-3)
    with pytest.raises(sr.ModelError, match="one time scale"):
        mttf.leading_term("x")


@pytest.mark.parametrize("policy", ["neglect_failures", "delay_failures"])
@pytest.mark.parametrize("time", [sr.oo, 5])
def test_an_availability_under_a_threshold_is_differentiated_by_its_complement(
    policy, time, monkeypatch
):
    states = ["".join(x) for x in itertools.product("01", repeat=6)]
    rates = {
        (x, x[:i] + "10"[int(x[i])] + x[i + 1 :]): f"{'lm'[int(x[i])]}{i}"
        for x in states
        for i in range(6)
    }
    plain = sr.Markov(rates, down=[x for x in states if x.count("1") > 2])
    model = getattr(plain, policy)("tau" if time is sr.oo else sr.Exponential("1/tau"))
    values = {f"l{i}": 1e-3 * (1 + i) for i in range(6)} | {f"m{i}": 1.0 + i for i in range(6)}
    up = pickle.loads(pickle.dumps(model.availability(time))).subs(tau="1/2")
    down = model.unavailability(time).subs(tau="1/2")
    expected = {x: -down(values) / up(values) * differenced(down, values, x) for x in ("l1", "m2")}
    monkeypatch.setattr(gradient, "_FLOAT_BITS", (8,))  # doubles must do
    monkeypatch.setattr(gradient, "_BALL_BITS", ())
    monkeypatch.setattr(gradient, "derivative", None)
    found = up.sensitivities(values)
    assert {x: found[x] for x in expected} == pytest.approx(expected, rel=1e-6, abs=0)


def test_cut_sets_and_importance_under_a_policy():
    system, _ = groups(1)
    for model in (system.neglect_failures("tau"), system.maintain_every("T")):
        assert model.cut_sets() == system.cut_sets()
        with pytest.raises(sr.ModelError, match="ask the System itself"):
            model.importance()
    with pytest.raises(sr.ModelError, match="only a System has cut sets"):
        sr.KOutOfN(1, 2, "l", "m").neglect_failures("tau").cut_sets()
