"""What moves and what is made: the network's flows, and the bars of the two Gantt charts."""

import polars as pl

from .packing import LIMITS, NOISE, Budget, Json, pack
from .view import RunView, capacity_places


def network(view: RunView, budget: Budget) -> Json:
    parts = {"flows": _flows, "machines": _machines, "trips": _trips}
    return {name: [] if view.short_form else part(view, budget) for name, part in parts.items()}


def _lanes(view: RunView) -> pl.DataFrame:
    return view.input("lanes").select("lane", "origin", "destination", "kind").unique("lane")


def _flows(view: RunView, budget: Budget) -> Json:
    """Products that do not fit count as one flow of their lane, without a product, so that its total stays right."""
    totals = (
        view.table("shipments")
        .filter(pl.col("quantity") > NOISE)
        .group_by("lane", "origin", "destination", "product")
        .agg(pl.col("quantity").sum(), departures=pl.col("departs_at").n_unique())
        .join(_lanes(view).select("lane", "kind"), on="lane", how="left")
        .sort(-pl.col("quantity"), "lane", "product")
    )
    largest = budget.head(totals, LIMITS.rows, "network", "flows by product: the largest", "shipments")
    others = totals.slice(len(largest)).group_by("lane", "origin", "destination", "kind", maintain_order=True)
    return pack(pl.concat([largest, others.agg(pl.sum("quantity"))], how="diagonal"))


def _machines(view: RunView, budget: Budget) -> Json:
    """A bar for each phase, and for each batch in a run. Machines with the most setups come first."""
    phases = view.table("schedule")
    batches = view.table("production").filter(pl.col("quantity") > NOISE).with_columns(phase=pl.lit("batch"))
    bars = pl.concat([phases, batches.sort("product")], how="diagonal")
    activity = bars.group_by("machine").agg(setups=(pl.col("phase") == "setup").sum(), made=pl.col("quantity").sum())
    places = capacity_places(view).filter(kind="machine").select("sites", "products", machine="entity")
    heads = places.join(activity, on="machine", how="full", coalesce=True).sort(
        -pl.col("setups").cast(pl.Int64), -pl.col("made"), "machine", nulls_last=True
    )
    return pack(budget.series(heads, bars, ["machine"], "machines", "machines: the busiest", "schedule and production"))


def _trips(view: RunView, budget: Budget) -> Json:
    """A bar for each product on board of each trip, or one for an empty trip."""
    loads = (
        view.table("shipments")
        .filter(pl.col("quantity") > NOISE)
        .group_by("lane", "mode", "product", start="dispatched_at")
        .agg(pl.col("quantity").sum(), loaded_at=pl.col("departs_at").min())
    )
    moves = view.table("trips").filter(pl.col("count") > 0).rename({"departs_at": "start"})
    bars = moves.join(loads, on=["lane", "mode", "start"], how="left").sort("mode", "product")
    heads = (
        moves.group_by("lane", "vehicle")
        .agg(trips=pl.col("count").sum())
        .join(_lanes(view).drop("kind"), on="lane", how="left")
        .sort(-pl.col("trips"), "lane")
    )
    return pack(budget.series(heads, bars.drop("vehicle"), ["lane"], "trips", "vehicle lanes: the busiest", "trips"))
