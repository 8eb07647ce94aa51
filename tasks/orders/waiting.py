"""A warning for each firm order that starts late or never, which names what it waits for."""

from collections.abc import Iterator

import numpy as np

from ...schemas.case import Finding
from ..audit import to_datetime
from ..audit.order_dates import MOVABLE
from ..ingest.findings import shown
from .upstream.lateness import WaitingOrder, waiting_orders
from .upstream.network import Network, Node
from .upstream.obstacles import Availability

_NAMED = 3
_ROUNDING = 1e-6


def waiting_warnings(network: Network) -> Iterator[Finding]:
    orders = waiting_orders(network)
    available = Availability(network, (part for order in orders for part in order.way.parts), {})

    def local(time: int) -> str | None:
        return shown(to_datetime(time), network.replay.case)

    for order in orders:
        row = order.row
        kind = "work order" if order.table == "firm_batches" else "transfer"
        name = " ".join(filter(None, (kind, row.reference, f"for {row.quantity:.10g} of {row.product!r}")))
        starts = (
            "cannot start before the plan's end" if row.planned_at is None else f"starts on {local(row.planned_at)}"
        )
        column = MOVABLE[order.table][1]
        yield Finding(
            order.table, row.row, column, local(order.due), f"{name} {starts}: {_why(network, available, order)}"
        )


def _why(network: Network, available: Availability, order: WaitingOrder) -> str:
    way = order.way
    start = order.last_chance
    if order.row.planned_at is None:
        start = min(start, int(way.latest(np.array([network.replay.end]))[0]))
    if start < 0 or way.starts[start] < order.due:
        return "it could not be done in time" if order.row.planned_at is None else "no order can start until then"
    at = way.starts[start : start + 1]
    short = [
        part
        for part, rates in way.parts.items()
        if _left(network, part, at) < order.brings * rates[start] * (1 - _ROUNDING)
    ]
    # What comes only just in time for the later start is not what it waits for.
    lacking = [
        part for part in short if not available.can_be_filled(part, network.ways(part))[network.period(part, at)[0]]
    ]
    if lacking or (short and not way.resources):
        return f"it waits for {_listed([name for part in lacking or short for name in _real_names(network, part)])}"
    full = [name for name in way.resources if not available.has_hours(name, at)[0]]
    if resources := full or way.resources:
        return f"it waits for hours of {_listed(list(resources))}"
    return "it waits for room on its machine or lane, or in stock"


def _left(network: Network, stock: Node, at: np.ndarray) -> float:
    return float(network.played.levels.kept[network.cells(stock)][network.period(stock, at)[0]])


def _real_names(network: Network, stock: Node) -> list[str]:
    """A group of alternatives stands for its components."""
    picks = [way for way in network.ways(stock) if way.key[0] in network.replay.picking and len(way.key) > 2]
    return [network.key(part)[1] for part in [part for way in picks for part in way.parts] or [stock]]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(map(repr, names[:_NAMED])) + more
