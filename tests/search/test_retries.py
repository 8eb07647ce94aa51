"""Each kind of round fails once, half way through, and is run again from what it was given."""

import math

import numpy as np
import pytest
from chainplan.tasks.search.bound.counts import Counts
from chainplan.tasks.search.bound.lagrangian import EchelonCuts
from chainplan.tasks.search.bound.outer_approximation import OuterApproximation, Relax, Strengthen
from chainplan.tasks.search.bound.trees import Exact, Feasibility, PlainTree
from chainplan.tasks.search.construct.construction import CostlyTrips, EarlierPlan, Guide, Idle, Leaf, Schedule, Windows
from chainplan.tasks.search.decompose.large_lp import FreeLanes, LevelStocks
from chainplan.tasks.search.improve.drafts import Mending, Quantities
from chainplan.tasks.search.improve.large_neighbourhoods import LargeNeighbourhoods
from chainplan.tasks.search.improve.setup_annealing import SetupAnnealing
from chainplan.tasks.search.matrix.approximate import at_rest
from chainplan.tasks.search.scheduler import schedule
from chainplan.tasks.solve import highs
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.state import SolveState
from search.factories import family_plant, tiny_factory
from search.small_networks import attempts, depot, items, line, model_of, optimum_of, run, search_of


@pytest.fixture
def failing(monkeypatch):
    """Limits under which the first round of each kind fails in its first solve or gain, and the kinds that did."""
    failed = []
    armed = []

    def once(honest):
        def fails(*arguments, **keywords):
            if armed:
                failed.append(armed.pop())
                raise MemoryError
            return honest(*arguments, **keywords)

        return fails

    def runner(kind, work):
        armed[:] = [kind] * (kind not in failed)
        try:
            return work()
        except MemoryError:
            return work()
        finally:
            armed.clear()

    monkeypatch.setattr(highs.Highs, "run", once(highs.Highs.run))
    monkeypatch.setattr(SolveState, "prove", once(SolveState.prove))
    return Limits(gap=1e-4, runner=runner).counted(600), failed


def assert_optimal(state, best):
    last = state.iteration()
    assert (last.status, last.objective) == ("optimal", pytest.approx(best, rel=1e-4))


def test_rounds_that_build_and_improve_a_plan_of_campaigns(failing):
    limits, failed = failing
    model = model_of(line, 1)
    search = search_of(model, limits=limits, small=0, schedule_seconds_per_machine=0.3)
    state = run(Idle(search), Schedule(search, 0), LargeNeighbourhoods(search, 0, attempts(6)))
    assert failed == ["idle", "schedule", "dive", "costly trips", "windows", "neighbourhoods"]
    assert -state.value == pytest.approx(optimum_of(line, 1).objective, rel=0.02)


def test_rounds_that_complete_a_plan(failing):
    limits, failed = failing
    model = model_of(line, 1)
    best = optimum_of(line, 1)
    search = search_of(model, limits=limits, hint=np.where(model.problem.integer, best.point, np.nan))
    paths = search.layout.paths
    windows = Windows(search, (Guide(search.problem, best.point, paths),), 600)
    state = run(EarlierPlan(search), Leaf(search, best.point, paths), CostlyTrips(search, windows, 10))
    assert failed == ["earlier plan", "leaf", "costly trips", "windows"]
    assert -state.value == pytest.approx(best.objective, rel=5e-3)


@pytest.mark.parametrize(("tree", "kinds"), [("counts", {"relax", "counts"}), ("tree", {"relax", "cuts", "tree"})])
def test_rounds_that_prove_a_plan_of_campaigns(tree, kinds, failing):
    limits, failed = failing
    search = search_of(model_of(line, 1, 4), limits=limits)
    outer = OuterApproximation(search)
    branch = Counts(search, outer, plans=True) if tree == "counts" else Strengthen(search, outer, for_plans=True)
    assert_optimal(run(Relax(search, outer), branch, Exact(search)), optimum_of(line, 1, 4).objective)
    assert kinds <= set(failed)


def test_rounds_of_lots(failing):
    limits, failed = failing
    factory = tiny_factory(0)
    nothing = at_rest(factory.problem)
    search = search_of(factory.model, limits=limits, draft=nothing, lots=True)
    mending = Mending(search, factory.network, nothing, math.inf)
    cuts = EchelonCuts(search, factory.network, lambda _: [PlainTree(search)])
    state = run(Feasibility(search), mending, Quantities(search), cuts, Exact(search))
    assert failed == ["feasibility", "mending", "quantities", "echelon cuts", "rounding", "milp"]
    assert state.value == pytest.approx(state.problem.value(factory.optimum), rel=1e-4)


def test_a_round_of_annealing(failing):
    limits, failed = failing
    factory = family_plant(False)
    search = search_of(factory.model, limits=limits, lots=True)
    state = run(Idle(search), SetupAnnealing(search, factory.network, 0, 0.6))
    assert failed == ["idle", "setups"]
    assert state.value == pytest.approx(state.problem.value(factory.optimum), rel=1e-4)


def test_rounds_of_many_parts(failing):
    limits, failed = failing
    search = search_of(model_of(items, 12), limits=limits, small=30)
    list(schedule(search))
    assert failed == ["idle", "parts"]
    assert_optimal(search.state, 12 * 80)


def test_rounds_that_bracket_a_large_lp(failing):
    limits, failed = failing
    search = search_of(model_of(depot), limits=limits)
    assert_optimal(run(LevelStocks(search, 0.4), FreeLanes(search, 0.0), Exact(search)), 290)
    assert failed[:2] == ["level stocks", "relax"]
