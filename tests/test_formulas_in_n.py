"""KOutOfN with a symbolic k or n, against the model with numbers for them."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.cli import main
from symrel.papers.he2018 import formulas
from symrel.theory.birth_death import BirthDeath

MODEL = sr.KOutOfN("k", "n", "lambda", "mu")
REPAIRED = {
    "availability": lambda m: m.availability(sr.oo),
    "unavailability": lambda m: m.unavailability(sr.oo),
    "frequency": lambda m: m.failure_frequency(sr.oo),
    "failed units": lambda m: m.failed_units(sr.oo),
    "mttf": lambda m: m.mttf(),
    "up": lambda m: m.up_time().mean(),
    "down": lambda m: m.down_time().mean(),
}
UNREPAIRED = {
    "reliability": lambda m: m.reliability(),
    "unreliability": lambda m: m.unreliability(),
    "unavailability": lambda m: m.unavailability(),
    "frequency": lambda m: m.failure_frequency(),
    "mttf": lambda m: m.mttf(),
    "third moment": lambda m: m.time_to_failure().moment(3),
}
LOADS = [None, "i/3 + 2/3", "i", "2", "sqrt(i)"]
RATES = st.sampled_from([1e-6, 0.03, 0.5, 1.0, 7.25, 400.0])


def at(formula, values):
    return formula({name: x for name, x in values.items() if name in formula.parameters})


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(0, 3), RATES, RATES, st.sampled_from(LOADS), st.data())
def test_values_are_those_of_the_chain(k, spares, failure, repair, load, data):
    n = k + spares
    counts = data.draw(st.sampled_from([("k", "n"), (k, "n"), ("k", n), (f"n - {spares}", "n")]))
    values = {"k": k, "n": n, "lambda": failure, "mu": repair, "t": 0.7}
    for mu, measures in (("mu", REPAIRED), (0, UNREPAIRED)):
        if not mu and load == "sqrt(i)":
            continue  # the chain's own closed form is slow in so many roots
        general = sr.KOutOfN(*counts, "lambda", mu, dependence=load)
        chain = sr.KOutOfN(k, n, failure, mu and repair, dependence=load)
        for name, measure in measures.items():
            expected = at(measure(chain), values)
            assert at(measure(general), values) == pytest.approx(expected, rel=2e-12, abs=0), name


@pytest.mark.parametrize(("k", "n", "load"), [(1, 1, None), (2, 5, "w*i + 1 - w"), (3, 36, None)])
def test_subs_gives_the_formula_of_the_chain(k, n, load):
    general = sr.KOutOfN("k", "n", "lambda", "mu", dependence=load)
    chain = sr.KOutOfN(k, n, "lambda", "mu", dependence=load)
    assert general.subs(k=k, n=n) == general.subs(n=n).subs(k=k) == chain
    for name, measure in REPAIRED.items():
        assert measure(general).subs(k=k, n=n) == measure(chain), name


def test_subs_of_expressions():
    almost = sr.KOutOfN("n - 1", "n", "lambda", "mu").mttf()
    assert MODEL.mttf().subs(k="n - 1") == almost == "((2*n - 1)*lambda + mu)/(n*(n - 1)*lambda^2)"
    majority = sr.KOutOfN("(n + 1)/2", "n", 1, 3).mttf()
    assert majority(n=7) == pytest.approx(sr.KOutOfN(4, 7, 1, 3).mttf()(), rel=1e-12)
    triple = sr.KOutOfN(2, 3, "lambda", 0).reliability()
    assert MODEL.subs(mu=0).reliability().subs(k=2, n=3) == triple


def exact_weights(k, n, ratio):
    weights = [Fraction(1)]
    for i in range(k, n + 1):
        weights.append(weights[-1] * ratio / i)
    return weights


@pytest.mark.parametrize(("k", "n", "mu"), [(2000, 3000, 4000), (2990, 3000, 2**40), (5, 900, 3)])
def test_thousands_of_units_keep_their_digits(k, n, mu):
    weights = exact_weights(k, n, mu)
    point = {"k": k, "n": n, "lambda": 1, "mu": mu}
    expected = 1 / sum(weights)
    assert expected > 1e-300
    assert MODEL.unavailability(sr.oo)(point) == pytest.approx(float(expected), rel=1e-12, abs=0)
    assert (1 - MODEL.availability(sr.oo))(point) == pytest.approx(float(expected), 1e-12, 0)
    with mpmath.workdps(60):
        right = mpmath.mpf(expected.numerator) / expected.denominator
        assert abs(MODEL.unavailability(sr.oo).evalf(40, point) / right - 1) < 1e-39
        step = total = mpmath.mpf(0)  # first-step analysis, from n working units down
        for i in range(n, k - 1, -1):
            total += (step := (1 + mu * step) / i)
        assert MODEL.mttf()(point) == pytest.approx(float(total), rel=1e-12)


def test_binomial_tails_keep_their_digits():
    unrepaired = sr.KOutOfN("k", "n", 1, 0)
    with mpmath.workdps(40):
        tail = mpmath.betainc(41, 1960, 0, -mpmath.expm1(-1e-4), regularized=True)
    found = unrepaired.unreliability()(k=1960, n=2000, t=1e-4)
    assert found == pytest.approx(float(tail), rel=1e-12, abs=0)
    assert unrepaired.reliability()(k=2, n=[3, 100], t=[[0], [math.inf]]).tolist() == [
        [1, 1],
        [0, 0],
    ]


def test_arrays_broadcast_across_short_and_long_sums():
    k, n = np.array([[1], [3]]), np.array([3, 20, 64, 200])
    found = pickle.loads(
        pickle.dumps(MODEL.unavailability(sr.oo).lambdify("k", "n", "lambda", "mu"))
    )
    expected = [[float(1 / sum(exact_weights(a, b, 50))) for b in n.tolist()] for a in (1, 3)]
    np.testing.assert_allclose(found(k, n, 0.5, 25), expected, rtol=1e-12)


@pytest.mark.parametrize("n", [5, 70])
def test_derivatives(n):
    general = sr.KOutOfN("k", "n", "lambda", "mu", dependence="w*i + 1 - w")
    point = {"k": n - 3, "n": n, "lambda": 0.25, "mu": 3, "w": 0.5, "t": 0.125}
    pairs = [(general, sr.KOutOfN.mttf), (MODEL.subs(mu=0), sr.KOutOfN.reliability)]
    for model, measure in pairs:
        chain = measure(model.subs(k=n - 3, n=n))
        for name in chain.parameters:
            found = at(measure(model).diff(name), point)
            assert found == pytest.approx(at(chain.diff(name), point), rel=2e-12), name


def test_zero_rates_and_equal_rates_are_derived_afresh():
    assert MODEL.availability(sr.oo)(k=2, n=4, lambda_=[0, 1], mu=[1, 0]).tolist() == [1, 0]
    assert MODEL.mttf()(k=2, n=3, lambda_=[0, 1], mu=0).tolist() == [math.inf, pytest.approx(5 / 6)]
    shared = sr.KOutOfN("k", "n", 1, 0, dependence="w*i + 1 - w").reliability()
    erlang = sr.Erlang(3, 1).sf()(t=2)
    assert shared(k=2, n=4, w=1, t=2) == pytest.approx(erlang, rel=1e-12)
    assert shared.subs(w=1)(k=2, n=4, t=2) == pytest.approx(erlang, rel=1e-12)


def written_out(expr):
    if isinstance(expr, sympy.Sum | sympy.Product):
        *inner, (i, low, high) = expr.limits
        term = expr.func(expr.function, *inner) if inner else expr.function
        join = sympy.Add if isinstance(expr, sympy.Sum) else sympy.Mul
        return join(*(written_out(term.subs(i, j)) for j in range(low, high + 1)))
    return expr.func(*map(written_out, expr.args)) if expr.args else expr


def test_sympy_form_is_a_sum_in_the_users_symbols():
    k, n = sympy.symbols("k n", integer=True)
    expr = sr.KOutOfN(k, n, 1, 3, dependence="i + 1").mttf().expr
    assert expr.has(sympy.Sum) and expr.free_symbols == {k, n}
    chain = sr.KOutOfN(2, 4, 1, 3, dependence="i + 1")
    assert written_out(expr.subs({k: 2, n: 4})) == chain.mttf().expr
    assert sr.KOutOfN(1, "n", "i", "j").mttf().expr.free_symbols == set(
        sympy.symbols("i j n", positive=True)
    )


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: MODEL.mttf()(k=1, n=[2, 2.5], lambda_=1, mu=1), "n = 2.5, but must be a whole"),
        (lambda: MODEL.mttf()(k=0, n=2, lambda_=1, mu=1), "k = 0, but must be a whole"),
        (lambda: MODEL.mttf()(k=3, n=2, lambda_=1, mu=1), "n - k, is -1 at k = 3, n = 2"),
        (lambda: MODEL.mttf().subs(n="5/2"), "n is 2.5, but must be a whole"),
        (lambda: MODEL.mttf().subs(n="sqrt(2)"), "must be a whole"),
        (lambda: MODEL.subs(k=-1), "k is -1, but must be a whole"),
        (lambda: sr.KOutOfN("n + 1", "n", 1, 1), "n - k, is -1"),
        (lambda: sr.KOutOfN("n - 1", "n", 1, 1).mttf()(n=1), "k is 0 at n = 1"),
        (lambda: sr.KOutOfN(1, "n", 1, 1, dependence="5 - i").mttf()(n=5), "must be positive"),
        (lambda: sr.KOutOfN(1, "n", 1, 1, dependence="(3 - i)^2").mttf()(n=5), "must be positive"),
        (lambda: sr.KOutOfN(1, "n", "i", 1, dependence="i"), "number of working units"),
        (lambda: sr.KOutOfN(1, "n", 1, 1, dependence={1: 1}), "expression in i"),
        (lambda: sr.KOutOfN(1, "n", 1, sr.Erlang(2, 1)), "numbers for k and n"),
        (lambda: sr.KOutOfN(1, "n", 1, 1, vacation=2), "numbers for k and n"),
        (lambda: MODEL.mttf().diff("n"), "whole values only"),
        (lambda: MODEL.mttf().leading_term("lambda"), "needs a value for k, n"),
        (MODEL.availability, r"model.subs\(k=..., n=...\)"),
        (MODEL.reliability, "model.subs"),
        (MODEL.generator, "model.subs"),
        (MODEL.busy_period, "model.subs"),
        (lambda: MODEL.up_time().var(), "model.subs"),
        (lambda: MODEL.maintain_every(1), "model.subs"),
        (lambda: sr.simulate(MODEL, {"lambda": 1, "mu": 1}), "no value is given for k, n"),
    ],
)
def test_errors(action, message):
    with pytest.raises(sr.ModelError, match=message):
        action()


def test_files_and_simulation(tmp_path):
    model = sr.KOutOfN("n - 2", "n", "lambda", sr.Exponential("mu"), dependence="w*i + 1 - w")
    model.save(path := tmp_path / "bank.toml")
    assert sr.load(path) == pickle.loads(pickle.dumps(model)) == model
    assert model.parameters == ("lambda", "mu", "n", "w")
    values = {"n": 4, "lambda": 1, "mu": 2, "w": 0.5}
    estimate = sr.simulate(model, values, runs=4000, seed=1).mttf()
    assert estimate.value == pytest.approx(model.mttf()(values), rel=0.06)


@pytest.mark.parametrize("load", [None, "w*i + 1 - w"])
def test_code_does_not_overflow(load):
    model = sr.KOutOfN("k", "n", "lambda", "mu", dependence=load)
    cases = [(measure(model), (1, 4), (950, 1000)) for measure in REPAIRED.values()]
    cases.append((model.subs(mu=0).reliability(), (1, 1), (3, 6) if load else (950, 1000)))
    cases.append((model.unavailability(sr.oo).subs(k=950), (950, 1000)))
    for formula, *sizes in cases:
        exec(formula.code(), scope := {})
        for k, n in sizes:
            point = {"k": k, "n": n, "lambda": 0.25, "mu": 260.0, "w": 0.001, "t": 0.2}
            found = scope["formula"](*(point[name] for name in formula.parameters))
            assert found == pytest.approx(at(formula, point), rel=1e-10)


def test_code_gives_nan_for_lost_digits():
    exec((1 - MODEL.availability(sr.oo)).code(), scope := {})
    assert scope["formula"](1, 1, 3, 1) == pytest.approx(0.25)
    assert math.isnan(scope["formula"](1, 1, 1000, 9))


def test_latex_is_that_of_a_paper():
    term = r"\frac{1}{i!} \left(\frac{\mu}{\lambda}\right)^{i}"
    expected = rf"\frac{{\sum_{{i=k}}^{{n}} {term}}}{{\sum_{{i=k - 1}}^{{n}} {term}}}"
    assert MODEL.availability(sr.oo).latex() == expected
    harmonic = MODEL.subs({"mu": 0, "lambda": 1}).mttf()
    product = (harmonic * harmonic.subs(k=1)).latex()
    assert product.startswith(r"\left(\sum") and r"\right) \sum" in product


def test_eq_31_is_reproduced_and_other_terms_are_not(monkeypatch):
    def verdicts():
        return [item.judge("he2018").verdict for item in formulas._general()]

    assert verdicts() == ["reproduced"] * 2
    weight = BirthDeath.weight
    monkeypatch.setattr(BirthDeath, "weight", lambda self, i: weight(self, i) / (i + 1))
    assert verdicts() == ["failed"] * 2


@pytest.mark.parametrize(
    ("k", "n", "load"), [(3, "m", "i/5 + 4/5"), (3, "m", "sqrt(i)"), ("m", "2*m - 1", None)]
)
def test_the_least_size_is_that_of_the_chains(k, n, load):
    model = sr.KOutOfN(k, n, 1, "mu", dependence=load)
    least = int(model.mttf().solve("m", 1e5)(mu=100))
    lifetimes = [model.subs(m=m, mu=100).mttf()() for m in range(3, least + 1)]
    assert max(lifetimes[:-1]) < 1e5 <= lifetimes[-1]


def test_plot_takes_whole_numbers():
    ax = MODEL.mttf().plot(k=2, n=(2, 9), lambda_=1, mu=3)
    assert ax.lines[0].get_xdata().tolist() == list(range(2, 10))


def test_command_line_and_report(tmp_path, capsys):
    MODEL.save(path := tmp_path / "bank.toml")
    at = ["--at", "k=1", "--at", "n=2,3", "--at", "lambda=1", "--at", "mu=5"]
    assert not main(["eval", str(path), "mttf", *at])
    assert "9.33333333333" in capsys.readouterr().out
    text = sr.report(
        MODEL, tmp_path / "bank.tex", {"k": 1, "n": 3, "lambda": 1, "mu": 5}
    ).read_text()
    assert r"\sum_{i=k}^{n} \frac{1}{i!}" in text and r"{MTTF}$ & $9.33333$" in text
