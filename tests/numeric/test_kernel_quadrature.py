import mpmath
import pytest

import pommp_sym as ps
from pommp_sym.numeric.kernel_quadrature import later_visits, true_cycle


def test_the_true_kernel_to_28_digits():
    model = ps.Model("power(2, 120)", "power(5, 120)", g=0.8, K=2)
    with mpmath.workdps(40):
        length, cost = true_cycle(model, mpmath.mpf("0.6"))
        # Computed apart from this package.
        assert abs(length - mpmath.mpf("1.98320721361377402842428179857")) < 1e-28
        assert abs(cost / length - mpmath.mpf("85.9416745582096975362181520674")) < 1e-27


def test_a_constant_kernel_gives_a_geometric_series():
    visits = later_visits(lambda u, v: mpmath.mpf(0.75), 0, 1, 1)
    assert sum(count for _, count in visits) == pytest.approx(3, rel=1e-13)


@pytest.mark.parametrize(
    ("pair", "words"),
    [(("normal(0, 1)", "normal(1, 1)"), "bounded"), (("power(1, 1)", "power(2, 1)"), "raise it")],
)
def test_it_refuses_where_it_would_converge_slowly(pair, words):
    with pytest.raises(ps.InputError, match=words):
        true_cycle(ps.Model(*pair, g=0.9, K=1), mpmath.mpf(0.5))
