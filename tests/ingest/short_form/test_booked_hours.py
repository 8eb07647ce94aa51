"""Work under way takes its hours before any new order. Days count from Monday 2027-01-04."""

import pytest
from cases import checked_short, day
from chainplan.schemas.case import InvalidCase
from roll.erp import plan_night

BOOKED = "work_centre,hours,until"
SHOP = {
    "items": "product,source,lead_time,on_hand,holding_cost_per_day | A,make,1d,0,1",
    "work_centres": "work_centre,hours_per_day | saw,8 | mill,8",
    "routings": "product,work_centre,hours_per_unit | A,saw,1",
    "demand": "product,start,quantity | A,@1,8",
}


@pytest.mark.parametrize(
    ("booked", "settings", "left"),
    [
        ("saw,12,@3", {}, [4, 4, 4, 8, 8, 8, 8]),
        ("saw,12,@3 | saw,2,@1 | mill,9,@1", {}, [2, 4, 4, 8, 8, 8, 8]),
        ("saw,20,@1", {}, [0, 0, 4, 8, 8, 8, 8]),
        ("saw,10,@-5", {}, [0, 6, 8, 8, 8, 8, 8]),
        ("saw,1000,@2", {}, [0] * 7),
        ("saw,0,@2", {}, [8] * 7),
        ("saw,12,@8", {"working_days": "mon-fri"}, [6, 6, 6, 6, 6, 0, 0]),
        ("saw,20,@2", {"bucket": "1w", "end": "14d"}, [36, 56]),
    ],
)
def test_a_booking_is_spread_until_it_is_due_and_the_rest_follows(booked, settings, left):
    night = plan_night(None, 0, {"end": "7d"} | settings, **SHOP, booked_hours=f"{BOOKED} | {booked}")
    hours = [hours for name, _, hours in night.rows("resource_load", "resource", "start", "available") if name == "saw"]
    assert hours == left


def test_new_work_waits_for_it():
    night = plan_night(None, 0, {"end": "7d"}, **SHOP, booked_hours=f"{BOOKED} | saw,12,@1")
    assert night.orders() == [("A", 4, 1, 2), ("A", 4, 2, 3)]


@pytest.mark.parametrize(("hours", "is_news"), [(8, False), (3, False), (9, True)])
def test_only_more_hours_than_the_last_plan_foresaw_are_news(hours, is_news):
    """The 16 take 8 hours on each of the days 0 and 1."""
    files = SHOP | {"items": SHOP["items"].replace("1d", "2d"), "demand": "product,start,quantity | A,@2,16 | A,@6,4"}
    first = plan_night(None, 0, {"end": str(day(8))}, **files)
    files |= {"receipts": "product,arrives_at,quantity | A,@2,16", "booked_hours": f"{BOOKED} | saw,{hours},@2"}
    assert plan_night(first, 1, {"end": str(day(8))}, **files).case.settings.keep_orders != is_news


@pytest.mark.parametrize(
    ("row", "column", "reason"),
    [
        (f"drill,4,{day(1)},X", "work_centre", "is not in work_centres"),
        (f"saw,-4,{day(1)},X", "hours", "must be"),
        ("saw,4,,X", "until", "must not be empty"),
        (f"saw,4,{day(1)},", "site", "several sites have a 'saw'"),
        (f"saw,4,{day(1)},Z", "site", "has no row of 'saw'"),
    ],
)
def test_a_wrong_booking_is_named(row, column, reason):
    with pytest.raises(InvalidCase) as invalid:
        checked_short(
            items="product,site,source | A,X,make | A,Y,make",
            work_centres="work_centre,site,hours_per_day | saw,X,8 | saw,Y,8",
            demand=f"product,site,start,quantity | A,X,{day(3)},1",
            booked_hours=f"{BOOKED},site | {row}",
        )
    [error] = invalid.value.errors
    assert (error.table, error.row, error.column) == ("booked_hours", 1, column)
    assert reason in error.reason
