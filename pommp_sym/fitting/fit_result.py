"""The result of a fit, and how it reads in a terminal, in JSON and as a model file."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any, NamedTuple

from pommp_sym.display.record import Record
from pommp_sym.files.model_file import model_file_text
from pommp_sym.fitting.estimates import Estimate
from pommp_sym.model import Model
from pommp_sym.results import Policy


class FamilyScore(NamedTuple):
    """`aic_difference` is 0 for the best family; a difference above 4 is a clear one."""

    family: str
    log_likelihood: float
    parameters: int
    aic_difference: float


@dataclass(frozen=True, repr=False)
class Fit(Record):
    """A model estimated from a history.

    `levels` are the mean observations in and out of control. `estimates` has an entry for each
    parameter, such as "in_control.mean" and "g", and for "threshold". `threshold`, `average_cost`,
    `discounted_cost` and `policy` are the optimum of `model`, which for a binomial assumes samples
    of `size`.

    `threshold_loss` is the most that keeping that threshold would add to the average cost if the
    parameters lay at the edge of their intervals. `distinguishable` is False if one distribution
    explains the history about as well as two. `families` compares the families, best first.
    `notes` say what was assumed of the data, and `warnings` what is in doubt.
    """

    model: Model
    family: str
    levels: tuple[float, float]
    estimates: dict[str, Estimate]
    threshold: float
    average_cost: float
    policy: Policy
    threshold_loss: float
    log_likelihood: float
    periods: int
    cycles: int
    distinguishable: bool
    families: tuple[FamilyScore, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    size: int | None
    discounted_cost: float | None

    def as_dict(self) -> dict[str, Any]:
        """`model` becomes the arguments with which `Model` builds it again."""
        model = self.model
        arguments: dict[str, Any] = {
            "in_control": str(model.in_control),
            "out_of_control": str(model.out_of_control),
        }
        arguments |= {name: getattr(model, name) for name in model.exact._fields}
        arguments |= {"percent": model.percent, "warnings": list(model.warnings)}
        return super().as_dict() | {"model": arguments}

    def _rows(self) -> list[tuple[str, str]]:
        scores = (f"{score.family} {score.aic_difference:.1f}" for score in self.families)
        loss = f"{self.threshold_loss:.2g} a period, at the edge of the intervals"
        size = [] if self.size is None else [("size", f"{self.size}, for the levels and threshold")]
        cost = self.discounted_cost
        return [
            ("family", self.family),
            *size,
            ("levels", "{:.6g} in control, {:.6g} out of control".format(*self.levels)),
            *((name, _described(estimate)) for name, estimate in self.estimates.items()),
            ("policy", self.policy),
            ("average_cost", f"{self.average_cost:.6g}"),
            *([] if cost is None else [("discounted_cost", f"{cost:.6g}")]),
            ("threshold_loss", loss if math.isfinite(self.threshold_loss) else "unknown"),
            ("log_likelihood", f"{self.log_likelihood:.2f}"),
            ("periods", str(self.periods)),
            ("cycles", str(self.cycles)),
            ("families", f"{', '.join(scores)} (AIC above the best)"),
            *(("note", note) for note in self.notes),
            *(("warning", warning) for warning in self.warnings),
        ]

    def toml(self, source: str = "a history") -> str:
        """The model as a model file, with the estimates as comments."""
        comments = [f"Fitted by maximum likelihood to {source}.", ""]
        for name, text in self._rows():
            label = f"{name:<21}"
            comments += textwrap.wrap(text, 98, initial_indent=label, subsequent_indent=" " * 21)
        return model_file_text(self.model, comments)


def _described(estimate: Estimate) -> str:
    value, error, low, high, fixed = estimate
    if fixed:
        return f"{value:.15g} (fixed)"
    if not math.isfinite(error):
        return f"{value:.6g} (not determined by the data)"
    if error == 0:
        return f"{value:.6g}"
    # No more digits than the standard error supports.
    last = math.floor(math.log10(error)) - 1

    def rounded(number: float) -> str:
        if -7 <= last <= 9 and abs(number) < 1e15:
            return f"{round(number, -last):.{max(-last, 0)}f}"
        size = math.floor(math.log10(abs(number))) if 0 < abs(number) < math.inf else last
        return f"{number:.{min(max(size - last + 1, 1), 15)}g}"

    interval = f"{rounded(low)} to {rounded(high)}"
    return f"{rounded(value)} (standard error {rounded(error)}; 95%: {interval})"
