"""A case that ran with the last release still runs, whatever it keeps under the headers that are new."""

from dataclasses import replace

import pytest
from cases import checked, checked_short, content, places, read_short

ITEMS = "product,source,on_hand{} | a,buy,1.250{} | b,buy,2{}"
DEMAND = "product,start,quantity{} | a,2027-01-05,1{} | b,2027-01-06,2{}"


def planned_on(case):
    """What is passed over is still kept, as the user's own."""
    return content(replace(case, tables={**case.tables, "products": case["products"].drop("details")}))


def with_cells(table=None, *cells):
    """`cells` are a header and a cell for each of two rows, added to that table."""
    texts = {"items": ITEMS, "demand": DEMAND}
    added = [f",{cell}" for cell in cells]
    return checked_short(**{name: text.format(*added if name == table else [""] * 3) for name, text in texts.items()})


@pytest.mark.parametrize(
    ("table", "header", "readable", "unreadable"),
    [
        ("demand", "priority", "1", "High"),
        ("demand", "Priority", "1", "1.5"),
        ("items", "price", "9.50", "on request"),
        ("items", "Safety Time", "2d", "2"),
        ("items", "safety_time", "2d", "-1d"),
        ("items", "max_order", "5", "-1"),
        ("items", "Service Level", "0.9", "95"),
        ("items", "order_period", "1w", "FOQ"),
        ("demand", "ship_complete", "yes", "partly"),
    ],
)
def test_a_new_column_with_an_unreadable_cell_is_passed_over_whole(table, header, readable, unreadable):
    case, (warning,) = with_cells(table, header, readable, unreadable)
    assert planned_on(case) == planned_on(with_cells()[0])
    assert (warning.table, warning.row, warning.value) == (table, 2, unreadable)
    assert "passed over" in warning.reason


@pytest.mark.parametrize(
    ("table", "header"),
    [
        *(("demand", header) for header in ("customer_id", "CustomerNo", "customers", "priority_code", "prio")),
        *(("items", header) for header in ("ListPrice", "prices", "Price EUR", "safety_times", "max_orders", "sites")),
    ],
)
def test_a_header_that_resembles_a_new_column_is_passed_over(table, header):
    case, (warning,) = with_cells(table, header, "1", "2")
    assert planned_on(case) == planned_on(with_cells()[0])
    assert (warning.column, warning.reason) == (header, "this column is not known, and is passed over")


def test_two_headers_for_one_new_column_are_both_passed_over():
    case, (warning,) = with_cells("items", "Price $,Price €", "1,2", "3,4")
    assert case["products"]["price"].to_list() == [0, 0]
    assert "'Price $', 'Price €'" in warning.reason


def test_a_slip_in_an_older_header_is_still_an_error():
    raw = read_short(items="product,source,safety_stok | a,buy,1")
    assert ["did you mean 'safety_stock'" in error.reason for error in raw.errors] == [True]


def test_a_new_column_does_not_change_how_the_others_are_read():
    case, _ = checked(products='product,price\nx,"12,50"', stocks="node,product\nA,x")
    assert case["products"]["price"].to_list() == [12.5]
    case, _ = checked(
        markets="market,product\nM,x", demand='market,product,start,quantity,priority\nM,x,2027-01-04,1.250,"1,0"'
    )
    assert case["demand"]["quantity", "priority"].row(0) == (1.25, 1)


def test_a_new_column_does_not_hide_a_row_of_totals():
    demand = "product,priority,2027-01-04,2027-01-11 | a,1,1,2 | b,2,3,4 | Total,2,4,6"
    case, _ = checked_short(items=ITEMS.format("", "", ""), demand=demand)
    assert case["demand"]["quantity"].sum() == 10


def test_the_full_tables_pass_over_the_same():
    case, warnings = checked(
        products="product,price\nx,n/a",
        stocks="node,product,initial,safety_time\nA,x,1,soon",
        lanes="lane,origin,destination,kind\nout,A,M,carrier",
        markets="market,product\nM,x",
        demand="market,product,start,quantity,priority,customer\nM,x,2027-01-04,1,A,Ada",
    )
    assert sorted(places(warnings)) == [
        ("demand", 2, "priority"),
        ("products", 2, "price"),
        ("stocks", 2, "safety_time"),
    ]
    assert case["demand"]["priority", "customer"].row(0) == (None, "Ada")


def test_a_safety_time_needs_a_penalty_unless_service_is_the_objective():
    stocks = "node,product,safety_time,safety_penalty_per_day\nA,x,1d,\nA,y,1d,5"
    assert places(checked(stocks=stocks)[1]) == [("stocks", 2, "safety_time")]
    assert checked({"objective": "service"}, stocks=stocks)[1] == []


def test_a_new_column_that_the_settings_name_must_be_readable():
    raw = read_short({"columns.items.max_order": "Most"}, items="product,source,Most | a,buy,lots")
    assert [(error.column, error.value) for error in raw.with_row_names(raw.errors)] == [("Most", "lots")]


@pytest.mark.parametrize("table", ["bom", "sources"])
def test_a_date_of_validity_that_cannot_be_read_is_an_error(table):
    """Passed over, it would make every row count."""
    rows = {"bom": "product,component,quantity,valid_to | a,b,1,{}", "sources": "product,source,valid_to | b,buy,{}"}
    items = "product,source | a,make | b,buy"
    assert places(read_short(items=items, **{table: rows[table].format("soon")}).errors) == [(table, 1, "valid_to")]
    assert read_short(items=items, **{table: rows[table].format("9999-12-31")}).errors == ()


def test_a_header_that_resembles_a_date_of_validity_in_bom_is_passed_over():
    raw = read_short(items="product,source | a,make | b,buy", bom="product,component,quantity,valid_frm | a,b,1,x")
    assert (raw.errors, raw.warnings[0].column) == ((), "valid_frm")
