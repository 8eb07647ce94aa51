"""Gives stocks a second source that takes no time, so that a trial can open it without stating the case again."""

from collections.abc import Collection

import polars as pl

from ....schemas.case import Case
from ...validate.check import complete
from .obstacles import with_tables
from .upstream import Place, Upstream, at_places

SHORTCUT = "\0at once"
"""It ends the id of each such machine, lane and supplier."""


def with_shortcuts(case: Case, places: Collection[Place], upstream: Upstream) -> Case:
    if not places:
        return case
    work = upstream.work.filter(at_places(places), pl.col("max_batch") > 0).select("machine", "product")
    cargo = upstream.cargo.filter(at_places(places)).select("lane", "product", "listed", supplier="origin")
    bought = cargo.join(case["supplies"], ["supplier", "product"], "semi")
    no_time = pl.lit("0m")

    def twins(table: str, like: pl.DataFrame, *key: str) -> pl.DataFrame:
        return case[table].join(like, key, "semi").with_columns(pl.col(key[0]) + SHORTCUT)

    # A lane may carry several of the products, and a source belongs to one stock whichever lane it takes.
    unlisted = cargo.filter(~pl.col("listed")).select(pl.col("lane") + SHORTCUT, "product", row=pl.lit(0, pl.Int64))
    from_supplier = pl.col("origin").is_in(bought["supplier"].implode())
    added = {
        "machines": [twins("machines", work, "machine").with_columns(pool=pl.lit(None, pl.String))],
        "modes": [twins("modes", work, "machine")],
        "outputs": [twins("outputs", work, "machine", "product").with_columns(lead_time=no_time)],
        **{name: [twins(name, work, "machine", "product")] for name in ("inputs", "by_products", "resource_use")},
        "nodes": [twins("nodes", bought.select(node="supplier"), "node")],
        "supplies": [twins("supplies", bought, "supplier", "product").with_columns(lead_time=no_time)],
        "lanes": [
            twins("lanes", cargo, "lane").with_columns(
                origin=pl.when(from_supplier).then(pl.col("origin") + SHORTCUT).otherwise("origin"), lead_time=no_time
            )
        ],
        "lane_products": [
            twins("lane_products", cargo, "lane", "product"),
            complete({"lane_products": unlisted}, case.settings)["lane_products"],
        ],
    }
    return with_tables(case, **{name: pl.concat([case[name], *rows], how="diagonal") for name, rows in added.items()})
