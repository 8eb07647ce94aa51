"""Fix-and-optimise keeps a plan feasible, mends one that is not, and hands foreign decisions over."""

from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
from cases import make_case
from chainplan.tasks.ingest import read_case
from chainplan.tasks.search.construct.rounding import Rounding
from chainplan.tasks.search.decompose.non_lot import at_rest, foreign_part, with_foreign_held
from chainplan.tasks.search.improve.large_neighbourhoods import FixAndOptimise
from chainplan.tasks.search.improve.lot_operators import Neighbourhoods
from chainplan.tasks.search.improve.working_plan import WorkingPlan
from chainplan.tasks.search.lot_sizing.control import plan_lots, suits_lot_sizing
from chainplan.tasks.solve.highs import solve_milp
from chainplan.tasks.solve.methods import iterate
from chainplan.tasks.validate import validate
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


def test_rounding_gives_a_bottleneck_to_the_dearer_product():
    # The press makes 9 on each of three days, in threes. Gold gets its 21, which leaves 6 for tin.
    case = make_case(
        {"objective": "cost"},
        stocks="node,product,same_period_use\nplant,gold,yes\nplant,tin,yes",
        lanes="lane,origin,destination,kind\nout,plant,shop,carrier",
        machines="machine,node\npress,plant",
        modes="machine,mode\npress,run",
        outputs="machine,mode,product,rate_per_hour,batch_multiple\npress,run,gold,9,3\npress,run,tin,9,3",
        resources="resource,hours_per_day\nshift,9",
        resource_use="machine,mode,product,resource,hours_per_unit\npress,run,gold,shift,1\npress,run,tin,shift,1",
        markets="market,product,lost_sale_cost\nshop,gold,100\nshop,tin,1",
        demand="market,product,start,quantity\nshop,gold,2027-01-06,21\nshop,tin,2027-01-06,12",
    )
    factory = Factory.of(case)
    problem = factory.problem
    relaxed = solve_milp(replace(problem, integer=np.zeros_like(problem.integer)), factory.state(), gap=0).point
    sales = factory.audited(Rounding(factory.network, problem, factory.state()).plan(relaxed, 0.003))["sales"]
    assert sales.filter(product="gold")["delivered"].sum() == pytest.approx(21)
    assert sales.filter(product="tin")["delivered"].sum() == pytest.approx(6)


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


def test_a_case_of_mostly_campaigns_and_trips_is_left_to_the_general_search():
    case, _ = validate(read_case(str(files("chainplan.data") / "three-regions")), expectations=False)
    network = Factory.of(case)
    assert not suits_lot_sizing(network.network, network.problem)
    manufacturer = Factory.of(generated_case(0, Shape(goods=30, extras=("campaigns",))))
    assert suits_lot_sizing(manufacturer.network, manufacturer.problem)
