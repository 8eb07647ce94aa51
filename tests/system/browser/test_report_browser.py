"""The page in headless Chromium. The `show` fixture fails each test on a console error or a request."""

import polars as pl
from chainplan.tasks.report import RunView, packing
from report.bakery import PUBLISHED, bakery, bakery_with_more_bread, overdelivered, published, renamed

HOSTILE = {
    "bread": "<b>x</b></script><img src=//127.0.0.1:9/a onerror=alert(1)>",
    "cake": "=SUM(A1) &amp; %{x} $y$",
    "depot": "<a href='#'>z</a><br>",
    "oven": "<i>o</i>",
    "truck": "<sup>t</sup>",
    "mill": "__proto__",
    "town": "2027-01-01",
    "bakery": "</title><u>$data</u>",
    "more bread": "<em>s</em>",
}


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def rows(page, section):
    return page.eval_on_selector_all(
        f"#{section} tbody tr", "rows => rows.map(r => [...r.cells].map(c => c.textContent))"
    )


def node_names(page):
    return sorted(page.locator("#network .trace").last.locator(".textpoint").all_text_contents())


def choose(page, **filters):
    for name, value in filters.items():
        page.select_option(f"#{name}-filter", label=value)
        page.wait_for_selector("body[aria-busy=false]")


def mouse_to(page, mark):
    mark.evaluate("mark => mark.scrollIntoView({block: 'center'})")
    box = mark.bounding_box()
    page.wait_for_function("!document.querySelector('.hovertext')")
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def hover(page, mark):
    """The lines of the tooltip that the mouse calls up."""
    mouse_to(page, mark)
    page.wait_for_selector(".hovertext")
    lines = texts(page, ".hovertext .line")
    page.mouse.move(0, 0)
    return lines


def test_a_poor_or_refused_plan_says_so_before_its_figures(show):
    poor = {"status": "refused", "message": "the gap is too wide", "caution": "time ran out. Allow more."}
    page = show(bakery(poor))
    assert texts(page, "#overview .alert:has(~ .tiles)") == [
        "Refused: this is not the plan in force. The gap is too wide.",
        "This plan may be poor. Time ran out. Allow more.",
    ]
    assert texts(page, ".tile strong")[0] == "1,800.00"


def test_the_page_says_why_more_is_delivered_than_demanded(show):
    page = show(overdelivered())
    [note] = texts(page, ".service")
    assert note.startswith("Demand is 32, and deliveries are 40. Orders for another 10 were open at the start")
    assert "A surplus of 3 " in note
    assert "take 8 more" in note
    assert "95.2% filled · 10 opening backlog · 3 surplus · 2 open" in texts(page, "#markets .card > p")[0]
    assert [row[-1] for row in rows(page, "surpluses")] == ["3", "It cannot be called back."]


def test_every_section_shows_the_plan(show):
    page = show(bakery())
    assert texts(page, ".alert, .service") == []
    # 28 of 40 units are delivered. The stocks average (150×24 + 140×49 + 30×24 + 10×49 + 30×49) ÷ 73 = 180.
    assert texts(page, ".tile strong") == ["1,800.00", "2,400.00", "600.00", "70%", "180", "10%"]
    assert texts(page, "#results .bars small") == ["2,400.00", "−300.00", "−200.00", "−100.00", "1,800.00"]
    assert node_names(page) == ["depot", "mill", "plant", "town"]
    assert ["mill", "plant", "flour", "buy", "Carrier", "1", "50 kg"] in rows(page, "network")
    assert texts(page, "#trips .ytick") == ["truck: depot → plant", "truck: plant → depot"]
    assert texts(page, "#stock .card > p")[0] == "Average 20.1 · below safety in 1 period · full in 1 period"
    assert texts(page, "#markets .card > p")[0] == "Revenue 2,000.00 · 62.5% filled · 12 lost"
    shortage, why = rows(page, "shortages")
    assert shortage[3:] + why == ["12", "–", "Lead time", "No bread can reach town in time."]
    assert rows(page, "bottlenecks")[0][:7] == ["truck", "Fleet", "49", "73", "vehicle hour", "67.1%", "4.00"]
    assert rows(page, "warnings") == [["Warning", "demand", "1204", "product", "bread", "lies outside the horizon"]]
    assert texts(page, "#shortages .bars > *") == ["Lead time", "", "12"]
    drawn = page.eval_on_selector_all(
        ".chart", "charts => charts.filter(c => c.querySelector('.trace path')).map(c => c.closest('section').id)"
    )
    assert drawn == [
        "network",
        "machines",
        "trips",
        *["stock"] * 4,
        *["markets"] * 2,
        "search",
    ]
    assert set(page.eval_on_selector_all(".modebar-btn", "buttons => buttons.map(b => b.dataset.title)")) == {
        "Download plot as a PNG"
    }


def test_resources_show_their_overtime_and_markets_without_prices_no_revenue(show):
    load = """resource,start,end,available,used,overtime
        baker,D1,D2,8,8,0
        baker,D2,D3,8,7,0
        packer,D1,D2,8,11,3
        packer,D2,D3,8,1,0"""
    sales = "market,product,start,end,price,demand,delivered,lost,backlog,revenue\ntown,bread,D1,D2,0,32,20,12,0,0"
    page = show(bakery(resource_load=load, sales=sales))
    assert texts(page, "#resources h3") == ["packer", "baker"]
    assert texts(page, "#resources .card > p") == [
        "75% of its regular hours · 3 h of overtime",
        "93.8% of its regular hours",
    ]
    bars = page.eval_on_selector("#resources .chart", "chart => chart.data.slice(0, 2).map(trace => trace.y)")
    assert bars == [[8, 1], [3, 0]]
    assert texts(page, "#markets .card > p") == ["Demand 32 · 62.5% filled · 12 lost"]


def test_times_are_local_across_the_clock_change(show):
    page = show(bakery())
    assert "Sat 30 Oct 2027 00:00 to Tue 2 Nov 2027 00:00" in page.text_content("#title")
    bars = page.locator("#machines .point path")
    assert hover(page, bars.nth(0))[-1] == "Sun 31 Oct 2027 02:00 CEST to Sun 31 Oct 2027 02:00 CET"
    assert hover(page, bars.nth(2))[-2:] == ["Sun 31 Oct 2027 02:00 CET to Sun 31 Oct 2027 03:00", "bread: 10"]
    widths = [round(bars.nth(at).bounding_box()["width"]) for at in range(4)]
    assert min(widths) == max(widths) > 5

    # Zoom to the ten hours around the change.
    night = 1824940800  # 2027-10-31 00:00 UTC
    page.eval_on_selector(
        "#machines .chart", "(c, range) => Plotly.relayout(c, {'xaxis.range': range})", [night - 7200, night + 28800]
    )
    page.wait_for_selector("#machines .xtick >> text=02:00 CET")
    assert texts(page, "#machines .xtick")[:5] == ["31 Oct", "01:00", "02:00 CEST", "02:00 CET", "03:00"]


def test_filters_narrow_the_sections(show):
    page = show(bakery())
    choose(page, site="plant")
    assert texts(page, "#stock h3") == ["flour at plant", "bread at plant"]
    assert texts(page, "#markets .empty") == ["Nothing here for plant."]
    assert [row[0] for row in rows(page, "bottlenecks")] == ["truck", "oven"]
    choose(page, site="depot", product="cake")
    assert texts(page, "#stock h3, #markets h3") == ["cake at depot", "cake in town"]
    assert node_names(page) == ["depot", "town"]
    assert texts(page, "#machines .empty, #trips .empty, #shortages .empty") == ["Nothing here for depot and cake."] * 3
    choose(page, site="All", product="bread")
    assert texts(page, "#stock h3") == ["bread at depot", "bread at plant"]
    assert texts(page, ".tile strong")[0] == "1,800.00"

    mouse_to(page, page.locator("#network .trace").last.locator(".point").last)
    page.wait_for_selector(".hovertext")
    page.mouse.down()
    page.mouse.up()
    page.wait_for_selector("#site-filter.set")
    assert page.input_value("#site-filter") == "town"


def test_hostile_names_stay_text(show):
    page = show(renamed(bakery(), HOSTILE))
    assert page.title() == f"{HOSTILE['bakery']}: plan"
    assert page.text_content("h1") == HOSTILE["bakery"]
    assert f"{HOSTILE['bread']} at {HOSTILE['depot']}" in texts(page, "#stock h3")
    assert node_names(page) == sorted(["plant", *map(HOSTILE.get, ["mill", "depot", "town"])])
    assert texts(page, "#machines .ytick") == [HOSTILE["oven"]]
    lines = hover(page, page.locator("#machines .point path").nth(2))
    assert (lines[0], lines[-1]) == (f"{HOSTILE['oven']}: batch", f"{HOSTILE['bread']}: 10")
    assert hover(page, page.locator("#trips .point path").last)[0] == f"1 × {HOSTILE['truck']} on haul"
    assert page.locator("main img, main a:not([href^='#item=']), main b, main u, main sup, main br").count() == 0
    choose(page, product=HOSTILE["cake"])
    assert texts(page, "#markets h3") == [f"{HOSTILE['cake']} in {HOSTILE['town']}"]


def test_comparison_shows_what_changed(show):
    no_plan = RunView(
        {**bakery().run, "run_id": "run-3", "scenario": "fire", "status": "infeasible"},
        {"conflicts": published("conflicts", "message\nNo oven is left.")},
        {},
    )
    page = show(
        *(renamed(view, {"more bread": HOSTILE["more bread"]}) for view in (bakery(), bakery_with_more_bread())),
        no_plan,
    )
    baseline, more, fire = rows(page, "runs")
    assert baseline[:3] == ["bakerybaseline", "Feasible", "1,800.00"]
    assert more[2:7] == ["3,000.00+1,200.00", "3,600.00+1,200.00", "600.00same", "100%+30 pt", "0−12"]
    assert fire[:3] == ["fire", "Infeasible", "–"]
    assert "fire: No oven is left." in texts(page, "#runs p")
    assert texts(page, "#runs .bars span, #runs .ytick") == ["bakery", HOSTILE["more bread"], "Revenue"]
    assert rows(page, "inputs") == [
        [HOSTILE["more bread"], "stocks", row, "depot, bread", "Changed", "initial", "20", "32"] for row in "45"
    ]
    assert rows(page, "differences") == [["town", "bread", "20", "32+12"]]
    page.select_option("#measure", label="Revenue (1)")
    assert rows(page, "differences") == [["town", "bread", "2,000.00", "3,200.00+1,200.00"]]
    assert texts(page, "#markets h3, #stock h3") == ["bread in town", "bread at depot"]
    choose(page, site="town")
    assert texts(page, "#stock .empty") == ["Nothing here for town."]


def test_an_infeasible_run_shows_its_conflict_and_the_policy_refuses_requests(show):
    conflicts = "conflict,table,row,column,move,message\n1,stocks,2,capacity,50,The firm batch does not fit."
    page = show(bakery({"status": "infeasible", "objective": None}, conflicts=conflicts))
    assert "The firm batch does not fit." in texts(page, "#conflicts h3")
    assert rows(page, "conflicts") == [["stocks", "2", "capacity", "–", "+50"]]
    assert page.locator(".tile").count() == 0

    assert page.evaluate("fetch('data:,x').then(() => 'fetched', () => 'refused')") == "refused"
    assert show.faults
    assert all("Content Security Policy" in fault for fault in show.faults)
    show.faults.clear()


def test_long_lists_page_and_sort_and_say_what_is_left_out(show):
    count = packing.LIMITS.messages + 5
    findings = PUBLISHED["findings"].splitlines()[0] + "".join(f"\nwarning,demand,{row},,,odd" for row in range(count))
    view = bakery(findings=findings)
    nothing = {name: frame if name == "findings" else pl.DataFrame() for name, frame in view.tables.items()}
    page = show(RunView(view.run, nothing, {}))
    assert texts(page, "nav a") == ["Overview", "Warnings 1,000"]
    assert texts(page, ".left-out") == ["This page holds 1,000 of 1,005 messages. The lake has all, in findings."]
    page.click("#warnings button >> text=Next")
    assert rows(page, "warnings")[0][2] == "10"
    page.click("#warnings th >> text=Row")
    assert rows(page, "warnings")[0][2] == "999"
