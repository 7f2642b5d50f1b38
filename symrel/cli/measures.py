"""A measure as it is typed, such as up-time(1).mean. It is parsed, never run as Python."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias, cast

from symrel.cli.selections import WITH_STATES, state_arguments
from symrel.errors import ModelError, suggestion
from symrel.files.labels import split_list
from symrel.formula.duration import Duration
from symrel.formula.formula import Formula
from symrel.formula.quantities import Quantity
from symrel.models.base import BaseModel
from symrel.models.model import Model

CutSets: TypeAlias = Sequence[Set[str]]
Result: TypeAlias = (
    BaseModel | Duration | Formula | tuple[Formula, Formula] | dict[str, Formula] | CutSets
)

# The methods that may be called, by the kind of object.
_OF_MODELS = """
    availability unavailability mean_availability mean_unavailability reliability unreliability
    mttf failure_frequency probability reward necessity failed_units time_to_failure up_time
    down_time good_time overhaul_time working_time neglected_time busy_period generator kernel
    stay up_entry down_entry period_kernels long_sojourn short_sojourn embedded_chain
    mean_sojourns exponential enlarged mean_failure_frequency importance cut_sets markov
    accumulated_reward first_failure probabilities
"""
_OF_DURATIONS = "mean var std median ppf moment pdf cdf sf hazard laplace"
_OF_FORMULAS = "laplace inverse_laplace diff leading_term piecewise"
_AVERAGES = {  # over a long time, unless an argument gives another
    **dict.fromkeys(["pfd", "pfdavg", "pfd_avg"], "mean_unavailability"),
    "pfh": "mean_failure_frequency",
}
_MEANS = {"mut": "up_time", "mdt": "down_time"}
_CALL = re.compile(r"([\w-]+)\s*(?:\((.*)\))?", re.DOTALL)
_WHOLE_NUMBERS = (
    "k",
    "n",
    "failed",
    "orders",
    "max_order",
)  # arguments that are passed as integers


@dataclass(frozen=True)
class MeasureChain:
    """A measure's text, and the method calls in it: each a name with its arguments as text."""

    text: str
    calls: list[tuple[str, list[str]]]

    @staticmethod
    def read(text: str) -> MeasureChain:
        """Parse a measure."""
        calls = []
        for part in split_list(text, "."):
            if not (match := _CALL.fullmatch(part)):
                raise ModelError(
                    f"cannot read the measure {text!r:.80}; it is like up-time(1).mean"
                )
            arguments = split_list(match[2]) if match[2] and match[2].strip() else []
            name = match[1].lower().replace("-", "_")
            if name in _MEANS:
                calls += [(_MEANS[name], arguments), ("mean", [])]
                continue
            if name in _AVERAGES:
                name, arguments = _AVERAGES[name], arguments or ["inf"]
            calls.append((name, arguments))
        return MeasureChain(text.strip(), calls)

    @property
    def arguments(self) -> list[str]:
        """The values of all the calls' arguments."""
        return [assignment(x)[1] for _, given in self.calls for x in given]

    @property
    def lists_cut_sets(self) -> bool:
        return self.calls[0][0] == "cut_sets"

    def cut_sets(self, model: BaseModel) -> list[list[str]]:
        """The result of cut-sets, with the names of each set in order."""
        (name, given), *further = self.calls
        if further:
            raise ModelError(f"{self.text}: cut sets are no formula, so nothing can follow them")
        found = _call(_method(model, name), name, given, model, None)
        return [sorted(names) for names in cast("CutSets", found)]

    def formulas(self, model: BaseModel, t: Quantity | None = None) -> dict[str, Formula]:
        """The measure's formulas, by label.

        ``t`` goes to the first method that takes a time, unless a later one needs the symbol t.
        """
        if self.lists_cut_sets:
            raise ModelError("cut sets are not numbers; symrel derive prints them")
        result: Result = model
        names = [name for name, _ in self.calls]
        for i, (name, given) in enumerate(self.calls):
            needs_t = "t" in self.arguments or {"laplace", "piecewise"} & set(names[i + 1 :])
            call = partial(_call, name=name, given=given, model=model, t=None if needs_t else t)
            if isinstance(result, dict):  # a formula for each unit
                result = {x: cast("Formula", call(_method(f, name))) for x, f in result.items()}
            else:
                result = call(_method(result, name))
        if isinstance(result, dict):
            return {f"{self.text}[{unit}]": formula for unit, formula in result.items()}
        if isinstance(result, tuple):
            return {f"{self.text}.{side}": x for side, x in zip(("up", "down"), result)}
        if isinstance(result, Duration):
            raise ModelError(
                f"{self.text} is a distribution; ask for {self.text}.mean, or .var, .pdf, .cdf, "
                ".sf, .hazard or .laplace"
            )
        if not isinstance(result, Formula):
            raise ModelError(f"{self.text} is a model; ask for a measure, as in {self.text}.mttf")
        return {self.text: result}


def assignment(text: str) -> tuple[str, str]:
    """The two sides of NAME=VALUE; the name is empty if there is no "="."""
    name, _, value = text.rpartition("=")
    return name.strip(), value.strip()


def _method(owner: Result, name: str) -> Callable[..., Result]:
    """The bound method of this name, if the command line may call it."""
    kinds = ((Duration, _OF_DURATIONS), (Formula, _OF_FORMULAS), (tuple, ""), (object, _OF_MODELS))
    known = next(names.split() for kind, names in kinds if isinstance(owner, kind))
    if name not in known:
        typed = [option.replace("_", "-") for option in known]
        word = name.replace("_", "-")
        raise ModelError(f"unknown measure {word!r}{suggestion(word, typed)}")
    if not hasattr(owner, name):
        raise ModelError(f"{name.replace('_', '-')} is not a measure of this kind of model")
    method: Callable[..., Result] = getattr(owner, name)
    return method


def _call(
    method: Callable[..., Result], name: str, given: list[str], model: BaseModel, t: Quantity | None
) -> Result:
    """Call a method with arguments given as text, and with ``t`` if it takes one."""
    signature = inspect.signature(method)
    if name in WITH_STATES and isinstance(model, Model):
        positional, named = state_arguments(model, name, given, signature.parameters)
    else:
        positional = [x for x in given if "=" not in x]
        pairs = (assignment(x) for x in given if "=" in x)
        named = {key.replace("-", "_"): value for key, value in pairs}
    try:
        bound = signature.bind(*positional, **named)
    except TypeError as error:
        raise ModelError(f"{name.replace('_', '-')}: {error}") from None
    for key, value in bound.arguments.items():
        if key in _WHOLE_NUMBERS and re.fullmatch(r"-?[0-9]{1,9}", value):
            bound.arguments[key] = int(value)
    if t is not None and "t" in signature.parameters:
        bound.arguments.setdefault("t", t)
    return method(*bound.args, **bound.kwargs)
