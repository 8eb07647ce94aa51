"""Follows the `pegging` table upstream from chosen deliveries."""

from typing import Any

import polars as pl

_LINK = ("source_kind", "source_entity", "source_at", "node", "product")
_NEGLIGIBLE = 1e-12
"""A share of a step at which a walk round a cyclic recipe ends."""
_ROUNDS = 2_000
_MOST_LINKS = 10_000


def trace(pegging: pl.DataFrame, periods: pl.DataFrame, limit: int | None) -> dict[str, Any]:
    """The deliveries of some (market, product, start) periods: their `origins`, and the `links` of each as a tree.

    Trees can be far larger than the table, so they hold `limit` links in all, and `complete` says if that is all.
    """
    pegging = pegging.sort("use", maintain_order=True)
    deliveries = (
        pegging.filter(use_kind="delivery")
        .select("use", market="use_entity", product="use_product", start="use_at", quantity="use_quantity")
        .unique("use", maintain_order=True)
        .join(periods, periods.columns, "semi", maintain_order="left")
    )
    trees = []
    room = limit or _MOST_LINKS
    cut = False
    for delivery in deliveries.iter_rows(named=True):
        if not room:
            cut = True
            break
        links, cut = _tree(pegging, delivery.pop("use"), room)
        trees.append(delivery | {"links": links})
        room -= len(links)
    return {"origins": _origins(pegging, deliveries), "deliveries": trees, "complete": not cut}


def _origins(pegging: pl.DataFrame, deliveries: pl.DataFrame) -> pl.DataFrame:
    """The purchases, receipts and opening stocks that went into the deliveries, summed over time."""
    shares = deliveries.select("use", share=pl.lit(1.0))
    sizes = pegging.select(source="use", size="use_quantity").unique("source")
    links = pegging.join(sizes, "source", "left")
    ends = []
    for _ in range(_ROUNDS):
        reached = links.join(shares, "use").with_columns(pl.col("quantity") * pl.col("share"))
        ends.append(reached.filter(pl.col("size").is_null()))
        shares = reached.group_by(use="source").agg(share=(pl.col("quantity") / pl.col("size")).sum())
        shares = shares.filter(pl.col("share") > _NEGLIGIBLE)
        if shares.is_empty():
            break
    return (
        pl.concat(ends)
        .group_by(kind="source_kind", entity="source_entity", product="product")
        .agg(pl.col("quantity").sum())
        .sort("kind", "entity", "product")
    )


def _tree(pegging: pl.DataFrame, delivery: int, limit: int) -> tuple[list[dict[str, Any]], bool]:
    """The first `limit` links of a depth-first walk, each with its `depth` and its part in the delivery.

    The flag says that there are more. A step that feeds itself is not followed a second time.
    """

    def links_into(step: int) -> list[dict[str, Any]]:
        first, last = (pegging["use"].search_sorted(step, side) for side in ("left", "right"))
        return pegging.slice(first, last - first).to_dicts()[::-1]

    waiting = [(link, 1.0, (delivery,)) for link in links_into(delivery)]
    lines: list[dict[str, Any]] = []
    while waiting and len(lines) < limit:
        link, share, path = waiting.pop()
        quantity = link["quantity"] * share
        lines.append({"depth": len(path), "quantity": quantity} | {name: link[name] for name in _LINK})
        if link["source"] not in path:
            upstream = links_into(link["source"])
            waiting += [(other, quantity / other["use_quantity"], (*path, link["source"])) for other in upstream]
    return lines, bool(waiting)
