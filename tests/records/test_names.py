"""Where a column names the periods, a row that is not named like them is not a period."""

from datetime import date, timedelta

import pandas as pd
import pytest

from pommp_sym import InputError

words = str.split
COSTS = [990.5, 1010, 960, 985, 1002, 970, 995, 950, 1005, 980, 1130, 1120]
WEEKS = [date(2025, 1, 6) + timedelta(weeks=i) for i in range(12)]
MONTHS = [date(2025, i + 1, 1) for i in range(12)]
NAMES = {
    **{form: [f"{day:{form}}" for day in WEEKS] for form in ("%F", "%d-%b", "%A %d %B", "w/c %D")},
    **{form: [f"{day:{form}}" for day in MONTHS] for form in ("%B", "%b-%y", "%Y-%m", "%YM%m")},
    **{form: [*map(form.format, range(94, 106))] for form in ("{}", "W{}", "Woche {}", "{}th")},
    "German": words("Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez"),
    "French": words("janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."),
    "Hungarian": words("jan. febr. március ápr. május június július aug. szept. okt. nov. dec."),
    "shifts": [f"{day} {shift}" for day in words("Mon Tue Wed Thu") for shift in words("a late n")],
    "weekdays": words("Mon Tue Wed Thu Fri Sat") * 2,
    "lots": [f"{chr(65 + i)}{chr(80 - i)}-{7 * i}" for i in range(12)],
    "typed in several ways": [*WEEKS[:8], "3/3/25", "10 Mar", "2025-03-17 (est.)", "2025-03-24*"],
}
FOOTERS = {
    "none": [],
    "one": [("Target", 1000)],
    "with figures": [("Limit", 1200), ("3 sigma, 99.7% of 52", 1100)],
    "three": [("Average", 1008.1), ("Target", 1000), ("Budget", 990)],
    "other units": [("Variance", "1.6%"), ("Margin", 12), ("Count", "12 weeks"), ("", 7)],
    "longer than the table": [(f"Item {chr(97 + i)}", 900 + i) for i in range(20)],
}


def table(rows, header="period"):
    return f"{header},cost\n" + "".join(f'"{name}",{value}\n' for name, value in rows)


def periods(names):
    return list(zip(NAMES[names], COSTS, strict=True))


@pytest.mark.parametrize("header", ["period", "x"])
@pytest.mark.parametrize("names", NAMES)
def test_a_footer_is_left_out_with_a_note(read, names, header):
    for footer in FOOTERS.values():
        history = read(table(periods(names) + footer, header), column="cost", gaps="skip")
        assert (history.observations.tolist(), history.warnings) == (COSTS, ())
        assert ("not periods: row" in str(history.notes)) == bool(footer)


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize(("header", "figure"), [("period", max), ("period", sum), ("x", sum)])
def test_quarters_among_shorter_periods(read, names, header, figure):
    rows = periods(names)
    for end in (12, 9, 6, 3):
        rows.insert(end, (f"Q{end // 3}", figure(COSTS[end - 3 : end])))
    assert read(table(rows, header), column="cost").observations.tolist() == COSTS


@pytest.mark.parametrize(("place", "name"), [(0, "Opening balance"), (5, "Xmas"), (5, "Plan 2")])
def test_an_unexplained_row_above_the_foot_is_left_out_with_a_warning(read, place, name):
    rows = periods("%F")
    rows.insert(place, (name, 1000))
    history = read(table(rows))
    assert history.observations.tolist() == COSTS
    assert f"row {place + 2} ({name!r})" in history.warnings[0]
    assert len(read(table(rows), rows=(2, 14)).observations) == 13


def test_an_open_range_of_rows_does_not_vouch_for_the_footer(read):
    text = table(periods("%F") + FOOTERS["three"])
    assert read(text, rows=(3, 10**9)).observations.tolist() == COSTS[1:]


@pytest.mark.parametrize("name", ["", "45740"])
def test_a_name_that_may_be_a_periods_is_kept_inside_and_refused_at_the_foot(read, name):
    rows = periods("%F")
    assert read(table([*rows[:5], (name, COSTS[5]), *rows[6:]])).observations.tolist() == COSTS
    with pytest.raises(InputError, match=r"row 13 is not named like the periods.*--rows"):
        read(table([*rows[:11], (name, COSTS[11])]))


def test_a_footer_that_records_an_investigation_is_a_warning(read):
    text = "week,cost,investigated\nW1,7,\nW2,8,\nW3,9,\nRepair,,yes\n"
    assert "row 5 ('Repair')" in read(text).warnings[0]


@pytest.mark.parametrize(
    "names",
    [
        words("sty lut mar kwi maj cze lip sie wrz paź lis gru"),
        words("Ann Bo Cy May Ann Bo Cy Jan Ann Bo Di Ed"),
        [f"{shift} {day}" for day in range(1, 7) for shift in ("Day", "Night")],
    ],
)
def test_names_of_no_one_kind_lose_no_row(read, names):
    rows = list(zip(names, COSTS, strict=True))
    assert read(table(rows)).observations.tolist() == COSTS
    below = read(table(rows + FOOTERS["three"]))
    assert len(below.rows) == 12 or "below a total: rows 15, 16" in below.warnings[0]


def test_the_months_beside_a_year_name_the_periods(read):
    text = "year,month,cost\n2025,Jan,7\n2025,Feb,8\n2025,Mar,9\n2025,Q1,8\n2025,Apr,6\n"
    assert read(text).observations.tolist() == [7, 8, 9, 6]


@pytest.mark.parametrize("index", [None, WEEKS])
@pytest.mark.parametrize("width", [1, 2, 3])
def test_a_frame_with_no_names_as_pandas_writes_it(read, index, width):
    text = pd.DataFrame([[cost] * width for cost in COSTS], index).to_csv()
    assert read(text, column="0").observations.tolist() == COSTS


def test_other_numbers_over_the_columns_are_not_taken_as_a_period(read):
    with pytest.raises(InputError, match="row 1 is not named like"):
        read(table(periods("%F"), "").replace("cost", "2025"))


def test_periods_that_change_their_name_are_not_taken_for_a_footer(read):
    def renamed(first, later):
        return table((f"{first if i < 8 else later} {i + 1}", cost) for i, cost in enumerate(COSTS))

    assert read(renamed("января", "февраля")).observations.tolist() == COSTS
    with pytest.raises(InputError, match="row 10 is not named like the periods"):
        read(renamed("Week", "Woche"))


@pytest.mark.parametrize(
    ("names", "foot"),
    [
        ("Woche {}", ["Week 106"]),
        ("{}", ["Budget 2024", "Budget 2025", "Budget 2026"]),
        ("{}", ["+3s", "-3s"]),
        ("{}", ["5%", "50%", "95%"]),
        ("%F", ["2025-03-31 forecast"]),
        ("%b-%y", ["Dec-24 (prior year)"]),
        ("%B", ["Janury"]),
    ],
)
def test_a_foot_that_may_or_may_not_be_periods_is_refused(read, names, foot):
    with pytest.raises(InputError, match=r"row 14 is not named like the periods.*--rows"):
        read(table(periods(names) + [(name, 1000) for name in foot], "run"), column="cost")
