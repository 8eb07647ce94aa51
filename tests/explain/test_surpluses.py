"""A surplus names the rows that send it."""

import polars as pl
import pytest
from chainplan.tasks.explain.surpluses import find_surpluses
from explain.chains import chain, explained
from planning import solve_case

FORTY = "node,product,arrives_at,quantity\nshop,bar,2027-01-06T10:00:00,40"
BARS = "node,product,initial\nplant,ore,0\nplant,bar,30"


def test_a_receipt_and_a_firm_shipment_beyond_the_demand_are_both_named():
    case = chain(
        stocks=BARS,
        receipts="node,product,arrives_at,quantity,reference\nshop,bar,2027-01-06T10:00:00,90,PO-7",
        firm_shipments="lane,product,departs_at,quantity\nout,bar,2027-01-06,30",
    )
    assert explained(case, 0)["surpluses"].select("market", "surplus", "message").rows() == [
        (
            "shop",
            20,
            "90 bar by receipts row 2 (PO-7) and 30 bar by firm_shipments row 2 (lane out) cannot be called back. "
            "The market takes only 100 in this period, and keeps no stock.",
        )
    ]


def test_an_overdue_receipt_and_an_even_one_count_in_their_periods():
    receipts = (
        "node,product,arrives_at,arrives_until,quantity\nshop,bar,2027-01-01,,5\nshop,bar,2027-01-05,2027-01-07,80"
    )
    found = explained(chain(receipts=receipts), 0)["surpluses"]
    assert found["surplus"].to_list() == [5, 40]
    assert [message.split(" cannot")[0] for message in found["message"]] == [
        "5 bar by receipts row 2",
        "40 bar by receipts row 3",
    ]
    assert "takes nothing" in found["message"][0]


@pytest.mark.parametrize(
    "market",
    [
        "market,product,price\nshop,bar,10",
        "market,product,curve,elasticity,reference_price,price_min,price_max\nshop,bar,elasticity,2,10,10,10",
    ],
)
def test_goods_at_a_market_meet_its_demand_even_where_the_objective_gains_nothing(market):
    # A lost sale is free, so nothing is made. The 40 that arrive anyway are sold, and 60 are lost.
    sales = solve_case(chain({"objective": "cost"}, receipts=FORTY, markets=market)).plan["sales"]
    assert sales.select(pl.sum("delivered", "lost", "surplus")).row(0) == pytest.approx((40, 60, 0))


def test_a_surplus_beside_a_waiting_order_says_so():
    case = chain(receipts=FORTY)
    solved = solve_case(case)
    wanted = pl.col("demand") > 0
    sales = solved.plan["sales"].with_columns(delivered=0.0, surplus=wanted * 40.0, backlog=wanted * 100.0)
    found = find_surpluses(case, solved.timeline, solved.plan | {"sales": sales}, solved.model.units)
    assert (
        found["message"]
        .item()
        .startswith("40 bar by receipts row 2 cannot be called back. The plan still leaves 100 of")
    )
