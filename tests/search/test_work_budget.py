"""With no time limit, the work follows the problem's size."""

import itertools
import math
import time

import numpy as np
import pytest
from chainplan.tasks.search.construct.completion import completed
from chainplan.tasks.search.single import optimise_one
from chainplan.tasks.solve.progress import Limits
from search.lot_sizing.factories import Factory, Shape, generated_case, tiny_factory
from search.small_networks import items, modelled


def last_step(model, limits, **keywords):
    *_, last = optimise_one(model, model.problem, limits, None, None, **keywords)
    return last


def test_a_small_case_is_solved_exactly():
    last = last_step(modelled(items(3)), Limits(math.inf, 1e-6))
    assert (last.status, last.objective) == ("optimal", pytest.approx(3 * 80))


def test_a_slow_machine_gives_the_same_plan_and_bound(monkeypatch):
    model = Factory.of(generated_case(1, Shape(goods=5, levels=3, periods=12))).model
    quick = last_step(model, Limits(math.inf, 0.0))
    for clock in ("monotonic", "thread_time"):
        monkeypatch.setattr(time, clock, itertools.count(time.monotonic(), 100.0).__next__)
    slow = last_step(model, Limits(math.inf, 0.0))
    assert quick.status == "feasible"
    assert quick.bound == slow.bound
    assert np.array_equal(quick.point, slow.point)


def test_a_stop_ends_the_work():
    limits = Limits(math.inf)
    limits.stop.set()
    assert last_step(modelled(items(3)), limits).status == "no_plan"


def orders_of(model):
    return np.concatenate([model.variables[name][name].to_numpy() for name in ("batch", "shipment")])


@pytest.mark.parametrize("seed", range(3))
def test_the_orders_of_an_optimum_are_completed_to_it(seed):
    factory = tiny_factory(seed)
    best = factory.model.tidy(factory.optimum())
    columns = orders_of(factory.model)
    point = completed(factory.model, columns, best[columns], Limits(math.inf))
    factory.audited(point)
    assert factory.problem.value(point) == pytest.approx(factory.problem.value(best))


def test_orders_that_break_a_rule_give_a_draft_that_is_mended():
    # Nothing is made, though 10 a day must be served.
    model = modelled(items(2))
    draft = completed(model, np.zeros(0, int), np.zeros(0), Limits(math.inf))
    assert not draft[orders_of(model)].any()
    assert model.problem.violation(draft) > 0
    assert last_step(model, Limits(math.inf, 1e-6), draft=draft).objective == pytest.approx(2 * 80)
