"""What became of each market's demand. The summary and the report both account for it from here."""

import polars as pl

from .packing import NOISE


def market_totals(sales: pl.DataFrame) -> pl.DataFrame:
    """Over the horizon: `wanted` = `demand` + `opening_backlog` = `served` + `lost` + `open`.

    `surplus` and `dumped` reach the market on top of that. Room that a dumping market leaves unused is not lost demand.
    """
    paying = pl.col("price").fill_null(0) >= 0
    settled = (pl.col("backlog") + pl.col("delivered") + pl.col("lost")).first()
    inherited = settled - pl.col("demand").first()
    is_real = paying.first() & (inherited > NOISE * settled.clip(lower_bound=1))
    return (
        sales.sort("start")
        .group_by("market", "product")
        .agg(
            pl.col("delivered", "revenue", "surplus").sum(),
            demand=pl.col("demand").filter(paying).sum(),
            opening_backlog=pl.when(is_real).then(inherited).otherwise(0.0),
            served=pl.col("delivered").filter(paying).sum(),
            dumped=pl.col("delivered").filter(~paying).sum(),
            lost=pl.col("lost").filter(paying).sum(),
            open=(pl.col("backlog") * paying).last(),
            peak_backlog=(pl.col("backlog") * paying).max(),
        )
        .with_columns(wanted=pl.col("demand") + pl.col("opening_backlog"))
        .sort("market", "product")
    )
