"""The simplex from a plan's basis, against SciPy's cold solve of the same LP."""

import numpy as np
import pytest
from chainplan.tasks.ingest import read_case
from chainplan.tasks.model import formulate
from chainplan.tasks.model.measures import measure
from chainplan.tasks.search.holding import optimal_face
from chainplan.tasks.search.matrix.read_network import network_of
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.state import SolveState
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.validate import validate
from item_lists import write_item_list
from scipy.optimize import Bounds, LinearConstraint, milp


def cold_optimum(problem):
    rows = LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper)
    return milp(problem.cost, constraints=rows, bounds=Bounds(problem.lower, problem.upper)).x


@pytest.mark.parametrize("seed", [1, 2])
def test_any_plan_leads_to_the_optimum_of_another_objective(tmp_path, seed):
    case, _ = validate(read_case(write_item_list(tmp_path, 15, seed)), expectations=False)
    model = formulate(case, build_timeline(case))
    network = network_of(model, model.problem)
    problems = [model.problem, measure(model, "lost_demand"), measure(model, "shortfall")]
    optima = [cold_optimum(problem) for problem in problems]
    for problem, best, start in zip(problems, optima, np.roll(optima, 1, axis=0), strict=True):
        state = SolveState(problem, Limits(30, 0.0))
        face = optimal_face(state, network, start)
        assert state.value == pytest.approx(problem.value(best), abs=1e-6)
        assert problem.value(cold_optimum(face)) == pytest.approx(problem.value(best), abs=1e-6)
