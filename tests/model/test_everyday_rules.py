"""Random small cases that mix the rules of orders, recipes and shelf life on several time scales."""

import random

import numpy as np
import polars as pl
import pytest
from cases import sampled
from chainplan.schemas.case import InvalidCase
from chainplan.schemas.units import Units
from chainplan.tasks.model import formulate, formulation
from chainplan.tasks.model.pyomo import whole_model
from chainplan.tasks.timescales import build_timeline
from model.worked.example import MAKE, SELL, Example, at, daily
from planning import solve_case
from pyomo.environ import SolverFactory, value
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

DAYS = 6


def table(header, rows):
    return "|".join([header, *(",".join(map(str, row)) for row in rows)])


def mixed_case(seed):
    """r is bought and made into p, with the by-product w. p is made into f, and f, p and w are sold."""
    draw = random.Random(seed)

    def maybe(*values):
        return draw.choice(values) if draw.random() < 0.45 else ""

    def scale():
        return draw.choice(["day", "day", "half", "long"])

    def lead():
        return maybe("0d", "0d", "5h", "1d", "1wd")

    stocks = [
        ("plant", name, scale(), maybe(3, 8.5), maybe(0.1, 1), maybe("1d", "30h", "3d"), maybe(2), maybe(4), 1)
        for name in "rpfw"
    ]
    outputs = [
        (machine, "A", name, maybe(1, 3), maybe(7), maybe(0.4, 3), maybe(2), lead(), maybe("", "30h"), maybe(0.5, 0.9))
        for machine, name in (("mixer", "p"), ("press", "f"), ("press", "p"))
    ]
    settings = {"start": at(72), "end": at(72 + 24 * DAYS), "use_on_arrival": draw.random() < 0.6}
    return Example(
        None,
        settings=settings,
        time_scales="scale,step | half,12h | long,40h",
        products=table("product,whole_units", [(name, maybe("true")) for name in "rpfw"]),
        stocks=table(
            "node,product,scale,initial,holding_cost_per_day,shelf_life,expiry_cost,safety_stock,safety_penalty_per_day",
            stocks,
        ),
        stock_lots=table(
            "node,product,quantity,expires_at", [("plant", name, 4, at(draw.randrange(60, 240))) for name in "rf"]
        ),
        supplies=table(
            "supplier,product,scale,unit_cost,lead_time,min_order,order_multiple,order_cost",
            [("mine", "r", scale(), 2, lead(), maybe(25), maybe(2.5, 6), maybe(3))],
        ),
        price_breaks=table("supplier,product,from_quantity,unit_cost", [("mine", "r", 40, draw.choice([0.5, 3]))]),
        lanes=table(
            "lane,origin,destination,kind,scale,lead_time,fixed_cost",
            [
                ("buy", "mine", "plant", "carrier", scale(), lead(), maybe(2)),
                ("sale", "plant", "shop", "carrier", "", "", ""),
            ],
        ),
        machines=table("machine,node,scale", [("mixer", "plant", scale()), ("press", "plant", "day")]),
        modes="machine,mode | mixer,A | press,A",
        outputs=table(
            "machine,mode,product,rate_per_hour,min_batch,batch_multiple,batch_cost,lead_time,batch_time,yield_rate",
            outputs,
        ),
        inputs="machine,mode,product,component,quantity | mixer,A,p,r,1.5 | press,A,p,r,2 | press,A,f,p,1",
        by_products=table(
            "machine,mode,product,by_product,quantity,lead_time", [("mixer", "A", "p", "w", 0.4, lead())]
        ),
        markets="market,product,price | shop,f,20 | shop,p,9 | shop,w,30",
        demand=table(
            "market,product,start,quantity",
            [
                ("shop", draw.choice("fpw"), at(72 + 24 * draw.randrange(DAYS)), draw.choice([2.5, 6, 11]))
                for _ in range(5)
            ],
        ),
    ).case()


def best_of(case):
    problem = formulate(case, build_timeline(case)).problem
    rows = LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper)
    bounds = Bounds(problem.lower, problem.upper)
    found = milp(
        problem.cost, constraints=rows, bounds=bounds, integrality=problem.integer, options={"mip_rel_gap": 1e-5}
    )
    return -(problem.offset + found.fun)


@pytest.mark.parametrize("seed", sampled(range(3), every=3))
def test_the_plan_passes_the_audit_and_a_larger_big_m_finds_no_better_one(seed, monkeypatch):
    case = mixed_case(seed)
    solved = solve_case(case, gap=1e-4)
    sizes = formulation.big_m_by_product
    ample = 2 * pl.col("big_m") + 500
    monkeypatch.setattr(formulation, "big_m_by_product", lambda *given: sizes(*given).with_columns(big_m=ample))
    assert solved.objective == pytest.approx(best_of(case), rel=1e-3, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3, 6))
def test_the_units_of_the_model_do_not_change_the_optimum(seed, monkeypatch):
    case = mixed_case(seed)
    best = best_of(case)
    units = Units(products={"r": 0.125, "p": 4.0, "f": 0.5, "w": 16.0})
    monkeypatch.setattr(formulation, "choose_units", lambda _: units)
    assert best_of(case) == pytest.approx(best, rel=1e-4)


def test_a_product_that_meets_its_by_product_again_needs_a_limit():
    """Using up a surplus of b takes more a, which brings more b."""
    example = Example(
        None,
        MAKE,
        products="product | a | b | c",
        stocks="node,product | plant,a | plant,b | plant,c",
        outputs="machine,mode,product,batch_cost | press,A,a,1 | press,A,c,1",
        by_products="machine,mode,product,by_product,quantity | press,A,a,b,1",
        inputs="machine,mode,product,component,quantity | press,A,c,a,1 | press,A,c,b,1",
        demand=daily(0, 5),
    )
    with pytest.raises(InvalidCase, match=r"column max_batch.*by-products"):
        best_of(example.case())


def best_issues(lots, prices, demand, holding, scrapping):
    """The profit with a variable for each lot and day. A lot is (quantity, first day, last day, first closing)."""
    days = range(len(demand))
    gain = np.zeros((len(lots), len(days)))
    unsold = 0.0
    for number, (quantity, _, last, held_from) in enumerate(lots):
        until = min(last, len(days))
        waste = holding * (until - held_from) + scrapping * (last < len(days))
        unsold -= quantity * waste
        gain[number] = [prices[day] + waste - holding * (day - held_from) for day in days]
    bounds = [(0, None if first <= day <= last else 0) for _, first, last, _ in lots for day in days]
    sums = np.vstack([np.kron(np.eye(len(lots)), np.ones(len(days))), np.kron(np.ones(len(lots)), np.eye(len(days)))])
    return unsold - linprog(-gain.ravel(), sums, [*(lot[0] for lot in lots), *demand], bounds=bounds).fun


@pytest.mark.parametrize("seed", sampled(range(8), every=4))
def test_shelf_life_allows_exactly_the_issues_of_single_lots(seed):
    draw = random.Random(seed)
    life = draw.randint(1, 4)
    holding = draw.choice([0, 1, 4])
    scrapping = draw.choice([0, 6])
    initial = draw.randint(0, 9)
    opening = [(draw.randint(1, 9), draw.randint(1, DAYS + 1)) for _ in range(2)]
    receipts = [(draw.randint(1, 9), draw.randint(1, DAYS - 1)) for _ in range(3)]
    demand = [draw.randint(1, 7) for _ in range(DAYS)]
    prices = [draw.randint(0, 12) for _ in range(DAYS)]
    case = Example(
        None,
        SELL,
        settings={"end": at(24 * DAYS)},
        stocks="node,product,initial,shelf_life,holding_cost_per_day,expiry_cost"
        f" | plant,a,{initial},{life}d,{holding},{scrapping}",
        stock_lots=table(
            "node,product,quantity,expires_at", [("plant", "a", size, at(24 * day)) for size, day in opening]
        ),
        receipts=table(
            "node,product,quantity,arrives_at", [("plant", "a", size, at(24 * day)) for size, day in receipts]
        ),
        markets=table(
            "market,product,price,valid_from,valid_to",
            [("shop", "a", price, at(24 * day), at(24 * day + 24)) for day, price in enumerate(prices)],
        ),
        demand=daily(*demand),
    ).case()
    lots = [
        (initial, 0, life - 1, 0),
        *((size, 0, day - 1, 0) for size, day in opening),
        *((size, day, day + life - 1, day - 1) for size, day in receipts),
    ]
    assert best_of(case) == pytest.approx(best_issues(lots, prices, demand, holding, scrapping))


def test_the_pyomo_model_of_a_service_case_minimises_lateness():
    """100 of the order of 130 are in stock. The rest is late for the 3 days, and for 3 more."""
    case = Example(None, SELL, settings={"objective": "service"}, demand=daily(130)).case()
    model = whole_model(case, build_timeline(case))
    SolverFactory("highs").solve(model)
    assert value(model.objective) == pytest.approx(30 / 130 * 6)
