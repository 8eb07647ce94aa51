"""Machines across the change of night. All expected values are worked out by hand."""

from roll.nights import at, night, rolled, rows

# 240 take 24 hours, so a horizon of 36 holds exactly a setup of 8, the campaign and a cleanup of 4.
KILN = {
    "stocks": "node,product,scale,final_min\nplant,tea,hour,240",
    "machines": "machine,node,scale\nkiln,plant,hour",
    "modes": "machine,mode,setup_time,cleanup_time,setup_cost\nkiln,dry,8h,4h,100",
    "outputs": "machine,mode,product,rate_per_hour\nkiln,dry,tea,10",
}


def state(case):
    return rows(case["machine_state"], "phase", "elapsed", "made")


def test_each_phase_goes_on_over_several_nights_and_the_setup_is_paid_once():
    last = night(None, at(4), at(5, 12), KILN)
    for start, expected in (
        (at(4, 3), ("setup", "3h", 0)),
        (at(4, 5), ("setup", "5h", 0)),
        (at(4, 5), ("setup", "5h", 0)),
        (at(4, 8), ("setup", "8h", 0)),
        (at(4, 10), ("run", "2h", 20)),
        (at(4, 20), ("run", "12h", 120)),
        (at(5, 9), ("cleanup", "1h", 0)),
    ):
        last = night(last, start, at(5, 12), KILN)
        assert (last.status, state(last.case)) == ("optimal", [expected])
        assert last.plan["ledger"].filter(category="setup")["amount"].sum() == 0
    assert state(rolled(last, at(5, 12), at(6), KILN)[0]) == [("idle", "0m", 0)]


def test_a_setup_counts_open_time_and_remembers_the_mode_before():
    """A changeover of 2 hours and the setup of 8 begin at once, with a break of 3 hours in them."""
    tables = KILN | {
        "modes": KILN["modes"] + "\nkiln,roast,,,",
        "outputs": KILN["outputs"] + "\nkiln,roast,tea,0",
        "changeovers": "machine,from_mode,to_mode,time\nkiln,roast,dry,2h",
        "downtime": "machine,start,end\nkiln,2027-01-04 01:00,2027-01-04 04:00",
    }
    last = night(None, at(4), at(5, 17), tables | {"machine_state": "machine,mode,phase\nkiln,roast,idle"})
    for hour, elapsed in ((6, "3h"), (9, "6h")):
        last = night(last, at(4, hour), at(5, 17), tables, {"frozen_zone": "12h"})
        assert rows(last.case["machine_state"], "phase", "elapsed", "previous_mode") == [("setup", elapsed, "roast")]
        assert last.plan["schedule"].filter(phase="run")["start"].to_list() == [at(4, 13)]


def test_a_setup_that_was_rounded_up_keeps_its_period():
    daily = KILN | {"machines": "machine,node\nkiln,plant"}
    second = night(night(None, at(4), at(7), daily), at(4, 12), at(7), daily, {"frozen_zone": "1d"})
    assert rows(second.plan["schedule"].filter(phase="setup"), "start", "end") == [(at(4, 12), at(5))]


def test_a_given_state_wins():
    last = night(None, at(4), at(5, 12), KILN)
    case, warnings = rolled(last, at(4, 10), at(7), KILN | {"machine_state": "machine,mode,phase\nkiln,dry,idle"})
    assert state(case) == [("idle", "0m", 0)]
    assert "--carry machines" in str(warnings[0])


BATCH = {
    "time_scales": "scale,step\nfour,4d",
    "stocks": "node,product,initial,final_min\nplant,tea,,96\nplant,leaf,500,",
    "modes": "machine,mode\nkiln,dry",
    "outputs": "machine,mode,product,rate_per_hour,min_batch,batch_multiple\nkiln,dry,tea,1,96,48",
    "inputs": "machine,mode,product,component,quantity\nkiln,dry,tea,leaf,2",
    "resources": "resource,scale,hours_per_day\ncrew,four,30",
    "resource_use": "machine,mode,product,resource,hours_per_unit\nkiln,dry,tea,crew,1",
}


def test_a_discrete_batch_in_progress_arrives_and_keeps_its_machine_and_crew_busy():
    tables = BATCH | {"machines": "machine,node,scale\nkiln,plant,four"}
    last = night(None, at(4), at(8), tables)
    tables["outputs"] = "machine,mode,product,rate_per_hour\nkiln,dry,tea,1"
    for day in (5, 5, 7):
        last = night(last, at(day), at(8), tables, carry=["stock"])
        assert rows(last.case["stocks"], "product", "initial") == [("leaf", 308), ("tea", 0)]
        assert rows(last.case["receipts"], "product", "arrives_at", "quantity") == [("tea", at(8), 96)]
        assert rows(last.plan["resource_load"], "available") == [(24,)]
    more = tables | {"stocks": tables["stocks"].replace("96", "97")}
    assert night(last, at(7), at(8), more, carry=["stock"]).status == "infeasible"


def test_the_rest_of_a_continuous_batch_may_be_less_than_a_batch():
    tables = BATCH | {"machines": "machine,node,scale,flow\nkiln,plant,four,continuous"}
    last = night(None, at(4), at(8), tables)
    for day, made in ((5, 24), (5, 24), (7, 72)):
        last = night(last, at(day), at(8), tables, {"frozen_zone": "1d"}, ["stock"])
        assert rows(last.case["stocks"], "product", "initial") == [("leaf", 500 - 2 * made), ("tea", made)]
        assert rows(last.plan["production"], "start", "quantity") == [(at(day), 96 - made)]


def test_what_a_continuous_machine_has_made_counts_against_its_largest_batch():
    tables = BATCH | {
        "machines": "machine,node,scale,flow\nkiln,plant,four,continuous",
        "outputs": "machine,mode,product,max_batch\nkiln,dry,tea,96",
        "resource_use": "machine,mode,product,resource",
    }
    last = night(None, at(4), at(8), tables)
    for day, made in ((5, 24), (7, 72)):
        last = night(last, at(day), at(8), tables, carry=["stock"])
        assert rows(last.plan["production"], "quantity") == [(96 - made,)]
    more = tables | {"stocks": tables["stocks"].replace("96", "97")}
    assert night(last, at(7), at(8), more, carry=["stock"]).status == "infeasible"
