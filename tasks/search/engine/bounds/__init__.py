"""Bounds on each rank from the structure alone. They ignore the capacities.

Lateness is at least what the lead times force. For the cost, each stock gets its least requirement by netting lot for
lot, and its cheapest lots for that by Wagner and Whitin's recursion, at echelon costs.

Those lots may take components before they are there. The components are then charged less for holding, which makes
their users' lots dearer. That is a subgradient step on a Lagrangian bound, and every choice of charges is valid.
"""

import numpy as np

from ....model.structure import Outcome
from ....model.structure.records import NONE, Arrays, Records
from ....solve.progress import Limits
from ..parameters import Parameters
from .passes import find_bounds
from .workings import workings_for

__all__ = ["Bounds", "find_bounds", "workings_for"]


class Bounds:
    """Keeps the shares of the holding costs from one plan to the next."""

    def __init__(self, s: Arrays, parameters: Parameters) -> None:
        self._s = s
        self._parameters = parameters
        self._shares = np.ones(len(s.buckets))
        self._best = np.full(s.goals["ranks"][0], -np.inf)
        self._service: tuple[Records, ...] = ()
        self._passes = 0

    def on(self, plan: Outcome, work: float, limits: Limits) -> Records:
        """Under `service`, those from the cost on are for the plans that serve each demand and safety stock as well,
        and start each firm order as soon.

        The effort keeps in step with the `work` of the search so far.
        """
        s = self._s
        given = self._parameters
        service = (plan.delivered, plan.shortfall, plan.quantities[s.goals["first_date"][0] :])
        if s.goals["safety_rank"][0] != NONE and not all(map(_is_same, service, self._service)):
            self._best[:] = -np.inf
        self._service = service
        workings = workings_for(s, plan, self._shares)
        due = int(work / (given.work_for_a_pass * max(len(s.options), 1))) - self._passes
        for _ in range(min(max(due, 1), given.most_passes)):
            find_bounds(s, workings, given.first_stride / (1 + self._passes / given.strides))
            self._passes += 1
            self._best = np.maximum(self._best, workings.bounds)
            if not limits.remaining:
                break
        return self._best.copy()


def _is_same(values: Records, others: Records) -> bool:
    return np.allclose(values, others, rtol=1e-12, atol=0)
