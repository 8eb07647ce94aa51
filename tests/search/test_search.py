"""The search, on cases whose optimum is known by hand or from a plain solve of the same model."""

import pathlib
import threading
from dataclasses import replace

import numpy as np
import pytest
from cases import make_case
from chainplan.tasks.audit import audit
from chainplan.tasks.ingest import read_case
from chainplan.tasks.model import formulate
from chainplan.tasks.search import optimise, tuning
from chainplan.tasks.search.construct.campaigns import Campaigns
from chainplan.tasks.search.construct.construction import Construction, start_idle
from chainplan.tasks.search.construct.earlier import hint_from
from chainplan.tasks.search.construct.paths import Path, moved
from chainplan.tasks.search.construct.relax_and_fix import RelaxAndFix
from chainplan.tasks.search.decompose.components import independent_parts
from chainplan.tasks.search.improve.descent import Pricing
from chainplan.tasks.search.improve.flow_operators import FlowNeighbourhoods
from chainplan.tasks.search.matrix.approximate import restricted
from chainplan.tasks.search.matrix.describe import describe
from chainplan.tasks.search.matrix.subproblem import solve_fixed_integers
from chainplan.tasks.search.scheduler import search
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.state import SolveState
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.validate import validate
from planning import solve_case
from search.small_networks import items, line, modelled, plain_optimum

WEEKLY_PLAN = pathlib.Path(__file__).parents[2] / "data" / "weekly-plan"


@pytest.mark.parametrize("seed", range(8))
def test_any_labels_make_a_path_that_the_machine_can_follow(seed):
    model, dice = modelled(line(seed)), np.random.default_rng(seed)
    problem, structure = model.problem, describe(model)
    path, labels = Path(structure.machines[0], 12), np.zeros((1, 12), int)
    for _ in range(15):
        labels, point = moved(labels, [0], 2, dice), np.zeros(len(problem.cost))
        point[path.columns(labels[0])] = 1
        decided = structure.paths.copy()
        decided[model.variables["idle"]["idle"].to_numpy()] = False
        lower, upper = (np.where(decided, point, side) for side in (problem.lower, problem.upper))
        fixed = replace(
            problem, lower=lower, upper=upper, cost=0 * point, terms=problem.terms.where(problem.terms.row > -1)
        )
        assert plain_optimum(fixed).point is not None


@pytest.mark.parametrize("seed", range(3))
def test_coarse_to_fine_finds_a_plan_near_the_optimum(seed, monkeypatch, counted_moves):
    monkeypatch.setattr(tuning, "SMALL", 0)
    monkeypatch.setattr(tuning, "SCHEDULE_SECONDS_PER_MACHINE", 5)
    case = line(seed, days=8)
    model = modelled(case)
    state = SolveState(model.problem, Limits(300, 0))
    Construction(state, describe(model), seed).build(600)
    assert audit(case, model.read_plan(state.point)).violations == []
    assert -state.value >= 0.9 * plain_optimum(model.problem).objective


def test_neighbourhoods_improve_a_batch_a_day_to_one_batch():
    model = modelled(items(3))
    problem = model.problem
    state = SolveState(problem, Limits(600, 0))
    solve_fixed_integers(problem, np.where(problem.integer, problem.upper, 0.0), state)
    assert state.value == pytest.approx(3 * 150)
    neighbourhoods = FlowNeighbourhoods(state, describe(model), seed=0)
    neighbourhoods.seconds = 600
    for _ in range(8):
        neighbourhoods.step()
    assert state.value == pytest.approx(3 * 80)


def test_annealing_turns_an_idle_machine_into_a_good_schedule(counted_moves):
    model = modelled(line(1))
    problem = model.problem
    structure = describe(model)
    state = SolveState(problem, Limits(600, 0))
    start_idle(state, structure)
    idle = -state.value
    campaigns = Campaigns(problem, structure, state, seed=0)
    campaigns.seed_from_plan(state.point)
    campaigns.improve(deadline=5)
    assert Construction(state, structure, 0)._complete(campaigns.point(), structure.paths, 600)  # noqa: SLF001
    best = plain_optimum(problem).objective
    assert best > 1.1 * idle
    assert -state.value - idle >= 0.8 * (best - idle)


def test_relax_and_fix_decides_one_day_after_another():
    # A batch on each day would cost 150.
    model = modelled(items(1))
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
    model = modelled(case)
    state = SolveState(model.problem, Limits(600, 0))
    Construction(state, describe(model), 0).draft(0)
    assert -state.value == pytest.approx(750 - 15)


def test_a_draft_plans_a_week_with_firm_orders_and_a_campaign_under_way(counted_moves):
    case, _ = validate(read_case(WEEKLY_PLAN), expectations=False)
    model = modelled(case)
    pricing = Pricing.of(model)
    problem = pricing.around(pricing.descend(pricing.middle(), 1.0, Limits(600, 0.01), relaxed=True), 0.05)
    state = SolveState(problem, Limits(600, 0))
    construction = Construction(state, describe(model).widened(problem), 1)
    construction.draft(8)
    assert problem.violation(state.point) < 1e-5


def test_every_round_of_a_construction_can_be_run_again(monkeypatch, counted_moves):
    kinds = []

    def twice(kind, work):
        kinds.append(kind)
        work()
        return work()

    monkeypatch.setattr(tuning, "SMALL", 0)
    monkeypatch.setattr(tuning, "SCHEDULE_SECONDS_PER_MACHINE", 3)
    case = line(1)
    model = modelled(case)
    structure = describe(model)
    state = SolveState(model.problem, Limits(600, 0, runner=twice))
    start_idle(state, structure)
    idle = state.value
    construction = Construction(state, structure, 0)
    construction.draft(1)
    construction.build(80)
    assert kinds == ["idle", "schedule", "dive", "schedule", "windows"]
    assert state.value < idle
    assert audit(case, model.read_plan(state.point)).violations == []


def test_many_small_parts_share_their_tasks(monkeypatch):
    kinds = []

    def noted(kind, work):
        kinds.append(kind)
        return work()

    monkeypatch.setattr(tuning, "SMALL", 30)
    monkeypatch.setattr(tuning, "SHARED_ROUND_SECONDS", 600)
    model = modelled(items(12))
    *_, last = search(model.problem, lambda: describe(model), Limits(600, 1e-6, runner=noted))
    assert (last.status, last.objective) == ("optimal", pytest.approx(12 * 80))
    assert kinds == ["idle", "parts"]


def test_the_workers_prove_the_same_optimum_as_a_plain_solve(monkeypatch):
    case = line(1)
    expected = plain_optimum(modelled(case).problem).objective
    monkeypatch.setattr(tuning, "SMALL", 0)
    solved = solve_case(case, seconds=120, gap=1e-4)
    assert solved.status == "optimal"
    assert solved.objective == pytest.approx(expected, rel=1e-4)
    assert solved.bound >= expected - 1e-6


def test_parts_that_share_nothing_are_solved_apart(monkeypatch):
    case = items(3)
    assert len(independent_parts(modelled(case).problem)) == 3
    monkeypatch.setattr(tuning, "SMALL", 30)
    solved = solve_case(case)
    assert (solved.status, solved.objective, solved.bound) == ("optimal", pytest.approx(240), pytest.approx(240))


def test_a_stop_ends_the_workers_and_keeps_the_plan(monkeypatch):
    monkeypatch.setattr(tuning, "SMALL", 0)
    case, limits = line(2, days=25), Limits(600, 0, threading.Event())
    timeline = build_timeline(case)
    for step in optimise(case, timeline, formulate(case, timeline), limits):
        if step.objective is not None:
            limits.stop.set()
    assert step.status == "feasible"
    assert audit(case, step.plan(), step.objective).violations == []


def test_an_earlier_plan_is_the_first_plan():
    case = line(4)
    earlier = solve_case(case)
    model = modelled(case)
    state = SolveState(model.problem, Limits(60, 0))
    Construction(state, describe(model), 0).from_hint(hint_from(model, earlier.plan), 30)
    assert -state.value == pytest.approx(earlier.objective, rel=5e-3)


def test_a_restriction_keeps_the_value_and_the_rows_of_a_point():
    problem = modelled(line(5)).problem
    point = plain_optimum(problem).point
    free = np.random.default_rng(0).random(len(point)) < 0.5
    part = restricted(problem, free, point)
    assert part.value(point[free]) == pytest.approx(problem.value(point))
    assert part.violation(point[free]) < 1e-5


def test_a_large_linear_program_is_bracketed_to_its_optimum(monkeypatch):
    # 10 a day from day 3 on, at 5 each. The depot's 25 go first, and 55 more are bought at 2: 400 − 110.
    case = make_case(
        {"end": "2027-01-14T00:00:00"},
        supplies="supplier,product,unit_cost\nmine,ore,2",
        stocks="node,product,initial\nplant,ore,0\ndepot,ore,25",
        lanes="lane,origin,destination,kind\nbuy,mine,plant,carrier\nfeed,plant,depot,carrier\nsell,depot,town,carrier",
        markets="market,product,price\ntown,ore,5",
        demand="market,product,start,end,quantity\ntown,ore,2027-01-06,2027-01-14,80",
    )
    assert describe(modelled(case)).feeders.sum() == 9
    monkeypatch.setattr(tuning, "PLAIN_LP", 0)
    monkeypatch.setattr(tuning, "SMALL", 0)
    solved = solve_case(case, seconds=120)
    assert (solved.status, solved.objective, solved.bound) == ("optimal", pytest.approx(290), pytest.approx(290))
