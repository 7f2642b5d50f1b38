"""Series, derivatives at 0 and at kinks, limits in time, and transforms of products."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.integrate
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from systems import PAIR, UNIT, chains, close, markov, unexpanded

import symrel as sr
from symrel import Deterministic, Gamma, Lognormal, SemiMarkov, Uniform, Weibull, oo

ONE = sr.Exponential(1).mean()  # it makes a formula of any text that it multiplies


def alternating(up):
    return SemiMarkov({(0, 1): up, (1, 0): 1}, down=[1])


def replaced_at_age(life, down):
    return SemiMarkov({(0, 1): life, (0, 2): Deterministic("T"), (1, 0): 1, (2, 0): 1}, down=down)


@pytest.mark.parametrize(
    ("formula", "small", "right"),
    [
        (lambda: UNIT.delay_failures("tau").unreliability("tau/2"), "tau", "0"),
        (lambda: sr.KOutOfN(1, 2, "x", Deterministic("d")).unavailability("d/2"), "d", "(d*x)^2/4"),
        (lambda: Uniform(0, "b").cdf(), "t", "t/b"),
        (lambda: replaced_at_age(Weibull(2, "eta"), [1, 2]).mttf(), "T", "T"),
        (lambda: replaced_at_age(Weibull(2, "eta"), [1]).mttf(), "T", "(eta/T)^2"),
        (lambda: alternating(Weibull(2, 1)).unavailability(), "t", "t^2"),
        (lambda: Weibull("2.37", 1).cdf(), "t", "t^2.37"),
        (lambda: sr.KOutOfN(1, 2, 1, Lognormal(0, 1)).unreliability(), "t", "t^2"),
        (lambda: ONE * "t*log(t) + t^2", "t", "t*log(t)"),
    ],
)
def test_leading_terms_with_branches_hidden_zeros_and_roots(formula, small, right):
    assert formula().leading_term(small) == right


def test_a_series_goes_on_in_fractional_steps():
    series = sr.KOutOfN(1, 2, 1, Gamma("1/2", 1)).unavailability().leading_term("t", orders=2)
    # Two failures, less a repair between them: the cdf starts as 2 sqrt(u/pi).
    close(series(t=0.25), 0.25**2 - 8 * 0.25**2.5 / (5 * math.sqrt(math.pi)), 1e-12)


def test_each_piece_has_its_own_leading_term():
    frequency = SemiMarkov({(0, 1): Uniform(1, 2), (1, 0): "x"}, down=[1]).failure_frequency()
    close(frequency.leading_term("x")(x=0.01, t=[0.5, 1.5, 3, 5]), [0, 1, 0.005, 0.01], 1e-12)


@pytest.mark.parametrize("formula", [Lognormal(0, 1).cdf(), Weibull("k", 1).cdf()])
def test_what_has_no_series_is_refused(formula):
    with pytest.raises(sr.ModelError, match="no power series in t"):
        formula.leading_term("t")


CLOCKS = [
    Deterministic("d"),
    Uniform(0, "d"),
    Uniform("d", "2*d"),
    Weibull(2, 1),
    Weibull("3/2", "1/x"),
    Gamma("1/2", 1),
    Gamma(2, "d"),
    Lognormal(0, 1),
    sr.Erlang(2, "d"),
]
MODELS = [
    *(sr.KOutOfN(1, 2, "x", clock) for clock in CLOCKS),
    *(SemiMarkov({(0, 1): clock, (1, 0): "x"}, down=[1]) for clock in CLOCKS),
    *(UNIT.subs(lambda_="x", mu=2).neglect_failures(clock) for clock in CLOCKS[:3]),
    *(UNIT.subs(lambda_="x", mu=2).delay_failures(clock) for clock in CLOCKS[:3]),
    PAIR.subs(lambda_="x", mu=2).maintain_every("d"),
]
STEEP = SemiMarkov({(0, 1): Gamma("1/2", 1), (1, 0): "x"}, down=[1])  # its slope at t = 0 is oo
SMOOTH = [model for model in MODELS if model != STEEP]
POINT = {"x": Fraction(7, 10), "d": Fraction(3, 10), "t": Fraction(4, 5)}
measures = st.sampled_from(["unavailability", "unreliability", "mean_unavailability", "mttf"])


@settings(max_examples=25)
@given(st.sampled_from(MODELS), measures, st.sampled_from(["t", "x", "d", "td", "tx"]))
def test_the_leading_term_is_the_value_at_a_tiny_point(model, measure, small):
    formula = getattr(model, measure)()
    assume(set(small) <= set(formula.parameters))
    try:
        series = formula.leading_term(*small, orders=2)
    except sr.ModelError:
        assume(False)
    point = {name: POINT[name] / (10**6 if name in small else 1) for name in formula.parameters}
    close(float(series.evalf(6, point)), float(formula.evalf(6, point)), 1e-4)


@settings(max_examples=20)
@given(st.sampled_from(SMOOTH), measures, st.sampled_from(["t", "x", "d"]), st.booleans())
def test_a_derivative_is_the_difference_to_the_right(model, measure, name, at_zero):
    formula = getattr(model, measure)()
    assume(name in formula.parameters and (name == "t" or not at_zero))
    point = {x: 0.0 if at_zero and x == name else float(POINT[x]) for x in formula.parameters}
    step = 1e-8 if at_zero else 1e-4
    values = formula(point | {name: point[name] + step * np.arange(3)})
    difference = values @ [-1.5, 2, -0.5] / step
    close(formula.diff(name)(point), difference, 1e-4, atol=2e-4 if at_zero else 1e-5)


def test_derivatives_at_zero():
    assert Weibull(2, 1).hazard().diff("t").subs(t=0) == 2
    assert Weibull(3, 1).pdf().diff("t").diff("t")(t=0) == 6
    close(Weibull("k", 1).hazard().diff("t")(t=0, k=[1, 2, 3]), [0, 2, 0], 1e-12)
    assert alternating(Weibull(2, 1)).unavailability().diff("t").diff("t")(t=0) == 2
    with pytest.raises(sr.ModelError, match="no finite real value"):
        Weibull("3/2", 1).hazard().diff("t")(t=0)


def test_a_derivative_where_a_race_changes_is_that_from_the_right():
    down = replaced_at_age(Uniform(100, 200), [1]).unavailability(oo).diff("T")
    for age in (100, 200):
        close(down(T=age), down(T=age + 1e-9), 1e-6)


@pytest.mark.parametrize("form", [lambda build: build(), unexpanded])
def test_a_rate_that_holds_t_has_no_limit_by_the_final_value_theorem(form):
    model = form(lambda: sr.KOutOfN(1, 2, "lambda", 1))
    varying = model.reliability().subs(lambda_="1/t")
    close(varying(t=2), model.reliability()(t=2, lambda_=0.5), 1e-12)
    for refused in (varying, model.reliability() ** "1/t"):
        with pytest.raises(sr.ModelError, match="no limit"):
            refused.subs(t=oo)
    with pytest.raises(sr.ModelError, match="no Laplace transform"):
        varying.laplace()
    assert model.reliability("1/t").subs(t=oo) == 1


def test_a_value_cannot_capture_the_laplace_variable():
    with pytest.raises(sr.ModelError, match="Laplace variable"):
        PAIR.reliability().subs(lambda_="s")


@pytest.mark.parametrize("transform", ["1/(s^2 - s - 1)", "1/(s^2 + 1)", "1/(s^3 + s^2 + s + 2)"])
def test_a_function_that_grows_or_oscillates_has_no_limit(transform):
    with pytest.raises(sr.ModelError, match="no limit"):
        (ONE * transform).inverse_laplace()(t=math.inf)


def test_limits_in_time():
    assert (ONE * "1/(s*(s^2 + s + 2))").inverse_laplace().subs(t=oo) == "1/2"
    close((ONE * "1/(s + a)").inverse_laplace()(t=math.inf, a=[0, 1]), [1, 0], 0)
    assert (ONE * "t*(exp(1/t) - 1)").subs(t=oo) == 1
    assert UNIT.reliability().subs(lambda_="1/t").subs(t=oo) == "exp(-1)"
    periodic = SemiMarkov({(0, 1): Deterministic(2), (1, 0): Deterministic(1)}, down=[1])
    with pytest.raises(sr.ModelError, match="oscillating"):
        (periodic.availability() ** 2).subs(t=oo)


def test_an_infinite_formula_is_no_rate():
    never = sr.Markov({(0, 1): 1, (0, 2): 1}, down=[1]).mttf()
    with pytest.raises(sr.ModelError, match="infinite"):
        sr.Markov({(0, 1): never}, down=[1])


@given(chains())
def test_the_hazard_rate_tends_to_the_slowest_decay_that_the_start_can_reach(chain):
    rates, kinds, start = chain
    assume(kinds[start] != "D")
    up = np.flatnonzero(kinds != "D")
    within = rates[np.ix_(up, up)]
    reach = np.linalg.matrix_power(np.eye(len(up)) + (within > 0), len(up))[list(up).index(start)]
    block = mpmath.matrix(within[np.ix_(reach > 0, reach > 0)].tolist())
    with mpmath.workdps(80):  # repeated eigenvalues lose most digits
        right = -max(mpmath.re(x) for x in mpmath.eig(block)[0])
    close(markov(*chain).time_to_failure().hazard(oo)(), float(right), 1e-10, atol=1e-12)


@pytest.mark.parametrize("form", [lambda build: build(), unexpanded])
def test_the_limit_of_the_hazard_rate_with_parameters(form):
    life = form(lambda: sr.KOutOfN(1, 3, "lambda", "mu")).time_to_failure()
    limit = life.hazard(oo)
    assert life.hazard().subs(t=oo) == limit
    close(limit(lambda_=1, mu=[0, 2]), life.hazard()(t=200, lambda_=1, mu=[0, 2]), 1e-12)
    close(float(limit.subs(lambda_=1, mu=2).expr), limit(lambda_=1, mu=2), 1e-12)
    assert limit.leading_term("lambda") == "6*lambda^3/mu^2"
    difference = np.diff(limit(lambda_=1, mu=[2 - 1e-5, 2 + 1e-5])) / 2e-5
    close(limit.diff("mu")(lambda_=1, mu=2), difference[0], 1e-7)


def test_the_limit_of_other_hazard_rates():
    close(PAIR.time_to_failure().hazard(oo)(lambda_=1, mu=2), (5 - math.sqrt(17)) / 2, 1e-12)
    close(Weibull("k", 2).hazard(oo)(k=[0.5, 1, 2]), [0, 0.5, math.inf], 0)
    with pytest.raises(sr.ModelError, match="late time"):
        Uniform(1, 2).hazard(oo)


def test_transforms_of_products():
    pair, triple = (sr.KOutOfN(1, n, 1, 2).reliability() for n in (2, 3))
    late = sr.KOutOfN(1, 1, 1, 0).delay_failures(1).reliability()
    stages = sr.Erlang(3, 2).sf()
    for product in (
        pair * pair,
        pair * triple * "t",
        stages * triple.subs(t="2*t + 1"),
        Uniform(1, 2).sf() * pair,
        late * pair,
    ):
        right = scipy.integrate.quad(
            lambda t, f: math.exp(-t) * f(t=t), 0, 40, args=(product,), points=[1, 2]
        )[0]
        close(product.laplace()(s=1), right, 1e-8)
    close((2 ** PAIR.mttf())(lambda_=1, mu=5), 16, 1e-12)


def test_roots_that_coincide_through_radicals():
    stages = sr.Markov({(0, 1): "2*sqrt(a)", (1, 2): "sqrt(b)"}, down=[2])
    right = (1 + math.sqrt(8)) * math.exp(-math.sqrt(8))
    close(float(stages.reliability().evalf(20, t=1, a=2, b=8)), right, 1e-14)
    close(stages.subs(a=2, b=8).reliability()(t=1), right, 1e-12)


@pytest.mark.parametrize(
    "model",
    [
        sr.KOutOfN(1, 2, "a", 1).neglect_failures(1),
        sr.KOutOfN(2, 3, "a", 2).delay_failures("1/2"),
        sr.KOutOfN(1, 2, "a", Uniform(1, 2)),
        sr.KOutOfN(1, 3, "a", Deterministic("1/2")),
    ],
)
def test_the_limit_of_the_hazard_rate_with_fixed_times(model):
    life = model.time_to_failure()
    close(life.hazard(oo)(a=[0.1, 1]), life.hazard()(t=40, a=[0.1, 1]), 1e-8)


def test_a_slow_state_that_is_seldom_reached_sets_the_limit_of_the_hazard_rate():
    rates = {(0, 1): 1, (1, 0): 1, (0, 2): "1e-12", (2, 3): "b", (3, 2): 1}
    limit = sr.Markov(rates, down=[1, 3]).delay_failures(1).time_to_failure().hazard(oo)

    def of_unit(rate):  # the root of (rate - x)(1 - x) = rate (1 - exp(x - 1)) that is not 1
        def equation(x):
            return rate - x + rate * mpmath.expm1(x - 1) / (1 - x)

        return float(mpmath.findroot(equation, (0, 0.5), solver="anderson"))

    close(limit(b=0.1), of_unit(0.1), 1e-12)


def test_a_cycle_of_fixed_times_leaves_the_hazard_rate_without_a_limit():
    clocks = {(0, 1): Deterministic(1), (1, 0): Deterministic(1), (0, 2): 1}
    with pytest.raises(sr.ModelError, match="late time"):
        SemiMarkov(clocks, down=[2]).time_to_failure().hazard(oo)


@pytest.mark.parametrize(("measure", "repair"), [("unreliability", None), ("unavailability", 2)])
def test_a_series_under_staggered_tests_holds_no_matrix(measure, repair):
    units = {x: sr.Component("a", repair, test_every=1, first_test=f"{x}/3") for x in "123"}
    formula = getattr(sr.System(units, works="at_least(2, '1', '2', '3')"), measure)()
    term, times = formula.leading_term("a"), [0.2, 0.5, 0.9, 1.2, 5.4, 7.9]
    assert "Matrix" not in str(term)
    close(term(a=1e-8, t=times), formula(a=1e-8, t=times), 1e-6)
