"""The engine beside the exact model and the hand-calculated examples."""

from itertools import takewhile

import pytest
from cases import day, sampled
from chainplan.schemas.settings import MAXIMISED
from chainplan.tasks.audit import audit, mend
from chainplan.tasks.model import formulate
from chainplan.tasks.roll import LastPlan, roll_forward
from chainplan.tasks.search import optimise
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.validate import validate
from model.worked import EXAMPLES
from search.engine.plain_cases import factory, network, read_factory
from search.engine.planned import planned, structure_for

HELD = {
    *("zero", "batch", "making", "lots", "overtime", "shipment", "ordering", "packs", "tier", "tier_quantity"),
    *("dispatch", "kept", "ahead", "below_safety", "expired", "spoiled", "issued", "unissued"),
    *("taken", "backlog", "class_backlog", "class_lost", "surplus"),
    *("more", "more_orders", "starting", "shared_setup", "due", "extra_days", "incomplete"),
    *("raised", "lowered", "wasted", "changes"),
}
"""The model's decisions that a structure holds."""


def exact_ranks(case):
    """Those of the optimum, or None if there is no plan."""
    timeline = build_timeline(case)
    *_, last = optimise(case, timeline, formulate(case, timeline), Limits(gap=1e-7).counted(600))
    assert last.status in ("optimal", "infeasible")
    return None if last.objective is None else audit(case, last.plan()).ranks


def loss(rank, value, other):
    """By how much the value is worse, and 0 for a tie."""
    if value == pytest.approx(other, rel=1e-5, abs=1e-4):
        return 0.0
    return other - value if rank[0] in MAXIMISED else value - other


def first_loss(ranks, others):
    return next(filter(None, (loss(rank, value, others[rank]) for rank, value in ranks.items())), 0.0)


@pytest.mark.parametrize("name", sampled(EXAMPLES, every=6))
@pytest.mark.slow
def test_a_decision_is_held_or_its_case_is_left_to_the_matrix(name):
    example = EXAMPLES[name]
    case = example.case()
    structure = structure_for(case)
    if structure.left_out:
        return
    blocks = formulate(case, structure.timeline).builder.variable_blocks
    assert {name for name, block in blocks.items() if block.index.height} <= HELD
    if structure.is_a_guide and (found := planned(case)).plan is not None:
        rank = ("profit" if case.settings.objective == "profit" else "cost", None)
        assert loss(rank, found.step.objective, example.value) >= 0
        assert loss(rank, found.step.bound, example.value) <= 0


@pytest.mark.parametrize("seed", sampled(range(100, 140), every=4))
def test_a_factory_gets_a_plan_that_needs_no_mending(seed):
    case = factory(seed)
    assert mend(case, planned(case).plan).faults == []


@pytest.mark.parametrize("seed", sampled(range(24), every=4))
def test_each_rank_of_a_factory_lies_between_its_bound_and_the_optimum(seed):
    """17 has a safety time beside a shelf life, for which the model must find a big-M."""
    case = factory(seed, days=7)
    found = planned(case)
    best = exact_ranks(case)
    assert first_loss(found.ranks, best) >= 0
    for rank, value in best.items():
        assert loss(rank, found.bounds[rank], value) <= 0
        if loss(rank, found.ranks[rank], value):
            break


@pytest.mark.parametrize("seed", sampled((31, *range(15)), every=4))
def test_without_lots_or_hours_each_rank_of_service_is_the_optimums(seed):
    """In 2, 13 and 31, safety stock needs a part that is short both by itself and through another part."""
    case = factory(seed, days=7, lots=False)
    service = dict(takewhile(lambda rank: rank[0] != ("cost", None), planned(case).ranks.items()))
    assert first_loss(service, exact_ranks(case)) == 0


@pytest.mark.parametrize("seed", sampled(range(24), every=6))
def test_the_bound_holds_where_being_late_is_a_cost(seed):
    """The cheaper it is to be late or to lose a sale, the more the optimum does so."""
    case = factory(seed, days=7, penalty=(0.3, 2, 10)[seed % 3])
    rank = ("cost", None)
    assert loss(rank, planned(case).bounds[rank], exact_ranks(case)[rank]) <= 0


@pytest.mark.parametrize("frozen_zone", ["0d", "3d"])
@pytest.mark.parametrize("seed", sampled(range(12), every=6))
@pytest.mark.slow
def test_the_next_night_stays_with_the_engine_though_customers_have_cancelled(seed, frozen_zone):
    case = factory(seed, days=7, lots=False)
    last = LastPlan(case, planned(case).plan)
    raw = read_factory(seed, days=7, lots=False, orders=5, start=str(day(1)), frozen_zone=frozen_zone)
    case, _ = roll_forward(raw, validate(raw, expectations=False)[0], last, ["stock"])
    found = planned(case, earlier=last.plan)
    best = exact_ranks(case)
    assert first_loss({rank: value for rank, value in found.ranks.items() if rank[0] == "orders"}, best) == 0
    assert first_loss(found.bounds, best) <= 0


@pytest.mark.parametrize("seed", sampled((31, *range(11), 40, 45), every=5))
def test_a_network_on_mixed_scales_gets_a_valid_plan_and_bound(seed):
    """31, 40 and 45 have a frozen zone, in which nothing may leave for a market."""
    case = network(seed)
    if structure_for(case).left_out:
        pytest.skip("left to the matrix")
    found = planned(case)
    best = exact_ranks(case)
    if best is None:
        assert found.plan is None
    elif found.plan is not None:
        first = next(iter(best))
        assert first_loss(found.ranks, best) >= 0
        assert loss(first, found.bounds[first], best[first]) <= 0
