"""Every step of the search on cases with all features at once, which are too small to reach it by themselves."""

import pytest
from audit.random_cases import RandomCase
from chainplan.tasks.audit import audit
from chainplan.tasks.search.bound.outer_approximation import OuterApproximation
from chainplan.tasks.search.construct.construction import EarlierPlan, Idle, Schedule
from chainplan.tasks.search.construct.earlier import hint_from
from chainplan.tasks.search.improve.large_neighbourhoods import LargeNeighbourhoods
from planning import solve_case
from search.small_networks import attempts, run, search_of, seeds


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_plans_are_valid_and_bounds_hold(seed):
    cases = (RandomCase(later).case() for later in range(seed, 10_000, 100))
    case, solved = next((case, solved) for case in cases if (solved := solve_case(case)).plan is not None)
    model = solved.model
    hint = hint_from(model, solved.plan)
    search = search_of(model, hint=hint, small=0, window=20, schedule_seconds_per_machine=0.3)
    state = run(
        Idle(search), Schedule(search, seed), EarlierPlan(search), LargeNeighbourhoods(search, seed, attempts(8))
    )
    assert audit(case, model.read_plan(state.point)).violations == []

    bounds = search_of(model)
    outer = OuterApproximation(bounds)
    if outer.convex is not None:
        outer.relax()
        assert outer.strengthened().violation(outer.lifted(solved.point)) < 1e-4
        assert bounds.state.bound <= bounds.problem.value(solved.point) + 1e-4
