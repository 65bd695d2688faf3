"""What `monitor` returns, for one process and for several."""

from dataclasses import dataclass, field
from typing import Any

from pommp_sym.display.record import Record, TabularRecord
from pommp_sym.display.table import Column, Table
from pommp_sym.distributions import Array
from pommp_sym.records.records import Indices, Mask


@dataclass(frozen=True, repr=False, eq=False)
class Monitoring(Record):
    """The belief along a series. Observations are counted from 1, in order of time.

    `beliefs` holds, after each observation, the probability that the next period is in control.
    `first_alarm` is the observation after which the belief is first below the threshold, and
    `cycle_alarm` the first such since the last recorded investigation; each is None if there is
    none. `alarm_now` says whether the belief is below the threshold after the last observation.
    `size` is the sample size that the threshold assumes, for a binomial model. `notes` say what
    was assumed of the data, and `warnings` what is in doubt.

    `observations` has NaN where one is missing or left out, `investigated` marks the periods that
    start with an investigation, and `label` names the series. `rows` says where each period was
    given, counting from 1, and has 0 in a gap. `urgency` rises as the last belief falls, even
    where that is too small to print.
    """

    threshold: float
    beliefs: Array
    first_alarm: int | None
    cycle_alarm: int | None
    alarm_now: bool
    warnings: tuple[str, ...]
    observations: Array = field(repr=False)
    investigated: Mask = field(repr=False)
    label: str = field(repr=False)
    rows: Indices = field(repr=False)
    urgency: float = field(repr=False)
    size: int | None
    notes: tuple[str, ...]

    def _rows(self) -> list[tuple[str, str]]:
        latest = ", ".join(f"{belief:.4g}" for belief in self.beliefs[-5:])
        return [
            ("threshold", _threshold(self.threshold, self.size)),
            ("beliefs", f"{'..., ' * (len(self.beliefs) > 5)}{latest}"),
            ("first_alarm", str(self.first_alarm or "none")),
            ("cycle_alarm", str(self.cycle_alarm or "none")),
            ("alarm_now", "yes" if self.alarm_now else "no"),
            *(("note", note) for note in self.notes),
            *(("warning", warning) for warning in self.warnings),
        ]


@dataclass(frozen=True, repr=False, eq=False)
class Fleet(TabularRecord):
    """`units` has each machine's result, the most urgent first. `alarm_now` is that of any."""

    threshold: float
    size: int | None
    alarm_now: bool
    units: dict[str, Monitoring]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "unit": name,
                "alarm_now": result.alarm_now,
                "belief": float(result.beliefs[-1]),
                "periods": len(result.beliefs),
                "first_alarm": result.first_alarm,
                "cycle_alarm": result.cycle_alarm,
            }
            for name, result in self.units.items()
        ]

    def _table(self) -> Table:
        rows = self.rows()
        verdicts = ["investigate now" if row["alarm_now"] else "not due" for row in rows]
        columns = [
            Column("unit", list(self.units), words=True),
            Column("verdict", verdicts, words=True),
            Column("belief", [f"{row['belief']:.3g}" for row in rows], words=True),
            *(
                Column(name, [str(row[name] or "none") for row in rows])
                for name in ("periods", "first_alarm", "cycle_alarm")
            ),
        ]
        notes = [
            f"The threshold is {_threshold(self.threshold, self.size)}.",
            *(f"Note: {note}" for note in self.notes),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return Table(columns, notes)


def _threshold(threshold: float, size: int | None) -> str:
    return f"{threshold:.6g}" + (f", for samples of {size}" if size else "")
