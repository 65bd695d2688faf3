"""What simpler rules lose against the optimal policy."""

from matplotlib.axes import Axes

from pommp_sym.display.booktabs import number
from pommp_sym.display.digits import justified
from pommp_sym.model import Model
from pommp_sym.plot.appearance import BLUE, SCRIPTED, SMALL
from pommp_sym.plot.canvas import drawing
from pommp_sym.plot.export import record_rows
from pommp_sym.studies.comparison import TITLES, Comparison, compare


def comparison(model: Model | Comparison, ax: Axes | None = None) -> Axes:
    """A bar for each rule's loss against the optimum.

    Parameters
    ----------
    model : Model or Comparison
        A model, or the result of `compare`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of one column's width.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If `model` or `ax` is of another kind.

    Examples
    --------
    >>> ax = ps.plot.comparison(ps.Model("normal(100, 5)", "normal(120, 5)", g=0.9, K=20))
    """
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
        labels = [_label(value, result.error) for value in values]
        exponents = any("^" in label for label in labels)
        ax.bar_label(bars, labels, padding=3, fontsize=SCRIPTED if exponents else SMALL)
        ax.set_yticks(range(len(titles)), titles)
        ax.tick_params(axis="y", length=0)
        ax.set_xlabel(r"loss, $\lambda - \lambda^{\!*}$")
        ax.set_xlim(0, (1.7 if "^" in labels[0] else 1.25) * values[0] or 1)
        ax.locator_params(axis="x", nbins=4)
        rows = [(rule.name, rule.average_cost, rule.loss) for rule in result.rules]
        record_rows(ax, ("rule", "average_cost", "loss"), rows)
    return ax


def _label(loss: float, error: float) -> str:
    """Three digits, or as many as the error supports."""
    text = justified(loss, error, 3)
    if 1 <= float(text) < 1e6:
        text = f"{float(text):g}"
    return f"${number(text)}$" if "e" in text else text
