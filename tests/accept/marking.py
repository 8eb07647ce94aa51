"""Workbooks with marked orders. The cases are worked in `report/workshop.py`."""

from pathlib import Path

import openpyxl
import polars as pl
from chainplan.tasks.publish.export import export
from chainplan.tasks.publish.sheets import buyers_sheets
from report.workshop import bikes, planned

ALL = "All orders"


def marker(folder):
    """Exports a run, and types into its cells: (sheet, row, column, value). Row 2 of the bikes is 5 frames."""

    def marked(*cells, view=None, name="orders.xlsx"):
        [path] = export({}, "xlsx", folder / name, buyers_sheets(view or bikes()))
        book = openpyxl.load_workbook(path)
        for sheet, row, column, value in cells:
            book[sheet].cell(row, 1 + next(book[sheet].values).index(column)).value = value
        book.save(path)
        return str(path)

    return marked


def ticked(row, quantity=None, sheet=ALL):
    return [(sheet, row, "Accept", "x"), *[(sheet, row, "Quantity", quantity)] * (quantity is not None)]


def ids(row):
    """Of that row of the bikes' orders."""
    return bikes().table("orders").sort("release_at")["order_id"][row - 2]


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def firm(case):
    orders = planned(case)[1].table("orders").filter("firm")
    return sorted(orders.select("product", pl.col("quantity").round(6)).rows())
