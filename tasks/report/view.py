"""A run as the report reads it, and the sites and products that each thing has to do with, for the filters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from ...schemas.lake import SCHEMAS, holds_plan
from ...schemas.tables import TABLES
from ..naming import Names


@dataclass(frozen=True)
class RunView:
    """`run` is its row in `runs`, `tables` what it published, `inputs` its case. Any table may be absent.

    `written` is the short form as it was read, if the case was one.
    """

    run: Mapping[str, Any]
    tables: Mapping[str, pl.DataFrame]
    inputs: Mapping[str, pl.DataFrame]
    written: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    _shaped_tables: dict[str, pl.DataFrame] = field(default_factory=dict, init=False, repr=False, compare=False)
    _shaped_inputs: dict[str, pl.DataFrame] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def has_plan(self) -> bool:
        return holds_plan(self.run)

    @cached_property
    def names(self) -> Names:
        return Names(self.inputs)

    @property
    def short_form(self) -> bool:
        """Its site, market, machines and lanes are made up, and are not shown."""
        return self.names.short_form

    @cached_property
    def stocks(self) -> pl.DataFrame:
        """Each (node, product) of `inventory`, with the number of its `periods`."""
        return self.table("inventory").group_by("node", "product").agg(periods=pl.len().cast(pl.Int64))

    @property
    def sites(self) -> set[str]:
        return {*self.stocks["node"], *self.input("nodes").filter(kind="site")["node"]}

    @property
    def lists_orders(self) -> bool:
        """False for a run that makes or moves goods, but was stored before `orders` existed."""
        if self.table("orders").height:
            return True
        to_sites = self.table("shipments").join(self.stocks, left_on="destination", right_on="node", how="semi")
        return to_sites.height + self.table("production").height == 0

    def table(self, name: str) -> pl.DataFrame:
        if name not in self._shaped_tables:
            rows = _shaped(self.tables.get(name), SCHEMAS[name])
            self._shaped_tables[name] = self.without_groups(rows) if name in ("inventory", "production") else rows
        return self._shaped_tables[name]

    @cached_property
    def alternatives(self) -> pl.DataFrame:
        """Each made-up `product` that stands for a group of alternatives, with each `component` that it may be."""
        picking = self.input("machines").filter("picking")
        return self.input("inputs").join(picking, on="machine", how="semi").select("product", "component", "quantity")

    def without_groups(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The user sees only the real components."""
        groups = self.alternatives["product"].implode()
        return rows.filter(~pl.col("product").is_in(groups).fill_null(False))

    def input(self, name: str) -> pl.DataFrame:
        if name not in self._shaped_inputs:
            self._shaped_inputs[name] = _shaped(self.inputs.get(name), TABLES[name].empty().schema)
        return self._shaped_inputs[name]


def _shaped(frame: pl.DataFrame | None, schema: Mapping[str, Any]) -> pl.DataFrame:
    """Exactly the declared columns, also for a run that was published before one of them existed."""
    if frame is None or frame.is_empty():
        return pl.DataFrame(schema=schema)
    absent = [pl.lit(None, dtype).alias(name) for name, dtype in schema.items() if name not in frame.columns]
    return frame.with_columns(absent).select(pl.col(name).cast(dtype) for name, dtype in schema.items())


def market_sites(view: RunView) -> pl.DataFrame:
    """(market, product, sites): the places that deliver the product there, or could."""
    held = pl.concat(
        [
            view.input("stocks").select("product", origin="node"),
            view.input("supplies").select("product", origin="supplier"),
        ]
    ).unique()
    lanes = view.input("lanes").select("origin", market="destination").unique()
    possible = lanes.join(view.input("markets"), on="market", how="semi").join(held, on="origin")
    actual = view.table("shipments").select("origin", market="destination", product="serves").drop_nulls()
    return pl.concat([possible, actual]).group_by("market", "product").agg(sites=_listed("origin"))


def capacity_places(view: RunView) -> pl.DataFrame:
    """(kind, entity, sites, products) of each machine, resource and fleet."""
    machines = view.input("machines").select("machine", "node")
    links = {
        "machine": machines.join(view.input("outputs"), on="machine", how="left"),
        "resource": view.input("resource_use").join(machines, on="machine"),
        "vehicle": view.input("fleet").join(view.input("vehicle_modes"), on="vehicle", how="left"),
    }
    return pl.concat(
        frame.group_by(entity=column)
        .agg(sites=_listed("node"), products=_listed("product"))
        .with_columns(kind=pl.lit("fleet" if column == "vehicle" else column))
        for column, frame in links.items()
    )


def _listed(column: str) -> pl.Expr:
    return pl.col(column).drop_nulls().unique().sort()
