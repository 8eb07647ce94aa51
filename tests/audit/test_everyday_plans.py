"""Lead times, orders, recipes and expiry: the audit accepts solved plans, and names the rule that a plan breaks."""

from functools import cache

import polars as pl
import pytest
from audit.everyday_cases import EverydayCase
from audit.variants import generous_sizes, with_cells, without
from chainplan.schemas.settings import MAXIMISED
from chainplan.tasks.audit import audit
from model.worked import EXAMPLES
from model.worked.example import BUY, MAKE, MON, THU, TUE, WED, Example, at, daily, hour
from planning import solve_case

SEEDS = (301, 303, 304)  # some seeds give cases with no plan
KINDS = "market,product,start,end,quantity,kind"
OWN = {
    # Of the forecast of 30 a day, two thirds are left: 30 + 20, 20 and 20. The overdue 7 consume none.
    # What is bought can be sold from Tuesday on.
    "forecast": Example(
        9 * 40,
        BUY,
        time_scales="scale,step | week,1w",
        markets="market,product,price,forecast_scale | shop,a,10,week",
        demand=f"{KINDS} | shop,a,{MON},{THU},90,forecast | shop,a,{MON},,30,order | shop,a,{at(-9)},,7,order",
    ),
    # One a takes 2 × 3 × 1.5 screws.
    "phantom": Example(
        10,
        MAKE,
        products="product | a | kit | bag | screw",
        stocks="node,product,initial | plant,a, | plant,screw,9",
        inputs="machine,mode,product,component,quantity,scrap | press,A,a,kit,1,0.5",
        phantoms="product,component,quantity | kit,bag,2 | bag,screw,3",
        demand=daily(0, 5),
    ),
    "overdue": Example(
        -4,
        BUY,
        settings={"move_overdue": True},
        firm_shipments=f"lane,product,departs_at,quantity | buy,a,{at(-9)},4",
        demand=daily(0),
    ),
    "negative": Example(0, BUY, stocks="node,product,initial | plant,a,-4", demand=daily(4)),
}

# The rule, the case, and what the plan ignores: a setting, a table, a column, or a column with a value.
IGNORED = [
    ("order.multiple", "orders: packs", "supplies.order_multiple"),
    ("order.min_order", "orders: a least order", "supplies.min_order"),
    ("order.min_order", "orders: the rules of the supply and the lane hold together", "lane_products.min_order"),
    ("order.multiple", "orders: the rules of the supply and the lane hold together", "lane_products.order_multiple"),
    ("ledger.amount", "orders: an order's cost", "supplies.order_cost"),
    ("ledger.amount", "orders: a dearer break prices every unit", "price_breaks"),
    ("shipment.whole_units", "orders: whole units", "products.whole_units"),
    ("supply.lead_time", "orders: a supplier's lead time", "supplies.lead_time"),
    ("shipment.released_at", "orders: a firm load needs no lead time", ("supplies.lead_time", "1d")),
    ("supply.lead_time", "orders: working days", "holidays"),
    ("shipment.times", "orders: working days on a lane", ("lanes.lead_time", "1d")),
    ("stock.on_hand", "orders: a stock's own use on arrival", ("stocks.use_on_arrival", True)),
    ("stock.on_hand", "orders: use on arrival hides no lead time", ("stocks.same_period_use", True)),
    ("stock.on_hand", "orders: use on arrival is for the very start of a period", ("stocks.same_period_use", True)),
    ("stock.on_hand", "recipes: nothing is made from itself", ("stocks.same_period_use", True)),
    ("batch.arrives_at", "recipes: a batch's lead time", "outputs.lead_time"),
    ("batch.horizon", "recipes: a batch must arrive by the end", "outputs.lead_time"),
    ("stock.inflow", "recipes: yield", "outputs.yield_rate"),
    ("batch.whole_units", "recipes: whole batches", "products.whole_units"),
    ("stock.inflow", "recipes: a by-product cannot be thrown away", "by_products"),
    ("stock.inflow", "recipes: a by-product's lead time", "by_products.lead_time"),
    ("batch.batch_time", "recipes: a batch holds its machine", "outputs.batch_time"),
    ("stock.on_hand", "phantom", "inputs.scrap"),
    ("stock.on_hand", "phantom", ("phantoms.quantity", 2)),
    ("stock.shelf_life", "expiry: shelf life", "stocks.shelf_life"),
    ("stock.expired", "expiry: only expired goods are scrapped", ("stocks.shelf_life", "72h")),
    ("ledger.amount", "expiry: shelf life", "stocks.expiry_cost"),
    ("stock.opening", "expiry: a lot expires", "stock_lots"),
    ("stock.opening", "negative", ("stocks.initial", 4)),
    ("price.demand", "forecast", "demand.kind"),
    ("price.demand", "forecast", ("markets.forecast_scale", "day")),
    ("firm.shipment", "overdue", "move_overdue"),
]


def broken_rules(case, plan):
    return {violation.rule for violation in audit(case, plan).violations}


@pytest.mark.parametrize(("rule", "name", "change"), IGNORED, ids=str)
def test_the_audit_names_the_rule_that_a_plan_ignores(rule, name, change):
    case = (EXAMPLES | OWN)[name].case()
    easier = without(case, change) if isinstance(change, str) else with_cells(case, *change)
    assert rule in broken_rules(case, solve_case(easier).plan)


@pytest.mark.parametrize("name", OWN)
def test_the_audit_accepts_a_plan_worked_by_hand(name):
    assert solve_case(OWN[name].case()).objective == pytest.approx(OWN[name].value)


def test_a_held_batch_needs_its_campaign_to_the_end():
    case = EXAMPLES["recipes: a held batch needs its campaign"].case()
    plan = solve_case(case).plan
    forged = plan["schedule"].filter(mode="A").with_columns(end=hour(24))
    assert broken_rules(case, plan | {"schedule": forged}) == {"batch.campaign"}


def test_goods_that_have_left_cannot_expire():
    """The lot of 10 must serve Monday, so it is the receipt that is scrapped on Tuesday, before its time."""
    tables = {"receipts": f"node,product,arrives_at,quantity | plant,a,{TUE},10", "demand": daily(10)}
    case = Example(0, BUY, stock_lots=f"node,product,quantity,expires_at | plant,a,10,{WED}", **tables).case()
    plan = solve_case(case).plan
    forged = plan["inventory"].with_columns(
        opening=pl.Series([10.0, 10, 0]), expired=pl.Series([0.0, 10, 0]), closing=pl.Series([10.0, 0, 0])
    )
    assert broken_rules(case, plan | {"inventory": forged}) == {"stock.shelf_life"}


@cache
def solved(seed):
    case = EverydayCase(seed).case()
    return case, solve_case(case)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_audit_accepts_a_random_plan_and_no_other_value(seed):
    case, result = solved(seed)
    assert [found.rule for found in audit(case, result.plan, result.objective + 0.1).violations] == ["objective.value"]


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_neither_a_big_m_nor_an_order_rule_hides_a_better_plan(seed):
    case, result = solved(seed)
    if case.settings.objective == "service":  # better service may cost more
        case = without(case, "objective")
        result = solve_case(case)
    sign = 1 if case.settings.objective in MAXIMISED else -1
    slack = 1e-4 * max(abs(result.objective), 1)
    with generous_sizes():
        assert sign * solve_case(case).objective <= sign * result.bound + slack
    easier = without(case, "supplies.min_order", "supplies.order_multiple", "products.whole_units")
    assert sign * solve_case(easier).bound >= sign * result.objective - slack
