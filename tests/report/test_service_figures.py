"""Every unit that reaches a market is accounted for in the summary."""

import pytest
from chainplan.flows.run.summary import SUMMARY_TABLES, summarise
from chainplan.schemas.lake import SCHEMAS
from report.bakery import bakery, overdelivered
from shop import shop_tables


def lines(run, tables):
    summary = summarise(dict.fromkeys(SCHEMAS["runs"]) | run, tables, None, None)
    return {line[:13].strip(): line[13:] for line in summary.splitlines()[1:]}


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ({}, {"Service": "fill rate 92.00%; demand 25.00 = delivered 23.00 + lost 2.00"}),
        (
            # Three days' supply of 10 meets 4 old orders and all 25 new ones.
            {"markets": "market,product,price,backorders,opening_backlog\ntown,flour,10,true,4"},
            {"Service": "fill rate 100.00%; demand 25.00 + opening backlog 4.00 = delivered 29.00 + lost 0.00"},
        ),
        (
            # The last day needs 5.
            {"firm_shipments": "lane,product,departs_at,quantity\nroad,flour,2027-01-06,9"},
            {
                "Service": "fill rate 92.00%; demand 25.00 = delivered 23.00 + lost 2.00",
                "Surplus": "4.00 more reach markets as receipts or firm shipments, meet no demand and earn nothing",
            },
        ),
    ],
)
def test_the_summary_of_a_solved_case_adds_up(changed, expected):
    tables = shop_tables(**changed)
    found = lines(tables["runs"].to_pylist()[0], tables)
    assert {label: found[label] for label in found.keys() & {"Service", "Surplus", "Dumped"}} == expected


def test_a_plan_without_markets_has_a_summary():
    view = bakery(sales="market,product")
    found = lines({"seconds": 1.0, "fill_rate": 1.0, **view.run}, {name: view.table(name) for name in SUMMARY_TABLES})
    assert found["Service"] == "fill rate 100.00%; demand 0.00 = delivered 0.00 + lost 0.00"


def test_dumping_is_neither_demand_nor_a_loss():
    view = overdelivered()
    run = {"seconds": 1.0, "fill_rate": 40 / 42, **view.run}
    found = lines(run, {name: view.table(name) for name in SUMMARY_TABLES})
    balance = "demand 32.00 + opening backlog 10.00 = delivered 40.00 + lost 0.00 + left open 2.00"
    assert found["Service"] == f"fill rate 95.24%; {balance}"
    assert found["Dumped"].startswith("8.00 more")
