"""Forecasts in markets with no `forecast_scale`. The planner's demand and the audit's are worked out apart."""

import random
from collections import defaultdict

import pytest
from cases import checked_short, day, make_case, sampled
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.audit import CaseView
from chainplan.tasks.audit.demand import Demand
from chainplan.tasks.ingest import wide
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.timescales.demand import in_periods
from polars import col

WEEKLY = [(when, 100, "forecast") for when in (0, 7, 14, 21)]


def by_period(case):
    """The demand of each period that has any. The audit must find the same."""
    timeline = build_timeline(case)
    totals = defaultdict(float)
    for period, quantity in in_periods(timeline, timeline.case["demand"], col("scale"))["period", "quantity"].rows():
        totals[period] += quantity
    audited = Demand(CaseView(case)).total("quantity")
    assert audited.tolist() == pytest.approx([totals.get(period, 0) for period in range(len(audited))], abs=1e-9)
    return {period: round(total, 6) for period, total in totals.items() if total}


def net(rows, **settings):
    """Each row is a day, a quantity and a kind, and may have a day as its end."""
    lines = [f"A,{day(at)},{size},{kind},{day(end[0]) if end else ''}" for at, size, kind, *end in rows]
    demand = "|".join(["product,start,quantity,kind,end", *lines])
    return by_period(checked_short({"end": "200d"} | settings, items="product,source | A,buy", demand=demand)[0])


@pytest.mark.parametrize(
    ("orders", "settings", "expected"),
    sampled(
        [
            ([(9, 30, "order")], {}, {0: 100, 7: 70, 9: 30, 14: 100, 21: 100}),
            ([(9, 30, "shipped")], {}, {0: 100, 7: 70, 14: 100, 21: 100}),
            ([(9, 30, "")], {}, {0: 100, 7: 100, 9: 30, 14: 100, 21: 100}),
            ([(27, 30, "order"), (28, 5, "order")], {}, {0: 100, 7: 100, 14: 100, 21: 70, 27: 30, 28: 5}),
            ([(14, 250, "order")], {}, {0: 100, 7: 100, 14: 250, 21: 100}),
            ([(14, 250, "order")], {"consume_backward": "0d"}, {0: 100, 7: 100, 14: 250, 21: 100}),
            ([(15, 250, "order")], {"consume_backward": "7d"}, {0: 100, 15: 250, 21: 100}),
            ([(15, 250, "order")], {"consume_backward": "8d"}, {0: 50, 15: 250, 21: 100}),
            ([(1, 250, "order")], {"consume_forward": "12d"}, {1: 250, 14: 100, 21: 100}),
            ([(1, 250, "order")], {"consume_forward": "13d"}, {1: 250, 14: 50, 21: 100}),
            ([(8, 250, "order")], {"consume_backward": "2d", "consume_forward": "4w"}, {8: 250, 14: 50, 21: 100}),
            # The first order takes the second week's forecast before the second order can.
            ([(1, 200, "order"), (8, 100, "order")], {"consume_forward": "7d"}, {1: 200, 8: 100, 21: 100}),
            ([(-3, 30, "order")], {"consume_forward": "3d"}, {0: 100, 7: 100, 14: 100, 21: 100}),
            ([(6, 30, "shipped", 9)], {}, {0: 90, 7: 80, 14: 100, 21: 100}),
        ],
        3,
    ),
)
def test_what_orders_leave_of_weekly_forecasts(orders, settings, expected):
    assert net([*WEEKLY, *orders], **settings) == expected


def test_a_forecast_with_an_end_is_consumed_evenly():
    assert net([(0, 40, "forecast", 4), (2, 20, "order")]) == {0: 5, 1: 5, 2: 25, 3: 5}


def test_forecasts_that_hold_an_order_are_consumed_in_proportion():
    assert net([(0, 30, "forecast", 2), (1, 10, "forecast", 3), (1, 20, "shipped")]) == {0: 7.5, 1: 10, 2: 2.5}


def test_a_forecast_that_has_begun_is_consumed_first_and_keeps_the_share_that_is_left():
    assert net([(-2, 100, "forecast"), (5, 100, "forecast"), (-1, 30, "order")]) == {0: 30 + 50, 5: 100}
    assert net([(-2, 100, "forecast", 2), (-1, 60, "shipped")]) == {0: 10, 1: 10}
    assert net([(-9, 100, "forecast"), (-7, 100, "forecast")]) == {}


def test_a_lone_forecast_spans_a_bucket():
    rows = [(7, 100, "forecast"), (8, 30, "shipped"), (14, 5, "shipped")]
    assert net(rows) == {7: 100}
    assert net(rows, bucket="1w") == {1: 70}


def test_a_forecast_spans_at_most_a_month():
    """Day 31 is 4 February."""
    assert net([(0, 100, "forecast"), (90, 1, "forecast"), (30, 10, "shipped"), (31, 5, "shipped")]) == {0: 90, 90: 1}


@pytest.mark.parametrize(("first", "last"), [(28, 56), (27, 55)])
def test_the_last_of_monthly_forecasts_spans_a_calendar_month(first, last):
    """1 February and 1 March, or the last days before them. March has three days more than February."""
    rows = [(first, 100, "forecast"), (last, 100, "forecast"), (last + 30, 10, "shipped"), (last + 31, 5, "shipped")]
    assert net(rows) == {first: 100, last: 90}


def test_a_span_follows_the_local_days_over_a_clock_change():
    """The clocks go forward on day 83, so the week before the last forecast is an hour short."""
    rows = [(77, 100, "forecast"), (84, 100, "forecast"), (90, 10, "shipped"), (91, 5, "shipped")]
    assert net(rows, timezone="Europe/Berlin") == {77: 100, 84: 90}


def test_an_item_has_its_own_windows_and_a_site_its_own_forecast():
    case, _ = checked_short(
        {"consume_backward": "4w"},
        items="product,site,source,consume_backward | A,x,buy,0d | A,y,buy,",
        demand="|".join(
            ["product,site,start,quantity,kind"]
            + [f"A,{site},{day(0)},100,forecast | A,{site},{day(5)},30,shipped" for site in "xy"]
        ),
    )
    assert build_timeline(case).case["demand"]["quantity"].to_list() == [100, 70]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [("100,,,100", {0: 90, 21: 90}), (",,,100", {21: 90}), ("0,100,0,0", {7: 90}), ("100,100,,", {0: 90, 7: 90})],
)
def test_a_wide_forecast_spans_until_the_next_column(cells, expected):
    demand = f"product,kind,2027-W01,2027-W02,2027-W03,2027-W04 | A,forecast,{cells}"
    shipped = ",".join(str(day(at)) for at in (6, 13, 20, 27, 28))
    case, warnings = checked_short(items="product,source | A,buy", demand=demand)
    assert warnings == []
    assert case.settings.end.date() == day(max(expected) + 28)
    orders = checked_short(items="product,source | A,buy", demand=f"product,kind,{shipped} | A,shipped,10,10,10,10,10")
    case.tables["demand"].extend(orders[0]["demand"])
    assert by_period(case) == expected


def test_wide_demand_counts_its_quantities_against_the_limit_on_rows(monkeypatch):
    monkeypatch.setattr(wide, "MAX_ROWS", 3)
    items = "product,source | A,buy | B,buy"
    assert checked_short(items=items, demand="product,2027-W01,2027-W02 | A,1,2 | B,3,")[0]["demand"].height == 3
    with pytest.raises(InvalidCase, match="more than 3 quantities"):
        checked_short(items=items, demand="product,2027-W01,2027-W02 | A,1,2 | B,3,4")


@pytest.mark.parametrize(("consumed", "each_day"), [(0, 10), (6, 8), (-6, 12), (50, 0)])
def test_forecast_consumed_comes_off_what_a_running_forecast_still_asks_for(consumed, each_day):
    case = make_case(
        markets=f"market,product,forecast_consumed\nshop,bike,{consumed}",
        demand="market,product,start,end,quantity,kind\nshop,bike,2027-01-02,2027-01-07,50,forecast",
    )
    assert by_period(case) == dict.fromkeys(range(3) if each_day else (), each_day)


@pytest.mark.parametrize("seed", sampled(range(24), 8))
def test_orders_never_add_more_than_themselves_or_lower_the_total(seed):
    """Nothing lies outside the horizon here. `by_period` also compares the two ways to work it out."""
    draw = random.Random(seed)

    def rows(kinds, first):
        days = (draw.randrange(first, 100) for _ in range(draw.randint(1, 8)))
        ends = ([], [], [draw.randint(1, 30)])
        return [(at, draw.randint(0, 90), draw.choice(kinds), *(at + n for n in draw.choice(ends))) for at in days]

    settings = {
        "bucket": draw.choice(["1d", "1w", "1mo"]),
        "timezone": draw.choice(["UTC", "Europe/Berlin"]),
        "consume_backward": draw.choice([None, "3d", "2w", "36h"]),
        "consume_forward": draw.choice([None, "3d", "2w"]),
    }
    forecasts = rows(["forecast"], 0)
    orders = rows(["order"], 0)
    forecast, ordered = (sum(row[1] for row in each) for each in (forecasts, orders))
    total = sum(net([*forecasts, *orders], **settings).values())
    assert max(forecast, ordered) - 1e-3 <= total <= forecast + ordered + 1e-3
    with_a_past = rows(["forecast", "forecast", "order", "shipped"], -40)
    assert sum(net([*forecasts, *with_a_past], **settings).values()) <= forecast + sum(r[1] for r in with_a_past) + 1e-3
