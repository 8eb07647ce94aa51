"""While the horizon's end stays, what the last plan has achieved counts towards floors such as `min_revenue`."""

import math

import polars as pl

from ...schemas.settings import MAXIMISED, floor_key
from ..audit import Row, rows_of, to_datetime
from .handover import NOISE, Handover
from .markets import backlogs_at, periods_over


def ease_floors(handover: Handover) -> dict[str, float]:
    """Returns the floors that are eased. None gets stricter than the case gives it."""
    old = handover.old
    handover.drop("eased_floors", handover.new.inputs["eased_floors"])
    if old.end != handover.new.end:
        return {}
    eased_before = {row.objective: row.eased_by for row in old.inputs["eased_floors"]}
    floors = {}
    for name, given in handover.new.settings.floors.items():
        if name not in old.settings.floors:
            continue
        sense = 1 if name in MAXIMISED else -1
        left = _left_of(handover, name, given - sense * eased_before.get(name, 0.0))
        if sense * (given - left) > NOISE * abs(given):
            floors[name] = left
            handover.add("eased_floors", [{"objective": name, "eased_by": abs(given - left)}])
            reason = f"what earlier plans have achieved counts towards it, which leaves {left:.10g} for this one"
            handover.warn("plan.toml", None, floor_key(name), reason)
    return floors


def _left_of(handover: Handover, name: str, floor: float) -> float:
    """What the rest of the last plan's horizon must reach, for the whole of it to meet `floor`."""
    if name in ("profit", "revenue", "cost"):
        return floor - handover.earned[name]
    if name == "fill_rate":
        return _fill_rate_left(handover, floor)
    old = handover.old
    so_far = math.fsum(
        _level(handover, name, row) * (min(row.end, handover.now) - row.start)
        for row in rows_of(handover.last.plan["inventory"].filter(pl.col("start") < to_datetime(handover.now)))
    )
    return (floor * (old.end - old.start) - so_far) / (old.end - handover.now)


def _level(handover: Handover, name: str, row: Row) -> float:
    """What a row of `inventory` adds to the average."""
    if name == "average_stock":
        return row.closing
    terms = handover.old.dated["stocks"].at((row.node, row.product), row.start)
    return abs(row.closing - terms.target_stock) if terms and terms.target_stock is not None else 0.0


def _fill_rate_left(handover: Handover, floor: float) -> float:
    """A market's period that has begun is planned again as a whole."""
    delivered = math.fsum(row.delivered for row in periods_over(handover, handover.now) if row.price >= 0)
    still_wanted = _wanted_from(handover, handover.now)
    if still_wanted <= NOISE:
        return 0.0
    still_due = floor * _wanted_from(handover, handover.old.start) - delivered
    return max(still_due / still_wanted, 0.0)


def _wanted_from(handover: Handover, time: int) -> float:
    """The demand of the periods that are not over at `time`, and the backlog that they open with."""
    backlogs = backlogs_at(handover, time)
    sales = handover.last.plan["sales"].filter(pl.col("price") >= 0, pl.col("end") > to_datetime(time))
    begun = sales.filter(pl.col("start") <= to_datetime(time))["market", "product"]
    return math.fsum([*sales["demand"].to_list(), *(backlogs[key] for key in begun.iter_rows())])
