"""Warnings of values and rows that have no effect."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.declare import HAS_DATES, in_force_at
from ...schemas.tables import TABLES
from ..ingest.findings import Rule, flagged, on, shown, where
from ..ingest.raw import SETTINGS_FILE
from ..order_rules import complete_rows
from ..timescales.forecasts import forecast_spans

_KIND = pl.col("kind")
_PHASE = pl.col("phase")
_CURVE = pl.col("curve")
_USERS_ROW = pl.col("row") >= 0  # rolling forward numbers its own rows below 0

# The table, its columns, the rows that they do not apply to, and why.
_INAPPLICABLE = (
    ("lanes", ("min_quantity", "max_quantity"), _KIND != "carrier", "it is for carriers"),
    ("lanes", ("capacity_per_hour",), _KIND != "pipe", "it is for pipes"),
    ("lanes", ("fixed_cost",), _KIND == "pipe", "a pipe has no shipments to pay for"),
    ("lanes", ("vehicle",), _KIND != "vehicle", "it is for lanes of kind vehicle"),
    ("lanes", ("scale",), _KIND == "vehicle", "vehicles leave on the scale of their fleet row"),
    (
        "lanes",
        ("return_time",),
        (_KIND != "vehicle") | (pl.col("origin_kind") == pl.col("destination_kind")),
        "it is for vehicles to a market or from a supplier",
    ),
    ("lane_products", ("capacity_per_hour", "compartment"), _KIND != "pipe", "it is for pipes"),
    (
        "lane_products",
        ("min_order", "order_multiple", "max_order", "order_cost"),
        _KIND == "pipe",
        "it is for carriers and vehicles",
    ),
    *(
        (table, ("order_unit_size",), pl.col("order_unit").is_null(), "there is no order_unit")
        for table in ("supplies", "outputs", "lane_products")
    ),
    ("resources", ("max_overtime_per_day",), pl.col("overtime_cost").is_null(), "there is no overtime_cost"),
    ("resource_use", ("step",), pl.col("spreads").is_null(), "its output has no spread_hours"),
    ("downtime", ("stops_orders",), pl.col("supplier").is_null(), "it is for suppliers"),
    (
        "markets",
        ("consume_backward", "consume_forward"),
        pl.col("forecast_scale").is_not_null(),
        "orders consume the forecast in the periods of forecast_scale",
    ),
    *(
        (table, ("lead_time",), pl.col("flow") == "continuous", "it is for machines with discrete flow")
        for table in ("outputs", "by_products")
    ),
    ("nodes", ("cross_dock",), _KIND != "site", "it is for sites"),
    (
        "stocks",
        ("safety_penalty_per_day",),
        (pl.col("safety_stock") == 0) & (pl.col("safety_time") == "0m"),
        "there is no safety_stock",
    ),
    (
        "stocks",
        ("safety_stock", "safety_time"),
        (pl.col("safety_penalty_per_day") == 0) & ~pl.col("service_counts"),
        "there is no safety_penalty_per_day",
    ),
    (
        "stocks",
        ("expiry_cost",),
        pl.col("shelf_life").is_null() & pl.col("has_lots").is_null(),
        "there is no shelf_life, and no row in stock_lots",
    ),
    ("stocks", ("target_penalty_per_day",), pl.col("target_stock").is_null(), "there is no target_stock"),
    (
        "stocks",
        ("target_stock",),
        (pl.col("target_penalty_per_day") == 0) & ~pl.col("distance_counts"),
        "there is no target_penalty_per_day, and no objective or ceiling on target_distance",
    ),
    ("stocks", ("space_per_unit",), ~pl.col("has_storage"), "the site has no row in storage"),
    ("markets", ("price",), _CURVE != "fixed", "on the {curve} curve the plan sets the price"),
    ("markets", ("price_min", "price_max"), _CURVE == "fixed", "the curve is fixed"),
    (
        "markets",
        ("backorder_cost_per_day", "billing", "opening_backlog", "max_lateness"),
        ~pl.col("backorders"),
        "the market takes no backorders",
    ),
    ("markets", ("lost_sale_cost",), pl.col("must_serve"), "with must_serve no demand is lost"),
    ("demand", ("slope",), _CURVE == "fixed", "the market's curve is fixed"),
    ("receipts", ("serves",), (_KIND == "site") & (pl.col("serves") != pl.col("product")), "it is for markets"),
    (
        "firm_shipments",
        ("serves",),
        (pl.col("destination_kind") == "site") & (pl.col("serves") != pl.col("product")),
        "it is for markets",
    ),
    ("machine_state", ("made",), _PHASE != "run", "it is for a run"),
    ("machine_state", ("previous_mode",), _PHASE != "setup", "it is for a setup"),
    ("firm_schedule", ("mode",), _PHASE == "idle", "an idle machine has no mode"),
)


def _in_context(case: Case, table: str) -> pl.DataFrame:
    """The table, with what the conditions need from other tables."""
    rows = case[table]
    settings = case.settings
    if table in ("lane_products", "firm_shipments"):
        rows = rows.join(case["lanes"].select("lane", "kind", "origin", "destination").unique(), on="lane")
    if table in ("lanes", "firm_shipments"):
        for end in ("origin", "destination"):
            rows = rows.join(case["nodes"].select(**{end: "node", f"{end}_kind": "kind"}), on=end)
    if table == "receipts":
        rows = rows.join(case["nodes"].select("node", "kind"), on="node")
    if table == "demand":
        rows = rows.join(case["markets"].select("market", "product", "curve").unique(), on=["market", "product"])
    if table in ("outputs", "by_products"):
        rows = rows.join(case["machines"].select("machine", "flow"), on="machine")
    if table == "resource_use":
        spread = case["outputs"].filter("spread_hours").select("machine", "mode", "product", spreads=True).unique()
        rows = rows.join(spread, on=["machine", "mode", "product"], how="left")
    if table == "stocks":
        lots = case["stock_lots"].select("node", "product").unique().with_columns(has_lots=True)
        rows = rows.join(lots, on=["node", "product"], how="left").with_columns(
            service_counts=settings.objective == "service",
            has_storage=pl.col("node").is_in(case["storage"]["node"].implode()),
            distance_counts="target_distance" in (settings.objective, *settings.then_by, *settings.floors),
        )
    return rows


def _inapplicable(table: str, columns: tuple[str, ...], condition: pl.Expr, why: str, case: Case) -> Iterator[Finding]:
    resolved = {"scale": pl.lit(case.settings.default_scale), "return_time": pl.col("lead_time")}
    resolved |= {name: pl.lit(getattr(case.settings, name)) for name in ("consume_backward", "consume_forward")}
    given = {
        name: pl.col(name).ne_missing(resolved.get(name, pl.lit(TABLES[table].column(name).default)))
        for name in columns
    }
    if case[table].filter(pl.any_horizontal(given.values())).is_empty():
        return
    rows = _in_context(case, table).filter(condition)
    for name in columns:
        yield from flagged(case, table, rows.filter(given[name]), name, f"has no effect: {why}")


def _moves_to_start(case: Case, table: str) -> pl.Expr:
    """Whether a row from before the plan's start counts all the same."""
    if table == "demand":
        return _KIND.eq_missing("order")
    return pl.lit(case.settings.move_overdue and table in ("firm_batches", "firm_shipments"))


def _demand_to_place(case: Case) -> pl.DataFrame:
    """Without the rows that are meant to lie in the past: shipped orders, and forecasts whose span has begun."""
    rows = case["demand"].filter(_KIND.ne_missing("shipped"), pl.col("quantity") > 0)
    start = case.settings.start
    if rows.filter(_KIND == "forecast", pl.col("start") < start).is_empty():
        return rows
    running = forecast_spans(case).filter(pl.col("start") < start, pl.col("until") > start)
    return rows.join(running, on=["row", "market", "product", "start"], how="anti")


def _only_under_service(case: Case) -> Iterator[Finding]:
    if case.settings.objective == "service":
        return
    reason = "has no effect: the objective is not service"
    for table in ("supplies", "outputs", "lane_products"):
        yield from where(case, table, pl.col("preference") != 1, "preference", reason)
    yield from where(case, "demand", pl.col("ship_complete"), "ship_complete", reason)


def _incomplete_orders(case: Case) -> Iterator[Finding]:
    marked = (
        case["demand"].with_row_index().filter("ship_complete", _KIND.ne_missing("shipped"), pl.col("quantity") > 0)
    )
    if marked.is_empty() or case.settings.objective != "service":
        return
    rows = marked.join(complete_rows(case), on="index", how="anti")
    is_order = _KIND.eq_missing("order") & pl.col("reference").is_not_null() & pl.col("end").is_null()
    reason = "has no effect: it is for rows of kind order, with a reference and no end"
    yield from flagged(case, "demand", rows.filter(~is_order), "ship_complete", reason)
    reason = (
        "has no effect: all markets of {reference!r} must have backorders, a fixed curve, no max_lateness "
        "and the same scale"
    )
    yield from flagged(case, "demand", rows.filter(is_order), "ship_complete", reason)


def _outside(table: str, since: str, until: str | None, case: Case) -> Iterator[Finding]:
    start = case.settings.start
    end = case.settings.end
    rows = _demand_to_place(case) if table == "demand" else case[table]
    case = replace(case, tables={table: rows.filter(_USERS_ROW)})
    horizon = f"the horizon, {shown(start, case)} to {shown(end, case)}"
    early = pl.col(since) < start
    late = pl.col(since) >= end
    moves = _moves_to_start(case, table)
    reason = "is overdue, and moves to the first period unless a run that rolls forward has seen it"
    yield from where(case, table, early & moves, since, reason)
    early &= ~moves
    if until is None:
        yield from where(case, table, early | late, since, f"lies outside {horizon}, and is left out")
        return
    wholly = late | (early & (pl.col(until) <= start).fill_null(True))
    yield from where(case, table, wholly, since, f"lies outside {horizon}, and is left out")
    reason = f"lies partly outside {horizon}, and that part is left out"
    yield from where(case, table, ~wholly & early, since, reason)
    yield from where(case, table, ~wholly & ~early & (pl.col(until) > end), until, reason)


def _arrivals(table: str, case: Case) -> Iterator[Finding]:
    at = pl.col("arrives_at")
    start = case.settings.start
    end = case.settings.end
    yield from where(case, table, at < start, "arrives_at", "is overdue: what was due counts as there at the start")
    rows = case[table]
    late = at > end
    if table == "receipts":
        rows = _in_context(case, table)
        late |= (at == end) & ((_KIND == "market") | pl.col("arrives_until").is_not_null())
        reason = "lies past the horizon's end, and what comes after that is left out"
        yield from flagged(case, table, rows.filter(~late & (pl.col("arrives_until") > end)), "arrives_until", reason)
        windows = case["stocks"].drop_nulls("reschedule_window").filter(pl.col("reschedule_window") != "0m")
        movable = rows.filter(~pl.col("fixed"), pl.col("arrives_until").is_null())
        movable = movable.join(windows, on=["node", "product"], how="semi")
        reason = "lies past the horizon's end, and is left out unless it is pulled in"
        yield from flagged(case, table, movable.filter(late), "arrives_at", reason)
        rows = rows.join(movable, on="row", how="anti")
    yield from flagged(case, table, rows.filter(late), "arrives_at", "lies past the horizon's end, and is left out")


def _demand_without_market(case: Case) -> Iterator[Finding]:
    key = ["market", "product"]
    markets = case["markets"].select(*key, "valid_from", "valid_to")
    demand = case["demand"].join(markets.filter(HAS_DATES), on=key, how="semi")
    if demand.is_empty():
        return iter(())
    since = pl.col("start").clip(lower_bound=case.settings.start)
    until = pl.coalesce("end", pl.col("start") + pl.duration(microseconds=1)).clip(upper_bound=case.settings.end)
    demand = demand.with_columns(since=since, until=until).filter(pl.col("since") < pl.col("until")).with_row_index()
    overlap = pl.min_horizontal("until", "valid_to") - pl.max_horizontal("since", "valid_from")
    covered = (
        demand.lazy().join(markets.lazy(), on=key).group_by("index").agg(covered=overlap.to_physical().clip(0).sum())
    )
    length = (pl.col("until") - pl.col("since")).to_physical()
    rows = demand.join(covered.collect(), on="index").filter(pl.col("covered") < length)
    return flagged(case, "demand", rows, "start", "falls where no row of markets is in force, and is left out there")


def _opening_values(table: str, column: str, case: Case) -> Iterator[Finding]:
    key = TABLES[table].key
    given = case[table].filter(pl.col(column) > 0)
    lost = given.join(given.filter(in_force_at(case.settings.start)), on=[*key, column], how="anti")
    return flagged(case, table, lost, column, "has no effect: only the row in force at the plan's start gives it")


def _opening_stock(case: Case) -> Iterator[Finding]:
    yield from where(case, "stocks", pl.col("initial") < 0, "initial", "is negative, and counts as 0")
    expired = (pl.col("expires_at") <= case.settings.start) & _USERS_ROW
    yield from where(case, "stock_lots", expired, "expires_at", "has passed: the lot is scrapped in the first period")


def _settings(case: Case) -> Iterator[Finding]:
    settings = case.settings
    if settings.rank_tolerance and not (settings.then_by or settings.just_in_time or settings.objective == "service"):
        value = shown(settings.rank_tolerance, case)
        yield Finding(SETTINGS_FILE, None, "rank_tolerance", value, "has no effect: there is no then_by")
    has_previous = case["previous_shipments"].height or case["previous_batches"].height
    if has_previous and settings.change_cost and settings.previous_end is None:
        value = shown(settings.change_cost, case)
        yield Finding(SETTINGS_FILE, None, "change_cost", value, "has no effect: there is no previous_end")


_TIMED = (
    ("demand", "start", "end"),
    ("firm_schedule", "start", "end"),
    ("firm_shipments", "departs_at", None),
    ("firm_trips", "departs_at", None),
    ("firm_batches", "start", None),
    ("withdrawals", "departs_at", "departs_until"),
)

UNUSED: tuple[Rule, ...] = (
    _settings,
    _only_under_service,
    _incomplete_orders,
    *(on(rule[0], partial(_inapplicable, *rule)) for rule in _INAPPLICABLE),
    *(on(rule[0], partial(_outside, *rule)) for rule in _TIMED),
    *(on(table, partial(_arrivals, table)) for table in ("receipts", "vehicle_arrivals")),
    on("stocks", partial(_opening_values, "stocks", "initial")),
    on("stocks", _opening_stock),
    on("markets", partial(_opening_values, "markets", "opening_backlog")),
    on("demand", _demand_without_market),
)
