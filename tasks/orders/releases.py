"""The table `orders`: what to buy, make and move."""

import polars as pl

from ...schemas.case import Case
from ...schemas.declare import in_force_at
from ...schemas.lake import conform
from ...schemas.plan import Plan
from ..audit import as_planned, firm_table
from ..timescales import Timeline, in_force
from .single import single_orders

_LOAD = ["lane", "product", "start"]
_OUTPUT = ["machine", "mode", "product"]
_SUPPLY = ["supplier", "product"]
_TERMS = ["unit_cost", "order_cost", "min_order", "order_multiple", "max_order", "order_unit", "order_unit_size"]
_DATES = ["row", "valid_from", "valid_to"]
_NEAR_A_BREAK = 1 - 1e-5
"""An order that misses a price break by the solver's tolerance reaches it."""

NOISE = 1e-9
"""A quantity below this share of those beside it is the solver's rounding."""


def orders(timeline: Timeline, plan: Plan) -> pl.DataFrame:
    case = as_planned(timeline.case, plan)
    loads = single_orders(
        _loads(timeline, plan["shipments"]), _firm(timeline, case, "firm_shipments", "lanes", _LOAD[:2]), _LOAD
    )
    batches = single_orders(
        _batches(timeline, plan["production"]),
        _firm(timeline, case, "firm_batches", "machines", _OUTPUT),
        [*_OUTPUT, "start"],
    )
    both = pl.concat([loads, batches], how="diagonal").join(case["products"].select("product", "unit"), on="product")
    size = pl.when(pl.col("order_unit").is_not_null()).then("order_unit_size").fill_null(1.0)
    real = both.filter(pl.col("quantity") > NOISE * pl.max("quantity").over("product")).with_columns(
        tidy(pl.col("quantity")),
        tidy(pl.col("cost")),
        order_quantity=tidy(pl.col("quantity") / size),
        order_unit=pl.coalesce("order_unit", "unit"),
    )
    return conform("orders", real)


def _batches(timeline: Timeline, production: pl.DataFrame) -> pl.DataFrame:
    case = timeline.case
    names = {"batch_cost": "order_cost", "min_batch": "min_order", "batch_multiple": "order_multiple"}
    terms = case["outputs"].rename(names).select(*_OUTPUT, *_TERMS, *_DATES)
    machines = case["machines"].filter(~pl.col("picking"))
    machines = machines.select("machine", destination="node", source=pl.coalesce("label", "machine"))
    batches = in_force(production.join(machines, on="machine"), terms, _OUTPUT)
    batches = batches.join(_work_centres(case, batches), on=[*_OUTPUT, "start"], how="left")
    return batches.select(
        *(*_OUTPUT, "start", "quantity", "source", "destination", "work_centres", *_TERMS),
        kind=pl.lit("work"),
        release_at="start",
        due_at="arrives_at",
        other_multiple=0.0,
        whole=_is_whole(case),
    )


def _work_centres(case: Case, batches: pl.DataFrame) -> pl.DataFrame:
    uses = case["resource_use"].select(*_OUTPUT, "resource", "step", *_DATES)
    used = batches.select(*_OUTPUT, "start").join(uses, on=_OUTPUT).filter(in_force_at(pl.col("start")))
    names = pl.col("resource").unique(maintain_order=True).str.join(", ")
    return used.sort("step", "resource").group_by(*_OUTPUT, "start").agg(work_centres=names)


def _is_whole(case: Case) -> pl.Expr:
    return pl.col("product").is_in(case["products"].filter("whole_units")["product"].implode())


def _loads(timeline: Timeline, shipments: pl.DataFrame) -> pl.DataFrame:
    """What one lane loads of one product at one departure, in however many vehicle modes."""
    case = timeline.case
    nodes = case["nodes"].select("node", "kind", source=pl.coalesce("label", "node"))
    to_sites = shipments.join(nodes.filter(kind="site"), left_on="destination", right_on="node", how="semi")
    loads = (
        to_sites.rename({"dispatched_at": "start"})
        .group_by(_LOAD)
        .agg(pl.exclude("quantity", "mode").first(), pl.col("quantity").sort().sum())
        .join(nodes, left_on="origin", right_on="node")
    )
    lanes = case["lanes"].select("lane", *_DATES, freight="unit_cost")
    listed = case["lane_products"].select("lane", "product", *_DATES, pl.col(_TERMS).name.prefix("lane_"))
    loads = in_force(in_force(loads, lanes, ["lane"], keep=True), listed, ["lane", "product"], keep=True)
    loads = loads.join(_purchase_terms(timeline, loads.filter(kind="supplier")), on=_LOAD, how="left")
    counted = pl.col("departs_until").is_null()  # a pipe has no order rules of its own

    def of_lane(name: str) -> pl.Expr:
        return pl.when(counted).then(f"lane_{name}")

    by_supplier = pl.col("order_unit").is_not_null()
    return loads.select(
        *(*_LOAD, "quantity", "source", "destination"),
        kind=pl.when(kind="supplier").then(pl.lit("purchase")).otherwise(pl.lit("transfer")),
        release_at="released_at",
        due_at=pl.coalesce("arrives_until", "arrives_at"),
        departs_at="start",
        unit_cost=pl.sum_horizontal("freight", "lane_unit_cost", "unit_cost"),
        order_cost=pl.sum_horizontal("order_cost", of_lane("order_cost")),
        min_order=pl.max_horizontal("min_order", of_lane("min_order"), 0.0),
        max_order=pl.min_horizontal("max_order", of_lane("max_order"), float("inf")),
        order_multiple=pl.col("order_multiple").fill_null(0),
        other_multiple=of_lane("order_multiple").fill_null(0),
        whole=_is_whole(case) & counted,
        order_unit=pl.coalesce("order_unit", "lane_order_unit"),
        order_unit_size=pl.when(by_supplier).then("order_unit_size").otherwise("lane_order_unit_size"),
    )


def _purchase_terms(timeline: Timeline, loads: pl.DataFrame) -> pl.DataFrame:
    """Those of the supply's period in which the loading starts. A pipe pays the mean price of all its periods."""
    case = timeline.case
    loads = loads.select(
        "lane", "product", "quantity", "departs_at", "departs_until", supplier="origin", dispatched_at="start"
    ).join(case["supplies"].select(*_SUPPLY, "scale").unique(), on=_SUPPLY)
    breaks = case["price_breaks"].select(*_SUPPLY, "from_quantity", break_cost="unit_cost").sort("from_quantity")
    loads = loads.with_columns(from_quantity=pl.col("quantity") / _NEAR_A_BREAK).sort("from_quantity")
    loads = loads.join_asof(breaks, on="from_quantity", by=_SUPPLY, check_sortedness=False)
    at_once = timeline.locate(loads.filter(pl.col("departs_until").is_null()), "departs_at").with_columns(share=1.0)
    piped = timeline.spread(loads.drop_nulls("departs_until"), "departs_at", "departs_until")
    parts = pl.concat([at_once, piped], how="diagonal")
    terms = case["supplies"].select(*_SUPPLY, *_TERMS, *_DATES)
    parts = in_force(parts.join(timeline.periods, on=["scale", "period"]), terms, _SUPPLY)
    price = pl.col("share") * pl.coalesce("break_cost", "unit_cost")
    at_first = pl.col(_TERMS[1:]).filter(pl.col("start") <= pl.col("departs_at")).first()
    return (
        parts.group_by("lane", "product", "dispatched_at")
        .agg(at_first, unit_cost=price.sort().sum())
        .rename({"dispatched_at": "start"})
    )


def _firm(timeline: Timeline, case: Case, table: str, holders: str, key: list[str]) -> pl.DataFrame:
    """Each firm order with the `start` of its period. `key` begins with the lane or machine."""
    time = "start" if holders == "machines" else "departs_at"
    rows = firm_table(case, table).select(*key, "quantity", "reference", "may_wait", at=time)
    located = timeline.locate(rows.join(case[holders].select(key[0], "scale").unique(), on=key[0]), "at")
    return located.join(timeline.periods, on=["scale", "period"]).select(
        *key, "start", "quantity", "reference", "may_wait"
    )


def tidy(number: pl.Expr) -> pl.Expr:
    """0.16 for 0.1599999999999998. Ten digits are kept, and at least three decimals."""
    size = number.abs()
    return pl.when(size < 1e7).then(number.round_sig_figs(10)).otherwise(number.round(3))
