"""Big-M from the data: sizes that no shipment or batch of some best plan passes.

No cost is negative, so a best plan exists in which every unit that is bought or made is either *pulled* by a
market or a recipe, or *pushed* into the network by an opening stock, a minimum, a promise or a user's constraint.
An even flow pushes too: to bring 1 unit in the first hour of its day, a pipe or continuous machine brings 24 in all.
So do packs, price breaks and by-products, and a safety stock that expires must be replaced in every period.
"""

import math
from functools import partial
from itertools import count, groupby
from operator import itemgetter

import polars as pl

from ...schemas.case import Case, Finding, InvalidCase
from ..timescales import Timeline
from ..timescales.mappings import NO_DELAY
from .algebra import exact_sum
from .builder import Builder
from .declare import EXTEND
from .families.user import NO_PUSHES, Extension
from .needs import Amounts, most_taken, totals

_PASSES = 30  # a cycle of recipes would tighten its limits for ever
_MOST_STRETCH = 1e5  # beyond this, a switch that is off within the solver's tolerance would let goods through


def big_m_by_product(
    timeline: Timeline,
    markets: pl.DataFrame,
    supplies: pl.DataFrame,
    options: pl.DataFrame,
    batches: pl.DataFrame,
    extension: Extension | None,
) -> pl.DataFrame:
    """For each product, `big_m`: the most that is ever in the network."""
    pushes = NO_PUSHES if extension is None else extension.pushes
    most_with = partial(_most_in_network, timeline, markets, supplies, options, batches, pushes)
    forced = _forced(timeline, options, batches, pushes)
    most = most_with(forced)
    if renewals := _renewals(timeline):
        most = most_with(forced | {name: forced[name] + times * most[name] for name, times in renewals.items()})
    return pl.DataFrame(list(most.items()), schema={"product": pl.String, "big_m": pl.Float64}, orient="row")


def _most_in_network(
    timeline: Timeline,
    markets: pl.DataFrame,
    supplies: pl.DataFrame,
    options: pl.DataFrame,
    batches: pl.DataFrame,
    pushes: pl.DataFrame,
    forced: Amounts,
) -> Amounts:
    case = timeline.case
    pulled = most_taken(case, markets)
    given = totals(
        (case["stocks"], pl.col("initial")),
        *((case[table], pl.col("quantity")) for table in ("receipts", "stock_lots")),
    )
    endless = set(pushes.filter(pl.col("amount").is_infinite())["product"])
    capacity = totals((batches, pl.col("largest")))
    supply = totals((supplies, pl.col("capacity")))
    recipes = _ratios(case["inputs"], "component")
    by_products = _ratios(case["by_products"], "by_product")
    yields = dict(case["outputs"].group_by("product").agg(pl.min("yield_rate")).iter_rows())
    products = case["products"]["product"].to_list()
    even = _even_flows(timeline, options, batches)

    def most_made(name: str, amount: float) -> float:
        return min(capacity.get(name, 0.0), amount)

    def find_needs(needed: Amounts, pushed: Amounts, beside: Amounts) -> Amounts:
        """What is wanted of each product for any reason but using up its own surplus. Only by-products need it."""
        found = {name: pulled.get(name, 0.0) + forced.get(name, 0.0) for name in products}
        for product, parts in groupby(recipes, key=itemgetter(0)):
            parts = list(parts)
            for _, component, _, most in parts:
                surplus = sum(pushed[other] / least for _, other, least, _ in parts if other != component)
                batches = (needed[product] + beside[product] + surplus) / yields.get(product, 1.0)
                found[component] += most * most_made(product, batches)
        return found

    # Each pass starts from valid limits and tightens them, so cyclic recipes need no special care.
    pushed = dict.fromkeys(products, math.inf)
    total = dict.fromkeys(products, math.inf)
    needed = dict.fromkeys(products, math.inf)
    for passes in count(1):
        converted = dict.fromkeys(products, 0.0)
        consumed = dict.fromkeys(products, 0.0)
        for product, component, least, most in recipes:
            converted[product] += pushed[component] / least
            consumed[component] += most * most_made(product, total[product])
        # A product may be made just for its by-product, which in turn comes whether it is wanted or not.
        for_by_products = dict.fromkeys(products, 0.0)
        spilled = dict.fromkeys(products, 0.0)
        for product, other, least, most in by_products:
            for_by_products[product] += needed[other] / least
            spilled[other] += most * most_made(product, total[product])
        before = pushed, total, needed
        pushed = {
            name: forced.get(name, 0.0) + most_made(name, converted[name] + for_by_products[name]) + spilled[name]
            for name in products
        }
        pushed |= dict.fromkeys(endless, math.inf)
        excess = {}
        for name, stretch, most in even:
            excess[name] = min(most, (stretch - 1) * (pulled.get(name, 0.0) + pushed[name] + consumed[name]))
            pushed[name] += excess[name]
        total = {
            name: (pulled.get(name, 0.0) + pushed[name] + consumed[name]) / yields.get(name, 1.0) for name in products
        }
        if by_products:
            needed = find_needs(needed, pushed, for_by_products)
            needed |= {name: needed[name] + amount for name, amount in excess.items()}
            needed |= dict.fromkeys(endless, math.inf)
        after = pushed, total, needed
        if before == after or (passes >= _PASSES and _unlimited(*before) == _unlimited(*after)):
            break
    # Goods may go round a loop of lanes within one period to meet its minima, so these stay in the limit.
    exists = {name: sum(part.get(name, 0.0) for part in (given, capacity, supply, forced)) for name in products}
    for product, other, _, most in by_products:
        exists[other] += most * capacity.get(product, 0.0)
    return {name: min(total[name], exists[name]) for name in products}


def _forced(timeline: Timeline, options: pl.DataFrame, batches: pl.DataFrame, pushes: pl.DataFrame) -> Amounts:
    """What can be in the network although nobody takes it."""
    case = timeline.case
    promises = ("receipts", "firm_shipments", "firm_batches", "previous_shipments", "previous_batches")
    lengths = timeline.periods.group_by("scale").agg(periods=pl.len())
    perishing = case["stocks"].drop_nulls("shelf_life").join(lengths, on="scale")
    breaks = case["price_breaks"].group_by("product", origin="supplier").agg(pl.max("from_quantity"))
    campaigns = case["modes"].group_by("machine", "mode").agg(pl.max("min_campaign_quantity"))
    return totals(
        (pushes.filter(pl.col("amount").is_finite()), pl.col("amount") / case.units.of("product")),
        (case["stocks"], pl.sum_horizontal("initial", "final_min", "safety_stock", "target_stock")),
        (perishing, pl.sum_horizontal("safety_stock", "target_stock") * pl.col("periods")),
        (case["stock_lots"], pl.col("quantity")),
        (
            options.select("origin", "product", "min_order", "order_multiple").join(
                breaks, ["origin", "product"], "left"
            ),
            pl.max_horizontal("min_order", "from_quantity") + pl.col("order_multiple"),
        ),
        (options.filter(kind="carrier"), pl.col("min_quantity") / pl.col("weight")),
        (
            batches.join(campaigns, on=["machine", "mode"]),
            pl.sum_horizontal(
                "min_batch", "batch_multiple", pl.col("min_campaign_quantity") * case.units.of("machine/product")
            ),
        ),
        *((case[table], pl.col("quantity")) for table in promises),
    )


def check_big_m(builder: Builder, case: Case, batches: pl.DataFrame, extension: Extension | None) -> None:
    """A switch cannot shut off an amount that has no limit."""
    products = set()
    for block in builder.constraint_blocks.values():
        if block.family.big_m:
            endless = block.entries.filter(pl.col("coefficient").is_infinite())
            products.update(block.index.join(endless, on="constraint", how="semi")["product"])
    if not products:
        return
    lacking = f"any amount of {min(products)!r}, so its fixed costs and minima cannot be modelled"
    pushes = NO_PUSHES if extension is None else extension.pushes
    if names := pushes.filter(pl.col("amount").is_infinite())["name"].to_list():
        remedy = "give its variables upper bounds, or the supplies a capacity_per_day, or the lanes a max_quantity"
        raise InvalidCase([Finding(EXTEND, None, None, names[0], f"can call for {lacking}: {remedy}")])
    rows = batches.filter(pl.col("largest").is_infinite(), pl.col("big_m").is_infinite())["row"].unique().sort()
    cause = "a cycle of recipes" + (" or by-products" if case["by_products"].height else "")
    reason = f"is needed, or a rate_per_hour: {cause} can call for {lacking}"
    raise InvalidCase([Finding("outputs", row, "max_batch", "", reason) for row in rows])


def _renewals(timeline: Timeline) -> Amounts:
    """What is held for a `safety_time` may expire first, in each period before the one in which it is needed."""
    stocks = timeline.case["stocks"].filter(pl.col("shelf_life").is_not_null(), pl.col("safety_time") != "0m")
    lengths = timeline.periods.group_by("scale").agg(periods=pl.len())
    return totals((stocks.select("node", "product", "scale").unique().join(lengths, on="scale"), pl.col("periods")))


def _even_flows(timeline: Timeline, options: pl.DataFrame, batches: pl.DataFrame) -> list[tuple[str, float, float]]:
    """Each product with even flows that a stock's periods cut up.

    With it come how many times a part their whole can be, along a chain of such flows, and their capacity.
    """
    case = timeline.case
    pipes = options.filter(kind="pipe")
    runs = batches.filter(flow="continuous")
    if pipes.is_empty() and runs.is_empty():
        return []
    pipes = pipes.group_by("lane", "product", "origin", "destination", "scale", "arrival_delay")
    pipes = pipes.agg(most=exact_sum("full_load")).with_columns(to="destination", kind=pl.lit("pipe"))
    runs = runs.group_by("machine", "mode", "product", "node", "scale").agg(most=exact_sum("largest"))
    runs = runs.with_columns(to="node", kind=pl.lit("machine"))
    output = ["machine", "mode", "product"]
    recipes = pl.concat(
        [case["inputs"].select(*output, "component"), case["by_products"].select(*output, component="by_product")]
    ).unique()
    flow = ["product", "kind", "to", "most", "scale"]
    now = pl.lit(NO_DELAY)
    ends = pl.concat(
        [
            pipes.select(*flow, node="origin", held="product", delay=now),
            pipes.select(*flow, node="destination", held="product", delay="arrival_delay"),
            runs.select(*flow, "node", held="product", delay=now),
            runs.join(recipes, on=output).select(*flow, "node", held="component", delay=now),
        ]
    ).rename({"scale": "other_scale"})
    link = ["scale", "other_scale", "delay"]
    shares = timeline.all_mappings.filter(pl.col("cm") > 0).group_by(link).agg(stretch=1 / pl.min("cm"))
    ends = ends.join(case["stocks"].select("node", "scale", held="product").unique(), on=["node", "held"])
    ends = ends.join(shares.filter(pl.col("stretch") > 1), on=link)
    steps = ends.group_by("product", "kind", "to").agg(pl.max("stretch"), most=exact_sum("most"))
    chained = pl.col("stretch").sort().product().clip(upper_bound=_MOST_STRETCH)
    return steps.group_by("product").agg(chained, exact_sum("most")).rows()


def with_market_limits(timeline: Timeline, options: pl.DataFrame, markets: pl.DataFrame) -> pl.DataFrame:
    """Lowers `big_m` to what the market can take in the period of arrival, unless a firm row sends more."""
    case = timeline.case
    holder = ["destination", "serves"]
    lumps = (
        pl.col("to_market")
        & (pl.col("kind") != "pipe")
        & ~pl.col("lane").is_in(case["firm_shipments"]["lane"].to_list())
    )
    markets = markets.select("scale", "period", "most_delivered", destination="market", serves="product")
    arrivals = options.filter(lumps).select(*holder, "arrives_at").unique()
    arrivals = timeline.locate(arrivals.join(markets.select(*holder, "scale").unique(), on=holder), "arrives_at")
    arrivals = arrivals.join(markets, on=[*holder, "scale", "period"]).select(*holder, "arrives_at", "most_delivered")
    ratios = case["substitutes"].group_by(destination="market", serves="product").agg(pl.max("ratio").clip(1))
    options = options.join(arrivals.join(ratios, on=holder, how="left"), on=[*holder, "arrives_at"], how="left")
    taken = pl.when(lumps).then(pl.col("most_delivered") * pl.col("ratio").fill_null(1))
    return options.with_columns(big_m=pl.min_horizontal("big_m", taken)).drop("most_delivered", "ratio")


def _ratios(table: pl.DataFrame, other: str) -> list[tuple[str, str, float, float]]:
    """Each product and other product, with the least and the most of that for a unit."""
    pairs = table.filter(pl.col("quantity") > 0).group_by("product", other)
    return pairs.agg(least=pl.min("quantity"), most=pl.max("quantity")).sort("product", other).rows()


def _unlimited(*limits: Amounts) -> int:
    return sum(limit == math.inf for part in limits for limit in part.values())
