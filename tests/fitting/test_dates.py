"""Dates put the rows in order, and show repeats and gaps, however they are written."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import pommp_sym as ps

MODEL = ps.Model("normal(100, 5)", "normal(110, 5)", g=0.9, K=20)
COSTS = np.random.default_rng(0).normal(102, 5, 400).round(2).tolist()
START = datetime(2024, 11, 4)


def every(frequency, count=60, start=START):
    return list(pd.date_range(start, periods=count, freq=frequency))


def written(times, form):
    return [form(time) if callable(form) else f"{time:{form}}" for time in times]


WORKDAYS = [day for day in every("B", 140) if f"{day:%m%d}" not in "1225 1226 0101 0418 0421 0501"]
OFFICE_HOURS = [hour for hour in every("h", 500) if hour.weekday() < 5 and 8 <= hour.hour < 17]
SERIES = {
    **{
        f"weeks as {form}": ("date", written(every("7D"), form))
        for form in (
            *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y", "%Y/%m/%d"),
            *("%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%A, %d %B %Y", "%Y%m%d", "%d%b%Y", "%G-W%V"),
            *("%Y年%m月%d日", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p", "%Y-%m-%d %H:%M:%S UTC"),
            *("%Y. %m. %d.", "Week %V %G", "KW %V/%G", "w/c %d %b %Y", "%a %b %d %H:%M:%S %Y"),
            *("%d%m%Y", "%y%m%d", "%y/%m/%d"),
        )
    },
    "under another name": ("Datum", written(every("7D"), "%d.%m.%Y")),
    "as a spreadsheet's numbers": ("date", [45600 + 7 * i for i in range(60)]),
    "as seconds since 1970": ("timestamp", [1730678400 + 3600 * i for i in range(60)]),
    "numbered periods": ("period", list(range(1, 61))),
    "years": ("year", list(range(1960, 2020))),
    **{
        f"months as {form}": ("month", written(every("MS"), form))
        for form in ("%Y-%m", "%b %Y", "%b-%y", "%m/%Y", "%Y%m", "%YM%m", "%B %Y", "%Y-%m-%d")
    },
    "ends of months": ("date", written(every("ME"), "%d/%m/%Y")),
    "last workdays of months": ("date", written(every("BME"), "%Y-%m-%d")),
    "first Mondays": ("date", written(every("WOM-1MON"), "%Y-%m-%d")),
    "twice a month": ("date", written(every("SMS"), "%Y-%m-%d")),
    "quarters": ("quarter", written(every("QS"), lambda t: f"{t.year}Q{t.quarter}")),
    "ends of quarters": ("date", written(every("QE"), "%Y-%m-%d")),
    "days": ("date", written(every("D"), "%d/%m/%Y")),
    "workdays and holidays": ("date", written(WORKDAYS, "%Y-%m-%d")),
    "six days a week": ("date", [f"{d:%F}" for d in every("D", 70) if d.weekday() < 6]),
    "Sunday to Thursday": (
        "date",
        [f"{d:%F}" for d in every("D", 90) if d.weekday() not in (4, 5)],
    ),
    "three days a week": ("date", [f"{d:%F}" for d in every("D", 140) if d.weekday() in (0, 2, 4)]),
    "twice a week": ("date", [f"{d:%F}" for d in every("D", 210) if d.weekday() in (0, 3)]),
    "three shifts": ("time", written(every("8h", start="2024-11-04 06:00"), "%F %R")),
    "two shifts": ("time", [f"{h:%F %R}" for h in OFFICE_HOURS if h.hour in (8, 16)]),
    "office hours": ("time", written(OFFICE_HOURS, "%d/%m/%Y %H:%M")),
    "a logger that drifts": (
        "time",
        [f"{t + timedelta(seconds=i * i % 23):%F %T}" for i, t in enumerate(every("5min"))],
    ),
    "hours as summer time ends": (
        "time",
        [t.astimezone(ZoneInfo("CET")).isoformat() for t in every("h", 60, "2024-10-26 00:00Z")],
    ),
}


@pytest.fixture(params=SERIES)
def dated(request, table, watch):
    """Monitor these rows of a series. Those that are `blank` keep their date but no value."""
    name, times = SERIES[request.param]

    def dated(rows, *flags, blank=()):
        costs = ["" if i in blank else COSTS[i] for i in rows]
        return watch(table(**{name: [times[i] for i in rows]}, cost=costs), *flags)

    return dated, list(range(len(times)))


def test_a_clean_series_gets_no_remark(dated):
    monitor, rows = dated
    result = monitor(rows)
    assert (result["warnings"], result["notes"]) == ([], [])
    assert monitor(rows, "--gaps", "missing")["beliefs"] == result["beliefs"]


def test_rows_out_of_order_are_sorted(dated):
    monitor, rows = dated
    beliefs = monitor(rows)["beliefs"]
    late = monitor([*rows[:20], *rows[21:], 20])
    assert (late["beliefs"], late["warnings"]) == (beliefs, [])
    assert f"row {len(rows) + 1}," in late["notes"][0]
    assert monitor(rows[::-1])["beliefs"] == beliefs


def test_a_repeated_date_is_named(dated):
    monitor, rows = dated
    (warning,) = monitor([*rows[:21], *rows[20:]])["warnings"]
    assert "repeated in row 23 (first, from row 22)" in warning


def test_a_gap_is_named_and_can_be_filled(dated):
    monitor, rows = dated
    kept = [*rows[:12], *rows[22:]]
    (warning,) = monitor(kept)["warnings"]
    assert "gap of 10 periods, between rows 13 and 14" in warning and "--gaps missing" in warning
    filled = monitor(kept, "--gaps", "missing")
    assert filled["beliefs"] == monitor(rows, blank=rows[12:22])["beliefs"]
    assert filled["warnings"] == monitor(kept, "--gaps", "skip")["warnings"] == []


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("shift", [1, 2, 3]),
        ("Shift", ["Early", "Late", "Night"]),
        ("time", ["06:00", "14:00", "22:00"]),
    ],
)
def test_the_shifts_of_a_day_are_periods(table, watch, name, parts):
    def monitor(rows, *flags):
        columns = {"date": [f"{WORKDAYS[i // 3]:%F}" for i in rows]}
        columns |= {name: [parts[i % 3] for i in rows], "cost": [COSTS[i] for i in rows]}
        return watch(table(**columns), "--column", "cost", *flags)

    clean = monitor(range(60))
    assert clean["warnings"] == []
    assert monitor(range(59, -1, -1))["beliefs"] == clean["beliefs"]
    assert "repeated in row 13" in monitor([*range(11), *range(10, 60)])["warnings"][0]
    assert "gap of 15 periods" in monitor([*range(15), *range(30, 60)])["warnings"][0]


@pytest.mark.parametrize("name", ["weeks as %d/%m/%Y", "months as %Y-%m", "numbered periods"])
def test_shuffled_rows_are_sorted(table, watch, name):
    name, times = SERIES[name]
    order = np.random.default_rng(1).permutation(len(times))
    shuffled = watch(table(**{name: np.array(times)[order]}, cost=np.array(COSTS)[order]))
    assert shuffled["beliefs"] == watch(table(cost=COSTS[: len(times)]))["beliefs"]


def test_a_date_and_a_clock_in_two_columns_are_one_time(table, watch):
    rows, hours = [0, 2, 1, *range(3, 30), *range(36, 70)], every("h", 70)
    times, costs = [hours[i] for i in rows], [COSTS[i] for i in rows]
    one = watch(table(date=written(times, "%F %R"), cost=costs))
    assert watch(table(date=written(times, "%F"), time=written(times, "%R"), cost=costs)) == one
    assert "gap of 6 periods" in one["warnings"][0]


def test_a_week_entered_late_is_not_a_new_year(table, watch):
    weeks = [1, 2, *range(4, 21), 3]
    late = watch(table(week=weeks, cost=[COSTS[week - 1] for week in weeks]))
    assert late["beliefs"] == watch(table(cost=COSTS[:20]))["beliefs"]


def test_years_and_months_in_columns_of_their_own(table, watch):
    months = every("MS", 40)
    path = table(year=[m.year for m in months], month=[m.month for m in months], cost=COSTS[:40])
    assert watch(path)["warnings"] == watch(path)["notes"] == []


def test_weeks_that_start_again_each_year(table, watch):
    result = watch(table(week=[(40 + i) % 52 + 1 for i in range(130)], cost=COSTS[:130]))
    assert result["warnings"] == result["notes"] == []


def test_events_at_irregular_times_have_no_gaps(table, watch):
    waits = np.random.default_rng(2).exponential(30, 200).cumsum()
    times = [f"{START + timedelta(hours=wait):%F %T}" for wait in waits]
    assert watch(table(time=times, cost=COSTS[:200]))["warnings"] == []


def test_dates_that_read_two_ways_are_not_sorted(table, watch):
    dates = ["01/02/2025", "03/01/2025", "02/03/2025", "04/02/2025", "02/05/2025"]
    result = watch(table(date=dates, cost=COSTS[:5]))
    assert result["beliefs"] == watch(table(cost=COSTS[:5]))["beliefs"]
    assert "leaves the true order in doubt" in result["warnings"][0]


def test_one_date_that_cannot_be_read_does_not_silence_the_others(table, watch):
    dates = written(every("7D", 20), "%F")
    dates[5], dates[12], dates[13] = "2024-13-45", dates[13], dates[12]
    assert "goes back in row 15" in watch(table(date=dates, cost=COSTS[:20]))["warnings"][0]


@pytest.mark.parametrize(
    "dates",
    [
        pd.DatetimeIndex(every("7D", 20)),
        pd.DatetimeIndex(every("7D", 20)).tz_localize("CET"),
        pd.period_range("2024-01", periods=20, freq="M"),
        pd.Index([day.date() for day in every("7D", 20)]),
        pd.Index(written(every("7D", 20), "%d/%m/%Y")),
    ],
)
def test_in_python_dates_are_an_argument_or_the_index(dates):
    whole = pd.Series(COSTS[:20], dates)
    given = whole.iloc[[*range(5), *range(10, 20), 9]]
    whole.iloc[5:9] = np.nan
    expected = ps.monitor(MODEL, list(whole), threshold=0.3).beliefs
    for x, more in ((given, {}), (list(given), {"dates": list(given.index)})):
        assert "gap of 4 periods" in ps.monitor(MODEL, x, threshold=0.3, **more).warnings[0]
        filled = ps.monitor(MODEL, x, threshold=0.3, gaps="missing", **more)
        assert filled.beliefs.tolist() == expected.tolist()


HOURS = every("h", 48, "2024-11-04 06:00")
#: Tables in their true order, with a column that could be sorted into another.
AS_THEY_STAND = {
    "months with short years": {"date": written(every("MS", 8), "%d/%m/%y")},
    "fifteen years of months": {"date": written(every("MS", 180, "2005-01"), "%d.%m.%y")},
    "quarters with short years": {"date": written(every("QS", 9), "%d/%m/%y")},
    "a production day": {
        "date": [f"{hour - timedelta(hours=6):%F}" for hour in HOURS],
        "time": written(HOURS, "%R"),
    },
    "a clock with AM and PM": {"date": written(HOURS, "%F"), "time": written(HOURS, "%I:%M %p")},
    "lots": {"lot": ["P310", "P205", "P118", "P422", "P97", "P301"]},
    "work orders": {"order": ["W1001", "W1002", "W1003", "W1017", "W1018", "W1009"]},
    "batches": {"batch": [f"{i}-{j}" for i in (1, 2, 3) for j in (1, 2, 3, 4)]},
    "weeks beside other dates": {
        "week": [f"Week {i}" for i in range(1, 7)],
        "invoiced": [f"2024-02-{day:02}" for day in (1, 8, 8, 29, 15, 22)],
    },
}
IN_DOUBT = {
    "a fiscal year": {"period": [f"2024 {month:%b}" for month in every("MS", 12, "2024-04")]},
    "a clock of twelve hours": {"time": written(HOURS[:12], "%F %I:%M")},
}


@pytest.mark.parametrize("name", AS_THEY_STAND | IN_DOUBT)
def test_only_unambiguous_dates_reorder_a_table(table, watch, name):
    columns = (AS_THEY_STAND | IN_DOUBT)[name]
    costs = COSTS[: len(next(iter(columns.values())))]
    result = watch(table(**columns, cost=costs))
    assert result["beliefs"] == watch(table(cost=costs))["beliefs"]
    assert result["notes"] == []
    assert ["in doubt" in text for text in result["warnings"]] == [True] * (name in IN_DOUBT)


def test_sorting_by_a_column_that_is_not_named_for_time_is_a_warning(table, watch):
    dates = written(every("7D", 8), "%F")
    result = watch(table(expiry=[*dates[1:], dates[0]], cost=COSTS[:8]))
    assert "'expiry' goes back in row 9" in result["warnings"][0]


@pytest.mark.parametrize(("start", "warnings"), [(35, 1), (48, 0)])
def test_an_outage_of_a_day_is_no_holiday(table, watch, start, warnings):
    hours = written(every("h", 200), "%F %R")
    del hours[start : start + 24]
    assert len(watch(table(time=hours, cost=COSTS[:176]))["warnings"]) == warnings
