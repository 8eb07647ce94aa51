"""Causes in a short form's own words, with the matrix and without. Day 0 is Monday 2027-01-04."""

import math
import re
from functools import cache

import pytest
from cases import checked_short, day
from chainplan.tasks.explain import explain
from chainplan.tasks.solve.progress import Limits
from planning import solve_case

ORDERS = "product,start,quantity,kind,priority"
BIKE = {
    "items": "product,source,lead_time,on_hand,description | B,make,1d,0,Bike | F,buy,0d,99,Frame",
    "bom": "product,component,quantity | B,F,1",
}
# name: the tables, and for each stretch of days that are short: how many, the cause, its entity, words of the message
CASES = {
    "a chain of lead times": (
        {
            "items": "product,source,lead_time,supplier,description | B,make,1d,,Bike | F,buy,3d,Forge,Frame",
            "bom": BIKE["bom"],
            "demand": f"{ORDERS} | B,{day(2)},5,order,",
        },
        [(2, "lead_time", "Forge", r"Frame \(F\) takes 3 days to come from Forge and Bike \(B\) takes 1 day to make")],
    ),
    "the stock is kept for a higher priority": (
        {
            "items": "product,source,lead_time,on_hand | A,buy,6d,100",
            "demand": f"{ORDERS} | A,{day(2)},80,order,2 | A,{day(4)},80,order,1",
        },
        [(2, "lead_time", None, "Stock of A is kept for orders of priority 1, which come first"),
         (2, "lead_time", None, "^No more can be ready.*Stock of A goes to orders of priority 1")],
    ),
    "a forecast leaves its component to an order": (
        {
            "items": "product,source,lead_time,on_hand | A,make,0d,0 | B,make,0d,0 | R,buy,5d,10",
            "bom": "product,component,quantity | A,R,1 | B,R,1",
            "demand": f"{ORDERS} | A,{day(0)},10,forecast, | B,{day(3)},10,order,",
        },
        [(3, "lead_time", None, "Stock of R is kept for customers' orders, which come before forecasts"),
         (2, "lead_time", None, "R takes 5 days to buy. Stock of R goes to customers' orders")],
    ),
    "a full work centre": (
        BIKE | {
            "work_centres": "work_centre,hours_per_day | assembly,8",
            "routings": "product,work_centre,hours_per_unit | B,assembly,1",
            "demand": f"{ORDERS} | B,{day(1)},20,order,",
        },
        [(2, "resource_capacity", "assembly", "work centre assembly")],
    ),
    "an order and then only a forecast wait": (
        {
            "items": "product,source,lead_time | A,buy,3d",
            "receipts": f"product,arrives_at,quantity | A,{day(2)},3",
            "demand": f"{ORDERS} | A,{day(1)},3,order, | A,{day(0)},9,forecast,",
        },
        [(1, "lead_time", None, "Only forecasts are short. No more"), (1, "lead_time", None, "^No more can be ready"),
         (1, "lead_time", None, "^Only forecasts are short.*Stock of A goes to customers' orders")],
    ),
    "a weekend": (
        {"items": "product,source,lead_time | A,buy,5d", "demand": f"{ORDERS} | A,{day(4)},3,order,"},
        [(1, "lead_time", None, "A takes 5 days to buy.$"), (2, "lead_time", None, "on working days only")],
    ),
}  # fmt: skip


@cache
def planned(name):
    case, _ = checked_short(
        {"end": "9d"} | ({"working_days": "mon-fri"} if "weekend" in name else {}), **CASES[name][0]
    )
    return case, solve_case(case)


@pytest.mark.parametrize("with_matrix", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_each_short_day_has_its_cause_in_the_users_words(name, with_matrix):
    case, solved = planned(name)
    model, point = (solved.model, solved.point) if with_matrix else (None, None)
    found = explain(case, solved.timeline, model, solved.plan, point, math.inf, optimal=True)
    expected = [reason for count, *reason in CASES[name][1] for _ in range(count)]
    shortages = found["shortages"].select("cause", "entity", "message").rows()
    assert len(shortages) == len(expected)
    for (cause, entity, message), (*reason, words) in zip(shortages, expected, strict=True):
        assert [cause, entity] == reason, message
        assert re.search(words, message)
        assert "machine" not in message and "lane" not in message
    assert "machine" not in found["bottlenecks"]["kind"]


def test_each_work_centre_that_is_full_on_the_way_is_named():
    # The orders for P fill the press on days 0 and 1, and that for W the welder up to day 2. B needs both.
    case, _ = checked_short(
        {"end": "4d"},
        items="product,source,lead_time,holding_cost_per_day | B,make,0d,1 | P,make,0d,1 | W,make,0d,1",
        work_centres="work_centre,hours_per_day | press,8 | welder,8",
        routings="product,work_centre,hours_per_unit | B,press,1 | B,welder,1 | P,press,1 | W,welder,1",
        demand=f"{ORDERS} | P,{day(0)},8,order,1 | P,{day(1)},8,order,1 | W,{day(2)},24,order,1 | B,{day(2)},4,order,2",
    )
    solved = solve_case(case)
    (row,) = explain(case, solved.timeline, None, solved.plan, None, 0)["shortages"].iter_rows(named=True)
    assert (row["product"], row["entity"]) == ("B", "press")
    assert row["message"].endswith("press has too few hours left for B, and at times so has work centre welder.")


def test_with_no_time_limit_the_clock_decides_nothing(monkeypatch):
    case, solved = planned("a full work centre")
    arguments = case, solved.timeline, solved.model, solved.plan, solved.point, math.inf
    usual = explain(*arguments)
    monkeypatch.setattr(Limits, "elapsed", 1e9)
    late = explain(*arguments)
    assert late["shortages"]["message"][0].startswith("With more hours of work centre assembly")
    assert all(usual[name].equals(late[name]) for name in usual)
