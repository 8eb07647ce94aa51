"""Plants that share nothing but a supplier."""

import random

import numpy as np
import pytest
from cases import make_case
from chainplan.tasks.audit import audit
from chainplan.tasks.search.agendas import agendas_for
from chainplan.tasks.search.decompose.regions import Regions
from chainplan.tasks.search.scheduler import run_agendas
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.state import SolveState
from search.small_networks import model_of, modelled, optimum_of, plain_optimum, search_of, seeds

SMALL_REGIONS = {"regions_from": 0, "most_shared_rows": 0.2}


def plants(seed, capacity):
    dice = random.Random(seed)

    def rows(header, row):
        return "\n".join([header, *(row.format(name, dice.randint(5, 9)) for name in ("north", "south", "west"))])

    return make_case(
        {"end": "2027-01-08T00:00:00"},
        supplies=f"supplier,product,unit_cost,capacity_per_day\nmine,ore,1,{capacity}",
        stocks=rows("node,product,holding_cost_per_day,same_period_use", "{0},ore,0.2,true\n{0},bar,0.{1},true"),
        machines=rows("machine,node", "{0} mill,{0}"),
        modes=rows("machine,mode,setup_cost", "{0} mill,on,1{1}"),
        outputs=rows("machine,mode,product,rate_per_hour,batch_cost", "{0} mill,on,bar,2,{1}"),
        inputs=rows("machine,mode,product,component,quantity", "{0} mill,on,bar,ore,1"),
        lanes=rows(
            "lane,origin,destination,kind,fixed_cost", "{0} in,mine,{0},carrier,{1}\n{0} out,{0},{0} town,carrier,"
        ),
        markets=rows("market,product,price", "{0} town,bar,{1}"),
        demand=rows("market,product,start,end,quantity", "{0} town,bar,2027-01-04,2027-01-08,{1}0"),
    )


def regions_of(model):
    return Regions.of(search_of(model, **SMALL_REGIONS))


def test_the_supplier_s_days_are_the_only_shared_rows():
    model = model_of(plants, 0, 30)
    regions = regions_of(model)
    assert len(regions.members) == 3
    assert [model.problem.row_name(row).split("(")[0] for row in np.flatnonzero(regions.shared)] == [
        "supply_capacity"
    ] * 4


@pytest.mark.parametrize("seed", seeds(1, 3))
def test_any_prices_give_a_bound_and_any_rations_a_plan(seed):
    model = model_of(plants, seed, 30)
    problem = model.problem
    best = optimum_of(plants, seed, 30)
    regions = regions_of(model)
    parts, constant = regions.priced(np.random.default_rng(seed).uniform(-6, 2, len(problem.row_lower)))
    assert constant + sum(plain_optimum(part).objective for part in parts) <= -best.objective + 1e-6
    for region in regions.members:
        part = SolveState(regions.rationed(region, best.point), Limits())
        part.offer(plain_optimum(part.problem).point)
        regions.add_draft(region, part)
    assert -regions.state.value == pytest.approx(best.objective)


def test_a_supplier_that_never_binds_leaves_no_gap():
    model = modelled(plants(1, 140))
    parts, constant = regions_of(model).priced(np.zeros(len(model.problem.row_lower)))
    bound = constant + sum(plain_optimum(part).objective for part in parts)
    assert -bound == pytest.approx(plain_optimum(model.problem).objective)


def test_the_workers_of_regions_end_at_the_optimum():
    model = model_of(plants, 0, 30)
    search = search_of(model, limits=Limits(gap=1e-6).counted(3), **SMALL_REGIONS)
    best = optimum_of(plants, 0, 30).objective
    steps = list(run_agendas(search, agendas_for(search)))
    assert "regions" in {found.kind for found in steps}
    assert all(found.bound is None or found.bound >= best - 1e-6 for found in steps)
    assert -search.state.value == pytest.approx(best)
    assert audit(model.case, model.read_plan(search.state.point)).violations == []
