"""The tables behind the order list and the grid. The cases are worked in `workshop.py`."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from chainplan.tasks.report import RunView
from chainplan.tasks.report.grid import INFLOWS, OUTFLOWS, planning_grid
from chainplan.tasks.report.orders import customer_orders
from report.joinery import planned_view
from report.workshop import bikes, dairy

START = datetime(2027, 1, 4, tzinfo=UTC)


def day(number):
    return START + timedelta(days=number)


def lines(view, product):
    grid = planning_grid(view).filter(product=product).select(pl.selectors.float().round(6))
    return {cells.name: cells.to_list() for cells in grid if cells.abs().sum()}


def test_the_grid_follows_scrap_phantoms_and_lead_times():
    assert lines(bikes(), "frame") == {
        "opening": [0, 10, 0, 5, 0],
        "open_orders": [10, 0, 0, 0, 0],
        "planned": [0, 0, 5, 0, 0],
        "recipes": [0, 10, 0, 5, 0],
        "released": [5, 0, 0, 0, 0],
        "closing": [10, 0, 5, 0, 0],
    }
    assert lines(bikes(), "wheel")["recipes"] == [0, 16, 0, 8, 0]
    bike = lines(bikes(), "bike")
    assert [bike["due"], bike["customers"], bike["backlog"]] == [[5, 8, 0, 0, 4], [5, 0, 8, 0, 4], [0, 8, 0, 0, 0]]


def test_the_grid_follows_yield_by_products_and_expiry():
    assert lines(dairy(), "cheese")["planned"] == [9, 18, 18, 0]
    assert lines(dairy(), "whey").keys() == {"opening", "by_products", "closing"}
    assert lines(dairy(), "whey")["by_products"] == [24, 48, 48, 0]
    milk = lines(dairy(), "milk")
    assert [milk["recipes"], milk["expired"], milk["planned"]] == [[24, 48, 48, 0], [16, 0, 0, 0], [48, 48, 0, 0]]


@pytest.mark.parametrize("view", [bikes, dairy])
def test_the_grid_adds_up(view):
    balance = pl.col("opening") + pl.sum_horizontal(INFLOWS) - pl.sum_horizontal(OUTFLOWS) - pl.col("closing")
    assert planning_grid(view()).select(balance.abs().max()).item() < 1e-6


def test_the_grid_shows_the_forecast_before_and_after_consumption(without_prefect, tmp_path):
    # A week's forecast of 70 began two days before the plan. Orders consume it first, and 5/7 of the rest is left.
    files = {
        "plan.toml": 'start = 2027-01-06\nend = "7d"',
        "items.csv": "product,source,on_hand\nnut,buy,500",
        "demand.csv": """product,start,end,quantity,kind
            nut,2027-01-04,,70,forecast
            nut,2027-01-11,2027-01-13,20,forecast
            nut,2027-01-04,,7,shipped
            nut,2027-01-05,,7,order
            nut,2027-01-12,,8,order""",
    }
    nut = lines(planned_view(tmp_path, files=files), "nut")
    assert nut["forecast"] == [50, 0, 0, 0, 0, 10, 10]
    assert nut["forecast_left"] == [40, 0, 0, 0, 0, 6, 6]
    assert nut["ordered"] == [7, 0, 0, 0, 0, 0, 8]


def test_an_open_order_that_is_pulled_in_counts_at_its_new_date():
    view = bikes()
    row = view.input("receipts").filter(reference="PO-3")["row"].item()
    pulled = pl.DataFrame({"kind": "receipt", "row": row, "planned_at": view.run["start"] + timedelta(weeks=1)})
    assert lines(RunView(view.run, {**view.tables, "order_dates": pulled}, view.inputs), "wheel")["open_orders"][
        :2
    ] == [58, 0]


def test_late_and_short_orders_come_first_with_their_causes():
    found = customer_orders(bikes()).select("reference", "status", "days_late", pl.col("cause").is_not_null())
    assert found.rows() == [
        ("SO-4", "short", None, True),
        ("SO-2", "late", 7, True),
        ("SO-1", "on_time", 0, False),
        ("SO-3", "on_time", 0, False),
    ]


def test_an_order_of_an_older_run_has_the_cause_of_most_of_its_wait_unless_it_was_overdue():
    place = {"market": "town", "product": "nut"}
    orders = [place | {"reference": "at once", "due_at": day(-9), "delivered_at": day(0), "short": 0.0}]
    orders += [place | {"reference": f"{wait} days", "due_at": day(0), "delivered_at": day(wait)} for wait in (1, 3)]
    causes = enumerate(["lead_time", "resource_capacity", "resource_capacity"])
    shortages = [place | {"start": day(at), "end": day(at + 1), "cause": cause} for at, cause in causes]
    tables = {"order_status": pl.DataFrame(orders), "shortages": pl.DataFrame(shortages)}
    found = customer_orders(RunView({"start": START, "end": day(5)}, tables, {})).select("reference", "cause")
    assert found.rows() == [("3 days", "resource_capacity"), ("1 days", "lead_time"), ("at once", "overdue")]
