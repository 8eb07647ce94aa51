"""Causes, worths and pegging under the rules of everyday planning. Ore is bought, smelted on the 5th and sold."""

import math
from functools import cache

import polars as pl
import pytest
from chainplan.tasks.explain import explain
from chainplan.tasks.explain.tracing import trace
from explain.chains import CHAIN, chain, explained, quick_among
from planning import solve_case

WEEK = {"end": "2027-01-11T00:00:00"}
SERVICE = WEEK | {"objective": "service"}
WAITS = {"markets": "market,product,backorders\nshop,bar,true"}
OUTPUTS = "machine,mode,product,{}\noven,smelt,bar,{}"
SLOW_OVEN = {"outputs": OUTPUTS.format("rate_per_hour", 2)}
WHOLE = {"products": "product,whole_units\nore,true\nbar,true"}
SLOW_ORE = {"supplies": "supplier,product,unit_cost,lead_time\nmine,ore,1,3d"}
SLAG = {
    "by_products": "machine,mode,product,by_product,quantity\noven,smelt,bar,slag,0.5",
    "products": "product\nore\nbar\nslag",
}
LATER = {"demand": "market,product,start,quantity\nshop,bar,2027-01-10,200"}
# name: the cause, its entity, words of the message, the settings and the tables
CASES = {
    "supply's lead time": ("lead_time", "mine", "lead_time of ore from mine (3d)", WEEK, SLOW_ORE),
    "late, with no prices": ("lead_time", "mine", "lead_time of ore from mine (3d)", SERVICE, SLOW_ORE | WAITS),
    "a slower component is in stock": (
        "lead_time", "mine", "for the lead_time of ore from mine (3d).", SERVICE,
        WAITS | {
            "supplies": SLOW_ORE["supplies"] + "\nmine,coal,1,5d",
            "inputs": CHAIN["inputs"] + "\noven,smelt,bar,coal,1",
            "stocks": "node,product,initial\nplant,ore,21\nplant,bar,0\nplant,coal,500",
        },
    ),
    "half a bar's ore is left over": (
        "lead_time", "mine", "ore from mine", SERVICE,
        SLOW_ORE | WAITS | WHOLE | {"stocks": "node,product,initial\nplant,ore,21\nplant,bar,0"},
    ),
    "output's lead time": (
        "lead_time", None, "lead_time of bar on machine oven (3d)", SERVICE,
        WAITS | {"outputs": OUTPUTS.format("lead_time", "3d")},
    ),
    "by-product's lead time": (
        "lead_time", None, "lead_time of slag on machine oven (4d)", WEEK,
        {
            "by_products": "machine,mode,product,by_product,quantity,lead_time\noven,smelt,bar,slag,0.5,4d",
            "stocks": CHAIN["stocks"] + "\nplant,slag",
            "markets": CHAIN["markets"] + "\nshop,slag,1",
            "demand": CHAIN["demand"] + "\nshop,slag,2027-01-06,10",
        },
    ),
    "batch time": ("lead_time", None, "batch_time of bar", WEEK, {"outputs": OUTPUTS.format("batch_time", "40h")}),
    "slow machine": ("machine_capacity", "oven", "machine oven", SERVICE, SLOW_OVEN | WAITS),
    "slow machine, lost": ("machine_capacity", "oven", "machine oven", SERVICE, SLOW_OVEN),
    "slow machine, whole units": ("machine_capacity", "oven", "machine oven", SERVICE, SLOW_OVEN | WAITS | WHOLE),
    "slow machine, packs": (
        "machine_capacity", "oven", "machine oven", SERVICE,
        SLOW_OVEN | WAITS | {"supplies": "supplier,product,unit_cost,order_multiple,order_cost\nmine,ore,1,6,50"},
    ),
    "order cost": ("not_worth_it", None, "", WEEK, {"supplies": "supplier,product,order_cost\nmine,ore,1100"}),
    "slow machine, fresh bars": (
        "machine_capacity", "oven", "time on machine oven", SERVICE,
        SLOW_OVEN | WAITS | {"stocks": "node,product,shelf_life\nplant,ore,4d\nplant,bar,4d"},
    ),
    "no room for a by-product": (
        "storage", "plant", "plant (slag)", SERVICE,
        SLAG | {"stocks": "node,product,capacity\nplant,ore,\nplant,bar,\nplant,slag,20"},
    ),
    "a phantom's part has no source": (
        "material", "flux", "flux", SERVICE,
        {
            "inputs": "machine,mode,product,component,quantity\noven,smelt,bar,charge,1",
            "phantoms": "product,component,quantity\ncharge,ore,2\ncharge,flux,1",
            "stocks": "node,product,initial\nplant,ore,0\nplant,bar,0\nplant,flux,10",
        },
    ),
    "the ore would expire": (
        "shelf_life", None, "shelf_life", SERVICE,
        LATER | {
            "lanes": "lane,origin,destination,kind,valid_to\nin,mine,plant,carrier,2027-01-05\nout,plant,shop,carrier,",
            "stocks": "node,product,shelf_life\nplant,ore,2d\nplant,bar,1d",
        },
    ),
    "a lot has expired": (
        "lead_time", "mine", "expired", SERVICE,
        LATER | {
            "supplies": "supplier,product,unit_cost,lead_time\nmine,ore,1,9d",
            "stock_lots": "node,product,quantity,expires_at\nplant,bar,500,2027-01-07",
        },
    ),
}  # fmt: skip
NAMES = quick_among(CASES, "late, with no prices", "output's lead time", "slow machine, packs", "a lot has expired")


@cache
def planned(name):
    *_, settings, tables = CASES[name]
    case = chain(settings, **tables)
    return case, solve_case(case)


@pytest.mark.parametrize("seconds", [0, math.inf])
@pytest.mark.parametrize("name", NAMES)
def test_the_cause_is_the_same_with_and_without_trials(name, seconds):
    cause, entity, words, *_ = CASES[name]
    case, solved = planned(name)
    found = explain(case, solved.timeline, solved.model, solved.plan, solved.point, seconds, optimal=True, gap=0.0)
    shortages = found["shortages"]
    assert set(shortages["cause"]) == {cause}, shortages["message"].to_list()
    assert entity is None or set(shortages["entity"]) == {entity}
    assert all(words in message for message in shortages["message"]), shortages["message"].to_list()


@pytest.mark.parametrize("name", NAMES)
def test_without_a_matrix_the_cause_is_the_same_or_left_open(name):
    cause, entity, *_ = CASES[name]
    case, solved = planned(name)
    shortages = explain(case, solved.timeline, None, solved.plan, None, 0, optimal=True)["shortages"]
    assert set(shortages["cause"]) == {"unknown" if cause in ("storage", "shelf_life", "not_worth_it") else cause}, (
        shortages["message"].to_list()
    )
    assert entity is None or cause == "storage" or set(shortages["entity"]) == {entity}


def test_the_plan_alone_shows_a_least_order_that_is_too_large():
    case = chain(supplies="supplier,product,unit_cost,min_order\nmine,ore,1,5000")
    solved = solve_case(case)
    found = explain(case, solved.timeline, solved.model, solved.plan, solved.point, 0, optimal=True, gap=0.0)
    assert found["shortages"].select("cause", "entity", "message").rows() == [
        ("lot_size", "mine", "The smallest further order from supplier mine is 25 times what is needed.")
    ]


def test_a_machine_that_makes_orders_late_has_no_price_in_money():
    # 48 bars a day leave 52 and then 4 waiting. An hour more on the 5th makes 2 bars, each two days sooner.
    oven = explained(chain(SERVICE, **SLOW_OVEN, **WAITS))["bottlenecks"].filter(entity="oven").row(0, named=True)
    assert (oven["worth"], oven["worth_at"].day) == (None, 5)
    assert oven["basis"] == "One more hour of oven would cut lateness by up to 4 unit-days."


def test_under_service_a_worth_is_the_cost_saved_with_all_demand_still_served():
    case = chain(
        SERVICE,
        supplies="supplier,product,unit_cost,capacity_per_day\nmine,ore,1,50\npit,ore,4,",
        lanes=CHAIN["lanes"] + "\nspot,pit,plant,carrier",
    )
    assert explained(case)["bottlenecks"].filter(entity="mine")["worth"].item() == pytest.approx(3)


def origins(case):
    pegging = explained(case, 0)["pegging"]
    deliveries = pegging.filter(use_kind="delivery").select(market="use_entity", product="use_product", start="use_at")
    assert pegging.filter(pl.col("source_at") > pl.col("use_at")).is_empty()
    found = trace(pegging, deliveries, None)["origins"]
    return {(entity, product): round(quantity, 6) for _, entity, product, quantity in found.rows()}


def test_pegging_counts_yield_scrap_and_phantoms():
    # 100 bars at a yield of 0.8 start 125, which take 125 × 1.1 charges of 2 ore.
    case = chain(
        {"use_on_arrival": True},
        outputs=OUTPUTS.format("yield_rate,lead_time", "0.8,0d"),
        inputs="machine,mode,product,component,quantity,scrap\noven,smelt,bar,charge,1,0.1",
        phantoms="product,component,quantity\ncharge,ore,2",
        stocks="node,product,holding_cost_per_day\nplant,ore,0.1\nplant,bar,0.1",
    )
    assert origins(case) == {("mine", "ore"): 275}


def test_a_by_product_is_pegged_to_its_batch():
    case = chain(
        WEEK,
        by_products="machine,mode,product,by_product,quantity,lead_time\noven,smelt,bar,slag,0.5,3d",
        stocks=CHAIN["stocks"] + "\nplant,slag",
        markets=CHAIN["markets"] + "\nshop,slag,1",
        demand=CHAIN["demand"] + "\nshop,slag,2027-01-09,50",
    )
    assert origins(case) == {("mine", "ore"): 200}
    slag = explained(case, 0)["pegging"].filter(product="slag", source_kind="batch")
    assert slag.select("quantity", pl.col("source_at").dt.day()).rows() == [(50, 8)]


def test_what_has_expired_feeds_no_later_delivery():
    case = chain(
        WEEK,
        stock_lots="node,product,quantity,expires_at,reference\nplant,bar,5,2027-02-01,B\nplant,bar,30,2027-01-07,A",
        demand="market,product,start,quantity\nshop,bar,2027-01-05,10\nshop,bar,2027-01-10,15",
    )
    assert origins(case) == {("A", "bar"): 10, ("B", "bar"): 5, ("mine", "ore"): 20}
