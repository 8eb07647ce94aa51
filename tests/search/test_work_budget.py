"""With no time limit, the work follows the problem's size."""

import itertools
import math
import time

import numpy as np
import pytest
from chainplan.tasks.search.construct.campaigns import Campaigns
from chainplan.tasks.search.construct.completion import completed
from chainplan.tasks.search.parameters import Budget, Parameters
from chainplan.tasks.search.single import optimise_one
from chainplan.tasks.solve.progress import Limits
from search.factories import Factory, Shape, generated_case, tiny_factory
from search.small_networks import items, line, model_of, modelled, search_of, seeds


def last_step(model, limits, **keywords):
    *_, last = optimise_one(model, model.problem, limits, None, None, **keywords)
    return last


def test_a_small_case_is_solved_exactly():
    last = last_step(modelled(items(3)), Limits(math.inf, 1e-6))
    assert (last.status, last.objective) == ("optimal", pytest.approx(3 * 80))


@pytest.mark.parametrize("kind", ["lots", "campaigns"])
def test_a_slow_machine_gives_the_same_plan_and_bound(kind, monkeypatch):
    if kind == "lots":
        model = Factory.of(generated_case(1, Shape(goods=4, levels=3, periods=10))).model
    else:
        model = modelled(line(2, days=16))
    budget = Budget(0.0, 0.5, 0.5)
    parameters = Parameters(budget_of_lots=budget, budget_of_others=budget, small=0, round_seconds=0.2)
    quick = last_step(model, Limits(math.inf, 0.0), parameters=parameters)
    for clock in ("monotonic", "thread_time"):
        monkeypatch.setattr(time, clock, itertools.count(time.monotonic(), 100.0).__next__)
    monkeypatch.setattr("chainplan.tasks.search.agendas.usable_cores", lambda: 8)
    slow = last_step(model, Limits(math.inf, 0.0), parameters=parameters)
    assert quick.status == "feasible"
    assert quick.bound == slow.bound
    assert np.array_equal(quick.point, slow.point)


def test_another_seed_gives_another_schedule():
    def schedule_of(seed):
        search = search_of(model_of(line, 2, 25), limits=Limits(seed=seed).counted(600))
        campaigns = Campaigns(search.problem, search, 0)
        campaigns.seed_from_relaxation(deadline=0)
        campaigns.improve(deadline=search.limits.elapsed + 0.1)
        return campaigns.best[1].tolist()

    assert schedule_of(0) == schedule_of(0) != schedule_of(1)


def test_a_stop_ends_the_work():
    limits = Limits(math.inf)
    limits.stop.set()
    assert last_step(modelled(items(3)), limits).status == "no_plan"


def orders_of(model):
    return np.concatenate([model.variables[name][name].to_numpy() for name in ("batch", "shipment")])


@pytest.mark.parametrize("seed", seeds(2, 3))
def test_the_orders_of_an_optimum_are_completed_to_it(seed):
    factory = tiny_factory(seed)
    best = factory.model.tidy(factory.optimum)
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
