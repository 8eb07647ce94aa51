from .example import MAKE, MAKE_TWO, MON, TUE, WED, Example, daily, due

OUTPUT = "machine,mode,product,rate_per_hour"
BOTH = MAKE_TWO | {"outputs": f"{OUTPUT} | press,A,a,1 | press,A,b,2", "demand": daily(0, 20, b=(0, 20))}
ORE = {"inputs": "machine,mode,product,component,quantity | press,A,a,ore,2"}
HOURLY_STOCK = MAKE | {
    "stocks": "node,product,scale | plant,a,hour",
    "lanes": "lane,origin,destination,kind,scale | sale,plant,shop,carrier,hour",
    "demand": daily(30),
}
CREW = MAKE | {
    "resources": "resource,hours_per_day | crew,8",
    "resource_use": "machine,mode,product,resource,hours_per_unit | press,A,a,crew,2",
    "demand": daily(0, 20),
}

EXAMPLES = {
    # 24 × (10 − 3)
    "rate and unit cost": Example(168, MAKE, outputs=f"{OUTPUT},unit_cost | press,A,a,1,3", demand=daily(0, 30)),
    # 9 are made to sell 5: 50 − 9.
    "maximum batch": Example(
        2 * 15 * 10,
        MAKE,
        outputs="machine,mode,product,rate_per_hour,max_batch | press,A,a,1,15",
        demand=daily(0, 20, 20),
    ),
    # Two lots of 6 fit in a batch, and each batch costs 5.
    "maximum batch in whole lots, with no rate": Example(
        2 * (12 * 10 - 5),
        MAKE,
        outputs="machine,mode,product,max_batch,batch_multiple,batch_cost | press,A,a,15,6,5",
        demand=daily(0, 20, 20),
    ),
    # The press is down on Monday. On Tuesday, b takes no time away from a's 24.
    "with no rate, a batch needs only an open machine": Example(
        24 * 10 + 1000 * 6 - 5,
        MAKE_TWO,
        modes="machine,mode,shared_capacity | press,A,true",
        outputs="machine,mode,product,rate_per_hour,batch_cost | press,A,a,1,0 | press,A,b,,5",
        downtime=f"machine,start,end | press,{MON},{TUE}",
        demand=daily(0, 0, 30, b=(0, 50, 1000)),
    ),
    "minimum batch": Example(41, MAKE, outputs=f"{OUTPUT},unit_cost,min_batch | press,A,a,1,1,9", demand=daily(0, 5)),
    # 3 × 7 fit in 24: 21 × 10.
    "batch multiple": Example(210, MAKE, outputs=f"{OUTPUT},batch_multiple | press,A,a,1,7", demand=daily(0, 30)),
    # 2 × 7 are made to sell 10: 100 − 14.
    "a batch is rounded up to its multiple": Example(
        86, MAKE, outputs=f"{OUTPUT},unit_cost,batch_multiple | press,A,a,1,1,7", demand=daily(0, 10)
    ),
    # Two batches make 30: 300 − 2 × 7.
    "batch cost": Example(286, MAKE, outputs=f"{OUTPUT},batch_cost | press,A,a,1,7", demand=daily(0, 0, 30)),
    # 24 on Monday and 12 on Tuesday: 36 × 10.
    "dated outputs": Example(
        360,
        MAKE,
        outputs=f"{OUTPUT},valid_from,valid_to | press,A,a,1,,{TUE} | press,A,a,0.5,{TUE},",
        demand=daily(0, 0, 50),
    ),
    # 20 × 10 + 20 × 6
    "co-products run side by side": Example(320, BOTH, modes=MAKE["modes"]),
    # An hour earns 12 with b and 10 with a: 10 hours of b and 14 of a, 20 × 6 + 14 × 10.
    "shared capacity": Example(260, BOTH, modes="machine,mode,shared_capacity | press,A,true"),
    # Monday goes to a: 5 × 10.
    "one mode in a period": Example(50, MAKE_TWO, demand=daily(0, 5, b=(0, 5))),
    # The same when each batch has a cost: 50 − 1.
    "one mode in a period, with batch costs": Example(
        49, MAKE_TWO, outputs=f"{OUTPUT},batch_cost | press,A,a,1,1 | press,B,b,1,1", demand=daily(0, 5, b=(0, 5))
    ),
    # 14 of ore make 7: 7 × 10.
    "a recipe": Example(70, MAKE | ORE, stocks="node,product,initial | plant,a,0 | plant,ore,14", demand=daily(0, 30)),
    # Monday's 7 use up the ore, and Tuesday's 24 need none: 31 × 10.
    "a dated recipe": Example(
        310,
        MAKE,
        stocks="node,product,initial | plant,a,0 | plant,ore,14",
        inputs=f"machine,mode,product,component,quantity,valid_from,valid_to | press,A,a,ore,2,,{TUE}"
        f" | press,A,a,ore,0,{TUE},",
        demand=daily(0, 0, 50),
    ),
    # Monday's batch is there at midnight, too late for Monday's demand.
    "discrete output arrives at the end": Example(0, HOURLY_STOCK),
    # By 23:00, when the last shipment of Monday leaves, 23 have come out: 23 × 10.
    "continuous output is spread": Example(230, HOURLY_STOCK, machines="machine,node,flow | press,plant,continuous"),
    # To have 5 by 05:00 the press must make 24 in the day, far more than is ever wanted: 5 × 10 − 1.
    "continuous output may pass all demand": Example(
        49,
        HOURLY_STOCK,
        machines="machine,node,flow | press,plant,continuous",
        modes="machine,mode,setup_cost | press,A,1",
        markets="market,product,price,scale | shop,a,10,hour",
        demand=due(5, a=5),
    ),
    # 8 hours make 4: 4 × 10.
    "a resource's hours": Example(40, CREW, expect={"resource_load.available": [8, 8, 8]}),
    # 20 take 40 hours, 32 of them overtime: 200 − 32 × 3.
    "overtime": Example(104, CREW, resources="resource,hours_per_day,overtime_cost | crew,8,3"),
    # (8 − 2) ÷ 2 = 3 units: 3 × 10.
    "hours per batch": Example(
        30, CREW, resource_use="machine,mode,product,resource,hours_per_unit,hours_per_batch | press,A,a,crew,2,2"
    ),
    # An hour of the crew earns 6 with b and 5 with a: 2 × 6 + 3 × 10.
    "machines share a resource": Example(
        42,
        MAKE_TWO,
        machines="machine,node | press,plant | lathe,plant",
        modes="machine,mode | press,A | lathe,B",
        outputs=f"{OUTPUT} | press,A,a,1 | lathe,B,b,1",
        resources=CREW["resources"],
        resource_use="machine,mode,product,resource,hours_per_unit | press,A,a,crew,2 | lathe,B,b,crew,1",
        demand=daily(0, 20, b=(0, 2)),
    ),
    # No crew on Monday, and 6 hours on Tuesday: 3 × 10.
    "dated resources": Example(
        30, CREW, resources=f"resource,hours_per_day,valid_from,valid_to | crew,6,{TUE},{WED}", demand=daily(0, 0, 20)
    ),
}
