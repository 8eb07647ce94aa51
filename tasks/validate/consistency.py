"""Values that contradict each other, in one row or among the rows of one key."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.declare import Table
from ...schemas.duration import Duration
from ...schemas.tables import TABLES
from ..ingest.findings import Rule, flagged, on, where

_INTERVALS = (
    *((table.name, "valid_from", "valid_to") for table in TABLES.values() if table.dated),
    ("demand", "start", "end"),
    ("downtime", "start", "end"),
    ("extra_shifts", "start", "end"),
    ("firm_schedule", "start", "end"),
    ("kept_periods", "start", "end"),
    ("withdrawals", "departs_at", "departs_until"),
    ("receipts", "arrives_at", "arrives_until"),
)


def _rule(table: str, broken: pl.Expr, column: str, reason: str) -> Rule:
    return on(table, lambda case: where(case, table, broken, column, reason))


def _seconds(column: str) -> pl.Expr:
    return pl.col(column).map_elements(lambda text: Duration.parse(text).nominal_seconds, pl.Int64)


def _dated_rows(table: Table, case: Case) -> Iterator[Finding]:
    key = list(table.key)
    rows = case[table.name].drop_nulls(key).filter(pl.len().over(key) > 1)
    if rows.is_empty():
        return
    since = pl.col("valid_from").to_physical().fill_null(-(2**62))
    until = pl.col("valid_to").to_physical().fill_null(2**62)
    rows = rows.sort(since, "row")
    # Of the earlier rows of its key, the one that lasts longest.
    lasting = pl.when(until == until.cum_max()).then("row").forward_fill()
    spans = rows.filter(since < until).with_columns(
        taken_until=until.cum_max().shift().over(key), other=lasting.shift().over(key)
    )
    reason = (
        f"row {{other}} has the same {' and '.join(key)}, and is in force at the same time; "
        "keep one, or part them with valid_from and valid_to"
    )
    overlapping = spans.filter(since < pl.col("taken_until"))
    undated = pl.col("valid_from").is_null()
    yield from flagged(case, table.name, overlapping.filter(undated), key[-1], reason)
    yield from flagged(case, table.name, overlapping.filter(~undated), "valid_from", reason)
    rows = rows.with_columns(other=pl.col("row").first().over(key))
    for name in (column.name for column in table.columns if column.steady):
        differing = rows.filter(pl.col(name).ne_missing(pl.col(name).first().over(key)))
        reason = f"differs from row {{other}}, but cannot change over time for one {' and '.join(key)}"
        yield from flagged(case, table.name, differing, name, reason)


def _telescoping_cycles(case: Case) -> Iterator[Finding]:
    following = dict(case["time_scales"].select("scale", "then").drop_nulls().iter_rows())
    looping = set(following)
    while (still := looping & {following[scale] for scale in looping}) != looping:
        looping = still
    reason = "leads back to {scale!r}; the last scale of a chain has no then"
    return where(case, "time_scales", pl.col("scale").is_in(list(looping)), "then", reason)


def _one_subject(table: str, case: Case) -> Iterator[Finding]:
    subjects = [column.name for column in TABLES[table].columns if column.references]
    named = pl.sum_horizontal(pl.col(subjects).is_not_null())
    for row, count in case[table].select("row", named.alias("named")).filter(pl.col("named") != 1).iter_rows():
        yield Finding(table, row, None, None, f"must name exactly one of {', '.join(subjects)}, not {count}")


DATED_ROWS: tuple[Rule, ...] = tuple(
    on(table.name, partial(_dated_rows, table)) for table in TABLES.values() if table.dated
)

WITHIN_ROWS: tuple[Rule, ...] = (
    *(
        _rule(table, pl.col(end) <= pl.col(start), end, f"must be after {start}, {{{start}}}")
        for table, start, end in _INTERVALS
    ),
    _rule("lanes", pl.col("origin") == pl.col("destination"), "destination", "must differ from the origin"),
    _rule(
        "lanes",
        (pl.col("kind") == "carrier") & (pl.col("min_quantity") > pl.col("max_quantity")),
        "min_quantity",
        "is above max_quantity, {max_quantity}",
    ),
    _rule(
        "markets",
        ~pl.col("curve").is_in(["fixed", "linear"]) & (pl.col("price_min") > pl.col("price_max")),
        "price_min",
        "is above price_max, {price_max}",
    ),
    _rule(
        "modes",
        _seconds("min_campaign_time") > _seconds("max_campaign_time"),
        "min_campaign_time",
        "is above max_campaign_time, {max_campaign_time}",
    ),
    _rule("substitutes", pl.col("substitute") == pl.col("product"), "substitute", "must differ from the product"),
    _rule("time_scales", pl.col("then").is_not_null() & pl.col("until").is_null(), "until", "is needed with then"),
    _rule("time_scales", pl.col("until").is_not_null() & pl.col("then").is_null(), "then", "is needed with until"),
    _rule("shifts", pl.col("opens") == "24:00", "opens", "must be before 24:00; write 00:00 on the next day"),
    _rule("firm_schedule", (pl.col("phase") != "idle") & pl.col("mode").is_null(), "mode", "is needed unless idle"),
    _telescoping_cycles,
    *(on(table, partial(_one_subject, table)) for table in ("downtime", "extra_shifts")),
)
