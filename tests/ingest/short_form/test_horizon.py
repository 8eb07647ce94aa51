"""Buckets, the horizon's end and firm orders, as the expansion works them out. Day 0 is a Monday."""

import json
import math
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import pytest
from cases import checked_short, content, day, read_short
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.ingest import as_inputs, read_case
from chainplan.tasks.ingest.folder import write_folder
from chainplan.tasks.scenarios import apply_changes, read_changes
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.validate import validate

WEEKDAYS = {"working_days": "mon-fri"}


def chain(*lead_times, due=3):
    """The first item is demanded, each takes the next, and the last is bought."""
    last = len(lead_times) - 1
    items = (f"i{at},{'buy' if at == last else 'make'},{lead}" for at, lead in enumerate(lead_times))
    return {
        "items": " | ".join(["product,source,lead_time", *items]),
        "bom": " | ".join(["product,component,quantity", *(f"i{at},i{at + 1},1" for at in range(last))]),
        "demand": f"product,start,quantity | i0,{day(due)},5",
    }


def number(moment):
    return (moment - datetime.combine(day(0), time(), UTC)).total_seconds() / 86_400


def starts(case):
    zone = ZoneInfo(case.settings.timezone)
    return [f"{start.astimezone(zone):%m-%d %H}" for start in build_timeline(case).periods["start"]]


def about(column, warnings):
    return [warning.reason for warning in warnings if warning.column == column]


def test_buckets_are_days_and_the_end_is_four_weeks_after_the_last_demand():
    case, warnings = checked_short(**chain("1d", due=10))
    assert (case["time_scales"]["step"].item(), number(case.settings.end), warnings) == ("1d", 38, [])


@pytest.mark.parametrize(
    ("demand", "end"),
    [
        (f"product,start,quantity,kind | i0,{day(-9)},5,order", 28),
        (f"product,start,end,quantity | i0,{day(0)},{day(14)},5 | i0,{day(9)},,5", 42),
        ("product,start,quantity", 28),
    ],
)
def test_the_default_end_counts_from_the_start_or_the_end_of_a_spread_row(demand, end):
    assert number(checked_short(**chain("") | {"demand": demand})[0].settings.end) == end


def test_the_default_end_keeps_its_time_of_day_when_the_clocks_change():
    case, _ = checked_short({"timezone": "Europe/Berlin"}, **chain("", due=70))
    assert case.settings.end == datetime(2027, 4, 11, 22, tzinfo=UTC)


def test_a_last_demand_that_no_plan_can_reach_is_named():
    with pytest.raises(InvalidCase) as refused:
        checked_short(**chain("") | {"demand": "product,start,quantity | i0,2027-01-05,1 | i0,2199-12-31,1"})
    assert [(error.table, error.row, error.column) for error in refused.value.errors] == [("demand", 2, "start")]


@pytest.mark.parametrize(
    ("settings", "lead_times", "end"),
    [
        ({"end": "8w"}, ["10w"], 71),
        ({"end": "8w"}, ["3w", "5w"], 57),
        ({"end": "8w"}, ["3w", "34d"], None),
        ({"end": "8w", "bucket": "1w"}, ["10w"], 77),
        ({"end": "3w", "bucket": "1w"}, ["1d", "1d", "1d"], 28),  # each level takes a week
        ({"end": "1w"} | WEEKDAYS, ["1d", "5d"], 9),  # due on Monday, and made by Tuesday
        ({"end": "1w"} | WEEKDAYS, ["6wd"], 9),
        ({}, ["40d"], 41),
    ],
)
def test_the_end_moves_one_bucket_past_the_longest_chain(settings, lead_times, end):
    case, warnings = checked_short(settings, **chain(*lead_times))
    assert number(case.settings.end) == (end or 56)
    assert len(about("end", warnings)) == (end is not None)


def test_a_chain_runs_through_phantoms_and_cycles_but_not_from_what_nobody_demands():
    case, warnings = checked_short(
        {"end": "1w"},
        items="product,source,lead_time | a,make,2d | p,phantom,9d | b,make,3d | c,buy,4d | z,buy,90d",
        bom="product,component,quantity | a,p,1 | p,b,1 | b,c,1 | b,a,0.1 | c,z,1",
        demand=f"product,start,quantity | a,{day(1)},1 | z,{day(1)},0",
    )
    assert number(case.settings.end) == 4 + 3 + 2 + 1
    assert "'a'" in about("end", warnings)[0]


@pytest.mark.parametrize("lead_time", ["36500d", "30000wd"])
def test_the_end_stays_where_a_lead_time_stands_for_never(lead_time):
    case, warnings = checked_short({"end": "8w"}, **chain(lead_time))
    assert number(case.settings.end) == 56
    assert [(warning.table, warning.value) for warning in warnings] == [("items", "i0")]


@pytest.mark.parametrize(
    ("bucket", "lead_times", "count"),
    [
        ("1w", ["1d", "1w", "10d", "", "5wd", "3wd"], "3 lead times"),
        ("1w", ["1w", "2w"], None),
        ("2d", ["3d", "4d"], "1 lead time "),
        ("1mo", ["30d", ""], "1 lead time "),
        ("1d", ["12h"], None),
    ],
)
def test_a_coarser_bucket_says_once_how_many_lead_times_it_rounds_up(bucket, lead_times, count):
    reasons = about("bucket", checked_short({"bucket": bucket, "end": "30w"}, **chain(*lead_times))[1])
    assert [f"rounds up {count}" in reason for reason in reasons] == ([True] if count else [])


@pytest.mark.parametrize(
    ("start", "bucket", "first"),
    [
        ("today", "1w", ["03-17 00", "03-22 00", "03-29 00"]),
        ("today 06:00", "1w", ["03-17 06", "03-22 06", "03-29 06"]),
        ("monday", "1w", ["03-22 00", "03-29 00", "04-05 00"]),
        ("today", "1mo", ["03-17 00", "04-01 00", "05-01 00"]),
        ("today", "3mo", ["03-17 00", "04-01 00", "07-01 00"]),
        ("today", "3d", ["03-17 00", "03-20 00", "03-23 00"]),
        ("2027-03-17", "1w", ["03-17 00", "03-24 00", "03-31 00"]),
    ],
)
def test_where_the_start_moves_weeks_begin_on_mondays_and_months_on_the_first(start, bucket, first):
    settings = {"start": start, "bucket": bucket, "end": "30w", "timezone": "Europe/Berlin"}
    assert starts(checked_short(settings, day(72), **chain(""))[0])[:3] == first


@pytest.mark.slow
def test_fortnights_stay_in_place_from_night_to_night():
    settings = {"start": "today", "bucket": "2w", "end": "2027-04-01"}
    assert len({tuple(starts(checked_short(settings, day(night), **chain(""))[0])[-3:]) for night in range(9)}) == 1


@pytest.mark.parametrize(
    ("release", "lead_time", "due"),
    [(2, "3d", 8), (4, "1wd", 8), (3, "1d", 4), (-4, "2d", 0), (-4, "1d", -3)],
)
def test_a_firm_purchase_is_due_on_a_working_day(release, lead_time, due):
    raw = read_short(
        WEEKDAYS,
        holidays=f"date | {day(7)}",
        firm_orders=f"product,release_at,quantity | i0,{day(release)},5",
        **chain(lead_time),
    )
    assert number(raw.tables["firm_shipments"]["departs_at"].item()) == due


def test_firm_work_on_a_day_off_starts_on_the_next_working_day():
    firm = f"product,release_at,quantity | i0,{day(5)},1 | i0,{day(8)},2 | i0,{day(12)},3"
    case, warnings = checked_short(WEEKDAYS | {"end": "2w"}, firm_orders=firm, **chain("", ""))
    assert [number(start) for start in case["firm_batches"]["start"]] == [7, 8]
    assert [(warning.table, warning.row) for warning in warnings] == [("firm_orders", 1), ("firm_orders", 3)]


@pytest.fixture(scope="module")
def everything_new():
    return read_short(
        {"start": "today", "bucket": "1w", "working_days": "sun-thu", "seed": 7, "timezone": "Asia/Jerusalem"},
        day(2),
        items="product,source,lead_time,price,safety_time | a,make,3wd,12.5,2d | b,buy,9w,,",
        bom="product,component,quantity | a,b,1",
        demand=f"product,start,quantity,kind,priority,customer | a,{day(9)},5,order,2,Ada | a,{day(9)},5,forecast,,",
        holidays=f"date | {day(14)}",
    )


def test_the_written_full_tables_lose_nothing(everything_new, tmp_path):
    write_folder(everything_new, tmp_path)
    case, again = (validate(raw, expectations=False)[0] for raw in (everything_new, read_case(tmp_path)))
    assert content(again) == content(case)
    assert (again.settings.time_limit, again.settings.seed) == (math.inf, 7)
    assert again["products"]["price"].to_list() == [12.5, 0]
    assert again["stocks"]["safety_time"].to_list() == ["2d", "0m"]
    assert set(again["demand"]["priority", "customer"].rows()) == {(2, "Ada"), (None, None)}


def test_a_stored_case_loses_nothing(everything_new):
    case, _ = validate(everything_new, expectations=False)
    tables, settings = as_inputs(case)
    stored = read_case(tables, settings=json.loads(json.dumps(settings, allow_nan=False)))
    assert content(validate(stored, expectations=False)[0]) == content(case)


def test_a_scenario_changes_time_before_the_expansion():
    def changed(*changes):
        raw = read_short(
            {"start": "today"}, day(2), firm_orders=f"product,release_at,quantity | i0,{day(2)},5", **chain("3d")
        )
        return validate(apply_changes(raw, read_changes({"what-if": list(changes)})), expectations=False)[0]

    weekly = changed({"table": "settings", "set": {"bucket": "1w"}})
    assert (starts(weekly)[:2], number(weekly.settings.end)) == (["01-06 00", "01-11 00"], 31)
    days_off = changed({"table": "settings", "set": WEEKDAYS}, {"table": "holidays", "insert": {"date": str(day(7))}})
    assert number(days_off["firm_shipments"]["departs_at"].item()) == 8
    assert number(changed({"table": "items", "set": {"lead_time": "50d"}}).settings.end) == 53
    assert number(changed({"table": "settings", "set": {"end": "2w"}}).settings.end) == 16
