"""What is needed of each product over the whole horizon, through all levels of the recipes."""

from collections import defaultdict
from collections.abc import Callable
from graphlib import TopologicalSorter

import polars as pl

from ...schemas.case import Case
from .algebra import exact_sum
from .batches import OUTPUT, in_recipe_cycles

Amounts = dict[str, float]


def totals(*parts: tuple[pl.DataFrame, pl.Expr]) -> Amounts:
    """By the `product` of each frame's rows."""
    amounts = [frame.select("product", amount=amount.cast(pl.Float64)) for frame, amount in parts if frame.height]
    if not amounts:
        return {}
    return dict(pl.concat(amounts).group_by("product").agg(exact_sum("amount")).iter_rows())


def most_taken(case: Case, markets: pl.DataFrame) -> Amounts:
    """The most that these market periods, and withdrawals, can take."""
    demand = markets.group_by("market", "product").agg(
        wanted=exact_sum(pl.col("most_demand") + pl.col("opening_backlog"))
    )
    stand_ins = case["substitutes"].join(demand, on=["market", "product"]).with_columns(product="substitute")
    return totals(
        (demand, pl.col("wanted")),
        (stand_ins, pl.col("wanted") * pl.col("ratio")),
        (case["withdrawals"], pl.col("quantity")),
    )


def exploded(case: Case, taken: Amounts, started: Callable[[str, float], float]) -> Amounts:
    """What is `taken` of each product, and what recipes use of it. Those within a cycle use nothing.

    `started` turns a product's need into the quantity of it that is started.
    """
    inputs = case["inputs"].filter(pl.col("quantity") > 0)
    cycles = in_recipe_cycles(case).filter(pl.col("gives") == pl.col("product"))
    recipes = inputs.join(cycles, on=OUTPUT, how="anti").group_by("product", "component").agg(pl.max("quantity"))
    users: dict[str, dict[str, float]] = defaultdict(dict)
    for product, component, quantity in recipes.sort("product", "component").iter_rows():
        users[component][product] = quantity
    needs: Amounts = {}
    made: Amounts = {}
    for name in TopologicalSorter({name: users[name] for name in case["products"]["product"]}).static_order():
        needs[name] = taken.get(name, 0.0) + sum(made[user] * quantity for user, quantity in users[name].items())
        made[name] = started(name, needs[name])
    return needs
