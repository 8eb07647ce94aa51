"""Every step of the search on cases with all features at once, which are too small to reach it by themselves."""

import math

import pytest
from audit.random_cases import RandomCase
from chainplan.tasks.audit import audit
from chainplan.tasks.search import tuning
from chainplan.tasks.search.bound.outer_approximation import DualBound
from chainplan.tasks.search.construct.construction import Construction, start_idle
from chainplan.tasks.search.construct.earlier import hint_from
from chainplan.tasks.search.improve.flow_operators import FlowNeighbourhoods
from chainplan.tasks.search.matrix.describe import describe
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.state import SolveState
from planning import solve_case


@pytest.mark.parametrize("seed", range(4))
def test_plans_are_valid_and_bounds_hold(seed, monkeypatch, counted_moves):
    cases = (RandomCase(later).case() for later in range(seed, 10_000, 100))
    case, solved = next((case, solved) for case in cases if (solved := solve_case(case)).plan is not None)
    model, structure = solved.model, describe(solved.model)
    monkeypatch.setattr(tuning, "SMALL", 0)
    monkeypatch.setattr(tuning, "WINDOW", 20)
    monkeypatch.setattr(tuning, "SCHEDULE_SECONDS_PER_MACHINE", 1)

    state = SolveState(model.problem, Limits(300, 0))
    start_idle(state, structure)
    construction = Construction(state, structure, seed)
    if construction.possible:
        construction.draft(1)
        construction.build(30)
    construction.from_hint(hint_from(model, solved.plan), 10)
    FlowNeighbourhoods(state, structure, seed).improve(math.inf, patience=6)
    assert audit(case, model.read_plan(state.point)).violations == []

    bounds = SolveState(model.problem, Limits(300, 0))
    dual_bound = DualBound(bounds, structure)
    dual_bound.relax()
    if (relaxation := dual_bound.strengthened()) is not None:
        assert relaxation.violation(dual_bound.lifted(solved.point)) < 1e-4
        assert bounds.bound <= bounds.problem.value(solved.point) + 1e-4
