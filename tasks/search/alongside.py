"""Lets the engine anneal for the whole time limit, beside the methods on the matrix.

Where no capacity is hard, netting finds quantities about as well as an LP, and tries far more lots in the time.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace

from ..model import Model
from ..model.structure import Structure
from ..solve.progress import Limits
from .step import Step

_LEAST_COLUMNS = 10_000
_LEAST_GAP = 0.04
_SHARE_OF_TIME = 0.95
_SHARE_OF_CORES = 0.5


@contextmanager
def annealing_alongside(
    structure: Structure, model: Model, found: Step | None, limits: Limits
) -> Iterator[Callable[[], Step | None]]:
    """Gives a function for the engine's best step so far. That stays the one it has `found`, unless the case suits."""
    if found is None or not _suits(structure, model, found, limits):
        yield lambda: found
        return
    from .engine.parameters import Parameters
    from .engine.rounds import plan_on_structure

    is_over = threading.Event()
    own = limits.share(_SHARE_OF_TIME).until(is_over.is_set)
    parameters = Parameters(share_of_cores=_SHARE_OF_CORES)
    best = found

    def anneal() -> None:
        nonlocal best
        for step in plan_on_structure(structure, own, start=found.point, parameters=parameters):
            if step.objective is not None:
                best = replace(step, rank_bounds=found.rank_bounds)

    with ThreadPoolExecutor(1, "chainplan-annealing") as thread:
        # The copied context tells Prefect which flow the tasks belong to.
        annealing = thread.submit(copy_context().run, anneal)
        try:
            yield lambda: best
        finally:
            is_over.set()
    annealing.result()


def _suits(structure: Structure, model: Model, found: Step, limits: Limits) -> bool:
    is_netted_well = structure.has_lots and not structure.arrays.capacities["hard"].any()
    is_hard_for_the_matrix = len(model.problem.cost) > _LEAST_COLUMNS and (found.gap or 0.0) > _LEAST_GAP
    return limits.timed and len(structure.ranks) == 1 and is_netted_well and is_hard_for_the_matrix
