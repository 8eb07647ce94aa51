"""Each item's outside demand: its daily mean, and how far a day strays from it."""

from datetime import timedelta

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.short_form import ITEMS
from ..ingest.findings import flagged, shortened
from ..ingest.short_form.sources import ITEM

_FEWEST_DAYS = 28
_FEWEST_SHIPPING_DAYS = 4
_WARNINGS_SHOWN = 5


def outside_demand(short: Case) -> tuple[pl.DataFrame, list[Finding]]:
    """`items` with `has_demand`, `daily_mean`, and the `daily_deviation` of the history where none is given.

    That stays empty for an item that has demand and too short a history.
    """
    items = short[ITEMS].join(_history(short), on=ITEM, how="left", maintain_order="left")
    items = items.join(_expected(short), on=ITEM, how="left", maintain_order="left")
    given = pl.col("daily_deviation")
    is_enough = (pl.col("days") >= _FEWEST_DAYS) & (pl.col("shipping_days") >= _FEWEST_SHIPPING_DAYS)
    has_demand = pl.any_horizontal(given > 0, pl.col("expected", "days").is_not_null()).fill_null(False)
    items = items.with_columns(
        pl.col("days", "shipping_days").fill_null(0),
        has_demand=has_demand,
        daily_mean=pl.coalesce("expected", "shipped", 0.0),
        daily_deviation=pl.coalesce(given, pl.when(is_enough).then("deviation"), pl.when(~has_demand).then(0.0)),
    )
    reason = (
        "is empty for {product!r}, and its shipped rows of demand cover {days} days, {shipping_days} with a shipment. "
        f"An estimate needs {_FEWEST_DAYS} and {_FEWEST_SHIPPING_DAYS}, "
        "so neither its safety stock nor that of its components is lowered"
    )
    warnings = flagged(short, ITEMS, items.filter(given.is_null()), "daily_deviation", reason)
    return items, shortened(list(warnings), _WARNINGS_SHOWN)


def _history(short: Case) -> pl.DataFrame:
    """Of the days from an item's first shipment to the last of any item. Those without a shipment count as 0."""
    settings = short.settings
    shipped = short["demand"].filter(pl.col("start") < settings.start, pl.col("quantity") > 0, kind="shipped")
    day = pl.col("start").dt.convert_time_zone(settings.timezone).dt.date()
    daily = shipped.group_by(*ITEM, day=day).agg(pl.col("quantity").sort().sum()).sort("day")
    daily = daily.with_columns(days=(pl.max("day") - pl.min("day").over(ITEM)).dt.total_days() + 1)
    days = pl.first("days")
    mean = pl.sum("quantity") / days
    squares = ((pl.col("quantity") - mean) ** 2).sum() + (days - pl.len()) * mean**2
    return daily.group_by(ITEM).agg(days, shipping_days=pl.len(), shipped=mean, deviation=(squares / (days - 1)).sqrt())


def _expected(short: Case) -> pl.DataFrame:
    """The larger of an item's forecasts and orders, by the day until the last demand of the case ends."""
    start = short.settings.start
    rows = short["demand"].filter(pl.col("kind").ne_missing("shipped"), pl.col("quantity") > 0)
    is_forecast = pl.col("kind").eq_missing("forecast")
    rows = rows.with_columns(until=pl.coalesce("end", pl.col("start") + timedelta(days=1)))
    rows = rows.filter(~is_forecast | (pl.col("until") > start))
    rows = rows.with_columns(days=((pl.max("until") - start) / timedelta(days=1)).clip(lower_bound=1))
    # Only a part of a forecast that has begun is still to come.
    left = ((pl.col("until") - start) / (pl.col("until") - pl.col("start"))).clip(upper_bound=1)
    sums = (pl.col("quantity") * left).filter(is_forecast).sum(), pl.col("quantity").filter(~is_forecast).sum()
    return rows.group_by(ITEM).agg(expected=pl.max_horizontal(*sums) / pl.first("days"))
