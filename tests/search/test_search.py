"""The search, on cases whose optimum is known by hand or from a plain solve of the same model."""

import math
import pathlib
import threading
from dataclasses import replace

import numpy as np
import pytest
from cases import make_case
from chainplan.tasks.audit import audit
from chainplan.tasks.ingest import read_case
from chainplan.tasks.search.construct.campaigns import Campaigns
from chainplan.tasks.search.construct.construction import EarlierPlan, Guide, Idle, Schedule, Windows
from chainplan.tasks.search.construct.earlier import hint_from
from chainplan.tasks.search.construct.paths import Path, moved
from chainplan.tasks.search.construct.relax_and_fix import RelaxAndFix
from chainplan.tasks.search.decompose.parts import independent_parts
from chainplan.tasks.search.improve.descent import Pricing
from chainplan.tasks.search.improve.large_neighbourhoods import LargeNeighbourhoods
from chainplan.tasks.search.matrix.approximate import restricted
from chainplan.tasks.search.matrix.describe import describe
from chainplan.tasks.search.matrix.subproblem import solve_fixed_integers
from chainplan.tasks.search.parameters import Parameters
from chainplan.tasks.search.scheduler import schedule
from chainplan.tasks.search.single import optimise_one
from chainplan.tasks.solve.progress import Iteration, Limits
from chainplan.tasks.solve.state import SolveState
from chainplan.tasks.validate import validate
from search.small_networks import (
    attempts,
    depot,
    items,
    line,
    model_of,
    modelled,
    optimum_of,
    plain_optimum,
    run,
    search_of,
    seeds,
)

WEEKLY_PLAN = pathlib.Path(__file__).parents[2] / "data" / "weekly-plan"


def last_step(model, **parameters):
    *_, last = optimise_one(model, model.problem, Limits(120, 1e-4), None, None, parameters=Parameters(**parameters))
    return last


@pytest.mark.parametrize("seed", seeds(3, 8))
def test_any_labels_make_a_path_that_the_machine_can_follow(seed):
    model, dice = model_of(line, seed), np.random.default_rng(seed)
    problem, layout = model.problem, describe(model)
    path, labels = Path(layout.machines[0], 12), np.zeros((1, 12), int)
    for _ in range(15):
        labels, point = moved(labels, [0], 2, dice), np.zeros(len(problem.cost))
        point[path.columns(labels[0])] = 1
        decided = layout.paths.copy()
        decided[model.variables["idle"]["idle"].to_numpy()] = False
        lower, upper = (np.where(decided, point, side) for side in (problem.lower, problem.upper))
        fixed = replace(
            problem, lower=lower, upper=upper, cost=0 * point, terms=problem.terms.where(problem.terms.row > -1)
        )
        assert plain_optimum(fixed).point is not None


@pytest.mark.parametrize("seed", seeds(1, 3))
def test_coarse_to_fine_finds_a_plan_near_the_optimum(seed):
    model = model_of(line, seed, 8)
    state = run(Schedule(search_of(model, small=0, schedule_seconds_per_machine=0.5), seed))
    assert audit(model.case, model.read_plan(state.point)).violations == []
    assert -state.value >= 0.9 * optimum_of(line, seed, 8).objective


def test_neighbourhoods_improve_a_batch_a_day_to_one_batch():
    search = search_of(model_of(items, 3))
    problem = search.problem
    solve_fixed_integers(problem, np.where(problem.integer, problem.upper, 0.0), search.state)
    assert search.state.value == pytest.approx(3 * 150)
    assert run(LargeNeighbourhoods(search, 0, attempts(8))).value == pytest.approx(3 * 80)


def test_annealing_turns_an_idle_machine_into_a_good_schedule():
    search = search_of(model_of(line, 1))
    idle = -run(Idle(search)).value
    campaigns = Campaigns(search.problem, search, 0)
    campaigns.seed_from_plan(search.state.point)
    campaigns.improve(deadline=0.5)
    state = run(Windows(search, (Guide(search.problem, campaigns.point(), search.layout.paths),), 600))
    best = optimum_of(line, 1).objective
    assert best > 1.1 * idle
    assert -state.value - idle >= 0.8 * (best - idle)


def test_relax_and_fix_decides_one_day_after_another():
    # A batch on each day would cost 150.
    model = model_of(items, 1)
    problem = model.problem
    state = SolveState(problem, Limits(600, 0))
    windows = RelaxAndFix(problem, describe(model), np.zeros(len(problem.cost), bool), state)
    point = windows.complete(np.zeros(len(problem.cost)), problem.integer, 1, 600)
    solve_fixed_integers(problem, point, state)
    assert state.value <= 110 + 1e-6


def test_a_campaign_at_its_longest_is_followed_by_a_pause():
    case = make_case(
        {"end": "2027-01-09T00:00:00"},
        stocks="node,product\nplant,tea",
        machines="machine,node\nmill,plant",
        modes="machine,mode,max_campaign_time\nmill,on,2d",
        outputs="machine,mode,product,rate_per_hour\nmill,on,tea,1",
    )
    (machine,) = describe(modelled(case)).machines
    chosen = Path(machine, 5).columns(np.zeros(5, int))
    assert np.isin(machine.runs[0], chosen).tolist() == [True, True, False, True, True]


def test_a_dive_sends_whole_trucks():
    # 25 units a day wait at the plant, and sell for 10 with no other cost. A load of 30 costs 5, so three go.
    case = make_case(
        stocks="node,product,initial\nplant,tea,75",
        lanes="lane,origin,destination,kind,fixed_cost,max_quantity\nout,plant,town,carrier,5,30",
        markets="market,product,price\ntown,tea,10",
        demand="market,product,start,end,quantity\ntown,tea,2027-01-04,2027-01-07,75",
    )
    assert -run(Schedule(search_of(modelled(case)), 0, only_once=True)).value == pytest.approx(750 - 15)


@pytest.mark.slow
def test_a_draft_plans_a_week_with_firm_orders_and_a_campaign_under_way():
    case, _ = validate(read_case(WEEKLY_PLAN), expectations=False)
    model = modelled(case)
    pricing = Pricing.of(model)
    problem = pricing.around(pricing.descend(pricing.middle(), 1.0, Limits(600, 0.01), relaxed=True), 0.05)
    state = run(Schedule(search_of(model, problem), 1, only_once=True))
    assert problem.violation(state.point) < 1e-5


@pytest.mark.slow
def test_the_first_plan_with_prices_may_take_more_than_its_share_of_the_time(monkeypatch):
    monkeypatch.setattr("chainplan.tasks.search.improve.prices._FIRST_PLAN_SHARE", 0.0)
    model = modelled(validate(read_case(WEEKLY_PLAN), expectations=False)[0])
    steps = optimise_one(model, model.problem, Limits(10, 0.01).counted(10), None, None)
    first = next(step for step in steps if step.point is not None or step.kind != "prices")
    steps.close()
    assert first.kind == "prices"
    assert model.problem.violation(first.point) < 1e-5


def test_many_small_parts_share_their_tasks():
    kinds = []

    def noted(kind, work):
        kinds.append(kind)
        return work()

    limits = Limits(600, 1e-6, runner=noted)
    *_, last = schedule(search_of(model_of(items, 12), limits=limits, small=30, shared_round_seconds=600))
    assert (last.status, last.objective) == ("optimal", pytest.approx(12 * 80))
    assert kinds == ["idle", "parts"]


def test_the_workers_prove_the_same_optimum_as_a_plain_solve():
    expected = optimum_of(line, 1, 4).objective
    last = last_step(model_of(line, 1, 4), small=0)
    assert (last.status, last.objective) == ("optimal", pytest.approx(expected, rel=1e-4))
    assert last.bound >= expected - 1e-6


def test_parts_that_share_nothing_are_solved_apart():
    model = model_of(items, 3)
    assert len(independent_parts(model.problem)) == 3
    *_, last = schedule(search_of(model, small=30))
    assert (last.status, last.objective, last.bound) == ("optimal", pytest.approx(240), pytest.approx(240))


@pytest.mark.parametrize("seconds", [600, math.inf])
def test_a_stop_ends_the_workers_and_keeps_the_plan(seconds):
    model = model_of(line, 2, 25)
    limits = Limits(seconds, 0)
    for step in optimise_one(model, model.problem, limits, None, None, parameters=Parameters(small=0)):
        if step.objective is not None:
            limits.stop.set()
    assert step.status == "feasible"
    assert audit(model.case, step.plan(), step.objective * model.objective_unit).violations == []


@pytest.mark.parametrize("stuck", ["describe", "network_of"])
def test_a_stop_leaves_a_slow_preparation_behind(stuck, monkeypatch):
    limits = Limits(600, 0)
    released = threading.Event()

    def endless(*_):
        limits.stop.set()
        released.wait(600)

    monkeypatch.setattr(f"chainplan.tasks.search.single.{stuck}", endless)
    model = model_of(line, 1)
    try:
        *_, last = optimise_one(model, model.problem, limits, None, None, parameters=Parameters(small=0))
    finally:
        released.set()
    assert last.status == "no_plan"


def test_the_noise_in_a_plan_is_taken_out(monkeypatch):
    model = model_of(items, 1)
    point = optimum_of(items, 1).point
    noisy = np.where(point == 30, 29.9999998, point)
    found = Iteration("milp", "optimal", 80.0, 80.0, 0.0, noisy)
    monkeypatch.setattr("chainplan.tasks.search.single.schedule", lambda *_: (each for each in [found]))
    assert last_step(model).plan()["production"]["quantity"].max() == 30
    assert 30 in last_step(model).point


def test_an_earlier_plan_is_the_first_plan():
    model = model_of(line, 1)
    earlier = optimum_of(line, 1)
    state = run(EarlierPlan(search_of(model, hint=hint_from(model, model.read_plan(earlier.point)))))
    assert -state.value == pytest.approx(earlier.objective, rel=5e-3)


def test_a_restriction_keeps_the_value_and_the_rows_of_a_point():
    problem = model_of(line, 1).problem
    point = optimum_of(line, 1).point
    free = np.random.default_rng(0).random(len(point)) < 0.5
    part = restricted(problem, free, point)
    assert part.value(point[free]) == pytest.approx(problem.value(point))
    assert part.violation(point[free]) < 1e-5


def test_a_large_linear_program_is_bracketed_to_its_optimum():
    model = model_of(depot)
    assert describe(model).feeders.sum() == 9
    last = last_step(model, plain_lp=0)
    assert (last.status, last.objective, last.bound) == ("optimal", pytest.approx(290), pytest.approx(290))
