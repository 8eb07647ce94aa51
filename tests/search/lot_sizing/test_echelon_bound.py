"""The cuts and the bound hold at optima that plain branch and bound has proven."""

from dataclasses import replace

import numpy as np
import pytest
from audit.random_cases import RandomCase
from chainplan.tasks.search.lot_sizing.bound import EchelonBound
from chainplan.tasks.solve.problem import Terms
from search.lot_sizing.factories import Factory, tiny_factory


def checked_bound(factory, optimum):
    problem = factory.problem
    value = problem.value(optimum)
    bound = EchelonBound(factory.network, problem, optimum)
    lifted = bound.echelons.lifted(optimum)
    best = -np.inf
    for _ in range(6):
        bound.advance(300)
        best = max(best, bound.bound(cutoff=value + 0.1 * abs(value) + 1))
        bound.renew_cuts()
        assert bound.relaxation.violation(lifted) < 1e-4
    assert best <= value + 1e-7 * abs(value) + 1e-6
    return best


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_of_a_manufacturer_is_valid(seed):
    factory = tiny_factory(seed)
    assert np.isfinite(checked_bound(factory, factory.optimum()))


def test_the_bound_is_valid_with_mixed_scales_vehicles_and_campaigns():
    checked = 0
    for seed in range(6):
        factory = Factory.of(RandomCase(seed).case())
        linear = replace(factory, problem=replace(factory.problem, terms=Terms()))
        if (optimum := linear.optimum()) is not None:
            checked_bound(linear, optimum)
            checked += 1
    assert checked >= 3
