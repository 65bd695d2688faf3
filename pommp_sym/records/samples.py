"""Periods that are samples: several rows to average, or a count among a number of items."""

from dataclasses import replace

import numpy as np

from pommp_sym.errors import InputError
from pommp_sym.records import History
from pommp_sym.records.history import Indices, first_of, listed_rows

LARGEST_SIZE = 10**9


def with_checked_sizes(history: History) -> History:
    """A sample of no items is a period with no observation."""
    if (sizes := history.sizes) is None:
        return history
    if history.percent:
        counts = np.rint(history.observations * sizes / 100)
        notes = *history.notes, "each percentage is turned into a count, by the size of its sample"
        history = replace(history, observations=counts, percent=False, notes=notes)
    x = np.where((sizes == 0) & (history.observations == 0), np.nan, history.observations)
    valid = (sizes >= 1) & (sizes <= LARGEST_SIZE) & (sizes == np.floor(sizes))
    if (index := first_of(~valid & ~np.isnan(x))) is not None:
        size = "no size" if np.isnan(sizes[index]) else f"the size {sizes[index]:.15g}"
        raise InputError(
            f"{history.place(index)} has {size}; give the number of items in its sample, "
            f"from 1 to {LARGEST_SIZE:,}"
        )
    return replace(history, observations=x, sizes=np.where(np.isnan(x), 1, sizes))


def samples_of(names: Indices) -> tuple[Indices, Indices]:
    """The index of each sample's first row, and the sample of each row.

    Adjacent rows with one name are a sample, so numbers may start again each day. A lone row joins
    the last sample of its name.
    """
    starts = np.flatnonzero(np.diff(names, prepend=-1))
    lengths = np.diff(starts, append=len(names))
    latest: dict[int, int] = {}
    leaders = []
    for start, length, name in zip(starts.tolist(), lengths, names[starts].tolist(), strict=True):
        if length > 1 or name not in latest:
            latest[name] = start
        leaders.append(latest[name])
    first, sample = np.unique(np.repeat(leaders, lengths), return_inverse=True)
    return first, sample


def subgroups(history: History, first: Indices, sample: Indices) -> History:
    """One period for each sample. Measurements are averaged; counts and their sizes are added."""
    seen = ~np.isnan(history.observations)
    counts = np.bincount(sample, seen)
    totals = np.where(counts, np.bincount(sample, np.nan_to_num(history.observations)), np.nan)
    investigated = np.bincount(sample, history.investigated) > 0
    periods = replace(history.take(first), investigated=investigated, warnings=history.warnings)
    if history.sizes is not None:
        sizes = np.maximum(np.bincount(sample, history.sizes * seen), 1)
        return replace(periods, observations=totals, sizes=sizes)
    usual = np.quantile(np.bincount(sample), 0.5, method="higher")
    warnings = [*history.warnings]
    if len(small := periods.rows[(counts > 0) & (counts <= usual / 2)]):
        warnings.append(
            f"the sample that starts in {listed_rows(small)} has at most half of the usual "
            f"{usual} values, so its mean varies more than the model allows for"
        )
    return replace(periods, observations=totals / counts, warnings=tuple(warnings))
