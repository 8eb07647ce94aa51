"""Regions: parts of a network that share only a few limits, such as a supplier's capacity.

For the plan, each region gets a share of those limits. For the bound it pays their dual prices instead, which is a
Lagrangian relaxation. Either way the regions' searches add, where one search of the whole would multiply.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...solve.problem import OBJECTIVE, Flags, Floats, Problem, dot
from ...solve.state import SolveState
from ..matrix.approximate import at_rest, restricted, rows_of, with_only
from ..matrix.layout import NONE, Layout
from ..matrix.subproblem import coarse_relaxation
from ..method import Agenda, Method, Search
from .parts import independent_parts


@dataclass(frozen=True)
class Region:
    """`layout` is for the region's problem with the shared rows, and `apart` for the one without."""

    columns: Flags
    layout: Layout
    apart: Layout


class Regions:
    def __init__(self, state: SolveState, members: list[Region], shared: Flags) -> None:
        self.state = state
        self.members = members
        self.shared = shared
        self._drafts = at_rest(state.problem)
        self._lock = threading.Lock()

    @staticmethod
    def of(search: Search) -> "Regions | None":
        """None for a problem that is small, or too tightly knit."""
        problem = search.problem
        layout = search.layout
        parameters = search.parameters
        size = search.size
        if size < parameters.regions_from or (problem.terms.row != OBJECTIVE).any():
            return None
        parts = independent_parts(with_only(problem, ~_limits_of_several(problem, layout)))
        if len(parts) < 2 or len(parts[-1]) > parameters.largest_region * size:
            return None
        masks = [np.isin(np.arange(size), part) for part in parts]
        touched = [rows_of(problem, columns) for columns in masks]
        shared = np.sum(touched, axis=0) > 1
        if shared.mean() > parameters.most_shared_rows:
            return None
        members = [
            Region(columns, layout.part(columns, rows), layout.part(columns, rows & ~shared))
            for columns, rows in zip(masks, touched, strict=True)
        ]
        return Regions(search.state, members, shared)

    def rationed(self, region: Region, guide: Floats) -> Problem:
        """With what it uses of each shared limit in the guide, and its share of what the guide leaves."""
        problem = self.state.problem
        rows = problem.matrix[self.shared]
        used = rows @ guide
        users = sum(abs(rows) @ other.columns > 0 for other in self.members)
        sides = [problem.row_lower.copy(), problem.row_upper.copy()]
        for side in sides:
            side[self.shared] = used + (side[self.shared] - used) / users
        return restricted(replace(problem, row_lower=sides[0], row_upper=sides[1]), region.columns, guide)

    def add_draft(self, region: Region, part: SolveState) -> None:
        """Until all regions have one, the others keep the best plan so far."""
        if part.point is None:
            return
        self.state.kind = "regions"
        with self._lock:
            self._drafts[region.columns] = part.point
            self.state.offer(self._drafts)
            self.offer(region, part)

    def offer(self, region: Region, part: SolveState) -> None:
        self.state.kind = "regions"
        if self.state.point is not None and part.point is not None:
            whole = self.state.point.copy()
            whole[region.columns] = part.point
            self.state.offer(whole)

    def priced(self, duals: Floats) -> tuple[list[Problem], float]:
        """Each region's problem, and a constant. Their bounds sum to one for the whole, whatever the duals."""
        problem = self.state.problem
        duals = duals[: len(self.shared)]
        sides = np.where(duals > 0, problem.row_lower, problem.row_upper)
        used = self.shared & np.isfinite(sides)
        cost = problem.cost - duals[used] @ problem.matrix[used]
        apart = with_only(replace(problem, cost=cost, offset=0.0), ~self.shared)
        parts = [restricted(apart, region.columns, np.zeros(len(cost))) for region in self.members]
        return parts, problem.offset + dot(duals[used], sides[used])


@dataclass(frozen=True)
class CoarseFlows(Method):
    """Finds the coarse flows by which the shared limits are divided. `then` says what follows from those."""

    then: Callable[[Floats], Agenda]
    kind = "relax"

    def step(self) -> Agenda:
        guide = coarse_relaxation(self.search.problem, self.search.layout, self.search.state)
        return [] if guide is None else self.then(guide)


class RegionBounds:
    """The best bound of each of the priced `problems`. Their sum goes to the state of the whole."""

    def __init__(self, regions: Regions, duals: Floats) -> None:
        self.problems, self._constant = regions.priced(duals)
        self._state = regions.state
        self._bounds = [-math.inf] * len(self.problems)

    def note(self, number: int, part: SolveState) -> None:
        if (bound := part.iteration().bound) is not None:
            self._bounds[number] = max(self._bounds[number], bound)
            self._state.kind = "regions"
            self._state.prove(self._constant + sum(self._bounds))


def _limits_of_several(problem: Problem, layout: Layout) -> Flags:
    """Inequalities on several machines, fleets or lanes, or on none. Only they may join two regions."""
    entries = problem.matrix.tocoo()
    highest = np.full(len(problem.row_lower), NONE)
    lowest = np.full(len(problem.row_lower), np.iinfo(np.int64).max)
    np.maximum.at(highest, entries.row, layout.owner[entries.col])
    np.minimum.at(lowest, entries.row, layout.owner[entries.col])
    return (problem.row_lower < problem.row_upper) & ((lowest != highest) | (highest == NONE))
