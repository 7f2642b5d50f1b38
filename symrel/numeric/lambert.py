"""The value of Lambert's W."""

from __future__ import annotations

from symrel.algebra.lambert import Lambert
from symrel.numeric.balls import Balls, Number, ball, ball_of


@ball_of.register
def _lambert(atom: Lambert, at: Balls) -> Number:
    return ball(at(atom.args[0])).lambertw()
