"""The cause of each shortage as the plan itself shows it, without solving anything.

It sets what more goods would gain against what they would cost: first by the best path as things are, and then by the
cheapest path if no limit were in force.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ..model.algebra import values_of
from ..model.families.pricing import HOLDER
from ..naming import Names
from ..solve.linearise import linearised
from ..solve.problem import Flags, Floats
from .moves import Moves, list_moves
from .paths import shortest_paths
from .routes import Routes
from .trials import by_period, lost_demand
from .wording import Reason, lifts

Row = dict[str, Any]

_POOR_GAP = 0.25
"""Beyond this gap, a plan's lots say little about what a good plan's would be."""
_TIE = 1e-6


@dataclass(frozen=True)
class SearchStatus:
    """How far the search got. `traded` says that later objectives may have cost some of the first."""

    goal: str
    optimal: bool
    gap: float | None
    traded: bool

    @property
    def at_any_cost(self) -> bool:
        return self.goal == "service"

    @property
    def poor(self) -> bool:
        return not self.optimal and (self.gap is None or self.gap > _POOR_GAP)

    def why_not_better(self) -> Reason:
        """Why the plan can be bettered."""
        if self.optimal and self.traded:
            return Reason("not_worth_it", None, f"Some {self.goal} was given up for the objectives in then_by.")
        if self.optimal:
            return Reason("search_limit", None, "The search stopped within its gap: lower the gap.")
        gap = "" if self.gap is None else f", at a gap of {self.gap:.1%}"
        return Reason("search_limit", None, f"The search ended early{gap}: raise the time limit.")


def estimate(
    routes: Routes, limits: pl.DataFrame, point: Floats, sales: pl.DataFrame, wanted: Flags, status: SearchStatus
) -> dict[int, Reason]:
    """For each wanted market period to which any path leads. `sales` is in the order of `markets.periods`."""
    model = routes.model
    problem = linearised(model.problem, point)
    terms, _ = by_period(model.families.markets, lost_demand(model.families.markets), len(point))
    periods = sales.select(*HOLDER, "start", "end", "lost", "late").with_columns(
        wanted=wanted,
        size=pl.col("lost") + pl.col("late"),
        sale=csr_array(terms * problem.cost).max(axis=1).toarray(),
        wait=values_of(model.families.markets.periods, "backlog", problem.cost),
    )
    moves = list_moves(routes, problem, limits, point, periods.filter("wanted"))
    rows = routes.markets["constraint"].fill_null(-1).to_numpy()
    lifted = shortest_paths(moves, moves.lifted, rows, avoid_limits=False)
    as_planned = shortest_paths(moves, moves.as_planned, rows, avoid_limits=True)
    saved = lifted.select(pl.when("found").then("unit_cost")).to_series()
    periods = _with_backlog_costs(periods.with_columns(saved=saved))
    best = _with_margins(periods, as_planned, status).filter(wanted).iter_rows(named=True)
    cheapest = _with_margins(periods, lifted, status).filter(wanted).iter_rows(named=True)
    finder = _CauseFinder(moves, status, Names(model.case.tables), (status.gap or 0.0) * abs(problem.value(point)))
    reasons = {}
    by_new = routes.by_new_goods() if status.at_any_cost else wanted
    for period, path, cheapest_path in zip(np.flatnonzero(wanted).tolist(), best, cheapest, strict=True):
        if path["found"] and (by_new[period] or not _is_remnant(path, cheapest_path, status)):
            reasons[period] = finder.reason(path, cheapest_path)
    return reasons


def _is_remnant(path: Row, cheapest: Row, status: SearchStatus) -> bool:
    """Whether the stock on a path is too little to count. The best plan would have used any that it could."""
    unused = status.optimal and path["last"] < 0
    return unused or max(path["room"], cheapest["room"]) < max(path["size"] / 2, path["least"])


def _with_backlog_costs(periods: pl.DataFrame) -> pl.DataFrame:
    """Adds what is at stake for orders that wait, and the `spell` of neighbouring short periods of each product.

    A `queue` runs from a market's first late period to the one that clears its backlog. An order that is delivered
    sooner saves its wait until then, and its delivery then.
    """
    was_late = (pl.col("late") > 0).shift(fill_value=False).over(HOLDER)
    periods = periods.with_columns(queue=(~was_late).cum_sum())
    waiting = pl.when(pl.col("late") > 0)
    cleared = pl.col("late").last().over("queue") == 0
    periods = periods.with_columns(
        wait=waiting.then("wait").cum_sum(reverse=True).over("queue"),
        queued=waiting.then("late").cum_min(reverse=True).over("queue"),
        saved=pl.when(cleared).then(pl.col("saved").last().over("queue")).otherwise(0.0),
    )
    short = periods.with_row_index("number").filter(pl.col("size") > 0).sort("product", "start")
    apart = (pl.col("start") > pl.col("end").cum_max().shift().over("product")).fill_null(True)
    spells = short.select("number", spell=apart.cum_sum())
    return periods.with_row_index("number").join(spells, "number", "left", maintain_order="left")


def _with_margins(periods: pl.DataFrame, paths: pl.DataFrame, status: SearchStatus) -> pl.DataFrame:
    """Adds each period's path, the `units` that it would serve, and what these would `gain` and `cost`.

    `margin` is what is left towards the fixed cost. Where the search did not finish, the shortages of a spell may
    share one setup, so their margins and units count together.
    """
    # A backlog is also shortened by an earlier delivery: take the latest that meets no limit, or else the latest.
    free = pl.when("found", pl.col("last") < 0).then("number").forward_fill().over("queue")
    found = pl.when("found").then("number").forward_fill().over("queue")
    latest = pl.coalesce(free, found, "number")
    chosen = periods.hstack(paths).select(latest).to_series()
    is_lost = pl.col("lost") > 0
    table = periods.hstack(paths[chosen]).with_columns(
        gain=pl.when(is_lost).then("sale").otherwise("wait"),
        cost=pl.col("unit_cost") - pl.when(is_lost).then(0.0).otherwise(pl.coalesce("saved", "unit_cost")),
        need=pl.when(is_lost).then("lost").otherwise("queued"),
    )
    worth = pl.col("gain") - pl.col("cost")
    pays = pl.col("found") & (worth > _TIE * (pl.col("gain").abs() + pl.col("unit_cost").abs()))
    table = table.with_columns(units=pl.min_horizontal("need", "room"))
    table = table.with_columns(margin=pl.when(pays).then(worth * pl.col("units")).otherwise(0.0))
    if status.optimal:
        return table

    def pooled(column: str) -> pl.Expr:
        """An order that waits through several periods counts once."""
        late = pl.when(~is_lost).then(pl.col(column).fill_null(0))
        share = pl.when(is_lost).then(column).otherwise(late.max().over("queue") / late.count().over("queue"))
        return share.sum().over("spell")

    table = table.with_columns(together=pooled("margin"), need=pl.max_horizontal("need", pooled("need")))
    return table.with_columns(margin=pl.when(pl.col("margin") > 0).then(pl.max_horizontal("margin", "together")))


class _CauseFinder:
    """No plan is better than this one by more than `slack`."""

    def __init__(self, moves: Moves, status: SearchStatus, names: Names, slack: float) -> None:
        self._names = names
        self._blockers = moves.blockers
        self._status = status
        self._slack = slack
        self._setups = moves.setups.select("move", "what", "entity").rows_by_key("move", unique=True)

    def reason(self, path: Row, cheapest: Row) -> Reason:
        """`path` is the best as things are, and `cheapest` the best if no limit were in force."""
        status = self._status
        has_room = path["last"] < 0
        if status.at_any_cost and path["gain"]:
            return self._at_any_cost(path, cheapest)
        too_large = path["least"] > path["need"] * (1 + _TIE) and not status.poor
        if _pays(path) and not has_room:
            return self._blocked(path, "Every route that brings more in time")
        if _pays(path) and not too_large and not self._is_refuted(path):
            cause, _, why = status.why_not_better()
            new = f", with a new {self._setup(path['dearest'])}" if path["dearest"] >= 0 else ""
            return Reason(cause, None, f"The plan leaves room to serve more{new}, and it looks worth it. {why}")
        if _pays(cheapest) and cheapest["last"] >= 0:
            return self._blocked(cheapest, "Every route that would pay")
        if _pays(path) and too_large:
            lot = f"The smallest further {self._setup(path['largest'])} is {_times(path['least'] / path['need'])}"
            return Reason("lot_size", self._setups[path["largest"]][1], f"{lot} what is needed.")
        if _pays(path):
            proof = f"the bound shows that it would not better the {status.goal}"
            return Reason("not_worth_it", None, f"The plan seems to leave room to serve more, but {proof}.")
        return self._unpaid(path if has_room else cheapest)

    def _at_any_cost(self, path: Row, cheapest: Row) -> Reason:
        """Costs are no reason, so what is left is a limit or the search."""
        status = self._status
        if path["last"] >= 0:
            return self._blocked(path, "Every route that brings more in time")
        too_little = path["room"] < path["need"] / 2
        if cheapest["last"] >= 0 and (status.optimal or too_little):
            return self._blocked(cheapest, "Every route that brings enough in time")
        if status.optimal and path["largest"] >= 0:
            lot = f"The smallest further {self._setup(path['largest'])} does not fit into the best plan."
            return Reason("lot_size", self._setups[path["largest"]][1], lot)
        cause, _, why = status.why_not_better()
        return Reason(cause, None, f"The plan leaves room to serve more. {why}")

    def _is_refuted(self, path: Row) -> bool:
        """Whether the estimate promises more than the bound allows. Without a setup, any part of it can be had."""
        gain = path["margin"] - path["fixed_cost"]
        at_least = gain if path["fixed_cost"] or path["least"] else 1e-3 * gain
        return self._status.optimal and at_least > self._slack

    def _blocked(self, path: Row, routes: str) -> Reason:
        passed = list(dict.fromkeys(self._blockers[path[end]] for end in ("last", "first")))
        cause, entity, _ = passed[0]
        needs = lifts(passed, self._names)
        return Reason(cause, entity, f"{routes} meets a limit that is used up. As a start, it needs {needs}.")

    def _unpaid(self, path: Row) -> Reason:
        status = self._status
        route = "The cheapest route found for more goods"
        if path["dearest"] >= 0:
            route += f" needs a new {self._setup(path['dearest'])}, and"
        cost = path["cost"] + path["fixed_cost"] / max(path["units"], 1e-9)
        in_money = status.goal in ("profit", "cost") and cost > path["gain"] > 0
        verdict = f"would not better the {status.goal}"
        if in_money:
            verdict = f"would cost {_times(cost / path['gain'])} what it gains"
        if status.poor and path["margin"]:
            cause, _, why = status.why_not_better()
            return Reason(cause, None, f"{route} {verdict}. A better plan may share that fixed cost. {why}")
        return Reason("not_worth_it", None, f"{route} {verdict}.")

    def _setup(self, move: int) -> str:
        what, entity = self._setups[move]
        return f"order for {self._names.goods_of(entity)}" if self._names.short_form else f"{what} {entity}"


def _pays(path: Row) -> bool:
    return (path["margin"] or 0.0) > path["fixed_cost"]


def _times(ratio: float) -> str:
    if ratio < 1.01:
        return "a little more than"
    return f"{ratio:.3g} times" if ratio < 100 else f"{ratio:,.0f} times"
