"""Neighbourhoods of campaigns and trips: a window of time, for a few machines, fleets and lanes or for all."""

import math

import numpy as np

from ...solve.problem import Flags, Floats, Problem
from ...solve.state import SolveState
from ..matrix.approximate import convex_squares, tangent
from ..matrix.layout import NONE
from ..matrix.subproblem import Subproblem, resolve, solve_fixed_integers, without_products
from ..method import Search
from .operator import Attempt, Neighbour, Operator

_ALL_FLOWS_FREE = 6000  # up to so many columns, all continuous ones stay free;
_MARGINS = (0.5, 3.0)  # otherwise those within so many coarse steps of the window
_GAP = 1e-6  # of the whole plan's value
_CHANCE_OF_TURNS = 0.8  # that a neighbourhood keeps the turns in which a market orders and is served
_SLIDE_STEPS = 4
_SLIDE_SECONDS = 30.0  # for each


def flow_operators(search: Search) -> list[Operator]:
    kinds: list[tuple[str, int | None, bool]] = [("window", None, False), ("fleet", 1, False), ("neighbours", 3, False)]
    if search.layout.machines:
        kinds += [("campaigns", None, True), ("machine", 3, True)]
    kinds.append(("items", 0, True))
    return [FlowOperator(search, *kind) for kind in kinds]


class FlowOperator(Operator):
    """At least so many `owners` move, or with None all of them. `paths` lets their campaigns change."""

    def __init__(self, search: Search, name: str, owners: int | None, paths: bool) -> None:
        self.name = name
        self.sizing = search.parameters.flows
        self._search = search
        self._owners = owners
        self._paths = paths
        self._open = search.problem.lower < search.problem.upper
        self._integer = search.problem.integer & self._open

    def aim(self, stalls: int) -> float:
        parameters = self._search.parameters
        least, most = parameters.flow_seconds
        return least * parameters.lengthening ** min(stalls, math.log(most / least, parameters.lengthening))

    def search_near(self, attempt: Attempt) -> Neighbour:
        state = self._search.state
        problem = state.problem
        random = attempt.random
        allowance = _GAP * abs(problem.value(attempt.base))
        seen = self._seen_from(attempt.base, random)
        free = without_products(seen, self._free(int(attempt.size), random), bool(random.integers(2)))
        point, in_time = Subproblem.of(seen, free, attempt.base, state.limits).solve(state, attempt.seconds, allowance)
        if point is not None and problem.value(point) > seen.value(point) + allowance:
            point = solve_fixed_integers(problem, point, state, within=free)
        return Neighbour(point, free, in_time)

    def _seen_from(self, base: Floats, random: np.random.Generator) -> Problem:
        """Products allow no joint move of their two sides, so a stand-in without them takes turns with the problem."""
        problem = self._search.problem
        billing = self._search.layout.billing
        if billing is not None and billing.alternating(base).any() and random.random() < _CHANCE_OF_TURNS:
            return billing.as_in(problem, base, random)
        return tangent(problem, base) if not convex_squares(problem).all() and random.random() < 0.5 else problem

    def _free(self, size: int, random: np.random.Generator) -> Flags:
        layout = self._search.layout
        times = layout.columns.time
        movable = self._integer & (~layout.paths | self._paths)
        chosen = movable & self._owned(movable if movable.any() else self._integer, size, random)
        when = np.sort(times[chosen])
        start = 0.0
        end = 1.0
        if len(when) > size:
            first = int(np.clip(random.integers(-size // 2, len(when) - size // 2), 0, len(when) - size))
            start = when[first]
            end = when[first + size - 1]
        free = chosen & (times >= start) & (times <= end)
        margin = 1.0
        if self._open.sum() > _ALL_FLOWS_FREE:
            margin = layout.step * random.uniform(*_MARGINS)
        near = (times >= start - margin) & (times <= end + 1.5 * margin)
        flows = ~self._integer & (near | layout.level) & (~layout.paths | self._paths)
        return (free | flows) & self._open

    def _owned(self, movable: Flags, size: int, random: np.random.Generator) -> Flags:
        """Grows a group of owners through the places that they share."""
        owner = self._search.layout.owner
        places = self._search.layout.places
        if self._owners is None or not movable.any():
            return np.ones(len(owner), bool)
        weights = np.bincount(owner[movable & (owner != NONE)], minlength=len(places.indptr) - 1).astype(float)
        near = np.sqrt(weights)
        group = []
        if self.name == "machine":
            near *= np.isin(np.arange(len(near)), [machine.owner for machine in self._search.layout.machines])
        while near.sum() and (len(group) < self._owners or weights[group].sum() < size):
            group.append(int(random.choice(len(near), p=near / near.sum())))
            near = (places @ places[group].sum(axis=0) + 0.01) * (weights > 0)
            near[group] = 0
        return np.isin(owner, [*group, NONE])


def slide(state: SolveState, point: Floats, random: np.random.Generator, *, shaken: bool) -> None:
    """A few full steps along tangent planes. They leave a saddle, where holding one side of each product cannot."""
    problem = state.problem
    for _ in range(_SLIDE_STEPS):
        flat = tangent(problem, point * random.uniform(0.5, 1.5, len(point)) if shaken else point)
        found = resolve(flat, without_products(flat, ~problem.integer, True), point, state, _SLIDE_SECONDS)
        if found is not None:
            found = solve_fixed_integers(problem, found, state, hold_left=bool(random.integers(2)))
        if found is None:
            return
        point = found
