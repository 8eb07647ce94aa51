"""`objective = "service"` and `just_in_time`, on cases worked by hand. Periods are days."""

import random
from datetime import date, timedelta

import polars as pl
import pytest
from cases import make_case
from chainplan.tasks.model.measures import first_objective
from planning import solve_case

SERVICE = {"objective": "service", "end": "2027-01-10T00:00:00"}


def day(number):
    return date(2027, 1, 4) + timedelta(days=number)


def shop(settings, demand, *, lanes="buy,mill,depot,carrier,2d,0,0", stock="0,0,0", backorders=True, capacity=""):
    """What is loaded on day 0 of a two-day lane can be sold on day 2."""
    return make_case(
        settings,
        supplies=f"supplier,product,capacity_per_day\nmill,flour,{capacity}",
        stocks=f"node,product,initial,safety_stock,holding_cost_per_day\ndepot,flour,{stock}",
        lanes=f"lane,origin,destination,kind,lead_time,unit_cost,fixed_cost\n{lanes}\nsell,depot,town,carrier,0d,0,0",
        markets=f"market,product,backorders\ntown,flour,{backorders}",
        demand="market,product,start,quantity\n" + "\n".join(f"town,flour,{day(d)},{q}" for d, q in demand.items()),
    )


def bought(solved):
    rows = solved.plan["shipments"].filter(origin="mill").select(pl.col("departs_at").dt.day() - 4, "quantity")
    return {number: round(quantity, 9) for number, quantity in rows.group_by("departs_at").sum().iter_rows()}


def sales(solved, column):
    return solved.plan["sales"][column].round(9).to_list()


def test_an_order_inside_its_lead_time_is_late_and_not_lost():
    solved = solve_case(shop(SERVICE, {1: 10, 4: 5}))
    assert (solved.status, solved.objective) == ("optimal", 0)
    assert sales(solved, "backlog") == [0, 10, 0, 0, 0, 0]
    assert sum(sales(solved, "lost")) == 0


def test_without_backorders_it_is_lost_and_the_case_still_has_a_plan():
    solved = solve_case(shop(SERVICE, {1: 10, 4: 5}, backorders=False))
    assert solved.status == "optimal"
    assert sales(solved, "lost") == [0, 10, 0, 0, 0, 0]


@pytest.mark.parametrize("fixed_cost", [0, 7])
def test_lateness_comes_before_cost_and_the_bound_is_that_of_cost(fixed_cost):
    lanes = f"buy,mill,depot,carrier,2d,1,0\nrush,mill,depot,carrier,1d,50,{fixed_cost}"
    solved = solve_case(shop(SERVICE, {1: 10, 4: 5}, lanes=lanes))
    assert solved.status == "optimal"
    assert solved.objective == solved.bound == pytest.approx(10 * 50 + fixed_cost + 5)


def test_customers_come_before_safety_stock_and_that_before_cost():
    solved = solve_case(shop(SERVICE, {0: 8}, stock="10,6,100"))
    assert solved.plan["inventory"]["closing"].to_list() == pytest.approx([2, 6, 6, 6, 6, 6])
    assert solved.objective == pytest.approx(3200)


def test_just_in_time_orders_as_late_as_capacity_allows():
    solved = solve_case(shop(SERVICE | {"just_in_time": True}, {5: 25}, capacity=10))
    assert solved.status == "optimal"
    assert bought(solved) == {1: 5, 2: 10, 3: 10}


def test_just_in_time_gives_up_no_cost():
    lanes = "buy,mill,depot,carrier,2d,0,9"
    solved = solve_case(shop(SERVICE | {"just_in_time": True}, {3: 4, 5: 6}, lanes=lanes))
    assert (solved.status, solved.objective) == ("optimal", 9)
    assert bought(solved) == {1: 10}


def test_a_named_objective_ranks_between_cost_and_just_in_time():
    settings = SERVICE | {"just_in_time": True, "then_by": ["average_stock"]}
    solved = solve_case(shop(settings, {3: 4, 5: 6}, stock="3,0,0"))
    assert solved.status == "optimal"
    assert bought(solved) == {1: 1, 3: 6}


@pytest.mark.parametrize("seed", range(6))
def test_the_backlog_is_the_least_that_a_limited_supplier_allows(seed):
    dice = random.Random(seed)
    demand = {number: dice.randint(0, 9) for number in range(6)}
    solved = solve_case(shop(SERVICE | {"just_in_time": True}, demand, stock="4,0,0", capacity=6))
    available = [4 + 6 * max(number - 1, 0) for number in range(6)]
    *waiting, never = [max(sum(demand[each] for each in range(day + 1)) - available[day], 0) for day in range(6)]
    assert solved.status == "optimal"
    assert sales(solved, "backlog") == pytest.approx([*waiting, 0])
    assert sales(solved, "lost") == pytest.approx([0, 0, 0, 0, 0, never])


def test_an_exported_model_minimises_the_lateness_of_the_first_class():
    solved = solve_case(shop(SERVICE, {1: 10, 4: 5}, lanes="buy,mill,depot,carrier,2d,3,0", backorders=False))
    assert solved.objective == pytest.approx(15)
    # 10 of a mean row of 7.5 are late for the last 5 days, and for 6 more.
    assert first_objective(solved.model).value(solved.point) == pytest.approx(10 / 7.5 * 11)
