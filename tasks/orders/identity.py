"""Which of tonight's orders are last night's: `order_id` and `change`."""

import base64
import hashlib
from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from ...schemas.case import Case
from ...schemas.lake import conform

SIZE = pl.col("quantity").round_sig_figs(8).alias("size")
"""Equal for quantities that differ only by the solver's noise."""

_SOURCE = ("kind", "product", "source", "destination")
_DIGEST_BYTES = 5


def identified(case: Case, orders: pl.DataFrame) -> pl.DataFrame:
    """`orders` with the ids of the case's `previous_orders`, and new ones for the rest."""
    orders = conform("orders", orders).drop("order_id", "change")
    dates = ("release_at", "due_at")
    old = case["previous_orders"].with_columns(SIZE, reference="order_id").sort(*dates, "quantity", "order_id")
    new = orders.sort(*dates, "quantity", "reference", maintain_order=True).with_columns(SIZE)
    steps = (
        ("product", "reference"),
        (*_SOURCE, *dates, "size"),
        (*_SOURCE, "due_at", "size"),
        _SOURCE,
    )
    before = old.select("order_id", old_release="release_at", old_due="due_at", old_size="size")
    new = new.hstack(rows_at(before, partners(new, old, steps)))
    change = (
        pl.when(pl.col("order_id").is_null())
        .then(pl.lit("new"))
        .when((pl.col("release_at") != pl.col("old_release")) | (pl.col("due_at") != pl.col("old_due")))
        .then(pl.lit("moved"))
        .when(pl.col("size") != pl.col("old_size"))
        .then(pl.lit("resized"))
        .otherwise(pl.lit("same"))
    )
    return conform("orders", _with_new_ids(case, new.with_columns(change=change)))


def partners(rows: pl.DataFrame, others: pl.DataFrame, steps: Iterable[Sequence[str]]) -> pl.Series:
    """For each row, the position of its partner among the others, or null. Each has at most one.

    A step pairs the rows that are still free and agree in its columns, in their order. An empty cell agrees with none.
    """
    free = rows.with_row_index("_own")
    free_others = others.with_row_index("_other")
    found = pl.repeat(None, rows.height, dtype=pl.UInt32, eager=True)
    for key in steps:
        if free.is_empty() or free_others.is_empty():
            break
        turn = pl.int_range(pl.len()).over(key).alias("_turn")
        pairs = free.select(*key, "_own", turn).join(free_others.select(*key, "_other", turn), on=[*key, "_turn"])
        found = found.scatter(pairs["_own"], pairs["_other"])
        free = free.join(pairs, on="_own", how="anti", maintain_order="left")
        free_others = free_others.join(pairs, on="_other", how="anti", maintain_order="left")
    return found


def rows_at(frame: pl.DataFrame, positions: pl.Series) -> pl.DataFrame:
    """A null position gives a row of nulls."""
    return frame.select(pl.all().gather(positions))


def _with_new_ids(case: Case, orders: pl.DataFrame) -> pl.DataFrame:
    """A firm order goes by its own reference, if no other has it."""
    old_ids = case["previous_orders"]["order_id"]
    is_own = pl.col("reference").is_unique() & ~pl.col("reference").is_in(old_ids.implode())
    orders = orders.with_columns(pl.col("order_id").fill_null(pl.when(is_own).then("reference")))
    nameless = orders["order_id"].is_null().arg_true()
    taken = {*old_ids, *orders["reference"], *case["receipts"]["reference"]}
    facts = pl.concat_str(*_SOURCE, pl.col("due_at").dt.epoch(), "size", separator="\n", ignore_nulls=True)
    texts = orders[nameless].select(facts).to_series()
    ids = _unused_ids(texts, f"{case.settings.name}\n{case.settings.start.isoformat()}", taken)
    return orders.with_columns(orders["order_id"].scatter(nameless, pl.Series(list(ids), dtype=pl.String)))


def _unused_ids(orders: Iterable[str], night: str, taken: set[str]) -> Iterator[str]:
    """An id ends up in the ERP, so no later night may give it again. A digest needs no counter that outlives a run.

    Each text begins with the order's kind, whose first letter keeps a spreadsheet from reading the id as a number.
    """
    latest: dict[str, str] = {}
    for order in orders:
        name = latest.get(order, "")
        while not name or name in taken:
            digest = hashlib.blake2b(f"{night}\n{order}\n{name}".encode(), digest_size=_DIGEST_BYTES).digest()
            name = f"{order[0].upper()}-{base64.b32encode(digest).decode()}"
        latest[order] = name
        taken.add(name)
        yield name
