import pickle
from datetime import UTC, datetime

import pytest
from cases import read_short
from chainplan.schemas.case import Finding, InvalidCase
from chainplan.tasks.validate import validate

SETTINGS = {"start": "2027-01-04", "end": "12w", "bucket": "1w"}
TABLES = {
    "items": "product,source | a,make | b,buy",
    "bom": "product,component,quantity | a,b,2",
    "demand": "product,start,quantity | a,2027-01-11,5",
}


def read(settings=None, **tables):
    return read_short(SETTINGS | (settings or {}), **TABLES | tables)


def checked(settings=None, **tables):
    return validate(read(settings, **tables), expectations=False)


def cells(findings):
    return [(found.table, found.row, found.column, found.value) for found in findings]


def test_what_is_implied_gives_way_to_what_is_set():
    case, warnings = checked()
    assert (case.settings.objective, case.settings.just_in_time, warnings) == ("service", True, [])
    assert case["stocks"]["use_on_arrival"].all()
    assert case["markets"]["product", "backorders"].rows() == [("a", True)]
    case, warnings = checked({"objective": "cost", "just_in_time": False, "use_on_arrival": "no"})
    assert (case.settings.objective, case.settings.just_in_time) == ("cost", False)
    assert not case["stocks"]["use_on_arrival"].any()
    assert cells(warnings) == [("settings", None, "objective", "cost")]


def test_each_supplier_has_one_lane():
    case, _ = checked(items="product,source,supplier | a,make, | b,buy,x | c,buy,x | d,buy,")
    assert case["lanes"]["origin", "destination"].rows() == [("site", "customers"), ("supplier", "site"), ("x", "site")]


def test_an_empty_stock_stays_apart_from_none_for_rolling_forward():
    raw = read(items="product,source,on_hand | a,make,0 | b,buy,")
    assert raw.tables["stocks"]["initial"].to_list() == [0, None]


@pytest.mark.parametrize(
    ("tables", "cell"),
    [
        ({"items": "product,source | a,make | b,buy | a,buy"}, ("items", 3, "product", "a")),
        ({"items": "product,source | a,make | b,"}, ("items", 2, "source", None)),
        ({"items": "product,source,min_order | a,make,-1 | b,buy,"}, ("items", 1, "min_order", "-1")),
        ({"items": "product,source,supplier | a,make, | b,buy,site"}, ("items", 2, "supplier", "site")),
        ({"items": "product,source | a,make | b,phantom"}, ("items", 2, "source", "phantom")),
        ({"items": "product,source | a,phantom | b,buy"}, ("demand", 1, "product", "a")),
        ({"bom": "product,component,quantity | a,c,1"}, ("bom", 1, "component", "c")),
        ({"bom": "product,component,quantity | a,a,1"}, ("bom", 1, "component", "a")),
        ({"routings": "product,work_centre | a,saw"}, ("routings", 1, "work_centre", "saw")),
        ({"work_centres": "work_centre,hours_per_day,calendar | saw,8,x"}, ("work_centres", 1, "calendar", "x")),
        ({"firm_orders": "product,release_at,quantity | z,2027-01-04,1"}, ("firm_orders", 1, "product", "z")),
        (
            {"demand": "product,start,end,quantity | a,2027-01-11,2027-01-05,1"},
            ("demand", 1, "end", "2027-01-05 00:00"),
        ),
        ({"stocks": "node,product | site,a"}, ("stocks", None, None, None)),
        ({"settings": {"bucket": "1m"}}, ("settings", None, "bucket", "1m")),
        ({"settings": {"default_scale": "day"}}, ("settings", None, "default_scale", "day")),
    ],
)
def test_an_error_names_the_users_own_cell_once(tables, cell):
    with pytest.raises(InvalidCase) as refused:
        checked(**tables)
    assert cells(refused.value.errors) == [cell]


@pytest.mark.parametrize(
    ("tables", "cell"),
    [
        ({"items": "product,source,on_hand | a,make,1 | b,buy,-4"}, ("items", 2, "on_hand", "-4")),
        ({"items": "product,source,supplier | a,make,x | b,buy,"}, ("items", 1, "supplier", "x")),
        ({"items": "product,source | a,buy | b,buy"}, ("bom", 1, "product", "a")),
        (
            {"receipts": "product,arrives_at,quantity | b,2026-12-01,1"},
            ("receipts", 1, "arrives_at", "2026-12-01 00:00"),
        ),
        (
            {"firm_orders": "product,release_at,quantity | a,2026-12-01,1"},
            ("firm_orders", 1, "release_at", "2026-12-01 00:00"),
        ),
        (
            {
                "items": "product,source,lead_time | a,make, | b,buy,1w",
                "firm_orders": "product,release_at,quantity | b,2026-12-01,1",
            },
            ("firm_orders", 1, "release_at", "2026-12-01 00:00"),
        ),
    ],
)
def test_a_warning_names_the_users_own_cell_once(tables, cell):
    assert cells(checked(**tables)[1]) == [cell]


def test_a_firm_purchase_that_comes_after_the_end_is_blamed_on_its_lead_time():
    case, warnings = checked(
        items="product,source,lead_time | a,make, | b,buy,6w",
        firm_orders="product,release_at,quantity | b,2027-03-01,3",
    )
    assert case["firm_shipments"].is_empty()
    assert cells(warnings) == [("firm_orders", 1, "release_at", "2027-03-01 00:00")]
    assert "with its lead time" in warnings[0].reason


def test_a_cycle_is_an_error_among_phantoms_and_otherwise_a_warning():
    bom = "product,component,quantity | a,b,1 | b,c,1 | c,b,1"
    (warning,) = checked(items="product,source | a,make | b,make | c,phantom", bom=bom)[1]
    with pytest.raises(InvalidCase) as refused:
        checked(items="product,source | a,make | b,phantom | c,phantom", bom=bom)
    for found in (warning, *refused.value.errors):
        assert cells([found])[0] in [("bom", 2, "component", "c"), ("bom", 3, "component", "b")]


def test_a_later_finding_is_led_back_too_also_in_another_process():
    raw = pickle.loads(pickle.dumps(read()))
    assert cells(raw.with_row_names([Finding("outputs", 1, "min_batch", "5", "")])) == [("items", 1, "min_order", "5")]


@pytest.mark.parametrize(
    ("bucket", "release", "lead_time", "loaded"),
    [
        ("1w", "2027-01-04", "1w", (1, 11)),
        ("1w", "2027-01-05", "1w", (1, 18)),
        ("1w", "2026-12-30", "1w", (1, 11)),
        ("1w", "2026-12-28", "1w", (1, 4)),
        ("1d", "2027-01-08", "2wd", (1, 12)),
        ("1d", "2027-01-09", "1wd", (1, 11)),
        ("1mo", "2027-01-20", "20d", (3, 4)),
        ("12h", "2027-01-04", "13h", (1, 5)),
    ],
)
def test_a_firm_purchase_is_loaded_at_the_first_bucket_after_its_lead_time(bucket, release, lead_time, loaded):
    raw = read(
        {"bucket": bucket},
        items=f"product,source,lead_time | a,make, | b,buy,{lead_time}",
        firm_orders=f"product,release_at,quantity | b,{release},5",
    )
    assert raw.tables["firm_shipments"]["departs_at"].to_list() == [datetime(2027, *loaded, tzinfo=UTC)]
