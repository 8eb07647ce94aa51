"""Safety stock: a level, and the outflow of the periods within `safety_time`."""

import numpy as np
import polars as pl

from ....schemas.duration import Duration
from ...timescales import Timeline
from ...timescales.clock import later
from ..algebra import sum_of, term, times, var
from ..builder import Builder
from ..declare import NO_LIMIT, Constraint
from ..needs import exploded, most_taken
from .market import list_market_periods, ranks_service
from .shelf_life import STOCK

HAS_SAFETY_TARGET = (pl.col("safety_stock") > 0) | (pl.col("safety_until") > pl.col("period"))

SAFETY_LEVEL = Constraint(
    "safety_level", STOCK, "shelf[k] + below_safety[k] ≥ safety_stock + Σ outflow within safety_time after k", NO_LIMIT
)


def with_safety_terms(timeline: Timeline, periods: pl.DataFrame) -> pl.DataFrame:
    """Adds three columns to a stock's periods.

    on_shelf       the target is compared with what is left after the outflow, and not with the closing level
    safety_until   the last period whose outflow adds to this one's target
    safety_weight  1 ÷ the stock's usual target: the median, with `safety_time` counted at the product's mean need
    """
    stocks = timeline.case["stocks"]
    target = pl.col("safety_stock")
    periods = periods.with_columns(on_shelf="use_on_arrival", safety_until="period")
    timed = stocks.filter(pl.col("safety_time") != "0m")
    if timed.height:
        periods = periods.join(_windows(timeline, timed), ["scale", "safety_time", "period"], "left")
        periods = periods.with_columns(safety_until=pl.coalesce("_until", "period"))
        target += pl.col("_days").fill_null(0) * _daily_need(timeline)
    if timed.height or stocks["node", "product"].is_duplicated().any():
        periods = periods.with_columns(_target=pl.when(target > 0).then(target))
        target = pl.col("_target").median().over("node", "product")
    weight = pl.when(target > 0).then(1 / target).otherwise(timeline.case.units.of("product"))
    return periods.with_columns(safety_weight=weight).drop("_until", "_days", "_target", strict=False)


def _windows(timeline: Timeline, stocks: pl.DataFrame) -> pl.DataFrame:
    """For each period, the last one that starts within the `safety_time`, and the days of those after itself."""
    windows = []
    for name, safety_time in stocks["scale", "safety_time"].unique().rows():
        scale = timeline.scales[name]
        boundaries = np.asarray(scale.boundaries)
        starts = boundaries[:-1]
        until = np.searchsorted(starts, later(starts, Duration.parse(safety_time), scale.zone), "right") - 1
        days = (boundaries[until + 1] - boundaries[1:]) / 86_400e6
        window = {"period": np.arange(len(starts)), "_until": until, "_days": days}
        windows.append(pl.DataFrame({"scale": name, "safety_time": safety_time, **window}))
    return pl.concat(windows)


def _daily_need(timeline: Timeline) -> pl.Expr:
    case = timeline.case
    days = (case.settings.end - case.settings.start).total_seconds() / 86_400
    return gross_need(timeline) / days


def gross_need(timeline: Timeline) -> pl.Expr:
    """Of each row's product, over the whole horizon."""
    case = timeline.case
    needs = exploded(case, most_taken(case, list_market_periods(timeline, None)), lambda _, need: need)
    return pl.col("product").replace_strict(needs, return_dtype=pl.Float64)


def add_safety_stock(
    builder: Builder, timeline: Timeline, periods: pl.DataFrame, closing: pl.DataFrame, outflow: pl.DataFrame
) -> pl.DataFrame:
    """Returns the terms of the rank `safety_stock`."""
    counted = (pl.col("safety_penalty_per_day") > 0) | ranks_service(timeline.case.settings)
    guarded = builder.variables("below_safety", periods.filter(HAS_SAFETY_TARGET, counted), STOCK, slack=True)
    below_safety = term(guarded, "below_safety")
    if guarded.is_empty():
        return below_safety
    by_closing = closing.join(guarded.filter(~pl.col("on_shelf"))[STOCK], on=STOCK, how="semi")
    shelf = var(guarded.filter("on_shelf"), "kept") + by_closing
    covered = guarded.filter(pl.col("safety_until") > pl.col("period"))
    covered = covered.select(*STOCK, leaves=pl.int_ranges(pl.col("period") + 1, pl.col("safety_until") + 1))
    soon_gone = covered.explode("leaves").join(outflow.rename({"period": "leaves"}), on=["node", "product", "leaves"])
    builder.constrain(SAFETY_LEVEL, guarded, shelf + below_safety >= sum_of(soon_gone) + "safety_stock")
    builder.pay("safety_stock", "node", times(below_safety, pl.col("safety_penalty_per_day") * pl.col("days")))
    return times(below_safety, pl.col("safety_weight") * pl.col("days"))
