"""Forecasts, and open, firm and complete orders, where the last plan is taken to have been carried out."""

import pytest
from cases import day
from chainplan.tasks.orders.tables import order_tables
from chainplan.tasks.timescales import build_timeline
from roll.erp import plan_night
from roll.nights import at, night, rows

ITEMS = "product,source,lead_time"
DEMAND = "product,start,end,quantity,kind,reference"
END = {"end": str(day(21))}


def nights(days, settings=None, **files):
    """A file may depend on the day."""
    planned = [None]
    for today in days:
        given = {name: text(today) if callable(text) else text for name, text in files.items()}
        planned.append(plan_night(planned[-1], today, END | (settings or {}), **given))
    return planned[1:]


def carried_out(planned, table, time, *columns):
    """The rows of each plan that lie before the next one's start."""
    ends = [*((each.case.settings.start.date() - day(0)).days for each in planned[1:]), 99]
    found = ((row, end) for each, end in zip(planned, ends, strict=True) for row in each.rows(table, time, *columns))
    return [row for row, end in found if row[0] < end and row[-1]]


def delivered(planned):
    return carried_out(planned, "sales", "start", "delivered")


def test_a_forecast_with_no_end_is_served_once():
    demand = f"{DEMAND}|P,@0,,100,forecast,|P,@7,,100,forecast,|P,@3,,30,order,A"
    assert delivered(nights([0, 1, 1, 4, 8], items=f"{ITEMS}|P,buy,0d", demand=demand)) == [(0, 70), (3, 30), (7, 100)]


def test_a_forecast_that_had_begun_on_the_first_night_is_served_once():
    demand = f"{DEMAND}|P,@-1,,70,forecast,|P,@6,,10,forecast,"
    assert delivered(nights([0, 0, 2, 3], items=f"{ITEMS}|P,buy,0d", demand=demand)) == [(0, 60), (6, 10)]


@pytest.mark.parametrize("later", ["|P,@1,,30,order,A", "|P,@1,,30,shipped,A", "|P,@2,,30,shipped,A", ""])
def test_a_delivered_order_goes_on_consuming_once_however_the_file_keeps_it(later):
    def demand(today):
        return f"{DEMAND}|P,@0,@10,100,forecast,{later if today > 1 else '|P,@1,,30,order,A'}"

    planned = nights([0, 2, 5], items=f"{ITEMS}|P,buy,0d", demand=demand)
    assert delivered(planned) == [(today, 37 if today == 1 else 7) for today in range(10)]


def test_a_late_order_consumes_once_and_keeps_its_row():
    demand = f"{DEMAND}|P,@0,@10,100,forecast,|P,@1,,30,order,A"
    planned = nights([0, 2, 3], items=f"{ITEMS}|P,buy,5d", demand=demand)
    assert sum(quantity for _, quantity in delivered(planned)) == pytest.approx(100)
    assert [each.rows("order_status", "reference", "quantity", "delivered_at") for each in planned] == [
        [("A", 30, 5)]
    ] * 3


@pytest.mark.parametrize("billing", ["order", "delivery"])
def test_an_order_in_the_backlog_keeps_its_row_under_other_objectives(billing):
    """4 can be had each day, so A's 10 are complete on the 6th, and B's 5 on the 7th."""
    tables = {
        "supplies": "supplier,product,capacity_per_day\nmill,flour,4",
        "lanes": "lane,origin,destination,kind\nout,mill,town,carrier",
        "markets": f"market,product,price,backorders,backorder_cost_per_day,billing\ntown,flour,9,true,0.1,{billing}",
        "demand": "market,product,start,quantity,kind,reference\n"
        "town,flour,2027-01-04,10,order,A\ntown,flour,2027-01-05,5,order,B",
    }
    both = [("A", at(6)), ("B", at(7))]
    last = night(None, at(4), at(10), tables)
    for start, expected, left in (
        (at(5), both, [5, 6]),
        (at(5, 12), both, [5, 6]),
        (at(6), both, [2, 5]),
        (at(7), both[1:], [3]),
    ):
        last = night(last, start, at(10), tables)
        status = order_tables(last.case, build_timeline(last.case), last.plan)["order_status"]
        assert rows(status, "reference", "delivered_at") == expected
        assert sorted(status["quantity"].round(6)) == left


def test_a_complete_order_waits_for_its_last_line_and_is_delivered_once():
    demand = "product,start,quantity,kind,reference,ship_complete|P,@0,3,order,A,yes|Q,@2,4,order,A,yes"
    planned = nights([0, 1, 3, 5, 6], items=f"{ITEMS}|P,buy,0d|Q,buy,5d", demand=demand)
    assert carried_out(planned, "sales", "start", "product", "delivered") == [(5, "P", 3), (5, "Q", 4)]
    assert [each.rows("order_status", "delivered_at") for each in planned] == [*[[(5,), (5,)]] * 4, []]


def test_a_receipt_that_was_pulled_in_comes_once():
    planned = nights(
        [0, 2, 4, 5, 13],
        items=f"{ITEMS}|P,buy,3d",
        demand=f"{DEMAND}|P,@4,,100,order,A|P,@18,,100,order,B",
        receipts="product,arrives_at,quantity,reference|P,@12,100,PO-1",
    )
    assert delivered(planned) == [(4, 100), (18, 100)]
    assert [each.orders() for each in planned] == [[("P", 100, 15, 18)]] * 5


WAITING = {
    "bom": "product,component,quantity|A,C,1",
    "firm_orders": "product,release_at,quantity,reference|A,@1,10,WO-1",
}


@pytest.mark.parametrize("settings", [{}, {"move_overdue": True}, {"frozen_zone": "6d"}])
@pytest.mark.slow
def test_a_firm_order_that_was_waiting_is_made_once(settings):
    planned = nights([0, 1, 2, 3, 5, 6], settings, items=f"{ITEMS}|A,make,1d|C,buy,4d", **WAITING)
    assert carried_out(planned, "production", "start", "quantity") == [(4, 10)]


def test_beside_an_erp_a_firm_order_goes_on_waiting_past_its_date():
    items = f"{ITEMS},on_hand|A,make,1d,0|C,buy,9d,0"
    planned = nights([0, 2, 3], items=items, receipts="product,arrives_at,quantity|C,@4,10", **WAITING)
    assert [each.orders("firm") for each in planned] == [[("A", 10, 4, 5, True)]] * 3
    assert planned[2].ids == ["WO-1"]
    assert "still waiting" in planned[2].warnings


def test_an_open_work_order_is_started_once():
    planned = nights(
        [0, 1, 2, 9],
        items=f"{ITEMS}|A,make,3d|C,buy,0d",
        bom=WAITING["bom"],
        receipts="product,arrives_at,quantity,reference,started|A,@1,10,WO-1,no|A,@8,7,WO-2,no",
        demand=f"{DEMAND}|A,@4,,17,order,A",
    )
    assert carried_out(planned, "production", "start", "quantity") == [(0, 10), (1, 7)]
    assert delivered(planned) == [(4, 17)]


def test_work_in_progress_keeps_its_spread_hours():
    planned = nights(
        [0, 1, 2],
        items=f"{ITEMS}|A,make,4d",
        work_centres="work_centre,hours_per_day|shop,8",
        routings="product,work_centre,hours_per_unit|A,shop,2",
        demand=f"{DEMAND}|A,@4,,10,order,A",
    )
    assert planned[2].rows("resource_load", "start", "available")[:3] == [(2, 3), (3, 3), (4, 8)]


@pytest.mark.parametrize("on_hand", ["", "0"])
def test_the_frozen_zone_holds_each_order_of_a_period_and_no_pick(on_hand):
    planned = nights(
        [0, 1],
        {"frozen_zone": "7d"},
        items=f"{ITEMS},max_order,on_hand|A,make,1d,10,{on_hand}|C,buy,2d,,|D,buy,2d,,",
        bom="product,component,quantity,alternative_group,preference|A,C,1,chip,1|A,D,1,chip,2",
        demand=f"{DEMAND}|A,@5,,25,order,A",
    )
    orders = [("A", 5, 4, 5), ("A", 10, 4, 5), ("A", 10, 4, 5), ("C", 25, 2, 4)]
    assert planned[1].orders("firm", "change") == [(*order, True, "same") for order in orders]
    assert planned[1].case["firm_batches"].height == 3
