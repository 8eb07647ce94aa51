"""Cuts and trees for the bound, against optima that plain branch and bound has proven."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from cases import make_case
from chainplan.tasks.search.bound.counts import BoundTree, Counts, with_counts
from chainplan.tasks.search.bound.outer_approximation import OuterApproximation
from chainplan.tasks.search.matrix.approximate import breakpoints, in_pieces, restricted
from chainplan.tasks.search.matrix.describe import describe
from chainplan.tasks.search.method import Search
from chainplan.tasks.solve.problem import Terms
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.state import Finished, SolveState
from search.small_networks import (
    chain,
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


def bounds_before_and_after_cuts(model):
    search = search_of(model)
    outer = OuterApproximation(search)
    outer.relax()
    before = search.state.bound
    return before, outer.strengthened(), search.state.bound, outer


@pytest.mark.parametrize("seed", seeds(2, 6))
@pytest.mark.parametrize("network", [line, chain])
def test_cuts_keep_the_optimum_and_other_plans(network, seed):
    model = model_of(network, seed)
    problem = model.problem
    _, relaxation, bound, outer = bounds_before_and_after_cuts(model)
    best = optimum_of(network, seed)
    assert len(relaxation.row_lower) > len(problem.row_lower) + len(problem.terms)
    assert -bound >= best.objective - 1e-6
    assert relaxation.violation(outer.lifted(best.point)) < 1e-5
    # Other costs give other plans, which the same cuts must keep.
    dice = np.random.default_rng(seed)
    for _ in range(2):
        costs = problem.cost * dice.choice([0.0, 0.3, 1.0, 4.0], len(problem.cost))
        other = plain_optimum(replace(problem, cost=costs, terms=Terms()))
        assert relaxation.violation(outer.lifted(other.point)) < 1e-5


def test_cuts_close_the_gap_of_uncapacitated_lot_sizing():
    before, _, after, _ = bounds_before_and_after_cuts(model_of(items, 1))
    assert (before, after) == pytest.approx((50, 80))


def test_cuts_reach_through_a_depot_to_a_market_that_may_wait():
    # 10 a day for 3 days. One batch costs 50 + (20 + 10) × 1 = 80, and to let orders wait costs more than to hold.
    case = make_case(
        {"objective": "cost"},
        stocks="node,product,holding_cost_per_day,same_period_use\nplant,tea,1,true\ndepot,tea,1,true",
        machines="machine,node\nmill,plant",
        modes="machine,mode\nmill,on",
        outputs="machine,mode,product,rate_per_hour,batch_cost\nmill,on,tea,1000,50",
        lanes="lane,origin,destination,kind\nout,plant,depot,carrier\nshop,depot,town,carrier",
        markets="market,product,must_serve,backorders,backorder_cost_per_day\ntown,tea,true,true,20",
        demand="market,product,start,end,quantity\ntown,tea,2027-01-04,2027-01-07,30",
    )
    before, _, after, _ = bounds_before_and_after_cuts(modelled(case))
    assert before < 70
    assert after == pytest.approx(80)


def test_a_part_without_stocks_or_markets_gets_no_cuts():
    model = model_of(line, 0)
    layout = describe(model)
    part = restricted(model.problem, layout.paths, np.zeros(len(layout.paths)))
    part = replace(part, matrix=part.matrix[:0], row_lower=part.row_lower[:0], row_upper=part.row_upper[:0])
    own = layout.part(layout.paths, np.zeros_like(layout.path_rows))
    search = Search(SolveState(part, Limits(60, 0)), lambda: own)
    assert len(OuterApproximation(search).strengthened().row_lower) == 0


@pytest.mark.parametrize("seed", seeds(1, 3))
@pytest.mark.parametrize("network", [line, chain])
def test_the_tree_on_counts_ends_at_the_optimum(network, seed):
    model = model_of(network, seed)
    linear, _ = in_pieces(model.problem, breakpoints(model.problem))
    state = SolveState(linear, Limits(600, 0))
    counted, preferred = with_counts(linear, describe(model))
    assert preferred[len(linear.cost) :].any()
    with suppress(Finished):
        assert not BoundTree(counted, preferred, state).grow(math.inf)
    assert state.bound == pytest.approx(plain_optimum(linear).objective, rel=1e-5)
    assert state.value == pytest.approx(state.bound)


@pytest.mark.parametrize("network", [line, pytest.param(chain, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("excess", "offset"), [(0, 0), (5, 1000), (5, -1000)])
def test_a_known_plan_prunes_the_tree_without_hiding_the_optimum(network, excess, offset):
    model = model_of(network, 1)
    linear, _ = in_pieces(model.problem, breakpoints(model.problem))
    linear = replace(linear, offset=offset)
    best = plain_optimum(linear)
    state = SolveState(linear, Limits(600, 0))
    state.offer(best.point)
    optimum = state.value
    state.value = optimum + excess
    tree = BoundTree(*with_counts(linear, describe(model)), state)
    with suppress(Finished):
        tree.plunge()
        tree.grow(math.inf)
    assert state.value == pytest.approx(optimum, rel=1e-5)
    assert state.bound == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("seed", [0, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("network", [line, chain])
def test_one_leaf_of_the_tree_becomes_a_plan(network, seed):
    model = model_of(network, seed)
    search = search_of(model, round_seconds=0)
    outer = OuterApproximation(search)
    outer.relax()
    [counts] = Counts(search, outer, plans=True).step()
    leaf, *_ = replace(counts, plunge_at=0).step()
    state = run(replace(leaf, search=search_of(model, leaf_seconds_per_column=1)))
    decided = leaf.given & model.problem.integer
    assert leaf.given[search.layout.paths].all()
    assert state.point[decided] == pytest.approx(leaf.point[decided])
    assert state.iteration().objective == pytest.approx(optimum_of(network, seed).objective, rel=0.1)
