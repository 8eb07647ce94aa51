"""From the short form to the placed stocks. A service level of 84.13% has the quantile 1."""

import math
import random
from dataclasses import replace
from datetime import date, timedelta
from statistics import NormalDist, stdev

import pytest
from chainplan.flows import InvalidCase
from chainplan.tasks.ingest import read_case
from chainplan.tasks.safety_stock import chain_of, check_placement, place

START = date(2027, 1, 4)
ONE = NormalDist().cdf(1)
HEADER = "product,source,lead_time,unit_cost,daily_deviation"


def rows(text):
    header, *lines = (line.strip().split(",") for line in text.split("|"))
    return [dict(zip(header, line, strict=True)) for line in lines]


def chain(settings=None, **tables):
    tables = {name: rows(given) if isinstance(given, str) else given for name, given in tables.items()}
    raw = read_case(tables, settings={"start": START, "holding_rate": 1, "service_level": ONE, **(settings or {})})
    assert not raw.errors
    return chain_of(raw.unexpanded)


def placed(settings=None, **tables):
    stated = chain(settings, **tables)
    placement = place(stated, math.inf)
    assert check_placement(stated, placement) == []
    assert placement.status == "optimal"
    return placement


def stocks(placement):
    found = placement.items["product", "site", "safety_stock"].rows()
    return pytest.approx({(product, site) if site else product: stock for product, site, stock in found})


def test_a_shared_component_pools_the_demand_of_its_products():
    placement = placed(
        items=f"{HEADER} | A,make,1d,100,3 | B,make,1d,100,2 | C,buy,16d,1,",
        bom="product,component,quantity | A,C,1 | B,C,2",
    )
    assert stocks(placement) == {"A": 3, "B": 2, "C": 4 * 5}
    assert placement.objective == pytest.approx(3 * 101 + 2 * 102 + 20)


def test_the_uses_of_one_product_add_up_over_all_paths_with_scrap_phantoms_and_units():
    placement = placed(
        items=f"{HEADER},unit | A,make,0d,1000,2,ea | kit,phantom,9d,,,ea | glue,buy,4d,1,,kg",
        bom="product,component,quantity,scrap,unit | A,glue,500,,g | A,kit,2,, | kit,glue,1,0.25,",
    )
    assert stocks(placement) == {"A": 0, "glue": 2 * (0.5 + 2 * 1.25) * 2}


def test_customers_who_wait_need_stock_only_for_the_rest_of_a_fractional_lead_time():
    placement = placed(items=f"{HEADER},delivery_time | A,buy,5.25d,1,10,3d")
    assert placement.items["service_time", "net_time", "safety_stock"].row(0) == pytest.approx((3, 2.25, 15))


def test_a_component_that_is_sold_too_keeps_its_own_promise():
    placement = placed(items=f"{HEADER} | A,make,0d,0,4 | C,buy,9d,1,3", bom="product,component,quantity | A,C,1")
    assert stocks(placement) == {"A": 0, "C": 3 * 5}


def test_sites_pool_their_stock_at_the_one_that_supplies_them():
    placement = placed(
        items=f"{HEADER},site,supplier | A,buy,25d,1,,hub, | A,transfer,1d,1,3,east,hub | A,transfer,1d,1,4,west,hub"
    )
    assert stocks(placement) == {("A", "hub"): 25, ("A", "east"): 3, ("A", "west"): 4}
    assert placement.safety_stocks.columns == ["product", "site", "safety_stock"]


def test_the_most_preferred_source_gives_the_lead_time():
    sources = "product,source,supplier,lead_time,preference | A,buy,near,1d,2 | A,buy,far,36d,1"
    assert stocks(placed(items=f"{HEADER} | A,buy,,1,2", sources=sources)) == {"A": 12}


def test_working_days_are_stretched_over_the_week():
    assert stocks(placed(items=f"{HEADER} | A,buy,35wd,1,1")) == {"A": 7}


def test_a_late_supplier_adds_the_use_of_the_days_that_it_may_be_late():
    placement = placed(
        items=f"{HEADER},lead_time_deviation | A,buy,9d,1,10,2d",
        demand="product,start,end,quantity,kind | A,2027-01-04,2027-01-14,200,forecast",
    )
    assert stocks(placement) == {"A": math.hypot(3 * 10, 2 * 20)}


def shipped(quantities):
    days = [START - timedelta(days=len(quantities) - at) for at in range(len(quantities))]
    return [
        {"product": "A", "start": day, "quantity": quantity, "kind": "shipped"}
        for day, quantity in zip(days, quantities, strict=True)
        if quantity
    ]


def test_an_empty_deviation_comes_from_what_was_shipped_and_days_without_any_count():
    history = [8, 0, 0, 3, 12] * 8
    placement = placed(items=f"{HEADER} | A,buy,4d,1,", demand=shipped(history))
    assert stocks(placement) == {"A": 2 * stdev(history)}
    assert placement.warnings == ()


def test_a_deviation_of_zero_is_not_estimated():
    assert stocks(placed(items=f"{HEADER} | A,buy,4d,1,0", demand=shipped([8, 0, 12] * 20))) == {"A": 0}


def test_too_short_a_history_warns_and_lowers_no_stock_that_the_item_needs():
    placement = placed(
        items="product,source,lead_time,unit_cost,safety_stock | A,make,4d,1,7 | C,buy,4d,1,9 | unused,buy,4d,1,5",
        bom="product,component,quantity | A,C,1",
        demand=shipped([8, 0, 12]),
    )
    assert stocks(placement) == {"A": 7, "C": 9, "unused": 0}
    assert ["cover 3 days, 2 with a shipment" in str(warning) for warning in placement.warnings] == [True]


def test_the_largest_change_in_cost_comes_first():
    placement = placed(items=f"{HEADER},safety_stock | A,buy,1d,1,5,50 | B,buy,1d,100,5,4 | C,buy,1d,1,5,5")
    assert placement.changes["product", "cost_today"].rows() == [("B", 400), ("A", 50)]


def test_without_a_holding_rate_the_holding_costs_count_and_else_the_value():
    own = placed({"holding_rate": ""}, items=f"{HEADER},holding_cost_per_day | A,buy,1d,7,2,0.5")
    by_value = placed({"holding_rate": ""}, items=f"{HEADER} | A,buy,1d,7,2")
    assert (own.objective, by_value.objective) == pytest.approx((365, 14))
    assert "holding_rate" in str(by_value.warnings[0])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"items": f"{HEADER},service_level | A,buy,1d,1,2,100%"},
            "row 1, column service_level, value '1': would need",
        ),
        (
            {
                "items": f"{HEADER} | A,make,1d,1,2 | B,make,1d,1,",
                "bom": "product,component,quantity | A,B,1 | B,A,0.1",
            },
            "goes into itself: A → B → A",
        ),
    ],
)
def test_what_has_no_answer_is_refused(tables, message):
    with pytest.raises(InvalidCase, match=message):
        chain(**tables)


def test_the_check_finds_a_wrong_stock_a_broken_promise_and_a_wrong_cost():
    stated = chain(items=f"{HEADER} | A,buy,4d,1,3")
    right = place(stated, math.inf)
    assert check_placement(stated, replace(right, items=right.items.with_columns(safety_stock=5.0))) == [
        "'A' needs 6, and has 5"
    ]
    lazy = replace(right, items=right.items.with_columns(service_time=4.0, safety_stock=0.0), objective=0.0, bound=0.0)
    assert check_placement(stated, lazy) == ["'A' promises 4 days"]
    assert check_placement(stated, replace(right, objective=5.0)) == ["it costs 6, and not 5"]


@pytest.mark.parametrize("seed", range(6))
def test_a_random_recipe_network_passes_the_check_and_beats_stock_at_every_level(seed):
    dice = random.Random(seed)
    items = [
        {
            "product": f"P{at}",
            "source": "buy" if at >= 9 else "phantom" if at in (4, 6) else "make",
            "lead_time": f"{dice.randint(0, 200)}h",
            "unit_cost": dice.uniform(1, 9),
            "daily_deviation": dice.uniform(1, 5) if at < 3 or at == 8 else None,
            "delivery_time": f"{dice.randint(0, 3)}d",
        }
        for at in range(12)
    ]
    bom = [
        {"product": f"P{at}", "component": f"P{part}", "quantity": dice.randint(1, 3)}
        for at in range(9)
        for part in dice.sample(range(at + 1, 12), 2)
    ]
    placement = placed({"service_level": 0.95}, items=items, bom=bom)
    at_95 = placement.costs.filter(service_level=0.95).row(0, named=True)
    assert placement.objective == pytest.approx(at_95["placed"])
    assert placement.objective <= at_95["every_level"]
