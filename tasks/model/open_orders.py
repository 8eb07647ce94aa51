"""The orders whose size is given and whose date is the plan's: firm ones that may wait, and open ones to pull in.

Each of them has a row for each date that it may take. `gained` is the number of periods by which that is early.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ...schemas.case import Case
from ...schemas.declare import INSTANT
from ...schemas.duration import Duration
from ..timescales import Timeline
from ..timescales.clock import as_times, earlier, hours_between

OPEN_ORDER = ["kind", "row"]
_OUTPUT = ["machine", "mode", "product"]
_PLACE = ["node", "product"]
_DATES = {
    "kind": pl.String,
    "row": pl.Int64,
    "reference": pl.String,
    "quantity": pl.Float64,
    "period": pl.Int64,
    "gained": pl.Int64,
    "days_late": pl.Float64,
    "days_if_never": pl.Float64,
    "is_as_given": pl.Boolean,
}


def may_wait(case: Case, table: str) -> pl.Expr:
    """Of the rows of a table of firm or previous decisions."""
    if case.settings.objective != "service":
        return pl.lit(False)
    if table == "firm_shipments":
        sites = case["nodes"].filter(kind="site")["node"].implode()
        lanes = case["lanes"].filter(pl.all_horizontal(pl.col("origin", "destination").is_in(sites)), kind="carrier")
        return pl.col("lane").is_in(lanes["lane"].implode())
    if table == "firm_batches":
        held = case["outputs"].filter(pl.col("batch_time") != "0m").select(pl.struct(_OUTPUT)).to_series()
        discrete = case["machines"].filter(flow="discrete")["machine"]
        return pl.col("machine").is_in(discrete.implode()) & ~pl.struct(_OUTPUT).is_in(held.implode())
    return pl.lit(False)


def in_pools(case: Case, rows: pl.DataFrame) -> pl.DataFrame:
    """Each row for each `machine` that may take its batch. The one that it names is its `own`."""
    machines = case["machines"].select("machine", "node", "pool")
    mates = machines.join(machines, on=["node", "pool"]).select("machine", mate="machine_right")
    rows = rows.join(mates, on="machine", how="left", maintain_order="left")
    rows = rows.with_columns(own="machine", machine=pl.coalesce("mate", "machine")).drop("mate")
    return rows.join(case["outputs"], on=_OUTPUT, how="semi", maintain_order="left")


def list_waiting_orders(timeline: Timeline, table: str) -> pl.DataFrame:
    """Those of a firm table, each with the `home` start of its period, and its days late if it never starts."""
    case = timeline.case
    holder = "machine" if table == "firm_batches" else "lane"
    rows = case[table].rename({"departs_at": "start"}, strict=False).filter(pl.col("quantity") > 0)
    rows = rows.filter(may_wait(case, table)).join(case[f"{holder}s"].select(holder, "scale").unique(), on=holder)
    rows = timeline.locate(rows, "start").drop("start").join(timeline.periods.drop("end"), on=["scale", "period"])
    end = pl.lit(case.settings.end)
    never = (hours_between(pl.col("start"), end) + hours_between(pl.lit(case.settings.start), end)) / 24
    kind = pl.lit("firm_batch" if holder == "machine" else "firm_shipment")
    rows = rows.with_columns(kind=kind, days_if_never=never).rename({"start": "home", "period": "home_period"})
    return rows.drop("scale").sort("row")


def list_batch_dates(timeline: Timeline, batches: pl.DataFrame) -> pl.DataFrame:
    """For the firm batches that may wait, by their output and `period`."""
    case = timeline.case
    if case["firm_batches"].is_empty():
        return _no_dates(_OUTPUT)
    orders = list_waiting_orders(timeline, "firm_batches").join(case["machines"].select("machine", "node"), "machine")
    orders = _with_earliest(timeline, orders, "home", pl.col("due_at").is_not_null() & ~pl.col("fixed"))
    dates = in_pools(case, orders).join(batches.select(*_OUTPUT, "period", "start"), on=_OUTPUT)
    return _dates(dates.filter(pl.col("start") >= pl.col("earliest")), _OUTPUT, pl.col("machine") == pl.col("own"))


def list_transfer_dates(timeline: Timeline, options: pl.DataFrame) -> pl.DataFrame:
    """For the firm shipments that may wait, by their lane, product and `period`."""
    key = ["lane", "product"]
    if timeline.case["firm_shipments"].is_empty():
        return _no_dates(key)
    dates = list_waiting_orders(timeline, "firm_shipments").join(options.select(*key, "period", "start"), on=key)
    return _dates(dates.filter(pl.col("start") >= pl.col("home")), key, pl.lit(True))


def _no_dates(key: Sequence[str]) -> pl.DataFrame:
    return pl.DataFrame(schema=dict.fromkeys(key, pl.String) | _DATES)


def _dates(dates: pl.DataFrame, key: Sequence[str], is_own: pl.Expr) -> pl.DataFrame:
    late = hours_between(pl.col("home"), pl.col("start")) / 24
    dates = dates.with_columns(
        days_late=late.clip(0),
        gained=(pl.col("home_period") - pl.col("period")).clip(0) * (late < 0),
        is_as_given=is_own & (late == 0),
    )
    return dates.select(*key, *_DATES)


def _with_earliest(timeline: Timeline, rows: pl.DataFrame, time: str, moves: pl.Expr) -> pl.DataFrame:
    """The time, less its stock's window where it `moves`. Also adds the stock's `scale`."""
    stocks = timeline.case["stocks"].select(*_PLACE, "scale", "reschedule_window").unique()
    rows = rows.join(stocks, on=_PLACE).with_columns(pl.when(moves).then("reschedule_window").fill_null("0m"))
    parts = [rows.clear().with_columns(earliest=pl.lit(None, INSTANT))]
    for (scale, window), part in rows.group_by("scale", "reschedule_window"):
        times = earlier(part[time].dt.epoch("us").to_numpy(), Duration.parse(window), timeline.scales[scale].zone)
        parts.append(part.with_columns(earliest=as_times(times)))
    return pl.concat(parts)


def has_windows(case: Case) -> bool:
    """Whether any open order may be pulled in."""
    stocks = case["stocks"].filter(pl.col("reschedule_window") != "0m")
    work = case["firm_batches"].drop_nulls("due_at").join(case["machines"].select("machine", "node"), on="machine")
    return any(rows.filter(~pl.col("fixed")).join(stocks, _PLACE, "semi").height for rows in (case["receipts"], work))


def list_receipt_dates(timeline: Timeline, options: pl.DataFrame, supplies: pl.DataFrame) -> pl.DataFrame:
    """For the receipts that can come sooner: when each `arrives_at`, and the `period` of its stock that follows."""
    case = timeline.case
    receipts = case["receipts"].filter(~pl.col("fixed"), pl.col("arrives_until").is_null(), pl.col("quantity") > 0)
    columns = [*_PLACE, "scale", "arrives_at", *_DATES]
    nothing = _no_dates([*_PLACE, "scale"]).with_columns(arrives_at=pl.lit(None, INSTANT)).select(columns)
    if receipts.is_empty() or not has_windows(case):
        return nothing
    receipts = _with_earliest(timeline, receipts, "arrives_at", pl.lit(True))
    arrivals = _possible_arrivals(timeline, options, supplies, receipts).rename({"arrives_at": "sooner"})
    dates = receipts.join(_lanes_of(case, receipts, options), on="row").join(arrivals, on=["lane", "product"])
    dates = dates.filter(pl.col("sooner").is_between("earliest", "arrives_at", "left"))
    if dates.is_empty():
        return nothing
    dates = pl.concat([dates, receipts.with_columns(sooner="arrives_at")], how="diagonal")
    parts = []
    for (scale,), part in dates.group_by("scale"):
        boundaries = timeline.scales[scale].boundaries
        period, home = (
            np.searchsorted(boundaries, part[time].dt.epoch("us").to_numpy()).clip(0, len(boundaries) - 1)
            for time in ("sooner", "arrives_at")
        )
        parts.append(part.with_columns(period=period, gained=home - period))
    dates = pl.concat(parts).sort("row", "sooner").unique(["row", "period"], keep="last", maintain_order=True)
    dates = dates.filter(pl.len().over("row") > 1).with_columns(
        kind=pl.lit("receipt"), arrives_at="sooner", days_late=0.0, days_if_never=0.0, is_as_given=pl.col("gained") == 0
    )
    return dates.select(columns)


def _lanes_of(case: Case, receipts: pl.DataFrame, options: pl.DataFrame) -> pl.DataFrame:
    """The lanes of each receipt's supplier, or else its stock's most preferred ones."""
    lanes = options.filter(pl.col("product").is_in(receipts["product"].implode()), kind="carrier")
    lanes = lanes.group_by("lane", "origin", "product", node="destination").agg(pl.min("steps_below"))
    lanes = lanes.join(case["nodes"].select("label", origin="node"), on="origin")
    pairs = receipts.select("row", "supplier", *_PLACE).join(lanes, on=_PLACE)
    is_named = pl.any_horizontal(pl.col("origin", "label") == pl.col("supplier")).fill_null(False)
    chosen = pl.when(is_named.any().over("row")).then(is_named).otherwise(pl.col("steps_below") == 0)
    return pairs.filter(chosen).select("row", "lane")


def _possible_arrivals(
    timeline: Timeline, options: pl.DataFrame, supplies: pl.DataFrame, receipts: pl.DataFrame
) -> pl.DataFrame:
    """Of new orders of these receipts' products."""
    is_wanted = pl.col("product").is_in(receipts["product"].implode())
    is_free = ~pl.col("too_soon") & (pl.col("start") >= timeline.after_start(timeline.case.settings.frozen_zone))
    loads = options.filter(is_wanted, is_free).select("lane", "product", "departs_at", "arrives_at", supplier="origin")
    supply = ["supplier", "product"]
    closed = supplies.filter(is_wanted, pl.col("capacity") == 0)
    if closed.height:
        bought = timeline.locate(loads.join(closed.select(*supply, "scale").unique(), on=supply), "departs_at")
        loads = loads.join(bought.join(closed, on=[*supply, "period"]), ["lane", "product", "departs_at"], "anti")
    return loads.select("lane", "product", "arrives_at")


def days_never_started(timeline: Timeline, dates: pl.DataFrame) -> float:
    """What the firm orders with no date at all add to the rank `firm`."""
    tables = (name for name in ("firm_batches", "firm_shipments") if timeline.case[name].height)
    hopeless = (list_waiting_orders(timeline, name).join(dates, on=OPEN_ORDER, how="anti") for name in tables)
    return sum(float(orders["days_if_never"].sum()) for orders in hopeless)


def without_receipts(timeline: Timeline, dates: pl.DataFrame) -> Timeline:
    """With only the receipts that come when they are due."""
    if dates.is_empty():
        return timeline
    case = timeline.case
    receipts = case["receipts"].join(dates, on="row", how="anti", maintain_order="left")
    return replace(timeline, case=replace(case, tables={**case.tables, "receipts": receipts}))


def order_dates(timeline: Timeline, chosen: pl.DataFrame) -> pl.DataFrame:
    """Those rows of the plan's table, from the dates that are `chosen`, each with its `holder` and `planned_at`."""
    columns = [*OPEN_ORDER, "reference", "holder", "planned_at"]
    parts = [chosen.filter(~pl.col("is_as_given")).select(columns)]
    for table, holder in (("firm_batches", "machine"), ("firm_shipments", "lane")):
        if timeline.case[table].height:
            never = list_waiting_orders(timeline, table).join(chosen, on=OPEN_ORDER, how="anti")
            parts.append(never.with_columns(holder=holder, planned_at=pl.lit(None, INSTANT)).select(columns))
    return pl.concat(parts)
