"""The table `order_status`: a market's deliveries, shared out among its customers' orders.

Orders queue by their priority and then by their due time, behind the opening backlog and ahead of all other demand.
What the plan turns away in a period comes off that other demand first, and then off the last orders in the queue.
"""

import polars as pl

from ...schemas.case import Case
from ...schemas.lake import conform
from ..model.families.market import ranks_service, waits_to_end
from ..timescales import Timeline
from ..timescales.demand import BUCKET, HOLDER, IS_CARRIED, IS_ORDER, in_periods, with_overdue_at
from .releases import NOISE, tidy

_TOLERANCE = 1e-6
_CLASS = [*HOLDER, "turn"]
_BACKLOG = pl.lit(0, pl.Int64)
"""The turn of what was open before any order. The orders' classes follow from 1 on."""


def order_status(demand: pl.DataFrame, timeline: Timeline, sales: pl.DataFrame) -> pl.DataFrame:
    """`demand` is the user's own."""
    if demand.filter(IS_ORDER).is_empty():
        return conform("order_status")
    queued = _queued(demand, timeline.case).with_row_index("order").with_columns(due_at="start")
    periods = _periods(timeline.case, sales.join(queued, on=HOLDER, how="semi"))
    pieces = in_periods(timeline, with_overdue_at(queued, timeline.case.settings.start), pl.col("scale"))
    pieces = _in_queue(pieces, periods)
    outcomes = _outcomes(pieces, _served(periods, pieces))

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


def _queued(demand: pl.DataFrame, case: Case) -> pl.DataFrame:
    """The orders and the rows that may stand before one, each with the `turn` of its class."""
    rows = [demand.filter(IS_ORDER | IS_CARRIED)]
    if ranks_service(case.settings):
        # A row with no kind ranks as an order, unless the price decides how much it is.
        plain = demand.filter(pl.col("kind").is_null(), ~IS_CARRIED).join(rows[0], on=HOLDER, how="semi")
        rows.append(plain.join(case["markets"].filter(curve="fixed"), on=HOLDER, how="semi"))
    turn = pl.col("priority").rank("dense").cast(pl.Int64).fill_null(pl.len() + 1)
    return pl.concat(rows).with_columns(turn=pl.when(IS_CARRIED).then(_BACKLOG).otherwise(turn))


def _periods(case: Case, sales: pl.DataFrame) -> pl.DataFrame:
    """Each with the new demand that it `takes`. The first has the opening backlog, which is `ahead` of every order."""
    markets = case["markets"].select(*HOLDER, waits=waits_to_end(case.settings)).unique()
    # Where nothing is turned away, what is lost at the end has stood in the queue until then.
    turned_away = pl.col("lost") * ~pl.col("waits") - pl.col("written_off")
    ahead = pl.col("backlog") + pl.col("delivered") + pl.col("lost") - pl.col("written_off") - pl.col("demand")
    return (
        sales.join(markets, on=HOLDER)
        .with_columns(period=pl.col("start").rank("ordinal").over(HOLDER).cast(pl.Int64) - 1)
        .select(
            *BUCKET,
            "delivered",
            period_start="start",
            takes=pl.col("demand") - turned_away,
            ahead=ahead.clip(lower_bound=0) * (pl.col("period") == 0),
        )
    )


def _in_queue(pieces: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """How much of each piece of an order is `taken`, and its `place`: the deliveries to its class that complete it."""
    quantity = pl.col("quantity")
    before = quantity.cum_sum().over(BUCKET) - quantity
    return (
        pieces.join(periods.drop("delivered", "ahead"), on=BUCKET)
        .sort("period", "turn", "due_at", "row", "order", "start")
        .with_columns(taken=(pl.col("takes") - before).clip(0, quantity))
        .with_columns(place=pl.col("taken").cum_sum().over(_CLASS))
    )


def _served(periods: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    """How far each class is `served` after each period in which anything happens, with the `noise` of that sum."""
    taken = pieces.group_by(*BUCKET, "turn").agg(pl.col("taken").sort().sum())
    busy = periods.join(taken.select(*BUCKET, due=True).unique(), on=BUCKET, how="left")
    busy = busy.filter(pl.col("due") | (pl.col("delivered") + pl.col("ahead") > 0))
    rows = busy.join(taken[_CLASS].unique(), on=HOLDER).join(taken, on=[*BUCKET, "turn"], how="left")
    rows = rows.sort("period", "turn").with_columns(pl.col("taken").fill_null(0))
    rows = rows.with_columns(with_own=pl.col("ahead") + pl.col("taken").cum_sum().over(BUCKET))

    def served(queued: pl.Expr) -> pl.Expr:
        """A class and all before it are one queue. Deliveries that find it empty go to other demand."""
        delivered = pl.col("delivered").cum_sum()
        return delivered - (delivered - queued.cum_sum()).cum_max().clip(lower_bound=0)

    own = served(pl.col("with_own")) - served(pl.col("with_own") - pl.col("taken"))
    noise = NOISE * pl.col("with_own").cum_sum()
    return rows.select(*_CLASS, "period", "period_start", served=own.cum_max().over(_CLASS), noise=noise.over(_CLASS))


def _outcomes(pieces: pl.DataFrame, served: pl.DataFrame) -> pl.DataFrame:
    firsts = served.group_by(*_CLASS, "served").agg(completed=pl.min("period_start")).sort("served")
    pieces = (
        pieces.join(served.select(*_CLASS, "period", "noise"), on=[*_CLASS, "period"])
        .with_columns(slack=_TOLERANCE * pl.col("quantity") + pl.col("noise"))
        .with_columns(served=pl.col("place") - pl.col("slack"))
        .sort("served")
        .join_asof(firsts, on="served", by=_CLASS, strategy="forward", check_sortedness=False)
        .join(served.group_by(_CLASS).agg(in_all=pl.max("served")), on=_CLASS)
    )
    unserved = (pl.col("place") - pl.col("in_all")).clip(0, pl.col("taken"))
    completed = pl.max_horizontal("completed", "period_start")
    return pieces.group_by("order").agg(
        pl.sum("slack"),
        delivered=(pl.col("taken") - unserved).sum(),
        delivered_at=completed.max(),
        late=(completed > pl.min_horizontal("start", pl.when(pl.col("end").is_null()).then("due_at"))).any(),
    )
