"""Classes of demand, safety stock, and the value of each rank."""

import random
from dataclasses import replace

import polars as pl
import pytest
from cases import sampled
from chainplan.schemas.units import Units
from chainplan.tasks.audit import audit
from chainplan.tasks.model import formulate
from chainplan.tasks.model.families.stock import list_stock_periods
from chainplan.tasks.model.measures import measure, rank_unit
from chainplan.tasks.model.service import Rank, list_class_demand, ranks_of
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.units import case_in_units
from model.ranks import measured_ranks
from model.worked import EXAMPLES
from model.worked.example import BUY, MON, SELL, THU, TUE, WED, Example, at, daily
from model.worked.service import RANKED, SCARCE, SERVICE, SURPLUS
from planning import solve_case
from scipy.optimize import Bounds, LinearConstraint, milp


def timeline_of(base, settings=SERVICE, **tables):
    return build_timeline(Example(0, base, settings=settings, **tables).case())


def values_of(example):
    """The value of each rank, on which the model and the audit must agree."""
    case = example.case()
    solved = solve_case(case)
    values = audit(case, solved.plan).ranks
    assert measured_ranks(solved.model, solved.point) == pytest.approx(values, abs=1e-6)
    return {str(Rank(*rank)): value for rank, value in values.items()}


@pytest.fixture(scope="module")
def mixed():
    rows = (
        f"shop,a,{MON},4,forecast,1 | shop,a,{TUE},8,forecast,1 | shop,a,{TUE},3,order,7 | shop,b,{WED},5,,"
        f" | shop,b,{WED},1,order, | shop,b,{MON},0,order,2"
    )
    return timeline_of(
        SCARCE,
        SERVICE | {"then_by": ["average_stock"], "just_in_time": True},
        products="product,price | a,0 | b,9",
        markets="market,product,backorders,opening_backlog | shop,a,true,0 | shop,b,true,2",
        demand=f"{RANKED} | {rows}",
    )


def test_orders_come_before_forecasts_and_an_empty_priority_last(mixed):
    assert [str(rank) for rank in ranks_of(mixed)] == [
        *("firm", "orders 7", "orders", "forecast 1", "safety_stock", "preference", "change"),
        *("cost", "average_stock", "just_in_time"),
    ]


def test_any_other_objective_is_a_rank_of_its_own_name():
    assert ranks_of(timeline_of(BUY, {"then_by": ["cost"]}, demand=daily(1))) == [Rank("profit"), Rank("cost")]


def test_weights_come_from_the_rows_before_they_are_consumed_and_backlog_is_of_the_first_class(mixed):
    assert list_class_demand(mixed).drop("market").rows() == [
        ("a", 0, 3, 4, 1 / 6),
        ("a", 1, 1, 3, 1 / 3),
        ("a", 1, 3, 5, 1 / 6),
        ("b", 0, 1, 2, 1 / 2),
        ("b", 2, 2, 6, 9),
    ]


def test_weight_times_quantity_is_the_same_in_any_units(mixed):
    restated = replace(mixed, case=case_in_units(mixed.case, Units(8.0, {"a": 1024.0, "b": 0.25})))
    sizes = [list_class_demand(each).select(pl.col("weight") * pl.col("quantity")) for each in (mixed, restated)]
    assert sizes[0].equals(sizes[1])


def test_the_usual_target_counts_safety_time_at_the_mean_need_through_recipes():
    # 12 of a in 4 days take 6 of c a day. The targets of c are 12, 12, 6 and 0.
    timeline = timeline_of(
        SURPLUS,
        SERVICE | {"end": at(96)},
        stocks="node,product,safety_stock,safety_time,use_on_arrival | plant,a,5,,true | plant,c,0,50h,",
        inputs="machine,mode,product,component,quantity | press,A,a,c,2",
        demand=f"market,product,start,quantity | shop,a,{THU},12",
    )
    periods = list_stock_periods(timeline).sort("product", "period")
    assert periods["safety_until"].to_list() == [0, 1, 2, 3, 2, 3, 3, 3]
    assert periods["safety_weight"].to_list() == [1 / 5] * 4 + [1 / 12] * 4
    assert periods["on_shelf"].to_list() == [True] * 4 + [False] * 4


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        # 5 of a mean row of 15, and 10 of 10, wait for 3 days and then for 3 more.
        ("service: the first class is served first", {"orders": 0, "forecast": (5 / 15 + 1) * 6}),
        ("service: the last class is turned away first", {"orders": 0, "forecast": (5 / 15 + 1) * 6}),
        ("service: prices are weights", {"orders": (10 * 1 + 10 * 2) * 6}),
        ("service: nothing is given up before the end", {"orders": (15 + 15 + 20 * 4) / 15}),
        # The shelf is empty on Monday.
        ("service: safety stock is on the shelf", {"safety_stock": 1, "cost": 28}),
        ("objectives: ranked objectives", {"fill_rate": 1, "cost": 90}),
        ("objectives: average stock", {"average_stock": 80}),
        ("objectives: target distance", {"target_distance": 2}),
        ("objectives: revenue", {"revenue": 160}),
        ("objectives: profit", {"profit": 90}),
    ],
)
def test_each_rank_has_the_value_found_by_hand(name, expected):
    values = values_of(EXAMPLES[name])
    assert {rank: values[rank] for rank in expected} == pytest.approx(expected)


def test_what_is_written_off_or_would_wait_too_long_is_never_delivered():
    # Of the opening 12, 10 are delivered. The others, and Tuesday's 3 and 6, cannot be within a day.
    example = Example(
        0,
        SCARCE,
        settings=SERVICE,
        markets="market,product,backorders,max_lateness,opening_backlog | shop,a,true,1d,12 | shop,b,,,",
        demand=f"{RANKED} | shop,a,{TUE},3,order,1 | shop,a,{TUE},6,order,2",
    )
    values = values_of(example)
    assert (values["orders 1"], values["orders 2"]) == pytest.approx(((2 * 6 + 3 * 5) / 3, 5))


def test_at_a_price_that_the_plan_sets_each_class_has_its_share_of_the_demand():
    # The highest price leaves 40 − 4 × 5, of which the order has a quarter. The 10 in stock leave 10 of the rest.
    example = Example(
        0,
        SCARCE,
        settings=SERVICE,
        markets="market,product,backorders,curve,price_max | shop,a,true,linear,5 | shop,b,,,",
        demand=f"{RANKED},slope | shop,a,{MON},10,,1,1 | shop,a,{MON},30,,2,3",
    )
    values = values_of(example)
    assert (values["orders 1"], values["orders 2"]) == pytest.approx((0, 10 / 30 * 6))


@pytest.mark.parametrize(("lots", "need", "made"), [("0,0", 0, 0), ("30,0", 10, 30), ("0,8", 10, 16), ("16,8", 14, 16)])
def test_surplus_components_are_made_into_no_more_than_the_lots_that_are_needed(lots, need, made):
    outputs = f"machine,mode,product,min_batch,batch_multiple | press,A,a,{lots}"
    solved = solve_case(Example(0, SURPLUS, settings=SERVICE, outputs=outputs, demand=daily(0, need)).case())
    assert (solved.status, solved.plan["production"]["quantity"].sum()) == ("optimal", pytest.approx(made))


@pytest.mark.parametrize("seed", sampled(range(4), every=4))
def test_the_model_and_the_tables_agree_on_every_rank_of_a_random_case(seed):
    dice = random.Random(seed)
    rows = (
        f"shop,a,{at(24 * dice.randrange(5))},{dice.randint(1, 9)},{dice.choice(['order', 'forecast', ''])},{priority}"
        for priority in dice.choices(["", 1, 2], k=7)
    )
    stocks = (f"plant,{name},{dice.randint(0, 6)},{dice.randint(0, 4)},{dice.randint(0, 2)}d,3d" for name in "acd")
    example = Example(
        0,
        SURPLUS,
        settings=SERVICE | {"end": at(120), "use_on_arrival": True, "just_in_time": True},
        stocks="node,product,initial,safety_stock,safety_time,shelf_life | " + "|".join(stocks),
        supplies=f"supplier,product,capacity_per_day,lead_time | mine,c,4,{dice.randint(0, 1)}d",
        lanes=BUY["lanes"],
        outputs=f"machine,mode,product,lead_time,yield_rate | press,A,a,{dice.randint(0, 1)}d,0.8",
        by_products="machine,mode,product,by_product,quantity,lead_time | press,A,a,d,0.5,0d",
        markets=f"market,product,backorders | shop,a,{seed > 0}",
        demand=f"{RANKED} | " + "|".join(rows),
    )
    assert sum(values_of(example).values()) > 0


def first_class(stock, *orders):
    """Its least lateness as the solver sees it, and its lateness in that plan. Orders are a day, size and priority."""
    case = Example(
        0,
        SELL,
        settings=SERVICE | {"end": at(120)},
        stocks=f"node,product,initial,holding_cost_per_day | plant,a,{stock},1",
        markets="market,product,backorders | shop,a,true",
        demand="|".join([RANKED, *(f"shop,a,{at(24 * day)},{size},order,{turn}" for day, size, turn in orders)]),
    ).case()
    model = formulate(case, build_timeline(case))
    rank = Rank("orders", min(turn for *_, turn in orders))
    problem = measure(model, rank)
    # The cost would rather have the stock gone at once, to whomever.
    rows = LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper)
    cost = problem.cost + 1e-4 * model.problem.cost
    point = milp(cost, constraints=rows, bounds=Bounds(problem.lower, problem.upper)).x
    seen = problem.value(point) * rank_unit(model, rank)
    return seen, audit(case, model.read_plan(point)).ranks[rank.name, rank.priority]


def test_a_class_that_has_been_served_cannot_take_over_the_backlog_of_a_higher_one():
    assert first_class(5, (0, 5, 2), (2, 5, 1)) == pytest.approx((0, 0))


@pytest.mark.parametrize("seed", sampled(range(4), every=4))
def test_the_solver_sees_the_lateness_that_the_first_class_has_in_its_plan(seed):
    dice = random.Random(seed)
    orders = [(dice.randrange(5), dice.randint(1, 9), dice.randint(1, 3)) for _ in range(7)]
    seen, true = first_class(dice.randint(3, 15), *orders)
    assert seen == pytest.approx(true, abs=1e-6)
