"""Each test changes a sound case in one way, and expects exactly one finding."""

import pytest
from cases import checked, errors_of, places

SOUND = {
    "products": "product\nraw\ngood\nspare",
    "nodes": "node,kind\nS,supplier\nP,site\nD,site\nM,market",
    "stocks": "node,product\nP,raw\nP,good\nD,good",
    "supplies": "supplier,product\nS,raw",
    "lanes": """lane,origin,destination,kind,vehicle
        buy,S,P,carrier,
        out,P,D,vehicle,van
        back,D,P,vehicle,van
        sell,D,M,pipe,""",
    "vehicle_modes": "vehicle,mode,product,capacity\nvan,full,good,10",
    "fleet": "vehicle,node,count\nvan,P,1\nvan,D,0",
    "machines": "machine,node\nmill,P",
    "modes": "machine,mode\nmill,grind",
    "outputs": "machine,mode,product,rate_per_hour\nmill,grind,good,1",
    "inputs": "machine,mode,product,component,quantity\nmill,grind,good,raw,1",
    "markets": "market,product,price\nM,good,5",
    "demand": "market,product,start,quantity\nM,good,2027-01-05,1",
}
T0, T1, T2, T3 = (f"2027-01-0{day}" for day in (4, 5, 6, 7))
EARLY, LATE = "2027-01-01", "2027-02-01"


def changed(table, *rows, keep=None):
    """The sound tables, with `rows` after the first `keep` rows of one of them."""
    header, *lines = [line.strip().split(",") for line in SOUND.get(table, "").splitlines()] or [[]]
    old = [dict(zip(header, line, strict=True)) for line in lines[:keep]]
    new = [dict(cell.split("=") for cell in row.split()) for row in rows]
    names = list(dict.fromkeys([*header, *(name for row in new for name in row)]))
    lines = [names, *([row.get(name, "") for name in names] for row in old + new)]
    return SOUND | {table: "\n".join(map(",".join, lines))}


def lane(rest):
    return f"lane=new {rest}"


BUY = "lane=new origin=S destination=P"
MILL = "machine=mill mode=grind"
GOOD = "market=M product=good"

ERRORS = [
    ("stocks", "node=D product=goood", "product", "is not in products; did you mean 'good'?"),
    ("stocks", "node=M product=good", "node", "must be a site, but is a market"),
    ("stocks", "node=D product=raw scale=Day", "scale", "did you mean 'day'?"),
    ("stocks", "node=D product=good", "product", "row 4 has the same node and product"),
    ("stocks", f"node=D product=good valid_from={T1}", "valid_from", "row 4 has the same"),
    ("stocks", f"node=D product=raw valid_from={T1} valid_to={T1}", "valid_to", "must be after valid_from"),
    ("supplies", "supplier=P product=raw", "supplier", "must be a supplier"),
    ("supplies", "supplier=S product=good calendar=week", "calendar", "that table is missing"),
    ("lanes", lane("origin=M destination=P kind=carrier"), "origin", "must be a site or a supplier"),
    ("lanes", lane("origin=P destination=S kind=carrier"), "destination", "must be a site or a market"),
    ("lanes", lane("origin=P destination=P kind=carrier"), "destination", "must differ"),
    ("lanes", lane("origin=S destination=M kind=vehicle vehicle=van"), "kind", "needs a site"),
    ("lanes", f"{BUY} kind=vehicle", "vehicle", "needs one"),
    ("lanes", f"{BUY} kind=vehicle vehicle=vann", "vehicle", "no row in fleet; did you mean 'van'?"),
    ("lanes", f"{BUY} kind=carier", "kind", "did you mean 'carrier'?"),
    ("lanes", f"{BUY} kind=carrier min_quantity=5 max_quantity=4", "min_quantity", "above max_quantity, 4"),
    ("fleet", "vehicle=bus node=P", "vehicle", "no row in vehicle_modes"),
    ("modes", "machine=mill mode=b min_campaign_time=1d max_campaign_time=23h", "min_campaign_time", "above"),
    ("outputs", f"{MILL} product=raw min_batch=5 max_batch=4", "min_batch", "above max_batch, 4"),
    ("outputs", f"{MILL} product=raw batch_multiple=5 max_batch=4", "batch_multiple", "above max_batch, 4"),
    ("outputs", "machine=mil mode=grind product=good rate_per_hour=1", "machine", "did you mean 'mill'?"),
    ("outputs", "machine=mill mode=grnd product=good rate_per_hour=1", "mode", "did you mean 'grind'?"),
    ("outputs", f"{MILL} product=spare rate_per_hour=1", "product", "no row in stocks at 'P'"),
    ("inputs", f"{MILL} product=good component=spare quantity=1", "component", "no row in stocks at 'P'"),
    ("inputs", f"{MILL} product=raw component=good quantity=1", "product", "no row for this product in outputs"),
    ("changeovers", "machine=mill from_mode=grind to_mode=x", "to_mode", "no such mode"),
    ("resource_use", f"{MILL} product=good resource=crew", "resource", "is not in resources"),
    (
        "markets",
        "market=M product=raw curve=cubic reference_price=2 price_min=3 price_max=2",
        "price_min",
        "above price_max",
    ),
    ("demand", f"market=M product=raw start={T1} quantity=1", "product", "no row for this product in markets"),
    ("demand", f"{GOOD} start={T1} end={T0} quantity=1", "end", "must be after start, 2027-01-05 00:00"),
    ("substitutes", f"{GOOD} substitute=good", "substitute", "must differ"),
    ("time_scales", "scale=a step=1h then=day", "until", "is needed"),
    ("time_scales", "scale=a step=1h until=1d", "then", "is needed"),
    ("time_scales", "scale=a step=1h until=1d then=a", "then", "leads back"),
    ("downtime", f"start={T0} end={T1}", None, "exactly one"),
    ("downtime", f"machine=mill lane=buy start={T0} end={T1}", None, "exactly one"),
    ("receipts", f"node=D product=raw arrives_at={T1} quantity=1", "product", "no row in stocks"),
    ("receipts", f"node=S product=raw arrives_at={T1} quantity=1", "node", "must be a site or a market"),
    ("receipts", f"node=M product=raw arrives_at={T1} quantity=1", "product", "no row for it in markets"),
    ("receipts", f"node=M product=raw serves=good arrives_at={T1} quantity=1", "serves", "substitutes"),
    ("vehicle_arrivals", f"vehicle=bus node=P arrives_at={T1} count=1", "node", "no row for this site in fleet"),
    ("machine_state", f"{MILL} phase=setup previous_mode=x", "previous_mode", "no such mode"),
    ("firm_shipments", f"lane=buy product=good departs_at={T1} quantity=1", "product", "cannot carry it"),
    ("firm_shipments", f"lane=sell product=good serves=raw departs_at={T1} quantity=1", "serves", "substitutes"),
    ("firm_trips", f"lane=buy mode=full departs_at={T1} count=1", "lane", "not a vehicle lane"),
    ("firm_trips", f"lane=out mode=ful departs_at={T1} count=1", "mode", "did you mean 'full'?"),
    ("firm_batches", f"{MILL} product=raw start={T1} quantity=1", "product", "outputs"),
    ("firm_schedule", f"machine=mill phase=run start={T0} end={T1}", "mode", "is needed"),
]

WARNINGS = [
    ("lanes", f"{BUY} kind=pipe min_quantity=1", "min_quantity", "for carriers"),
    ("lanes", f"{BUY} kind=pipe fixed_cost=1", "fixed_cost", "no effect"),
    ("lanes", f"{BUY} kind=carrier capacity_per_hour=1", "capacity_per_hour", "for pipes"),
    ("lanes", f"{BUY} kind=carrier vehicle=van", "vehicle", "no effect"),
    ("lanes", f"{BUY} kind=carrier return_time=1h", "return_time", "no effect"),
    ("lanes", lane("origin=P destination=D kind=vehicle vehicle=van return_time=1h"), "return_time", "no effect"),
    ("lanes", f"{BUY} kind=vehicle vehicle=van scale=hour", "scale", "fleet"),
    ("lanes", lane("origin=S destination=D kind=carrier"), "lane", "carries nothing"),
    ("lane_products", "lane=buy product=raw compartment=a", "compartment", "for pipes"),
    ("lane_products", "lane=back product=raw", "product", "cannot go on lane"),
    ("nodes", "node=N kind=market cross_dock=yes", "cross_dock", "for sites"),
    ("nodes", "node=N kind=site cross_dock=yes", "cross_dock", "no row in fleet"),
    ("stocks", "node=D product=raw safety_stock=5", "safety_stock", "no safety_penalty_per_day"),
    ("stocks", "node=D product=raw target_stock=5", "target_stock", "no target_penalty_per_day"),
    ("stocks", "node=D product=raw target_penalty_per_day=5", "target_penalty_per_day", "no target_stock"),
    ("stocks", "node=D product=raw space_per_unit=2", "space_per_unit", "storage"),
    ("stocks", "node=D product=raw final_min=2 capacity=1", "final_min", "above capacity"),
    ("stocks", f"node=D product=raw initial=2 valid_to={T0}", "initial", "in force at the plan's start"),
    ("machines", "machine=new node=P", "machine", "makes nothing"),
    ("markets", "market=M product=raw", "market", "nothing can bring 'raw'"),
    ("demand", f"{GOOD} start={T1} quantity=1 slope=1", "slope", "fixed"),
    ("demand", f"{GOOD} start={T3} quantity=1", "start", "lies outside"),
    ("demand", f"{GOOD} start={EARLY} end={T0} quantity=1", "start", "lies outside"),
    ("demand", f"{GOOD} start={EARLY} end={T1} quantity=1", "start", "partly outside"),
    ("demand", f"{GOOD} start={T1} end={LATE} quantity=1", "end", "partly outside"),
    ("receipts", f"node=P product=raw arrives_at={EARLY} quantity=1", "arrives_at", "overdue"),
    ("receipts", f"node=M product=good arrives_at={T3} quantity=1", "arrives_at", "left out"),
    ("vehicle_arrivals", f"vehicle=van node=P arrives_at={LATE} count=1", "arrives_at", "left out"),
    ("firm_batches", f"{MILL} product=good start={EARLY} quantity=1", "start", "lies outside"),
    ("machine_state", f"{MILL} phase=idle made=3", "made", "for a run"),
]

ACCEPTED = [
    ("inputs", f"{MILL} product=good component=good quantity=0.01"),
    ("changeovers", "machine=mill from_mode=grind to_mode=grind cost=1"),
    ("demand", f"{GOOD} start={T0} end={T3} quantity=1"),
    ("receipts", f"node=P product=raw arrives_at={T3} quantity=1"),
    ("previous_shipments", f"lane=gone product=gone departs_at={EARLY} quantity=1"),
    ("previous_batches", f"machine=gone mode=gone product=gone start={T1} quantity=1"),
    ("firm_schedule", f"machine=mill phase=idle start={T0} end={T1}"),
]


def assert_only(findings, table, row, column, reason):
    assert places(findings) == [(table, row, column)]
    assert reason in findings[0].reason


def added_row(table):
    return len(SOUND.get(table, "header").splitlines()) + 1


@pytest.mark.parametrize(("table", "row"), ACCEPTED)
def test_a_sound_row_gives_no_finding(table, row):
    assert checked(**changed(table, row))[1] == []


@pytest.mark.parametrize(("table", "row", "column", "reason"), ERRORS)
def test_a_wrong_row_gives_one_error(table, row, column, reason):
    assert_only(errors_of(**changed(table, row)), table, added_row(table), column, reason)


@pytest.mark.parametrize(("table", "row", "column", "reason"), WARNINGS)
def test_a_doubtful_row_gives_one_warning(table, row, column, reason):
    assert_only(checked(**changed(table, row))[1], table, added_row(table), column, reason)


@pytest.mark.parametrize("cell", ["backorder_cost_per_day=1", "billing=delivery", "opening_backlog=1", "price_max=9"])
def test_a_market_value_that_does_not_apply_is_a_warning(cell):
    assert_only(
        checked(**changed("markets", f"{GOOD} {cell}", keep=0))[1], "markets", 2, cell.split("=")[0], "no effect"
    )


def test_a_vehicle_needs_a_fleet_row_at_each_site_that_it_visits():
    assert places(errors_of(**changed("fleet", keep=1))) == [("lanes", 3, "destination"), ("lanes", 4, "origin")]


def test_a_vehicle_without_a_way_back_is_a_warning():
    tables = changed("lanes", "lane=sell origin=D destination=M kind=pipe", keep=2)
    assert_only(checked(**tables)[1], "lanes", 3, "lane", "no way back from 'D' to 'P'")


def test_a_fleet_without_vehicles_is_a_warning():
    tables = changed("fleet", "vehicle=van node=D", "vehicle=van node=P", keep=0)
    assert_only(checked(**tables)[1], "fleet", 2, "count", "no vehicle 'van'")


def test_a_substitute_can_reach_a_market():
    tables = changed("markets", "market=M product=spare") | {"substitutes": "market,product,substitute\nM,spare,good"}
    assert checked(**tables)[1] == []


@pytest.mark.parametrize(("cell", "count"), [("price=1", 1), ("must_serve=yes", 0), ("lost_sale_cost=1", 0)])
def test_free_unmet_demand_is_a_warning_under_cost(cell, count):
    warnings = checked({"objective": "cost"}, **changed("markets", f"{GOOD} {cell}", keep=0))[1]
    assert places(warnings) == [("markets", 2, "lost_sale_cost")] * count


def test_demand_where_no_market_row_is_in_force_is_a_warning():
    tables = changed("markets", f"{GOOD} valid_to={T1}", f"{GOOD} valid_from={T2}", keep=0)
    assert_only(checked(**tables)[1], "demand", 2, "start", "no row of markets is in force")


def test_dated_rows_may_touch_but_must_agree_on_what_cannot_change():
    rows = f"{GOOD} price=1 valid_to={T1}", f"{GOOD} price=2 valid_from={T1}"
    assert checked(**changed("markets", *rows, keep=0))[1] == []
    errors = errors_of(**changed("markets", rows[0], rows[1] + " scale=hour", keep=0))
    assert_only(errors, "markets", 3, "scale", "differs from row 2")


def test_a_long_dated_row_overlaps_all_that_lie_in_it():
    spans = (T0, LATE), (T1, T2), (T2, T3)
    errors = errors_of(**changed("markets", *(f"{GOOD} valid_from={a} valid_to={b}" for a, b in spans), keep=0))
    assert [(error.row, error.reason[:5]) for error in errors] == [(3, "row 2"), (4, "row 2")]


def test_an_unreadable_time_is_not_also_an_overlap():
    tables = changed("markets", f"{GOOD} valid_to={T1}", f"{GOOD} valid_from=soon", keep=0)
    assert places(errors_of(**tables)) == [("markets", 3, "valid_from")]


@pytest.mark.parametrize("table", SOUND)
def test_an_unreadable_table_causes_no_further_error(table):
    assert {error.table for error in errors_of(**SOUND | {table: '"never closed'})} == {table}


def test_a_misnamed_table_causes_no_further_error():
    tables = {"stoks" if name == "stocks" else name: text for name, text in SOUND.items()}
    assert places(errors_of(**tables)) == [("stoks.csv", None, None)]
