"""Routes, lead times that grow, and open and firm work."""

from datetime import UTC, datetime, time

import pytest
from cases import checked_short, day, places, sampled
from roll.erp import plan_night

CENTRES = "work_centre,hours_per_day | saw,8 | mill,8"
SHIFTS = {"calendars": "calendar | days", "shifts": "calendar,days,opens,closes | days,mon-fri,08:00,16:00"}
BY_CALENDAR = SHIFTS | {"work_centres": "work_centre,calendar | saw,days"}
OVERTIME = "work_centre,hours_per_day,overtime_cost,max_overtime_per_day | saw,8,1,"


def at(number):
    return datetime.combine(day(number), time(), UTC)


def shop(lead_time="2d", steps="saw,100,,", settings=None, whole_units="yes", **tables):
    """Each of the `steps` is a work centre, the hours per unit, the setup hours and the operation."""
    routings = "|".join(f"A,{step}" for step in steps.split())
    given = {
        "items": f"product,source,lead_time,whole_units | A,make,{lead_time},{whole_units}",
        "work_centres": CENTRES,
        "routings": f"product,work_centre,hours_per_unit,setup_hours,operation | {routings}",
        "demand": f"product,start,quantity | A,{day(40)},1",
    }
    return checked_short(settings, **given | tables)


@pytest.mark.parametrize(
    ("given", "lead_times"),
    sampled(
        [
            ({}, ["13d"]),
            ({"lead_time": "0d"}, ["13d"]),
            ({"lead_time": "1200d"}, ["1200d"]),
            ({"steps": "saw,16,,"}, ["2d"]),
            ({"whole_units": "no"}, ["2d"]),
            ({"whole_units": "no", "steps": "saw,1,16,"}, ["3d"]),
            ({"settings": {"working_days": "mon-fri"}}, ["13wd"]),
            ({"settings": {"bucket": "1w"}}, ["13d"]),
            ({"settings": {"bucket": "1w"}, "steps": "saw,56,,"}, ["2d"]),
            ({"settings": {"bucket": "12h"}}, ["300h"]),
            # The day on which the clocks go back has 8.33 hours, and no other has.
            ({"settings": {"start": "2026-10-19", "timezone": "Europe/Berlin"}, "steps": "saw,16.2,,"}, ["3d"]),
            ({"work_centres": "work_centre,hours_per_day,count | saw,8,2"}, ["7d"]),
            ({"work_centres": OVERTIME}, ["2d"]),
            ({"work_centres": OVERTIME + "2"}, ["10d"]),
            # From a Monday, the 13th open day is the 17th.
            (BY_CALENDAR, ["17d"]),
            (BY_CALENDAR | {"lead_time": "4h", "steps": "saw,1,,"}, ["1d"]),
            # Each operation has half of the time, and rows with none run side by side.
            ({"steps": "saw,24,,1 mill,8,,2"}, ["6d"]),
            ({"steps": "saw,24,, mill,8,,"}, ["3d"]),
            ({"steps": "saw,24,,1 mill,8,,1"}, ["2d", "2d"]),
            ({"steps": "saw,24,,1 mill,40,,1"}, ["5d", "3d"]),
        ],
        3,
    ),
)
def test_a_lead_time_grows_until_the_smallest_order_fits(given, lead_times):
    case, warnings = shop(**given)
    assert case["outputs"]["lead_time"].to_list() == lead_times
    has_grown = lead_times[0] != given.get("lead_time", "2d")
    assert (("items", 1, "lead_time") in places(warnings)) == has_grown


def test_the_end_moves_for_a_lead_time_that_has_grown():
    case, _ = shop(settings={"end": "1w"})
    assert case.settings.end == at(14)


def test_a_work_centre_without_hours_is_named():
    _, (warning,) = shop(work_centres="work_centre,hours_per_day,count | saw,8,0")
    assert "takes 100 hours on 'saw', and no lead time is long enough" in warning.reason


def test_a_firm_order_that_is_too_large_gets_a_lead_time_of_its_own():
    """24 hours from a Friday end on Wednesday. Two days on a Monday are enough for 16."""
    case, warnings = shop(
        steps="saw,1,,",
        settings={"working_days": "mon-fri"},
        firm_orders=f"product,release_at,quantity | A,{day(4)},24 | A,{day(7)},16",
        receipts=f"product,arrives_at,quantity,started | A,{day(18)},32,no",
    )
    outputs = case["firm_batches"].join(case["outputs"], on="machine").sort("start")
    expected = [(at(4), "3wd", 0), (at(7), "2d", float("inf")), (at(14), "4wd", 0)]
    assert outputs["start", "lead_time", "max_batch"].rows() == expected
    assert places(warnings) == [("firm_orders", 1, "quantity"), ("receipts", 1, "quantity")]


@pytest.mark.parametrize(
    ("due", "settings", "start"),
    [(9, {}, 7), (1, {}, 0), (-5, {}, 0), (8, {"working_days": "mon-fri"}, 4), (15, {"bucket": "1w"}, 7)],
)
def test_work_that_has_not_started_is_released_its_lead_time_before_it_is_due(due, settings, start):
    receipts = f"product,arrives_at,quantity,started,reference | A,{day(due)},3,no,WO-1 | A,{day(20)},4,,WO-2"
    case, _ = shop(steps="saw,1,,", settings=settings, receipts=receipts)
    assert case["firm_batches"]["start", "due_at", "reference"].rows() == [(at(start), at(due), "WO-1")]
    assert case["receipts"]["reference"].to_list() == ["WO-2"]


def test_a_firm_order_that_is_among_the_receipts_has_been_placed():
    case, warnings = shop(
        steps="saw,1,,",
        firm_orders=f"product,release_at,quantity,reference | A,{day(4)},3,WO-1 | A,{day(5)},3, | A,{day(6)},3,WO-2",
        receipts=f"product,arrives_at,quantity,reference | A,{day(6)},3,WO-1 | A,{day(7)},3,",
    )
    assert case["firm_batches"]["start"].to_list() == [at(5), at(6)]
    assert places(warnings) == [("firm_orders", 1, "reference")]


def test_overdue_work_grows_only_if_it_moves_to_the_start():
    firm = f"product,release_at,quantity | A,{day(-3)},24"
    assert shop(steps="saw,1,,", firm_orders=firm)[0]["outputs"]["lead_time"].to_list() == ["2d"]
    case, _ = shop(steps="saw,1,,", settings={"move_overdue": True}, firm_orders=firm)
    assert case["outputs"]["lead_time"].to_list() == ["2d", "3d"]


def test_firm_work_that_would_end_after_the_plan_is_left_out():
    case, warnings = shop(steps="saw,1,,", firm_orders=f"product,release_at,quantity | A,{day(67)},3")
    assert case["firm_batches"].is_empty()
    assert places(warnings) == [("firm_orders", 1, "release_at")]


def test_too_many_routes_are_cut_down_to_some_that_use_every_work_centre():
    names = [f"w{operation}{choice}" for operation in range(3) for choice in range(3)]
    centres = "|".join(["work_centre,hours_per_day", *(f"{name},8" for name in names)])
    case, (warning,) = shop(steps=" ".join(f"{name},1,,{name[1]}" for name in names), work_centres=centres)
    assert case["machines"]["pool", "label"].rows() == [("A", "A")] * 12
    assert case["resource_use"]["resource"].unique().sort().to_list() == names
    assert "has 27 ways" in warning.reason


@pytest.mark.parametrize("settings", [{}, {"objective": "fill_rate"}, {"objective": "cost", "min_fill_rate": 1.0}])
def test_firm_orders_whose_lead_time_has_grown_are_planned_under_any_objective(settings):
    night = plan_night(
        None,
        0,
        {"end": "12d"} | settings,
        items="product,source,lead_time,on_hand,unit_cost | A,make,1d,0,1",
        work_centres=CENTRES,
        routings="product,work_centre,hours_per_unit | A,saw,1",
        demand="product,start,quantity | A,@9,38",
        firm_orders="product,release_at,quantity | A,@1,20 | A,@5,18",
    )
    assert night.orders() == [("A", 18, 5, 8), ("A", 20, 1, 4)]
