"""What keeps more goods from each short market period, as the case and the plan's tables show it, with no matrix."""

from typing import Any

import polars as pl

from ...schemas.plan import Plan
from ..naming import Names, length_of
from ..timescales import Timeline
from ..timescales.lead_times import NO_TIME
from .free_capacity import find_room, on_shelves
from .goods import PLACE, Goods
from .headroom import Walk, find_headroom
from .network import Network, build_network
from .wording import Reason, as_frame, listed

_ENOUGH = 0.5
"""What keeps more than this share of a shortage from the market is its cause."""
_LIMITS = {
    "resource": ("resource_capacity", "{resource} has too few hours left for {item}"),
    "supplier": ("supplier_limit", "{supplier} is closed, or can load too little of {item}"),
    "machine": ("machine_capacity", "machine {entity} has too little time left for {item}"),
    "max_batch": ("machine_capacity", "the batches of {item} on machine {entity} are at their max_batch"),
    "lane": ("lane_capacity", "lane {entity} has too little room left for {item}"),
    "frozen_zone": ("commitment", "the frozen zone allows no new order for {item}"),
    "firm": ("commitment", "a firm order fixes the quantity of {item}"),
}
_CLOSED_MACHINE = "A machine is closed, has no recipe in force, or is too slow for its smallest batch,"
_KIND = ["path", "seen", "reserved", "obstacle", "limit", "entity", "some"]


def find_obstacles(
    timeline: Timeline, plan: Plan, goods: Goods, short: pl.DataFrame, names: Names, *, with_limits: bool
) -> pl.DataFrame:
    """A `Reason` for each (market, product, start, size) row of `short`. It is empty where nothing is found.

    The first question is whether the goods could be there with unlimited capacity, and with all that lies on any
    shelf. The second adds the capacities, and the third leaves alone the goods that the plan uses later.
    """
    short = short.select("product", "start", node="market", units=_ENOUGH * pl.col("size")).with_row_index("shortage")
    network = build_network(timeline, short.select(PLACE).unique())
    wanted = short.join(network.places.select(*PLACE, "place"), PLACE)
    wanted = wanted.with_columns(tick=network.ticks.at(wanted["start"]))
    at_once = goods.arrivals.filter(turn=1).select(*PLACE, "quantity", start="at")
    shelves, expired = on_shelves(network, plan, at_once)
    headroom = find_headroom(network, shelves, expired, None, spare_only=False)
    walk = Walk(network, headroom)
    found = []
    room = None
    for question in ("time", "capacity", "later use") if with_limits else ("time", "later use"):
        if wanted.is_empty():
            break
        if question == "capacity":
            room = find_room(timeline, network, plan)
        if question != "time":
            headroom = find_headroom(network, shelves, expired, room, spare_only=question == "later use")
        wanted = wanted.with_columns(there=headroom.there[wanted["place"].to_numpy(), wanted["tick"].to_numpy()])
        lacking = pl.col("there") < pl.col("units")
        if len(blocked := wanted.filter(lacking)):
            some = blocked.select("shortage", some=pl.col("there") > 1e-6 * pl.col("units"))
            found.append(walk.obstacles(headroom, blocked).join(some, "shortage"))
        wanted = wanted.filter(~lacking)
    if not found:
        return as_frame([]).clear(len(short))
    obstacles = pl.concat(found).with_columns(kind=pl.struct(_KIND).rank("dense") - 1)
    kinds = obstacles.unique("kind").sort("kind")
    words = _Words(timeline, network, names)
    reasons = as_frame([words.reason(**kind) for kind in kinds.select(_KIND).iter_rows(named=True)])
    return reasons[short.join(obstacles, "shortage", "left", maintain_order="left")["kind"]]


class _Words:
    def __init__(self, timeline: Timeline, network: Network, names: Names) -> None:
        self._names = names
        self._places = network.places.select(PLACE).rows()
        shown = ["product", "feeds", "machine", "lane", "origin", "lead_time", "travel_time", "batch_time"]
        self._sources = network.sources.select(shown).to_dicts()
        case = timeline.case
        opening = case["stocks"].filter(pl.col("initial") > 0)
        given = pl.concat(rows.select(PLACE) for rows in (opening, case["stock_lots"], case["receipts"]))
        self._stocked = set(network.places.join(given, PLACE, "semi")["place"])
        expires = case["stock_lots"].height or case["stocks"]["shelf_life"].count()
        self._gone = "used up, expired" if expires else "used up"

    def reason(
        self, path: list[int], seen: list[int], reserved: int | None, obstacle: str, limit: str, entity: str, some: bool
    ) -> Reason:
        names = self._names
        steps = [self._sources[source] for source in reversed(path)]
        stock = self._stock(seen, reserved)
        if obstacle == "material":
            node, product = self._places[seen[-1]]
            if names.short_form:
                return Reason("material", product, f"{names.item(product)} is neither bought nor made.{stock}")
            return Reason("material", product, f"Nothing buys, makes or brings more {product} for {node}.{stock}")
        last = steps[0]
        if obstacle == "limit":
            cause, text = _LIMITS[limit]
            supplier = f"supplier {entity}" if names.supplier(entity) else "the supplier"
            item = names.item(last["product"])
            text = text.format(resource=names.resource(entity), supplier=supplier, entity=entity, item=item)
            return Reason(cause, entity, f"In the time that is left, {text}.{stock if reserved is not None else ''}")
        if obstacle == "closed":
            return self._closed(last, stock)
        supplier = last["origin"] if last["lane"] and last["lead_time"] else None
        if names.short_form:
            times = listed([time for step in steps if (time := self._time_to_get(step))], most=5)
            verdict = "Too little more can be ready by then" if some else "No more can be ready by then"
            message = f"{verdict}: {times}." if times else f"{verdict}."
            return Reason("lead_time", supplier and names.supplier(supplier), message + stock)
        cells = [cell for step in steps for cell in _cells(step)]
        waits = f" They wait for the {listed(cells)}." if cells else ""
        goods = "too few further goods" if some else "no further goods"
        return Reason(
            "lead_time", supplier, f"Lead, setup and production times let {goods} arrive by then.{waits}{stock}"
        )

    def _stock(self, seen: list[int], reserved: int | None) -> str:
        if reserved is not None:
            return f" The stock of {self._names.item(self._places[reserved][1])} is kept for later orders."
        if self._stocked.isdisjoint(seen):
            return ""
        if self._names.short_form:
            return f" What is in stock or on order is {self._gone} or needed elsewhere."
        return f" The stock within reach is {self._gone} or needed elsewhere."

    def _closed(self, source: dict[str, Any], stock: str) -> Reason:
        cause = "machine_capacity" if source["machine"] else "lane_capacity"
        if self._names.short_form:
            item = self._names.item(source["product"])
            return Reason("lead_time", None, f"No order for {item} can be placed on a day that is in time.{stock}")
        what = _CLOSED_MACHINE if source["machine"] else "A lane on the way is closed"
        return Reason(cause, None, f"{what} whenever goods could still get here in time.{stock}")

    def _time_to_get(self, source: dict[str, Any]) -> str | None:
        item = self._names.item(source["product"])
        lead_time = source["lead_time"]
        if lead_time in NO_TIME or (lead_time is None and not source["machine"]):
            return None
        if source["machine"]:
            return f"{item} takes {length_of(lead_time) if lead_time else 'one bucket'} to make"
        supplier = self._names.supplier(source["origin"])
        return f"{item} takes {length_of(lead_time)} to {f'come from {supplier}' if supplier else 'buy'}"


def _cells(source: dict[str, Any]) -> list[str]:
    """The cells of the input in which a source's time stands."""
    if source["machine"]:
        column = "batch_time" if source["lead_time"] in (None, *NO_TIME) else "lead_time"
        times = [(column, f"{source['feeds']} on machine {source['machine']}", source[column])]
    else:
        times = [
            ("lead_time", f"{source['product']} from {source['origin']}", source["lead_time"]),
            ("lead_time", f"lane {source['lane']}", source["travel_time"]),
        ]
    return [f"{column} of {owner} ({time})" for column, owner, time in times if time not in (None, *NO_TIME)]
