"""Matches what leaves each stock with what came into it, first in, first out.

Each row is one link, not one path, so the table grows in step with the plan and a cyclic recipe is no special case.
"""

from datetime import datetime

import polars as pl

from ...schemas.case import Case
from ...schemas.declare import INSTANT
from ...schemas.plan import Plan
from ..model.batches import OUTPUT, by_products_of
from ..timescales import Timeline
from .frames import declared

_PLACE = ["node", "product"]
_DUST = 1e-7
"""A link that is this share of its use or less comes from the solver's tolerance."""


def peg(case: Case, plan: Plan, by_products: pl.DataFrame | None = None) -> pl.DataFrame:
    """The `pegging` table. `case` is a timeline's, with scrap and phantoms in its recipes."""
    sales = plan["sales"].rename({"market": "node"})
    deliveries, shipments, batches, receipts, opening = _numbered(
        sales.filter(pl.col("delivered") > 0),
        plan["shipments"],
        _batches(case, plan),
        case["receipts"].filter(pl.col("arrives_at") <= case.settings.end),
        _opening(case),
    )
    goods = batches.with_columns(pl.col("quantity") * pl.col("yield_rate"))
    if by_products is not None:
        given = batches.drop("quantity", "arrives_at").join(by_products, [*OUTPUT, "start"])
        goods = pl.concat([goods, given.with_columns(product="by_product").select(goods.columns)])
    # A batch's components are shared among all that it gives, so that what is lost in making is traced too.
    batches = batches.join(goods.group_by("step").agg(given=pl.sum("quantity")), "step", maintain_order="left")
    stocks = plan["inventory"].select(*_PLACE, "start", "end")
    arrivals = _arrivals(shipments, goods, receipts, opening, case.settings.start)
    loads = _loads(shipments)
    # These take their turn at a stock, but are no step of this plan, so they get no link.
    withdrawn = case["withdrawals"].select(*_PLACE, "quantity", at="departs_at", until="departs_until")
    withdrawn = withdrawn.filter(pl.coalesce("until", "at") >= case.settings.start)
    expired = plan["inventory"].filter(pl.col("expired") > 0)
    expired = expired.select(*_PLACE, quantity="expired", at=pl.col("end") - pl.duration(microseconds=1))
    uses = pl.concat([loads, _components(batches, case["inputs"]), withdrawn, expired], how="diagonal")
    links = pl.concat(
        [
            _into_markets(arrivals, sales, deliveries, case.settings.end),
            _through_stocks(arrivals, uses, stocks),
            _from_suppliers(
                loads, case["nodes"], first=sum(map(len, (deliveries, shipments, batches, receipts, opening)))
            ),
        ],
        how="diagonal_relaxed",
    )
    return declared("pegging", links.sort("use", "product", "source_at", "source"))


def list_by_products(timeline: Timeline, plan: Plan) -> pl.DataFrame:
    """By batch, the `quantity` of each `by_product` and when it arrives."""
    machines = timeline.case["machines"].select("machine", "flow", "scale", "calendar")
    batches = plan["production"].rename({"quantity": "size"}).join(machines, "machine")
    given = by_products_of(timeline, batches.with_columns(lead_time=None, at_once=False))
    return given.select(*OUTPUT, "start", "by_product", "arrives_at", quantity=pl.col("size") * pl.col("quantity"))


def _batches(case: Case, plan: Plan) -> pl.DataFrame:
    outputs = case["outputs"].select(*OUTPUT, "yield_rate", "batch_time", "valid_from", "valid_to")
    batches = plan["production"].join(outputs, OUTPUT, maintain_order="left").filter(_in_force(pl.col("start")))
    machines = case["machines"].select("machine", "node", "flow")
    return batches.drop("valid_from", "valid_to").join(machines, "machine", maintain_order="left")


def _opening(case: Case) -> pl.DataFrame:
    """In the order of issue: lots as they expire, and then `initial`."""
    lots = case["stock_lots"].sort("expires_at", "row")
    initial = case["stocks"].filter(_in_force(case.settings.start))
    parts = [
        lots.select(*_PLACE, "quantity", entity=pl.coalesce("reference", "node")),
        initial.select(*_PLACE, quantity="initial", entity="node"),
    ]
    return pl.concat(parts).filter(pl.col("quantity") > 0)


def _numbered(*frames: pl.DataFrame) -> list[pl.DataFrame]:
    """Gives each row of all frames its own `step`."""
    numbered = []
    first = 0
    for frame in frames:
        numbered.append(frame.with_columns(step=pl.int_range(first, first + len(frame), dtype=pl.Int64)))
        first += len(frame)
    return numbered


def _in_force(moment: pl.Expr | datetime) -> pl.Expr:
    return (pl.col("valid_from") <= moment).fill_null(True) & (pl.col("valid_to") > moment).fill_null(True)


def _arrivals(
    shipments: pl.DataFrame, batches: pl.DataFrame, receipts: pl.DataFrame, opening: pl.DataFrame, start: datetime
) -> pl.DataFrame:
    """All that comes into a stock or a market: at `at`, or evenly from then to `until`."""

    def of(frame: pl.DataFrame, kind: str, entity: str, **columns: str | pl.Expr) -> pl.DataFrame:
        shared = {"node": "node", "quantity": "quantity"} | columns
        return frame.select("product", source="step", source_kind=pl.lit(kind), source_entity=entity, **shared)

    timing = {"at": "arrives_at", "until": "arrives_until", "serves": "serves"}
    even = (pl.col("flow") == "continuous") & (pl.col("batch_time") == "0m")
    # With no lead time, goods arrive just after everything else that comes at the same instant.
    immediate = pl.col("arrives_at") == pl.min_horizontal("dispatched_at", "released_at")
    at_once = pl.col("arrives_at") == pl.col("start")
    made = {"at": pl.when(even).then("start").otherwise("arrives_at"), "until": pl.when(even).then("end")}
    return pl.concat(
        [
            of(opening, "opening_stock", "entity", at=pl.lit(start, INSTANT)).with_columns(turn=-1),
            of(receipts, "receipt", "reference", **timing).with_columns(turn=0),
            of(shipments, "shipment", "lane", node="destination", turn=immediate.cast(pl.Int32), **timing),
            of(batches, "batch", "machine", turn=at_once.cast(pl.Int32), **made),
        ],
        how="diagonal_relaxed",
    )


def _use(kind: str, entity: str, at: str, quantity: str = "quantity") -> dict[str, pl.Expr]:
    columns = {"use": "step", "use_entity": entity, "use_product": "product", "use_at": at, "use_quantity": quantity}
    return {name: pl.col(column) for name, column in columns.items()} | {"use_kind": pl.lit(kind)}


def _loads(shipments: pl.DataFrame) -> pl.DataFrame:
    use = _use("shipment", "lane", "departs_at")
    return shipments.select(
        **use, node="origin", product="product", quantity="quantity", at="departs_at", until="departs_until"
    )


def _components(batches: pl.DataFrame, inputs: pl.DataFrame) -> pl.DataFrame:
    recipes = inputs.rename({"quantity": "per_unit"})
    return (
        batches.join(recipes, ["machine", "mode", "product"])
        .filter(_in_force(pl.col("start")), pl.col("per_unit") > 0)
        .select(
            **_use("batch", "machine", "start", "given"),
            node="node",
            product="component",
            quantity=pl.col("quantity") * pl.col("per_unit"),
            at="start",
            until=pl.when(pl.col("flow") == "continuous").then("end"),
        )
    )


def by_period(flows: pl.DataFrame, periods: pl.DataFrame, place: list[str]) -> pl.DataFrame:
    """Cuts each even flow at the boundaries of its place's periods, and gives every piece its period's `start`.

    What comes before the horizon counts in the first period. Flows at other places are left out.
    """
    periods = periods.sort(*place, "start").with_row_index("period")
    starts = periods.select(*place, "start", "period").sort("start")
    pieces = flows.join(periods, place, "semi").with_columns(pl.col("until").fill_null(pl.col("at")))
    for moment, name in (("at", "first"), ("until", "last")):
        pieces = (
            pieces.with_columns(start=pl.max_horizontal(moment, pl.lit(starts["start"].min(), INSTANT)))
            .sort("start")
            .join_asof(starts.rename({"period": name}), on="start", by=place, check_sortedness=False)
        )
    length = pl.col("until") - pl.col("at")
    at = pl.when(pl.col("period") == pl.col("first")).then("at").otherwise("start")
    until = pl.max_horizontal(at, pl.min_horizontal("until", "end"))
    share = pl.when(pl.col("until") > pl.col("at")).then((until - at) / length).otherwise(1.0)
    return (
        pieces.drop("start")
        .with_columns(period=pl.int_ranges("first", pl.col("last") + 1, dtype=pl.UInt32))
        .explode("period")
        .join(periods.select("period", "start", "end"), "period")
        .with_columns(at=at, until=until, quantity=pl.col("quantity") * share)
        .filter(pl.col("quantity") > 0)
    )


def _through_stocks(arrivals: pl.DataFrame, uses: pl.DataFrame, stocks: pl.DataFrame) -> pl.DataFrame:
    """Lays both sides along the stock's running total. Each stretch between two marks has one source and one use."""
    running = pl.col("quantity").cum_sum().over(_PLACE)
    sources = by_period(arrivals, stocks, _PLACE).sort("until", "turn", "source").with_columns(mark=running)
    takers = by_period(uses, stocks, _PLACE).sort("at", "use").with_columns(mark=running, need="quantity")
    marks = pl.concat([side.select(*_PLACE, "mark") for side in (sources, takers)]).unique().sort("mark")
    stretches = marks.with_columns(quantity=pl.col("mark") - pl.col("mark").shift(fill_value=0).over(_PLACE))
    for side in (
        sources.select(*_PLACE, "mark", "^source.*$", source_at="until"),
        takers.select(*_PLACE, "mark", "need", "^use.*$"),
    ):
        stretches = stretches.join_asof(
            side.sort("mark"), on="mark", by=_PLACE, strategy="forward", check_sortedness=False
        )
    real = stretches.drop_nulls(["use", "source"]).filter(pl.col("quantity") > _DUST * pl.col("need"))
    return real.group_by("^use.*$", *_PLACE, "source", "source_kind", "source_entity").agg(
        pl.col("quantity").sum(), pl.col("source_at").max()
    )


def _into_markets(arrivals: pl.DataFrame, sales: pl.DataFrame, deliveries: pl.DataFrame, end: datetime) -> pl.DataFrame:
    """A market keeps nothing, so a period's deliveries are its arrivals, less the surplus."""
    place = ["node", "serves"]
    periods = sales.select("node", "start", "end", serves="product")
    served = arrivals.filter(pl.col("at") < end).with_columns(pl.col("serves").fill_null(pl.col("product")))
    taken = pl.col("delivered") / (pl.col("delivered") + pl.col("surplus"))
    uses = deliveries.select(
        "node", "start", serves="product", taken=taken, **_use("delivery", "node", "start", "delivered")
    )
    return (
        by_period(served, periods, place)
        .join(uses, [*place, "start"])
        .select("^use.*$", *_PLACE, "^source.*$", pl.col("quantity") * pl.col("taken"), source_at="until")
    )


def _from_suppliers(loads: pl.DataFrame, nodes: pl.DataFrame, first: int) -> pl.DataFrame:
    bought = loads.join(nodes.filter(kind="supplier"), "node", "semi", maintain_order="left")
    return bought.with_columns(
        source=pl.int_range(pl.len(), dtype=pl.Int64) + first,
        source_kind=pl.lit("purchase"),
        source_entity="node",
        source_at="at",
    )
