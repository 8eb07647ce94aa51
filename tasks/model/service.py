"""The ranks of a case, and the classes of demand whose lateness they measure."""

from dataclasses import dataclass

import polars as pl

from ...schemas.settings import Settings
from ..timescales import Timeline
from ..timescales.classes import CLASS, with_places
from ..timescales.clock import hours_between
from .algebra import exact_sum
from .families.market import PAYING, demand_in_periods, list_market_periods
from .families.pricing import HOLDER, MARKET

_NOISE = 1e-12
"""A backlog below this share of the running sums that it is the difference of is their rounding."""
_FIRST_CLASS = 1
"""The place of the first class among the ranks of `service`."""


@dataclass(frozen=True)
class Rank:
    """Only the rank of a class of demand can have a `priority`."""

    name: str
    priority: int | None = None

    @property
    def is_class(self) -> bool:
        return self.name in ("orders", "forecast")

    def __str__(self) -> str:
        return self.name if self.priority is None else f"{self.name} {self.priority}"


FIRM = Rank("firm")
SAFETY_STOCK = Rank("safety_stock")
PREFERENCE = Rank("preference")
CHANGE = Rank("change")
COST = Rank("cost")
JUST_IN_TIME = Rank("just_in_time")


def ranks_of(timeline: Timeline) -> list[Rank]:
    """All ranks of the case, the most important first."""
    settings = timeline.case.settings
    before = [FIRM, *class_ranks(timeline), SAFETY_STOCK, PREFERENCE, CHANGE] if settings.objective == "service" else []
    after = [JUST_IN_TIME] if settings.just_in_time else []
    return list(dict.fromkeys([*before, objective_rank(settings), *map(Rank, settings.then_by), *after]))


def objective_rank(settings: Settings) -> Rank:
    """The rank whose value a run reports as its `objective`."""
    return COST if settings.objective == "service" else Rank(settings.objective)


def class_ranks(timeline: Timeline) -> list[Rank]:
    """By the `place` of their classes."""
    classes = timeline.classes[CLASS].unique(maintain_order=True)
    return [Rank("forecast" if forecast else "orders", priority) for forecast, priority in classes.rows()]


def list_class_demand(timeline: Timeline, market_periods: pl.DataFrame | None = None) -> pl.DataFrame:
    """What each class wants in each period of a paying market, with the opening backlog in the first.

    `rank` is the class's place among the ranks of `service`. Where the plan sets the price, `quantity` is that at a
    price of 0. weight × quantity is the same in any units.
    """
    periods = list_market_periods(timeline, None) if market_periods is None else market_periods
    wanted = _by_class(timeline, periods).join(periods.filter(PAYING)[MARKET], on=MARKET, how="semi")
    rank = pl.col("place") + _FIRST_CLASS
    wanted = _with_weights(timeline, wanted).with_columns(rank=rank, quantity=pl.col("own") + pl.col("opening"))
    return wanted[[*MARKET, "rank", "quantity", "weight"]].sort(*MARKET, "rank")


def list_class_periods(timeline: Timeline, periods: pl.DataFrame) -> pl.DataFrame:
    """Each of these market periods once for each class that its market's product has, by the class's `place`.

    A class has a `share` of the period's demand and an `opening` backlog. A unit of it adds `per_backlog` to the
    class's lateness if it is open at the period's end, and `per_lost` if it is turned away in the period.
    """
    wanted = _by_class(timeline, periods)
    classes = _with_weights(timeline, wanted[[*HOLDER, "place"]].unique())
    grid = periods.join(classes, on=HOLDER).join(wanted, on=[*MARKET, "place"], how="left")
    settings = timeline.case.settings
    horizon = (settings.end - settings.start).total_seconds() / 86_400
    weight = pl.col("weight") * PAYING
    return grid.select(
        *MARKET,
        "place",
        "start",
        share=(pl.col("own") / pl.col("quantity")).fill_nan(0).fill_null(0),
        opening=pl.col("opening").fill_null(0),
        per_backlog=weight * (pl.col("hours") / 24 + pl.col("last") * horizon),
        per_lost=weight * (hours_between(pl.col("start"), pl.lit(settings.end)) / 24 + horizon),
    ).sort(*MARKET, "place")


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


def _by_class(timeline: Timeline, periods: pl.DataFrame) -> pl.DataFrame:
    """Where a class has any: its `own` demand, and its `opening` backlog."""
    demand = with_places(timeline.case["demand"].filter(pl.col("quantity") > 0), timeline.classes)
    due = demand_in_periods(timeline, demand).join(periods.filter(pl.col("quantity") > 0)[MARKET], MARKET, "semi")
    due = due.select(*MARKET, "place", own=pl.col("quantity") * pl.col("share"), opening=0.0)
    owed = periods.filter(pl.col("opening_backlog") > 0)
    owed = owed.select(*MARKET, place=pl.lit(0, pl.Int64), own=0.0, opening="opening_backlog")
    return pl.concat([due, owed]).group_by(*MARKET, "place").agg(exact_sum("own"), pl.sum("opening"))


def _with_weights(timeline: Timeline, rows: pl.DataFrame) -> pl.DataFrame:
    weights = timeline.classes.select("place", "product", pl.col("weight") * timeline.case.units.of("product"))
    return rows.join(weights, on=["place", "product"])
