"""A curve that may jump. Joining evenly spaced points would draw each jump as a slope."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pommp_sym.distributions import Array
from pommp_sym.errors import AccuracyError

# Of the height of the axes.
_VISIBLE = 0.02
_HALVINGS = 8


class Point(NamedTuple):
    x: float
    y: float
    after_jump: bool = False


def traced(
    function: Callable[[float], float], x: Array, y: Array, view: tuple[float, float]
) -> list[Point]:
    """The points (x, y) of `function`, and more wherever it moves visibly within `view`.

    Halving the step makes the rise of a steep slope fade. One that stays is a jump.
    """
    low, high = view

    def onward(left: Point, right: Point, halvings: int) -> Iterator[Point]:
        rise = np.ptp(np.clip([left.y, right.y], low, high))
        if rise <= _VISIBLE * (high - low):
            yield right
        elif halvings and (middle := _point_at(function, (left.x + right.x) / 2)):
            yield from onward(left, middle, halvings - 1)
            yield from onward(middle, right, halvings - 1)
        else:
            yield right._replace(after_jump=True)

    points = [Point(float(x[0]), float(y[0]))]
    for place, value in zip(x[1:].tolist(), y[1:].tolist(), strict=True):
        points.extend(onward(points[-1], Point(place, value), _HALVINGS))
    return points


def _point_at(function: Callable[[float], float], x: float) -> Point | None:
    try:
        return Point(x, function(x))
    except AccuracyError:  # as it may be, very near a place where the curve is unbounded
        return None


def plot_broken(ax: Axes, points: list[Point], **look: Any) -> None:
    """The curve, with only a dotted line across each jump."""
    x, y, after_jump = np.array(points).T
    jumps = np.flatnonzero(after_jump)
    (line,) = ax.plot(np.insert(x, jumps, np.nan), np.insert(y, jumps, np.nan), **look)
    for i in jumps:
        ax.plot(x[i - 1 : i + 1], y[i - 1 : i + 1], color=line.get_color(), lw=0.5, dashes=(1, 2))
