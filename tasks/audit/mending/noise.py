"""The solver's noise: an order of 1e-7 or of 59.9999998, and the like in the tables of periods."""

from collections.abc import Collection, Iterator

import numpy as np

from ..arrays import floats
from ..checks import Violation, rounded
from ..play import Played
from .edits import Edit, market_sizes, stock_sizes
from .order_book import changeable_orders, order_fault

_COLUMNS = {
    "inventory": ("inflow", "outflow", "closing", "expired"),
    "sales": ("delivered", "lost", "backlog", "surplus", "written_off"),
}


def noisy_orders(played: Played, keep: Collection[str]) -> Iterator[Edit]:
    """Deliveries too. An order is noise if it is so beside the other quantities of its product."""
    replay = played.replay
    sizes: dict[str, float] = {}
    for table, by_key in (("stocks", stock_sizes(played)), ("markets", market_sizes(played))):
        for (_, product), size in zip(replay.grids[table].keys, by_key.tolist(), strict=True):
            sizes[product] = max(sizes.get(product, 0.0), size)
    batches = played.batches.places
    routes = played.shipments.routes
    size = np.append(
        floats(sizes.get(key[2], 0.0) for key in batches.keys)[batches.key],
        floats(sizes.get(route.product, 0.0) for route in routes.keys)[routes.key],
    )
    quantity = np.append(played.batches.quantity, played.shipments.quantity)
    meant = rounded(quantity, size)
    noisy = meant != quantity
    if noisy.any():
        for order in np.flatnonzero(noisy & changeable_orders(played, keep)).tolist():
            product, fault = order_fault(played, order, "plan.noise", f"{quantity[order]:.17g} is {meant[order]:.10g}")
            yield Edit(product, fault, {order: meant[order]})


def noisy_tables(played: Played, keep: Collection[str]) -> Iterator[Edit]:
    """Any edit writes these tables anew, so one that changes no order mends them."""
    sizes = {
        "inventory": stock_sizes(played)[played.replay.grids["stocks"].key],
        "sales": market_sizes(played)[played.replay.grids["markets"].key],
    }
    for table, names in _COLUMNS.items():
        for name in names if table not in keep else ():
            values = played.tables[table][name]
            if len(rows := np.flatnonzero(rounded(values, sizes[table]) != values)):
                yield Edit(table, Violation("plan.noise", table, None, f"`{name}` holds {values[rows[0]]:.17g}"))
                return
