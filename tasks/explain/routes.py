"""Where goods can get to in time, whatever the capacities."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ..model import Model
from ..model.declare import Constraint
from ..model.families.market import MARKET_BALANCE
from ..model.families.pricing import MARKET
from ..model.families.stock import STOCK_BALANCE
from ..solve.problem import Flags, Floats
from .elastic import shape_of, variable_columns


class Routes:
    """Stock and market periods are places. A shipment, a batch or a kept level draws on some and feeds others.

    Flags for market periods are in the order of `markets.periods`.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        problem = model.problem
        height, width = shape_of(problem)
        side = np.zeros(height)
        self._stock_rows = _rows(model, STOCK_BALANCE)
        side[self._stock_rows] = -1.0
        side[_rows(model, MARKET_BALANCE)] = 1.0
        moves = np.zeros(width)
        for columns in (variable_columns(model, "shipment"), variable_columns(model, "kept"), _runnable(model)):
            moves[columns] = 1.0
        self.effects = csr_array(problem.matrix * side[:, None] * moves)
        self._draws = csr_array(self.effects < 0)
        self._feeds = csr_array(self.effects.T > 0)
        self._needs = np.bincount(self._draws.indices, minlength=width)
        self._sources = np.flatnonzero((moves > 0) & (self._needs == 0))
        if (balances := model.rows(MARKET_BALANCE)) is None:
            balances = model.families.markets.periods.with_columns(constraint=0)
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
        fed = self._spread(np.zeros(0, dtype=np.int64), columns[used[columns]], np.where(used, 1, np.inf))
        return self._at_markets(fed)

    def _reach(self, stocked: np.ndarray) -> Flags:
        return self._at_markets(self._spread(stocked, self._sources, self._needs.astype(np.float64)))

    def _spread(self, places: np.ndarray, moves: np.ndarray, missing: Floats) -> Flags:
        """The rows that get goods. A move opens once `missing` of the places that it draws on have goods."""
        fed = np.zeros(len(self.model.problem.row_lower) + 1, dtype=bool)
        places = np.append(places, self._feeds[moves].indices)
        while len(places):
            # With counts NumPy sorts, which is several times faster here than its hashing.
            places, _ = np.unique(places[~fed[places]], return_counts=True)
            fed[places] = True
            moves, found = np.unique(self._draws[places].indices, return_counts=True)
            missing[moves] -= found
            opened = moves[missing[moves] <= 0]
            places = self._feeds[opened].indices
        return fed

    def _at_markets(self, fed: Flags) -> Flags:
        markets = self.markets.with_columns(fed=fed[self.markets["constraint"].fill_null(-1).to_numpy()])
        # An earlier delivery shortens today's backlog too.
        so_far = pl.col("fed").cum_max().over("market", "product")
        return markets.select(pl.when("backorders").then(so_far).otherwise("fed")).to_series().to_numpy()


def _rows(model: Model, family: Constraint) -> np.ndarray:
    frame = model.rows(family)
    return np.zeros(0, dtype=np.int64) if frame is None else frame["constraint"].to_numpy()


def _runnable(model: Model) -> np.ndarray:
    """The batches with room for a setup before them and a cleanup after."""
    campaigns = model.families.campaigns
    mode = ["machine", "mode"]
    running = campaigns.openings.filter(phase="run").select(*mode, period=pl.lit(0, pl.Int64))
    first = pl.concat([campaigns.starts.select(*mode, "period"), running]).group_by(mode).agg(first=pl.min("period"))
    batches = model.families.production.batches.join(first, mode, "left")
    batches = batches.join(campaigns.stops.group_by(mode).agg(until=pl.max("period")), mode, "left")
    free = ~pl.col("machine").is_in(campaigns.openings["machine"].to_list())
    return batches.filter(free | pl.col("period").is_between("first", "until", "left"))["batch"].to_numpy()
