"""The paper's Table 2 as heat maps."""

import numpy as np
from matplotlib.axes import Axes

from pommp_sym.paper import printed
from pommp_sym.plot.appearance import DOUBLE_COLUMN
from pommp_sym.plot.canvas import drawing, side_by_side
from pommp_sym.plot.export import record_rows
from pommp_sym.plot.heat import heat_map

_CELL_TYPE = 7.5


def table_2(ax: Axes | None = None) -> Axes:
    """The exact optimum of the paper's 25 cases, and by how much the printed cost falls short."""
    rows = [
        (*case.sigmas, case.exact.average_cost, case.exact.threshold, float(case.printed_cost))
        for case in printed.table_2()
    ]
    size = len(printed.SIGMAS)
    *_, costs, thresholds, printed_costs = np.array(rows).T.reshape(-1, size, size)
    maps = (
        (r"(a) exact $\lambda^{\!*}$", costs, "{:.2f}"),
        (r"(b) exact $\bar q^{\!*}$", thresholds, "{:.3f}"),
        (r"(c) exact less printed $\lambda^{\!*}$", costs - printed_costs, "{:.4f}"),
    )
    with drawing(ax, DOUBLE_COLUMN, 58) as ax:
        for panel, (title, cells, pattern) in zip(side_by_side(ax, 3), maps, strict=True):
            heat_map(panel, printed.SIGMAS, printed.SIGMAS, cells, pale=True)
            for (i, j), value in np.ndenumerate(cells):
                panel.text(j, i, pattern.format(value), ha="center", va="center", size=_CELL_TYPE)
            panel.invert_yaxis()
            panel.set(title=title, xlabel=r"$\sigma_2$")
            panel.tick_params(labelleft=panel is ax)
        ax.set_ylabel(r"$\sigma_1$")
        header = ("sigma1", "sigma2", "average_cost", "threshold", "printed_average_cost")
        record_rows(ax, header, rows)
    return ax
