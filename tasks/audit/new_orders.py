"""What a plan orders for its stocks beyond the firm orders, whether it is made, bought or moved."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Columns, Floats, Ints, bools, column
from .batches import Batches
from .grid import Places
from .orders import Shipments
from .replay import Replay


@dataclass
class NewOrders(Columns):
    """Totals of a period, each with its `cell` among those of the machines or of the lanes.

    `places` are by `machines` or `lanes`, the holder's id and the product, at the time of release.
    """

    places: Places
    cell: Ints
    stock: Ints
    quantity: Floats
    arrives_at: Ints
    preference: Floats
    is_pick: Bools


def new_orders(replay: Replay, batches: Batches, shipments: Shipments) -> NewOrders:
    made = batches.places
    routes = shipments.routes
    keys = [("machines", machine, product) for machine, _, product in made.keys]
    keys += [("lanes", route.lane, route.product) for route in routes.keys]
    stocks = [(machine in replay.machines and replay.machines[machine].node, name) for machine, _, name in made.keys]
    stocks += [(route.destination, route.product) for route in routes.keys]
    key = np.append(made.key, routes.key + len(made.keys))
    released = column(replay.plan["shipments"], "released_at")[shipments.row]
    orders = NewOrders(
        Places(keys, key, np.append(made.time, released)),
        np.append(batches.cell, shipments.sent.cell),
        replay.grids["stocks"].numbers(stocks)[key],
        np.append(batches.parts.new, shipments.parts.new),
        np.append(column(replay.plan["production"], "arrives_at")[batches.row], shipments.sent.arrives_at),
        np.append(batches.output.values("preference"), shipments.preference),
        bools(table == "machines" and name in replay.picking for table, name, _ in keys)[key],
    )
    return orders[(orders.quantity > 0) & (orders.stock >= 0)]
