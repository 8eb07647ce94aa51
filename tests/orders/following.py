"""Plans a case, does what its reschedules advise, and plans it again."""

from datetime import timedelta

import polars as pl
from audit.variants import with_tables
from chainplan.tasks.audit import mend
from chainplan.tasks.orders.tables import firm_order_warnings, order_tables
from chainplan.tasks.timescales import build_timeline
from search.engine.planned import planned

OPPOSITES = {"expedite": {"push_out", "cancel"}, "pull_in": {"push_out", "cancel"}, "push_out": {"expedite", "pull_in"}}


def advised(case):
    """The rows of `reschedules` by reference, and the plan's ranks."""
    found = planned(case)
    mended = mend(case, found.plan)
    waiting = mended.plan["order_dates"].filter(pl.col("kind").str.starts_with("firm"), pl.col("planned_at").is_null())
    assert len(firm_order_warnings(case, mended.plan)) >= waiting.height
    rows = order_tables(case, build_timeline(case), mended.plan)["reschedules"]
    return {row["reference"]: row for row in rows.iter_rows(named=True)}, mended.audit.ranks


def followed(case, advice):
    """Each open order has the date that it was advised, or is gone."""
    for row in advice:
        wanted = row["planned_at" if row["action"] == "pull_in" else "needed_at"]
        shift = timedelta() if wanted is None else wanted - row["due_at"]
        is_it = pl.col("reference").eq_missing(row["reference"])
        tables = {}
        for table, times in (("receipts", ["arrives_at"]), ("firm_batches", ["start", "due_at"])):
            moved = (pl.when(is_it).then(pl.col(time) + shift).otherwise(time).alias(time) for time in times)
            tables[table] = case[table].with_columns(moved).filter(~is_it | (wanted is not None))
        starts = pl.col("start").clip(lower_bound=case.settings.start)
        case = with_tables(case, receipts=tables["receipts"], firm_batches=tables["firm_batches"].with_columns(starts))
    return case


def reversals(before, after):
    return [
        (name, row["action"], after[name]["action"])
        for name, row in before.items()
        if name in after and after[name]["action"] in OPPOSITES.get(row["action"], ())
    ]
