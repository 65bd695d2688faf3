"""Algebra cannot check a premise. So alter each in turn, and require that the numerics notice."""

import ast
import sys
from functools import partial
from pathlib import Path

import pytest
import sympy as sp

import pommp_sym as ps
from pommp_sym.paper import corrected
from pommp_sym.symbolic.proof.checking import Claim
from pommp_sym.symbolic.proof.steps import Steps
from pommp_sym.verification import discounting, exact_cases, example, general

PACKAGE = Path(ps.__file__).parent


def cases(*names):
    return [partial(exact_cases.against_solver, name) for name in names]


def the_example():
    return example.against_the_grid(corrected.corrected_example())


#: For each file that states a premise, the parts of `pommp verify` that depend on it.
WATCHERS = {
    "as_printed": [example.printed_against_its_kernel],
    "bayes": [example.printed_against_its_kernel],
    "constant_ratio": cases("overlapping uniforms"),
    "cycle": cases("perfect information", "the same with restarts"),
    "discounting": [discounting.against_direct_costs],
    "finite_rank": [example.kernel_of_rank_two],
    "hermite_costs": cases("Hermite series"),
    "kernel": [the_example],
    "optimality": [general.general_results],
    "pair_ranges": cases("no information"),
    "rising_cost": cases("rising cost"),
    "rules": [*cases("no information"), exact_cases.last_observation_rule],
    "series": [the_example],
    "visits": cases("Volterra series"),
}
PREMISES = [
    (path.stem, node.lineno)
    for path in sorted(PACKAGE.rglob("*.py"))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    if isinstance(node, ast.Call) and getattr(node.func, "attr", None) == "premise"
]


def forget_derivations():
    homes = ("symbolic.theory.", "symbolic.closed_form", "paper.", "verification.example")
    for name, module in list(sys.modules.items()):
        if name.removeprefix("pommp_sym.").startswith(homes):
            for function in vars(module).values():
                if hasattr(function, "cache_clear") and function.__module__ == name:
                    function.cache_clear()


@pytest.fixture(autouse=True)
def without_algebra(monkeypatch):
    """A later step's check might notice too, but that is not what is being tested."""
    monkeypatch.setattr(Claim, "label", "numeric")
    forget_derivations()
    yield
    forget_derivations()


def all_pass(watchers):
    return all(check.passed for watcher in watchers for check in watcher())


def test_unaltered_they_all_pass():
    assert len(PREMISES) > 25
    assert all_pass(watcher for watchers in WATCHERS.values() for watcher in watchers)


@pytest.mark.parametrize(("file", "line"), PREMISES)
def test_a_premise_that_is_one_percent_out_fails_a_check(file, line, monkeypatch):
    stated = Steps.premise

    def altered(steps, name, left, right, **options):
        caller = sys._getframe(1)
        if (Path(caller.f_code.co_filename).stem, caller.f_lineno) == (file, line):
            right = sp.Add(*(term * sp.Rational(99, 100) for term in sp.Add.make_args(right)))
        return stated(steps, name, left, right, **options)

    monkeypatch.setattr(Steps, "premise", altered)
    assert not all_pass(WATCHERS[file])
