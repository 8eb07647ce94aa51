"""Forecasts, open orders, work and order rules, each with the result that a planner expects."""

import pytest
from cases import day, sampled
from chainplan.flows.api import plan as plan_case
from situations import CLOCK_CHANGE, Situation

WEEKS = {"bucket": "1w"}
WEEKDAYS = {"working_days": "mon-fri"}
BOUGHT = "product,source | A,buy"
DEMAND = "product,start,quantity,kind"
WEEKLY_FORECASTS = DEMAND + "".join(f"| A,@{when},100,forecast" for when in (0, 7, 14, 21))
SAW = "work_centre,hours_per_day | saw,8"
ROUTING = "product,work_centre,hours_per_unit"


def also(*neighbours):
    """Runs a test as it stands and, among the slow tests, with each of these settings."""
    return pytest.mark.parametrize("settings", sampled([{}, *neighbours], len(neighbours) + 1))


@also(WEEKS, CLOCK_CHANGE, WEEKDAYS | {"order_period": "1w"})
def test_an_order_consumes_the_forecast_of_its_month(settings):
    demand = "product,start,end,quantity,kind | A,@0,@28,400,forecast | A,@8,,400,order"
    assert Situation(settings, items=BOUGHT, demand=demand).total("A") == 400


@also(WEEKS, CLOCK_CHANGE)
def test_a_shipped_order_has_consumed_a_forecast_that_has_begun(settings):
    demand = "product,start,end,quantity,kind | A,@-2,@26,400,forecast | A,@-1,,400,shipped"
    plan = Situation(settings, items=BOUGHT, demand=demand)
    assert plan.releases() == plan.warnings[len(settings) :] == []


@also(WEEKS, CLOCK_CHANGE, {"order_period": "2w"})
def test_an_order_consumes_the_forecast_of_the_week_before(settings):
    plan = Situation(settings | {"consume_backward": "7d"}, items=BOUGHT, demand=WEEKLY_FORECASTS + "| A,@15,250,order")
    assert plan.total("A") == 450


def test_what_is_left_of_this_weeks_forecast_is_due_at_once():
    demand = DEMAND + "".join(f"| A,@{when},100,forecast" for when in (-1, 6, 13, 20))
    plan = Situation(items=BOUGHT, demand=demand)
    assert plan.releases() == [("A", 0, round(600 / 7, 4)), ("A", 6, 100), ("A", 13, 100), ("A", 20, 100)]
    assert plan.warnings == []


def open_purchase(settings, lead_time="5d", fixed="", window=""):
    return Situation(
        settings,
        items=f"product,source,lead_time,reschedule_window | A,buy,{lead_time},{window}",
        receipts=f"product,arrives_at,quantity,reference,fixed | A,@12,100,PO-1,{fixed}",
        demand=DEMAND + "| A,@8,100,order",
    )


@also(CLOCK_CHANGE, WEEKDAYS, {"order_period": "1w"})
def test_an_open_purchase_is_pulled_in(settings):
    plan = open_purchase(settings)
    assert plan.releases() == []
    assert plan.advice() == [("pull_in", 8, 8)]


@pytest.mark.slow
def test_by_the_week_it_is_pulled_in_to_the_start_of_its_week():
    plan = open_purchase(WEEKS)
    assert plan.releases() == []
    assert plan.advice() == [("pull_in", 7, 7)]


@pytest.mark.parametrize("terms", sampled([{"fixed": "yes"}, {"window": "0d"}], 2))
def test_one_that_cannot_move_is_bought_again_and_should_be_cancelled(terms):
    plan = open_purchase({}, **terms)
    assert plan.releases() == [("A", 3, 100)]
    assert plan.advice() == [("cancel", 12, None)]


@also(CLOCK_CHANGE, WEEKDAYS)
def test_it_comes_no_sooner_than_a_new_order_would(settings):
    plan = open_purchase(settings, lead_time="10d")
    assert plan.releases() == []
    assert plan.deliveries() == [("A", 10, 100)]
    assert plan.advice() == [("expedite", 10, 8)]


WAITING = {
    "items": "product,source,lead_time | A,make,1d | R,buy,21d | B,buy,2d",
    "bom": "product,component,quantity | A,R,1",
    "receipts": "product,arrives_at,quantity | R,@8,10",
    "firm_orders": "product,release_at,quantity,reference | A,@7,10,WO-1",
    "demand": DEMAND + "| B,@4,5,order",
}


@also(CLOCK_CHANGE, WEEKDAYS | {"order_period": "1w"})
def test_a_firm_work_order_waits_for_its_component(settings):
    assert Situation(settings, **WAITING).releases() == [("A", 8, 10), ("B", 2, 5)]


@pytest.mark.slow
def test_it_waits_over_a_holiday_too():
    plan = Situation(WEEKDAYS, **WAITING, holidays="date | @8")
    assert plan.releases(product="A") == [("A", 9, 10)]


@pytest.mark.slow
def test_a_warning_names_what_it_waits_for(without_prefect, tmp_path):
    for name, text in WAITING.items():
        for number in (4, 7, 8):
            text = text.replace(f"@{number}", str(day(number)))
        (tmp_path / f"{name}.csv").write_text("\n".join(line.strip() for line in text.split("|")))
    (warning,) = plan_case(tmp_path, settings={"start": day(0)}).warnings
    assert (warning.table, warning.row) == ("firm_orders", 2)  # below the header
    assert "R" in warning.reason.replace("'", " ").replace(",", " ").replace(".", " ").split()


@also(CLOCK_CHANGE, WEEKS, {"order_period": "1w"})
def test_an_open_work_order_that_has_not_started_takes_its_seals(settings):
    plan = Situation(
        settings,
        items="product,source,lead_time,on_hand | pump,make,2d, | seal,buy,1d,20",
        bom="product,component,quantity | pump,seal,2",
        receipts="product,arrives_at,quantity,started | pump,@14,10,no",
        demand=DEMAND + "| pump,@14,20,order",
    )
    assert plan.total("seal") == 20
    assert plan.is_on_time()


@pytest.mark.slow
def test_one_that_has_not_started_is_pulled_in_with_its_components():
    plan = Situation(
        items="product,source,lead_time | pump,make,2d | seal,buy,1d",
        bom="product,component,quantity | pump,seal,2",
        receipts="product,arrives_at,quantity,started | pump,@14,10,no",
        demand=DEMAND + "| pump,@9,10,order",
    )
    assert plan.releases(product="seal") == [("seal", 6, 20)]
    assert plan.advice() == [("pull_in", 9, 9)]


def long_job(settings, lead_time, whole_units="", **tables):
    return Situation(
        settings,
        items=f"product,source,lead_time,whole_units | A,make,{lead_time},{whole_units}",
        work_centres=SAW,
        routings=ROUTING + "| A,saw,100",
        demand=DEMAND + "| A,@21,1,order",
        **tables,
    )


def test_hours_are_spread_over_the_lead_time():
    plan = long_job({}, "3w")
    assert plan.releases() == [("A", 0, 1)]
    assert plan.load("saw") == dict.fromkeys(range(21), round(100 / 21, 4))


@pytest.mark.slow
def test_they_are_spread_over_open_time_only():
    assert long_job(WEEKS, "3w").load("saw") == dict.fromkeys((0, 7, 14), round(100 / 3, 4))
    open_days = [when for when in range(21) if when % 7 < 5 and when != 9]
    assert long_job(WEEKDAYS, "3w", holidays="date | @9").load("saw") == dict.fromkeys(open_days, round(100 / 14, 4))
    assert long_job(CLOCK_CHANGE, "3w").load("saw")[6] == round(100 * 23 / (21 * 24 - 1), 4)


@pytest.mark.parametrize(
    ("settings", "release", "words"),
    sampled([({}, 8, "13 days"), (WEEKDAYS, 2, "13 working days"), (WEEKS, 7, "13 days")], 3),
)
def test_a_lead_time_grows_for_a_whole_unit(settings, release, words):
    plan = long_job(settings, "2d", "yes")
    assert plan.releases() == [("A", release, 1)]
    assert plan.warns(words)


@pytest.mark.parametrize(("hours", "week"), sampled([("8", 13.3333), ("", 40)], 2))
def test_hours_beside_a_calendar_get_a_warning(hours, week):
    plan = Situation(
        WEEKS,
        items="product,source | A,make",
        work_centres=f"work_centre,hours_per_day,calendar | saw,{hours},days",
        routings=ROUTING + "| A,saw,1",
        calendars="calendar | days",
        shifts="calendar,days,opens,closes | days,mon-fri,08:00,16:00",
        demand=DEMAND + "| A,@7,1,order",
    )
    assert plan.rows("resource_load", "available")[0] == (week,)
    assert plan.warns("13.3 hours a week; leave it empty to get all 40") == bool(hours)


@pytest.mark.slow
def test_operations_follow_each_other_and_one_alternative_does_the_work():
    plan = Situation(
        items="product,source,lead_time,min_order | A,make,4d,16",
        work_centres="work_centre,hours_per_day | saw,8 | old,1 | mill,8",
        routings=ROUTING + ",operation | A,saw,1,10 | A,old,1,20 | A,mill,1,20",
        demand=DEMAND + "| A,@4,16,order",
    )
    assert [plan.load(centre) for centre in ("saw", "old", "mill")] == [{0: 8, 1: 8}, {}, {2: 8, 3: 8}]


@pytest.mark.slow
def test_a_group_shares_its_longest_setup_and_overtime_is_limited():
    """The day has 2 × 4 hours and 1 of overtime. One setup of 3 leaves 6, and the seventh unit waits."""
    plan = Situation(
        items="product,source | A,make | B,make",
        work_centres="work_centre,hours_per_day,count,overtime_cost,max_overtime_per_day | oven,4,2,10,1",
        routings=ROUTING + ",setup_hours,setup_group | A,oven,1,3,red | B,oven,1,2,red",
        demand=DEMAND + "| A,@0,3,order | B,@0,4,order",
    )
    assert plan.deliveries() == [("A", 0, 3), ("B", 0, 3), ("B", 1, 1)]
    assert plan.cost == 10


@also(WEEKS, {"order_period": "1w"})
def test_a_need_above_max_order_becomes_three_orders(settings):
    plan = Situation(
        settings, items="product,source,max_order,order_cost | A,buy,1000,7", demand=DEMAND + "| A,@7,2500,order"
    )
    assert plan.releases() == [("A", 7, 500), ("A", 7, 1000), ("A", 7, 1000)]
    assert plan.cost == 21


@pytest.mark.slow
def test_each_order_below_max_order_has_its_own_setup():
    plan = Situation(
        items="product,source,max_order,whole_units | A,make,2,yes",
        work_centres=SAW,
        routings=ROUTING + ",setup_hours | A,saw,1,2",
        demand=DEMAND + "| A,@1,5,order",
    )
    assert plan.releases() == [("A", 0, 1), ("A", 1, 2), ("A", 1, 2)]


@also(CLOCK_CHANGE, WEEKDAYS, WEEKS)
def test_order_period_gives_one_order_a_week(settings):
    demand = DEMAND + "".join(f"| A,@{when},10,order" for when in range(14))
    assert Situation(settings | {"order_period": "1w"}, items=BOUGHT, demand=demand).releases() == [
        ("A", 0, 70),
        ("A", 7, 70),
    ]


@also(WEEKDAYS, {"end": "2w"} | CLOCK_CHANGE)
def test_order_period_does_not_throttle_a_work_centre(settings):
    plan = Situation(
        settings | {"order_period": "1w"},
        items="product,source | A,make",
        work_centres=SAW,
        routings=ROUTING + "| A,saw,1",
        demand=DEMAND + "| A,@4,40,order | A,@11,40,order",
    )
    assert plan.is_on_time()


@also(CLOCK_CHANGE, {"order_period": "1w"})
def test_a_complete_order_waits_for_its_last_line(settings):
    plan = Situation(
        settings,
        items="product,source,lead_time,on_hand | A,buy,9d,4 | B,buy,5d,",
        demand=DEMAND + ",reference,ship_complete | A,@1,4,order,SO-1,yes | B,@1,6,order,SO-1,yes",
    )
    assert plan.deliveries() == [("A", 5, 4), ("B", 5, 6)]


@pytest.mark.slow
def test_another_order_passes_a_complete_one():
    plan = Situation(
        items="product,source,lead_time,on_hand | A,buy,4d,4 | B,buy,5d,",
        demand=DEMAND + ",reference,ship_complete | A,@1,4,order,SO-1,yes | B,@1,6,order,SO-1,yes | A,@2,3,order,SO-2,",
    )
    assert plan.deliveries() == [("A", 2, 3), ("A", 5, 4), ("B", 5, 6)]
