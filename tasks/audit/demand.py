"""The demand of each market period: orders consume the forecast, and overdue orders are due at once."""

from functools import cache
from typing import NamedTuple

from .clock import Scale
from .records import Key, Row, grouped
from .replay import Replay, add


class Ordered(NamedTuple):
    """The `demand` columns, summed in one period."""

    quantity: float
    slope: float
    slope_above: float
    slope_below: float


def ordered_by_period(replay: Replay) -> dict[Key, list[Ordered]]:
    totals = {column: replay.zeros("markets") for column in Ordered._fields}
    named_scale = cache(replay.named_scale)
    for key, rows in grouped(replay.inputs["demand"], "market", "product").items():
        scale = replay.scales["markets"][key]
        for row in rows:
            if row.kind == "forecast":
                continue
            shares = scale.shares(row.start, row.end)
            if row.kind == "order" and row.start < replay.start:
                overdue = 1.0 if row.end is None else min((replay.start - row.start) / (row.end - row.start), 1.0)
                shares = [(0, overdue), *shares]
            for column, total in totals.items():
                if amount := getattr(row, column):
                    add(total[key], shares, amount)
        if any(row.kind == "forecast" for row in rows):
            name = replay.dated["markets"].steady[key].forecast_scale
            buckets = scale if name is None else named_scale(name)
            first = replay.dated["markets"].at(key, replay.start)
            _add_net_forecast(totals["quantity"][key], rows, scale, buckets, first.forecast_consumed if first else 0)
    return {key: list(map(Ordered, *(total[key] for total in totals.values()))) for key in totals["quantity"]}


def _add_net_forecast(quantities: list[float], rows: list[Row], scale: Scale, buckets: Scale, consumed: float) -> None:
    """`consumed` is what earlier orders took of the first period's forecast."""
    due = {kind: [0.0] * len(buckets) for kind in ("order", "forecast")}
    due["order"][0] = consumed
    for row in rows:
        if row.kind is not None:
            add(due[row.kind], buckets.shares(row.start, row.end), row.quantity)
    for row in rows:
        if row.kind != "forecast" or not row.quantity:
            continue
        for bucket, share in buckets.shares(row.start, row.end):
            kept = min(max(1 - due["order"][bucket] / due["forecast"][bucket], 0), 1)
            start, end = buckets.periods[bucket]
            shares = scale.shares(max(row.start, start), None if row.end is None else min(row.end, end))
            add(quantities, shares, row.quantity * share * kept)
