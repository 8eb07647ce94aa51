from .example import BUY, INFEASIBLE, MON, SELL, Example, daily

# 10 of a and 10 of b are wanted on Tuesday. Each a earns 10 − 1, and each b loses 8 − 6.
MIXED = BUY | {
    "stocks": "node,product | plant,a | plant,b",
    "supplies": "supplier,product,unit_cost | mine,a,1 | mine,b,8",
    "markets": "market,product,price | shop,a,10 | shop,b,6",
    "demand": daily(0, 10, b=(0, 10)),
}
TARGET = SELL | {"stocks": "node,product,initial,target_stock | plant,a,10,4", "demand": daily(0, 10)}

EXAMPLES = {
    # 10 × 9
    "profit": Example(90, MIXED),
    # 10 × 10 + 10 × 6
    "revenue": Example(160, MIXED, settings={"objective": "revenue"}),
    # a is cheaper to buy than to lose, and b is not: 10 × 1 + 10 × 5.
    "cost": Example(
        60,
        MIXED,
        settings={"objective": "cost"},
        markets="market,product,price,lost_sale_cost | shop,a,10,5 | shop,b,6,5",
    ),
    # Monday's 5 cannot be met: 15 ÷ 20.
    "fill rate": Example(0.75, BUY, settings={"objective": "fill_rate"}, demand=daily(5, 15)),
    # The highest price leaves a demand of 20 − 2 × 6, and there are 4: 4 ÷ 8.
    "fill rate on a demand curve": Example(
        0.5,
        SELL,
        settings={"objective": "fill_rate"},
        stocks="node,product,initial | plant,a,4",
        markets="market,product,curve,price_max | shop,a,linear,6",
        demand=f"market,product,start,quantity,slope | shop,a,{MON},20,2",
    ),
    # (100 + 70 + 70) ÷ 3
    "average stock": Example(80, SELL, settings={"objective": "average_stock"}, demand=daily(0, 30)),
    # (6 + 0 + 0) ÷ 3
    "target distance": Example(2, TARGET, settings={"objective": "target_distance"}),
    # 16 of 20 are met: 90 − 6 × 2.
    "a floor on the fill rate": Example(78, MIXED, settings={"min_fill_rate": 0.8}),
    # 5 of b bring the other 30: 90 − 5 × 2.
    "a floor on revenue": Example(80, MIXED, settings={"min_revenue": 130}),
    # 2 of b leave a profit of 86: 100 + 2 × 6.
    "a floor on profit": Example(112, MIXED, settings={"objective": "revenue", "min_profit": 86}),
    # 4 × 9
    "a ceiling on cost": Example(36, MIXED, settings={"max_cost": 4}),
    # 6 units for one day in three: 6 × 9.
    "a ceiling on average stock": Example(54, MIXED, settings={"max_average_stock": 2}),
    # (6 + 3 + 3) ÷ 3 = 4 allows a level of 1: 9 × 10.
    "a ceiling on the distance from target": Example(90, TARGET, settings={"max_target_distance": 4}),
    "a floor out of reach": Example(INFEASIBLE, MIXED, settings={"min_profit": 91}),
    # All is served, and nothing more is bought.
    "ranked objectives": Example(
        1,
        MIXED,
        settings={"objective": "fill_rate", "then_by": ["cost"]},
        expect={"purchases.quantity": [10, 0, 0, 10, 0, 0]},
    ),
    # A tenth of 90 pays for 4.5 of b.
    "a lower rank may use the tolerance": Example(
        81,
        MIXED,
        settings={"then_by": ["fill_rate"], "rank_tolerance": 0.1},
        expect={"sales.delivered": [0, 10, 0, 0, 4.5, 0]},
    ),
}
