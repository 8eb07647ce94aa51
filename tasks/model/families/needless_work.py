"""Under `service`, nothing is made just so that its components pay no holding cost.

The rows limit each product to a total beyond which some batch of it could be dropped or made smaller. They hold only
where nothing else can call for more, such as a full store or a by-product.
"""

import math
from typing import NamedTuple

import polars as pl

from ....schemas.case import Case
from ..algebra import var
from ..batches import CONTINUOUS, in_recipe_cycles
from ..builder import Builder
from ..declare import NO_LIMIT, Constraint
from ..needs import exploded, most_taken, totals
from .market import ranks_service

NEEDED_WORK = Constraint(
    "needed_work", ["product"], "Σ batch ≤ the product's net need, rounded up to its lots", NO_LIMIT, role="total"
)


class _Terms(NamedTuple):
    """What a product's batches have in common. With `uniform` lots, each has this `least` size and `multiple`."""

    yield_rate: float
    least: float
    multiple: float
    uniform: bool


def add_needed_work(builder: Builder, case: Case, markets: pl.DataFrame, batches: pl.DataFrame) -> None:
    if not ranks_service(case.settings) or case.settings.floors:
        return
    held = case["stocks"].filter(pl.col("holding_cost_per_day") > 0)
    tempting = case["inputs"].join(held, left_on="component", right_on="product", how="semi")["product"].unique()
    if tempting.is_empty():
        return
    stocks = case["stocks"].group_by("product").agg(pl.max("initial", "safety_stock", "final_min"))
    spare = totals((stocks, pl.col("initial") - pl.max_horizontal("safety_stock", "final_min")))
    firm = totals((case["firm_batches"], pl.col("quantity")))
    sent = totals((case["firm_shipments"].join(case["lanes"].filter("to_market"), "lane", "semi"), pl.col("quantity")))
    terms = _batch_terms(batches)
    unlimited = _with_other_reasons(case, batches)

    def most_started(product: str, need: float) -> float:
        if product not in terms:
            return 0.0
        if product in unlimited or need == math.inf:
            return math.inf
        net = need + sent.get(product, 0.0) - spare.get(product, 0.0)
        return firm.get(product, 0.0) + _in_lots(net, terms[product])

    needs = exploded(case, most_taken(case, markets), most_started)
    rows = pl.DataFrame({"product": tempting, "most": [most_started(name, needs[name]) for name in tempting]})
    builder.constrain(NEEDED_WORK, rows.filter(pl.col("most").is_finite()), var(batches, "batch") <= "most")


def _in_lots(need: float, terms: _Terms) -> float:
    """The most that batches can come to if none can be dropped or made smaller."""
    if need <= 0:
        return 0.0
    need /= terms.yield_rate
    if not terms.uniform:
        return need + terms.least + terms.multiple
    least = terms.least
    if terms.multiple:
        need, least = (math.ceil(size / terms.multiple - 1e-9) * terms.multiple for size in (need, least))
    if need <= least:
        return least
    return need + least - terms.multiple if least else need


def _batch_terms(batches: pl.DataFrame) -> dict[str, _Terms]:
    lots = pl.col("min_batch", "batch_multiple")
    uniform = pl.all_horizontal(lots.min() == lots.max())
    terms = batches.group_by("product").agg(pl.min("yield_rate"), lots.max(), uniform=uniform)
    return {product: _Terms(*rest) for product, *rest in terms.iter_rows()}


def _with_other_reasons(case: Case, batches: pl.DataFrame) -> set[str]:
    """The products that may be made beyond their net need for a good reason."""
    stocks = case["stocks"]
    aimed = pl.col("target_stock").is_not_null()
    crowded = [*case["storage"]["node"], *case["nodes"].filter("cross_dock")["node"]]
    must_go = stocks.filter(
        aimed | pl.col("capacity").is_finite() | (pl.col("expiry_cost") > 0) | pl.col("node").is_in(crowded)
    )
    in_campaigns = case["modes"].filter(pl.col("min_campaign_quantity") > 0)
    in_cycles = case["inputs"].join(in_recipe_cycles(case), on="product", how="semi")
    cyclic_parts = case["outputs"].join(in_cycles, left_on="product", right_on="component", how="semi")
    reasons = (
        stocks.filter(aimed | pl.col("shelf_life").is_not_null() | (pl.col("node").n_unique().over("product") > 1)),
        case["inputs"].join(must_go, left_on="component", right_on="product", how="semi"),
        case["outputs"].join(in_campaigns, on=["machine", "mode"], how="semi"),
        batches.filter(CONTINUOUS),
        in_cycles,
        cyclic_parts,
        case["by_products"],
        case["previous_batches"],
        case["outputs"].filter(pl.col("max_order").is_finite()),
    )
    return {product for rows in reasons for product in rows["product"].unique()}
