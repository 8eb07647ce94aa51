"""What the planner reports after each round."""

from dataclasses import dataclass, field

from ...schemas.plan import Plan
from ..model import Model
from ..solve.progress import Iteration


@dataclass(frozen=True)
class Step(Iteration):
    """The objective is that of `plan()`, exactly."""

    model: Model | None = field(default=None, repr=False)

    def plan(self) -> Plan:
        if self.model is None or self.point is None:
            raise ValueError(f"there is no plan: the status is {self.status}")
        return self.model.read_plan(self.point)
