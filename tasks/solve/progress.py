"""When a solve must end, what runs its rounds, and what it reports on the way."""

import math
import threading
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from .problem import Floats

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "no_plan"]
Runner = Callable[[str, Callable[[], Any]], Any]
"""Given a round's kind and its work, returns what the work returns. It may try the work more than once."""


def run_directly(kind: str, work: Callable[[], Any]) -> Any:
    return work()


@dataclass(frozen=True)
class Limits:
    """The clock starts when this is made. Setting `stop` ends the solve with the best point so far.

    With infinite `seconds`, a search does an amount of work that follows the size of its problem.
    """

    seconds: float = 300.0
    gap: float = 1e-3
    stop: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    runner: Runner = run_directly
    seed: int = 0

    @property
    def timed(self) -> bool:
        return self.seconds < math.inf

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self.stop.is_set() else max(0.0, self.seconds - self.elapsed)

    def share(self, share: float) -> "Limits":
        """The same limits, ending after that share of the time that is left."""
        return replace(self, seconds=self.elapsed + share * self.remaining)


@dataclass(frozen=True)
class Iteration:
    """The state after one step, in the user's sense: the best point so far and the best proven bound."""

    kind: str
    status: Status
    objective: float | None
    bound: float | None
    seconds: float
    point: Floats | None = field(default=None, repr=False)

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


Rounds = Generator[Iteration, None, None]
"""The last one is the answer."""


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None or not math.isfinite(objective - bound):
        return None
    size = max(abs(objective), abs(bound))
    return abs(bound - objective) / size if size else 0.0
