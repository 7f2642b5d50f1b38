"""How each kind of atom is evaluated. A new kind needs one entry in each of the two tables."""

from __future__ import annotations

from types import MappingProxyType
from typing import NoReturn

from symrel.algebra.convolutions import Convolution
from symrel.algebra.deferred import Deferred
from symrel.algebra.definite import DefiniteIntegral
from symrel.algebra.finite_sums import Factorial, Fold, WholePower
from symrel.algebra.functions import NamedFunction
from symrel.algebra.integrals import IntegralTransform, NamedTransform
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.lambert import Lambert
from symrel.algebra.matrix_powers import MatrixPower
from symrel.algebra.piecewise_integrals import CommonPeriod, PiecewiseIntegral
from symrel.algebra.roots import DecayRate
from symrel.algebra.solutions import Multiple, Solution
from symrel.algebra.steps.result import Result
from symrel.algebra.sums import InfiniteSum, RenewalSum
from symrel.algebra.unexpanded.entry import Entry, Extrapolated
from symrel.errors import ModelError
from symrel.numeric.chains.rules import (
    entry_ball,
    entry_floats,
    extrapolated_ball,
    extrapolated_floats,
)
from symrel.numeric.convolutions import convolution_ball, convolution_floats
from symrel.numeric.deferred import deferred_ball, deferred_floats
from symrel.numeric.expressions.balls import BallEvaluator, BallRules
from symrel.numeric.expressions.floats import FloatRules, pointwise
from symrel.numeric.expressions.functions import (
    decay_rate_ball,
    function_ball,
    function_floats,
    lambert_ball,
)
from symrel.numeric.expressions.matrix_powers import matrix_power_ball, matrix_power_floats
from symrel.numeric.finite_sums import (
    factorial_ball,
    factorial_floats,
    fold_ball,
    fold_floats,
    whole_power_ball,
    whole_power_floats,
)
from symrel.numeric.integration.definite import definite_integral_ball
from symrel.numeric.integration.laplace import integral_transform_ball
from symrel.numeric.inversion.inverter import inverse_ball, inverse_floats
from symrel.numeric.piecewise_integrals import common_period_ball, integral_ball, integral_floats
from symrel.numeric.search.rules import multiple_ball, solution_ball, solution_floats
from symrel.numeric.steps import result_ball, result_floats
from symrel.numeric.sums import (
    infinite_sum_ball,
    infinite_sum_floats,
    renewal_sum_ball,
    renewal_sum_floats,
)


def _refuse(atom: NamedTransform, at: BallEvaluator) -> NoReturn:
    raise ModelError(
        f"the distribution {atom.name} is known by name only, so this formula has no numeric "
        "value; build the model with a distribution such as Weibull in its place"
    )


BALL_RULES: BallRules = MappingProxyType(
    {
        NamedFunction: function_ball,
        Lambert: lambert_ball,
        DecayRate: decay_rate_ball,
        Solution: lambda atom, at: solution_ball(atom, at, FLOAT_RULES),
        Multiple: multiple_ball,
        MatrixPower: matrix_power_ball,
        DefiniteIntegral: definite_integral_ball,
        PiecewiseIntegral: lambda atom, at: integral_ball(atom, at, FLOAT_RULES),
        Convolution: convolution_ball,
        CommonPeriod: common_period_ball,
        Fold: fold_ball,
        Factorial: factorial_ball,
        WholePower: whole_power_ball,
        InfiniteSum: infinite_sum_ball,
        RenewalSum: renewal_sum_ball,
        IntegralTransform: integral_transform_ball,
        InverseLaplace: inverse_ball,
        NamedTransform: _refuse,
        Result: result_ball,
        Deferred: lambda atom, at: deferred_ball(atom, at, FLOAT_RULES),
        Entry: entry_ball,
        Extrapolated: extrapolated_ball,
    }
)

FLOAT_RULES: FloatRules = MappingProxyType(
    {
        NamedFunction: function_floats,
        Lambert: pointwise,
        DecayRate: pointwise,
        Solution: solution_floats,
        Multiple: pointwise,
        MatrixPower: matrix_power_floats,
        DefiniteIntegral: pointwise,
        PiecewiseIntegral: integral_floats,
        Convolution: convolution_floats,
        CommonPeriod: pointwise,
        Fold: fold_floats,
        Factorial: factorial_floats,
        WholePower: whole_power_floats,
        InfiniteSum: infinite_sum_floats,
        RenewalSum: renewal_sum_floats,
        IntegralTransform: pointwise,
        InverseLaplace: inverse_floats,
        NamedTransform: pointwise,
        Result: result_floats,
        Deferred: deferred_floats,
        Entry: entry_floats,
        Extrapolated: extrapolated_floats,
    }
)
