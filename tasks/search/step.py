"""What the planner reports after each round."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ...schemas.plan import Plan
from ..model import Model
from ..model.service import Rank
from ..solve.progress import Iteration


@dataclass(frozen=True)
class Step(Iteration):
    """The objective is that of `plan()`, exactly. `rank_bounds` has what is proven so far, in the user's units.
    Where there are several ranks, `rank_values` has the plan's, in their order.

    The `point` is one of the `model`. With no model it has the quantities of the structure's orders, and `tables`
    makes the plan.
    """

    model: Model | None = field(default=None, repr=False)
    tables: Callable[[], Plan] | None = field(default=None, repr=False)
    rank_bounds: Mapping[Rank, float] = field(default_factory=dict, repr=False)
    rank_values: Mapping[Rank, float] = field(default_factory=dict, repr=False)

    def plan(self) -> Plan:
        if self.tables is not None:
            return self.tables()
        if self.model is None or self.point is None:
            raise ValueError(f"there is no plan: the status is {self.status}")
        return self.model.read_plan(self.point)
