"""The stocks in the order of their recipes, with all that reaches them."""

import math

import numpy as np
import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ...timescales import Timeline
from ..algebra import CONSTANT
from ..batches import BATCH, OUTPUT, by_products_of
from ..families.shelf_life import with_last_periods
from ..inflow import list_inflow, lumps
from ..movement import withdrawn
from ..open_orders import without_receipts
from .periods import numbered, with_period_counts
from .records import BUCKET, Records, blank
from .sources import PLACE, Sources

IS_FIXED = pl.col("variable") == CONSTANT
"""Of inflow: no order of the plan brings it."""


def list_uses(timeline: Timeline, sources: Sources) -> pl.DataFrame:
    """What a unit of each source takes from a stock: a recipe's components, or a transfer's own product."""
    parts = sources.with_rows(timeline.case["inputs"], "component").filter(pl.col("quantity") > 0)
    moved = sources.shipments.select("source", "product", source_scale="scale", node="origin", quantity=1.0)
    parts = parts.select("source", "source_scale", "node", "quantity", product="component")
    return pl.concat([parts, moved.join(timeline.case["stocks"], on=PLACE, how="semi")], how="diagonal")


def in_recipe_order(
    timeline: Timeline, sources: Sources, uses: pl.DataFrame, kits: pl.DataFrame | None
) -> tuple[pl.DataFrame, Sources]:
    """Numbers each `stock` before those that it is made from. Sources that would close a cycle are left out.

    A last stock, which has nothing, serves the markets that no lane reaches. The `kits` of these lines come first.
    """
    stocks = numbered(timeline.case["stocks"].select(*PLACE, "scale").unique().sort(PLACE), "name_order")
    number = stocks.select(*PLACE, "name_order")
    owners = sources.terms.select("source", *PLACE).join(number, on=PLACE).select("source", user="name_order")
    edges = uses.join(number, on=PLACE).join(owners, on="source")
    backward = edges.filter(_close_cycles(edges, owners, stocks.height))
    sources = sources.only(sources.terms.join(backward, on="source", how="anti", maintain_order="left"), "cycles")
    edges = edges.join(backward, on="source", how="anti")
    users, used = edges["user"].to_numpy(), edges["name_order"].to_numpy()
    depth = np.zeros(stocks.height, np.int64)
    while (depth[used] <= depth[users]).any():
        np.maximum.at(depth, used, depth[users] + 1)
    stocks = stocks.with_columns(depth=depth).sort("depth", "name_order")
    if kits is not None:
        first = kits.unique("kit", maintain_order=True).select("scale", depth=0)
        stocks = pl.concat([first, stocks.with_columns(pl.col("depth") + 1)], how="diagonal_relaxed")
    nowhere = pl.DataFrame({"scale": list(timeline.scales)[:1], "depth": [0][: len(timeline.scales)]})
    stocks = pl.concat([stocks, nowhere], how="diagonal_relaxed")
    return numbered(with_period_counts(timeline, stocks, extra=1), "stock"), sources


def _close_cycles(edges: pl.DataFrame, owners: pl.DataFrame, count: int) -> Records:
    """Within a cycle, goods may only move away from where they enter it."""
    users, used = edges["user"].to_numpy(), edges["name_order"].to_numpy()
    if not len(users):
        return np.zeros(0, bool)
    _, cycle = connected_components(
        coo_array((np.ones(len(users)), (used, users)), (count, count)), connection="strong"
    )
    inside = cycle[users] == cycle[used]
    if not inside.any():
        return inside
    entries = owners.join(edges.filter(inside), on="source", how="anti")["user"].to_numpy()
    steps = coo_array((np.ones(inside.sum()), (used[inside], users[inside])), (count, count))
    distance = dijkstra(steps, indices=entries, min_only=True, unweighted=True) if len(entries) else np.zeros(count)
    return inside & ~(distance[used] < distance[users])


def list_arrivals(timeline: Timeline, sources: Sources, periods: pl.DataFrame, stocks: pl.DataFrame) -> pl.DataFrame:
    """All inflow, by `stock` and `period`. The `variable` of an order is its row of the options.

    Goods can leave from `usable_from` to `last_period`. Each by-product has the negative `coefficient` of a use.
    """
    terms = sources.terms.select("source", "machine", "mode", *PLACE, "scale", coefficient="yield_rate")
    options = numbered(sources.options, "variable").join(terms, on="source")
    goods = [lumps(options, pl.col("at_once"), node="node", product="product")]
    if timeline.case["by_products"].height:
        calendars = timeline.case["machines"].select("machine", "calendar", "flow")
        batches = options.join(calendars, on="machine").with_columns(lead_time=pl.lit(None, pl.String))
        batches = batches.select(*BATCH, *{*batches.columns} - {*OUTPUT, "period", "coefficient"})
        others = by_products_of(timeline, batches).with_columns(coefficient=-pl.col("quantity"))
        goods.append(lumps(others, pl.col("at_once"), node="node", product="by_product"))
    on_their_dates = without_receipts(timeline, sources.dates.filter(kind="receipt"))
    inflow = with_last_periods(timeline, list_inflow(on_their_dates, periods, [], goods), periods)
    inflow = inflow.join(stocks.select(*PLACE, "stock", "first"), on=PLACE)
    usable_from = pl.col("usable_from").clip(0)
    return inflow.select(
        *("stock", "first", "variable", "coefficient", "period", "last_period"),
        usable_from,
        never_leaves=(usable_from > pl.col("last_period")).fill_null(False),
    )


def as_buckets(timeline: Timeline, periods: pl.DataFrame, stocks: pl.DataFrame, arrivals: pl.DataFrame) -> Records:
    """`periods` have their `place`."""
    count = int((stocks["periods"] + 1).sum())
    buckets = blank(BUCKET, count)
    buckets["ceiling"] = math.inf
    place = periods["place"].to_numpy()
    counts = (pl.col("safety_penalty_per_day") > 0) | (timeline.case.settings.objective == "service")
    fields = periods.select(
        "days",
        "expiry_cost",
        ceiling="capacity",
        holding=pl.col("holding_cost_per_day") * pl.col("days"),
        safety=pl.col("safety_stock") * counts,
        safety_until=pl.col("safety_until") * counts,
        safety_penalty=pl.col("safety_penalty_per_day") * pl.col("days"),
    )
    for column in fields:
        buckets[column.name][place] = column.to_numpy()
    to_end = pl.col("holding").cum_sum(reverse=True).over("stock")
    buckets["holding_to_end"][place] = fields.with_columns(periods["stock"]).select(to_end).to_series().to_numpy()
    buckets["receipts"] = summed(arrivals.filter(IS_FIXED, ~pl.col("never_leaves")), "usable_from", count)
    withdrawals = timeline.case["withdrawals"].join(stocks.select(*PLACE, "scale", "first"), on=PLACE)
    if withdrawals.height:
        buckets["withdrawn"] = summed(withdrawn(timeline, withdrawals), "period", count)
    return buckets


def summed(terms: pl.DataFrame, period: str, count: int) -> Records:
    """The `coefficient`s by bucket, in an order that no join can disturb."""
    terms = terms.select("coefficient", place=pl.col("first") + pl.col(period)).sort("coefficient")
    return np.bincount(terms["place"].to_numpy(), terms["coefficient"].to_numpy(), count).astype(float)
