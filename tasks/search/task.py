"""One round of the solver as a Prefect task."""

from collections.abc import Iterator

from prefect.context import TaskRunContext

from ..stage import stage
from . import Step


def _advance(steps: Iterator[Step], number: int) -> Step | None:
    """None when the search is over, which only asking can tell."""
    step = next(steps, None)
    if context := TaskRunContext.get():
        context.task_run.name = "end of search" if step is None else f"iteration {number}: {step.kind}"
    return step


iterate = stage("iteration", _advance)
