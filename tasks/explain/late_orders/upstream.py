"""What lies upstream of each market: the stocks that feed it, and how they are filled."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache

import polars as pl

from ...model.batches import OUTPUT
from ...model.families.transport import list_cargo
from ...timescales import Timeline
from ...timescales.demand import HOLDER, IS_ORDER
from ..goods import PLACE

Place = tuple[str, str]
"""A stock's site and product, or a market and its product."""

Part = Place | str
"""A place, or a resource."""


class Upstream:
    """`work` and `cargo` list the outputs and the lanes that fill each place."""

    def __init__(self, timeline: Timeline) -> None:
        self.case = case = timeline.case
        self.work = case["outputs"].join(case["machines"].select("machine", "node", "picking"), "machine")
        ends = case["lanes"].select("lane", "origin", node="destination").unique()
        self.cargo = list_cargo(timeline).join(ends, "lane")
        made = self.work.select(*OUTPUT, "node").unique()
        given = made.join(case["by_products"], OUTPUT)
        carried = self.cargo.join(case["stocks"], left_on=["origin", "product"], right_on=PLACE, how="semi")
        feeds = [
            made.join(case["inputs"], OUTPUT).select(*PLACE, origin="node", part="component"),
            given.select("node", product="by_product", origin="node", part="product"),
            carried.select("node", product=pl.coalesce("serves", "product"), origin="origin", part="product"),
        ]
        self._feeds: dict[Part, list[Part]] = defaultdict(list)
        for node, product, origin, part in pl.concat(feeds).iter_rows():
            self._feeds[node, product].append((origin, part))
        for node, product, resource in made.join(case["resource_use"], OUTPUT).select(*PLACE, "resource").iter_rows():
            self._feeds[node, product].append(resource)
        orders = case["demand"].filter(IS_ORDER).select("row", *HOLDER)
        self._markets = {row: (market, product) for row, market, product in orders.iter_rows()}
        self.parts_of = cache(self._parts_of)

    def parts_of_orders(self, rows: Iterable[int]) -> set[Part]:
        return set().union(*(self.parts_of(self._markets[row]) for row in rows))

    def resources_of(self, place: Place) -> set[str]:
        return {part for part in self._feeds.get(place, ()) if isinstance(part, str)}

    def _parts_of(self, place: Place) -> frozenset[Part]:
        """With the place itself."""
        found: set[Part] = {place}
        reached: set[Part] = {place}
        while reached:
            reached = {part for each in reached for part in self._feeds.get(each, ())} - found
            found |= reached
        return frozenset(found)


def places_in(rows: pl.DataFrame, node: str = "node") -> set[Place]:
    return set(rows.select(node, "product").iter_rows())


def at_places(places: Iterable[Place], node: str = "node") -> pl.Expr:
    """Whether a row is about one of them."""
    keys = pl.Series([f"{site}\0{product}" for site, product in places], dtype=pl.String)
    return pl.concat_str(node, "product", separator="\0").is_in(keys.implode())
