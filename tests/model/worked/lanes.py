from .example import BUY, SELL, SELL_TWO, TUE, WED, Example, daily, hour

LANE = "lane,origin,destination,kind"
VAN = {"vehicle_modes": "vehicle,mode,product,capacity | van,box,a,10", "fleet": "vehicle,node,count | van,plant,1"}
VAN_TO_SHOP = SELL_TWO | VAN | {"lanes": f"{LANE},vehicle,fixed_cost | sale,plant,shop,vehicle,van,1"}
PIPE_TO_SHOP = SELL_TWO | {"lanes": f"{LANE},capacity_per_hour | sale,plant,shop,pipe,1"}
SHUTTLE = VAN | {
    "stocks": "node,product,initial | plant,a,100 | depot,a,0",
    "markets": SELL["markets"],
    "fleet": "vehicle,node,count | van,plant,1 | van,depot,0",
    "demand": daily(0, 0, 0, 50),
}
OUT = f"{LANE},vehicle,lead_time,fixed_cost | sale,depot,shop,carrier,,, | out,plant,depot,vehicle,van,1d,3"
FOUR_DAYS = {"end": "2027-01-08T00:00:00"}

EXAMPLES = {
    # The two lanes share Monday's 4 units: 4 × (10 − 1).
    "a supply's capacity holds over all lanes": Example(
        36,
        BUY,
        supplies="supplier,product,unit_cost,capacity_per_day | mine,a,1,4",
        lanes=BUY["lanes"] + "| spare,mine,plant,carrier",
        demand=daily(0, 10),
    ),
    # Monday's price is 1, so all is bought then: 10 × (10 − 1).
    "dated purchase prices": Example(
        90,
        BUY,
        supplies=f"supplier,product,unit_cost,valid_from,valid_to | mine,a,1,,{TUE} | mine,a,5,{TUE},",
        demand=daily(0, 0, 10),
        expect={"purchases.quantity": [10, 0, 0]},
    ),
    # One shipment and a night's holding of 5 beat two shipments: 100 − 10 − 8 − 5.
    "a carrier's fixed cost": Example(
        77,
        BUY,
        stocks="node,product,holding_cost_per_day,same_period_use | plant,a,1,true",
        lanes=f"{LANE},fixed_cost | buy,mine,plant,carrier,8 | sale,plant,shop,carrier,0",
        demand=daily(5, 5),
    ),
    # 12 must be bought to sell 5: 50 − 12.
    "a carrier's minimum": Example(
        38,
        BUY,
        lanes=f"{LANE},min_quantity | buy,mine,plant,carrier,12 | sale,plant,shop,carrier,0",
        demand=daily(0, 5),
    ),
    # 5 × 10 + 2 × 6
    "a carrier's maximum is over all products": Example(
        62, SELL_TWO, lanes=f"{LANE},max_quantity | sale,plant,shop,carrier,7", demand=daily(5, b=(5,))
    ),
    # b is not carried: 5 × (10 − 1 − 2).
    "lane products": Example(
        35,
        SELL_TWO,
        lanes=f"{LANE},unit_cost | sale,plant,shop,carrier,1",
        lane_products="lane,product,unit_cost | sale,a,2",
        demand=daily(5, b=(5,)),
    ),
    # 5 × (10 − 1) on Monday, 5 × (10 − 4) on Tuesday, and no lane on Wednesday.
    "dated lanes": Example(
        75,
        SELL,
        lanes=f"{LANE},unit_cost,valid_from,valid_to | sale,plant,shop,carrier,1,,{TUE}"
        f"| sale,plant,shop,carrier,4,{TUE},{WED}",
        demand=daily(5, 5, 5),
    ),
    # Wednesday's shipment would arrive at the end, and Tuesday's meets Wednesday's demand: 5 × 10.
    "a market is reached before the end": Example(
        50, SELL, lanes=f"{LANE},lead_time | sale,plant,shop,carrier,1d", demand=daily(5, 0, 5)
    ),
    # What leaves on Monday arrives at the very end, and counts: 7 × 1.
    "a stock is reached by the end": Example(
        -7,
        stocks="node,product,final_min | plant,a,7",
        supplies=BUY["supplies"],
        lanes=f"{LANE},lead_time | buy,mine,plant,carrier,3d",
    ),
    # 20 × 10 + 4 × 6
    "products share a pipe": Example(224, PIPE_TO_SHOP, demand=daily(20, b=(20,))),
    # An hour earns 12 with b and 10 with a: 10 hours of b and 14 of a, 20 × 6 + 14 × 10.
    "a product's own rate in a pipe": Example(
        260,
        PIPE_TO_SHOP,
        lane_products="lane,product,capacity_per_hour | sale,a, | sale,b,2",
        demand=daily(20, b=(20,)),
    ),
    # 24 × 10 + 24 × 6
    "compartments of a pipe": Example(
        384, PIPE_TO_SHOP, lane_products="lane,product,compartment | sale,a,x | sale,b,y", demand=daily(30, b=(30,))
    ),
    # Half of Tuesday's 24 arrive on Wednesday. Wednesday's flow would be partly late: 12 × 10.
    "a pipe's late period carries nothing": Example(
        120,
        SELL,
        lanes=f"{LANE},capacity_per_hour,lead_time | sale,plant,shop,pipe,1,12h",
        demand=daily(0, 12, 30),
        markets=f"market,product,price,valid_from,valid_to | shop,a,0,,{WED} | shop,a,10,{WED},",
    ),
    # A quarter of Monday's flow arrives that day, so 20 are bought to sell 5 on Tuesday: 50 − 20 × 1 − 2.
    "a pipe may carry more than all demand": Example(
        28,
        BUY,
        stocks="node,product,same_period_use | port,a,true | plant,a,false",
        lanes=f"{LANE},lead_time,fixed_cost | buy,mine,port,carrier,,2 | pump,port,plant,pipe,18h,"
        "| sale,plant,shop,carrier,,",
        demand=daily(0, 5),
    ),
    # Two vans carry 12: 120 − 2 × 1.
    "vehicles are whole": Example(
        118, VAN_TO_SHOP, fleet="vehicle,node,count | van,plant,3", demand=daily(12), expect={"trips.count": [2]}
    ),
    # 5 of a fill half of the van, and 10 of b the other half: 50 + 60 − 1.
    "products share a vehicle": Example(
        109,
        VAN_TO_SHOP,
        vehicle_modes="vehicle,mode,product,capacity | van,box,a,10 | van,box,b,20",
        demand=daily(5, b=(10,)),
    ),
    # A full van earns 120 with b and 100 with a: 120 − 1.
    "the better load fills a vehicle": Example(
        119,
        VAN_TO_SHOP,
        vehicle_modes="vehicle,mode,product,capacity | van,box,a,10 | van,box,b,20",
        demand=daily(30, b=(30,)),
    ),
    # 10 × 10 + 20 × 6 − 1
    "compartments of a vehicle": Example(
        219,
        VAN_TO_SHOP,
        vehicle_modes="vehicle,mode,product,capacity,compartment | van,box,a,10,x | van,box,b,20,y",
        demand=daily(30, b=(30,)),
    ),
    # 5 × 10 − 1
    "a trip is in one mode": Example(
        49,
        VAN_TO_SHOP,
        vehicle_modes="vehicle,mode,product,capacity | van,cold,a,10 | van,dry,b,20",
        demand=daily(5, b=(5,)),
    ),
    # The van is away for 26 hours, so it leaves on Monday and on Wednesday, to return past the end: 2 × (100 − 1).
    "a vehicle comes home from a market": Example(
        198,
        SELL | VAN,
        lanes=f"{LANE},vehicle,fixed_cost,lead_time | sale,plant,shop,vehicle,van,1,13h",
        demand=daily(10, 10, 10),
        expect={"trips.free_at": [hour(26), hour(74)]},
    ),
    # The van loads on Tuesday, at that day's price of 2, and is home at 06:00: 10 × (10 − 2) − 1.
    "a vehicle fetches from a supplier": Example(
        79,
        BUY | VAN,
        supplies=f"supplier,product,unit_cost,valid_from,valid_to | mine,a,1,,{TUE} | mine,a,2,{TUE},",
        lanes=f"{LANE},vehicle,fixed_cost,lead_time,return_time | buy,mine,plant,vehicle,van,1,6h,1d"
        "| sale,plant,shop,carrier,,,,",
        demand=daily(0, 20, 20),
        expect={"trips.arrives_at": [hour(30)], "purchases.quantity": [0, 10, 0]},
    ),
    # 10 × 10 − 3
    "a vehicle stays where it arrives": Example(97, SHUTTLE, settings=FOUR_DAYS, lanes=OUT),
    # Out, back empty, and out again: 20 × 10 − 3 − 2 − 3.
    "an empty trip back": Example(192, SHUTTLE, settings=FOUR_DAYS, lanes=OUT + "| back,depot,plant,vehicle,van,1d,2"),
    # The van takes 10 on Monday and 4 on Tuesday: 140 − 2.
    "dated vehicle modes": Example(
        138,
        VAN_TO_SHOP,
        vehicle_modes=f"vehicle,mode,product,capacity,valid_from,valid_to | van,box,a,10,,{TUE}"
        f"| van,box,a,4,{TUE},{WED}",
        demand=daily(20, 20, 20),
    ),
}
