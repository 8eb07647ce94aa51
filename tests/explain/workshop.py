"""Short forms that are planned and explained without Prefect. Day 0 is Monday 2027-01-04."""

import math

from cases import checked_short
from chainplan.tasks.explain import explain
from chainplan.tasks.orders.tables import order_tables
from planning import solve_case

ORDERS = "product,start,quantity,kind,reference,priority"


def shop(hours=16, large=None, **changed):
    """Tables and stools in weekly buckets. `large` has other cells for the ends of some orders' rows."""
    rows = {
        "SO-1041": "table,2027-01-04,10", "SO-1044": "table,2027-01-11,15", "SO-1047": "table,2027-01-18,20",
        "SO-1052": "table,2027-02-01,8", "SO-1042": "stool,2027-01-04,24", "SO-1049": "stool,2027-01-18,40",
    }  # fmt: skip
    lines = []
    for reference, row in rows.items():
        wanted, _, usual = row.rpartition(",")
        quantity, priority = (large or {}).get(reference, (usual, ""))
        lines.append(f"{wanted},{quantity},order,{reference},{priority}")
    return {
        "items": """product,description,source,supplier,lead_time,unit_cost,min_order,order_multiple,whole_units,on_hand
            | table,Dining table,make,,1w,18,,,yes,12 | stool,Kitchen stool,make,,1w,6,,,yes,30
            | top,Table top,make,,1w,9,,,yes,20 | board,Oak board,buy,sawmill,2w,14,100,,yes,130
            | leg,Turned leg,buy,sawmill,1w,3.5,,20,yes,180 | bracket,Corner bracket,buy,hardware,3d,0.8,,50,yes,100""",
        "bom": """product,component,quantity | table,top,1 | table,leg,4 | table,bracket,4 | top,board,3
            | stool,board,0.5 | stool,leg,3""",
        "demand": " | ".join([ORDERS, *lines]),
        "receipts": "product,arrives_at,quantity,reference | leg,2027-01-11,60,PO-2210",
        "work_centres": f"work_centre,hours_per_day | assembly,{hours}",
        "routings": "product,work_centre,hours_per_unit,setup_hours | table,assembly,1,1 | stool,assembly,0.25,0.5",
    } | changed


def explained(settings=None, **tables):
    """The orders, and all that explains them."""
    case, _ = checked_short({"end": "10d"} | (settings or {}), **tables)
    solved = solve_case(case)
    orders = order_tables(case, solved.timeline, solved.plan)
    return orders | explain(case, solved.timeline, None, solved.plan, None, math.inf, order_tables=orders)


def status_of(tables, reference):
    return tables["order_status"].filter(reference=reference).row(0, named=True)
