"""What a plan comes to in each of its case's ranks."""

from collections import defaultdict

import numpy as np

from .arrays import Floats, floats, totals
from .change import changed_orders
from .classes import Classes
from .clock import DAY
from .demand import opening_backlogs
from .new_orders import new_orders
from .play import Played
from .recipes import Recipes
from .sources import sources_by_stock
from .stocks import safety_targets, safety_windows

Rank = tuple[str, int | None]
"""A name, and for a class of demand its priority."""

_ROUNDING = 1e-9  # of a stock's level and target


def rank_values(played: Played) -> dict[Rank, float]:
    """The most important first."""
    settings = played.replay.settings
    values: dict[Rank, float] = {}
    objectives = [settings.objective, *settings.then_by]
    if settings.objective == "service":
        values["firm", None] = played.penalties["firm"]
        values |= _lateness(played)
        if "order_period" in played.penalties:
            values["order_period", None] = played.penalties["order_period"]
        values["safety_stock", None] = _shortfall(played)
        values["preference", None] = _less_preferred(played)
        values["change", None] = changed_orders(played)
        objectives[0] = "cost"
    values |= {(name, None): played.measures[name] for name in objectives}
    if settings.just_in_time:
        values["just_in_time", None] = _earliness(played) + played.penalties["just_in_time"]
    return values


def _lateness(played: Played) -> dict[Rank, float]:
    """A unit that is never delivered is late until one length of the horizon past its end."""
    replay = played.replay
    grid = replay.grids["markets"]
    sales = played.tables["sales"]
    classes = Classes(replay, played.demand, sales, played.complete)
    horizon = (replay.end - replay.start) / DAY
    pays = sales["price"] >= 0  # a dumping market has no demand to serve
    per_waiting = (grid.days + horizon * (grid.end == replay.end)) * pays
    per_lost = ((replay.end - grid.start) / DAY + horizon) * pays
    values = dict.fromkeys(classes.order, 0.0)
    for market in classes.unserved_markets().tolist():
        queues = classes.queues(market)
        cells = grid.span(market)
        unit_days = queues.waiting @ per_waiting[cells] + queues.lost @ per_lost[cells]
        for place, late in zip(queues.places, unit_days.tolist(), strict=True):
            if late and classes.order:
                values[classes.order[place]] += late * classes.weights[place].get(grid.keys[market][1], 0.0)
    late = played.complete.waiting
    unit_days = totals(late.line, late.quantity * per_waiting[late.cell], len(played.complete.row))
    for line in np.flatnonzero(unit_days).tolist():
        place = classes.place[played.complete.row[line]]
        product = grid.keys[played.complete.market[line]][1]
        values[classes.order[place]] += float(unit_days[line]) * classes.weights[place][product]
    return values


def _less_preferred(played: Played) -> float:
    replay = played.replay
    tables = (replay.inputs[table] for table in ("outputs", "supplies", "lane_products"))
    if all(row.preference == 1 for rows in tables for row in rows):
        return 0.0
    orders = new_orders(replay, played.batches, played.shipments)
    grid = replay.grids["stocks"]
    sources = sources_by_stock(replay)
    best = floats(min((source.preference for source in sources.get(key, ())), default=0) for key in grid.keys)
    needs = Recipes(replay).gross_needs(_taken(played))
    need = floats(needs[product] or 1.0 for _, product in grid.keys)
    return float(orders.quantity @ ((orders.preference - best[orders.stock]) / need[orders.stock]))


def _shortfall(played: Played) -> float:
    replay = played.replay
    grid = replay.grids["stocks"]
    levels = played.levels
    target = safety_targets(replay, levels.outflow)
    short = target - levels.guarded
    short[(short <= _ROUNDING * (target + levels.closing + levels.outflow)) | (target <= 0)] = 0
    stocks = np.flatnonzero(grid.largest(short) > 0).tolist()
    if not stocks:
        return 0.0
    short *= grid.days
    fixed = _fixed_targets(played)
    total = 0.0
    for cells in map(grid.span, stocks):
        targets = fixed[cells][fixed[cells] > 0]
        total += short[cells].sum() / (np.median(targets) if len(targets) else 1.0)
    return float(total)


def _fixed_targets(played: Played) -> Floats:
    """With `safety_time` counted at the product's mean need, so that no plan changes them."""
    replay = played.replay
    grid = replay.grids["stocks"]
    terms = replay.terms["stocks"]
    covered = (grid.end[safety_windows(replay)] - grid.end) / (replay.end - replay.start)
    if not covered.any():
        return terms.values("safety_stock")
    needs = Recipes(replay).gross_needs(_taken(played))
    return terms.values("safety_stock") + covered * floats(needs[product] for _, product in grid.keys)[grid.key]


def _taken(played: Played) -> dict[str, float]:
    """The most that markets and withdrawals can take of each product."""
    replay = played.replay
    grid = replay.grids["markets"]
    quantity = played.demand.total("quantity") * replay.terms["markets"].exists
    asked = np.bincount(grid.key, quantity, len(grid.keys)) + opening_backlogs(replay)
    wanted = dict(zip(grid.keys, asked.tolist(), strict=True))
    taken = defaultdict(float)
    for (_, product), amount in wanted.items():
        taken[product] += amount
    for row in replay.inputs["substitutes"]:
        taken[row.substitute] += wanted.get((row.market, row.product), 0.0) * row.ratio
    for row in replay.inputs["withdrawals"]:
        taken[row.product] += row.quantity
    return taken


def _earliness(played: Played) -> float:
    """A batch, or an order to a site, counts in its own period and in each later one of its scale."""
    grids = played.replay.grids
    orders = played.shipments[played.shipments.where(lambda route: route.serves is None)]
    batches = played.batches
    parts = ((grids["machines"], batches.cell, batches.quantity), (grids["lanes"], orders.sent.cell, orders.quantity))
    return float(sum(quantity @ (grid.last[grid.key[cell]] + 1 - cell) for grid, cell, quantity in parts))
