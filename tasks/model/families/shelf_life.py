"""Goods that expire.

A stock has two queues: its `stock_lots`, and all else. In each, what can leave sooner also expires no later. Whatever
is not `spoiled` can then be issued first in, first out, if it can be issued at all. So two running sums for each
queue say exactly that nothing leaves before it is there or after it has expired, and the plan may spoil any lot.
"""

import polars as pl

from ...timescales import Timeline
from ..algebra import sum_of, term, times, var
from ..builder import Builder
from ..declare import NO_LIMIT, Constraint, Limit, where

STOCK = ["node", "product", "period"]
_HOLDER = ["node", "product"]
_QUEUE = [*_HOLDER, "queue", "period"]
_LOT = [*_QUEUE, "last_period"]
NEVER_LEAVES = (pl.col("usable_from") > pl.col("last_period")).fill_null(False)
_HAS_SHELF_LIFE = where(pl.col("queue") == "fresh", pl.col("shelf_life").is_not_null())

ISSUES = Constraint("issues", STOCK, "outflow[k] = Σ issued[k], over the two queues", NO_LIMIT)
ISSUED_AFTER_ARRIVAL = Constraint(
    "issued_after_arrival",
    _QUEUE,
    "unissued[k] = unissued[k−1] + Σ (lot − spoiled) that can first leave in k − issued[k]",
    NO_LIMIT,
)
ISSUED_BEFORE_EXPIRY = Constraint(
    "issued_before_expiry",
    _QUEUE,
    "ahead[k] = ahead[k−1] + issued[k] − Σ (lot − spoiled) that can last leave in k",
    [Limit("stocks.shelf_life", "storage", "node", product="product", rows=_HAS_SHELF_LIFE)],
)
SPOILED_SHARE = Constraint("spoiled_share", _LOT, "spoiled ≤ lot", NO_LIMIT)
SCRAPPED = Constraint(
    "scrapped", STOCK, "expired[k] = Σ spoiled that can last leave in k + what expires before it can leave", NO_LIMIT
)


def with_last_periods(timeline: Timeline, inflow: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """Adds the `last_period` in which each term can leave: null if it outlasts the plan, −1 if it has expired."""
    lives = periods.select(*_HOLDER, "scale", "shelf_life").drop_nulls().unique()
    if lives.is_empty() and timeline.case["stock_lots"].is_empty():
        return inflow.with_columns(last_period=pl.lit(None, pl.Int64))
    inflow = inflow.join(lives, on=_HOLDER, how="left").with_columns(calendar=pl.lit(None, pl.String))
    inflow = timeline.with_lead_time(inflow, "arrives_at", "shelf_life", "_expires")
    inflow = inflow.with_columns(pl.col("expires_at").fill_null(pl.col("_expires")))
    inflow = inflow.drop("scale", "shelf_life", "calendar", "_expires")
    dates = inflow.select(*_HOLDER, "expires_at").drop_nulls().unique()
    dates = dates.join(periods.select(*_HOLDER, "scale").unique(), on=_HOLDER)
    past = dates.filter(pl.col("expires_at") <= timeline.case.settings.start).with_columns(period=pl.lit(-1, pl.Int64))
    dates = pl.concat([past, timeline.locate(dates, "expires_at", arriving=True)])
    dates = dates.select(*_HOLDER, "expires_at", last_period="period")
    return inflow.join(dates, on=[*_HOLDER, "expires_at"], how="left")


def add_expiry(builder: Builder, periods: pl.DataFrame, inflow: pl.DataFrame, outflow: pl.DataFrame) -> pl.DataFrame:
    """Returns the periods with `expired`. The `inflow` includes the opening stock."""
    expiring = inflow.drop_nulls("last_period")
    if expiring.is_empty():
        return periods.with_columns(expired=pl.lit(None, pl.Int64))
    perishing = periods.join(expiring, on=_HOLDER, how="semi").select(*STOCK, "start", "row", "shelf_life")
    dead = expiring.filter(NEVER_LEAVES).with_columns(pl.col("period").clip(0))
    goods = inflow.join(expiring, on=_HOLDER, how="semi").filter(~NEVER_LEAVES).with_columns(period="usable_from")
    lots = builder.variables("spoiled", goods.select(_LOT).drop_nulls().unique().join(perishing, on=STOCK), _LOT)
    spoiled = term(lots, "spoiled")
    builder.constrain(SPOILED_SHARE, lots, sum_of(spoiled) <= goods)

    queues = goods.select(*_HOLDER, "queue").unique().join(perishing, on=_HOLDER)
    for name in ("issued", "unissued", "ahead"):
        queues = builder.variables(name, queues, _QUEUE)
    issued, unissued, ahead = (var(queues, name) for name in ("issued", "unissued", "ahead"))
    builder.constrain(ISSUES, perishing, sum_of(outflow) == issued)
    builder.constrain(ISSUED_AFTER_ARRIVAL, queues, unissued == unissued.previous() + goods - spoiled - issued)
    scrapped = spoiled.with_columns(period="last_period")
    due = sum_of(goods.with_columns(period="last_period")) - scrapped
    builder.constrain(ISSUED_BEFORE_EXPIRY, queues, ahead == ahead.previous() + issued - due)

    ends = pl.concat(part.select(STOCK) for part in (scrapped, dead)).unique().with_columns(expires=True)
    periods = builder.variables("expired", periods.join(ends, on=STOCK, how="left"), STOCK, where=pl.col("expires"))
    expired = term(periods, "expired")
    builder.constrain(SCRAPPED, periods.drop_nulls("expired"), sum_of(scrapped) + dead == expired)
    builder.pay("expiry", "node", times(expired, "expiry_cost"))
    return periods.drop("expires")
