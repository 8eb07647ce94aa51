"""Orders and items in headless Chromium. The cases are worked in `workshop.py`."""

import re

import polars as pl
from chainplan.tasks.report import RunView
from report.bakery import bakery, renamed
from report.workshop import bikes, dairy, large_plan
from report_opening import faults_of, find_item, shown_grids


def rows(page, selector):
    return page.eval_on_selector_all(
        f"{selector} tbody tr", "all => all.map(r => [...r.cells].map(c => c.textContent))"
    )


def test_a_customers_order_leads_to_the_open_order_that_holds_it_up(show):
    frame = "<b>it's #1 & 50%</b>"
    page = show(renamed(bikes(), {"frame": frame}))
    assert page.text_content(".tile") == "Costs560.00service comes first, then cost"
    assert rows(page, "#orders")[0][:7] == [
        "Mon 4 Jan 2027",
        "Purchase",
        f"=1+1 ({frame})",
        "5",
        "forge",
        "Mon 25 Jan 2027",
        "200.00",
    ]
    assert rows(page, "#reschedules")[0][:2] == ["Expedite", "PO-1"]

    page.click("#customers button:text('SO-2')")
    page.click("dialog tr:has-text('PO-1'):has(.badge) a")
    page.wait_for_selector("h3.item:has-text('50%')")
    assert shown_grids(page)["site"]["− To recipes"] == [0, 10, 0, 5, 0]

    for title, item in (("Used in", "bike"), ("Components", "kit")):
        page.click(f"#item .card:has(h3:text('{title}')) a:text('{item}')")
        page.wait_for_selector(f"h3.item:has-text('{item}')")
    assert "A phantom has no stock" in page.text_content("#item")
    page.go_back()
    page.wait_for_selector("h3.item:has-text('City bike')")


def test_a_short_form_shows_its_ranks_and_nothing_that_is_made_up(show):
    view = bikes()
    ranks = {
        "rank": ["orders", "cost"],
        "priority": [2, None],
        "value": [1.5, 560],
        "bound": [1.5, 504],
        "gap": [0, 0.1],
    }
    ranked = RunView(view.run, {**view.tables, "ranks": pl.DataFrame(ranks, strict=False)}, view.inputs)
    page = show(ranked)
    shown = [row[:2] + row[3:] for row in rows(page, "#ranks")]
    assert shown == [["Orders", "2", "1.5", "1.5", "0%"], ["Cost", "–", "560.00", "504.00", "10%"]]
    text = page.inner_text("main") + page.inner_text("#bar")
    assert not re.findall(r"(?i)\b(?:machine|lane|site|market|shipment)s?\b", text)

    later = ranked.tables["ranks"].with_columns(value=pl.Series([2.0, 560.0]))
    page = show(ranked, RunView({**view.run, "run_id": "b"}, {**ranked.tables, "ranks": later}, view.inputs))
    assert rows(page, "#ranks") == [["Orders, priority 2", "1.5", "2+0.5"], ["Cost", "560.00", "560.00same"]]


def test_expiry_and_order_costs_are_shown(show):
    page = show(dairy())
    assert "Order costs" in page.text_content("#results .bars")
    find_item(page, "milk")
    grid = shown_grids(page)["dairy"]
    assert (grid["− Expired"], faults_of(grid)) == ([16, 0, 0, 0], [])
    assert faults_of(grid | {"− Expired": [0] * 4}) == ["the balance"]


def test_a_run_from_before_the_order_tables_says_so(show):
    page = show(RunView(bakery().run, bakery().tables, {}))
    assert "stored without its orders" in page.text_content("#orders")
    find_item(page, "flour")
    assert shown_grids(page)["plant"]["Closing stock"] == [150, 140, 140]


def test_any_of_4000_items_is_found_and_charts_wait_until_they_are_seen(show):
    view = large_plan()
    page = show(view)
    assert page.evaluate("typeof Plotly") == "undefined"
    assert "of 156,000" in page.text_content("#orders .pager")

    find_item(page, "good-1999")
    batches = [round(11.999 + (1999 + week) % 7, 3) for week in range(26)]
    grids = shown_grids(page)
    assert grids["plant"]["+ Planned orders"] == grids["plant"]["− To other sites"] == batches
    assert grids["depot"]["− To customers"] == batches
    page.click("#item a:text('part-1999')")
    page.wait_for_selector("h3.item:has-text('part-1999')")
    grid = shown_grids(page)["plant"]
    assert grid["− To recipes"] == [2 * batch for batch in batches]
    assert faults_of(grid, view.table("inventory").filter(node="plant", product="part-1999")) == []

    page.click("nav a:text('Stock')")
    page.wait_for_selector("#stock .js-plotly-plot")
    page.focus("#product-filter")
    page.select_option("#product-filter", "part-7")
    page.wait_for_selector("#stock h3:text('part-7 at plant')")
