"""Marked orders come back as firm. The cases are worked in `report/workshop.py`."""

import csv
import shutil
import zipfile
from datetime import date, datetime
from zoneinfo import ZoneInfo

import openpyxl
import polars as pl
import pytest
import xlsxwriter
from accept.marking import ALL, files, firm, ids, marker, ticked
from chainplan.schemas.case import InvalidCase
from chainplan.schemas.problems import UsageError
from chainplan.tasks.accept import accept, saving
from chainplan.tasks.accept.edits import time_text
from commands import answer, chainplan
from report.workshop import BIKE_SETTINGS, BIKES, dairy, planned, write_bikes, write_dairy


@pytest.fixture
def mark(tmp_path):
    return marker(tmp_path)


def test_accepted_orders_are_firm_in_the_next_run_and_never_doubled(tmp_path, mark):
    case = write_bikes(tmp_path / "case")
    book = mark(*ticked(2, 7.5, "Buy now"), *ticked(4))

    assert answer("accept", book, case, "--dry-run")["added"] == 2
    assert not (case / "firm_orders.csv").exists()
    assert "Accepted 2 orders: 2 firm rows added" in chainplan("accept", book, case)[1]
    written = f"product,release_at,quantity,reference\nframe,2027-01-04,7.5,{ids(2)}\nbike,2027-01-25,4,{ids(4)}\n"
    assert (case / "firm_orders.csv").read_text() == written
    assert answer("accept", book, case)["unchanged"] == 2

    _, view = planned(case)
    assert view.table("orders").filter("firm")["quantity"].sort().round(6).to_list() == [4, 7.5]
    again = accept(mark(*ticked(2, 6), *ticked(4), view=view), str(case))
    assert (again.added, again.changed, again.unchanged) == (0, 1, 1)
    assert (case / "firm_orders.csv").read_text() == written.replace(",7.5,", ",6,")


def as_an_older_release_wrote_it(path):
    """The batches of a campaign were one job, and orders had no ids."""
    book = openpyxl.load_workbook(path)
    header, *rows = book["_details"].values
    kept = [
        "job",
        "kind",
        "product",
        "quantity",
        "lane",
        "machine",
        "mode",
        "firm",
        "release_at",
        "due_at",
        "departs_at",
    ]
    rows = [dict(zip(header, row, strict=True)) for row in rows]
    job = next(row["job"] for row in rows if row["kind"] == "work")
    del book["_details"]
    details = book.create_sheet("_details")
    for row in (
        dict(zip(kept, kept, strict=True)),
        *(row | {"job": job} if row["kind"] == "work" else row for row in rows),
    ):
        details.append([row[name] for name in kept])
    book["Make now"].cell(2, 1 + next(book["Make now"].values).index("Due")).value = None
    book.save(path)
    return path


def test_an_older_workbooks_job_becomes_its_batches_and_less_comes_off_the_last(tmp_path, mark):
    case = write_dairy(tmp_path / "case")
    book = as_an_older_release_wrote_it(mark(*ticked(2, 30, "Make now"), *ticked(2, sheet="Buy now"), view=dairy()))
    with pytest.raises(UsageError, match="the plan 'test'"):
        accept(book, str(write_bikes(tmp_path / "other")))
    accept(book, str(case))

    assert pl.read_csv(case / "firm_batches.csv")["quantity"].to_list() == [12, 18, 0]
    assert firm(case) == [("cheese", 12), ("cheese", 18), ("milk", 48)]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_a_text_file_keeps_its_spelling_and_notes(tmp_path, mark, encoding):
    case = write_bikes(tmp_path / "case")
    old = "Feste Aufträge\r\n\r\nQuantity;# Notiz;Product;Release At\r\n"
    old += '1,5;"für\nJörg";wheel;11.01.2027\r\n2;"a;b";frame;4.1.2027'
    (case / "firm_orders.csv").write_bytes(old.encode(encoding))

    accept(mark(*ticked(2, 5.125), *ticked(4)), str(case))

    new = old.replace('\n2;"a', '\n5,1250;"a').replace("At\r", "At;reference\r").replace("2027\r", "2027;\r")
    new += f";\r\n4;;bike;2027-01-25;{ids(4)}\r\n"
    assert (case / "firm_orders.csv").read_bytes() == new.encode(encoding)


def test_the_users_own_file_and_column_names_are_used(tmp_path, mark):
    case = write_bikes(tmp_path / "case")
    with (case / "plan.toml").open("a") as settings:
        settings.write('files.firm_orders = "Fixed"\ncolumns.firm_orders.product = "Material"\n')
    (case / "Fixed.csv").write_text("quantity,Material,release_at\n")

    accept(mark(*ticked(2)), str(case))

    assert (case / "Fixed.csv").read_text() == f"quantity,Material,release_at,reference\n5,frame,2027-01-04,{ids(2)}\n"


def test_a_parquet_case_gets_parquet_and_keeps_its_types(tmp_path, mark):
    case = write_bikes(tmp_path / "case")
    for path in list(case.glob("*.csv")):
        pl.read_csv(path).write_parquet(path.with_suffix(".parquet"))
        path.unlink()
    accept(mark(*ticked(2)), str(case))
    assert firm(case) == [("frame", 5)]

    old = {"product": ["wheel"], "release_at": [date(2027, 1, 11)], "quantity": [3], "_note": ["mine"]}
    pl.DataFrame(old).write_parquet(case / "firm_orders.parquet")
    accept(mark(*ticked(2, 5.5)), str(case))
    found = pl.read_parquet(case / "firm_orders.parquet").rows()
    assert found == [("wheel", date(2027, 1, 11), 3, "mine", None), ("frame", date(2027, 1, 4), 5.5, None, ids(2))]


def test_a_workbook_keeps_its_formulas_their_results_and_its_charts(tmp_path, mark):
    case = tmp_path / "case.xlsx"
    with xlsxwriter.Workbook(case) as book:
        tables = {name: csv.reader(map(str.strip, text.splitlines())) for name, text in BIKES.items()}
        for name, lines in (tables | {"plan": BIKE_SETTINGS.items()}).items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(lines):
                for column, cell in enumerate(cells):
                    sheet.write_string(row, column, cell)
        book.get_worksheet_by_name("items").write_formula("G2", "=2+3", None, 5)
        chart = book.add_chart({"type": "bar"})
        chart.add_series({"values": "=items!$G$2:$G$6"})
        book.add_worksheet("_chart").insert_chart("A1", chart)
    shutil.copy(case, tmp_path / "before.xlsx")

    accept(mark(*ticked(2)), str(case))
    accept(mark(*ticked(2, 6), *ticked(4)), str(case))

    assert firm(case) == [("bike", 4), ("frame", 6)]
    with zipfile.ZipFile(tmp_path / "before.xlsx") as before, zipfile.ZipFile(case) as after:
        changed = {name for name in before.namelist() if before.read(name) != after.read(name)}
    assert changed == {"[Content_Types].xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels"}


def test_every_bad_cell_is_named_and_nothing_is_written(tmp_path, mark):
    case = write_bikes(tmp_path / "case")
    before = files(case)

    def errors(*cells):
        with pytest.raises(InvalidCase) as refusal:
            accept(mark(*cells), str(case))
        assert files(case) == before
        return [(error.table, error.row, error.column, error.value) for error in refusal.value.errors]

    assert errors(*ticked(2, "lots"), (ALL, 3, "Accept", "maybe"), *ticked(4, -1)) == [
        (ALL, 2, "Quantity", "lots"),
        (ALL, 3, "Accept", "maybe"),
        (ALL, 4, "Quantity", "-1"),
    ]
    moved = (ALL, 2, "Release", datetime(2027, 1, 5))
    assert errors(*ticked(2), moved, *ticked(3), (ALL, 3, "Product", "bell"), *ticked(4), (ALL, 4, "Order", 9)) == [
        (ALL, 2, "Release", "2027-01-05 00:00:00"),
        (ALL, 3, "Product", "bell"),
        (ALL, 4, "Order", "9"),
    ]
    assert errors(*ticked(2, 6, "Buy now"), *ticked(2)) == [(ALL, 2, "Quantity", "5")]
    assert errors((ALL, 1, "Accept", "OK")) == [(ALL, 1, "Accept", None)]


def test_an_order_that_the_case_cannot_take_is_named_in_the_workbook(tmp_path, mark):
    case = write_bikes(tmp_path / "case", **{name: text.replace("frame", "body") for name, text in BIKES.items()})
    [error] = answer("accept", mark(*ticked(2), *ticked(4)), case, code=2)["errors"]
    assert [error[key] for key in ("table", "row", "column", "value")] == [ALL, 2, "Product", "frame"]
    assert not (case / "firm_orders.csv").exists()


def test_a_fault_at_the_second_file_undoes_the_first(tmp_path, mark, monkeypatch):
    case = write_dairy(tmp_path / "case")
    before = files(case)
    replace = saving.replace_file

    def failing(path, data):
        if path.name == "firm_batches.csv":
            assert (case / "firm_shipments.csv").exists()
            raise OSError("the disk is full")
        replace(path, data)

    monkeypatch.setattr(saving, "replace_file", failing)
    with pytest.raises(OSError, match="full"):
        accept(mark(*ticked(2), *ticked(3), view=dairy()), str(case))
    assert files(case) == before


def test_an_hour_that_occurs_twice_is_written_with_its_offset():
    night = datetime(2027, 10, 31, 2, tzinfo=ZoneInfo("Europe/Berlin"), fold=1)
    assert [time_text(night), time_text(night.replace(hour=4))] == ["2027-10-31 02:00:00+01:00", "2027-10-31 04:00:00"]
