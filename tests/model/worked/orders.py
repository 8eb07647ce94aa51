from .example import BUY, MON, SELL_TWO, TUE, Example, at, daily, hour

SUPPLY = "supplier,product,unit_cost"
WHOLE = "product,whole_units | a,true"
BREAKS = "supplier,product,from_quantity,unit_cost"
HOLDING = "node,product,holding_cost_per_day | plant,a"
ON_ARRIVAL = {"use_on_arrival": True}
# A van can fetch 2.5 in each of its two modes.
FETCH = BUY | {
    "lanes": "lane,origin,destination,kind,vehicle | buy,mine,plant,vehicle,van | sale,plant,shop,carrier,",
    "fleet": "vehicle,node,count | van,plant,2",
    "vehicle_modes": "vehicle,mode,product,capacity | van,open,a,2.5 | van,shut,a,2.4",
    "demand": daily(0, 5),
}

EXAMPLES = {
    # 25 × 10 − 30
    "packs": Example(220, BUY, supplies=f"{SUPPLY},order_multiple | mine,a,1,6", demand=daily(0, 25)),
    # 10 × 10 − 40
    "a least order": Example(60, BUY, supplies=f"{SUPPLY},min_order | mine,a,1,40", demand=daily(0, 10)),
    # The lane's least order of 13 is raised to 24 by packs of 4 and of 6: 10 × 10 − 24.
    "the rules of the supply and the lane hold together": Example(
        76,
        BUY,
        supplies=f"{SUPPLY},order_multiple | mine,a,1,4",
        lane_products="lane,product,min_order,order_multiple | buy,a,13,6",
        demand=daily(0, 10),
    ),
    # Holding 5 for a day more costs less than a second order: 10 × 9 − 7 − (10 + 5) × 0.2.
    "an order's cost": Example(
        80, BUY, supplies=f"{SUPPLY},order_cost | mine,a,1,7", stocks=f"{HOLDING},0.2", demand=daily(0, 5, 5)
    ),
    # The order and its dispatch are each paid once: 10 × 9 − 7 − 4.
    "an order's cost and a carrier's": Example(
        79,
        BUY,
        supplies=f"{SUPPLY},order_cost | mine,a,1,7",
        lanes="lane,origin,destination,kind,fixed_cost | buy,mine,plant,carrier,4 | sale,plant,shop,carrier,",
        demand=daily(0, 5, 5),
    ),
    # 2.5 × 10 − 3
    "whole units": Example(22, BUY, products=WHOLE, demand=daily(0, 2.5), expect={"inventory.closing": [3, 0.5, 0.5]}),
    # The model counts these in thousands, and still buys 30,000,001 pieces: 30,000,000.5 × 10 − 30,000,001.
    "whole units by the million": Example(
        270_000_004,
        BUY,
        products=WHOLE,
        markets="market,product,price,must_serve | shop,a,10,true",
        demand=daily(0, 30_000_000.5),
        expect={"shipments.quantity": [30_000_001, 30_000_000.5]},
    ),
    # Packs of 0.3 make whole units only in threes: 2 × 10 − 3.
    "whole units in fractional packs": Example(
        17, BUY, products=WHOLE, supplies=f"{SUPPLY},order_multiple | mine,a,1,0.3", demand=daily(0, 2)
    ),
    # Two vans in one mode hold 5 together: 5 × 9.
    "whole units share the vehicles of one mode": Example(45, FETCH, products=WHOLE),
    # The firm trips hold 2.6 and 2.4, so 2 each: 4 × 9.
    "whole units in each vehicle mode": Example(
        36,
        FETCH,
        products=WHOLE,
        vehicle_modes="vehicle,mode,product,capacity | van,open,a,2.6 | van,shut,a,2.4",
        firm_trips=f"lane,mode,departs_at,count | buy,open,{MON},1 | buy,shut,{MON},1",
    ),
    # Two vans together reach the least order, and pay for one: 4.9 × 9 − 3.
    "an order sums over vehicle modes": Example(
        41.1,
        FETCH,
        supplies=f"{SUPPLY},min_order,order_cost | mine,a,1,4.5,3",
        firm_trips=f"lane,mode,departs_at,count | buy,open,{MON},1 | buy,shut,{MON},1",
    ),
    # 20 at 2 cost less than 15 at 3, and than 50 at 1: 15 × 10 − 40.
    "a price break is worth a surplus": Example(
        110,
        BUY,
        supplies=f"{SUPPLY} | mine,a,3",
        price_breaks=f"{BREAKS} | mine,a,20,2 | mine,a,50,1",
        demand=daily(0, 15),
    ),
    # 14 at 6 earn 56, and 9 at 1 earn 81: the order stays below the break.
    "a dearer break": Example(81, BUY, products=WHOLE, price_breaks=f"{BREAKS} | mine,a,10,6", demand=daily(0, 14)),
    # One unit short of the break is below it: 199,999 × (10 − 1).
    "whole units just below a large break": Example(
        1_799_991, BUY, products=WHOLE, price_breaks=f"{BREAKS} | mine,a,200000,6", demand=daily(0, 200_000)
    ),
    # All 30 pay 6, and none the price below the break: 30 × 4.
    "a dearer break prices every unit": Example(120, BUY, price_breaks=f"{BREAKS} | mine,a,10,6", demand=daily(0, 30)),
    # Costs play no part, yet the order is priced at the break that it just reaches.
    "a break is paid when costs are ignored": Example(
        200,
        BUY,
        settings={"objective": "revenue", "frozen_zone": "1d", "end": at(48)},
        supplies=f"{SUPPLY} | mine,a,3",
        lanes=f"lane,origin,destination,kind,valid_to | buy,mine,plant,carrier,{TUE} | sale,plant,shop,carrier,",
        price_breaks=f"{BREAKS} | mine,a,20,2",
        firm_shipments=f"lane,product,departs_at,quantity | buy,a,{MON},20",
        demand=daily(0, 20),
        expect={"ledger.amount": [-40, 200]},
    ),
    # Loaded at Tuesday's start, the goods are Monday's inflow and can leave on Tuesday: 10 × 9.
    "a supplier's lead time": Example(
        90,
        BUY,
        supplies=f"{SUPPLY},lead_time | mine,a,1,1d",
        demand=daily(5, 5, 5),
        expect={"sales.lost": [5, 0, 0]},
    ),
    # The firm load is opening stock, and was released two days before: 3 × 9.
    "a firm load needs no lead time": Example(
        27,
        BUY,
        settings={"end": at(24)},
        supplies=f"{SUPPLY},lead_time | mine,a,1,2d",
        firm_shipments=f"lane,product,departs_at,quantity | buy,a,{MON},3",
        demand=daily(5),
        expect={"inventory.opening": [3], "shipments.released_at": [hour(-48), hour(0)]},
    ),
    # Released on Friday with Monday a holiday, it is there on Wednesday, the sixth day: 9.
    "working days": Example(
        9,
        BUY,
        settings={"start": at(96), "end": at(240)},
        calendars="calendar | office",
        shifts="calendar,days,opens,closes | office,mon-fri,08:00,16:00",
        holidays="calendar,date | office,2027-01-11",
        supplies=f"{SUPPLY},lead_time,calendar | mine,a,1,2wd,office",
        demand=daily(0, 0, 0, 0, 1, 1, 1, 1, 1, 1),
        expect={"shipments.released_at": [hour(96), hour(216)]},
    ),
    # What leaves on Friday arrives on Monday, so the weekend's demand is lost: 9.
    "working days on a lane": Example(
        9,
        BUY,
        settings={"start": at(96), "end": at(192)},
        lanes="lane,origin,destination,kind,lead_time | buy,mine,plant,carrier,1wd | sale,plant,shop,carrier,",
        demand=daily(0, 0, 0, 0, 1, 1, 1, 1),
    ),
    # 10 × 9
    "use on arrival": Example(90, BUY, settings=ON_ARRIVAL, demand=daily(5, 5)),
    # An hour on the road is lead time, which `same_period_use` would hide: 5 × 9.
    "use on arrival hides no lead time": Example(
        45,
        BUY,
        settings=ON_ARRIVAL,
        lanes="lane,origin,destination,kind,lead_time | buy,mine,plant,carrier,1h | sale,plant,shop,carrier,",
        demand=daily(5, 5),
    ),
    # Of Monday's hourly loads of 1, only the first is there at the start: 9.
    "use on arrival is for the very start of a period": Example(
        9,
        BUY,
        settings=ON_ARRIVAL,
        lanes="lane,origin,destination,kind,scale,max_quantity | buy,mine,plant,carrier,hour,1"
        " | sale,plant,shop,carrier,,",
        demand=daily(5),
    ),
    # Only b may leave on arrival: 5 × 5.
    "a stock's own use on arrival": Example(
        25,
        BUY,
        settings=ON_ARRIVAL,
        supplies=f"{SUPPLY} | mine,a,1 | mine,b,1",
        stocks="node,product,use_on_arrival | plant,a,false | plant,b,",
        markets=SELL_TWO["markets"],
        demand=daily(5, b=(5,)),
    ),
}
