"""A plot of one expression, and the span of time that shows what it does."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from symrel.algebra.calculus import derivative
from symrel.algebra.field import Atom, Rat, S, T, all_atoms
from symrel.algebra.inverse import InverseLaplace
from symrel.algebra.unexpanded.entry import Entry
from symrel.errors import SymrelError
from symrel.numeric import Array, Evaluator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERIODS_SHOWN = 4
_DOUBLE_BITS = 53
_S_VALUES = np.logspace(-14, 14, 57)  # where a transform is examined: two to a decade
_PARTS = 14  # in which those are taken
_TIMES = np.logspace(-14, 14, 281)  # where any other function is: ten to a decade
_SETTLED = 0.01  # of a curve's range: so near to its last value it counts as settled
_VISIBLE_CHANGE = 0.1  # of the range of s F(s)
_GROWTH = 3  # a pole of s F(s) at 0 gives a ratio of sqrt(10) between neighbouring values
_JUST_INSIDE = 1 - 1e-9  # of the end of the last piece, where the formula is undefined
_NEARLY = 0.99  # of a span: a round number this large will do
_LOG_RANGE = 100  # the ratio of largest to smallest from which an axis is logarithmic
_SUDDEN, _VISIBLE = 2.5, 0.01  # a jump, against the steps beside it and against the curve's range
_HALVINGS = 6  # of a step with a jump, after which it looks upright
_ROUNDING = 1e-11  # a smaller step, as a share of the height, is no jump
_ROUND_NUMBERS = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)


def time_span(
    entries: Sequence[Rat], values: Mapping[str, Rat], transform: Callable[[], Rat] | None = None
) -> float:
    """A time by which the entries have settled, or have shown a few of their periods.

    Their ``transform``, if it is known, tells that sooner than values at very long times do.
    """
    point = {
        name: np.asarray(float(Evaluator(x).ball({}, _DOUBLE_BITS))) for name, x in values.items()
    }
    atoms = {atom for entry in entries for atom in all_atoms(entry) if "t" in atom.names}

    def number(value: Rat) -> float:
        return float(Evaluator(value).floats(point, 1)[0])

    if ends := [number(end) for atom in atoms for end in _end_of_pieces(atom)]:
        return min(ends) * _JUST_INSIDE
    if steps := [derivative(atom.args[0], "t") for atom in atoms if atom.label == "floor"]:
        return _PERIODS_SHOWN / min(map(number, steps))
    outermost = {atom for entry in entries for atom in entry.atoms if atom in atoms}
    span = 0.0
    if transform and any(isinstance(atom, Entry) for atom in outermost):
        with suppress(SymrelError):
            start = Evaluator(entries[0]).floats({**point, "t": np.zeros(1)}, 1)[0]
            span = _settling_time_of_transform(transform(), point, start)
    span = span or max((_settling_time(atom, point) for atom in outermost), default=0.0)
    if not span:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(span))
    return next(x * decade for x in _ROUND_NUMBERS if x * decade >= _NEARLY * span)


def _end_of_pieces(atom: Atom) -> Iterator[Rat]:
    """The time at which a piecewise form without a default ends."""
    if atom.label == "cases" and len(atom.args) % 3 == 0:
        end = atom.args[-2] - atom.args[-3] + T
        if "t" not in end.names:
            yield end


def _settling_time(atom: Atom, point: Mapping[str, Array]) -> float:
    """The time after which an atom hardly changes; 0 where it shows no time scale."""
    try:
        if isinstance(atom, InverseLaplace):
            return _settling_time_of_transform(atom.args[0], point)
        curve = Evaluator(Rat.of_generator(atom)).floats({**point, "t": _TIMES}, len(_TIMES))
    except SymrelError:
        return 0.0
    if not np.isfinite(curve).all():
        return 0.0
    moving = np.flatnonzero(abs(curve - curve[-1]) > _SETTLED * np.ptp(curve))
    settles_in_range = len(moving) and moving[-1] < len(_TIMES) - 2
    return float(_TIMES[moving[-1] + 1]) if settles_in_range else 0.0


def _settling_time_of_transform(
    transform: Rat, point: Mapping[str, Array], start: float | None = None
) -> float:
    """Five time constants of the slowest rate r that matters.

    A term exp(-r t) adds s/(s + r) to s F(s), which becomes visible at about s = r/10. As s grows,
    that tends to the function's ``start``. If it is known, the large s, which are dear, are spared.
    """
    evaluator, curve = Evaluator(S * transform), np.empty(0)
    for s in np.array_split(_S_VALUES, 1 if start is None else _PARTS):
        curve = np.append(curve, evaluator.floats({**point, "s": s}, len(s)))
        grows = abs(curve[0]) > _GROWTH * abs(curve[1])
        is_near = start is not None and abs(curve[-1] - start) < _SETTLED * abs(curve[0] - start)
        if is_near and not grows:
            break
    if grows:  # like t: look at its slope
        curve = curve * _S_VALUES
    change = abs(curve - curve[0])
    if not (level := _VISIBLE_CHANGE * change.max()) > 0:
        return 0.0
    i = int(np.argmax(change > level))
    return 0.5 / float(np.interp(level, change[i - 1 : i + 1], _S_VALUES[i - 1 : i + 1]))


def with_jumps(function: Callable[[Array], Array], x: Array, y: Array) -> tuple[Array, Array]:
    """The values y of a function at x, with a further point on each side of its jumps.

    A step far larger than those beside it is narrowed by bisection. So jumps must be a few steps
    apart.
    """
    steps = np.pad(abs(np.diff(y)), 1)
    least = np.maximum(_SUDDEN * np.maximum(steps[:-2], steps[2:]), _VISIBLE * np.ptp(y))
    jumps = np.flatnonzero(steps[1:-1] > np.maximum(least, _ROUNDING * abs(y).max()))
    sides, each = np.array([jumps, jumps + 1]), np.arange(len(jumps))
    times, values = x[sides], y[sides]
    for _ in range(_HALVINGS if len(jumps) else 0):
        middle = times.mean(axis=0)
        value = function(middle)
        side = abs(values - value).argmin(axis=0)
        times[side, each], values[side, each] = middle, value
    times, first = np.unique(np.append(x, times), return_index=True)
    return times, np.append(y, values)[first]


def draw(ax: Axes | None, name: str, curves: Sequence[tuple[str | None, Array, Array]]) -> Axes:
    """Adds curves (label, x, y) to Matplotlib axes, or to new ones."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    for label, x, y in curves:
        ax.plot(x, y, label=None if label is None else literal(label))
    ax.set_xlabel(literal(name))
    if hasattr(ticks := ax.yaxis.get_major_formatter(), "set_useOffset"):
        ticks.set_useOffset(False)  # 0.9999, not 1 and an offset in the corner
    ax.grid(True, alpha=0.3)
    ax.margins(x=0)
    if _spans_decades(curves[0][1]):
        ax.set_xscale("log")
        heights = np.concatenate([np.asarray(line.get_ydata()) for line in ax.lines])
        ax.set_yscale("log" if 0 < _LOG_RANGE * heights.min() < heights.max() else "linear")
    if any(label for label, _, _ in curves):
        ax.legend()
    return ax


def _spans_decades(x: Array) -> bool:
    """Whether the points are spaced as on a logarithmic axis."""
    if len(x) < 3 or x.min() <= 0 or x.max() < _LOG_RANGE * x.min():
        return False
    return bool(np.allclose(x[1:] / x[:-1], x[1] / x[0]))


def literal(text: str) -> str:
    """Text for Matplotlib, which would read what is between dollar signs as mathematics."""
    return text.replace("$", r"\$")
