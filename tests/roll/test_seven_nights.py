"""A week of nightly plans, with orders that come in as it goes."""

from datetime import timedelta
from itertools import pairwise

import polars as pl
import pytest
from cases import make_case
from chainplan.tasks.audit import audit
from planning import solve_case
from roll.nights import at, night, rows

HORIZON, FROZEN = timedelta(days=7), timedelta(days=2)
SETTINGS = {"frozen_zone": "2d", "change_cost": 0.01}
DECISIONS = {
    "shipments": ("dispatched_at", "lane", "product", "arrives_at", "quantity"),
    "trips": ("departs_at", "lane", "mode", "count"),
    "production": ("start", "machine", "mode", "product", "quantity"),
}
NETWORK = {
    "time_scales": "scale,step\nhalf,12h",
    "supplies": "supplier,product,unit_cost,capacity_per_day\nfarm,leaf,1,90",
    "lanes": """lane,origin,destination,kind,vehicle,lead_time,fixed_cost,capacity_per_hour
        buy,farm,plant,carrier,,30h,5,
        out,plant,depot,vehicle,truck,36h,20,
        back,depot,plant,vehicle,truck,12h,10,
        sell,depot,shop,carrier,,0m,,
        belt,plant,outlet,pipe,,6h,,0.5""",
    "vehicle_modes": "vehicle,mode,product,capacity\ntruck,dry,green,70\ntruck,dry,black,70",
    "machines": "machine,node,scale\nkiln,plant,half",
    "modes": """machine,mode,setup_time,cleanup_time,setup_cost,min_campaign_time
        kiln,g,24h,0m,15,36h
        kiln,b,0m,12h,10,0m""",
    "changeovers": "machine,from_mode,to_mode,time,cost\nkiln,g,b,12h,5",
    "outputs": "machine,mode,product,rate_per_hour\nkiln,g,green,4\nkiln,b,black,6",
    "inputs": "machine,mode,product,component,quantity\nkiln,g,green,leaf,1\nkiln,b,black,leaf,1",
    "markets": """market,product,price,backorders,backorder_cost_per_day,billing
        shop,green,12,true,0.3,delivery
        shop,black,9,false,,
        outlet,black,4,false,,""",
}
OPENING = {("plant", "leaf"): 60, ("plant", "green"): 0, ("plant", "black"): 20, ("depot", "green"): 10}
OPENING |= {("depot", "black"): 40}


def tables(number):
    """Only the first night has an opening state. Each night brings one more order, due five days later."""
    stocks = "".join(f"{node},{item},0.05,{level if not number else ''}\n" for (node, item), level in OPENING.items())
    usual = "".join(
        f"shop,green,2027-01-{day:02},14\nshop,black,2027-01-{day:02},15\noutlet,black,2027-01-{day:02},8\n"
        for day in range(4, 17)
    )
    orders = "".join(f"shop,{('green', 'black')[n % 2]},2027-01-{9 + n:02},30\n" for n in range(number + 1))
    return NETWORK | {
        "stocks": f"node,product,holding_cost_per_day,initial\n{stocks}",
        "fleet": f"vehicle,node,count\ntruck,plant,{'' if number else 2}\ntruck,depot,",
        "demand": f"market,product,start,quantity\n{usual}{orders}",
    }


@pytest.fixture(scope="module")
def nights():
    planned = []
    for number in range(7):
        start = at(4 + number)
        planned.append(night(planned[-1] if planned else None, start, start + HORIZON, tables(number), SETTINGS))
        assert planned[-1].status == "optimal"
    return planned


def test_the_week_hands_over_every_kind_of_state(nights):
    """Otherwise the other tests would prove little."""
    opening = {name: pl.concat(each.case[name] for each in nights[1:]) for name in nights[0].case.tables}
    assert {"buy", "out", "belt"} <= set(opening["receipts"]["reference"])
    assert {"setup", "run"} <= set(opening["machine_state"]["phase"])
    assert opening["vehicle_arrivals"].height
    assert opening["markets"]["opening_backlog"].sum() > 0


def test_each_opening_state_follows_from_the_night_before(nights):
    for before, after in pairwise(nights):
        start = after.case.settings.start
        for table, key in (("inventory", ("node", "product")), ("vehicles", ("vehicle", "node"))):
            closing = rows(before.plan[table].filter(end=start), *key, "closing")
            assert rows(after.plan[table].filter(start=start), *key, "opening") == closing
        backlog = rows(before.plan["sales"].filter(end=start), "market", "product", "backlog")
        assert rows(after.case["markets"], "market", "product", "opening_backlog") == backlog
        assert after.case["fleet"]["count"].sum() + after.case["vehicle_arrivals"]["count"].sum() == 2


def test_nothing_in_a_frozen_zone_moves_and_later_decisions_do(nights):
    moved = False
    for before, after in pairwise(nights):
        start = after.case.settings.start
        for table, columns in DECISIONS.items():

            def between(each, since, until, table=table, columns=columns):
                return rows(each.plan[table].filter(pl.col(columns[0]).is_between(since, until, "left")), *columns)

            assert between(after, start, start + FROZEN) == between(before, start, start + FROZEN)
            later = (start + FROZEN, before.case.settings.end)
            moved |= between(after, *later) != between(before, *later)
        halves = [start + timedelta(hours=hours) for hours in (0, 12, 24, 36)]
        assert [doing(after, time) for time in halves] == [doing(before, time) for time in halves]
    assert moved


def doing(each, time):
    return each.plan["schedule"].filter(pl.col("start") <= time, pl.col("end") > time).select("mode", "phase").rows()


def carried_out(nights, table, column):
    """The first day of each night's plan, and all of the last one's."""
    days = [each.plan[table].filter(pl.col(column) < after.case.settings.start) for each, after in pairwise(nights)]
    return pl.concat([*days, nights[-1].plan[table]])


def joined_schedule(nights):
    phases = []
    for each, until in zip(nights, [*(later.case.settings.start for later in nights[1:]), at(31)], strict=True):
        for row in each.plan["schedule"].filter(pl.col("start") < until).sort("start").to_dicts():
            row["end"] = min(row["end"], until)
            if phases and [phases[-1][key] for key in ("mode", "phase", "end")] == [
                row["mode"],
                row["phase"],
                row["start"],
            ]:
                phases[-1]["end"] = row["end"]
            else:
                phases.append(row)
    return pl.DataFrame(phases, schema=nights[0].plan["schedule"].schema)


def test_the_joined_week_passes_the_audit(nights):
    horizon = {"start": at(4), "end": nights[-1].case.settings.end}
    inputs = tables(0) | {"demand": tables(6)["demand"]}
    times = {table: columns[0] for table, columns in DECISIONS.items()}
    by_period = nights[0].plan.keys() - {"ledger", "schedule", "order_dates"}
    week = {table: carried_out(nights, table, times.get(table, "start")) for table in by_period}
    week["schedule"] = joined_schedule(nights)
    week["order_dates"] = nights[0].plan["order_dates"]

    # A ledger has no dates, so the week's comes from a plan that is held to the same decisions.
    firm = {
        "firm_shipments": week["shipments"].select("lane", "product", "quantity", departs_at="dispatched_at"),
        "firm_trips": week["trips"].select("lane", "mode", "departs_at", "count"),
        "firm_batches": week["production"].drop("end"),
        "firm_schedule": week["schedule"],
    }
    texts = {name: frame.write_csv(datetime_format="%Y-%m-%dT%H:%M:%S") for name, frame in firm.items()}
    held = solve_case(make_case(horizon | {"frozen_zone": "30d"}, **inputs, **texts))
    week["ledger"] = held.plan["ledger"]

    assert [str(violation) for violation in audit(make_case(horizon, **inputs), week).violations] == []
