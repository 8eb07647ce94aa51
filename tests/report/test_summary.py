"""The printed summary: the ranks, the first orders, and every unit that reaches a market."""

import polars as pl
import pytest
from chainplan.flows.run.summary import SUMMARY_TABLES, summarise
from chainplan.schemas.lake import RESULT_TABLES, SCHEMAS, conform
from report.bakery import bakery, overdelivered
from report.workshop import run_of, write_bikes, write_dairy
from shop import shop_tables


def lines(run, tables):
    tables = {name: conform(name) for name in SUMMARY_TABLES} | tables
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
    found = lines({"seconds": 1.0, "fill_rate": 1.0, **view.run}, {name: view.table(name) for name in RESULT_TABLES})
    assert found["Service"] == "fill rate 100.00%; demand 0.00 = delivered 0.00 + lost 0.00"


def test_dumping_is_neither_demand_nor_a_loss():
    view = overdelivered()
    run = {"seconds": 1.0, "fill_rate": 40 / 42, **view.run}
    found = lines(run, {name: view.table(name) for name in RESULT_TABLES})
    balance = "demand 32.00 + opening backlog 10.00 = delivered 40.00 + lost 0.00 + left open 2.00"
    assert found["Service"] == f"fill rate 95.24%; {balance}"
    assert found["Dumped"].startswith("8.00 more")


def test_a_short_form_lists_its_first_orders():
    text = run_of(write_bikes)[0].summary()
    assert (
        "  Buy        Mon 4 Jan  5  =1+1 (frame)  from forge  due Mon 25 Jan\n"
        "  Make       Mon 11 Jan  8  City bike (bike)  due Mon 18 Jan\n"
        "             Mon 25 Jan  4  City bike (bike)  due Mon 1 Feb\n"
    ) in text
    assert "Profit" not in text
    assert "Make" not in run_of(write_dairy)[0].summary()


def test_of_many_orders_the_first_days_dearest_are_listed():
    result, _ = run_of(write_bikes)
    frame = pl.DataFrame(result["orders"]).filter(kind="purchase")
    orders = pl.concat(frame.with_columns(quantity=float(n), cost=float(n), firm=n == 8) for n in range(1, 9))
    text = summarise(result.run, result.tables | {"orders": orders}, None, None)
    assert [line[24] for line in text.splitlines() if "forge" in line] == list("76543")
    assert "and 2 more" in text


def test_ranks_come_in_their_order_without_the_empty_ones():
    result, _ = run_of(write_bikes)
    rows = [
        ("firm", None, 0, 0, 0),
        ("orders", 1, 0, 0, 0),
        ("forecast", None, 1250, 1000, 0.2),
        ("cost", None, 9, None, None),
    ]
    ranks = conform("ranks", pl.DataFrame(rows, schema=SCHEMAS["ranks"], orient="row"))
    assert (
        "  Ranks      orders, priority 1      0.00  gap 0.00%\n"
        "             forecast            1,250.00  gap 20.00%\n"
        "             cost                    9.00  no bound\n"
    ) in summarise(result.run, result.tables | {"ranks": ranks}, None, None)


def test_changes_since_the_last_plan_and_reschedules_are_counted():
    result, view = run_of(write_bikes)
    assert "Changes" not in lines(result.run, result.tables)
    orders = view.table("orders").with_columns(change=pl.Series(["same", "moved", "same"]))
    reschedules = pl.DataFrame({"action": ["push_out", "cancel", "push_out"]})
    found = lines(result.run, result.tables | {"orders": orders, "reschedules": reschedules})
    assert found["Changes"] == "1 moved since the last plan; 2 the same"
    assert found["Reschedule"] == "1 cancel; 2 push out"
