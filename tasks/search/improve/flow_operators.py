"""Improves the best plan by re-solving neighbourhoods, and spends the time on the kinds that pay."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from ...solve.problem import Flags, Floats, Problem
from ...solve.rounds import run_round
from ...solve.state import SolveState
from .. import tuning
from ..matrix.approximate import convex_squares, tangent
from ..matrix.layout import NONE, ProblemStructure
from ..matrix.subproblem import resolve, solve_fixed_integers, without_products


@dataclass
class _Kind:
    """`owners` is how many machines, fleets or lanes move; None is all. `size` counts the integers set free."""

    name: str
    owners: int | None
    paths: bool
    size: float = tuning.FIRST_SIZE
    gain: float = 0.0
    seconds: float = 0.0
    tries: int = 0


class FlowNeighbourhoods:
    def __init__(self, state: SolveState, structure: ProblemStructure, seed: int) -> None:
        self.state = state
        self.structure = structure
        self.random = np.random.default_rng(seed)
        problem = state.problem
        self._open = problem.lower < problem.upper
        self._integer = problem.integer & self._open
        self._times = structure.columns.time
        self._kinds = [_Kind("window", None, False), _Kind("fleet", 1, False), _Kind("neighbours", 3, False)]
        if structure.machines:
            self._kinds += [_Kind("campaigns", None, True), _Kind("machine", 3, True)]
        self._kinds.append(_Kind("items", 0, True))
        self.seconds = tuning.FIRST_SECONDS
        self.fruitless = 0
        self._products = not convex_squares(problem).all()
        self._failed_slides = 0

    def improve(self, deadline: float, patience: float = math.inf) -> None:
        """Until the deadline, or until so many neighbourhoods in a row have brought nothing."""
        self.fruitless = 0
        while (now := time.monotonic()) < deadline and self.fruitless < patience:
            until = min(deadline, now + tuning.NEIGHBOURHOOD_ROUND_SECONDS)
            run_round(self.state, "neighbourhoods", self._round, until, patience)

    def _round(self, deadline: float, patience: float) -> None:
        while time.monotonic() < deadline and self.fruitless < patience:
            self.step()

    def step(self) -> None:
        state = self.state
        problem = self.state.problem
        began = time.monotonic()
        base = state.point
        value = state.value
        kind = self._choose()
        if base is None:
            return
        state.kind = kind.name
        hold_left = bool(self.random.integers(2))
        if self._products and self.random.random() < 1 / (1 + self._failed_slides):
            self._slide(base)
            return
        if self.random.random() < tuning.CHANCE_OF_LP:
            solve_fixed_integers(problem, base, state, hold_left=hold_left)
            return
        seen = self._seen_from(base)
        free = without_products(seen, self._free(kind), hold_left)
        part = resolve(seen, free, base, state, self.seconds)
        if part.point is not None and problem.value(part.point) > seen.value(part.point) + 1e-6 * abs(value):
            part = replace(part, point=solve_fixed_integers(problem, part.point, state, within=free))
        gain = 0.0 if part.point is None else max(0.0, value - problem.value(part.point))
        if part.point is not None and gain > 1e-9 * abs(value):
            self._keep(base, part.point, free, hold_left)
        spent = time.monotonic() - began
        self.fruitless = 0 if gain > 1e-6 * abs(value) else self.fruitless + 1
        if not part.finished:
            kind.size *= tuning.SHRINKING
        elif spent < self.seconds / 2:
            kind.size *= tuning.GROWTH
        kind.size = float(np.clip(kind.size, tuning.LEAST_SIZE, max(tuning.LEAST_SIZE, self._integer.sum())))
        kind.gain = tuning.MEMORY * kind.gain + gain
        kind.seconds = tuning.MEMORY * kind.seconds + spent
        kind.tries = kind.tries + 1
        if self.fruitless and self.fruitless % tuning.FAILURES_BEFORE_LONGER == 0:
            self.seconds = min(self.seconds * tuning.LENGTHENING, tuning.MOST_SECONDS)

    def _seen_from(self, base: Floats) -> Problem:
        """Products allow no joint move of their two sides, so a stand-in without them takes turns with the problem."""
        problem = self.state.problem
        billing = self.structure.billing
        if billing is not None and billing.alternating(base).any() and self.random.random() < tuning.CHANCE_OF_TURNS:
            return billing.as_in(problem, base, self.random)
        return tangent(problem, base) if self._products and self.random.random() < 0.5 else problem

    def _slide(self, point: Floats | None) -> None:
        """A few full steps along tangent planes. They leave a saddle, where holding one side of each product cannot."""
        state = self.state
        problem = self.state.problem
        before = self.state.value
        state.kind = "prices"
        for _ in range(tuning.SLIDE_STEPS):
            if point is not None:
                at = point * self.random.uniform(0.5, 1.5, len(point)) if self._failed_slides else point
                flat = tangent(problem, at)
                free = without_products(flat, ~problem.integer, True)
                point = resolve(flat, free, point, state, tuning.SLIDE_SECONDS).point
            if point is not None:
                point = solve_fixed_integers(problem, point, state, hold_left=bool(self.random.integers(2)))
        self._failed_slides = 1 if state.value < before - 1e-4 * abs(before) else 2 * self._failed_slides + 4

    def _keep(self, base: Floats, found: Floats, free: Flags, hold_left: bool) -> None:
        """If the other worker moved the plan meanwhile, both changes are tried together."""
        state = self.state
        latest = self.state.point
        if not state.offer(found, tolerance=1e-7):
            solve_fixed_integers(state.problem, found, state, hold_left=hold_left, within=free)
        if latest is not None and latest is not base:
            changed = (np.abs(latest - base) > 1e-9) | self.structure.level
            joint = np.where(found != base, found, latest)
            solve_fixed_integers(state.problem, joint, state, hold_left=hold_left, within=free | changed)

    def _choose(self) -> _Kind:
        if fresh := [kind for kind in self._kinds if not kind.tries]:
            return fresh[self.random.integers(len(fresh))]
        rates = np.array([kind.gain / kind.seconds for kind in self._kinds])
        weights = rates + tuning.EXPLORATION * rates.max() + 1e-300
        return self._kinds[self.random.choice(len(rates), p=weights / weights.sum())]

    def _free(self, kind: _Kind) -> Flags:
        structure = self.structure
        times = self._times
        movable = self._integer & (~structure.paths | kind.paths)
        chosen = movable & self._owned(kind, movable if movable.any() else self._integer)
        when = np.sort(times[chosen])
        start = 0.0
        end = 1.0
        size = int(kind.size)
        if len(when) > size:
            first = int(np.clip(self.random.integers(-size // 2, len(when) - size // 2), 0, len(when) - size))
            start = when[first]
            end = when[first + size - 1]
        free = chosen & (times >= start) & (times <= end)
        margin = 1.0
        if self._open.sum() > tuning.ALL_FLOWS_FREE:
            margin = structure.step * self.random.uniform(*tuning.MARGINS)
        near = (times >= start - margin) & (times <= end + 1.5 * margin)
        flows = ~self._integer & (near | structure.level) & (~structure.paths | kind.paths)
        return (free | flows) & self._open

    def _owned(self, kind: _Kind, movable: Flags) -> Flags:
        """Grows a group of owners through the places that they share."""
        owner = self.structure.owner
        places = self.structure.places
        if kind.owners is None or not movable.any():
            return np.ones(len(owner), bool)
        weights = np.bincount(owner[movable & (owner != NONE)], minlength=len(places.indptr) - 1).astype(float)
        near = np.sqrt(weights)
        group = []
        if kind.name == "machine":
            near *= np.isin(np.arange(len(near)), [machine.owner for machine in self.structure.machines])
        while near.sum() and (len(group) < kind.owners or weights[group].sum() < kind.size):
            group.append(int(self.random.choice(len(near), p=near / near.sum())))
            near = (places @ places[group].sum(axis=0) + 0.01) * (weights > 0)
            near[group] = 0
        return np.isin(owner, [*group, NONE])
