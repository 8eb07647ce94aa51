from .example import BUY, INFEASIBLE, MAKE, MON, SELL, THU, TUE, WED, Example, at, daily

EMPTY = SELL | {"stocks": "node,product | plant,a"}
RECEIPT = "node,product,arrives_at,quantity"
SHIPMENT = "lane,product,departs_at,quantity"
BATCH = "machine,mode,product,start,quantity"
COSTLY = MAKE | {"outputs": "machine,mode,product,rate_per_hour,unit_cost | press,A,a,1,1"}
VAN = SELL | {
    "lanes": "lane,origin,destination,kind,vehicle,fixed_cost | sale,plant,shop,vehicle,van,3",
    "vehicle_modes": "vehicle,mode,product,capacity | van,box,a,10",
    "fleet": "vehicle,node,count | van,plant,2",
}

EXAMPLES = {
    # It comes on Monday at noon, and can leave from Tuesday: 7 × 10.
    "goods in transit": Example(
        70, EMPTY, receipts=f"{RECEIPT} | plant,a,{at(12)},7", demand=daily(9, 9), expect={"sales.lost": [9, 2, 0]}
    ),
    # A quarter came before the start, and a quarter comes on each day. Wednesday's is too late: 9 × 10.
    "goods in a pipe": Example(
        90,
        EMPTY,
        receipts=f"{RECEIPT},arrives_until | plant,a,{at(-24)},12,{THU}",
        demand=daily(9, 9, 9),
        expect={"inventory.inflow": [3, 3, 3]},
    ),
    # 5 × 10, and 2 are left over.
    "goods on their way to a market": Example(
        50, EMPTY, receipts=f"{RECEIPT} | shop,a,{TUE},7", demand=daily(0, 5), expect={"sales.surplus": [0, 2, 0]}
    ),
    # 8 of b stand for 4 of a, without penalty: 4 × 10.
    "a substitute on its way to a market": Example(
        40,
        EMPTY,
        substitutes="market,product,substitute,ratio,penalty | shop,a,b,2,1",
        receipts=f"{RECEIPT},serves | shop,b,{TUE},8,a",
        demand=daily(0, 5),
    ),
    # The van is back on Monday at noon, and leaves on the other two days: 2 × (100 − 3).
    "a vehicle on the road": Example(
        194,
        VAN,
        fleet="vehicle,node,count | van,plant,0",
        vehicle_arrivals=f"vehicle,node,arrives_at,count | van,plant,{at(12)},1",
        demand=daily(10, 10, 10),
    ),
    # Monday's purchase is exactly 2 + 1: 3 × (10 − 1).
    "firm shipments add up and are exact": Example(
        27, BUY, firm_shipments=f"{SHIPMENT} | buy,a,{MON},2 | buy,a,{at(9)},1", demand=daily(0, 10)
    ),
    # 5 × 10, and 3 are left over.
    "a firm shipment beyond the demand": Example(
        50, SELL, firm_shipments=f"{SHIPMENT} | sale,a,{MON},8", demand=daily(5), expect={"sales.surplus": [3, 0, 0]}
    ),
    "a firm shipment without the goods": Example(
        INFEASIBLE, EMPTY, firm_shipments=f"{SHIPMENT} | sale,a,{MON},8", demand=daily(8)
    ),
    # 5 × 10 − 2 × 3
    "firm trips": Example(44, VAN, firm_trips=f"lane,mode,departs_at,count | sale,box,{MON},2", demand=daily(5)),
    # 5 × 10 − 20 × 1
    "a firm batch": Example(30, COSTLY, firm_batches=f"{BATCH} | press,A,a,{at(5)},20", demand=daily(0, 5)),
    # Nothing is bought on Monday: 5 × (10 − 1).
    "frozen shipments": Example(45, BUY, settings={"frozen_zone": "1d"}, demand=daily(0, 5, 5)),
    # Nothing is made on Monday: 5 × (10 − 1).
    "frozen batches": Example(45, COSTLY, settings={"frozen_zone": "1d"}, demand=daily(0, 5, 5)),
    # No van leaves on Monday: 5 × 10 − 3.
    "frozen trips": Example(47, VAN, settings={"frozen_zone": "1d"}, demand=daily(5, 5)),
    # The shipment gets its two vans: 15 × 10 − 2 × 3.
    "a frozen shipment gets its trips": Example(
        144, VAN, settings={"frozen_zone": "1d"}, firm_shipments=f"{SHIPMENT} | sale,a,{MON},15", demand=daily(30)
    ),
    # Buying one fewer saves 1 and is charged 2, so the 8 stay: 5 × 10 − 8.
    "a change must be worth its cost": Example(
        42,
        BUY,
        settings={"change_cost": 2, "previous_end": TUE},
        previous_shipments=f"{SHIPMENT} | buy,a,{MON},8",
        demand=daily(0, 5),
    ),
    # 3 more than before: 5 × (10 − 1) − 3 × 2.
    "a changed batch": Example(
        39,
        COSTLY,
        settings={"change_cost": 2, "previous_end": TUE},
        previous_batches=f"{BATCH} | press,A,a,{MON},2",
        demand=daily(0, 5),
    ),
    # 2 more than before: 12 × (10 − 1) − 2 × 2.
    "a larger shipment": Example(
        104,
        BUY,
        settings={"change_cost": 2, "previous_end": TUE},
        previous_shipments=f"{SHIPMENT} | buy,a,{MON},10",
        demand=daily(0, 12),
    ),
    # Making 3 fewer saves 3 × 1 and is charged 3 × 0.5: 5 × (10 − 1) − 1.5.
    "a smaller batch": Example(
        43.5,
        COSTLY,
        settings={"change_cost": 0.5, "previous_end": TUE},
        previous_batches=f"{BATCH} | press,A,a,{MON},8",
        demand=daily(0, 5),
    ),
    # The lane is shut on Monday, and its 4 are charged all the same: 4 × 2.
    "a previous shipment that is no longer possible": Example(
        -8,
        SELL,
        settings={"change_cost": 2, "previous_end": WED},
        downtime=f"lane,start,end | sale,{MON},{TUE}",
        previous_shipments=f"{SHIPMENT} | sale,a,{MON},4",
        demand=daily(4),
    ),
}
