"""Each route through the solver against exact elimination at a point, and the limits."""

from math import exp

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel import oo

RATES = {
    "numbers": ["1", "2/3", "7"],
    "one name": ["a", "2", "a/3 + 1"],
    "homogeneous": ["a", "2*b", "a + b"],
    "homogeneous in three": ["a", "2*b", "c"],
    "not homogeneous": ["a*b", "1/b", "3"],
    "many names": ["a", "b", "c", "d", "1/e"],
}
POINT = {"a": 2, "b": 3, "c": 5, "d": 7, "e": 11}


@pytest.mark.parametrize("kind", RATES)
@settings(max_examples=5)
@given(data=st.data())
def test_long_run_mean_and_transform(kind, data):
    size = data.draw(st.sampled_from([3, 11, 14]))
    states = st.integers(0, size - 1)
    edges = {(i, (i + 1) % size) for i in range(size)} | data.draw(
        st.sets(st.tuples(states, states), max_size=10)
    )
    rates = {(i, j): data.draw(st.sampled_from(RATES[kind])) for i, j in sorted(edges) if i != j}
    model = sr.Markov(rates, down=[size - 1], states=range(size))
    point = {name: POINT[name] for name in model.parameters}
    q = sympy.Matrix(model.subs(point).generator().expr)
    stationary = q.T.nullspace()[0]
    assert model.unavailability(oo).subs(point).expr == stationary[-1] / sum(stationary)
    assert model.mttf().subs(point).expr == (-q[:-1, :-1]).LUsolve(sympy.ones(size - 1, 1))[0]
    resolved = (2 * sympy.eye(size) - q).LUsolve(sympy.eye(size)[:, -1])[0]
    assert model.unavailability().laplace().subs(point, s=2).expr == resolved


def test_like_states_are_merged():
    flips = [(x, x ^ 1 << i) for x in range(2**10) for i in range(10)]
    units = sr.Markov({(x, y): "a" if y > x else "b" for x, y in flips}, down=[2**10 - 1])
    assert units.unavailability(oo) == "(a/(a + b))^10"
    assert units.probability([3], oo) == "a^2*b^8/(a + b)^10"
    assert units.unavailability()(t=1, a=1, b=1) == pytest.approx(((1 - exp(-2)) / 2) ** 10, 1e-12)


def test_limits_say_what_grew_and_can_be_raised():
    model = sr.Markov(
        {(i, j): f"q_{i}_{j}" for i in range(6) for j in range(6) if i != j}, down=[5]
    )
    with sr.limits(terms=500):
        with pytest.raises(sr.LimitError, match=r"terms in 25 variables.*Fix some parameters"):
            model.mttf()
        with sr.limits(terms=1e5):
            assert len(model.mttf().parameters) == 25
    with sr.limits(seconds=1e-9), pytest.raises(sr.LimitError, match="took over"):
        sr.KOutOfN(1, 30, "lambda", "mu").mttf()
