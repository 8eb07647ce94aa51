"""Cuts and trees for the bound, against optima that plain branch and bound has proven."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from cases import make_case
from chainplan.tasks.search.bound.counts import BoundTree, with_counts
from chainplan.tasks.search.bound.outer_approximation import DualBound
from chainplan.tasks.search.construct.construction import Construction
from chainplan.tasks.search.matrix.approximate import breakpoints, in_pieces, restricted
from chainplan.tasks.search.matrix.describe import describe
from chainplan.tasks.solve.problem import Terms
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.state import Finished, SolveState
from search.small_networks import chain, items, line, modelled, plain_optimum


def bounds_before_and_after_cuts(model):
    state = SolveState(model.problem, Limits(600, 0))
    dual_bound = DualBound(state, describe(model))
    dual_bound.relax()
    before = state.bound
    return before, dual_bound.strengthened(), state.bound, dual_bound


@pytest.mark.parametrize(("network", "seed"), [(network, seed) for network in (line, chain) for seed in range(6)])
def test_cuts_keep_the_optimum_and_other_plans(network, seed):
    model = modelled(network(seed))
    problem = model.problem
    _, relaxation, bound, dual_bound = bounds_before_and_after_cuts(model)
    best = plain_optimum(problem)
    assert len(relaxation.row_lower) > len(problem.row_lower) + len(problem.terms)
    assert -bound >= best.objective - 1e-6
    assert relaxation.violation(dual_bound.lifted(best.point)) < 1e-5
    # Other costs give other plans, which the same cuts must keep.
    dice = np.random.default_rng(seed)
    for _ in range(2):
        costs = problem.cost * dice.choice([0.0, 0.3, 1.0, 4.0], len(problem.cost))
        other = plain_optimum(replace(problem, cost=costs, terms=Terms()))
        assert relaxation.violation(dual_bound.lifted(other.point)) < 1e-5


def test_cuts_close_the_gap_of_uncapacitated_lot_sizing():
    before, _, after, _ = bounds_before_and_after_cuts(modelled(items(1)))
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
    model = modelled(line(0))
    structure = describe(model)
    part = restricted(model.problem, structure.paths, np.zeros(len(structure.paths)))
    part = replace(part, matrix=part.matrix[:0], row_lower=part.row_lower[:0], row_upper=part.row_upper[:0])
    own = structure.part(structure.paths, np.zeros_like(structure.path_rows))
    assert len(DualBound(SolveState(part, Limits(60, 0)), own).strengthened().row_lower) == 0


@pytest.mark.parametrize(("network", "seed"), [(network, seed) for network in (line, chain) for seed in range(3)])
def test_the_tree_on_counts_ends_at_the_optimum(network, seed):
    model = modelled(network(seed))
    linear, _ = in_pieces(model.problem, breakpoints(model.problem))
    state = SolveState(linear, Limits(600, 0))
    counted, weighty = with_counts(linear, describe(model))
    assert weighty[len(linear.cost) :].any()
    with suppress(Finished):
        assert not BoundTree(counted, weighty, state).grow(math.inf)
    assert state.bound == pytest.approx(plain_optimum(linear).objective, rel=1e-5)
    assert state.value == pytest.approx(state.bound)


@pytest.mark.parametrize("network", [line, chain])
@pytest.mark.parametrize(("excess", "offset"), [(0, 0), (5, 1000), (5, -1000)])
def test_a_known_plan_prunes_the_tree_without_hiding_the_optimum(network, excess, offset):
    model = modelled(network(1))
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


@pytest.mark.parametrize(("network", "seed"), [(line, 0), (line, 2), (chain, 0), (chain, 2)])
def test_one_leaf_of_the_tree_becomes_a_plan(network, seed):
    model = modelled(network(seed))
    structure = describe(model)
    state = SolveState(model.problem, Limits(600, 0))
    leaves = []
    dual_bound = DualBound(state, structure)
    dual_bound.relax()
    with suppress(Finished):
        dual_bound.branch_on_counts(lambda *leaf: leaves.append(leaf))
    [(guide, given)] = leaves
    planned = SolveState(model.problem, Limits(600, 0))
    Construction(planned, structure, 0).from_leaf(guide, given, 60)
    assert given[structure.paths].all()
    assert planned.point[given & model.problem.integer] == pytest.approx(guide[given & model.problem.integer])
    assert planned.iteration().objective == pytest.approx(plain_optimum(model.problem).objective, rel=0.01)
