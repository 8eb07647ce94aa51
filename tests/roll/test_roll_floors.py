"""What earlier nights have achieved counts towards a floor. All expected values are worked out by hand."""

import pytest
from roll.nights import at, night, rolled
from roll.random_nights import ROLLS, roll_at_random

# On each of four days, 10 are bought at 2 and sold at 5.
SHOP = {
    "supplies": "supplier,product,unit_cost,capacity_per_day\nfarm,tea,2,10",
    "lanes": "lane,origin,destination,kind\nroad,farm,shop,carrier",
    "markets": "market,product,price\nshop,tea,5",
    "demand": "market,product,start,end,quantity\nshop,tea,2027-01-04,2027-01-08,40",
}
# The last day wants 30, and only 10 can be had.
RUSH = SHOP | {"demand": SHOP["demand"] + "\nshop,tea,2027-01-07,2027-01-08,20"}
# 40 arrive on the 6th and are not sold, so the days close with 0, 0, 40 and 40.
GLUT = SHOP | {
    "stocks": "node,product,target_stock\ndepot,tea,10",
    "receipts": "node,product,arrives_at,quantity\ndepot,tea,2027-01-06T12:00,40",
}


def floors(case):
    return pytest.approx(case.settings.floors)


@pytest.mark.parametrize(
    ("tables", "setting", "given", "left"),
    [
        (SHOP, "min_revenue", 190, [140, 90]),
        (SHOP, "min_profit", 120, [90, 60]),
        (SHOP, "max_cost", 80, [80, 80]),
        (RUSH, "min_fill_rate", 0.6, [(36 - 10) / 50, (36 - 20) / 40]),
        (GLUT, "max_average_stock", 20, [80 / 3, 80 / 2]),
        (GLUT, "max_target_distance", 20, [(80 - 10) / 3, (80 - 20) / 2]),
    ],
)
def test_each_night_has_a_plan_for_what_is_left_of_a_floor(tables, setting, given, left):
    last = night(None, at(4), at(8), tables, {setting: given})
    for day, expected in zip((5, 6), left, strict=True):
        last = night(last, at(day), at(8), tables, {setting: given})
        assert (last.status, getattr(last.case.settings, setting)) == ("optimal", pytest.approx(expected))
        assert (setting in last.warnings) == (expected != given)


@pytest.fixture(scope="module")
def second():
    first = night(None, at(4), at(8), SHOP, {"min_revenue": 190})
    return night(first, at(5), at(8), SHOP, {"min_revenue": 190})


def test_a_second_run_on_one_day_counts_nothing_twice(second):
    again, _ = rolled(second, at(5), at(8), SHOP, {"min_revenue": 190})
    assert floors(again) == {"revenue": 140}


def test_what_was_earned_counts_towards_a_changed_floor_but_not_a_new_one(second):
    third, _ = rolled(second, at(6), at(8), SHOP, {"min_revenue": 150, "min_profit": 55})
    assert floors(third) == {"revenue": 50, "profit": 55}


def test_a_floor_applies_in_full_to_another_horizon(second):
    third, _ = rolled(second, at(6), at(10), SHOP, {"min_revenue": 190})
    assert floors(third) == {"revenue": 190}
    assert third["eased_floors"].is_empty()


def test_new_data_can_still_put_a_floor_out_of_reach(second):
    scarce = SHOP | {"supplies": "supplier,product,unit_cost,capacity_per_day\nfarm,tea,2,8"}
    assert night(second, at(6), at(8), scarce, {"min_revenue": 190}).status == "infeasible"


@pytest.mark.parametrize("seed", [1, 3])
@pytest.mark.slow
def test_a_plan_that_just_meets_every_floor_rolls_on(seed):
    outcome = roll_at_random(seed, tight_floors=True)
    assert (outcome.faults, outcome.rolls) == ([], ROLLS)
