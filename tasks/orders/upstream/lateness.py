"""What is late in a plan: the demand that waits or is lost, and the firm orders that start after their time."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...audit.arrays import Floats
from ...audit.order_dates import MOVABLE, firm_table, listed_dates, with_dates
from ...audit.records import Row, rows_of
from .network import Network, Node, Way, output_key


@dataclass
class WaitingOrder:
    """A `row` of a firm `table`, which was to start at `due`. It starts at the row's `planned_at`, or never."""

    table: str
    row: Row
    way: Way
    due: int
    brings: float

    @property
    def last_chance(self) -> int:
        """The number of the way's last start before the order's. -1 if there is none since it was due."""
        before = (
            self.way.starts if self.row.planned_at is None else self.way.starts[self.way.starts < self.row.planned_at]
        )
        return len(before) - 1 if len(before) and before[-1] >= self.due else -1


def waiting_orders(network: Network) -> list[WaitingOrder]:
    replay = network.replay
    found = []
    for table in ("firm_batches", "firm_shipments"):
        kind, time, holder = MOVABLE[table]
        if listed_dates(replay.plan, kind).is_empty():
            continue
        rows = with_dates(firm_table(replay.case, table), kind, replay.plan).filter("moved", pl.col("quantity") > 0)
        for row in rows_of(rows):
            key = output_key(row) if holder == "machine" else (row.lane, row.product)
            period = replay.period(f"{holder}s", key[0], getattr(row, time))
            if period and (row.planned_at is None or row.planned_at > period[0]):
                share = replay.dated["outputs"].steady[key].yield_rate if holder == "machine" else 1.0
                found.append(WaitingOrder(table, row, network.way(key), period[0], row.quantity * share))
    return found


def unserved_demand(network: Network) -> dict[Node, Floats]:
    """For each market that has any: what waits or has been lost by the end of each period."""
    grid = network.replay.grids["markets"]
    sales = network.played.tables["sales"]
    pays = sales["price"] >= 0
    unserved = (sales["backlog"] + grid.running(np.add, sales["lost"] * pays)) * pays
    markets = np.flatnonzero(grid.largest(unserved) > 1e-9 * grid.largest(sales["demand"])).tolist()
    return {Node("markets", market): unserved[grid.span(market)] for market in markets}
