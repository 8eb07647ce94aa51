"""What goes into the page, checked without a browser."""

import json
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from chainplan.tasks.audit import audit
from chainplan.tasks.report import RunView, activity, packing, render
from chainplan.tasks.report.page import clock_changes
from hypothesis import given, settings
from hypothesis import strategies as st
from planning import solve_case
from report.bakery import PUBLISHED, bakery, bakery_case, bakery_with_more_bread, renamed
from report.workshop import bikes

SALES_HEADER = PUBLISHED["sales"].splitlines()[0]


def data(*views):
    def cells(column):
        return [column["values"][at] for at in column["cells"]] if "values" in column else column["cells"]

    def unpack(value):
        if value.keys() == {"length", "by_column"}:
            columns = value["by_column"]
            value = {"columns": list(columns), "rows": zip(*map(cells, columns.values()), strict=True)}
        packed = value.keys() == {"columns", "rows"}
        return [dict(zip(value["columns"], row, strict=True)) for row in value["rows"]] if packed else value

    # A browser ends the element at the first "</script", whatever the JSON means.
    return json.loads(re.search(r'id="data">(.*?)</script', render(views), re.I | re.S)[1], object_hook=unpack)


def test_a_stock_shows_the_limits_in_force_in_each_period():
    stocks = {(row["node"], row["product"]): row for row in data(bakery())["stocks"]}
    assert stocks["depot", "bread"]["capacity"] == [40, 40, 30]
    assert stocks["depot", "bread"]["safety_stock"] == [10, 10, 5]
    assert stocks["plant", "flour"]["capacity"] == [None]


def test_a_stock_with_no_row_in_force_has_no_room():
    view = bakery()
    expiring = view.inputs["stocks"].filter(pl.col("valid_from").is_null())
    first = data(RunView(view.run, view.tables, {**view.inputs, "stocks": expiring}))["stocks"][0]
    assert (first["capacity"], first["safety_stock"]) == ([40, 40, 0], [10, 10, 0])


def test_safety_stock_is_compared_with_what_is_on_the_shelf():
    # The 10 frames of the first week come at its end, and are gone in the second. So it goes with the 5 later on.
    view = bikes()
    stocks = view.inputs["stocks"].with_columns(safety_stock=pl.when(product="frame").then(5.0).otherwise(0.0))
    first = data(RunView(view.run, view.tables, {**view.inputs, "stocks": stocks}))["stocks"][0]
    assert (first["product"], first["closing"], first["below_safety"]) == ("frame", [10, 0, 5, 0, 0], 5)


def test_periods_that_are_short_for_one_reason_are_one_row():
    page = data(bikes())
    rows = [(row["product"], row["periods"], row["late"], row["lost"]) for row in page["shortages"]["periods"]]
    assert rows == [("bike", 1, 8, 0), ("bell", 3, 3, 3)]
    assert page["runs"][0]["customer_orders"] == {"due": 4, "on_time": 2, "late": 1, "short": 1}


def test_the_fill_rate_counts_the_opening_backlog_and_leaves_out_dumping():
    # 5 loaves are owed at the start and 15 ordered; 12 are delivered. The bin takes 1 of the 900 that it could.
    sales = f"""{SALES_HEADER}
        town,bread,D1,D2,100,10,4,0,11,400
        town,bread,D2,D4,100,5,8,0,8,800
        bin,cake,D1,D4,-1,900,1,899,0,-1"""
    run = data(bakery(sales=sales))["runs"][0]
    assert (run["fill_rate"], run["lost"], run["open"]) == (0.6, 0, 8)


def test_the_key_figures_of_a_solved_plan_agree_with_the_audit():
    case = bakery_case()
    solved = solve_case(case)
    run = data(RunView(bakery().run, solved.plan, case.tables))["runs"][0]
    measures = audit(case, solved.plan).measures
    for name in ("profit", "revenue", "cost", "fill_rate", "average_stock"):
        assert run[name] == pytest.approx(measures[name]), name


def test_a_bound_that_is_not_finite_is_no_bound():
    page = data(bakery({"bound": float("inf"), "gap": float("nan")}, iterations="iteration,bound\n1,inf"))
    assert [page["runs"][0]["bound"], page["runs"][0]["gap"], page["iterations"][0]["bound"]] == [None] * 3


def test_the_order_of_rows_does_not_change_the_page():
    view = bakery()
    backwards = RunView(view.run, {name: frame.reverse() for name, frame in view.tables.items()}, view.inputs)
    assert data(backwards) == data(view)


def levels(stocks, periods):
    hour = pl.lit(datetime(2027, 10, 30, tzinfo=UTC)) + pl.duration(hours="period")
    grid = pl.DataFrame({"stock": range(stocks)}).join(pl.DataFrame({"period": range(periods)}), how="cross")
    level = pl.col("stock") + 0.125
    inventory = grid.select(
        node=pl.format("site {}", "stock"),
        product=pl.lit("bread"),
        start=hour,
        end=hour + timedelta(hours=1),
        opening=level,
        closing=level,
    )
    return RunView(bakery().run, {"inventory": inventory}, {})


def test_a_large_plan_keeps_the_largest_stocks_and_says_so(monkeypatch):
    fitting = 10
    monkeypatch.setattr(packing, "LIMITS", packing.Limits(points=1000))
    page = data(levels(fitting + 7, 100))
    assert [row["node"] for row in page["stocks"]] == [f"site {stock}" for stock in range(fitting + 6, 6, -1)]
    [note] = page["left_out"]
    assert note["section"] == "stock"
    assert f"{fitting:,} of {fitting + 7:,} stocks" in note["text"]


def test_flows_that_do_not_fit_still_count_on_their_lane(monkeypatch):
    monkeypatch.setattr(activity, "LIMITS", packing.Limits(rows=2))
    flows = [(flow["lane"], flow["product"], flow["quantity"]) for flow in data(bakery())["flows"]]
    assert flows == [("buy", "flour", 50), ("haul", "bread", 30), ("sell", None, 20 + 8)]


def test_a_long_series_is_cut_and_says_so():
    page = data(levels(1, packing.LIMITS.periods + 1))
    [stock] = page["stocks"]
    assert len(stock["closing"]) == len(page["grids"][stock["grid"]]) - 1 == packing.LIMITS.periods
    assert "stop after 9,000" in page["left_out"][0]["text"]


def test_a_large_comparison_never_shows_a_stock_for_only_some_runs(monkeypatch):
    monkeypatch.setattr(packing, "LIMITS", packing.Limits(points=700))
    view = levels(4, 100)
    doubled = {"inventory": view.tables["inventory"].with_columns(pl.col("closing") * 2)}
    page = data(view, RunView(bakery_with_more_bread().run, doubled, {}))
    assert [(row["node"], row["run"]) for row in page["stocks"]] == [
        (f"site {n}", run) for n in (3, 2, 1) for run in (0, 1)
    ]
    assert "6 of 8 lines" in page["left_out"][0]["text"]


def test_runs_with_the_same_name_are_told_apart_and_their_settings_compared():
    first = bakery({"settings": '{"objective": "profit", "gap": 0.1}'})
    later = first.run["started_at"] + timedelta(minutes=5)
    second = bakery({"run_id": "run-2", "started_at": later, "settings": '{"objective": "cost", "gap": 0.1}'})
    page = data(first, second, bakery_with_more_bread())
    assert [run["label"] for run in page["runs"]] == ["bakery of 29 Oct 02:00", "bakery of 29 Oct 02:05", "more bread"]
    changed = [(row["run"], row["column"], row["before"], row["after"]) for row in page["setting_changes"]]
    assert changed == [(1, "objective", "profit", "cost")]
    twins = data(first, bakery({"run_id": "run-2"}))
    assert [run["label"] for run in twins["runs"]] == ["bakery (run-1)", "bakery (run-2)"]


def test_a_comparison_counts_what_only_one_run_has():
    view = bakery(production=PUBLISHED["production"].replace("oven", "stove"))
    twice = pl.concat([view.inputs["demand"], view.inputs["demand"].head(1)])
    page = data(bakery(), RunView(view.run, view.tables, {**view.inputs, "demand": twice}))
    assert {row["machine"]: row["totals"] for row in page["differences"]["made"]} == {"oven": [10, 0], "stove": [0, 10]}
    assert [(row["table"], row["change"], row["key"]) for row in page["input_changes"]] == [
        ("demand", "added", "town, bread")
    ]
    assert page["stocks"] == page["markets"] == page["differences"]["shipped"] == []


def test_a_report_needs_a_run():
    with pytest.raises(ValueError, match="at least one run"):
        render([])


@settings(derandomize=True, deadline=None, max_examples=8)
@given(
    st.lists(st.sampled_from(["</ScRiPt>", "<!--<script>", "\u2028", "\\", '"', "${data}", "日本", "😀"]), min_size=1)
)
def test_any_name_reaches_the_page_unchanged(pieces):
    name = "".join(pieces)
    assert name in {row["product"] for row in data(renamed(bakery(), {"cake": name}))["stocks"]}


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from(["Europe/Berlin", "Australia/Lord_Howe", "America/Santiago", "Africa/Casablanca", "Asia/Kolkata"]),
    st.integers(0, 730 * 86_400),
)
def test_the_clock_changes_agree_with_the_zone(zone, second):
    start = datetime(2027, 1, 1, tzinfo=UTC)
    changes = clock_changes(zone, start, start + timedelta(days=730))
    edges = [at - before for at, _, _ in changes[1:] for before in (0, 1)]
    for instant in [start.timestamp() + second, *edges]:
        offset = next(offset for at, offset, _ in reversed(changes) if at <= instant)
        assert offset == datetime.fromtimestamp(instant, ZoneInfo(zone)).utcoffset().total_seconds()


def test_a_bottleneck_that_would_improve_service_comes_before_any_saving():
    found = data(bakery(bottlenecks="kind,entity,worth,worth_at\nfleet,truck,4,D2\nmachine,oven,,D1\nsupplier,mill,,"))
    assert [row["entity"] for row in found["bottlenecks"]] == ["oven", "truck", "mill"]
