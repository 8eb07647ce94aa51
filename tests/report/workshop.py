"""Two cases that are worked by hand, and a way to plan them without Prefect.

The bike shop plans five weeks from 4 January. A bike takes a week, 1.25 frames with scrap, and a kit of 2 wheels.
- SO-1 takes the 5 bikes on hand. SO-2 is due on the 11th, but frames come only then, with PO-1: its 8 bikes start on
  the 11th, a week late. SO-3 needs 4 bikes started on the 25th, so 5 frames are ordered on the 4th.
- 16 wheels on hand cover SO-2. PO-2 comes on the 11th for the 25th, and nothing needs PO-3.
- The bell of SO-4 takes longer than any plan can reach.

The dairy plans four days. Its vat starts at most 24 a day, of which 3/4 arrive as cheese, with 2 whey for each. 45
cheese are due on the last day, and they cost to hold, so it starts 12, 24 and 24 on the first three: one job of 60.
Each takes 2 milk. Of 40 milk that expire after the first day, 24 are used; 48 are bought for each of the next two.
"""

from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from cases import write_case
from chainplan.flows.run.log import RunLog
from chainplan.flows.run.progress import Progress
from chainplan.flows.run.request import Request
from chainplan.flows.run.result import report_view
from chainplan.tasks.audit import audit
from chainplan.tasks.explain import explain
from chainplan.tasks.ingest import read_case
from chainplan.tasks.orders.tables import order_tables
from chainplan.tasks.report import RunView
from chainplan.tasks.solve.progress import Iteration
from chainplan.tasks.validate import validate
from planning import solve_case

BIKE_SETTINGS = {"name": "bikes", "start": "2027-01-04", "end": "5w", "bucket": "1w", "timezone": "Europe/Berlin"}
BIKES = {
    "items": """product,description,source,supplier,lead_time,unit_cost,on_hand
        bike,City bike,make,,1w,30,5
        kit,,phantom,,,,
        frame,=1+1,buy,forge,3w,40,0
        wheel,Wheel 28,buy,spokes,1w,10,16
        bell,,buy,spokes,36500d,1,0""",
    "bom": "product,component,quantity,scrap\nbike,frame,1,0.25\nbike,kit,1,\nkit,wheel,2,",
    "demand": """product,start,quantity,kind,reference,customer
        bike,2027-01-04,5,order,SO-1,
        bike,2027-01-11,8,order,SO-2,Velo
        bike,2027-02-01,4,order,SO-3,
        bell,2027-01-18,3,order,SO-4,""",
    "receipts": """product,arrives_at,quantity,reference
        frame,2027-01-11,10,PO-1
        wheel,2027-01-11,8,PO-2
        wheel,2027-01-18,50,PO-3""",
}
DAIRY = {
    "products": "product\nmilk\ncheese\nwhey",
    "stocks": "node,product,holding_cost_per_day\ndairy,milk,0.01\ndairy,cheese,1\ndairy,whey,0",
    "stock_lots": "node,product,quantity,expires_at\ndairy,milk,40,2027-01-05",
    "supplies": "supplier,product,unit_cost,order_cost\nfarm,milk,0.1,0.01",
    "lanes": "lane,origin,destination,kind,lead_time\ntanker,farm,dairy,carrier,1d\nvan,dairy,town,carrier,",
    "machines": "machine,node\nvat,dairy",
    "modes": "machine,mode\nvat,curdle",
    "outputs": "machine,mode,product,rate_per_hour,yield_rate\nvat,curdle,cheese,1,0.75",
    "inputs": "machine,mode,product,component,quantity\nvat,curdle,cheese,milk,2",
    "by_products": "machine,mode,product,by_product,quantity\nvat,curdle,cheese,whey,2",
    "markets": "market,product,price\ntown,cheese,100",
    "demand": "market,product,start,quantity\ntown,cheese,2027-01-07,45",
}


def write_bikes(folder, **changed):
    folder = Path(folder)
    folder.mkdir(exist_ok=True)
    (folder / "plan.toml").write_text("".join(f'{key} = "{value}"\n' for key, value in BIKE_SETTINGS.items()))
    for name, text in (BIKES | changed).items():
        (folder / f"{name}.csv").write_text("".join(f"{line.strip()}\n" for line in text.splitlines()), "utf-8")
    return folder


def write_dairy(folder, **changed):
    return write_case(folder, {"end": "2027-01-08"}, **DAIRY | changed)


def planned(source):
    """The run's result, and its view."""
    case = validate(read_case(source), expectations=False)[0]
    solved = solve_case(case)
    log = RunLog(Request(case), Progress(False))
    log.begin(case)
    step = Iteration("lp", solved.status, solved.objective, solved.bound, 0.0)
    log.end_with(step, solved.plan, audit(case, solved.plan, solved.objective))
    log.add(order_tables(case, solved.timeline, solved.plan) | {"periods": solved.timeline.periods})
    log.add(
        explain(
            case,
            solved.timeline,
            solved.model,
            solved.plan,
            solved.point,
            0,
            optimal=True,
            gap=0,
            order_tables=log.tables,
        )
    )
    result = log.result()
    return result, report_view(result, case)


@cache
def run_of(write):
    with TemporaryDirectory() as folder:
        return planned(write(folder))


def bikes():
    return run_of(write_bikes)[1]


def dairy():
    return run_of(write_dairy)[1]


def large_plan(goods=2000, weeks=26):
    """Tables of a manufacturer's size, by formula. Good n takes 2 of part n, and is made, sent and sold every week.

    In week w a batch has 10 + (n + w) % 7 + n / 1000 units. Each stock opens and closes at 100.
    """
    n = pl.col("n")
    week = pl.duration(weeks=1)
    first = datetime(2027, 1, 4, tzinfo=UTC)
    numbers = pl.select(n=pl.int_range(goods)).with_columns(
        product=pl.format("good-{}", n), part=pl.format("part-{}", n), machine=pl.format("line-{}", n % 100)
    )
    rows = numbers.join(pl.select(w=pl.int_range(weeks)), how="cross").with_columns(
        start=first + pl.duration(weeks="w"),
        end=first + pl.duration(weeks="w") + week,
        quantity=10 + (n + pl.col("w")) % 7 + n / 1000,
    )
    parts = rows.with_columns(product="part", quantity=2 * pl.col("quantity"))

    def having(frame, **texts):
        return frame.with_columns(**{name: pl.lit(text) for name, text in texts.items()})

    legs = [(parts, "vendor", "plant"), (rows, "plant", "depot"), (rows, "depot", "town")]
    shipments = pl.concat(having(frame, lane=f"to-{to}", origin=by, destination=to) for frame, by, to in legs)
    shipments = shipments.with_columns(departs_at="start", dispatched_at="start", arrives_at="end")
    held = [(parts, "plant"), (rows, "plant"), (rows, "depot"), (parts.with_columns(quantity=0.0), "depot")]
    inventory = pl.concat(having(frame, node=node, opening=100.0, closing=100.0) for frame, node in held)
    moves = shipments.filter(pl.col("destination") != "town").with_columns(
        kind=pl.when(origin="vendor").then(pl.lit("purchase")).otherwise(pl.lit("transfer")), source="origin"
    )
    work = having(rows, kind="work", destination="plant", mode="run").with_columns(source="machine")
    orders = pl.concat([moves.drop("machine"), work], how="diagonal")
    tables = {
        "shipments": shipments,
        "production": having(rows, mode="run"),
        "inventory": inventory.with_columns(inflow="quantity", outflow="quantity"),
        "sales": having(rows, market="town", price=9.0, lost=0.0, backlog=0.0).with_columns(
            demand="quantity", delivered="quantity", revenue=9 * pl.col("quantity")
        ),
        "orders": orders.with_columns(release_at="start", due_at="end", cost=3 * pl.col("quantity"), firm=False),
        "ledger": pl.DataFrame({"category": ["revenue", "order"], "entity": ["town", "vendor"], "amount": [9e6, -2e6]}),
    }
    inputs = {
        "products": inventory.select("product").unique(),
        "markets": having(numbers, market="town"),
        "outputs": having(numbers, mode="run", batch_cost=1.0),
        "inputs": having(numbers, mode="run", quantity=2.0).with_columns(component="part"),
    }
    horizon = {"start": first, "end": rows["end"].max(), "timezone": "UTC"}
    return RunView({"run_id": "1", "name": "large", "status": "optimal", "objective": 7e6} | horizon, tables, inputs)
