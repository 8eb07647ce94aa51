"""Matches what leaves each stock with what came into it, first in, first out.

Each row is one link, not one path, so the table grows in step with the plan and a cyclic recipe is no special case.
"""

import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from .goods import PLACE, Goods, by_period, list_goods
from .wording import declared

_LINK = ["use", "place", "source", "source_at", "quantity"]
_DUST = 1e-7
"""A link that is this share of its use or less comes from the solver's tolerance."""


def peg(case: Case, plan: Plan, goods: Goods | None = None) -> pl.DataFrame:
    """The `pegging` table. `case` is a timeline's, with scrap and phantoms in its recipes."""
    goods = goods or list_goods(case, plan)
    # Millions of links are matched and sorted as numbers, and get their names at the end.
    nodes = case["nodes"]["node"].sort()
    products = case["products"]["product"].sort()
    node, product = (
        pl.col(names.name).cast(pl.Enum(names)).to_physical().cast(pl.Int64) for names in (nodes, products)
    )
    place = (node * len(products) + product).alias("place")
    to_market = pl.col("node").is_in(case["markets"]["market"].unique().implode())
    links = pl.concat(
        [
            _into_markets(goods.arrivals.filter(to_market), goods.deliveries, case, plan)
            .with_columns(place)
            .select(_LINK),
            _through_stocks(goods.arrivals.filter(~to_market), goods.uses, plan["inventory"], place),
            goods.purchases.with_columns(place, use="step", source_at="at").select(_LINK),
        ]
    ).sort("use", "place", "source_at", "source")
    uses = goods.steps.drop("start", "input_row")[links["use"]].select(pl.all().name.prefix("use_"))
    sources = goods.steps.select(source_kind="kind", source_entity="entity")[links["source"]]
    names = [nodes.gather(links["place"] // len(products)), products.gather(links["place"] % len(products))]
    return declared("pegging", _without_picks(case, links.hstack([*uses, *sources, *names])))


def _without_picks(case: Case, links: pl.DataFrame) -> pl.DataFrame:
    """A batch is linked to the real components that were picked for it."""
    picking = case["machines"].filter("picking")["machine"].implode()
    if not case["machines"]["picking"].any():
        return links
    is_picked, is_pick = (
        (pl.col(f"{side}_kind") == "batch") & pl.col(f"{side}_entity").is_in(picking) for side in ("source", "use")
    )
    parts = links.filter(is_pick).select(
        *PLACE, "^source.*$", pick="use", each=pl.col("quantity") / pl.col("use_quantity")
    )
    real = links.filter(is_picked).select("^use.*$", "quantity", pick="source").join(parts, "pick")
    real = real.with_columns(pl.col("quantity") * pl.col("each")).drop("pick", "each")
    return pl.concat([links.filter(~is_picked, ~is_pick), real], how="diagonal").sort(
        "use", *PLACE, "source_at", "source"
    )


def _through_stocks(arrivals: pl.DataFrame, uses: pl.DataFrame, stocks: pl.DataFrame, place: pl.Expr) -> pl.DataFrame:
    """Lays both sides along the stock's running total. Each stretch between two marks has one source and one use."""
    even = pl.col("until") > pl.col("at")

    def in_turn(flows: pl.DataFrame, moment: str, *then: str) -> pl.DataFrame:
        columns = [place, moment, *then, "quantity"]
        pieces = flows.filter(~even.fill_null(False), pl.col("quantity") > 0).with_columns(until="at").select(columns)
        if len(spread := flows.filter(even)):
            periods = stocks.select(*PLACE, "start", "end").join(spread, PLACE, "semi")
            pieces = pl.concat([pieces, by_period(spread, periods, PLACE).select(columns)])
        return pieces.sort("place", moment, *then).with_columns(mark=pl.col("quantity").cum_sum().over("place"))

    sources = in_turn(arrivals, "until", "turn", "step")
    takers = in_turn(uses, "at", "step")
    number = pl.int_range(pl.len(), dtype=pl.UInt32)
    sides = [sources.select("place", "mark", giver=number), takers.select("place", "mark", taker=number)]
    before = pl.when(pl.col("place") == pl.col("place").shift()).then(pl.col("mark").shift()).otherwise(0.0)
    stretches = (
        pl.concat(sides, how="diagonal")
        .sort("place", "mark")
        .select("place", pl.col("giver", "taker").backward_fill(), quantity=pl.col("mark") - before)
        .filter(pl.col("quantity") > 0)
        .drop_nulls()
    )
    given = sources.select(source="step", source_at="until", given_at="place")[stretches["giver"]]
    taken = takers.select(use="step", need="quantity", taken_at="place")[stretches["taker"]]
    links = stretches.hstack([*given, *taken]).filter(
        pl.col("given_at") == pl.col("taken_at"),
        pl.col("use").is_not_null(),
        pl.col("quantity") > _DUST * pl.col("need"),
    )
    if arrivals["until"].count() or uses["until"].count():
        links = links.group_by("use", "place", "source").agg(pl.sum("quantity"), pl.max("source_at"))
    return links.select(_LINK)


def _into_markets(arrivals: pl.DataFrame, deliveries: pl.DataFrame, case: Case, plan: Plan) -> pl.DataFrame:
    """A market keeps nothing, so a period's deliveries are its arrivals, less the surplus."""
    place = ["node", "serves"]
    periods = plan["sales"].select("start", "end", node="market", serves="product")
    served = arrivals.filter(pl.col("at") < case.settings.end).with_columns(
        pl.col("serves").fill_null(pl.col("product"))
    )
    taken = pl.col("delivered") / (pl.col("delivered") + pl.col("surplus"))
    uses = deliveries.select("start", use="step", node="market", serves="product", taken=taken)
    return (
        by_period(served, periods, place)
        .join(uses, [*place, "start"])
        .select("use", *PLACE, pl.col("quantity") * pl.col("taken"), source="step", source_at="until")
    )
