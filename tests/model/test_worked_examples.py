from dataclasses import replace

import numpy as np
import pytest
from cases import sampled
from chainplan.schemas.plan import PLAN_TABLES
from chainplan.tasks.explain.elastic import with_loose_bounds
from chainplan.tasks.search import optimise
from chainplan.tasks.solve.progress import Limits
from model.families import DECIDES, TIGHTENS
from model.worked import EXAMPLES
from planning import solve_case


def bound_without(family, case, solved):
    problem, rows = solved.model.problem, solved.model.constraints[family]["constraint"].to_numpy()
    lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
    lower[rows], upper[rows] = -np.inf, np.inf
    # A variable's bound may repeat what the rows say.
    widest = with_loose_bounds(solved.model).upper
    model = replace(solved.model, problem=replace(problem, row_lower=lower, row_upper=upper, upper=widest))
    *_, last = optimise(case, solved.timeline, model, Limits(30, 1e-6))
    return last.bound


@pytest.mark.parametrize("name", sampled(EXAMPLES, every=8))
def test_the_plan_is_the_one_found_by_hand(name):
    example = EXAMPLES[name]
    case = example.case()
    solved = solve_case(case)
    if example.value is None:
        assert solved.status == "infeasible"
        return
    assert solved.status == "optimal"
    assert solved.objective == pytest.approx(example.value, rel=1e-5, abs=1e-5)
    for place, expected in example.expect.items():
        table, column = place.split(".")
        order = [part.name for part in PLAN_TABLES[table].columns if part.kind in ("id", "timestamp")]
        found = solved.plan[table].sort("start" if table == "schedule" else order)[column].to_list()
        assert found == (pytest.approx(expected, abs=1e-4) if isinstance(expected[0], int | float) else expected)

    tested = DECIDES | TIGHTENS
    assert {family for family in tested if tested[family] == name} <= solved.model.constraints.keys() <= tested.keys()
    for family in (family for family in DECIDES if DECIDES[family] == name):
        assert bound_without(family, case, solved) != pytest.approx(example.value, abs=1e-3), family
