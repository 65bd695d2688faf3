"""Columns that sort rows into groups, and the doubts raised by those that were not asked for."""

import shlex
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from pommp_sym.display.text import printable
from pommp_sym.errors import InputError, shown
from pommp_sym.files.tables import Records, names
from pommp_sym.files.tables.cells import Cell, Kind, folded, kind, text
from pommp_sym.files.tables.columns import are_durations
from pommp_sym.files.tables.dates import Times
from pommp_sym.files.tables.records import Indices, Labels, listed, listed_rows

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


def moments(records: Records, times: Times) -> Indices:
    """A number for each row, shared by those of one time, shift and hour. It is −1 if undated."""
    codes = np.unique(times.values, return_inverse=True)[1]
    for labels in records.others:
        if labels.name != times.name and _tells_time(labels):
            codes = _paired(codes, groups(labels).codes)
    return np.where(np.isnan(times.values), -1, codes)


def _tells_time(labels: Labels) -> bool:
    patterns = (names.COUNTS_TIME, names.PART_OF_A_DAY)
    is_named = any(pattern.fullmatch(folded(labels.name)) for pattern in patterns)
    return is_named or are_durations(labels.cells[:20])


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


def unused_sizes(records: Records) -> Iterator[str]:
    """A warning for a column of sample sizes that vary, beside counts."""
    x = records.observations[~np.isnan(records.observations)]
    if records.sizes is not None or (x != np.floor(x)).any():
        return
    for name, cells in records.others:
        is_named = names.SAMPLE_SIZE.fullmatch(folded(name))
        if is_named and sum(kind(cell) is Kind.NUMBER for cell in set(cells)) > 1:
            yield (
                f"column {shown(name)} varies, but is not used; if the observations count the bad "
                f"items in samples of that size, give --size {shlex.quote(name)}"
            )
