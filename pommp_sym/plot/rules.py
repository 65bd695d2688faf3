"""What simpler rules lose against the optimal policy."""

from matplotlib.axes import Axes

from pommp_sym.model import Model
from pommp_sym.plot.appearance import BLUE, SMALL
from pommp_sym.plot.canvas import drawing
from pommp_sym.plot.export import record_rows
from pommp_sym.studies.comparison import TITLES, Comparison, compare


def comparison(model: Model | Comparison, ax: Axes | None = None) -> Axes:
    """A bar for each rule's loss. Takes a model, or the result of `compare`."""
    result = model if isinstance(model, Comparison) else compare(model)
    losses = {
        TITLES[rule.name].replace(", ", ",\n").replace("σ", r"$\sigma$"): rule.loss
        for rule in result.rules[1:]
        if rule.loss is not None
    }
    titles = sorted(losses, key=losses.__getitem__, reverse=True)
    values = [losses[title] for title in titles]
    with drawing(ax) as ax:
        bars = ax.barh(range(len(titles)), values, 0.55, color=BLUE)
        ax.bar_label(bars, [_three_digits(value) for value in values], padding=3, fontsize=SMALL)
        ax.set_yticks(range(len(titles)), titles)
        ax.tick_params(axis="y", length=0)
        ax.set(xlabel=r"loss per period, $\lambda - \lambda^{\!*}$", xlim=(0, 1.2 * values[0] or 1))
        ax.locator_params(axis="x", nbins=4)
        rows = [(rule.name, rule.average_cost, rule.loss) for rule in result.rules]
        record_rows(ax, ("rule", "average_cost", "loss"), rows)
    return ax


def _three_digits(value: float) -> str:
    if 100 <= value < 1e7 or value == 0:
        return f"{value:.0f}"
    return f"{value:#.3g}".replace("e-", "e−")
