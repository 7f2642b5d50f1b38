"""What a Formula can do without being expanded, and how it is expanded."""

import pickle
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import chains, close, unexpanded

import symrel as sr
from symrel import budget, oo

VALUES = {"a": 0.03, "b": 0.02, "m": 1.5, "n": 0.7}


def build():
    rates = {(0, 1): "a", (0, 2): "b", (1, 0): "m", (2, 0): "n", (1, 3): "b", (2, 3): "a"}
    return sr.Markov(rates | {(3, 2): "m", (3, 4): "a + b", (4, 3): "n"}, down=[3, 4])


SMALL, LARGE = build(), unexpanded(build)


def dense(size):
    rates = {(i, j): f"q_{i}_{j}" for i in range(size) for j in range(size) if i != j}
    return sr.Markov(rates, down=[size - 1])


def crew(count):
    """One repairer, who takes the broken unit of lowest index. Down: three are broken."""
    rates = {}
    for state in range(2**count):
        rates |= {(state, state | 1 << i): f"a{i}" for i in range(count) if not state >> i & 1}
        if state:
            rates[state, state & state - 1] = f"m{(state & -state).bit_length() - 1}"
    return sr.Markov(rates, down=[x for x in range(2**count) if x.bit_count() >= 3])


def policies(model):
    return {
        "plain": model,
        "neglected": model.neglect_failures("T"),
        "delayed": model.delay_failures(sr.Erlang(2, "2/T")),
        "maintained": model.maintain_every("T", {2: 0}),
    }


MODELS = {
    name: (small, unexpanded(lambda name=name: policies(build())[name]))
    for name, small in policies(SMALL).items()
}
MEASURES = {
    "long run": lambda m: m.mean_unavailability(oo),
    "mttf": lambda m: m.mttf(),
    "over time": lambda m: m.unavailability(),
    "mean over time": lambda m: m.mean_availability(),
    "unreliability": lambda m: m.unreliability(),
}
POINT = VALUES | {"T": 0.75}


def at(formula, **more):
    given = POINT | {"t": 2.0} | more
    return formula({name: given[name] for name in formula.parameters})


@pytest.fixture
def no_expansion(monkeypatch):
    def refuse(formula):
        assert not formula._unexpanded, "the formula was expanded"
        return formula

    monkeypatch.setattr(sr.Formula, "expanded", refuse)


@pytest.mark.parametrize("policy", MODELS)
@pytest.mark.parametrize("measure", MEASURES)
def test_derivatives_agree_with_differences(policy, measure, no_expansion):
    formula = MEASURES[measure](MODELS[policy][1])
    for name in {"a", "m", "t", "T"}.intersection(formula.parameters):
        x = (POINT | {"t": 2.0})[name]
        far, near = (
            (at(formula, **{name: x + h}) - at(formula, **{name: x - h})) / (2 * h)
            for h in (x / 500, x / 1000)
        )
        close(at(formula.diff(name)), (4 * near - far) / 3, 1e-7, 1e-12)


@pytest.mark.parametrize("policy", MODELS)
@pytest.mark.parametrize("measure", ["long run", "mttf"])
def test_leading_terms_agree_with_tiny_values(policy, measure, no_expansion):
    formula = MEASURES[measure](MODELS[policy][1])
    for orders, small in [(1, 1e-9), (2, 1e-5)]:
        series = formula.leading_term("a", "b", orders=orders)
        close(at(series, a=small, b=2 * small), at(formula, a=small, b=2 * small), 1e-7)


@settings(max_examples=20)
@given(
    chains(most=5), st.integers(0, 10**6), st.sampled_from(["long run", "mttf", "unreliability"])
)
def test_leading_terms_of_random_chains_are_those_of_the_closed_form(chain, seed, measure):
    """Any rate may be small, so there are slow states and classes that are seldom left."""
    rates, kinds, start = chain
    orders = np.random.default_rng(seed).choice([0, 0, 1, 2], rates.shape)
    given = {(i, j): f"{rates[i, j]}*e^{orders[i, j]}" for i, j in zip(*np.nonzero(rates > 0))}

    def make():
        down = np.flatnonzero(kinds == "D")
        return sr.Markov(given, states=range(len(kinds)), down=down, initial=start)

    if "e" not in make().parameters:
        return
    expected, actual = (
        MEASURES[measure](m).leading_term("e", orders=2) for m in (make(), unexpanded(make))
    )
    point = {name: x for name, x in {"e": 0.125, "t": 1.5}.items() if name in expected.parameters}
    close(actual(point), expected(point), 1e-11)


def test_a_series_in_time_and_of_a_complement(no_expansion):
    assert LARGE.unavailability().leading_term(
        "t", orders=2
    ) == SMALL.unavailability().leading_term("t", orders=2)
    assert (1 - LARGE.availability(oo)).leading_term("a", "b") == SMALL.unavailability(
        oo
    ).leading_term("a", "b")


def test_the_leading_term_of_a_crew_is_a_sum_over_three_failures(no_expansion):
    model, names = crew(8), [f"a{i}" for i in range(8)]
    values = {f"a{i}": 1e-11 * (i + 1) for i in range(8)} | {f"m{i}": 1 + i for i in range(8)}
    for formula in (model.unavailability(oo), model.mttf()):
        close(formula.leading_term(*names)(values), formula(values), 1e-8)


@pytest.mark.parametrize("measure", MEASURES)
def test_an_expansion_is_the_closed_form(measure):
    actual, expected = MEASURES[measure](LARGE), MEASURES[measure](SMALL)
    assert actual._unexpanded and expected.expanded() is expected
    assert actual.expanded()._value == expected._value
    for change in (lambda f: f.subs(a="2*b", m=1), lambda f: (2 * f - f * f).diff("a").subs(a=1)):
        assert change(actual).expanded()._value == change(expected)._value


def test_small_results_look_the_same_in_either_form():
    actual, expected = LARGE.mttf(), SMALL.mttf()
    assert (str(actual), repr(actual), actual.latex()) == (
        str(expected),
        repr(expected),
        expected.latex(),
    )
    assert actual.expr == expected.expr and actual.code() == expected.code()
    assert actual == expected and actual != expected + 1


def test_values_go_in_before_an_expansion():
    formula = dense(14).unavailability(oo)
    assert formula.subs(dict.fromkeys(formula.parameters, 1)).expanded() == Fraction(1, 14)


def test_limits_at_the_call_hold_for_the_expansion():
    with sr.limits(terms=100):
        formula, mean = dense(5).availability(oo), dense(5).mttf()
    for limited in (formula, 1 - formula, formula.subs(q_0_1=1), mean):
        with pytest.raises(sr.LimitError, match="limit of 100"):
            limited.expanded()
    assert len(dense(5).availability(oo).expanded()._value.den) == 5**4  # the matrix-tree theorem


def test_the_long_run_and_the_transform_need_no_expansion(no_expansion):
    for change in (lambda f: f, lambda f: f.subs(a=1), lambda f: 1 - 2 * f):
        actual, expected = (change(m.availability()).subs(t=oo) for m in (LARGE, SMALL))
        close(at(actual), at(expected), 1e-12)
    transform = LARGE.unavailability().subs(m=2).laplace()
    close(at(transform, s=0.5), at(SMALL.unavailability().subs(m=2).laplace(), s=0.5), 1e-12)
    close(at(transform.inverse_laplace()), at(SMALL.unavailability(), m=2), 1e-12)
    density = LARGE.down_time().laplace().inverse_laplace()
    close(at(density), at(SMALL.down_time().pdf()), 1e-12)
    close(at(LARGE.time_to_failure().hazard()), at(SMALL.time_to_failure().hazard()), 1e-12)


def test_a_rate_of_zero_changes_the_chain(no_expansion):
    close(at(LARGE.mttf(), a=[0, 0.5]), at(SMALL.mttf(), a=[0, 0.5]), 1e-12)
    close(at(LARGE.availability(oo), n=[0, 0.5]), at(SMALL.availability(oo), n=[0, 0.5]), 1e-12)
    with pytest.raises(sr.ModelError, match="cannot be negative"):
        at(LARGE.mttf(), a=-1)


@pytest.mark.parametrize("measure", MEASURES)
def test_many_digits(measure, no_expansion):
    point = VALUES | {"t": 3}
    actual, expected = (MEASURES[measure](model).evalf(40, point) for model in (LARGE, SMALL))
    with mpmath.workdps(50):
        assert abs(actual / expected - 1) < 1e-39


def test_a_difference_that_cancels_keeps_its_digits(no_expansion):
    rare = {"a": 1e-12, "b": 2e-12}
    close(at(1 - LARGE.availability(oo), **rare), at(SMALL.unavailability(oo), **rare), 1e-12)


def test_what_is_too_large_shows_its_equations_and_its_size():
    formula = dense(14).unavailability(oo)
    assert str(formula) == (
        "<pi Q = 0, pi 1 = 1; U(oo) = pi_D 1: equations for 14 states and 182 transitions, "
        "in 182 parameters>"
    )
    assert r"\pi Q &= 0" in formula._repr_latex_() and "14 states" in formula.derivation.latex()
    with sr.limits(terms=1000):
        assert "14 states" in formula.latex()
        with pytest.raises(sr.LimitError):
            _ = formula.expr


def test_steps_that_fit_a_page_are_shown_and_are_true():
    with sr.limits(terms=10):
        formula = dense(4).mttf()
    known = {sympy.Symbol(name): k + 1 for k, name in enumerate(formula.parameters)}
    for line in str(formula).splitlines():
        name, text = line.split(" = ")
        known[sympy.Symbol(name)] = sympy.sympify(text).subs(known)
    close(formula.lambdify()(*range(1, 10)), known[sympy.Symbol("f")], 1e-12)


def test_code_is_the_steps(tmp_path):
    model = dense(14)
    for formula in (1 - model.availability(oo), model.mttf()):
        point = np.random.default_rng(0).uniform(0.1, 9, len(formula.parameters)).tolist()
        namespace = {}
        exec(formula.code("python"), namespace)
        close(namespace["formula"](*point), formula.lambdify()(*point), 1e-12)
    main = f'#include <stdio.h>\nint main(void) {{ printf("%.17g", formula({str(point)[1:-1]})); }}'
    (tmp_path / "f.c").write_text(formula.code("c") + main)
    subprocess.run(["cc", "f.c", "-lm"], cwd=tmp_path, check=True)
    close(float(subprocess.check_output(tmp_path / "a.out")), formula.lambdify()(*point), 1e-12)
    with pytest.raises(sr.ModelError, match="stand-alone"), sr.limits(terms=1000):
        model.reliability().code()


def test_pickles_threads_and_plots():
    formula = LARGE.unavailability().subs(VALUES)
    times = [np.linspace(0.1, k, 50) for k in range(1, 9)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(pickle.loads(pickle.dumps(formula.lambdify("t"))), times))
    close(found, [SMALL.unavailability()(VALUES, t=x) for x in times], 1e-12)
    heights = formula.plot().lines[0].get_ydata()
    close(heights[-1], SMALL.unavailability(oo)(VALUES), 0.05)


def test_work_that_used_up_a_trial_is_not_begun_again_with_as_little():
    attempts, begun = budget.Attempts(), []
    for allowance in 10, 10, 5, 100:
        with suppress(sr.LimitError), budget.trial(allowance, 1), attempts.next():
            begun.append(allowance)
            budget.spend(50)
    assert begun == [10, 100]
