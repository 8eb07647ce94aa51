"""The ranks of a plan as the model sees them, to compare with the audit's."""

from chainplan.tasks.model.measures import measure, rank_unit
from chainplan.tasks.model.service import ranks_of


def measured_ranks(model, point):
    """By name and priority, in their order."""
    values = {}
    for rank in ranks_of(model.timeline):
        problem = measure(model, rank)
        values[rank.name, rank.priority] = problem.sign * problem.value(point) * rank_unit(model, rank)
    return values
