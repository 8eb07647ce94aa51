"""Which orders a rule holds for, as validation, the audit and the list of orders read it."""

from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..schemas.case import Case

Floats = NDArray[np.floating[Any]]

_ROUNDING = 1e-9


def may_wait(case: Case, table: str) -> pl.Expr:
    """Under `service`: a batch of discrete flow that does not hold its machine, or a carrier's load between sites."""
    if case.settings.objective != "service":
        return pl.lit(False)
    if table == "firm_batches":
        discrete = case["machines"].filter(flow="discrete")["machine"].implode()
        output = pl.struct("machine", "mode", "product")
        holding = case["outputs"].filter(pl.col("batch_time") != "0m").select(output).to_series().implode()
        return pl.col("machine").is_in(discrete) & ~output.is_in(holding)
    sites = case["nodes"].filter(kind="site")["node"].implode()
    between_sites = case["lanes"].filter(
        pl.all_horizontal(pl.col("origin", "destination").is_in(sites)), kind="carrier"
    )
    return pl.col("lane").is_in(between_sites["lane"].implode())


def complete_rows(case: Case) -> pl.DataFrame:
    """The rows of `demand` whose `ship_complete` has effect, with their `index`, and when their order is `due_at`."""
    is_order = pl.col("kind").eq_missing("order") & pl.col("reference").is_not_null() & pl.col("end").is_null()
    rows = (
        case["demand"]
        .with_row_index()
        .filter("ship_complete", is_order, pl.col("quantity") > 0, pl.lit(case.settings.objective == "service"))
    )
    can_wait = pl.col("backorders") & (pl.col("curve") == "fixed") & pl.col("max_lateness").is_null()
    markets = case["markets"].select("market", "product", "scale", can_wait=can_wait).unique()
    rows = rows.join(markets, on=["market", "product"], maintain_order="left")
    rows = rows.filter((pl.col("can_wait").all() & (pl.col("scale").n_unique() == 1)).over("reference"))
    return rows.with_columns(due_at=pl.max("start").over("reference"))


def order_limits(least: Floats, most: Floats, *steps: Floats) -> tuple[Floats, Floats, Floats]:
    """The least and the largest order, rounded inwards to the common multiple of all `steps`, and that multiple."""
    step = _common_step(*steps)
    rows = np.flatnonzero(step)
    least = least.copy()
    most = most.copy()
    least[rows] = np.ceil(least[rows] / step[rows] - _ROUNDING) * step[rows]
    most[rows] = np.floor(most[rows] / step[rows] + _ROUNDING) * step[rows]
    return least, most, step


def _common_step(first: Floats, *others: Floats) -> Floats:
    """The least common multiple of each row's steps. 0 is no step."""
    for other in others:
        both = np.flatnonzero((first > 0) & (other > 0) & (first != other))
        common = list(map(_least_common_multiple, first[both].tolist(), other[both].tolist()))
        first = np.maximum(first, other)
        first[both] = common
    return first


@cache
def _least_common_multiple(one: float, other: float) -> float:
    return one * Fraction(other / one).limit_denominator(10**6).numerator
