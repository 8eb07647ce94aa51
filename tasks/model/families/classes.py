"""Under `service`: whose demand is late, where a market's product has several classes."""

import polars as pl

from ...solve.problem import Floats
from ...timescales import Timeline
from ...timescales.clock import hours_between
from ...timescales.demand import with_places
from ..algebra import CONSTANT, constant, exact_sum, no_terms, plus, sum_of, term, times, var, with_sums
from ..builder import Builder
from ..declare import NO_LIMIT, Constraint
from .complete_orders import add_complete_orders
from .market import PAYING, Markets, demand_in_periods, ranks_service
from .pricing import HOLDER, MARKET

CLASS_PERIOD = [*HOLDER, "place", "period"]
_NOISE = 1e-12
"""A backlog below this share of the running sums that it is the difference of is their rounding."""

CLASS_BALANCE = Constraint(
    "class_balance",
    CLASS_PERIOD,
    "class_backlog[k] + class_lost[k] ≤ class_backlog[k−1] + the class's demand[k]",
    NO_LIMIT,
)
BACKLOG_SPLIT = Constraint("backlog_split", MARKET, "Σ class_backlog + Σ quantity × incomplete = backlog", NO_LIMIT)
LOST_SPLIT = Constraint("lost_split", MARKET, "Σ class_lost ≥ demand − accepted", NO_LIMIT)


def add_classes(builder: Builder, timeline: Timeline, markets: Markets) -> pl.DataFrame:
    """Returns the terms of each class's lateness, by its `place`."""
    if not ranks_service(timeline.case.settings):
        return no_terms(MARKET).with_columns(place=pl.lit(0, pl.Int64))
    classes = list_class_periods(timeline, markets.periods)
    lines = add_complete_orders(builder, timeline)
    if lines.height:
        lines = with_weights(timeline, lines)
        classes = classes.join(lines.select(*HOLDER, has_lines=True).unique(), HOLDER, "left", maintain_order="left")
    else:
        classes = classes.with_columns(has_lines=False)
    classes = classes.with_columns(pl.col("has_lines").fill_null(False))
    several = (pl.len().over(MARKET) > 1) | pl.col("has_lines")
    alone = classes.filter(~several)
    incomplete = term(lines, "incomplete", "quantity") if lines.height else no_terms(MARKET)
    lost = markets.orders.turned_away.terms(MARKET)
    lost = lost.join(lost.filter(pl.col("variable") != CONSTANT), on=MARKET, how="semi")
    return plus(
        ["place"],
        times(markets.backlog.join(alone, on=MARKET), "per_backlog"),
        times(lost.join(alone, on=MARKET), "per_lost"),
        times(
            markets.written_off[[*MARKET, "variable", "coefficient"]].join(classes.filter(place=0), on=MARKET),
            "per_lost",
        ),
        *_add_splits(builder, markets, classes.filter(several), lost, incomplete),
        times(incomplete, pl.col("weight") * _days_late(timeline)),
    )


def _add_splits(
    builder: Builder, markets: Markets, classes: pl.DataFrame, lost: pl.DataFrame, incomplete: pl.DataFrame
) -> list[pl.DataFrame]:
    if classes.is_empty() and incomplete.is_empty():
        return []
    periods = markets.periods.select(*MARKET, "backlog", "most_demand", "most_delivered")
    periods = periods.join(lost.select(*MARKET, may_lose=True).unique(), on=MARKET, how="left")
    begun = (pl.col("share") + pl.col("opening") > 0).cast(pl.Int8).cum_max().over(*HOLDER, "place") > 0
    own = classes.filter(begun).join(periods, on=MARKET)
    waits = pl.col("backlog").is_not_null()
    own = builder.variables("class_backlog", own, CLASS_PERIOD, where=waits, upper="most_delivered")
    most = pl.col("share") * pl.col("most_demand")
    own = builder.variables("class_lost", own, CLASS_PERIOD, where=pl.col("may_lose") & (most > 0), upper=most)
    class_backlog = var(own, "class_backlog")
    class_lost = var(own, "class_lost")

    demand = sum_of(markets.orders.demand.join(own[[*CLASS_PERIOD, "share"]], on=MARKET)) * "share"
    written_off = markets.written_off.with_columns(place=pl.lit(0, pl.Int64))
    wanted = class_backlog.previous() + demand + constant(own, "opening") - written_off
    unserved = own.filter(pl.any_horizontal(pl.col("class_backlog", "class_lost").is_not_null()))
    builder.constrain(CLASS_BALANCE, unserved, class_backlog + class_lost <= wanted)
    waiting = pl.concat([own.drop_nulls("class_backlog")[MARKET], incomplete[MARKET]])
    waiting = markets.periods.select(*MARKET, "start").join(waiting, on=MARKET, how="semi")
    builder.constrain(BACKLOG_SPLIT, waiting, class_backlog + incomplete == markets.backlog)
    losing = own.drop_nulls("class_lost")[[*MARKET, "start"]].unique()
    builder.constrain(LOST_SPLIT, losing, class_lost >= lost)
    _serve_in_order(
        builder,
        markets,
        classes.filter(~pl.col("has_lines")).join(
            own[[*CLASS_PERIOD, "class_backlog", "class_lost"]], CLASS_PERIOD, "left", maintain_order="left"
        ),
        lost,
    )
    return [term(own, "class_backlog", "per_backlog"), term(own, "class_lost", "per_lost")]


def _serve_in_order(builder: Builder, markets: Markets, classes: pl.DataFrame, lost: pl.DataFrame) -> None:
    """A rank that is not being optimised may leave its class any share of the backlog."""
    totals = {"demand": markets.orders.demand, "delivered": markets.delivered, "written_off": markets.written_off}
    periods = classes[MARKET].unique()
    if periods.is_empty():
        return

    def share_out(point: Floats) -> None:
        sales = with_sums(periods, MARKET, point, lost=lost, **totals)
        shares = shared_out(classes.join(sales, on=MARKET, maintain_order="left"))
        for variable, value in (("class_backlog", "waiting"), ("class_lost", "turned_away")):
            own = shares.drop_nulls(variable)
            point[own[variable].to_numpy()] = own[value].to_numpy()

    builder.tidiers.append(share_out)


def list_class_periods(timeline: Timeline, periods: pl.DataFrame) -> pl.DataFrame:
    """Each of these market periods once for each class that its market's product has, by the class's `place`.

    A class has a `share` of the period's demand and an `opening` backlog. A unit of it adds `per_backlog` to the
    class's lateness if it is open at the period's end, and `per_lost` if it is turned away in the period.
    """
    wanted = demand_by_class(timeline, periods)
    classes = with_weights(timeline, wanted[[*HOLDER, "place"]].unique())
    grid = periods.join(classes, on=HOLDER).join(wanted, on=[*MARKET, "place"], how="left")
    settings = timeline.case.settings
    horizon = _horizon_days(timeline)
    weight = pl.col("weight") * PAYING
    return grid.select(
        *MARKET,
        "place",
        "start",
        share=(pl.col("own") / pl.col("quantity")).fill_nan(0).fill_null(0),
        opening=pl.col("opening").fill_null(0),
        per_backlog=weight * _days_late(timeline),
        per_lost=weight * (hours_between(pl.col("start"), pl.lit(settings.end)) / 24 + horizon),
    ).sort(*MARKET, "place")


def _horizon_days(timeline: Timeline) -> float:
    return (timeline.case.settings.end - timeline.case.settings.start).total_seconds() / 86_400


def _days_late(timeline: Timeline) -> pl.Expr:
    """What a unit adds that is open at a period's end."""
    return pl.col("hours") / 24 + pl.col("last") * _horizon_days(timeline)


def shared_out(classes: pl.DataFrame) -> pl.DataFrame:
    """Adds what each class has `turned_away` in each period, and what it has `waiting` at the end.

    Beside the columns of `list_class_periods`, in its order, these have their period's `demand`, `delivered`, `lost`
    and `written_off`. New demand that is `lost` comes off the last class first.
    """
    own = pl.col("share") * pl.col("demand")
    of_later_classes = own.cum_sum(reverse=True).over(MARKET) - own
    turned_away = (pl.col("lost") - of_later_classes).clip(0, own.clip(0))
    classes = classes.with_columns(turned_away=turned_away, written_off=pl.col("written_off") * (pl.col("place") == 0))
    accepted = own + pl.col("opening") - pl.col("turned_away") - pl.col("written_off")
    return with_waiting(classes.with_columns(accepted=accepted))


def with_waiting(classes: pl.DataFrame) -> pl.DataFrame:
    """Adds what is `waiting` of what each class has `accepted`, if the period's `delivered` goes to the first that can.

    The rows are in the order of `period`, and then of `place`.
    """
    queue = [*HOLDER, "place"]
    # A class and all before it wait as one queue, which no later class can delay.
    classes = classes.with_columns(_joined=pl.col("accepted").cum_sum().over(MARKET))
    excess = (pl.col("_joined") - pl.col("delivered")).cum_sum()
    classes = classes.with_columns(
        _queue=(excess - excess.cum_min().clip(upper_bound=0)).over(queue),
        _noise=_NOISE * pl.col("_joined").cum_sum().over(queue),
    )
    classes = classes.with_columns(waiting=pl.col("_queue") - pl.col("_queue").shift(fill_value=0).over(MARKET))
    waiting = pl.when(pl.col("waiting") > pl.col("_noise")).then("waiting").otherwise(0.0)
    return classes.with_columns(waiting=waiting).drop("_joined", "_queue", "_noise")


def demand_by_class(timeline: Timeline, periods: pl.DataFrame) -> pl.DataFrame:
    """Where a class has any: its `own` demand, and its `opening` backlog. Orders that ship complete stand apart."""
    demand = timeline.case["demand"].filter(pl.col("quantity") > 0, ~pl.col("ship_complete"))
    demand = with_places(demand, timeline.classes)
    due = demand_in_periods(timeline, demand).join(periods.filter(pl.col("quantity") > 0)[MARKET], MARKET, "semi")
    due = due.select(*MARKET, "place", own=pl.col("quantity") * pl.col("share"), opening=0.0)
    owed = periods.filter(pl.col("opening_backlog") > 0)
    owed = owed.select(*MARKET, place=pl.lit(0, pl.Int64), own=0.0, opening="opening_backlog")
    return pl.concat([due, owed]).group_by(*MARKET, "place").agg(exact_sum("own"), pl.sum("opening"))


def with_weights(timeline: Timeline, rows: pl.DataFrame) -> pl.DataFrame:
    weights = timeline.classes.select("place", "product", pl.col("weight") * timeline.case.units.of("product"))
    return rows.join(weights, on=["place", "product"])
