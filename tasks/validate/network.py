"""Which products each lane can carry, and where they can get to."""

from collections import defaultdict

import polars as pl

from ...schemas.case import Case


def offered(case: Case) -> pl.DataFrame:
    places = (case["stocks"].select("product", origin="node"), case["supplies"].select("product", origin="supplier"))
    return pl.concat(places).unique()


def taken(case: Case) -> pl.DataFrame:
    places = (
        case["stocks"].select("product", destination="node"),
        case["markets"].select("product", destination="market"),
        case["substitutes"].select(product="substitute", destination="market"),
    )
    return pl.concat(places).unique()


def lanes_with_counts(case: Case) -> pl.DataFrame:
    """Each lane once, with how many products its ends have and how many it `lists` (null if it lists none)."""
    return (
        case["lanes"]
        .unique("lane")
        .join(offered(case).group_by("origin").len("offers"), on="origin", how="left")
        .join(taken(case).group_by("destination").len("takes"), on="destination", how="left")
        .join(case["lane_products"].group_by("lane").agg(lists=pl.col("product").n_unique()), on="lane", how="left")
        .with_columns(pl.col("offers", "takes").fill_null(0))
    )


def carried(case: Case, only: pl.Series | None = None) -> pl.DataFrame:
    """Each lane with each product that it can carry at some time."""
    lanes = lanes_with_counts(case)
    if only is not None:
        lanes = lanes.filter(pl.col("lane").is_in(only.implode()))
    offers = offered(case)
    takes = taken(case)
    # Starting from the end with fewer products keeps a supplier of everything from multiplying the rows.
    free = lanes.filter(pl.col("lists").is_null())
    fewer_offers = pl.col("offers") <= pl.col("takes")
    candidates = (
        lanes.join(case["lane_products"].select("lane", "product").unique(), on="lane"),
        free.filter(fewer_offers).join(offers, on="origin"),
        free.filter(~fewer_offers).join(takes, on="destination"),
    )
    loads = (
        pl.concat(frame.select("lane", "origin", "destination", "kind", "vehicle", "product") for frame in candidates)
        .join(offers, on=["origin", "product"], how="semi")
        .join(takes, on=["destination", "product"], how="semi")
    )
    on_board = loads.filter(kind="vehicle").join(case["vehicle_modes"], on=["vehicle", "product"], how="semi")
    return pl.concat([loads.filter(pl.col("kind") != "vehicle"), on_board])


def reachable(case: Case, loads: pl.DataFrame) -> pl.DataFrame:
    """Each node and product that is bought, made, on hand or on its way there, or that `loads` can bring."""
    made = case["outputs"].join(case["machines"], on="machine")
    sources = (
        made,
        case["by_products"].join(case["machines"], on="machine").with_columns(product="by_product"),
        case["stock_lots"],
        case["stocks"].filter(pl.col("initial") > 0),
        case["receipts"],
        case["supplies"].rename({"supplier": "node"}),
    )
    reached = {place for frame in sources for place in frame.select("node", "product").iter_rows()}
    onward = defaultdict(list)
    for origin, destination, product in loads.select("origin", "destination", "product").iter_rows():
        onward[origin, product].append((destination, product))
    waiting = list(reached)
    while waiting:
        found = set(onward.pop(waiting.pop(), ())) - reached
        reached |= found
        waiting += found
    return pl.DataFrame(list(reached), schema={"node": pl.String, "product": pl.String}, orient="row")
