"""When a solve must end, what runs its rounds, and what it reports on the way."""

import math
import threading
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ..machine import usable_cores as usable_cores
from .problem import Floats

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "no_plan"]
Runner = Callable[[str, Callable[[], Any]], Any]
"""Given a round's kind and its work, returns what the work returns. It may try the work more than once."""


def run_directly(kind: str, work: Callable[[], Any]) -> Any:
    return work()


@dataclass
class WorkClock:
    """Counts work in place of time, in about the seconds that one core takes for it. It is the same on every run."""

    now: float = 0.0


@dataclass(frozen=True)
class Limits:
    """The clock starts when this is made. Setting `stop` ends the solve with the best point so far.

    With infinite `seconds`, a search does an amount of work that follows the size of its problem. With a `work`
    clock, all seconds are that clock's.
    """

    seconds: float = 300.0
    gap: float = 1e-3
    stop: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    runner: Runner = run_directly
    seed: int = 0
    work: WorkClock | None = None
    conditions: tuple[Callable[[], bool], ...] = ()

    @property
    def timed(self) -> bool:
        return self.work is None and self.seconds < math.inf

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started if self.work is None else self.work.now

    @property
    def busy(self) -> float:
        """A clock for comparing pieces of work in one thread, which a busy machine does not disturb."""
        return time.thread_time() if self.work is None else self.work.now

    @property
    def remaining(self) -> float:
        if self.stop.is_set() or any(condition() for condition in self.conditions):
            return 0.0
        return max(0.0, self.seconds - self.elapsed)

    def counted(self, seconds: float) -> "Limits":
        """The same limits, with a new budget of work in place of the time limit."""
        return replace(self, seconds=seconds, work=WorkClock())

    def spend(self, seconds: float) -> None:
        """Counts work that takes about so long."""
        if self.work is not None:
            self.work.now += seconds

    def pause(self, seconds: float) -> None:
        self.spend(seconds)
        if self.work is None:
            self.stop.wait(seconds)

    def share(self, share: float) -> "Limits":
        """The same limits, ending after that share of the time that is left."""
        return self.within(share * self.remaining if share else 0.0)

    def within(self, seconds: float) -> "Limits":
        """The same limits, ending after so many more seconds at the latest."""
        return replace(self, seconds=min(self.seconds, self.elapsed + seconds))

    def until(self, condition: Callable[[], bool]) -> "Limits":
        """The same limits, with no time left while the condition holds."""
        return replace(self, conditions=(*self.conditions, condition))

    def random(self, stream: int) -> np.random.Generator:
        """Each stream of each seed has its own numbers."""
        return np.random.default_rng(stream + 2**16 * (self.seed % 2**32))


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
