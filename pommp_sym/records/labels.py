"""Columns that sort rows into groups, and the doubts raised by those that were not asked for."""

import shlex
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pommp_sym.display.text import printable
from pommp_sym.errors import InputError, shown
from pommp_sym.records import Records, names
from pommp_sym.records.cells import Cell, Kind, folded, hours, kind, text
from pommp_sym.records.chronology import comes_round
from pommp_sym.records.columns import are_durations
from pommp_sym.records.dates import Times
from pommp_sym.records.records import Indices, Labels, listed, listed_rows

_BLANK = ("", "nan", "<na>", "nat")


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
    return any(p.fullmatch(folded(labels.name)) for p in (names.COUNTS_TIME, names.PART_OF_A_DAY))


def _tells_time(labels: Labels) -> bool:
    return _is_named_for_time(labels) or are_durations(labels.cells[:20])


def _paired(first: Indices, second: Indices) -> Indices:
    return np.unique(first * (second.max() + 2) + second + 1, return_inverse=True)[1]


def several_machines(records: Records, times: Times | None) -> Iterator[str]:
    """A warning for a column that is named for machines, or else tells repeated times apart."""
    columns = {labels.name: groups(labels) for labels in records.others if not _tells_time(labels)}
    most = 2 * len(records.rows) / 3
    columns = {name: found for name, found in columns.items() if 1 < len(found.names) <= most}
    telling = [name for name in columns if names.MACHINE.fullmatch(folded(name))]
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
        is_unused = records.subgroup is None and names.SUBGROUP.fullmatch(key)
        if is_unused and 1 < sum(1 for _ in groupby(cells)) <= len(cells) / 2:
            yield (
                f"column {shown(name)} is not used, so each row is a period; if it names samples "
                f"of several rows, give --subgroup {flag}"
            )
        if records.sizes is None and names.SAMPLE_SIZE.fullmatch(key) and (x == np.floor(x)).all():
            sizes = {text(cell) for cell in set(cells) if kind(cell) is Kind.NUMBER}
            if len(sizes) > 1 or (size and sizes - {str(size), f"{size}.0", f"{size:,}"}):
                fault = "varies" if len(sizes) > 1 else f"is not the model's {size}"
                yield (
                    f"column {shown(name)} {fault}, but is not used; if the observations count "
                    f"the bad items in samples of that size, give --size {flag}"
                )
