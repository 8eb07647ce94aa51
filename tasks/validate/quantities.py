"""Rules for batches, shipments and demand that contradict each other, or a row of another table."""

from collections.abc import Iterator

import polars as pl

from ...schemas.case import Case, Finding
from ..ingest.findings import Rule, flagged, on, where

_ROUNDING = 1e-6


def _whole(case: Case, table: str) -> pl.DataFrame:
    return case[table].join(case["products"].filter("whole_units"), on="product", how="semi")


def _batch_limits(case: Case) -> Iterator[Finding]:
    for least in ("min_batch", "batch_multiple"):
        yield from where(case, "outputs", pl.col(least) > pl.col("max_batch"), least, "is above max_batch, {max_batch}")


def _whole_batches(case: Case) -> Iterator[Finding]:
    least = pl.max_horizontal(pl.col("min_batch", "batch_multiple").ceil(), 1)
    rows = _whole(case, "outputs").with_columns(least=least)
    rows = rows.filter(pl.col("max_batch") > 0, pl.col("max_batch") < pl.col("least"))
    reason = "is below {least}, the smallest batch of {product!r} in whole units"
    return flagged(case, "outputs", rows, "max_batch", reason)


def _whole_firm_work(case: Case) -> Iterator[Finding]:
    if not case["products"]["whole_units"].any():
        return
    sites = case["nodes"].filter(kind="site")["node"].implode()
    lanes = case["lanes"].filter(pl.col("kind") != "pipe", pl.col("destination").is_in(sites))
    firm = {
        "firm_batches": _whole(case, "firm_batches"),
        "firm_shipments": _whole(case, "firm_shipments").join(lanes, on="lane", how="semi"),
    }
    fractional = (pl.col("quantity") - pl.col("quantity").round()).abs() > _ROUNDING
    reason = "must be a whole number, as {product!r} has whole_units"
    for table, rows in firm.items():
        yield from flagged(case, table, rows.filter(fractional), "quantity", reason)


def _batch_times(case: Case) -> Iterator[Finding]:
    rows = case["outputs"].join(case["machines"].filter(flow="continuous"), on="machine", how="semi")
    reason = "needs discrete flow, but machine {machine!r} is continuous"
    return flagged(case, "outputs", rows.filter(pl.col("batch_time") != "0m"), "batch_time", reason)


def _kinds_with_slopes(case: Case) -> Iterator[Finding]:
    priced = case["markets"].filter(pl.col("curve") != "fixed")
    rows = case["demand"].drop_nulls("kind").join(priced, on=["market", "product"], how="semi")
    reason = "must be empty in a row of kind {kind}; give demand that depends on the price in a row with no kind"
    for column in ("slope", "slope_above", "slope_below"):
        yield from flagged(case, "demand", rows.filter(pl.col(column) > 0), column, reason)


QUANTITY_ERRORS: tuple[Rule, ...] = (
    on("outputs", _batch_limits),
    on("outputs", _whole_batches),
    _whole_firm_work,
    on("outputs", _batch_times),
    on("demand", _kinds_with_slopes),
)
