"""Open and firm orders, order rules and steadiness, under `service`. Goods can leave on the day they are ordered."""

from .example import BUY, MAKE, MAKE_TWO, MON, TUE, WED, Example, daily, hour

SERVICE = {"objective": "service", "use_on_arrival": True}
WAITS = {"markets": "market,product,backorders | shop,a,true"}
HELD = {"stocks": "node,product,holding_cost_per_day | plant,a,1"}
BOTH_HELD = {"stocks": "node,product,holding_cost_per_day | plant,a,1 | plant,b,1"}
AT_ONCE = MAKE | WAITS | {"outputs": "machine,mode,product,lead_time | press,A,a,0d"}
PREVIOUS = "lane,product,departs_at,quantity,order_id"
FIRM = "machine,mode,product,start,quantity"

EXAMPLES = {
    # Three orders at 5, and ten units at 1.
    "a purchase above the largest order": Example(
        25,
        BUY | WAITS,
        settings=SERVICE,
        supplies="supplier,product,unit_cost,order_cost,max_order | mine,a,1,5,4",
        demand=daily(10),
    ),
    "a batch above the largest order": Example(
        15,
        AT_ONCE,
        settings=SERVICE,
        outputs="machine,mode,product,lead_time,batch_cost,max_order | press,A,a,0d,5,4",
        demand=daily(10),
    ),
    # The receipt covers half of Tuesday's 20.
    "a receipt is pulled in once": Example(
        10,
        BUY | WAITS,
        settings=SERVICE | {"reschedule_window": "2d"},
        receipts=f"node,product,arrives_at,quantity | plant,a,{WED},10",
        demand=daily(0, 20),
        expect={"order_dates.planned_at": [hour(24)]},
    ),
    # The press makes 24 a day, so the levels are 20, 40 and 40.
    "a firm batch waits for the machine's time": Example(
        100, MAKE | HELD, settings=SERVICE, firm_batches=f"{FIRM} | press,A,a,{MON},20 | press,A,a,{MON},20"
    ),
    # 10 are held for three days, and 10 for two.
    "a firm batch waits for its mode": Example(
        50, MAKE_TWO | BOTH_HELD, settings=SERVICE, firm_batches=f"{FIRM} | press,A,a,{MON},10 | press,B,b,{MON},10"
    ),
    # Tuesday has 4 hours and 2 of overtime. The other 4 units are held for a day, at 5.
    "overtime has a limit": Example(
        22,
        AT_ONCE,
        settings=SERVICE,
        stocks="node,product,holding_cost_per_day | plant,a,5",
        resources="resource,hours_per_day,overtime_cost,max_overtime_per_day | crew,4,1,2",
        resource_use="machine,mode,product,resource,hours_per_unit | press,A,a,crew,1",
        demand=daily(0, 10),
    ),
    # Every hour is overtime, and only the setup of 3 is paid.
    "a group shares its longest setup": Example(
        3,
        MAKE_TWO,
        settings=SERVICE,
        machines="machine,node | press,plant | lathe,plant",
        modes="machine,mode | press,A | lathe,B",
        outputs="machine,mode,product,lead_time | press,A,a,0d | lathe,B,b,0d",
        resources="resource,hours_per_day,overtime_cost | crew,0,1",
        resource_use="machine,mode,product,resource,hours_per_batch,setup_group"
        " | press,A,a,crew,3,g | lathe,B,b,crew,2,g",
        demand=daily(10, b=(10,)),
    ),
    # 12 hours fall on Monday and Tuesday, which have 4 each.
    "hours are spread over the lead time": Example(
        4,
        AT_ONCE,
        settings=SERVICE,
        outputs="machine,mode,product,lead_time,spread_hours | press,A,a,2d,true",
        resources="resource,hours_per_day,overtime_cost | crew,4,1",
        resource_use="machine,mode,product,resource,hours_per_unit | press,A,a,crew,1",
        demand=daily(0, 0, 12),
        expect={"resource_load.used": [6, 6, 0]},
    ),
    # 30 are bought on Monday. 20 and then 10 are held.
    "one day in an order period": Example(
        60, BUY | WAITS | HELD, settings=SERVICE | {"order_period": "1w"}, demand=daily(10, 10, 10)
    ),
    # The stock is held on Monday for Tuesday's order, which comes first.
    "what has shipped complete is not taken back": Example(
        10,
        BUY | WAITS,
        settings=SERVICE,
        supplies="supplier,product,capacity_per_day | mine,a,0",
        stocks="node,product,initial,holding_cost_per_day | plant,a,10,1",
        demand="market,product,start,quantity,kind,priority,reference,ship_complete"
        f" | shop,a,{MON},10,order,2,SO1,true | shop,a,{TUE},10,order,1,SO2,false",
    ),
    # One new order of 20 on Tuesday, of which 10 are held, and not one on each day.
    "few orders are added": Example(
        40,
        BUY | WAITS | HELD,
        settings=SERVICE,
        previous_shipments=f"{PREVIOUS} | buy,a,{MON},10,P1",
        demand=daily(10, 10, 10),
    ),
    # Half of it is held for a day, although Tuesday lies outside the steady zone.
    "an order keeps what is needed soon": Example(
        30,
        BUY | WAITS | HELD,
        settings=SERVICE | {"steady_zone": "1d"},
        previous_shipments=f"{PREVIOUS} | buy,a,{MON},20,P1",
        demand=daily(10, 10),
    ),
    # The other half is needed only after two days, so it is waste, and moves for free.
    "an order loses what is needed much later": Example(
        20,
        BUY | WAITS | HELD,
        settings=SERVICE | {"steady_zone": "1d"},
        previous_shipments=f"{PREVIOUS} | buy,a,{MON},20,P1",
        demand=daily(10, 0, 10),
    ),
}
