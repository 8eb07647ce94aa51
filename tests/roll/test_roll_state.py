"""The opening state that a night takes from the one before. All expected values are worked out by hand."""

import pytest
from roll.nights import at, night, rolled, rows

# All 100 must leave on the 4th to be sold on the 7th: they reach the depot on the 6th at 06:00.
ROAD = {
    "stocks": "node,product,initial\nplant,tea,130\ndepot,tea,0",
    "lanes": """lane,origin,destination,kind,lead_time,unit_cost
        road,plant,depot,carrier,54h,1
        sell,depot,shop,carrier,,""",
    "markets": "market,product,price\nshop,tea,5",
    "demand": "market,product,start,quantity\nshop,tea,2027-01-07,100",
}
EMPTY = {"stocks": "node,product,initial\nplant,tea,\ndepot,tea,"}


@pytest.fixture(scope="module")
def road():
    return night(None, at(4), at(8), ROAD)


def levels(case):
    return dict(rows(case["stocks"], "node", "initial"))


def receipts(case):
    return rows(case["receipts"], "node", "arrives_at", "quantity")


def test_stock_and_goods_under_way_are_carried_until_they_arrive(road):
    second = night(road, at(5), at(9), ROAD | EMPTY)
    third = night(second, at(6), at(10), ROAD | EMPTY)
    fourth, _ = rolled(third, at(7), at(11), ROAD | EMPTY)
    for each in (second, third):
        assert (levels(each.case), receipts(each.case)) == ({"plant": 30, "depot": 0}, [("depot", at(6, 6), 100)])
    assert (levels(fourth), receipts(fourth)) == ({"plant": 30, "depot": 100}, [])


def test_inside_a_period_the_level_is_the_physical_one(road):
    assert levels(rolled(road, at(6, 5), at(9), ROAD | EMPTY)[0])["depot"] == 0
    assert levels(rolled(road, at(6, 6), at(9), ROAD | EMPTY)[0])["depot"] == 100


def test_a_given_level_wins_even_if_it_is_zero(road):
    counted = ROAD | {"stocks": "node,product,initial\nplant,tea,0\ndepot,tea,"}
    case, warnings = rolled(road, at(7), at(9), counted)
    assert levels(case) == {"plant": 0, "depot": 100}
    assert [(found.table, found.row, found.value) for found in warnings] == [("stocks", 2, "0")]
    assert "last plan's 30" in warnings[0].reason
    assert levels(rolled(road, at(7), at(9), counted, carry=["stock"])[0]) == {"plant": 30, "depot": 100}


def test_fresh_receipts_replace_the_goods_under_way(road):
    tracked = ROAD | EMPTY | {"receipts": "node,product,arrives_at,quantity\ndepot,tea,2027-01-06 09:00,95"}
    case, warnings = rolled(road, at(5), at(9), tracked)
    assert receipts(case) == [("depot", at(6, 9), 95)]
    assert "replace the last plan's 100" in str(warnings[0])
    assert len(receipts(rolled(road, at(5), at(9), tracked, carry=["receipts"])[0])) == 2


def test_a_standing_order_counts_once_and_hides_no_shipment():
    order = {"receipts": "node,product,arrives_at,quantity\ndepot,tea,2027-01-05 12:00,10"}
    last = night(None, at(4), at(8), ROAD | order)
    second = night(last, at(5), at(9), ROAD | EMPTY | order)
    assert receipts(second.case) == [("depot", at(5, 12), 10), ("depot", at(6, 6), 90)]
    third = night(second, at(6), at(10), ROAD | EMPTY | order)
    fourth = night(third, at(7), at(11), ROAD | EMPTY | order)
    assert [each.plan["inventory"].filter(node="depot").sort("start")["opening"][0] for each in (third, fourth)] == [
        pytest.approx(10),
        pytest.approx(100),
    ]
    cancelled = {"receipts": "node,product,arrives_at,quantity"}
    assert receipts(rolled(last, at(5), at(9), ROAD | EMPTY | cancelled)[0]) == [("depot", at(6, 6), 90)]
    assert receipts(rolled(last, at(5), at(9), ROAD | EMPTY)[0]) == receipts(second.case)


def test_a_pipe_that_is_cut_in_mid_flow():
    """48 flow through the 4th and take 6 hours. At 09:00, 18 have left, of which 6 have arrived."""
    pipe = {
        "stocks": "node,product,initial,final_min\nplant,tea,48,\ndepot,tea,,48",
        "lanes": "lane,origin,destination,kind,lead_time\nbelt,plant,depot,pipe,6h",
    }
    last = night(None, at(4), at(6), pipe)
    case = night(last, at(4, 9), at(6), pipe, {"frozen_zone": "1h"}, ["stock"]).case
    assert levels(case) == {"plant": 30, "depot": 6}
    assert rows(case["receipts"], "arrives_at", "arrives_until", "quantity") == [(at(4, 9), at(4, 15), 12)]
    assert rows(case["firm_shipments"], "departs_at", "quantity") == [(at(4, 9), 30)]


def test_a_vehicle_on_its_way_to_fetch_keeps_its_load_and_the_suppliers_capacity():
    """The one truck loads on the 5th at 06:00 and is home on the 6th at 12:00. The farm has 40 a day."""
    fetch = {
        "stocks": "node,product,final_min\nplant,tea,30",
        "supplies": "supplier,product,unit_cost,capacity_per_day\nfarm,tea,1,40",
        "lanes": "lane,origin,destination,kind,vehicle,lead_time\nfetch,farm,plant,vehicle,truck,30h",
        "vehicle_modes": "vehicle,mode,product,capacity\ntruck,dry,tea,50",
        "fleet": "vehicle,node,count\ntruck,plant,1",
    }
    last = night(None, at(4), at(7), fetch)
    second = night(last, at(5), at(7), fetch | {"fleet": "vehicle,node\ntruck,plant"})
    assert rows(second.case["fleet"], "count") == [(0,)]
    assert rows(second.case["vehicle_arrivals"], "node", "arrives_at", "count") == [("plant", at(6, 12), 1)]
    assert receipts(second.case) == [("plant", at(6, 12), 30)]
    assert rows(second.plan["purchases"], "start", "capacity") == [(at(5), 10), (at(6), 40)]

    recounted, warnings = rolled(last, at(5), at(7), fetch)
    assert (rows(recounted["fleet"], "count"), recounted["vehicle_arrivals"].height) == ([(1,)], 0)
    assert "--carry vehicles" in str(warnings[0])


WEEKLY = {
    "time_scales": "scale,step\nweek,7d",
    "stocks": "node,product,initial,holding_cost_per_day\nplant,tea,70,",
    "lanes": "lane,origin,destination,kind,scale,lead_time\nsell,plant,shop,carrier,week,2d",
    "markets": "market,product,scale,price,must_serve\nshop,tea,week,5,true",
}


@pytest.mark.parametrize("end", ["", "2027-01-11"])
def test_a_market_period_that_has_begun_is_served_once(end):
    """The week's 70 leave on Monday and arrive on Wednesday, whether they are due on Monday or spread."""
    weekly = WEEKLY | {"demand": f"market,product,start,end,quantity\nshop,tea,2027-01-04,{end},70"}
    last = night(None, at(4), at(18), weekly)
    for day in (5, 5, 6, 7):
        last = night(last, at(day), at(day + 14), weekly, carry=["stock"])
        first_period = last.plan["sales"].filter(start=at(day))
        assert rows(first_period, "end", "demand", "delivered", "surplus") == [(at(11), 70, 70, 0)]
        assert last.plan["shipments"].is_empty()


def test_a_weekly_lane_gets_no_extra_departure():
    weekly = WEEKLY | {"markets": "market,product,price\nshop,tea,5"}
    last = night(None, at(4), at(11), weekly)
    order = {"demand": "market,product,start,quantity\nshop,tea,2027-01-07,10"}
    assert night(last, at(5), at(12), weekly | order).plan["shipments"].is_empty()


def test_the_last_price_limits_the_next_nights_first():
    """The best price is 50, and from 10 it may rise by 5 a day."""
    priced = {
        "stocks": "node,product,initial\nplant,tea,1000",
        "lanes": "lane,origin,destination,kind\nsell,plant,shop,carrier",
        "markets": "market,product,curve,previous_price,max_price_change\nshop,tea,linear,10,5",
        "demand": "market,product,start,end,quantity,slope\nshop,tea,2027-01-04,2027-01-08,400,4",
    }
    last = night(None, at(4), at(7), priced)
    case, _ = rolled(last, at(6), at(8), priced | {"markets": priced["markets"].replace("10,", ",")})
    assert case["markets"]["previous_price"].item() == pytest.approx(20, abs=1e-3)
    begun, _ = rolled(last, at(6, 12), at(8), priced, carry=["prices"])
    assert begun["markets"]["previous_price"].item() == pytest.approx(20, abs=1e-3)  # not the 6th's own 25


def test_a_weekly_price_stands_for_the_rest_of_its_week():
    """Demand is 100 − price a day, so the best price is 50. Once it is 160 − price, the best is 80."""
    priced = {
        "time_scales": "scale,step\nweek,7d",
        "stocks": "node,product,initial\nplant,tea,1000",
        "lanes": "lane,origin,destination,kind\nsell,plant,shop,carrier",
        "markets": "market,product,curve,price_scale\nshop,tea,linear,week",
        "demand": "market,product,start,end,quantity,slope\nshop,tea,2027-01-04,2027-01-14,1000,10",
    }
    last = night(None, at(4), at(12), priced)
    for day in (9, 9, 10):
        last = night(last, at(day), at(12), priced | {"demand": priced["demand"].replace("1000", "1600")})
        prices = last.plan["sales"].sort("start")["price"].to_list()
        assert prices == pytest.approx([50] * (11 - day) + [80], abs=0.1)


def test_after_the_last_plans_end_its_closing_state_stands(road):
    case, warnings = rolled(road, at(12), at(15), ROAD | EMPTY, {"frozen_zone": "1d"})
    assert (levels(case), case.settings.frozen_zone) == ({"plant": 30, "depot": 0}, "0m")
    assert "ended earlier" in str(warnings[0])
