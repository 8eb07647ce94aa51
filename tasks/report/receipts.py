"""Open orders that come too late, too early or are not needed: the rescheduling messages of MRP."""

import polars as pl

from .grid import STOCK, planning_grid
from .orders import last_sources, upstream, with_delivery
from .packing import NOISE
from .series import with_limits
from .view import RunView


def open_order_advice(view: RunView) -> pl.DataFrame:
    """The `receipts` at stocks that should change, with `advice`, `needed_at` and the `days` to move them by.

    An open order is needed when the stock on hand and the open orders before it are used up, whatever else is planned.
    Those that are `late_for` demand come before those that only safety stock waits for.
    """
    receipts = view.input("receipts").filter(pl.col("quantity") > 0)
    start = view.run["start"]
    levels = with_limits(view, view.table("inventory").join(receipts, on=STOCK, how="semi"))
    stocks = levels.group_by(STOCK).agg(opening=pl.col("opening").sort_by("start").first())
    arrives = pl.col("arrives_at").clip(lower_bound=start)
    # What is overdue is in the opening level.
    length = pl.col("arrives_until") - pl.col("arrives_at")
    share = pl.when(length.dt.total_seconds() > 0).then(((arrives - pl.col("arrives_at")) / length).clip(0, 1))
    overdue = (pl.col("quantity") * share.otherwise(pl.col("arrives_at") <= start)).sum().over(STOCK)
    before = pl.col("opening") - overdue + pl.col("quantity").cum_sum().over(STOCK) - pl.col("quantity")
    uses, needs = _needs(view, levels)
    uses = uses.select(*STOCK, "mark", used_at="needed_at")
    judged = (
        receipts.join(stocks, on=STOCK)
        .sort("arrives_at", "reference", "quantity")
        .with_columns(mark=before + NOISE * pl.col("quantity"), there_at=arrives)
        .sort("mark")
        .join_asof(uses, on="mark", by=STOCK, strategy="forward", check_sortedness=False)
        .join_asof(needs, on="mark", by=STOCK, strategy="forward", check_sortedness=False)
        .join(_holding_up(view, levels), on=[*STOCK, "reference", "there_at"], how="left", nulls_equal=True)
        .with_columns(needed_at=pl.min_horizontal("needed_at", "wanted_at").clip(lower_bound=start))
    )
    needed = pl.col("needed_at")
    advice = (
        pl.when(needed < arrives)
        .then(pl.lit("too_late"))
        .when(needed.is_null(), arrives <= view.run["end"])
        .then(pl.lit("not_needed"))
        .when(pl.coalesce("arrives_until", arrives) <= pl.col("a_period_sooner"))
        .then(pl.lit("too_early"))
    )
    holds_up = (pl.min_horizontal("used_at", "wanted_at").clip(lower_bound=start) < arrives).fill_null(False)
    purpose = pl.when(holds_up).then(pl.lit("demand")).when(needed < arrives).then(pl.lit("safety_stock"))
    return (
        judged.with_columns(advice=advice, late_for=purpose, days=(needed - arrives).dt.total_minutes() / 1440)
        .drop_nulls("advice")
        .sort(pl.col("advice") != "too_late", "advice", "late_for", "arrives_at", *STOCK, "reference")
        .select("advice", "reference", *STOCK, "quantity", "arrives_at", "needed_at", "days", "late_for")
    )


def _needs(view: RunView, levels: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each rise in the total that a stock must have got, as `mark`, with the time by which it must.

    First for its uses alone, and then with what it is to keep.
    """
    rules = view.input("stocks").group_by(STOCK).agg(pl.col("same_period_use").any(), pl.col("final_min").max())
    grid = (
        planning_grid(view, levels.select(STOCK).unique())
        .join(levels.select(*STOCK, "start", "safety_stock", "on_shelf"), on=[*STOCK, "start"])
        .join(rules, on=STOCK)
        .sort(*STOCK, "start")
    )
    used = pl.sum_horizontal("customers", "recipes", "transfers", "withdrawals", "lost")
    gone = (used - pl.col("by_products") + pl.col("expired")).cum_sum().over(STOCK) + pl.col("backlog")
    kept = pl.max_horizontal("safety_stock", pl.col("final_min") * (pl.col("end") == pl.max("end")))
    to_use = grid.select(
        *STOCK,
        mark=pl.when(used + pl.col("backlog") > 0).then(gone - pl.col("expired")),
        needed_at=pl.when("same_period_use").then("end").otherwise("start"),
        a_period_sooner=pl.when("same_period_use").then("start").otherwise(pl.col("start").shift().over(STOCK)),
    )
    from_start = pl.col("on_shelf") & (pl.col("safety_stock") >= kept)
    to_keep = grid.select(
        *STOCK,
        mark=pl.when(kept > 0).then(gone + kept),
        needed_at=pl.when(from_start).then("start").otherwise("end"),
        a_period_sooner=pl.when(from_start).then(pl.col("start").shift().over(STOCK)).otherwise("start"),
    )
    return _rises(to_use), _rises(pl.concat([to_use, to_keep]))


def _rises(marks: pl.DataFrame) -> pl.DataFrame:
    rises = pl.col("mark") > pl.col("mark").cum_max().shift(fill_value=0).over(STOCK)
    return marks.drop_nulls("mark").sort("needed_at", maintain_order=True).filter(rises).sort("mark")


def _holding_up(view: RunView, levels: pl.DataFrame) -> pl.DataFrame:
    """Receipts that a late delivery waits for, through any recipes, and when they would not have held it up.

    The plan uses a late component only once it is there, so its own stock shows no earlier need.
    """
    market = ["market", "product"]
    waiting = (pl.col("backlog") > NOISE).shift(fill_value=False).over(market)
    since = pl.when(~waiting).then("start").forward_fill().over(market)
    sales = view.table("sales")
    sales = sales.join(sales.filter(pl.col("backlog") > NOISE), on=market, how="semi")
    sales = sales.sort(*market, "start").with_columns(delay=pl.col("start") - since).filter(waiting)
    late = with_delivery(view, sales, "start").select("use", "delay")
    lengths = view.table("inventory").group_by(STOCK).agg(length=(pl.col("end") - pl.col("start")).max())
    # Goods that lie in stock for a whole period before their use hold nothing up.
    tight = (pl.col("use_at") - pl.col("source_at") < pl.col("length")).fill_null(True)
    links = last_sources(view).join(lengths, on=STOCK, how="left").filter(tight)
    return (
        upstream(late, links)
        .filter(source_kind="receipt")
        .join(levels, on=STOCK, how="semi")
        .group_by(*STOCK, reference="source_entity", there_at="source_at")
        .agg(wanted_at=(pl.col("source_at") - pl.col("delay")).min())
    )
