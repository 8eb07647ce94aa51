"""Scenarios on the tables of everyday planning, and on the short form."""

import tomllib

import pytest
from cases import write_case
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
