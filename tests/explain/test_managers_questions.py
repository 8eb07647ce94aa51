"""The lake's tables of money and stock, and the manual's SQL on them."""

import re
from pathlib import Path

import polars as pl
import pytest
from audit.test_random_plans import planned
from cases import make_case, sampled
from chainplan.flows import plan
from chainplan.tasks.accounts import account_tables
from planning import solve_case
from shop import shop

PAGE = (Path(__file__).parents[2] / "docs/reference/lake.md").read_text(encoding="utf-8")
# Seats take 4 days, so 15 stools are made on 29 January: 11 for Ann, and 4 that restore the safety stock.
WORKSHOP = {
    "items": {
        "product": ["stool", "seat"],
        "source": ["make", "buy"],
        "supplier": [None, "Oakworks"],
        "lead_time": ["0d", "4d"],
        "unit_cost": [4, 6],
        "price": [30, None],
        "on_hand": [4, 0],
        "safety_stock": [4, 0],
        "family": ["furniture", "wood"],
    },
    "bom": {"product": ["stool"], "component": ["seat"], "quantity": [1]},
    "demand": {
        "product": ["stool"] * 3,
        "start": ["2027-01-26", "2027-01-27", "2027-02-10"],
        "quantity": [10, 5, 20],
        "kind": ["order"] * 3,
        "customer": ["Ann", "Ann", "Bo"],
    },
    "work_centres": {"work_centre": ["assembly"], "hours_per_day": [16]},
    "routings": {"product": ["stool"], "work_centre": ["assembly"], "hours_per_unit": [0.5]},
}


def test_the_manuals_queries_give_the_answers_that_it_shows(tmp_path, monkeypatch, without_prefect):
    monkeypatch.chdir(tmp_path)
    plan(WORKSHOP, "chainplan-lake", settings={"name": "workshop", "start": "2027-01-25", "end": "3w"})
    [views] = [block for block in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL) if "CREATE VIEW" in block]
    exec(views, names := {})
    queries = re.findall(r"```sql\n(.*?)```", PAGE, re.DOTALL)
    assert len(queries) == 5
    for query in queries:
        rows = names["db"].sql(query).fetchall()
        found = [", ".join(cell if isinstance(cell, str) else f"{cell:g}" for cell in row) for row in rows]
        assert found == re.findall(r"^-- (.*)", query, re.MULTILINE)[1:]


def by_period(case, solved):
    return account_tables(case, solved.timeline, solved.plan)["ledger_by_period"], solved.plan["ledger"]


def test_each_amount_is_booked_on_its_product_and_day():
    found, _ = by_period(case := make_case(**shop()), solve_case(case))
    days = found.sort("start").group_by("category", "entity", "product").agg("amount").sort("category")
    assert days.rows() == [
        ("purchase", "farm", "flour", [-16, -20, -10]),
        ("revenue", "town", "flour", [80, 100, 50]),
        ("transport", "road", "flour", [-8, -10, -5]),
    ]


@pytest.mark.parametrize("seed", sampled(range(8), 4))
def test_the_periods_of_any_plan_sum_to_its_ledger(seed):
    case, solved = planned(seed)
    found, ledger = by_period(case, solved)
    totals = (
        found.group_by("category", "entity").agg(total=pl.sum("amount")).join(ledger, ["category", "entity"], "full")
    )
    assert totals["total"].fill_null(0).to_list() == pytest.approx(totals["amount"].fill_null(0).to_list(), abs=1e-4)
    assert set(found["product"].drop_nulls()) <= set(case["products"]["product"])
