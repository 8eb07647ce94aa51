"""What keeps more goods from each short market period, as the case and the plan's tables show it, with no matrix."""

from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.declare import INSTANT
from ...schemas.plan import Plan
from ..naming import Names, length_of
from ..timescales import Timeline
from ..timescales.lead_times import NO_TIME
from .classes import Classes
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
    "batch": ("machine_capacity", "the batches of {item} on machine {entity} are as large as they may be"),
    "lane": ("lane_capacity", "lane {entity} has too little room left for {item}"),
    "frozen_zone": ("commitment", "the frozen zone allows no new order for {item}"),
    "firm": ("commitment", "a firm order fixes the quantity of {item}"),
}
_CLOSED_MACHINE = "A machine is closed, has no recipe in force, or is too slow for its smallest batch,"
_LONGEST_DAY = timedelta(hours=25)


class _Obstacle(NamedTuple):
    """All that a message rests on, so that shortages which agree on it are worded once. See `Walk.obstacles`."""

    path: list[int]
    seen: list[int]
    reserved: int | None
    obstacle: str
    limit: str
    entity: str
    also: list[str] | None
    some: bool
    rank: int
    ahead: int | None
    taken: int | None
    days_off: bool


def find_obstacles(
    timeline: Timeline, plan: Plan, goods: Goods, classes: Classes, short: pl.DataFrame, *, with_limits: bool
) -> pl.DataFrame:
    """A `Reason` for each market period of `short`, and the class that `lacks` goods in it. It may be empty.

    The first question is whether the goods could be there with unlimited capacity, and with all that lies on any
    shelf. The second adds the capacities, and the third leaves alone the goods that the plan uses later.
    """
    short = short.select("product", "start", "rank", node="market", units=_ENOUGH * pl.col("lacks"))
    short = short.with_row_index("shortage")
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
    obstacles = pl.concat(found).join(short.select("shortage", "rank", "start"), "shortage")
    obstacles = obstacles.join(_find_takers(network, classes, obstacles), "shortage", "left")
    day_off = _first_day_off(timeline)
    obstacles = obstacles.with_columns(days_off=(pl.col("start") >= pl.lit(day_off, INSTANT)).fill_null(False))
    obstacles = obstacles.with_columns(kind=pl.struct(_Obstacle._fields).rank("dense") - 1)
    kinds = obstacles.unique("kind").sort("kind").select(_Obstacle._fields)
    words = _Words(timeline, network, classes)
    reasons = as_frame([words.reason(_Obstacle(*kind)) for kind in kinds.iter_rows()])
    return reasons[short.join(obstacles, "shortage", "left", maintain_order="left")["kind"]]


def _find_takers(network: Network, classes: Classes, obstacles: pl.DataFrame) -> pl.DataFrame:
    """For each shortage, the nearest stock on its way whose goods are `taken` by a class `ahead` of its own."""
    seen = obstacles.select("shortage", "rank", "reserved", place="seen", tick="seen_at").filter(pl.col("rank") > 0)
    seen = seen.explode("place", "tick").with_row_index("step")
    seen = seen.filter(pl.col("reserved").is_null() | (pl.col("reserved") == pl.col("place")))
    seen = seen.join(network.places.filter(~pl.col("to_market")).select("place", *PLACE), "place")
    seen = seen.with_columns(at=pl.Series(network.ticks.starts[seen["tick"].to_numpy()]).cast(INSTANT))
    takers = classes.find_takers(seen).filter(pl.col("reserved").is_null() | pl.col("kept"))
    return takers.sort("step", "ahead").unique("shortage", keep="first").select("shortage", "ahead", taken="place")


def _first_day_off(timeline: Timeline) -> datetime | None:
    settings = timeline.case.settings
    days = timeline.opening.working_days
    start = settings.start.astimezone(ZoneInfo(settings.timezone))
    starts = (start + timedelta(days=day) for day in range((settings.end - settings.start).days + 1))
    return next((day.astimezone(UTC) for day in starts if not days.is_open(day.date())), None)


class _Words:
    def __init__(self, timeline: Timeline, network: Network, classes: Classes) -> None:
        self._names = Names(timeline.case.tables)
        self._classes = classes
        self._coarse = (timeline.periods["end"] - timeline.periods["start"] > _LONGEST_DAY).any()
        self._places = network.places.select(PLACE).rows()
        shown = ["product", "feeds", "machine", "lane", "origin", "lead_time", "travel_time", "batch_time"]
        self._sources = network.sources.select(shown).to_dicts()
        case = timeline.case
        opening = case["stocks"].filter(pl.col("initial") > 0)
        given = pl.concat(rows.select(PLACE) for rows in (opening, case["stock_lots"], case["receipts"]))
        self._stocked = set(network.places.join(given, PLACE, "semi")["place"])
        expires = case["stock_lots"].height or case["stocks"]["shelf_life"].count()
        self._gone = "used up, expired" if expires else "used up"

    def reason(self, found: _Obstacle) -> Reason:
        steps = [self._sources[source] for source in reversed(found.path)]
        stock = self._stock(found)
        if found.obstacle == "material":
            cause, entity, message = self._no_source(found.seen[-1])
        elif found.obstacle == "limit":
            cause, entity, message = self._limit(found, steps[0])
            stock = "" if found.reserved is None else stock
        elif found.obstacle == "closed" and not (found.days_off and self._names.short_form):
            cause, entity, message = self._closed(steps[0])
        else:
            cause, entity, message = self._too_slow(found, steps)
        return Reason(cause, entity, message + stock)

    def _no_source(self, place: int) -> Reason:
        node, product = self._places[place]
        if self._names.short_form:
            return Reason("material", product, f"{self._names.item(product)} is neither bought nor made.")
        return Reason("material", product, f"Nothing buys, makes or brings more {product} for {node}.")

    def _limit(self, found: _Obstacle, source: dict[str, Any]) -> Reason:
        names = self._names
        entity = found.entity
        cause, text = _LIMITS[found.limit]
        supplier = f"supplier {name}" if (name := names.supplier(entity)) else "the supplier"
        item = names.item(source["product"])
        if names.short_form and cause == "machine_capacity":
            text = "no more of {item} can be made in a day"
        text = text.format(resource=names.resource(entity), supplier=supplier, entity=entity, item=item)
        others = listed([names.resource(other) for other in found.also or ()]) if found.limit == "resource" else ""
        return Reason(cause, entity, f"In the time that is left, {text}{others and f', and at times so has {others}'}.")

    def _closed(self, source: dict[str, Any]) -> Reason:
        if self._names.short_form:
            item = self._names.item(source["product"])
            return Reason("lead_time", None, f"No order for {item} can be released on a day that is in time.")
        cause = "machine_capacity" if source["machine"] else "lane_capacity"
        what = _CLOSED_MACHINE if source["machine"] else "A lane on the way is closed"
        return Reason(cause, None, f"{what} whenever goods could still get here in time.")

    def _too_slow(self, found: _Obstacle, steps: list[dict[str, Any]]) -> Reason:
        first = steps[0]
        supplier = first["origin"] if first["lane"] and first["lead_time"] else None
        if not self._names.short_form:
            cells = [cell for step in steps for cell in _cells(step)]
            waits = f" They wait for the {listed(cells)}." if cells else ""
            goods = "too few further goods" if found.some else "no further goods"
            return Reason("lead_time", supplier, f"Lead, setup and production times let {goods} arrive by then.{waits}")
        times = listed([time for step in steps if (time := self._time_to_get(step))], most=5)
        verdict = "Too little more can be ready by then" if found.some else "No more can be ready by then"
        message = f"{verdict}: {times.removesuffix('.')}." if times else f"{verdict}."
        if self._coarse:
            message += " Each lead time counts in whole buckets."
        elif found.days_off:
            message += " Orders are released and received on working days only."
        return Reason("lead_time", supplier and self._names.supplier(supplier), message)

    def _stock(self, found: _Obstacle) -> str:
        if found.taken is not None and found.ahead is not None:
            item = self._names.item(self._places[found.taken][1])
            goes = "goes to" if found.reserved is None else "is kept for"
            return f" Stock of {item} {goes} {self._classes.name_ahead(found.ahead, found.rank)}."
        if found.reserved is not None:
            return f" Stock of {self._names.item(self._places[found.reserved][1])} is kept for other demand."
        if self._stocked.isdisjoint(found.seen):
            return ""
        if self._names.short_form:
            return f" What is in stock or arrives by then is {self._gone} or needed elsewhere."
        return f" The stock within reach is {self._gone} or needed elsewhere."

    def _time_to_get(self, source: dict[str, Any]) -> str | None:
        item = self._names.item(source["product"])
        lead_time = source["lead_time"]
        if source["lane"] and lead_time is None and source["travel_time"] not in NO_TIME:
            return f"{item} takes {length_of(source['travel_time'])} to come from {source['origin']}"
        if lead_time in NO_TIME:
            return None
        if source["machine"]:
            return f"{item} takes {length_of(lead_time) if lead_time else 'one bucket'} to make"
        if lead_time is None:
            return None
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
