"""The thesis's DM, CM, DML and CML tables (section 3.3), for flows with and without a delay."""

import polars as pl

from ...schemas.declare import INSTANT
from .clock import hours_between

NO_DELAY = ""
"""A delay is the durations that pass one after another, joined by `+`. Working days read `2wd@calendar`."""

DELAYED_PERIODS = {
    "other_scale": pl.String,
    "delay": pl.String,
    "other_period": pl.Int64,
    "from": INSTANT,
    "to": INSTANT,
}


def map_periods(periods: pl.DataFrame, delayed: pl.DataFrame, links: pl.DataFrame) -> pl.DataFrame:
    """What share of a flow in `other_period`, moved to `[from, to)` by its delay, counts in a holder's `period`.

    dml      it leaves, or reaches a market, at `from`
    arrival  it reaches a stock or a fleet at `from`
    dm       it reaches a stock at `to`, as a batch does
    cml, cm  it leaves or arrives evenly
    """
    start = pl.col("start")
    end = pl.col("end")
    since = pl.col("from")
    until = pl.col("to")
    flows = links.join(delayed, on=["other_scale", "delay"])
    flows = _period_at(flows, periods, since - pl.duration(microseconds=1), "first")
    flows = _period_at(flows, periods, until, "last")
    pairs = (
        flows.with_columns(period=pl.int_ranges(pl.col("first").fill_null(0), pl.col("last") + 1))
        .explode("period")
        .join(periods, on=["scale", "period"])
    )
    leaves = ((start <= since) & (since < end)).cast(pl.Float64)
    overlap = hours_between(pl.max_horizontal(start, since), pl.min_horizontal(end, until)).clip(0)
    share = overlap / hours_between(since, until)
    return (
        pairs.select(
            *("scale", "period", "other_scale", "other_period", "delay"),
            dm=((start < until) & (until <= end)).cast(pl.Float64),
            cm=share,
            dml=leaves,
            cml=share,
            arrival=pl.when(pl.col("delay") == NO_DELAY).then(leaves).otherwise((start < since) & (since <= end)),
        )
        .filter(pl.sum_horizontal("dm", "cm", "dml", "arrival") > 0)
        .sort("scale", "other_scale", "delay", "other_period", "period")
    )


def _period_at(flows: pl.DataFrame, periods: pl.DataFrame, at: pl.Expr, name: str) -> pl.DataFrame:
    starts = periods.select("scale", at="start", **{name: "period"}).sort("at")
    return flows.with_columns(at=at).sort("at").join_asof(starts, on="at", by="scale", check_sortedness=False)
