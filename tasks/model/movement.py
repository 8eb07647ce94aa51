"""Goods that leave or reach a holder, and the holder's periods in which they count."""

from collections.abc import Iterable, Sequence

import polars as pl

from ..timescales import Timeline
from .algebra import constant, no_rows, times

_RULES = ["dm", "cm", "dml", "cml", "arrival"]
_SHARES = {"period": pl.Int64, "share": pl.Float64, "variable": pl.Int64, "coefficient": pl.Float64}


def movement(terms: pl.DataFrame, rule: pl.Expr, delay: pl.Expr | str, **holder: pl.Expr | str) -> pl.DataFrame:
    """Terms on their own `scale`. `rule` names the mapping column that applies, and `holder` its key."""
    return terms.select(
        "variable", "coefficient", other_scale="scale", other_period="period", delay=delay, rule=rule, **holder
    )


def by_rule(even: pl.Expr, if_even: str, otherwise: str | pl.Expr) -> pl.Expr:
    return pl.when(even).then(pl.lit(if_even)).otherwise(pl.lit(otherwise) if isinstance(otherwise, str) else otherwise)


def mapped(
    timeline: Timeline, movements: Iterable[pl.DataFrame], holders: pl.DataFrame, key: Sequence[str]
) -> pl.DataFrame:
    """The movements that touch `holders`, as terms of each holder's `period`."""
    link = ["scale", "other_scale", "other_period", "delay"]
    moving = pl.concat(movements)
    if moving.is_empty():
        return no_rows(moving.drop(*link[1:], "rule"), period=pl.Int64)
    shares = timeline.all_mappings.unpivot(_RULES, index=[*link, "period"], variable_name="rule", value_name="share")
    touching = moving.join(holders.select(*key, "scale").unique(), on=key)
    terms = touching.join(shares.filter(pl.col("share") > 0), on=[*link, "rule"])
    return times(terms, "share").drop(*link, "rule", "share")


def withdrawn(timeline: Timeline, withdrawals: pl.DataFrame) -> pl.DataFrame:
    """Rows with a stock's `scale`, as constants of its periods."""
    if withdrawals.is_empty():
        return no_rows(withdrawals, **_SHARES)
    even = pl.col("departs_until").is_not_null()
    parts = (
        timeline.spread(withdrawals.filter(even), "departs_at", "departs_until"),
        timeline.locate(withdrawals.filter(~even), "departs_at").with_columns(share=1.0),
    )
    return constant(pl.concat(parts, how="diagonal"), pl.col("quantity") * pl.col("share"))


def received(timeline: Timeline, receipts: pl.DataFrame, *, at_market: bool) -> pl.DataFrame:
    """Rows with a holder's `scale`, as constants of its periods. What is due by the start has `period` −1."""
    if receipts.is_empty():
        return no_rows(receipts, **_SHARES)
    start = timeline.case.settings.start
    even = (pl.col("arrives_until") > pl.max_horizontal("arrives_at", pl.lit(start))).fill_null(False)
    spread = receipts.filter(even)
    lumps = receipts.filter(~even)
    overdue = (pl.lit(start) - pl.col("arrives_at")) / (pl.col("arrives_until") - pl.col("arrives_at"))
    early = pl.lit(0 if at_market else -1, pl.Int64)
    whole = pl.lit(1.0)
    parts = (
        timeline.spread(spread, "arrives_at", "arrives_until"),
        spread.filter(pl.col("arrives_at") < start).with_columns(period=early, share=overdue),
        timeline.locate(lumps.filter(pl.col("arrives_at") > start), "arrives_at", arriving=not at_market).with_columns(
            share=whole
        ),
        lumps.filter(pl.col("arrives_at") <= start).with_columns(period=early, share=whole),
    )
    return constant(pl.concat(parts, how="diagonal"), pl.col("quantity") * pl.col("share"))


def receipts_in(timeline: Timeline, balances: pl.DataFrame, *, at_market: bool) -> pl.DataFrame:
    """Each receipt's `row` and `share`, with the balance in which it counts. An `early` one is due by the start."""
    place = ["node", "product"]
    receipts = timeline.case["receipts"].filter(pl.col("serves").is_null())
    receipts = receipts.join(balances.select(*place, "scale").unique(), place)
    due = received(timeline, receipts, at_market=at_market).sort("row", "period")
    due = due.select(*place, "row", "share", "coefficient", early=pl.col("period") < 0, period=pl.col("period").clip(0))
    return due.join(balances.drop("row"), [*place, "period"], maintain_order="left")
