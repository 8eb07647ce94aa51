"""The input cells that make a case infeasible, and how far each must move.

A conflict is an irreducible infeasible set (IIS) of cells: they cannot all hold, but could without any one of them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import csr_array, hstack

from ...schemas.case import Case
from ...schemas.tables import TABLES
from ..model import Model
from ..model.declare import SETTINGS
from ..search.bound.enclosure import enclose, first_grid
from ..solve.methods import iterate
from ..solve.problem import OBJECTIVE, Problem, Terms
from ..solve.progress import Limits
from ..timescales import Timeline
from .elastic import (
    list_limits,
    shape_of,
    sparse,
    with_columns,
    with_elastic_slacks,
    with_limits_relaxed,
    with_loose_bounds,
    with_rows,
)
from .remedies import conflict_message
from .resolver import FEW_INTEGERS, Budget, Resolver, SolveResult
from .wording import declared

_CELL = ["table", "row", "column"]
_MOST_CONFLICTS = 10
_UNTIMED_SECONDS = 60.0
_SHARE = 0.25
"""Of the time that is left, for one solve."""
_NOT_FOUND = "No plan exists, but the rows that conflict were not found: {}."
_NO_TIME = "the time for explaining ran out"
_NO_CELL = (
    "No plan exists even with every capacity and promise lifted. "
    "Check that each campaign in machine_state can be finished and cleaned up inside the horizon."
)


def find_conflicts(case: Case, timeline: Timeline, model: Model, seconds: float) -> pl.DataFrame:
    """The `conflicts` table of an infeasible case. It always has a row with a message. `seconds` may be infinite."""
    budget = Budget.of(seconds, _UNTIMED_SECONDS)
    rows = []
    resolver = Resolver(budget)
    conflicts = _ConflictSearch(model, resolver).conflicts() if budget.fits(model.problem) else ()
    for number, (members, minimal) in enumerate(conflicts, start=1):
        doubt = None if minimal else resolver.fault or _NO_TIME
        message = conflict_message(timeline.case, members, doubt) if members else _NO_CELL
        rows += [{**member, "conflict": number, "message": message} for member in members or [{}]]
    if not rows:
        rows.append({"conflict": 1, "message": _NOT_FOUND.format(resolver.fault or _NO_TIME)})
    return pl.DataFrame(rows, schema=declared("conflicts").schema)


class _ConflictSearch:
    """Cells are numbered with promises first."""

    def __init__(self, model: Model, resolver: Resolver) -> None:
        limits = list_limits(model, np.zeros(len(model.problem.cost))).filter("exact")
        # No value of a cell helps in a period that is closed or has no row, so those form a cell of their own.
        limits = limits.with_columns(pl.when(pl.col("per_unit").ne_missing(0)).then(pl.col("row", "per_unit")))
        cells = limits.select(_CELL).unique(maintain_order=True).with_row_index("cell")
        self._limits = limits.join(cells, _CELL, nulls_equal=True, maintain_order="left")
        self._case = model.case
        self._cells = set(range(len(cells)))
        self._resolver = resolver
        self._budget = resolver.budget
        problem = with_loose_bounds(model)
        curves = model.builder.curves
        if curves:
            problem = enclose(problem, curves, [first_grid(curve) for curve in curves]).problem
        problem = with_elastic_slacks(problem, self._limits)
        terms = problem.terms.where(problem.terms.row != OBJECTIVE)
        self._exact = replace(
            problem, cost=np.zeros_like(problem.cost), offset=0.0, terms=terms, maximise=False, names=(), row_names=()
        )
        # Only floors have products. Without those rows the problem is linear, and what it proves holds.
        curved = np.isin(np.arange(len(problem.row_lower)), terms.row)
        sides = {
            "row_lower": np.where(curved, -math.inf, problem.row_lower),
            "row_upper": np.where(curved, math.inf, problem.row_upper),
        }
        self._linear = replace(self._exact, terms=Terms(), **sides)
        self._relaxed = replace(self._linear, integer=np.zeros_like(problem.integer))

    def conflicts(self) -> Iterator[tuple[list[dict[str, Any]], bool]]:
        """Each conflict, and whether it is proven minimal. One of its cells is relaxed before the next is sought."""
        holding = set(self._cells)
        integers = int(self._linear.integer.sum())
        levels = [self._relaxed]
        if integers:
            levels.append(self._linear)
        if len(self._exact.terms):
            levels.append(self._exact)
        for _ in range(_MOST_CONFLICTS):
            if (first := self._first_infeasible(levels, holding)) is None:
                return
            if integers > FEW_INTEGERS:
                levels = levels[: first + 1]
            cells = self._in_dual_ray(holding) if first == 0 else holding
            minimal = True
            for level in levels[first:]:
                cells, minimal = self._deletion_filter(level, cells)
            # Limits are fewer than promises, so they go first in case the time runs out.
            members = [self._with_least_move(cell, cells) for cell in sorted(cells, reverse=True)]
            yield members[::-1], minimal
            if not cells or self._budget.remaining < self._budget.seconds / 2:
                return
            holding.remove(max(cells))

    def _first_infeasible(self, levels: list[Problem], cells: set[int]) -> int | None:
        answer = SolveResult()
        for number, level in enumerate(levels):
            if (answer := self._holding(level, cells)).infeasible:
                return number
        if answer.point is not None and cells == self._cells:
            self._resolver.fault = "a looser form of the model, in which they are sought, has a plan"
        return None

    def _holding(self, problem: Problem, cells: set[int]) -> SolveResult:
        return self._solve(with_limits_relaxed(problem, self._limits, ~pl.col("cell").is_in(sorted(cells))))

    def _solve(self, problem: Problem, share: float = _SHARE) -> SolveResult:
        if not len(problem.terms):
            return self._resolver.solve(problem, share=share if problem.integer.any() else 1.0)
        *_, last = iterate(problem, Limits(self._budget.spend(problem, share), 1e-6), "adaptive")
        return SolveResult(last.status in ("optimal", "infeasible"), last.point)

    def _in_dual_ray(self, cells: set[int]) -> set[int]:
        """The cells with a weight in the LP's Farkas certificate. The others need not be tested."""
        if (weights := self._resolver.dual_ray()) is None:
            return cells
        leaning = np.abs(weights @ self._relaxed.matrix)[len(self._relaxed.cost) - len(self._limits) :]
        used = cells & set(self._limits["cell"].filter(leaning > 1e-9 * np.abs(weights).max()))
        return used if self._holding(self._relaxed, used).infeasible else cells

    def _deletion_filter(self, problem: Problem, cells: set[int]) -> tuple[set[int], bool]:
        """Drops each group of cells without which the problem stays infeasible, and halves the other groups.

        Limits are tried before promises. The flag says that the result is proven minimal.
        """
        waiting = [sorted(cells)] if cells else []
        minimal = True
        while waiting:
            run = waiting.pop()
            answer = self._holding(problem, cells.difference(run))
            if answer.infeasible:
                cells = cells.difference(run)
            elif not self._budget.remaining:
                return cells, False
            elif len(run) > 1:
                waiting += [run[: len(run) // 2], run[len(run) // 2 :]]
            else:
                minimal &= answer.point is not None
        return cells, minimal

    def _with_least_move(self, cell: int, conflict: set[int]) -> dict[str, Any]:
        """The least move of this cell alone: one that mends the whole case if there is any, or else its conflict."""
        own = self._limits.with_row_index("limit").filter(cell=cell)
        member = own.select(_CELL).row(0, named=True) | {"at": None, "move": None, "at_least": False}
        first = len(self._exact.cost) - len(self._limits)
        answer = SolveResult()
        if not self._budget.remaining:
            return member
        for given_up in (set(), self._cells - conflict):
            problem = with_limits_relaxed(self._exact, self._limits, pl.col("cell").is_in([cell, *given_up]))
            problem = _least_move(problem, own, first)
            answer = self._solve(problem, _SHARE / max(2, len(conflict)))
            member["at_least"] = not answer.proven
            if not answer.proven:
                answer = self._solve(replace(problem, integer=np.zeros_like(problem.integer)))
            if not answer.infeasible:
                break
        if answer.point is None or not answer.proven:
            return member
        own = own.with_columns(slack=answer.point[first + own["limit"].to_numpy()])
        moves = own.filter(pl.col("slack") > 1e-6 * pl.max("slack"))
        if moves.is_empty():
            return member
        if member["table"] not in (SETTINGS, "fleet"):
            member["at"] = moves["start"].min()
        sizes = (moves["slack"] / moves["per_unit"]).drop_nulls().to_list()
        if not sizes:
            return member
        move = sum(sizes) if own["summed"][0] else max(sizes, key=abs)
        if member["column"] == "count":
            move = math.copysign(math.ceil(abs(move) - 1e-6), move)
        move *= _unit_of_cell(self._case, member)
        return member | {"move": float(f"{move:.7g}")}


def _unit_of_cell(case: Case, cell: dict[str, Any]) -> float:
    """What one of the model's units is in the user's."""
    table = cell["table"]
    column = cell["column"]
    if table == SETTINGS:
        return case.units.objective(column.partition("_")[2])
    unit = "product" if column == "must_serve" else TABLES[table].units.get(column, "")
    sizes = case[table].filter(row=cell["row"]).with_columns(size=case.units.of(unit))["size"]
    return sizes[0] if len(sizes) else 1.0


def _least_move(problem: Problem, own: pl.DataFrame, first: int) -> Problem:
    """Minimises the cell's slack over all its periods, or else the largest, with a little of the sum to break ties."""
    height, width = shape_of(problem)
    size = own["per_unit"].abs().fill_null(1.0).to_numpy()
    cost = np.zeros(width)
    cost[first + own["limit"].to_numpy()] = 1 / size
    if own["summed"][0] or own["per_unit"].has_nulls() or len(own) == 1:
        return replace(problem, cost=cost)
    own = own.with_row_index("number").with_columns(column=pl.col("limit") + first, one=1.0)
    rows = hstack([sparse(own, "number", "column", "one", (len(own), width)), csr_array(-size[:, None])])
    problem = with_columns(replace(problem, cost=cost * 1e-3 / len(own)), csr_array((height, 1)), np.ones(1), math.inf)
    return with_rows(problem, csr_array(rows), np.zeros(len(own)))
