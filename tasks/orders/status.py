"""The table `order_status`: a market's deliveries, shared out among its customers' orders.

Orders queue by their due time, behind the opening backlog and ahead of all other demand. What the plan turns away
in a period comes off that other demand first, and then off the period's newest orders.
"""

import polars as pl

from ...schemas.lake import conform
from ..timescales import Timeline
from ..timescales.demand import BUCKET, HOLDER, IS_ORDER, in_periods, with_overdue_at
from .rounding import NOISE, tidy

_TOLERANCE = 1e-6


def order_status(demand: pl.DataFrame, timeline: Timeline, sales: pl.DataFrame) -> pl.DataFrame:
    """`demand` is the user's own."""
    if demand.filter(IS_ORDER).is_empty():
        return conform("order_status")
    # Rolling forward adds a row for what was due earlier in a period that has begun. It is older than any order.
    earlier = (pl.col("row") < 0) & pl.col("kind").is_null()
    queued = demand.filter(IS_ORDER | earlier).with_row_index("order").with_columns(due_at="start")
    periods = _periods(sales.join(queued, on=HOLDER, how="semi"))
    pieces = in_periods(timeline, with_overdue_at(queued, timeline.case.settings.start), pl.col("scale"))
    pieces = _in_queue(pieces, periods)
    outcomes = _outcomes(pieces, _with_served(periods, pieces))

    orders = queued.filter(IS_ORDER).join(outcomes, on="order", how="left")
    missing = pl.col("quantity") - pl.col("delivered").fill_null(0)
    complete = missing <= pl.col("slack").fill_null(0)
    # A difference has the noise of the larger number, so it is rounded beside that.
    short = tidy(tidy(missing + pl.col("quantity")) - tidy(pl.col("quantity")))
    orders = orders.with_columns(
        short=pl.when(complete).then(0.0).otherwise(short),
        delivered_at=pl.when(complete).then("delivered_at"),
        late=(complete & pl.col("late")).fill_null(False),
    )
    return conform("order_status", orders)


def _periods(sales: pl.DataFrame) -> pl.DataFrame:
    """Each with the new demand that it `takes`, and the opening backlog that is `ahead` of every order."""
    takes = pl.col("demand") - pl.col("lost") + pl.col("written_off")
    ahead = (pl.col("backlog") + pl.col("delivered") - takes).first().over(HOLDER)
    return sales.sort("start").select(
        *HOLDER,
        "delivered",
        period_start="start",
        period=pl.int_range(pl.len()).over(HOLDER),
        takes=takes,
        ahead=ahead.clip(lower_bound=0),
    )


def _in_queue(pieces: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """How much of each piece of an order is `taken`, and its `place`: the deliveries that complete it."""
    quantity = pl.col("quantity")
    before = quantity.cum_sum().over(BUCKET) - quantity
    return (
        pieces.join(periods.drop("delivered"), on=BUCKET)
        .sort("period", IS_ORDER, "due_at", "row", "order", "start")
        .with_columns(taken=(pl.col("takes") - before).clip(0, quantity))
        .with_columns(place=pl.col("ahead") + pl.col("taken").cum_sum().over(HOLDER))
        .with_columns(slack=_TOLERANCE * quantity + NOISE * pl.col("place"))
    )


def _with_served(periods: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    """How far the queue is `served` after each period. Deliveries that find it empty go to other demand."""
    periods = periods.join(pieces.group_by(BUCKET).agg(pl.sum("taken")), on=BUCKET, how="left").sort("period")
    queued = pl.col("ahead") + pl.col("taken").fill_null(0).cum_sum()
    delivered = pl.col("delivered").cum_sum()
    to_others = (delivered - queued).cum_max().clip(lower_bound=0)
    return periods.with_columns(served=(delivered - to_others).cum_max().over(HOLDER))


def _outcomes(pieces: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    firsts = periods.group_by(*HOLDER, "served").agg(completed=pl.min("period_start")).sort("served")
    pieces = (
        pieces.with_columns(served=pl.col("place") - pl.col("slack"))
        .sort("served")
        .join_asof(firsts, on="served", by=HOLDER, strategy="forward", check_sortedness=False)
        .join(periods.group_by(HOLDER).agg(in_all=pl.max("served")), on=HOLDER)
    )
    unserved = (pl.col("place") - pl.col("in_all")).clip(0, pl.col("taken"))
    completed = pl.max_horizontal("completed", "period_start")
    return pieces.group_by("order").agg(
        pl.sum("slack"),
        delivered=(pl.col("taken") - unserved).sum(),
        delivered_at=completed.max(),
        late=(completed > pl.min_horizontal("start", pl.when(pl.col("end").is_null()).then("due_at"))).any(),
    )
