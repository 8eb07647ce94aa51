"""Rolling forward by the day, with classes of demand and working days."""

import pytest
from cases import day, read_short
from chainplan.tasks.audit import audit
from chainplan.tasks.orders.tables import order_tables
from chainplan.tasks.roll import LastPlan, roll_forward
from chainplan.tasks.validate import validate
from planning import solve_case
from roll.nights import rows

DEMAND = "product,start,quantity,kind,priority,customer,reference"


def nights(starts, settings=None, **tables):
    """Yields the case and the result of each night. `starts` are numbers of days. A table may depend on the day."""
    last = None
    for start in starts:
        given = {name: text(start) if callable(text) else text for name, text in tables.items()}
        raw = read_short({"start": str(day(start)), "end": str(day(14)), **(settings or {})}, **given)
        case, _ = roll_forward(raw, validate(raw, expectations=False)[0], last, ["stock", "receipts", "backlog"])
        solved = solve_case(case)
        last = LastPlan(case, solved.plan)
        yield case, solved


def carried(case):
    demand = case["demand"]
    return rows(
        demand.filter(demand["row"] < 0, demand["kind"] != "shipped"), "kind", "priority", "customer", "quantity"
    )


def test_a_late_order_keeps_its_priority_and_its_customer():
    """4 are on hand and 6 come on day 3. The urgent order that appears on day 1 gets those before Bo does."""

    def demand(start):
        urgent = f"|P,{day(3)},5,order,1,Ada,A" if start else ""
        return f"{DEMAND}|P,{day(0)},10,order,2,Bo,B{urgent}"

    tables = {"items": "product,source,lead_time,on_hand|P,buy,9d,4", "demand": demand}
    planned = list(nights([0, 1, 1, 2, 4], receipts=f"product,arrives_at,quantity|P,{day(3)},6", **tables))
    assert [carried(case) for case, _ in planned[1:]] == [[("order", 2, "Bo", size)] for size in (6, 6, 6, 5)]
    case, solved = planned[1]
    assert case["markets"]["opening_backlog"].item() == 0
    assert audit(case, solved.plan).ranks["orders", 1] == 0
    status = order_tables(case, solved.timeline, solved.plan)["order_status"]
    delivered = {reference: at.date() for reference, at in status["reference", "delivered_at"].rows()}
    assert delivered == {"A": day(3), "B": day(10)}


def test_a_late_forecast_stays_behind_the_orders_and_is_not_consumed_again():
    demand = f"product,start,quantity,kind|P,{day(0)},10,forecast|P,{day(2)},6,order"
    planned = list(nights([0, 1, 2, 3], items="product,source,lead_time,on_hand|P,buy,9d,6", demand=demand))
    for case, solved in planned[1:]:
        assert carried(case) == [("forecast", None, None, 10)]
        assert audit(case, solved.plan).ranks.get(("orders", None), 0) == 0
    assert [solved.plan["sales"]["demand"].sum() for _, solved in planned] == pytest.approx([16, 16, 16, 10])


def test_a_week_that_has_begun_keeps_the_classes_of_its_demand():
    demand = f"{DEMAND}|P,{day(0)},10,forecast,,,|P,{day(1)},4,order,2,Bo,B"
    tables = {"items": "product,source,lead_time,on_hand|P,buy,1w,5", "demand": demand}
    *_, (case, solved) = nights([0, 2, 3], {"bucket": "1w"}, **tables)
    assert carried(case) == [("forecast", None, None, 6), ("order", 2, "Bo", 4)]
    assert solved.plan["sales"]["delivered"].to_list() == pytest.approx([5, 5])


@pytest.mark.parametrize("zone", ["UTC", "Pacific/Auckland"])
def test_orders_stay_on_their_working_days_over_a_weekend(zone):
    """The part is released on Friday, and is due on Tuesday. The work centre has 8 hours on each working day."""
    tables = {
        "items": "product,source,lead_time|A,make,1d|C,buy,3d",
        "bom": "product,component,quantity|A,C,1",
        "work_centres": "work_centre,hours_per_day|shop,8",
        "routings": "product,work_centre,hours_per_unit|A,shop,1",
        "demand": f"product,start,quantity|A,{day(9)},8",
    }
    for _, solved in nights([4, 5, 7], {"working_days": "mon-fri", "timezone": zone}, **tables):
        plan = solved.plan
        times = [*plan["shipments"].filter(product="C")["released_at"].dt.convert_time_zone(zone).dt.date()]
        times += [*plan["production"]["start"].dt.convert_time_zone(zone).dt.date()]
        assert times == [day(4), day(8)]
        assert plan["resource_load"]["available"].tail(7).to_list() == [8, 8, 8, 8, 8, 0, 0]


def test_a_week_that_has_begun_keeps_the_hours_of_its_working_days():
    tables = {
        "items": "product,source|A,make",
        "work_centres": "work_centre,hours_per_day|shop,8",
        "routings": "product,work_centre,hours_per_unit|A,shop,1",
        "demand": f"product,start,quantity|A,{day(0)},10",
    }
    settings = {"working_days": "mon-fri", "timezone": "Pacific/Auckland", "bucket": "1w"}
    *_, (_, solved) = nights([0, 2], settings, **tables)
    assert solved.plan["resource_load"]["available"].to_list() == pytest.approx([40 - 10, 40])
