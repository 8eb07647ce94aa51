"""Causes from the plan alone. In the chain, a bar costs 2 and sells for 10, and 100 are wanted."""

import numpy as np
import polars as pl
import pytest
from chainplan.tasks.explain import explain
from explain.chains import CHAIN, chain
from planning import solve_case

OVEN = "machine,mode,product,rate_per_hour,{}\noven,smelt,bar,100,{}"
CREW = {"resource_use": "machine,mode,product,resource,hours_per_unit\noven,smelt,bar,crew,0.5"}
WEEK = {"end": "2027-01-11T00:00:00"}


def causes(case, *, idle=False, gap=0.0, blind=None):
    """Of the best plan, of the idle one, or of the best plan of `blind`, which has the same variables."""
    solved = solve_case(case)
    point = np.zeros_like(solved.point) if idle else solve_case(blind).point if blind else solved.point
    plan = solved.model.read_plan(point)
    tables = explain(case, solved.timeline, solved.model, plan, point, 0, optimal=gap == 0, gap=gap)
    return tables["shortages"].select("lost", "late", "cause", "entity", "message")


def test_the_idle_plan_is_blamed_on_the_search():
    lost, _, cause, _, message = causes(chain(outputs=OVEN.format("batch_cost", 50)), idle=True, gap=0.93).row(0)
    assert (lost, cause) == (100, "search_limit")
    assert "a new batch on machine oven" in message
    assert "The search ended early, at a gap of 93.0%" in message


def test_an_unfinished_search_is_not_blamed_for_demand_that_loses_money():
    found = causes(chain(supplies="supplier,product,unit_cost\nmine,ore,6"), idle=True, gap=0.93)
    assert found["cause"].item() == "not_worth_it"
    assert "would cost 1.2 times what it gains" in found["message"].item()


def test_a_fixed_cost_that_the_shortage_cannot_pay_is_named():
    # (1,000 + 200) ÷ 1,000
    found = causes(chain(outputs=OVEN.format("batch_cost", 1000)))
    assert found["cause"].item() == "not_worth_it"
    assert "needs a new batch on machine oven, and would cost 1.2 times" in found["message"].item()


@pytest.mark.parametrize(("batch_cost", "cause"), [(1000, "search_limit"), (2000, "not_worth_it")])
def test_neighbouring_shortages_may_share_a_setup(batch_cost, cause):
    # Each day earns 800, so both together pay for 1,000 but not for 2,000.
    case = chain(
        WEEK, outputs=OVEN.format("batch_cost", batch_cost), demand=CHAIN["demand"] + "\nshop,bar,2027-01-07,100"
    )
    assert causes(case, idle=True, gap=0.1)["cause"].to_list() == [cause] * 2


def test_overtime_that_does_not_pay_leaves_the_resource_as_the_cause():
    # 20 hours make 40 bars. A further one would take 15 of overtime.
    found = causes(chain(**CREW, resources="resource,hours_per_day,overtime_cost\ncrew,20,30"))
    assert found.drop("message").rows() == [(pytest.approx(60), 0, "resource_capacity", "crew")]


def test_overtime_that_would_pay_is_no_limit():
    # The plan is that for dear overtime, but here a further bar takes only 1 of it.
    cheap, dear = (chain(**CREW, resources=f"resource,hours_per_day,overtime_cost\ncrew,20,{cost}") for cost in (2, 30))
    assert causes(cheap, blind=dear, gap=0.1)["cause"].to_list() == ["search_limit"]


def test_setup_hours_that_do_not_fit_are_a_limit():
    use = "machine,mode,product,resource,hours_per_batch\noven,smelt,bar,crew,9"
    found = causes(chain(resource_use=use, resources="resource,hours_per_day\ncrew,8"))
    assert found.drop("message").rows() == [(100, 0, "resource_capacity", "crew")]


def test_a_full_cheap_source_is_named_where_the_other_does_not_pay():
    case = chain(
        supplies="supplier,product,unit_cost,capacity_per_day\nmine,ore,1,50\ntrader,ore,7,",
        lanes=CHAIN["lanes"] + "\nspot,trader,plant,carrier",
    )
    assert causes(case).drop("message").rows() == [(pytest.approx(75), 0, "supplier_limit", "mine")]


def test_a_free_day_that_is_too_short_for_the_setup_is_a_limit():
    # Slag is burnt on the 5th. The 6th is free, but smelting needs a day of setup before it.
    case = chain(
        WEEK,
        stocks=CHAIN["stocks"] + "\nplant,slag",
        modes="machine,mode,setup_time\noven,smelt,1d\noven,burn,",
        outputs=CHAIN["outputs"] + "\noven,burn,slag,1",
        inputs=CHAIN["inputs"] + "\noven,burn,slag,ore,1",
        markets=CHAIN["markets"] + "\nshop,slag,500",
        demand="market,product,start,quantity\nshop,bar,2027-01-07,100\nshop,slag,2027-01-06,24",
    )
    assert causes(case, gap=0.1).drop("message").rows() == [(100, 0, "machine_capacity", "oven")]


@pytest.mark.parametrize(("gap", "express", "cause"), [(0.0, 9, "not_worth_it"), (0.1, 2, "search_limit")])
def test_a_wait_is_set_against_the_extra_cost_of_coming_sooner(gap, express, cause):
    # The slow lane is a day late, which costs 3 a bar. The bars are bought and made either way.
    def with_express(cost):
        return chain(
            WEEK,
            lanes="lane,origin,destination,kind,lead_time,unit_cost\nin,mine,plant,carrier,,\n"
            f"out,plant,shop,carrier,1d,\nexpress,plant,shop,carrier,,{cost}",
            markets="market,product,price,backorders,backorder_cost_per_day\nshop,bar,10,true,3",
        )

    found = causes(with_express(express), blind=with_express(9), gap=gap)
    assert found.select("late", "cause").rows() == [(100, cause)]
    assert ("would cost 3 times what it gains" in found["message"].item()) == (express == 9)


def test_stock_that_went_elsewhere_leads_to_the_limit_on_replacing_it():
    # The 100 bars on hand go to the depot on the 4th, for a dearer sale on the 10th. New ones could go there later,
    # and free these for the shop, but the mine is shut.
    case = chain(
        WEEK,
        supplies="supplier,product,unit_cost,capacity_per_day\nmine,ore,1,0",
        stocks="node,product,initial,holding_cost_per_day\nplant,ore,0,\nplant,bar,100,0.1\ndepot,bar,0,",
        lanes=CHAIN["lanes"] + "\non,plant,depot,carrier\nfar,depot,town,carrier",
        markets=CHAIN["markets"] + "\ntown,bar,20",
        demand="market,product,start,quantity\nshop,bar,2027-01-04,100\ntown,bar,2027-01-10,100",
    )
    assert causes(case).drop("message").rows() == [(100, 0, "supplier_limit", "mine")]


def test_a_product_that_goes_into_itself_still_meets_its_machine():
    case = chain(
        stocks="node,product,initial\nplant,ore,0\nplant,bar,10",
        outputs="machine,mode,product,rate_per_hour\noven,smelt,bar,2",
        inputs=CHAIN["inputs"] + "\noven,smelt,bar,bar,0.01",
    )
    assert causes(case).filter(pl.col("lost") > 0).select("cause", "entity").rows() == [("machine_capacity", "oven")]
