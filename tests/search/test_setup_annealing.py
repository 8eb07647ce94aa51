"""Annealing on setups: its small LP against the whole one, its table of setups, and its plans against a proof."""

import math
from dataclasses import replace

import numpy as np
import pytest
from chainplan.tasks.search.construct.construction import Idle
from chainplan.tasks.search.improve.setup_annealing import SetupAnnealing, suits_annealing
from chainplan.tasks.search.improve.setups import SetupTable
from chainplan.tasks.search.matrix.approximate import with_fixed
from chainplan.tasks.search.matrix.quantities import QuantityLp
from chainplan.tasks.search.scheduler import schedule
from chainplan.tasks.solve.highs import solve_milp
from chainplan.tasks.solve.progress import Limits
from search.factories import everyday_factory, family_plant, tiny_factory
from search.small_networks import items, line, model_of, run, search_of, seeds

BOTH_FORMS = pytest.mark.parametrize("as_product", [False, True])


def plain_value(factory, integers, unused):
    problem = factory.problem
    values = np.zeros(len(unused))
    values[problem.integer] = integers
    fixed = with_fixed(problem, problem.integer | (unused & (problem.lower == 0)), values)
    return solve_milp(replace(fixed, integer=np.zeros_like(unused)), factory.state(), gap=0).bound


def assert_same_as_the_whole_lp(factory, seed):
    random = np.random.default_rng(seed)
    problem = factory.problem
    buckets = factory.network.buckets
    best = factory.optimum
    # Some of the stocks that the optimum does without.
    is_empty = np.bincount(buckets.stock, best[buckets.carry] > 1e-9) == 0
    carry = buckets.carry[(is_empty & (random.random(len(is_empty)) < 0.8))[buckets.stock]]
    unused = np.isin(np.arange(len(best)), carry)
    lp = QuantityLp(problem, unused, factory.state())
    table = SetupTable.of(factory.network, problem)
    integers = best[problem.integer].round()
    assert lp.value(integers) == pytest.approx(problem.value(best))
    lp.keep()
    for _ in range(40):
        if (changed := table.changed(table.read(integers), random)) is None:
            continue
        trial = table.written(changed, integers).clip(problem.lower[problem.integer], problem.upper[problem.integer])
        expected = plain_value(factory, trial, unused)
        if expected == math.inf:
            assert lp.value(trial) == math.inf
            continue
        margin = 1e-4 * abs(expected)
        assert lp.value(trial, expected - margin) >= expected - margin
        assert lp.value(trial, expected + margin) == pytest.approx(expected)
        assert problem.violation(lp.point(trial)) < 1e-6
        lp.keep()
        integers = trial


@BOTH_FORMS
def test_the_small_lp_of_families_is_the_whole_one(as_product):
    assert_same_as_the_whole_lp(family_plant(as_product), 0)


@pytest.mark.parametrize("seed", seeds(2, 6))
def test_the_small_lp_of_any_factory_is_the_whole_one(seed):
    assert_same_as_the_whole_lp(tiny_factory(seed), seed)


@pytest.mark.parametrize("seed", seeds(1, 3))
def test_the_small_lp_keeps_the_everyday_rules(seed, monkeypatch):
    assert_same_as_the_whole_lp(everyday_factory(seed, monkeypatch, goods=2, levels=2, periods=5, plants=1), seed)


@BOTH_FORMS
def test_a_family_is_one_line_in_either_form(as_product):
    factory = family_plant(as_product)
    table = SetupTable.of(factory.network, factory.problem)
    assert table.shape == (4, 5)
    # The two families of goods come first, and then those of their parts.
    assert table.kinship.tolist() == [[1, 0, 1, 0], [0, 1, 0, 1]] * 2
    assert table.rivals.tolist() == [[True, True, False, False]] * 2 + [[False, False, True, True]] * 2


def annealed(factory, seconds):
    search = search_of(factory.model, lots=True)
    run(Idle(search)).prove(0.0)
    return run(SetupAnnealing(search, factory.network, 0, seconds))


@BOTH_FORMS
def test_annealing_from_an_idle_plant_finds_the_optimum(as_product):
    factory = family_plant(as_product)
    point = annealed(factory, 0.6).point
    factory.audited(point)
    other = family_plant(not as_product)
    assert factory.objective(point) == pytest.approx(other.objective(other.optimum))


def test_counted_annealing_repeats_itself():
    assert np.array_equal(annealed(family_plant(False), 0.05).point, annealed(family_plant(False), 0.05).point)


@BOTH_FORMS
def test_annealing_is_for_shared_hours_and_demand_that_waits(as_product):
    models = family_plant(as_product).model, model_of(line, 1), model_of(items, 2)
    searches = [search_of(model, lots=True) for model in models]
    assert [suits_annealing(search, search.network) for search in searches] == [True, False, False]


def test_annealing_ends_once_the_gap_is_narrow():
    search = search_of(family_plant(False).model, lots=True)
    search.state.offer(family_plant(False).optimum)
    annealing = SetupAnnealing(search, search.network, 0, 1.0)
    search.state.prove(search.state.value / 2)
    assert annealing.supports()
    search.state.prove(0.99 * search.state.value)
    assert not annealing.supports()


@BOTH_FORMS
def test_the_whole_search_dives_and_anneals_beside_the_plain_tree(as_product):
    kinds = set()

    def noted(kind, work):
        kinds.add(kind)
        return work()

    factory = family_plant(as_product, 3, 8)
    search = search_of(factory.model, limits=Limits(runner=noted).counted(1.5), small=0)
    run(Idle(search))  # as poor as a draft can be
    *_, last = schedule(search, lambda: factory.network)
    assert {"dive", "setups", "tree"} <= kinds
    assert last.bound <= last.objective
    factory.audited(last.point)
