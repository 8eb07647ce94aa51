"""Which lanes and recipes feed each stock and market, regardless of time."""

from itertools import chain
from typing import NamedTuple

import polars as pl

from ...schemas.case import Case
from ..model import Model
from ..model.batches import OUTPUT
from ..model.families.transport import list_cargo

Place = tuple[str, str]
"""A node and a product."""


class Feeder(NamedTuple):
    """A lane or an output, by its `key` in that table, with the places that it draws on."""

    key: tuple[str, ...]
    needs: list[Place]


Feeders = dict[Place, list[Feeder]]


def feeders_of(model: Model) -> Feeders:
    case = model.case
    feeders: Feeders = {}
    ends = case["lanes"].select("lane", "origin", "destination").unique()
    # A substitute that is not taken at all times cannot be counted on.
    dated = case["substitutes"].filter(pl.any_horizontal(pl.col("valid_from", "valid_to").is_not_null()))
    dated = dated.select(destination="market", serves="product", product="substitute")
    cargo = list_cargo(model.families.timeline).join(ends, "lane").join(dated, dated.columns, "anti")
    for row in cargo.sort("lane", "product", "serves").iter_rows(named=True):
        to = row["destination"], row["serves"] or row["product"]
        feeders.setdefault(to, []).append(Feeder((row["lane"],), [(row["origin"], row["product"])]))
    recipes = case["inputs"].filter(pl.col("quantity") > 0).select(*OUTPUT, "component").rows_by_key(OUTPUT, named=True)
    by_products = case["by_products"].filter(pl.col("quantity") > 0).select(*OUTPUT, gives="by_product")
    goods = pl.concat([case["outputs"].select(*OUTPUT, gives="product"), by_products])
    goods = goods.join(case["machines"].select("machine", "node"), "machine", maintain_order="left")
    for machine, mode, product, gives, node in goods.rows():
        # A starter that the recipe itself gives back does not run out.
        components = {row["component"] for row in recipes.get((machine, mode, product), [])} - {gives}
        needs = [(node, component) for component in sorted(components)]
        feeders.setdefault((node, gives), []).append(Feeder((machine, mode, product), needs))
    return feeders


def without_source(case: Case, feeders: Feeders, sources: set[Place]) -> dict[Place, Place]:
    """Each market's product that the sources never lead to, with the place upstream that nothing feeds."""
    fed = set(sources)

    def can_be_fed(place: Place) -> bool:
        return any(fed.issuperset(feeder.needs) for feeder in feeders[place])

    while more := list(filter(can_be_fed, feeders.keys() - fed)):
        fed.update(more)

    def root(place: Place) -> Place:
        seen = {place}
        while True:
            needs = chain.from_iterable(feeder.needs for feeder in feeders.get(place, []))
            gaps = [need for need in needs if need not in fed and need not in seen]
            if not gaps:
                return place
            place = gaps[0]
            seen.add(place)

    return {sold: root(sold) for sold in case["markets"].select("market", "product").rows() if sold not in fed}
