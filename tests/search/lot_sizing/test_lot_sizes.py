"""The recursion for single items, by hand and against trying every set of setups."""

import itertools

import numpy as np
import pytest
from chainplan.tasks.search.lot_sizing.lot_sizes import Chances, size_lots


def lots_for(demand, setup_cost, holding=1.0, least=0.0, multiple=0.0, upper=np.inf, room=0.0, overtime=0.0):
    count = len(demand)

    def row(values):
        return np.broadcast_to(np.array(values, float), (1, count))

    def capacity(values):
        return row(values)[:, :, None]

    to_end = holding * np.arange(count, 0, -1)
    sizes = (row(least), row(multiple), row(upper))
    chances = Chances(
        row(setup_cost), row(to_end), *sizes, capacity(1), capacity(0), capacity(room), capacity(overtime)
    )
    return size_lots(chances, row(np.cumsum(demand)), row(np.inf))[0]


def cost_of(lots, demand, setup_cost):
    stock = np.cumsum(lots - np.array(demand))
    return np.inf if (stock < -1e-9).any() else np.dot(lots > 0, setup_cost) + stock.sum()


@pytest.mark.parametrize("seed", range(10))
def test_no_set_of_setups_is_cheaper(seed):
    random = np.random.default_rng(seed)
    demand = random.integers(0, 40, 7) * (random.random(7) < 0.8)
    setup_cost = random.integers(5, 120, 7)
    costs = []
    for chosen in itertools.product([False, True], repeat=7):
        starts = np.flatnonzero(chosen)
        lots = np.zeros(7)
        lots[starts] = np.add.reduceat(demand, starts) if len(starts) else []
        costs.append(cost_of(lots, demand, setup_cost))
    assert cost_of(lots_for(demand, setup_cost), demand, setup_cost) == pytest.approx(min(costs))


def test_a_least_lot_covers_later_need():
    # This holds 20 + 10 + 0 + 15. Two lots of 25 would hold 15 + 5 + 20 + 10.
    assert lots_for([10, 10, 10, 10], 1, least=25).tolist() == [30, 0, 0, 25]


def test_lots_are_whole_multiples():
    assert lots_for([5, 5, 5], 1, multiple=6).tolist() == [6, 6, 6]


def test_what_does_not_fit_is_made_earlier():
    assert lots_for([0, 0, 25], 1, upper=10).tolist() == [5, 10, 10]


def test_dear_overtime_splits_a_lot():
    # One lot saves a setup of 30 and holds 10 units, but its 8 hours of overtime cost 40.
    assert lots_for([10, 10], 30, room=12, overtime=5).tolist() == [10, 10]
    assert lots_for([10, 10], 30, room=12, overtime=1).tolist() == [20, 0]
