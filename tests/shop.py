"""A case that is solved by hand, and runs to fill a lake with.

A farm can load 10 a day at 2, the lane costs 1, and the town pays 10 for 8, 12 and 5 units on three days.
So 8 + 10 + 5 = 23 units earn 7 each, and 2 are lost.
"""

from datetime import UTC, datetime, timedelta

import polars as pl
from cases import make_case, write_case
from chainplan.flows.run.log import RunLog
from chainplan.flows.run.progress import Progress
from chainplan.flows.run.request import Request
from chainplan.tasks.audit import audit
from chainplan.tasks.solve.progress import Iteration
from planning import solve_case

PROFIT, REVENUE, COST, FILL_RATE = 161, 230, 69, 23 / 25


def shop(product="flour", capacity=10, **changed):
    days = (f"town,{product},2027-01-0{day},{quantity}" for day, quantity in ((4, 8), (5, 12), (6, 5)))
    return {
        "supplies": f"supplier,product,unit_cost,capacity_per_day\nfarm,{product},2,{capacity}",
        "lanes": "lane,origin,destination,kind,unit_cost\nroad,farm,town,carrier,1",
        "markets": f"market,product,price\ntown,{product},10",
        "demand": "\n".join(["market,product,start,quantity", *days]),
    } | changed


def shop_case(settings=None, **changed):
    return make_case({"name": "shop"} | (settings or {}), **shop(**changed))


def write_shop(folder, settings=None, **changed):
    return write_case(folder, {"name": "shop"} | (settings or {}), **shop(**changed))


def shop_tables(settings=None, **changed):
    """The lake's tables for a run of the shop, made without Prefect."""
    case = shop_case(settings, **changed)
    solved = solve_case(case)
    log = RunLog(Request(case), Progress(False))
    log.begin(case)
    step = Iteration("lp", solved.status, solved.objective, solved.bound, 0.0)
    log.end_with(step, solved.plan, audit(case, solved.plan, solved.objective))
    return log.result().tables


def as_run(tables, run_id, days_ago=0.0, **columns):
    """The same tables under another id, with other values in `runs`."""
    columns["started_at"] = datetime.now(UTC) - timedelta(days=days_ago)
    frames = {name: pl.DataFrame(table).with_columns(run_id=pl.lit(run_id)) for name, table in tables.items()}
    frames["runs"] = frames["runs"].with_columns(**{name: pl.lit(value) for name, value in columns.items()})
    return {name: frame.to_arrow() for name, frame in frames.items()}


def listed_profits(lake):
    """For each run with a plan, the sum of its ledger, as an outside reader finds it. Others must have no plan rows."""
    runs = pl.read_delta(f"{lake}/runs")
    planned = runs.filter(pl.col("status").is_in(["optimal", "feasible"]))["run_id"].to_list()
    if runs.is_empty():
        return {}
    for table, rows in (("sales", 3), ("shipments", 3), ("purchases", 3), ("stored_inputs", 7)):
        counts = dict(pl.read_delta(f"{lake}/{table}").group_by("run_id").len().iter_rows())
        assert [counts.get(run_id) for run_id in planned] == [rows] * len(planned)
        assert table == "stored_inputs" or not counts.keys() & (set(runs["run_id"]) - set(planned))
    ledger = pl.read_delta(f"{lake}/ledger").filter(pl.col("run_id").is_in(planned))
    return dict(ledger.group_by("run_id").agg(pl.col("amount").sum().round(6)).iter_rows())
