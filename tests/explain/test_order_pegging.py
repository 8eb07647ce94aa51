"""The supplies behind each customer's order. Day 0 is Monday 2027-01-04."""

import random

import polars as pl
import pytest
from cases import day, sampled
from chainplan.tasks.explain import order_pegging
from explain.workshop import ORDERS, explained

BIKES = {
    "items": "product,source,lead_time,on_hand,supplier | A,make,1d,2, | F,buy,3d,6,Forge",
    "bom": "product,component,quantity | A,F,2",
    "receipts": f"product,arrives_at,quantity,reference | F,{day(2)},4,PO-1",
    "demand": f"{ORDERS} | A,{day(1)},4,order,ONE, | A,{day(1)},6,order,TWO,",
}


def test_each_order_gets_the_oldest_goods_that_are_left_through_all_levels():
    chains = explained(**BIKES)["order_pegging"]
    columns = "reference", "parent", "supply", "supply_reference", "product", "quantity", "waits"
    found = chains.select(*columns, pl.col("available_at").dt.day() - 4).rows()
    assert found == [
        ("ONE", None, "stock", None, "A", 2, False, 0),
        ("ONE", None, "order", None, "A", 2, False, 1),
        ("ONE", 2, "stock", None, "F", 4, False, 0),
        ("TWO", None, "order", None, "A", 1, False, 1),
        ("TWO", None, "order", None, "A", 2, True, 3),
        ("TWO", None, "order", None, "A", 3, True, 4),
        ("TWO", 1, "stock", None, "F", 2, False, 0),
        ("TWO", 2, "receipt", "PO-1", "F", 4, True, 2),
        ("TWO", 3, "order", None, "F", 6, True, 3),
    ]
    assert chains["source"][-1] == "Forge"


@pytest.mark.parametrize(("seed", "merged"), sampled([(seed, seed == 5) for seed in range(6)], 5))
def test_each_level_adds_up_and_no_supply_is_pegged_twice(seed, merged, monkeypatch):
    if merged:
        monkeypatch.setattr(order_pegging, "_MOST_PATHS", 0)
    dice = random.Random(seed)
    stock = {name: dice.randint(0, 9) for name in "ABCD"}
    items = (f"{name},{'buy' if name == 'D' else 'make'},{dice.randint(0, 2)}d,{stock[name]}" for name in stock)
    recipes = {pair: dice.randint(1, 3) for pair in ("AB", "AC", "BC", "BD", "CD")}
    kinds = ["order", *dice.choices(["order", "order", ""], k=6)]
    demand = (
        f"{dice.choice('AB')},{day(dice.randrange(7))},{dice.randint(1, 9)},{kind},SO{number},{dice.randint(1, 2)}"
        for number, kind in enumerate(kinds)
    )
    found = explained(
        items=" | ".join(["product,source,lead_time,on_hand", *items]),
        bom=" | ".join(
            ["product,component,quantity", *(f"{pair[0]},{pair[1]},{each}" for pair, each in recipes.items())]
        ),
        demand=" | ".join([ORDERS, *demand]),
    )
    chains = found["order_pegging"]
    for order in found["order_status"].iter_rows(named=True):
        own = chains.filter(row=order["row"])
        assert own.filter(level=0)["quantity"].sum() == pytest.approx(order["quantity"] - order["short"])
        assert own["used_at"].max() == order["delivered_at"]
        assert own["waits"].any() == (order["status"] == "late")
        for part in "BCD":
            made = own.filter(supply="order").select("product", "quantity").rows()
            needed = sum(quantity * recipes.get(product + part, 0) for product, quantity in made)
            assert own.filter(pl.col("level") > 0, product=part)["quantity"].sum() == pytest.approx(needed)
    if not merged:
        ordered = {
            (product, at): size for product, at, size in found["orders"]["product", "release_at", "quantity"].rows()
        }
        for product, at, pegged in chains.group_by("product", "release_at").agg(pl.sum("quantity")).rows():
            assert pegged <= (ordered[product, at] if at else stock[product]) + 1e-6
