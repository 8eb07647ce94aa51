"""Nothing is made where a recipe has rows but none in force."""

import pytest
from cases import checked, places
from chainplan.tasks.audit import audit
from explain.chains import CHAIN, chain, explained
from planning import solve_case

INPUTS = "machine,mode,product,component,quantity,valid_from,valid_to"
# The plan starts on Monday the 4th. The recipe is out of force on its second and third day.
GAP = f"{INPUTS}\noven,smelt,bar,ore,2,,2027-01-05\noven,smelt,bar,ore,2,2027-01-07,"
FIVE_DAYS = {"end": "2027-01-09"}
TABLES = CHAIN | {
    "stocks": "node,product,initial\nplant,ore,1000\nplant,bar,0",
    "outputs": "machine,mode,product,rate_per_hour,unit_cost\noven,smelt,bar,1,1",
    "demand": "market,product,start,quantity\nshop,bar,2027-01-08,100",
    "inputs": GAP,
}


def test_nothing_is_made_in_a_gap_and_a_warning_says_so():
    case, warnings = checked(FIVE_DAYS, **TABLES)
    assert places(warnings) == [("outputs", 2, "product")]
    assert "is not made from 2027-01-05" in warnings[0].reason
    solved = solve_case(case)
    assert sorted(start.day for start in solved.plan["production"]["start"]) == [4, 7]
    assert solved.objective == pytest.approx(2 * 24 * (10 - 1))


def test_the_audit_refuses_a_batch_in_a_gap():
    free = solve_case(chain(FIVE_DAYS, **TABLES | {"inputs": ""}))
    assert "batch.recipe" in {violation.rule for violation in audit(chain(FIVE_DAYS, **TABLES), free.plan).violations}


@pytest.mark.parametrize(
    ("rows", "count"),
    [
        ("oven,smelt,bar,ore,2,2027-01-05,", 1),
        ("oven,smelt,bar,ore,2,,2027-01-02", 1),
        ("oven,smelt,bar,ore,2,2027-01-04,2027-01-09", 0),
        ("oven,smelt,bar,ore,2,,2027-01-05\noven,smelt,bar,scrap,2,2027-01-05,", 0),
    ],
)
def test_only_a_gap_within_the_horizon_is_warned_of(rows, count):
    tables = TABLES | {"inputs": f"{INPUTS}\n{rows}", "stocks": TABLES["stocks"] + "\nplant,scrap,0"}
    assert places(checked(FIVE_DAYS, **tables)[1]) == [("outputs", 2, "product")] * count


def test_a_shortage_names_the_recipe():
    case = chain(inputs=f"{INPUTS}\noven,smelt,bar,ore,2,,2027-01-02")
    assert "has no recipe in force" in explained(case)["shortages"]["message"].item()
