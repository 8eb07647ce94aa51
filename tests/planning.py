"""Plans a case without Prefect, and has the audit check the result."""

from dataclasses import dataclass

from chainplan.tasks.audit import audit
from chainplan.tasks.model import formulate
from chainplan.tasks.model.extend import read_extension
from chainplan.tasks.search import optimise, structure_for
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.timescales import build_timeline


@dataclass
class Solved:
    status: str
    objective: float | None
    bound: float | None
    plan: dict | None
    model: object
    timeline: object
    point: object


def solve_case(case, seconds=30, gap=1e-6, earlier=None, extend=None):
    timeline = build_timeline(case)
    model = formulate(case, timeline, extend and read_extension(case, timeline, extend))
    *_, last = optimise(
        case, timeline, model, Limits(seconds, gap), structure=structure_for(case, timeline), earlier=earlier
    )
    plan = None if last.objective is None else last.plan()
    if plan is not None:
        assert [str(violation) for violation in audit(case, plan, last.objective).violations] == []
    return Solved(last.status, last.objective, last.bound, plan, last.model, timeline, last.point)
