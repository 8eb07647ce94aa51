"""Stock balances, their limits and their costs."""

import math
from dataclasses import dataclass

import polars as pl

from ...solve.problem import Floats
from ...timescales import Timeline, in_force
from ..algebra import no_rows, plus, sum_of, term, times, var
from ..builder import Builder
from ..declare import HAS_ROW, NO_LIMIT, Built, Constraint, Limit, minimum, where
from ..inflow import list_inflow
from ..movement import mapped, receipts_in, withdrawn
from .safety_stock import add_safety_stock, with_safety_terms
from .shelf_life import NEVER_LEAVES, add_expiry, with_last_periods

STOCK = ["node", "product", "period"]
USABLE = (pl.col("usable_from") == pl.col("period")) | (NEVER_LEAVES & (pl.col("period") >= 0))
"""Inflow that can leave in its period of arrival, if only as scrap."""


def _receipts(model: Built, balances: pl.DataFrame, _: Floats) -> pl.DataFrame:
    """What cannot leave in its period adds to the closing level just as `kept` does, but for the balance itself."""
    due = receipts_in(model.timeline, balances, at_market=False)
    return due.with_columns(waits_as=pl.when(~pl.col("early") & ~pl.col("same_period_use")).then("kept"))


STOCK_BALANCE = Constraint(
    "stock_balance",
    STOCK,
    "kept[k] = closing[k−1] + usable inflow[k] − outflow[k] − expired[k]",
    [
        minimum(
            "stocks.initial",
            "goods_on_hand",
            rows=where(pl.col("initial") > 0, pl.col("period") == 0),
            most=pl.col("initial"),
        ),
        Limit(
            "receipts.quantity",
            "goods_on_hand",
            rows=_receipts,
            on_constraint=1.0,
            variable=pl.col("waits_as"),
            as_variable=-1.0,
            per_unit=-pl.col("share"),
            most=pl.col("coefficient"),
        ),
    ],
)
STOCK_CAPACITY = Constraint(
    "stock_capacity",
    STOCK,
    "closing[k] ≤ capacity",
    [Limit("stocks.capacity", "storage", "node", product="product", per_unit=HAS_ROW)],
)
FINAL_STOCK = Constraint(
    "final_stock", STOCK, "the last closing ≥ final_min", [minimum("stocks.final_min", "commitment", "node")]
)
BELOW_TARGET = Constraint("below_target", STOCK, "off_target[k] ≥ target_stock − closing[k]", NO_LIMIT)
ABOVE_TARGET = Constraint("above_target", STOCK, "off_target[k] ≥ closing[k] − target_stock", NO_LIMIT)


@dataclass(frozen=True)
class Stocks:
    """All but `periods` are terms by `STOCK`. The `closing` level of period −1 is the opening stock.

    The `inflow` of that period is all of it but `initial`. Inflow can leave from the period `usable_from`.
    """

    periods: pl.DataFrame
    inflow: pl.DataFrame
    outflow: pl.DataFrame
    closing: pl.DataFrame
    off_target: pl.DataFrame
    shortfall: pl.DataFrame

    def closing_with(self, *columns: str) -> pl.DataFrame:
        return self.closing.join(self.periods.select(*STOCK, *columns), on=STOCK)


def list_stock_periods(timeline: Timeline) -> pl.DataFrame:
    stocks = timeline.case["stocks"].drop("value", "reschedule_window", "order_period")
    periods = timeline.over_periods(stocks.select("node", "product", "scale", "shelf_life").unique())
    periods = in_force(periods, stocks, ["node", "product"], keep=True)
    amounts = pl.col(pl.Float64).exclude("target_stock")
    periods = periods.with_columns(
        amounts.fill_null(0), pl.col("same_period_use", "use_on_arrival").fill_null(False), days=pl.col("hours") / 24
    )
    return with_safety_terms(timeline, periods)


def add_stocks(
    builder: Builder,
    timeline: Timeline,
    periods: pl.DataFrame,
    flowing: list[pl.DataFrame],
    lumps: list[pl.DataFrame],
    leaving: list[pl.DataFrame],
) -> Stocks:
    """kept[k] = closing[k−1] + usable inflow[k] − outflow[k] ≥ 0, and closing[k] = kept[k] + the other inflow.

    Inflow is usable with `same_period_use` or `use_on_arrival`. So one row holds both the balance (3.54) and its
    limit (3.57). What expires is an outflow, and what expires in its period of arrival counts as usable for that.
    """
    holder = ["node", "product"]
    periods = builder.variables("kept", periods, STOCK)
    inflow = with_last_periods(timeline, list_inflow(timeline, periods, flowing, lumps), periods)
    withdrawals = timeline.case["withdrawals"].join(periods.select(*holder, "scale").unique(), on=holder)
    outflow = plus(STOCK, mapped(timeline, leaving, periods, holder), withdrawn(timeline, withdrawals))
    periods = add_expiry(builder, periods, inflow, outflow)
    kept = var(periods, "kept")
    closing = (kept + inflow.filter(~USABLE)).terms(STOCK)
    level = sum_of(closing)
    opening = level.previous()
    usable = inflow.filter(USABLE)
    builder.constrain(STOCK_BALANCE, periods, kept == opening + usable - outflow - var(periods, "expired"))
    builder.constrain(STOCK_CAPACITY, periods.filter(pl.col("capacity") < math.inf), level <= "capacity")
    builder.constrain(FINAL_STOCK, periods.filter("last", pl.col("final_min") > 0), level >= "final_min")
    shortfall = add_safety_stock(builder, timeline, periods, closing, outflow)
    inflow = inflow.filter(~pl.col("initial")).select(*STOCK, "variable", "coefficient", "usable_from")
    stocks = Stocks(periods, inflow, outflow, closing, _add_targets(builder, timeline, periods, closing), shortfall)
    held = stocks.closing_with("holding_cost_per_day", "days")
    builder.pay("holding", "node", times(held, pl.col("holding_cost_per_day") * pl.col("days")))
    return stocks


def _add_targets(builder: Builder, timeline: Timeline, periods: pl.DataFrame, closing: pl.DataFrame) -> pl.DataFrame:
    settings = timeline.case.settings
    measured = "target_distance" in (settings.objective, *settings.then_by, *settings.floors)
    aimed = periods.drop_nulls("target_stock").filter((pl.col("target_penalty_per_day") > 0) | measured)
    if aimed.is_empty():
        return no_rows(aimed, variable=pl.Int64, coefficient=pl.Float64)
    aimed = builder.variables("off_target", aimed, STOCK, slack=True)
    distance = term(aimed, "off_target")
    builder.constrain(BELOW_TARGET, aimed, sum_of(closing) + distance >= "target_stock")
    builder.constrain(ABOVE_TARGET, aimed, sum_of(closing) - distance <= "target_stock")
    builder.pay("target_stock", "node", times(distance, pl.col("target_penalty_per_day") * pl.col("days")))
    return distance
