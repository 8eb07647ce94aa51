"""Rolling forward with lead times, long batches, shelf life, orders against a forecast and overdue work."""

from dataclasses import replace

import polars as pl
import pytest
from chainplan.tasks.ingest import read_case
from chainplan.tasks.roll import LastPlan, roll_forward
from chainplan.tasks.validate import validate
from planning import solve_case
from roll.nights import at, night, rolled, rows

END = at(14)
COST = {"objective": "cost"}
SHOP = {
    "supplies": "supplier,product,unit_cost\nmill,flour,1",
    "lanes": "lane,origin,destination,kind\nin,mill,plant,carrier\nout,plant,town,carrier",
    "stocks": "node,product,holding_cost_per_day\nplant,flour,0.01",
    "markets": "market,product,must_serve\ntown,flour,true",
    "demand": "market,product,start,quantity\ntown,flour,2027-01-10,10",
}


def nights(tables, *starts, settings=COST, carry=("stock",)):
    planned = [None]
    for start in starts:
        planned.append(night(planned[-1], start, END, tables, settings, carry))
    return planned[1:]


def purchases(planned):
    return rows(planned.plan["shipments"].filter(lane="in"), "released_at", "arrives_at", "quantity")


def demand_by_day(planned):
    return planned.plan["sales"].sort("start")["demand"].to_list()


SLOW = SHOP | {"supplies": "supplier,product,unit_cost,lead_time,order_cost\nmill,flour,1,6d,5"}


def test_a_released_purchase_does_not_recede_and_is_bought_once():
    planned = nights(SLOW, at(4), at(5), at(8, 12), at(10), at(10), at(11))
    for each in planned[:-1]:
        assert purchases(each) == [(at(4), at(10), 10)]
        assert rows(each.plan["ledger"], "category", "amount")[-2:] == [("order", -5), ("purchase", -10)]
        assert each.plan["inventory"].filter(end=END)["closing"].item() == pytest.approx(0)
    assert purchases(planned[-1]) == []


@pytest.mark.parametrize("frozen", ["0m", "9d"])
def test_a_released_purchase_that_the_case_now_lists_as_a_receipt_comes_once(frozen):
    first = night(None, at(4), END, SLOW, COST)
    listed = SLOW | {"receipts": "node,product,arrives_at,quantity\nplant,flour,2027-01-10,10"}
    second = night(first, at(5), END, listed, COST | {"frozen_zone": frozen})
    assert purchases(second) == []
    assert "replace the last plan's 10 under way" in second.warnings


def test_a_lead_time_in_working_days_runs_over_the_weekend():
    tables = SHOP | {
        "supplies": "supplier,product,unit_cost,lead_time\nmill,flour,1,2wd",
        "demand": "market,product,start,quantity\ntown,flour,2027-01-12,10",
    }
    *_, saturday = nights(tables, at(7), at(9))
    assert purchases(saturday) == [(at(8), at(12), 10)]


def test_an_order_in_packs_that_has_begun_to_flow_runs_to_its_end():
    tables = SHOP | {
        "supplies": "supplier,product,unit_cost,order_multiple\nmill,flour,1,4",
        "lanes": "lane,origin,destination,kind\nin,mill,plant,pipe\nout,plant,town,carrier",
    }
    _, second = nights(tables, at(4), at(9, 3), settings=COST | {"frozen_zone": "1h"})
    assert rows(second.case["receipts"], "arrives_until", "quantity") == [(at(10), 12 * 21 / 24)]
    assert purchases(second) == []


PERISHABLE = SHOP | {
    "stocks": "node,product,initial,shelf_life,holding_cost_per_day\nplant,flour,30,3d,0.01",
    "demand": "market,product,start,quantity\ntown,flour,2027-01-05,10\ntown,flour,2027-01-08,10",
}


def test_a_lot_keeps_its_age():
    _, second, third, fourth = nights(PERISHABLE, at(4), at(5), at(6), at(7))
    assert rows(second.case["stock_lots"], "quantity", "expires_at") == [(30, at(7))]
    assert rows(third.case["stock_lots"], "quantity", "expires_at") == [(20, at(7))]
    assert rows(third.plan["inventory"].filter(pl.col("expired") > 0), "end", "expired") == [(at(7), 20)]
    assert (fourth.case["stock_lots"].height, fourth.case["stocks"]["initial"].item()) == (0, 0)
    assert purchases(fourth) == [(at(7), at(7), 10)]


def test_a_lot_that_could_leave_when_the_week_began_can_leave_until_it_ends():
    tables = PERISHABLE | {
        "time_scales": "scale,step\nweek,1w",
        "stocks": "node,product,initial,shelf_life,scale\nplant,flour,30,1d,week",
    }
    *_, last = nights(tables, at(4), at(6), at(7))
    assert purchases(last) == []
    assert rows(last.plan["inventory"], "outflow", "expired") == [(0, 0), (10, 10)]


def test_the_cases_own_lots_count_as_its_opening_stock_unless_stock_is_carried():
    tables = SHOP | {"stock_lots": "node,product,quantity,expires_at,reference\nplant,flour,12,2027-02-01,L7"}
    first = night(None, at(4), END, tables, COST)
    own, warnings = rolled(first, at(11), END, tables, COST)
    carried, _ = rolled(first, at(11), END, tables, COST, ["stock"])
    assert rows(own["stock_lots"], "quantity") == [(12,)]
    assert "differs from the last plan's 2" in str(warnings[0])
    assert rows(carried["stock_lots"], "quantity", "reference") == [(2, "L7")]


def test_a_negative_opening_stock_is_no_debt():
    tables = SHOP | {"stocks": "node,product,initial\nplant,flour,-4"}
    _, second = nights(tables, at(4), at(5))
    assert second.plan["shipments"].filter(lane="in")["quantity"].sum() == pytest.approx(10)


KILN = {
    "stocks": "node,product,initial\nplant,clay,100\nplant,pot,\nplant,shard,",
    "machines": "machine,node\nkiln,plant",
    "modes": "machine,mode\nkiln,fire",
    "outputs": "machine,mode,product,batch_time,lead_time,yield_rate,unit_cost\nkiln,fire,pot,3d,4d,0.8,1",
    "inputs": "machine,mode,product,component,quantity,scrap\nkiln,fire,pot,mix,1,0.5",
    "phantoms": "product,component,quantity\nmix,clay,2",
    "by_products": "machine,mode,product,by_product,quantity,lead_time\nkiln,fire,pot,shard,0.2,3d",
    "resources": "resource,hours_per_day\ncrew,8",
    "resource_use": "machine,mode,product,resource,hours_per_batch\nkiln,fire,pot,crew,15",
    "firm_batches": "machine,mode,product,start,quantity\nkiln,fire,pot,2027-01-04,10",
}


def test_a_long_batch_keeps_its_machine_and_its_hours_and_brings_all_its_goods():
    *_, third = nights(KILN, at(4), at(5), at(6))
    assert rows(third.case["receipts"], "product", "arrives_at", "quantity") == [("pot", at(8), 8), ("shard", at(7), 2)]
    assert rows(third.case["downtime"], "machine", "end") == [("kiln", at(7))]
    assert third.plan["resource_load"].sort("start")["available"].head(2).to_list() == pytest.approx([3, 8])
    closing = rows(third.plan["inventory"].filter(end=END), "product", "closing")
    assert closing == [("clay", 70), ("pot", 8), ("shard", 2)]


def test_a_long_batch_takes_no_hours_on_a_day_on_which_its_machine_is_down():
    _, second = nights(KILN | {"downtime": "machine,start,end\nkiln,2027-01-06,2027-01-07"}, at(4), at(5))
    assert second.plan["resource_load"].sort("start")["available"].head(4).to_list() == pytest.approx([3, 8, 3, 8])


def test_overdue_firm_work_is_done_once():
    firm = "machine,mode,product,start,quantity\nkiln,fire,pot,2027-01-02,10"
    settings = COST | {"move_overdue": True}
    planned = nights(KILN | {"firm_batches": firm}, at(4), at(4), at(7), at(8), settings=settings)
    assert [each.plan["production"].height for each in planned] == [1, 1, 0, 0]

    more = KILN | {"firm_batches": firm + "\nkiln,fire,pot,2027-01-03,5"}
    last = planned[-1]
    for start, batches in ((at(9), [(at(9), 5)]), (at(9), [(at(9), 5)]), (at(10), [])):
        last = night(last, start, END, more, settings, ["stock"])
        assert rows(last.plan["production"], "start", "quantity") == batches


def with_orders(*orders):
    """A forecast of 100 over the ten days, which are one forecast period."""
    demand = ["2027-01-04,2027-01-14,100,forecast,", *orders]
    return SHOP | {
        "time_scales": "scale,step\nmonth,1mo",
        "stocks": "node,product,initial\nplant,flour,500",
        "markets": "market,product,backorders,lost_sale_cost,backorder_cost_per_day,forecast_scale\n"
        "town,flour,true,99,1,month",
        "demand": "market,product,start,end,quantity,kind,reference\n"
        + "\n".join(f"town,flour,{row}" for row in demand),
    }


def test_orders_that_are_past_are_left_out_and_still_consume_the_forecast():
    tables = with_orders("2027-01-01,,4,order,old", "2027-01-04,,20,order,A", "2027-01-13,,10,order,B")
    first, again, second, third = nights(tables, at(4), at(4), at(5), at(7))
    assert demand_by_day(first) == demand_by_day(again) == pytest.approx([31, *[7] * 8, 17])
    assert demand_by_day(second) == pytest.approx([*[7] * 8, 17])
    assert demand_by_day(third) == pytest.approx([*[7] * 6, 17])
    assert "left out, and so are 1 more" in third.warnings


def test_a_delivered_order_that_the_case_has_dropped_still_consumes_the_forecast():
    first = night(None, at(4), END, with_orders("2027-01-04,,30,order,A"), COST)
    assert demand_by_day(night(first, at(5), END, with_orders(), COST, ["stock"])) == pytest.approx([7] * 9)


def test_an_overdue_order_that_the_last_run_did_not_see_is_added_once():
    first = night(None, at(4), END, with_orders("2027-01-04,,30,order,A"), COST)
    tables = with_orders("2027-01-04,,32,order,A", "2027-01-04,,5,order,new")
    second = night(first, at(5), END, tables, COST, ["stock"])
    assert demand_by_day(second) == pytest.approx([7 + 2 + 5, *[7] * 8])
    assert demand_by_day(night(second, at(6), END, tables, COST, ["stock"])) == pytest.approx([7] * 8)


def test_an_order_that_is_spread_is_delivered_once():
    planned = nights(with_orders("2027-01-04,2027-01-07,30,order,A"), at(4), at(5), at(6), at(7), at(8))
    assert [demand_by_day(each)[0] for each in planned] == pytest.approx([17, 17, 17, 7, 7])


def test_a_plan_of_an_older_release_lacks_three_columns():
    tables = KILN | SHOP | {"stocks": KILN["stocks"] + "\nplant,flour,"}
    tables["outputs"] = "machine,mode,product,unit_cost\nkiln,fire,pot,1"
    tables["resource_use"] = "machine,mode,product,resource,hours_per_batch\nkiln,fire,pot,crew,5"
    first = night(None, at(4), END, tables, COST)
    lacking = {"shipments": "released_at", "production": "arrives_at", "inventory": "expired"}
    emptied = {name: first.plan[name].with_columns(pl.when(False).then(column)) for name, column in lacking.items()}
    for start in (at(4, 12), at(13, 12)):
        cases = [
            rolled(last, start, END, tables, COST)[0] for last in (first, replace(first, plan=first.plan | emptied))
        ]
        assert all(cases[0][name].equals(cases[1][name]) for name in cases[0].tables)


@pytest.mark.slow
def test_a_short_form_case_is_planned_night_after_night(tmp_path):
    files = {
        "items": "product,source,lead_time,on_hand\nbike,make,1d,\nframe,buy,3d,2",
        "bom": "product,component,quantity\nbike,frame,1",
        "demand": "product,start,quantity,kind\nbike,2027-01-05,2,order\nbike,2027-01-09,5,order",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    last = None
    delivered = []
    for day in range(4, 11):
        (tmp_path / "plan.toml").write_text(f'start = 2027-01-{day:02}\nend = 2027-01-14\nbucket = "1d"')
        raw = read_case(tmp_path)
        case, _ = roll_forward(raw, validate(raw, expectations=False)[0], last, ["stock", "receipts", "backlog"])
        last = LastPlan(case, solve_case(case).plan)
        delivered.append(last.plan["sales"].filter(start=at(day))["delivered"].sum())
        assert last.plan["inventory"].filter(end=END)["closing"].sum() == pytest.approx(0, abs=1e-6)
    assert delivered == pytest.approx([0, 2, 0, 0, 0, 5, 0], abs=1e-6)
