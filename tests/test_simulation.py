"""The simulator on its own: cases that can be worked by hand, its intervals, and its refusals."""

import ast
import math
import pathlib

import numpy as np
import pytest

import symrel as sr
import symrel.simulation

UNIT = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
KNOWN = UNIT.subs(lambda_=1, mu=3)
CLOCKWORK = sr.SemiMarkov(
    {("up", "down"): sr.Deterministic(0.3), ("down", "up"): sr.Deterministic(0.1)}, down=["down"]
)


def test_it_shares_nothing_with_the_derivations():
    for path in pathlib.Path(symrel.simulation.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            assert not (getattr(node, "module", None) or "").startswith("symrel.theory")
            assert getattr(node, "attr", "") not in ("_system", "_plain", "_clock", "_distribution")


def test_fixed_times_give_exact_answers():
    simulation = sr.simulate(CLOCKWORK, runs=3, warm_up=4.1)
    times = np.array([[1.2, 0], [0.3, 1.1]])  # a jump at t has happened by t
    assert simulation.availability(times).value.tolist() == [[1, 1], [0, 0]]
    assert simulation.mean_availability([0, 0.35, 0.8]).value == pytest.approx([1, 6 / 7, 0.75])
    assert simulation.reliability([0.29, 0.3, 5]).value.tolist() == [1, 0, 0]
    assert simulation.reward({"up": 2, "down": -5}, [0.2, 0.35]).value.tolist() == [2, -5]
    assert simulation.failure_frequency([0, 0.4], window=1).value.tolist() == [2, 2]
    assert simulation.down_time(7).cdf([0.099, 0.1]).value.tolist() == [0, 1]
    assert simulation.up_time().mean().value == pytest.approx(0.3)


def test_maintenance_comes_after_a_jump_and_does_not_undo_it():
    simulation = sr.simulate(CLOCKWORK.maintain_every(0.3), runs=2)
    assert simulation.availability([0.3, 0.35]).value.tolist() == [1, 1]
    assert simulation.reliability(0.3).value == 0


@pytest.mark.parametrize(("rule", "factor"), [("neglect_failures", 2.5), ("delay_failures", 1)])
def test_one_unit_with_a_threshold(rule, factor):
    """U = lambda/(lambda + mu) exp(-mu tau), times 1 + mu tau if failures are neglected."""
    simulation = sr.simulate(getattr(KNOWN, rule)(0.5), seed=1, confidence=0.9999, warm_up=20)
    assert simulation.unavailability(sr.oo).covers(factor * math.exp(-1.5) / 4)
    assert simulation.down_time(1).mean().covers(1 / 3 + 0.5 * (rule == "neglect_failures"))


def test_the_intervals_cover_as_often_as_they_say():
    """The exact values follow from A(t) = 3/4 + exp(-4t)/4, and a repair at the rate 3."""
    hits = []
    for seed in range(200):
        simulation = sr.simulate(KNOWN, runs=200, seed=seed, confidence=0.8, warm_up=3)
        down = simulation.down_time()
        estimates = {
            0.75 + math.exp(-2) / 4: simulation.availability(0.5),
            0.75 + (1 - math.exp(-2)) / 8: simulation.mean_availability(0.5),
            1 / 3: down.mean(),
            math.exp(-1.5): down.sf(0.5),
        }
        hits.append([estimate.covers(exact) for exact, estimate in estimates.items()])
    assert np.mean(hits, axis=0) == pytest.approx(0.8, abs=0.09)  # 3.2 standard errors


def test_a_failure_that_is_never_seen_still_has_an_interval():
    estimate = sr.simulate(UNIT, lambda_=1e-12, mu=1, runs=1000, seed=1).unavailability(1)
    assert estimate.value == estimate.low == 0
    # With no failure in n runs, Wilson's interval ends at z^2/(n + z^2).
    assert estimate.high == pytest.approx(1.96**2 / (1000 + 1.96**2), rel=1e-3)


def test_a_seed_repeats_the_numbers():
    first, again, other = (sr.simulate(KNOWN, runs=100, seed=n).mttf().value for n in (1, 1, 2))
    assert first == again != other
    unseeded = sr.simulate(KNOWN, runs=100)
    assert unseeded.mttf().value == unseeded.mttf().value


def test_values_default_to_those_of_the_file(tmp_path):
    path = tmp_path / "unit.toml"
    path.write_text('down = [1]\ntransitions = [[0, 1, "a*b"]]\n[values]\na = 2\nb = 5\n')
    model = sr.load(path)
    assert sr.simulate(model, seed=1, confidence=0.9999).mttf().covers(1 / 10)
    assert sr.simulate(model, {"b": "1/2"}, seed=1, confidence=0.9999).mttf().covers(1)


def test_a_period_that_comes_to_rest_is_infinite():
    model = sr.Markov({("new", "safe"): 1, ("new", "dead"): 3}, down=["dead"])
    simulation = sr.simulate(model, seed=1, confidence=0.9999)
    assert simulation.mttf().value == simulation.down_time(1).mean().value == math.inf
    assert simulation.reliability(sr.oo).covers(1 / 4)
    assert simulation.up_time(1).cdf(sr.oo).covers(3 / 4)
    with pytest.raises(sr.ModelError, match="began in 0 of the runs"):
        simulation.up_time(2)


def test_a_period_that_goes_round_for_ever_ends_in_an_error():
    model = sr.Markov({(0, 1): 1, (1, 0): 1, (2, 0): 1}, down=[2])
    with pytest.raises(sr.LimitError, match="may never happen"):
        sr.simulate(model, runs=10, max_events=100_000).mttf()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: sr.simulate(UNIT), "no value is given for lambda, mu"),
        (lambda: sr.simulate(UNIT, lambda_=-1, mu=1), "cannot be negative"),
        (lambda: sr.simulate(UNIT, lamda=1), "did you mean 'lambda'"),
        (lambda: sr.simulate(sr.KOutOfN(1, 2, 1, sr.General("G"))), "by name only"),
        (lambda: sr.simulate("unit.toml"), "stochastic model"),
        (lambda: sr.simulate(KNOWN, runs=1), "runs"),
        (lambda: sr.simulate(KNOWN, seed=-1), "seed"),
        (lambda: sr.simulate(KNOWN, confidence=95), "between 0 and 1"),
        (lambda: sr.simulate(KNOWN, warm_up=0), "warm_up"),
        (lambda: sr.simulate(KNOWN).availability(sr.oo), "needs simulate.*warm_up"),
        (lambda: sr.simulate(KNOWN).availability([1, -1]), "from 0 up"),
        (lambda: sr.simulate(KNOWN).availability(math.nan), "from 0 up"),
        (lambda: sr.simulate(KNOWN).availability(sr.t), "a number or an array"),
        (lambda: sr.simulate(KNOWN).failure_frequency(1), "give window"),
        (lambda: sr.simulate(KNOWN).busy_period(), "KOutOfN"),
        (lambda: sr.simulate(KNOWN.maintain_every(1), warm_up=5).availability(sr.oo), "means"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(sr.ModelError, match=message):
        action()


def test_rewards_on_the_jumps_of_a_clockwork():
    simulation, fee = sr.simulate(CLOCKWORK, runs=2, warm_up=4), {("up", "down"): 7}
    earned = simulation.accumulated_reward({"down": 10}, [0.2, 0.3, 0.75], jumps=fee)
    assert earned.value == pytest.approx([0, 7, 15.5])
    assert simulation.reward({}, sr.oo, jumps=fee).value == pytest.approx(7 / 0.4)
    assert simulation.reward({}, 0.2, jumps=fee, window=0.2).value == pytest.approx(35)
    with pytest.raises(sr.ModelError, match="give window="):
        simulation.reward({}, 1, jumps=fee)


@pytest.mark.parametrize(
    "model",
    [
        KNOWN,
        KNOWN.neglect_failures(0.3),
        KNOWN.delay_failures(0.3),
        KNOWN.maintain_every(0.4),
        sr.SemiMarkov({("up", "down"): 1, ("down", "up"): sr.Uniform(0, 1)}, down=["down"]),
    ],
)
@pytest.mark.parametrize(("t", "until"), [(2, None), (2, "down"), (sr.oo, "down"), (sr.oo, "D")])
def test_accumulated_rewards_agree_with_their_formulas(model, t, until):
    arguments = {"jumps": {("up", "down"): 2, ("down", "up"): 5}, "until": until}
    estimate = sr.simulate(model, seed=1, confidence=0.9999).accumulated_reward(
        {"up": 1, "down": 4}, t, **arguments
    )
    assert estimate.covers(model.accumulated_reward({"up": 1, "down": 4}, t, **arguments)())
    assert estimate.error < 0.02 * estimate.value


def test_a_named_reward_takes_the_values_of_its_file(tmp_path):
    (path := tmp_path / "unit.toml").write_text(
        'down = ["down"]\ntransitions = [["up", "down", 1], ["down", "up", 3]]\n'
        '[rewards.cost]\nrates = { down = "loss" }\njumps = [["down", "up", 2]]\n'
        "[values]\nloss = 8\n"
    )
    estimate = sr.simulate(sr.load(path), seed=1, warm_up=10).reward("cost", sr.oo)
    assert estimate.value == pytest.approx(8 / 4 + 2 * 3 / 4, rel=0.02)
