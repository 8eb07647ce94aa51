"""Fix-and-optimise keeps a plan feasible, mends one that is not, and hands foreign decisions over."""

from dataclasses import replace

import numpy as np
import pytest
from chainplan.tasks.search.lot_sizing import plan_lots
from chainplan.tasks.search.lot_sizing.foreign import at_rest, foreign_part, with_foreign_held
from chainplan.tasks.search.lot_sizing.improvement import FixAndOptimise
from chainplan.tasks.search.lot_sizing.neighbourhoods import Neighbourhoods
from chainplan.tasks.search.lot_sizing.working_plan import WorkingPlan
from chainplan.tasks.solve.methods import iterate
from search.lot_sizing.factories import Factory, Shape, generated_case, tiny_factory


def improved(factory, point, attempts):
    state = factory.state()
    plan = WorkingPlan(factory.network, factory.problem, point, state)
    improvement = FixAndOptimise(plan, Neighbourhoods(factory.network, factory.problem, factory.rules), state)
    random = np.random.default_rng(0)
    for _ in range(attempts):
        improvement.attempt(random)
    return plan.snapshot()


@pytest.mark.parametrize("seed", range(2))
def test_a_draft_is_improved_to_near_the_optimum(seed):
    factory = tiny_factory(seed)
    draft = factory.best_draft()
    point = improved(factory, draft, 15)
    factory.audited(point)
    draft_value, value, optimum = map(factory.problem.value, (draft, point, factory.optimum()))
    assert value - optimum <= 0.25 * (draft_value - optimum) + 1e-6 * abs(optimum)


def test_broken_rows_are_mended():
    factory = tiny_factory(0)
    nothing = np.clip(0.0, factory.problem.lower, factory.problem.upper)
    assert factory.problem.violation(nothing) > 1
    factory.audited(improved(factory, nothing, 30))


def test_the_whole_search_proves_the_optimum_in_rounds_that_can_be_run_again():
    kinds = set()

    def twice(kind, work):
        kinds.add(kind)
        work()
        return work()

    factory = tiny_factory(1)
    state = factory.state()
    state.limits = replace(state.limits, runner=twice)
    *_, last = plan_lots(factory.network, state, None, general=None)
    assert {"mrp", "echelon cuts"} <= kinds
    assert last.status == "optimal"
    assert factory.problem.value(last.point) == pytest.approx(factory.problem.value(factory.optimum()), rel=1e-5)


@pytest.mark.parametrize("extra", ["campaigns", "vehicles", "prices"])
def test_foreign_decisions_come_from_the_general_search(extra):
    factory = Factory.of(generated_case(2, Shape(goods=3, levels=2, periods=6, objective="profit", extras=(extra,))))
    network = factory.network
    state = factory.state(gap=0.01)

    def best_draft(base):
        held = Factory(factory.case, factory.model, with_foreign_held(network, factory.problem, base), network)
        return held.best_draft()

    resting = best_draft(at_rest(network, state))
    factory.audited(resting)
    *_, found = iterate(foreign_part(network, factory.problem, resting), state.limits)
    completed = best_draft(found.point)
    factory.audited(completed)
    assert factory.objective(completed) > factory.objective(resting)
