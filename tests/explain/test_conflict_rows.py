"""Infeasible cases, with the rows that conflict and their moves worked out by hand."""

import pytest
from cases import make_case
from chainplan.tasks.explain import find_conflicts
from chainplan.tasks.model import formulate
from chainplan.tasks.timescales import build_timeline
from explain.chains import CHAIN, chain, quick_among
from planning import solve_case

MUST = {"markets": "market,product,price,must_serve\nshop,bar,10,true"}
FIRM = "machine,mode,product,start,quantity\noven,smelt,bar,2027-01-05,{}"
NO_OUTLET = {name: CHAIN[name] for name in ("machines", "modes", "outputs")}
SERVE = ("markets", 2, "must_serve")
CASES = {
    "a slow machine": (
        MUST | {"outputs": "machine,mode,product,rate_per_hour\noven,smelt,bar,2.5"},
        {SERVE: -40, ("outputs", 2, "rate_per_hour"): 40 / 24},
    ),
    "a small supplier behind a fixed cost": (
        MUST | {
            "supplies": "supplier,product,capacity_per_day\nmine,ore,20",
            "lanes": "lane,origin,destination,kind,fixed_cost\nin,mine,plant,carrier,1\nout,plant,shop,carrier,1",
        },
        {SERVE: -90, ("supplies", 2, "capacity_per_day"): 180},
    ),
    "a lead time": (MUST | {"demand": "market,product,start,quantity\nshop,bar,2027-01-05,100"}, {SERVE: -100}),
    "whole trucks": (
        MUST | {
            "lanes": "lane,origin,destination,kind,vehicle\nin,mine,plant,carrier,\nout,plant,shop,vehicle,truck",
            "vehicle_modes": "vehicle,mode,product,capacity\ntruck,flat,bar,40",
            "fleet": "vehicle,node,count\ntruck,plant,1",
        },
        {SERVE: -60, ("fleet", 2, "count"): 2},
    ),
    "a pipe": (
        MUST | {
            "lanes": "lane,origin,destination,kind,capacity_per_hour\nin,mine,plant,pipe,5\nout,plant,shop,carrier,",
        },
        {SERVE: -40, ("lanes", 2, "capacity_per_hour"): 80 / 24},
    ),
    "a receipt that overflows": (
        {
            "stocks": "node,product,capacity\nplant,ore,\nplant,bar,50",
            "receipts": "node,product,arrives_at,quantity\nplant,bar,2027-01-04T12:00,80",
        },
        {("receipts", 2, "quantity"): -30, ("stocks", 3, "capacity"): 30},
    ),
    "a supplier who starts too late": (
        MUST | {"supplies": "supplier,product,valid_from\nmine,ore,2027-01-05"},
        {SERVE: -100, ("supplies", None, "capacity_per_day"): None},
    ),
    "a closing stock": (
        {
            "stocks": "node,product,final_min\nplant,ore,\nplant,bar,100",
            "resources": "resource,hours_per_day\ncrew,10",
            "resource_use": "machine,mode,product,resource,hours_per_unit\noven,smelt,bar,crew,0.5",
        },
        {("stocks", 3, "final_min"): -60, ("resources", 2, "hours_per_day"): 15},
    ),
    "a maximum batch": (
        {"outputs": "machine,mode,product,max_batch\noven,smelt,bar,50", "firm_batches": FIRM.format(70)},
        {("firm_batches", 2, "quantity"): -20, ("outputs", 2, "max_batch"): 20},
    ),
    "only integers: a minimum batch": (
        {
            "outputs": "machine,mode,product,rate_per_hour,min_batch\noven,smelt,bar,100,80",
            "firm_batches": FIRM.format(70),
        },
        {("firm_batches", 2, "quantity"): 10, ("outputs", 2, "min_batch"): -10},
    ),
    "only integers: two modes at once": (
        {
            "modes": CHAIN["modes"] + "\noven,burn",
            "outputs": CHAIN["outputs"] + "\noven,burn,bar,100",
            "firm_batches": FIRM.format(10) + "\noven,burn,bar,2027-01-05,20",
        },
        {("firm_batches", 2, "quantity"): -10, ("firm_batches", 3, "quantity"): -20, ("machines", 2, "machine"): None},
    ),
}  # fmt: skip
NAMES = quick_among(CASES, "a slow machine", "a lead time", "whole trucks", "a closing stock")


def conflicts_of(case, seconds=60):
    timeline = build_timeline(case)
    return find_conflicts(case, timeline, formulate(case, timeline), seconds)


def moves(conflicts):
    return {
        (table, row, column): move for table, row, column, move in conflicts["table", "row", "column", "move"].rows()
    }


def test_firm_production_of_100_with_room_for_50():
    case = make_case(**NO_OUTLET, stocks="node,product,capacity\nplant,bar,50", firm_batches=FIRM.format(100))
    assert solve_case(case).status == "infeasible"
    conflicts = conflicts_of(case)
    assert moves(conflicts) == {("firm_batches", 2, "quantity"): -50, ("stocks", 2, "capacity"): 50}
    assert conflicts["message"].unique().item() == (
        "firm_batches row 2 (oven, smelt, bar: quantity 100) and stocks row 2 (plant, bar: capacity 50) cannot both "
        "hold. To end this, in firm_batches row 2 lower quantity by 50 (from 2027-01-05 00:00); "
        "or in stocks row 2 raise capacity by 50 (from 2027-01-05 00:00)."
    )


@pytest.mark.parametrize("name", NAMES)
def test_the_rows_that_conflict_and_their_moves(name):
    tables, expected = CASES[name]
    assert moves(conflicts_of(chain(**tables))) == pytest.approx(expected)


def test_a_move_mends_the_whole_case_where_one_can():
    rooms = {"stocks": "node,product,capacity\nplant,bar,70", "storage": "node,capacity\nplant,50"}
    assert (
        moves(conflicts_of(make_case(**NO_OUTLET, **rooms, firm_batches=FIRM.format(100))))[
            "firm_batches", 2, "quantity"
        ]
        == -50
    )


def test_separate_conflicts_are_all_found():
    case = make_case(
        **NO_OUTLET,
        stocks="node,product,capacity,final_min\nplant,bar,50,\nplant,ore,,5",
        firm_batches=FIRM.format(100),
    )
    found = [moves(rows) for rows in conflicts_of(case).partition_by("conflict")]
    assert sorted(found, key=len) == [
        {("stocks", 3, "final_min"): -5},
        {("firm_batches", 2, "quantity"): -50, ("stocks", 2, "capacity"): 50},
    ]


def test_the_frozen_zone_is_named():
    assert moves(conflicts_of(chain({"frozen_zone": "1d"}, **MUST))) == {
        SERVE: -100,
        ("plan.toml", None, "frozen_zone"): None,
    }


def test_a_floor_on_profit_with_a_price_to_set():
    # Demand is 100 − 5p at a cost of 2: the best price is 11, which earns 45 × 9 = 405.
    case = chain(
        {"min_profit": 500},
        markets="market,product,curve\nshop,bar,linear",
        demand="market,product,start,quantity,slope\nshop,bar,2027-01-06,100,5",
    )
    assert moves(conflicts_of(case)) == {("plan.toml", None, "min_profit"): pytest.approx(-95, rel=1e-4)}


def test_without_time_the_message_says_so():
    conflicts = conflicts_of(chain(**CASES["a lead time"][0]), seconds=0)
    assert conflicts["table"].to_list() == [None]
    assert "not found: the time for explaining ran out" in conflicts["message"].item()
