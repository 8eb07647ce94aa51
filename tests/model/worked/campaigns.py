from .example import INFEASIBLE, MAKE, MAKE_TWO, Example, at, due, hour, hourly

# With 8 hours and the demand in the last, only what is made in the first 7 is sold.
EIGHT = hourly(8)
ONE = MAKE | {"demand": due(7, a=50)}
TWO = MAKE_TWO | {"demand": due(7, a=3, b=50)}
COSTLY = {"outputs": "machine,mode,product,rate_per_hour,unit_cost | press,A,a,1,1"}
CHANGEOVER = "machine,from_mode,to_mode,time,cost"
STATE = "machine,mode,phase,elapsed,made,previous_mode"

EXAMPLES = {
    # (7 − 2) × 10 − 4
    "setup time and cost": Example(46, ONE, settings=EIGHT, modes="machine,mode,setup_time,setup_cost | press,A,2h,4"),
    # The cleanup takes the last 3 hours: 5 × 10.
    "cleanup time": Example(50, ONE, settings=EIGHT, modes="machine,mode,cleanup_time | press,A,3h"),
    # No cleanup is needed: 7 × 10.
    "an open-ended campaign needs no cleanup": Example(
        70, ONE, settings=hourly(8, open_ended_campaigns=True), modes="machine,mode,cleanup_time | press,A,3h"
    ),
    # Nor its minimum: 7 × 10.
    "an open-ended campaign has no minimum": Example(
        70,
        ONE,
        settings=hourly(8, open_ended_campaigns=True),
        modes="machine,mode,min_campaign_quantity,min_campaign_time | press,A,20,20h",
    ),
    # One campaign makes a unit just before each sale, and nothing in between: 20 − 4 − 2 × 1.
    "a campaign may pause": Example(
        14,
        MAKE,
        settings=EIGHT,
        stocks="node,product,holding_cost_per_day | plant,a,24",
        modes="machine,mode,setup_cost | press,A,4",
        demand=due(1, a=1) + f"| shop,a,{at(7)},1",
    ),
    # 5 are made to sell 2: 20 − 5.
    "minimum quantity": Example(
        15, MAKE | COSTLY, settings=EIGHT, modes="machine,mode,min_campaign_quantity | press,A,5", demand=due(7, a=2)
    ),
    # B runs first. A then takes the last 6 hours, 3 of them for nothing: 2 × 6 + 3 × 10.
    "minimum time": Example(42, TWO, settings=EIGHT, modes="machine,mode,min_campaign_time | press,A,6h | press,B,0h"),
    # Setup, 2 hours, setup, 2 hours, and a setup too late for any more: 4 × 10.
    "maximum time": Example(40, ONE, settings=EIGHT, modes="machine,mode,setup_time,max_campaign_time | press,A,1h,2h"),
    # Without a setup, an idle hour parts the campaigns: (2 + 2 + 1) × 10.
    "two campaigns in one mode do not touch": Example(
        50, ONE, settings=EIGHT, modes="machine,mode,max_campaign_time | press,A,2h"
    ),
    # B then A loses an hour: 3 × 10 + 3 × 6 − 2. A then B would lose three.
    "changeovers depend on the sequence": Example(
        46, TWO, settings=EIGHT, changeovers=f"{CHANGEOVER} | press,A,B,3h,1 | press,B,A,1h,2"
    ),
    # a is wanted first, and standing idle does not avoid the changeover: 10 + 6 − 5.
    "a changeover outlasts idle time": Example(
        11,
        MAKE_TWO,
        settings=EIGHT,
        changeovers=f"{CHANGEOVER} | press,A,B,0h,5",
        demand=due(1, a=1) + f"| shop,b,{at(7)},1",
    ),
    # 30 + 30 minutes fill one period. After B's setup in the first: 3 × 10 + 2 × 6.
    "setup and changeover are rounded together": Example(
        42,
        TWO,
        settings=EIGHT,
        modes="machine,mode,setup_time | press,A,30m | press,B,30m",
        changeovers=f"{CHANGEOVER} | press,A,B,30m,0 | press,B,A,30m,0",
    ),
    # B may not follow A from 01:00, so it is a or b: 10.
    "a changeover without a row in force is forbidden": Example(
        10,
        MAKE_TWO,
        settings=EIGHT,
        changeovers=f"machine,from_mode,to_mode,valid_to | press,A,B,{at(1)}",
        demand=due(1, a=1) + f"| shop,b,{at(7)},1",
    ),
    # The mode runs from 02:00 to 05:00: 3 × 10.
    "dated modes": Example(
        30, ONE, settings=EIGHT, modes=f"machine,mode,valid_from,valid_to | press,A,{at(2)},{at(5)}"
    ),
    # One more hour of setup, which is paid already: 6 × 10.
    "the start in a setup": Example(
        60,
        ONE,
        settings=EIGHT,
        modes="machine,mode,setup_time,setup_cost | press,A,3h,4",
        machine_state=f"{STATE} | press,A,setup,2h,,",
    ),
    # 1 + 3 − 2 hours are left: 5 × 10.
    "the start in a changeover": Example(
        50,
        MAKE_TWO,
        settings=EIGHT,
        modes="machine,mode,setup_time | press,A,1h | press,B,0h",
        changeovers=f"{CHANGEOVER} | press,B,A,3h,9",
        machine_state=f"{STATE} | press,A,setup,2h,,B",
        demand=ONE["demand"],
    ),
    # No setup, and 3 more to reach the minimum: 3 × 1.
    "the start in a campaign": Example(
        -3,
        MAKE | COSTLY,
        settings=EIGHT,
        modes="machine,mode,setup_time,setup_cost,min_campaign_quantity | press,A,2h,4,5",
        machine_state=f"{STATE} | press,A,run,1h,2,",
    ),
    # It ends at once. Cleanup, setup, 3 hours, cleanup, setup: 3 × 10.
    "the start in a campaign that is past its maximum": Example(
        30,
        ONE,
        settings=EIGHT,
        modes="machine,mode,setup_time,cleanup_time,max_campaign_time | press,A,1h,1h,3h",
        machine_state=f"{STATE} | press,A,run,5h,,",
    ),
    # It ends at once although it is short of its quantity. Idle, 3 hours, idle, 2 hours: 5 × 10.
    "the start in a campaign that can no longer reach its minimum": Example(
        50,
        ONE,
        settings=EIGHT,
        modes="machine,mode,min_campaign_quantity,max_campaign_time | press,A,2,3h",
        machine_state=f"{STATE} | press,A,run,150m,1,",
    ),
    # 2 hours of cleanup are left, and the next takes the last 3: 3 × 10.
    "the start in a cleanup": Example(
        30,
        ONE,
        settings=EIGHT,
        modes="machine,mode,cleanup_time | press,A,3h",
        machine_state=f"{STATE} | press,A,cleanup,1h,,",
    ),
    # (7 − 2) × 10 − 4
    "an idle machine remembers its mode": Example(
        46,
        MAKE_TWO,
        settings=EIGHT,
        changeovers=f"{CHANGEOVER} | press,B,A,2h,4",
        machine_state=f"{STATE} | press,B,idle,,,",
        demand=ONE["demand"],
    ),
    # The press must stand still for 2 of the 7 hours: 5 × 10.
    "a firm idle time": Example(
        50, ONE, settings=EIGHT, firm_schedule=f"machine,mode,phase,start,end | press,,idle,{at(2)},{at(4)}"
    ),
    # B has the first 5 hours: 5 × 6 + 2 × 10.
    "a firm campaign": Example(
        50, TWO, settings=EIGHT, firm_schedule=f"machine,mode,phase,start,end | press,B,run,{at(0)},{at(5)}"
    ),
    # The setup would have to begin before the start.
    "a firm campaign without time for its setup": Example(
        INFEASIBLE,
        ONE,
        settings=EIGHT,
        modes="machine,mode,setup_time | press,A,2h",
        firm_schedule=f"machine,mode,phase,start,end | press,A,run,{at(1)},{at(2)}",
    ),
    # Thesis tables 3.1 and 3.2: mode 1 has periods 2 to 6 and makes in 4, mode 2 has 7 to 13 and makes in 9 to 11.
    # Nothing can be stored, so each batch is made when it is due: 8 × 10 − 2 × 1.
    "the thesis's schedule": Example(
        78,
        MAKE,
        settings=hourly(14),
        stocks="node,product,capacity,same_period_use | plant,p1,0,true | plant,p2,0,true | plant,p3,0,true",
        markets="market,product,price | shop,p1,10 | shop,p2,10 | shop,p3,10",
        modes="machine,mode,setup_time,cleanup_time,setup_cost,max_campaign_time"
        "| press,m1,2h,2h,1,1h | press,m2,2h,2h,1,3h",
        outputs="machine,mode,product,rate_per_hour | press,m1,p1,1 | press,m1,p2,1 | press,m2,p1,1 | press,m2,p3,1",
        demand=f"market,product,start,end,quantity | shop,p1,{at(3)},,1 | shop,p2,{at(3)},,1"
        f"| shop,p1,{at(8)},{at(11)},3 | shop,p3,{at(8)},{at(11)},3",
        expect={
            "schedule.mode": ["m1"] * 3 + ["m2"] * 3,
            "schedule.phase": ["setup", "run", "cleanup"] * 2,
            "schedule.start": [hour(count) for count in (1, 3, 4, 6, 8, 11)],
            "schedule.end": [hour(count) for count in (3, 4, 6, 8, 11, 13)],
        },
    ),
}
