"""The orders to release, and the status of customers' orders."""

import random
from datetime import UTC, datetime

import polars as pl
import pytest
from cases import make_case
from chainplan.flows.run.summary import SUMMARY_TABLES, summarise
from chainplan.schemas.lake import SCHEMAS, conform
from chainplan.tasks.orders.releases import tidy
from chainplan.tasks.orders.status import order_status
from chainplan.tasks.orders.tables import order_tables
from chainplan.tasks.timescales import build_timeline
from planning import solve_case

WEEK = {"end": "2027-01-11T00:00:00"}


def day(number):
    return datetime(2027, 1, 4 + number, tzinfo=UTC)


def tables_of(case):
    solved = solve_case(case)
    return order_tables(case, solved.timeline, solved.plan) | solved.plan


@pytest.fixture(scope="module")
def chain():
    """8 loaves for day 4 take 0.02 of flour each, and every stage a day. The batch is firm."""
    case = make_case(
        WEEK | {"objective": "cost"},
        supplies="supplier,product,unit_cost\nmill,flour,100",
        lanes="""lane,origin,destination,kind,lead_time,unit_cost
            in,mill,plant,carrier,1d,50
            over,plant,depot,carrier,1d,2
            out,depot,town,carrier,0d,0""",
        stocks="node,product,holding_cost_per_day\nplant,flour,1\nplant,loaf,1\ndepot,loaf,2",
        machines="machine,node\noven,plant",
        modes="machine,mode\noven,bake",
        outputs="machine,mode,product,rate_per_hour,unit_cost,batch_cost\noven,bake,loaf,9,1,5",
        inputs="machine,mode,product,component,quantity\noven,bake,loaf,flour,0.02",
        firm_batches="machine,mode,product,start,quantity\noven,bake,loaf,2027-01-05T09:00,8",
        markets="market,product,must_serve\ntown,loaf,true",
        demand="market,product,start,quantity,kind,reference\ntown,loaf,2027-01-08,8,order,SO-1",
    )
    return tables_of(case)


def test_each_stage_of_a_chain_is_one_order_and_the_sale_is_none(chain):
    columns = ["kind", "product", "quantity", "source", "destination", "release_at", "due_at", "cost", "firm"]
    assert chain["orders"].sort("release_at").select(columns).rows() == [
        ("purchase", "flour", 0.16, "mill", "plant", day(0), day(1), 24, False),
        ("work", "loaf", 8, "oven", "plant", day(1), day(2), 13, True),
        ("transfer", "loaf", 8, "plant", "depot", day(3), day(4), 16, False),
    ]
    assert chain["order_status"][:, :9].rows() == [("SO-1", "town", "loaf", day(4), 8, day(4), 0, False, 2)]


def test_the_summary_counts_orders(chain):
    run = {"status": "optimal", "name": "chain", "start": day(0), "end": day(7), "timezone": "UTC", "seconds": 1.0}
    run = dict.fromkeys(["run_id", *SCHEMAS["runs"]]) | run | {"objective_name": "cost"}
    summary = summarise(run, {name: conform(name, chain.get(name)) for name in SUMMARY_TABLES}, None, None)
    assert "1 new to release on the first day, of 3 in all (1 purchase; 1 transfer; 1 work)" in summary
    assert "1 order = 1 on time + 0 late + 0 short" in summary


def test_a_pipe_pays_the_price_of_each_period_in_which_it_loads():
    case = make_case(
        {"end": "2027-01-06T00:00:00", "objective": "cost"},
        time_scales="scale,step\ntwo,2d",
        supplies="supplier,product,unit_cost,valid_from,valid_to\nwell,oil,1,,2027-01-05\nwell,oil,3,2027-01-05,",
        lanes="lane,origin,destination,kind,scale\nin,well,plant,pipe,two",
        stocks="node,product,final_min\nplant,oil,10",
    )
    assert tables_of(case)["orders"].select("quantity", "due_at", "cost").rows() == [(10, day(2), 5 * 1 + 5 * 3)]


@pytest.mark.parametrize("kind", ["carrier", "pipe"])
def test_a_purchase_has_its_lead_time_its_price_break_and_its_order_cost(kind):
    case = make_case(
        {"objective": "cost"},
        supplies="supplier,product,scale,unit_cost,order_cost,order_multiple,lead_time\nwell,oil,hour,3,7,6,2d",
        price_breaks="supplier,product,from_quantity,unit_cost\nwell,oil,30,2\nwell,oil,90,1",
        lanes=f"lane,origin,destination,kind\nin,well,plant,{kind}",
        stocks="node,product,final_min\nplant,oil,25",
    )
    assert tables_of(case)["orders"].select("quantity", "release_at", "cost").rows() == [(30, day(0), 30 * 2 + 7)]


def test_rounding_noise_goes_and_real_digits_stay():
    given = [0.1599999999999998, 29.99999999998, 2.0000000000000003e-10, 123456789012.0, 1234.56789]
    assert pl.select(tidy(pl.lit(pl.Series(given)))).to_series().to_list() == [
        0.16,
        30,
        2e-10,
        123456789012,
        1234.56789,
    ]


@pytest.fixture(scope="module")
def timeline():
    return build_timeline(make_case(WEEK, markets="market,product\ntown,loaf"))


@pytest.fixture(scope="module")
def service():
    return build_timeline(
        make_case(WEEK | {"objective": "service"}, markets="market,product,backorders\ntown,loaf,true")
    )


def status(timeline, orders, demand, delivered, lost=(), opening=0, priorities=(), kinds=()):
    """`orders` are a day, a quantity and perhaps a last day, with `priorities` and `kinds`. The rest is by day."""
    by_day = {"demand": demand, "delivered": delivered, "lost": lost}
    sales = pl.DataFrame({name: [*map(float, each), *[0.0] * (7 - len(each))] for name, each in by_day.items()})
    sales = sales.with_columns(
        market=pl.lit("town"),
        product=pl.lit("loaf"),
        start=pl.Series(map(day, range(7))),
        backlog=opening + (pl.col("demand") - pl.col("delivered") - pl.col("lost")).cum_sum(),
        written_off=0.0,
    )
    rows = [
        {"row": row, "market": "town", "product": "loaf", "kind": kinds[row] if kinds else "order"}
        | {"priority": priorities[row] if priorities else None}
        | {"start": day(due), "quantity": quantity, "end": day(end[0]) if end else None}
        for row, (due, quantity, *end) in enumerate(orders)
    ]
    found = order_status(pl.DataFrame(rows, schema=timeline.case["demand"].schema), timeline, sales).sort("row")
    return [(at and at.day - 4, *rest) for at, *rest in found.select("delivered_at", "short", "late").rows()]


def test_the_oldest_order_is_served_first(timeline):
    found = status(timeline, [(1, 10), (0, 10), (2, 10)], [10, 10, 10], [4, 6, 0, 15.1])
    assert found == [(3, 0, True), (1, 0, True), (None, 4.9, False)]


def test_an_order_goes_ahead_of_older_forecast_but_takes_nothing_from_before_it_was_due(timeline):
    assert status(timeline, [(1, 5), (3, 5)], [20, 5, 0, 5], [10, 5, 10, 0, 5]) == [(1, 0, False), (4, 0, True)]


def test_a_loss_falls_on_the_forecast_and_then_on_the_newest_order(timeline):
    assert status(timeline, [(0, 5), (0, 5)], [20, 9], [7, 9], lost=[13]) == [(0, 0, False), (None, 3, False)]


def test_the_opening_backlog_goes_first_and_an_overdue_order_is_late(timeline):
    assert status(timeline, [(0, 5), (-2, 5)], [10], [8, 5], opening=3) == [(1, 0, True), (0, 0, True)]


def test_spread_empty_and_distant_orders(timeline):
    found = status(timeline, [(0, 6, 3), (4, 0), (9, 5)], [2, 2, 2], [2, 2, 2])
    assert found == [(2, 0, False), (4, 0, False), (None, 5, False)]


def test_a_lower_priority_comes_first_and_an_empty_one_last(service):
    found = status(service, [(0, 5), (1, 5), (1, 5)], [5, 10], [2, 5, 5, 3], priorities=[None, 7, -1])
    assert found == [(3, 0, True), (2, 0, True), (1, 0, False)]


def test_what_is_given_up_at_the_end_is_of_the_last_class_however_old(service):
    found = status(service, [(0, 9), (6, 4)], [9, *[0] * 5, 4], [*[0] * 6, 5], [*[0] * 6, 8], priorities=[2, 1])
    assert found == [(None, 8, False), (6, 0, False)]


def test_a_row_with_no_kind_queues_as_an_order_under_service_alone(service, timeline):
    given = {"orders": [(0, 5), (1, 5)], "demand": [5, 5], "delivered": [0, 5, 5], "kinds": [None, "order"]}
    assert status(service, **given) == [(2, 0, True)]
    assert status(timeline, **given) == [(1, 0, False)]


@pytest.mark.parametrize("seed", range(15))
def test_any_deliveries_are_shared_out_as_a_queue_would(timeline, seed):
    dice = random.Random(seed)
    orders = sorted((dice.randrange(7), dice.randint(1, 9)) for _ in range(6))
    demand = [dice.randint(0, 5) + sum(size for due, size in orders if due == today) for today in range(7)]
    priorities = dice.choices([1, 2, None][: seed % 3 + 1], k=len(orders))
    delivered = []
    waiting = [size for _, size in orders]
    done = [None] * len(orders)
    for today in range(7):
        delivered.append(left := dice.randint(0, sum(demand[: today + 1]) - sum(delivered)))
        for number, (due, _) in sorted(enumerate(orders), key=lambda order: priorities[order[0]] or 9):
            if due <= today and (given := min(left, waiting[number])):
                left -= given
                waiting[number] -= given
                done[number] = None if waiting[number] else today
    found = status(timeline, orders, demand, delivered, priorities=priorities)
    assert [row[:2] for row in found] == list(zip(done, waiting, strict=True))
