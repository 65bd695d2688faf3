"""Families with an end other than 0, against their mirror images, whose end is at 0."""

import pytest

import pommp_sym as ps


@pytest.mark.parametrize(
    ("pair", "mirrored"),
    [
        (("beta(1, 0.5)", "beta(1, 0.2)"), ("power(0.5, 1)", "power(0.2, 1)")),
        (("uniform(1/3, 2)", "triangular(1/3, 1/3, 2)"), ("power(1, 1)", "power(2, 1)")),
    ],
)
def test_an_end_where_the_ratio_has_no_limit_keeps_every_digit(pair, mirrored):
    ours, same = (
        ps.evaluate(ps.Model(*both, 0.9, 2, 0, 2), 0.88, digits=20) for both in (pair, mirrored)
    )
    assert abs(ours.average_cost - same.average_cost) < 1e-20
