"""The full tables for what is stocked, bought, moved and sold."""

import polars as pl

from ....schemas.case import Case
from ....schemas.declare import INSTANT
from ....schemas.short_form import ITEMS, MARKET
from ...timescales.clock import HOUR, instant
from .buckets import Buckets
from .ids import at_site, label, row_of, with_ids
from .sources import ITEM

ORDER_TERMS = ("unit_cost", "max_order", "preference", "order_unit", "order_unit_size", "valid_from", "valid_to")
"""The columns that supplies, outputs and lane products have under the names of `sources`."""

_LOT_TERMS = ("min_order", "order_multiple", "order_cost")
_ROW = row_of(pl.col("table"))


def deliveries(short: Case, sources: pl.DataFrame, buckets: Buckets) -> pl.DataFrame:
    """The purchases and transfers among the sources, each with its `lane` and that lane's `origin`.

    A supplier has one set of terms for a product, and sends it on all its lanes. So it gets a node for each site, and
    another for each further set of terms. The dates of a purchase become those of its loading.
    """
    sources = sources.with_columns(slot=pl.int_range(pl.len()).over(*ITEM, "source", "supplier"))
    places = {*short[ITEMS]["site"].unique(), *_markets(short)["market"]}
    bought = sources.filter(source="buy")
    node = ["supplier", "site", "slot"]
    nodes = with_ids(bought[node].unique().sort(node), "origin", at_site(short, pl.col("supplier"), "for"), places)
    bought = bought.join(nodes, on=node, maintain_order="left").with_columns(lane="origin")
    for date in ("valid_from", "valid_to"):
        dated = bought.select(pl.col(date).dt.epoch("us"), "lead_time").iter_rows()
        loadings = [None if release is None else buckets.loading(release, lead_time) for release, lead_time in dated]
        bought = bought.with_columns(pl.Series(date, loadings, pl.Int64).cast(INSTANT))
    # Only a lane can limit a day's transfers, so such an item has its own.
    moved = sources.filter(source="transfer").with_columns(
        origin="supplier", alone=pl.when(pl.col("capacity_per_day").is_finite()).then("product")
    )
    link = ["origin", "site", "lead_time", "alone", "slot"]
    wanted = pl.concat_str("alone", pl.format("{} to {} in {}", *link[:3]), separator=" from ", ignore_nulls=True)
    lanes = with_ids(moved[link].unique().sort(link), "lane", wanted, {*places, *nodes["origin"]})
    moved = moved.join(lanes, on=link, nulls_equal=True, maintain_order="left").drop("alone")
    return pl.concat([bought, moved], how="diagonal").sort("option")


def network_tables(short: Case, sent: pl.DataFrame, buckets: Buckets) -> dict[str, pl.DataFrame]:
    """`sent` are the `deliveries`."""
    markets = _markets(short)
    bought = sent.filter(source="buy")
    moved = sent.filter(source="transfer")
    suppliers = bought.unique("origin", keep="first", maintain_order=True)
    links = moved.unique("lane", keep="first", maintain_order=True)
    demand = short["demand"].join(markets, on="site", maintain_order="left")
    demanded = demand.unique(ITEM, keep="first", maintain_order=True).select("row", *ITEM, "market")
    windows = short[ITEMS].select(*ITEM, "consume_backward", "consume_forward")
    served = markets.join(demanded, on="site", how="semi", maintain_order="left")
    # Sites and markets come from no row, and 0 is no row's number.
    no_row = pl.lit(0, pl.Int64).alias("row")
    nodes = (
        markets.select(no_row, node="site", kind=pl.lit("site")),
        markets.select(no_row, node="market", kind=pl.lit("market")),
        suppliers.select(_ROW, label("origin", "supplier"), node="origin", kind=pl.lit("supplier")),
    )
    most = pl.col("capacity_per_day") * (buckets.length / (24 * HOUR))
    lanes = (
        suppliers.select(_ROW, "lane", "origin", destination="site"),
        links.select(_ROW, "lane", "origin", "lead_time", destination="site", max_quantity=most),
        served.select(no_row, lane="market", origin="site", destination="market"),
    )
    return {
        "products": _products(short[ITEMS]),
        "nodes": pl.concat(nodes, how="diagonal"),
        "stocks": _stocks(short[ITEMS]),
        "supplies": bought.select(
            _ROW, "product", "lead_time", "capacity_per_day", *_LOT_TERMS, *ORDER_TERMS, supplier="origin"
        ),
        "lanes": pl.concat(lanes, how="diagonal").with_columns(kind=pl.lit("carrier")),
        "lane_products": moved.select(_ROW, "lane", "product", *_LOT_TERMS, *ORDER_TERMS),
        "markets": demanded.join(windows, on=ITEM, maintain_order="left").with_columns(backorders=True),
        "demand": demand,
    }


def usable_sources(short: Case) -> pl.DataFrame:
    """Those that have not expired or that an order uses, in an order that does not follow the rows."""
    start = short.settings.start
    used = pl.concat([short["firm_orders"]["option"], short["receipts"]["option"].drop_nulls()])
    sources = short["sources"].filter(
        (pl.col("valid_to") > start).fill_null(True) | pl.col("option").is_in(used.implode())
    )
    sources = sources.sort("valid_from", "preference", "unit_cost", "lead_time", *_LOT_TERMS, "option")
    return with_dates_from(sources, instant(start))


def with_dates_from(rows: pl.DataFrame, start: int) -> pl.DataFrame:
    """A row that is in force already needs no `valid_from`, and undated rows are planned faster."""
    return rows.with_columns(pl.when(pl.col("valid_from").dt.epoch("us") > start).then("valid_from"))


def _markets(short: Case) -> pl.DataFrame:
    return short[ITEMS].select(pl.col("site").unique().sort()).with_columns(market=at_site(short, pl.lit(MARKET)))


def _products(items: pl.DataFrame) -> pl.DataFrame:
    """Of an item at several sites, each cell comes from the first row that has it."""
    whole = pl.col("whole_units") & (pl.col("source") != "phantom")
    texts = pl.col("unit", "description", "details")
    if items["site"].n_unique() == 1:
        return items.select("row", "product", texts, "price", whole)
    return items.group_by("product", maintain_order=True).agg(
        pl.col("row").first(), texts.drop_nulls().first(), pl.col("price").max(), whole.any()
    )


def _stocks(items: pl.DataFrame) -> pl.DataFrame:
    kept = ("safety_stock", "safety_time", "holding_cost_per_day", "shelf_life", "reschedule_window", "order_period")
    worth = pl.when(pl.col("value") > 0).then("value")
    real = items.filter(pl.col("source") != "phantom")
    return real.select("row", "product", *kept, worth, node="site", initial="on_hand")
