"""The tables behind the order list and the grid. The cases are worked in `workshop.py`."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from chainplan.tasks.report import RunView
from chainplan.tasks.report.grid import INFLOWS, OUTFLOWS, planning_grid
from chainplan.tasks.report.orders import customer_orders, jobs, numbered_orders
from chainplan.tasks.report.receipts import open_order_advice
from hypothesis import given, settings
from hypothesis import strategies as st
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


def test_consecutive_batches_are_one_job_unless_each_is_an_order_of_its_own():
    def work(view):
        listed = jobs(view, numbered_orders(view))
        return listed.filter(kind="work").select(pl.col("quantity").round(6), "batches").rows()

    view = dairy()
    assert work(view) == [(60, 3)]
    for column in (pl.lit("1d").alias("lead_time"), pl.lit(5.0).alias("batch_cost")):
        inputs = {**view.inputs, "outputs": view.inputs["outputs"].with_columns(column)}
        assert work(RunView(view.run, view.tables, inputs)) == [(12, 1), (24, 1), (24, 1)]
    with_a_break = view.tables["orders"].filter(pl.col("release_at") != day(1))
    assert work(RunView(view.run, {"orders": with_a_break}, view.inputs)) == [(12, 1), (24, 1)]


def test_late_and_short_orders_come_first_with_their_causes():
    found = customer_orders(bikes()).select("reference", "status", "days_late", pl.col("cause").is_not_null())
    assert found.rows() == [
        ("SO-4", "short", None, True),
        ("SO-2", "late", 7, True),
        ("SO-1", "on_time", 0, False),
        ("SO-3", "on_time", 0, False),
    ]


def test_open_orders_are_too_late_through_a_recipe_too_early_or_not_needed():
    found = open_order_advice(bikes()).select("reference", "advice", "days").rows()
    assert found == [("PO-1", "too_late", -7), ("PO-3", "not_needed", None), ("PO-2", "too_early", 14)]


def one_stock(opening, uses, receipts, safety=0.0, **rules):
    """A stock with daily periods, whose planned orders make up for all that is missing."""
    place = {"node": "site", "product": "nut"}
    steady = place | {"opening": opening, "inflow": 0.0, "closing": 0.0}
    levels = [steady | {"start": day(at), "end": day(at + 1), "outflow": use} for at, use in enumerate(uses)]
    open_orders = [place | {"arrives_at": day(at), "quantity": size, "reference": f"{at}"} for at, size in receipts]
    inputs = {"receipts": pl.DataFrame(open_orders), "stocks": pl.DataFrame([place | {"safety_stock": safety} | rules])}
    return RunView({"start": START, "end": day(len(uses))}, {"inventory": pl.DataFrame(levels)}, inputs)


def test_safety_stock_needs_an_open_order_and_an_overdue_one_counts_once():
    assert open_order_advice(one_stock(10, [0, 6, 0], [(2, 5)]))["advice"].to_list() == ["not_needed"]
    assert open_order_advice(one_stock(10, [0, 6, 0], [(2, 5)], safety=5)).is_empty()
    assert open_order_advice(one_stock(10, [0, 0, 7], [(-3, 4)])).select("advice", "days").rows() == [("too_early", 2)]


def test_open_orders_that_hold_up_demand_come_before_those_for_safety_stock():
    def advice(view):
        return open_order_advice(view).select("reference", "late_for", "days").rows()

    # The first is in time for day 3, but the shelf has less than 5 from day 1. The second is too late for day 4,
    # and the shelf is bare from day 3.
    view = one_stock(10, [0, 6, 0, 9, 9, 0], [(3, 5), (5, 20)], safety=5, use_on_arrival=True, same_period_use=False)
    assert advice(view) == [("5", "demand", -2), ("3", "safety_stock", -2)]


def test_an_order_has_the_cause_of_most_of_its_wait_unless_it_was_overdue_and_ships_at_once():
    place = {"market": "town", "product": "nut"}
    orders = [place | {"reference": "at once", "due_at": day(-9), "delivered_at": day(0), "short": 0.0}]
    orders += [place | {"reference": f"{wait} days", "due_at": day(0), "delivered_at": day(wait)} for wait in (1, 3)]
    causes = enumerate(["lead_time", "resource_capacity", "resource_capacity"])
    shortages = [place | {"start": day(at), "end": day(at + 1), "cause": cause} for at, cause in causes]
    tables = {"order_status": pl.DataFrame(orders), "shortages": pl.DataFrame(shortages)}
    found = customer_orders(RunView({"start": START, "end": day(5)}, tables, {})).select("reference", "cause")
    assert found.rows() == [("3 days", "resource_capacity"), ("1 days", "lead_time"), ("at once", "overdue")]


@given(
    st.integers(0, 9),
    st.lists(st.integers(0, 6), min_size=6, max_size=6),
    st.dictionaries(st.integers(1, 6), st.integers(1, 9), min_size=1),
)
@settings(derandomize=True, max_examples=15, deadline=None)
def test_an_open_order_is_needed_when_all_before_it_is_used_up(opening, uses, receipts):
    expected = {}
    supply = opening
    for at, size in sorted(receipts.items()):
        needed = next((period for period in range(6) if sum(uses[: period + 1]) > supply), None)
        if needed != at:
            expected[f"{at}"] = "not_needed" if needed is None else "too_late" if needed < at else "too_early"
        supply += size
    found = open_order_advice(one_stock(opening, uses, receipts.items()))
    assert dict(found.select("reference", "advice").rows()) == expected
