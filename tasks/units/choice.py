"""Chooses the units in which a case is solved."""

import math
from collections.abc import Mapping
from statistics import median_low

import polars as pl

from ...schemas.case import Case
from ...schemas.units import USERS_UNITS, Units
from ..validate.network import carried
from .magnitudes import dearest_units, typical_amounts, typical_quantities, typical_spaces

# HiGHS takes 1e-7 for nothing, in quantities and in costs per unit. Within these ranges that does no harm.
_ORDINARY_QUANTITY = (0.05, 1e5)
_ORDINARY_AMOUNT = (0.1, 1e8)
_ORDINARY_UNIT_COST = (1e-3, 1e7)
_ORDINARY_SPACE = (0.05, 1e8)

_QUANTITY = 64.0
_AMOUNT = 256.0
"""What a typical quantity and a typical amount of money come to in new units."""
_SAME_UNIT = 128.0
"""Products whose quantities are within this factor of the median product's share its unit."""
_LEAST_AMOUNT = 0.25
"""What the smallest kind of cost comes to at least, so that a huge penalty does not drown it."""
_MOST_PIECES = 1024.0
"""The largest unit of a product with `whole_units`, so that the solver can tell one piece from none."""


def choose_units(case: Case) -> Units:
    """The user's own, if all the case's numbers are of ordinary size. The objective and its floors play no part."""
    quantities = typical_quantities(case)
    amounts = typical_amounts(case, quantities)
    if _is_ordinary(list(quantities.values()), amounts, typical_spaces(case, quantities)):
        return USERS_UNITS
    money = 1.0
    if amounts:
        money = _power_of_two(min(median_low(amounts) / _AMOUNT, min(amounts) / _LEAST_AMOUNT))
    products = _product_units(case, quantities, money)
    size = Units(products=products).of("product")
    stocks = case["stocks"]
    owed = case["markets"].filter(pl.col("opening_backlog") > 0)
    summed = {
        "fill_rate": case["markets"],
        "write_off": pl.concat([owed.select("product"), case["open_orders"].select("product")]),
        "average_stock": stocks,
        "target_distance": stocks.drop_nulls("target_stock"),
    }
    return Units(
        money,
        products,
        lanes=_largest(carried(case), "lane", size),
        machines=_largest(case["outputs"], "machine", size),
        storage=_largest(stocks.filter(pl.col("space_per_unit") > 0), "node", size * pl.col("space_per_unit")),
        totals={name: rows.select(size.max()).item() for name, rows in summed.items() if rows.height},
    )


def _is_ordinary(quantities: list[float], amounts: list[float], spaces: list[float]) -> bool:
    checks = [(quantity, _ORDINARY_QUANTITY) for quantity in quantities]
    checks += [(space, _ORDINARY_SPACE) for space in spaces]
    if amounts:
        amount = median_low(amounts)
        checks.append((amount, _ORDINARY_AMOUNT))
        checks += [(amount / quantity, _ORDINARY_UNIT_COST) for quantity in quantities]
    return all(least <= size <= most for size, (least, most) in checks)


def _product_units(case: Case, quantities: Mapping[str, float], money: float) -> dict[str, float]:
    middle = median_low(quantities.values()) if quantities else _QUANTITY
    units = {}
    for product, size in quantities.items():
        is_like_the_others = 1 / _SAME_UNIT <= size / middle <= _SAME_UNIT
        units[product] = _power_of_two((middle if is_like_the_others else size) / _QUANTITY)
    # Nothing moves of the other products. A small unit keeps them from dominating any sum or cost.
    smallest = min(units.values(), default=1.0)
    dearest = dearest_units(case)
    for product in case["products"]["product"]:
        if product not in units:
            by_cost = _AMOUNT * money / dearest[product] if product in dearest else math.inf
            units[product] = _power_of_two(min(smallest, by_cost))
    for product in case["products"].filter("whole_units")["product"]:
        units[product] = min(units[product], _MOST_PIECES)
    return units


def _largest(rows: pl.DataFrame, holder: str, size: pl.Expr) -> dict[str, float]:
    sizes = rows.with_columns(size=size).group_by(holder).agg(pl.max("size"))
    return {name: _power_of_two(largest) for name, largest in sizes.iter_rows()}


def _power_of_two(size: float) -> float:
    """The nearest, within a range whose third powers neither overflow nor vanish."""
    return 2.0 ** round(math.log2(min(max(size, 1e-40), 1e40)))
