"""Who is served, and when, each with the result that a planner expects. Day 0 is Monday 4 January 2027."""

from datetime import UTC, datetime

import polars as pl
import pytest
from cases import checked, checked_short, day
from chainplan.tasks.orders.tables import order_tables
from planning import solve_case

START = datetime(2027, 1, 4, tzinfo=UTC)


class Planned:
    def __init__(self, case, warnings):
        solved = solve_case(case)
        assert solved.status == "optimal"
        self.warnings = warnings
        self.tables = solved.plan | order_tables(case, solved.timeline, solved.plan)

    def releases(self):
        """The product, day and quantity of each order."""
        return in_days(self.tables["orders"], "product", "release_at", "quantity")

    def deliveries(self):
        return in_days(self.tables["sales"].filter(pl.col("delivered") > 0), "product", "start", "delivered")

    def completed(self):
        """The day on which each customer's order is complete, in the order of their due days."""
        return [done for _, done in in_days(self.tables["order_status"], "due_at", "delivered_at")]


def in_days(table, *columns):
    return sorted(table.select(columns).with_columns((pl.col(pl.Datetime) - START).dt.total_days()).rows())


def planned(settings=None, *, due=(), **tables):
    """Each of `due` is a product, a day and a quantity, and may have a kind and a priority."""
    rows = [[product, day(when), quantity, *(rest or ["order"]), ""][:5] for product, when, quantity, *rest in due]
    demand = "|".join(["product,start,quantity,kind,priority", *(",".join(map(str, row)) for row in rows)])
    return Planned(*checked_short(settings, demand=demand, **tables))


def test_a_forecast_does_not_take_the_parts_of_a_later_order():
    plan = planned(
        items="product,source,lead_time,on_hand | A,make,, | B,make,, | R,buy,35d,10",
        bom="product,component,quantity | A,R,1 | B,R,1",
        due=[("A", 0, 10, "forecast"), ("B", 7, 10)],
    )
    assert plan.deliveries() == [("A", 35, 10), ("B", 7, 10)]


def test_stock_is_kept_for_a_later_order_with_a_higher_priority():
    plan = planned(
        items="product,source,lead_time,on_hand | A,buy,21d,100",
        due=[("A", 2, 80, "order", 2), ("A", 4, 80, "order", 1)],
    )
    assert plan.deliveries() == [("A", 2, 20), ("A", 4, 80), ("A", 21, 60)]
    assert plan.completed() == [21, 4]
    assert plan.releases() == [("A", 0, 60)]


def test_an_overdue_order_gets_all_hours_until_it_is_complete():
    plan = planned(
        {"end": "25d"},
        items="product,source | A,make",
        work_centres="work_centre,hours_per_day | line,10",
        routings="product,work_centre,hours_per_unit | A,line,1",
        due=[("A", -3, 200), *(("A", when, 10, "forecast") for when in range(25))],
    )
    assert plan.completed() == [19]


def test_safety_stock_is_on_the_shelf_after_each_weeks_issue():
    plan = planned(
        {"bucket": "1w", "end": "4w"},
        items="product,source,lead_time,on_hand,safety_stock | A,buy,1w,100,80",
        due=[("A", 7 * week, 100) for week in range(4)],
    )
    assert plan.releases() == [("A", 0, 180), ("A", 7, 100), ("A", 14, 100)]


def test_a_small_late_order_is_served_from_the_purchase_that_fills_safety_stock():
    plan = planned(items="product,source,lead_time,safety_stock | A,buy,7d,500", due=[("A", 2, 3)])
    assert plan.releases() == [("A", 0, 503)]
    assert plan.deliveries() == [("A", 7, 3)]


def test_one_unit_is_bought_beside_millions_that_are_late():
    plan = planned(
        {"end": "14d"},
        items="product,source,lead_time,min_order,order_cost | bulk,buy,10d,, | tool,buy,1d,2,50",
        due=[("bulk", 1, 5_000_000), ("tool", 5, 1)],
    )
    assert plan.releases() == [("bulk", 0, 5_000_000), ("tool", 4, 2)]


def test_four_levels_of_a_day_each_take_four_days():
    plan = planned(
        items="product,source,lead_time,on_hand | A,make,1d, | B,make,1d, | C,make,1d, | D,make,1d, | R,buy,1d,5",
        bom="product,component,quantity | A,B,1 | B,C,1 | C,D,1 | D,R,1",
        due=[("A", 11, 5)],
    )
    assert plan.releases() == [("A", 10, 5), ("B", 9, 5), ("C", 8, 5), ("D", 7, 5)]


def test_a_lead_time_beyond_the_end_moves_the_end():
    plan = planned({"end": "8w"}, items="product,source,lead_time | A,buy,10w", due=[("A", 49, 100), ("A", 70, 100)])
    assert plan.releases() == [("A", 0, 200)]
    assert [(warning.column, warning.reason[:19]) for warning in plan.warnings] == [("end", "moves to 2027-03-16")]


def test_safety_time_brings_goods_early_where_the_lead_time_allows():
    plan = planned(items="product,source,lead_time,safety_time | A,buy,7d,2d", due=[("A", 8, 10), ("A", 18, 15)])
    assert plan.releases() == [("A", 0, 10), ("A", 9, 15)]
    assert plan.completed() == [8, 18]


def test_a_release_that_would_fall_on_saturday_is_on_friday():
    plan = planned({"working_days": "mon-fri"}, items="product,source,lead_time | A,buy,3d", due=[("A", 8, 10)])
    assert plan.releases() == [("A", 4, 10)]


def test_a_plan_that_starts_on_saturday_releases_nothing_before_monday():
    settings = {"working_days": "mon-fri", "start": str(day(5)), "end": "10d"}
    plan = planned(settings, items="product,source,lead_time | A,buy,2d", due=[("A", 7, 10)])
    assert plan.releases() == [("A", 7, 10)]
    assert plan.completed() == [9]


def test_nothing_is_made_only_to_spare_its_parts_their_holding_cost():
    plan = planned(
        items="product,source,lead_time,on_hand,holding_cost_per_day | A,make,10d,, | C,buy,,1000,0.1",
        bom="product,component,quantity | A,C,1",
    )
    assert plan.releases() == []


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_trace_of_glue_and_a_fraction_of_a_screw_each_take_a_whole_pack():
    plan = planned(
        {"end": "7d"},
        items="product,source,order_multiple | A,make, | glue,buy,25 | screw,buy,5000",
        bom="product,component,quantity | A,glue,0.00001 | A,screw,5000.001",
        due=[("A", 3, 1)],
    )
    assert plan.releases() == [("A", 3, 1), ("glue", 3, 25), ("screw", 3, 10_000)]


def test_the_full_tables_publish_no_noise_of_the_solver():
    case = checked(
        {"end": f"{day(28)}T00:00:00", "objective": "cost", "just_in_time": True, "use_on_arrival": True},
        stocks="node,product,initial\nplant,A,100",
        supplies="supplier,product,lead_time,unit_cost\nvendor,A,21d,1",
        lanes="lane,origin,destination,kind\nin,vendor,plant,carrier\n1,plant,key,carrier\n2,plant,rest,carrier",
        markets="market,product,backorders,must_serve,backorder_cost_per_day\nkey,A,true,true,10\nrest,A,true,true,1",
        demand=f"market,product,start,quantity\nrest,A,{day(2)},80\nkey,A,{day(4)},80",
    )
    plan = Planned(*case)
    assert plan.releases() == [("A", 0, 60)]
    assert plan.tables["shipments"].filter(lane="in")["quantity"].to_list() == [60]
