"""`pommp solve`"""

from typing import TYPE_CHECKING, Any

import click

from pommp_sym.cli.options import json_option, method_options, model_options
from pommp_sym.cli.output import show
from pommp_sym.display.digits import justified

if TYPE_CHECKING:
    from pommp_sym.model import Model
    from pommp_sym.results import Result


@click.command("solve")
@model_options()
@method_options("spectral", "paper", "value-iteration", "closed-form")
@json_option
def command(model: "Model", as_json: bool, **settings: Any) -> None:
    """Find the best policy and its average cost, or with --discount its present value.

    \b
    Example:
      pommp solve --in-control "normal(100, 5)" --out-of-control "normal(120, 5)" --g 0.9 --K 20
    """
    from pommp_sym.api import solve

    result = solve(model, **settings)
    show(result, as_json=as_json)
    if not as_json:
        click.echo(f"\n{_advice(model, result)}")


def _advice(model: "Model", result: "Result") -> str:
    if result.policy == "never":
        return f"Never investigate. In the long run a period costs {model.m2:.6g}."
    if result.policy == "always":
        action = "Investigate after every period."
    else:
        action = (
            "Investigate when the probability of being in control falls below "
            f"{_belief(float(result.threshold))},\nwhich happens every "
            f"{float(result.cycle_length):.4g} periods on average."
        )
    error = float(result.error)
    if model.exact.discount is None:
        cost, idle, unit = result.average_cost, model.m2, "a period"
    else:
        from pommp_sym.numeric.policies import never

        cost, idle = result.discounted_cost, never(model, result.method).discounted_cost
        error, unit = error / float(1 - model.exact.discount), "in present value"
    saving = float(idle - cost)
    share = f" ({saving / idle:.1%})" if model.m1 >= 0 else ""
    amount = justified(abs(saving), error, 6)
    effect = f"saves {amount}{share}" if saving >= 0 else f"loses {amount}"
    return f"{action}\nThat {effect} {unit} against never investigating."


def _belief(q: float) -> str:
    """Four digits of whichever of q and 1 − q is the smaller."""
    return f"{q:.4g}" if q < 0.9 else f"{1 - float(f'{1 - q:.4g}'):.15g}"
