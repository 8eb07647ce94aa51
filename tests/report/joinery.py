"""A shop that builds tables and stools, planned by the week from Monday 4 January, with any text in it replaced.

A table takes a week and a top, and a top a week and 3 boards. 12 tables and 20 tops are on hand, and nothing is late.
With 45 tables for SO-1044, only 2 + 20 are there on the 11th. The 120 boards make 40 tops, and so 40 tables for the
18th: 23 complete SO-1044, and 17 go to SO-1047. Its last 3 wait for the sawmill, and come on 1 February.
"""

from chainplan.flows import Lake, plan
from chainplan.flows.cli.report import stored_view

FILES = {
    "plan.toml": 'name = "shop"\nstart = 2027-01-04\nend = "8w"\nbucket = "1w"',
    "items.csv": """product,description,source,supplier,lead_time,unit_cost,min_order,order_multiple,whole_units,on_hand
        table,Dining table,make,,1w,18,,,yes,12
        stool,Kitchen stool,make,,1w,6,,,yes,30
        top,Table top,make,,1w,9,,,yes,20
        board,Oak board,buy,sawmill,2w,14,100,,yes,120
        leg,Turned leg,buy,sawmill,1w,3.5,,20,yes,180
        screw,Screw 4x40,buy,hardware,1w,0.03,,500,yes,900""",
    "bom.csv": """product,component,quantity
        table,top,1
        table,leg,4
        table,screw,16
        top,board,3
        stool,leg,3
        stool,screw,6""",
    "demand.csv": """product,start,quantity,kind,reference,customer
        table,2027-01-04,10,order,SO-1041,Ames
        table,2027-01-11,15,order,SO-1044,Birch
        table,2027-01-18,20,order,SO-1047,Ames
        table,2027-02-01,8,order,SO-1052,=Cole
        table,2027-02-01,25,forecast,,
        table,2027-02-15,25,forecast,,
        stool,2027-01-04,24,order,SO-1042,Birch
        stool,2027-01-18,40,order,SO-1049,Ames""",
    "receipts.csv": "product,arrives_at,quantity,reference\nleg,2027-01-11,60,PO-2210",
    "routings.csv": "product,work_centre,hours_per_unit,setup_hours\ntable,assembly,1,1\nstool,assembly,0.25,0.5",
    "work_centres.csv": "work_centre,hours_per_day\nassembly,16",
}
MORE_TABLES = {"15,order,SO-1044": "45,order,SO-1044"}


def write_files(folder, files, replaced=None):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        for old, new in (replaced or {}).items():
            text = text.replace(old, new)
        (folder / name).write_text("".join(f"{line.strip()}\n" for line in text.splitlines()), "utf-8")
    return folder


def planned_view(folder, replaced=None, files=FILES, **options):
    """Needs the fixture `without_prefect`. All runs of one folder go into its lake."""
    lake = Lake(folder / "lake")
    result = plan(write_files(folder / "case", files, replaced), out=lake.uri, **options)
    assert result.has_plan, (result.errors, result.run["message"])
    return stored_view(lake, result.run)
