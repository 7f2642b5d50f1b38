"""Numbers from large and stiff chains, against product formulas and Arb's dense matrices."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from flint import arb, arb_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import close, unexpanded

import symrel as sr
from symrel import oo
from symrel.numeric import working_precision


def independent_units(failures, repairs, broken):
    """A state's bits are the broken units, each with its own repairer. Down: so many are."""
    count = len(failures)
    rates = {
        (state, state ^ 1 << i): (repairs if state >> i & 1 else failures)[i]
        for state in range(2**count)
        for i in range(count)
    }
    return sr.Markov(rates, down=[x for x in range(2**count) if x.bit_count() >= broken])


def at_least(broken, failures, repairs, time):
    """From the units' own unavailabilities, by the distribution of a sum of Bernoulli variables."""
    with mpmath.workdps(60):
        counts = [mpmath.mpf(1)]
        for a, b in zip(map(mpmath.mpf, failures), map(mpmath.mpf, repairs)):
            p = a / (a + b) * -mpmath.expm1(-(a + b) * time)
            counts = [x * (1 - p) + y * p for x, y in zip([*counts, 0], [0, *counts])]
        return sum(counts[broken:])


def stiff_rates(count):
    """Powers of two, so that the model reads each as it is."""
    return [2.0 ** -(10 + i) for i in range(count)], [2.0 ** (6 - 2 * i) for i in range(count)]


@pytest.mark.parametrize(("count", "broken"), [(8, 2), (8, 8), (9, 5)])
def test_stiff_units_over_every_horizon(count, broken):
    failures, repairs = stiff_rates(count)
    model = independent_units(failures, repairs, broken)
    times = [1e-9, 1e-3, 0.7, 50, 1e4, 1e9]
    expected = [at_least(broken, failures, repairs, time) for time in [*times, mpmath.inf]]
    close(model.unavailability()(t=[*times, math.inf]), expected, 1e-12)


def test_thousands_of_states_by_sweeps_and_by_the_slowest_mode():
    failures, repairs = [2.0**-12 * (i + 1) for i in range(12)], [1 + i / 8 for i in range(12)]
    model = independent_units(failures, repairs, 12)
    times = [0.01, 3, 1e5, 1e12]
    expected = [at_least(12, failures, repairs, time) for time in [*times, mpmath.inf]]
    close(model.unavailability()(t=[*times, math.inf]), expected, 1e-9)
    # One down state: it is entered as often as it is left, and the two mean periods share the time.
    frequency = expected[-1] * sum(repairs)
    close(model.failure_frequency(oo)(), frequency, 1e-9)
    close(model.up_time().mean()(), (1 - expected[-1]) / frequency, 1e-9)


@pytest.mark.parametrize("times", [[0.01, 3], [2, 5e3]])
def test_all_probabilities_without_keeping_their_terms(times, monkeypatch):
    monkeypatch.setattr("symrel.numeric.chains.terms.is_folded", lambda *_: True)
    monkeypatch.setattr("symrel.numeric.chains.transient._PER_DENSE_PRODUCT", {8: 1e-4, 16: 1e-4})
    failures, repairs = 2.0**-6 * np.arange(1, 7), 1 + np.arange(6) / 8
    model = unexpanded(lambda: independent_units(failures, repairs, 6))
    broken = np.array(model.states)[:, None] >> np.arange(6) & 1
    total = failures + repairs
    chances = failures / total * -np.expm1(-np.multiply.outer(times, total))[:, None]
    expected = np.where(broken, chances, 1 - chances).prod(axis=2)
    found = model.probabilities()(t=times).reshape(expected.shape)
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_mean_time_to_a_rare_failure_by_sweeps():
    """Identical units, listed one by one, against the birth and death chain of their number."""
    failure, repair = mpmath.mpf(2) ** -10, 1
    model = independent_units([float(failure)] * 12, [repair] * 12, 9)
    mean, step = 0, 0
    with mpmath.workdps(40):
        for broken in range(9):  # the mean time from so many broken to one more
            step = (1 + broken * repair * step) / ((12 - broken) * failure)
            mean += step
    close(model.mttf()(), mean, 1e-9)
    # So rare a failure comes after an exponential time.
    close(model.reliability()(t=[float(mean), 5 * float(mean)]), np.exp([-1, -5]), 1e-9)
    close(model.time_to_failure().var()(), mean**2, 1e-9)


def test_a_long_queue():
    size, load = 20_000, mpmath.mpf(1023) / 1024
    rates = {(i, i + 1): "rho" for i in range(size)} | {(i + 1, i): 1 for i in range(size)}
    with mpmath.workdps(40):
        full = load**size * (1 - load) / (1 - load ** (size + 1))
    close(sr.Markov(rates, down=[size]).unavailability(oo)(rho=float(load)), full, 1e-9)


def test_probabilities_beyond_the_range_of_doubles():
    """The start is 1e-600 times as likely as the last state, and two wells are far apart."""
    size = 200
    rates = {(i, i + 1): 1024 for i in range(size)} | {(i + 1, i): 1 for i in range(size)}
    model = sr.Markov(rates, down=[size])
    close(model.availability(oo)(), 1 / 1024, 1e-12)
    assert model.probability([0], oo)() == 0
    with mpmath.workdps(30):
        expected = mpmath.mpf(1023) / 1024 / mpmath.mpf(1024) ** size
        assert abs(model.probability([0], oo).evalf(20) / expected - 1) < 1e-19


@st.composite
def stiff_chains(draw):
    """Sparse, with rates over twelve orders of magnitude, and a path to the last state."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    size = draw(st.integers(3, 12))
    rates = np.ldexp(1.0, random.integers(-20, 21, (size, size))) * (
        random.random((size, size)) < 0.2
    )
    rates[range(size - 1), range(1, size)] = np.ldexp(1.0, random.integers(-20, 21, size - 1))
    rates[-1, 0] = 1
    np.fill_diagonal(rates, 0)
    return rates


def generator_in_balls(rates, size):
    matrix = arb_mat(rates[:size, :size].tolist())
    for i in range(size):
        matrix[i, i] = -sum(map(arb, rates[i]))
    return matrix


def exactly(rates):
    return [
        [f"{x.as_integer_ratio()[0]}/{x.as_integer_ratio()[1]}" for x in row]
        for row in rates.tolist()
    ]


@settings(max_examples=12)
@given(stiff_chains())
def test_random_stiff_chains_against_arb(rates):
    size, times = len(rates), [2.0**k for k in (-25, -8, 0, 9, 24, 40)]
    model = unexpanded(lambda: sr.Markov(exactly(rates), down=[size - 1]))
    with working_precision(1300):
        whole, up = generator_in_balls(rates, size), generator_in_balls(rates, size - 1)
        mttf = -sum(up.inv().tolist()[0])
        down = [float((whole * time).exp()[0, size - 1]) for time in times]
        survival = [sum((up * time).exp().tolist()[0]) for time in times]
        failed = [float(1 - x) for x in survival]
    close(model.mttf()(), float(mttf), 1e-12)
    close(model.unavailability()(t=times), down, 1e-12, 1e-300)
    close(model.reliability()(t=times), [float(x) for x in survival], 1e-12, 1e-300)
    close(model.unreliability()(t=times), failed, 1e-12, 1e-300)


def test_a_sweep_gives_what_single_points_give():
    names = [f"a{i}" for i in range(8)]
    formula = independent_units(names, [1] * 8, 3).unavailability(oo)
    points = np.random.default_rng(1).uniform(1e-6, 1e-2, (8, 300))
    expected = [at_least(3, column, [1] * 8, mpmath.inf) for column in points.T[::30]]
    close(formula.lambdify(names)(*points)[::30], expected, 1e-12)


def test_a_threshold_on_hundreds_of_states():
    """Down while any of 8 like units is broken, against the chain of their number."""
    large = independent_units(["lambda"] * 8, ["mu"] * 8, 2)
    rates = {(i, i + 1): f"{8 - i}*lambda" for i in range(8)}
    small = sr.Markov(rates | {(i, i - 1): f"{i}*mu" for i in range(1, 9)}, down=range(2, 9))
    values, taus = {"lambda": "1/64", "mu": 1}, [0.125, 1, 4]
    for policy in ("neglect_failures", "delay_failures"):
        a, b = (getattr(model.subs(values), policy)("tau") for model in (large, small))
        for measure in (lambda m: m.unavailability(oo), lambda m: m.mttf()):
            close(measure(a)(tau=taus), measure(b).expanded()(tau=taus), 1e-12)
        times = [0.5, 1, 2.5, 30, 2e4]
        for name in ("unavailability", "unreliability"):
            expected = getattr(b.subs(tau=1), name)().expanded()(t=times)
            close(getattr(a, name)()(tau=1, t=times), expected, 1e-9)


def test_maintenance_on_hundreds_of_states():
    """Only the first unit is renewed; the units stay independent."""
    failures, repairs = [2.0**-6] * 8, [0, *[2.0**-k for k in range(7)]]
    plain = independent_units(failures, repairs, 8)
    model = plain.maintain_every(16, {x: x - 1 for x in range(1, 256, 2)})
    times = [5, 16, 21, 16_000_005]
    expected = [
        at_least(1, failures[:1], [0], time % 16) * at_least(7, failures[1:], repairs[1:], time)
        for time in times
    ]
    close(model.unavailability()(t=times), expected, 1e-12)
    first = 1 + math.expm1(-0.25) / 0.25  # the mean of 1 - exp(-t/64) over 16
    others = at_least(7, failures[1:], repairs[1:], mpmath.inf)
    close(model.mean_unavailability(oo)(), first * others, 1e-12)


def test_what_no_method_reaches_is_refused():
    failures, repairs = stiff_rates(13)
    formula = independent_units([*failures[:-1], 2.0**-40], [*repairs[:-1], 0], 3).unavailability()
    with sr.limits(seconds=1), pytest.raises((sr.PrecisionError, sr.LimitError)):
        formula(t=1e12)


def test_many_closed_classes():
    """Each of 200 ways to fail is final."""
    rates = {("ok", i): i + 1 for i in range(200)}
    model = sr.Markov(rates, down=range(0, 200, 2))
    close(model.unavailability(oo)(), 100 / 201, 1e-12)  # the odd numbers below 200 sum to 100^2
    assert model.mttf() == oo
    assert list(itertools.islice(model.time_to_failure().atoms(), 2)) == [oo]
