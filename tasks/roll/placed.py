"""What has become of the last plan's orders: a receipt, a firm order, goods in stock, or nothing yet."""

from datetime import datetime

import polars as pl

from ...schemas.case import Case
from ..orders.identity import partners, rows_at
from ..timescales import in_force
from ..timescales.demand import IS_ORDER
from ..timescales.simplify import simplified
from .commitments import SIZE, STOCK, at, commitments
from .last_plan import LastPlan

IS_OPEN = pl.col("fate") == "open"
IS_FIRM = pl.col("fate") == "firm"
_OUTPUT = ["machine", "mode", "product"]


def fates(case: Case, last: LastPlan, dated: pl.DataFrame, *, carried_out: bool) -> pl.DataFrame:
    """The last plan's orders, each with its `fate`: `open`, `firm`, or `placed` if it is a receipt or has arrived.

    Each `begins` in a period of its lane or machine, and is for a `node`. If the last plan was `carried_out`,
    whatever it released has been placed. `dated` are its commitments.
    """
    now = case.settings.start
    assert last.orders is not None
    orders = last.orders.with_columns(SIZE, node="destination", begins=pl.coalesce("departs_at", "release_at"))
    rows = commitments(case).filter((pl.col("begins") >= now).fill_null(True) | case.settings.move_overdue)
    if carried_out:
        # Receipts that have arrived or were carried are no news, though the last plan's case lacks them.
        rows = rows.filter(pl.col("begins").is_not_null() | ((pl.col("row") >= 0) & (pl.col("due_at") > now)))
    orders = _matched(orders, rows, dated, now)
    # A firm order that has left the case is done or called off. Its id is the ERP's, and goes to no other order.
    frozen = dated.filter(pl.col("row") < 0).drop_nulls("begins")["reference"]
    is_gone = IS_OPEN & pl.col("firm") & ~pl.col("order_id").is_in(frozen.implode())
    orders = orders.with_columns(fate=pl.when(is_gone).then(pl.lit("placed")).otherwise("fate"))
    released = IS_OPEN & (pl.col("release_at") < now)
    if carried_out:
        # Rolling forward makes a released purchase firm until it is loaded.
        fate = pl.when(pl.col("begins") >= now).then(pl.lit("firm")).otherwise(pl.lit("placed"))
        return orders.with_columns(fate=pl.when(released).then(fate).otherwise("fate"))
    orders = orders.with_columns(fate=pl.when(released, pl.col("due_at") <= now).then(pl.lit("due")).otherwise("fate"))
    return _judged_by_stock(orders, case, last, dated) if "due" in orders["fate"] else orders


def _matched(orders: pl.DataFrame, rows: pl.DataFrame, dated: pl.DataFrame, now: datetime) -> pl.DataFrame:
    """An order is known by its id, or else as a new one of the case's `rows` with the same item and quantity."""
    named = rows.select("product", order_id="reference", named_in="table").unique(["product", "order_id"], keep="last")
    orders = orders.join(named, on=["product", "order_id"], how="left", maintain_order="left")
    rows = rows.join(orders.select("product", reference="order_id"), on=["product", "reference"], how="anti")

    # Receipts that the last plan knew take their own rows first. One that is gone may only have a new date.
    known = dated.filter(pl.col("row") >= 0, table="receipts").with_columns(
        can_move=pl.when(pl.col("reference").is_null() & (pl.col("due_at") > now)).then(True), turn=0
    )
    likeliest = pl.when("firm").then(1).when(pl.col("release_at") >= now).then(4).when(pl.col("due_at") > now).then(2)
    unnamed = orders.filter(pl.col("named_in").is_null()).with_columns(
        can_move=True, is_firm=pl.when("firm").then(True), turn=likeliest.otherwise(3)
    )
    columns = [*STOCK, "reference", "size", "due_at", "begins", "can_move", "turn"]
    old = pl.concat([known[columns], unnamed[[*columns, "is_firm", "order_id"]]], how="diagonal")
    old = old.sort("turn", "due_at", "size", "order_id")
    steps = (
        ("reference", "size"),
        ("reference",),
        ("size", "due_at"),
        ("size", "begins"),
        ("is_firm", "begins"),
        ("size", "can_move"),
    )
    rows = rows.with_columns(can_move=True, is_firm=True).sort("begins", "due_at", "table", "row")
    found = rows_at(rows.select(found_in="table"), partners(old, rows, [(*STOCK, *step) for step in steps]))
    orders = orders.join(old.select("order_id").hstack(found), on="order_id", how="left", maintain_order="left")
    table = pl.coalesce("named_in", "found_in")
    fate = pl.when(table.is_null()).then(pl.lit("open")).when(table == "receipts").then(pl.lit("placed"))
    return orders.with_columns(fate=fate.otherwise(pl.lit("firm"))).drop("named_in", "found_in")


def _judged_by_stock(orders: pl.DataFrame, case: Case, last: LastPlan, dated: pl.DataFrame) -> pl.DataFrame:
    """An order that was `due` by now has no row either way. It was not placed if most of its goods are missing."""
    now = case.settings.start
    begun = last.plan["sales"].filter(pl.col("start") < now)
    owed = case["demand"].filter(IS_ORDER, pl.col("start") < max([now, *begun["end"].top_k(1)]))
    by_now = pl.col("at") <= now
    foreseen = pl.concat(foreseen_supply(last, dated, orders.filter(~IS_OPEN), now)).filter(by_now)
    found = pl.concat([*supply(case), at_stocks(last.case, begun.with_columns(quantity="demand"))]).filter(by_now)
    missing = pl.concat([foreseen, at_stocks(case, owed), found.with_columns(-pl.col("quantity"))]).drop("at")
    recipes = simplified(last.case)["inputs"].rename({"quantity": "each"})
    while True:
        # Work that was not started has left its components in stock, which hides that their orders are missing too.
        unstarted = orders.filter(pl.col("fate").is_in(["open", "firm"]), pl.col("release_at") < now, kind="work")
        unused = in_force(unstarted.select(*_OUTPUT, "node", "quantity", start="release_at"), recipes, _OUTPUT)
        unused = unused.select("node", product="component", quantity=pl.col("quantity") * pl.col("each"))
        totals = pl.concat([missing, unused]).group_by(STOCK).agg(missing=pl.col("quantity").sort().sum())
        due = orders.filter(pl.col("due_at") <= now, pl.col("release_at") < now, pl.col("fate").is_in(["due", "open"]))
        due = due.join(totals, on=STOCK).sort("due_at", "order_id", descending=True)
        most_of_it = pl.col("quantity").cum_sum().over(STOCK) - pl.col("quantity") / 2
        more = due.filter(pl.col("missing") > most_of_it).filter(fate="due")["order_id"]
        if more.is_empty():
            return orders.with_columns(pl.col("fate").replace("due", "placed"))
        is_open = pl.col("order_id").is_in(more.implode())
        orders = orders.with_columns(fate=pl.when(is_open).then(pl.lit("open")).otherwise("fate"))


def supply(case: Case) -> list[pl.DataFrame]:
    """What a short form has on hand and on order: the `quantity` that comes to each stock `at` a time."""
    on_hand = case["stocks"].select(*STOCK, at=at(case.settings.start), quantity=pl.col("initial").clip(0))
    return [on_hand, case["receipts"].select(*STOCK, at="arrives_at", quantity="quantity")]


def foreseen_supply(last: LastPlan, dated: pl.DataFrame, placed: pl.DataFrame, now: datetime) -> list[pl.DataFrame]:
    """The same as the last plan has it by `now`, with these orders `placed`, had no customer been served."""
    stock = last.plan["inventory"].filter(pl.col("start") < now)
    gone = pl.col("outflow") + pl.col("expired") * (pl.col("end") <= now)
    delivered = last.plan["sales"].filter(pl.col("start") < now).with_columns(quantity="delivered")
    return [
        supply(last.case)[0],
        dated.filter(table="receipts").select(*STOCK, at="planned_at", quantity="quantity"),
        placed.filter(~IS_FIRM).select(*STOCK, at="due_at", quantity="quantity"),
        stock.select(*STOCK, at="start", quantity=-gone),
        at_stocks(last.case, delivered),
    ]


def at_stocks(case: Case, demand: pl.DataFrame) -> pl.DataFrame:
    """In the short form, one site serves each market."""
    sites = case["lanes"].select(market="destination", node="origin").unique()
    return demand.join(sites, on="market").select(*STOCK, at="start", quantity="quantity")
