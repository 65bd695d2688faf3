import datetime
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest

from pommp_sym import InputError
from pommp_sym.records import workbook as workbook_module

COSTS = [1.234, 987, 1032.5, 1005.25]
TABLE = [
    ["Week", "Cost", "Investigated"],
    *([datetime.date(2024, 1, i + 1), cost, i == 2] for i, cost in enumerate(COSTS)),
]


def edited(data, old, new):
    """The workbook with a change to its sheet's XML, as another program might have written it."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(buffer, "w") as target:
        assert old in source.read("xl/worksheets/sheet1.xml")
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "sheets",
    [
        {"data": TABLE},
        {"data": [["Costs"], [], *([None, *row] for row in TABLE)]},
        {"data": [*TABLE, [], ["Total", "=SUM(B2:B5)"]]},
        {"data": [*TABLE, [None, "=SUM(B2:B5)"]]},
        {"data": [*TABLE, [None, sum(COSTS)]]},
        {"data": [*TABLE[:2], [*TABLE[2], None, "a stray remark"], *TABLE[3:]]},
        {"cover": [["Version", 2]], "data": TABLE, "empty": []},
        {"data": TABLE, "hidden": TABLE},
    ],
)
def test_gives_the_same_history_as_the_clean_workbook(read, workbook, sheets):
    history = read(workbook(**sheets))
    assert history.observations.tolist() == COSTS
    assert history.investigated.tolist() == [False, False, True, False]
    assert history.label == "Cost"


def test_numbers_stored_as_text_mix_with_real_ones(read, workbook):
    history = read(workbook(data=[["cost"], [1.234], ["1.234,5"], [7]]))
    assert history.observations.tolist() == [1.234, 1234.5, 7]


def test_several_tables_need_a_sheet(read, workbook):
    data = workbook(North=TABLE, South=[["hours"], [5], [6], [9]])
    with pytest.raises(InputError, match=r"'North', 'South'.*--sheet"):
        read(data)
    with pytest.raises(InputError, match="did you mean South"):
        read(data, sheet="Suoth")
    assert read(data, sheet="south").observations.tolist() == [5, 6, 9]
    assert read(data, column="hours").observations.tolist() == [5, 6, 9]


def test_a_formula_is_its_saved_value_and_is_never_computed(read, workbook):
    data = workbook(data=[["week", "cost"], ["W1", 5], ["W2", "=2+2"], ["W3", 7]])
    with pytest.raises(InputError, match=r"row 3 has the formula '=2\+2' but not its value"):
        read(data)
    assert read(edited(data, b"<v />", b"<v>6</v>")).observations.tolist() == [5, 6, 7]
    empty_text = edited(data, b'<c r="B3">', b'<c r="B3" t="str">')
    np.testing.assert_equal(read(empty_text).observations, [5, np.nan, 7])


def test_an_error_cell_is_not_a_missing_value(read, workbook):
    with pytest.raises(InputError, match="row 3 has '#DIV/0!'"):
        read(workbook(data=[["cost"], [5], ["#DIV/0!"], [7]]))


def test_a_size_declared_too_small_loses_no_row(read, workbook):
    data = edited(workbook(data=TABLE), b'ref="A1:C5"', b'ref="A1:B2"')
    assert read(data).observations.tolist() == COSTS


def test_damage_is_refused(read, workbook):
    data = workbook(data=TABLE)
    for damaged in (data[: len(data) // 2], edited(data, b"</sheetData>", b"")):
        with pytest.raises(InputError, match="damaged"):
            read(damaged)


def test_the_limit_is_on_the_unpacked_size(read, workbook, monkeypatch):
    monkeypatch.setattr(workbook_module, "MAX_UNPACKED_MEGABYTES", 0.01)
    data = workbook(data=TABLE)
    assert len(data) < 10_000
    with pytest.raises(InputError, match="unpacks to more than"):
        read(data)


def formatted(values, code, hidden=(), **settings):
    """A workbook of one column, in this number format."""
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, value in settings.items():
        setattr(book, name, value)
    book.active.append(["x"])
    for row, value in enumerate(values, start=2):
        book.active.cell(row, 1, value).number_format = code
        book.active.row_dimensions[row].hidden = row in hidden
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("values", "code", "expected"),
    [
        ([0.017, 0.07, None, "3.5%", 1], "0.0%", [1.7, 7, 3.5, 100]),
        ([1.7, 7], '0.0"%"', [1.7, 7]),
        ([1.7, 7], "0.0\\%", [1.7, 7]),
        ([10 / 24, 26 / 24, 0], "[h]:mm", [10, 26, 0]),
        ([10 / 24, 26 / 24], "h:mm", [10, 26]),
        ([36 / 86400, 90 / 86400], "mm:ss", [0.01, 0.025]),
        ([1e10, 2e10], "yyyy-mm-dd", [1e10, 2e10]),
    ],
)
def test_a_format_says_what_a_number_means(read, values, code, expected):
    assert read(formatted(values, code)).observations.tolist() == expected


def test_hidden_rows_are_read_with_a_warning_unless_a_flag_says(read):
    data = formatted([5, 6, 8, 9], "0", hidden=(3, 5))
    assert "rows 3, 5; to leave them out give --hidden-rows skip" in read(data).warnings[0]
    for what, expected in (("skip", [5, 8]), ("read", [5, 6, 8, 9])):
        history = read(data, hidden_rows=what, empty_rows="missing")
        assert (history.observations.tolist(), history.warnings) == (expected, ())


def test_dates_from_1904():
    when = datetime.datetime(2024, 1, 2)
    data = formatted([when], "d/m/yy", epoch=datetime.datetime(1904, 1, 1))
    assert list(workbook_module.Workbook(data, print).rows("Sheet", []))[1] == (2, [str(when)])


def test_a_long_sheet_reports_progress_and_leaves_the_warning_filters(workbook, monkeypatch):
    monkeypatch.setattr(workbook_module, "QUICK_MEGABYTES", 0)
    data = edited(workbook(data=TABLE), b"<row ", b" " * 500_000 + b"<row ")
    filters, steps = list(warnings.filters), []
    list(workbook_module.Workbook(data, lambda *step: steps.append(step)).rows("data", []))
    assert (steps, warnings.filters) == ([(1, 2), (2, 2)], filters)


def test_cells_keep_their_places_and_kinds(workbook):
    when = datetime.datetime(2024, 1, 2, 8, 30)
    rows = [[], [None, None, "a", True], [], [None, when.date(), 2, when], [None, " b_x000D_ "]]
    book = workbook_module.Workbook(workbook(data=rows), print)
    assert list(book.rows("data", [])) == [
        (2, ["", "", "a", "True"]),
        (4, ["", "2024-01-02 00:00:00", 2.0, "2024-01-02 08:30:00"]),
        (5, ["", " b\r "]),
    ]
