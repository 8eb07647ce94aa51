"""The plan's working days, in the timeline and in the audit, which works them out for itself. Day 0 is a Monday."""

import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from cases import checked_short, day, sampled
from chainplan.tasks.audit.calendars import Calendars
from chainplan.tasks.audit.clock import HOUR, Scale, instant
from chainplan.tasks.audit.lead_times import LeadTimes
from chainplan.tasks.timescales import build_timeline

HOLDERS = {"machine": "machines", "resource": "resources", "lane": "lanes", "supplier": "supplies"}


def timeline_of(settings=None, lead_time="3d", **tables):
    workshop = {
        "items": f"product,source,lead_time | a,make, | b,buy,{lead_time}",
        "bom": "product,component,quantity | a,b,1",
        "demand": f"product,start,quantity | a,{day(8)},1",
        "work_centres": "work_centre,hours_per_day,calendar | saw,8, | kiln,24,always",
        "calendars": "calendar | always",
    }
    settings = {"working_days": "mon-fri", "end": "2w", **(settings or {})}
    return build_timeline(checked_short(settings, **workshop | tables)[0])


def open_hours(timeline, kind, name):
    holder = timeline.case[HOLDERS[kind]].filter(pl.col(kind) == name).select(kind, "scale", "calendar")
    return timeline.with_open_hours(timeline.over_periods(holder), kind).sort("period")["open_hours"].to_list()


def releases(timeline):
    supplies = timeline.over_periods(timeline.case["supplies"].select("scale", "calendar", "lead_time"))
    return timeline.with_releases(supplies, "start").sort("period")


def release_days(timeline):
    """By period, for the purchases that can be made."""
    rows = releases(timeline).filter(~pl.col("too_soon"))["period", "released_at"].rows()
    return {period: (released.date() - day(0)).days for period, released in rows}


def test_days_off_close_work_and_purchases_but_not_deliveries_or_an_own_calendar():
    timeline = timeline_of(holidays=f"date | {day(2)}")
    for kind, name in (("machine", "a"), ("resource", "saw"), ("lane", "supplier")):
        assert open_hours(timeline, kind, name)[:8] == [24, 24, 0, 24, 24, 0, 0, 24]
    for kind, name in (("resource", "kiln"), ("lane", "customers")):
        assert open_hours(timeline, kind, name) == [24] * 14


def test_a_week_has_the_hours_of_its_working_days_and_is_closed_only_without_any():
    holidays = " | ".join(["date", *(str(day(number)) for number in (0, *range(7, 12)))])
    timeline = timeline_of({"bucket": "1w", "end": "3w"}, holidays=holidays)
    assert open_hours(timeline, "resource", "saw") == [96, 0, 120]


def test_a_day_that_starts_at_six_counts_as_a_whole():
    timeline = timeline_of({"start": f"{day(4)} 06:00"})
    assert open_hours(timeline, "machine", "a")[:4] == [24, 0, 0, 24]


def test_days_are_local_when_the_clocks_change():
    settings = {"start": "2027-03-26", "timezone": "Europe/Berlin", "working_days": "sun-thu"}
    assert open_hours(timeline_of(settings), "machine", "a")[:4] == [0, 0, 23, 24]


def test_a_release_moves_back_to_the_working_day_before():
    found = release_days(timeline_of(holidays=f"date | {day(7)}"))
    assert [found.get(due) for due in (2, 3, 4, 8, 9, 10, 11)] == [None, 0, 1, 4, 4, 4, 8]


@pytest.mark.parametrize(("lead_time", "first"), [("3d", 5), ("2wd", 4), ("", 0)])
def test_a_plan_that_starts_on_a_saturday_releases_nothing_before_monday(lead_time, first):
    found = release_days(timeline_of({"start": str(day(5))}, lead_time))
    assert min(found) == first
    assert found[first] == (7 if lead_time else 5)


@pytest.mark.parametrize(
    ("working_days", "holiday", "release"),
    [("", 20, 3), ("", 4, 2), ("mon-sun", 20, 5), ("mon-sat", 20, 4), ("tue-thu,mon", 3, 1)],
)
def test_wd_counts_the_working_days_or_else_monday_to_friday(working_days, holiday, release):
    timeline = timeline_of({"working_days": working_days.replace(",", " ")}, "2wd", holidays=f"date | {day(holiday)}")
    assert release_days(timeline)[7] == release


def test_overdue_firm_work_moves_to_the_first_working_day():
    firm = f"product,release_at,quantity | a,{day(1)},5"
    timeline = timeline_of({"start": str(day(5)), "move_overdue": True}, firm_orders=firm)
    assert timeline.case["firm_batches"]["start"].item().date() == day(7)


@pytest.mark.parametrize("seed", sampled(range(12), every=6))
def test_the_audit_agrees_and_no_release_is_on_a_day_off_or_in_the_past(seed):
    draw = random.Random(seed)
    zone = draw.choice(["UTC", "Europe/Berlin", "America/Havana"])
    start = datetime(2027, 3, 5, draw.choice([0, 0, 6, 22])) + timedelta(days=draw.randrange(7))
    holidays = {start.date() + timedelta(days=draw.randrange(28)) for _ in range(4)}
    lead_time = draw.choice(["1d", "3d", "8d", "30h", "2wd"])
    settings = {
        "start": start.isoformat(),
        "end": "4w",
        "timezone": zone,
        "bucket": draw.choice(["1d", "1d", "8h", "1w", "3d"]),
        "working_days": draw.choice(["mon-fri", "sun-thu", "mon wed", ""]),
    }
    timeline = timeline_of(settings, lead_time, holidays=" | ".join(["date", *map(str, holidays)]))
    case = timeline.case
    calendars = Calendars(case)
    scale = Scale(timeline.scales["bucket"].boundaries.tolist(), zone)
    for kind, name in (("machine", "a"), ("resource", "saw"), ("lane", "supplier"), ("lane", "customers")):
        assert [time / HOUR for time in calendars.open_time(kind, name, None, scale)] == open_hours(
            timeline, kind, name
        )
    lead_times = LeadTimes(calendars)
    terms = (instant(case.settings.start), lead_time, None, zone)
    for loaded, released, too_soon in releases(timeline)["start", "released_at", "too_soon"].rows():
        assert lead_times.is_release(instant(released), instant(loaded), *terms)
        assert too_soon == (instant(loaded) < lead_times.first_loading(*terms))
        assert not calendars.is_day_off(released.astimezone(ZoneInfo(zone)).date())
        assert too_soon or released >= case.settings.start
