"""The cells of the input that keep goods from a market longest."""

import math

import polars as pl

from ..model.algebra import values_of
from ..model.batches import OUTPUT
from ..solve.problem import Flags, Floats
from ..timescales.lead_times import takes_time
from .feeders import Feeder, Feeders, Place
from .routes import Routes
from .wording import listed

_PLACE = ["node", "product"]
_DRY = 1e-6


class LeadTimes:
    """Follows the slowest component of the quickest source, from a market up to a supplier."""

    def __init__(self, routes: Routes, feeders: Feeders, point: Floats) -> None:
        case = routes.model.case
        self._feeders = feeders
        stocks = routes.model.families.stocks.periods
        stocks = stocks.select(*_PLACE, "start", values_of(stocks, "kept", point))
        by_new = routes.first_fed(stocks.clear())
        # A stock that lasts until new goods can come holds nothing up, however slow those are.
        before = stocks.join(by_new, _PLACE, "left").filter((pl.col("start") < pl.col("ready")).fill_null(True))
        lasting = before.filter(pl.col("kept").min().over(_PLACE) > _DRY)
        self._served_by_lasting: Flags = routes.by_goods_in(lasting)
        self._lasting = set(lasting.select(_PLACE).unique().rows())
        self._ready = {True: _in_seconds(by_new), False: _in_seconds(routes.first_fed(lasting))}
        self._supplies = dict.fromkeys(case["supplies"].select("supplier", "product").rows(), -math.inf)
        self._bought = _cells(
            case["supplies"], ["supplier", "product"], "lead_time", "{} from {}", "product", "supplier"
        )
        lanes = _cells(case["lanes"], ["lane"], "lead_time", "lane {}", "lane")
        making = ("{} on machine {}", "product", "machine")
        held = _cells(case["outputs"], OUTPUT, "batch_time", *making)
        self._steps = lanes | held | _cells(case["outputs"], OUTPUT, "lead_time", *making)
        self._given = _cells(
            case["by_products"], [*OUTPUT, "by_product"], "lead_time", making[0], "by_product", "machine"
        )
        self._found: dict[tuple[Place, bool], tuple[str | None, str]] = {}

    def slowest(self, period: int, sold: Place) -> tuple[str | None, str]:
        """The supplier, if its lead time is on the way, and a sentence that names the cells. It may be empty."""
        # Where the stocks that last could serve it and do not, they are mere remnants.
        key = sold, bool(self._served_by_lasting[period])
        if key not in self._found:
            self._found[key] = self._follow(*key)
        return self._found[key]

    def _follow(self, place: Place, remnants: bool) -> tuple[str | None, str]:
        ready = self._ready[remnants]

        def when(source: Place) -> float:
            return ready.get(source, self._supplies.get(source, math.inf))

        def soonest(feeder: Feeder) -> tuple[float, bool]:
            return max(map(when, feeder.needs), default=-math.inf), any(need in self._bought for need in feeder.needs)

        cells = []
        seen = set()
        while place not in seen and place in self._feeders and (remnants or place not in self._lasting):
            seen.add(place)
            feeder = min(self._feeders[place], key=soonest)
            cells.append(self._given.get((*feeder.key, place[1])) or self._steps.get(feeder.key))
            place = max(feeder.needs, key=when, default=place)
        cells.append(self._bought.get(place))
        named = [cell for cell in reversed(cells) if cell]
        supplier = place[0] if place in self._bought else None
        return supplier, f" They wait for the {listed(named)}." if named else ""


def _in_seconds(first_fed: pl.DataFrame) -> dict[Place, float]:
    rows = first_fed.select(*_PLACE, pl.col("ready").dt.epoch("s")).rows()
    return {(node, product): ready for node, product, ready in rows}


def _cells(table: pl.DataFrame, key: list[str], column: str, owner: str, *names: str) -> dict[tuple[str, ...], str]:
    """The first row of each key that takes time, in words."""
    rows = table.filter(takes_time(column)).sort("valid_from").unique(key, keep="first")
    words = pl.format(f"{column} of {owner} ({{}})", *names, column)
    return {row[:-1]: row[-1] for row in rows.select(*key, words.alias("words")).rows()}
