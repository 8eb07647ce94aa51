"""The prices that customers have seen by the new start."""

import math

import polars as pl

from ...schemas.markets import REFERENCE_CURVES
from ..audit import Key, Row, grouped, rows_of, to_datetime
from .handover import NOISE, Amendment, Handover, is_carried


def carry_prices(handover: Handover) -> None:
    now = to_datetime(handover.now)
    # A period that has begun is settled whole, so it still looks back at the one before it.
    _remember(handover, _last_sales(handover, pl.col("end") <= now))
    _hold(handover, _last_sales(handover, pl.col("start") < now))


def _last_sales(handover: Handover, periods: pl.Expr) -> dict[Key, Row]:
    rows = rows_of(handover.last.plan["sales"].filter(periods).sort("start"))
    return {(row.market, row.product): row for row in rows if max(row.demand, row.delivered) > NOISE}


def _remember(handover: Handover, sold: dict[Key, Row]) -> None:
    """Price changes and reference curves are measured from the last price."""
    given = handover.given("prices", "markets", "previous_price")
    carried = {}
    for key, rows in grouped(rows_of(handover.tables["markets"]), "market", "product").items():
        before = handover.old.dated["markets"].steady.get(key)
        if before and any(map(_looks_back, rows)) and not any(row.row in given for row in rows):
            price = sold[key].price if key in sold else before.previous_price
            carried |= {row.row: price for row in rows if price is not None}
    handover.fill("markets", "previous_price", carried)


def _looks_back(market: Row) -> bool:
    limited = math.isfinite(min(market.max_price_change, market.max_price_change_ratio))
    return market.curve != "fixed" and (limited or market.curve in REFERENCE_CURVES)


def _hold(handover: Handover, sold: dict[Key, Row]) -> None:
    """A price that has been asked in a period of `price_scale` stands until that period ends."""
    old = handover.old
    now = handover.now
    amendments = []
    markets = handover.current("markets")
    held = {key: row.price_scale for key, row in markets.steady.items() if row.price_scale and row.curve != "fixed"}
    scales = {name: old.named_scale(name) for name in set(held.values()) & set(old.case["time_scales"]["scale"])}
    for key, name in held.items():
        before = old.dated["markets"].at(key, old.start)
        if name not in scales or (period := scales[name].holding(now)) is None:
            continue
        began, ends = scales[name].periods[period]
        if key in sold and sold[key].start >= began:
            price = sold[key].price
        elif period == 0 and before and is_carried(before) and before.price_min == before.price_max:
            price = before.price_min
        else:
            continue
        for start in handover.new.scales["markets"][key].starts:
            if start < ends and markets.at(key, start):
                amendments.append(Amendment(key, start, {"price_min": price, "price_max": price}))
    handover.amend("markets", amendments)
