"""A plan's goods as numbered steps: what each brings to a stock or a market, and what it takes from a stock."""

from dataclasses import dataclass
from datetime import datetime

import polars as pl

from ...schemas.case import Case
from ...schemas.declare import INSTANT, in_force_at
from ...schemas.plan import Plan
from ..model.batches import OUTPUT, by_products_of
from ..timescales import Timeline

PLACE = ["node", "product"]


@dataclass(frozen=True)
class Goods:
    """Row n of `steps` has the `kind`, `entity`, `product`, `at` and `quantity` of step n.

    A step's `start` is that of its period, and a receipt's `input_row` is its row.

    Arrivals and uses have a `step`, a place and a `quantity`. They happen at `at`, or evenly from then to `until`.
    Of arrivals at one instant, those with the lower `turn` come first. It is 1 for those that took no time.
    """

    steps: pl.DataFrame
    deliveries: pl.DataFrame
    arrivals: pl.DataFrame
    uses: pl.DataFrame
    purchases: pl.DataFrame
    """The uses that load at a supplier, each with the step that is its `source`."""


def list_goods(case: Case, plan: Plan, by_products: pl.DataFrame | None = None) -> Goods:
    """`case` is a timeline's, with scrap and phantoms in its recipes."""
    start = case.settings.start
    deliveries, shipments, batches, receipts, opening = _numbered(
        plan["sales"].filter(pl.col("delivered") > 0),
        plan["shipments"],
        _batches(case, plan),
        case["receipts"].filter(pl.col("arrives_at") <= case.settings.end),
        _opening(case),
    )
    made = batches.with_columns(pl.col("quantity") * pl.col("yield_rate"))
    given = made["quantity"]
    if by_products is not None and by_products.height:
        others = batches.drop("quantity", "arrives_at").join(by_products, [*OUTPUT, "start"])
        made = pl.concat([made, others.with_columns(product="by_product").select(made.columns)])
        # A batch's components are shared among all that it gives, so that what is lost in making is traced too.
        given = made.group_by("step").agg(pl.sum("quantity")).sort("step")["quantity"]
    loads = shipments.select("step", "product", "quantity", node="origin", at="departs_at", until="departs_until")
    bought = pl.col("node").is_in(case["nodes"].filter(kind="supplier")["node"].implode())
    steps = [
        _steps(deliveries, "delivery", "market", at="start", quantity="delivered"),
        _steps(shipments, "shipment", "lane", at="departs_at").with_columns(start=shipments["dispatched_at"]),
        _steps(batches.with_columns(quantity=given), "batch", "machine", at="start"),
        _steps(receipts, "receipt", "reference", at="arrives_at").with_columns(input_row=receipts["row"]),
        _steps(opening, "opening_stock", "entity", at=pl.lit(start, INSTANT)),
    ]
    purchases = loads.filter(bought).with_columns(source=pl.int_range(pl.len(), dtype=pl.Int64) + sum(map(len, steps)))
    steps.append(_steps(purchases, "purchase", "node", at="at"))
    uses = [loads.filter(~bought), _components(batches, case["inputs"]), *_other_uses(case, plan)]
    arrivals = _arrivals(shipments, made, receipts, opening, start)
    return Goods(pl.concat(steps, rechunk=True), deliveries, arrivals, pl.concat(uses, how="diagonal"), purchases)


def list_by_products(timeline: Timeline, plan: Plan) -> pl.DataFrame | None:
    """By batch, the `quantity` of each `by_product` and when it arrives."""
    if timeline.case["by_products"].is_empty():
        return None
    machines = timeline.case["machines"].select("machine", "flow", "scale", "calendar")
    batches = plan["production"].rename({"quantity": "size"}).join(machines, "machine")
    given = by_products_of(timeline, batches.with_columns(lead_time=None, at_once=False))
    return given.select(*OUTPUT, "start", "by_product", "arrives_at", quantity=pl.col("size") * pl.col("quantity"))


def _batches(case: Case, plan: Plan) -> pl.DataFrame:
    outputs = case["outputs"].join(case["machines"].select("machine", "node", "flow"), "machine")
    outputs = outputs.select(
        *(*OUTPUT, "node", "yield_rate", "valid_from", "valid_to"),
        draws_evenly=pl.col("flow") == "continuous",
        gives_evenly=(pl.col("flow") == "continuous") & (pl.col("batch_time") == "0m"),
    )
    batches = plan["production"].join(outputs, OUTPUT, maintain_order="left").filter(in_force_at(pl.col("start")))
    return batches.drop("valid_from", "valid_to")


def _opening(case: Case) -> pl.DataFrame:
    """In the order of issue: lots as they expire, and then `initial`."""
    lots = case["stock_lots"].sort("expires_at", "row")
    initial = case["stocks"].filter(in_force_at(case.settings.start))
    parts = [
        lots.select(*PLACE, "quantity", entity=pl.coalesce("reference", "node")),
        initial.select(*PLACE, quantity="initial", entity="node"),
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


def _steps(
    rows: pl.DataFrame, kind: str, entity: str, *, at: str | pl.Expr, quantity: str = "quantity"
) -> pl.DataFrame:
    steps = rows.select("product", kind=pl.lit(kind), entity=entity, at=at, quantity=quantity)
    return steps.with_columns(start="at", input_row=pl.lit(None, pl.Int64))


def _arrivals(
    shipments: pl.DataFrame, batches: pl.DataFrame, receipts: pl.DataFrame, opening: pl.DataFrame, start: datetime
) -> pl.DataFrame:
    what = ["step", "product", "quantity"]
    timing = {"at": "arrives_at", "until": "arrives_until", "serves": "serves"}
    immediate = pl.col("arrives_at") == pl.min_horizontal("dispatched_at", "released_at")
    at_once = pl.col("arrives_at") == pl.col("start")
    even = pl.when("gives_evenly")
    made = {"at": even.then("start").otherwise("arrives_at"), "until": even.then("end")}
    return pl.concat(
        [
            opening.select(*what, "node", at=pl.lit(start, INSTANT), turn=pl.lit(-1, pl.Int8)),
            receipts.select(*what, "node", **timing, turn=pl.lit(0, pl.Int8)),
            shipments.select(*what, node="destination", **timing, turn=immediate.cast(pl.Int8)),
            batches.select(*what, "node", **made, turn=at_once.cast(pl.Int8)),
        ],
        how="diagonal",
    )


def _components(batches: pl.DataFrame, inputs: pl.DataFrame) -> pl.DataFrame:
    recipes = inputs.filter(pl.col("quantity") > 0)
    recipes = recipes.select(*OUTPUT, "component", "valid_from", "valid_to", per_unit="quantity")
    return (
        batches.lazy()
        .join(recipes.lazy(), OUTPUT)
        .filter(in_force_at(pl.col("start")))
        .select(
            "step",
            "node",
            product="component",
            quantity=pl.col("quantity") * pl.col("per_unit"),
            at="start",
            until=pl.when("draws_evenly").then("end"),
        )
        .collect()
    )


def _other_uses(case: Case, plan: Plan) -> list[pl.DataFrame]:
    """These take their turn at a stock, but are no step of this plan."""
    withdrawn = case["withdrawals"].select(*PLACE, "quantity", at="departs_at", until="departs_until")
    expired = plan["inventory"].filter(pl.col("expired") > 0)
    return [
        withdrawn.filter(pl.coalesce("until", "at") >= case.settings.start),
        expired.select(*PLACE, quantity="expired", at=pl.col("end") - pl.duration(microseconds=1)),
    ]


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
