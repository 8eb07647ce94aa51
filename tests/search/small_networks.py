"""Small cases for the steps of the search, and their optima by plain branch and bound."""

import itertools
import random
from functools import cache

import pytest
from cases import make_case
from chainplan.tasks.model import formulate
from chainplan.tasks.search.matrix.describe import describe
from chainplan.tasks.search.matrix.read_network import network_of
from chainplan.tasks.search.method import Search
from chainplan.tasks.search.parameters import Parameters
from chainplan.tasks.search.scheduler import run_agendas
from chainplan.tasks.solve.methods import iterate
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.state import SolveState
from chainplan.tasks.timescales import build_timeline


def modelled(case):
    return formulate(case, build_timeline(case))


def search_of(model, problem=None, *, limits=None, draft=None, hint=None, lots=False, **parameters):
    """On a budget of work, so that no result depends on the machine."""
    problem = problem or model.problem
    state = SolveState(problem, limits or Limits(gap=0).counted(600))
    network = network_of(model, state.problem) if lots else None

    def layout():
        return describe(model) if problem is model.problem else describe(model).widened(problem)

    return Search(state, layout, Parameters(**parameters), hint, draft, network)


def run(*methods):
    """As one worker. Returns the state of their search."""
    search = methods[0].search
    for _ in run_agendas(search, [methods]):
        pass
    return search.state


def attempts(count):
    """For `LargeNeighbourhoods`, which asks once more before its first."""
    asked = itertools.count()
    return lambda _fruitless: next(asked) <= count


def seeds(quick, total):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(total)]


@cache
def model_of(network, *arguments):
    return modelled(network(*arguments))


@cache
def optimum_of(network, *arguments):
    return plain_optimum(model_of(network, *arguments).problem)


def plain_optimum(problem):
    *_, last = iterate(problem, Limits(gap=1e-6).counted(600))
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


def depot():
    """10 a day from day 3 on, at 5 each. The depot's 25 go first, and 55 more are bought at 2: 400 − 110."""
    return make_case(
        {"end": "2027-01-14T00:00:00"},
        supplies="supplier,product,unit_cost\nmine,ore,2",
        stocks="node,product,initial\nplant,ore,0\ndepot,ore,25",
        lanes="lane,origin,destination,kind\nbuy,mine,plant,carrier\nfeed,plant,depot,carrier\nsell,depot,town,carrier",
        markets="market,product,price\ntown,ore,5",
        demand="market,product,start,end,quantity\ntown,ore,2027-01-06,2027-01-14,80",
    )
