"""Under `service`: whose demand is late, where a market's product has several classes."""

import polars as pl

from ...solve.problem import Floats
from ...timescales import Timeline
from ..algebra import CONSTANT, constant, next_period, no_terms, plus, term, times, with_sums
from ..builder import Builder
from ..declare import NO_LIMIT, Constraint
from ..service import list_class_periods, shared_out
from .market import Markets, ranks_service
from .pricing import HOLDER, MARKET

CLASS_PERIOD = [*HOLDER, "place", "period"]

CLASS_BALANCE = Constraint(
    "class_balance",
    CLASS_PERIOD,
    "class_backlog[k] + class_lost[k] ≤ class_backlog[k−1] + the class's demand[k]",
    NO_LIMIT,
)
BACKLOG_SPLIT = Constraint("backlog_split", MARKET, "Σ class_backlog ≥ backlog", NO_LIMIT)
LOST_SPLIT = Constraint("lost_split", MARKET, "Σ class_lost ≥ demand − accepted", NO_LIMIT)


def add_classes(builder: Builder, timeline: Timeline, markets: Markets) -> pl.DataFrame:
    """Returns the terms of each class's lateness, by its `place`."""
    if not ranks_service(timeline.case.settings):
        return no_terms(MARKET).with_columns(place=pl.lit(0, pl.Int64))
    classes = list_class_periods(timeline, markets.periods)
    several = pl.len().over(MARKET) > 1
    alone = classes.filter(~several)
    lost = plus(MARKET, markets.orders.demand, times(markets.orders.accepted, -1))
    lost = lost.join(lost.filter(pl.col("variable") != CONSTANT), on=MARKET, how="semi")
    return plus(
        ["place"],
        times(markets.backlog.join(alone, on=MARKET), "per_backlog"),
        times(lost.join(alone, on=MARKET), "per_lost"),
        times(
            markets.written_off[[*MARKET, "variable", "coefficient"]].join(classes.filter(place=0), on=MARKET),
            "per_lost",
        ),
        *_add_splits(builder, markets, classes.filter(several), lost),
    )


def _add_splits(builder: Builder, markets: Markets, classes: pl.DataFrame, lost: pl.DataFrame) -> list[pl.DataFrame]:
    if classes.is_empty():
        return []
    periods = markets.periods.select(*MARKET, "backlog", "most_demand", "most_delivered")
    periods = periods.join(lost.select(*MARKET, may_lose=True).unique(), on=MARKET, how="left")
    begun = (pl.col("share") + pl.col("opening") > 0).cast(pl.Int8).cum_max().over(*HOLDER, "place") > 0
    own = classes.filter(begun).join(periods, on=MARKET)
    waits = pl.col("backlog").is_not_null()
    own = builder.variables("class_backlog", own, CLASS_PERIOD, where=waits, upper="most_delivered")
    most = pl.col("share") * pl.col("most_demand")
    own = builder.variables("class_lost", own, CLASS_PERIOD, where=pl.col("may_lose") & (most > 0), upper=most)
    class_backlog = term(own, "class_backlog")
    class_lost = term(own, "class_lost")

    demand = times(markets.orders.demand.join(own[[*CLASS_PERIOD, "share"]], on=MARKET), "share")
    written_off = markets.written_off.with_columns(place=pl.lit(0, pl.Int64))
    wanted = plus(CLASS_PERIOD, next_period(class_backlog), demand, constant(own, "opening"))
    unserved = own.filter(pl.any_horizontal(pl.col("class_backlog", "class_lost").is_not_null()))
    builder.constrain(CLASS_BALANCE, unserved, [class_backlog, class_lost, written_off, times(wanted, -1)], upper=0)
    waiting = class_backlog[[*MARKET, "start"]].unique()
    builder.constrain(BACKLOG_SPLIT, waiting, [class_backlog, times(markets.backlog, -1)], lower=0)
    builder.constrain(LOST_SPLIT, class_lost[[*MARKET, "start"]].unique(), [class_lost, times(lost, -1)], lower=0)
    _serve_in_order(
        builder,
        markets,
        classes.join(own[[*CLASS_PERIOD, "class_backlog", "class_lost"]], CLASS_PERIOD, "left", maintain_order="left"),
        lost,
    )
    return [times(class_backlog, "per_backlog"), times(class_lost, "per_lost")]


def _serve_in_order(builder: Builder, markets: Markets, classes: pl.DataFrame, lost: pl.DataFrame) -> None:
    """A rank that is not being optimised may leave its class any share of the backlog."""
    totals = {"demand": markets.orders.demand, "delivered": markets.delivered, "written_off": markets.written_off}
    periods = classes[MARKET].unique()

    def share_out(point: Floats) -> None:
        sales = with_sums(periods, MARKET, point, lost=lost, **totals)
        shares = shared_out(classes.join(sales, on=MARKET, maintain_order="left"))
        for variable, value in (("class_backlog", "waiting"), ("class_lost", "turned_away")):
            own = shares.drop_nulls(variable)
            point[own[variable].to_numpy()] = own[value].to_numpy()

    builder.tidiers.append(share_out)
