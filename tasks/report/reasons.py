"""Why the plan is as it is: shortages, bottlenecks, conflicts, the search's progress and the data's faults."""

import polars as pl

from .packing import LIMITS, Budget, Json, clipped, pack
from .view import RunView, capacity_places, market_sites


def shortages(view: RunView, budget: Budget) -> Json:
    """`causes` sums every shortage, so the chart stays right when the list of `periods` is cut.

    Periods that follow each other for the same reason are one row, with the most that is `late` in any.
    """
    keys = ["market", "product"]
    short = view.table("shortages").join(market_sites(view), on=keys, how="left")
    largest = -(pl.col("lost").fill_null(0) + pl.col("late").fill_null(0))
    causes = (
        short.group_by(*keys, "cause")
        .agg(pl.col("lost", "late").sum(), pl.col("sites").first(), periods=pl.len())
        .sort(largest, *keys, "cause")
    )
    same = (pl.col(name).eq_missing(pl.col(name).shift()) for name in (*keys, "cause", "entity", "message"))
    follows = pl.all_horizontal(*same, pl.col("start").eq_missing(pl.col("end").shift()))
    periods = (
        short.sort(*keys, "start")
        .group_by(spell=(~follows).cum_sum())
        .agg(pl.exclude("end", "lost", "late").first(), pl.sum("lost"), pl.max("late"), periods=pl.len())
        .sort(largest, *keys, "start")
        .drop("spell")
        .with_columns(clipped("message"))
    )
    return {
        "causes": pack(budget.head(causes, LIMITS.rows, "shortages", "totals by cause: the largest", "shortages")),
        "periods": pack(budget.head(periods, LIMITS.rows, "shortages", "short periods: the largest", "shortages")),
    }


def surpluses(view: RunView, budget: Budget) -> Json:
    keys = ["market", "product"]
    spare = view.table("surpluses").join(market_sites(view), on=keys, how="left")
    ranked = spare.sort(-pl.col("surplus"), *keys, "start").drop("end").with_columns(clipped("message"))
    return pack(budget.head(ranked, LIMITS.rows, "surpluses", "periods with a surplus: the largest", "surpluses"))


def bottlenecks(view: RunView, budget: Budget) -> Json:
    worth = pl.col("worth")
    # Under `service`, better service ranks above any saving, and has no figure: `basis` says what it is.
    serves_more = worth.is_null() & pl.col("worth_at").is_not_null()
    ranked = (
        view.table("bottlenecks")
        .filter(pl.col("available").is_not_null() | (not view.short_form))
        .join(capacity_places(view), on=["kind", "entity"], how="left")
        .with_columns(
            clipped("basis"),
            sites=pl.when(kind="supplier").then(pl.concat_list("entity")).otherwise("sites"),
        )
        .sort(~serves_more, -worth.fill_null(0).abs(), -pl.col("utilisation"), "entity", "product", nulls_last=True)
    )
    return pack(budget.head(ranked, LIMITS.rows, "bottlenecks", "capacities: the most valuable", "bottlenecks"))


def conflicts(view: RunView, budget: Budget) -> Json:
    rows = view.table("conflicts").with_columns(clipped("message"))
    return pack(budget.head(rows, LIMITS.messages, "conflicts", "conflicting rows", "conflicts"))


def iterations(view: RunView, budget: Budget) -> Json:
    latest = view.table("iterations").sort("iteration", descending=True)
    return pack(budget.head(latest, LIMITS.messages, "search", "steps: the last", "iterations").reverse())


def findings(view: RunView, budget: Budget) -> Json:
    listed = view.table("findings").with_columns(clipped("table", "column", "value", "reason"))
    errors_first = listed.sort(pl.col("level") != "error", "table", "row", nulls_last=True, maintain_order=True)
    return pack(budget.head(errors_first, LIMITS.messages, "warnings", "messages", "findings"))
