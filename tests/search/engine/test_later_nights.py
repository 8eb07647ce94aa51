"""What the engine alone makes of a little news. Days count from 0."""

import math

import numpy as np
import polars as pl
import pytest
from cases import checked_short, day
from chainplan.tasks.model.structure.records import blank
from chainplan.tasks.search.engine.first_plan import wishes
from chainplan.tasks.search.engine.kernels.entries import EPOCH, Assignment, make_moves, work_out
from chainplan.tasks.search.engine.kernels.moves import ALL_TURNS
from chainplan.tasks.search.engine.kernels.state import EDIT, empty_draft
from chainplan.tasks.search.engine.rounds import plan_on_structure
from chainplan.tasks.solve.progress import Limits
from roll.erp import plan_night
from search.engine.planned import planned, structure_for

ITEMS = "product,source,lead_time,on_hand,order_cost,holding_cost_per_day"
DEMAND = "product,start,quantity"


def second_night(before, after, **files):
    settings = {"end": "28d"}
    first = plan_night(None, 0, settings, demand=f"{DEMAND} | {before}", **files)
    return plan_night(first, 0, settings, demand=f"{DEMAND} | {before} | {after}", **files).case


def by_day(rows, time):
    return dict(rows.select(pl.col(time).dt.day() - 4, pl.col("quantity").round(6)).rows())


@pytest.mark.parametrize(("sooner", "made"), [(1, {4: 101}), (10, {4: 10, 8: 100})])
def test_the_next_order_comes_forward_in_place_of_a_trifle(sooner, made):
    """The 10 C in stock allow a new order, which is one change. Moving A's order moves C's too."""
    case = second_night(
        "A,@9,100",
        f"A,@5,{sooner}",
        items=f"{ITEMS},order_multiple | A,make,1d,0,50,0.1, | C,buy,1d,10,50,0.01,100",
        bom="product,component,quantity | A,C,1",
    )
    assert by_day(planned(case).plan["production"], "start") == made


def test_a_need_past_the_steady_zone_leaves_its_orders_alone_from_the_first_plan_on():
    """By cost, the 20 would join the first order."""
    case = second_night("P,@3,100", "P,@25,20", items=f"{ITEMS} | P,buy,1d,0,500,0.01")
    first = next(plan_on_structure(structure_for(case), Limits(math.inf)))
    assert by_day(first.plan()["shipments"].filter(pl.col("serves").is_null()), "released_at") == {2: 100, 24: 20}


@pytest.mark.parametrize(("price", "first"), [(15, "A"), (25, "B")])
def test_a_planned_date_gives_way_only_to_twice_as_much(price, first):
    """The saw makes 8 a day. Whichever comes second is a day late, and A's units weigh 10."""
    case = second_night(
        "A,@1,8",
        "B,@1,8",
        items=f"product,source,lead_time,on_hand,price | A,make,1d,0,10 | B,make,1d,0,{price}",
        work_centres="work_centre,hours_per_day | saw,8",
        routings="product,work_centre,hours_per_unit | A,saw,1 | B,saw,1",
    )
    made = planned(case).plan["production"].filter(pl.col("start") == pl.col("start").min())
    assert made["product"].to_list() == [first]


def test_a_move_may_leave_the_early_orders_as_they_are():
    """Netting the stock afresh would buy 10 and 25."""
    items = f"{ITEMS} | P,buy,1d,0,0,1"
    case, _ = checked_short({"end": "10d"}, items=items, demand=f"{DEMAND} | P,{day(2)},10 | P,{day(8)},25")
    s = structure_for(case).arrays
    draft = empty_draft(s)
    work_out(s, draft, np.where(s.options["usable"] == 2, 15.0, 0.0), np.zeros(len(s.buckets)))
    moves = wishes(np.array([0]), ALL_TURNS, 1, forget_later=False)
    moves["since"] = 0.5
    nothing = np.zeros(0, np.int64)
    lists = moves, blank(EDIT, 0), blank(EPOCH, 1), nothing, nothing, np.zeros(0), np.zeros(1, np.bool_)
    make_moves(s, draft, Assignment(*lists))
    placed = draft.orders["quantity"] > 0
    assert dict(zip(s.options["usable"][placed], draft.orders["quantity"][placed], strict=True)) == {2: 15, 8: 20}
