"""Faults that have been reported against other planning tools."""

from datetime import UTC, datetime

from .example import BUY, INFEASIBLE, MAKE, MON, SELL, TUE, Example, at, daily, due, hour, hourly

LANE = "lane,origin,destination,kind"
TEN_AN_HOUR = MAKE | {
    "stocks": "node,product,same_period_use | plant,a,true",
    "outputs": "machine,mode,product,rate_per_hour | press,A,a,10",
}
COSTLY = MAKE | {"outputs": "machine,mode,product,rate_per_hour,unit_cost | press,A,a,1,1"}
THIRTY_HOURS = {
    "stocks": "node,product,initial | depot,a,0 | plant,a,100",
    "firm_shipments": f"lane,product,departs_at,quantity | out,a,{MON},100",
}


def berlin_day(first, next_day, value):
    settings = {"timezone": "Europe/Berlin", "start": f"{first}T00:00:00", "end": f"{next_day}T00:00:00"}
    return Example(value, TEN_AN_HOUR, settings=settings, demand=f"market,product,start,quantity | shop,a,{first},999")


EXAMPLES = {
    # 23 × 10 × 10
    "the day on which summer time begins": berlin_day("2027-03-28", "2027-03-29", 2300),
    # 25 × 10 × 10
    "the day on which summer time ends": berlin_day("2027-10-31", "2027-11-01", 2500),
    # 01:00 to 04:00 has 4 hours, at 100 × 24 a day.
    "the hour that occurs twice": Example(
        -400,
        settings={
            "timezone": "Europe/Berlin",
            "default_scale": "hour",
            "start": "2027-10-31T01:00:00",
            "end": "2027-10-31T04:00:00",
        },
        stocks="node,product,initial,holding_cost_per_day | plant,a,100,24",
        expect={
            "inventory.start": [datetime(2027, 10, 30, 23, tzinfo=UTC)]
            + [datetime(2027, 10, 31, count, tzinfo=UTC) for count in (0, 1, 2)]
        },
    ),
    # Sent on Sunday, it is there when Monday begins, 23 hours later: 5 × (10 − 1).
    "a day's lead time over a clock change": Example(
        45,
        BUY,
        settings={"timezone": "Europe/Berlin", "start": "2027-03-28T00:00:00"},
        lanes=f"{LANE},lead_time | buy,mine,plant,carrier,1d | sale,plant,shop,carrier,0h",
        demand="market,product,start,quantity | shop,a,2027-03-29,5",
    ),
    "30 hours by carrier": Example(
        0,
        THIRTY_HOURS,
        lanes=f"{LANE},lead_time | out,plant,depot,carrier,30h",
        expect={"inventory.opening": [0, 0, 100, 100, 0, 0]},
    ),
    # 18 of the 24 hours of inflow lie in Tuesday.
    "30 hours by pipe": Example(
        0,
        THIRTY_HOURS,
        lanes=f"{LANE},lead_time | out,plant,depot,pipe,30h",
        expect={"inventory.inflow": [0, 75, 25, 0, 0, 0]},
    ),
    # 5 × 10
    "a chain without lead times": Example(
        50,
        SELL,
        stocks="node,product,initial,same_period_use | A,a,5,true | B,a,0,true | C,a,0,true",
        lanes=f"{LANE} | AB,A,B,carrier | BC,B,C,carrier | sale,C,shop,carrier",
        demand=daily(5),
    ),
    # 5 × 2
    "a lane longer than the horizon": Example(
        -10,
        BUY,
        settings={"end": TUE},
        lanes=f"{LANE},lead_time | buy,mine,plant,carrier,2d | sale,plant,shop,carrier,0h",
        markets="market,product,price,lost_sale_cost | shop,a,10,2",
        demand=daily(5),
    ),
    # The setup takes the first of 3 hours: 2 × 10.
    "a setup shorter than a period": Example(
        20, MAKE, settings=hourly(4), modes="machine,mode,setup_time | press,A,20m", demand=due(3, a=9)
    ),
    # The run ends at 04:00: 4 × 10.
    "demand in the last period and a cleanup": Example(
        40,
        MAKE,
        settings=hourly(6),
        modes="machine,mode,cleanup_time | press,A,2h",
        demand=due(5, a=9),
        expect={"schedule.end": [hour(4), hour(6)]},
    ),
    # 10 − 1 − 4
    "a fixed cost without a maximum": Example(
        5, BUY, lanes=f"{LANE},fixed_cost | buy,mine,plant,carrier,4 | sale,plant,shop,carrier,0", demand=daily(0, 1)
    ),
    # 0.1 of curd starts 10 on Monday, 0.24 of which start 24 on Tuesday: (10 − 0.24 + 24) × 10.
    "a recipe that needs its own product, and lanes both ways": Example(
        337.6,
        MAKE,
        stocks="node,product,initial | plant,curd,0.1 | plant,milk,99 | depot,curd,0",
        lanes=f"{LANE} | sale,plant,shop,carrier | out,plant,depot,carrier | back,depot,plant,carrier",
        outputs="machine,mode,product,rate_per_hour | press,A,curd,1",
        inputs="machine,mode,product,component,quantity | press,A,curd,curd,0.01 | press,A,curd,milk,1",
        markets="market,product,price | shop,curd,10",
        demand=daily(0, 0, 50, product="curd"),
    ),
    # 20 are made: 20 × (10 − 1).
    "a purchase that comes too late": Example(
        180,
        COSTLY,
        settings={"end": at(24 * 10)},
        receipts=f"node,product,arrives_at,quantity | plant,a,{at(24 * 7)},10",
        demand=due(48, a=10) + f"| shop,a,{at(48)},10",
    ),
    # (3 + 10) × 10
    "a receipt that was due yesterday": Example(
        130,
        SELL,
        stocks="node,product,initial | plant,a,3",
        receipts=f"node,product,arrives_at,quantity | plant,a,{at(-24)},10",
        demand=daily(50),
        expect={"inventory.opening": [13, 0, 0], "inventory.inflow": [0, 0, 0]},
    ),
    # 1,350 are bought: 1,250 × 10 − 1,350.
    "safety stock is bought once": Example(
        11_150,
        BUY,
        stocks="node,product,safety_stock,safety_penalty_per_day | plant,a,100,50",
        demand=daily(0, 250, 1000),
    ),
    # A keeps the press for 4 more hours, with no setup cost, and B gets 3: 3 × 6.
    "the start 2 hours into a campaign of 6": Example(
        18,
        MAKE,
        settings=hourly(8),
        stocks="node,product | plant,a | plant,b",
        markets="market,product,price | shop,b,6",
        modes="machine,mode,min_campaign_time,setup_cost | press,A,6h,99 | press,B,0h,0",
        outputs="machine,mode,product,rate_per_hour | press,A,a,1 | press,B,b,1",
        machine_state="machine,mode,phase,elapsed | press,A,run,2h",
        demand=due(7, b=9),
    ),
    "firm production without room": Example(
        INFEASIBLE,
        stocks="node,product,capacity | plant,a,50",
        machines=MAKE["machines"],
        modes=MAKE["modes"],
        outputs=TEN_AN_HOUR["outputs"],
        firm_batches=f"machine,mode,product,start,quantity | press,A,a,{MON},100",
    ),
}
