"""What is loaded at suppliers, and the receipts and withdrawals that were fixed before the plan's start."""

import math

from .clock import DAY, Scale, Shares, share_before
from .records import Row
from .replay import Replay, add


def check_supplies(replay: Replay) -> None:
    supplies = replay.dated["supplies"]
    for key, rows in replay.by_period("purchases", "supplies").items():
        scale = replay.scales["supplies"][key]
        supplier = key[0]
        unit = replay.units.product(key[1])
        open_time = replay.calendars.open_time("supplier", supplier, supplies.steady[key].calendar, scale)
        periods = zip(rows, supplies.over(key, scale), open_time, replay.loaded[key], strict=True)
        for row, terms, time_open, loaded in periods:
            capacity = terms.capacity_per_day * time_open / DAY if terms and time_open else 0.0
            replay.equal("supply.quantity", key, row.start, row.quantity, loaded, unit=unit)
            replay.at_most("supply.capacity", key, row.start, loaded, capacity, unit=unit)
            listed = math.inf if row.capacity is None else row.capacity
            replay.equal("supply.listed_capacity", key, row.start, listed, capacity, unit=unit)


def count_receipts(replay: Replay) -> None:
    for row in replay.inputs["receipts"]:
        until = row.arrives_until
        if until is None or until <= row.arrives_at:
            until = None
            overdue = float(row.arrives_at <= replay.start)
        else:
            overdue = share_before(replay.start, row.arrives_at, until)
        if replay.kinds[row.node] == "market":
            scale = replay.scales["markets"][row.node, row.serves or row.product]
            rest = scale.shares(row.arrives_at, until) if overdue < 1 else []
            _count_at_market(replay, row, scale, [(0, overdue), *rest])
        else:
            key = (row.node, row.product)
            replay.overdue[key] += overdue * row.quantity
            if overdue < 1:
                replay.receive(key, row.quantity, row.arrives_at, until, took_time=True)


def count_withdrawals(replay: Replay) -> None:
    for row in replay.inputs["withdrawals"]:
        key = (row.node, row.product)
        add(replay.stock_out[key], replay.scales["stocks"][key].shares(row.departs_at, row.departs_until), row.quantity)


def _count_at_market(replay: Replay, row: Row, scale: Scale, shares: Shares) -> None:
    key = (row.node, row.serves or row.product)
    for period, share in shares:
        if replay.dated["markets"].at(key, scale.starts[period]) is None:
            continue
        met = row.quantity * share
        if key[1] != row.product:
            terms = replay.dated["substitutes"].at((*key, row.product), scale.starts[period])
            met = met / terms.ratio if terms else 0.0
        replay.at_market[key][period] += met
        replay.committed[key][period] += met
