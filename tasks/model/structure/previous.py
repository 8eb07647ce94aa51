"""The previous plan's orders, by the options that could place them again."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...timescales import Timeline
from ..families.firm import is_pick
from ..families.steadiness import SOURCE, has_previous_orders, in_steady_zone, is_steadied, list_previous_orders
from . import records as r
from .periods import numbered
from .records import NONE, Records, as_records, blank, delimit


@dataclass(frozen=True)
class Previous:
    """It `is_whole` if every one of them has its option."""

    holders: Records
    orders: Records
    is_whole: bool


def add_previous_orders(
    timeline: Timeline, terms: pl.DataFrame, options: pl.DataFrame, stocks: Records, sources: Records, chosen: Records
) -> Previous:
    """Sets the `previous` quantity of each of the new orders' `options`, whose records are the first of `chosen`."""
    case = timeline.case
    sources["holder"] = NONE
    if not has_previous_orders(case):
        return Previous(blank(r.HOLDER, 0), blank(r.PREVIOUS, 0), True)
    real = terms.filter(pl.coalesce("machine", "lane").is_not_null(), ~is_pick(case))
    holders = numbered(real.select("stock", *SOURCE).unique().sort("stock", *SOURCE), "holder")
    real = real.join(holders, on=SOURCE, nulls_equal=True).select("source", "holder")
    options = numbered(options, "option").filter(pl.col("firm").is_null()).join(real, on="source")
    options = options.select("holder", "option", "period", released_at=pl.coalesce("released_at", "start"))
    listed = list_previous_orders(timeline)
    orders = listed.join(holders, on=SOURCE, nulls_equal=True)
    orders = orders.join(options.drop("released_at"), on=["holder", "period"], how="left")
    placed = orders.drop_nulls("option")
    chosen["previous"][placed["option"].to_numpy()] = placed["quantity"].to_numpy()
    is_whole = placed.height == listed.height
    if not is_steadied(case):
        return Previous(blank(r.HOLDER, 0), blank(r.PREVIOUS, 0), is_whole)

    sources["holder"][real["source"].to_numpy()] = real["holder"].to_numpy()
    zone = options.filter(in_steady_zone(timeline)).group_by("holder").agg(steady_periods=pl.max("period") + 1)
    index = as_records(r.HOLDER, holders.join(zone, "holder", "left", maintain_order="left").fill_null(0))
    delimit(stocks, "holder", holders["stock"].to_numpy())
    orders = orders.filter("is_steady")
    releases = options.filter(pl.col("released_at") <= orders["until"].max()).sort("released_at", "period")
    first = releases.select("holder", "released_at", first_period="period")
    last = releases.select("holder", until="released_at", last_period="period")
    orders = orders.sort("released_at").join_asof(
        first, on="released_at", by="holder", strategy="forward", check_sortedness=False
    )
    orders = orders.sort("until").join_asof(last, on="until", by="holder", check_sortedness=False)
    orders = orders.sort("holder", "released_at", "start").with_columns(
        pl.col("option", "last_period").fill_null(NONE), pl.col("first_period").fill_null(0)
    )
    delimit(index, "previous", orders["holder"].to_numpy().astype(np.int64))
    return Previous(index, as_records(r.PREVIOUS, orders), is_whole)
