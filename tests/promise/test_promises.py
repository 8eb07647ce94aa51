"""When a new order can ship. Day 0 is Monday 2027-01-04."""

import pytest
from cases import day, write_case
from chainplan.flows import InvalidCase, Lake, plan, promise
from commands import answer, chainplan

SETTINGS = {"name": "bikes", "start": "2027-01-04", "end": "14d"}
BIKES = {
    "items": "product,source,lead_time,on_hand,safety_stock | A,make,1d,12,2 | F,buy,4d,0, | S,buy,2d,0,",
    "bom": "product,component,quantity | A,F,2",
    "demand": f"product,start,quantity,kind,reference,priority | A,{day(2)},8,order,SO-1,2 | A,{day(0)},3,forecast,,",
}


def tables(**changed):
    def columns(text):
        header, *lines = (line.strip().split(",") for line in text.split("|"))
        return {name: [line[at] for line in lines] for at, name in enumerate(header)}

    return {name: columns(text) for name, text in (BIKES | changed).items()}


def ask(quantity, due=1, product="A", changed=None, settings=None, **options):
    return promise(
        tables(**changed or {}), product, quantity, day(due), settings=SETTINGS | (settings or {}), **options
    )


def test_it_may_take_from_the_forecast_and_the_safety_stock():
    found = ask(4)
    assert (found.date, found.quantity_by_due, found.cause, found.orders, found.displaced) == (day(1), 4, None, [], [])


def test_with_no_priority_it_takes_nothing_from_an_order_and_says_what_to_order():
    found = ask(10)
    assert (found.date, found.quantity_by_due, found.displaced) == (day(5), 4, [])
    assert (found.cause, found.entity) == ("other_demand", "SO-1")
    orders = [(row["product"], row["quantity"], row["release_at"].date()) for row in found.orders]
    assert orders == [("F", 12, day(0)), ("A", 6, day(4))]


def test_with_a_higher_priority_it_displaces_an_order():
    found = ask(10, priority=1)
    assert (found.date, found.quantity_by_due, found.cause) == (day(1), 10, None)
    assert [(row["reference"], row["product"], row["days_later"]) for row in found.displaced] == [("SO-1", "A", 3)]


def test_an_item_that_has_had_no_demand_and_one_that_never_comes():
    found = ask(5, product="S")
    assert (found.date, found.quantity_by_due, found.cause, found.entity) == (day(2), 0, "lead_time", "S")
    found = ask(5, changed={"items": "product,source,lead_time,on_hand | A,make,1d,12 | F,none,,0"})
    assert (found.date, found.quantity_by_due) == (None, 4)


@pytest.mark.slow
def test_the_engine_gives_the_same_answers_over_a_long_horizon():
    long = {"changed": {"items": BIKES["items"].replace("safety_stock", "order_cost")}, "settings": {"end": "2000d"}}
    assert (ask(10, **long).date, ask(10, **long).displaced) == (day(5), [])
    found = ask(10, priority=1, **long)
    assert (found.date, [row["days_later"] for row in found.displaced]) == (day(1), [3])


@pytest.mark.parametrize(
    ("request_", "column", "words"),
    [
        ({"quantity": 1, "product": "a"}, "product", "is not in items"),
        ({"quantity": 0}, "quantity", "above 0"),
        ({"quantity": float("nan")}, "quantity", "above 0"),
        ({"quantity": 1, "due": -1}, "due", "before the plan's start"),
        ({"quantity": 1, "due": 14}, "due", "not before the plan's end"),
        ({"quantity": 1, "site": "moon"}, "site", "is unknown"),
        ({"quantity": 1, "priority": 10**30}, "priority", "whole number"),
    ],
)
def test_a_bad_request_is_refused_in_its_own_words(request_, column, words):
    with pytest.raises(InvalidCase, match=words) as refusal:
        ask(**request_)
    assert [(error.table, error.column) for error in refusal.value.errors] == [("request", column)]


@pytest.mark.slow
def test_an_item_at_two_sites_needs_the_site():
    sites = {
        "items": "product,site,source,supplier,lead_time,on_hand | A,north,none,,,20 | A,south,transfer,north,3d,0",
        "bom": "product,component,quantity",
        "demand": f"product,start,quantity,kind,site | A,{day(2)},8,order,north",
    }
    with pytest.raises(InvalidCase, match="is kept at north, south"):
        ask(5, changed=sites)
    assert [ask(5, changed=sites, site=site).date for site in ("north", "south")] == [day(1), day(3)]


@pytest.mark.slow
def test_the_full_tables_can_be_asked_too(tmp_path):
    case = write_case(
        tmp_path,
        supplies="supplier,product,capacity_per_day\nfarm,flour,10",
        lanes="lane,origin,destination,kind\nroad,farm,town,carrier",
        markets="market,product,price\ntown,flour,10",
        demand=f"market,product,start,quantity\ntown,flour,{day(0)},8",
    )
    found = promise(case, "flour", 15, day(0))
    assert (found.date, found.quantity_by_due, found.cause, found.entity) == (day(2), 2, "supplier_limit", "farm")
    assert found.warnings[-1].column == "objective"


def test_the_command_starts_from_the_latest_plan_and_publishes_nothing(tmp_path, without_prefect):
    case, lake = tmp_path / "case", tmp_path / "lake"
    case.mkdir()
    for name, text in BIKES.items():
        (case / f"{name}.csv").write_text(text.replace(" | ", "\n"))
    (case / "plan.toml").write_text("".join(f'{key} = "{value}"\n' for key, value in SETTINGS.items()))
    request = ("promise", case, "--product", "A", "--quantity", 10, "--due", day(1), "--out", lake)
    code, out, _ = chainplan(*request)
    assert (code, out.splitlines()[0]) == (0, "No: 10 of A can all ship on 2027-01-09, and 4 by 2027-01-05.")
    assert not lake.exists()
    run = plan(case, lake)
    found = answer(*request, "--priority", 1)
    assert (found["run_id"], found["date"], found["displaced"][0]["days_later"]) == (run.run_id, "2027-01-05", 3)
    assert Lake(lake).runs().height == 1
