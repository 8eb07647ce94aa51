"""The ranks of a case, and the classes of demand whose lateness they measure."""

from dataclasses import dataclass

import polars as pl

from ...schemas.settings import MAXIMISED, Settings
from ..timescales import Timeline
from ..timescales.demand import CLASS
from .families.classes import demand_by_class, with_weights
from .families.market import PAYING, list_market_periods
from .families.order_period import spaced_stocks
from .families.pricing import MARKET
from .families.safety_stock import gross_need
from .open_orders import has_windows

FIRST_CLASS = 1
"""The place of the first class among the ranks of `service`."""


@dataclass(frozen=True)
class Rank:
    """Only the rank of a class of demand can have a `priority`."""

    name: str
    priority: int | None = None

    @property
    def is_class(self) -> bool:
        return self.name in ("orders", "forecast")

    @property
    def is_before_cost(self) -> bool:
        return self.is_class or self.name in ("firm", "order_period", "safety_stock", "preference", "change")

    @property
    def is_maximised(self) -> bool:
        return self.name in MAXIMISED

    def __str__(self) -> str:
        return self.name if self.priority is None else f"{self.name} {self.priority}"


FIRM = Rank("firm")
SAFETY_STOCK = Rank("safety_stock")
PREFERENCE = Rank("preference")
CHANGE = Rank("change")
COST = Rank("cost")
JUST_IN_TIME = Rank("just_in_time")
ORDER_PERIOD = Rank("order_period")
PULL_IN = Rank("pull_in")
UNPUBLISHED = (ORDER_PERIOD, PULL_IN)
"""These are rules in the form of ranks: an extra day only to be less late, and a pull-in wins a tie with a new order.

Without `just_in_time`, the second keeps open orders from being pulled in for nothing.
"""


def ranks_of(timeline: Timeline) -> list[Rank]:
    """All ranks of the case, the most important first."""
    settings = timeline.case.settings
    before = []
    if settings.objective == "service":
        spacing = [ORDER_PERIOD] * spaced_stocks(timeline.case)["may_add_days"].any()
        before = [FIRM, *class_ranks(timeline), *spacing, SAFETY_STOCK, PREFERENCE, CHANGE]
    after = [JUST_IN_TIME] * settings.just_in_time + [PULL_IN] * has_windows(timeline.case)
    return list(dict.fromkeys([*before, objective_rank(settings), *map(Rank, settings.then_by), *after]))


def objective_rank(settings: Settings) -> Rank:
    """The rank whose value a run reports as its `objective`."""
    return COST if settings.objective == "service" else Rank(settings.objective)


def class_ranks(timeline: Timeline) -> list[Rank]:
    """By the `place` of their classes."""
    classes = timeline.classes[CLASS].unique(maintain_order=True)
    return [Rank("forecast" if forecast else "orders", priority) for forecast, priority in classes.rows()]


def preference_weight(timeline: Timeline) -> pl.Expr:
    """What a unit of an order adds to the rank `preference`."""
    need = gross_need(timeline)
    return pl.col("steps_below") * pl.when(need > 0).then(1 / need).otherwise(timeline.case.units.of("product"))


def list_class_demand(timeline: Timeline, market_periods: pl.DataFrame | None = None) -> pl.DataFrame:
    """What each class wants in each period of a paying market, with the opening backlog in the first.

    `rank` is the class's place among the ranks of `service`. Where the plan sets the price, `quantity` is that at a
    price of 0. weight × quantity is the same in any units.
    """
    periods = list_market_periods(timeline, None) if market_periods is None else market_periods
    wanted = demand_by_class(timeline, periods).join(periods.filter(PAYING)[MARKET], on=MARKET, how="semi")
    rank = pl.col("place") + FIRST_CLASS
    wanted = with_weights(timeline, wanted).with_columns(rank=rank, quantity=pl.col("own") + pl.col("opening"))
    return wanted[[*MARKET, "rank", "quantity", "weight"]].sort(*MARKET, "rank")
