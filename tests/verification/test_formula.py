import json
import re
import shlex

import pytest
import sympy as sp

import pommp_sym as ps
from pommp_sym.paper.corrected import corrected_example

MODEL = ps.Model("uniform(0, 120)", "power(2, 120)", g=0.9, K=2)
FLAGS = [
    "--in-control",
    "uniform(0, 120)",
    "--out-of-control",
    "power(2, 120)",
    "--g",
    0.9,
    "--K",
    2,
]
R = "((g − qbar)/((1 − g) × qbar))"
RIGHT = f"1 + (g^2/2)*({R} + (1 - g)*{R}^2/2)/(1 - (g^2/2)*ln(1 + {R}))"
PRINTED = "(g - qbar) + (g^2/120)*ln(g/qbar)/(1 - g*(g - qbar)/120)"


@pytest.mark.parametrize(
    ("formula", "status", "digits"),
    [(f"E[T] = {RIGHT}", 0, (12, 15)), (f"1.0000001*({RIGHT})", 1, (6, 7)), (PRINTED, 1, (0, 0))],
)
def test_the_command(pommp, formula, status, digits):
    options = ["--formula", formula, "--quantity", "cycle_length", "--range", 0.75, 0.89]
    run = pommp("verify", *FLAGS, *options, "--json")
    report = json.loads(run.stdout)
    assert run.exit_code == status
    assert digits[0] <= report["digits"] <= digits[1]
    assert report["holds_on"] == ([] if status else [[0.75, 0.89]])


@pytest.mark.parametrize("quantity", ["cycle_length", "cycle_cost", "average_cost", "derivative"])
def test_each_quantity_in_the_users_own_symbols(quantity):
    ours = getattr(corrected_example(), quantity)
    formula = ours.xreplace({symbol: sp.Symbol(symbol.name) for symbol in ours.free_symbols})
    assert ps.verify(MODEL, formula, quantity=quantity, range=(0.75, 0.89)).passed
    assert not ps.verify(MODEL, formula * 1.0000001, quantity=quantity, range=(0.75, 0.89)).passed


def test_it_finds_where_a_formula_stops_holding():
    report = ps.verify(MODEL, RIGHT, quantity="cycle_length")
    ((low, high),) = report.holds_on
    assert not report.passed
    assert (low, high) == pytest.approx((81 / 110, 0.9), abs=1e-3)


def test_a_step_function():
    model = ps.Model("uniform(0, 120)", "uniform(0, 160)", g=0.9, K=20)
    formula = ps.derive(model.in_control, model.out_of_control).cycle_length
    assert ps.verify(model, formula, quantity="cycle_length").passed
    assert not ps.verify(model, formula * 1.0000001, quantity="cycle_length").passed
    assert ps.verify(model, 0, quantity="derivative").passed
    assert not ps.verify(model, 0.01, quantity="derivative").passed


def test_a_formula_with_no_value_fails_and_says_so():
    report = ps.verify(MODEL, "ln(qbar - g)", quantity="cycle_length", range=(0.8, 0.8))
    assert not report.passed
    assert "no finite real value" in str(report)
    assert json.dumps(report.as_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--formula", "9^9^9^9", "--quantity", "cycle_length"], "enormous"),
        (["--formula", "exp(exp(exp(99*qbar)))", "--quantity", "cycle_length"], "enormous"),
        (["--formula", "hyp2f1(1e20*g, 1e20, 3, qbar)", "--quantity", "cycle_length"], "enormous"),
        (["--formula", "g.__class__", "--quantity", "cycle_length"], "not allowed"),
        (["--formula", "1", "--quantity", "length"], "did you mean cycle_length"),
        (["--formula", "1"], "needs a quantity"),
        (["--formula", "1", "--quantity", "derivative", "--range", 0.8, 0.7], "swap"),
        (["--formula", "1", "--quantity", "derivative", "--range", 0.8, 0.95], "at most g"),
    ],
)
def test_bad_input_is_one_line_with_status_two(pommp, options, words):
    run = pommp("verify", *FLAGS, *options)
    assert run.exit_code == 2
    assert words in run.stderr and run.stderr.count("\n") == 1


def test_a_symbols_name_is_not_run(tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(ps.InputError, match="unknown symbol"):
        ps.verify(MODEL, sp.Symbol(f"open({str(marker)!r}, 'w')"), quantity="cycle_length")
    assert not marker.exists()


def test_a_report_is_true_only_if_it_passed():
    derived, inside = corrected_example(), sp.Interval(0.75, 0.89)
    assert ps.verify(MODEL, derived, "cycle_cost", inside)
    assert ps.verify(MODEL, sp.Eq(sp.Symbol("T"), derived.cycle_length), "cycle_length", inside)
    assert not ps.verify(MODEL, PRINTED, "cycle_length", inside)


APART = ps.Model("uniform(0, 1)", "uniform(2, 3)", g=0.9, K=2)
RISING = ps.Model("exponential(100)", "exponential(200)", g=0.9, K=20)
NAMED = {"in_control": "exponential(a)", "out_of_control": "exponential(b)", "g": 0.9, "K": 1}


@pytest.mark.parametrize(
    ("quantity", "right", "only_here"),
    [
        ("cycle_length", "1/(1 - g)", "9/g"),
        ("cycle_length", "1/(1 - g)", "100*(1-g)"),
        ("average_cost", "m1 + (1 - g)(K + m2 - m1)", "m1+2K(1-g)"),
        ("periods_in_control", "g/(1 - g)", "10 g"),
        ("false_alarm_probability", "0", "(g - 0.9)^2"),
    ],
)
def test_a_formula_that_is_right_in_one_model_only_fails_unless_held(quantity, right, only_here):
    assert ps.verify(APART, right, quantity)
    report = ps.verify(APART, only_here, quantity)
    assert not report and "g" in report.varied
    held = ps.verify(APART, only_here, quantity, hold=["g", "K", "m1"])
    assert held and held.held["g"] == 0.9 and not held.varied


def test_the_command_of_a_counterexample_repeats_it(pommp):
    report = ps.verify(APART, "9/g", "cycle_length")
    again = pommp(*shlex.split(report.command)[1:], "--json")
    assert again.exit_code == 1
    assert json.loads(again.stdout)["worst"]["formula"] == report.worst.formula


def test_named_parameters_vary_widely_within_the_claimed_domain():
    options = {"where": "qbar <= (g - a/b)/(1 - a/b)", "vary": {"a": (1, 2), "b": (3, 5)}}
    formula = "c = {}; g c qbar/(g - (1 - c) qbar)"
    report = ps.verify(NAMED, formula.format("a/b"), "false_alarm_probability", **options)
    assert report and report.varied["a"] == (1, 2)
    assert not ps.verify(NAMED, formula.format("3/8"), "false_alarm_probability", **options)
    del options["where"]
    assert not ps.verify(
        NAMED, formula.format("a/b"), "false_alarm_probability", (0.85, 0.89), **options
    )


def test_a_domain_that_is_never_met_is_no_pass():
    with pytest.raises(ps.InputError, match="nothing was checked"):
        ps.verify(APART, "1/(1 - g)", "cycle_length", where="qbar > 2 g")


def test_an_error_in_one_narrow_case_is_found():
    formula = "Piecewise((11, abs(qbar - 0.4321) < 1e-5), (1/(1 - g), True))"
    assert not ps.verify(APART, formula, "cycle_length")


def test_the_optimal_threshold():
    best = ps.solve(RISING).threshold
    assert ps.verify(RISING, repr(best), "threshold")
    assert not ps.verify(RISING, repr(best * 1.00001), "threshold")
    assert not ps.verify(RISING, f"{best!r} * g/0.9", "threshold")


def test_an_approximation_holds_to_a_tolerance_and_its_error_is_drawn():
    formula, near_g = "1 + g^2 (g - qbar)/(2(1 - g) qbar)", (0.88, 0.9)
    assert not ps.verify(MODEL, formula, "cycle_length", near_g, tolerance=1e-4)
    report = ps.verify(MODEL, formula, "cycle_length", near_g, tolerance=0.01)
    assert report and 1e-4 < report.worst.difference < 0.01
    assert ps.plot.formula_error(report).get_yscale() == "log"


@pytest.mark.parametrize(
    "pair",
    [
        ("uniform(0, 120)", "power(2, 120)"),
        ("exponential(100)", "exponential(200)"),
        ("uniform(0, 120)", "uniform(0, 160)"),
    ],
)
def test_each_range_of_a_derivation_holds_and_can_be_read_back(pair):
    model = ps.Model(*pair, g=0.9, K=20)
    for derived in ps.derive(*pair).ranges:
        report = ps.verify(model, derived, "average_cost")
        assert report
        point = {"range": (sum(report.range) / 2,) * 2, "hold": ["g"]}
        assert ps.verify(model, str(derived), "cycle_length", **point)
        assert ps.verify(model, json.dumps(derived.as_dict()), "periods_out_of_control", **point)
        assert not ps.verify(model, f"1.000001*({derived.cycle_length})", "cycle_length", **point)


@pytest.mark.parametrize("detail", ["result", "full"])
def test_our_latex_reads_back(detail):
    text = corrected_example().latex(detail=detail, width="8.5cm")
    point = {"range": (0.75, 0.85), "hold": ["g", "K", "m1", "m2"]}
    assert ps.verify(MODEL, text, "average_cost", **point)
    assert not ps.verify(
        MODEL.replace(out_of_control="power(3, 120)"), text, "cycle_length", **point
    )


@pytest.mark.parametrize(
    "text",
    [
        r"$E[T] = 1 + A_0$, where $A_0 = \frac{g}{1 - g}$.",
        r"\begin{align} E[T] &= 1 + \rho, \label{a}\\ \rho &= g/(1-g), \qquad B = 1. \end{align}",
        r"\mathbb{E}\left[T\right] = \sum_{k=0}^{\infty} g^k \tag{12}",
        "A = g/(1 - g); T = A + 1",
        "A + B",
    ],
)
def test_a_pasted_formula_may_have_parts(text):
    assert ps.verify(APART, text, "cycle_length", (0.5, 0.5), hold=["g"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("E[T] = 1/(1-g)    (12)", "equation's number"),
        ("R(qbar) = 1 - g; 1/R(qbar)", "two ways"),
        ("P_F = 1/(1 - g)", "another quantity"),
        ("E[T] = 5; E[T] = 1/(1 - g)", "twice"),
        ("a = b; b = a; a", "by way of itself"),
        ("E[T] = 11 = 1/(1 - g)", "where a value belongs"),
        (r"$E[T] = 10$ for $g = 0.9$", "cannot read"),
    ],
)
def test_a_doubtful_listing_is_refused(text, words):
    with pytest.raises(ps.InputError, match=words):
        ps.verify(APART, text, "cycle_length")


def test_the_report_shows_how_the_text_was_read():
    report = ps.verify(APART, r"\frac{\ln g^2}{2.5\ln g}", "cycle_length", where="g > 0.7")
    assert report.claim == "cycle_length = 0.4*ln(g**2)/ln(g)"
    assert re.search(r"read as +cycle_length = 0.4.*\nwhere +g > 0.7\n", str(report))


def test_a_present_value_is_not_asked_for_without_a_discount():
    pair = APART.in_control, APART.out_of_control
    derived, model = ps.derive(*pair, discount=True), APART.replace(repair=3)
    report = ps.verify(model, derived, "discounted_cost", vary={"discount": "0.5:1"})
    assert report and report.varied["discount"] == (0.5, 0.999999)
    assert ps.verify(APART.replace(discount=0.8), str(derived), "discounted_cost", (0.5, 0.5))


def test_a_derivation_is_checked_on_a_range_that_the_model_has():
    model = RISING.replace(out_of_control="exponential(105)", repair=30)
    derived = ps.derive("exponential(a)", "exponential(b)")
    report = ps.verify(model, derived, "average_cost")
    assert report and "higher thresholds" in report.notes[0]
    assert {"a", "b", "g"} <= report.varied.keys()


def test_the_derivation_of_another_pair_fails():
    assert not ps.verify(
        MODEL.replace(out_of_control="power(3, 120)"), corrected_example(), "cycle_length"
    )


@pytest.mark.parametrize(("factor", "holds"), [("1", True), ("1.000001", False)])
def test_a_rare_false_alarm_is_judged_within_the_solvers_rounding(factor, holds):
    formula = f"{factor} g qbar/(2g - qbar)"
    assert ps.verify(RISING, formula, "false_alarm_probability", (1e-4, 1e-3)).passed == holds


@pytest.mark.parametrize(("ratio", "holds"), [("m1/m2", True), ("m1/9", False), ("1/3", False)])
def test_a_varied_mean_moves_its_distribution(ratio, holds):
    model = ps.Model("exponential(3)", "exponential(9)", g=0.85, K=4)
    formula = f"c = {ratio}; c g qbar/(g - (1 - c) qbar)"
    report = ps.verify(model, formula, "false_alarm_probability", (0.1, 0.5), vary={"m2": (8, 12)})
    assert report.passed == holds


@pytest.mark.parametrize(("sign", "holds"), [(">", True), (">=", False), ("=", False)])
@pytest.mark.parametrize(
    ("pair", "least_ratio"),
    [(("uniform(0, 3)", "uniform(0, 6)"), "1/2"), (("poisson(2)", "poisson(5)"), "exp(-3)")],
)
def test_a_closed_edge_is_tried_though_it_is_no_decimal(pair, least_ratio, sign, holds):
    where = f"qbar {sign} g^2/(g + (1 - g)({least_ratio}))"
    assert ps.verify(ps.Model(*pair, g=0.9, K=1), "1", "cycle_length", where=where).passed == holds
