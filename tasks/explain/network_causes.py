"""Why too few goods reach a market period at any capacity: no source, no time, or a closed machine or lane."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import polars as pl

from ...schemas.case import Case
from ...schemas.tables import TABLES
from ..model import Model, formulate
from ..model.algebra import values_of
from ..model.families.production import OUTPUT
from ..model.families.transport import list_cargo
from ..solve.problem import Flags, Floats
from ..solve.progress import Limits
from ..timescales import build_timeline
from .resolver import fits_in_time
from .routes import Routes
from .wording import Reason

Place = tuple[str, str]
"""A node and a product."""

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
    "lane_capacity": "A lane on the inputs is closed",
}


class NetworkCauses:
    """`unreached` are the shortages that no new goods can reach, and `on_hand` those that some goods can."""

    def __init__(
        self, case: Case, routes: Routes, point: Floats, unreached: Flags, on_hand: Flags, clock: Limits
    ) -> None:
        model = routes.model
        stocks = routes.model.families.stocks.periods
        never_used = pl.col("kept").cum_min(reverse=True).over(_PLACE, order_by="start")
        stocks = stocks.with_columns(values_of(stocks, "kept", point))
        spare = stocks.filter(never_used > 1e-6)
        # Components that wait for a closed machine may well be used up once it opens.
        waiting = stocks.filter(pl.col("kept") > 1e-6, pl.col("product").is_in(case["inputs"]["component"].to_list()))
        self._on_hand = on_hand
        self._by_spare = routes.by_goods_in(spare)
        at_sites = case["receipts"].join(case["stocks"], _PLACE, "semi")
        stocked = pl.concat([case["stocks"].filter(pl.col("initial") > 0).select(_PLACE), at_sites.select(_PLACE)])
        feeders = _feeders_of(model)
        supplies = set(case["supplies"].select("supplier", "product").rows())
        self._missing_with_stocks = _without_source(case, feeders, supplies | set(stocked.rows()))
        self._missing_with_spare = _without_source(case, feeders, supplies | set(spare.select(_PLACE).unique().rows()))
        self._missing = _without_source(case, feeders, supplies)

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
        stock = " The stock within reach is used up or needed elsewhere." if some else ""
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
        return Reason("lead_time", None, f"{times} let no further goods arrive by then.{stock}")


def _is_ever_closed(model: Model, cause: str) -> bool:
    timeline = model.families.timeline
    if cause == "lane_capacity":
        return any(not rows.equals(timeline.case[name]) for name, rows in _open_tables(timeline.case, [cause]).items())
    outputs = timeline.case["outputs"].select(OUTPUT).unique().join(timeline.case["machines"], "machine")
    return len(model.families.production.batches) < len(timeline.over_periods(outputs))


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


def _feeders_of(model: Model) -> dict[Place, list[list[Place]]]:
    """For each place, the lanes and recipes that feed it, each as the places that it draws on."""
    case = model.families.timeline.case
    feeders = {}
    ends = case["lanes"].select("lane", "origin", "destination").unique()
    # A substitute that is not taken at all times cannot be counted on.
    dated = case["substitutes"].filter(pl.any_horizontal(pl.col("valid_from", "valid_to").is_not_null()))
    dated = dated.select(destination="market", serves="product", product="substitute")
    cargo = list_cargo(model.families.timeline).join(ends, "lane").join(dated, dated.columns, "anti")
    for row in cargo.sort("lane", "product", "serves").iter_rows(named=True):
        to = row["destination"], row["serves"] or row["product"]
        feeders.setdefault(to, []).append([(row["origin"], row["product"])])
    recipes = case["inputs"].filter(pl.col("quantity") > 0).rows_by_key(OUTPUT, named=True)
    outputs = case["outputs"].join(case["machines"].select("machine", "node"), "machine", maintain_order="left")
    for machine, mode, product, node in outputs.select(*OUTPUT, "node").rows():
        # A starter that the recipe itself gives back does not run out.
        components = {row["component"] for row in recipes.get((machine, mode, product), [])} - {product}
        feeders.setdefault((node, product), []).append([(node, component) for component in sorted(components)])
    return feeders


def _without_source(case: Case, feeders: dict[Place, list[list[Place]]], sources: set[Place]) -> dict[Place, Place]:
    """Each market's product that the sources never lead to, with the place upstream that nothing feeds."""
    fed = set(sources)

    def can_be_fed(place: Place) -> bool:
        return any(fed.issuperset(inputs) for inputs in feeders[place])

    while more := list(filter(can_be_fed, feeders.keys() - fed)):
        fed.update(more)

    def root(place: Place) -> Place:
        seen = {place}
        while True:
            needs = chain.from_iterable(feeders.get(place, []))
            gaps = [need for need in needs if need not in fed and need not in seen]
            if not gaps:
                return place
            place = gaps[0]
            seen.add(place)

    return {sold: root(sold) for sold in case["markets"].select("market", "product").rows() if sold not in fed}
