from matplotlib.image import imread

import pommp_sym as ps


def test_a_long_title_stays_inside_the_figure(tmp_path):
    ax = ps.plot.cost(ps.Model("normal(100, 10)", "normal(120, 10)", g=0.9, K=20))
    ax.set_title("Average cost against the threshold for the bottling line in the year 2024")
    ps.plot.save(ax, tmp_path / "cost.png")
    image = imread(tmp_path / "cost.png")
    assert min(edge.min() for edge in (image[:2], image[:, :2], image[:, -2:])) == 1
