"""From rows as they were given to a history for each unit: in order, with one entry a period."""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pommp_sym.distributions import Array
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.fitting import wild
from pommp_sym.records import History, Records, chronology, labels
from pommp_sym.records.dates import Times
from pommp_sym.records.gaps import absent_periods
from pommp_sym.records.options import MAX_ROWS
from pommp_sym.records.records import Indices, listed, listed_rows
from pommp_sym.records.samples import samples_of, subgroups, with_checked_sizes

_GAPS = ("missing", "skip")
#: Single periods that are absent, fewer than one in this many, are not worth a warning.
_RARE = 1000
_MOST_UNITS_QUOTED = 10


class Arranged(NamedTuple):
    """Without `by` there is one unit, with no name. The notes and warnings concern every unit."""

    units: dict[str, History]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def pooled(self) -> History:
        """The units end to end, each starting a cycle."""
        units = list(self.units.values())
        sizes = [unit.sizes for unit in units if unit.sizes is not None]
        return replace(
            units[0],
            observations=np.concatenate([unit.observations for unit in units]),
            investigated=np.concatenate([np.r_[True, unit.investigated[1:]] for unit in units]),
            rows=np.concatenate([unit.rows for unit in units]),
            sizes=np.concatenate(sizes) if sizes else None,
            notes=self.notes + by_unit({n: unit.notes for n, unit in self.units.items()}),
            warnings=self.warnings + by_unit({n: unit.warnings for n, unit in self.units.items()}),
        )


def by_unit(remarks: Mapping[str, Iterable[str]]) -> tuple[str, ...]:
    """Each remark, after the name of its unit."""
    names = [name for name, texts in remarks.items() if texts]
    quoted, others = names[:_MOST_UNITS_QUOTED], names[_MOST_UNITS_QUOTED:]
    lines = [f"{name}: {text}" if name else text for name in quoted for text in remarks[name]]
    return (*lines, f"the like holds for {listed(others)}") if others else tuple(lines)


def arrange(
    records: Records, gaps: str | None, keep_wild: bool = False, size: int | None = None
) -> Arranged:
    """`size` is the sample size that a model expects."""
    if gaps is not None and gaps not in _GAPS:
        raise InputError(f"gaps is {shown(gaps)}; {suggestion(str(gaps), _GAPS)}")
    rows, warnings = records.rows, [*records.warnings, *labels.unused_samples(records, size)]
    units, samples = labels.Groups(np.zeros(len(rows), np.int64), [""]), None
    if records.by is not None:
        units, doubts = labels.filled_down(records.by, rows)
        warnings += doubts
    if records.subgroup is not None:
        samples, doubts = labels.filled_down(records.subgroup, rows)
        warnings += doubts

    readings = chronology.likeliest(labels.with_time_of_day(records), units.codes)
    if records.in_order:
        order = chronology.Ordering(np.argsort(units.codes, kind="stable"))
    else:
        order = chronology.in_time(readings, units.codes, rows)
    times = readings[0] if readings else None
    mixed = [] if records.by else list(labels.several_machines(records, times))
    warnings += [*mixed, *order.warnings]
    if gaps == "missing" and times is None:
        warnings.append("--gaps missing fills nothing, since no column holds dates that are read")
    if mixed or order.overlaps:
        times = None  # its repeats and gaps would only say the same again

    checked = with_checked_sizes(records)
    when = None if times is None or samples is not None else labels.moments(records, times)
    histories = {}
    for index in np.split(order.sequence, np.flatnonzero(np.diff(units.codes[order.sequence])) + 1):
        history = checked.take(index)
        if samples is not None:
            first, sample = samples_of(samples.codes[index])
            history = _averaged(history, first, sample, keep_wild)
            if times is not None:
                history = _checked_for_overlap(
                    history, times.values[index], first, sample, times.name
                )
            index = index[first]
        if times is not None and when is not None:
            history = _checked_for_repeats(history, when[index], times.name)
        if times is not None and gaps != "skip":
            history = _with_gaps(history, times._replace(values=times.values[index]), gaps)
        histories[units.names[units.codes[index[0]]]] = history
    return Arranged(histories, checked.notes + order.notes, tuple(warnings))


def _averaged(history: History, first: Indices, sample: Indices, keep_wild: bool) -> History:
    if keep_wild:
        return subgroups(history, first, sample)
    slips = wild.wild_in_samples(history, sample)
    periods = subgroups(wild.without(history, slips), first, sample)
    return replace(periods, warnings=(*wild.left_out(history, slips), *periods.warnings))


def _checked_for_overlap(
    history: History, times: Array, first: Indices, sample: Indices, name: str
) -> History:
    """With a warning if many rows come after the next sample has begun."""
    next_start = np.append(times[first][1:], np.inf)[sample]
    if np.mean(times > next_start) <= 0.25:
        return history
    doubt = (
        f"the samples overlap in {shown(name)}, so each period mixes several times; if the "
        f"subgroups number the items within a sample, give --subgroup {shlex.quote(name)} instead"
    )
    return replace(history, warnings=(*history.warnings, doubt))


def _checked_for_repeats(history: History, moments: Indices, name: str) -> History:
    repeats = np.flatnonzero((np.diff(moments) == 0) & (moments[1:] >= 0))
    if not len(repeats):
        return history
    doubt = (
        f"{shown(name)} is repeated in {listed_rows(history.rows[repeats + 1])} (first, from row "
        f"{history.rows[repeats[0]]}), and each row is taken as a period; remove a duplicate, or "
        "give --by COLUMN for several machines, or --subgroup COLUMN for the rows of a sample"
    )
    return replace(history, warnings=(*history.warnings, doubt))


def _with_gaps(history: History, times: Times, gaps: str | None) -> History:
    """`history`, with its gaps filled or warned of."""
    dated = np.flatnonzero(~np.isnan(times.values))
    starts = dated[np.diff(times.values[dated], prepend=np.nan) != 0]
    if len(starts) < 3 or (times.calendar and (np.diff(times.values[starts]) < 0).any()):
        return history
    # A date may have several periods, such as shifts, and a row with no date is a period too.
    periods_each = int(np.quantile(np.diff(starts), 0.5, method="lower"))
    undated = np.diff(np.cumsum(np.isnan(times.values))[starts]) * (periods_each == 1)
    absent = periods_each * absent_periods(times.values[starts], times.calendar) - undated
    places, absent = starts[1:][absent > 0], absent[absent > 0]
    if not len(places):
        return history
    total, rows = int(absent.sum()), history.rows
    between = [f"{rows[place - 1]} and {rows[place]}" for place in places]
    found = (
        f"{shown(times.name)} leaves a gap of {total:,} period{'s' * (total > 1)}"
        f"{' in all' * (len(places) > 1)}, between rows {listed(between)}"
    )
    if gaps is None:
        if absent.max() == 1 and total * _RARE < len(rows):
            return replace(
                history, notes=(*history.notes, f"{found}; --gaps missing would fill it")
            )
        remedy = "if the process ran meanwhile, give --gaps missing, and if not, --gaps skip"
        return replace(history, warnings=(*history.warnings, f"{found}; {remedy}"))
    if total > MAX_ROWS:
        raise InputError(f"{found}, which is above the limit of {MAX_ROWS:,}; check those dates")
    places = np.repeat(places, absent)
    return replace(
        history,
        observations=np.insert(history.observations, places, np.nan),
        investigated=np.insert(history.investigated, places, False),
        rows=np.insert(rows, places, 0),
        sizes=None if history.sizes is None else np.insert(history.sizes, places, 1),
        notes=(*history.notes, f"{found}, filled with periods that have no observation"),
    )
