"""The engine on cases worked by hand, and its rounds. Days count from 0."""

import math

import numpy as np
import polars as pl
import pytest
from cases import checked_short, day
from chainplan.tasks.ingest import read_case
from chainplan.tasks.search.engine import annealing
from chainplan.tasks.search.engine.parameters import Parameters
from chainplan.tasks.search.engine.rounds import plan_on_structure
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.validate import validate
from large_factory import write_large_factory
from search.engine.planned import planned, structure_for


def short(days=10, **tables):
    return checked_short({"end": str(day(days))}, **tables)[0]


def demand(*rows):
    """Each is a product, a day, a quantity and a kind."""
    return "|".join(
        ["product,start,quantity,kind", *(f"{name},{day(at)},{size},{kind}" for name, at, size, kind in rows)]
    )


def bought(found, product):
    """By the day of release."""
    orders = found.plan["shipments"].filter(pl.col("serves").is_null(), product=product)
    return dict(orders.select(pl.col("released_at").dt.day() - 4, "quantity").rows())


def made(found, product):
    return dict(
        found.plan["production"].filter(product=product).select(pl.col("start").dt.day() - 4, "quantity").rows()
    )


def test_lots_are_merged_where_holding_is_cheaper_than_an_order():
    """Holding 10 for a day costs 10, and for five days 50. An order costs 30. All goods wait one night."""
    case = short(
        items="product,source,lead_time,order_cost,holding_cost_per_day|P,buy,1d,30,1",
        demand=demand(("P", 2, 10, "order"), ("P", 3, 10, "order"), ("P", 7, 10, "order")),
    )
    found = planned(case)
    assert bought(found, "P") == {1: 20, 6: 10}
    assert found.step.objective == found.step.bound == 2 * 30 + 10 + 30


def test_the_bound_sees_that_a_large_lot_holds_its_parts_too():
    """A part costs as much to hold as what is made of it. Two lots cost 60, and one 30 and 5 days of holding 10."""
    case = short(
        items="product,source,lead_time,order_cost,holding_cost_per_day|A,make,0d,30,1|C,make,0d,0,1",
        bom="product,component,quantity|A,C,1",
        demand=demand(("A", 2, 10, "order"), ("A", 7, 10, "order")),
    )
    found = planned(case)
    assert found.step.objective == found.step.bound == pytest.approx(60)


def test_a_scarce_part_goes_to_the_order_and_not_to_the_earlier_forecast():
    case = short(
        items="product,source,lead_time,on_hand|A,make,1d,|B,make,1d,|C,buy,5d,10",
        bom="product,component,quantity|A,C,1|B,C,1",
        demand=demand(("A", 1, 10, "forecast"), ("B", 4, 10, "order")),
    )
    found = planned(case)
    assert (made(found, "A"), made(found, "B"), bought(found, "C")) == ({5: 10}, {3: 10}, {0: 10})
    assert (found.ranks["orders", None], found.ranks["forecast", None]) == (0, 5)


def test_work_starts_early_where_the_hours_are_short():
    case = short(
        items="product,source,lead_time,holding_cost_per_day|A,make,1d,1",
        work_centres="work_centre,hours_per_day|shop,8",
        routings="product,work_centre,hours_per_unit,setup_hours|A,shop,1,2",
        demand=demand(("A", 6, 15, "order")),
    )
    assert made(planned(case), "A") == {3: 3, 4: 6, 5: 6}


def test_an_order_is_rounded_to_its_least_size_and_its_multiple():
    case = short(
        items="product,source,lead_time,min_order,order_multiple,unit_cost|P,buy,1d,10,4,1",
        demand=demand(("P", 2, 3, "order"), ("P", 5, 22, "order")),
    )
    assert bought(planned(case), "P") == {1: 12, 4: 16}


def test_goods_that_would_expire_are_bought_twice():
    case = short(
        items="product,source,lead_time,order_cost,shelf_life|P,buy,1d,100,3d",
        demand=demand(("P", 2, 5, "order"), ("P", 8, 5, "order")),
    )
    assert bought(planned(case), "P") == {1: 5, 7: 5}


def test_free_goods_are_not_bought_beyond_their_need():
    case = short(
        items="product,source,lead_time,safety_stock|A,make,1d,|C,buy,3d,2",
        bom="product,component,quantity|A,C,2",
        demand=demand(("A", 1, 4, "order")),
    )
    assert bought(planned(case), "C") == {0: 10}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """Large enough for two threads."""
    folder = write_large_factory(tmp_path_factory.mktemp("plant"), 60)
    return validate(read_case(folder, settings={"end": "8w"}), expectations=False)[0]


LITTLE = Parameters(untimed_work=200, small_work=200)


def test_the_same_seed_gives_the_same_plan_on_any_number_of_cores(plant, monkeypatch):
    first = planned(plant, parameters=LITTLE).step.point
    monkeypatch.setattr("chainplan.tasks.search.engine.rounds.usable_cores", lambda: 1)
    assert np.array_equal(planned(plant, parameters=LITTLE).step.point, first)
    assert not np.array_equal(planned(plant, Limits(math.inf, seed=1), parameters=LITTLE).step.point, first)


@pytest.mark.parametrize("kind", ["netting", "annealing"])
def test_a_round_that_fails_half_way_is_run_again(plant, kind, monkeypatch):
    honest = annealing.make_moves
    armed = []
    failed = []

    def make_moves(*arguments):
        done = honest(*arguments)
        if armed and not armed.pop():
            failed.append(kind)
            raise MemoryError
        return done

    def runner(name, work):
        armed[:] = [False, True] * (name == kind and not failed)
        try:
            return work()
        except MemoryError:
            return work()

    monkeypatch.setattr(annealing, "make_moves", make_moves)
    found = planned(plant, Limits(math.inf, runner=runner), parameters=LITTLE)
    assert failed == [kind]
    assert found.ranks["orders", 1] == planned(plant, parameters=LITTLE).ranks["orders", 1]


def test_a_stop_keeps_the_best_plan_and_a_later_search_goes_on_from_it(plant):
    limits = Limits(math.inf)
    steps = plan_on_structure(structure_for(plant), limits, parameters=LITTLE)
    next(steps)
    stopped = next(steps)
    limits.stop.set()
    assert list(steps) == []
    resumed = next(plan_on_structure(structure_for(plant), Limits(math.inf), start=stopped.point, parameters=LITTLE))
    assert resumed.objective <= stopped.objective * (1 + 1e-9)


def test_a_stop_before_every_demand_has_had_its_turn_gives_no_plan(plant):
    limits = Limits(math.inf)
    limits.stop.set()
    assert planned(plant, limits).step.status == "no_plan"


def test_a_search_that_spares_days_adds_them_only_when_it_is_told():
    """The saw makes 8 a day, so 24 by day 4 take three days of one week."""
    case = short(
        items="product,source,lead_time,order_period|A,make,1d,1w",
        work_centres="work_centre,hours_per_day|saw,8",
        routings="product,work_centre,hours_per_unit|A,saw,1",
        demand=demand(("A", 4, 24, "forecast")),
    )
    structure = structure_for(case)
    in_time = structure.arrays.options["period"] < 4
    search = annealing.Annealing(structure, Limits(math.inf), Parameters(), 1)
    search.start_from(None)
    search.build(spare_days=True)
    assert search.quantities()[in_time].sum() == 8
    search.add_days()
    assert search.quantities()[in_time].sum() == 24
    assert made(planned(case), "A") == {1: 8, 2: 8, 3: 8}


@pytest.mark.parametrize(("gain_to_go_on", "goes_on"), [(1.0, False), (-1.0, True)])
def test_the_search_goes_on_while_service_gains(gain_to_go_on, goes_on):
    """The order is late whatever is done. With a negative share, even no gain is enough."""
    case = short(
        items="product,source,lead_time|A,make,1d",
        work_centres="work_centre,hours_per_day|saw,8",
        routings="product,work_centre,hours_per_unit|A,saw,1",
        demand=demand(("A", 1, 24, "order")),
    )
    parameters = Parameters(gain_to_go_on=gain_to_go_on, small_work=2000)
    steps = list(plan_on_structure(structure_for(case), Limits(math.inf), parameters=parameters))
    assert len(steps) == 1 + parameters.rounds + goes_on * parameters.most_further_rounds
