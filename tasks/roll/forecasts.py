"""What is left of the forecast in a forecast period that has begun."""

from collections import defaultdict
from collections.abc import Collection
from functools import cache

from ..audit import Key, Row
from .handover import Handover


def share_due(row: Row, start: int, end: int) -> float:
    """The share of a row of `demand` that is due between two times."""
    if row.end is not None and row.end > row.start:
        return max(min(row.end, end) - max(row.start, start), 0) / (row.end - row.start)
    return float(start <= row.start < end)


def carry_forecasts(handover: Handover, markets: Collection[Key], planned: list[Row]) -> None:
    """The period's demand so far comes off its whole forecast, so the period asks for no more and no less than before.

    `planned` is the last plan's demand after orders have consumed the forecast.
    """
    old = handover.old
    given = handover.given("backlog", "markets", "forecast_consumed")
    began = _begun_periods(handover, markets)
    consumed: dict[Key, float] = defaultdict(float)
    for rows, signs in ((planned, {"forecast": 1}), (old.inputs["demand"], {"order": 1, "forecast": -1})):
        for row in rows:
            if row.kind in signs and (key := (row.market, row.product)) in began:
                consumed[key] += signs[row.kind] * row.quantity * share_due(row, began[key], handover.now)
    for key, start in began.items():
        if start == old.start and (first := old.dated["markets"].at(key, start)):
            consumed[key] += first.forecast_consumed
    fresh = handover.current("markets")
    rows = {key: row for key in began if (row := fresh.at(key, handover.now)) and row.row not in given}
    handover.fill("markets", "forecast_consumed", {row.row: consumed[key] for key, row in rows.items()})


def _begun_periods(handover: Handover, markets: Collection[Key]) -> dict[Key, int]:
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
