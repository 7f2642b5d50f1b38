"""simulate: a model's measures, estimated from sample paths."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from symrel.errors import ModelError
from symrel.formula.quantities import Quantity, SympyExpression
from symrel.models.model import Model
from symrel.models.validation import whole
from symrel.simulation.estimates import (
    ConfidenceIntervals,
    read_length,
)
from symrel.simulation.paths import Experiment
from symrel.simulation.periods import PeriodMeasures
from symrel.simulation.rewards import RewardMeasures
from symrel.simulation.rules import rules_of

Name = TypeVar("Name", bound=str | SympyExpression)  # of a parameter

_MOST_RUNS = 10**8


class Simulation(RewardMeasures, PeriodMeasures):
    """What ``simulate`` returns. Each method runs the paths for as long as it needs them.

    The methods are the model's measures. A time is a number, an array of them, or ``oo``. Each
    raises ``LimitError`` if it needs more than ``max_events`` events.

    Examples
    --------
    >>> import symrel as sr
    >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
    >>> sr.simulate(unit, lambda_=1, mu=3, seed=1)
    <Simulation of 10,000 runs with seed 1>
    """


def simulate(
    model: Model,
    values: Mapping[Name, Quantity] | None = None,
    /,
    *,
    runs: int = 10_000,
    seed: int | None = None,
    confidence: float = 0.95,
    warm_up: Quantity | None = None,
    max_events: int = 200_000_000,
    **named: Quantity,
) -> Simulation:
    """Monte Carlo estimates of a model's measures, each with a confidence interval.

    Parameters
    ----------
    model : Model
        A stochastic model without a ``General`` time.
    values : dict, optional
        Values of parameters, as in calling a formula; by default ``model.values``.
    runs : int, default 10_000
        The number of independent sample paths.
    seed : int, optional
        The same seed gives the same estimates. By default one is drawn.
    confidence : float, default 0.95
        The level of the intervals.
    warm_up : float, optional
        Needed for the long run (``oo``), which is read between this time and twice it.
    max_events : int, default 200_000_000
        A measure that needs more events than this ends in a ``LimitError``.
    **named
        Values of parameters by name, such as ``lambda_=0.1``.

    Returns
    -------
    Simulation
        Its methods are the model's measures. No path is drawn until one is called.

    Raises
    ------
    ModelError
        If the model cannot be simulated, a parameter has no value, or an argument is invalid.

    Examples
    --------
    >>> import symrel as sr
    >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
    >>> simulation = sr.simulate(unit, lambda_=1, mu=3, runs=100_000, seed=1)
    >>> simulation.availability([0, 10]).value.round(2)
    array([1.  , 0.75])
    """
    if not isinstance(model, Model):
        raise ModelError(
            f"simulate takes a stochastic model, whose times can be drawn, not {model!r:.60}"
        )
    if not (isinstance(confidence, numbers.Real) and 0 < confidence < 1):
        raise ModelError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}")
    start = None if warm_up is None else read_length(warm_up, "warm_up")
    names = set(model.parameters).union(*(x.names for x in model._annotations.rewards.values()))
    defaults = {name: x for name, x in model._values.items() if name in names}
    model = model.subs(defaults | model._scope.named(values, named))
    rules = rules_of(model)
    experiment = Experiment(
        rules,
        whole(runs, "runs", least=2, most=_MOST_RUNS),
        int(np.random.default_rng().integers(2**63)) if seed is None else whole(seed, "seed", 0),
        whole(max_events, "max_events"),
        rules.dynamics.initial,
    )
    return Simulation(model, experiment, ConfidenceIntervals(float(confidence)), start)
