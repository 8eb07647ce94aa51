"""Bills, units, sources and sites, each with the result that a planner expects."""

import pytest
from cases import checked_short, sampled
from situations import CLOCK_CHANGE, Situation

DEMAND = "product,start,quantity"
WEEKS = {"bucket": "1w"}


def test_a_bolt_on_two_lines_of_a_bill_adds_up():
    plan = Situation(
        items="product,source,on_hand | A,make, | bolt,buy,45",
        bom="product,component,quantity | A,bolt,4 | A,bolt,2",
        demand=DEMAND + "| A,@3,10",
    )
    assert plan.total("bolt") == 15


def test_grams_of_a_glue_that_is_kept_in_kilograms():
    plan = Situation(
        items="product,source,on_hand,unit | A,make,, | glue,buy,4,kg",
        bom="product,component,quantity,unit | A,glue,250,g",
        demand=DEMAND + "| A,@3,40",
    )
    assert plan.total("glue") == 6


@pytest.mark.parametrize(("most", "boxes"), sampled([("", [3]), ("2", [1, 2])], 2))
def test_a_supplier_sells_whole_boxes(most, boxes):
    plan = Situation(
        items="product,source,unit,whole_units | A,buy,pieces,yes",
        sources=f"product,source,unit,unit_cost,order_multiple,max_order | A,buy,box,60,1,{most}",
        unit_conversions="product,unit,quantity | A,box,12",
        demand=DEMAND + "| A,@3,30",
    )
    assert plan.rows("orders", "order_quantity", "order_unit", "quantity") == [(n, "box", 12 * n) for n in boxes]
    assert plan.cost == 180


@pytest.mark.parametrize("settings", sampled([{}, CLOCK_CHANGE, WEEKS, {"order_period": "1w"}], 4))
def test_what_cannot_be_made_in_time_is_bought(settings):
    plan = Situation(
        settings,
        items="product,source | A,make",
        sources="product,source,lead_time,unit_cost | A,make,9d,5 | A,buy,7d,9",
        demand=DEMAND + "| A,@7,10 | A,@14,10",
    )
    assert plan.rows("orders", "kind", "quantity") == [("purchase", 10), ("work", 10)]
    assert plan.cost == 140


@pytest.mark.slow
def test_a_cheaper_supplier_that_is_less_preferred_gets_only_what_the_other_cannot_give():
    plan = Situation(
        items="product,source,lead_time | A,buy,2d",
        sources="product,source,supplier,unit_cost,preference,capacity_per_day | A,buy,usual,9,1,4 | A,buy,cheap,5,2,",
        demand=DEMAND + "| A,@3,10",
    )
    assert plan.rows("orders", "source", "due_at", "quantity") == [("cheap", 3, 2), ("usual", 2, 4), ("usual", 3, 4)]


@pytest.mark.slow
def test_an_order_is_released_before_the_price_goes_up():
    plan = Situation(
        items="product,source,supplier,lead_time | A,buy,acme,5d",
        sources="product,source,unit_cost,valid_from,valid_to | A,buy,1,,@4 | A,buy,2,@4,",
        demand=DEMAND + "| A,@20,10",
    )
    assert plan.rows("orders", "source", "release_at", "cost") == [("acme", 3, 10)]


@pytest.mark.parametrize("settings", sampled([{}, WEEKS, {"working_days": "mon-fri", "order_period": "1w"}], 3))
def test_old_chips_are_used_up_first(settings):
    plan = Situation(
        settings,
        items="product,source,on_hand,lead_time,whole_units | module,make,,1d,yes | old,none,30,, | new,buy,,2d,yes",
        bom="product,component,quantity,alternative_group,preference | module,old,1,chip,1 | module,new,1,chip,2",
        demand=DEMAND + "| module,@15,50",
    )
    assert plan.rows("orders", "product", "quantity") == [("module", 50), ("new", 20)]


@pytest.mark.parametrize("settings", sampled([{}, CLOCK_CHANGE], 2))
def test_a_component_is_replaced_from_a_date(settings):
    plan = Situation(
        settings,
        items="product,source,lead_time | A,make,3d | old,buy, | new,buy,",
        bom="product,component,quantity,valid_from,valid_to | A,old,1,,@10 | A,new,1,@10,",
        demand=DEMAND + "| A,@11,5 | A,@15,5",
    )
    assert plan.releases() == [("A", 8, 5), ("A", 12, 5), ("new", 12, 5), ("old", 8, 5)]


def two_sites(settings, **tables):
    return Situation(
        settings,
        items="product,site,source,supplier,lead_time | P,A,buy,,3d | P,B,transfer,A,2d",
        receipts="product,site,arrives_at,quantity | P,A,@2,5",
        demand="product,site,start,quantity | P,B,@9,10",
        **tables,
    ).rows("orders", "kind", "destination", "release_at", "quantity")


@pytest.mark.parametrize("settings", sampled([{}, CLOCK_CHANGE, {"working_days": "mon-fri", "order_period": "1w"}], 3))
def test_one_site_buys_for_another(settings):
    assert two_sites(settings) == [("purchase", "A", 4, 5), ("transfer", "B", 7, 10)]


@pytest.mark.slow
def test_a_transfer_leaves_before_a_holiday_and_a_firm_one_waits_for_its_goods():
    before = two_sites({"working_days": "mon-fri"}, holidays="date | @7")
    assert before == [("purchase", "A", 1, 5), ("transfer", "B", 4, 10)]
    firm = two_sites({}, firm_orders="product,site,release_at,quantity | P,B,@1,10")
    assert firm == [("purchase", "A", 0, 5), ("transfer", "B", 3, 10)]


@pytest.mark.parametrize(
    ("settings", "release"), sampled([({}, 6), (CLOCK_CHANGE, 6), ({"working_days": "mon-fri"}, 4)], 3)
)
def test_a_supplier_that_is_shut_takes_no_orders(settings, release):
    plan = Situation(
        settings,
        items="product,source,supplier,lead_time | A,buy,acme,5d",
        downtime="supplier,start,end | acme,@12,@28",
        demand=DEMAND + "| A,@30,20",
    )
    assert plan.releases() == [("A", release, 20)]


@pytest.mark.parametrize("header", ["ReorderPoint", "max_stock"])
def test_a_column_that_only_looks_like_ours_is_passed_over(header):
    _, (warning,) = checked_short(items=f"product,source,{header} | A,buy,5", demand=DEMAND + "| A,2027-01-05,1")
    assert (warning.column, "passed over" in warning.reason) == (header, True)
