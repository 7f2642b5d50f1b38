"""The measures of systems of components, against chains enumerated by brute force."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

import symrel as sr
from symrel import Component, System, oo

NAMES = "abcd"
RATES = st.sampled_from([0.25, 0.5, 1, 2])
PUMP = Component("lambda", "mu")
PLANT = System({"valve": Component("kappa", "mu"), "p1": PUMP, "p2": PUMP}, works="valve & (p1|p2)")


def close(value, rel=1e-8):
    return pytest.approx(value, rel=rel, abs=1e-12)


def trees(negated):
    """Pairs of a condition's text and the same as a function of the set of failed units."""
    leaves = st.sampled_from(NAMES).map(lambda x: (x, lambda failed: x in failed))

    def vote(pair):
        k, parts = min(pair[0], len(pair[1])), pair[1]
        texts = [text for text, _ in parts]
        sign = " | " if k == 1 else " & " if k == len(parts) else ""
        text = f"({sign.join(texts)})" if sign else f"at_least({k}, {', '.join(texts)})"
        return text, lambda failed: sum(holds(failed) for _, holds in parts) >= k

    def extended(inner):
        votes = st.tuples(st.integers(1, 3), st.lists(inner, min_size=2, max_size=3)).map(vote)
        nots = inner.map(lambda x: (f"!{x[0]}", lambda failed: not x[1](failed)))
        return st.one_of(votes, votes, nots) if negated else votes

    return extended(st.recursive(leaves, extended, max_leaves=3))


class Enumerated:
    """Every set of failed units is a state. A unit is (failure, repair, probability)."""

    def __init__(self, units, fails, crews=None):
        self.names = names = list(units)
        self.states = [
            frozenset(x) for k in range(len(names) + 1) for x in itertools.combinations(names, k)
        ]
        self.q = np.zeros((len(self.states),) * 2)
        for i, failed in enumerate(self.states):
            served = [x for x in names if x in failed and units[x][1]][:crews]
            for x in names:
                rate = units[x][0] if x not in failed else units[x][1] if x in served else 0
                self.q[i, self.states.index(failed ^ {x})] = rate
        self.q -= np.diag(self.q.sum(axis=1))
        self.down = np.array([fails(state) for state in self.states])
        chances = [[p if x in s else 1 - p for x, (*_, p) in units.items()] for s in self.states]
        self.start = np.prod(chances, axis=1)
        self.flow = ~self.down * (self.q @ self.down)

    def at(self, t):
        return self.start @ linalg.expm(self.q * t)

    def mean(self, t):
        n = len(self.q)
        block = np.block([[self.q, np.eye(n)], [np.zeros((n, 2 * n))]])
        return self.start @ linalg.expm(block * t)[:n, n:] / t

    def reliability(self, t):
        up = ~self.down
        return (self.start[up] @ linalg.expm(self.q[np.ix_(up, up)] * t)).sum() if up.any() else 0


@st.composite
def systems(draw, negated=True, crews=(None, None, 1, 2), repairs=(0, 1, 3)):
    text, fails = draw(trees(negated))
    laws = st.tuples(RATES, st.sampled_from(repairs), st.sampled_from([0, 0, 0.25]))
    units = {x: draw(laws) for x in NAMES if x in text.replace("at_least", "")}
    crew = draw(st.sampled_from(crews))
    components = {
        x: Component(a, b or None, probability=p or None) for x, (a, b, p) in units.items()
    }
    return System(components, fails=text, crews=crew), Enumerated(units, fails, crew)


@settings(max_examples=40)
@given(systems())
def test_random_systems_agree_with_brute_force(pair):
    system, chain = pair
    for t, row in (0.7, chain.at(0.7)), (oo, chain.at(400)):
        assert float(system.unavailability(t)) == close(row @ chain.down)
        assert float(system.availability(t)) == close(row @ ~chain.down)
        assert float(system.failure_frequency(t)) == close(row @ chain.flow)
    assert float(system.mean_unavailability(2)) == close(chain.mean(2) @ chain.down)
    assert float(system.mean_failure_frequency(2)) == close(chain.mean(2) @ chain.flow)
    assert system.reliability()(t=0.7) == close(chain.reliability(0.7))
    if chain.reliability(1e5) > 1e-6:
        assert float(system.mttf()) == math.inf
    else:
        assert float(system.mttf()) == close(integrate.quad(chain.reliability, 0, np.inf)[0], 1e-6)


@settings(max_examples=10)
@given(systems(negated=False, crews=(None, 1), repairs=(1, 3)))
def test_importances_cut_sets_and_periods_agree_with_brute_force(pair):
    system, chain = pair
    row, down = chain.at(400), chain.down
    cuts = [x for x, is_down in zip(chain.states, down) if is_down]
    minimal = [x for x in cuts if not any(y < x for y in cuts)]
    assert set(system.cut_sets()) == set(minimal)
    assert float(system.down_time().mean()) == close(row @ down / (row @ chain.flow))
    kinds = "birnbaum", "criticality", "fussell-vesely", "raw", "rrw"
    found = {kind: system.importance(kind, oo) for kind in kinds}
    for name in chain.names:
        failed = np.array([name in x for x in chain.states])
        through = np.array([any(name in c and c <= x for c in minimal) for x in chain.states])
        q, high, low = row @ down, *(row @ (down & x) / (row @ x) for x in (failed, ~failed))
        rrw = q / low if low > 1e-14 else math.inf
        expected = high - low, (high - low) * (row @ failed) / q, row @ through / q, high / q, rrw
        assert [float(found[kind][name]) for kind in kinds] == close(expected)


@st.composite
def dependent_systems(draw):
    """Five units under a tree, with a spare, an ordered gate, a trigger or a common cause."""
    text, _ = draw(trees(negated=draw(st.booleans())))
    extra = draw(st.sampled_from(["spare(d, e)", "in_order(e, c)", "(d & e)", "e"]))
    joint = draw(st.sampled_from("&|"))
    rate = st.sampled_from([0.5, 0.5, 2])
    repair = st.sampled_from([None, None, 3]) if draw(st.booleans()) else st.none()
    units = {
        x: Component(draw(rate), draw(repair), dormancy=draw(st.sampled_from([0, 1])))
        for x in "abcde"
    }
    alike = units["a"]._declaration.failure == units["b"]._declaration.failure
    triggers = [{}, {"a": ["b"]}, {"b": ["a"], "a & c": ["b", "e"]}]
    return System(
        units,
        fails=f"{text} {joint} {extra} | a & b & c & d",
        triggers=draw(st.sampled_from(triggers)),
        crews=draw(st.sampled_from([None, 1, [{"count": 1, "repairs": ["a", "e"]}]])),
        common_causes=[{"members": ["a", "b"], "beta": 0.25}] * (alike and draw(st.booleans())),
    )


@settings(max_examples=15)
@given(dependent_systems())
def test_solving_by_parts_agrees_with_the_whole_chain(system):
    chain = system.markov()
    q, down = chain.generator()(), np.isin(chain.states, chain.down)
    row = np.eye(len(q))[chain.states.index(*chain._declaration.initial)]
    now, stopped = row @ linalg.expm(q), row @ linalg.expm(q * ~down[:, None])
    assert float(system.unavailability(1)) == close(now @ down)
    assert float(system.failure_frequency(1)) == close(now @ (~down * (q @ down)))
    assert float(system.unreliability(1)) == close(stopped @ down)


def stepped(rate, repair, period, first, t):
    """U(t) of a tested unit, from its three states: working, failed unnoticed, under repair."""
    q = np.array([[-rate, rate, 0], [0, 0, 0], [repair, 0, -repair]])
    test = np.array([[1, 0, 0], [0, 0, 1] if repair else [1, 0, 0], [0, 0, 1]])
    row, now = np.array([1.0, 0, 0]), 0
    for instant in np.arange(first, t, period):
        row, now = row @ linalg.expm(q * (instant - now)) @ test, instant
    return 1 - (row @ linalg.expm(q * (t - now)))[0]


TESTS = st.tuples(
    RATES, st.sampled_from([0, 3, 5]), st.sampled_from([1, 1.5, 3]), st.sampled_from([0, 0.5, 2])
)


@settings(max_examples=5)
@given(st.tuples(TESTS, TESTS))
def test_staggered_tests_agree_with_stepping_through_them(laws):
    units = {
        x: Component(a, b or None, test_every=T, first_test=f)
        for x, (a, b, T, f) in zip("ab", laws)
    }
    system = System(units, works="a | b")
    nodes, weights = np.polynomial.legendre.leggauss(8)

    def down(t):
        return math.prod(stepped(*law, t) for law in laws)

    def mean(start, end):
        times = np.arange(start, end, 0.5)[:, None] + (nodes + 1) / 4
        return np.mean(np.vectorize(down)(times) @ weights) / 2

    assert system.unavailability()(t=[0.2, 4.7]) == close([down(0.2), down(4.7)])
    assert float(system.mean_unavailability(4)) == close(mean(0, 4))
    assert system.mean_unavailability()(t=4) == close(mean(0, 4))
    assert float(system.mean_unavailability(oo)) == close(mean(30, 33), 1e-6)


def test_tested_channels_have_the_familiar_leading_terms():
    channel = Component("lambda", test_every="T")
    cause = {"members": ["a", "b"], "beta": "beta"}
    pair = System({"a": channel, "b": channel}, works="a | b", common_causes=[cause])
    small = "lambda", "beta"
    assert pair.mean_unavailability(oo).leading_term(*small) == "lambda^2*T^2/3 + beta*lambda*T/2"
    assert pair.failure_frequency(oo).leading_term(*small) == "lambda^2*T + beta*lambda"
    assert pair.cut_sets() == [{"a+b"}, {"a", "b"}]
    late = Component("lambda", test_every="T", first_test="theta")
    staggered = System({"a": channel, "b": late}, works="a | b").mean_unavailability(oo)
    assert staggered.leading_term("lambda") == "lambda^2*(T^2/3 - T*theta/2 + theta^2/2)"
    assert staggered(lambda_=1, T=1, theta=2.25) == close(staggered(lambda_=1, T=1, theta=0.25))
    slow = System({"a": Component("lambda", sr.Deterministic("d"), test_every="T")}, works="a")
    assert slow.mean_unavailability(oo).leading_term("lambda") == "lambda*(T/2 + d)"
    with pytest.raises(sr.ModelError, match="oscillating"):
        pair.unavailability(oo)


def test_unrelated_test_intervals_find_their_common_period():
    units = {x: Component("lambda", test_every=f"T{x}") for x in "ab"}
    average = System(units, works="a | b").mean_unavailability(oo)
    related = average.subs(Tb="3*Ta")
    assert related.leading_term("lambda") == "5*lambda^2*Ta^2/6"
    assert average(lambda_=1, Ta=0.1, Tb=0.3) == close(related(lambda_=1, Ta=0.1))


@pytest.mark.parametrize(
    ("life", "repair"),
    [
        (sr.Weibull(2, 3), None),
        (sr.Weibull(2, 3), sr.Deterministic(0.3)),
        (0.5, sr.Deterministic(1.4)),
        (0.5, sr.Uniform(0, 0.5)),
        (sr.Erlang(2, 1), sr.Erlang(2, 3)),
    ],
    ids=repr,
)
def test_a_tested_unit_of_any_kind_agrees_with_the_simulator(life, repair):
    unit = Component(life, repair, probability=0.2, test_every=1, first_test=0.4)
    system = System({"a": unit}, works="a")
    simulated = sr.simulate(system, runs=10_000, seed=1)
    for t in 0.2, 0.5, 6.3:
        expected = float(simulated.unavailability(t))
        assert system.unavailability()(t=t) == pytest.approx(expected, abs=0.02)
    total = system.mean_unavailability()(t=[24, 25]) * [24, 25]
    assert float(system.mean_unavailability(oo)) == close(total[1] - total[0], 1e-5)
    failures = system.mean_failure_frequency()(t=[24, 25]) * [24, 25]
    assert float(system.failure_frequency(oo)) == close(failures[1] - failures[0], 1e-5)


def test_a_lognormal_repair_after_a_test_agrees_with_quadrature():
    system = System({"a": Component(0.5, sr.Lognormal(-3, 0.3), test_every=1)}, works="a")
    repair, found = stats.lognorm(0.3, scale=math.exp(-3)), 1 - math.exp(-0.5)

    def again(x):
        return integrate.quad(lambda y: repair.pdf(y) * math.exp((y - x) / 2), 0, x)[0]

    assert system.availability()(t=1.1) == close(math.exp(-0.55) + found * again(0.1))
    tests = 1 + again(1) / found  # from one finding to the next; no repair outlasts a period
    assert float(system.mean_availability(oo)) == close(2 / tests)


def test_the_bridge_has_its_textbook_mean():
    links = {"a": (1, 2), "b": (1, 3), "c": (2, 3), "d": (2, 4), "e": (3, 4)}
    bridge = System({x: Component(x) for x in links}, works="connected(1, 4)", links=links)
    assert bridge.subs(dict.fromkeys(links, "lambda")).mttf() == "49/(60*lambda)"
    assert bridge.mttf() == bridge.markov().mttf()
    assert bridge.time_to_failure().var()(a=1, b=2, c=3, d=4, e=5) == close(
        float(bridge.subs(a=1, b=2, c=3, d=4, e=5).markov().time_to_failure().var())
    )


def test_weibull_units_need_no_chain():
    units = {"a": Component(sr.Weibull(2.5, 10)), "b": Component(sr.Lognormal(2, 1))}
    units["c"] = Component(sr.Weibull(0.7, 90), sr.Lognormal(0, 1))
    system = System(units, works="(a | b) & c")
    a, b = stats.weibull_min(2.5, scale=10), stats.lognorm(1, scale=math.exp(2))

    def survival(t):
        return (1 - a.cdf(t) * b.cdf(t)) * stats.weibull_min(0.7, scale=90).sf(t)

    mean = integrate.quad(survival, 0, np.inf, epsrel=1e-11)[0]
    assert system.reliability()(t=7) == close(survival(7))
    assert float(system.mttf()) == close(mean)
    assert float(system.mttf().evalf(10)) == close(mean)
    renewed = integrate.quad(survival, 0, 3, epsrel=1e-11)[0] / (1 - survival(3))
    assert float(system.maintain_every(3).mttf()) == close(renewed)
    like = System(dict.fromkeys("ab", Component(sr.Weibull("k", "eta"))), works="a | b")
    assert like.mttf()(k=2.5, eta=10) == close((2 - 2**-0.4) * a.mean())


def test_a_repairable_weibull_pair_has_a_long_run_but_no_reliability():
    unit = Component(sr.Weibull(2, 10), sr.Deterministic(1))
    pair, mean = System({"a": unit, "b": unit}, works="a | b"), 10 * math.gamma(1.5)
    assert float(pair.unavailability(oo)) == close((1 + mean) ** -2)
    assert pair.down_time().mean() == "1/2"
    with pytest.raises(sr.ModelError, match=r"restored before .* Weibull.* simulate"):
        pair.mttf()
    with pytest.raises(sr.ModelError, match=r"share a crew.* Weibull.* simulate"):
        System({"a": unit, "b": unit}, works="a | b", crews=1).availability(oo)
    clock = Component(sr.Deterministic(2), sr.Deterministic(1))
    with pytest.raises(sr.ModelError, match="keeps step"):
        System({"a": clock, "b": clock}, works="a | b").availability(oo)


def test_a_trigger_without_repair_is_a_gate():
    life = sr.Weibull(2, 1)
    units = dict.fromkeys(["a", "b", "relay", "power"], Component(life))
    system = System(units, fails="a & b", triggers={"relay": ["a"], "power": ["relay", "b"]})
    f = 1 - math.exp(-1)
    assert float(system.unreliability(1)) == close(f + (1 - f) * f * (1 - (1 - f) ** 2))
    assert system.cut_sets() == [{"power"}, {"a", "b"}, {"b", "relay"}]


def test_hot_spares_of_their_own_are_in_parallel():
    units = dict.fromkeys("ab", Component(sr.Weibull(2, 1), dormancy=1))
    assert System(units, works="spare(a, b)").mttf() == System(units, works="a | b").mttf()


def test_an_average_is_differentiated_across_its_jumps():
    average = System({"a": Component(1, test_every="T")}, works="a").mean_unavailability()
    low, high = average(t=3.5, T=[1 - 1e-5, 1 + 1e-5])
    assert average.diff("T")(t=3.5, T=1) == close((high - low) / 2e-5, 1e-6)


def test_models_and_systems_stand_for_components():
    pair = System({"p1": PUMP, "p2": PUMP}, works="p1 | p2")
    chain = pair.markov()
    for inner in pair, chain:
        nested = System({"valve": Component("kappa", "mu"), "pumps": inner}, works="valve & pumps")
        assert nested.failure_frequency(oo) == PLANT.failure_frequency(oo)
        assert nested.mttf() == PLANT.mttf()
    inspected = sr.Markov({(0, 1): 1, (1, 2): 2}, down=[2]).maintain_every(1, restore={2: 0})
    both = System({"a": inspected, "b": inspected}, works="a | b")
    squared = integrate.quad(lambda t: inspected.unavailability()(t=t) ** 2, 30, 31)[0]
    assert float(both.mean_unavailability(oo)) == close(squared)


def test_policies_agree_with_the_chain():
    plant = PLANT.subs(kappa=0.1, lambda_=0.5, mu=2)
    ours, theirs = plant.maintain_every(1.5), plant.markov().maintain_every(1.5)
    for measure in "unavailability", "mean_unavailability", "failure_frequency", "reliability":
        assert getattr(ours, measure)()(t=4) == close(getattr(theirs, measure)()(t=4))
    assert float(ours.mean_availability(oo)) == close(float(theirs.mean_availability(oo)))
    assert float(ours.time_to_failure().var()) == close(float(theirs.time_to_failure().var()))
    assert plant.delay_failures(1).mttf() == plant.markov().delay_failures(1).mttf()
    assert plant.up_time().var() == plant.markov().up_time().var()


def test_a_rate_of_zero_derives_afresh():
    assert PLANT.unavailability(oo)(kappa=0, lambda_=1, mu=0) == 1
    assert PLANT.mttf().subs(kappa=0, lambda_=0) == oo
    assert PLANT.importance("birnbaum", oo)["valve"].subs(lambda_=0, mu=0) == 1


def test_a_system_is_a_value():
    copy = pickle.loads(pickle.dumps(PLANT))
    assert copy == PLANT != PLANT.subs(mu=1) and hash(copy) == hash(PLANT)
    assert repr(PLANT) == "<System of 3 components; parameters: kappa, lambda, mu>"
    assert "`valve & (p1 | p2)`" in PLANT._repr_markdown_()
    renewed = PLANT.maintain_every("T")
    assert pickle.loads(pickle.dumps(renewed)) == renewed
    formula = PLANT.importance("raw")["p1"]
    assert pickle.loads(pickle.dumps(formula)).derivation.latex() == formula.derivation.latex()
    assert formula.subs(t=oo) == PLANT.importance("raw", oo)["p1"]
    erlang = System({"a": Component(sr.Erlang(2, "a"), 1)}, works="a")
    assert erlang.exponential() == System({"a": Component("a/2", 1)}, works="a")


def test_the_mttf_of_a_threshold_model_in_series_has_a_closed_form():
    supply = sr.KOutOfN(1, 1, "a", "mu").delay_failures("tau")
    mttf = System({"supply": supply, "ups": Component("b", 1)}, works="supply & ups").mttf()
    assert mttf.leading_term("a", "b") == 1 / (supply.mttf().leading_term("a") ** -1 + "b")
    values = {"a": 1, "mu": 2, "tau": 0.5}
    times = np.linspace(0, 8, 1601)
    area = integrate.simpson(supply.reliability()(values, t=times) * np.exp(-3 * times), x=times)
    assert mttf(values, b=3) == close(area, 1e-7)


def test_the_mttf_of_many_distinct_groups_is_not_multiplied_out():
    rates = [0.01 * (1 + i / 32) for i in range(32)]
    units = {f"{x}{i}": Component(rate, 1) for i, rate in enumerate(rates) for x in "ab"}
    system = System(units, works=" & ".join(f"(a{i} | b{i})" for i in range(32)))
    blocks = np.array([[[-2 * x, 2 * x], [1, -1 - x]] for x in rates])
    area = integrate.quad(lambda t: linalg.expm(blocks * t)[:, 0].sum(axis=1).prod(), 0, np.inf)
    assert system.mttf()() == close(area[0])
