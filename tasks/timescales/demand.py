"""Net demand and its classes. Orders consume the forecast, and overdue ones fall due at the plan's start."""

from datetime import datetime

import polars as pl

from ...schemas.case import Case
from ...schemas.declare import INSTANT, in_force_at
from .forecasts import CONSUMABLE, CONSUMES, HOLDER, ROUNDING, SPREAD, net_forecasts
from .timeline import Timeline

BUCKET = [*HOLDER, "period"]
IS_ORDER = pl.col("kind").eq_missing("order")
IS_FORECAST = pl.col("kind").eq_missing("forecast")
IS_SHIPPED = pl.col("kind").eq_missing("shipped")

_AMOUNTS = ("quantity", "slope", "slope_above", "slope_below")

CLASS = ["forecast", "priority"]
IS_CARRIED = (pl.col("row") < 0) & pl.col("kind").is_null()
"""Rolling forward adds such a row for what was due earlier in a period that has begun. It counts as backlog."""

_SOME = pl.col("quantity") > 0


def net_demand(timeline: Timeline) -> pl.DataFrame:
    """The `demand` table in which all rows simply add up. A row that is split keeps its `row` in each piece.

    The timeline holds the user's own demand, and the periods of each `forecast_scale`.
    """
    case = timeline.case
    demand = case["demand"]
    start = case.settings.start
    if demand.select(CONSUMABLE.any()).item():
        scaled = case["markets"].drop_nulls("forecast_scale")
        earlier = scaled.filter(in_force_at(start), pl.col("forecast_consumed") != 0)
        earlier = earlier.select(*HOLDER, "forecast_consumed", period=pl.lit(0, pl.Int64))
        by_periods = _consumed(timeline, demand.join(scaled, on=HOLDER, how="semi"), earlier)
        others = demand.filter(~CONSUMABLE).join(scaled, on=HOLDER, how="anti")
        demand = pl.concat([by_periods, others, net_forecasts(case)]).sort(*HOLDER, "start", "end", "quantity", "row")
    return with_overdue_at(demand.filter(~IS_SHIPPED), start)


def with_overdue_at(demand: pl.DataFrame, start: datetime) -> pl.DataFrame:
    """Orders that were due before `start` are due then. Of one that is spread, only the part before it moves."""
    overdue = IS_ORDER & (pl.col("start") < start)
    if demand.filter(overdue).is_empty():
        return demand
    before, after = cut_at(demand.filter(overdue), start)
    moved = before.with_columns(start=pl.lit(start, INSTANT), end=pl.lit(None, INSTANT))
    return pl.concat([demand.filter(~overdue), moved, after])


def cut_at(demand: pl.DataFrame, time: datetime) -> tuple[pl.DataFrame, pl.DataFrame]:
    """What is due before a time, and what is due from then on."""
    at = pl.lit(time, INSTANT)
    across = SPREAD & (pl.col("start") < at) & (at < pl.col("end"))
    whole = demand.filter(~across)
    cut = demand.filter(across)
    return (
        pl.concat([whole.filter(pl.col("start") < at), _part(cut, pl.col("start"), at)]),
        pl.concat([whole.filter(pl.col("start") >= at), _part(cut, at, pl.col("end"))]),
    )


def in_periods(timeline: Timeline, demand: pl.DataFrame, scale: pl.Expr) -> pl.DataFrame:
    """The rows inside the horizon, cut at the boundaries of that scale of their market, each with its `period`."""
    markets = timeline.case["markets"].select(*HOLDER, scale=scale).unique()
    rows = demand.join(markets, on=HOLDER)
    periods = timeline.periods.select("scale", "period", since="start", until="end")
    spread = timeline.spread(rows.filter(SPREAD), "start", "end").join(periods, on=["scale", "period"])
    pieces = _part(spread, pl.max_horizontal("start", "since"), pl.min_horizontal("end", "until"))
    due = timeline.locate(rows.filter(~SPREAD), "start")
    return pl.concat(each.select(*demand.columns, "period") for each in (due, pieces))


def _consumed(timeline: Timeline, demand: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """In the periods of `forecast_scale`. What was consumed `earlier` counts like an order in the first."""
    orders = demand.filter(CONSUMES)
    consumers = pl.concat([orders.select(HOLDER), earlier.select(HOLDER)])
    forecasts = demand.filter(CONSUMABLE).join(consumers, on=HOLDER, how="semi")
    if forecasts.is_empty():
        return demand
    pieces = in_periods(timeline, pl.concat([orders, forecasts]), pl.col("forecast_scale"))
    quantity = pl.col("quantity")
    totals = pieces.group_by(BUCKET).agg(
        forecast=quantity.filter(IS_FORECAST).sort().sum(), ordered=quantity.filter(CONSUMES).sort().sum()
    )
    consumed = pl.col("ordered") + pl.col("forecast_consumed").fill_null(0)
    left = pl.col("forecast") - consumed
    totals = totals.join(earlier, on=BUCKET, how="left").filter(pl.col("forecast") > 0, consumed > 0)
    totals = totals.with_columns(left=pl.when(left > ROUNDING * pl.col("forecast")).then(left).otherwise(0.0))
    reduced = pieces.filter(IS_FORECAST).join(totals, on=BUCKET, how="left")
    reduced = reduced.with_columns(quantity=pl.coalesce(quantity * pl.col("left") / pl.col("forecast"), quantity))
    untouched = demand.filter(CONSUMABLE).join(consumers, on=HOLDER, how="anti")
    return pl.concat([demand.filter(~CONSUMABLE), untouched, reduced.select(demand.columns)])


def _part(spread: pl.DataFrame, since: pl.Expr, until: pl.Expr) -> pl.DataFrame:
    """The part of each evenly spread row that lies between two times."""
    length = (until - since).dt.total_microseconds()
    whole = (pl.col("end") - pl.col("start")).dt.total_microseconds()
    amounts = pl.col(_AMOUNTS)
    return spread.with_columns(
        pl.when(length != whole).then(amounts * length / whole).otherwise(amounts), start=since, end=until
    )


def list_classes(case: Case) -> pl.DataFrame:
    """Each class, by the `place` from 0 in which it is served, with the `weight` of each of its products.

    `case` is whole and in the user's units, and no forecast has been consumed.
    """
    demand = case["demand"].filter(_SOME, ~IS_SHIPPED)
    rows = demand.filter(~IS_CARRIED).select("priority", "product", "quantity", forecast=IS_FORECAST)
    sizes = rows.group_by(*CLASS, "product").agg(size=pl.col("quantity").sort().mean())
    sizes = pl.concat([sizes, _only_in_backlog(case, demand.filter(IS_CARRIED), sizes)], how="diagonal")
    sizes = sizes.join(case["products"]["product", "price"], on="product").sort(*CLASS, "product", nulls_last=True)
    priced = (pl.col("price") > 0).all().over(CLASS)
    weight = pl.when(priced).then("price").otherwise(1 / pl.col("size"))
    return sizes.select(*CLASS, "product", place=pl.struct(CLASS).rle_id().cast(pl.Int64), weight=weight)


def with_places(demand: pl.DataFrame, classes: pl.DataFrame) -> pl.DataFrame:
    """Adds the `place` of each row's class. A row of nothing may have none."""
    rows = demand.with_columns(forecast=IS_FORECAST)
    rows = rows.join(classes[[*CLASS, "place"]].unique(), CLASS, "left", nulls_equal=True, maintain_order="left")
    return rows.with_columns(place=pl.when(IS_CARRIED).then(0).otherwise("place")).drop("forecast")


def _only_in_backlog(case: Case, carried: pl.DataFrame, sizes: pl.DataFrame) -> pl.DataFrame:
    """Backlog belongs to the first class of orders. Where a product has no row there, the backlog gives its size."""
    stated = case["markets"].filter("backorders", in_force_at(case.settings.start))
    owed = [stated.select("product", quantity="opening_backlog"), case["open_orders"], carried]
    backlog = pl.concat(rows["product", "quantity"] for rows in owed).filter(_SOME)
    if backlog.is_empty():
        return sizes.clear()
    first = pl.lit(sizes.filter(~pl.col("forecast"))["priority"].min(), pl.Int64)
    backlog = backlog.group_by("product").agg(size=pl.col("quantity").sort().mean())
    backlog = backlog.with_columns(forecast=False, priority=first)
    return backlog.join(sizes, [*CLASS, "product"], "anti", nulls_equal=True)
