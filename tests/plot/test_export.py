import subprocess
import sys
from dataclasses import replace

import matplotlib
import pytest
from matplotlib.figure import Figure
from PIL import Image
from pypdf import PdfReader

import pommp_sym as ps
from pommp_sym import plot

MODEL = ps.Model("normal(100, 10)", "normal(120, 10)", 0.9, 20)
SERIES = ps.monitor(MODEL, [100, 95, 131, 128, 99], investigated=[0, 0, 0, 0, 1])


def test_no_setting_changes_and_pyplot_is_never_loaded(tmp_path):
    script = (
        "import sys, matplotlib, pommp_sym as ps\n"
        "before = dict(dict.items(matplotlib.rcParams))\n"
        "model = ps.Model('normal(100, 5)', 'normal(120, 5)', 0.9, 20)\n"
        "ps.plot.save(ps.plot.path(model), sys.argv[1])\n"
        "print(before == dict(dict.items(matplotlib.rcParams)), 'matplotlib.pyplot' in sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "a.pdf"], capture_output=True, text=True
    )
    assert (run.stdout, run.stderr) == ("True False\n", "")


@pytest.mark.parametrize("kind", ["pdf", "png", "svg", "eps"])
def test_the_bytes_depend_neither_on_the_time_nor_on_the_callers_settings(
    tmp_path, monkeypatch, kind
):
    first, second = tmp_path / f"a.{kind}", tmp_path / f"b.{kind}"
    plot.save(plot.monitoring(SERIES), first)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        plot.save(plot.monitoring(SERIES), second)
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: plot.monitoring(SERIES, ax),
        lambda ax: plot.search(MODEL, ax=ax),
        lambda ax: plot.sensitivity(MODEL, ax=ax),
        lambda ax: plot.comparison(MODEL, ax=ax),
        lambda ax: plot.benchmark(ax=ax),
    ],
)
@pytest.mark.parametrize("in_a_grid", [True, False])
def test_a_figure_stays_within_the_place_of_the_callers_axes(draw, in_a_grid):
    figure = Figure()
    ax = figure.add_subplot(2, 2, 3) if in_a_grid else figure.add_axes((0.5, 0.2, 0.4, 0.3))
    place = ax.get_position().padded(1e-9)
    assert draw(ax) is ax
    assert ax.has_data()
    for panel in figure.axes:
        assert all(place.contains(*corner) for corner in panel.get_position().corners())


def test_a_column_name_stays_text(tmp_path):
    name = r"a_b $\frac$ 5%"
    plot.save(plot.monitoring(replace(SERIES, label=name)), tmp_path / "a.pdf")
    assert name in PdfReader(tmp_path / "a.pdf").pages[0].extract_text()


def test_eps_and_tiff_are_as_a_journal_asks(tmp_path, caplog):
    ax = plot.monitoring(ps.monitor(MODEL, [100, 105] * 1000))
    for name in ("a.eps", "a.TIF"):
        plot.save(ax, tmp_path / name)
    eps = (tmp_path / "a.eps").read_text(encoding="latin-1")
    assert eps.startswith("%!PS-Adobe-3.0 EPSF") and "%%BoundingBox: 0 0 482 241" in eps
    assert "/FontType 42" in eps and "/FontType 3 " not in eps
    assert "transparency" not in caplog.text
    with Image.open(tmp_path / "a.TIF") as tiff:
        assert (tiff.mode, tiff.info["compression"]) == ("RGB", "tiff_lzw")
        assert tiff.width / tiff.info["dpi"][0] == pytest.approx(plot.DOUBLE_COLUMN, abs=0.002)


def test_an_unknown_format_is_refused_and_the_file_is_kept(tmp_path):
    path = tmp_path / "costs.csv"
    path.write_text("1\n")
    with pytest.raises(ps.InputError, match=r"\.pdf, \.png or \.svg"):
        plot.save(plot.monitoring(SERIES), path)
    assert path.read_text() == "1\n"
