import json
from datetime import UTC, date, datetime

import pytest
from cases import checked, errors_of, places
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.ingest import as_inputs, read_case
from chainplan.tasks.ingest.stored import without_unused_additions
from chainplan.tasks.publish import input_hash
from chainplan.tasks.validate import validate
from openpyxl import Workbook

PLAN = 'start = 2027-01-04\nend = "4w"\n'
ITEMS = "product,source\na,buy\nb,buy\n"
DEMAND = "product,start,quantity\na,2027-01-04,1\n"
OWN_NAMES = """
[files]
items = "Item master.csv"
[columns.items]
product = "Material"
source = "Proc. type"
lead_time = "PDT"
on_hand = "Unrestricted"
[values.items.source]
buy = "F"
make = ["E", "X"]
[units.items]
lead_time = "d"
"""


def read(folder, plan="", **files):
    (folder / "plan.toml").write_text(PLAN + plan)
    for name, text in ({"items": ITEMS, "demand": DEMAND} | files).items():
        if text is not None:
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return validate(read_case(folder), expectations=False)


def refusal(folder, plan="", **files):
    with pytest.raises(InvalidCase) as refused:
        read(folder, plan, **files)
    return refused.value.errors


def cells(findings):
    return [(found.table, found.row, found.column, found.value) for found in findings]


def due(case):
    return [
        (product, f"{start:%m-%d}", size)
        for product, start, size in case["demand"]["product", "start", "quantity"].rows()
    ]


def test_foreign_columns_get_one_warning_that_names_them_all(tmp_path):
    case, warnings = read(tmp_path, items="product,ABC class,source,product_group,on_hand\na,A,buy,x,3\n")
    assert case["stocks"]["initial"].to_list() == [3]
    assert [str(warning) for warning in warnings] == [
        "items, row 1: these columns are not known, and are passed over: 'ABC class', 'product_group'"
    ]


def test_the_full_tables_pass_over_a_foreign_column_too():
    _, warnings = checked(stocks="node,product,changed by\nplant,a,x")
    assert places(warnings) == [("stocks", 1, "changed by")]


@pytest.mark.parametrize(
    "header",
    [
        "lead_tme",
        "safety stock qty",
        "onhand_qty",
        "prodcut",
        "valid_to",
        "LeadTimeDays",
        "holding_cost",
        "order_mult",
        "suplier",
    ],
)
def test_a_near_miss_and_a_date_of_validity_are_errors(tmp_path, header):
    assert places(refusal(tmp_path, items=f"product,source,{header}\na,buy,1\n")) == [("items", 1, header)]


@pytest.mark.parametrize(
    "header",
    ["ReorderPoint", "max_stock", "order_code", "unit_price", "lead_buyer", "source_system", "supplier_rating"],
)
def test_a_column_that_only_looks_like_ours_is_passed_over(tmp_path, header):
    _, warnings = read(tmp_path, items=f"product,source,{header}\na,buy,1\n")
    assert [(found.column, found.reason) for found in warnings] == [
        (header, "this column is not known, and is passed over")
    ]


def test_own_columns_are_kept_as_details(tmp_path):
    items = 'product,source,ABC class,Details,price,#note\na,buy,A,"say ""ü""",ask,x\nb,buy,,,,\nTotal,,,,,\n'
    case, _ = read(tmp_path, items=items)
    kept, empty = case["products"]["details"]
    assert (json.loads(kept), empty) == ({"ABC class": "A", "Details": 'say "ü"', "price": "ask"}, None)
    tables, settings = as_inputs(case)
    again = read_case(tables, settings=settings)
    assert (again.tables["products"]["details"][0], again.warnings) == (kept, ())


def test_own_columns_leave_the_input_hash_as_it_was(tmp_path):
    texts = (ITEMS, "product,source,colour\na,buy,red\nb,buy,\n")
    assert len({input_hash(*without_unused_additions(*as_inputs(read(tmp_path, items=t)[0]))) for t in texts}) == 1


def test_ignored_files_and_columns_raise_no_warning(tmp_path):
    plan = '[ignore]\nfiles = ["log*", "Old.csv", "*"]\nitems = ["lead_tme", "on_hand", "z*"]\ndemand = "*"'
    files = {"log 2027": "x\n1\n", "Old": "x\n", "demand": "product,2027-W01,buyer\na,4,x\n"}
    case, warnings = read(tmp_path, plan, items="product,source,lead_tme,on_hand,Z1\na,buy,1,5,k\n", **files)
    assert (warnings, case["stocks"]["initial"].to_list(), due(case)) == ([], [0], [("a", "01-04", 4)])
    assert json.loads(case["products"]["details"][0]) == {"lead_tme": "1", "on_hand": "5", "Z1": "k"}


def test_a_default_fills_empty_cells_and_a_missing_column(tmp_path):
    plan = '[defaults.items]\nsource = "buy"\non_hand = 1.125'
    case, _ = read(tmp_path, plan, items="product;on_hand\na;2,5\nb;\nc;0\n;2,5\n")
    assert case["stocks"]["product", "initial"].rows() == [("a", 2.5), ("b", 1.125), ("c", 0)]


def test_a_table_with_no_header(tmp_path):
    plan = '[headers]\ndemand = ["product", "start", "quantity"]'
    assert due(read(tmp_path, plan, demand="a;04.01.2027;1,5\nb;14.01.2027;2\n")[0]) == [
        ("a", "01-04", 1.5),
        ("b", "01-14", 2),
    ]
    assert due(read(tmp_path, plan)[0]) == [("a", "01-04", 1)]
    assert "has 2 columns" in refusal(tmp_path, plan, demand="a,1\n")[0].reason
    assert cells(refusal(tmp_path, plan, demand="a,2027-01-04,x\n")) == [("demand", 1, "quantity", "x")]
    assert "is empty" in read(tmp_path, plan, demand="")[1][0].reason


def test_many_subtotals_do_not_hide_a_column_that_is_passed_over(tmp_path):
    rows = "a,2027-01-04,1,x\nSubtotal,,1,\n" * 8
    case, warnings = read(tmp_path, demand=f"product,start,quantity,plant,buyer\n{rows}")
    assert case["demand"]["quantity"].sum() == 8
    assert "'plant', 'buyer'" in warnings[0].reason


def test_own_names_words_and_units(tmp_path):
    export = "Stock list\n\nMaterial;Proc. type;PDT;Unrestricted;Product\na;F;14;1.200,5;x\nb;X;2w;;y\n"
    case, warnings = read(tmp_path, OWN_NAMES, items=None, **{"Item master": export})
    assert case["supplies"]["product", "lead_time"].rows() == [("a", "14d")]
    assert case["outputs"]["product", "lead_time"].rows() == [("b", "14d")]
    assert case["stocks"]["initial"].to_list() == [1200.5, 0]
    assert [(found.table, found.row) for found in warnings] == [("Item master.csv", 3)]


def test_findings_use_the_own_names(tmp_path):
    header = "Material,Proc. type,PDT,Unrestricted\n"
    errors = refusal(tmp_path, OWN_NAMES, items=None, **{"Item master": f"{header}a,Q,1,1\na,F,1,x\n"})
    assert sorted(cells(errors)) == [
        ("Item master.csv", 2, "Proc. type", "Q"),
        ("Item master.csv", 3, "Material", "a"),
        ("Item master.csv", 3, "Unrestricted", "x"),
    ]
    _, warnings = read(tmp_path, OWN_NAMES, items=None, **{"Item master": f"{header}a,F,1,-4\n"})
    assert cells(warnings) == [("Item master.csv", 2, "Unrestricted", "-4")]


@pytest.mark.parametrize(
    ("plan", "place", "reason"),
    [
        ('[columns.items]\non_hand = "Stock"', ("items", "Stock"), "is not there"),
        ('[columns.items]\nStock = "on_hand"', ("plan.toml", "columns.items.Stock"), "on the left"),
        ('[columns.itms]\non_hand = "Stock"', ("plan.toml", "columns.itms.on_hand"), "did you mean 'items'"),
        ('[files]\nbom = "Structure"', ("plan.toml", "files.bom"), "no such file"),
        ('[defaults.items]\non_hand = "x"', ("plan.toml", "defaults.items.on_hand"), "not a number"),
        ('[headers]\nStok = "a b"', ("plan.toml", "headers.Stok"), "no table reads"),
        ('[types]\nitems.product = "word"', ("plan.toml", "types.items.product"), "must be one of"),
        ("[columns]\ngap = 0.1", ("plan.toml", "columns.gap"), "above every"),
        ('[units.items]\non_hand = "d"', ("plan.toml", "units.items.on_hand"), "for durations"),
        ('[units.items]\nlead_time = "kg"', ("plan.toml", "units.items.lead_time"), "unit of time"),
        ('[values.items.source]\nbuy = "F"\nmake = "f"', ("plan.toml", "values.items.source.make"), "two keywords"),
    ],
)
def test_a_wrong_own_name_is_an_error(tmp_path, plan, place, reason):
    (error,) = refusal(tmp_path, plan)
    assert (error.table, error.column) == place
    assert reason in error.reason


def test_own_names_in_memory():
    tables = {"MARA": [{"MATNR": "a", "source": "buy"}]}
    settings = {"start": "2027-01-04", "end": "1w", "bucket": "1d"}
    own = {"files": {"items": "MARA"}, "columns.items.product": "MATNR"}
    assert read_case(tables, settings=settings | own).tables["products"]["product"].to_list() == ["a"]


@pytest.mark.parametrize(
    "headers",
    ["2027-01-11,2027-01-18", "2027-W02,2027w3", "KW 02/2027,CW03 2027", "11/01/2027,18/01/2027", "1/11/27,1/18/27"],
)
def test_wide_demand(tmp_path, headers):
    case, warnings = read(tmp_path, demand=f"product,{headers},kind\na,5,,\nb,0,7.5,forecast\n")
    # The row of 0 gives the last forecast its span.
    assert due(case) == [("a", "01-11", 5), ("b", "01-11", 0), ("b", "01-18", 7.5)]
    assert case["demand"]["kind"].to_list() == [None, "forecast", "forecast"]
    assert warnings == []


def test_wide_demand_in_the_full_tables_is_local_time():
    case, _ = checked(
        {"timezone": "Europe/Berlin"}, markets="market,product\nm,a", demand="market,product,2027-01-05\nm,a,4"
    )
    assert case["demand"]["market", "start", "quantity"].rows() == [("m", datetime(2027, 1, 4, 23, tzinfo=UTC), 4)]


def test_a_workbook_with_date_cells_and_own_names(tmp_path):
    book = Workbook()
    sheets = {
        "plan": [("start", date(2027, 1, 4)), ("end", "4w"), ("bucket", "1w"), ("files.demand", "Forecast")],
        "items": [("product", "source"), ("a", "buy"), ("b", "buy")],
        "Forecast": [("Item", date(2027, 1, 11), datetime(2027, 1, 18)), ("a", 1, 2), ("b", 3), ("Total", 4, 2)],
    }
    sheets["plan"].append(("columns.demand.product", "Item"))
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "case.xlsx")
    case, warnings = validate(read_case(tmp_path / "case.xlsx"), expectations=False)
    assert due(case) == [("a", "01-11", 1), ("a", "01-18", 2), ("b", "01-11", 3)]
    assert [str(found) for found in warnings] == ["Forecast, row 4, value 'Total': is a row of totals, and is left out"]


def test_findings_about_wide_demand_name_its_column(tmp_path):
    errors = refusal(tmp_path, demand="product,2027-W01,2027-W02\na,x,1\nb,1,-2\nc,1,1\n")
    assert cells(errors) == [
        ("demand", 2, "2027-W01", "x"),
        ("demand", 3, "2027-W02", "-2"),
        ("demand", 4, "product", "c"),
    ]
    _, warnings = read(tmp_path, demand="product,2027-W01,2027-W30,2027-W31\na,1,1,0\n")
    assert places(warnings) == [("demand", 2, "2027-W30")]


@pytest.mark.parametrize(
    "header", ["W02", "Week 2", "2027-02", "Feb", "Feb 2027", "2027-W54", "02/03/2027", "2027-01-04", "202702"]
)
def test_a_period_that_cannot_be_read_is_never_passed_over(tmp_path, header):
    assert places(refusal(tmp_path, demand=f"product,2027-W01,{header}\na,1,1\n")) == [("demand", 1, header)]


def test_the_two_layouts_cannot_be_mixed(tmp_path):
    errors = refusal(tmp_path, demand="product,start,quantity,2027-W02\na,2027-01-04,1,1\n")
    assert places(errors) == [("demand", 1, "2027-W02")]


@pytest.mark.parametrize("last", ["Total,,12", "Grand Total:,,99", ",Summe,12", ",,12", "a Total,,12"])
def test_a_row_of_totals_is_named_and_left_out(tmp_path, last):
    case, warnings = read(tmp_path, demand=f"product,start,quantity\na,2027-01-04,5\na,2027-01-11,7\n{last}\n")
    assert case["demand"]["quantity"].to_list() == [5, 7]
    assert [(found.row, found.reason) for found in warnings] == [(4, "is a row of totals, and is left out")]


@pytest.mark.parametrize("last", [",,13", "Total Care,,3"])
def test_a_broken_row_is_not_taken_for_totals(tmp_path, last):
    errors = refusal(tmp_path, demand=f"product,start,quantity\na,2027-01-04,5\na,2027-01-11,7\n{last}\n")
    assert ("demand", 4, "start") in places(errors)


def test_totals_may_add_up_lead_times_and_repeat_a_unit(tmp_path):
    _, warnings = read(tmp_path, items="product,source,lead_time,on_hand,unit\na,buy,2d,5,kg\nTotal,,2,5,kg\n")
    assert cells(warnings) == [("items", 3, None, "Total")]


def test_an_item_may_be_called_total(tmp_path):
    items = "product,source,on_hand\na,buy,2\nTotal,buy,2\n"
    case, warnings = read(tmp_path, items=items, demand="product,2027-W01\na,5\nTotal,6\n")
    assert due(case) == [("Total", "01-04", 6), ("a", "01-04", 5)]
    assert warnings == []


def test_a_short_table_needs_items():
    assert places(errors_of(bom="product,component,quantity\na,b,1")) == [("bom", None, None)]
