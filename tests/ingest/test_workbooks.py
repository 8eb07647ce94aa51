import zipfile
from datetime import UTC, datetime, time, timedelta

import pytest
from cases import content, make_case, places, write_case
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.ingest import read_case, workbook
from chainplan.tasks.validate import validate
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

PLAN = [("name", "test"), ("start", datetime(2027, 1, 4)), ("end", "3d"), ("default_scale", "day")]
STOCKS = ("node", "product", "initial")


def book_of(**sheets):
    book = Workbook()  # its empty first sheet stays
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def read(book, folder):
    book.save(folder / "case.xlsx")
    return read_case(folder / "case.xlsx")


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))


def test_a_workbook_gives_the_case_that_its_csv_files_do(tmp_path):
    book = book_of(
        README=[("Anything",)],
        Plan=[("My settings",), (), ("Setting", "Value", "Note"), *PLAN],
        Time_Scales=[("scale", "step"), ("day", "1 day"), ("hour", time(1))],
        products=[("Product",), (7,)],
        nodes=[("node", "kind"), ("A", "Site"), ("M", "MARKET")],
        stocks=[("Stock count",), (), (None, *STOCKS, "Same period use"), (), (None, "A", "7", 1.234, True)],
        lanes=[("lane", "origin", "destination", "kind", "lead time"), (1, "A", "M", "pipe", timedelta(hours=48))],
        markets=[("market", "product", "price"), ("M", 7.0, "13,75")],
        demand=[("market", "product", "start", "end", "quantity"), ("M", 7, datetime(2027, 1, 4, 6), 46393, 5)],
        _scratch=[("Anything",)],
    )
    expected = make_case(
        stocks="node,product,initial,same_period_use\nA,7,1.234,true",
        lanes="lane,origin,destination,kind,lead_time\n1,A,M,pipe,48h",
        markets="market,product,price\nM,7,13.75",
        demand="market,product,start,end,quantity\nM,7,2027-01-04T06:00,2027-01-06,5",
    )
    case, _ = validate(read(book, tmp_path), expectations=False)
    assert content(case) == content(expected)
    assert case["stocks"]["row"].item() == 5
    assert content(validate(read_case(tmp_path), expectations=False)[0]) == content(expected)


def test_settings_may_stand_in_one_row_or_beside_the_workbook(tmp_path):
    across = read(book_of(plan=list(zip(*PLAN, strict=True)), stocks=[STOCKS]), tmp_path)
    write_case(tmp_path)
    beside = read(book_of(stocks=[STOCKS]), tmp_path)
    assert across.errors == beside.errors == ()
    assert across.settings == beside.settings == make_case().settings


def test_a_workbook_may_hold_the_one_table_that_it_is_named_after(tmp_path):
    book_of(Sheet1=[STOCKS, ("A", "x", 2)]).save(write_case(tmp_path) / "stocks.xlsx")
    assert read_case(tmp_path).tables["stocks"].rows() == [(2, "A", "x", 2.0)]


def test_errors_name_the_sheet_and_the_row_on_screen(tmp_path):
    rows = [(), STOCKS, ("A", "x", "#DIV/0!"), (), ("A", datetime(2027, 1, 2), "=1+1"), ("A", 10**17 + 1, "1.234")]
    errors = read(book_of(plan=[*PLAN, ("gapp", 1)], stocks=rows, Demnd=[("market",)]), tmp_path).errors
    assert {place: error.reason.split(";")[0][:24] for place, error in zip(places(errors), errors, strict=True)} == {
        ("Demnd", None, None): "unknown table: this shee",
        ("plan", 5, "gapp"): "unknown setting",
        ("stocks", 3, "initial"): "is a spreadsheet error",
        ("stocks", 5, "initial"): "is a formula with no sav",
        ("stocks", 5, "product"): "is not text",
        ("stocks", 6, "initial"): "is ambiguous: set decima",
        ("stocks", 6, "product"): "is stored as a number th",
    }
    assert "did you mean 'demand'" in errors[0].reason


def test_a_formula_gives_its_saved_result(tmp_path):
    read(book_of(plan=PLAN, stocks=[STOCKS, ("A", "x", "=1+1"), ("A", "y", '=""')]), tmp_path)
    path = tmp_path / "case.xlsx"
    rewrite(path, b"<f>1+1</f>", b"<f>1+1</f><v>2</v>")
    rewrite(path, b'<c r="C3">', b'<c r="C3" t="str">')
    rewrite(path, b'<dimension ref="A1:C3"', b'<dimension ref="A1:A1"')
    raw = read_case(path)
    assert (raw.errors, raw.tables["stocks"]["initial"].to_list()) == ((), [2, None])


def test_the_zero_that_a_library_saves_for_a_formula_is_no_result(tmp_path):
    read(book_of(plan=PLAN, stocks=[STOCKS, ("A", "x", "=1-1")]), tmp_path)
    path = tmp_path / "case.xlsx"
    rewrite(path, b"<f>1-1</f>", b"<f>1-1</f><v>0</v>")
    assert places(read_case(path).errors) == [("stocks", 2, "initial")]
    rewrite(path, b'fullCalcOnLoad="1"', b"")  # as a spreadsheet saves it
    assert read_case(path).tables["stocks"]["initial"].item() == 0


def test_cells_are_read_as_they_are_shown(tmp_path):
    book = book_of(
        plan=PLAN,
        stocks=[STOCKS, ("A", 7, 5), (None, "=SUM(A1)"), ("B", "<b>x</b>")],
        shifts=[("calendar", "days", "opens", "closes"), ("c", "mon", time(6), 1)],
    )
    book["stocks"]["B2"].number_format = "000"
    book["stocks"]["B3"].data_type = "s"
    book["stocks"].merge_cells("A2:A3")
    book["stocks"].merge_cells("C2:C3")
    book["shifts"]["D2"].number_format = "hh:mm"
    tables = read(book, tmp_path).tables
    assert tables["stocks"].drop("row").rows() == [("A", "007", 5), ("A", "=SUM(A1)", 5), ("B", "<b>x</b>", None)]
    assert tables["shifts"].select("opens", "closes").row(0) == ("06:00", "24:00")


def test_dates_may_count_from_1904(tmp_path):
    book = book_of(plan=PLAN, demand=[("market", "product", "start", "quantity"), ("M", "x", 46391 - 1462, 1)])
    book.epoch = CALENDAR_MAC_1904
    raw = read(book, tmp_path)
    assert raw.settings.start == raw.tables["demand"]["start"].item() == datetime(2027, 1, 4, tzinfo=UTC)


def test_a_blank_sheet_is_an_absent_table(tmp_path):
    raw = read(book_of(plan=PLAN, stocks=[STOCKS], receipts=[]), tmp_path)
    assert (raw.errors, raw.tables) == ((), {})


@pytest.mark.parametrize(("data", "reason"), [(b"node,product", "damaged"), (b"\xd0\xcf\x11\xe0..", "password")])
def test_a_file_that_is_no_workbook_is_refused(tmp_path, data, reason):
    (tmp_path / "case.xlsx").write_bytes(data)
    with pytest.raises(InvalidCase, match=reason):
        read_case(tmp_path / "case.xlsx")


def test_a_workbook_that_unpacks_too_large_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InvalidCase, match="unpacks to more"):
        read(book_of(plan=PLAN), tmp_path)
