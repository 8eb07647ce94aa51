"""What is left of the forecast in the markets whose backlog is carried. None of it may come back or be due twice."""

from collections import defaultdict
from collections.abc import Collection
from functools import cache

import polars as pl

from ...schemas.case import Case
from ...schemas.duration import Duration
from ..audit import DAY, SECOND, Key, Row, rows_of
from ..timescales.forecasts import CONSUMABLE, HOLDER, SPREAD, net_forecasts
from .handover import NOISE, Handover, is_carried, share_due


def carry_forecasts(handover: Handover, markets: Collection[Key], planned: list[Row]) -> None:
    """`planned` is the last plan's demand after orders have consumed the forecast. Tonight's `demand` is complete."""
    by_spans = {key for key in markets if handover.new.dated["markets"].steady[key].forecast_scale is None}
    _record_past_orders(handover, by_spans)
    consumed = _consumed_in_periods(handover, set(markets) - by_spans, planned) | _asked_again(handover, by_spans)
    given = handover.given("backlog", "markets", "forecast_consumed")
    fresh = handover.current("markets")
    rows = {key: row for key in consumed if (row := fresh.at(key, handover.now)) and row.row not in given}
    handover.fill("markets", "forecast_consumed", {row.row: consumed[key] for key, row in rows.items()})


def _record_past_orders(handover: Handover, markets: set[Key]) -> None:
    """They go on consuming as `shipped` rows, also once the case has dropped them, while a forecast is in reach."""
    now = handover.now
    reach = _first_in_reach(handover, markets)
    tonight = rows_of(handover.tables["demand"])
    shipped = {_name(row) for row in tonight if row.kind == "shipped" and not is_carried(row)}
    still_open = defaultdict(float)
    for row in tonight:
        if row.kind == "order" and is_carried(row):
            still_open[_name(row), row.start] += row.quantity
    records = []
    for row in handover.old.inputs["demand"]:
        # A plan with the same start has not dealt with the case's own overdue orders yet.
        was_due = row.kind == "order" and max(row.start, handover.old.start) < now
        if not (was_due or (is_carried(row) and row.kind in ("order", "shipped"))) or _name(row) in shipped:
            continue
        end = min(row.end, now) if row.end is not None and row.end > row.start else None
        if (end or row.start) < reach.get((row.market, row.product), now + 1):
            continue
        quantity = row.quantity * share_due(row, row.start, now)
        waiting = min(still_open[_name(row), row.start], quantity)
        still_open[_name(row), row.start] -= waiting
        if quantity - waiting > NOISE:
            record = {name: getattr(row, name) for name in (*HOLDER, "start", "reference")}
            records.append(record | {"end": end, "quantity": quantity - waiting, "kind": "shipped"})
    handover.add("demand", records)


def _name(order: Row) -> Key:
    return order.market, order.product, order.reference or order.start


def _first_in_reach(handover: Handover, markets: set[Key]) -> dict[Key, int]:
    """The earliest time at which an order can consume one of each market's forecasts."""
    firsts = handover.new.case["demand"].filter(CONSUMABLE).group_by(HOLDER).agg(pl.min("start"))
    reach = {}
    for row in rows_of(firsts):
        if (key := (row.market, row.product)) in markets:
            window = handover.new.dated["markets"].steady[key].consume_forward
            reach[key] = row.start - (Duration.parse(window).nominal_seconds * SECOND + DAY if window else 0)
    return reach


def _asked_again(handover: Handover, markets: set[Key]) -> dict[Key, float]:
    """A forecast with no `end` that has begun is due at once, though the last plan has served or carried all of it."""
    settings = handover.new.settings
    key = [*HOLDER, "start"]
    begun = handover.tables["demand"].filter(CONSUMABLE, ~SPREAD, pl.col("start") < settings.start)
    begun = begun.join(handover.last.case["demand"].filter(CONSUMABLE), on=key, how="semi")
    if begun.is_empty():
        return {}
    unreduced = handover.tables["markets"].with_columns(forecast_consumed=0.0)
    net = net_forecasts(Case(settings, handover.tables | {"markets": unreduced}))
    asked = defaultdict(float)
    for row in rows_of(net.filter(start=settings.start).join(begun, on=["row", *HOLDER], how="semi").filter(~SPREAD)):
        asked[row.market, row.product] += row.quantity
    if handover.old.start == handover.now:
        # What was due at once then is due at once still.
        reduced = {(row.market, row.product) for row in handover.old.inputs["markets"] if row.forecast_consumed}
        markets = markets & reduced
    return {key: quantity for key, quantity in asked.items() if key in markets}


def _consumed_in_periods(handover: Handover, markets: set[Key], planned: list[Row]) -> dict[Key, float]:
    """The period's demand so far comes off its whole forecast, so it asks for no more and no less than before."""
    old = handover.old
    began = _begun_forecast_periods(handover, markets)
    consumed: dict[Key, float] = defaultdict(float)
    # Orders that were carried are overdue, and have been counted.
    given = [row for row in old.inputs["demand"] if not (is_carried(row) and row.kind != "forecast")]
    for rows, signs in ((planned, {"forecast": 1}), (given, {"order": 1, "shipped": 1, "forecast": -1})):
        for row in rows:
            if row.kind in signs and (key := (row.market, row.product)) in began:
                consumed[key] += signs[row.kind] * row.quantity * share_due(row, began[key], handover.now)
    for key, start in began.items():
        if start == old.start and (first := old.dated["markets"].at(key, start)):
            consumed[key] += first.forecast_consumed
    return {key: consumed[key] for key in began}


def _begun_forecast_periods(handover: Handover, markets: Collection[Key]) -> dict[Key, int]:
    """The start of the last plan's forecast period that holds the new start, for each market with a forecast."""
    old = handover.old
    named_scale = cache(old.named_scale)
    rows = (*old.inputs["demand"], *handover.new.inputs["demand"])
    began = {}
    for key in {(row.market, row.product) for row in rows if row.kind == "forecast"}.intersection(markets):
        name = old.dated["markets"].steady[key].forecast_scale
        scale = old.scales["markets"][key] if name is None else named_scale(name)
        if (period := scale.holding(handover.now)) is not None:
            began[key] = scale.starts[period]
    return began
