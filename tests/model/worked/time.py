from .example import BUY, MAKE, MON, SELL, TUE, WED, Example, at, daily, due, hour, hourly

OFFICE = {"calendars": "calendar | office", "shifts": "calendar,days,opens,closes | office,mon-fri,08:00,16:00"}
SHIFT_WORK = MAKE | OFFICE | {"machines": "machine,node,calendar | press,plant,office", "demand": daily(0, 0, 50)}
# A van carries 10, and is free again in its next period. Monday's demand is 500.
VAN = SELL | {
    "time_scales": "scale,step | half,12h | third,8h",
    "stocks": "node,product,initial,scale | plant,a,100,half | depot,a,0,third",
    "lanes": "lane,origin,destination,kind,vehicle | sale,plant,shop,vehicle,van",
    "vehicle_modes": "vehicle,mode,product,capacity | van,box,a,10",
    "fleet": "vehicle,node,count | van,plant,1",
    "demand": daily(500),
}

EXAMPLES = {
    # 2 days × 8 hours × 10
    "shifts": Example(160, SHIFT_WORK),
    # Sunday's night shift ends at 06:00, Monday's has 8 hours, and Tuesday's 2 before midnight: 16 × 10.
    "a night shift": Example(160, SHIFT_WORK, shifts="calendar,days,opens,closes | office,mon-sun,22:00,06:00"),
    # 08:00 to 16:00 in Tokyo is 23:00 to 07:00 in UTC, and the holiday takes Tokyo's Monday: (8 + 1) × 10.
    "a holiday in the calendar's zone": Example(
        90, SHIFT_WORK, calendars="calendar,timezone | office,Asia/Tokyo", holidays="calendar,date | office,2027-01-04"
    ),
    # Closed from 12:00 to 20:00, 4 hours of it in the shift: 12 × 10.
    "a machine's downtime": Example(120, SHIFT_WORK, downtime=f"machine,start,end | press,{at(12)},{at(20)}"),
    # The setup needs Monday's 8 open hours and 2 of Tuesday's, so Wednesday's 8 are all: 8 × 10.
    "a setup counts open time": Example(
        80,
        SHIFT_WORK,
        stocks="node,product,same_period_use | plant,a,true",
        modes="machine,mode,setup_time | press,A,10h",
    ),
    # 24 a day for 8 open hours, on two days: 16 × (10 − 1).
    "a supplier's calendar": Example(
        144,
        BUY | OFFICE,
        supplies="supplier,product,unit_cost,capacity_per_day,calendar | mine,a,1,24,office",
        demand=daily(0, 0, 50),
    ),
    # Nothing is loaded on Monday: 5 × (10 − 1).
    "a supplier's downtime": Example(45, BUY, downtime=f"supplier,start,end | mine,{MON},{TUE}", demand=daily(0, 5, 5)),
    # 8 open hours × 10
    "a pipe's calendar": Example(
        80,
        SELL | OFFICE,
        lanes="lane,origin,destination,kind,capacity_per_hour,calendar | sale,plant,shop,pipe,1,office",
        demand=daily(50),
    ),
    # Nothing is sent on Tuesday: 10 × 10.
    "a lane's downtime": Example(100, SELL, downtime=f"lane,start,end | sale,{TUE},{WED}", demand=daily(5, 5, 5)),
    # Monday is a holiday, without overtime. Tuesday has 12 × 8 ÷ 24 hours and buys 20: 24 × 10 − 20 × 1.
    "a resource's calendar": Example(
        220,
        MAKE | OFFICE,
        holidays="calendar,date | office,2027-01-04",
        resources="resource,hours_per_day,overtime_cost,calendar | crew,12,1,office",
        resource_use="machine,mode,product,resource,hours_per_unit | press,A,a,crew,1",
        demand=daily(0, 0, 50),
    ),
    # Days until the Monday after 3 days, then weeks until the first month after 2 weeks. 56 days × 1 × 1.
    "telescoping": Example(
        -56,
        settings={"end": "2027-03-01T00:00:00", "default_scale": "near"},
        time_scales="scale,step,anchor,until,then | near,1d,,3d,mid | mid,1w,,2w,far | far,1mo,2027-01-01T00:00:00,,",
        stocks="node,product,initial,holding_cost_per_day | plant,a,1,1",
        expect={"inventory.start": [hour(24 * day) for day in (0, 1, 2, 3, 4, 5, 6, 7, 14, 21, 28)]},
    ),
    # One trip: 10 × 10.
    "vehicles keep their scale": Example(100, VAN),
    # At 00:00 and 12:00, as the plant's stock: 20 × 10.
    "a scale per vehicle type": Example(200, VAN, settings={"vehicle_scales": "per_vehicle"}),
    # At 00:00, 08:00, 12:00 and 16:00: 40 × 10.
    "one scale for all vehicles": Example(400, VAN, settings={"vehicle_scales": "all_stocks"}),
    # The daily press becomes hourly, and has made 5 by 05:00: 5 × 10.
    "a common scale": Example(
        50,
        MAKE,
        settings=hourly(24, common_scale=True),
        machines="machine,node,scale | press,plant,day",
        demand=due(5, a=50),
    ),
}
