import pytest
from matplotlib.figure import Figure

import pommp_sym as ps
from pommp_sym import plot
from tests.release.shapes import has_keys

MODEL = ps.Model("normal(100, 10)", "normal(120, 10)", g=0.9, K=20)
UNIFORM = ps.Model("uniform(0, 120)", "power(2, 120)", g=0.9, K=2)

# A call, and the columns of its data.
FIGURES = {
    "benchmark": (plot.benchmark, "solver setting seconds error"),
    "closed_form": (
        lambda ax: plot.closed_form(UNIFORM, ax),
        "threshold valid closed_form spectral difference",
    ),
    "comparison": (lambda ax: plot.comparison(ps.compare(MODEL), ax), "rule average_cost loss"),
    "cost": (lambda ax: plot.cost(MODEL, ax), "threshold average_cost"),
    "derivative": (lambda ax: plot.derivative(MODEL, ax), "threshold derivative"),
    "grid_convergence": (
        lambda ax: plot.grid_convergence(MODEL, ax, threshold=0.8),
        "step error_linear error_nearest",
    ),
    "monitoring": (
        lambda ax: plot.monitoring(ps.monitor(MODEL, [100, 130]), ax),
        "period observation belief investigated",
    ),
    "path": (
        lambda ax: plot.path(MODEL, ax, threshold=0.5, periods=20, seed=1),
        "period in_control observation belief investigation_follows",
    ),
    "search": (
        lambda ax: plot.search(MODEL, ax, printed={0.5: 105.0}),
        "series threshold average_cost region_low region_high",
    ),
    "sensitivity": (
        lambda ax: plot.sensitivity(MODEL, ax),
        "parameter factor average_cost threshold",
    ),
    "spectral_convergence": (
        lambda ax: plot.spectral_convergence(MODEL, ax, threshold=0.5),
        "unknowns error",
    ),
    "sweep": (
        lambda ax: plot.sweep(
            ps.sweep(MODEL, K=[10, 20], sd=[5, 10]), ax, quantity="threshold", lines=True
        ),
        "K sd threshold average_cost cycle_length cycle_cost error policy failure",
    ),
    "table_2": (plot.table_2, "sigma1 sigma2 average_cost threshold printed_average_cost"),
    "uniform_example": (plot.uniform_example, "series threshold cycle_length"),
}


@pytest.mark.parametrize("name", FIGURES)
def test_figure_draws_on_the_callers_axes_and_gives_its_data(name):
    draw, columns = FIGURES[name]
    ax = Figure().subplots()
    assert draw(ax) is ax
    has_keys(plot.data(ax), columns)


@pytest.mark.parametrize(("kind", "start"), [("pdf", b"%PDF"), ("png", b"\x89PNG"), ("svg", b"<?")])
def test_save(tmp_path, kind, start):
    with plot.style():
        plot.save(ax=Figure((1, 1)).subplots(), path=str(tmp_path / f"empty.{kind}"))
    assert (tmp_path / f"empty.{kind}").read_bytes().startswith(start)


def test_column_widths():
    assert pytest.approx([85, 170]) == [25.4 * plot.SINGLE_COLUMN, 25.4 * plot.DOUBLE_COLUMN]
