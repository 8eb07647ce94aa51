"""The orders whose size is given and whose date is the plan's. Their options follow those of all new orders."""

import polars as pl

from ..open_orders import OPEN_ORDER
from . import records as r
from .periods import numbered
from .records import NONE, Records, as_records, delimit


def in_order(options: pl.DataFrame, dates: pl.DataFrame) -> pl.DataFrame:
    """These options with their `dates`, by `commitment`. Those of a stock are numbered as they fall due."""
    options = options.join(dates.drop("product", "period", "machine", "mode", "lane", "node", "scale"), on="date")
    due = pl.when(pl.col("days_late") == 0).then(pl.col("period") + pl.col("gained")).max().over(OPEN_ORDER)
    options = options.with_columns(_due=due).sort("stock", "_due", *OPEN_ORDER, "source", "period")
    return options.with_columns(commitment=pl.struct(OPEN_ORDER).rle_id().cast(pl.Int64)).drop("_due")


def commitment_records(
    options: pl.DataFrame, first_option: int, stocks: Records, sources: Records
) -> tuple[Records, Records]:
    """With their dates. `options` are in order, and numbered from `first_option` on."""
    options = numbered(options, "option").with_columns(
        pl.col("option") + first_option, periods=sources["periods"][options["source"].to_numpy()]
    )
    is_receipt = pl.col("kind") == "receipt"
    in_time = pl.when(pl.when(is_receipt).then("is_as_given").otherwise(pl.col("days_late") == 0)).then("option")
    rests = pl.when(pl.col("days_late") > 0).then("option").otherwise(in_time.max().over("commitment", "source"))
    own_period = pl.when(is_receipt).then("gained").otherwise(pl.col("periods") - pl.col("period"))
    dates = options.select("commitment", "gained", "days_late", earliness=own_period, rests=rests.fill_null(NONE))
    index = options.group_by("commitment", maintain_order=True).agg(
        pl.first("stock", "quantity", "days_if_never"),
        first_option=pl.min("option"),
        end_option=pl.max("option") + 1,
        home=pl.col("option").filter("is_as_given").first().fill_null(NONE),
        is_receipt=is_receipt.first(),
    )
    delimit(stocks, "commitment", index["stock"].to_numpy())
    return as_records(r.COMMITMENT, index), as_records(r.DATE, dates)
