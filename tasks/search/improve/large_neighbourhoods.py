"""Fix-and-optimise (Helber and Sahling, 2010): which kind of neighbourhood to solve next, and how large."""

import threading
import time
from dataclasses import dataclass, field

import numpy as np

from ...solve.state import SolveState
from ..lot_sizing import tuning
from .lot_operators import SHAPES, Neighbourhoods, Shape
from .working_plan import WorkingPlan


@dataclass
class _Score:
    """`gain` and `seconds` fade, so that their ratio is the shape's recent pace. `size` counts free setups."""

    shape: Shape
    seeds: list[int]
    size: float = tuning.FIRST_SIZE
    gain: float = 0.0
    seconds: float = 0.0
    attempts: int = 0
    waiting: list[int] = field(default_factory=list)


class FixAndOptimise:
    """Any number of threads may call `attempt` at once."""

    def __init__(self, plan: WorkingPlan, neighbourhoods: Neighbourhoods, state: SolveState) -> None:
        self._plan = plan
        self._neighbourhoods = neighbourhoods
        self._state = state
        self._lock = threading.Lock()
        scores = [_Score(shape, neighbourhoods.seeds(shape).tolist()) for shape in SHAPES]
        self._scores = [score for score in scores if score.seeds]

    def attempt(self, random: np.random.Generator) -> None:
        """Solves one neighbourhood. While the plan breaks rows, it lies around one of those."""
        with self._lock:
            score = self._choose(random)
            if not score.waiting:
                score.waiting = random.permutation(score.seeds).tolist()
            place = score.waiting.pop(), random.uniform(-0.05, 1.05)
        if len(broken := self._plan.broken_rows()):
            place = self._neighbourhoods.place_of(random.choice(broken), random) or place
        began = time.thread_time()
        columns = self._neighbourhoods.around(*place, score.shape, round(score.size), self._plan.point, random)
        if not len(columns):
            return
        aim = self._seconds_for_an_attempt()
        gap = max(self._state.value - self._state.bound, 0.0)
        allowance = min(tuning.SHARE_OF_COST * self._plan.cost_of(columns), tuning.SHARE_OF_GAP * gap)
        outcome = self._plan.improve(columns, tuning.LONGEST_ATTEMPT * aim, allowance)
        seconds = time.thread_time() - began
        with self._lock:
            score.attempts += 1
            score.gain = tuning.MEMORY * score.gain + outcome.gain
            score.seconds = tuning.MEMORY * score.seconds + seconds
            if seconds > aim:
                score.size = max(score.size * tuning.SHRINKING, tuning.LEAST_SIZE)
            elif not outcome.gain:
                score.size = min(score.size * tuning.GROWTH, len(self._plan.point))

    def _seconds_for_an_attempt(self) -> float:
        """Small neighbourhoods pay best until each item has had some time."""
        for_an_item = (self._state.limits.elapsed + tuning.HEAD_START) / len(self._neighbourhoods.items)
        return min(tuning.SHORTEST_AIM + tuning.SHARE_OF_AN_ITEMS_TIME * for_an_item, tuning.LONGEST_AIM)

    def _choose(self, random: np.random.Generator) -> _Score:
        """Time goes to each shape in proportion to its pace, and a little to all."""
        scores = self._scores
        fewest = min(scores, key=lambda score: score.attempts)
        if fewest.attempts < tuning.TRIAL_ATTEMPTS:
            return fewest
        seconds = np.array([max(score.seconds, 1e-3) for score in scores])
        pace = np.array([score.gain for score in scores]) / seconds
        weights = (pace + tuning.LEAST_SHARE * pace.max() + 1e-300) / seconds
        return scores[random.choice(len(scores), p=weights / weights.sum())]
