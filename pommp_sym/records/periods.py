"""From the rows under a header to the periods among them."""

from array import array
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from pommp_sym.display.text import printable
from pommp_sym.distributions import Array
from pommp_sym.errors import InputError, shown
from pommp_sym.records.cells import Cell, Kind, Row, cell_at, folded, kind, mark, text
from pommp_sym.records.columns import read_marks, read_numbers
from pommp_sym.records.dates import read_times
from pommp_sym.records.history import Indices, Labels, Records, TableOptions, listed_rows
from pommp_sym.records.layout import Layout
from pommp_sym.records.totals import (
    Key,
    find_footer,
    find_totals,
    key_judge,
    key_outline,
    names_a_summary,
    names_a_total,
)


class _Kept:
    """The cells that matter. `keys` has the unusual keys, and `labelled` the rows with "Total"."""

    def __init__(self, layout: Layout) -> None:
        columns = (*layout.roles.values(), *layout.times, *layout.others)
        self.beside: dict[int, list[Cell]] = {column: [] for column in columns}
        self.rows = array("q")
        self.values: list[Cell] = []
        self.marks: list[Cell] = []
        self.keys: dict[int, Key] = {}
        self.labelled: set[int] = set()
        self.summaries: list[int] = []
        self.remarks: list[int] = []

    def where(self, index: int) -> str:
        return f"row {self.rows[index]}"


def read_periods(
    rows: Iterable[Row], layout: Layout, options: TableOptions, delimiter: str, hidden: list[int]
) -> Records:
    """`hidden` has the numbers of a sheet's hidden rows, once `rows` has been read."""
    kept = _sift(_padded(rows, layout, delimiter), layout)
    values, notes, percent = read_numbers(kept.values, kept.where, options.decimal, delimiter)
    notes, warnings = [*layout.notes, *notes], [*layout.warnings]
    numbers = np.array(kept.rows, dtype=np.int64)
    totals, sums = ([], []) if options.rows else _unlabelled_summaries(kept, values, layout)
    periods = np.delete(np.arange(len(values)), totals)
    if np.isnan(values[periods]).all():
        name = shown(layout.name(layout.column))
        raise InputError(f"column {name} holds no numbers; fill it, or choose one with --column")

    if left_out := sorted([*kept.summaries, *kept.remarks, *numbers[totals].tolist()]):
        notes.append(f"left out as totals or remarks, not periods: {listed_rows(left_out)}")
    odd = {i for i, key in kept.keys.items() if key is Key.ODD}.difference(totals)
    if odd and not options.rows:
        unlike = listed_rows(numbers[sorted(odd)])
        notes.append(f"taken as periods, though not named like the others: {unlike}")
    if sums:
        warnings.append(
            f"taken as a period, though it is the sum of the rows above: "
            f"{listed_rows(numbers[sums])}; if it is a total, remove it, or give the rows of data "
            "with --rows FIRST:LAST"
        )
    if options.hidden_rows is None and len(unseen := np.intersect1d(hidden, numbers[periods])):
        warnings.append(
            f"hidden or filtered rows were read: {listed_rows(unseen.astype(int))}; to leave them "
            "out give --hidden-rows skip, and to keep them --hidden-rows read"
        )

    between = np.arange(numbers[0], numbers[-1])
    empty = between[~np.isin(between, [*left_out, *hidden]) & ~np.isin(between, numbers)]
    row_numbers = numbers[periods]
    if options.empty_rows == "missing":
        # Such a period takes its cells from one blank entry past the end.
        places = np.searchsorted(row_numbers, empty)
        periods, row_numbers = np.insert(periods, places, -1), np.insert(row_numbers, places, empty)
    elif len(empty) and layout.key is None and options.empty_rows is None:
        notes.append(
            f"skipped as empty: {listed_rows(empty)}; to count such rows as periods with no "
            "observation, give --empty-rows missing"
        )
    if options.order == "newest-first":
        periods, row_numbers = periods[::-1], row_numbers[::-1]
    observations = np.append(values, np.nan)[periods]
    if len(missing := row_numbers[np.isnan(observations)]):
        notes.append(f"taken as periods with no observation: {listed_rows(missing)}")

    def where(index: int) -> str:
        return f"row {row_numbers[index]}"

    beside = {j: Labels(layout.name(j), _at(cells, periods)) for j, cells in kept.beside.items()}
    roles = {role: beside[column] for role, column in layout.roles.items()}
    sizes = None
    if "size" in roles:
        sizes = read_numbers(roles["size"].cells, where, options.decimal, delimiter).values
    return Records(
        observations,
        read_marks(_at(kept.marks, periods), where),
        row_numbers,
        sizes,
        layout.name(layout.column),
        percent,
        tuple(map(printable, notes)),
        tuple(map(printable, warnings)),
        by=roles.get("by"),
        subgroup=roles.get("subgroup"),
        times=[t for j in layout.times for t in read_times(*beside[j], given=not layout.header)],
        others=[beside[column] for column in layout.others],
        in_order=options.order is not None,
    )


def _at(cells: list[Cell], index: Indices) -> list[Cell]:
    return list(np.array([*cells, ""], dtype=object)[index])


def _padded(rows: Iterable[Row], layout: Layout, delimiter: str) -> Iterator[Row]:
    """The rows, padded. In a text file one that is too long has had a cell split in two."""
    lengths = sorted(len(cells) for _, cells in layout.body)
    named = len(layout.header) or lengths[len(lengths) // 2]
    if not layout.header and delimiter != ",":
        named = lengths[-1]
    usual = max(named, lengths[0])
    width = max(named, lengths[-1], layout.column + 1)
    for number, cells in rows:
        if delimiter and len(cells) > named:
            pair = ",".join(map(str, cells[layout.column : layout.column + 2]))
            split = delimiter == "," and len(cells) > usual and kind(pair) is Kind.NUMBER
            is_remark = kind(cell_at(cells, layout.column)) is Kind.WORDS
            if not is_remark and (split or any(map(text, cells[named:]))):
                raise InputError(
                    f"row {number} has {len(cells)} cells where {named} are expected; put quotes "
                    "round a cell that holds the separator, name every column, or give --delimiter"
                )
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        yield number, cells


def _sift(rows: Iterable[Row], layout: Layout) -> _Kept:
    """Drop the rows that a label or the lack of a value shows not to be periods."""
    column, key, investigated = layout.column, layout.key, layout.investigated
    usual = [] if key is None else [cell_at(cells, key) for _, cells in layout.body]
    judge = lru_cache(4096)(key_judge(usual))
    is_label = lru_cache(4096)(names_a_summary)
    width = max(len(cells) for _, cells in layout.body)
    worded = [j for j in range(width) if j not in layout.numeric and j not in (key, column)]
    worded = [j for j in worded if not _labels_a_side_figure(layout, j)]
    heading = cell_at(layout.header, column) or None
    kept = _Kept(layout)
    beside = [(j, cells, j not in layout.times) for j, cells in kept.beside.items()]
    shared: dict[Cell, Cell] = {}
    period = Key.PERIOD
    for number, cells in rows:
        value = cells[column]
        said = "" if investigated is None else cells[investigated]
        sign = period if key is None else judge(key_outline(cells[key]))
        labelled = False
        for j in worded:
            labelled = labelled or is_label(cells[j])
        if (sign is not period or key is None) and _is_a_summary(sign, labelled, value, cells):
            kept.summaries.append(number)
            if kind(value) is Kind.WORDS:  # a lone column's label, with its total beneath
                kept.labelled.add(len(kept.values))
        elif value == heading and folded(cells[0]) == folded(layout.header[0]):
            kept.remarks.append(number)  # the header again, where two exports were joined
        elif sign is not period and _is_a_remark(sign, value, said):
            kept.remarks.append(number)
        else:
            if sign is not period:
                kept.keys[len(kept.values)] = sign
            if labelled:
                kept.labelled.add(len(kept.values))
            kept.rows.append(number)
            kept.values.append(value)
            kept.marks.append(shared.setdefault(said, said))
            for j, column_cells, repeats in beside:
                column_cells.append(shared.setdefault(cells[j], cells[j]) if repeats else cells[j])
    return kept


def _labels_a_side_figure(layout: Layout, column: int) -> bool:
    """A "Total" beside the table belongs to the unheaded number next to it, not to its row."""
    figure = column + 1
    unheaded = bool(layout.header) and not text(cell_at(layout.header, figure))
    return unheaded and figure in layout.numeric and figure != layout.column


def _is_a_summary(sign: Key, labelled: bool, value: Cell, cells: list[Cell]) -> bool:
    """For a row with an unusual key, or in a table with no keys."""
    if labelled and (sign is Key.BLANK or (sign is Key.PERIOD and any(map(names_a_total, cells)))):
        return True
    return sign is Key.SUMMARY or _is_a_total_itself(value)


def _is_a_total_itself(value: Cell) -> bool:
    """A lone column's "Total: 2,041.50", or a workbook's sum that was never computed."""
    if not isinstance(value, str) or value[:1].isdigit():
        return False
    label = value.rstrip("0123456789.,' ")
    return names_a_total(label) or value.startswith(("=SUM(", "=SUBTOTAL("))


def _is_a_remark(sign: Key, value: Cell, said: Cell) -> bool:
    return (not text(value) and not mark(said)) or (sign is Key.ODD and kind(value) is Kind.WORDS)


def _unlabelled_summaries(
    kept: _Kept, values: Array, layout: Layout
) -> tuple[list[int], list[int]]:
    """The indices of the totals, and of the sums that may be totals."""
    keys = None if layout.key is None else kept.keys
    after_label = set(np.searchsorted(kept.rows, kept.summaries).tolist())
    totals, sums = find_totals(values, keys, kept.labelled, after_label, kept.where)
    if keys is not None:
        totals += find_footer(keys, set(totals), after_label, len(values), kept.where)
    return sorted(set(totals)), sums
