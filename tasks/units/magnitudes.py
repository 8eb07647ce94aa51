"""How large a case's quantities and amounts of money are, as far as its tables tell.

Small numbers drown in the solver's tolerances, while large ones only cost digits. And a large number often just
means "no limit". So where the tables disagree, the smaller number counts.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import polars as pl

from ...schemas.case import Case
from ...schemas.declare import MONEY, QUANTITY, UNIT_PRICE
from ...schemas.tables import TABLES
from ..validate.network import carried

_MARGIN = 100.0
"""A product's typical quantity is at most so many times any need or limit of its own."""
_STOCK_COVER = 1e6
"""Beyond so many typical quantities, an opening stock would round away what is taken from it."""
_LOT_COVER = 1000.0
"""Where a lot lasts more needs than this, the unit moves towards the lot. The solver could not value it otherwise."""

_NEEDS = ("demand.quantity", "markets.opening_backlog", "open_orders.quantity")
_HOLDINGS = ("stocks.initial", "stock_lots.quantity", "receipts.quantity")
_AIMS = ("stocks.final_min", "stocks.safety_stock", "stocks.target_stock")
_PROMISES = ("firm_shipments.quantity", "firm_batches.quantity", "withdrawals.quantity")
_LIMITS = tuple(
    name
    for table in ("stocks", "supplies", "lane_products", "vehicle_modes", "outputs")
    for column, unit in TABLES[table].units.items()
    if unit == QUANTITY and (name := f"{table}.{column}") not in (*_HOLDINGS, *_AIMS)
)
_LANE_LIMITS = ("min_quantity", "max_quantity", "capacity_per_hour")

Sizes = dict[str, list[float]]
Recipes = dict[str, dict[str, float]]

# The price of a product is only a weight, and enters no cost.
_PRICED = {name: table.units for name, table in TABLES.items() if name != "products"}


def typical_quantities(case: Case) -> dict[str, float]:
    """What moves of each product at a time. A product of which the case gives no quantity is left out."""
    needs = _needs(case)
    holdings = _medians(_cells(case, _HOLDINGS))
    aims = _medians(_cells(case, (*_AIMS, *_PROMISES)))
    limits = _limits(case)
    recipes, order = _recipes(case)

    has_source = {*case["supplies"]["product"], *case["outputs"]["product"], *case["by_products"]["by_product"]}
    ceilings: dict[str, float] = {}
    for product in order:
        all_there_is = [] if product in has_source or not holdings[product] else [max(holdings[product])]
        by_components = [ceilings[component] / quantity for component, quantity in recipes[product].items()]
        ceilings[product] = min([*limits[product], *all_there_is, *by_components], default=float("inf"))

    by_products = case["by_products"].filter(pl.col("quantity") > 0).select("product", "by_product", "quantity").rows()
    for product, by_product, quantity in by_products:
        if needs[by_product] and not needs[product]:
            needs[product].append(max(needs[by_product]) / quantity)

    lots = _smallest_lots(case)
    typical: dict[str, float] = {}
    for product in reversed(order):
        if sizes := needs[product] or aims[product] + holdings[product] or limits[product]:
            size = max([*sizes, *(held / _STOCK_COVER for held in holdings[product])])
            size = min(size, _MARGIN * min(*sizes, ceilings[product]))
            typical[product] = max(size, min(lots.get(product, 0.0) / _LOT_COVER, size * _LOT_COVER))
            for component, quantity in recipes[product].items():
                needs[component].append(typical[product] * quantity)
    for product, by_product, quantity in by_products:
        if product in typical:
            typical.setdefault(by_product, typical[product] * quantity)
    return typical


def _smallest_lots(case: Case) -> dict[str, float]:
    """The least of each product that can be bought or made at once."""
    lots: dict[str, float] = {}
    bought = case["supplies"]["product", "min_order", "order_multiple"].iter_rows()
    made = case["outputs"]["product", "min_batch", "batch_multiple"].iter_rows()
    for product, least, multiple in (*bought, *made):
        lots[product] = min(lots.get(product, float("inf")), max(least, multiple))
    return lots


def typical_amounts(case: Case, quantities: Mapping[str, float]) -> list[float]:
    """For each column of prices or costs that is in use, what it comes to with those quantities."""
    typical = _by_product(quantities)
    # On a linear curve, this may be all that is known of the price.
    parts = [case["demand"].lazy().select(product=pl.lit(""), size=pl.col("quantity") / pl.col("slope") * typical)]
    for table, columns in _PRICED.items():
        for column, unit in columns.items():
            if unit in (MONEY, UNIT_PRICE) and column != "max_price_change" and case[table].height:
                amount = pl.col(column).abs() * (1.0 if unit == MONEY else typical)
                parts.append(case[table].lazy().select(product=pl.lit(""), size=amount))
    charging = case["lanes"].filter(pl.col("unit_cost") > 0)
    if charging.height:
        loads = carried(case, charging["lane"]).join(charging.select("lane", "unit_cost"), on="lane")
        parts.append(loads.lazy().select(product=pl.lit(""), size=pl.col("unit_cost") * typical))
    return _medians(parts)[""]


def typical_spaces(case: Case, quantities: Mapping[str, float]) -> list[float]:
    """For each site with shared storage, the most room that one of those quantities takes."""
    stocks = case["stocks"].join(case["storage"], on="node", how="semi")
    spaces = stocks.select("node", space=pl.col("space_per_unit") * _by_product(quantities)).filter(pl.col("space") > 0)
    return spaces.group_by("node").max()["space"].to_list()


def dearest_units(case: Case) -> dict[str, float]:
    """The largest price or cost of one unit of each product."""
    names = [
        f"{table}.{column}"
        for table, columns in _PRICED.items()
        for column, unit in columns.items()
        if unit == UNIT_PRICE
    ]
    return {product: max(amounts) for product, amounts in _medians(_cells(case, names)).items()}


def _by_product(quantities: Mapping[str, float]) -> pl.Expr:
    if not quantities:
        return pl.lit(None, pl.Float64)
    return pl.col("product").replace_strict(quantities, default=None, return_dtype=pl.Float64)


def _needs(case: Case) -> Sizes:
    needs = _medians(_cells(case, _NEEDS))
    stand_ins = [
        (substitute, max(needs[product]) * ratio)
        for product, substitute, ratio in case["substitutes"].select("product", "substitute", "ratio").iter_rows()
        if needs[product]
    ]
    for substitute, need in stand_ins:
        needs[substitute].append(need)
    return needs


def _limits(case: Case) -> Sizes:
    parts = _cells(case, _LIMITS)
    lanes = case["lanes"].filter(pl.any_horizontal(_is_size(pl.col(*_LANE_LIMITS))))
    if lanes.height:
        loads = carried(case, lanes["lane"]).join(lanes.select("lane", *_LANE_LIMITS), on="lane")
        parts += [loads.lazy().select("product", size=column) for column in _LANE_LIMITS]
    return _medians(parts)


def _recipes(case: Case) -> tuple[Recipes, list[str]]:
    """Each product's components, and all products with components first. Cycles are cut."""
    recipes: Recipes = {product: {} for product in case["products"]["product"]}
    rows = case["inputs"].filter(pl.col("quantity") > 0).group_by("product", "component").agg(pl.max("quantity"))
    for product, component, quantity in rows.sort("product", "component").iter_rows():
        recipes[product][component] = quantity
    while True:
        try:
            return recipes, list(TopologicalSorter(recipes).static_order())
        except CycleError as cycle:
            for component, product in pairwise(cycle.args[1]):
                del recipes[product][component]


def _cells(case: Case, names: Iterable[str]) -> list[pl.LazyFrame]:
    columns = (name.split(".") for name in names)
    return [case[table].lazy().select("product", size=column) for table, column in columns if case[table].height]


def _is_size(number: pl.Expr) -> pl.Expr:
    return (number > 0) & number.is_finite()


def _medians(parts: list[pl.LazyFrame]) -> Sizes:
    """For each `product`, the median `size` in each part that has any."""
    medians: Sizes = defaultdict(list)
    if parts:
        cells = pl.concat(part.with_columns(part=number) for number, part in enumerate(parts))
        groups = cells.filter(_is_size(pl.col("size"))).group_by("product", "part")
        for product, _, size in groups.agg(pl.col("size").quantile(0.5, "lower")).collect().iter_rows():
            medians[product].append(size)
    return medians
