"""The cuts and the bound hold at optima that plain branch and bound has proven."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from audit.random_cases import RandomCase
from cases import make_case
from chainplan.tasks.search.bound.cuts import cut_loop
from chainplan.tasks.search.bound.lagrangian import RoughRelaxation
from chainplan.tasks.search.bound.lot_cuts import violated_cuts
from chainplan.tasks.solve.problem import Terms
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.state import SolveState
from search.factories import Factory, everyday_factory, tiny_factory
from search.small_networks import seeds


def checked_bound(factory, optimum):
    state = SolveState(factory.problem, Limits(gap=0).counted(600))
    value = state.problem.value(optimum)
    state.value = value + 0.1 * abs(value) + 1
    rough = RoughRelaxation(factory.network, state.problem, optimum)
    lifted = rough.echelons.lifted(optimum)

    def enough(passes):
        assert rough.relaxation.violation(lifted.clip(rough.relaxation.lower, rough.relaxation.upper)) < 1e-4
        return len(passes) == 6

    best = max(done.bound for done in cut_loop(rough, partial(violated_cuts, rough.echelons), state, enough))
    assert rough.with_priced_cuts().violation(lifted) < 1e-4
    assert best <= value + 1e-7 * abs(value) + 1e-6
    return best


@pytest.mark.parametrize("seed", seeds(2, 8))
def test_the_bound_of_a_manufacturer_is_valid(seed):
    factory = tiny_factory(seed)
    assert np.isfinite(checked_bound(factory, factory.optimum))


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_the_bound_is_valid_with_the_everyday_rules(seed, monkeypatch):
    factory = everyday_factory(seed, monkeypatch, goods=2, levels=2, periods=5)
    assert np.isfinite(checked_bound(factory, factory.optimum))


def test_the_bound_reaches_the_optimum_of_one_item_without_capacity():
    # Two batches of 20 cost 2 × 25 and hold 10 for a day each. The plain relaxation pays for one setup in all.
    case = make_case(
        {"end": "2027-01-09T00:00:00", "objective": "cost"},
        stocks="node,product,holding_cost_per_day,same_period_use\nplant,bolt,1,yes",
        lanes="lane,origin,destination,kind\nout,plant,shop,carrier",
        machines="machine,node\npress,plant",
        modes="machine,mode\npress,run",
        outputs="machine,mode,product,rate_per_hour,batch_cost\npress,run,bolt,100,25",
        markets="market,product,lost_sale_cost\nshop,bolt,100",
        demand="market,product,start,end,quantity\nshop,bolt,2027-01-05,2027-01-09,40",
    )
    factory = Factory.of(case)
    assert checked_bound(factory, factory.optimum) * factory.model.objective_unit == pytest.approx(70, rel=0.01)


@pytest.mark.slow
def test_the_bound_is_valid_with_mixed_scales_vehicles_and_campaigns():
    checked = 0
    for seed in range(6):
        factory = Factory.of(RandomCase(seed).case())
        linear = replace(factory, problem=replace(factory.problem, terms=Terms()))
        if (optimum := linear.optimum) is not None:
            checked_bound(linear, optimum)
            checked += 1
    assert checked >= 3
