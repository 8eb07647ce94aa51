"""The table `orders`: what to buy, make and move."""

import polars as pl

from ...schemas.lake import conform
from ...schemas.plan import Plan
from ..timescales import Timeline, in_force

_LOAD = ["lane", "product", "start"]
_OUTPUT = ["machine", "mode", "product"]
_SUPPLY = ["supplier", "product"]
_NEAR_A_BREAK = 1 - 1e-5
"""An order that misses a price break by the solver's tolerance reaches it."""

NOISE = 1e-9
"""A quantity below this share of those beside it is the solver's rounding."""


def orders(timeline: Timeline, plan: Plan) -> pl.DataFrame:
    both = pl.concat([_loads(timeline, plan["shipments"]), _batches(timeline, plan["production"])], how="diagonal")
    real = both.filter(pl.col("quantity") > NOISE * pl.max("quantity").over("product"))
    return conform("orders", real.with_columns(tidy(pl.col("quantity")), tidy(pl.col("cost"))))


def _batches(timeline: Timeline, production: pl.DataFrame) -> pl.DataFrame:
    case = timeline.case
    terms = case["outputs"].select(*_OUTPUT, "row", "unit_cost", "batch_cost", "valid_from", "valid_to")
    batches = in_force(production.join(case["machines"].select("machine", "node"), on="machine"), terms, _OUTPUT)
    firm = _firm(timeline, case["firm_batches"], "machines", _OUTPUT)
    return batches.join(firm, on=[*_OUTPUT, "start"], how="left").select(
        *_OUTPUT,
        "quantity",
        kind=pl.lit("work"),
        source="machine",
        destination="node",
        release_at="start",
        due_at="arrives_at",
        cost=pl.col("quantity") * pl.col("unit_cost") + pl.col("batch_cost"),
        firm=pl.col("firm").fill_null(False),
    )


def _loads(timeline: Timeline, shipments: pl.DataFrame) -> pl.DataFrame:
    """An order is what one lane loads of one product at one departure, in however many vehicle modes."""
    case = timeline.case
    kinds = case["nodes"].select("node", "kind")
    to_sites = shipments.join(kinds.filter(kind="site"), left_on="destination", right_on="node", how="semi")
    loads = (
        to_sites.rename({"dispatched_at": "start"})
        .group_by(_LOAD)
        .agg(pl.exclude("quantity", "mode").first(), pl.col("quantity").sort().sum())
        .join(kinds, left_on="origin", right_on="node")
    )
    for table, key in (("lanes", ["lane"]), ("lane_products", ["lane", "product"])):
        rates = case[table].select(*key, "row", "valid_from", "valid_to", **{f"{table}_cost": "unit_cost"})
        loads = in_force(loads, rates, key, keep=True)
    loads = loads.join(_purchase_costs(timeline, loads.filter(kind="supplier")), on=_LOAD, how="left")
    firm = _firm(timeline, case["firm_shipments"].rename({"departs_at": "start"}), "lanes", ["lane", "product"])
    freight = pl.col("quantity") * pl.sum_horizontal("lanes_cost", "lane_products_cost")
    return loads.join(firm, on=_LOAD, how="left").select(
        *("lane", "product", "quantity", "destination"),
        kind=pl.when(kind="supplier").then(pl.lit("purchase")).otherwise(pl.lit("transfer")),
        source="origin",
        release_at="released_at",
        due_at=pl.coalesce("arrives_until", "arrives_at"),
        departs_at="start",
        cost=freight + pl.col("paid").fill_null(0),
        firm=pl.col("firm").fill_null(False),
    )


def _purchase_costs(timeline: Timeline, loads: pl.DataFrame) -> pl.DataFrame:
    """What the supplier is `paid`, at the terms of the supply's periods in which the goods are loaded."""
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
    terms = case["supplies"].select(*_SUPPLY, "row", "unit_cost", "order_cost", "valid_from", "valid_to")
    parts = in_force(parts.join(timeline.periods, on=["scale", "period"]), terms, _SUPPLY)
    goods = pl.col("share") * pl.col("quantity") * pl.coalesce("break_cost", "unit_cost")
    ordering = pl.col("order_cost") * (
        pl.col("start") <= pl.col("departs_at")
    )  # once, in the first of a pipe's periods
    return parts.group_by("lane", "product", start="dispatched_at").agg(paid=(goods + ordering).sort().sum())


def _firm(timeline: Timeline, rows: pl.DataFrame, holders: str, key: list[str]) -> pl.DataFrame:
    """The `start` of each period for which there is a firm row. `key` begins with the lane or machine."""
    scales = timeline.case[holders].select(key[0], "scale").unique()
    located = timeline.locate(rows.select(*key, at="start").join(scales, on=key[0]), "at")
    return located.join(timeline.periods, on=["scale", "period"]).select(*key, "start", firm=True).unique()


def tidy(number: pl.Expr) -> pl.Expr:
    """0.16 for 0.1599999999999998. Ten digits are kept, and at least three decimals."""
    size = number.abs()
    return pl.when(size < 1e7).then(number.round_sig_figs(10)).otherwise(number.round(3))
