"""Tests what stands in the way of each shortage, by planning again with one kind of limit lifted.

In no trial may another demand fare worse than in the plan, and prices stay where the plan set them.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import csr_array, vstack

from ..model import Model
from ..model.algebra import CONSTANT, plus, times
from ..model.families.market import Markets
from ..model.families.pricing import MARKET
from ..model.measures import measure
from ..model.service import ranks_of
from ..solve.linearise import linearised
from ..solve.problem import Flags, Floats, Problem
from .elastic import (
    BLOCKER,
    Blocker,
    fixed,
    sparse,
    variable_columns,
    with_elastic_slacks,
    with_limits_relaxed,
    with_loose_bounds,
    with_rows,
)
from .resolver import FEW_INTEGERS, Budget, Resolver, SolveResult
from .routes import Routes

_LIFTS = (
    "storage", "lot_size", "supplier_limit", "resource_capacity", "machine_capacity", "fleet", "lane_capacity",
    "commitment",
)  # fmt: skip
"""If two kinds of limit help equally, the first is named: so storage for building ahead comes before capacity."""
_SHARE = 0.2
"""Of the time that is left, for one trial with free integers."""
_ROUNDS = 5


class Outcome(Enum):
    BETTER_PLAN = auto()
    NO_GAIN = auto()
    SERVABLE = auto()
    LIFTED = auto()
    NO_GAIN_IF_LIFTED = auto()
    OUT_OF_REACH = auto()


@dataclass(frozen=True)
class Evidence:
    """`relief` is the part of the shortage that the trial served. `limits` are those that gave way.

    `rough` evidence may rest on a campaign or a trip that was neither paid for nor tried.
    """

    outcome: Outcome
    relief: float = 0.0
    integers_fixed: bool = False
    limits: tuple[Blocker, ...] = ()
    rough: bool = False


class Trials:
    """Arrays by market period are in the order of `markets.periods`."""

    def __init__(self, routes: Routes, limits: pl.DataFrame, point: Floats, budget: Budget, *, optimal: bool) -> None:
        model = self._model = routes.model
        self._routes = routes
        self._optimal = optimal
        self._resolver = Resolver(budget)
        self._limits = limits
        problem = linearised(with_loose_bounds(model), point)
        prices = [variable_columns(model, name) for name in ("stimulated", "price", "set_price")]
        curves = [np.array([curve.argument, *curve.values]) for curve in model.builder.curves]
        problem = fixed(problem, np.concatenate(prices + curves), point)
        self._plan = np.append(point, np.zeros(len(self._limits)))
        markets = model.families.markets
        lost = lost_demand(markets)
        self._unmet, constant = by_period(markets, plus(MARKET, lost, markets.backlog), len(self._plan))
        # Turning a late order away does not serve it, so what is lost is held by itself too.
        turned_away, _ = by_period(markets, lost, len(self._plan))
        no_worse = csr_array(vstack([*_class_lateness(model, len(self._plan)), turned_away, self._unmet]))
        self._problem = with_rows(with_elastic_slacks(problem, self._limits), no_worse, no_worse @ self._plan)
        self._short = self._unmet @ self._plan + constant
        self._noise = np.maximum(1e-3 * self._short, np.minimum(1e-5, self._short / 2))
        self._explained = np.zeros(len(self._short))
        self.evidence: dict[int, Evidence] = {}

    def run(self, wanted: Flags, worth_a_search: Flags) -> None:
        """Gathers `evidence` on the wanted shortages, until it is complete or the time is up."""
        integers = np.flatnonzero(self._problem.integer)
        if len(integers):
            self._stage(fixed(self._problem, integers, self._plan), wanted, held=True)
            if len(integers) <= FEW_INTEGERS:
                self._explained[[period for period, found in self.evidence.items() if found.rough]] = 0
            wanted = wanted & worth_a_search & (self._explained == 0)
        self._stage(self._problem, wanted, held=False)

    def mostly_out_of_reach(self, wanted: Flags) -> Flags:
        """Those of which less than half can be served, with every limit lifted and at any cost."""
        if not wanted.any():
            return wanted
        problem = with_limits_relaxed(self._problem, self._limits, pl.col("exact"))
        cost = wanted.astype(np.float64) @ self._unmet
        integer = np.zeros_like(problem.integer)
        answer = self._solve(replace(problem, cost=cost, integer=integer))
        return wanted & (answer.point is not None) & (self._relief(answer) < self._short / 2)

    def _stage(self, problem: Problem, wanted: Flags, *, held: bool) -> None:
        if not (wanted.any() and self._without_lifting(problem, wanted, held)):
            return
        usable = pl.col("exact") | held
        for cause in _LIFTS:
            chosen = usable & pl.col("exhausted") & (pl.col("cause") == cause)
            self._lift(problem, chosen, wanted & (self._explained < self._short - self._noise), held)
        # With the integers fixed, an idle machine must not count as a limit: a new campaign might start there.
        everything = usable & pl.col("exhausted") if held else usable
        if not self._lift(problem, everything, wanted & (self._explained == 0), held):
            return
        relaxed = with_limits_relaxed(problem, self._limits, everything)
        if self._serve(relaxed, wanted, Outcome.NO_GAIN_IF_LIFTED, held) and not held:
            for period in np.flatnonzero(wanted & (self._explained == 0)).tolist():
                self.evidence[period] = Evidence(Outcome.OUT_OF_REACH)

    def _without_lifting(self, problem: Problem, wanted: Flags, held: bool) -> bool:
        """Whether it is now certain that the other shortages cannot be served as things are."""
        before = self._explained > 0
        certain = self._serve(problem, wanted, Outcome.SERVABLE, held)
        if servable := np.flatnonzero((self._explained > 0) & ~before).tolist():
            best = self._solve(problem)
            better = best.point is not None and self._gains(best.point)
            relief = self._relief(best)
            for period in servable:
                if better and relief[period]:
                    self.evidence[period] = Evidence(Outcome.BETTER_PLAN, relief[period], held)
                elif best.proven or self._optimal:
                    self.evidence[period] = replace(self.evidence[period], outcome=Outcome.NO_GAIN)
        return certain

    def _serve(self, problem: Problem, wanted: Flags, outcome: Outcome, held: bool) -> bool:
        """Serves what can be, at any cost. Shortages may compete for the same room, so those left try again."""
        for _ in range(_ROUNDS):
            left = wanted & (self._explained == 0)
            if not left.any():
                return True
            answer = self._solve(replace(problem, cost=left.astype(np.float64) @ self._unmet))
            relief = self._relief(answer) * left
            if not relief.any():
                return answer.proven and answer.point is not None
            for period in np.flatnonzero(relief).tolist():
                self._note(period, Evidence(outcome, relief[period], held, rough=outcome == Outcome.NO_GAIN_IF_LIFTED))
        return not (wanted & (self._explained == 0)).any()

    def _lift(self, problem: Problem, chosen: pl.Expr, wanted: Flags, held: bool) -> bool:
        """Whether the best plan with those limits lifted was found."""
        if not wanted.any() or self._limits.filter(chosen).is_empty():
            return True
        problem = with_limits_relaxed(problem, self._limits, chosen)
        best = self._solve(problem)
        relief = self._relief(best)
        helped = wanted & (relief > self._explained + self._noise)
        if best.point is not None and helped.any():
            # A lifted limit is also passed just to save costs. Only what the relief needs is named.
            unmet = np.where(helped, self._unmet @ best.point + self._noise / 100, self._unmet @ self._plan)
            slack = np.append(np.zeros(len(self._plan) - len(self._limits)), np.ones(len(self._limits)))
            needs = replace(problem, cost=slack, row_upper=np.append(problem.row_upper[: -len(unmet)], unmet))
            least = self._resolver.solve(needs, best.point, self._share(problem)).point
            if least is None:
                return False
            passed = self._limits.with_columns(slack=least[-len(self._limits) :]).filter(pl.col("slack") > 1e-7)
            in_steps = pl.col("column").is_in(["whole_units", "order_multiple"])
            rough = not passed.filter(~pl.col("exact") | (pl.col("table") == "machines") | in_steps).is_empty()
            for period, limits in self._limits_upstream(helped, passed, least[: -len(self._limits)]).items():
                self._note(period, Evidence(Outcome.LIFTED, relief[period], held, limits, rough))
        return best.proven and best.point is not None

    def _limits_upstream(self, helped: Flags, limits: pl.DataFrame, point: Floats) -> dict[int, tuple[Any, ...]]:
        """The limits that gave way upstream of each helped shortage or, if it was helped by a detour, all that did."""
        if limits.is_empty():
            return {}
        moved = point.copy()
        acting = limits.drop_nulls("variable")
        np.add.at(moved, acting["variable"].to_numpy(), acting["slack"].to_numpy())
        groups = limits.sort("slack", descending=True, maintain_order=True).partition_by(BLOCKER, as_dict=True)
        reach = {key: self._routes.downstream(self._moves(group), moved) for key, group in groups.items()}
        behind = {}
        for period in np.flatnonzero(helped).tolist():
            upstream = tuple(key for key in groups if reach[key][period])
            behind[period] = upstream or tuple(groups)
        return behind

    def _moves(self, limits: pl.DataFrame) -> np.ndarray:
        """The variables that these limits hold back."""
        if limits["cause"][0] == "fleet":
            return self._model.families.shipments.options.filter(vehicle=limits["entity"][0])["shipment"].to_numpy()
        rows = self._model.problem.matrix[limits["constraint"].drop_nulls().to_numpy()]
        return np.union1d(rows.indices, limits["variable"].drop_nulls().to_numpy())

    def _solve(self, problem: Problem) -> SolveResult:
        return self._resolver.solve(problem, self._plan, self._share(problem))

    def _share(self, problem: Problem) -> float:
        return _SHARE if problem.integer.any() else 1.0

    def _relief(self, answer: SolveResult) -> Floats:
        relief = self._unmet @ (self._plan - (self._plan if answer.point is None else answer.point))
        return np.where(relief > self._noise, np.minimum(relief, self._short), 0.0)

    def _gains(self, point: Floats) -> bool:
        gain = self._problem.value(self._plan) - self._problem.value(point)
        return gain > 1e-9 + 1e-7 * float(np.abs(self._problem.cost) @ np.abs(self._plan))

    def _note(self, period: int, evidence: Evidence) -> None:
        self.evidence[period] = evidence
        self._explained[period] = evidence.relief


def _class_lateness(model: Model, width: int) -> list[csr_array]:
    """A market's backlog stays the same where one class takes the goods of another, so each is held by itself."""
    classes = [rank for rank in ranks_of(model.timeline) if rank.is_class]
    costs = (measure(model, rank).cost for rank in classes if len(classes) > 1)
    return [csr_array(np.pad(cost, (0, width - len(cost)))[None]) for cost in costs]


def lost_demand(markets: Markets) -> pl.DataFrame:
    return plus(MARKET, markets.orders.demand, times(markets.orders.accepted, -1))


def by_period(markets: Markets, terms: pl.DataFrame, width: int) -> tuple[csr_array, Floats]:
    """The terms of each market period as a matrix and a constant."""
    terms = terms.join(markets.periods.select(MARKET).with_row_index("number"), MARKET)
    constants = terms.filter(variable=CONSTANT)
    count = len(markets.periods)
    matrix = sparse(terms.filter(pl.col("variable") != CONSTANT), "number", "variable", "coefficient", (count, width))
    return matrix, np.bincount(constants["number"].to_numpy(), constants["coefficient"].to_numpy(), count).astype(float)
