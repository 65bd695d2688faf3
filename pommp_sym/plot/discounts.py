"""The optimum of the discounted problem, as it tends to that of the long-run average."""

from fractions import Fraction
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from pommp_sym import api
from pommp_sym.model import Model, checked_model
from pommp_sym.plot.appearance import BLACK, BLUE, DOUBLE_COLUMN, GUIDE, SERIES
from pommp_sym.plot.canvas import drawing, legend_above, side_by_side
from pommp_sym.plot.export import record
from pommp_sym.plot.thresholds import drawing_tolerance, good_enough
from pommp_sym.results import Result

_FADINGS = np.geomspace(0.5, 1e-3, 40)
_TICKS = (0.5, 0.9, 0.99, 0.999)


def discounting(model: Model, ax: Axes | None = None) -> Axes:
    """The best threshold and its costs, for discounts β from 0.5 to 0.999.

    The costs are (1 − β) times the present value J, and the threshold's long-run average λ. Thin
    lines mark the optimum with no discount, and the model's own discount if it has one.
    """
    tolerance = drawing_tolerance(checked_model(model))

    def best(discount: Fraction) -> Result:
        other = model.replace(discount=discount)
        return good_enough(other, partial(api.solve, other, tolerance=tolerance))

    discounts = [1 - Fraction(f"{fading:.3g}") for fading in _FADINGS]
    results, limit = [best(discount) for discount in discounts], best(Fraction(1))
    fadings = np.array([float(1 - discount) for discount in discounts])
    columns = {
        name: [getattr(result, name) for result in results]
        for name in ("threshold", "discounted_cost", "average_cost")
    }
    with drawing(ax, DOUBLE_COLUMN, 62) as ax:
        left, right = side_by_side(ax, 2)
        left.plot(fadings, columns["threshold"], color=BLACK)
        left.axhline(limit.threshold, **GUIDE)
        left.set_ylabel(r"best threshold $\bar q^*$")
        present = fadings * columns["discounted_cost"]
        right.plot(fadings, present, color=BLACK, label=r"$(1 - \beta)\,J$")
        dashes = SERIES[1]["linestyle"]
        right.plot(fadings, columns["average_cost"], color=BLUE, ls=dashes, label=r"$\lambda$")
        right.axhline(limit.average_cost, **GUIDE)
        right.set_ylabel("cost a period")
        legend_above(right, 2)
        for panel in (left, right):
            if model.exact.discount is not None:
                panel.axvline(float(1 - model.exact.discount), **GUIDE)
            panel.set(xscale="log", xlabel=r"discount factor $\beta$")
            panel.set_xticks([1 - tick for tick in _TICKS], [str(tick) for tick in _TICKS])
            panel.xaxis.set_minor_locator(NullLocator())
            panel.invert_xaxis()
        record(ax, {"discount": [float(discount) for discount in discounts], **columns})
    return ax
