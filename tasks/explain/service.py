"""Under `objective = "service"` the model's problem holds the cost, which decides nothing about who is served."""

from dataclasses import replace

import numpy as np

from ..model import Model
from ..model.measures import measure

_LOSS_OVER_WAIT = 10.0
"""A lost unit weighs so many times the longest wait. Any weight above 1 ranks it first."""


def ranks_service(model: Model) -> bool:
    return model.case.settings.objective == "service"


def serving(model: Model) -> Model:
    """The same model, minimising lost and late demand at any cost."""
    settings = model.case.settings
    weight = _LOSS_OVER_WAIT * max(1.0, (settings.end - settings.start).total_seconds() / 86400)
    lost = measure(model, "lost_demand")
    late = measure(model, "delay")
    cost = weight * lost.cost + late.cost
    # A solver would take the weights of small products for 0.
    scale = 1 / np.abs(cost[cost != 0]).min() if cost.any() else 1.0
    problem = replace(lost, cost=cost * scale, offset=(weight * lost.offset + late.offset) * scale)
    return replace(model, problem=problem)
