from .example import BUY, MON, SELL, THU, TUE, WED, Example, at, daily

LOTS = "node,product,quantity,expires_at"
STOCK = "node,product,initial,shelf_life,expiry_cost"
RECEIPTS = "node,product,arrives_at,quantity"
FIVE_DAYS = {"end": at(120)}

EXAMPLES = {
    # 20 of the lot expire, and 10 are bought: 20 × 10 − 10.
    "a lot expires": Example(
        190,
        BUY,
        settings={"end": at(168)},
        stock_lots=f"{LOTS} | plant,a,30,{THU}",
        demand=daily(0, 10, 0, 0, 0, 0, 10),
        expect={"inventory.expired": [0, 0, 20, 0, 0, 0, 0]},
    ),
    # Opening stock can leave on Monday and Tuesday: 4 × 10 − 6 × 2.
    "shelf life": Example(
        28, SELL, stocks=f"{STOCK} | plant,a,10,2d,2", demand=daily(0, 4, 4), expect={"inventory.closing": [10, 0, 0]}
    ),
    # Scrapping is free and holding is not, but the goods outlast the plan: −30.
    "only expired goods are scrapped": Example(
        -30, SELL, stocks="node,product,initial,shelf_life,holding_cost_per_day | plant,a,10,73h,1"
    ),
    # The old 10 are sold on Monday. The receipt, there for Tuesday, cannot be scrapped in their place
    # and lasts to the end of Thursday: 10 × 10 − 3 × 10.
    "what has left cannot expire": Example(
        70,
        SELL,
        settings=FIVE_DAYS,
        stocks="node,product,initial,shelf_life,holding_cost_per_day | plant,a,10,3d,1",
        receipts=f"{RECEIPTS} | plant,a,{TUE},10",
        demand=daily(10),
    ),
    # Selling the fresh goods lets the lot expire on Tuesday, so only Monday's 10 are held: 10 × 10 − 10.
    "the plan may issue a later lot": Example(
        90,
        SELL,
        stocks="node,product,initial,holding_cost_per_day | plant,a,10,1",
        stock_lots=f"{LOTS} | plant,a,10,{WED}",
        demand=daily(10),
        expect={"inventory.expired": [0, 10, 0]},
    ),
    # The receipt expires on Tuesday and is sold then, which keeps the older lot for Thursday: 10 × 10.
    "a lot may outlast what arrives later": Example(
        100,
        SELL,
        settings=FIVE_DAYS,
        stocks=f"{STOCK} | plant,a,0,1d,1",
        stock_lots=f"{LOTS} | plant,a,5,{at(96)}",
        receipts=f"{RECEIPTS} | plant,a,{TUE},5",
        demand=daily(0, 5, 0, 5),
    ),
    # The lot of 1 expires on Monday and the lot of 9 a day later. Only the 9 are ever in a closing level: −9.
    "a lot spoils no more than itself": Example(
        -9,
        SELL,
        stocks="node,product,holding_cost_per_day | plant,a,1",
        stock_lots=f"{LOTS} | plant,a,1,{TUE} | plant,a,9,{WED}",
    ),
    # −7 × 2
    "what has expired at the start": Example(
        -14,
        SELL,
        stocks=f"{STOCK} | plant,a,0,,2",
        stock_lots=f"{LOTS} | plant,a,7,{MON}",
        demand=daily(7),
        expect={"inventory.opening": [7, 0, 0], "inventory.expired": [7, 0, 0]},
    ),
    # It arrives at 06:00 and is gone by midnight: −5 × 2.
    "goods expire before they can leave": Example(
        -10,
        SELL,
        stocks=f"{STOCK} | plant,a,0,18h,2",
        receipts=f"{RECEIPTS} | plant,a,{at(6)},5",
        demand=daily(5, 5),
        expect={"inventory.expired": [5, 0, 0], "inventory.closing": [0, 0, 0]},
    ),
    # A pipe's flow counts as arriving at midnight, so it lasts into Tuesday: 5 × 9.
    "an even flow ages from the period's end": Example(
        45,
        BUY,
        stocks=f"{STOCK} | plant,a,0,1h,0",
        lanes=f"lane,origin,destination,kind,valid_to | buy,mine,plant,pipe,{TUE} | sale,plant,shop,carrier,",
        demand=daily(0, 5, 5),
    ),
    # Goods last for one closing level, so the safety stock is bought on each day: −3 × (5 + 1).
    "a safety stock is replaced": Example(
        -18,
        BUY,
        supplies="supplier,product,unit_cost,order_cost | mine,a,1,1",
        stocks="node,product,shelf_life,safety_stock,safety_penalty_per_day | plant,a,2d,5,9",
    ),
}
