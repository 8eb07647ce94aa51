"""Rules for batches, shipments and demand that contradict each other, or a row of another table."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from ...schemas.case import Case, Finding
from ..ingest.findings import Rule, flagged, on, where
from ..order_rules import may_wait, order_limits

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
    if case.settings.objective == "service":  # where firm purchases keep no order rule
        lanes = lanes.filter(pl.col("origin").is_in(sites))
    firm = {
        "firm_batches": _whole(case, "firm_batches"),
        "firm_shipments": _whole(case, "firm_shipments").join(lanes, on="lane", how="semi"),
    }
    firm = {table: rows.filter(~may_wait(case, table)) for table, rows in firm.items()}
    fractional = (pl.col("quantity") - pl.col("quantity").round()).abs() > _ROUNDING
    reason = "must be a whole number, as {product!r} has whole_units"
    for table, rows in firm.items():
        yield from flagged(case, table, rows.filter(fractional), "quantity", reason)


def _order_limits(table: str, least: str, multiple: str, case: Case) -> Iterator[Finding]:
    rows = case[table].filter(pl.col("max_order").is_finite(), pl.all_horizontal(pl.col(least, multiple).is_finite()))
    if rows.is_empty():
        return
    whole = pl.col("product").is_in(case["products"].filter("whole_units")["product"].implode())
    figures = rows.select(pl.col(least, "max_order", multiple).clip(lower_bound=0), whole=whole.cast(pl.Float64))
    smallest, _, step = order_limits(*(column.to_numpy() for column in figures))
    rows = rows.with_columns(smallest=pl.max_horizontal(pl.Series(smallest), pl.Series(step)))
    yield from flagged(
        case, table, rows.filter(max_order=0), "max_order", "must be above 0; leave it empty for no limit"
    )
    too_small = rows.filter(pl.col("max_order") < pl.col("smallest") * (1 - _ROUNDING))
    yield from flagged(case, table, too_small, "max_order", "is below {smallest}, the smallest order of {product!r}")


def _max_order_beside_breaks(case: Case) -> Iterator[Finding]:
    limited = pl.col("max_order").is_finite()
    origins = case["lanes"].select("lane", supplier="origin").unique()
    tables = {"supplies": case["supplies"], "lane_products": case["lane_products"].join(origins, on="lane")}
    reason = "cannot be given for {product!r}, which has price_breaks at {supplier!r}"
    for table, rows in tables.items():
        both = rows.filter(limited).join(case["price_breaks"], on=["supplier", "product"], how="semi")
        yield from flagged(case, table, both, "max_order", reason)


def _steps(case: Case) -> Iterator[Finding]:
    return where(case, "resource_use", pl.col("step") > pl.col("steps"), "step", "is above steps, {steps}")


def _pools(case: Case) -> Iterator[Finding]:
    rows = case["machines"].drop_nulls("pool").sort("row").with_columns(other=pl.first("machine").over("pool"))
    for column in ("node", "flow"):
        differing = rows.filter(pl.col(column) != pl.first(column).over("pool"))
        yield from flagged(case, "machines", differing, column, "differs from that of {other!r} in the pool {pool!r}")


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
    on("outputs", partial(_order_limits, "outputs", "min_batch", "batch_multiple")),
    *(
        on(table, partial(_order_limits, table, "min_order", "order_multiple"))
        for table in ("supplies", "lane_products")
    ),
    on("price_breaks", _max_order_beside_breaks),
    on("resource_use", _steps),
    on("machines", _pools),
    on("outputs", _batch_times),
    on("demand", _kinds_with_slopes),
)
