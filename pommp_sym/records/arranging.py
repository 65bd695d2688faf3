"""From rows as they were given to a history for each unit: in order, with one entry a period."""

import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np

from pommp_sym.display.text import printable
from pommp_sym.distributions import Array
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.records import History, Records, chronology
from pommp_sym.records.cells import Cell, Kind, folded, hours, kind, text
from pommp_sym.records.chronology import absent_periods, comes_round
from pommp_sym.records.columns import (
    COUNTS_TIME,
    MACHINE,
    PART_OF_A_DAY,
    SAMPLE_SIZE,
    SUBGROUP,
    are_durations,
)
from pommp_sym.records.dates import Times
from pommp_sym.records.history import MAX_ROWS, Indices, Labels, listed, listed_rows
from pommp_sym.records.samples import samples_of, subgroups, with_checked_sizes

#: Takes rows, and the sample of each.
Screen: TypeAlias = Callable[[History, Indices], History]

_GAPS = ("missing", "skip")
#: Single periods that are absent, fewer than one in this many, are not worth a warning.
_RARE = 1000
_MOST_UNITS_QUOTED = 10
_BLANK = ("", "nan", "<na>", "nat")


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
    records: Records, gaps: str | None, screen: Screen | None = None, size: int | None = None
) -> Arranged:
    """`screen` leaves outliers out of samples. `size` is the sample size that a model expects."""
    if gaps is not None and gaps not in _GAPS:
        raise InputError(f"gaps is {shown(gaps)}; {suggestion(str(gaps), _GAPS)}")
    rows, warnings = records.rows, [*records.warnings, *unused_samples(records, size)]
    units, samples = Groups(np.zeros(len(rows), np.int64), [""]), None
    if records.by is not None:
        units, doubts = filled_down(records.by, rows)
        warnings += doubts
    if records.subgroup is not None:
        samples, doubts = filled_down(records.subgroup, rows)
        warnings += doubts

    readings = chronology.likeliest(with_time_of_day(records), units.codes)
    if records.in_order:
        order = chronology.Ordering(np.argsort(units.codes, kind="stable"))
    else:
        order = chronology.in_time(readings, units.codes, rows)
    times = readings[0] if readings else None
    mixed = [] if records.by else list(several_machines(records, times))
    warnings += [*mixed, *order.warnings]
    if gaps == "missing" and times is None:
        warnings.append("--gaps missing fills nothing, since no column holds dates that are read")
    if mixed or order.overlaps:
        times = None  # its repeats and gaps would only say the same again

    checked = with_checked_sizes(records)
    when = None if times is None or samples is not None else moments(records, times)
    histories = {}
    for index in np.split(order.sequence, np.flatnonzero(np.diff(units.codes[order.sequence])) + 1):
        history = checked.take(index)
        if samples is not None:
            first, sample = samples_of(samples.codes[index])
            history = subgroups(screen(history, sample) if screen else history, first, sample)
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


class Groups(NamedTuple):
    """Each row's place in `names`, which are in order of appearance. It is −1 for a blank."""

    codes: Indices
    names: list[str]


def groups(labels: Labels) -> Groups:
    found: dict[str, int] = dict.fromkeys(_BLANK, -1)
    spellings: list[str] = []

    @cache
    def code(cell: Cell) -> int:
        if (name := folded(cell)) not in found:
            found[name] = len(spellings)
            spellings.append(printable(text(cell)))
        return found[name]

    return Groups(np.fromiter(map(code, labels.cells), np.int64, len(labels.cells)), spellings)


def filled_down(labels: Labels, rows: Indices) -> tuple[Groups, list[str]]:
    """A blank is the name above it, as in merged cells. Elsewhere that is a guess, and warns."""
    codes, spellings = groups(labels)
    in_file = np.argsort(rows)
    named = codes[in_file] >= 0
    if not named[0]:
        raise InputError(f"row {rows.min()} has nothing under {shown(labels.name)}; fill it in")
    codes[in_file] = codes[in_file][named][np.cumsum(named) - 1]
    if named.all() or named.sum() == len(spellings):
        return Groups(codes, spellings), []
    blank = listed_rows(rows[in_file][~named])
    doubt = f"{shown(labels.name)} is blank in {blank}, and is taken from above; fill it in"
    return Groups(codes, spellings), [doubt]


def with_time_of_day(records: Records) -> Sequence[Times]:
    """The readings of the dates. Where days repeat, a column of clock times completes them."""
    clocks = (c for c in records.others if _is_named_for_time(c) and are_durations(c.cells[:20]))
    if (clock := next(clocks, None)) is None:
        return records.times
    fractions = np.fromiter(map(cache(hours), clock.cells), float) / 24
    # A production day keeps its date past midnight.
    is_production_day = any(comes_round(np.diff(t.values + fractions), 1) for t in records.times)
    if is_production_day or not np.all((fractions >= 0) & (fractions <= 1)):
        return records.times

    def lacks_a_clock(times: Times) -> bool:
        days = times.values
        return times.calendar and not (days % 1 > 0).any() and len(set(days)) < 0.75 * len(days)

    return [
        t._replace(values=t.values + fractions) if lacks_a_clock(t) else t for t in records.times
    ]


def moments(records: Records, times: Times) -> Indices:
    """A number for each row, shared by those of one time, shift and hour. It is −1 if undated."""
    codes = np.unique(times.values, return_inverse=True)[1]
    for labels in records.others:
        if labels.name != times.name and _tells_time(labels):
            codes = _paired(codes, groups(labels).codes)
    return np.where(np.isnan(times.values), -1, codes)


def _is_named_for_time(labels: Labels) -> bool:
    return any(p.fullmatch(folded(labels.name)) for p in (COUNTS_TIME, PART_OF_A_DAY))


def _tells_time(labels: Labels) -> bool:
    return _is_named_for_time(labels) or are_durations(labels.cells[:20])


def _paired(first: Indices, second: Indices) -> Indices:
    return np.unique(first * (second.max() + 2) + second + 1, return_inverse=True)[1]


def several_machines(records: Records, times: Times | None) -> Iterator[str]:
    """A warning for a column that is named for machines, or else tells repeated times apart."""
    columns = {labels.name: groups(labels) for labels in records.others if not _tells_time(labels)}
    most = 2 * len(records.rows) / 3
    columns = {name: found for name, found in columns.items() if 1 < len(found.names) <= most}
    telling = [name for name in columns if MACHINE.fullmatch(folded(name))]
    or_samples = ""
    if not telling and times is not None and records.subgroup is None:
        when = moments(records, times)
        dated = when >= 0

        def repeats(codes: Indices) -> int:
            return int(dated.sum()) - len(np.unique(codes[dated]))

        if (clashes := repeats(when)) >= max(2, dated.sum() / 4):
            telling = [
                n for n, c in columns.items() if repeats(_paired(when, c.codes)) <= clashes / 10
            ]
        or_samples = f", or --subgroup {shlex.quote(times.name)} if each time has one sample"
    if telling:
        name = min(telling, key=lambda name: len(columns[name].names))
        yield (
            f"column {shown(name)} seems to tell several machines apart "
            f"({listed([spelling[:30] for spelling in columns[name].names])}), but the rows are "
            f"read as one series; give --by {shlex.quote(name)}{or_samples}"
        )


def unused_samples(records: Records, size: int | None) -> Iterator[str]:
    """Warnings for a column of subgroups, and for one of sizes that are not all `size`."""
    x = records.observations[~np.isnan(records.observations)]
    for name, cells in records.others:
        flag, key = shlex.quote(name), folded(name)
        is_unused = records.subgroup is None and SUBGROUP.fullmatch(key)
        if is_unused and 1 < sum(1 for _ in groupby(cells)) <= len(cells) / 2:
            yield (
                f"column {shown(name)} is not used, so each row is a period; if it names samples "
                f"of several rows, give --subgroup {flag}"
            )
        if records.sizes is None and SAMPLE_SIZE.fullmatch(key) and (x == np.floor(x)).all():
            sizes = {text(cell) for cell in set(cells) if kind(cell) is Kind.NUMBER}
            if len(sizes) > 1 or (size and sizes - {str(size), f"{size}.0", f"{size:,}"}):
                fault = "varies" if len(sizes) > 1 else f"is not the model's {size}"
                yield (
                    f"column {shown(name)} {fault}, but is not used; if the observations count "
                    f"the bad items in samples of that size, give --size {flag}"
                )
