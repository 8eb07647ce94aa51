"""MRP's drafts keep the everyday rules, without any help from the solver."""

import pytest
from cases import make_case
from search.lot_sizing.factories import Factory, everyday_factory

WEEK = {"end": "2027-01-11T00:00:00", "objective": "cost", "use_on_arrival": True}
LANES = "lane,origin,destination,kind\nin,mill,plant,carrier\nout,plant,shop,carrier"
MARKETS = "market,product,lost_sale_cost,backorders,backorder_cost_per_day\nshop,milk,1000,yes,50"
DAILY = "market,product,start,end,quantity\nshop,milk,2027-01-04,2027-01-10,60"


def drafted(**tables):
    factory = Factory.of(make_case(WEEK, **{"lanes": LANES, "markets": MARKETS, "demand": DAILY} | tables))
    return factory.audited(factory.best_draft())


def bought(plan):
    return plan["shipments"].filter(lane="in")["quantity"].to_list()


@pytest.mark.parametrize("seed", range(4))
def test_a_draft_of_any_manufacturer_passes_the_audit_and_serves_most_demand(seed, monkeypatch):
    factory = everyday_factory(seed, monkeypatch, goods=5, levels=3, periods=14, overtime=True)
    sales = factory.audited(factory.best_draft())["sales"]
    assert sales["delivered"].sum() > 0.75 * sales["demand"].sum()


def test_a_lot_is_no_larger_than_its_shelf_life_allows():
    plan = drafted(
        stocks="node,product,shelf_life,holding_cost_per_day\nplant,milk,3d,0.01",
        supplies="supplier,product,order_cost\nmill,milk,100",
    )
    assert bought(plan) == [30, 30]
    assert plan["inventory"]["expired"].sum() == 0


def test_what_expires_of_a_least_order_is_bought_again():
    plan = drafted(
        stocks="node,product,shelf_life\nplant,milk,3d",
        supplies="supplier,product,unit_cost,min_order,order_multiple\nmill,milk,1,40,6",
    )
    assert bought(plan) == [42, 42]
    assert plan["inventory"]["expired"].to_list() == [0, 0, 12, 0, 0, 12, 0]


def test_an_order_pays_the_price_of_its_break():
    plan = drafted(
        stocks="node,product\nplant,milk",
        supplies="supplier,product,unit_cost,order_cost\nmill,milk,2,100",
        price_breaks="supplier,product,from_quantity,unit_cost\nmill,milk,50,1.5",
    )
    assert plan["ledger"].filter(category="purchase")["amount"].to_list() == [-90]


def test_demand_inside_a_lead_time_waits_for_the_first_delivery():
    plan = drafted(
        stocks="node,product\nplant,milk", supplies="supplier,product,lead_time,order_multiple\nmill,milk,2d,5"
    )
    assert plan["sales"]["backlog"].to_list() == [10, 20, 0, 0, 0, 0, 0]
    assert plan["sales"]["lost"].sum() == 0
