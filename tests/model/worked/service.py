"""Under `service` the value is the cost, so each example makes a fault in an earlier rank cost less."""

from .example import BUY, MAKE, MON, SELL_TWO, TUE, WED, Example, daily

SERVICE = {"objective": "service"}
RANKED = "market,product,start,quantity,kind,priority"

# 10 of a are in stock. They serve a at no cost, or b at a penalty of 1.
SCARCE = SELL_TWO | {
    "stocks": "node,product,initial | plant,a,10",
    "markets": "market,product,backorders | shop,a,true | shop,b,true",
    "substitutes": "market,product,substitute,penalty | shop,b,a,1",
}
# b has orders of 10 and a forecast of 5 more, and a has a forecast of 10.
B_FIRST = f"{RANKED} | shop,b,{MON},10,order, | shop,b,{MON},15,forecast, | shop,a,{MON},10,forecast,"
# Whatever is bought on Monday costs 1, and can be sold from Tuesday on.
SHELF = BUY | {
    "stocks": "node,product,initial,safety_stock,use_on_arrival | plant,a,10,8,true",
    "lanes": "lane,origin,destination,kind,lead_time | buy,mine,plant,carrier,1d | sale,plant,shop,carrier,",
}
# One a takes one c, and 100 of c pay 1 a day.
SURPLUS = MAKE | {
    "stocks": "node,product,initial,holding_cost_per_day | plant,a,0,0 | plant,c,100,1",
    "outputs": "machine,mode,product | press,A,a",
    "inputs": "machine,mode,product,component,quantity | press,A,a,c,1",
}

EXAMPLES = {
    # The orders for b get all 10.
    "the first class is served first": Example(10, SCARCE, settings=SERVICE, demand=B_FIRST),
    "the last class is turned away first": Example(
        10, SCARCE, settings=SERVICE, demand=B_FIRST, markets="market,product | shop,a | shop,b"
    ),
    # Priority 2 has only 1 of b, so the other 10 that wait for b would be of priority 1.
    "a class cannot wait for more than it wants": Example(
        10,
        SCARCE,
        settings=SERVICE,
        demand=f"{RANKED} | shop,b,{MON},10,order,1 | shop,b,{MON},1,order,3 | shop,a,{MON},10,order,2",
    ),
    # The dearer b weighs more, although its order is the larger.
    "prices are weights": Example(
        10, SCARCE, settings=SERVICE, products="product,price | a,1 | b,2", demand=daily(10, b=(20,))
    ),
    # Without a price for a, one of its order of 10 weighs twice as much as one of 20.
    "else a typical order weighs the same": Example(
        0, SCARCE, settings=SERVICE, products="product,price | a,0 | b,2", demand=daily(10, b=(20,))
    ),
    # 15 wait for two days at 1, and 20 are never delivered, at 3. Only 10 are billed.
    "nothing is given up before the end": Example(
        2 * 15 + 20 * 3,
        SCARCE,
        settings=SERVICE,
        markets="market,product,price,backorders,backorder_cost_per_day,lost_sale_cost"
        " | shop,a,7,true,1,3 | shop,b,,,,",
        demand=daily(25, 0, 5),
        expect={"sales.lost": [0, 0, 20, 0, 0, 0], "sales.revenue": [175, 0, -105, 0, 0, 0]},
    ),
    # 10 leave each day. Tuesday's 10 and the shelf's 8 are bought on Monday, and Wednesday's 10 on Tuesday.
    "safety stock is on the shelf": Example(
        28, SHELF, settings=SERVICE, demand=daily(10, 10, 10), expect={"purchases.quantity": [18, 10, 0]}
    ),
    # Wednesday's 6 must be on the shelf on Tuesday, and so are bought on Monday. They pay for Monday and Tuesday.
    "safety time": Example(
        6 + 2 * 6,
        SHELF,
        settings=SERVICE,
        stocks="node,product,safety_time,use_on_arrival,holding_cost_per_day | plant,a,1d,true,1",
        demand=f"market,product,start,quantity | shop,a,{WED},6",
        expect={"purchases.quantity": [6, 0, 0]},
    ),
    # Only Tuesday's 10 are made, and the other 90 of c pay for three days.
    "nothing is made to save its components' holding cost": Example(
        270,
        SURPLUS,
        settings=SERVICE,
        demand=f"market,product,start,quantity | shop,a,{TUE},10",
        expect={"production.quantity": [10]},
    ),
    # There is room for only 40 of c, so some must be made into a, and then all may be.
    "a full store is a reason to make more": Example(
        0,
        SURPLUS,
        settings=SERVICE,
        stocks="node,product,initial,holding_cost_per_day,capacity | plant,a,0,0, | plant,c,100,1,40",
    ),
}
