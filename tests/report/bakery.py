"""A small run written by hand. Its three days in Berlin last 24, 25 and 24 hours."""

import io
from datetime import UTC, datetime
from functools import cache

import polars as pl
from cases import make_case
from chainplan.schemas.lake import SCHEMAS
from chainplan.tasks.report import RunView

TIMES = {
    "D1": "2027-10-29T22:00:00Z",
    "D2": "2027-10-30T22:00:00Z",
    "D3": "2027-10-31T23:00:00Z",
    "D4": "2027-11-01T23:00:00Z",
    "FIRST_2AM": "2027-10-31T00:00:00Z",
    "SECOND_2AM": "2027-10-31T01:00:00Z",
    "THEN_3AM": "2027-10-31T02:00:00Z",
    "THEN_4AM": "2027-10-31T03:00:00Z",
}

INPUTS = {
    "products": "product,unit\nflour,kg\nbread,\ncake,",
    "stocks": """node,product,initial,capacity,safety_stock,valid_from,valid_to
        plant,flour,100,,,,
        plant,bread,30,,,,
        depot,bread,20,40,10,,2027-11-01
        depot,bread,20,30,5,2027-11-01,
        depot,cake,8,,,,""",
    "supplies": "supplier,product,unit_cost\nmill,flour,2",
    "lanes": """lane,origin,destination,kind,vehicle,lead_time
        buy,mill,plant,carrier,,
        haul,plant,depot,vehicle,truck,1d
        back,depot,plant,vehicle,truck,1d
        sell,depot,town,carrier,,""",
    "vehicle_modes": "vehicle,mode,product,capacity\ntruck,boxed,bread,30",
    "fleet": "vehicle,node,count\ntruck,plant,1\ntruck,depot,0",
    "machines": "machine,node,scale\noven,plant,hour",
    "modes": "machine,mode,setup_time,cleanup_time\noven,bake,1h,1h",
    "outputs": "machine,mode,product,rate_per_hour\noven,bake,bread,10",
    "inputs": "machine,mode,product,component,quantity\noven,bake,bread,flour,1",
    "markets": "market,product,price\ntown,bread,100\ntown,cake,50",
    "demand": "market,product,start,quantity\ntown,bread,2027-10-30,32\ntown,cake,2027-10-30,8",
}

PUBLISHED = {
    "shipments": """lane,origin,destination,mode,product,serves,departs_at,arrives_at,dispatched_at,quantity
        buy,mill,plant,,flour,,D1,D1,D1,50
        haul,plant,depot,boxed,bread,,D2,D3,D2,30
        sell,depot,town,,bread,bread,D1,D1,D1,20
        sell,depot,town,,cake,cake,D1,D1,D1,8""",
    "trips": """lane,vehicle,mode,departs_at,arrives_at,free_at,count
        haul,truck,boxed,D2,D3,D3,1
        back,truck,boxed,D3,D4,D4,1""",
    "production": "machine,mode,product,start,end,quantity\noven,bake,bread,SECOND_2AM,THEN_3AM,10",
    "schedule": """machine,mode,phase,start,end
        oven,bake,setup,FIRST_2AM,SECOND_2AM
        oven,bake,run,SECOND_2AM,THEN_3AM
        oven,bake,cleanup,THEN_3AM,THEN_4AM""",
    "inventory": """node,product,start,end,opening,closing
        plant,flour,D1,D2,100,150
        plant,flour,D2,D3,150,140
        plant,flour,D3,D4,140,140
        plant,bread,D1,D2,30,30
        plant,bread,D2,D3,30,10
        plant,bread,D3,D4,10,10
        depot,bread,D1,D2,20,0
        depot,bread,D2,D3,0,30
        depot,bread,D3,D4,30,30
        depot,cake,D1,D2,8,0
        depot,cake,D2,D3,0,0
        depot,cake,D3,D4,0,0""",
    "sales": """market,product,start,end,price,demand,delivered,lost,backlog,revenue
        town,bread,D1,D2,100,32,20,12,0,2000
        town,bread,D2,D3,100,0,0,0,0,0
        town,bread,D3,D4,100,0,0,0,0,0
        town,cake,D1,D2,50,8,8,0,0,400
        town,cake,D2,D3,50,0,0,0,0,0
        town,cake,D3,D4,50,0,0,0,0,0""",
    "ledger": "category,entity,amount\nrevenue,town,2400\npurchase,mill,-100\ndispatch,haul,-300\nsetup,oven,-200",
    "shortages": "market,product,start,end,lost,late,cause,entity,message\n"
    "town,bread,D1,D2,12,0,lead_time,haul,No bread can reach town in time.",
    "bottlenecks": """kind,entity,product,unit,used,available,utilisation,worth,worth_at,basis
        fleet,truck,,vehicle hour,49,73,0.671,4,D2,A dual with the integers fixed.
        machine,oven,,hour,3,73,0.041,0,,A dual with the integers fixed.
        supplier,mill,flour,unit,50,,,0,,A dual with the integers fixed.""",
    "iterations": "iteration,kind,objective,bound,gap,seconds\n1,bound,,2500,,0.5\n2,search,1800,2000,0.1,2",
    "findings": "level,table,row,column,value,reason\nwarning,demand,1204,product,bread,lies outside the horizon",
}


def published(name, text):
    for mark, time in TIMES.items():
        text = text.replace(mark, time)
    text = "\n".join(line.strip() for line in text.splitlines())
    types = {column: SCHEMAS[name][column] for column in text.splitlines()[0].split(",")}
    return pl.read_csv(io.StringIO(text), schema=types)


@cache
def bakery_case():
    return make_case({"name": "bakery", "start": "2027-10-30T00:00:00", "timezone": "Europe/Berlin"}, **INPUTS)


def bakery(run=None, **tables):
    """The run, with other values in its `runs` row or other published tables."""
    settings = bakery_case().settings
    row = {
        "run_id": "run-1",
        "name": "bakery",
        "started_at": datetime(2027, 10, 29, tzinfo=UTC),
        "start": settings.start,
        "end": settings.end,
        "timezone": settings.timezone,
        "status": "feasible",
        "objective_name": "profit",
        "objective": 1800.0,
        "bound": 2000.0,
        "gap": 0.1,
    }
    frames = {name: published(name, text) for name, text in (PUBLISHED | tables).items()}
    return RunView(row | (run or {}), frames, bakery_case().tables)


def overdelivered():
    """Bread has 10 old orders and 32 new ones, of which 2 stay open, and a surplus of 3. 8 cakes are dumped."""
    return bakery(
        sales="""market,product,start,end,price,demand,delivered,lost,backlog,revenue,surplus
        town,bread,D1,D2,100,30,40,0,0,3000,3
        town,bread,D2,D3,100,2,0,0,2,0,0
        town,cake,D1,D2,-1,500,8,492,0,-8,0""",
        surpluses="market,product,start,end,surplus,message\ntown,bread,D1,D2,3,It cannot be called back.",
    )


def bakery_with_more_bread():
    """A scenario with 12 more loaves at the depot, which the town buys for 1,200."""
    view = bakery(
        {"run_id": "run-2", "scenario": "more bread", "objective": 3000.0, "bound": 3000.0, "gap": 0.0},
        sales=PUBLISHED["sales"].replace("32,20,12,0,2000", "32,32,0,0,3200"),
        ledger=PUBLISHED["ledger"].replace("2400", "3600"),
        inventory=PUBLISHED["inventory"].replace("D1,D2,20,0", "D1,D2,32,0"),
    )
    stocks = view.inputs["stocks"].with_columns(pl.col("initial").replace(20, 32))
    return RunView(view.run, view.tables, {**view.inputs, "stocks": stocks})


def renamed(view, names):
    """The same run with other names, wherever they stand."""

    def rename(frames):
        text = pl.col(pl.String).str.replace_many(names)
        return {name: frame.with_columns(text) for name, frame in frames.items()}

    run = {key: names.get(value, value) if isinstance(value, str) else value for key, value in view.run.items()}
    return RunView(run, rename(view.tables), rename(view.inputs))
