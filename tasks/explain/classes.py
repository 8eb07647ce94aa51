"""Which class of demand waits in each market period, and which classes the goods of each stock go to.

A class is numbered by its `rank`, from 0 for the one that comes first.
"""

import numpy as np
import polars as pl

from ...schemas.plan import Plan
from ..model.families.classes import list_class_periods, shared_out
from ..model.families.market import GIVEN_UP, list_market_periods
from ..model.service import class_ranks
from ..timescales import Timeline
from .goods import PLACE

_PERIOD = ["market", "product", "start"]
_NOISE = 1e-6


class Classes:
    """Only `service` puts one class before another. Under any other objective all demand has the rank 0."""

    def __init__(self, timeline: Timeline, plan: Plan, pegging: pl.DataFrame) -> None:
        self._ranks = class_ranks(timeline) if timeline.case.settings.objective == "service" else []
        self._pegging = pegging
        self._sales = _share_out(timeline, plan["sales"]) if len(self._ranks) > 1 else None

    def with_first_waiting(self, short: pl.DataFrame) -> pl.DataFrame:
        """Adds the `rank` of the first class that is short in each market period, and what it `lacks` of the `size`."""
        if self._sales is None:
            return short.with_columns(rank=pl.lit(0, pl.Int64), lacks="size")
        waiting = self._sales.join(short.select(*_PERIOD, "size"), _PERIOD)
        waiting = waiting.filter(pl.col("lacks") > _NOISE * pl.col("size")).sort("rank").unique(_PERIOD, keep="first")
        short = short.join(waiting.select(*_PERIOD, "rank", "lacks"), _PERIOD, "left", maintain_order="left")
        return short.with_columns(pl.col("rank").fill_null(0), lacks=pl.min_horizontal("lacks", "size"))

    def find_takers(self, stocks: pl.DataFrame) -> pl.DataFrame:
        """Keeps the rows in which a class `ahead` of their `rank` gets goods that their place has had by `at`.

        A row comes once for each such class, and `kept` says that some of those goods still lie there.
        """
        if self._sales is None:
            return stocks.clear().with_columns(ahead=pl.lit(0, pl.Int64), kept=False)
        links = self._pegging.select(*PLACE, "use_at", at="source_at", ahead=pl.Series(self._first_served(self._sales)))
        links = links.join(stocks.select(PLACE).unique(), PLACE, "semi")
        links = links.group_by(*PLACE, "ahead", "at").agg(pl.max("use_at")).sort("at")
        links = links.with_columns(pl.col("use_at").cum_max().over(*PLACE, "ahead"))
        pairs = stocks.join(links.select(*PLACE, "ahead").unique(), PLACE).filter(pl.col("ahead") < pl.col("rank"))
        taken = pairs.sort("at").join_asof(links, on="at", by=[*PLACE, "ahead"], check_sortedness=False)
        return taken.drop_nulls("use_at").with_columns(kept=pl.col("use_at") > pl.col("at")).drop("use_at")

    def name_ahead(self, ahead: int, rank: int) -> str:
        first = self._ranks[ahead]
        if first.name != self._ranks[rank].name:
            return "customers' orders, which come before forecasts"
        return f"{'forecasts' if first.name == 'forecast' else 'orders'} of priority {first.priority}, which come first"

    def spares_orders(self, rank: pl.Expr) -> pl.Expr:
        """Whether the case has orders, and the first class that is short comes after all of them."""
        orders = sum(own.name == "orders" for own in self._ranks)
        return (rank >= orders) & (orders > 0)

    def _first_served(self, sales: pl.DataFrame) -> np.ndarray:
        """For each link of the pegging, the first class that its goods end up with."""
        pegging = self._pegging
        served = sales.filter("served").group_by(_PERIOD).agg(pl.min("rank"))
        deliveries = pegging.filter(use_kind="delivery")
        deliveries = deliveries.select("use", market="use_entity", product="use_product", start="use_at")
        deliveries = deliveries.join(served, _PERIOD)
        uses = pegging["use"].to_numpy()
        sources = pegging["source"].to_numpy()
        first = np.full(max(uses.max(initial=0), sources.max(initial=0)) + 1, len(self._ranks))
        first[deliveries["use"].to_numpy()] = deliveries["rank"].to_numpy()
        while (sooner := first[uses] < first[sources]).any():
            np.minimum.at(first, sources[sooner], first[uses[sooner]])
        return first[uses]


def _share_out(timeline: Timeline, sales: pl.DataFrame) -> pl.DataFrame:
    """By market period and `rank`: what the class `lacks` at its end, and whether any of it is `served`."""
    periods = list_market_periods(timeline, None)
    terms = periods.select(*_PERIOD, given_up=GIVEN_UP)
    given_up = pl.col("lost") * pl.col("given_up")
    sales = sales.join(terms, _PERIOD).select(
        *_PERIOD, "demand", "delivered", "written_off", lost=pl.col("lost") - pl.col("written_off") - given_up
    )
    classes = shared_out(list_class_periods(timeline, periods).join(sales, _PERIOD, maintain_order="left"))
    waited = pl.col("waiting").shift(fill_value=0).over("market", "product", "place")
    served = waited + pl.col("accepted") - pl.col("waiting")
    return classes.select(
        *_PERIOD,
        rank="place",
        lacks=pl.col("waiting") + pl.col("turned_away"),
        served=(pl.col("delivered") > 0) & (served > _NOISE * pl.col("delivered")),
    )
