"""A short form as it was read becomes a case of full tables."""

from collections.abc import Iterator
from dataclasses import replace
from zoneinfo import ZoneInfo

import polars as pl

from ....schemas.case import Case, Finding
from ....schemas.declare import Table
from ....schemas.short_form import BESIDE, ITEMS, SCALE, SHORT_TABLES
from ....schemas.tables import TABLES
from ..findings import flagged
from ..origins import Origin
from ..raw import RawCase
from ..settings import local_text
from . import checks
from .tables import ORIGINS, full_tables


def expanded(raw: RawCase) -> RawCase:
    """With an error, nothing is expanded: the full tables would only repeat it in words that the user never wrote."""
    short = Case(raw.settings, {name: _filled(table, raw.tables.get(name)) for name, table in SHORT_TABLES.items()})
    beside = {name: frame for name, frame in raw.tables.items() if name in BESIDE}
    errors = (*raw.errors, *_unfit(raw), *checks.errors(short, raw.unreadable))
    if errors:
        waiting = TABLES.keys() - BESIDE
        return replace(raw, tables=beside, errors=errors, unreadable=raw.unreadable | waiting)
    tables = full_tables(short)
    too_late = []
    if (purchases := tables.get("firm_shipments")) is not None:
        # Validation would say that the release lies outside the horizon, where only the loading does.
        in_time = pl.col("departs_at") < raw.settings.end
        tables["firm_shipments"] = purchases.filter(in_time)
        rows = short["firm_orders"].join(purchases.filter(~in_time), on="row", how="semi")
        reason = "with its lead time it comes too late for the plan's last bucket, and is left out"
        too_late = flagged(short, "firm_orders", rows, "release_at", reason)
    return replace(
        raw,
        settings=replace(raw.settings, bucket=None, default_scale=SCALE),
        tables={name: _without_defaults(TABLES[name], frame) for name, frame in tables.items()} | beside,
        warnings=(*raw.warnings, *checks.warnings(short), *too_late, *_free_shortage(raw)),
        origins=(_origins(raw, short), *raw.origins),
        unexpanded=raw,
    )


def _filled(table: Table, frame: pl.DataFrame | None) -> pl.DataFrame:
    if frame is None:
        return table.empty()
    # Rolling forward fills an empty opening stock from the last plan, so that one must stay apart from 0.
    filled = (column for column in table.columns if column.default is not None and column.name != "on_hand")
    defaults = (pl.col(column.name).fill_null(column.default) for column in filled)
    return pl.concat([table.empty(), frame], how="diagonal").with_columns(defaults)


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
