"""Billing on delivery. Each day's demand is 20 − 2 × price, so the highest price is 10."""

import random

import numpy as np
import pytest
from cases import make_case
from chainplan.tasks.search.bound.outer_approximation import OuterApproximation
from chainplan.tasks.search.construct.construction import Guide
from chainplan.tasks.search.matrix.describe import describe
from chainplan.tasks.search.matrix.subproblem import solve_fixed_integers
from search.small_networks import modelled, plain_optimum, search_of, seeds


def shop(days, stock, waiting_cost, price_max="", opening_backlog=0):
    return modelled(
        make_case(
            {"end": f"2027-01-{4 + days:02}T00:00:00"},
            stocks=f"node,product,initial\nshop,tea,{stock}",
            lanes="lane,origin,destination,kind\ncounter,shop,town,carrier",
            markets="market,product,curve,backorders,billing,backorder_cost_per_day,price_max,opening_backlog\n"
            f"town,tea,linear,true,delivery,{waiting_cost},{price_max},{opening_backlog}",
            demand="market,product,start,end,quantity,slope\n"
            f"town,tea,2027-01-04,2027-01-{4 + days:02},{20 * days},{2 * days}",
        )
    )


def bound_of(model):
    search = search_of(model)
    outer = OuterApproximation(search)
    outer.relax()
    outer.strengthened()
    return -search.state.bound


def test_with_free_backlog_every_unit_may_get_the_highest_price():
    assert bound_of(shop(3, 30, 0)) == pytest.approx(300)


def test_the_bound_charges_each_unit_for_its_wait_or_its_discount():
    # To serve w units at once costs w² / 2 and saves w days of waiting. So w = 1 a day: 300 − 27 − 3 × 0.5.
    assert 271.5 - 1e-6 <= bound_of(shop(3, 30, 1)) <= 272.5


@pytest.mark.parametrize("seed", seeds(3, 6))
def test_the_relaxation_never_undervalues_the_optimum(seed):
    pick = random.Random(seed).choice
    model = shop(3, pick([8, 25, 60]), pick([0.2, 2, 9]), pick(["", 7]), pick([0, 6]))
    best = plain_optimum(model.problem)
    billing = describe(model).billing
    relaxation = billing.relaxation(model.problem)
    assert relaxation.violation(billing.lifted(best.point)) < 1e-5
    assert -relaxation.value(billing.lifted(best.point)) >= best.objective - 1e-4
    assert bound_of(model) >= best.objective - 1e-4


@pytest.mark.parametrize(("waiting_cost", "profit"), [(1, 360), (50, 200)])
def test_a_market_orders_and_is_served_in_turns_where_waiting_is_cheap(waiting_cost, profit):
    # In turns, 20 wait for a day and pay 10, twice: 400 − 40. Steadily, 10 a day pay 5.
    model = shop(4, 40, waiting_cost)
    search = search_of(model)
    state = search.state
    stand_in = Guide.blank(search).problem
    point = np.zeros(len(stand_in.cost))
    for _ in range(3):
        point = solve_fixed_integers(stand_in, point, state, hold_left=False)
    assert -state.value == pytest.approx(profit, rel=0.01)
