"""Where goods can get to in time, whatever the capacities."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ...schemas.case import Case
from ...schemas.tables import TABLES
from ..model import Model, formulate
from ..model.pricing import MARKET
from ..model.production import OUTPUT
from ..model.transport import list_cargo
from ..solve.problem import Flags, Floats
from ..timescales import build_timeline
from .elastic import numbers

CLOSURES = {
    "machine_capacity": ("machine", ("machines", "modes", "outputs")),
    "lane_capacity": ("lane", ("lanes", "lane_products", "vehicle_modes")),
}
"""What has no variable at all while it is closed, and the tables that can close it."""


class Routes:
    """Stock and market periods are places. A shipment, a batch or a kept level draws on some and feeds others.

    Flags for market periods are in the order of `markets.periods`.
    """

    def __init__(self, model: Model) -> None:
        self.model, problem = model, model.problem
        height, width = problem.matrix.shape
        side, self._stock_rows = np.zeros(height), _rows(model, "stock_balance")
        side[self._stock_rows], side[_rows(model, "market_balance")] = -1.0, 1.0
        moves = np.zeros(width)
        moves[np.concatenate([numbers(model, name) for name in ("shipment", "kept")] + [_runnable(model)])] = 1.0
        effects = self.effects = csr_array(problem.matrix * side[:, None] * moves)
        self._draws, self._feeds = csr_array(effects < 0), csr_array((effects > 0).T)
        self._needs = np.bincount(self._draws.indices, minlength=width)
        self._sources = np.flatnonzero((moves > 0) & (self._needs == 0))
        balances = model.constraints.get("market_balance", model.families.markets.periods.with_columns(constraint=0))
        periods = model.families.markets.periods.select(*MARKET, "backorders")
        self.markets = periods.join(balances.select(*MARKET, "constraint"), MARKET, "left", maintain_order="left")

    def by_new_goods(self) -> Flags:
        """From suppliers, and from machines that need no component."""
        return self._reach(np.zeros(0, dtype=np.int64))

    def by_any_goods(self) -> Flags:
        """Also from opening stocks and receipts."""
        return self._reach(self._stock_rows[self.model.problem.row_upper[self._stock_rows] > 0])

    def downstream(self, columns: np.ndarray, point: Floats) -> Flags:
        """Where the goods go that these variables move at the point."""
        used = point[: len(self._needs)] > 1e-7
        return self._spread(np.zeros(0, dtype=np.int64), columns[used[columns]], np.where(used, 1, np.inf))

    def _reach(self, stocked: np.ndarray) -> Flags:
        return self._spread(stocked, self._sources, self._needs.astype(np.float64))

    def _spread(self, places: np.ndarray, moves: np.ndarray, missing: Floats) -> Flags:
        """A move opens once `missing` of the places that it draws on have goods."""
        fed = np.zeros(self._draws.shape[0] + 1, dtype=bool)
        while len(places := np.union1d(places, self._feeds[moves].indices)) and len(places := places[~fed[places]]):
            fed[places] = True
            moves, found = np.unique(self._draws[places].indices, return_counts=True)
            missing[moves] -= found
            moves = moves[missing[moves] <= 0]
        markets = self.markets.with_columns(fed=fed[self.markets["constraint"].fill_null(-1).to_numpy()])
        # An earlier delivery shortens today's backlog too.
        so_far = pl.col("fed").cum_max().over("market", "product")
        return markets.select(pl.when("backorders").then(so_far).otherwise("fed")).to_series().to_numpy()


def _rows(model: Model, constraint: str) -> np.ndarray:
    frame = model.constraints.get(constraint)
    return np.zeros(0, dtype=np.int64) if frame is None else frame["constraint"].to_numpy()


def _runnable(model: Model) -> np.ndarray:
    """The batches with room for a setup before them and a cleanup after."""
    campaigns, mode = model.families.campaigns, ["machine", "mode"]
    running = campaigns.openings.filter(phase="run").select(*mode, period=pl.lit(0, pl.Int64))
    first = pl.concat([campaigns.starts.select(*mode, "period"), running]).group_by(mode).agg(first=pl.min("period"))
    batches = model.families.production.batches.join(first, mode, "left")
    batches = batches.join(campaigns.stops.group_by(mode).agg(until=pl.max("period")), mode, "left")
    free = ~pl.col("machine").is_in(campaigns.openings["machine"].to_list())
    return batches.filter(free | pl.col("period").is_between("first", "until", "left"))["batch"].to_numpy()


def is_ever_closed(model: Model, cause: str) -> bool:
    timeline = model.families.timeline
    if cause == "lane_capacity":
        return any(not rows.equals(timeline.case[name]) for name, rows in _open_tables(timeline.case, [cause]).items())
    outputs = timeline.case["outputs"].select(OUTPUT).unique().join(timeline.case["machines"], "machine")
    return len(model.families.production.batches) < len(timeline.over_periods(outputs))


def always_open(case: Case, causes: Sequence[str]) -> Routes:
    """The routes if those machines or lanes had no calendar, downtime, gap in their dates or rate too low to use."""
    opened = replace(case, tables={**case.tables, **_open_tables(case, causes)})
    return Routes(formulate(opened, build_timeline(opened)))


def _open_tables(case: Case, causes: Sequence[str]) -> dict[str, pl.DataFrame]:
    downtime = case["downtime"].filter(pl.col(CLOSURES[cause][0]).is_null() for cause in causes)
    return {"downtime": downtime} | {
        name: _reopened(name, case[name]) for cause in causes for name in CLOSURES[cause][1]
    }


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


def without_source(model: Model) -> dict[tuple[str, str], tuple[str, str]]:
    """Each (market, product) that no purchase ever leads to, with the (node, product) upstream that has no source."""
    case, ways = model.families.timeline.case, {}
    cargo = list_cargo(model.families.timeline).join(
        case["lanes"].select("lane", "origin", "destination").unique(), "lane"
    )
    for product, serves, origin, destination in (
        cargo.select("product", "serves", "origin", "destination").sort(pl.all()).rows()
    ):
        ways.setdefault((destination, serves or product), []).append([(origin, product)])
    recipes = case["inputs"].filter(pl.col("quantity") > 0).rows_by_key(["machine", "mode", "product"], named=True)
    outputs = case["outputs"].join(case["machines"].select("machine", "node"), "machine", maintain_order="left")
    for machine, mode, product, node in outputs.select("machine", "mode", "product", "node").rows():
        # A starter that the recipe itself gives back does not run out.
        components = {row["component"] for row in recipes.get((machine, mode, product), [])} - {product}
        ways.setdefault((node, product), []).append([(node, component) for component in sorted(components)])
    supplied = set(case["supplies"].select("supplier", "product").rows())
    while more := [to for to in ways.keys() - supplied if any(supplied.issuperset(way) for way in ways[to])]:
        supplied.update(more)

    def root(place: tuple[str, str]) -> tuple[str, str]:
        seen = {place}
        while missing := [
            need for way in ways.get(place, []) for need in way if need not in supplied and need not in seen
        ]:
            seen.add(place := missing[0])
        return place

    return {sold: root(sold) for sold in case["markets"].select("market", "product").rows() if sold not in supplied}
