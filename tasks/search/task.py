"""The structure, and the rounds of a solve, as Prefect tasks."""

import itertools
from collections.abc import Callable
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from ..solve.problem import InvalidProblem
from ..solve.progress import Runner
from ..stage import stage
from .api import structure_for

state_structure = stage("structure", structure_for)


@task(
    name="iteration",
    task_run_name="iteration {number}: {kind}",
    cache_policy=NO_CACHE,
    persist_result=False,
    # A second try mends a fault that passes, such as a lack of memory. It cannot mend the input.
    retries=1,
    retry_condition_fn=lambda _task, _run, state: not isinstance(state.data, InvalidProblem),
)
def _iteration(number: int, kind: str, work: Callable[[], Any]) -> Any:
    return work()


def iteration_tasks() -> Runner:
    """A runner under which each round is built and solved in a task of its own. They are numbered as they start."""
    numbers = itertools.count(1)
    return lambda kind, work: _iteration(next(numbers), kind, work)
