"""What the scheduler runs: methods, and the search that they work on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import ClassVar

from ..solve.problem import Floats, Problem
from ..solve.progress import Limits
from ..solve.state import SolveState
from .matrix.layout import Layout
from .matrix.network import Network
from .parameters import Parameters


@dataclass(frozen=True)
class Search:
    """One problem, with its best point and bound in `state`.

    `hint` has the integers of a related plan, and NaN where that says nothing. `draft` is a point that may break
    rules. There is a `network` if the problem is mainly one of lot sizing.
    """

    state: SolveState
    describe: Callable[[], Layout]
    parameters: Parameters = field(default_factory=Parameters)
    hint: Floats | None = None
    draft: Floats | None = None
    network: Network | None = None

    @property
    def problem(self) -> Problem:
        return self.state.problem

    @property
    def limits(self) -> Limits:
        return self.state.limits

    @cached_property
    def layout(self) -> Layout:
        return self.describe()

    @property
    def size(self) -> int:
        return len(self.problem.cost)

    @property
    def is_small(self) -> bool:
        return self.size <= self.parameters.small

    def part(self, problem: Problem, layout: Layout, share: float, on_gain: Callable[[SolveState], None]) -> "Search":
        """For a smaller problem, with that share of the time left. `on_gain` gets its state after each gain."""
        state = self.state.part(problem, share)
        state.on_gain = partial(on_gain, state)
        return Search(state, lambda: layout, self.parameters)


Agenda = Sequence["Method"]
"""What one worker does, in order."""


@dataclass(frozen=True)
class Method(ABC):
    """A piece of work, with all that it needs to know. So a step that fails can be run again.

    A step is one round, named by its `kind`. With no kind it is only a decision, or has rounds of its own.
    """

    search: Search
    kind: ClassVar[str | None] = None

    def supports(self) -> bool:
        """Whether it suits the search as that now stands. If not, it is passed over."""
        return True

    @abstractmethod
    def step(self) -> Agenda:
        """Offers its plans and bounds to the search. Returns what must follow at once, such as its own next step."""


@dataclass(frozen=True)
class Choice(Method):
    """Puts a decision off until its turn comes."""

    choose: Callable[[Search], Agenda]

    def step(self) -> Agenda:
        return self.choose(self.search)
