"""What a planner meets every week, each with the result that it must have. Day 0 is Monday 4 January 2027."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from cases import checked
from chainplan.tasks.orders.tables import order_tables
from planning import solve_case

START = datetime(2027, 1, 4, tzinfo=UTC)
LANES = "lane,origin,destination,kind\nin,vendor,plant,carrier\nout,plant,shop,carrier"
BENCH = {"machines": "machine,node\nbench,plant", "modes": "machine,mode\nbench,build"}


def day(number):
    return (START + timedelta(days=number)).date().isoformat()


class Planned:
    """A plant that buys from `vendor`, stocks the named products and serves `shop`, with no prices."""

    def __init__(self, stocked, due, settings=None, days=12, **tables):
        sold = dict.fromkeys(product for product, _, _ in due)
        usual = {
            "lanes": LANES,
            "stocks": "node,product,holding_cost_per_day\n" + "\n".join(f"plant,{name},0.01" for name in stocked),
            "markets": "market,product,backorders\n" + "\n".join(f"shop,{name},true" for name in sold),
            "demand": "market,product,start,quantity\n" + "\n".join(f"shop,{p},{day(d)},{q}" for p, d, q in due),
        }
        settings = {"end": f"{day(days)}T00:00:00", "objective": "service", "use_on_arrival": True} | (settings or {})
        case, self.warnings = checked(settings, **usual | tables)
        solved = solve_case(case)
        assert solved.status == "optimal"
        self.plan = solved.plan
        self.tables = order_tables(case, solved.timeline, solved.plan)

    def orders(self, *columns, **where):
        orders = self.tables["orders"].sort("product", "release_at")
        return in_days(orders.filter(**where) if where else orders, *columns)

    def deliveries(self):
        return in_days(self.plan["sales"].filter(pl.col("delivered") > 1e-6), "product", "start", "delivered")

    def left(self, product):
        return self.plan["inventory"].filter(product=product)["closing"][-1]


def in_days(table, *columns):
    table = table.select(columns).with_columns((pl.col(pl.Datetime) - START).dt.total_hours() / 24)
    return table.with_columns(pl.col(pl.Float64).round(6)).rows()


def supplies(*products):
    return "supplier,product,unit_cost\n" + "\n".join(f"vendor,{product},1" for product in products)


def test_a_need_is_rounded_up_to_whole_packs():
    found = Planned(["bolt"], [("bolt", 3, 25)], supplies="supplier,product,unit_cost,order_multiple\nvendor,bolt,1,6")
    assert found.orders("quantity") == [(30,)]


def test_half_of_a_whole_unit_stays_in_stock():
    found = Planned(
        ["sheet", "box"],
        [("box", 4, 5)],
        products="product,whole_units\nsheet,true\nbox,false",
        supplies=supplies("sheet"),
        outputs="machine,mode,product\nbench,build,box",
        inputs="machine,mode,product,component,quantity\nbench,build,box,sheet,0.5",
        **BENCH,
    )
    assert found.orders("quantity", kind="purchase") == [(3,)]
    assert found.left("sheet") == pytest.approx(0.5)


def test_two_items_on_one_lane_keep_their_own_least_order_and_lead_time():
    terms = "supplier,product,unit_cost,min_order,lead_time\nvendor,bolt,1,100,2d\nvendor,nut,1,20,9d"
    found = Planned(["bolt", "nut"], [("bolt", 4, 10), ("nut", 4, 10)], supplies=terms)
    assert found.orders("product", "quantity", "release_at", "due_at") == [("bolt", 100, 2, 4), ("nut", 20, 0, 9)]
    assert found.deliveries() == [("bolt", 4, 10), ("nut", 9, 10)]


def test_two_working_days_from_a_friday_skip_the_weekend_and_a_holiday():
    found = Planned(
        ["bolt"],
        [("bolt", 4, 10)],
        {"start": f"{day(4)}T00:00:00"},
        supplies="supplier,product,unit_cost,lead_time,calendar\nvendor,bolt,1,2wd,office",
        calendars="calendar\noffice",
        shifts="calendar,days,opens,closes\noffice,mon-fri,08:00,17:00",
        holidays=f"calendar,date\noffice,{day(7)}",
    )
    assert found.orders("release_at", "due_at") == [(4, 9)]


def test_a_unit_that_takes_forty_hours_holds_its_machine_for_two_days():
    found = Planned(
        ["lathe", "frame"],
        [("lathe", 0, 1)],
        products="product,whole_units\nlathe,true\nframe,false",
        supplies=supplies("frame"),
        outputs="machine,mode,product,batch_time,max_batch,unit_cost\nbench,build,lathe,40h,1,1",
        **BENCH,
    )
    assert in_days(found.plan["schedule"], "start", "end") == [(0, 2)]
    assert found.deliveries() == [("lathe", 2, 1)]


def test_orders_consume_the_forecast_of_their_month():
    found = Planned(
        ["bolt"],
        [],
        {"start": "2027-02-01T00:00:00", "end": "2027-03-01T00:00:00"},
        supplies=supplies("bolt"),
        time_scales="scale,step\nmonth,1mo",
        markets="market,product,forecast_scale\nshop,bolt,month",
        demand="""market,product,start,end,quantity,kind
            shop,bolt,2027-02-01,2027-03-01,100,forecast
            shop,bolt,2027-02-10,,30,order""",
    )
    assert found.plan["sales"]["demand"].sum() == pytest.approx(100)
    assert found.plan["sales"]["demand"].sort().to_list() == pytest.approx([70 / 28] * 27 + [30 + 70 / 28])


def test_an_overdue_order_is_still_delivered():
    demand = f"market,product,start,quantity,kind\nshop,bolt,{day(-7)},40,order\nshop,bolt,{day(3)},10,order"
    found = Planned(["bolt"], [("bolt", 3, 10)], supplies=supplies("bolt"), demand=demand)
    assert found.deliveries() == [("bolt", 0, 40), ("bolt", 3, 10)]


def test_one_split_serves_both_of_its_products():
    found = Planned(
        ["milk", "skim", "cream"],
        [("skim", 3, 60), ("cream", 3, 10)],
        supplies=supplies("milk"),
        outputs="machine,mode,product,yield_rate\nbench,build,skim,0.6",
        inputs="machine,mode,product,component,quantity\nbench,build,skim,milk,1",
        by_products="machine,mode,product,by_product,quantity\nbench,build,skim,cream,0.4",
        **BENCH,
    )
    assert found.orders("quantity", kind="work") == [(100,)]
    assert found.left("cream") == pytest.approx(30)


def test_a_phantom_is_bought_as_its_parts():
    found = Planned(
        ["screw", "bracket", "shelf"],
        [("shelf", 3, 5)],
        supplies=supplies("screw", "bracket"),
        outputs="machine,mode,product\nbench,build,shelf",
        inputs="machine,mode,product,component,quantity\nbench,build,shelf,kit,1",
        phantoms="product,component,quantity\nkit,screw,2\nkit,bracket,1",
        **BENCH,
    )
    assert found.orders("product", "quantity") == [("bracket", 5), ("screw", 10), ("shelf", 5)]


def test_a_lot_serves_only_what_is_due_before_it_expires():
    lot = f"node,product,quantity,expires_at\nplant,glue,30,{day(3)}"
    found = Planned(["glue"], [("glue", 1, 10), ("glue", 6, 10)], supplies=supplies("glue"), stock_lots=lot)
    assert found.plan["inventory"]["expired"].sum() == pytest.approx(20)
    assert found.orders("quantity") == [(10,)]


def test_one_negative_stock_among_two_thousand_is_a_warning():
    names = [f"part{number}" for number in range(2000)]
    stocks = "node,product,initial\n" + "\n".join(f"plant,{name},{-4 if name == 'part700' else 1}" for name in names)
    found = Planned(names, [("part700", 1, 10)], days=2, supplies=supplies("part700"), stocks=stocks)
    assert [(each.table, each.row) for each in found.warnings if each.column == "initial"] == [("stocks", 702)]
    assert found.orders("product", "quantity") == [("part700", 10)]


def test_with_no_prices_or_costs_an_order_inside_the_lead_time_is_late():
    found = Planned(
        ["bolt"],
        [("bolt", 1, 10)],
        supplies="supplier,product,lead_time\nvendor,bolt,3d",
        stocks="node,product\nplant,bolt",
        demand=f"market,product,start,quantity,kind\nshop,bolt,{day(1)},10,order\nshop,bolt,{day(6)},20,order",
    )
    assert in_days(found.tables["order_status"].sort("due_at"), "due_at", "delivered_at") == [(1, 3), (6, 6)]


def test_three_levels_without_lead_time_add_nothing_to_the_suppliers_week():
    levels = [("blank", "steel"), ("gear", "blank"), ("drive", "gear")]
    found = Planned(
        ["steel", "blank", "gear", "drive"],
        [("drive", 0, 10)],
        {"default_scale": "week"},
        days=42,
        time_scales="scale,step\nweek,1w",
        supplies="supplier,product,unit_cost,lead_time\nvendor,steel,1,1w",
        outputs="machine,mode,product,lead_time\n" + "\n".join(f"bench,build,{made},0d" for made, _ in levels),
        inputs="machine,mode,product,component,quantity\n" + "\n".join(f"bench,build,{a},{b},1" for a, b in levels),
        **BENCH,
    )
    assert found.deliveries() == [("drive", 7, 10)]
