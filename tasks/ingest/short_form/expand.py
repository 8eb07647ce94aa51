"""A short form as it was read becomes a case of full tables."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import polars as pl

from ....schemas.case import Case, Finding, InvalidCase
from ....schemas.declare import Table
from ....schemas.short_form import BESIDE, ITEMS, SCALE, SHORT_TABLES
from ....schemas.tables import TABLES
from ..findings import flagged
from ..raw import Origin, RawCase
from ..settings import local_text
from . import checks
from .buckets import Buckets
from .horizon import default_end, past_longest_chain, rounded_lead_times
from .tables import ORIGINS, full_tables


def expanded(raw: RawCase) -> RawCase:
    """With an error, nothing is expanded: the full tables would only repeat it in words that the user never wrote."""
    short = Case(raw.settings, {name: _filled(table, raw.tables.get(name)) for name, table in SHORT_TABLES.items()})
    beside = {name: frame for name, frame in raw.tables.items() if name in BESIDE}
    try:
        if errors := (*raw.errors, *_unfit(raw), *checks.errors(short, raw.unreadable)):
            raise InvalidCase(errors)
        buckets = Buckets(raw.settings, TABLES["holidays"].completed(beside.get("holidays")), raw.horizon.moves)
        if raw.horizon.open_ended:
            short = _ending(short, default_end(short, buckets))
    except InvalidCase as invalid:
        waiting = TABLES.keys() - BESIDE
        return replace(raw, tables=beside, errors=invalid.errors, unreadable=raw.unreadable | waiting)
    end, about_the_end = past_longest_chain(short, buckets, raw.settings_from)
    short = _ending(short, end)
    tables, about_firm_orders = _with_firm_orders_in_time(short, full_tables(short, buckets))
    warnings = (
        *raw.warnings,
        *about_the_end,
        *rounded_lead_times(short, buckets, raw.settings_from),
        *checks.warnings(short),
        *about_firm_orders,
        *_free_shortage(raw),
    )
    return replace(
        raw,
        settings=replace(short.settings, bucket=None, default_scale=SCALE),
        tables={name: _without_defaults(TABLES[name], frame) for name, frame in tables.items()} | beside,
        warnings=warnings,
        origins=(_origins(raw, short), *raw.origins),
        unexpanded=raw,
    )


def _ending(short: Case, end: datetime) -> Case:
    return replace(short, settings=replace(short.settings, end=end))


def _with_firm_orders_in_time(
    short: Case, tables: dict[str, pl.DataFrame]
) -> tuple[dict[str, pl.DataFrame], list[Finding]]:
    """Validation would say that a release lies outside the horizon, where only what follows from it does."""
    firm = short["firm_orders"]
    end = short.settings.end
    warnings = []
    if (purchases := tables.get("firm_shipments")) is not None:
        in_time = pl.col("departs_at") < end
        tables = tables | {"firm_shipments": purchases.filter(in_time)}
        rows = firm.join(purchases.filter(~in_time), on="row", how="semi")
        reason = "with its lead time it comes too late for the plan's last bucket, and is left out"
        warnings += flagged(short, "firm_orders", rows, "release_at", reason)
    if (work := tables.get("firm_batches")) is not None:
        moved = firm.join(work.select("row", "start"), on="row").filter(pl.col("start") != pl.col("release_at"))
        too_late = moved.filter(pl.col("start") >= end)
        tables = tables | {"firm_batches": work.join(too_late, on="row", how="anti", maintain_order="left")}
        reason = "is no working day, so the work starts on {start}"
        warnings += flagged(short, "firm_orders", moved.filter(pl.col("start") < end), "release_at", reason)
        reason = "is no working day, and none follows before the plan's end, so it is left out"
        warnings += flagged(short, "firm_orders", too_late, "release_at", reason)
    return tables, warnings


def _filled(table: Table, frame: pl.DataFrame | None) -> pl.DataFrame:
    # Rolling forward fills an empty opening stock from the last plan, so that one must stay apart from 0.
    filled = (column for column in table.columns if column.default is not None and column.name != "on_hand")
    defaults = (pl.col(column.name).fill_null(column.default) for column in filled)
    return table.completed(frame).with_columns(defaults)


def _without_defaults(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """The columns that say something, in their declared order."""
    given = (column for column in table.columns if column.name in frame.columns and frame[column.name].count())
    telling = (
        column.name
        for column in given
        if column.name == "initial" or frame[column.name].ne_missing(column.default).any()
    )
    return frame.select("row", *telling)


def _unfit(raw: RawCase) -> Iterator[Finding]:
    settings = raw.settings
    if settings.default_scale is not None:
        reason = "is not for the short form, in which everything has the step that bucket gives"
        yield Finding(raw.settings_from, None, "default_scale", settings.default_scale, reason)
    if ITEMS not in raw.unreadable and raw.tables.get(ITEMS, pl.DataFrame()).is_empty():
        yield Finding(ITEMS, None, None, None, "has no rows")


def _free_shortage(raw: RawCase) -> Iterator[Finding]:
    objective = raw.settings.objective
    if objective not in ("service", "fill_rate") and "fill_rate" not in raw.settings.floors:
        reason = "makes unmet demand free, since the short form has no prices; leave it out, or set min_fill_rate"
        yield Finding(raw.settings_from, None, "objective", objective, reason)


def _origins(raw: RawCase, short: Case) -> dict[str, Origin]:
    zone = ZoneInfo(raw.settings.timezone)
    releases = short["firm_orders"].select("row", "release_at").iter_rows()
    written = {(row, "release_at"): local_text(release, zone) for row, release in releases}
    return ORIGINS | {
        "firm_shipments": replace(ORIGINS["firm_shipments"], values=written),
        "time_scales": replace(ORIGINS["time_scales"], table=raw.settings_from),
    }
