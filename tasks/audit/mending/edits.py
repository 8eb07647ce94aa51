"""Changes a plan's orders and deliveries, and works out all its other tables from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from ....schemas.plan import Plan
from ..arrays import Bools, Floats, bools, column, distinct, floats, ranges, totals
from ..campaigns import ruled_machines
from ..checks import Violation, rounded
from ..demand import opening_backlogs
from ..expiry import scrap_after_change
from ..markets import billed_on_delivery
from ..play import Played, play, play_decisions
from ..replay import Replay
from ..stocks import arrivals_that_wait, listed_lots, opening_levels
from .order_book import independent_machines


@dataclass(frozen=True)
class Edit:
    """Mends a `fault` of a `product`, with new `sizes` by order, and `deliveries` as further rows of `shipments`.

    Each edit of a series may rest on those before it. `waived` is holding cost that it may add.
    """

    product: str
    fault: Violation
    sizes: dict[int, float] = field(default_factory=dict)
    deliveries: list[dict[str, Any]] = field(default_factory=list)
    waived: float = 0.0


def edited(played: Played, edits: Sequence[Edit]) -> Played:
    """The replay of the plan with these edits."""
    plan = played.replay.plan | _decisions(played, edits)
    moved = played.replay.again(plan)
    play_decisions(moved)
    hours = rounded(moved.hours_used)
    resources = played.tables["resource_load"]
    plan |= {
        "inventory": _inventory(played, moved),
        "sales": _sales(played, moved),
        "purchases": played.tables["purchases"].with_values(quantity=rounded(moved.loaded)),
        "resource_load": resources.with_values(
            used=hours, overtime=rounded(np.maximum(hours - resources["available"], 0), hours)
        ),
    }
    again = play(played.replay.again(plan))
    assert again is not None
    amounts = [(*key, amount) for key, amount in sorted(again.replay.ledger.items()) if amount]
    plan["ledger"] = pl.DataFrame(amounts, plan["ledger"].schema, orient="row")
    return again


def stock_sizes(played: Played) -> Floats:
    """The largest level or outflow of each stock."""
    return played.replay.grids["stocks"].largest(played.levels.closing + played.levels.outflow)


def market_sizes(played: Played) -> Floats:
    sales = played.tables["sales"]
    return played.replay.grids["markets"].largest(np.maximum(sales["demand"], sales["delivered"] + sales["surplus"]))


def picked_stocks(played: Played) -> Bools:
    """Those that stand for a group of components, and hold nothing."""
    replay = played.replay
    picks = (row for row in replay.inputs["outputs"] if row.machine in replay.picking)
    picked = {(replay.machines[row.machine].node, row.product) for row in picks}
    return bools(key in picked for key in replay.scales["stocks"])


def _trim_picks(played: Played, quantity: Floats) -> None:
    """Takes off `quantity` what is picked for work that has shrunk, the least preferred first."""
    replay = played.replay
    grid = replay.grids["stocks"]
    picked = picked_stocks(played)[grid.key]
    share = np.append(quantity / np.append(played.batches.quantity, played.shipments.quantity), 1.0)
    arrived = replay.arrived()
    departed = replay.departed()
    came, left = (totals(each.cell, each.quantity * share[each.order], grid.size) for each in (arrived, departed))
    excess = (came - left) * picked
    picks = arrived[(excess > 1e-12 * came)[arrived.cell] & (arrived.order >= 0)]
    preference = np.append(played.batches.output.values("preference"), played.shipments.preference)
    picks = picks[np.argsort(-preference[picks.order], kind="stable")]
    for order, cell, arriving in zip(picks.order.tolist(), picks.cell.tolist(), picks.quantity.tolist(), strict=True):
        if (brings := arriving * share[order]) > 0:
            cut = min(excess[cell], brings)
            excess[cell] -= cut
            quantity[order] = rounded(floats([quantity[order] * (1 - cut / brings)]), quantity[order])[0]


def _decisions(played: Played, edits: Sequence[Edit]) -> Plan:
    plan = played.replay.plan
    sizes = {order: size for edit in edits for order, size in edit.sizes.items()}
    quantity = np.append(played.batches.quantity, played.shipments.quantity)
    quantity[list(sizes)] = rounded(floats(sizes.values()))
    if played.replay.picking:
        _trim_picks(played, quantity)
    made, sent = np.split(quantity, [plan["production"].height])
    shipments = plan["shipments"].with_columns(quantity=sent)
    if added := [row for edit in edits for row in edit.deliveries]:
        columns = (pl.Series(name, [row.get(name) for row in added], dtype) for name, dtype in shipments.schema.items())
        shipments = pl.concat([shipments, pl.DataFrame(list(columns))]).sort(pl.exclude("quantity"))
    return {
        "production": plan["production"].with_columns(quantity=made).filter(pl.col("quantity") > 0),
        "shipments": shipments.filter(pl.col("quantity") > 0),
        "schedule": plan["schedule"] if made.all() else _schedule(played, made > 0),
    }


def _schedule(played: Played, stays: Bools) -> pl.DataFrame:
    """Where no other campaign depends on it, one that has lost all its batches goes, with its setup and cleanup.

    A machine whose campaigns have no rules runs only in the periods of its batches.
    """
    replay = played.replay
    frame = replay.plan["schedule"].sort("machine", "start")
    grid = replay.grids["machines"]
    batches = played.batches
    batch, held = ranges(batches.cell, batches.last + 1)
    busy = totals(held, stays[batch] * 1.0, grid.size) > 0
    freed = (np.bincount(held, minlength=grid.size) > 0) & ~busy
    keys, key = distinct(frame, "machine", "phase")
    machine = grid.numbers(name for name, _ in keys)[key]
    first = grid.starting(machine, column(frame, "start"))
    row, cell = ranges(first, grid.ending(machine, column(frame, "end")) + 1)
    independent = independent_machines(replay)
    unruled = independent - ruled_machines(replay)

    emptied = (np.bincount(row, freed[cell]) > 0) & (np.bincount(row, busy[cell]) == 0)
    emptied &= bools(name in independent for name, _ in keys)[key]
    goes = emptied | (np.roll(emptied, -1) & bools(phase == "setup" for _, phase in keys)[key])
    goes |= np.roll(emptied, 1) & bools(phase == "cleanup" for _, phase in keys)[key]
    kept = ~(goes[row] | (freed[cell] & bools(name in unruled for name, _ in keys)[key][row]))
    row = row[kept]
    cell = cell[kept]
    begins = (np.diff(row, prepend=-1) != 0) | (np.diff(cell, prepend=-1) != 1)
    times = {"start": grid.start[cell[begins]], "end": grid.end[cell[np.roll(begins, -1)]]}
    return frame[row[begins]].with_columns(pl.Series(name, at).cast(frame.schema[name]) for name, at in times.items())


def _inventory(played: Played, moved: Replay) -> pl.DataFrame:
    grid = moved.grids["stocks"]
    listed = played.tables["inventory"]
    size = stock_sizes(played)[grid.key]
    inflow, outflow = (totals(flows.cell, flows.quantity, grid.size) for flows in (moved.arrived(), moved.departed()))
    opening = opening_levels(moved)
    expired = scrap_after_change(moved, opening, arrivals_that_wait(moved), outflow, listed["expired"])
    opening += listed_lots(moved)
    closing = rounded(opening[grid.key] + grid.running(np.add, inflow - outflow - expired), size)
    flows = {"inflow": rounded(inflow, size), "outflow": rounded(outflow, size), "expired": rounded(expired, size)}
    return listed.with_values(opening=grid.previous(closing, opening), closing=closing, **flows)


def _sales(played: Played, moved: Replay) -> pl.DataFrame:
    """The same orders are accepted, but for those that cannot wait: in their period, or past the end."""
    grid = moved.grids["markets"]
    markets = moved.steady("markets")
    listed = played.tables["sales"]
    size = market_sizes(played)[grid.key]
    demand = listed["demand"]
    surplus = rounded(listed["surplus"], size)
    written_off = rounded(listed["written_off"], size)
    delivered = rounded(moved.at_market - surplus, size)
    lost = np.where(grid.where(row.backorders for row in markets), rounded(listed["lost"], size), demand - delivered)
    backlog = opening_backlogs(moved)[grid.key] + grid.running(np.add, demand - lost - delivered)
    on_delivery = grid.where(map(billed_on_delivery, markets))
    given_up = backlog * ((grid.end == moved.end) & ~on_delivery)
    lost = rounded(lost + given_up, size)
    return listed.with_values(
        delivered=delivered,
        lost=lost,
        backlog=rounded(backlog - given_up, size),
        revenue=listed["price"] * np.where(on_delivery, delivered, demand - lost + written_off),
        surplus=surplus,
        written_off=written_off,
    )
