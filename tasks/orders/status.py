"""The table `order_status`: a market's deliveries, shared out among its customers' orders.

Orders queue by their priority and then by their due time, behind the opening backlog and ahead of all other demand.
What the plan turns away in a period comes off that other demand first, and then off the last orders in the queue.
Orders that ship complete stand in no queue: the plan has their dates.
"""

from dataclasses import replace

import polars as pl

from ...schemas.case import Case
from ...schemas.lake import conform
from ...schemas.plan import PLAN_TABLES, Plan
from ..audit import complete_rows
from ..model.families.market import ranks_service, waits_to_end
from ..timescales import Timeline
from ..timescales.demand import BUCKET, HOLDER, IS_CARRIED, IS_ORDER, in_periods, with_overdue_at
from .releases import NOISE, tidy

_TOLERANCE = 1e-6
_CLASS = [*HOLDER, "turn"]
_BACKLOG = pl.lit(0, pl.Int64)
"""The turn of what was open before any order. The orders' classes follow from 1 on."""


def order_status(
    demand: pl.DataFrame, timeline: Timeline, sales: pl.DataFrame, dates: pl.DataFrame | None = None
) -> pl.DataFrame:
    """`demand` is the user's own, and `dates` the plan's `order_dates`. The causes are left to `explain`."""
    if demand.filter(IS_ORDER).is_empty():
        return conform("order_status")
    queued, together = _apart(demand, timeline, dates)
    outcomes = _outcomes(*_shared_out(queued, together, timeline, sales))

    orders = queued.filter(IS_ORDER).join(outcomes, on="order", how="left")
    delivered = pl.col("quantity") * pl.col("delivered_at").is_not_null()
    together = together.with_columns(delivered=delivered, late=pl.col("delivered_at") > pl.col("due_at"))
    orders = pl.concat([orders, together], how="diagonal")
    missing = pl.col("quantity") - pl.col("delivered").fill_null(0)
    complete = missing <= pl.col("slack").fill_null(0)
    # A difference has the noise of the larger number, so it is rounded beside that.
    short = tidy(tidy(missing + pl.col("quantity")) - tidy(pl.col("quantity")))
    orders = orders.with_columns(
        short=pl.when(complete).then(0.0).otherwise(short),
        delivered_at=pl.when(complete, pl.col("delivered_at").is_not_null()).then(
            pl.max_horizontal("delivered_at", "due_at")
        ),
        late=(complete & pl.col("late")).fill_null(False),
    )
    status = pl.when(pl.col("short") > 0).then(pl.lit("short")).when("late").then(pl.lit("late"))
    days = days_between(pl.col("due_at"), pl.col("delivered_at"), timeline.case.settings.timezone)
    orders = orders.with_columns(status=status.otherwise(pl.lit("on_time")), days_late=days * pl.col("late"))
    return conform("order_status", orders)


def order_deliveries(demand: pl.DataFrame, timeline: Timeline, plan: Plan) -> pl.DataFrame:
    """The `quantity` that each order's `row` gets in the period from `start`, `behind` so many units for others."""
    queued, together = _apart(demand, timeline, plan.get("order_dates"))
    pieces, served = _shared_out(queued, together, timeline, plan["sales"])
    ends = pieces.filter(pl.col("taken") > 0).with_columns(mark="place")
    marks = served.with_columns(mark="served").unique([*_CLASS, "mark"], keep="first", maintain_order=True)
    stretches = (
        pl.concat(
            [
                ends.select(*_CLASS, "mark", "row", due="period_start", size="taken", is_order=IS_ORDER),
                marks.select(*_CLASS, "mark", "noise", start="period_start"),
            ],
            how="diagonal",
        )
        .sort("mark", maintain_order=True)
        .with_columns(
            pl.col("row", "due", "size", "is_order", "start", "noise").backward_fill().over(_CLASS),
            quantity=(pl.col("mark") - pl.col("mark").shift(fill_value=0)).over(_CLASS),
        )
        .filter(pl.col("quantity") > _TOLERANCE * pl.col("size") + pl.col("noise"))
        .with_columns(start=pl.max_horizontal("start", "due"))
        .sort("turn", "mark", maintain_order=True)
    )
    together = together.select("row", *HOLDER, "quantity", start="delivered_at", is_order=True).drop_nulls("start")
    stretches = pl.concat([together, stretches], how="diagonal")
    behind = (pl.col("quantity").cum_sum() - pl.col("quantity")).over(*HOLDER, "start")
    deliveries = stretches.with_columns(behind=behind).filter("is_order")
    return deliveries.select("row", *HOLDER, "start", "quantity", "behind").sort("row", "start", "behind")


def orders_in_turn(demand: pl.DataFrame, timeline: Timeline) -> pl.DataFrame:
    """The orders and the rows that may stand before one, cut into periods, each class in the order of its queue."""
    return _pieces(_apart(demand, timeline, None)[0], timeline)


def days_between(earlier: pl.Expr, later: pl.Expr, zone: str) -> pl.Expr:
    """By the wall clock, so that a clock change leaves whole days whole."""
    since, until = (time.dt.convert_time_zone(zone).dt.replace_time_zone(None) for time in (earlier, later))
    return (until - since).dt.total_seconds() / 86_400


def _pieces(queued: pl.DataFrame, timeline: Timeline) -> pl.DataFrame:
    pieces = in_periods(timeline, with_overdue_at(queued, timeline.case.settings.start), pl.col("scale"))
    return pieces.sort("period", "turn", "due_at", "row", "order", "start")


def _apart(demand: pl.DataFrame, timeline: Timeline, dates: pl.DataFrame | None) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that queue, and those that ship complete, with the periods of `fall_due` and `delivered_at`."""
    case = replace(timeline.case, tables={**timeline.case.tables, "demand": demand})
    together = complete_rows(case)
    queued = _queued(demand.with_row_index().join(together, "index", "anti", maintain_order="left").drop("index"), case)
    together = together.with_columns(at=pl.col("due_at").clip(lower_bound=case.settings.start))
    located = timeline.locate(together.select("index", "scale", "at"), "at").join(timeline.periods, ["scale", "period"])
    together = together.join(located.select("index", fall_due="start"), "index", "left")
    dates = PLAN_TABLES["order_dates"].completed(dates).filter(kind="complete_order")
    together = together.join(dates.select("reference", "planned_at", moved=True), "reference", "left")
    delivered_at = pl.when("moved").then("planned_at").otherwise("fall_due")
    return queued, together.select(*demand.columns, "due_at", "fall_due", delivered_at=delivered_at)


def _shared_out(
    queued: pl.DataFrame, together: pl.DataFrame, timeline: Timeline, sales: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    periods = _periods(timeline.case, sales.join(queued, on=HOLDER, how="semi"))
    for column, time in (("takes", "fall_due"), ("delivered", "delivered_at")) if together.height else ():
        apart = together.group_by(*HOLDER, period_start=time).agg(apart=pl.col("quantity").sort().sum())
        periods = periods.join(apart, [*HOLDER, "period_start"], "left", maintain_order="left")
        periods = periods.with_columns((pl.col(column) - pl.col("apart").fill_null(0)).clip(0)).drop("apart")
    pieces = _in_queue(_pieces(queued, timeline), periods)
    return pieces, _served(periods, pieces)


def _queued(demand: pl.DataFrame, case: Case) -> pl.DataFrame:
    """The orders and the rows that may stand before one, each with the `turn` of its class."""
    rows = [demand.filter(IS_ORDER | IS_CARRIED)]
    if ranks_service(case.settings):
        # A row with no kind ranks as an order, unless the price decides how much it is.
        plain = demand.filter(pl.col("kind").is_null(), ~IS_CARRIED).join(rows[0], on=HOLDER, how="semi")
        rows.append(plain.join(case["markets"].filter(curve="fixed"), on=HOLDER, how="semi"))
    turn = pl.col("priority").rank("dense").cast(pl.Int64).fill_null(pl.len() + 1)
    turn = pl.when(IS_CARRIED).then(_BACKLOG).otherwise(turn)
    return pl.concat(rows).with_columns(turn=turn, due_at="start").with_row_index("order")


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
        pieces.join(periods.drop("delivered", "ahead"), on=BUCKET, maintain_order="left")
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
