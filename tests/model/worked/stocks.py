from .example import BUY, INFEASIBLE, SELL, SELL_TWO, TUE, WED, Example, at, daily, hour

SAFETY = "node,product,initial,safety_stock,safety_penalty_per_day"
BUY_TWO = BUY | {"supplies": "supplier,product | mine,a | mine,b", "markets": SELL_TWO["markets"]}
DOCK = BUY_TWO | {
    "nodes": "node,kind,cross_dock | mine,supplier, | plant,site,true | shop,market,",
    "stocks": "node,product | plant,a | plant,b",
    "demand": daily(0, 8, b=(0, 8)),
}

EXAMPLES = {
    # 4 × 10 − (10 + 6 + 6) × 1
    "holding is charged on closing levels": Example(
        18,
        SELL,
        stocks="node,product,initial,holding_cost_per_day | plant,a,10,1",
        demand=daily(0, 4),
        expect={"inventory.closing": [10, 6, 6]},
    ),
    # What is bought on Monday cannot leave on Monday: 5 × (10 − 1).
    "only the opening level can leave": Example(45, BUY, demand=daily(5, 5), expect={"sales.lost": [5, 0, 0]}),
    # 10 × (10 − 1)
    "same period use": Example(90, BUY, stocks="node,product,same_period_use | plant,a,true", demand=daily(5, 5)),
    # 3 × (10 − 1)
    "capacity": Example(27, BUY, stocks="node,product,capacity | plant,a,3", demand=daily(0, 5)),
    # Monday closes with at most 3 and Tuesday with at most 7: 10 × (10 − 1).
    "dated capacity": Example(
        90,
        BUY,
        stocks=f"node,product,capacity,valid_from,valid_to | plant,a,3,,{TUE} | plant,a,7,{TUE},",
        demand=daily(0, 9, 9),
    ),
    # There is no room on Monday, so only Wednesday is served: 9 × (10 − 1).
    "no room without a row in force": Example(
        81, BUY, stocks=f"node,product,valid_from | plant,a,{TUE}", demand=daily(0, 9, 9)
    ),
    # (10 − 4) × 10
    "final minimum": Example(60, SELL, stocks="node,product,initial,final_min | plant,a,10,4", demand=daily(10)),
    # A unit of safety stock saves 3 days × 4, more than its price: 6 × 10.
    "safety stock is kept": Example(60, SELL, stocks=f"{SAFETY} | plant,a,10,4,4", demand=daily(10)),
    # Here it saves 3 days × 3: 10 × 10 − 4 × 9.
    "safety stock is soft": Example(64, SELL, stocks=f"{SAFETY} | plant,a,10,4,3", demand=daily(10)),
    # Monday is 6 over. A seventh sale earns 10 and is 2 days under, at 6 a day: 6 × 10 − 6 × 6.
    "target stock counts both ways": Example(
        24,
        SELL,
        stocks="node,product,initial,target_stock,target_penalty_per_day | plant,a,10,4,6",
        demand=daily(0, 10),
        expect={"inventory.closing": [10, 4, 4]},
    ),
    # A unit of space earns 6 with b and 5 with a: 4 × 6 + 3 × 10.
    "shared storage": Example(
        54,
        BUY_TWO,
        stocks="node,product,space_per_unit | plant,a,2 | plant,b,1",
        storage="node,capacity | plant,10",
        demand=daily(0, 4, b=(0, 4)),
    ),
    # b is there from 06:00 to 07:00 on Monday, when a counts with Monday's closing level: 8 × 10 + 2 × 6.
    "shared storage across scales": Example(
        92,
        BUY_TWO,
        stocks="node,product,scale | plant,a,day | plant,b,hour",
        lanes="lane,origin,destination,kind,scale | buy,mine,plant,carrier,hour | sale,plant,shop,carrier,hour",
        markets="market,product,price,scale | shop,a,10,hour | shop,b,6,hour",
        storage="node,capacity | plant,10",
        demand=f"market,product,start,quantity | shop,a,{TUE},8 | shop,b,{at(7)},8",
    ),
    # There is no room on Wednesday, and nobody wants the 100 units.
    "storage without a row in force": Example(
        INFEASIBLE, SELL, storage=f"node,capacity,valid_to | plant,100,{WED}", demand=daily(1)
    ),
    # The van that stands there holds 10 overnight: 8 × 10 + 2 × 6.
    "a cross-dock holds what its vehicles hold": Example(
        92,
        DOCK,
        vehicle_modes="vehicle,mode,product,capacity | van,box,a,10 | van,box,b,10",
        fleet="vehicle,node,count | van,plant,1",
    ),
    # The same with the van on 16-hour periods, which cut Monday into two slices.
    "a cross-dock across scales": Example(
        92,
        DOCK,
        time_scales="scale,step | long,16h",
        vehicle_modes="vehicle,mode,product,capacity | van,box,a,10 | van,box,b,10",
        fleet="vehicle,node,count,scale | van,plant,1,long",
        expect={"dock_loads.end": [hour(16), hour(24)] * 2},
    ),
    # The van cannot be split between its modes: 8 × 10.
    "a vehicle at a cross-dock is in one mode": Example(
        80,
        DOCK,
        vehicle_modes="vehicle,mode,product,capacity | van,cold,a,10 | van,dry,b,10",
        fleet="vehicle,node,count | van,plant,1",
    ),
}
