"""A short form as it was read becomes a case of full tables."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import polars as pl

from ....schemas.case import Case, Finding, InvalidCase
from ....schemas.declare import Table
from ....schemas.short_form import ANY_PULL_IN, BESIDE, SCALE
from ....schemas.tables import TABLES
from ..raw import Origin, RawCase
from ..settings import local_text
from .bookings import without_booked_hours
from .buckets import Buckets
from .firm import commitments
from .fitting import Shop, about_calendars, with_grown_lead_times
from .horizon import default_end, past_longest_chain, rounded_lead_times
from .ids import ORIGINS
from .network import deliveries, network_tables, usable_sources
from .recipes import recipe_tables
from .resolve import resolved
from .work import Work, planned_work, work_tables


def expanded(raw: RawCase) -> RawCase:
    """With an error, nothing is expanded: the full tables would only repeat it in words that the user never wrote."""
    beside = {name: frame for name, frame in raw.tables.items() if name in BESIDE}
    try:
        short, about_the_tables = resolved(replace(raw, errors=(*raw.errors, *_unfit(raw))))
        buckets = Buckets(raw.settings, TABLES["holidays"].completed(beside.get("holidays")), raw.horizon.moves)
        if raw.horizon.open_ended:
            short = _ending(short, default_end(short, buckets))
    except InvalidCase as invalid:
        waiting = TABLES.keys() - BESIDE
        return replace(raw, tables=beside, errors=invalid.errors, unreadable=raw.unreadable | waiting)
    sources = usable_sources(short)
    sent = deliveries(short, sources, buckets)
    work, about_routes = planned_work(short, sources)
    shop = Shop(raw.settings, beside | _downtime(short, beside, work, sent), work, buckets)
    work, about_lead_times = with_grown_lead_times(short, work, shop)
    end, about_the_end = past_longest_chain(short, work, buckets, raw.settings_from)
    short = _ending(short, end)
    firm = commitments(short, work, sent, shop, buckets)
    scales = pl.DataFrame({"row": [1], "scale": SCALE, "step": buckets.step, "anchor": buckets.anchor})
    tables = _joined(
        network_tables(short, firm.sent, buckets),
        work_tables(without_booked_hours(short, firm.work, shop)),
        recipe_tables(short, firm.work.machines),
        firm.tables,
        {"time_scales": scales},
    )
    warnings = (
        *raw.warnings,
        *about_the_end,
        *rounded_lead_times(short, buckets, raw.settings_from),
        *about_the_tables,
        *about_calendars(short, work, shop),
        *about_routes,
        *about_lead_times,
        *firm.warnings,
        *_free_shortage(raw),
    )
    window = short.settings.reschedule_window or ANY_PULL_IN
    return replace(
        raw,
        settings=replace(short.settings, bucket=None, holding_rate=None, default_scale=SCALE, reschedule_window=window),
        tables=tables | beside | _downtime(short, beside, firm.work, sent),
        warnings=warnings,
        origins=(_origins(raw, short), *raw.origins),
        unexpanded=raw,
    )


def _ending(short: Case, end: datetime) -> Case:
    return replace(short, settings=replace(short.settings, end=end))


def _joined(*parts: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """The tables that have rows."""
    pieces = {name: [part[name] for part in parts if name in part and part[name].height] for name in TABLES}
    return {
        name: _without_defaults(TABLES[name], pl.concat(frames, how="diagonal"))
        for name, frames in pieces.items()
        if frames
    }


def _without_defaults(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """The columns that say something, in their declared order."""
    given = (column for column in table.columns if column.name in frame.columns and frame[column.name].count())
    telling = (
        column.name
        for column in given
        if column.name == "initial" or frame[column.name].drop_nulls().ne_missing(column.default).any()
    )
    return frame.select("row", *telling)


def _downtime(
    short: Case, beside: Mapping[str, pl.DataFrame], work: Work, sent: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """A row closes all that the expansion has made of what it names, and a closed supplier takes no orders."""
    if "downtime" not in beside:
        return {}
    rows = TABLES["downtime"].completed(beside["downtime"])
    bought = sent.filter(source="buy")
    ids = {
        "supplier": bought.select("supplier", id="origin"),
        "lane": bought.select(lane="supplier", id="lane"),
        "machine": work.machines.select(machine="product", id="machine"),
        "resource": work.centres.select(resource="work_centre", id="resource"),
    }
    expired = short["sources"].filter(source="buy").join(bought, on="supplier", how="anti")
    rows = rows.join(expired, on="supplier", how="anti", maintain_order="left")
    for name, made_up in ids.items():
        rows = rows.join(made_up.unique(maintain_order=True), on=name, how="left", maintain_order="left_right")
        rows = rows.with_columns(pl.coalesce("id", name).alias(name)).drop("id")
    rows = rows.with_columns(pl.col("stops_orders").fill_null(pl.col("supplier").is_not_null()))
    return {"downtime": _without_defaults(TABLES["downtime"], rows)}


def _unfit(raw: RawCase) -> Iterator[Finding]:
    settings = raw.settings
    if settings.default_scale is not None:
        reason = "is not for the short form, in which everything has the step that bucket gives"
        yield Finding(raw.settings_from, None, "default_scale", settings.default_scale, reason)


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
