"""Shelf life: some issue of unexpired lots must explain a stock's outflows and its scrap."""

import heapq
from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Columns, Floats, Ints, bools, floats, ints, moved, totals
from .checks import tolerance
from .clock import after
from .replay import Arrived, Replay


@dataclass
class Lots(Columns):
    """Each counts in its stock from `cell`, and can leave in the cells from `first` to `last`.

    What is left is scrapped in `scrapped_in`, if any. `unused` is the part that is never issued.
    """

    cell: Ints
    first: Ints
    last: Ints
    scrapped_in: Ints
    quantity: Floats
    unused: Floats
    order: Ints


def perishable_stocks(replay: Replay) -> Bools:
    listed = {(row.node, row.product) for row in replay.inputs["stock_lots"]}
    return bools(row.shelf_life is not None or (row.node, row.product) in listed for row in replay.steady("stocks"))


def check_expiry(replay: Replay, opening: Floats, waits: Bools, outflow: Floats, expired: Floats) -> Lots:
    """`opening` is each stock's level without `stock_lots`. An arrival that `waits` cannot leave in its period."""
    grid = replay.grids["stocks"]
    places = grid.places
    perishable = perishable_stocks(replay)
    perishes = perishable[grid.key]
    replay.equal("stock.expired", places, expired * ~perishes, 0, unit=replay.product)
    if not perishable.any():
        return Lots(ints(()), ints(()), ints(()), ints(()), floats(()), floats(()), ints(()))
    arrived = replay.arrived()
    dated = perishes[arrived.cell]
    lots = _lots(replay, np.flatnonzero(perishable), opening, arrived[dated], waits[dated])
    sizes = totals(grid.key[lots.cell], lots.quantity, len(grid.keys))

    def refuse(rule: str, cells: Ints, excess: Floats, message: str) -> None:
        for row in replay.beyond(places[cells], excess, sizes[grid.key[cells]], replay.product):
            cell = cells[row]
            replay.fail(rule, grid.keys[grid.key[cell]], int(grid.start[cell]), message.format(excess[row]))

    left = lots.quantity.tolist()
    scrapping = np.flatnonzero(perishes & (expired > 0))
    unexplained = _set_scrap_aside(lots, left, scrapping, expired[scrapping])
    refuse("stock.expired", scrapping, unexplained, "it scraps {:.10g} more than expire in this period")
    lots.unused -= left
    issuing = np.flatnonzero(perishes & (outflow > 0))
    unmet = _issue(lots, left, issuing, outflow[issuing])
    refuse("stock.shelf_life", issuing, unmet, "{:.10g} leave for which there is no unexpired lot")
    lots.unused += left
    expiring = lots.scrapped_in >= 0
    refuse(
        "stock.shelf_life", lots.scrapped_in[expiring], floats(left)[expiring], "{:.10g} expire and are not scrapped"
    )
    replay.at_least("stock.expired", places, expired * perishes, 0, unit=replay.product)
    replay.pay("expiry", places, expired * perishes * replay.terms["stocks"].values("expiry_cost"), grid.end - 1)
    return lots


def scrap_after_change(replay: Replay, opening: Floats, waits: Bools, outflow: Floats, planned: Floats) -> Floats:
    """What expires in each cell. A stock scraps what was `planned`, unless its outflow now needs those goods."""
    grid = replay.grids["stocks"]
    perishable = perishable_stocks(replay)
    if not perishable.any():
        return np.zeros(grid.size)
    arrived = replay.arrived()
    dated = perishable[grid.key[arrived.cell]]
    lots = _lots(replay, np.flatnonzero(perishable), opening, arrived[dated], waits[dated])
    issuing = np.flatnonzero(perishable[grid.key] & (outflow > 0))
    expiring = lots.scrapped_in >= 0

    def play_out(set_aside: Floats) -> tuple[Floats, Floats]:
        left = lots.quantity.tolist()
        cells = np.flatnonzero(set_aside > 0)
        scrap = totals(cells, set_aside[cells] - _set_scrap_aside(lots, left, cells, set_aside[cells]), grid.size)
        unmet = _issue(lots, left, issuing, outflow[issuing])
        return scrap + totals(lots.scrapped_in[expiring], floats(left)[expiring], grid.size), unmet

    scrap, unmet = play_out(planned)
    short = grid.key[issuing[unmet > tolerance(outflow[issuing], 0) / 10]]
    return play_out(planned * ~np.isin(grid.key, short))[0] if len(short) else scrap


def _lots(replay: Replay, stocks: Ints, opening: Floats, arrived: Arrived, waits: Bools) -> Lots:
    grid = replay.grids["stocks"]
    listed = replay.inputs["stock_lots"]
    at_start = np.concatenate([grid.numbers((row.node, row.product) for row in listed), stocks])
    cell = np.concatenate([grid.first[at_start], arrived.cell])
    stock = grid.key[cell]
    scales = replay.scales["stocks"].values()
    lives = [
        row.shelf_life and (row.shelf_life, scale.zone)
        for row, scale in zip(replay.steady("stocks"), scales, strict=True)
    ]
    ages_from = np.concatenate([np.full(len(at_start), replay.start), arrived.ages_from])
    expires_at = np.where(bools(lives)[stock], moved(after, ages_from, lives, stock), replay.end + 1)
    expires_at[: len(listed)] = [row.expires_at for row in listed]
    last = grid.last_before(stock, expires_at)
    quantity = np.concatenate([floats(row.quantity for row in listed), opening[stocks], arrived.quantity])
    return Lots(
        cell,
        np.concatenate([grid.first[at_start], arrived.cell + waits]),
        last,
        np.where(expires_at <= replay.end, np.maximum(last, cell), -1),
        quantity,
        quantity.copy(),
        np.concatenate([np.full(len(at_start), -1), arrived.order]),
    )


def _set_scrap_aside(lots: Lots, left: list[float], cells: Ints, scrap: Floats) -> Floats:
    """Of the lots that expire together, scrapping those that can leave in the fewest periods is never worse.

    Returns the part of each cell's scrap that no lot explains.
    """
    unexplained = dict(zip(cells.tolist(), scrap.tolist(), strict=True))
    expiring = np.flatnonzero(np.isin(lots.scrapped_in, cells))
    expiring = expiring[np.argsort((lots.last - lots.first)[expiring], kind="stable")]
    for lot, cell in zip(expiring.tolist(), lots.scrapped_in[expiring].tolist(), strict=True):
        taken = min(unexplained[cell], left[lot])
        left[lot] -= taken
        unexplained[cell] -= taken
    return floats(unexplained.values())


def _issue(lots: Lots, left: list[float], cells: Ints, outflow: Floats) -> Floats:
    """What expires and is not scrapped must leave in time. If any order of issue does that, most urgent first does.

    Returns the part of each cell's outflow for which there is no lot.
    """
    by_urgency = np.lexsort((lots.scrapped_in < 0, lots.last))
    lot_of = by_urgency.tolist()
    last = lots.last[by_urgency].tolist()
    coming = np.argsort(lots.first[by_urgency], kind="stable")
    come_by = np.searchsorted(lots.first[by_urgency[coming]], cells, "right").tolist()
    coming = coming.tolist()
    on_hand: list[int] = []  # lots by their urgency; those of earlier stocks count as expired
    unmet = []
    come = 0
    for cell, wanted, now_come in zip(cells.tolist(), outflow.tolist(), come_by, strict=True):
        for urgency in coming[come:now_come]:
            heapq.heappush(on_hand, urgency)
        come = now_come
        while on_hand and wanted > 0:
            lot = lot_of[on_hand[0]]
            taken = min(wanted, left[lot]) if last[on_hand[0]] >= cell else 0.0
            left[lot] -= taken
            wanted -= taken
            if wanted > 0:
                heapq.heappop(on_hand)
        unmet.append(wanted)
    return floats(unmet)
