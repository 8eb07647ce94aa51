"""Chooses between the engine and the matrix, and hands the plan from one to the other.

The engine is imported where it is used, since Numba takes a second to load.
"""

import math
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import replace

import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from ...schemas.settings import Settings
from ..model import Model
from ..model.service import JUST_IN_TIME, SAFETY_STOCK, UNPUBLISHED, Rank, objective_rank
from ..model.structure import Structure, plan_tables, structure_of
from ..solve.problem import Floats
from ..solve.progress import Limits, relative_gap
from ..timescales import Timeline
from ..validate.size import matrix_size
from .alongside import annealing_alongside
from .handover import point_of
from .ranks import first_loss, is_better, tighter
from .step import Step
from .write_off import optimise_matrix

_TINY_COLUMNS = 500
"""A matrix of up to so many is solved before the engine has loaded."""
_SMALL_COLUMNS = 2_500
"""So is one of up to so many, unless it has lots. Even then it is worth trying for a proof."""
_UNTIMED_LINEAR_COLUMNS = 150_000
_TIMED_COLUMNS = 400_000
_COLUMNS_PER_SECOND = 2_500
"""Of the time limit. A larger matrix with whole numbers shows nothing in that time."""
_LINEAR_COLUMNS_PER_SECOND = 25_000
_SHARE_OF_A_DRAFT = 0.2


def structure_for(case: Case, timeline: Timeline) -> Structure | None:
    """None where the engine would add nothing."""
    columns = matrix_size(case).columns
    keeps = case.settings.keep_orders
    if case.settings.method == "thesis" or (columns <= _TINY_COLUMNS and not keeps):
        return None
    structure = structure_of(timeline)
    if keeps and not structure.left_out:
        return structure
    if columns <= _SMALL_COLUMNS and (structure.left_out or not structure.has_lots):
        return None
    return structure if structure.is_a_guide else None


def load_engine(structure: Structure, on_compiling: Callable[[], None]) -> float:
    """Returns the seconds that it took."""
    from .engine.rounds import load_kernels

    return load_kernels(structure, on_compiling)


def tables_of(structure: Structure, quantities: Floats) -> Plan:
    from .engine.outcomes import outcome_of

    return plan_tables(structure, outcome_of(structure.arrays, quantities)[0])


def needs_matrix(case: Case, structure: Structure | None) -> bool:
    """For the rules that the structure leaves out, or because the matrix can prove or better the plan in the time."""
    if structure is None or structure.left_out:
        return True
    if case.settings.keep_orders:
        return False
    size = matrix_size(case)
    seconds = case.settings.time_limit
    if math.isinf(seconds):
        is_the_engines = structure.has_lots and not structure.needs_by_products
        return size.columns <= (_SMALL_COLUMNS if is_the_engines else _UNTIMED_LINEAR_COLUMNS)
    if structure.has_lots:
        return size.fits and size.columns <= min(_TIMED_COLUMNS, seconds * _COLUMNS_PER_SECOND)
    return size.fits and size.columns <= seconds * _LINEAR_COLUMNS_PER_SECOND


def optimise(
    case: Case,
    timeline: Timeline,
    model: Model | None,
    limits: Limits,
    *,
    structure: Structure | None = None,
    earlier: Plan | None = None,
    start: Floats | None = None,
) -> Generator[Step, None, None]:
    """The engine plans on the `structure`, and the matrix methods go on from its plan. Either may be missing.

    `earlier` is a plan to start from, perhaps of another horizon. `start` is the point of an earlier step.
    """
    of_the_model = model is not None and start is not None and len(start) == len(model.problem.cost)
    if structure is None or of_the_model:
        assert model is not None
        yield from optimise_matrix(case, timeline, model, limits, earlier=earlier, start=start)
        return
    from .engine.rounds import plan_on_structure

    is_whole = not structure.left_out and (model is None or model.extension is None)
    own = limits if is_whole or not limits.timed else limits.share(_SHARE_OF_A_DRAFT)
    found = None
    with closing(plan_on_structure(structure, own, earlier, start, is_alone=model is None)) as steps:
        for found in steps:
            if is_whole:
                yield found
    assert found is not None
    kept = found if is_whole and found.objective is not None else None
    if kept and kept.kind == "kept":
        return
    # An LP is solved to the end, whatever the gap.
    if model is None or not limits.remaining or (kept and kept.status == "optimal" and model.problem.integer.any()):
        if not is_whole:
            yield Step(found.kind, "no_plan", None, None, limits.elapsed)
        return
    draft = None if found.tables is None else limits.runner("handover", lambda: point_of(model, found.plan(), limits))
    with (
        annealing_alongside(structure, model, kept, limits) as annealed,
        closing(optimise_matrix(case, timeline, model, limits, earlier=earlier, draft=draft)) as steps,
    ):
        for step in steps:
            kept = annealed()
            yield step if kept is None else _no_worse(step, kept, case.settings)


def _no_worse(step: Step, kept: Step, settings: Settings) -> Step:
    """What the engine has found and proven still holds. Its bounds after the ranks of service hold for its service."""
    assert kept.objective is not None
    objective = objective_rank(settings)
    is_only_rank = len(kept.rank_bounds) == 1
    if step.objective is None or (is_only_rank and is_better(objective, kept.objective, step.objective)):
        status = "optimal" if step.status == "optimal" else "feasible"
        step = replace(kept, kind=step.kind, status=status, seconds=step.seconds, rank_bounds=step.rank_bounds)
    elif (
        step.status != "optimal"
        and not settings.rank_tolerance
        and (lost := first_loss(step.rank_values, kept.rank_values))
    ):
        ranks = list(step.rank_values)
        proven = {rank: bound for rank, bound in step.rank_bounds.items() if rank in ranks[: ranks.index(lost) + 1]}
        step = replace(kept, kind=step.kind, status="feasible", seconds=step.seconds, rank_bounds=proven)
    stands = kept.rank_bounds
    if SAFETY_STOCK in stands and not math.isclose(step.objective or 0.0, kept.objective):
        stands = {rank: bound for rank, bound in stands.items() if rank.is_before_cost}
    bounds = tighter(step.rank_bounds, stands)
    return replace(step, bound=bounds.get(objective), rank_bounds=bounds)


def ranks_table(values: Mapping[Rank, float], bounds: Mapping[Rank, float]) -> pl.DataFrame:
    """Lateness, shortfall and earliness are never below 0, and no bound is beyond the plan's value."""
    bounds = tighter(bounds, {rank: 0.0 for rank in values if rank.is_before_cost or rank == JUST_IN_TIME})
    rows = []
    for rank, value in values.items():
        if rank in UNPUBLISHED:
            continue
        bound = bounds.get(rank)
        if bound is not None and not is_better(rank, bound, value):
            bound = value
        rows.append((rank.name, rank.priority, value, bound, relative_gap(value, bound)))
    schema = {"rank": pl.String, "priority": pl.Int64, **dict.fromkeys(("value", "bound", "gap"), pl.Float64)}
    return pl.DataFrame(rows, schema, orient="row")
