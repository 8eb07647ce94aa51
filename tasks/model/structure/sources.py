"""The ways to get each item: the batches and carriers' shipments of the model, grouped by their terms."""

from dataclasses import dataclass

import polars as pl

from ....schemas.declare import HAS_DATES, INSTANT
from ...timescales import Timeline
from ...timescales.mappings import NO_DELAY
from ..batches import CONTINUOUS, OUTPUT, in_recipe_cycles, list_batches, of_batches
from ..families.campaign import list_mode_periods, machines_with_campaigns
from ..families.firm import is_pick, planned
from ..open_orders import list_batch_dates, list_receipt_dates, list_transfer_dates
from .periods import numbered

PLACE = ["node", "product"]
ROUTE = ["machine", "mode", "lane", "product"]
"""A batch has a machine and a mode, and a shipment a lane."""

_TERMS = {
    **dict.fromkeys(("machine", "mode", "lane", "product", "node", "origin", "scale"), pl.String),
    **dict.fromkeys(("calendar", "lead_time"), pl.String),
    "spread_hours": pl.Boolean,
    **dict.fromkeys(("row", "product_row", "supply_row", "era", "steps_below"), pl.Int64),
    **dict.fromkeys(("yield_rate", "least", "multiple", "most", "order_cost", "rate", "rate_per_hour"), pl.Float64),
}
_OF_AN_OPTION = {
    "period": pl.Int64,
    "largest": pl.Float64,
    "at_once": pl.Boolean,
    **dict.fromkeys(("start", "arrives_at", "released_at"), INSTANT),
}
_SAME_TERMS = [*ROUTE, "row", "product_row", "supply_row", "era"]


@dataclass(frozen=True)
class Sources:
    """`terms` has a row for each `source`, whose `rate` is the machine's or the lane's cost per unit.

    `options` has one for each of its periods, with its `firm` quantity or null. `left_out` says what is not here.
    An option with a `date` is that row of `dates`, for an order whose size is given.
    """

    terms: pl.DataFrame
    options: pl.DataFrame
    dates: pl.DataFrame
    left_out: list[str]

    def only(self, kept: pl.DataFrame, reason: str) -> "Sources":
        if kept.height == self.terms.height:
            return self
        return Sources(kept, self.options.join(kept, on="source", how="semi"), self.dates, [*self.left_out, reason])

    @property
    def batches(self) -> pl.DataFrame:
        return self.terms.drop_nulls("machine")

    @property
    def shipments(self) -> pl.DataFrame:
        return self.terms.drop_nulls("lane")

    def with_rows(self, table: pl.DataFrame, *key: str) -> pl.DataFrame:
        """Each source of batches with its rows of `inputs`, `by_products` or `resource_use`."""
        batches = self.batches.select(
            "source",
            "node",
            *OUTPUT,
            "start",
            "calendar",
            "spread_hours",
            own_lead_time="lead_time",
            source_scale="scale",
        )
        return of_batches(batches, table, *key)


def list_sources(timeline: Timeline, shipments: pl.DataFrame, supplies: pl.DataFrame) -> Sources:
    """`shipments` are the model's options to sites, and `supplies` its periods of those."""
    batches, left_out = _batches(timeline)
    if (shipments["kind"] != "carrier").any():
        left_out.append("vehicles or pipes")
    carried = shipments.filter(kind="carrier").select(
        *("lane", "product", "origin", "scale", "row", "product_row", "supply_row", "order_cost"),
        *("period", "start", "arrives_at", "released_at", "steps_below"),
        most="max_order",
        node="destination",
        yield_rate=1.0,
        least="min_order",
        multiple="order_multiple",
        rate="unit_cost",
        largest=float("inf"),
        at_once=(pl.col("arrival_delay") == NO_DELAY) & ~pl.col("ordered_ahead"),
    )
    empty = pl.DataFrame(schema=_TERMS | _OF_AN_OPTION)
    options = pl.concat([empty, batches, carried], how="diagonal_relaxed")
    terms = options.group_by(_SAME_TERMS).agg(pl.first(*(_TERMS.keys() - _SAME_TERMS)), pl.min("start"))
    terms = numbered(terms.sort(*ROUTE, "start", nulls_last=True), "source")
    options = options.join(terms.select(*_SAME_TERMS, "source"), on=_SAME_TERMS, nulls_equal=True)
    options = options.select("source", *_OF_AN_OPTION)
    dates = [list_batch_dates(timeline, batches), list_transfer_dates(timeline, carried)]
    dates = numbered(pl.concat([*dates, list_receipt_dates(timeline, shipments, supplies)], how="diagonal"), "date")
    terms, dated = _with_dates(terms, options, dates)
    options, is_whole = _with_firm(timeline, terms, options)
    if not is_whole:
        left_out.append("firm orders that cannot be placed")
    return Sources(terms, pl.concat([options, dated], how="diagonal"), dates.drop("arrives_at"), left_out)


def _with_dates(terms: pl.DataFrame, options: pl.DataFrame, dates: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Adds a source for each stock's receipts. Also returns the options of all `dates`."""
    is_receipt = pl.col("kind") == "receipt"
    firm = dates.filter(~is_receipt).join(terms.select(*ROUTE, "source"), on=ROUTE, nulls_equal=True)
    firm = options.join(firm.select("source", "period", "date"), on=["source", "period"])
    stocks = numbered(dates.filter(is_receipt).select(*PLACE, "scale").unique().sort(PLACE), "source")
    stocks = stocks.with_columns(pl.col("source") + terms.height, yield_rate=1.0, most=float("inf"))
    stocks = stocks.with_columns(**dict.fromkeys(("least", "multiple", "order_cost", "rate"), 0.0))
    receipts = dates.filter(is_receipt).join(stocks, on=PLACE)
    receipts = receipts.select("source", "period", "arrives_at", "date", largest=0.0, at_once=False)
    dated = pl.concat([firm, receipts], how="diagonal").with_columns(firm=0.0)
    return pl.concat([terms, stocks], how="diagonal"), dated


def _batches(timeline: Timeline) -> tuple[pl.DataFrame, list[str]]:
    case = timeline.case
    mode_periods = list_mode_periods(timeline)
    others = {
        "campaigns": machines_with_campaigns(timeline.case, mode_periods),
        "continuous flows": case["machines"].filter(CONTINUOUS),
        "batch times": case["outputs"].filter(pl.col("batch_time") != "0m"),
    }
    left_out = [reason for reason, machines in others.items() if machines.height]
    # The others stay as plain sources, which gives the matrix methods a draft.
    mode_periods = mode_periods.join(others["continuous flows"].select("machine"), on="machine", how="anti")
    batches = _with_eras(timeline, list_batches(timeline, mode_periods))
    batches = batches.select(
        *OUTPUT,
        *("node", "scale", "row", "era", "yield_rate", "period", "start", "arrives_at", "at_once", "largest"),
        *("calendar", "lead_time", "spread_hours", "steps_below"),
        most="max_order",
        least="min_batch",
        multiple="batch_multiple",
        order_cost="batch_cost",
        rate="unit_cost",
        rate_per_hour="rate_per_hour",
    )
    if batches["at_once"].any() and in_recipe_cycles(case).height:
        left_out.append("recipes in a cycle")
    return batches, left_out


def _with_eras(timeline: Timeline, batches: pl.DataFrame) -> pl.DataFrame:
    """Within an `era`, an output's recipe, by-products and hours stay the same."""
    dated = [timeline.case[name].filter(HAS_DATES) for name in ("inputs", "by_products", "resource_use")]
    dates = pl.concat(rows.select(*OUTPUT, start=column) for rows in dated for column in ("valid_from", "valid_to"))
    if dates.is_empty():
        return batches.with_columns(era=pl.lit(None, pl.Int64))
    dates = numbered(dates.drop_nulls().unique().sort("start", *OUTPUT), "era")
    return batches.sort("start").join_asof(dates, on="start", by=OUTPUT, check_sortedness=False)


def _with_firm(timeline: Timeline, terms: pl.DataFrame, options: pl.DataFrame) -> tuple[pl.DataFrame, bool]:
    """Drops what the frozen zone forbids. Also says whether each firm order has found an option that can hold it."""
    is_free = pl.col("start") >= timeline.after_start(timeline.case.settings.frozen_zone)
    is_free |= pl.col("source").is_in(terms.filter(is_pick(timeline.case))["source"].implode())
    tables = [planned(timeline, name) for name in ("firm_batches", "firm_shipments") if timeline.case[name].height]
    if not tables:
        return options.filter(is_free).with_columns(firm=pl.lit(None, pl.Float64)), True
    firm = pl.concat([pl.DataFrame(schema=dict.fromkeys([*ROUTE, "serves"], pl.String)), *tables], how="diagonal")
    firm = firm.filter(pl.col("serves").is_null()).select(*ROUTE, "period", firm="quantity")
    candidates = firm.join(
        terms.select(*ROUTE, "source", "origin", "least", "multiple", "most"), on=ROUTE, nulls_equal=True
    )
    placed = candidates.join(options.select("source", "period", "largest"), on=["source", "period"])
    size = pl.col("firm")
    lots = size / pl.col("multiple")
    is_whole = (pl.col("multiple") == 0) | ((lots - lots.round()).abs() <= 1e-7)
    fits = size.is_between(pl.col("least") * (1 - 1e-9), pl.min_horizontal("largest", "most") * (1 + 1e-9)) & is_whole
    if timeline.case.settings.objective == "service":
        fits |= pl.col("origin").is_in(timeline.case["supplies"]["supplier"].implode()).fill_null(False)
    options = options.join(placed.select("source", "period", "firm"), on=["source", "period"], how="left")
    all_fit = placed.filter(fits, size > 0).height == firm.filter(size > 0).height
    return options.filter(is_free | size.is_not_null()), all_fit
