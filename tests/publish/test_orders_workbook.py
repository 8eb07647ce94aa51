"""The buyer's workbook. The cases are worked in `report/workshop.py`."""

from datetime import datetime

import openpyxl
import polars as pl
import pytest
from chainplan.flows import Lake
from chainplan.tasks.publish.export import export, without_noise
from chainplan.tasks.publish.sheets import buyers_sheets
from chainplan.tasks.report import RunView
from commands import answer
from hypothesis import given, settings
from hypothesis import strategies as st
from report.workshop import bikes, dairy, run_of, write_bikes

SHEETS = ["Buy now", "Make now", "All orders", "Reschedule", "Late orders", "About", "_details"]


def workbook(view, folder, days=None):
    [path] = export({}, "xlsx", folder / "orders.xlsx", buyers_sheets(view, days))
    return openpyxl.load_workbook(path)


def rows(sheet, *columns):
    header, *body = sheet.values
    return [tuple(row[header.index(column)] for column in columns) for row in body]


def january(day):
    return datetime(2027, 1, day)


def test_a_buyer_sees_what_to_release_and_what_is_wrong_in_local_time(tmp_path):
    book = workbook(bikes(), tmp_path)

    assert book.sheetnames == SHEETS
    bought = rows(book["Buy now"], "Supplier", "Product", "Quantity", "Release", "Due", "Cost")
    assert bought == [("forge", "frame", 5, january(4), january(25), 200)]
    assert rows(book["Make now"], "Product") == []
    assert rows(book["All orders"], "Order", "Product", "Quantity") == [(1, "frame", 5), (2, "bike", 8), (3, "bike", 4)]
    late = rows(book["Late orders"], "Reference", "Delivered", "Short", "Cause")
    assert late == [("SO-4", None, 3, "lead time"), ("SO-2", january(18), 0, "lead time")]
    assert rows(book["Reschedule"], "Supplier", "Reference", "Action", "Needed") == [
        ("forge", "PO-1", "expedite", january(4)),
        ("spokes", "PO-3", "cancel", None),
        ("spokes", "PO-2", "push out", january(25)),
    ]
    description = book["Buy now"]["E2"]
    assert (description.value, description.data_type) == ("=1+1", "s")
    assert (book["Buy now"].freeze_panes, book["Buy now"].auto_filter.ref) == ("A2", "A1:L2")


def test_now_can_be_longer_and_each_batch_has_its_row(tmp_path):
    assert rows(workbook(bikes(), tmp_path, days=8)["Make now"], "Product", "Quantity") == [("bike", 8)]
    batches = rows(workbook(dairy(), tmp_path, days=3)["Make now"], "Quantity", "Release")
    assert batches == [(12, january(4)), (24, january(5)), (24, january(6))]


def test_after_a_night_it_opens_on_what_is_new_or_changed(tmp_path):
    view = bikes()
    orders = view.table("orders").sort("release_at").with_columns(change=pl.Series(["resized", "same", "new"]))
    gone = orders[2].with_columns(order_id=pl.lit("W-GONE"), quantity=pl.lit(9.0))
    previous = pl.concat([orders[0].with_columns(quantity=pl.lit(7.0)), orders[1], gone])
    book = workbook(
        RunView(view.run, {**view.tables, "orders": orders}, {**view.inputs, "previous_orders": previous}), tmp_path
    )

    assert book.active.title == "New or changed"
    assert rows(book.active, "Change", "Order", "Product", "Quantity", "Quantity before") == [
        ("resized", 1, "frame", 5, 7),
        ("new", 3, "bike", 4, None),
        ("dropped", None, "bike", None, 9),
    ]
    assert set(rows(book["_details"], "plan", "run_id")) == {("bikes", view.run["run_id"])}
    assert rows(book["_details"], "order_id") == rows(book["All orders"], "Id")


def test_each_suppliers_reschedules_stand_together_behind_the_most_urgent(tmp_path):
    view = bikes()
    advice = view.table("reschedules").sort("reference").with_columns(supplier=pl.Series(["z", "z", "a"]))
    book = workbook(RunView(view.run, {**view.tables, "reschedules": advice}, view.inputs), tmp_path)
    assert rows(book["Reschedule"], "Supplier", "Action") == [("z", "expedite"), ("z", "push out"), ("a", "cancel")]


def test_a_short_form_has_no_machines_sites_or_markets(tmp_path):
    def headings(book):
        return {cell.value for sheet in book for cell in sheet[1]}

    made_up = {"Machine", "Mode", "To", "Site", "Market"}
    assert headings(workbook(dairy(), tmp_path)) >= made_up
    book = workbook(bikes(), tmp_path)
    assert not headings(book) & made_up
    assert rows(book["All orders"], "Product", "From") == [("frame", "forge"), ("bike", None), ("bike", None)]
    assert rows(book["Late orders"], "Customer", "Description") == [(None, None), ("Velo", "City bike")]


def test_a_run_from_before_the_order_tables_says_so(tmp_path):
    view = bikes()
    older = {name: frame for name, frame in view.tables.items() if not name.startswith("order")}
    book = workbook(RunView(view.run, older, view.inputs), tmp_path)
    assert "stored without its orders" in dict(book["About"].values)["No orders"]


def test_the_command_writes_the_orders_alone_or_with_the_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Lake("chainplan-lake").publish(run_of(write_bikes)[0].tables)

    def sheets(*options):
        [path] = (file for file in answer("export", *options)["files"] if file.endswith(".xlsx"))
        return openpyxl.load_workbook(path, read_only=True).sheetnames

    assert sheets("--to", "buy.xlsx") == sheets("--to", "all") == SHEETS
    assert (tmp_path / "all" / "sales.parquet").exists()
    assert {*SHEETS, "runs", "sales"} < set(sheets("--format", "xlsx"))
    assert sheets("--format", "xlsx", "--table", "sales") == ["sales"]


def test_csv_has_no_rounding_noise(tmp_path):
    noisy = [0.1599999999999998, 39.99999999997, -3e-13, 1234567890.1200001, float("inf"), None]
    [path] = export({"t": pl.DataFrame({"x": noisy})}, "csv", tmp_path)
    assert path.read_text().split() == ['"x"', "0.16", "40.0", "0.0", "1234567890.12", "inf"]


@given(st.integers(1, 999_999), st.integers(-18, 6))
@settings(derandomize=True, max_examples=100, deadline=None)
def test_a_number_of_any_size_loses_only_its_noise(digits, power):
    number = float(f"{digits}e{power}")
    [clean] = without_noise(pl.DataFrame({"x": [number * (1 + 2e-16 + 1e-16)]}))["x"]
    assert clean == (number if number < 1e12 else pytest.approx(number))
