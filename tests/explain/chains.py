"""A small chain whose every limit is ample, for tests that tighten one."""

import math

import pytest
from cases import make_case
from chainplan.tasks.explain import explain
from planning import solve_case

# Ore costs 1 and a bar takes two, so a bar earns 10 − 2 = 8. Ore that is bought on the 4th is smelted on the 5th,
# and the bars are sold on the 6th.
CHAIN = {
    "supplies": "supplier,product,unit_cost\nmine,ore,1",
    "lanes": "lane,origin,destination,kind\nin,mine,plant,carrier\nout,plant,shop,carrier",
    "stocks": "node,product\nplant,ore\nplant,bar",
    "machines": "machine,node\noven,plant",
    "modes": "machine,mode\noven,smelt",
    "outputs": "machine,mode,product,rate_per_hour\noven,smelt,bar,100",
    "inputs": "machine,mode,product,component,quantity\noven,smelt,bar,ore,2",
    "markets": "market,product,price\nshop,bar,10",
    "demand": "market,product,start,quantity\nshop,bar,2027-01-06,100",
}


def chain(settings=None, **tables):
    return make_case(settings, **{name: text for name, text in (CHAIN | tables).items() if text})


def explained(case, seconds=math.inf):
    solved = solve_case(case)
    return explain(case, solved.timeline, solved.model, solved.plan, solved.point, seconds)


def quick_among(cases, *quick):
    """The names of the cases as parameters. Each takes a solve or many, so all but these are slow tests."""
    assert set(quick) <= set(cases)
    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in cases]
