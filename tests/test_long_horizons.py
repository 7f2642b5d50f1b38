"""Fixed and uniform thresholds at times far beyond them, against the inverse of the transform."""

from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
from flint import acb, acb_mat, arb, ctx
from scipy.stats import poisson
from systems import close, unexpanded

import symrel as sr
from symrel.numeric.chains import delay_squaring
from symrel.numeric.chains.delay_steps import Equation
from symrel.numeric.chains.method_of_steps import delayed_response

NODES = 64  # of Talbot's contour, which gives about 0.6 digits for each


def transform(rates, up, ends, policy, measure):
    """From the blocks of the generator. The first ``up`` states are up, and 0 is the start."""
    size, (low, high) = len(rates), map(arb, ends)
    q = [[arb(x) for x in row] for row in rates.tolist()]
    for i, row in enumerate(q):
        row[i] -= sum(row)
    u, d = range(up), range(up, size)
    uu, ud, du, dd = (acb_mat([[q[i][j] for j in b] for i in a]) for a in (u, d) for b in (u, d))
    ones, start = acb_mat([[1] for _ in d]), acb_mat([[int(i == 0) for i in u]])
    at_low, at_high = (dd * low).exp(), (dd * high).exp()

    def at_expiry(s):
        first, last = at_low * (-s * low).exp(), at_high * (-s * high).exp()
        return first if ends[0] == ends[1] else (last - first) * (dd - s).inv() / (high - low)

    long = at_expiry(acb("1e-60")) * ones  # not 0, where a stay may never end

    def at(s):
        stay, expiry = (s - dd).inv(), at_expiry(s)
        returning = stay if measure.endswith("availability") else (1 - expiry) * stay
        begun = start * (s - uu - ud * returning * du).inv() * ud
        if measure.endswith("reliability"):
            failed = (long if policy == "neglect" else expiry * ones) / s
        else:
            failed = expiry * stay * ones + (long - expiry * ones) / s * int(policy == "neglect")
        value = (begun * failed)[0, 0]
        return 1 / s - value if measure == "reliability" else value

    return at


def inverse(function, time):
    """Talbot's contour, with the parameters of Abate and Valkó."""
    r = arb(2 * NODES) / 5 / time
    total = (r * time).exp() * function(acb(r)).real / 2
    for k in range(1, NODES):
        angle = arb.pi() * k / NODES
        s, turn = r * angle * acb(angle.cot(), 1), angle + (angle * angle.cot() - 1) * angle.cot()
        total += ((s * time).exp() * function(s) * acb(1, turn)).real
    return total * r / NODES


def reference(rates, up, ends, policy, measure, times):
    with ctx.workprec(600):
        function = transform(rates, up, ends, policy, measure)
        if measure.startswith("mean"):
            return [float(inverse(lambda s: function(s) / s, t) / t) for t in times]
        return [float(inverse(function, t)) for t in times]


def computed(rates, up, ends, policy, measure, times):
    """By the equations alone, with no closed form to fall back on."""

    def build():
        plain = sr.Markov(
            {(i, j): x for i, row in enumerate(rates.tolist()) for j, x in enumerate(row) if x},
            down=range(up, len(rates)),
            initial=0,
        )
        clock = ends[0] if ends[0] == ends[1] else sr.Uniform(*ends)
        return getattr(plain, f"{policy}_failures")(clock)

    formula = getattr(unexpanded(build), measure)("t")
    with mock.patch.object(type(formula), "_closed_form", return_value=None):
        return formula(t=times)


def stiff_chain(seed):
    """A path from each state to the next, and other moves at random, over ten decades."""
    random = np.random.default_rng(seed)
    size = int(random.integers(4, 9))
    joined = np.eye(size, k=1, dtype=bool) | (random.random((size, size)) < 0.3)
    np.fill_diagonal(joined, False)
    onward, back = (
        10 ** random.uniform(-9, 0, joined.shape),
        10 ** random.uniform(-7, 1.5, joined.shape),
    )
    return joined * (np.triu(onward) + np.tril(back)), int(random.integers(2, size - 1))


@pytest.fixture
def squarings():
    with mock.patch.object(delay_squaring, "by_squaring", wraps=delay_squaring.by_squaring) as spy:
        yield spy


MEASURES = ["unreliability", "unavailability", "mean_unavailability"]
ENDS = [(1, 1), (0.25, 0.25), (0, 1), (0.5, 0.75)]


@pytest.mark.parametrize("seed", range(12))
def test_random_stiff_chains(seed):
    policy = ["neglect", "delay"][seed // 6]
    case = *stiff_chain(seed), ENDS[seed % 4], policy, MEASURES[seed % 3], [10000.3, 3e6 + 0.6, 1e9]
    close(computed(*case), reference(*case), 1e-10)


@pytest.mark.parametrize("policy", ["neglect", "delay"])
@pytest.mark.parametrize(
    ("repair", "measure", "times"),
    [
        (1, "reliability", [1e9, 1e12, 1.5e14]),  # an eigenvalue of 1 - 4e-13, down to 1e-24
        (100, "unreliability", [1e4, 1e9, 1e30]),  # from 1e-56 up
    ],
)
def test_rare_failures_beside_a_slow_change(policy, repair, measure, times, squarings):
    rates = np.zeros((4, 4))
    rates[0, 1], rates[1, 0], rates[1, 2], rates[2, 1] = 1e-9, 1e-6, 1e-9, repair
    rates[2, 3], rates[3, 2] = 1e-3, 2 * repair
    case = rates, 2, (1, 1), policy, measure, times
    close(computed(*case), reference(*case), 1e-10)
    assert squarings.called


@pytest.mark.parametrize("ends", [(1, 1), (0.5, 1)])
def test_squaring_gives_what_the_steps_give(ends, squarings):
    case = *stiff_chain(3), ends, "delay", "failure_frequency", np.linspace(0, 300, 38)
    squared = computed(*case)
    assert squarings.called
    with mock.patch.object(delay_squaring, "coefficients_needed", return_value=None):
        close(squared, computed(*case), 1e-11)


@pytest.mark.parametrize("policy", ["neglect", "delay"])
def test_a_single_up_state_has_not_settled_from_the_start(policy):
    rates = np.array([[0, 2, 0.25], [1, 0, 0], [0.5, 0, 0]])
    case = rates, 1, (1, 1), policy, "reliability", [30, 50]
    close(computed(*case), reference(*case), 1e-10)


def test_a_cycle_that_keeps_its_rhythm_is_not_smoothed_away():
    """One state is left at the rate 10, and entered again after a wait of exactly 1."""
    rows = [[[1, 0]], [[0]], [[-10, 0], [0, 0]], [[10], [0]], [[1], [0]], [[1], [1]], [[0], [0]]]
    rows += [[[0, 1]], [[0]], [[1, -1]], [[0]]]
    equation = Equation([np.array([x], float) for x in rows], [Fraction(0), Fraction(1)], 1, 2)
    times = [Fraction(81, 2), Fraction(10**8)]
    values, _ = delayed_response(equation, times, 0, 1e-16)
    cycles = np.arange(41)
    close(values, [poisson.pmf(cycles, 10 * (40.5 - cycles)).sum(), 1 / 11], 1e-9)
