"""A file of changes does what it says, and a mistaken one is refused."""

import math
import tomllib
from datetime import UTC, datetime

import pytest
from cases import write_case
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.ingest import read_case
from chainplan.tasks.scenarios import apply_changes, read_changes, read_scenarios
from chainplan.tasks.validate import validate

TABLES = {
    "stocks": "node,product,initial,capacity\nplant,tea,10,\nplant,007,20,50",
    "lanes": """lane,origin,destination,kind,vehicle,lead_time
        road,plant,shop,vehicle,van,2h
        post,plant,shop,carrier,,1d""",
    "fleet": "vehicle,node,count\nvan,plant,3",
    "vehicle_modes": "vehicle,mode,product,capacity\nvan,dry,tea,10",
    "markets": "market,product,price\nshop,tea,5\nshop,007,4",
    "demand": """market,product,start,quantity
        shop,tea,2027-01-04,10
        shop,tea,2027-01-05,20
        shop,tea,2027-01-06,30
        shop,007,2027-01-05,40""",
}


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    return read_case(write_case(tmp_path_factory.mktemp("case"), {"timezone": "Europe/Berlin"}, **TABLES))


def changed(raw, *blocks):
    changes = read_changes(tomllib.loads("".join(f"[[what-if]]\n{block}\n" for block in blocks)))
    return validate(apply_changes(raw, changes), expectations=False)[0]


def cells(case, table, column):
    return case[table].sort("row")[column].to_list()


@pytest.mark.parametrize(
    ("where", "quantities"),
    [
        ("{}", [15, 30, 45, 60]),
        ('{product = "007"}', [10, 20, 30, 60]),
        ('{product = ["tea", "007"], start = 2027-01-05}', [10, 30, 30, 60]),
        ('{product = "tea", start = {from = 2027-01-05, before = "2027-01-06 00:00"}}', [10, 30, 30, 40]),
        ("{quantity = {from = 30}}", [10, 20, 45, 60]),
    ],
)
def test_only_matching_rows_change(raw, where, quantities):
    case = changed(raw, f'table = "demand"\nwhere = {where}\nmultiply = {{quantity = 1.5}}')
    assert cells(case, "demand", "quantity") == quantities


def test_changes_apply_in_their_order_and_leave_the_base_alone(raw):
    case = changed(raw, 'table = "demand"\nadd = {quantity = 1}', 'table = "demand"\nmultiply = {quantity = 2}')
    assert cells(case, "demand", "quantity") == [22, 42, 62, 82]
    assert raw.tables["demand"]["quantity"].to_list() == [10, 20, 30, 40]


def test_an_inserted_row_is_read_in_local_time(raw):
    case = changed(raw, 'table = "downtime"\ninsert = {lane = "road", start = 2027-01-05, end = "2027-01-06 12:00"}')
    assert case["downtime"].select("lane", "start", "end").rows() == [
        ("road", datetime(2027, 1, 4, 23, tzinfo=UTC), datetime(2027, 1, 6, 11, tzinfo=UTC))
    ]


def test_a_default_follows_the_cell_that_it_comes_from(raw):
    case = changed(raw, 'table = "lanes"\nwhere = {lane = "road"}\nset = {lead_time = "3h"}')
    assert cells(case, "lanes", "return_time")[0] == "3h"


def test_empty_cells_stand_for_their_defaults(raw):
    case = changed(
        raw,
        'table = "stocks"\nwhere = {scale = "day", final_min = 0}\nadd = {holding_cost_per_day = 2}',
        'table = "stocks"\nmultiply = {capacity = 0}',
    )
    assert cells(case, "stocks", "holding_cost_per_day") == [2, 2]
    assert cells(case, "stocks", "capacity") == [math.inf, 0]


def test_remove_empty_and_settings(raw):
    case = changed(
        raw,
        'table = "lanes"\nwhere = {lane = "post"}\nremove = true',
        'table = "stocks"\nset = {capacity = ""}',
        'table = "settings"\nset = {objective = "revenue", end = 2027-01-09}',
    )
    assert cells(case, "lanes", "lane") == ["road"]
    assert cells(case, "stocks", "capacity") == [math.inf, math.inf]
    assert (case.settings.objective, case.settings.end) == ("revenue", datetime(2027, 1, 8, 23, tzinfo=UTC))


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ('table = "demand"\nwhere = {product = "tee"}\nremove = true', "did you mean 'tea'"),
        ('table = "demand"\nwhere = {product = ["tea", "coffee"]}\nremove = true', "no row matches"),
        ('table = "demand"\nwhere = {product = "007", quantity = 10}\nremove = true', "no row matches all of"),
        ('table = "demand"\nwhere = {start = {from = 2028-01-01}}\nremove = true', "no row matches"),
        ('table = "supplies"\nmultiply = {unit_cost = 2}', "matches no row"),
        ('table = "lanes"\nmultiply = {max_quantity = 2}', "no effect"),
        ('table = "lanes"\nmultiply = {unit_cost = 2}', "no effect"),
        ('table = "lanes"\nmultiply = {lead_time = 2}', "column of numbers"),
        ('table = "fleet"\nmultiply = {count = 0.5}', "whole number"),
        ('table = "demands"\nremove = true', "did you mean 'demand'"),
        ('table = "demand"\nmultiply = {quantty = 2}', "did you mean 'quantity'"),
        ('table = "demand"\nmultiply = {quantity = "10%"}', "must be a number"),
        ('table = "demand"\nmultiply = {quantity = nan}', "must be a number"),
        ('table = "demand"\nwere = {product = "tea"}\nremove = true', "did you mean 'where'"),
        ('table = "demand"\nremove = false', "remove = true"),
        ('table = "demand"\nmultiply = 1.1', "column = value"),
        ('table = "demand"', "exactly one"),
        ("remove = true", "`table` is missing"),
        ('table = "demand"\nset = {start = "soon"}', "column start, value 'soon'"),
        ('table = "demand"\nwhere = {start = {after = 2027-01-05}}\nremove = true', "a range is written"),
        ('table = "demand"\nwhere = {product = {from = "a"}}\nremove = true', "times or numbers"),
        ('table = "settings"\nset = {name = "other"}', "cannot alter"),
    ],
)
def test_a_mistaken_change_is_named(raw, block, words):
    with pytest.raises(InvalidCase) as refused:
        changed(raw, block)
    assert words in str(refused.value)
    assert "scenario 'what-if', change 1" in str(refused.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no scenario"),
        ("[[a]\n", "not valid TOML"),
        ('table = "demand"', "is no scenario"),
        ('[[base]]\ntable = "demand"\nremove = true', "other than 'base'"),
        ('[[a]]\ntable = "demand"\nremove = true\n[[b]]\ntable = "demand"\nremove = true', "one scenario"),
    ],
)
def test_a_mistaken_file_is_refused(tmp_path, text, words):
    (tmp_path / "changes.toml").write_text(text)
    with pytest.raises(InvalidCase, match=words):
        read_changes(tmp_path / "changes.toml")


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InvalidCase, match="cannot read"):
        read_scenarios(tmp_path / "absent.toml")
