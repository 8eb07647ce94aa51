"""Warnings of cases that can be planned, but probably not as they were meant."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.declare import HAS_DATES, in_force_at
from ..ingest.findings import Rule, flagged, where
from .network import carried, reachable


def _dead_ends(case: Case) -> Iterator[Finding]:
    loads = carried(case)
    reached = reachable(case, loads).rename({"node": "market"})
    stand_ins = case["substitutes"].join(reached, left_on=["market", "substitute"], right_on=["market", "product"])
    key = ["market", "product"]
    cut_off = case["markets"].join(reached, on=key, how="anti").join(stand_ins, on=key, how="anti")
    reason = "nothing can bring {product!r} there: no lanes lead to it from a supply, a machine or an opening stock"
    yield from flagged(case, "markets", cut_off.unique(key, keep="first"), "market", reason)
    empty = case["lanes"].filter(pl.col("kind") != "vehicle").join(loads, on="lane", how="anti")
    reason = "carries nothing: {origin!r} has no product that the lane allows and {destination!r} takes"
    yield from flagged(case, "lanes", empty.unique("lane", keep="first"), "lane", reason)
    listed = case["lane_products"].join(loads, on=["lane", "product"], how="anti").join(empty, on="lane", how="anti")
    reason = "cannot go on lane {lane!r}: its origin must have it, its destination take it, and its vehicle hold it"
    yield from flagged(case, "lane_products", listed, "product", reason)


def _free_shortage(case: Case) -> Iterator[Finding]:
    settings = case.settings
    if settings.objective != "cost" or settings.floors.keys() & {"fill_rate", "revenue", "profit"}:
        return
    # An order that is billed on delivery cannot be turned away, so waiting has its cost.
    pays_to_wait = pl.col("backorders") & (pl.col("billing") == "delivery") & (pl.col("backorder_cost_per_day") > 0)
    free = ~pl.col("must_serve") & (pl.col("lost_sale_cost") == 0) & ~pays_to_wait & (pl.col("price") >= 0)
    reason = (
        "under objective = cost, unmet demand for {product!r} at {market!r} is free; set lost_sale_cost or must_serve"
    )
    yield from where(case, "markets", free, "lost_sale_cost", reason)


def _stranded_vehicles(case: Case) -> Iterator[Finding]:
    sites = case["nodes"].filter(kind="site")["node"].implode()
    lanes = case["lanes"].filter(
        pl.col("kind") == "vehicle", pl.all_horizontal(pl.col("origin", "destination").is_in(sites))
    )
    if lanes.is_empty():
        return
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    lanes = lanes.unique("lane", keep="first")
    stops = pl.concat(lanes.select("vehicle", node=end) for end in ("origin", "destination"))
    origins, destinations = stops.select(pl.struct(pl.all()).rank("dense")).to_numpy().reshape(2, -1)
    graph = coo_array((np.ones(lanes.height), (origins, destinations)), shape=(stops.height + 1,) * 2)
    _, circuit = connected_components(graph, connection="strong")
    reason = "vehicle {vehicle!r} has no way back from {destination!r} to {origin!r}, so it stays there"
    yield from flagged(case, "lanes", lanes.filter(circuit[origins] != circuit[destinations]), "lane", reason)


def _missing_parts(case: Case) -> Iterator[Finding]:
    present = pl.concat(
        case[table].filter(pl.col("count") > 0).select("vehicle") for table in ("fleet", "vehicle_arrivals")
    )
    absent = case["fleet"].join(present, on="vehicle", how="anti").unique("vehicle", keep="first")
    yield from flagged(case, "fleet", absent, "count", "there is no vehicle {vehicle!r} at any site or on the road")
    idle = case["machines"].join(case["outputs"], on="machine", how="anti")
    yield from flagged(case, "machines", idle, "machine", "has no row in outputs, so it makes nothing")
    docks = case["nodes"].filter("cross_dock", kind="site").join(case["fleet"], on="node", how="anti")
    yield from flagged(case, "nodes", docks, "cross_dock", "{node!r} has no row in fleet, so no goods can wait there")
    if case["markets"].height and case["demand"].is_empty() and not case["markets"]["opening_backlog"].sum():
        yield Finding("demand", None, None, None, "is missing or empty, so nothing can be sold")


def _recipe_gaps(case: Case) -> Iterator[Finding]:
    key = ["machine", "mode", "product"]
    recipes = case["inputs"].select(*key, "valid_from", "valid_to")
    dated = recipes.filter(HAS_DATES)
    if dated.is_empty():
        return
    outputs = case["outputs"].join(dated, on=key, how="semi")
    # A gap begins where an output's row does, or where one of its recipe's ends.
    starts = pl.concat([outputs.select(*key, time="valid_from"), dated.select(*key, time="valid_to").drop_nulls()])
    starts = starts.with_columns(time=pl.max_horizontal("time", pl.lit(case.settings.start)))
    in_force = in_force_at(pl.col("time"))
    gaps = starts.join(starts.join(recipes, on=key).filter(in_force), on=[*key, "time"], how="anti")
    rows = outputs.join(gaps, on=key).filter(in_force, pl.col("time") < case.settings.end).sort("time")
    reason = "is not made from {time}, as long as none of its rows in inputs is in force"
    yield from flagged(case, "outputs", rows.unique("row", keep="first"), "product", reason)


def _stock_levels(case: Case) -> Iterator[Finding]:
    for column in ("final_min", "safety_stock", "target_stock"):
        yield from where(case, "stocks", pl.col(column) > pl.col("capacity"), column, "is above capacity, {capacity}")


def _no_shelf_life(case: Case) -> Iterator[Finding]:
    reason = "lets goods expire as they arrive; leave it empty for goods that keep"
    return where(case, "stocks", pl.col("shelf_life") == "0m", "shelf_life", reason)


def _hidden_lead_times(case: Case) -> Iterator[Finding]:
    stocks = case["stocks"].filter("same_period_use")
    if stocks.is_empty():
        return
    takes_time = pl.col("lead_time") != "0m"
    loads = carried(case).with_columns(node="destination", supplier="origin")
    machines = case["machines"].filter(flow="discrete").select("machine", "node")
    delayed = {
        "lanes": loads.join(case["lanes"].filter(takes_time), on="lane"),
        "supplies": loads.join(case["supplies"].filter(takes_time), on=["supplier", "product"]),
        "outputs": case["outputs"].filter(takes_time).join(machines, on="machine"),
        "by_products": case["by_products"].filter(takes_time).join(machines, on="machine"),
    }
    delayed["by_products"] = delayed["by_products"].with_columns(product="by_product")
    inflows = pl.concat(
        rows.select("node", "product", "lead_time", table=pl.lit(name)) for name, rows in delayed.items()
    )
    rows = stocks.join(inflows, on=["node", "product"]).sort("table", "lead_time").unique("row", keep="first")
    reason = (
        "hides up to one period of the lead time of {lead_time} in {table}, so goods can leave before they arrive; "
        "use_on_arrival hides nothing"
    )
    yield from flagged(case, "stocks", rows, "same_period_use", reason)


def _price_limits(case: Case) -> Iterator[Finding]:
    crossed = (pl.col("curve") == "linear") & (pl.col("price_min") > pl.col("price_max"))
    yield from where(case, "markets", crossed, "price_min", "is above price_max, {price_max}, which wins")


LIKELY_MISTAKES: tuple[Rule, ...] = (
    _dead_ends,
    _free_shortage,
    _stranded_vehicles,
    _missing_parts,
    _recipe_gaps,
    _stock_levels,
    _no_shelf_life,
    _hidden_lead_times,
    _price_limits,
)
