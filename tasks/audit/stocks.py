"""Stock balances, limits and costs."""

from .expiry import check_expiry
from .records import Key, Row
from .replay import Replay


def check_stocks(replay: Replay, stocks: dict[Key, list[Row]]) -> dict[str, float]:
    """`stocks` holds the plan's `inventory` rows. Returns the objectives that measure them."""
    unit_days = 0.0
    off_target_days = 0.0
    for key, rows in stocks.items():
        scale = replay.scales["stocks"][key]
        in_force = replay.dated["stocks"].over(key, scale)
        opening = (max(in_force[0].initial, 0.0) if in_force[0] else 0.0) + replay.overdue[key]
        _check_levels(replay, key, rows, in_force, opening + sum(lot.quantity for lot in replay.lots.get(key, ())))
        check_expiry(replay, key, rows, in_force, opening)
        for row, terms, days in zip(rows, in_force, scale.days, strict=True):
            unit_days += row.closing * days
            if terms is None:
                continue
            replay.pay("holding", key[0], row.closing * days * terms.holding_cost_per_day, row.start, row.end)
            if row.closing < terms.safety_stock:
                short_days = (terms.safety_stock - row.closing) * days
                replay.pay("safety_stock", key[0], short_days * terms.safety_penalty_per_day, row.start, row.end)
            if terms.target_stock is not None:
                distance_days = abs(row.closing - terms.target_stock) * days
                off_target_days += distance_days
                replay.pay("target_stock", key[0], distance_days * terms.target_penalty_per_day, row.start, row.end)
    horizon_days = (replay.settings.end - replay.settings.start).total_seconds() / 86_400
    return {"average_stock": unit_days / horizon_days, "target_distance": off_target_days / horizon_days}


def _check_levels(replay: Replay, key: Key, rows: list[Row], in_force: list[Row | None], level: float) -> None:
    size = 0.0
    unit = replay.units.product(key[1])
    flows = (replay.stock_in[key], replay.prompt[key], replay.stock_out[key])
    for row, terms, came, prompt, left in zip(rows, in_force, *flows, strict=True):
        time = row.start
        size = max(level, came, left)
        replay.equal("stock.opening", key, time, row.opening, level, unit=unit)
        replay.equal("stock.inflow", key, time, row.inflow, came, unit=unit)
        replay.equal("stock.outflow", key, time, row.outflow, left, unit=unit)
        replay.equal("stock.balance", key, time, row.closing, level - left + came - row.expired, size, unit=unit)
        if not (terms and terms.same_period_use):
            on_hand = level + prompt if terms and terms.use_on_arrival else level
            replay.at_most("stock.on_hand", key, time, left, on_hand, size, unit=unit)
        level = row.closing
        replay.at_least("stock.negative", key, time, level, 0, size, unit=unit)
        replay.at_most("stock.capacity", key, time, level, terms.capacity if terms else 0, size, unit=unit)
    if last := in_force[-1]:
        replay.at_least("stock.final_min", key, replay.end, level, last.final_min, size, unit=unit)
