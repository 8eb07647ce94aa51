"""Scenarios on the tables of everyday planning, and on the short form."""

import tomllib

import pytest
from cases import read_short, write_case
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.ingest import read_case
from chainplan.tasks.scenarios import apply_changes, read_changes
from chainplan.tasks.validate import validate

SHORT = {
    "plan.toml": 'start = 2027-01-04\nend = 2027-01-18\nbucket = "1w"',
    "items.csv": "product,source,lead_time\nbike,make,1w\nframe,buy,1w",
    "bom.csv": "product,component,quantity\nbike,frame,1",
    "demand.csv": "product,start,quantity\nbike,2027-01-11,5",
}


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    folder = tmp_path_factory.mktemp("short")
    for name, text in SHORT.items():
        (folder / name).write_text(text)
    return read_case(folder)


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    tables = {
        "supplies": "supplier,product,unit_cost\nmill,flour,3",
        "lanes": "lane,origin,destination,kind\nin,mill,plant,carrier",
        "stocks": "node,product\nplant,flour",
    }
    return read_case(write_case(tmp_path_factory.mktemp("full"), {"use_on_arrival": True}, **tables))


def changed(raw, **blocks):
    text = "".join(f'[[what-if]]\ntable = "{table}"\n{block}\n' for table, block in blocks.items())
    return validate(apply_changes(raw, read_changes(tomllib.loads(text))), expectations=False)[0]


def test_new_columns_and_tables_can_be_changed(full):
    case = changed(
        full,
        supplies='set = { lead_time = "2wd", order_multiple = 6 }',
        price_breaks='insert = { supplier = "mill", product = "flour", from_quantity = 60, unit_cost = 2 }',
        stocks='where = { use_on_arrival = true }\nset = { shelf_life = "2d" }',
        settings="set = { use_on_arrival = false }",
    )
    assert case["supplies"].select("lead_time", "order_multiple").rows() == [("2wd", 6)]
    assert case["price_breaks"]["from_quantity"].to_list() == [60]
    assert case["stocks"].select("shelf_life", "use_on_arrival").rows() == [("2d", False)]


def test_a_short_form_is_changed_in_its_own_terms_or_in_those_of_the_full_tables(short):
    case = changed(
        short,
        supplies="set = { capacity_per_day = 9 }",
        items='where = { source = "buy" }\nset = { lead_time = "2w" }',
        bom="multiply = { quantity = 3 }",
        demand='insert = { product = "frame", start = 2027-01-11, quantity = 2 }',
        settings='set = { bucket = "1d" }',
    )
    assert case["supplies"].select("lead_time", "capacity_per_day").rows() == [("14d", 9)]
    assert case["inputs"]["quantity"].to_list() == [3]
    assert case["markets"]["product"].to_list() == ["bike", "frame"]
    assert case["time_scales"]["step"].to_list() == ["1d"]


def test_a_bad_value_in_a_short_form_is_named_in_its_own_table(short):
    with pytest.raises(InvalidCase, match="bom, row 2, column quantity"):
        changed(short, bom="add = { quantity = -2 }")


def test_the_short_forms_tables_are_refused_for_a_case_of_full_tables(full):
    with pytest.raises(InvalidCase, match="table of the short form, and the case has the full tables"):
        changed(full, items="set = { min_order = 5 }")


def added(table, cells, where=None, settings=None, **tables):
    """The short form after `add`."""
    raw = read_short(settings, **{"items": "product,source | a,buy"} | tables)
    change = {"table": table, "add": cells, "where": where or {}}
    return apply_changes(raw, read_changes({"what-if": [change]})).unexpanded.tables[table]


@pytest.mark.parametrize(
    ("before", "more", "after"),
    [("5d", "10d", "15d"), ("", "+1w", "7d"), ("2d", "-6h", "1d18h"), ("3wd", "2wd", "5wd"), ("2wd", "-2wd", "0m")],
)
def test_add_lengthens_a_lead_time(before, more, after):
    items = f"product,source,lead_time | a,buy,{before} | b,buy,1d"
    assert added("items", {"lead_time": more}, {"product": "a"}, items=items)["lead_time"].to_list() == [after, "1d"]


@pytest.mark.parametrize(
    ("before", "more", "reason"),
    [("5d", "-6d", "negative"), ("3wd", "2d", "in working days"), ("5d", "1mo", "months"), ("5d", 10, "needs a unit")],
)
def test_a_length_that_cannot_be_added_is_refused(before, more, reason):
    with pytest.raises(InvalidCase, match=reason):
        added("items", {"lead_time": more}, items=f"product,source,lead_time | a,buy,{before}")


def test_a_slower_supplier_counts_from_the_lead_time_that_its_row_takes_from_the_item():
    tables = {
        "items": "product,source,supplier,lead_time | a,buy,mill,4d",
        "sources": "product,source,supplier,lead_time | a,buy,, | a,buy,farm,2d",
    }
    assert added("sources", {"lead_time": "10d"}, {"supplier": "mill"}, **tables)["lead_time"].to_list() == [
        "14d",
        "2d",
    ]


@pytest.mark.parametrize(("shift", "local"), [("-1w", "03-24 08:00"), ("-96h", "03-27 07:00"), ("1mo", "04-30 08:00")])
def test_add_moves_a_date_by_the_local_calendar(shift, local):
    """Berlin's clocks go forward on 28 March."""
    receipts = "product,arrives_at,quantity | a,2027-03-31 08:00,5"
    moved = added("receipts", {"arrives_at": shift}, settings={"timezone": "Europe/Berlin"}, receipts=receipts)
    assert moved["arrives_at"].dt.convert_time_zone("Europe/Berlin").dt.strftime("%m-%d %H:%M").item() == local


def test_adding_to_dates_that_are_all_empty_is_refused():
    with pytest.raises(InvalidCase, match="no effect"):
        added("demand", {"end": "1w"}, demand="product,start,quantity | a,2027-01-05,1")


def test_a_setting_that_acts_through_the_expansion_can_be_changed():
    raw = read_short({"holding_rate": 0.365}, items="product,source,unit_cost | a,buy,10")
    assert changed(raw, settings="set = { holding_rate = 0.73 }")["stocks"][
        "holding_cost_per_day"
    ].item() == pytest.approx(0.02)


def test_a_change_is_news_to_a_night_that_kept_its_orders():
    night = read_short(
        {"keep_orders": True}, items="product,source|A,buy", demand="product,start,quantity|A,2027-01-05,5"
    )
    assert apply_changes(night, []).settings.keep_orders
    assert not changed(night, demand="set = { quantity = 9 }").settings.keep_orders
