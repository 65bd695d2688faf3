"""Tables laid out as reports: newest first, or with totals above, below and beside the periods."""

from datetime import datetime, timedelta

import numpy as np
import pytest

COSTS = [1012.5, 987.25, 1103.75, 995.1, 1240.6, 1188.4, 1002.3, 978.9, 1051.2, 964.35, 1077, 1130]
MONTHS = [datetime(2023 + (8 + i) // 12, (8 + i) % 12 + 1, 1) for i in range(12)]
HOURS = [datetime(2024, 2, 1, 7) + timedelta(hours=i) for i in range(12)]


def table(name, rows):
    return f"{name},Cost\n" + "".join(f'"{key}",{cost:.2f}\n' for key, cost in rows)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *(
            ("When", [f"{month:{form}}" for month in MONTHS])
            for form in ("%B", "%b", "%B %d, %Y", "%a %d/%m/%Y", "%m/%d/%Y 8:00 AM", "1st %B %Y")
        ),
        ("When", [f"{hour:%d/%m/%Y %H:%M}" for hour in HOURS]),
        ("When", [f"{hour:%m/%d/%Y %I:%M:%S %p}" for hour in HOURS]),
        ("When", [f"Week {(45 + i) % 52 + 1}" for i in range(12)]),
        ("When", [f"Q{i % 4 + 1}" for i in range(12)]),
        ("When", [f"Q{i % 4 + 1} {2022 + i // 4}" for i in range(12)]),
        ("When", [f"{2022 + i // 4}-Q{i % 4 + 1}" for i in range(12)]),
        ("When", [f"FY{2010 + i}" for i in range(12)]),
        ("Week No.", range(1, 13)),
    ],
)
def test_newest_first_is_noticed_however_time_is_written(read, name, keys):
    rows = list(zip(keys, COSTS, strict=True))
    forward = read(table(name, rows), column="cost")
    assert (forward.observations.tolist(), forward.notes, forward.warnings) == (COSTS, (), ())
    backward = read(table(name, rows[::-1]), column="cost")
    assert backward.observations.tolist() == COSTS
    assert "backward" in " ".join(backward.notes + backward.warnings)
    told = read(table(name, rows[::-1]), column="cost", order="newest-first")
    assert (told.observations.tolist(), told.notes, told.warnings) == (COSTS, (), ())


@pytest.mark.parametrize("sizes", [(12,), (6,), (4,), (3,), (6, 3), (12, 4)])
@pytest.mark.parametrize("foot", [[], [("Grand Total", sum(COSTS))]])
def test_a_pivot_tables_subtotals_stand_above_their_rows(read, sizes, foot):
    rows = []
    for i, cost in enumerate(COSTS):
        rows += [(2020 + i, sum(COSTS[i : i + size])) for size in sizes if i % size == 0]
        rows.append((f"{MONTHS[i]:%b}", cost))
    assert read(table("Row Labels", rows + foot), column="cost").observations.tolist() == COSTS


@pytest.mark.parametrize("foot", [[np.sum], [np.sum, np.mean], [np.mean, np.sum]])
@pytest.mark.parametrize("more", [[], [1001.5]])
def test_a_sum_in_a_lone_column_is_kept_and_named(read, foot, more):
    values = [*COSTS, *(round(summary(COSTS), 2) for summary in foot), *more]
    history = read("Cost\n" + "".join(f"{x}\n" for x in values))
    assert history.observations.tolist() == values
    (warning,) = history.warnings
    assert f"sum of the rows above: row {14 + foot.index(np.sum)};" in warning


def test_a_total_beside_the_table_drops_no_period(read):
    lines = [f"{x},,Total,{sum(COSTS)}" if i == 2 else f"{x},,," for i, x in enumerate(COSTS)]
    assert read("\n".join(["Cost,,,", *lines]), column="cost").observations.tolist() == COSTS


@pytest.mark.parametrize(
    ("name", "mark", "warns"),
    [
        ("Investigation", "bearing replaced", True),
        ("Fault investigation done?", "yes", True),
        ("investigated_on", "2024-01-05", True),
        ("Investgated", "by Ann", True),
        ("Inspected", "1", True),
        ("Holiday", "1", False),
    ],
)
def test_an_unused_column_that_may_mark_investigations_is_pointed_out(read, name, mark, warns):
    lines = [f"{x},{mark if i == 3 else ''}" for i, x in enumerate(COSTS)]
    history = read("\n".join([f"Cost,{name}", *lines]), column="cost")
    (remark,) = history.warnings if warns else history.notes
    assert f"{name!r} is not used" in remark and "--investigated" in remark
