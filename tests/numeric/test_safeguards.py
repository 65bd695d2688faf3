"""Parts of the solvers that healthy models never lean on, each in a case where it alone decides."""

from dataclasses import replace
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from scipy import stats

import pommp_sym as ps
from pommp_sym.numeric.arithmetic import gauss_rule, to_balls
from pommp_sym.numeric.likelihood.normal import NormalLaw
from pommp_sym.numeric.likelihood.precise import precise_law
from pommp_sym.numeric.spectral.cells import Cells
from pommp_sym.numeric.spectral.collocation import Collocation
from pommp_sym.numeric.spectral.costs import cycle_of, span_of
from pommp_sym.numeric.spectral.kernel import Order, expectations
from pommp_sym.numeric.spectral.mesh import Mesh
from pommp_sym.numeric.spectral.problem import Cycle


def normals(second="normal(1, 1)"):
    """The problem at the threshold 1/2, its span, and its true average cost."""
    model = ps.Model("normal(0, 1)", second, 0.9, 1, m1=0, m2=1)
    span = span_of(model, Fraction(1, 2))
    return cycle_of(model, span), span, ps.evaluate(model, 0.5, tolerance=1e-12).average_cost


def confirmed(scheme, span):
    scheme.improve(span, rough=False)
    return scheme.improve(span, rough=False)


def test_the_papers_chain_continues_at_a_belief_equal_to_the_threshold():
    # With no information the second period's belief is g², which is 0.64.
    model = ps.Model("poisson(3)", "poisson(3)", 0.8, 1, m1=0, m2=1)
    lengths = [ps.evaluate(model, q, method="paper").cycle_length for q in (0.64, 0.640001)]
    assert lengths == pytest.approx([2, 1], abs=1e-12)


def test_the_error_covers_a_density_that_disagrees_with_its_distribution_function():
    class Faulty(type(stats.gumbel_r)):
        def _logpdf(self, x):
            return super()._logpdf(x) + 1e-4 * np.sin(x)

    true, found = (
        ps.solve(ps.Model(stats.gumbel_r(), second, 0.9, 1, m1=0, m2=1), tolerance=tolerance)
        for second, tolerance in ((stats.gumbel_r(1), 1e-9), (Faulty()(1), 1e-3))
    )
    assert 1e-6 < abs(found.average_cost - true.average_cost) <= found.error
    assert found.error >= cycle_of(ps.Model(stats.gumbel_r(), Faulty()(1), 0.9, 1)).law.error


def test_the_error_covers_probability_that_the_quadrature_loses():
    class Leaking(NormalLaw):
        def density(self, piece, t, ell):
            return super().density(piece, t, ell) * (1 - 1e-4)

    cycle, span, true = normals()
    estimate = confirmed(Collocation(replace(cycle, law=Leaking(1.0, 1.0)), 1e-9), span)
    assert 1e-7 < abs(cycle.average_cost(estimate.totals) - true) <= estimate.error


def test_the_error_covers_a_gauss_rule_that_is_too_short():
    # The coefficients still decay, so only the change between two orders shows the fault.
    cycle, span, true = normals()
    orders = tuple(Order(terms, points, (3.0, 12.0, 36.0)) for terms, points in ((12, 3), (15, 5)))
    estimate = confirmed(Collocation(cycle, 1.0, orders=orders), span)
    assert 1e-7 < abs(cycle.average_cost(estimate.totals) - true) <= estimate.error


@pytest.mark.parametrize("second", ["normal(0.3, 1)", "normal(1, 1)"])
def test_linear_cells_add_back_the_curvature_that_they_miss(second):
    cycle, span, true = normals(second)
    estimate = Cells(cycle, 1e-6).improve(span, rough=False)
    assert abs(cycle.average_cost(estimate.totals) - true) <= estimate.indicated / 10


@pytest.mark.parametrize("second", ["normal(1, 1)", "normal(1, 2)"])
def test_a_shared_rule_that_misplaces_probability_gives_way(second):
    """Eight points resolve neither density on a wide interval, and the states' own rules differ."""
    model = ps.Model("normal(0, 1)", second, 0.9, 1, m1=0, m2=1)
    with mpmath.workdps(30), flint.ctx.workprec(100):
        r0, span = to_balls(1) / 9, to_balls(2)
        law = precise_law(model.in_control, model.out_of_control, 100, 20)
        cycle = Cycle(law, r0, -(1 + r0).log(), 1)
        mesh = Mesh.first(cycle, span, 1e-9)
        s = mesh.states(gauss_rule(6, 100)[0])

        def masses(mass_error):
            order = Order(3, 8, (3.0, 12.0, 36.0), mass_error)
            return expectations(cycle, mesh, s, order)[..., 0].sum(axis=1)

        true = expectations(cycle, mesh, s, Order(3, 30, (3.0, 12.0, 36.0)))[..., 0].sum(axis=1)
        trusting, wary = (abs((masses(e) - true).astype(float)).max() for e in (1.0, 1e-20))
    assert wary < trusting / 2
