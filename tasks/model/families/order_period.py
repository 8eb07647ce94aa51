"""The days on which a stock's new orders arrive: one in each of its order periods."""

from datetime import date

import polars as pl

from ....schemas.case import Case
from ....schemas.duration import Duration
from ..algebra import no_terms, term, var
from ..builder import Builder
from ..declare import NO_LIMIT, BigM, Constraint

_PLACE = ["node", "product"]
_DAY = [*_PLACE, "day"]
_WINDOW = [*_PLACE, "window"]
_A_MONDAY_THE_FIRST = date(2001, 1, 1)

DUE_DAY = Constraint("due_day", _DAY, "Σ new orders that arrive on the day ≤ big_m × due", NO_LIMIT, big_m=BigM("due"))
ORDER_PERIOD = Constraint("order_period", _WINDOW, "Σ due ≤ 1 + extra_days, over an order period's days", NO_LIMIT)


def spaced_stocks(case: Case) -> pl.DataFrame:
    """Those with an `order_period`. Where one day could make demand late, a stock `may_add_days` to be less so."""
    stocks = case["stocks"].drop_nulls("order_period").select(*_PLACE, "order_period", "shelf_life").unique()
    made = case["outputs"].join(case["machines"], on="machine").group_by(_PLACE).agg(pl.col("picking").all())
    stocks = stocks.join(made, on=_PLACE, how="left").filter(pl.col("picking").ne_missing(True))
    limited = case["supplies"].filter(pl.col("capacity_per_day").is_finite())["product"]
    throttled = pl.any_horizontal(
        pl.col("picking", "shelf_life").is_not_null(), pl.col("product").is_in(limited.implode())
    )
    stocks = stocks.select(*_PLACE, "order_period", may_add_days=throttled)
    return stocks.filter(~pl.col("may_add_days") | (case.settings.objective == "service"))


def with_due_days(case: Case, orders: pl.DataFrame) -> pl.DataFrame:
    """The orders into such stocks, with the local `day` on which each `arrives_at`, and that day's `window`."""
    stocks = spaced_stocks(case)
    steps = stocks["order_period"].unique().to_list()
    months = {step: int(step.removesuffix("mo")) for step in steps if step.endswith("mo")}
    days = {step: max(Duration.parse(step).days, 1) for step in steps if step not in months}
    stocks = stocks.with_columns(
        pl.col("order_period").replace_strict(lengths, default=None, return_dtype=pl.Int64).alias(name)
        for name, lengths in (("_months", months), ("_days", days))
    )
    local = pl.col("arrives_at").dt.convert_time_zone(case.settings.timezone).dt.date()
    day = (local - _A_MONDAY_THE_FIRST).dt.total_days()
    month = (local.dt.year() - _A_MONDAY_THE_FIRST.year) * 12 + local.dt.month() - 1
    window = pl.coalesce(day // pl.col("_days"), month // pl.col("_months"))
    return orders.join(stocks, on=_PLACE).with_columns(day=day, window=window).drop("_months", "_days", "order_period")


def add_order_periods(builder: Builder, case: Case, orders: pl.DataFrame) -> pl.DataFrame:
    """`orders` are the new ones. Returns the terms of the rank `order_period`."""
    if case["stocks"]["order_period"].is_null().all():
        return no_terms([])
    orders = with_due_days(case, orders).filter(pl.col("day").n_unique().over(_WINDOW) > 1)
    days = orders.group_by(_DAY).agg(pl.first("window", "may_add_days"), pl.max("big_m"), pl.min("start"))
    days = builder.variables("due", days, _DAY, upper=1.0, integer=True, slack=True, role="decision")
    windows = days.group_by(_WINDOW).agg(pl.first("may_add_days"), pl.min("start"))
    windows = builder.variables("extra_days", windows, _WINDOW, where=pl.col("may_add_days"), integer=True, slack=True)
    builder.constrain(DUE_DAY, days, var(orders, "order") <= var(days, "due") * "big_m")
    builder.constrain(ORDER_PERIOD, windows, var(days, "due") <= var(windows, "extra_days") + 1)
    builder.gate(orders.join(days.select(*_DAY, "due"), on=_DAY), "order", "due")
    return term(windows, "extra_days")
