"""Bounds against sampling and local optimisation, and the slopes that prove them against values."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import unexpanded
from test_sensitivities import MEASURES, random_chain

import symrel as sr
from symrel import oo
from symrel.numeric import working_precision
from symrel.numeric.bounds.intervals import ZERO, Interval, Work
from symrel.numeric.bounds.slopes import Enclosure
from symrel.numeric.expressions.caches import Caches

PAIR = sr.KOutOfN(1, 2, "lambda", "mu")
STAGES = sr.Markov({(0, 1): "a", (1, 2): "b"}, down=[2])


def sampled(formula, box, sign):
    """The least value of sign * formula on a grid, which closes in on its best point."""
    ranges = {name: x for name, x in box.items() if isinstance(x, tuple)}
    for _ in range(7):
        axes = [np.linspace(*x, 9) for x in ranges.values()]
        values = sign * formula(box | dict(zip(ranges, np.meshgrid(*axes, indexing="ij"))))
        best = np.unravel_index(values.argmin(), values.shape)
        ranges = {x: (a[max(i - 1, 0)], a[min(i + 1, 8)]) for x, a, i in zip(ranges, axes, best)}
    return sign * values.min()


def check(formula, box, extremes=None):
    low, high = formula.bounds(box)
    least, greatest = extremes or (sampled(formula, box, 1), sampled(formula, box, -1))
    assert -1e-12 * abs(least) <= least - low <= 1e-6 * abs(least)
    assert -1e-12 * abs(greatest) <= high - greatest <= 1e-6 * abs(greatest)


@pytest.mark.parametrize("name", ["long run", "mttf", "at a time"])
@given(st.integers(0, 10**6))
@settings(max_examples=1)
def test_both_forms_of_a_random_chain(name, seed):
    build, values = random_chain(seed)
    closed = MEASURES[name](build())
    box = {x: min(values[x], 20) for x in closed.parameters}
    box |= {x: (box[x] / 1.5, box[x] * 1.5) for x in closed.parameters[:2]}
    extremes = sampled(closed, box, 1), sampled(closed, box, -1)
    check(closed, box, extremes)
    check(MEASURES[name](unexpanded(build)), box, extremes)


@pytest.mark.parametrize("name", MEASURES)
@given(st.integers(0, 10**6))
@settings(max_examples=2)
def test_the_slopes_hold_the_change_along_each_name_and_all_at_once(name, seed):
    """This is the proof. A wrong slope could hide behind an extreme that is found anyway."""
    build, values = random_chain(seed)
    formula = MEASURES[name](unexpanded(build))
    centre = {x: min(values[x], 20) for x in formula.parameters}
    for moved in [*([x] for x in centre), list(centre)]:
        other = centre | {x: centre[x] * (1.01 if i % 2 else 0.99) for i, x in enumerate(moved)}
        with working_precision(256):
            box = {x: Interval.hull([arb(centre[x]), arb(other[x])]) for x in centre}
            corner = {x: arb(number) for x, number in centre.items()}
            form = Enclosure(box, corner, Caches(), Work(1e9), lambda *_: None)(formula._value)
            steps = (form.slopes.get(x, ZERO) * (arb(other[x]) - corner[x]) for x in moved)
            reached = sum(steps, form.centre) & form.range
        value = formula(other)
        assert float(reached.low) <= value * (1 + 1e-12)
        assert value * (1 - 1e-12) <= float(reached.high)


def test_extremes_inside_the_ranges():
    check(STAGES.probability([1]), {"a": (0.5, 2), "b": (1, 1.1), "t": 1.5})
    check(STAGES.probability([1]), {"a": 1, "b": 1, "t": (0, 5)}, (0, np.exp(-1)))
    check(sr.Weibull("k", 2).pdf(), {"k": 2.5, "t": (0.1, 3)})
    check(sr.Weibull("k", 1).mean(), {"k": (1, 4)})
    check(sr.Exponential("a").mean() + "4*a", {"a": (0.01, 100)}, (4, 400.01))


def test_a_closed_form_that_is_far_smaller_than_its_terms():
    units = {x: sr.Component(x, test_every="T") for x in "ab"}
    on_demand = sr.System(units, works="a | b").mean_unavailability(oo)
    box = {"a": (1e-7, 1e-6), "b": (2e-7, 5e-6), "T": (720, 8760)}
    check(on_demand, box, [on_demand({x: ends[k] for x, ends in box.items()}) for k in (0, 1)])


def test_a_range_of_a_count():
    general = sr.KOutOfN(1, "n", "lambda", 5).mttf()
    check(general, {"n": (1, 2), "lambda": (1, 2)}, (0.5, 4))


def test_a_kink_and_a_jump():
    check(sr.Uniform(1, "b").sf(), {"b": (2, 3), "t": (0.5, 1.5)}, (0.5, 1))
    assert sr.Deterministic("a").cdf().bounds(a=(1, 3), t=2) == (0, 1)


def test_the_ends_are_rounded_outward():
    low, high = sr.Exponential("a").mean().bounds(a=(3, 7))
    assert Fraction(low) < Fraction(1, 7) and Fraction(1, 3) < Fraction(high)


def corners(formula, **fixed):
    """A box in the rates of failure and repair, and the values at its best and worst corner."""
    box = {x: (0.001, 0.02) if x[0] == "l" else (0.1, 1) for x in formula.parameters}
    ends = ({x: ends[side == (x[0] == "l")] for x, ends in box.items()} for side in (False, True))
    return formula, box | fixed, sorted(formula(point | fixed) for point in ends)


@pytest.mark.parametrize("t", [50, oo])
def test_dozens_of_ranges_in_a_system(t):
    units = {f"c{i}": sr.Component(f"l{i}", f"m{i}") for i in range(18)}
    works = " & ".join(f"at_least(2, c{i}, c{i + 1}, c{(i + 2) % 18})" for i in range(0, 18, 2))
    check(*corners(sr.System(units, works=works).unavailability(t)))


def test_a_system_that_is_not_coherent():
    units = {"a": sr.Component("x", 1), "b": sr.Component("x", 2), "c": sr.Component("y", 1)}
    check(
        sr.System(units, fails="a & !b | c & b").unavailability(oo), {"x": (0.1, 9), "y": (0, 0.2)}
    )


def test_dozens_of_ranges_in_a_chain():
    rates = {(i, i + 1): f"l{i}" for i in range(12)} | {(i + 1, i): f"m{i}" for i in range(12)}
    chain = unexpanded(lambda: sr.Markov(rates, down=[11, 12]))
    for formula in chain.unavailability(oo), chain.mttf(), chain.unreliability(100):
        check(*corners(formula))


def test_a_rate_that_reaches_0_may_change_the_classes():
    rates = {(0, 1): 1, (1, 0): 1, (0, 2): "c", (2, 3): 1, (3, 2): "a"}
    leaking = sr.Markov(rates, down=[1, 3]).availability(oo)
    check(leaking, {"c": (0, 1), "a": (2, 3)}, (0.5, 0.75))
    check(leaking, {"c": (0.1, 1), "a": (2, 3)}, (2 / 3, 0.75))


RACE = sr.SemiMarkov({(0, 1): sr.Weibull(2.5, "a"), (0, 2): 1, (1, 0): 1, (2, 0): 2}, down=[1])
COVERED = sr.Markov({(0, 1): "c", (0, 2): "1 - c", (1, 2): 1}, down=[2]).mttf()


@pytest.mark.parametrize(
    ("formula", "box", "error", "message"),
    [
        (lambda: RACE.availability(), {"a": (1, 2), "t": 1}, sr.PrecisionError, "inversion"),
        (lambda: RACE.availability(oo), {"a": (1, 2)}, sr.PrecisionError, "an integral"),
        (lambda: 1 / (COVERED - "3/2"), {"c": (0.25, 0.75)}, sr.PrecisionError, "pole.* c = 0.5"),
        (lambda: COVERED, {"c": (0.5, 2)}, sr.ModelError, "cannot be negative"),
        (lambda: COVERED, {"c": (1, 0.5)}, sr.ModelError, "lower end first"),
        (lambda: COVERED, {"c": (0, 0.5, 1)}, sr.ModelError, "a number or a range"),
        (lambda: COVERED, {"c": (0, np.inf)}, sr.ModelError, "finite"),
        (PAIR.mttf, {"mu": (1, 2)}, sr.ModelError, "no value is given for lambda"),
    ],
)
def test_refusals(formula, box, error, message):
    with pytest.raises(error, match=message):
        formula().bounds(box)


def test_too_much_work_is_refused(monkeypatch):
    monkeypatch.setattr("symrel.numeric.bounds.search._MOST_WORK", 3000)
    with pytest.raises(sr.PrecisionError, match="too much work"):
        sr.Weibull("k", 2).pdf().bounds(k=(1.5, 3), t=(0.1, 3))


def test_the_failure_frequency_of_many_components():
    units = {f"u{i}": sr.Component(f"l{i}", f"m{i}") for i in range(25)}
    votes = (", ".join(f"u{j}" for j in range(i, i + 5)) for i in range(0, 25, 5))
    system = sr.System(units, works=" & ".join(f"at_least(3, {x})" for x in votes))
    box = {f"l{i}": (1e-4, 1e-3) for i in range(25)} | {f"m{i}": (0.1, 0.5) for i in range(25)}

    def of_like_units(failure, repair):
        q = failure / (failure + repair)
        works = sum(n * q**k * (1 - q) ** (5 - k) for k, n in enumerate([1, 5, 10]))
        return 5 * works**4 * 10 * q**2 * (1 - q) ** 3 * 3 * failure

    right = of_like_units(1e-4, 0.5), of_like_units(1e-3, 0.1)
    assert system.failure_frequency(oo).bounds(box) == pytest.approx(right, rel=1e-6, abs=0)


def test_replacement_at_an_age():
    clocks = {(0, 1): sr.Weibull(2.5, "eta"), (0, 2): sr.Deterministic("T"), (1, 0): 1, (2, 0): 9}
    formula = sr.SemiMarkov(clocks, down=[1, 2]).unavailability(oo)
    right = formula(eta=12, T=2), formula(eta=10, T=1)
    assert formula.bounds(eta=(10, 12), T=(1, 2)) == pytest.approx(right, rel=1e-6)


def test_an_average_over_staggered_tests():
    units = {x: sr.Component(x, test_every=6, first_test=i) for i, x in enumerate("abcde", 1)}
    average = sr.System(units, works="at_least(2, a, b, c) & (d | e)").mean_unavailability(oo)
    assert "Integral" in str(average)
    right = tuple(average(dict.fromkeys("abcde", x)) for x in (0.001, 0.02))
    assert average.bounds(dict.fromkeys("abcde", (0.001, 0.02))) == pytest.approx(right, rel=1e-6)
