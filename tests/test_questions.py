"""solve, argmin, argmax and quantiles, against SciPy, mpmath and the textbook conditions."""

import math
import pickle
from itertools import product
from unittest import mock

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, optimize, special, stats
from systems import unexpanded

import symrel as sr
from symrel import oo

X = 1 / sr.Exponential("x").mean()
UNIT = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
TESTED = UNIT.subs(mu=0).maintain_every("T")


def close(value, tolerance=1e-12):
    return pytest.approx(value, rel=tolerance, abs=0)


def test_explicit_answers_keep_their_range():
    repair = UNIT.availability(oo).solve("mu", "A", within=(0, 10))
    assert repair == "A*lambda/(1 - A)"
    with pytest.raises(sr.ModelError, match="no solution for mu in the range"):
        repair(A=0.999, lambda_=1)
    with pytest.raises(sr.ModelError, match="no solution for mu in the range"):
        repair.subs(A=2, lambda_=1)
    assert UNIT.reliability().solve("t", "R") == "-log(R)/lambda"
    mttf = sr.KOutOfN(1, 2, "lambda", "mu").mttf()
    assert mttf.subs(lambda_=mttf.solve("lambda", 1000))(mu=3) == close(1000)
    cost = "c/x" + X * "b"
    assert cost.argmin("x", within=(1, 4))(b=1, c=[0.25, 4, 100]).tolist() == [1, 2, 4]
    assert cost.argmin("x", within=(1, 4))(b=[0, -1], c=4).tolist() == [4, 4]
    assert UNIT.availability(oo).argmax("mu", within=(1, "h")) == "h"


def test_the_longest_test_interval_is_a_formula():
    interval = TESTED.mean_unavailability(oo).solve("T", "p", within=(1, 1e9))
    with mpmath.workdps(60):
        exact = mpmath.findroot(lambda x: 1 + mpmath.expm1(-x) / x - mpmath.mpf("0.001"), 0.002)
        assert abs(interval.evalf(40, lambda_="1e-6", p="0.001") / (exact * 10**6) - 1) < 1e-39
    rates = np.array([1e-9, 1e-6, 1e-4])
    fixed = interval.subs(p="0.001")
    assert pickle.loads(pickle.dumps(fixed.lambdify()))(rates) == close(float(exact) / rates)
    assert (fixed * "lambda")(lambda_=1e-6) == close(float(exact))
    assert fixed.diff("lambda")(lambda_=1e-6) == close(-float(exact) / 1e-12)
    assert fixed.diff("lambda").diff("lambda")(lambda_=1e-6) == close(2 * float(exact) / 1e-18)
    assert fixed.plot(lambda_=list(rates)).lines[0].get_ydata() == close(float(exact) / rates)
    assert str(fixed).startswith("root_of(Lambda(T, ") and r"\operatorname*{root}" in fixed.latex()
    assert {x.name for x in fixed.expr.free_symbols} == {"lambda"}
    with pytest.raises(sr.ModelError, match=r"at lambda = 1: .*no solution.*stays above"):
        fixed(lambda_=[1e-6, 1])
    with pytest.raises(sr.ModelError, match="leading term first"):
        fixed.leading_term("lambda")


def test_the_best_age_of_a_weibull_unit():
    """Barlow and Proschan's condition: h(T) times the integral of R to T, less F(T), is
    the planned down time over the extra down time of a failure."""
    times = {
        ("up", "failed"): sr.Weibull(2, 1000),
        ("up", "serviced"): sr.Deterministic("T"),
        ("failed", "up"): "1/d",
        ("serviced", "up"): "1/5",
    }
    availability = sr.SemiMarkov(times, down=["failed", "serviced"]).availability(oo)

    def condition(age):
        x = age / 1000
        return x * math.sqrt(math.pi) * special.erf(x) + math.expm1(-(x**2)) - 5 / (50 - 5)

    best = optimize.brentq(condition, 10, 5000, xtol=1e-12)
    assert availability.argmax("T", within=(200, 800))(d=50) == close(best, 1e-9)


@pytest.mark.parametrize(
    ("formula", "target", "message"),
    [
        ((X - 1) * (X - "1.000000001"), 0, r"several.*x = 1, 1\.000000001;"),
        (X * "exp(-x)", "exp(-1) - 1e-14", r"several.*0\.99999976.*1\.00000023"),
        (X * "exp(-x)", 0.4, "no solution.*stays below"),
        (1 - X * "exp(-1e8*(x - 3)**2)", 0, r"several.*2\.9999, 3\.0001"),
        (sr.Deterministic(1).cdf("x"), 0.5, "no solution.*jumps past that at x = 1"),
        (sr.Uniform(1, 3).cdf("x"), 1, "several.*3 to 5 throughout"),
        (X / (X - 2) * "exp(x)" + X, 0.5, "no solution.*jumps past that at x = 2"),
        (TESTED.subs(lambda_=1, T=2).unavailability("x"), 0.5, r"0\.693147, 2\.69315, 4\.69315"),
        (sr.Gamma(2.5, 1).sf("x") * X, 0.9, "several"),  # by sampling
    ],
)
def test_no_root_or_several_is_an_error(formula, target, message):
    with pytest.raises(sr.ModelError, match=message):
        formula.solve("x", target, within=(0, 5))


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.lists(st.integers(-60, 60), min_size=1, max_size=4, unique=True), st.booleans())
def test_every_root_is_found_over_many_decades(tenths, is_sampled):
    formula = sr.Gamma(0.5, 1e-6).sf("x") if is_sampled else sr.Weibull(0.5, 1e6).sf("x")
    roots = sorted(float(f"{10 ** (k / 10):.3g}") for k in tenths)
    for root in roots:
        formula *= (X - root) / (X + root)
    if len(roots) == 1:
        assert formula.solve("x", 0, within=(1e-7, 1e7))() == close(roots[0])
        return
    with pytest.raises(sr.ModelError) as error:
        formula.solve("x", 0, within=(1e-7, 1e7))
    assert f"x = {', '.join(f'{x:.6g}' for x in roots)};" in str(error.value)


def test_the_best_of_several_optima():
    wells = (X - 1) ** 2 * (X - 2) ** 2
    assert (wells - X * 1e-20).argmin("x")() == close(2)
    with pytest.raises(sr.ModelError, match=r"several optima.*x = 1, 2;"):
        wells.argmin("x")
    assert (X - "5*exp(-1e8*(x - 3)**2)").argmin("x", within=(0, 10))() == close(3 - 1e-9)
    assert (X * "exp(-x)").argmin("x", within=(1, oo))() == math.inf
    with pytest.raises(sr.ModelError, match="pole at x = 1"):
        (1 / (X - 1)).argmin("x", within=(0, 2))


def test_an_optimum_moves_with_its_end_or_its_jump():
    peak = (X * "exp(-a*x)").argmax("x", within=(0, "h"))
    point = {"a": 2, "h": [1, 0.25]}
    assert peak(point) == close([0.5, 0.25])
    assert peak.diff("a")(point) == close([-0.25, 0])
    assert peak.diff("h")(point) == close([0, 1])
    worst = (TESTED.unavailability() * "t").argmax("t", within=(0, 7))
    assert (worst(lambda_=0.1, T=2), worst.diff("T")(lambda_=0.1, T=2)) == (6, 3)
    assert "otherwise" in peak.diff("a").latex()


def test_a_large_model_is_not_expanded():
    rates = {}
    for state in product((0, 1), repeat=6):
        for i, broken in enumerate(state):
            if not broken or i == state.index(1):
                rates[state, (*state[:i], 1 - broken, *state[i + 1 :])] = f"{'lm'[broken]}{i}"
    crew = sr.Markov(rates, down=[x for x in product((0, 1), repeat=6) if sum(x) > 2])
    values = {f"l{i}": 1e-2 * (i + 1) for i in range(6)} | {f"m{i}": 1 for i in range(1, 6)}
    down = crew.unavailability(oo)
    repair = down.solve("m0", 0.005, within=(1e-3, 100))
    assert repair._unexpanded and "root" in str(repair)
    found = values | {"m0": repair(values)}
    assert down(found) == close(0.005)
    slope = -down.diff("l1")(found) / down.diff("m0")(found)
    assert repair.diff("l1")(values) == close(slope, 1e-10)
    assert crew.unreliability()(found, t=crew.time_to_failure().ppf(0.1)(found)) == close(0.1)


def test_a_system_of_components():
    units = {f"u{i}": sr.Component(f"l{i}", "mu") for i in range(6)}
    down = sr.System(units, works="(u0 | u1) & (u2 | u3) & (u4 | u5)").unavailability(oo)
    repair = down.solve("mu", 1e-6)
    u = 1 - (1 - 1e-6) ** (1 / 3)  # of each pair
    assert repair({f"l{i}": 1e-3 for i in range(6)}) == close(1e-3 * (u**-0.5 - 1), 1e-9)
    assert "%" not in str(repair) + repair.latex()


def test_numerical_inversion():
    life = sr.KOutOfN(1, 2, 0.1, sr.Weibull(2, 2)).time_to_failure()
    assert life.cdf()(t=life.median()()) == close(0.5, 1e-9)


@pytest.mark.parametrize(
    ("duration", "reference"),
    [
        (sr.Exponential(2), stats.expon(scale=0.5)),
        (sr.Erlang(3, 2), stats.gamma(3, scale=0.5)),
        (sr.Gamma(0.5, 1e-6), stats.gamma(0.5, scale=1e6)),
        (sr.Weibull(1.5, 7), stats.weibull_min(1.5, scale=7)),
        (sr.Lognormal(1, 2), stats.lognorm(2, scale=math.e)),
        (sr.Uniform(1, 3), stats.uniform(1, 2)),
    ],
    ids=lambda x: type(x).__name__,
)
def test_quantiles_agree_with_scipy(duration, reference):
    q = [0, 1e-20, 0.1, 0.9, 1 - 2.0**-40, 1]
    assert duration.ppf()(q=q) == close(reference.ppf(q))
    assert duration.median()() == close(reference.median())
    assert duration.std()() == close(reference.std())


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 99), min_size=12, max_size=12), st.floats(0.01, 0.99))
def test_quantiles_of_random_chains(numbers, q):
    rates = np.array([*np.reshape(numbers, (3, 4)), [0] * 4]) * (1 - np.eye(4, dtype=int))
    time = sr.Markov(rates.tolist(), down=[3]).time_to_failure().ppf()(q=q)
    assert linalg.expm((rates - np.diag(rates.sum(axis=1))) * time)[0, 3] == close(q, 1e-10)


def test_quantiles_with_atoms_and_a_chance_of_never():
    defective = sr.Markov({(0, 1): "a", (0, 2): "b"}, down=[1]).time_to_failure()
    assert defective.ppf()(a=1, b=1, q=[0.25, 0.5, 0.75]) == close([math.log(2) / 2, *[np.inf] * 2])
    assert defective.median()(a=1, b=0) == close(math.log(2))
    assert defective.std() == oo
    assert defective.moment(2).derivation[-1].equation == r"\mathrm{E}[T^{2}] = \infty"
    assert sr.PhaseType([0.5], [[-1]]).ppf()(q=[0.5, 0.75]) == close([0, math.log(2)])
    times = {(0, 1): sr.Deterministic("d"), (0, 2): 1, (2, 1): 1}
    life = sr.SemiMarkov(times, down=[1]).time_to_failure()
    assert life.ppf()(d=1, q=[0.1, 0.5]) == close([stats.gamma(2).ppf(0.1), 1])
    assert life.ppf().diff("d")(d=1, q=[0.1, 0.5]).tolist() == [0, 1]
    times = {(0, 1): sr.Deterministic(1), (1, 2): sr.Uniform(1, 2), (2, 3): sr.Uniform(0, "b")}
    bounded = sr.SemiMarkov(times, down=[3]).time_to_failure().ppf()
    assert bounded(b=3, q=[0, 0.5, 1]) == close([2, 4, 6])
    assert bounded.diff("b")(b=3, q=[0.5, 1]) == close([0.5, 1])


def test_one_search_within_another():
    rate = sr.Erlang(2, "a").median().solve("a", 1, within=(1, 2))
    assert rate() == close(stats.gamma(2).median())


def test_a_quantile_after_many_maintenances():
    pair = sr.KOutOfN(1, 2, 1e-4, 0).maintain_every(10)
    assert pair.reliability()(t=pair.time_to_failure().median()()) == close(0.5)


def test_derivations_say_what_they_show():
    erlang = sr.Erlang(2, "mu")
    assert erlang.pdf().derivation[-1].sentence.endswith("the density for $t > 0$:")
    assert sr.Deterministic(2).pdf().derivation[-1].sentence.endswith("of the continuous part:")
    assert erlang.cdf(2).derivation[-1].sentence.endswith("at the given time:")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: UNIT.mttf().solve("lamda", 1), "did you mean 'lambda'"),
        (lambda: UNIT.mttf().solve("mu", 1), "does not depend on mu"),
        (lambda: UNIT.mttf().solve("lambda", 1, within=3), "within is a pair"),
        (lambda: UNIT.mttf().argmin("lambda", within=(2, 1)), "width of the range"),
        (lambda: UNIT.mttf().argmin("lambda", within=(-1, 1)), "lambda = -1.*cannot be negative"),
        (lambda: UNIT.mttf().argmin("lambda", within=(0, "lambda")), "cannot depend on lambda"),
        (lambda: UNIT.generator().argmax("mu"), "a matrix"),
        (lambda: UNIT.subs(mu="1 - c").availability(oo).argmax("c"), "negative for large c"),
        (lambda: UNIT.up_time().ppf(1.5), "probability q"),
        (lambda: UNIT.up_time().ppf([0.1, 0.9]), "call the formula"),
        (lambda: sr.Erlang(2, "a").median().code(), "found by a search"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(sr.ModelError, match=message):
        ask()


def test_the_least_number_of_units():
    down = sr.KOutOfN("k", "n", "lambda", "mu").unavailability(oo)

    def listed(k, n):
        return sr.KOutOfN(k, n, 1, 100).unavailability(oo)()

    for k, n in enumerate(down.solve("n", 1e-6)(k=[1, 2, 3], lambda_=1, mu=100), 1):
        assert listed(k, int(n)) <= 1e-6 < listed(k, int(n) - 1)
    fixed = down.subs(k=2, lambda_=1, mu=100)
    assert (1 - fixed).solve("n", 1 - 1e-6, within=(1, 20)) == fixed.solve("n", 1e-6)
    assert fixed.solve("n", 0.5) == 2
    majority = sr.KOutOfN(sympy.floor(sympy.Symbol("n") / 2) + 1, "n", 0.01, 1).mttf()
    assert majority(n=4) < majority(n=3) < majority(n=5) < 1e5 < majority(n=7)
    assert majority.solve("n", 1e5, within=(3, 30)) == 7
    assert (fixed + "n/1e4").argmin("n", within=(2, 9)) == min(
        range(2, 10), key=lambda n: listed(2, n) + n / 1e4
    )
    with pytest.raises(sr.ModelError, match=r"no solution.*whole n from 2 to 4"):
        fixed.solve("n", 1e-12, within=(1, 4))


def test_an_answer_takes_the_values_of_the_whole_model():
    longest = TESTED.mean_unavailability(oo).solve("T", 1e-3, within=(1, 1e5))
    assert longest.parameters == ("lambda",)
    assert longest({"lambda": 1e-6, "T": 8760}) == longest(lambda_=1e-6)


@pytest.mark.parametrize(
    ("life", "law"),
    [
        (sr.Weibull(2.5, 10), stats.weibull_min(2.5, scale=10)),
        (sr.Weibull(3, 10), stats.weibull_min(3, scale=10)),
        (sr.Gamma(3.5, 0.5), stats.gamma(3.5, scale=2)),
        (sr.Lognormal(2, 0.25), stats.lognorm(0.25, scale=math.exp(2))),
    ],
)
def test_the_best_age_needs_no_quadrature(life, law):
    clocks = {(0, 1): life, (0, 2): sr.Deterministic("T"), (1, 0): 1, (2, 0): 10}
    best = sr.SemiMarkov(clocks, down=[1, 2]).unavailability(oo).argmin("T", within=(1, 15))

    def condition(age):  # h(T) times the mean time in service, less F(T), is a/(b - a)
        in_service = integrate.quad(law.sf, 0, age, epsabs=0, epsrel=1e-13)[0]
        return law.pdf(age) / law.sf(age) * in_service - law.cdf(age) - 0.1 / 0.9

    with mock.patch("symrel.numeric.integration.laplace.quadrature", side_effect=AssertionError):
        assert best() == close(optimize.brentq(condition, 1, 15, xtol=1e-14), 1e-10)


def test_a_threshold_that_makes_a_large_result_overflow():
    mttf = unexpanded(lambda: sr.KOutOfN(1, 2, 0.01, 1).neglect_failures("tau")).mttf()
    tau = mttf.solve("tau", 1e8)()
    assert sr.KOutOfN(1, 2, 0.01, 1).neglect_failures("tau").mttf()(tau=tau) == close(1e8, 1e-10)
