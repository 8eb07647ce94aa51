from .example import BUY, INFEASIBLE, MON, SELL, SELL_TWO, THU, TUE, WED, Example, daily

FEW = SELL | {"stocks": "node,product,initial | plant,a,4", "demand": daily(10)}
# Nothing can be delivered before Wednesday.
LATE = SELL | {"lanes": "lane,origin,destination,kind,lead_time | sale,plant,shop,carrier,2d", "demand": daily(5, 5)}
BACKORDERS = "market,product,price,backorders"
RISING = f"{BACKORDERS},billing,valid_from,valid_to | shop,a,10,true,{{0}},,{WED} | shop,a,20,true,{{0}},{WED},"
LINEAR = SELL | {
    "markets": "market,product,curve | shop,a,linear",
    "demand": f"market,product,start,quantity,slope | shop,a,{MON},20,2",
}

EXAMPLES = {
    # 4 × 10 − 6 × 2
    "lost sales": Example(28, FEW, markets="market,product,price,lost_sale_cost | shop,a,10,2"),
    # 5 × (0.5 − 1)
    "must serve at a loss": Example(
        -2.5, BUY, markets="market,product,price,must_serve | shop,a,0.5,true", demand=daily(0, 5)
    ),
    "must serve without the goods": Example(INFEASIBLE, FEW, markets="market,product,must_serve | shop,a,true"),
    # Half of the row lies in the horizon, 2 a day: 6 × 10.
    "demand is spread over its interval": Example(
        60,
        SELL,
        demand=f"market,product,start,end,quantity | shop,a,2027-01-01T00:00:00,{THU},12",
        expect={"sales.demand": [2, 2, 2]},
    ),
    # Delivering early would save the holding cost: 5 × 10 − 2 × 5.
    "nothing is delivered early": Example(
        40,
        SELL,
        stocks="node,product,initial,holding_cost_per_day | plant,a,5,1",
        markets=f"{BACKORDERS} | shop,a,10,true",
        demand=daily(0, 0, 5),
    ),
    # 10 × 10 − (5 + 10) × 1
    "backorders": Example(
        85,
        LATE,
        markets=f"{BACKORDERS},backorder_cost_per_day | shop,a,10,true,1",
        expect={"sales.backlog": [5, 10, 0]},
    ),
    # Monday's orders would pay 2 × 6, more than their price: 5 × (10 − 6).
    "an order may be turned away": Example(
        20, LATE, markets=f"{BACKORDERS},backorder_cost_per_day | shop,a,10,true,6", expect={"sales.lost": [5, 0, 0]}
    ),
    # Only 4 can ever be delivered, so only 4 are accepted: 4 × 10.
    "accepted orders are delivered": Example(40, FEW, markets=f"{BACKORDERS} | shop,a,10,true"),
    # 10 × 10
    "order billing": Example(100, LATE, markets=RISING.format("order")),
    # 10 × 20
    "delivery billing": Example(200, LATE, markets=RISING.format("delivery")),
    # 6 wait for three days and are then lost: 4 × 10 − 6 × 3 × 1 − 6 × 2.
    "delivery billing turns nothing away": Example(
        10,
        FEW,
        markets=f"{BACKORDERS},billing,backorder_cost_per_day,lost_sale_cost | shop,a,10,true,delivery,1,2",
        expect={"sales.backlog": [6, 6, 6]},
    ),
    # Monday's orders may not be open at Tuesday's end: 5 × 10.
    "maximum lateness": Example(50, LATE, markets=f"{BACKORDERS},max_lateness | shop,a,10,true,1d"),
    # The 3 old orders are billed already and take 3 of the 4 units: 1 × 10.
    "opening backlog, billed on order": Example(10, FEW, markets=f"{BACKORDERS},opening_backlog | shop,a,10,true,3"),
    # All 4 units go to the 6 old orders, although new ones would pay. The other 2 are written off: −2 × 1 − 10 × 1.
    "opening backlog that cannot be delivered": Example(
        -12, FEW, markets=f"{BACKORDERS},opening_backlog,lost_sale_cost | shop,a,10,true,6,1"
    ),
    # (3 + 10) × 10
    "opening backlog, billed on delivery": Example(
        130, SELL, markets=f"{BACKORDERS},billing,opening_backlog | shop,a,10,true,delivery,3", demand=daily(10)
    ),
    # 4 of a, and 6 of b for 3 more: 7 × 10 − 3 × 1.
    "substitutes": Example(
        67,
        FEW,
        stocks="node,product,initial | plant,a,4 | plant,b,6",
        substitutes="market,product,substitute,ratio,penalty | shop,a,b,2,1",
    ),
    # b meets Tuesday's demand for a, and not Monday's: 5 × 10.
    "dated substitutes": Example(
        50,
        SELL_TWO,
        stocks="node,product,initial | plant,b,100",
        substitutes=f"market,product,substitute,valid_from | shop,a,b,{TUE}",
        demand=daily(5, 5),
    ),
    # b cannot be got rid of on Monday, when it is no substitute: 5 × 10 − (10 + 5 + 5) × 1.
    "a market refuses what it does not take": Example(
        30,
        SELL,
        stocks="node,product,initial,holding_cost_per_day | plant,b,10,1",
        substitutes=f"market,product,substitute,valid_from | shop,a,b,{TUE}",
        demand=daily(5, 5),
    ),
    # Dumping a unit costs 2 and saves 3 days of holding: 6 × 2 + 4 × 3.
    "dumping": Example(
        -24,
        SELL,
        stocks="node,product,initial,holding_cost_per_day | plant,a,10,1",
        markets="market,product,price | shop,a,-2",
        demand=daily(6),
    ),
    # Monday's demand does not count: 5 × 10.
    "a market without a row in force": Example(
        50,
        SELL,
        markets=f"market,product,price,lost_sale_cost,valid_from | shop,a,10,1,{TUE}",
        demand=daily(5, 5),
        expect={"sales.demand": [0, 5, 0]},
    ),
    # p × (20 − 2p) is greatest at p = 5: 5 × 10.
    "a linear curve": Example(50, LINEAR),
    # 4 units fetch (20 − 4) ÷ 2 each: 4 × 8.
    "scarce goods raise the price": Example(32, LINEAR, stocks=FEW["stocks"]),
    # The same, with revenue stated as price × quantity.
    "the thesis's form of a linear curve": Example(32, LINEAR, settings={"method": "thesis"}, stocks=FEW["stocks"]),
    # 3 × (20 − 6)
    "a price ceiling": Example(42, LINEAR, markets="market,product,curve,price_max | shop,a,linear,3"),
    # 8 × (20 − 16)
    "a price floor": Example(32, LINEAR, markets="market,product,curve,price_min | shop,a,linear,8"),
    # At a price of 0 Monday's orders are 20. They are delivered on Tuesday at the ceiling: 20 × 9.
    "delivery billing takes orders cheaply and delivers dearly": Example(
        180, LINEAR, markets="market,product,curve,price_max,backorders,billing | shop,a,linear,9,true,delivery"
    ),
}
