"""The table `reschedules`: the open orders that should come sooner, later or not at all."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...schemas.declare import INSTANT
from ...schemas.lake import conform
from ..audit import Row, after, firm_table, rows_of, with_dates
from ..audit.arrays import NO_TIME, Bools, Floats, Ints, column, floats, ints
from ..audit.pull_ins import arrival_times
from ..audit.stocks import safety_targets
from .upstream.lateness import unserved_demand, waiting_orders
from .upstream.needs import earlier_needs
from .upstream.network import OUTPUT, Network, Node
from .upstream.obstacles import starved_periods

_NEVER = np.iinfo(np.int64).max
_ROUNDING = 1e-6
_COLUMNS = ["row", "reference", "site", "product", "supplier", "quantity", "brings", "due_at", "planned_at"]


@dataclass
class _Need:
    """When each of a stock's open orders is first needed: at all, and for something that leaves."""

    at_all: Ints
    for_use: Ints


def reschedules(network: Network) -> pl.DataFrame:
    replay = network.replay
    frame = pl.concat([_receipts(network), _work_orders(network)]).filter(pl.col("quantity") > 0)
    if frame.is_empty():
        return conform("reschedules")
    # Of those that come together, the ones that had to be pulled in are the last to be needed.
    frame = frame.sort("planned_at", "due_at", "reference", "row", nulls_last=True)
    orders = rows_of(frame)
    by_stock: dict[Node, list[int]] = {}
    for number, order in enumerate(orders):
        by_stock.setdefault(network.stock(order.site, order.product), []).append(number)
    planned = np.where(column(frame, "planned_at") == NO_TIME, _NEVER, column(frame, "planned_at"))

    unserved = unserved_demand(network)
    waiting = waiting_orders(network)
    expected = {stock: int(planned[numbers[-1]]) for stock, numbers in by_stock.items()}
    # An open work order that waits gets advice of its own, which may be to cancel it.
    promised = [order for order in waiting if getattr(order.row, "due_at", None) is None]
    starved = starved_periods(network, unserved, promised, expected)
    levels = network.played.levels
    targets = safety_targets(replay, levels.outflow)
    ahead = earlier_needs(network, unserved, waiting, levels.spare(targets))
    for_demand = earlier_needs(network, unserved, promised, levels.kept) if starved.keys() & by_stock.keys() else {}
    needed = np.full(len(orders), _NEVER)
    holds_up = np.zeros(len(orders), np.bool_)
    for stock, numbers in by_stock.items():
        brings = floats(orders[number].brings for number in numbers)
        needed[numbers] = _first_needs(network, stock, planned[numbers], brings, ahead.get(stock), targets).at_all
        if stock in starved:
            need = _first_needs(network, stock, planned[numbers], brings, for_demand.get(stock), targets)
            times = network.deadlines(stock)[starved[stock]]
            holds_up[numbers] = np.searchsorted(times, need.for_use) < np.searchsorted(times, planned[numbers])

    latest = _latest_arrivals(network, frame, needed)
    actions = [
        _action(network, *each)
        for each in zip(orders, holds_up.tolist(), needed.tolist(), latest.tolist(), strict=True)
    ]
    frame = frame.with_columns(
        needed_at=pl.Series(needed).replace(_NEVER, None).cast(INSTANT),
        action=pl.Series(actions, dtype=pl.String),
        supplier=pl.Series([order.supplier or _only_supplier(network, order) for order in orders], dtype=pl.String),
    )
    return conform("reschedules", frame.drop_nulls("action"))


def _receipts(network: Network) -> pl.DataFrame:
    """Those at sites that arrive at once. What is overdue counts from the plan's start."""
    case = network.replay.case
    rows = case["receipts"].filter(pl.col("arrives_until").is_null())
    rows = rows.join(case["nodes"].filter(kind="site"), on="node", how="semi")
    planned_at = pl.coalesce("planned_at", "arrives_at").clip(lower_bound=case.settings.start)
    rows = with_dates(rows, "receipt", network.replay.plan)
    rows = rows.with_columns(site="node", brings="quantity", due_at="arrives_at", planned_at=planned_at)
    return rows.select(*_COLUMNS, is_work=False)


def _work_orders(network: Network) -> pl.DataFrame:
    """The open ones that have not started. One that never does has no `planned_at`."""
    replay = network.replay
    rows = with_dates(firm_table(replay.case, "firm_batches").drop_nulls("due_at"), "firm_batch", replay.plan)
    arrivals = (
        {(*batch[:3], batch.start): batch.arrives_at for batch in rows_of(replay.plan["production"])}
        if rows.height
        else {}
    )
    planned = []
    for row in rows_of(rows):
        own = replay.period("machines", row.machine, row.start)
        start = row.planned_at if row.moved else own and own[0]
        arrival = arrivals.get((row.holder or row.machine, row.mode, row.product, start))
        is_sooner = own and start is not None and start < own[0]
        planned.append(arrival if arrival is None or is_sooner else max(arrival, row.due_at))
    yields = replay.case["outputs"].group_by(OUTPUT).agg(pl.min("yield_rate"))
    rows = rows.with_columns(planned_at=pl.Series(planned, dtype=pl.Int64).cast(INSTANT)).join(yields, on=OUTPUT)
    rows = rows.join(replay.case["machines"].select("machine", site="node"), on="machine")
    rows = rows.with_columns(brings=pl.col("quantity") * pl.col("yield_rate"), supplier=pl.lit(None, pl.String))
    return rows.select(*_COLUMNS, is_work=True)


def _first_needs(
    network: Network, stock: Node, planned: Ints, brings: Floats, ahead: Floats | None, targets: Floats
) -> _Need:
    """An order is needed once the stock, the planned orders and the open orders before it no longer do."""
    levels = network.played.levels
    cells = network.cells(stock)
    terms = network.replay.dated["stocks"].steady[network.key(stock)]
    deadlines = network.deadlines(stock)
    ends = network.ends(stock)
    ahead = np.zeros(len(ends)) if ahead is None else ahead
    before = np.append(0, np.cumsum(brings))
    slack = _ROUNDING * (brings + levels.outflow[cells].max())

    def first_short(level: Floats, least: Floats, times: Ints, counts: Bools) -> Ints:
        missing = least + ahead - level + before[np.searchsorted(planned, times, "right")]
        missing = np.maximum.accumulate(np.where(counts, missing, 0.0))
        return np.append(times, _NEVER)[np.searchsorted(missing, before[:-1] + slack, "right")]

    # Goods that only expire are not needed.
    leaves = levels.outflow[cells] + np.diff(ahead, prepend=0) > 0
    for_use = first_short(levels.kept[cells], np.zeros(len(ends)), deadlines, leaves)
    target = targets[cells]
    for_safety = first_short(levels.guarded[cells], target, deadlines if terms.use_on_arrival else ends, target > 0)
    last = network.replay.dated["stocks"].at(network.key(stock), int(network.starts(stock)[-1]))
    final = (ends == ends[-1]) * (last.final_min if last else 0.0)
    for_the_end = first_short(levels.closing[cells], final, ends, final > 0)
    return _Need(np.minimum.reduce([for_use, for_safety, for_the_end]), for_use)


def _latest_arrivals(network: Network, frame: pl.DataFrame, needed: Ints) -> Ints:
    """Where a new order could arrive from the due date until the need: the last such time. Otherwise the need.

    So an order that has to come before a weekend or a closure is not sent into it.
    """
    due = column(frame, "due_at")
    early = np.flatnonzero((needed > due) & (needed < _NEVER) & ~column(frame, "is_work"))
    receipt, time = arrival_times(network.replay, frame[early].rename({"site": "node"}))
    receipt = early[receipt]
    between = (due[receipt] <= time) & (time <= needed[receipt])
    latest = np.full(len(due), NO_TIME)
    np.maximum.at(latest, receipt[between], time[between])
    return np.where(latest == NO_TIME, needed, latest)


def _action(network: Network, order: Row, holds_up: bool, needed: int, latest: int) -> str | None:
    replay = network.replay
    if holds_up:
        return "expedite"
    if order.planned_at is not None and order.planned_at < order.due_at:
        return "pull_in"
    if needed == _NEVER:
        # The plan says nothing about what comes after its end.
        return "cancel" if order.due_at <= replay.end else None
    due = max(order.due_at, replay.start)
    if latest <= due:
        return None
    if (tolerance := replay.settings.reschedule_tolerance) is not None:
        return "push_out" if latest >= after(due, tolerance, replay.settings.timezone) else None
    deadlines = network.deadlines(network.stock(order.site, order.product))
    from_due, from_latest = np.searchsorted(np.append(deadlines, replay.end), ints((due, latest)))
    return "push_out" if from_latest > from_due else None


def _only_supplier(network: Network, order: Row) -> str | None:
    """That of a stock which has no other source."""
    sources = network.sources.get((order.site, order.product), ())
    names = {source.lane and network.replay.labels[source.lane.origin] for source in sources}
    return names.pop() if len(names) == 1 else None
