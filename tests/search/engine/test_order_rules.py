"""The engine under the rules of open orders, work, order sizes, sources and steadiness."""

from datetime import UTC, datetime

import polars as pl
import pytest
from cases import checked_short, day, sampled
from chainplan.tasks.audit import mend
from chainplan.tasks.model.structure import quantities_in
from chainplan.tasks.search.engine.outcomes import outcome_of
from search.engine.planned import planned, structure_for
from search.engine.ruled_cases import ORDER_RULES, SOURCE_RULES, after_news, ruled_factory
from search.engine.test_against_the_model import exact_ranks, first_loss, loss

START = datetime(2027, 1, 4, tzinfo=UTC)


def in_days(table, *columns):
    return sorted(table.select(columns).with_columns((pl.col(pl.Datetime) - START).dt.total_days()).rows())


def short(settings=None, **tables):
    return checked_short({"end": str(day(21))} | (settings or {}), **tables)[0]


def demand(*rows):
    return "|".join(["product,start,quantity,kind", *(f"{item},{day(when)},{size},order" for item, when, size in rows)])


def purchases(plan):
    return in_days(plan["shipments"].filter(pl.col("serves").is_null()), "product", "arrives_at", "quantity")


def check_beside_the_optimum(case):
    found = planned(case)
    assert {fault.rule for fault in mend(case, found.plan).faults} <= {"plan.noise"}
    best = exact_ranks(case)
    assert first_loss(found.ranks, best) >= 0
    for rank, value in best.items():
        assert loss(rank, found.bounds[rank], value) <= 0
        if loss(rank, found.ranks[rank], value):
            break


@pytest.mark.parametrize("seed", sampled(range(12), every=4))
def test_with_order_rules_each_rank_lies_between_its_bound_and_the_optimum(seed):
    check_beside_the_optimum(ruled_factory(seed, days=8))


@pytest.mark.parametrize("seed", sampled(range(12, 24), every=4))
def test_so_it_does_with_several_sources_and_sites(seed):
    check_beside_the_optimum(ruled_factory(seed, ORDER_RULES + SOURCE_RULES, days=8))


@pytest.mark.parametrize("seed", sampled(range(8), every=4))
def test_so_it_does_on_a_night_with_news(seed):
    case = ruled_factory(seed, ("work", "sizes", "period", "complete", "sources"), days=8)
    check_beside_the_optimum(after_news(case, planned(case).plan, seed))


def test_the_search_ends_when_there_is_no_move_to_try():
    """After this news nothing is short and nothing is ordered, yet the plan is not proven."""
    test_so_it_does_on_a_night_with_news(6)


def test_a_pull_in_wins_a_tie_with_a_new_order():
    case = short(
        items="product,source,lead_time|A,buy,5d",
        receipts=f"product,arrives_at,quantity|A,{day(12)},100",
        demand=demand(("A", 8, 100), ("A", 12, 100)),
    )
    plan = planned(case).plan
    assert in_days(plan["order_dates"], "kind", "planned_at") == [("receipt", 8)]
    assert purchases(plan) == [("A", 12, 100)]


def test_a_large_receipt_is_not_pulled_in_for_a_small_need():
    case = short(
        items="product,source,lead_time,holding_cost_per_day|A,buy,1d,0.1",
        receipts=f"product,arrives_at,quantity|A,{day(15)},1000",
        demand=demand(("A", 3, 5), ("A", 15, 1005)),
    )
    plan = planned(case).plan
    assert plan["order_dates"].is_empty()
    assert purchases(plan) == [("A", 3, 5), ("A", 15, 5)]


def test_of_two_firm_orders_with_parts_for_one_the_other_waits():
    case = short(
        items="product,source,lead_time,on_hand|A,make,1d,|R,buy,9d,10",
        bom="product,component,quantity|A,R,1",
        firm_orders=f"product,release_at,quantity|A,{day(2)},10|A,{day(4)},10",
        demand=demand(("A", 15, 20)),
    )
    assert planned(case).ranks["firm", None] == 5


def test_steps_with_and_without_a_setup_group_share_their_work_centres_room():
    """A day has 8 hours, less two setups of 1. That makes 6 units at an hour each."""
    case = short(
        items="product,source|A,make",
        work_centres="work_centre,hours_per_day|cut,8",
        routings="product,work_centre,operation,hours_per_unit,setup_hours,setup_group|A,cut,10,0.5,1,g|A,cut,20,0.5,1,",
        demand=demand(("A", 1, 12)),
    )
    assert in_days(planned(case).plan["production"], "start", "quantity") == [(0, 6), (1, 6)]


def test_an_old_component_is_used_up_before_its_successor_is_bought():
    case = short(
        items="product,source,lead_time,on_hand|M,make,,|old,none,,30|new,buy,2d,",
        bom="product,component,quantity,alternative_group,preference|M,old,1,chip,1|M,new,1,chip,2",
        demand=demand(("M", 5, 50)),
    )
    assert purchases(planned(case).plan) == [("new", 5, 20)]


def test_rounding_a_plans_orders_breaks_no_rule():
    case = short(
        items="product,source|A,make|R,buy", bom="product,component,quantity|A,R,1", demand=demand(("A", 1, 9))
    )
    structure = structure_for(case)
    quantities = quantities_in(structure, planned(case).plan)
    bought = quantities.nonzero()[0][-1]
    for lack, is_broken in ((1e-10, False), (1e-6, True)):
        quantities[bought] = 9 - lack
        assert outcome_of(structure.arrays, quantities)[1][0].astype(bool) == is_broken


@pytest.mark.parametrize(
    ("limit", "days"),
    [
        ({"sources": "product,source,capacity_per_day|A,buy,10"}, [0, 1, 2, 3]),
        ({"items": "product,source,shelf_life|A,buy,2d"}, [0, 2]),
    ],
)
def test_an_order_period_starves_no_customer_of_a_limited_supplier_or_of_fresh_goods(limit, days):
    tables = {"items": "product,source|A,buy"} | limit
    case = short({"order_period": "1w"}, demand=demand(*(("A", when, 10) for when in range(4))), **tables)
    found = planned(case)
    assert [when for _, when, _ in purchases(found.plan)] == days
    assert found.ranks["order_period", None] == exact_ranks(case)["order_period", None] == len(days) - 1
