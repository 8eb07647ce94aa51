"""Deliveries, lost demand, backlogs, write-offs and revenue."""

from itertools import accumulate

from .clock import Scale, after
from .records import Key, Row, grouped
from .replay import Replay


def check_markets(replay: Replay, sales: dict[Key, list[Row]]) -> dict[str, float]:
    """`sales` holds the plan's rows by market and product. Returns the fill rate."""
    asked = 0.0
    served = 0.0
    open_orders = grouped(replay.inputs["open_orders"], "market", "product")
    for key, rows in sales.items():
        market = replay.dated["markets"].steady[key]
        scale = replay.scales["markets"][key]
        in_force = replay.dated["markets"].over(key, scale)
        opening = in_force[0].opening_backlog if in_force[0] and market.backorders else 0.0
        listed = open_orders.get(key, []) if market.backorders else []
        opening = max(opening, sum(order.quantity for order in listed))
        _check_deliveries(replay, key, rows, in_force)
        _check_orders(replay, market, rows, opening)
        _bill(replay, market, rows, in_force, scale)
        if market.backorders and market.max_lateness is not None:
            _check_lateness(replay, market, rows, opening, listed, scale)
        if rows[0].price >= 0:
            asked += opening
        asked += sum(row.demand for row in rows if row.price >= 0)
        served += sum(row.delivered for row in rows if row.price >= 0)
    return {"fill_rate": served / asked if asked > 0 else 1.0}


def _billed_on_delivery(market: Row) -> bool:
    return market.backorders and market.billing == "delivery"


def _accepted(row: Row) -> float:
    """The period's new orders."""
    return row.demand - row.lost + row.written_off


def _check_deliveries(replay: Replay, key: Key, rows: list[Row], in_force: list[Row | None]) -> None:
    unit = replay.units.product(key[1])
    for row, terms, came, committed in zip(rows, in_force, replay.at_market[key], replay.committed[key], strict=True):
        replay.equal("market.delivered", key, row.start, row.delivered, came - row.surplus, came, unit=unit)
        replay.at_least("market.delivered", key, row.start, row.delivered, 0, came, unit=unit)
        replay.at_least("market.surplus", key, row.start, row.surplus, 0, came, unit=unit)
        replay.at_most(
            "market.surplus", key, row.start, row.surplus, committed if row.price >= 0 else 0, came, unit=unit
        )
        if terms is None:
            replay.at_most("market.closed", key, row.start, came, 0, unit=unit)


def _check_orders(replay: Replay, market: Row, rows: list[Row], backlog: float) -> None:
    key = (market.market, market.product)
    size = 0.0
    unit = replay.units.product(market.product)
    may_lose = not (market.must_serve or _billed_on_delivery(market))
    for row in rows:
        time = row.start
        size = max(backlog, row.demand)
        replay.equal(
            "market.balance", key, time, row.backlog, backlog + row.demand - row.lost - row.delivered, size, unit=unit
        )
        turned_away = row.lost - row.written_off
        replay.at_least("market.lost", key, time, turned_away, 0, size, unit=unit)
        replay.at_most("market.lost", key, time, turned_away, row.demand if may_lose else 0, size, unit=unit)
        may_write_off = backlog if time == replay.start and not market.must_serve else 0
        replay.at_least("market.written_off", key, time, row.written_off, 0, size, unit=unit)
        replay.at_most("market.written_off", key, time, row.written_off, may_write_off, size, unit=unit)
        replay.at_least("market.backlog", key, time, row.backlog, 0, size, unit=unit)
        if not market.backorders:
            replay.at_most("market.backlog", key, time, row.backlog, 0, size, unit=unit)
        backlog = row.backlog
    if market.backorders and (market.must_serve or market.billing == "order"):
        replay.at_most("market.final_backlog", key, replay.end, backlog, 0, size, unit=unit)


def _bill(replay: Replay, market: Row, rows: list[Row], in_force: list[Row | None], scale: Scale) -> None:
    key = (market.market, market.product)
    on_delivery = _billed_on_delivery(market)
    for row, terms, days in zip(rows, in_force, scale.days, strict=True):
        billed = row.delivered if on_delivery else _accepted(row)
        size = abs(row.price) * max(row.demand, row.delivered, replay.units.product(market.product))
        replay.equal("market.revenue", key, row.start, row.revenue, row.price * billed, size, unit=replay.units.money)
        replay.pay("revenue", market.market, -row.revenue, row.end - 1)
        if terms:
            replay.pay("lost_sale", market.market, row.lost * terms.lost_sale_cost, row.end - 1)
            replay.pay(
                "backorder", market.market, row.backlog * days * terms.backorder_cost_per_day, row.start, row.end
            )
    if on_delivery and (last := in_force[-1]):
        replay.pay("lost_sale", market.market, rows[-1].backlog * last.lost_sale_cost, replay.end)


def _check_lateness(
    replay: Replay, market: Row, rows: list[Row], opening: float, listed: list[Row], scale: Scale
) -> None:
    """The oldest orders are served first, so a backlog consists of the newest."""
    key = (market.market, market.product)
    first = replay.dated["markets"].at(key, replay.start)
    began = min(first.period_began, replay.start) if first and first.period_began is not None else replay.start
    orders = [(min(order.ordered_at, replay.start), order.quantity) for order in listed]
    orders.append((began, opening - sum(order.quantity for order in listed)))
    orders += [(began if row.start == replay.start else row.start, _accepted(row)) for row in rows]
    orders.sort()
    known = len(listed) + 2  # so many are placed by the first period, and one more in each after it
    deadlines = [after(time, market.max_lateness, scale.zone) for time, _ in orders]
    ordered_before = [0.0, *accumulate(quantity for _, quantity in orders)]
    unit = replay.units.product(market.product)
    oldest = 0
    for placed, row in enumerate(rows, known):
        while oldest < placed and deadlines[oldest] < row.end:
            oldest += 1
        may_wait = ordered_before[placed] - ordered_before[oldest]
        replay.at_most("market.max_lateness", key, row.start, row.backlog, may_wait, ordered_before[placed], unit=unit)
