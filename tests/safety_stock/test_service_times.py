"""The solver alone, beside trying every whole service time."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from chainplan.tasks.safety_stock.solver import NO_LIMIT, Network, solve


def network_of(lead_times, latest, costs, arcs, extra_times=0.0):
    component, product = np.array(arcs, np.int64).reshape(-1, 2).T
    extra = np.zeros(len(latest)) + extra_times
    return Network(np.array(lead_times), np.array(latest), np.array(costs, float), component, product, extra)


def random_network(dice, stages, density, longest=3):
    arcs = [arc for arc in itertools.combinations(range(stages), 2) if dice.random() < density]
    used = {component for component, _ in arcs}
    latest = [NO_LIMIT if at in used and dice.random() < 0.8 else dice.randint(0, longest) for at in range(stages)]
    costs = [dice.choice([0, 1, 1, 1, 1]) * dice.uniform(0.5, 2) * (1 + at) for at in range(stages)]
    extra_times = [dice.choice([0, 0, 0, 0.7]) for _ in range(stages)]
    return network_of([dice.randint(0, longest) for _ in range(stages)], latest, costs, arcs, extra_times)


def cheapest_of_all(network):
    """Every whole service time up to what the stage needs, which no longer one can beat."""

    def cheapest(service):
        stage = len(service)
        if stage == len(network):
            return 0.0
        inbound = max((service[part] for part in components[stage]), default=0)
        needed = inbound + int(network.lead_time[stage])
        return min(
            network.cost[stage] * math.sqrt(needed - own + network.extra_time[stage]) + cheapest([*service, own])
            for own in range(min(needed, network.latest[stage]) + 1)
        )

    components = [network.component[network.product == stage].tolist() for stage in range(len(network))]
    return cheapest([])


def assert_solves_to(network, cheapest):
    steps = list(solve(network, 0.0))
    assert all(step.bound <= cheapest * (1 + 1e-9) for step in steps)
    assert all(((step.service >= 0) & (step.service <= network.latest)).all() for step in steps)
    assert steps[-1].cost == pytest.approx(cheapest, rel=1e-9)
    assert steps[-1].bound == pytest.approx(cheapest, rel=1e-9)


@pytest.mark.parametrize(("costs", "service", "cost"), [([1, 10], [0, 0], 4 + 30), ([9, 10], [16, 0], 50)])
def test_a_cheap_component_is_stocked_and_a_dear_one_is_waited_for(costs, service, cost):
    *_, last = solve(network_of([16, 9], [NO_LIMIT, 0], costs, [(0, 1)]), 0.0)
    assert (last.service.tolist(), last.cost, last.gap) == (service, cost, 0)


@pytest.mark.parametrize("seed", range(150))
def test_a_random_network_costs_what_trying_every_service_time_gives(seed):
    dice = random.Random(seed)
    network = random_network(dice, dice.randint(1, 7), dice.choice([0.2, 0.5, 0.8]))
    assert_solves_to(network, cheapest_of_all(network))


@pytest.mark.parametrize("seed", range(15))
def test_times_too_long_to_list_are_narrowed_down_to_the_exact_ones(seed):
    """A stage on its own, with a lead time of 1, keeps the solver from dividing the others by their common factor."""
    network = random_network(random.Random(seed), 6, 0.5)
    factor = 86_400
    latest = np.where(network.latest == NO_LIMIT, NO_LIMIT, network.latest * factor)
    finer = replace(
        network,
        lead_time=np.append(network.lead_time * factor, 1),
        latest=np.append(latest, 0),
        cost=np.append(network.cost, 0.0),
        extra_time=np.append(network.extra_time * factor, 0.0),
    )
    assert_solves_to(finer, cheapest_of_all(network) * math.sqrt(factor))


def test_a_tree_is_solved_exactly_whatever_gap_is_allowed():
    dice = random.Random(0)
    arcs = [(stage, dice.randint(stage + 1, 59)) for stage in range(59)]
    lead_times = [dice.randint(1, 10**6) for _ in range(60)]
    *_, last = solve(network_of(lead_times, [NO_LIMIT] * 59 + [12_345], range(1, 61), arcs), 0.5)
    assert last.gap < 1e-9
