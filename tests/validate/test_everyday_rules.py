"""Contradictions and likely mistakes in lead times, lots, recipes and orders."""

import pytest
from cases import checked, errors_of, places
from validate.test_validation_rules import EARLY, GOOD, MILL, SOUND, T0, T1, assert_only, changed

KIT = {
    "products": SOUND["products"] + "\nkit\nbag",
    "inputs": "machine,mode,product,component,quantity\nmill,grind,good,kit,1",
    "phantoms": "product,component,quantity\nkit,bag,2\nbag,raw,3",
}
WHOLE = {"products": "product,whole_units\nraw,yes\ngood,yes\nspare,"}
FLOWING = {"machines": "machine,node,flow\nmill,P,continuous"}
HASTY = {"stocks": "node,product,same_period_use\nP,raw,yes\nP,good,yes\nD,good,"}


def rows(table, *cells, keep=0):
    return {table: changed(table, *cells, keep=keep)[table]}


def added(table, *cells):
    return rows(table, *cells, keep=None)


OUTPUT = f"{MILL} product=good"
FIRM = added("firm_batches", f"{OUTPUT} start={EARLY} quantity=1")

ERRORS = [
    (KIT | {"phantoms": KIT["phantoms"] + "\nbag,bag,1"}, "phantoms", 4, "component", "itself: bag > bag"),
    (KIT | {"phantoms": KIT["phantoms"] + "\nbag,kit,1"}, "phantoms", 4, "component", "bag > kit > bag"),
    (KIT | {"phantoms": KIT["phantoms"] + "\nbag,spare,1"}, "phantoms", 4, "component", "no row in stocks at 'P'"),
    (KIT | added("stocks", "node=P product=kit"), "stocks", 5, "product", "never stocked"),
    (KIT | added("supplies", "supplier=S product=kit"), "supplies", 3, "product", "never bought"),
    (KIT | added("markets", "market=M product=kit"), "markets", 3, "product", "never sold"),
    (KIT | added("outputs", f"{MILL} product=kit"), "outputs", 3, "product", "never made"),
    (KIT | added("by_products", f"{OUTPUT} by_product=kit quantity=1"), "by_products", 2, "by_product", "never made"),
    (added("by_products", f"{OUTPUT} by_product=spare quantity=1"), "by_products", 2, "by_product", "no row in stocks"),
    (added("by_products", f"{MILL} product=raw by_product=good quantity=1"), "by_products", 2, "product", "outputs"),
    (added("stock_lots", f"node=D product=raw quantity=1 expires_at={T1}"), "stock_lots", 2, "product", "in stocks"),
    (
        added("price_breaks", "supplier=S product=good from_quantity=5 unit_cost=1"),
        *("price_breaks", 2, "product", "no row for it in supplies"),
    ),
    (FLOWING | rows("outputs", f"{OUTPUT} batch_time=2d"), "outputs", 2, "batch_time", "needs discrete flow"),
    (WHOLE | rows("outputs", f"{OUTPUT} min_batch=2.2 max_batch=2.8"), "outputs", 2, "max_batch", "is below 3"),
    (WHOLE | rows("outputs", f"{OUTPUT} max_batch=0.5"), "outputs", 2, "max_batch", "is below 1"),
    (WHOLE | added("firm_batches", f"{OUTPUT} start={T1} quantity=1.5"), "firm_batches", 2, "quantity", "whole"),
    (
        WHOLE | added("firm_shipments", f"lane=buy product=raw departs_at={T1} quantity=1.5"),
        *("firm_shipments", 2, "quantity", "whole"),
    ),
    (
        rows("markets", f"{GOOD} curve=linear price_max=9")
        | rows("demand", f"{GOOD} start={T1} quantity=9 slope=1 kind=forecast"),
        *("demand", 2, "slope", "must be empty in a row of kind forecast"),
    ),
]

WARNINGS = [
    (added("stocks", "node=D product=raw initial=-4"), "stocks", 5, "initial", "counts as 0"),
    (added("stocks", "node=D product=raw expiry_cost=1"), "stocks", 5, "expiry_cost", "no effect"),
    (added("stocks", "node=D product=raw shelf_life=0"), "stocks", 5, "shelf_life", "leave it empty"),
    (added("stock_lots", f"node=P product=raw quantity=1 expires_at={T0}"), "stock_lots", 2, "expires_at", "scrapped"),
    (added("demand", f"{GOOD} start={EARLY} quantity=1 kind=order"), "demand", 3, "start", "is overdue"),
    (added("demand", f"{GOOD} start={EARLY} end={T1} quantity=1 kind=order"), "demand", 3, "start", "is overdue"),
    (added("demand", f"{GOOD} start={EARLY} quantity=1 kind=forecast"), "demand", 3, "start", "left out"),
    (FIRM, "firm_batches", 2, "start", "left out"),
    (FLOWING | rows("outputs", f"{OUTPUT} lead_time=1d"), "outputs", 2, "lead_time", "no effect"),
    (added("lane_products", "lane=sell product=good min_order=5"), "lane_products", 2, "min_order", "no effect"),
    (HASTY | rows("supplies", "supplier=S product=raw lead_time=2wd"), "stocks", 2, "same_period_use", "2wd in supp"),
    (HASTY | rows("outputs", f"{OUTPUT} lead_time=1d"), "stocks", 3, "same_period_use", "use_on_arrival"),
    (
        HASTY | added("lanes", "lane=slow origin=S destination=P kind=carrier lead_time=1d"),
        *("stocks", 2, "same_period_use", "1d in lanes"),
    ),
]

ACCEPTED = {
    "a phantom needs no stock": KIT,
    "no lead time is hidden": HASTY | rows("outputs", f"{OUTPUT} lead_time=0d"),
    "a market gets fractions": WHOLE
    | added("lanes", "lane=direct origin=P destination=M kind=carrier")
    | added("firm_shipments", f"lane=direct product=good departs_at={T1} quantity=1.5"),
    **{
        f"{table} are a source": added(table, cells)
        | added("stocks", "node=P product=spare")
        | added("markets", "market=M product=spare")
        | added("lanes", "lane=direct origin=P destination=M kind=carrier")
        for table, cells in (
            ("by_products", f"{OUTPUT} by_product=spare quantity=1"),
            ("stock_lots", f"node=P product=spare quantity=1 expires_at={T1}"),
        )
    },
}


@pytest.mark.parametrize(("tables", "table", "row", "column", "reason"), ERRORS)
def test_a_contradiction_gives_one_error(tables, table, row, column, reason):
    errors = errors_of(**SOUND | tables)
    assert_only(errors, table, row, column, reason)
    assert errors[0].value


@pytest.mark.parametrize(("tables", "table", "row", "column", "reason"), WARNINGS)
def test_a_likely_mistake_gives_one_warning(tables, table, row, column, reason):
    assert_only(checked(**SOUND | tables)[1], table, row, column, reason)


@pytest.mark.parametrize("name", ACCEPTED)
def test_a_sound_case_gives_no_finding(name):
    assert checked(**SOUND | ACCEPTED[name])[1] == []


def test_service_needs_no_costs():
    tables = SOUND | added("stocks", "node=D product=raw safety_stock=5")
    assert checked({"objective": "service"}, **tables)[1] == []
    assert places(checked({"objective": "cost"}, **tables)[1]) == [
        ("stocks", 5, "safety_stock"),
        ("markets", 2, "lost_sale_cost"),
    ]


def test_overdue_firm_work_that_moves_is_not_called_left_out():
    assert_only(checked({"move_overdue": True}, **SOUND | FIRM)[1], "firm_batches", 2, "start", "moves to the first")
