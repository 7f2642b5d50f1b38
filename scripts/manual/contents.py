"""What the reference holds, and in which order. The entries' own text comes from the docstrings."""

from dataclasses import dataclass

import symrel as sr
from symrel.formula import symbols
from symrel.formula.derivation import Derivation, Step
from symrel.formula.sensitivity import Sensitivities
from symrel.models.comparison import Comparison
from symrel.papers import Finding, verify
from symrel.simulation.estimates import Estimate, Sample
from symrel.simulation.measures import Simulation

SYMBOLS = ("t", "s", "oo")  # they share one entry, from the docstring of their module

# Classes that a user meets only as results. A member that two classes share goes to the first.
RESULTS = (
    sr.Model, sr.Formula, sr.Duration, Derivation, Step, Sensitivities, Simulation, Estimate,
    Sample, Comparison, Finding,
)  # fmt: skip
NOT_CALLED = (*RESULTS, sr.Possibility)

THINGS: dict[str, object] = {
    **{kind.__name__: kind for kind in RESULTS},
    **{name: getattr(sr, name) for name in sr.__all__ if name not in SYMBOLS},
    "symbols": symbols,
    "verify": verify,
}


@dataclass(frozen=True)
class Page:
    """A file of the reference. ``Class.*`` in a group stands for the members not named anywhere."""

    file: str
    title: str
    introduction: str
    groups: dict[str, str]


INTRODUCTION = """\
These pages list every public name, with its arguments, its result, its errors and an example.
`help(...)` shows the same text in Python. If you are new to symrel, begin with the
[manual](../../README.md#manual), which explains the ideas.

`sr` stands for `symrel`, as after `import symrel as sr`. A *quantity* is a number, a string such as
`"2*lambda"`, a SymPy expression or a formula; see [Quantities](../basics.md#quantities)."""

PAGES = (
    Page(
        "models.md",
        "Declaring a model",
        "[Systems](../systems.md) and [Models](../models.md) explain these kinds of model.",
        {
            "By its components": "Component System System.*",
            "By its states": "Markov Markov.* KOutOfN KOutOfN.* SemiMarkov SemiMarkov.*",
            "By vague times": "Possibilistic Possibilistic.* Possibility Possibility.*",
        },
    ),
    Page(
        "measures.md",
        "Asking a model",
        "Every `System`, `Markov`, `KOutOfN` and `SemiMarkov` model has these members. "
        "[Measures](../measures.md) explains them.",
        {
            "The model itself": "Model Model.states Model.up Model.down Model.changeable Model.*",
            "Availability": (
                "Model.availability Model.unavailability Model.mean_availability "
                "Model.mean_unavailability Model.probability Model.probabilities"
            ),
            "Reliability and failures": (
                "Model.reliability Model.unreliability Model.mttf Model.time_to_failure "
                "Model.first_failure Model.failure_frequency Model.mean_failure_frequency"
            ),
            "Up and down periods": (
                "Model.up_time Model.down_time Model.good_time Model.overhaul_time "
                "Model.working_time Model.neglected_time"
            ),
            "Costs and rewards": "Model.reward Model.accumulated_reward",
            "Making another model": (
                "Model.subs Model.neglect_failures Model.delay_failures Model.maintain_every "
                "Model.exponential Model.enlarged"
            ),
            "Matrices": (
                "Model.generator Model.stay Model.kernel Model.embedded_chain Model.mean_sojourns "
                "Model.up_entry Model.down_entry Model.period_kernels Model.long_sojourn "
                "Model.short_sojourn"
            ),
            "Comparing two models": "compare Comparison Comparison.*",
        },
    ),
    Page(
        "formulas.md",
        "Using a formula",
        "[Formulas](../formulas.md) and [Uncertainty](../uncertainty.md) explain these members.",
        {
            "The formula itself": "Formula Formula.*",
            "Numbers": "Formula.__call__ Formula.lambdify Formula.evalf",
            "Algebra": (
                "symbols Formula.subs Formula.diff Formula.leading_term Formula.expanded "
                "Formula.piecewise Formula.laplace Formula.inverse_laplace"
            ),
            "Design questions": (
                "Formula.solve Formula.argmin Formula.argmax Formula.bounds Formula.sensitivities "
                "Sensitivities Sensitivities.*"
            ),
            "Output": "Formula.expr Formula.latex Formula.plot Formula.code",
            "Derivations": "Formula.derivation Derivation Derivation.* Step Step.*",
        },
    ),
    Page(
        "durations.md",
        "Distributions of times",
        "A `Duration` serves both as an input, such as a repair time, and as a result, such as the "
        "length of a down period. See [First steps](../basics.md#distributions-of-times).",
        {
            "Declaring a time": (
                "Exponential Erlang PhaseType Deterministic Uniform Gamma Weibull Lognormal General"
            ),
            "Its distribution": "Duration Duration.*",
            "Its summaries": (
                "Duration.mean Duration.var Duration.std Duration.moment Duration.median "
                "Duration.ppf"
            ),
        },
    ),
    Page(
        "simulation.md",
        "Simulating",
        "[Simulation](../simulation.md) explains how to check a formula by Monte Carlo.",
        {
            "Making the runs": "simulate Simulation",
            "Reading an estimate": "Estimate Estimate.* Sample Sample.*",
            "Simulated measures": "Simulation.*",
            "Simulated rewards": "Simulation.reward Simulation.accumulated_reward",
        },
    ),
    Page(
        "files.md",
        "Files, reports and papers",
        "See also [Model files](../files.md), [Reports](../reports.md) and [Papers](../papers.md).",
        {
            "Reading and writing": "load Model.save report",
            "Checking the papers": "verify Finding Finding.*",
        },
    ),
    Page(
        "errors.md",
        "Errors and limits",
        "[Accuracy and limits](../accuracy.md) says when to expect these.",
        {
            "Errors": "SymrelError ModelError PrecisionError LimitError",
            "Changing a limit": "limits",
        },
    ),
)
