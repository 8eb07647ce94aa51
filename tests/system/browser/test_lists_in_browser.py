"""The lists that a buyer and a planner work from, in headless Chromium. The shop is worked in `joinery.py`."""

import csv
import io
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from chainplan.tasks.report import RunView
from report.bakery import bakery
from report.joinery import FILES, MORE_TABLES, planned_view
from report_opening import faults_of, find_item, shown_grids

START = datetime(2027, 1, 4, tzinfo=UTC)
_PLANNED = {}


@pytest.fixture
def shops(without_prefect, tmp_path):
    """The shop, and the same with 45 tables for SO-1044."""
    if not _PLANNED:
        _PLANNED.update(usual=planned_view(tmp_path), busy=planned_view(tmp_path, MORE_TABLES))
    return _PLANNED["usual"], _PLANNED["busy"]


def listed(page, selector, *titles):
    """The cells under these headings."""
    script = """(rows, titles) => rows.map(row => titles.map(
        title => [...row.cells].find(cell => cell.dataset.title === title).innerText))"""
    return [tuple(row) for row in page.eval_on_selector_all(f"{selector} tbody tr:not(.below)", script, titles)]


def saved(page, section):
    with page.expect_download() as download:
        page.click(f"#{section} button:text('Save CSV')")
    return list(csv.DictReader(io.StringIO(download.value.path().read_text(encoding="utf-8-sig"))))


def sections(page):
    return page.eval_on_selector_all("section", "all => all.map(section => section.id)")


def day(number):
    return START + timedelta(days=number)


def by_hand(**tables):
    row = {"run_id": "1", "name": "hand", "status": "optimal", "objective": 1.0, "start": START, "end": day(400)}
    return RunView(row, {name: pl.DataFrame(rows) for name, rows in tables.items()}, {})


def purchases(count, **cells):
    plain = {"kind": "purchase", "product": "nut", "quantity": 1.0, "source": "mill", "firm": False}
    return [plain | {"release_at": day(at), "due_at": day(at + 2)} | cells for at in range(count)]


def test_it_opens_on_what_needs_action_and_leaves_out_the_rest(show, shops):
    usual, busy = shops
    page = show(busy)
    assert page.text_content("a.action[href='#customers'] strong") == "2 of 6"
    assert "100%" not in page.text_content("#overview")
    assert sections(page)[:2] == ["overview", "release"]
    assert listed(page, "#customers", "Order", "Status", "Days late")[:3] == [
        ("SO-1047", "Late", "14"),
        ("SO-1044", "Late", "7"),
        ("SO-1042", "On time", "–"),
    ]
    assert page.locator("#customers tr.below").count() == 2
    release = listed(page, "#release", "Release", "Kind", "Supplier or work centre")
    assert {row[0] for row in release} == {"Mon 4 Jan 2027"}
    assert release == sorted(release, key=lambda row: (row[1], row[2] != "–", row[2]))
    assert ("Mon 4 Jan 2027", "Work", "assembly") in release
    assert not re.findall(r"(?i)\b(?:machine|lane|site|market)s?\b", page.inner_text("body"))

    page = show(usual)
    assert not {"changed", "shortages", "network", "machines", "trips", "surpluses"} & set(sections(page))
    assert page.locator(".empty").count() == 0


def test_the_saved_lists_are_the_lakes_rows_and_text_stays_text(show, shops):
    page = show(view := shops[1])
    date = pl.selectors.datetime().dt.to_string("%F")
    orders = view.table("orders").with_columns(date).select("order_id", "product", "quantity", "release_at", "due_at")
    rows = [(r["Order"], r["Item"], float(r["Quantity"]), r["Release"], r["Due"]) for r in saved(page, "orders")]
    assert sorted(rows) == sorted(orders.rows())

    status = view.table("order_status").with_columns(date).select("reference", "status", "delivered_at", "message")
    customers = saved(page, "customers")
    rows = [(row["Order"], row["Status"], row["Delivered"], row["Why"] or None) for row in customers]
    assert sorted(rows) == sorted(status.rows())
    assert {row["Customer"] for row in customers} == {"Ames", "Birch", "'=Cole"}

    odd = 'a,"b"\nc'
    page = show(by_hand(orders=purchases(1, product=" @x", source=odd, quantity=0.1234567)))
    assert [(row["Item"], row["From"], row["Quantity"]) for row in saved(page, "orders")] == [
        ("' @x", odd, "0.1234567")
    ]


def test_lists_filter_by_supplier_customer_status_date_and_words(show, shops):
    page = show(view := shops[1])
    page.select_option("#orders select[name=Supplier]", "sawmill")
    assert listed(page, "#orders", "Supplier or work centre") == [("sawmill",)] * (
        view.table("orders").filter(source="sawmill").height
    )
    page.fill("#orders input[type=search]", "oak BOARD")
    assert set(listed(page, "#orders", "Item")) == {("Oak board (board)",)}

    page.fill("#customers input[type=search]", "late")
    assert listed(page, "#customers", "Order") == [("SO-1047",), ("SO-1044",)]
    page.select_option("#customers select[name=Customer]", "Ames")
    page.select_option("#product-filter", "table")
    page.wait_for_selector("body[aria-busy=false]")
    assert page.text_content("#customers .count") == "1 of 4 rows · “late” · Customer: Ames"
    assert page.input_value("#customers input[type=search]") == "late"
    assert [row["Order"] for row in saved(page, "customers")] == ["SO-1047"]

    page.fill("#customers input[type=search]", "")
    page.select_option("#customers select[name=Status]", "on_time")
    assert listed(page, "#customers", "Order") == [("SO-1041",)]
    page.select_option("#customers select[name=Status]", "")
    page.select_option("#customers select[name=Customer]", "")
    page.fill("#customers input[name=from]", "2027-01-11")
    page.fill("#customers input[name=to]", "2027-01-18")
    assert listed(page, "#customers", "Order") == [("SO-1047",), ("SO-1044",)]


def test_the_site_filter_finds_a_suppliers_purchases_and_a_sites_customers(show):
    page = show(
        bakery(
            orders="kind,product,source,destination,release_at\npurchase,flour,mill,plant,D1\nwork,bread,oven,plant,D1",
            order_status="reference,market,product,due_at,status\nSO-1,town,bread,D1,on_time",
        )
    )
    for place, orders, customers in (("mill", [("flour",)], []), ("depot", [], [("SO-1",)])):
        page.select_option("#site-filter", place)
        page.wait_for_selector("body[aria-busy=false]")
        assert (listed(page, "#orders", "Item"), listed(page, "#customers", "Order")) == (orders, customers)


def test_a_list_is_printed_whole(show):
    page = show(by_hand(orders=purchases(40)))
    page.evaluate(
        "addEventListener('beforeprint', () => (window.printed = document.querySelectorAll('#orders tr').length))"
    )
    page.pdf()
    assert (page.evaluate("printed"), len(listed(page, "#orders", "Item"))) == (41, 15)

    page.evaluate("() => { window.print = () => dispatchEvent(new Event('beforeprint')) }")
    page.fill("#orders input[name=from]", "2027-01-14")
    page.click("#orders button:text('Print')")
    page.emulate_media(media="print")
    visible = [section for section in sections(page) if page.is_visible(f"#{section}")]
    page.emulate_media(media="null")
    assert (visible, len(listed(page, "#orders", "Item"))) == (["orders"], 30)


def test_a_rolled_plan_opens_on_what_is_new_or_changed_and_lists_its_reschedules(show):
    orders = [
        order | {"change": change} for order, change in zip(purchases(4), ["same", "moved", "same", "new"], strict=True)
    ]
    moves = [("PO-1", "push_out", 5, 9), ("PO-2", "pull_in", 3, 3), ("PO-3", "expedite", 4, 1)]
    reschedules = [
        {"reference": name, "action": action, "due_at": day(5), "planned_at": day(planned), "needed_at": day(needed)}
        | {"product": "nut", "supplier": "mill", "quantity": 5.0}
        for name, action, planned, needed in moves
    ]
    orders[1] |= {"order_id": "P-1"}
    earlier = pl.DataFrame({"order_id": "P-1", "quantity": 1.0, "release_at": day(8), "due_at": day(10)})
    page = show(replace(by_hand(orders=orders, reschedules=reschedules), inputs={"previous_orders": earlier}))
    assert sections(page)[:4] == ["overview", "changed", "release", "reschedules"]
    assert listed(page, "#changed", "Change", "Release") == [
        ("Moved", "Tue 5 Jan 2027\nwas Tue 12 Jan 2027"),
        ("New", "Thu 7 Jan 2027"),
    ]
    assert listed(page, "#release", "Change") == [("Same",)]
    assert listed(page, "#reschedules", "Order", "Action", "Move by days") == [
        ("PO-3", "Expedite", "−4"),
        ("PO-2", "Pull in", "−2"),
        ("PO-1", "Push out", "+4"),
    ]
    assert "changed" not in sections(show(by_hand(orders=purchases(2, change="new"))))


def test_a_late_order_shows_what_ships_when_and_the_step_that_it_waits_for(show, shops):
    page = show(view := shops[1])
    page.click("#customers button:text('SO-1044')")
    assert page.text_content("dialog .ships") == "Ships: 22 on Mon 11 Jan 2027; 23 on Mon 18 Jan 2027"
    steps = listed(page, "dialog", "Item", "Supply")
    assert len(steps) == view.table("order_pegging").filter(reference="SO-1044").height
    waited_for = [item for item, supply in steps if "Waits for this" in supply]
    assert "Table top (top)" in waited_for
    assert "Turned leg (leg)" not in waited_for
    page.locator("dialog a:text('Table top')").first.click()
    page.wait_for_selector("h3.item:has-text('Table top')")
    assert page.locator("dialog").count() == 0


def test_the_grid_shows_days_weeks_or_months_and_the_forecast_before_and_after_consumption(
    show, shops, without_prefect, tmp_path
):
    page = show(shops[0])
    assert page.locator("#item .switch button").all_text_contents() == ["Weeks", "Months"]

    no_hours = {name: text for name, text in FILES.items() if name not in ("routings.csv", "work_centres.csv")}
    page = show(planned_view(tmp_path, {'bucket = "1w"': 'bucket = "1d"', '"8w"': '"6w"'}, no_hours))
    find_item(page, "table")
    assert len(shown_grids(page)["site"]["Closing stock"]) == 42
    page.click("#item button:text('Weeks')")
    assert shown_grids(page)["site"]["− To customers"] == [10, 15, 20, 0, 25, 0]
    page.click("#item button:text('Months')")
    grid = shown_grids(page)["site"]
    assert faults_of(grid) == []
    lines = ("Opening stock", "Forecast", "Forecast after consumption", "Customers' orders", "Total demand")
    assert [grid[line] for line in lines] == [[12, 25], [0, 25], [0, 17], [45, 8], [45, 25]]


def test_too_few_hours_are_named_at_the_order_and_among_the_bottlenecks(show, without_prefect, tmp_path):
    # 14 hours a week make 13 tables, and 33 more are due by the 18th.
    page = show(planned_view(tmp_path, {"assembly,16": "assembly,2"}))
    page.click("#customers button:text('SO-1047')")
    assert "assembly" in page.text_content("dialog .why")
    assert listed(page, "#bottlenecks", "Capacity", "One more is worth") == [("assembly", "–")]
    assert re.search(
        r"more hours from 2027-01-\d+ to 2027-01-17, .* would ship sooner", page.text_content("#bottlenecks .below")
    )


def test_a_comparison_opens_on_the_orders_that_slip_and_names_the_changed_row(show, shops):
    page = show(*shops)
    assert sections(page)[:4] == ["customers", "orders", "inputs", "runs"]
    assert listed(page, "#customers", "Order", "Change", "Days", "Quantity") == [
        ("SO-1047", "Later", "+14", "20"),
        ("SO-1044", "Later", "+7", "45\nwas 15"),
    ]
    changed = listed(page, "#inputs", "Table", "Row", "Of", "Column", "Before", "After")
    assert changed == [("demand", "3", "table, SO-1044", "quantity", "15", "45")]
    assert all(run.startswith("shop of ") for (run,) in listed(page, "#runs .card:first-child", "Run"))
    assert saved(page, "customers")[1]["Quantity before"] == "15"


def test_a_phone_needs_no_sideways_scrolling_but_in_the_grid(show, shops):
    sideways = """[document.documentElement, ...document.querySelectorAll('.scroll:has(> .wide), dialog')]
        .filter(node => node.scrollWidth > node.clientWidth).length"""
    page = show(shops[1])
    usual = page.viewport_size
    page.set_viewport_size({"width": 360, "height": 700})
    try:
        for views in (shops, shops[1:]):
            assert show(*views).evaluate(sideways) == 0
        page.click("#customers button:text('SO-1047')")
        assert page.evaluate(sideways) == 0
    finally:
        page.set_viewport_size(usual)


TWO_SITES = {
    "plan.toml": 'start = 2027-01-04\nend = "14d"',
    "items.csv": """product,site,source,supplier,lead_time,on_hand,unit,unit_cost
        module,north,make,,1d,0,pc,1
        module,south,transfer,north,2d,0,pc,
        old,north,none,,,30,pc,
        new,north,buy,,,0,pc,""",
    "sources.csv": """product,site,source,supplier,lead_time,unit,unit_cost,order_multiple,preference
        new,north,buy,Chips,3d,box,60,1,1
        new,north,buy,Chips,1d,box,90,1,2""",
    "unit_conversions.csv": "product,unit,quantity\nnew,box,12",
    "bom.csv": "product,component,quantity,alternative_group,preference\nmodule,old,1,chip,1\nmodule,new,1,chip,2",
    "demand.csv": "product,site,start,quantity,kind,reference\nmodule,south,2027-01-13,50,order,SO-1",
}


def test_sites_units_and_alternatives_are_shown_in_the_users_words(show, without_prefect, tmp_path):
    # 50 modules take the 30 old chips, and 20 new ones, which come in boxes of 12.
    view = planned_view(tmp_path, files=TWO_SITES)
    page = show(view)
    assert listed(page, "#orders", "Item", "Quantity", "Supplier or work centre", "To") == [
        ("new", "24 pc\n2 box", "Chips", "north"),
        ("module", "50 pc", "–", "north"),
        ("module", "50 pc", "north", "south"),
    ]
    assert page.locator("#site-filter option").all_text_contents() == ["All", "north", "south"]
    assert listed(page, "#customers", "Order", "Site") == [("SO-1", "south")]
    find_item(page, "module")
    grids = shown_grids(page)
    assert (sum(grids["south"]["Total demand"]), sum(grids["north"]["− To other sites"])) == (50, 50)
    assert [item.split()[0] for (item,) in listed(page, "#item .cards", "Item")] == ["new", "old"]

    own = {"module", "old", "new", "north", "south", "Chips"}
    made_up = {*view.inputs["products"]["product"], *view.inputs["nodes"]["node"]}
    text = page.inner_text("body")
    assert [name for name in made_up - own if name in text] == []
