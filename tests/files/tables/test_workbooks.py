import datetime
import io
import zipfile

import numpy as np
import pytest

from pommp_sym import InputError
from pommp_sym.files.tables import long_workbook
from pommp_sym.files.tables import workbook as workbook_module

COSTS = [1.234, 987, 1032.5, 1005.25]
TABLE = [
    ["Week", "Cost", "Investigated"],
    *([datetime.date(2024, 1, i + 1), cost, i == 2] for i, cost in enumerate(COSTS)),
]


@pytest.fixture(autouse=True, params=["short", "long"])
def length(request, monkeypatch):
    """Every test also runs as if its workbook were long, and scanned in many chunks."""
    if request.param == "long":
        monkeypatch.setattr(long_workbook, "_LEAST_BYTES", 0)
        monkeypatch.setattr(long_workbook, "_CHUNK", 601)
    return request.param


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


def test_cells_keep_their_places_and_kinds(workbook, length):
    when = datetime.datetime(2024, 1, 2, 8, 30)
    rows = [[], [None, None, "a", True], [], [None, when.date(), 2, when], [None, " b "]]
    book = workbook_module.Workbook(workbook(data=rows))
    assert isinstance(book._book, long_workbook.LongWorkbook) == (length == "long")
    assert list(book.rows("data")) == [
        (2, ["", "", "a", "True"]),
        (4, ["", "2024-01-02 00:00:00", 2.0, "2024-01-02 08:30:00"]),
        (5, ["", " b "]),
    ]


def test_a_far_cell_is_not_read_as_a_rectangle(workbook):
    data = edited(workbook(data=TABLE), b'r="C5"', b'r="XFD1048576"')
    assert not long_workbook.is_long_and_plain(zipfile.ZipFile(io.BytesIO(data)))


@pytest.mark.parametrize("place", range(0, 40, 3))
def test_an_error_cell_is_found_anywhere(read, workbook, place):
    rows = [["cost"], *(["#REF!" if i == place else 100.5 + i] for i in range(40))]
    with pytest.raises(InputError, match=f"row {place + 2} has '#REF!'"):
        read(workbook(data=rows))
