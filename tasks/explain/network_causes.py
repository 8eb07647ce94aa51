"""Why too few goods reach a market period at any capacity: no source, no time, or a closed machine or lane."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from ...schemas.case import Case
from ...schemas.tables import TABLES
from ..model import Model, formulate
from ..model.algebra import values_of
from ..model.batches import OUTPUT
from ..solve.problem import Flags, Floats
from ..solve.progress import Limits
from ..timescales import build_timeline
from ..timescales.lead_times import takes_time
from .feeders import Place, feeders_of, without_source
from .lead_times import LeadTimes
from .resolver import fits_in_time
from .routes import Routes
from .wording import Reason

_PLACE = ["node", "product"]
_FEW_ENTRIES = 50_000
"""A model with fewer is built again in about a second, so that is done even with no time left."""
_CLOSURES = {
    "machine_capacity": ("machine", ("machines", "modes", "outputs", "inputs")),
    "lane_capacity": ("lane", ("lanes", "lane_products", "vehicle_modes")),
}
"""What has no variable at all while it is closed, and the tables that can close it."""
_CLOSED = {
    "machine_capacity": "A machine is closed, has no recipe in force, or is too slow for its smallest batch,",
    "lane_capacity": "A lane on the way is closed",
}


class NetworkCauses:
    """`unreached` are the shortages that no new goods can reach, and `on_hand` those that some goods can.

    `case` is as the user wrote it, since a timeline is built from it again.
    """

    def __init__(
        self, case: Case, routes: Routes, point: Floats, unreached: Flags, on_hand: Flags, clock: Limits
    ) -> None:
        model = routes.model
        stocks = routes.model.families.stocks.periods
        never_used = pl.col("kept").cum_min(reverse=True).over(_PLACE, order_by="start")
        stocks = stocks.with_columns(values_of(stocks, "kept", point))
        spare = stocks.filter(never_used > 1e-6)
        # Components that wait for a closed machine may well be used up once it opens.
        components = model.case["inputs"]["component"].to_list()
        waiting = stocks.filter(pl.col("kept") > 1e-6, pl.col("product").is_in(components))
        self._on_hand = on_hand
        self._by_spare = routes.by_goods_in(spare)
        at_sites = case["receipts"].join(case["stocks"], _PLACE, "semi")
        opening = case["stocks"].filter(pl.col("initial") > 0)
        stocked = pl.concat(rows.select(_PLACE) for rows in (opening, case["stock_lots"], at_sites))
        feeders = feeders_of(model)
        self._lead_times = LeadTimes(routes, feeders, point)
        self._gone = "used up, expired" if "expired" in model.variables else "used up"
        supplies = set(case["supplies"].select("supplier", "product").rows())
        self._missing_with_stocks = without_source(case, feeders, supplies | set(stocked.rows()))
        self._missing_with_spare = without_source(case, feeders, supplies | set(spare.select(_PLACE).unique().rows()))
        self._missing = without_source(case, feeders, supplies)

        def reached_if_open(causes: list[str]) -> Flags:
            opened = _always_open(case, causes)
            reached = opened.by_any_goods() & ~on_hand
            for goods in (waiting, spare):
                reached |= opened.by_goods_in(goods) & ~routes.by_goods_in(goods)
            return reached

        self._if_open: dict[str, Flags] = {}
        closing = [cause for cause in _CLOSURES if _is_ever_closed(model, cause)]
        # Building the model again takes far longer than handing it to a solver.
        affordable = model.problem.matrix.nnz < _FEW_ENTRIES or fits_in_time(model.problem, clock, times=4)
        self._closures_tested = not closing or affordable
        if closing and self._closures_tested:
            all_open = reached_if_open(closing)
            if len(closing) > 1 and (all_open & unreached).any():
                self._if_open[closing[1]] = reached_if_open(closing[1:])
            self._if_open[closing[0]] = all_open

    def reason(self, period: int, sold: Place) -> Reason:
        some = bool(self._on_hand[period])
        stock = f" The stock within reach is {self._gone} or needed elsewhere." if some else ""
        for cause, reached in self._if_open.items():
            if reached[period]:
                return Reason(cause, None, f"{_CLOSED[cause]} whenever goods could still get here in time.{stock}")
        # Goods that cannot get here in time are far away rather than missing. Those that can have proved too few.
        if not some:
            missing = self._missing_with_stocks
        elif not self._by_spare[period]:
            missing = self._missing_with_spare
        else:
            missing = self._missing
        if root := missing.get(sold):
            node, product = root
            return Reason("material", product, f"Nothing buys, makes or brings more {product} for {node}.{stock}")
        times = "Lead, setup and production times"
        if not self._closures_tested:
            times = "Lead, setup, production and opening times"
        supplier, cells = self._lead_times.slowest(period, sold)
        return Reason("lead_time", supplier, f"{times} let no further goods arrive by then.{cells}{stock}")


def _is_ever_closed(model: Model, cause: str) -> bool:
    case = model.case
    lots = ("min_batch", "batch_multiple")
    reopened = _open_tables(case, [cause]).items()
    dated = any(
        not rows.drop(lots, strict=False).equals(case[name].drop(lots, strict=False)) for name, rows in reopened
    )
    if cause == "lane_capacity":
        return dated
    outputs = case["outputs"].select(OUTPUT).unique().join(case["machines"].select("machine", "scale"), "machine")
    batches = model.families.production.batches
    missing = model.families.timeline.over_periods(outputs).join(batches, [*OUTPUT, "period"], "anti")
    if dated:
        return not missing.is_empty()
    # The last batches of an output that takes time are missing only because they would arrive after the end.
    slow = case["outputs"].filter(takes_time("lead_time") | takes_time("batch_time"))
    last = batches.join(slow, OUTPUT, "semi").group_by(OUTPUT).agg(last_batch=pl.max("period"))
    too_late = pl.col("period") > pl.col("last_batch")
    return not missing.join(last, OUTPUT, "left").select(too_late.fill_null(False).all()).item()


def _always_open(case: Case, causes: Sequence[str]) -> Routes:
    """The routes if those machines or lanes had no calendar, downtime, gap in their dates or rate too low to use."""
    opened = replace(case, tables={**case.tables, **_open_tables(case, causes)})
    return Routes(formulate(opened, build_timeline(opened)))


def _open_tables(case: Case, causes: Sequence[str]) -> dict[str, pl.DataFrame]:
    downtime = case["downtime"].filter(pl.col(_CLOSURES[cause][0]).is_null() for cause in causes)
    tables = {"downtime": downtime}
    for cause in causes:
        for name in _CLOSURES[cause][1]:
            tables[name] = _reopened(name, case[name])
    return tables


def _reopened(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    key = list(TABLES[name].key)
    changes = {
        "calendar": pl.lit(None, pl.String),
        "valid_from": pl.when(pl.int_range(pl.len()) > 0).then("valid_from").over(key, order_by="valid_from"),
        "valid_to": pl.col("valid_from").shift(-1).over(key, order_by="valid_from"),
        "capacity_per_hour": pl.col("capacity_per_hour").replace(0.0, 1.0),
        "rate_per_hour": pl.col("rate_per_hour").replace(0.0, 1.0),
        "min_batch": pl.lit(0.0),
        "batch_multiple": pl.lit(0.0),
    }
    return rows.with_columns(**{column: change for column, change in changes.items() if column in rows.columns})
