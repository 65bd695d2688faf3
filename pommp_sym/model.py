"""The two-state maintenance model (Aryanezhad, section 2).

In control, observations follow f1 and a period costs m1 on average; out of control, f2 and m2.
After each period the process stays in control with probability g; once out, it stays out.
An investigation costs K and restarts the belief q (that the process is in control) at g.
The policy with threshold q̄ investigates when q < q̄, strictly.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from pommp_sym.distributions import Distribution, as_distribution
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.scalars import Number, Real, exact, to_mpf, typed

ARGUMENTS = ("in_control", "out_of_control", "g", "K", "m1", "m2")


class ExactParameters(NamedTuple):
    """The numbers as the user gave them. m1 and m2 are None where they are the means."""

    g: Fraction
    K: Fraction
    m1: Fraction | None
    m2: Fraction | None


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """A process and its costs.

    `in_control` and `out_of_control` are text, such as "normal(100, 5)", or SciPy distributions.
    `g` is the probability of staying in control for one more period, and `K` the cost of an
    investigation. Give `m1` and `m2`, the mean costs of a period in each state, when the
    observation is not itself the cost.
    """

    in_control: Distribution
    out_of_control: Distribution
    g: float
    K: float
    m1: float
    m2: float
    exact: ExactParameters = field(init=False)

    def __init__(
        self,
        in_control: Any,
        out_of_control: Any,
        g: Number,
        K: Number,
        m1: Number | None = None,
        m2: Number | None = None,
    ) -> None:
        f1 = as_distribution(in_control, "in_control")
        f2 = as_distribution(out_of_control, "out_of_control")
        if f1.discrete != f2.discrete:
            raise InputError(
                f"{f1} and {f2} are one discrete and one continuous, so any observation would "
                "reveal the state; make both discrete or both continuous"
            )
        given = ExactParameters(
            exact(g, "g"),
            exact(K, "K"),
            None if m1 is None else exact(m1, "m1"),
            None if m2 is None else exact(m2, "m2"),
        )
        if not 0 < float(given.g) < 1:
            raise InputError(
                f"g is {shown(g)}; it is the probability of staying in control, "
                "so give a number strictly between 0 and 1"
            )
        if given.K < 0:
            raise InputError(f"K is {shown(K)}; it is the cost of investigating, so give 0 or more")
        self.__dict__.update(
            in_control=f1,
            out_of_control=f2,
            g=float(given.g),
            K=float(given.K),
            m1=_mean_cost(f1, given.m1, "m1"),
            m2=_mean_cost(f2, given.m2, "m2"),
            exact=given,
        )
        if self.m2 <= self.m1:
            raise InputError(
                f"the mean cost out of control (m2 = {self.m2:.10g}) is not above the mean cost "
                f"in control (m1 = {self.m1:.10g}): are the distributions swapped? If the "
                "observation is not the cost, give the costs as m1 and m2"
            )

    def replace(self, **changes: Any) -> "Model":
        """A copy with some arguments changed. An m1 or m2 that was not given follows its mean."""
        for name in changes.keys() - set(ARGUMENTS):
            raise InputError(f"a model has no {shown(name)}; {suggestion(name, ARGUMENTS)}")
        return Model(**{**self._arguments(), **changes})

    def _arguments(self) -> dict[str, Any]:
        distributions = {"in_control": self.in_control, "out_of_control": self.out_of_control}
        return distributions | self.exact._asdict()

    def __repr__(self) -> str:
        shown_arguments = (
            f"{name}={typed(value) if isinstance(value, Fraction) else repr(str(value))}"
            for name, value in self._arguments().items()
            if value is not None
        )
        return f"Model({', '.join(shown_arguments)})"


def _mean_cost(distribution: Distribution, given: Fraction | None, name: str) -> float:
    mean = distribution.mean if given is None else float(given)
    if not math.isfinite(mean):
        raise InputError(
            f"{distribution} has no finite mean, so it cannot be a cost; "
            f"choose a lighter tail, or give the mean cost as {name}"
        )
    return mean


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"the model is {shown(model)}; build one with pommp_sym.Model(...)")
    return model


def checked_threshold(model: Model, threshold: object) -> Fraction:
    qbar = exact(threshold, "the threshold")
    # A result reports g as a float, which can read back a rounding error away from the exact g.
    if isinstance(threshold, float) and threshold == model.g:
        return model.exact.g
    if not 0 < qbar <= model.exact.g:
        raise InputError(
            f"the threshold is {shown(threshold)}; give a belief above 0 and at most "
            f"g = {typed(model.exact.g)}"
        )
    return qbar


def precise_costs(model: Model) -> tuple[Real, Real]:
    """m1 and m2 at mpmath's working precision."""
    m1, m2 = model.exact.m1, model.exact.m2
    return (
        model.in_control.precise_mean() if m1 is None else to_mpf(m1),
        model.out_of_control.precise_mean() if m2 is None else to_mpf(m2),
    )
