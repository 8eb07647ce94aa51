"""Lot sizing on the matrix: from a draft that may break rules, or from nothing, to a proven optimum."""

import math
from dataclasses import replace
from functools import partial
from importlib.resources import files

import numpy as np
import pytest
from cases import make_case
from chainplan.tasks.ingest import read_case
from chainplan.tasks.search.agendas import agendas_for
from chainplan.tasks.search.construct.construction import Idle
from chainplan.tasks.search.construct.rounding import Rounding
from chainplan.tasks.search.improve.drafts import Mending, Quantities
from chainplan.tasks.search.improve.large_neighbourhoods import LargeNeighbourhoods
from chainplan.tasks.search.matrix.approximate import at_rest, with_fixed
from chainplan.tasks.search.matrix.read_network import network_of
from chainplan.tasks.search.scheduler import schedule
from chainplan.tasks.solve.highs import solve_milp
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.validate import validate
from search.factories import Factory, Shape, generated_case, tiny_factory
from search.small_networks import attempts, items, model_of, run, search_of, seeds


def kinds_until(wanted, model, **keywords):
    """Runs the whole search up to a round of that kind."""
    kinds = []

    def noted(kind, work):
        kinds.append(kind)
        if kind == wanted:
            limits.stop.set()
        return work()

    limits = Limits(gap=0, runner=noted).counted(20)
    search = search_of(model, limits=limits, **keywords)
    list(schedule(search, partial(network_of, model, search.problem)))
    return kinds, search.state


@pytest.mark.parametrize("seed", seeds(1, 2))
def test_a_draft_of_nothing_is_mended_and_improved_to_near_the_optimum(seed):
    factory = tiny_factory(seed)
    assert factory.problem.violation(at_rest(factory.problem)) > 1
    search = search_of(factory.model, lots=True)
    first = run(Mending(search, factory.network, at_rest(factory.problem), math.inf)).value
    state = run(LargeNeighbourhoods(search, 0, attempts(15)))
    factory.audited(state.point)
    best = state.problem.value(factory.optimum)
    assert state.value - best <= 0.25 * (first - best) + 1e-6 * abs(best)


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
    sales = factory.audited(run(Rounding(search_of(factory.model), factory.network, relaxed)).point)["sales"]
    assert sales.filter(product="gold")["delivered"].sum() == pytest.approx(21)
    assert sales.filter(product="tin")["delivered"].sum() == pytest.approx(6)


def test_an_lp_finds_the_quantities_for_the_setups_of_a_draft():
    # Each item has one setup, on the first day, and no quantity at all.
    model = model_of(items, 2)
    draft = at_rest(model.problem)
    draft[model.variables["making"].filter(period=0)["making"].to_numpy()] = 1
    assert run(Quantities(search_of(model, draft=draft))).value == pytest.approx(2 * 80)


@pytest.mark.slow
def test_the_whole_search_proves_the_optimum_without_a_draft():
    factory = tiny_factory(1)
    kinds, state = kinds_until(None, factory.model, small=0)
    assert "echelon cuts" in kinds
    assert state.value == pytest.approx(state.problem.value(factory.optimum), rel=1e-5)
    assert state.bound == pytest.approx(state.value, rel=1e-5)


def test_a_case_without_a_plan_is_proven_so_and_not_searched_to_the_limit():
    model = model_of(items, 2)
    closed = with_fixed(model.problem, model.problem.integer & (network_of(model, model.problem).time < 0.3), 0.0)
    kinds, state = kinds_until(None, replace(model, problem=closed), small=0)
    assert (kinds, state.iteration().status) == (["feasibility"], "infeasible")


@pytest.mark.parametrize("extra", ["campaigns", pytest.param("vehicles", marks=pytest.mark.slow)])
def test_campaigns_and_trips_are_planned_around_the_setups_of_a_draft(extra):
    factory = Factory.of(generated_case(2, Shape(goods=3, levels=2, periods=6, objective="profit", extras=(extra,))))
    lots = factory.network.lot_integers
    search = search_of(factory.model, draft=factory.optimum * lots, lots=True, schedule_seconds_per_machine=0.5)
    idle = run(Idle(search_of(factory.model))).value
    planning = agendas_for(replace(search, parameters=replace(search.parameters, small=0)))[1]
    state = run(*planning[:-1])
    factory.audited(state.point)
    best = state.problem.value(factory.optimum)
    assert state.value - best <= 0.1 * (idle - best)


@pytest.mark.slow
def test_a_case_of_mostly_campaigns_and_trips_is_not_taken_for_lot_sizing():
    case, _ = validate(read_case(str(files("chainplan.data") / "three-regions")), expectations=False)
    assert kinds_until("relax", Factory.of(case).model)[0] == ["relax"]
    manufacturer = Factory.of(generated_case(0, Shape(goods=30, extras=("campaigns",))))
    assert kinds_until("feasibility", manufacturer.model)[0] == ["feasibility"]
