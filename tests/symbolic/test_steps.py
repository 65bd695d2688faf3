import sys
import threading

import pytest
import sympy as sp

from pommp_sym import CheckError, derive_kernel
from pommp_sym.symbolic.effort import attempt
from pommp_sym.symbolic.steps.steps import Steps

x, y, s = sp.symbols("x y s", positive=True)
k, n = sp.symbols("k n", integer=True, positive=True)
f = sp.Function("f")


def label(left, right, where=sp.true):
    steps = Steps(where)
    steps.define("s", s, x**2)
    steps.equal("false", left, right)
    return steps.done[-1].check


TRUE = [
    ((x + 1) ** 2, x**2 + 2 * x + 1, "symbolic"),
    (sp.Integral(1 / (1 + x), (x, 0, y)), sp.log(1 + y), "symbolic"),
    (sp.Sum(k, (k, 1, n)), n * (n + 1) / 2, "symbolic"),
    (sp.Derivative(s, x), 2 * x, "symbolic"),
    (sp.Integral(y * f(x), (x, 0, 1)), y * sp.Integral(f(x), (x, 0, 1)), "symbolic"),
    (x**y * s, x ** (y + 2), "symbolic"),
    (sp.hyper((1, 1), (2,), -x) * x, sp.log(1 + x), "numeric"),
]


@pytest.mark.parametrize(("left", "right", "how"), TRUE)
def test_a_true_step_says_how_it_was_checked_and_a_false_one_stops(left, right, how):
    assert label(left, right) == how
    for wrong in (right * (1 + sp.Rational(1, 10**45)), right + sp.Rational(1, 10**40), -right):
        with pytest.raises(CheckError, match="the step 'false' failed"):
            label(left, wrong)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (abs(f(x)), f(x)),
        (sp.sqrt(f(x) ** 2), f(x)),
        (sp.Max(f(x), 0), f(x)),
        (sp.Integral(f(x) ** 2, (x, 0, y)), sp.Integral(f(x), (x, 0, y)) ** 2),
        (sp.Min(x, 50), x),
        (sp.Integral((x - 1) ** -2, (x, 0, y)), y / (1 - y)),
    ],
    ids=str,
)
def test_what_holds_only_for_some_functions_or_values_does_not_pass(left, right):
    with pytest.raises(CheckError):
        label(left, right)


def test_a_premise_a_definition_and_a_consequence_are_told_apart():
    labels = {step.name: step.check for step in derive_kernel(["1", "u"], ["1/4", "v/2"]).steps}
    expected = {"eta1": "definition", "renewal": "premise", "length": "symbolic"}
    assert {name: labels[name] for name in expected} == expected


def test_a_singular_integral_keeps_50_digits():
    steps = Steps(effort=0)
    steps.equal("singular", sp.Integral((1 - x) ** sp.Rational(-3, 4), (x, 0, 1)), 4)
    assert steps.done[-1].check == "numeric"


def test_an_antiderivative_with_a_jump_is_caught():
    with pytest.raises(CheckError):
        label(sp.Integral(1, (x, 0, y)), sp.atan(sp.tan(y)), where=y > 4)


def test_endless_work_is_stopped_in_any_thread():
    def endless():
        while True:
            sp.expand((x + y + sp.Dummy()) ** 3)

    before, results = sys.gettrace(), []
    thread = threading.Thread(target=lambda: results.append(attempt(endless, 50_000)))
    thread.start()
    thread.join(30)
    assert results == [None]
    assert attempt(lambda: x + 1) == x + 1
    assert sys.gettrace() is before
