"""With no new data, a night that starts inside a period has a plan. All expected values are worked out by hand."""

from datetime import UTC, datetime

import pytest
from cases import errors_of, places
from chainplan.tasks.explain.pegging import peg
from roll.nights import at, night, rolled, rows
from roll.random_nights import EVERYTHING, ROLLS, roll_at_random

FROZEN = {"frozen_zone": "1d"}
DAY_SHIFT = {"calendars": "calendar\nwork", "shifts": "calendar,days,opens,closes\nwork,mon-sun,06:00,18:00"}


def nights(tables, end, *starts, settings=None):
    """The last of the nights that begin on the 4th and then at each of `starts`. Each must have a plan."""
    last = None
    for start in (at(4), *starts):
        last = night(last, start, end, tables, settings, EVERYTHING)
        assert last.status == "optimal"
    return last


def shipped(last, lane):
    return rows(last.plan["shipments"].filter(lane=lane), "departs_at", "quantity")


# The lane's first departure is on Wednesday the 6th, and arrives on the 9th.
BUCKET = {
    "time_scales": "scale,step,anchor\nweek,7d,\nwed,7d,2027-01-06",
    "stocks": "node,product,scale,same_period_use\nplant,tea,week,true",
    "supplies": "supplier,product,unit_cost\nfarm,tea,1",
    "lanes": "lane,origin,destination,kind,scale,lead_time\nbuy,farm,plant,carrier,wed,3d\nsell,plant,shop,carrier,,",
    "downtime": "lane,start,end\nbuy,2027-01-04,2027-01-06",
    "markets": "market,product,price\nshop,tea,5",
    "demand": "market,product,start,quantity\nshop,tea,2027-01-04,50\nshop,tea,2027-01-09,20",
}


def test_goods_that_were_spent_before_they_came_are_still_bought():
    """Monday's sale of 50 is owed until Saturday, and 20 more are sold then."""
    last = nights(BUCKET, at(11), at(5), at(5))
    assert shipped(last, "buy") == [(at(6), 70)]
    last = night(last, at(7), at(11), BUCKET)
    assert rows(last.case["receipts"], "arrives_at", "quantity") == [(at(9), 70)]
    assert rows(last.plan["inventory"], "opening", "inflow", "outflow", "closing") == [(0, 70, 70, 0)]
    assert rows(peg(last.case, last.plan).filter(source_kind="receipt"), "quantity") == [(20,)]


# Days until the 11th, then one week, in which 50 are sold on Monday and come on Saturday the 16th.
TELESCOPE = BUCKET | {
    "time_scales": "scale,step,anchor,until,then\nweek,7d,,,\nwed,7d,2027-01-06,,\nnear,1d,,1d,week",
    "stocks": BUCKET["stocks"].replace("week", "near"),
    "downtime": "lane,start,end\nbuy,2027-01-04,2027-01-13",
    "markets": "market,product,price,must_serve\nshop,tea,5,true",
    "demand": "market,product,start,quantity\nshop,tea,2027-01-11,50",
}


def test_a_telescoped_period_that_has_begun_keeps_its_end():
    last = nights(TELESCOPE, at(18), at(12), at(13))
    assert rows(last.plan["inventory"], "start", "end", "inflow", "closing") == [(at(13), at(18), 50, 0)]
    assert not last.warnings


def test_a_scale_telescopes_on_unless_that_leaves_no_plan():
    """In days, the 50 cannot be sold before they come."""
    first = nights(TELESCOPE, at(18))
    last = night(first, at(11), at(18), TELESCOPE)
    assert rows(last.plan["inventory"], "start", "end", "outflow") == [(at(11), at(18), 50)]
    assert "the last plan's are kept" in last.warnings
    may_lose = night(first, at(11), at(18), TELESCOPE | {"markets": BUCKET["markets"]})
    assert (may_lose.plan["inventory"].height, may_lose.plan["sales"]["lost"].sum()) == (7, 50)


def test_the_last_plans_periods_are_kept_when_there_is_no_time_to_try_the_new_ones(monkeypatch):
    monkeypatch.setattr("chainplan.tasks.roll.periods._TRIAL_SHARE", 0.0)
    last = night(nights(TELESCOPE, at(18)), at(11), at(18), TELESCOPE)
    assert rows(last.plan["inventory"], "start", "end", "outflow") == [(at(11), at(18), 50)]
    assert "no plan was found in time" in last.warnings


PIPE = {
    "stocks": "node,product,initial,final_min\nplant,tea,48,\ndepot,tea,,48",
    "lanes": "lane,origin,destination,kind,capacity_per_hour,calendar\nbelt,plant,depot,pipe,4,work",
    **DAY_SHIFT,
}


def test_a_pipe_whose_open_hours_are_over_runs_to_its_end():
    """48 flow by the clock, 2 an hour, so 4 are left at 22:00."""
    last = nights(PIPE, at(5), at(4, 20), at(4, 22), settings=FROZEN)
    assert rows(last.plan["inventory"], "node", "opening", "closing") == [("depot", 44, 48), ("plant", 4, 0)]
    assert last.plan["shipments"].is_empty()


def test_a_pipe_arrives_as_planned_across_a_clock_change():
    """48 leave in the 24 hours of the 27th, and arrive in the 23 hours of the 28th."""
    tables = PIPE | {"lanes": "lane,origin,destination,kind,lead_time\nbelt,plant,depot,pipe,1d"}
    berlin = {"timezone": "Europe/Berlin"}
    last = night(None, "2027-03-27T00:00:00", "2027-03-29T00:00:00", tables, berlin)
    case, _ = rolled(last, "2027-03-27T12:00:00", "2027-03-29T00:00:00", tables, berlin, EVERYTHING)
    arrival = (datetime(2027, 3, 27, 23, tzinfo=UTC), datetime(2027, 3, 28, 22, tzinfo=UTC), 48)
    assert rows(case["receipts"], "arrives_at", "arrives_until", "quantity") == [arrival]
    assert rows(case["withdrawals"], "node", "quantity") == [("plant", 24)]


def test_the_rest_of_a_firm_flow_stays_firm():
    """Nothing else would make the plan pay for the 12 that are left at 18:00."""
    tables = {
        "stocks": "node,product,initial\nplant,tea,48\ndepot,tea,",
        "lanes": "lane,origin,destination,kind,unit_cost\nbelt,plant,depot,pipe,1",
        "firm_shipments": "lane,product,departs_at,quantity\nbelt,tea,2027-01-04 12:00,48",
    }
    assert shipped(nights(tables, at(5), at(4, 3), at(4, 6), at(4, 18)), "belt") == [(at(4, 18), 12)]


KILN = {
    "stocks": "node,product,final_min\nplant,tea,24",
    "machines": "machine,node,flow\nkiln,plant,continuous",
    "modes": "machine,mode\nkiln,dry",
    "outputs": "machine,mode,product,rate_per_hour,unit_cost\nkiln,dry,tea,2,1",
}


def test_a_continuous_machine_with_too_few_open_hours_left_runs_to_its_end():
    """12 of each fill the shift. At 15:00, 4.5 of each are left, which would take 4.5 hours, and 3 are open."""
    tables = KILN | {
        "stocks": "node,product,final_min\nplant,tea,12\nplant,mate,12",
        "machines": "machine,node,flow,calendar\nkiln,plant,continuous,work",
        "modes": "machine,mode,shared_capacity\nkiln,dry,true",
        "outputs": KILN["outputs"] + "\nkiln,dry,mate,2,1",
    }
    last = nights(tables | DAY_SHIFT, at(5), at(4, 15))
    assert rows(last.plan["inventory"], "opening", "closing") == [(7.5, 12), (7.5, 12)]


def test_the_rest_of_a_continuous_batch_takes_the_rest_of_its_hours():
    tables = KILN | {
        "resources": "resource,hours_per_day\ncrew,12",
        "resource_use": "machine,mode,product,resource,hours_per_batch\nkiln,dry,tea,crew,12",
    }
    last = nights(tables, at(5), at(4, 12), at(4, 18))
    assert rows(last.plan["resource_load"], "available", "used") == [(3, 3)]


def test_a_firm_phase_that_begins_inside_a_period_does_not_reach_it():
    tables = KILN | {"firm_schedule": "machine,phase,start,end\nkiln,idle,2027-01-04 06:00,2027-01-06"}
    assert rows(nights(tables, at(6), at(4, 12)).plan["production"], "start", "quantity") == [(at(4, 12), 12)]


def test_a_supplier_that_has_closed_still_has_the_rest_of_its_period():
    """The day's 10 of tea can be loaded at 20:00. Mate is planned by the hour, so none can be had after 18:00."""
    tables = {
        "stocks": "node,product,final_min\nplant,tea,10\nplant,mate,",
        "supplies": "supplier,product,scale,capacity_per_day,calendar\nfarm,tea,day,20,work\nfarm,mate,hour,,work",
        "lanes": "lane,origin,destination,kind,scale\nbuy,farm,plant,carrier,hour",
        "downtime": "lane,start,end\nbuy,2027-01-04,2027-01-04 20:00",
    }
    last = nights(tables | DAY_SHIFT, at(4, 21), at(4, 18), at(4, 19))
    assert shipped(last, "buy") == [(at(4, 20), 10)]
    assert rows(last.plan["purchases"], "product", "capacity") == [("mate", 0), ("mate", 0), ("tea", 10)]


def test_a_period_that_has_begun_keeps_the_row_of_its_start():
    """The room falls to 10 at noon, which counts from the next day on."""
    stocks = """node,product,initial,capacity,valid_from,valid_to
        plant,tea,30,50,,2027-01-04 12:00
        plant,tea,,10,2027-01-04 12:00,"""
    last = nights({"stocks": stocks}, at(5), at(4, 13), at(4, 14))
    assert rows(last.plan["inventory"], "closing") == [(30,)]
    news = {"stocks": stocks.replace(",,10,", ",,20,")}
    assert night(last, at(4, 15), at(5), news).status == "infeasible"


def test_goods_and_orders_outlast_a_gap_in_their_rows():
    """The stock has no row from the 5th on, and the market none on the 5th. The 30 are a day on the road."""
    tables = {
        "stocks": "node,product,initial,valid_to\nplant,tea,30,2027-01-05",
        "lanes": "lane,origin,destination,kind,lead_time\nsell,plant,shop,carrier,1d",
        "markets": """market,product,price,backorders,valid_from,valid_to
            shop,tea,5,true,,2027-01-05
            shop,tea,5,true,2027-01-06,""",
        "demand": "market,product,start,quantity\nshop,tea,2027-01-04,30",
    }
    sales = nights(tables, at(7), at(5)).plan["sales"]
    assert rows(sales, "start", "backlog", "delivered") == [(at(5), 30, 0), (at(6), 0, 30)]


def test_max_lateness_does_not_start_again():
    """The order of the 4th may be open until the 7th begins, so it cannot wait for the price of the 8th."""
    tables = {
        "supplies": """supplier,product,unit_cost,valid_from,valid_to
            farm,tea,3,,2027-01-07
            farm,tea,2,2027-01-07,2027-01-08
            farm,tea,1,2027-01-08,""",
        "lanes": "lane,origin,destination,kind\nsell,farm,shop,carrier",
        "markets": "market,product,price,backorders,max_lateness\nshop,tea,5,true,3d",
        "demand": "market,product,start,quantity\nshop,tea,2027-01-04,10\nshop,tea,2027-01-05,7",
    }
    due = [(at(7), 10), (at(8), 7)]
    last = nights(tables, at(9), at(4, 12), at(5, 6), at(6))
    assert rows(last.case["open_orders"], "ordered_at", "quantity") == [(at(4), 10), (at(5), 7)]
    assert shipped(last, "sell") == due
    assert shipped(night(last, at(7), at(9), tables), "sell") == due


HOURLY = KILN | {"machines": "machine,node,scale\nkiln,plant,hour"}


def test_a_campaign_keeps_the_minimum_that_it_began_with():
    tables = HOURLY | {
        "modes": """machine,mode,min_campaign_quantity,valid_from,valid_to
            kiln,dry,5,,2027-01-04 02:00
            kiln,dry,500,2027-01-04 02:00,"""
    }
    assert nights(tables, at(4, 12), at(4, 3), at(4, 6)).plan["production"]["quantity"].sum() == pytest.approx(12)


def test_a_setup_that_waits_through_closed_hours_ends_when_it_was_to():
    """Its 2 hours are done by 02:00, but the mode runs only from 05:00."""
    tables = HOURLY | {
        "modes": "machine,mode,setup_time,valid_from\nkiln,dry,2h,2027-01-04 05:00",
        "downtime": "machine,start,end\nkiln,2027-01-04 02:00,2027-01-04 05:00",
    }
    schedule = nights(tables, at(4, 17), at(4, 3)).plan["schedule"]
    assert rows(schedule, "start", "phase") == [(at(4, 3), "setup"), (at(4, 5), "run")]


def test_the_state_at_the_start_is_checked_like_any_table():
    errors = errors_of(
        stocks="node,product\nplant,tea",
        withdrawals="node,product,departs_at,quantity\nplant,mate,2027-01-04,1",
        open_orders="market,product,ordered_at,quantity\nshop,tea,2027-01-01,1",
        kept_periods="scale,start,end\nday,2027-01-05,2027-01-04",
        extra_shifts="start,end\n2027-01-04,2027-01-05",
    )
    assert set(places(errors)) == {
        ("withdrawals", 2, "product"),
        ("open_orders", 2, "product"),
        ("kept_periods", 2, "end"),
        ("extra_shifts", 2, None),
    }


@pytest.mark.parametrize(("seed", "everyday"), [(0, False), (1, False), (6, True)])
@pytest.mark.slow
def test_random_cases_roll_forward_and_their_goods_add_up(seed, everyday):
    outcome = roll_at_random(seed, everyday=everyday)
    assert (outcome.rolls, outcome.faults) == (ROLLS, [])
