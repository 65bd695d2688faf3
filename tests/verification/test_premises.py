"""Algebra cannot check a premise. So alter each in turn, and require that the numerics notice."""

import ast
import sys
from functools import partial
from pathlib import Path

import pytest
import sympy as sp

import pommp_sym as ps
from pommp_sym.paper import corrected
from pommp_sym.symbolic.steps.checking import Claim
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.verification import discounting, exact_cases, example

PACKAGE = Path(ps.__file__).parent


def cases(*names):
    return [partial(exact_cases.against_solver, name) for name in names]


def the_example():
    return example.against_the_grid(corrected.corrected_example())


PRINTED = [example.printed_against_its_kernel]
RESTARTS = cases("the same with restarts")
NO_INFORMATION = cases("no information")
RISING, VOLTERRA, HERMITE = cases("rising cost"), cases("Volterra series"), cases("Hermite series")
DISCOUNT = [discounting.against_direct_costs]
RANK_TWO = [example.kernel_of_rank_two]

#: For the name of each premise, the parts of `pommp verify` that depend on it. Where several
#: derivations use one name, each is altered alone, and one of these must notice.
WATCHERS = {
    "*-balance": [exact_cases.last_observation_rule],
    "*-runs": RESTARTS,
    "*in-control": VOLTERRA,
    "*out-of-control": VOLTERRA,
    "cost": PRINTED,
    "cost-by-state": cases("perfect information"),
    "cost-by-visits": [*RANK_TWO, the_example],
    "cycle": DISCOUNT,
    "density": PRINTED,
    "entries": RISING,
    "false-alarm": DISCOUNT,
    "idle": DISCOUNT,
    "in-control": HERMITE,
    "in-control-sum": NO_INFORMATION,
    "leibniz": HERMITE,
    "length": cases("perfect information"),
    "length-by-visits": RANK_TWO,
    "mixture": [the_example],
    "move": VOLTERRA,
    "odds": RISING,
    "ones": RISING,
    "out-of-control": [*HERMITE, *NO_INFORMATION],
    "periods": NO_INFORMATION,
    "renewal": [*RANK_TWO, *DISCOUNT],
    "restart": cases("overlapping uniforms"),
    "series": [the_example],
    "update": PRINTED,
    "visits": PRINTED,
    "weight": DISCOUNT,
}


def name_of(call):
    """The premise's name, with * for a part that is computed."""
    name = call.args[0]
    parts = name.values if isinstance(name, ast.JoinedStr) else [name]
    return "".join(part.value if isinstance(part, ast.Constant) else "*" for part in parts)


PREMISES = [
    pytest.param(name_of(node), (path, node.lineno), id=name_of(node))
    for path in sorted(PACKAGE.rglob("*.py"))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    if isinstance(node, ast.Call) and getattr(node.func, "attr", None) == "premise"
]


def forget_derivations():
    homes = (
        "symbolic.theory.",
        "symbolic.cases.",
        "symbolic.closed_form",
        "symbolic.worked",
        "paper.",
        "verification.",
    )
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
    assert set(WATCHERS) == {premise.id for premise in PREMISES}
    assert all_pass({watcher for watchers in WATCHERS.values() for watcher in watchers})


@pytest.mark.parametrize(("premise", "place"), PREMISES)
def test_a_premise_that_is_one_percent_out_fails_a_check(premise, place, monkeypatch):
    stated = Steps.premise

    def altered(steps, name, left, right, **options):
        caller = sys._getframe(1)
        if (Path(caller.f_code.co_filename), caller.f_lineno) == place:
            right = sp.Add(*(term * sp.Rational(99, 100) for term in sp.Add.make_args(right)))
        return stated(steps, name, left, right, **options)

    monkeypatch.setattr(Steps, "premise", altered)
    assert not all_pass(WATCHERS[premise])
