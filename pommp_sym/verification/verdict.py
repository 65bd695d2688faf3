"""The verdict on a formula, and the command that repeats a failure."""

import math
import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from pommp_sym.display.digits import readable
from pommp_sym.display.record import Record
from pommp_sym.distributions import Family
from pommp_sym.parameters import PARAMETERS, STATES
from pommp_sym.scalars import typed
from pommp_sym.verification.reference import DISCOUNTED
from pommp_sym.verification.search import CheckedPoint, CounterexampleSearch, Judge, Trial

_MOST_DIGITS = 15


@dataclass(frozen=True, repr=False)
class FormulaReport(Record):
    """`digits` agree at the `worst` of all the `points`, where differences are relative.

    `range` is that of the thresholds in the first model, which has the given values if it can.
    `holds_on` lists the parts of it in which the formula held in that model.

    `varied` has the least and greatest value that each name took, and `held` the other names'
    values. `worst_at` has the varied names at the worst point. If that is a counterexample,
    `command` repeats it.
    """

    passed: bool
    quantity: str
    range: tuple[float, float]
    digits: int
    worst: CheckedPoint
    holds_on: tuple[tuple[float, float], ...]
    points: int
    varied: dict[str, tuple[float, float]] = field(hash=False)
    held: dict[str, float] = field(hash=False)
    worst_at: dict[str, float] = field(hash=False)
    command: str | None
    notes: tuple[str, ...]
    trials: tuple[Trial, ...] = field(repr=False, compare=False)
    #: The names that the user varied widely.
    explored: tuple[str, ...] = field(repr=False)

    def __bool__(self) -> bool:
        return self.passed

    def _rows(self) -> list[tuple[str, str]]:
        worst = self.worst
        formula = "no finite real value" if worst.formula is None else readable(worst.formula, 15)
        varied = ", ".join(f"{name} from {_span(*ends)}" for name, ends in self.varied.items())
        parts = ", ".join(_span(*part) for part in self.holds_on) or "no part of the range"
        first = {name: float(self.trials[0].setting.values[name]) for name in self.varied}
        in_first = f", at {_listed(first)}" if first else ""
        place = ", ".join(
            filter(None, [f"threshold {worst.threshold:.10g}", _listed(self.worst_at)])
        )
        extent = [
            ("range", _span(*self.range) + in_first),
            ("holds on", parts + (in_first if self.holds_on and not self.passed else "")),
        ]
        rows = [
            ("verdict", f"the formula for {self.quantity} {'holds' if self.passed else 'FAILS'}"),
            *(extent if self.quantity != "threshold" else ()),
            ("varied", varied or "nothing else"),
            ("held", _listed(self.held) or "nothing"),
            ("digits", f"{self.digits} agree at the worst of {self.points} points"),
            ("worst point" if self.passed else "counterexample", place),
            ("  formula", formula),
            ("  numerical", readable(worst.numerical, 15)),
            ("  difference", f"{worst.difference:.1e}, relative; {worst.tolerance:.1e} is allowed"),
        ]
        repeat = [("  to repeat", self.command)] if self.command else []
        return [*rows, *repeat, *(("note", note) for note in self.notes)]


def _span(low: float, high: float) -> str:
    digits = next((d for d in range(6, 17) if f"{low:.{d}g}" != f"{high:.{d}g}"), 6)
    return f"{low:.{digits}g} to {high:.{digits}g}"


def _listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {number:.12g}" for name, number in values.items())


def report_on(search: CounterexampleSearch, trials: Sequence[Trial]) -> FormulaReport:
    judge, first = search.judge, trials[0].setting
    in_first = [trial for trial in trials if trial.setting is first]
    # A counterexample in the user's own model is the most telling.
    own_failures = [] if search.variation.wide else [trial for trial in in_first if trial.fails]
    worst = max(own_failures or trials, key=lambda t: t.point.difference / t.point.tolerance)
    unused = {"repair", "discount"} - first.model.exact.given().keys() - judge.formula.names
    taken = {
        name: [float(t.setting.values[name]) for t in trials] for name in _in_order(first.values)
    }
    varied = {name: (min(v), max(v)) for name, v in taken.items() if min(v) < max(v)}
    agreement = -math.log10(min(1.0, max(worst.point.difference, 10.0**-_MOST_DIGITS)))
    return FormulaReport(
        passed=worst.holds,
        quantity=judge.quantity,
        range=(in_first[0].point.threshold, in_first[-1].point.threshold),
        digits=int(agreement),
        worst=worst.point,
        holds_on=tuple((float(low), float(high)) for low, high in search.holds_on(in_first)),
        points=len(trials),
        varied=varied,
        held={name: v[0] for name, v in taken.items() if name not in {*varied, *unused}},
        worst_at={name: float(worst.setting.values[name]) for name in varied},
        command=None if worst.holds else _command(judge, worst),
        notes=tuple(_notes(search, trials, varied)),
        trials=tuple(trials),
        explored=tuple(name for name in search.variation.wide if name in varied),
    )


def _notes(
    search: CounterexampleSearch, trials: Sequence[Trial], varied: Collection[str]
) -> Iterator[str]:
    variation, quantity = search.variation, search.judge.quantity
    if means := [name for name in variation.means if name in varied]:
        yield f"{' and '.join(means)} varied with the distributions, not as separate costs"
    if stuck := sorted({*variation.near, *variation.wide} - set(varied)):
        yield f"{' and '.join(stuck)} could not vary, so this says nothing of other values"
    if quantity not in DISCOUNTED and any(trial.setting.model.discount for trial in trials):
        yield f"{quantity} is undiscounted; the discount affects only {' and '.join(DISCOUNTED)}"
    if rough := [t.point.tolerance for t in trials if t.point.tolerance > search.judge.wanted]:
        yield f"the solver's own error excused differences of up to {max(rough):.1e}"


def _in_order(names: Collection[str]) -> list[str]:
    return [*PARAMETERS, *sorted(set(names) - set(PARAMETERS))]


def _command(judge: Judge, trial: Trial) -> str:
    """For a POSIX shell; or, if a distribution has no text, for Python."""
    model, values = trial.setting
    numbers = {name: typed(number) for name, number in model.exact.given().items()}
    hold = [
        name if name in PARAMETERS else f"{name}={typed(values[name])}"
        for name in _in_order(values)
        if name in judge.formula.names
    ]
    bounds = () if judge.quantity == "threshold" else (typed(trial.threshold),) * 2
    distributions = {state: getattr(model, state) for state in STATES}
    if not all(isinstance(distribution, Family) for distribution in distributions.values()):
        changes = ", ".join(f"{name}={text!r}" for name, text in numbers.items())
        return (
            f"pommp_sym.verify(model.replace({changes}), {judge.formula.text()!r}, "
            f"{judge.quantity!r}, {bounds or None}, hold={hold}, tolerance={judge.tolerance})"
        )
    words = ["pommp", "verify"]
    flags = {**distributions, **numbers, "formula": judge.formula.text()}
    for name, item in (flags | {"quantity": judge.quantity, "tolerance": judge.tolerance}).items():
        words += ["--" + name.replace("_", "-"), str(item)] if item is not None else []
    words += ["--range", *bounds] if bounds else []
    return shlex.join([*words, *(word for name in hold for word in ("--hold", name))])
