"""Small cases for the steps of the search, and their optima by plain branch and bound."""

import random

from cases import make_case
from chainplan.tasks.model import formulate
from chainplan.tasks.solve.methods import iterate
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.timescales import build_timeline


def modelled(case):
    return formulate(case, build_timeline(case))


def plain_optimum(problem):
    *_, last = iterate(problem, Limits(120, 1e-6))
    assert last.status == "optimal"
    return last


def line(seed, days=6, **settings):
    """One line with two products, a truck to a depot, and a market for each product, with random rules."""
    dice = random.Random(seed)
    pick = dice.choice
    spu = pick(["true", "false"])
    return make_case(
        {"end": f"2027-01-{4 + days:02}T00:00:00", **settings},
        time_scales="scale,step\nhalf,12h",
        stocks=f"""node,product,initial,holding_cost_per_day,same_period_use,scale
            plant,a,{pick([0, 30])},{pick([0.2, 2])},{spu},{pick(["day", "half"])}
            plant,b,10,1,{spu},day
            depot,b,{pick([0, 25])},0.5,false,day""",
        machines=f"machine,node,scale,flow\nline,plant,half,{pick(['discrete', 'continuous'])}",
        modes=f"""machine,mode,setup_time,cleanup_time,setup_cost,max_campaign_time
            line,a,{pick(["", "12h"])},,40,{pick(["", "2d"])}
            line,b,12h,{pick(["", "12h"])},{pick([0, 90])},""",
        changeovers=f"machine,from_mode,to_mode,time,cost\nline,a,b,{pick(['', '12h'])},25",
        machine_state="machine,mode,phase,elapsed\nline," + pick(["a,idle,", "a,run,6h", "b,setup,3h", "b,cleanup,"]),
        outputs=f"machine,mode,product,rate_per_hour,batch_cost\nline,a,a,6,{pick([0, 15])}\nline,b,b,5,",
        lanes=f"""lane,origin,destination,kind,lead_time,fixed_cost
            out,plant,depot,carrier,{pick(["", "1d"])},60
            shop,plant,town,carrier,,
            counter,depot,city,carrier,,""",
        markets="market,product,curve,price\ntown,a,fixed,9\ncity,b,linear,",
        substitutes="market,product,substitute,penalty\n" + pick(["", "town,a,b,2"]),
        demand=f"""market,product,start,end,quantity,slope
            town,a,2027-01-04,2027-01-{4 + days:02},{dice.randint(20, 40) * days},
            city,b,2027-01-04,2027-01-{4 + days:02},{60 * days},{3 * days}""",
    )


def items(count):
    """Each needs 10 on three days. One batch costs 50 + (20 + 10) × 1 = 80; two cost 110 and three 150."""
    names = [f"item{number}" for number in range(count)]

    def rows(header, row):
        return "\n".join([header, *(row.format(name) for name in names)])

    return make_case(
        {"objective": "cost"},
        stocks=rows("node,product,holding_cost_per_day,same_period_use", "plant,{0},1,true"),
        machines=rows("machine,node", "{0},plant"),
        modes=rows("machine,mode", "{0},on"),
        outputs=rows("machine,mode,product,rate_per_hour,batch_cost", "{0},on,{0},1000,50"),
        lanes="lane,origin,destination,kind\nshop,plant,town,carrier",
        markets=rows("market,product,must_serve", "town,{0},true"),
        demand=rows("market,product,start,end,quantity", "town,{0},2027-01-04,2027-01-07,30"),
    )


def chain(seed):
    """A mixer and a packer in series, trucks to a depot, and markets that may wait, with random rules."""
    dice = random.Random(seed)
    pick = dice.choice
    return make_case(
        {"end": "2027-01-09T00:00:00", "use_on_arrival": pick([True, False])},
        time_scales="scale,step\nhalf,12h\ntwo,2d",
        stocks=f"""node,product,initial,holding_cost_per_day,scale
            plant,mix,{pick([0, 40])},{pick([0.1, 1])},{pick(["day", "half"])}
            plant,a,{pick([0, 30])},{pick([0.2, 2])},{pick(["day", "half"])}
            plant,b,10,1,day
            depot,a,{pick([0, 15])},1.5,{pick(["day", "half"])}
            depot,b,{pick([0, 25])},0.5,day""",
        machines=f"machine,node,scale,flow\nmixer,plant,day,{pick(['discrete', 'continuous'])}\n"
        f"packer,plant,{pick(['day', 'half'])},{pick(['discrete', 'continuous'])}",
        modes=f"machine,mode,setup_cost\nmixer,on,{pick([0, 30])}\npacker,a,40\npacker,b,{pick([10, 90])}",
        outputs=f"""machine,mode,product,rate_per_hour,batch_cost
            mixer,on,mix,9,{pick([0, 20])}
            packer,a,a,6,
            packer,b,b,5,""",
        inputs=f"machine,mode,product,component,quantity\npacker,a,a,mix,{pick([0.5, 1, 1.5])}",
        fleet=f"vehicle,node,count,scale\ntruck,plant,{pick([1, 2])},{pick(['day', 'half'])}\ntruck,depot,0,day",
        vehicle_modes=f"vehicle,mode,product,capacity\ntruck,dry,a,90\ntruck,{pick(['dry', 'cool'])},b,120",
        lanes=f"""lane,origin,destination,kind,vehicle,lead_time,fixed_cost
            out,plant,depot,vehicle,truck,{pick(["6h", "1d"])},60
            back,depot,plant,vehicle,truck,6h,{pick([0, 20])}
            shop,{pick(["plant", "depot"])},town,carrier,,,
            counter,depot,city,carrier,,,""",
        markets=f"""market,product,curve,price,scale,backorders,backorder_cost_per_day,billing
            town,a,fixed,9,{pick(["day", "two"])},{pick(["true", "false"])},3,order
            city,b,linear,,day,{pick(["true", "false"])},{pick([1, 4])},order""",
        substitutes="market,product,substitute,ratio,penalty\n" + pick(["", "town,a,b,2,1", "city,b,a,0.5,2"]),
        receipts="node,product,arrives_at,quantity\n"
        + pick(["", "depot,a,2027-01-06T03:00:00,20", "town,a,2027-01-06T03:00:00,45"]),
        demand=f"""market,product,start,end,quantity,slope
            town,a,2027-01-04,2027-01-09,{dice.randint(100, 200)},
            city,b,2027-01-04,2027-01-09,300,15""",
    )
