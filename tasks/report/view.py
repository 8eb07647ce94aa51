"""A run as the report reads it, and the sites and products that each thing has to do with, for the filters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from ...schemas.declare import Table
from ...schemas.lake import RESULT_TABLES, holds_plan
from ...schemas.tables import TABLES
from ..naming import Names


@dataclass(frozen=True)
class RunView:
    """`run` is its row in `runs`, `tables` what it published, `inputs` its case. Any table may be absent."""

    run: Mapping[str, Any]
    tables: Mapping[str, pl.DataFrame]
    inputs: Mapping[str, pl.DataFrame]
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
    def lists_orders(self) -> bool:
        """False for a run that makes or moves goods, but was stored before `orders` existed."""
        if self.table("orders").height:
            return True
        to_sites = self.table("shipments").join(self.stocks, left_on="destination", right_on="node", how="semi")
        return to_sites.height + self.table("production").height == 0

    def table(self, name: str) -> pl.DataFrame:
        if name not in self._shaped_tables:
            self._shaped_tables[name] = _shaped(self.tables.get(name), RESULT_TABLES[name])
        return self._shaped_tables[name]

    def input(self, name: str) -> pl.DataFrame:
        if name not in self._shaped_inputs:
            self._shaped_inputs[name] = _shaped(self.inputs.get(name), TABLES[name])
        return self._shaped_inputs[name]


def _shaped(frame: pl.DataFrame | None, declared: Table) -> pl.DataFrame:
    """Exactly the declared columns, also for a run that was published before one of them existed."""
    schema = {column.name: column.dtype for column in declared.columns}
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
