from .example import MAKE, MAKE_TWO, MON, TUE, Example, at, daily, hour

OUTPUT = "machine,mode,product"
BY_PRODUCTS = f"{OUTPUT},by_product,quantity"
INPUTS = f"{OUTPUT},component,quantity"
ON_ARRIVAL = {"use_on_arrival": True}
FIVE_DAYS = {"end": at(120)}
SPLIT = MAKE | {
    "products": "product | a | b",
    "stocks": MAKE_TWO["stocks"],
    "markets": MAKE_TWO["markets"],
    "outputs": f"{OUTPUT},unit_cost,batch_cost | press,A,a,1,1",
    "by_products": f"{BY_PRODUCTS} | press,A,a,b,0.5",
}
TWO_IN_ONE_MODE = MAKE_TWO | {"modes": MAKE["modes"]}

EXAMPLES = {
    # Monday's batch is there at Wednesday's start: 5 × 10.
    "a batch's lead time": Example(
        50,
        MAKE,
        outputs=f"{OUTPUT},max_batch,lead_time | press,A,a,5,2d",
        demand=daily(9, 9, 9),
        expect={"sales.delivered": [0, 0, 5]},
    ),
    # Only Monday's batch would arrive by the end, so a final stock of 6 is out of reach.
    "a batch must arrive by the end": Example(
        None,
        MAKE,
        stocks="node,product,final_min | plant,a,6",
        outputs=f"{OUTPUT},max_batch,lead_time | press,A,a,5,3d",
    ),
    # b is made and used on Monday, and a is sold then: 4 × 10.
    "two levels in one period": Example(
        40,
        TWO_IN_ONE_MODE,
        settings=ON_ARRIVAL,
        outputs=f"{OUTPUT},lead_time | press,A,a,0d | press,A,b,0d",
        inputs=f"{INPUTS} | press,A,a,b,2",
        demand=daily(4),
    ),
    # The one a in stock makes two, but those are there only on Tuesday: 2 × 10.
    "nothing is made from itself": Example(
        20,
        TWO_IN_ONE_MODE,
        settings=ON_ARRIVAL,
        stocks="node,product,initial | plant,a, | plant,b,1",
        outputs=f"{OUTPUT},lead_time | press,A,a,0d | press,A,b,0d",
        inputs=f"{INPUTS} | press,A,a,b,0.5 | press,A,b,a,0.5",
        demand=daily(9, 9),
    ),
    # 10 are started for 8: 8 × 10 − 10 − 1.
    "yield": Example(
        69,
        MAKE,
        outputs=f"{OUTPUT},yield_rate,unit_cost,batch_cost | press,A,a,0.8,1,1",
        demand=daily(0, 8),
        expect={"production.quantity": [10]},
    ),
    # 2.5 × 10 − 3
    "whole batches": Example(
        22,
        MAKE,
        products="product,whole_units | a,true",
        outputs=f"{OUTPUT},unit_cost | press,A,a,1",
        demand=daily(0, 2.5),
    ),
    # 60 × 10 + 10 × 6 − 60 − 1, and 20 of b stay.
    "a by-product stays in stock": Example(
        599, SPLIT, demand=daily(0, 60, b=(0, 10)), expect={"inventory.closing": [60, 0, 0, 30, 20, 20]}
    ),
    # 10 × 6 − 20 − 1
    "a batch for its by-product alone": Example(39, SPLIT, demand=daily(b=(0, 10))),
    # Nothing limits either batch. 4 of c need 8 of b, which come with 16 of a: 4 × 30 − 16 − 1 − 1.
    "a by-product is a component": Example(
        102,
        SPLIT,
        products="product | a | b | c",
        stocks="node,product | plant,a | plant,b | plant,c",
        markets="market,product,price | shop,c,30",
        outputs=f"{OUTPUT},unit_cost,batch_cost | press,A,a,1,1 | press,A,c,0,1",
        inputs=f"{INPUTS} | press,A,c,b,2",
        demand=daily(c=(0, 0, 4)),
    ),
    # There is room for 10 of b, so 20 of a are made: 20 × 9 − 1.
    "a by-product cannot be thrown away": Example(
        179, SPLIT, stocks="node,product,capacity | plant,a, | plant,b,10", demand=daily(0, 60)
    ),
    # b is there on Wednesday: 10 × 6 − 20 − 1.
    "a by-product's lead time": Example(
        39, SPLIT, by_products=f"{BY_PRODUCTS},lead_time | press,A,a,b,0.5,2d", demand=daily(b=(0, 10, 10))
    ),
    # Each unit holds the press for two days, so two are there by Friday: 2 × 10.
    "a batch holds its machine": Example(
        20,
        MAKE,
        settings=FIVE_DAYS,
        outputs=f"{OUTPUT},max_batch,batch_time | press,A,a,1,40h",
        demand=daily(0, 0, 0, 0, 9),
        expect={"production.arrives_at": [hour(48), hour(96)], "production.end": [hour(24), hour(72)]},
    ),
    # 48 of a over two days beat two days of b, and there is no time for both: 48 × 10.
    "nothing else is made meanwhile": Example(
        480,
        TWO_IN_ONE_MODE,
        outputs=f"{OUTPUT},rate_per_hour,batch_time | press,A,a,1,2d | press,A,b,1,",
        demand=daily(0, 0, 99, b=(0, 0, 99)),
    ),
    # Monday's run and its setup go on through Tuesday, when mode B would have earned 6: 10 − 3.
    "a held batch needs its campaign": Example(
        7,
        MAKE_TWO,
        modes="machine,mode,setup_cost | press,A,3 | press,B,",
        outputs=f"{OUTPUT},max_batch,batch_time | press,A,a,1,2d | press,B,b,1,",
        demand=daily(0, 0, 1, b=(0, 0, 1)),
    ),
    # Tuesday is closed, so the 10 hours fall on Monday and Wednesday, each with 2 of overtime: 10 − 4.
    "a held batch spreads its hours over open time": Example(
        6,
        MAKE,
        settings={"end": at(96)},
        outputs=f"{OUTPUT},max_batch,batch_time | press,A,a,1,48h",
        downtime=f"machine,start,end | press,{TUE},{at(48)}",
        resources="resource,hours_per_day,overtime_cost | crew,3,1",
        resource_use=f"{OUTPUT},resource,hours_per_batch | press,A,a,crew,10",
        firm_batches=f"{OUTPUT},start,quantity | press,A,a,{MON},1",
        demand=daily(0, 0, 1, 1),
        expect={"resource_load.used": [5, 0, 5, 0]},
    ),
}
