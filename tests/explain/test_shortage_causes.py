"""Each case has one cause, and lifting it in the input clears the shortage."""

import math
from functools import cache

import numpy as np
import pytest
from cases import make_case
from chainplan.tasks.explain import explain, trials
from explain.chains import CHAIN, chain, explained, quick_among
from planning import solve_case

LANES = "lane,origin,destination,kind,{}\nin,mine,plant,carrier,{}\nout,plant,shop,carrier,{}"
BY_TRUCK = {
    "lanes": "lane,origin,destination,kind,vehicle,fixed_cost\nin,mine,plant,carrier,,\nout,plant,shop,vehicle,truck,1",
    "vehicle_modes": "vehicle,mode,product,capacity\ntruck,flat,bar,40",
}
LABOUR = {"resource_use": "machine,mode,product,resource,hours_per_unit\noven,smelt,bar,crew,0.5"}
TWO_MODES = {
    "stocks": CHAIN["stocks"] + "\nplant,slag",
    "modes": CHAIN["modes"] + "\noven,burn",
    "outputs": CHAIN["outputs"] + "\noven,burn,slag,100",
    "inputs": CHAIN["inputs"] + "\noven,burn,slag,ore,1",
    "markets": CHAIN["markets"] + "\nshop,slag,50",
    "demand": CHAIN["demand"] + "\nshop,slag,2027-01-06,100",
}
# name: the cause, its entity, the bars lost, the tables with the limit, and those that lift it
CASES = {
    "slow lane": ("lead_time", None, 100, {"lanes": LANES.format("lead_time", "2d", "")}, {"lanes": CHAIN["lanes"]}),
    "slow lane, some stock": (
        "lead_time", None, 70,
        {"lanes": LANES.format("lead_time", "2d", ""), "stocks": "node,product,initial\nplant,ore,0\nplant,bar,30"},
        {"lanes": CHAIN["lanes"]},
    ),
    "stock that is too far away": (
        "lead_time", None, 100,
        {
            "supplies": "",
            "lanes": "lane,origin,destination,kind,lead_time\nout,plant,shop,carrier,3d",
            "stocks": "node,product,initial\nplant,ore,0\nplant,bar,100",
        },
        {"lanes": "lane,origin,destination,kind\nout,plant,shop,carrier"},
    ),
    "long setup": (
        "lead_time", None, 100, {"modes": "machine,mode,setup_time\noven,smelt,2d"}, {"modes": CHAIN["modes"]},
    ),
    "small batch": (
        "machine_capacity", "oven", 70,
        {"outputs": "machine,mode,product,rate_per_hour,max_batch\noven,smelt,bar,2,30"}, {"outputs": CHAIN["outputs"]},
    ),
    "slow machine": (
        "machine_capacity", "oven", 52,
        {"outputs": "machine,mode,product,rate_per_hour\noven,smelt,bar,2"}, {"outputs": CHAIN["outputs"]},
    ),
    "slow machine with a setup": (
        "machine_capacity", "oven", 52,
        {
            "outputs": "machine,mode,product,rate_per_hour,batch_cost\noven,smelt,bar,2,1",
            "modes": "machine,mode,setup_cost\noven,smelt,5",
        },
        {"outputs": CHAIN["outputs"]},
    ),
    "machine in another mode": (
        "machine_capacity", "oven", 100, TWO_MODES, {"machines": "machine,node,scale\noven,plant,hour"},
    ),
    "machine down": (
        "machine_capacity", None, 100, {"downtime": "machine,start,end\noven,2027-01-05,2027-01-06"}, {"downtime": ""},
    ),
    "machine down, with stock only": (
        "machine_capacity", None, 70,
        {
            "supplies": "",
            "lanes": "lane,origin,destination,kind\nout,plant,shop,carrier",
            "stocks": "node,product,initial\nplant,ore,500\nplant,bar,30",
            "downtime": "machine,start,end\noven,2027-01-04,2027-01-06",
        },
        {"downtime": ""},
    ),
    "few hours": (
        "resource_capacity", "crew", 60,
        {**LABOUR, "resources": "resource,hours_per_day\ncrew,20"}, {"resources": "resource,hours_per_day\ncrew,50"},
    ),
    "small supplier behind a fixed cost": (
        "supplier_limit", "mine", 75,
        {
            "supplies": "supplier,product,unit_cost,capacity_per_day,valid_to\nmine,ore,1,50,2027-01-05",
            "lanes": LANES.format("fixed_cost", 3, 3),
        },
        {"supplies": CHAIN["supplies"]},
    ),
    "no source": (
        "material", "ore", 80,
        {
            "supplies": "supplier,product\nmine,coal",
            "stocks": "node,product,initial\nplant,ore,40\nplant,bar,0\nplant,coal,0",
        },
        {"supplies": CHAIN["supplies"]},
    ),
    "one truck": (
        "fleet", "truck", 60,
        {**BY_TRUCK, "fleet": "vehicle,node,count\ntruck,plant,1"}, {"fleet": "vehicle,node,count\ntruck,plant,3"},
    ),
    "small carrier": (
        "lane_capacity", "out", 30, {"lanes": LANES.format("max_quantity", "", 70)}, {"lanes": CHAIN["lanes"]},
    ),
    "lane closed": (
        "lane_capacity", None, 100, {"downtime": "lane,start,end\nin,2027-01-04,2027-01-05"}, {"downtime": ""},
    ),
    "small tank": (
        "storage", "plant", 55,
        {"stocks": "node,product,capacity\nplant,ore,\nplant,bar,45"}, {"stocks": CHAIN["stocks"]},
    ),
    "small site": ("storage", "plant", 25, {"storage": "node,capacity\nplant,150"}, {"storage": ""}),
    "large minimum": (
        "lot_size", "out", 100, {"lanes": LANES.format("min_quantity", "", 150)}, {"lanes": CHAIN["lanes"]},
    ),
    "firm batch": (
        "commitment", "oven", 90,
        {"firm_batches": "machine,mode,product,start,quantity\noven,smelt,bar,2027-01-05,10"}, {"firm_batches": ""},
    ),
    "dear ore": (
        "not_worth_it", None, 100,
        {"supplies": "supplier,product,unit_cost\nmine,ore,6"}, {"supplies": CHAIN["supplies"]},
    ),
    "dear setup": (
        "not_worth_it", None, 100, {"modes": "machine,mode,setup_cost\noven,smelt,900"}, {"modes": CHAIN["modes"]},
    ),
}  # fmt: skip
NAMES = quick_among(
    CASES, "slow lane", "slow machine", "few hours", "no source", "one truck", "small tank", "dear setup"
)


@cache
def planned(name):
    case = chain(**CASES[name][3])
    return case, solve_case(case)


@cache
def lost_with(**tables):
    """Most cases are the same plain chain once they are lifted."""
    return solve_case(make_case(**tables)).plan["sales"]["lost"].sum()


def shortage_of(name, *, seconds=math.inf, optimal=False):
    case, solved = planned(name)
    table = explain(case, solved.timeline, solved.model, solved.plan, solved.point, seconds, optimal=optimal)[
        "shortages"
    ]
    assert table["product"].to_list() == ["bar"]
    return table.row(0, named=True)


@pytest.mark.parametrize("name", NAMES)
def test_the_one_cause_is_named_and_lifting_it_clears_the_shortage(name):
    cause, entity, lost, tight, lifted = CASES[name]
    found = shortage_of(name)
    assert (found["cause"], found["entity"], found["lost"]) == (cause, entity, pytest.approx(lost))
    assert lost_with(**dict(sorted((name, text) for name, text in (CHAIN | tight | lifted).items() if text))) == 0


@pytest.mark.parametrize("name", ["machine in another mode", "one truck", "dear setup"])
def test_a_case_with_many_integers_gets_the_same_cause(name, monkeypatch):
    monkeypatch.setattr(trials, "FEW_INTEGERS", 0)
    found = shortage_of(name)
    assert (found["cause"], found["entity"]) == CASES[name][:2]
    assert ("left as planned" in found["message"]) == (name != "dear setup")


@pytest.mark.parametrize("name", NAMES)
def test_with_no_time_to_solve_again_the_plan_itself_gives_the_same_cause(name):
    found = shortage_of(name, seconds=0, optimal=True)
    assert (found["cause"], found["entity"]) == CASES[name][:2]


# Without a matrix nothing is known of costs, room to store or vehicles.
UNSEEN = {"one truck", "small tank", "small site", "large minimum", "dear ore", "dear setup", "long setup"}


@pytest.mark.parametrize("name", NAMES)
def test_without_a_matrix_the_cause_is_the_same_or_left_open(name):
    case, solved = planned(name)
    found = explain(case, solved.timeline, None, solved.plan, None, 0, optimal=True)["shortages"]
    expected = ("unknown", None) if name in UNSEEN else CASES[name][:2]
    assert found.select("cause", "entity").rows() == [expected], found["message"].item()


@pytest.mark.parametrize("seconds", [0, 600])
def test_a_batch_at_its_maximum_is_not_blamed_on_time(seconds):
    found = explained(chain(outputs="machine,mode,product,rate_per_hour,max_batch\noven,smelt,bar,100,30"), seconds)
    (message,) = found["shortages"]["message"]
    assert "a larger max_batch on machine oven (bar)" in message.lower()
    assert "more time" not in message.lower()


def test_late_orders_get_a_cause_in_each_period():
    # Nothing arrives before the 6th. From then on 48 a day do.
    case = chain(
        {"end": "2027-01-09T00:00:00"},
        outputs=CASES["slow machine"][3]["outputs"],
        markets="market,product,price,backorders,backorder_cost_per_day\nshop,bar,10,true,0.1",
        demand="market,product,start,quantity\nshop,bar,2027-01-05,100",
    )
    assert explained(case)["shortages"].select("late", "cause").rows() == [
        (100, "lead_time"),
        (pytest.approx(52), "machine_capacity"),
        (pytest.approx(4), "machine_capacity"),
    ]


def test_each_shortage_names_the_machine_upstream_of_it():
    tables = TWO_MODES | {
        "machines": CHAIN["machines"] + "\nkiln,plant",
        "modes": CHAIN["modes"] + "\nkiln,burn",
        "outputs": "machine,mode,product,rate_per_hour\noven,smelt,bar,2\nkiln,burn,slag,1",
        "inputs": CHAIN["inputs"] + "\nkiln,burn,slag,ore,1",
    }
    assert explained(chain(**tables))["shortages"].select("product", "entity").rows() == [
        ("bar", "oven"),
        ("slag", "kiln"),
    ]


def test_two_limits_that_bind_together_are_both_named():
    tight = CASES["slow machine"][3] | {"supplies": "supplier,product,unit_cost,capacity_per_day\nmine,ore,1,96"}
    message = explained(chain(**tight))["shortages"]["message"].item()
    assert "machine oven" in message and "supplier mine" in message


def test_a_full_machine_is_not_blamed_for_demand_that_would_not_pay():
    tables = TWO_MODES | {"markets": "market,product,price\nshop,bar,1\nshop,slag,50"}
    assert explained(chain(**tables))["shortages"]["cause"].to_list() == ["not_worth_it"]


@pytest.mark.parametrize(("ore", "cause"), [(1000, "machine_capacity"), (100, "material")])
def test_of_two_causes_the_one_behind_most_of_the_shortage_is_named(ore, cause):
    # The oven makes 48 bars in time and the lane takes 55. 100 ore would make only 2 bars more.
    case = chain(
        supplies="",
        lanes="lane,origin,destination,kind,max_quantity\nout,plant,shop,carrier,55",
        stocks=f"node,product,initial\nplant,ore,{ore}\nplant,bar,0",
        outputs="machine,mode,product,rate_per_hour\noven,smelt,bar,1",
    )
    assert explained(case)["shortages"]["cause"].to_list() == [cause]


def test_a_poor_plan_is_blamed_on_the_search():
    case = chain()
    solved = solve_case(case)
    idle = np.zeros_like(solved.point)
    tables = explain(case, solved.timeline, solved.model, solved.model.read_plan(idle), idle, 60)
    assert tables["shortages"].select("lost", "cause").rows() == [(100, "search_limit")]
