"""Runs the engine alone, and has the audit check what it finds."""

import math
from dataclasses import dataclass

from chainplan.tasks.audit import audit
from chainplan.tasks.model.structure import structure_of
from chainplan.tasks.search.engine.rounds import plan_on_structure
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.timescales import build_timeline


@dataclass
class Planned:
    """`ranks` are the audit's, and `bounds` the engine's. Both are by name and priority."""

    step: object
    plan: dict | None
    ranks: dict
    bounds: dict


def structure_for(case):
    return structure_of(build_timeline(case))


def planned(case, limits=None, **given):
    structure = structure_for(case)
    assert structure.left_out == []
    *_, last = plan_on_structure(structure, limits or Limits(math.inf, 1e-6), **given)
    if last.objective is None:
        return Planned(last, None, {}, {})
    plan = last.plan()
    verdict = audit(case, plan, last.objective)
    assert not verdict.violations, [str(violation) for violation in verdict.violations]
    bounds = {(rank.name, rank.priority): bound for rank, bound in last.rank_bounds.items()}
    return Planned(last, plan, verdict.ranks, bounds)
