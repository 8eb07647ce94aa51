"""Use and worth by hand. A bar earns 8 and takes 2 ore, and only the batch of the 5th is in time."""

from datetime import UTC, datetime

import pytest
from chainplan.tasks.explain.bottlenecks import DUAL, NEVER_FULL, NO_TIME, OVERTIME, find_bottlenecks
from chainplan.tasks.explain.resolver import Budget
from explain.chains import CHAIN, chain, quick_among
from planning import solve_case

SLOW = {"outputs": "machine,mode,product,rate_per_hour\noven,smelt,bar,2"}
LABOUR = {"resource_use": "machine,mode,product,resource,hours_per_unit\noven,smelt,bar,crew,0.5"}
SUPPLY = "supplier,product,unit_cost,capacity_per_day\nmine,ore,1,{}"
# name: the tables, then for each entity what is used, what is available, and the worth of one more
CASES = {
    "a machine hour makes 2 bars": (SLOW, {"oven": (24, 72, 16), "mine": (96, None, 0)}),
    "a setup counts as use": (SLOW | {"modes": "machine,mode,setup_time\noven,smelt,1d"}, {"oven": (48, 72, 16)}),
    "a crew hour makes 2 bars": (
        LABOUR | {"resources": "resource,hours_per_day\ncrew,20"}, {"crew": (20, 60, 16), "oven": (0.4, 72, 0)},
    ),
    "a crew hour saves overtime": (
        LABOUR | {"resources": "resource,hours_per_day,overtime_cost\ncrew,20,3"}, {"crew": (50, 60, 3)},
    ),
    "an ore makes half a bar": ({"supplies": SUPPLY.format(50)}, {"mine": (50, 150, 4)}),
    "of two full limits neither helps alone": (
        SLOW | {"supplies": SUPPLY.format(96)}, {"oven": (24, 72, 0), "mine": (96, 288, 0)},
    ),
    "a truck takes 40 bars a day, for 8": (
        {
            "lanes": "lane,origin,destination,kind,vehicle,fixed_cost\n"
            "in,mine,plant,carrier,,\nout,plant,shop,vehicle,truck,8",
            "vehicle_modes": "vehicle,mode,product,capacity\ntruck,flat,bar,40",
            "fleet": "vehicle,node,count\ntruck,plant,1",
        },
        {"truck": (24, 72, (40 * 8 - 8) / 24)},
    ),
    "a shared hour goes to the product that is short": (
        {
            "stocks": CHAIN["stocks"] + "\nplant,slag",
            "modes": "machine,mode,shared_capacity\noven,smelt,true",
            "outputs": SLOW["outputs"] + "\noven,smelt,slag,5",
            "markets": CHAIN["markets"] + "\nshop,slag,50",
            "demand": CHAIN["demand"] + "\nshop,slag,2027-01-06,200",
        },
        # Slag needs nothing, so the 4th makes 120 and 16 hours of the 5th the other 80.
        {"oven": (48, 72, 16)},
    ),
    "a linear curve: marginal revenue is (100 − 2 × 24) / 5": (
        {
            "outputs": "machine,mode,product,rate_per_hour\noven,smelt,bar,1",
            "markets": "market,product,curve\nshop,bar,linear",
            "demand": "market,product,start,quantity,slope\nshop,bar,2027-01-06,100,5",
        },
        {"oven": (24, 72, 10.4 - 2)},
    ),
    "an elasticity of 2: 48 bars sell at 20, and one more adds 10": (
        SLOW | {
            "markets": "market,product,curve,elasticity,reference_price,price_min,price_max\n"
            "shop,bar,elasticity,2,10,1,50",
            "demand": "market,product,start,quantity\nshop,bar,2027-01-06,192",
        },
        {"oven": (24, 72, 2 * (10 - 2))},
    ),
}  # fmt: skip
NAMES = quick_among(
    CASES, "a machine hour makes 2 bars", "an ore makes half a bar", "of two full limits neither helps alone"
)


@pytest.mark.parametrize("name", NAMES)
def test_use_and_worth(name):
    tables, expected = CASES[name]
    solved = solve_case(chain(**tables))
    found = find_bottlenecks(solved.timeline, solved.model, solved.plan, solved.point, Budget(60))
    rows = found.rows_by_key("entity", named=True, unique=True)
    for entity, (used, available, worth) in expected.items():
        row = rows[entity]
        assert (row["used"], row["worth"]) == pytest.approx((used, worth), rel=1e-3)
        assert row["available"] == available
        assert row["utilisation"] == (available and pytest.approx(used / available, rel=1e-3))
        assert (row["worth_at"] is None) == (worth == 0)
    assert set(found["basis"]) == {DUAL}


def test_the_best_period_is_given_and_without_time_a_full_machine_has_no_worth():
    solved = solve_case(chain(**SLOW))
    in_time, late = (
        find_bottlenecks(solved.timeline, solved.model, solved.plan, solved.point, Budget(limit)) for limit in (60, 0)
    )
    assert in_time["worth_at"][0] == datetime(2027, 1, 5, tzinfo=UTC)
    assert late.select("used", "worth", "basis").rows() == [(24, None, NO_TIME), (96, 0, NEVER_FULL)]


def test_without_time_an_hour_is_still_worth_the_overtime_that_it_saves():
    solved = solve_case(chain(**CASES["a crew hour saves overtime"][0]))
    found = find_bottlenecks(solved.timeline, solved.model, solved.plan, solved.point, Budget(0))
    assert found.select("entity", "worth", "worth_at", "basis").rows() == [
        ("oven", 0, None, NEVER_FULL),
        ("crew", 3, datetime(2027, 1, 5, tzinfo=UTC), OVERTIME),
        ("mine", 0, None, NEVER_FULL),
    ]
