"""The two-state maintenance model (Aryanezhad, section 2).

In control, observations follow f1 and a period costs m1 on average; out of control, f2 and m2.
After each period the process stays in control with probability g; once out, it stays out.
An investigation costs K, and `repair` more if it finds a fault. It restarts the belief q (that the
process is in control) at g.
The policy with threshold q̄ investigates when q < q̄, strictly.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple
from warnings import warn

from pommp_sym.distributions import Distribution, as_distribution
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.scalars import Number, Real, exact, to_mpf, typed

ARGUMENTS = ("in_control", "out_of_control", "g", "K", "m1", "m2", "repair", "discount")

#: A belief that ties with the threshold continues. Rounding must not decide a tie, so a belief ties
#: if its `excess_odds` pass the threshold's by no more than this share, in every method.
TIE = 1e-12
_LOWEST_USUAL_DISCOUNT = 0.5
_FACTOR = "it is a factor a period and not a rate, so a rate of 5% a period is about 0.95"


class _Accepted(Fraction):
    """A model's own discount, which is not questioned again when the model is copied."""


class ExactParameters(NamedTuple):
    """The numbers as the user gave them. m1 and m2 are None where they are the means."""

    g: Fraction
    K: Fraction
    m1: Fraction | None
    m2: Fraction | None
    repair: Fraction
    discount: Fraction | None

    def given(self) -> dict[str, Fraction]:
        """Those that are not at their defaults."""
        numbers = self._asdict() | {"repair": self.repair or None}
        return {name: number for name, number in numbers.items() if number is not None}


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """A process and its costs.

    `in_control` and `out_of_control` are text, such as "normal(100, 5)", or SciPy distributions.
    `g` is the probability of staying in control for one more period, and `K` the cost of an
    investigation. Give `m1` and `m2`, the mean costs of a period in each state, when the
    observation is not itself the cost.

    `repair` is paid, beyond K, when an investigation finds a fault. With a `discount` below 1, a
    cost paid one period later counts that many times, and `solve` minimises the present value.

    A fitted model also carries the `warnings` of its fit, which `monitor` repeats, and whether its
    observations are in `percent`, so that 2.0% is 2.
    """

    in_control: Distribution
    out_of_control: Distribution
    g: float
    K: float
    m1: float
    m2: float
    repair: float
    discount: float | None
    exact: ExactParameters = field(init=False)
    warnings: tuple[str, ...] = field(compare=False)
    percent: bool = field(compare=False)

    def __init__(
        self,
        in_control: Any,
        out_of_control: Any,
        g: Number,
        K: Number,
        m1: Number | None = None,
        m2: Number | None = None,
        repair: Number = 0,
        discount: Number | None = None,
        *,
        warnings: Iterable[str] = (),
        percent: bool = False,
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
            _checked_repair(repair),
            _checked_discount(discount),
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
            repair=float(given.repair),
            discount=None if given.discount is None else float(given.discount),
            exact=given,
            warnings=(warnings,) if isinstance(warnings, str) else tuple(map(str, warnings)),
            percent=bool(percent),
        )
        if self.m2 <= self.m1:
            raise InputError(
                f"the mean cost out of control (m2 = {self.m2:.10g}) is not above the mean cost "
                f"in control (m1 = {self.m1:.10g}): are the distributions swapped? If the "
                "observation is not the cost, give the costs as m1 and m2"
            )

    def replace(self, **changes: Any) -> "Model":
        """A copy with some arguments changed. An m1 or m2 that was not given follows its mean."""
        from_fit: dict[str, Any] = {"warnings": self.warnings, "percent": self.percent}
        for name in changes.keys() - {*ARGUMENTS, *from_fit}:
            raise InputError(f"a model has no {shown(name)}; {suggestion(name, ARGUMENTS)}")
        return Model(**(self._arguments() | from_fit | changes))

    def _arguments(self) -> dict[str, Any]:
        distributions = {"in_control": self.in_control, "out_of_control": self.out_of_control}
        return distributions | self.exact.given()

    def __repr__(self) -> str:
        shown_arguments = (
            f"{name}={typed(value) if isinstance(value, Fraction) else repr(str(value))}"
            for name, value in self._arguments().items()
        )
        return f"Model({', '.join(shown_arguments)})"


def _checked_repair(repair: Number | None) -> Fraction:
    cost = Fraction(0) if repair is None else exact(repair, "repair")
    if cost < 0:
        raise InputError(
            f"repair is {shown(repair)}; it is the cost of mending a fault, so give 0 or more"
        )
    return cost


def _checked_discount(discount: Number | None) -> Fraction | None:
    if discount is None:
        return None
    try:
        factor = exact(discount, "discount")
    except InputError:
        factor = None
    if factor is None or not 0 < factor <= 1:
        raise InputError(
            f"discount is {shown(discount)}; give a number above 0 and at most 1: {_FACTOR}"
        )
    if factor < _LOWEST_USUAL_DISCOUNT and not isinstance(discount, _Accepted):
        warn(f"a discount of {typed(factor)} is steep; {_FACTOR}", stacklevel=3)
    return None if factor == 1 else _Accepted(factor)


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


def refuse_discount(model: Model, what: str) -> None:
    if model.discount is not None:
        raise InputError(
            f"{what} is for the long-run average cost, and takes no discount; leave the discount "
            "out (or set it to 1), or use solve with the default method"
        )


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


def excess_odds(g: Fraction, q: Fraction) -> Fraction:
    """r/r0 − 1, where r = (1 − q)/q are the odds of a fault, and r0 their value at q = g."""
    return (g - q) / ((1 - g) * q)


def largest_excess(g: Fraction, qbar: Fraction) -> Fraction:
    """The policy continues exactly while the belief's `excess_odds` are at most this."""
    return excess_odds(g, qbar) * (1 + Fraction(TIE))


def precise_costs(model: Model) -> tuple[Real, Real]:
    """m1 and m2 at mpmath's working precision."""
    m1, m2 = model.exact.m1, model.exact.m2
    return (
        model.in_control.precise_mean() if m1 is None else to_mpf(m1),
        model.out_of_control.precise_mean() if m2 is None else to_mpf(m2),
    )
