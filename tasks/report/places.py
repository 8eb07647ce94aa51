"""The sites and products that a thing has to do with, for the page's filters."""

import polars as pl

from .view import RunView


def _listed(column: str) -> pl.Expr:
    return pl.col(column).drop_nulls().unique().sort()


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
