"""MRP passes give plans that the audit accepts and that meet the demand."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from cases import make_case
from chainplan.tasks.model import formulate
from chainplan.tasks.search.lot_sizing.control import plan_lots
from chainplan.tasks.search.matrix.read_network import network_of
from chainplan.tasks.timescales import build_timeline
from search.lot_sizing.factories import Factory, Shape, generated_case


def bicycles(**changes):
    """Wheels take a day to come and a bicycle a day to build. 10 bicycles are wanted on each of the days 4 to 6."""
    tables = {
        "stocks": "node,product,holding_cost_per_day\nplant,bicycle,1\nplant,wheel,0.1",
        "supplies": "supplier,product,unit_cost\nmill,wheel,3",
        "lanes": """lane,origin,destination,kind,lead_time,fixed_cost
            in,mill,plant,carrier,1d,20
            out,plant,shop,carrier,0d,0""",
        "machines": "machine,node\nbench,plant",
        "modes": "machine,mode\nbench,run",
        "outputs": "machine,mode,product,rate_per_hour,batch_cost\nbench,run,bicycle,10,50",
        "inputs": "machine,mode,product,component,quantity\nbench,run,bicycle,wheel,2",
        "markets": "market,product,lost_sale_cost\nshop,bicycle,100",
        "demand": "market,product,start,end,quantity\nshop,bicycle,2027-01-08,2027-01-11,30",
    }
    return Factory.of(make_case({"end": "2027-01-11T00:00:00", "objective": "cost"}, **(tables | changes)))


def made(plan):
    return plan["production"].filter(plan["production"]["quantity"] > 0).sort("start")["quantity"].to_list()


def test_needs_are_netted_and_lots_are_sized_level_by_level():
    factory = bicycles()
    plan = factory.audited(factory.best_draft())
    # A second batch costs 50, and would save at most 20 of holding.
    assert made(plan) == pytest.approx([30])
    assert plan["purchases"]["quantity"].sum() == pytest.approx(60)


def test_a_hard_capacity_is_kept():
    factory = bicycles(
        resources="resource,hours_per_day\nfitter,8",
        resource_use="machine,mode,product,resource,hours_per_unit\nbench,run,bicycle,fitter,0.4",
    )
    batches = made(factory.audited(factory.best_draft()))
    assert sum(batches) == pytest.approx(30)
    assert max(batches) <= 20 + 1e-6


def test_only_what_the_components_allow_is_made():
    factory = bicycles(
        stocks="node,product,initial\nplant,bicycle,0\nplant,wheel,14",
        supplies="supplier,product,unit_cost,capacity_per_day\nmill,wheel,3,0",
    )
    assert sum(made(factory.audited(factory.best_draft()))) == pytest.approx(7)


def test_an_earlier_plans_setups_come_first():
    factory = bicycles()
    setups = factory.model.variables["making"].sort("start")["making"].to_numpy()
    hint = np.full(len(factory.problem.cost), np.nan)
    hint[setups] = [0, 0, 0, 1, 1, 1, 0][: len(setups)]
    assert made(factory.audited(next(factory.drafts(hint)))) == pytest.approx([10, 10, 10])


@pytest.mark.parametrize("seed", range(7))
def test_varied_manufacturers_get_a_plan_that_sells(seed):
    factory = Factory.of(generated_case(seed, replace(Shape.drawn(seed), goods=5, periods=12, load=0.5)))
    sales = factory.audited(factory.best_draft())["sales"]
    assert sales["delivered"].sum() > 0.8 * sales["demand"].sum()


OWED = "market,product,lost_sale_cost,backorders,opening_backlog\nshop,bicycle,100,true,5000"


def test_a_case_without_a_plan_is_proven_so_and_not_searched_to_the_limit():
    factory = bicycles(markets=OWED)
    state = factory.state()
    *_, last = islice(plan_lots(factory.network, state, None, general=None), 3)
    assert last.status == "infeasible"


def test_a_fixed_write_off_counts_in_the_balances():
    case = replace(bicycles(markets=OWED).case, most_written_off=np.inf)
    model = formulate(case, build_timeline(case))
    lower = model.problem.lower.copy()
    lower[model.variables["written_off"]["written_off"].to_numpy()] = 5000
    problem = replace(model.problem, lower=lower)
    factory = Factory(case, model, problem, network_of(model, problem))
    assert sum(made(factory.audited(factory.best_draft()))) == pytest.approx(30)
