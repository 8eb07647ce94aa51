"""What the expansion calls the things that it makes up, and how their rows lead back to the user's."""

from collections.abc import Collection
from itertools import count

import polars as pl

from ....schemas.case import Case
from ....schemas.short_form import ITEMS
from ..raw import SETTINGS_FILE, TABLE_STRIDE, Origin

_FURTHER = ("sources", "bom", "receipts", "firm_orders")
_ORDER_RULES = {"min_batch": "min_order", "batch_multiple": "order_multiple", "batch_cost": "order_cost"}


def row_of(table: str | pl.Expr) -> pl.Expr:
    """The `row` for a full table whose rows come from several short ones."""
    name = pl.lit(table) if isinstance(table, str) else table
    offsets = {other: place * TABLE_STRIDE for place, other in enumerate(_FURTHER, 1)}
    return pl.col("row") + name.replace_strict(offsets, default=0, return_dtype=pl.Int64)


def _of_sources(columns: dict[str, str], **words: str) -> Origin:
    """Where an item's row says nothing of it, a source's does. Picks come from `bom`."""
    others = {place: Origin(table, columns, words=words) for place, table in enumerate(_FURTHER, 1)}
    return Origin(ITEMS, columns, others=others, words=words)


def _of_firm_orders(time: str) -> Origin:
    receipts = Origin("receipts", {time: "arrives_at", "due_at": "arrives_at"})
    return Origin("firm_orders", {time: "release_at"}, others={_FURTHER.index("receipts") + 1: receipts})


ORIGINS = {
    "products": _of_sources({}),
    "stocks": _of_sources({"initial": "on_hand", "node": "site"}),
    "supplies": _of_sources({}),
    "lanes": _of_sources({"lane": "supplier", "origin": "supplier", "max_quantity": "capacity_per_day"}),
    "lane_products": _of_sources({"lane": "supplier"}),
    "nodes": _of_sources({"node": "supplier"}),
    "machines": _of_sources({"machine": "product"}),
    "modes": _of_sources({"machine": "product"}),
    "outputs": _of_sources(_ORDER_RULES | {"rate_per_hour": "capacity_per_day"}, inputs="bom"),
    "inputs": Origin("bom"),
    "phantoms": Origin("bom"),
    "resources": Origin("work_centres", {"resource": "work_centre"}),
    "resource_use": Origin("routings", {"resource": "work_centre", "hours_per_batch": "setup_hours"}),
    "markets": Origin("demand", made_up=("lost_sale_cost", "market")),
    "firm_batches": _of_firm_orders("start"),
    "firm_shipments": _of_firm_orders("departs_at"),
    "downtime": Origin("downtime", words={"nodes": "items or sources", "machines": ITEMS, "resources": "work_centres"}),
    "time_scales": Origin(SETTINGS_FILE, {"step": "bucket"}, has_rows=False),
}


def at_site(short: Case, name: pl.Expr, word: str = "at") -> pl.Expr:
    """A name for each site, if the case has several."""
    return pl.format(f"{{}} {word} {{}}", name, "site") if short[ITEMS]["site"].n_unique() > 1 else name


def with_ids(rows: pl.DataFrame, name: str, wanted: pl.Expr, taken: Collection[str] = ()) -> pl.DataFrame:
    """Adds a column with another id in each row. The first to want one gets it, and the next `wanted (2)`."""
    rows = rows.with_columns(wanted.alias(name))
    ids = rows[name].to_list()
    used = {*ids, *taken}
    if len(used) == len(ids) + len(taken):
        return rows
    given = set(taken)
    for position, first_choice in enumerate(ids):
        if first_choice in given:
            ids[position] = next(free for number in count(2) if (free := f"{first_choice} ({number})") not in used)
            used.add(ids[position])
        given.add(first_choice)
    return rows.with_columns(pl.Series(name, ids, pl.String))


def label(own_id: str, shown: str) -> pl.Expr:
    return pl.when(pl.col(own_id) != pl.col(shown)).then(shown).alias("label")
