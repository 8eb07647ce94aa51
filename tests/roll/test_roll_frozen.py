"""The frozen zone, and the cost of changes."""

import pytest
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.explain import find_conflicts
from chainplan.tasks.ingest import as_inputs, read_case
from chainplan.tasks.scenarios import apply_changes, read_changes
from chainplan.tasks.validate import validate
from planning import solve_case
from roll.nights import at, night, rolled, rows

# Each order costs 100, so the four weeks' demand is bought at once, as late as it can be: on the 5th.
SHOP = {
    "stocks": "node,product,holding_cost_per_day\nplant,tea,0.01",
    "supplies": "supplier,product,unit_cost\nfarm,tea,1",
    "lanes": "lane,origin,destination,kind,fixed_cost\nbuy,farm,plant,carrier,100\nsell,plant,shop,carrier,",
    "markets": "market,product,price,must_serve\nshop,tea,5,true",
    "demand": "market,product,start,quantity\nshop,tea,2027-01-06,10\nshop,tea,2027-01-27,10",
}
ONE_MORE = SHOP | {"demand": SHOP["demand"] + "\nshop,tea,2027-01-27,1"}
FROZEN = {"frozen_zone": "7d"}


@pytest.fixture(scope="module")
def first():
    return night(None, at(4), at(31), SHOP, FROZEN)


def bought(plan):
    return rows(plan["shipments"].filter(lane="buy"), "departs_at", "quantity")


def test_with_no_earlier_plan_nothing_is_frozen(first):
    assert bought(first.plan) == [(at(5), 20)]
    assert "nothing is frozen" in first.warnings


@pytest.mark.parametrize("start", [at(4), at(5)])
def test_one_more_unit_in_week_four_moves_nothing_in_the_frozen_zone(first, start):
    assert bought(night(first, start, at(31), ONE_MORE).plan) == [(at(5), 21)]
    assert bought(night(first, start, at(31), ONE_MORE, FROZEN).plan) == [(at(5), 20), (at(26), 1)]


def test_a_rerun_from_stored_inputs_keeps_the_frozen_zone(first):
    tables, settings = as_inputs(night(first, at(5), at(31), SHOP, FROZEN).case)
    order = {"market": "shop", "product": "tea", "start": "2027-01-27", "quantity": 1}
    changes = read_changes({"one-more": [{"table": "demand", "insert": order}]})
    case, _ = validate(apply_changes(read_case(tables, settings=settings), changes), expectations=False)
    assert bought(solve_case(case).plan) == [(at(5), 20), (at(26), 1)]


@pytest.mark.parametrize(("cost", "day", "paid"), [(0.001, 6, 0.06), (1, 5, 20)])
def test_a_cost_on_changes_keeps_the_order_where_it_was(first, cost, day, paid):
    """A sale of 10 slips by a day, which changes 20 units. Moving the order too changes 40 more and saves 0.2."""
    slipped = SHOP | {"demand": SHOP["demand"].replace("01-06", "01-07")}
    plan = night(first, at(5), at(31), slipped, {"change_cost": cost}).plan
    assert bought(plan) == [(at(day), 20)]
    assert plan["ledger"].filter(category="shipment_change")["amount"].sum() == pytest.approx(-paid)


def test_frozen_decisions_that_no_longer_fit_make_the_night_infeasible(first):
    closed = SHOP | {
        "downtime": "lane,start,end\nbuy,2027-01-05,2027-01-06",
        "stocks": "node,product,initial\nplant,tea,20",
    }
    assert night(first, at(5), at(31), closed).status == "optimal"
    case, _ = rolled(first, at(5), at(31), closed, FROZEN)
    solved = solve_case(case)
    assert solved.status == "infeasible"
    assert "firm_shipments" in find_conflicts(case, solved.timeline, solved.model, 30)["table"]


def test_a_frozen_shipment_on_a_lane_that_is_gone_is_an_error(first):
    with pytest.raises(InvalidCase, match=r"firm_shipments.*'buy'.*comes from the last plan"):
        rolled(first, at(5), at(31), SHOP | {"lanes": SHOP["lanes"].replace("buy", "import")}, FROZEN)


def test_the_planners_firm_row_replaces_the_frozen_one(first):
    firm = {"firm_shipments": "lane,product,departs_at,quantity\nbuy,tea,2027-01-05 14:00,25"}
    second = night(first, at(5), at(31), SHOP | firm, FROZEN)
    assert bought(second.plan) == [(at(5), 25)]
    third = night(second, at(5, 6), at(31), SHOP | firm, FROZEN)
    assert bought(third.plan) == []  # it left at midnight
    assert bought(night(third, at(5, 8), at(31), SHOP | firm, FROZEN).plan) == []


def test_the_frozen_zone_ends_with_the_last_plan():
    short = night(None, at(4), at(8), SHOP)
    case, warnings = rolled(short, at(5), at(31), SHOP, FROZEN)
    assert case.settings.frozen_zone == "72h"
    assert "covers only 72h" in str(warnings[0])


def test_a_frozen_zone_that_reaches_into_coarser_periods_keeps_them():
    telescope = {
        "time_scales": "scale,step,until,then\nnear,1h,1d,day",
        "stocks": "node,product,final_min\nplant,tea,48",
        "machines": "machine,node,scale\nkiln,plant,near",
        "modes": "machine,mode\nkiln,dry",
        "outputs": "machine,mode,product,rate_per_hour\nkiln,dry,tea,1",
    }
    last = night(None, at(4), at(6), telescope)
    second = night(last, at(5), at(6), telescope, {"frozen_zone": "2h"})
    assert rows(second.plan["production"], "start", "end", "quantity") == [(at(5), at(6), 24)]
    hourly = telescope | {"machines": "machine,node,scale\nkiln,plant,hour"}
    with pytest.raises(InvalidCase, match="cut the period of machine 'kiln' at 2027-01-05 00:00 UTC differently"):
        rolled(last, at(5), at(7), hourly, {"frozen_zone": "2h"})
