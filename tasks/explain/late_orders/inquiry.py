"""Chooses the trials, within an amount of work, and keeps what each shows for each late order."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ...timescales.demand import HOLDER
from .obstacles import CAUSES_IN_TURN, Obstacle
from .suspects import Hopes, Suspects
from .trials import NEVER, Lateness, Trial, Trials
from .upstream import Part, Upstream

_TIE = 1e-6
_SLOW_TRIAL = 5
"""One that states the case again takes as long as so many others."""


class Gain(NamedTuple):
    """Without the `obstacles`, an order is so many `unit_days` less late, and is complete at that instant."""

    obstacles: tuple[Obstacle, ...]
    unit_days: float
    complete_at: int
    trial: Trial | None


class Inquiry:
    """`gains` has, for each late order, all that were found."""

    def __init__(self, trials: Trials, suspects: Suspects, upstream: Upstream, late: pl.DataFrame) -> None:
        self._trials = trials
        self._suspects = suspects
        self._upstream = upstream
        self._holders = late.select(HOLDER).rows()
        self._delivered_at = late["delivered_at"].to_physical().fill_null(NEVER).to_numpy()
        self.unit_days = trials.as_planned.unit_days
        self.gains: list[list[Gain]] = [[] for _ in range(late.height)]
        self._most = np.zeros(late.height)
        self.spent = 0

    def best(self, number: int) -> Gain | None:
        """Of equal lead times, the first that was tried, which had the highest hopes.

        Where hours lack for a whole class, any of its orders could be blamed for another. So the hours win that tie.
        """

        def turn(gain: Gain) -> float:
            first = gain.obstacles[0]
            if first.cause == "other_demand" and lacks_hours and not self._suspects.outranks(first.rows, number):
                return math.inf
            return CAUSES_IN_TURN.index(first.cause)

        tied = [gain for gain in self.gains[number] if gain.unit_days >= self._most[number] * (1 - _TIE)]
        lacks_hours = any(gain.obstacles[0].cause == "resource_capacity" for gain in tied)
        return min(tied, key=turn, default=None)

    def note(self, number: int, obstacles: Sequence[Obstacle], lateness: Lateness, trial: Trial | None) -> bool:
        gain = self.unit_days[number] - lateness.unit_days[number]
        # Where the engine cannot even repeat the plan, a trial must beat the plan itself.
        is_behind = self._trials.as_planned.complete_at[number] > self._delivered_at[number]
        if gain <= _TIE * self.unit_days[number] or (
            is_behind and lateness.complete_at[number] >= self._delivered_at[number]
        ):
            return False
        self.gains[number].append(Gain(tuple(obstacles), gain, int(lateness.complete_at[number]), trial))
        self._most[number] = max(self._most[number], gain)
        return True

    def try_each(self, hopes: Hopes, until: float) -> None:
        """The most promising first, until so many trials are spent."""
        left = dict(sorted(hopes.items(), key=lambda item: str(item[0])))
        while left and self._may_go_on(until):
            chosen = self._apart(sorted(left, key=lambda obstacle: self._promise(left[obstacle]), reverse=True), left)
            if (trial := self._run(chosen)) is None:
                return
            for obstacle in chosen:
                # Hours that were added cannot have helped an order that was complete before any was used.
                used_from = trial.first_overrun(obstacle.part) if isinstance(obstacle.part, str) else 0
                for number in left.pop(obstacle):
                    if used_from is not None and used_from <= trial.lateness.complete_at[number]:
                        self.note(number, [obstacle], trial.lateness, trial)

    def try_together(self, until: float) -> None:
        """Where no single obstacle holds an order up: all at once, and then as few as still help."""
        waiting: dict[tuple[str, str], list[int]] = defaultdict(list)
        for number in np.flatnonzero((self._most == 0) & (self.unit_days > 0)).tolist():
            waiting[self._holders[number]].append(number)
        for numbers in waiting.values():
            while numbers and self._may_go_on(until):
                first = numbers.pop()
                if found := self._fewest(first, until):
                    obstacles, trial = found
                    self.note(first, obstacles, trial.lateness, trial)
                    numbers = [each for each in numbers if not self.note(each, obstacles, trial.lateness, trial)]

    def _fewest(self, number: int, until: float) -> tuple[list[Obstacle], Trial] | None:
        def helps(obstacles: list[Obstacle]) -> Trial | None:
            trial = self._run(obstacles) if obstacles and self._may_go_on(until) else None
            return trial if trial and trial.lateness.unit_days[number] < self.unit_days[number] * (1 - _TIE) else None

        needed = self._suspects.all_in(number)
        quick = list(filter(self._trials.is_quick, needed))
        if trial := helps(quick):
            needed = quick
        elif len(quick) == len(needed) or not (trial := helps(needed)):
            return None
        for spare in _in_halves(needed):
            rest = [obstacle for obstacle in needed if obstacle not in spare]
            if len(rest) < len(needed) and (fewer := helps(rest)):
                needed, trial = rest, fewer
        return sorted(needed, key=lambda obstacle: CAUSES_IN_TURN.index(obstacle.cause)), trial

    def _may_go_on(self, until: float) -> bool:
        return self.spent < until and self._trials.limits.remaining > 0

    def _run(self, obstacles: Sequence[Obstacle]) -> Trial | None:
        """Nothing, if the time ran out."""
        self.spent += 1 if all(map(self._trials.is_quick, obstacles)) else _SLOW_TRIAL
        trial = self._trials.run(obstacles)
        return trial if self._trials.limits.remaining else None

    def _promise(self, hopes: dict[int, float]) -> tuple[float, float]:
        """Each order counts the same, and one with no cause yet counts more. A hope of a tie counts a little."""
        numbers = list(hopes)
        whole = np.maximum(self.unit_days[numbers], _TIE)
        hoped = np.fromiter(hopes.values(), np.float64) / whole
        found = self._most[numbers] / whole
        better = (hoped - found + 0.1) * (hoped >= found * (1 - _TIE)) * (hoped > 0) * np.where(found > 0, 1, 4)
        return round(better.sum(), 9), round(hoped.sum(), 9)

    def _apart(self, obstacles: list[Obstacle], hopes: Hopes) -> list[Obstacle]:
        """Obstacles share a trial if none lies upstream of an order for which another is tried."""
        chosen: list[Obstacle] = []
        changed: set[Part] = set()
        watched: set[Part] = set()
        is_quick = self._trials.is_quick(obstacles[0])
        for obstacle in obstacles:
            if obstacle.part is None and obstacle.cause != "other_demand":
                if not chosen:
                    return [obstacle]
                continue
            upstream = {self._suspects.parts[number] for number in hopes[obstacle]}
            touches = {obstacle.part} if obstacle.part else self._upstream.parts_of_orders(obstacle.rows)
            is_apart = watched.isdisjoint(touches) and all(map(changed.isdisjoint, upstream))
            if is_apart and (not is_quick or self._trials.is_quick(obstacle)):
                chosen.append(obstacle)
                changed |= touches
                watched.update(*upstream)
        return chosen


def _in_halves(obstacles: list[Obstacle]) -> Iterator[list[Obstacle]]:
    """Each kind, then its halves, and so on down to each one."""
    groups = [[each for each in obstacles if each.cause == cause] for cause in reversed(CAUSES_IN_TURN)]
    while groups := [group for group in groups if group]:
        yield from groups
        groups = [
            half for group in groups if len(group) > 1 for half in (group[len(group) // 2 :], group[: len(group) // 2])
        ]
