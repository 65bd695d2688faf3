"""Which thresholds a figure shows, and the solver's answers there."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from pommp_sym import api
from pommp_sym.distributions import Array
from pommp_sym.model import Model, checked_threshold
from pommp_sym.numeric.likelihood import law_of
from pommp_sym.plot.appearance import SCRIPTED
from pommp_sym.results import Result, best_within
from pommp_sym.scalars import Number

THRESHOLD_LABEL = r"threshold $\bar q$"
COST_LABEL = r"average cost $\lambda$"
PRESENT_VALUE_LABEL = "present value $J$"

# Of m2 − m1: far below the width of a line, and much quicker than the default where λ has steps.
_VISIBLE = 1e-4
_EXTREME = 0.03


def has_steps(model: Model) -> bool:
    """Whether the likelihood ratio has atoms, so that λ jumps as the threshold moves."""
    law = law_of(model.in_control, model.out_of_control, 100)
    return bool(law.atoms.values.size) or not law.diffuse


def line_style(model: Model, costs: ArrayLike) -> str:
    """Steps only if they are wider than the spacing of the points, or they would be invented."""
    level = np.abs(np.diff(costs)) <= _VISIBLE**2 * (model.m2 - model.m1)
    return "steps-mid" if has_steps(model) and level.mean() > 1 / 3 else "default"


def drawing_tolerance(model: Model) -> float | None:
    return _VISIBLE if has_steps(model) else None


def good_enough(model: Model, compute: Callable[[], Result]) -> Result:
    """A result that missed its tolerance still serves, if its error could not be seen."""
    return best_within(10 * _VISIBLE * (model.m2 - model.m1), compute)


def optimum(model: Model) -> Result:
    return good_enough(model, lambda: api.solve(model))


def minimised(result: Result) -> float:
    """The present value if there is a discount, and otherwise the average cost."""
    return float(result.average_cost if result.discounted_cost is None else result.discounted_cost)


def cost_curve(model: Model) -> Callable[[float], float]:
    """From a threshold to the cost that is minimised."""
    tolerance = drawing_tolerance(model)

    def at(qbar: float) -> float:
        return minimised(good_enough(model, lambda: api.evaluate(model, qbar, tolerance=tolerance)))

    return at


def typical_threshold(model: Model, given: Number | None) -> Fraction:
    """The one given; or the optimum, rounded; or one inside (0, g) if the optimum is at an end."""
    if given is not None:
        return checked_threshold(model, given)
    best, g = optimum(model), model.exact.g
    if best.policy != "threshold":
        return g / 2
    return g / (1 + Fraction(f"{model.g / best.threshold - 1:.4g}"))


def spread_around(ax: Axes, model: Model, best: Result, count: int) -> Array:
    """Thresholds that show the optimum. One near 0 or 1 gets an axis in log-odds."""
    ax.set_xlabel(THRESHOLD_LABEL)
    centre = best.threshold or model.g / 2
    if _EXTREME <= centre <= 1 - _EXTREME:
        ax.set_xlim(0, model.g)
        return np.linspace(0.02, 0.99, count) * model.g
    top = min(logit(centre) + math.log(100), logit(model.g) - 0.01)
    ax.set_xscale("logit")
    ax.xaxis.set_minor_formatter(NullFormatter())
    if 1e-4 < centre < 1 - 1e-4:
        ax.xaxis.set_major_formatter(lambda q, _: f"{q:.8f}".rstrip("0"))
    else:
        ax.tick_params(axis="x", labelsize=SCRIPTED)
    return np.asarray(expit(np.linspace(logit(centre) - math.log(100), top, count)))
