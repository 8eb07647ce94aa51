"""An order that ships complete is a kit: an item that is made of its lines, once, and then delivered at once."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...timescales import Timeline
from ..families.classes import with_weights
from ..families.complete_orders import list_lines
from ..families.pricing import HOLDER
from ..service import FIRST_CLASS
from .demands import IS_FIRM, Demands
from .periods import Maps, numbered, with_period_counts
from .records import FIRST_RANK, NEVER, WAITS

_COSTS = ("backlog_cost", "lost_cost", "delivery_cost")


@dataclass(frozen=True)
class Kits:
    """Rows to add to the structure's frames of the same names. A kit's number is that of its `stock`.

    It has a demand of 1 for each class among its `lines`, and a batch gives as many.
    """

    lines: pl.DataFrame
    terms: pl.DataFrame
    options: pl.DataFrame
    uses: pl.DataFrame
    demands: pl.DataFrame
    needs: pl.DataFrame


def list_kit_lines(timeline: Timeline) -> pl.DataFrame | None:
    if not timeline.case["demand"]["ship_complete"].any():
        return None
    lines = with_weights(timeline, list_lines(timeline)).sort("reference", *HOLDER, "place")
    return lines.with_columns(kit=pl.col("reference").rle_id().cast(pl.Int64)) if lines.height else None


def list_kits(timeline: Timeline, lines: pl.DataFrame, demands: Demands, first_source: int, maps: Maps) -> Kits:
    markets = demands.periods.select(
        *HOLDER, "period", "days", "must_serve", "stock", *_COSTS, bucket=pl.when(~IS_FIRM).then("bucket")
    )
    periods = lines.join(markets, on=HOLDER)
    classes = pl.col("place").n_unique().cast(pl.Float64)
    source = pl.col("kit") + first_source
    terms = lines.group_by("kit", maintain_order=True).agg(pl.first("scale"), yield_rate=classes)
    terms = terms.select(
        "scale", "yield_rate", source=source, stock="kit", least=1.0, multiple=1.0, most=np.inf, is_kit=1.0
    )

    can_leave = (pl.col("bucket").is_not_null() & (pl.col("period") >= pl.col("due"))).all()
    options = periods.group_by("kit", "period").agg(can_leave=can_leave).filter("can_leave").sort("kit", "period")
    options = options.select("period", source=source, stock="kit", usable="period", arrival="period")
    options = options.with_columns(last=pl.lit(NEVER, pl.Int64), largest=1.0, unit_cost=0.0, price=0.0)

    index = periods.group_by("kit", "place").agg(pl.first("scale"), pl.col("must_serve").any())
    weights = lines.group_by("kit", "place").agg(weight=(pl.col("weight") * pl.col("quantity")).sort().sum())
    rank = pl.col("place") + FIRST_CLASS
    index = index.join(weights, on=["kit", "place"]).with_columns(
        stock="kit", turn=pl.when("must_serve").then(0).otherwise(rank), rank=rank + FIRST_RANK, shortage=WAITS
    )
    index = with_period_counts(timeline, numbered(index.sort("kit", "place"), "demand"))
    needs = periods.group_by("kit", "place", "period").agg(
        pl.first("days", "due"), *((pl.col(name) * pl.col("quantity")).sort().sum() for name in _COSTS)
    )
    needs = needs.sort("kit", "place", "period").with_columns(
        bucket="period", quantity=(pl.col("period") == pl.col("due")) * 1.0
    )
    return Kits(lines, terms, options, _uses(lines.with_columns(source=source), markets, maps), index, needs)


def _uses(lines: pl.DataFrame, markets: pl.DataFrame, maps: Maps) -> pl.DataFrame:
    """A line leaves its stock as any delivery of its period does."""
    served = markets.join(lines, on=HOLDER, how="semi").drop_nulls("bucket").sort("period")
    served = served.group_by(HOLDER).agg(pl.first("stock"), "period", "bucket").sort(HOLDER)
    kinds = served.select("period", "bucket").unique(maintain_order=True)
    numbers = [maps.add(np.array(periods), np.array(buckets)) for periods, buckets in kinds.rows()]
    served = served.join(kinds.with_columns(map=pl.Series(numbers, dtype=pl.Int64)), on=["period", "bucket"])
    uses = lines.join(served, on=HOLDER).group_by("source", "stock", "map").agg(pl.col("quantity").sort().sum())
    return uses.select("source", "stock", "quantity", "map")
