"""Looks for a way to bring one more unit to each market period, through the room that the plan leaves.

It needs no solver, so it serves where trials would take too long. It moves no other flow aside and counts no
fixed cost.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.sparse import coo_array, csr_array, hstack
from scipy.sparse.csgraph import connected_components

from ..model import Model
from ..solve.problem import Flags, Floats, Indices, Problem
from ..solve.progress import Limits
from .elastic import linearised, numbers, shape_of, sparse
from .limits import BLOCKER, Blocker
from .routes import Routes

_TIGHT = 1e-6


@dataclass(frozen=True)
class Ways:
    """By market period: whether there is a way at all, its `cost` a unit, and the full limits that it passes.

    `first` and `last` are the extreme numbers in `blockers` of those limits, or −1 if it passes none.
    """

    found: Flags
    cost: Floats
    first: Indices
    last: Indices
    blockers: list[Blocker]


def find_ways(routes: Routes, limits: pl.DataFrame, point: Floats, clock: Limits) -> Ways | None:
    """A way passes a full limit only if every way does. None if the time runs out."""
    problem, kept = linearised(routes.model.problem, point), numbers(routes.model, "kept")
    # Goods that stand can be taken now, if they can be replaced later or are never needed.
    standing = kept[point[kept] > _TIGHT]
    effects = csr_array(hstack([routes.effects, -routes.effects[:, standing]]).T)
    draws, feeds = csr_array(-effects * (effects < 0)), csr_array(effects * (effects > 0))
    own_cost, takers = np.append(problem.cost, -problem.cost[standing]), csr_array(draws.T)
    blockers, own_first, own_last = _blocks(problem, limits, point, standing)

    places = len(problem.row_lower) + 1
    fed, cost = np.zeros(places, dtype=bool), np.zeros(places)
    first, last = np.full(places, len(blockers)), np.full(places, -1)
    missing = np.diff(draws.indptr)
    reached = _on_cycles(routes.model)
    ready, held_up = np.flatnonzero((missing == 0) & (np.diff(feeds.indptr) > 0)), []
    while True:
        if not clock.remaining:
            return None
        fed[reached] = True
        opened, counts = np.unique(takers[reached].indices, return_counts=True)
        missing[opened] -= counts
        ready = np.append(ready, opened[missing[opened] == 0])
        moves, ready = ready[own_last[ready] < 0], ready[own_last[ready] >= 0]
        held_up, ready = [*held_up, ready], ready[:0]
        if not len(moves):
            moves, held_up = np.concatenate(held_up), []
        if not len(moves):
            break
        taken, given = draws[moves], feeds[moves].tocoo()
        unit_cost = (own_cost[moves] + taken @ cost[:-1]) / given.sum(axis=1).clip(_TIGHT)
        lowest, highest, taken = own_first[moves], own_last[moves], taken.tocoo()
        np.minimum.at(lowest, taken.row, first[taken.col])
        np.maximum.at(highest, taken.row, last[taken.col])
        order = np.argsort(unit_cost[given.row], kind="stable")
        order = order[~fed[given.col[order]]]
        reached, cheapest = np.unique(given.col[order], return_index=True)
        by = given.row[order[cheapest]]
        cost[reached], first[reached], last[reached] = unit_cost[by], lowest[by], highest[by]

    # A backlog is also shortened by an earlier delivery: take the latest, or the latest that meets no limit.
    rows = routes.markets["constraint"].fill_null(-1).to_numpy()
    markets = routes.markets.with_columns(fed=fed[rows], free=(fed & (last < 0))[rows])
    own, free = pl.when("fed").then("constraint"), pl.when("free").then("constraint")
    earlier = pl.coalesce(each.forward_fill().over("market", "product") for each in (free, own))
    rows = markets.select(pl.when("backorders").then(earlier).otherwise(own).fill_null(-1)).to_series().to_numpy()
    return Ways(fed[rows], cost[rows], np.minimum(first[rows], last[rows]), last[rows], blockers)


def _blocks(
    problem: Problem, limits: pl.DataFrame, point: Floats, standing: Indices
) -> tuple[list[Blocker], Indices, Indices]:
    """The full limits, and the first and last of them that each move would pass."""
    activity = problem.matrix @ point
    rooms = np.concatenate([problem.row_upper - activity, activity - problem.row_lower, problem.upper - point])
    sizes = np.maximum(1, np.concatenate([abs(problem.matrix) @ point] * 2 + [point]))
    height, width = shape_of(problem)
    side = pl.coalesce(pl.col("constraint") + height * (pl.col("on_constraint") > 0), pl.col("variable") + 2 * height)
    limits = limits.filter("exhausted", pl.col("cause") != "lot_size").with_columns(side=side)
    limits = limits.filter((rooms <= _TIGHT * sizes)[limits["side"].to_numpy()])
    blockers = limits.select(BLOCKER).unique(maintain_order=True).with_row_index("blocker")
    limits = limits.join(blockers, BLOCKER, nulls_equal=True).with_row_index("limit")
    limits = limits.with_columns(towards=-pl.col("on_constraint"))
    presses = sparse(limits, "limit", "constraint", "towards", (len(limits), height)) @ problem.matrix
    presses = presses + sparse(limits, "limit", "variable", "as_variable", (len(limits), width))
    passes = coo_array(hstack([presses, -presses[:, standing]]) > 0)
    first, last = np.full(width + len(standing), len(blockers)), np.full(width + len(standing), -1)
    np.minimum.at(first, passes.col, limits["blocker"].to_numpy()[passes.row])
    np.maximum.at(last, passes.col, limits["blocker"].to_numpy()[passes.row])
    return blockers.select(BLOCKER).rows(), first, last


def _on_cycles(model: Model) -> Indices:
    """The stocks of products that go into their own making. These can multiply, so they count as never short."""
    case = model.families.timeline.case
    products = case["products"]["product"]
    recipes = case["inputs"].select(pl.col("product", "component").cast(pl.Enum(products)).to_physical(), "quantity")
    uses = csr_array(sparse(recipes, "product", "component", "quantity", (len(products), len(products))) > 0)
    _, groups = connected_components(uses, connection="strong")
    cyclic = products.filter((np.bincount(groups)[groups] > 1) | (uses.diagonal() > 0))
    if cyclic.is_empty() or (stocks := model.constraints.get("stock_balance")) is None:
        return np.zeros(0, dtype=np.int64)
    return stocks.filter(pl.col("product").is_in(cyclic.to_list()))["constraint"].to_numpy()
