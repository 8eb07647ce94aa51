"""Why a customer's order is late. Day 0 is Monday 2027-01-04."""

import re

import polars as pl
import pytest
from cases import day, sampled
from explain.workshop import ORDERS, explained, shop, status_of

WEEKS = {"end": "8w", "bucket": "1w"}
WANTED = f"{ORDERS} | A,{day(1)},10,order,SO,"
BIKE = {"bom": "product,component,quantity | A,F,1", "demand": WANTED}
# name: the tables, the days late, the cause, its entity, words of the message
CASES = {
    "the longer of two lead times": (
        BIKE | {"items": "product,source,lead_time,supplier,description | A,make,2d,,Bike | F,buy,5d,Forge,Frame"},
        6, "lead_time", "F", r"^Frame \(F\) takes 5 days to come from Forge\..* on 2027-01-06, 5 days sooner",
    ),
    "a receipt ties with the lead time": (
        {
            "items": "product,source,lead_time,supplier | A,buy,6d,Forge",
            "receipts": f"product,arrives_at,quantity,reference,supplier | A,{day(4)},10,PO-1,Forge",
            "demand": WANTED,
        },
        3, "receipt", "PO-1", "^Open order PO-1, for 10 of A from Forge, comes only on 2027-01-08.*on time",
    ),
    "a receipt that is too small": (
        {
            "items": "product,source,lead_time | A,buy,6d",
            "receipts": f"product,arrives_at,quantity,reference | A,{day(4)},3,PO-1",
            "demand": WANTED,
        },
        5, "lead_time", "A", "6 days to buy",
    ),
    "an older order takes the stock": (
        {"items": "product,source,lead_time,on_hand | A,buy,6d,10", "demand": f"{WANTED} | A,{day(0)},10,order,OLD,"},
        5, "other_demand", "OLD", "^Order OLD takes A that",
    ),
    "a higher class takes a component": (
        {
            "items": "product,source,lead_time,on_hand | A,make,0d,0 | B,make,0d,0 | F,buy,6d,10",
            "bom": "product,component,quantity | A,F,1 | B,F,1",
            "demand": f"{WANTED} | B,{day(3)},10,order,VIP,1",
        },
        5, "other_demand", "VIP", "^Order VIP takes F that",
    ),
    "a higher class takes the hours": (
        {
            "items": "product,source,lead_time | A,make,0d | B,make,0d",
            "work_centres": "work_centre,hours_per_day | saw,5",
            "routings": "product,work_centre,hours_per_unit | A,saw,1 | B,saw,1",
            "demand": f"{WANTED} | B,{day(1)},10,order,VIP,1",
        },
        2, "other_demand", "VIP", "takes the hours of work centre saw",
    ),
    "too few hours": (
        {
            "items": "product,source,lead_time | A,make,0d",
            "work_centres": "work_centre,hours_per_day | saw,2",
            "routings": "product,work_centre,hours_per_unit | A,saw,1",
            "demand": WANTED,
        },
        3, "resource_capacity", "saw", "^Work centre saw has too few hours .*2027-01-05",
    ),
    "goods expire": (
        {
            "items": "product,source,lead_time,on_hand,shelf_life | A,buy,8d,10,2d",
            "demand": f"{ORDERS} | A,{day(5)},10,order,SO,",
        },
        3, "shelf_life", "A", "^A expires before it can be used",
    ),
    "a supplier's capacity": (
        {
            "items": "product,source,lead_time | A,buy,1d",
            "sources": "product,source,supplier,capacity_per_day | A,buy,Forge,2",
            "demand": WANTED,
        },
        4, "supplier_limit", "Forge", "^Supplier Forge cannot deliver enough of A",
    ),
    "a component that is never ordered": (
        BIKE | {"items": "product,source,lead_time,on_hand | A,make,0d,0 | F,none,,4"},
        None, "material", "F", "^F runs out.*on time",
    ),
    "two lead times that are equally long": (
        {
            "items": "product,source,lead_time | A,make,0d | F,buy,4d | G,buy,4d | H,buy,1d",
            "bom": "product,component,quantity | A,F,1 | A,G,1 | A,H,1",
            "demand": WANTED,
        },
        3, "lead_time", "F", "alone is not enough: with no lead time for F and no lead time for G, this",
    ),
    "a transfer": (
        {
            "items": "product,site,source,supplier,lead_time,on_hand | A,north,none,,,10 | A,south,transfer,north,4d,0",
            "demand": f"{ORDERS},site | A,{day(1)},10,order,SO,,south",
        },
        3, "lead_time", "A", "^A at south takes 4 days to come from north",
    ),
    "the quicker of two alternatives": (
        {
            "items": "product,source,lead_time | A,make,0d | F,buy,4d | G,buy,7d",
            "bom": "product,component,quantity,alternative_group | A,F,1,frame | A,G,1,frame",
            "demand": WANTED,
        },
        3, "lead_time", "F", "^F takes 4 days",
    ),
    "overdue, and in stock": (
        {"items": "product,source,lead_time,on_hand | A,buy,6d,10", "demand": f"{ORDERS} | A,{day(-3)},10,order,SO,"},
        3, "overdue", None, "ships at once",
    ),
    "overdue, and not in stock": (
        {"items": "product,source,lead_time | A,buy,6d", "demand": f"{ORDERS} | A,{day(-3)},10,order,SO,"},
        9, "lead_time", "A", "complete on 2027-01-04, 6 days sooner",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", sampled(CASES, 2))
def test_a_late_order_has_the_cause_whose_removal_gains_most(name):
    tables, *expected, words = CASES[name]
    found = explained(**tables)
    order = status_of(found, "SO")
    assert [order["days_late"], order["cause"], order["entity"]] == expected, order["message"]
    assert re.search(words, order["message"])
    shown = [*found["order_pegging"]["product"], *found["pegging"]["product"], *found["shortages"]["message"]]
    assert not re.search("machine|lane|frame of", " ".join([order["message"], *shown]))


def test_the_frozen_zone_is_a_cause():
    found = explained({"frozen_zone": "4d"}, items="product,source,lead_time | A,make,0d", demand=WANTED)
    assert status_of(found, "SO")["cause"] == "commitment"


def test_the_chain_leads_to_the_tops_that_are_short_and_not_to_the_legs():
    found = explained(WEEKS, **shop(large={"SO-1044": (45, "")}))
    waits = found["order_pegging"].filter("waits", reference="SO-1044")
    assert set(waits["product"]) == {"table", "top"}


def test_a_large_order_of_a_higher_class_is_the_cause_for_the_others_and_waits_for_hours_itself():
    found = explained(WEEKS, **shop(large={"SO-1052": (300, 1)}))
    others = found["order_status"].filter(pl.col("reference") != "SO-1052", status="late", product="table")
    assert others.select("cause", "entity").rows() == [("other_demand", "SO-1052")] * 3
    assembly = found["bottlenecks"].filter(entity="assembly").row(0, named=True)
    assert re.search(r"With more hours from 2027-01-\d\d to .* would ship sooner", assembly["basis"])
    assert assembly["worth"] is None


@pytest.mark.parametrize("hours", sampled([2.5, 2], 2))
def test_where_a_class_lacks_hours_they_are_the_cause(hours):
    found = explained(WEEKS, **shop(hours))
    order = status_of(found, "SO-1047")
    assert (order["cause"], order["entity"]) == ("resource_capacity", "assembly")
    assert found["bottlenecks"].filter(entity="assembly")["worth_at"].item() is not None
    assert "machine" not in found["bottlenecks"]["kind"]


def test_an_order_that_is_on_time_or_beyond_the_end_has_no_cause():
    demand = f"{ORDERS},customer | A,{day(9)},1,order,SO,2,Ann | A,{day(30)},1,order,FAR,,"
    found = explained({"bucket": "1w", "end": "2w"}, items="product,source,lead_time | A,buy,1w", demand=demand)
    columns = "customer", "priority", "status", "days_late", "cause"
    assert found["order_status"].select(columns).rows() == [
        (None, None, "short", None, None),
        ("Ann", 2, "on_time", 0, None),
    ]
    assert status_of(found, "SO")["delivered_at"].date() == day(9)


def test_the_lines_of_an_order_that_ships_complete_wait_for_the_last_and_others_pass_them():
    found = explained(
        items="product,source,lead_time,on_hand | A,buy,1d,5 | B,buy,6d,0",
        demand=f"""{ORDERS},ship_complete | A,{day(0)},5,order,SO,,yes | B,{day(2)},5,order,SO,,yes
            | A,{day(3)},2,order,NEXT,,""",
    )
    status = found["order_status"].select("reference", "days_late", "cause", "entity")
    assert status.rows() == [("NEXT", 0, None, None), *[("SO", 4, "lead_time", "B")] * 2]
    shipped = (
        found["order_pegging"].group_by("reference", "product", pl.col("used_at").dt.date()).agg(pl.sum("quantity"))
    )
    assert sorted(shipped.rows()) == [("NEXT", "A", day(3), 2), ("SO", "A", day(6), 5), ("SO", "B", day(6), 5)]
