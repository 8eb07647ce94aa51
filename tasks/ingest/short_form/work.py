"""The full tables for what is made: a machine for each way through the work centres, and their hours."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, product
from math import prod

import polars as pl

from ....schemas.case import Case, Finding
from ....schemas.short_form import MODE
from ..findings import flagged
from .ids import at_site, label, row_of, with_ids
from .network import ORDER_TERMS
from .sources import ITEM

MOST_ROUTES = 12

_OPERATION = [*ITEM, "step"]


@dataclass(frozen=True)
class Work:
    """`machines` has the terms of the source of each, and `hours` what it takes of a `resource` in a `step`."""

    centres: pl.DataFrame
    machines: pl.DataFrame
    hours: pl.DataFrame


def planned_work(short: Case, sources: pl.DataFrame) -> tuple[Work, list[Finding]]:
    centres = _centres(short)
    names = centres.select("work_centre", "resource", centre_site="site")
    steps = short["routings"].join(names, on=["work_centre", "centre_site"], nulls_equal=True)
    step = pl.col("operation").rank("dense").over(ITEM).fill_null(0).cast(pl.Int64)
    steps = steps.with_columns(step=step).with_columns(steps=pl.col("step").max().over(ITEM).clip(lower_bound=1))
    is_choice = (pl.col("step") > 0) & pl.struct(_OPERATION).is_duplicated()
    choices = steps.filter(is_choice).sort(*_OPERATION, "work_centre")
    chosen, warnings = _routes(short, choices)
    routes = chosen.group_by(*ITEM, "route", maintain_order=True).agg(via=pl.col("work_centre").str.join(", "))
    made = with_ids(sources.filter(source="make"), "pool", at_site(short, pl.col("product")))
    machines = made.join(routes, on=ITEM, how="left", maintain_order="left_right")
    machines = with_ids(machines, "machine", pl.concat_str("pool", "via", separator=" on ", ignore_nulls=True))
    machines = machines.with_columns(pl.when(pl.col("via").is_not_null()).then("pool"), max_batch=float("inf"))
    named = machines.select("machine", *ITEM, "route")
    hours = pl.concat(
        [named.join(steps.filter(~is_choice), on=ITEM), named.join(chosen, on=[*ITEM, "route"])], how="diagonal"
    )
    kept = ("row", "machine", "product", "resource", "step", "steps", "hours_per_unit", "setup_hours", "setup_group")
    return Work(centres, machines.sort("option", "route"), hours.select(kept).sort("row", "machine")), warnings


def work_tables(work: Work) -> dict[str, pl.DataFrame]:
    machines = work.machines.with_columns(row_of(pl.col("table")), mode=pl.lit(MODE))
    # A machine's rate would hold for each route, so routes share a resource whose hours are units.
    shares_limit = pl.col("capacity_per_day").is_finite() & pl.col("pool").is_not_null()
    limited = machines.filter(shares_limit).with_columns(row=pl.lit(0, pl.Int64))
    limits = limited.unique("pool", keep="first", maintain_order=True)
    limits = with_ids(limits, "resource", pl.format("capacity for {}", "pool"), set(work.centres["resource"]))
    units = limited.join(limits["pool", "resource"], on="pool", maintain_order="left")
    units = units.select("row", "machine", "product", "resource", hours_per_unit=1.0)
    hours = pl.concat([work.hours.rename({"setup_hours": "hours_per_batch"}), units], how="diagonal")
    limits = limits.select("row", "resource", hours_per_day="capacity_per_day")
    return {
        "machines": machines.select("row", "machine", "pool", label("machine", "product"), node="site"),
        "modes": machines.select("row", "machine", "mode"),
        "outputs": machines.select(
            *("row", "machine", "mode", "product", "lead_time", "max_batch", *ORDER_TERMS),
            min_batch="min_order",
            batch_multiple="order_multiple",
            batch_cost="order_cost",
            rate_per_hour=pl.when(~shares_limit).then(pl.col("capacity_per_day") / 24),
            spread_hours=pl.col("machine").is_in(work.hours["machine"].implode()),
        ),
        "resources": pl.concat([work.centres, limits], how="diagonal"),
        "resource_use": hours.with_columns(mode=pl.lit(MODE)),
    }


def _centres(short: Case) -> pl.DataFrame:
    """Each with its `resource`, and the hours of all that it counts."""
    name = pl.col("work_centre")
    wanted = pl.when(name.is_duplicated(), pl.col("site").is_not_null()).then(at_site(short, name)).otherwise(name)
    centres = with_ids(short["work_centres"], "resource", wanted)
    return centres.with_columns(pl.col("hours_per_day").fill_null(24.0) * pl.col("count"))


def _routes(short: Case, choices: pl.DataFrame) -> tuple[pl.DataFrame, list[Finding]]:
    """For each `route` of an item, one of the rows of each operation that has several."""
    operations = choices.with_row_index("choice").group_by(_OPERATION, maintain_order=True).agg("choice")
    chosen = []
    numbers = []
    crowded = []
    for alternatives in operations.group_by(ITEM, maintain_order=True).agg("choice")["choice"].to_list():
        routes = list(_combinations(alternatives))
        for number, route in enumerate(routes):
            chosen += route
            numbers += [number] * len(route)
        if len(routes) < (ways := prod(map(len, alternatives))):
            crowded.append(choices[routes[0][0]].with_columns(ways=pl.lit(f"{ways:,}"), kept=len(routes)))
    reason = "has {ways} ways through its work centres; the plan chooses among {kept} of them, which use every centre"
    warnings = list(flagged(short, "routings", pl.concat(crowded), "product", reason)) if crowded else []
    return choices[chosen].with_columns(route=pl.Series(numbers, dtype=pl.Int64)), warnings


def _combinations(alternatives: list[list[int]]) -> Iterator[tuple[int, ...]]:
    """At most `MOST_ROUTES` of them, unless it takes more to use each alternative once."""
    widest = max(map(len, alternatives))
    side_by_side = [tuple(each[place % len(each)] for each in alternatives) for place in range(widest)]
    others = (route for route in product(*alternatives) if route not in side_by_side)
    return islice(chain(side_by_side, others), max(MOST_ROUTES, widest))
