"""All that reaches a stock, with the instant at which it arrives and the period from which it can leave."""

import polars as pl

from ..timescales import Timeline
from .algebra import constant, no_terms
from .movement import mapped, received

_HOLDER = ["node", "product"]
_STOCK = [*_HOLDER, "period"]
_TERMS = [*_STOCK, "variable", "coefficient"]
_BEFORE_START = pl.lit(-1, pl.Int64)


def lumps(terms: pl.DataFrame, at_once: pl.Expr, *, cyclic: pl.Expr | bool = False, **stock: str) -> pl.DataFrame:
    """Terms that reach a stock in one piece at `arrives_at`. Those with no lead time arrive `at_once`."""
    return terms.select("variable", "coefficient", "arrives_at", at_once=at_once, cyclic=cyclic, **stock)


def list_inflow(
    timeline: Timeline, periods: pl.DataFrame, even: list[pl.DataFrame], whole: list[pl.DataFrame]
) -> pl.DataFrame:
    """Terms by stock and `period`, from `even` movements, `whole` lumps, receipts and, in period −1, opening stock."""
    case = timeline.case
    start = pl.lit(case.settings.start).cast(periods["start"].dtype)
    stocks = periods.select(*_HOLDER, "scale").unique()
    arriving = pl.concat(whole).join(stocks, on=_HOLDER)
    arriving = arriving.with_columns(counts_at=pl.col("arrives_at") - pl.duration(microseconds=1 - pl.col("at_once")))
    receipts = received(timeline, case["receipts"].join(stocks, on=_HOLDER), at_market=False)
    spread = (pl.col("arrives_until") > pl.max_horizontal("arrives_at", start)).fill_null(False)
    parts = (
        mapped(timeline, even, periods, _HOLDER)[_TERMS] if even else no_terms(_STOCK),
        timeline.locate(arriving, "counts_at").select(
            *_TERMS, "arrives_at", prompt=pl.col("at_once") & ~pl.col("cyclic")
        ),
        arriving.filter(pl.col("counts_at") < start).with_columns(period=_BEFORE_START).select(_TERMS),
        receipts.select(*_TERMS, pl.when(~spread).then("arrives_at")),
        constant(periods.filter(period=0).with_columns(period=_BEFORE_START), "initial").select(*_TERMS, initial=True),
        constant(case["stock_lots"].with_columns(period=_BEFORE_START), "quantity").select(*_TERMS, "expires_at"),
    )
    rules = periods.select(*_STOCK, "start", "end", "same_period_use", "use_on_arrival")
    inflow = pl.concat(parts, how="diagonal").join(rules, on=_STOCK, how="left")
    on_arrival = pl.col("use_on_arrival") & pl.col("prompt") & (pl.col("arrives_at") == pl.col("start"))
    waits = ~(pl.col("same_period_use") | on_arrival).fill_null(False)
    return inflow.select(
        *_TERMS,
        "expires_at",
        pl.col("initial").fill_null(False),
        arrives_at=pl.when(pl.col("period") < 0).then(start).otherwise(pl.coalesce("arrives_at", "end")),
        usable_from=pl.col("period") + waits,
        queue=pl.when(pl.col("expires_at").is_null()).then(pl.lit("fresh")).otherwise(pl.lit("opening")),
    )
