"""A warning for each firm order that starts late or never, which names what it waits for."""

from collections.abc import Iterator

import numpy as np

from ...schemas.case import Finding
from ..audit import wall_time
from ..audit.arrays import Ints
from ..audit.order_dates import MOVABLE
from ..naming import Names, amount
from .upstream.lateness import WaitingOrder, waiting_orders
from .upstream.network import OUTPUT, Network, Node
from .upstream.obstacles import Availability

_NAMED = 3
_ROUNDING = 1e-6


def waiting_warnings(network: Network) -> Iterator[Finding]:
    orders = waiting_orders(network)
    available = Availability(network, (part for order in orders for part in order.way.parts), {})
    names = Names(network.replay.case.tables)

    def local(time: int) -> str:
        return f"{wall_time(time, network.replay.settings.timezone):%Y-%m-%d %H:%M}".removesuffix(" 00:00")

    for order in orders:
        row = order.row
        kind = "work order" if order.table == "firm_batches" else "transfer"
        name = " ".join(filter(None, (kind, row.reference, f"for {amount(row.quantity)} of {names.item(row.product)}")))
        starts = "never starts in this plan" if row.planned_at is None else f"starts on {local(row.planned_at)}"
        reason = f"{name} {starts}: {_why(network, available, names, order)}"
        yield Finding(order.table, row.row, MOVABLE[order.table][1], local(order.due), reason)


def _why(network: Network, available: Availability, names: Names, order: WaitingOrder) -> str:
    way = order.way
    start = order.last_chance
    if order.row.planned_at is None:
        start = min(start, int(way.latest(np.array([network.replay.end]))[0]))
    if start < 0 or way.starts[start] < order.due:
        return "it could not be done by the end" if order.row.planned_at is None else "no order can start until then"
    at = way.starts[start : start + 1]
    needs = {part: order.brings * rates[start] * (1 - _ROUNDING) for part, rates in way.parts.items()}
    short = [part for part, need in needs.items() if _left(network, part, at) < need]
    # What comes only just in time for the later start is not what it waits for.
    lacking = [part for part in short if not _can_be_had(network, available, part, at)]
    full = [name for name in way.resources if not available.has_hours(name, at)[0]]
    # A part that can be made in some quantity may not be in this one, and the same holds for hours.
    doubtful = [part for part in short if not any(source.unlimited for source in network.ways(part))]
    if not (lacking or full):
        lacking = doubtful if way.resources else doubtful or short
        full = list(way.resources)
    goods = [names.stock(*network.key(real)) for part in lacking for real in _real_stocks(network, part)]
    hours = [f"hours of {names.resource(name)}" for name in full]
    return f"it waits for {_listed(goods + hours) or 'room on its machine or lane, or in stock'}"


def _left(network: Network, stock: Node, at: Ints) -> float:
    return float(network.played.levels.kept[network.cells(stock)][network.period(stock, at)[0]])


def _can_be_had(network: Network, available: Availability, stock: Node, at: Ints) -> bool:
    return bool(available.can_be_filled(stock, network.ways(stock))[network.period(stock, at)[0]])


def _real_stocks(network: Network, stock: Node) -> list[Node]:
    """A group of alternatives stands for its components."""
    picks = [way for way in network.ways(stock) if len(way.key) == len(OUTPUT) and way.key[0] in network.replay.picking]
    return [part for way in picks for part in way.parts] or [stock]


def _listed(names: list[str]) -> str:
    shown = names if len(names) <= _NAMED else [*names[:_NAMED], f"{len(names) - _NAMED} more"]
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))
