"""Which runs a lake can do without."""

from datetime import UTC, datetime, timedelta

import polars as pl

from ...schemas.lake import PLANNED, SCHEMAS
from .lake import Lake

# No publication takes this long, so rows that are older and not listed belong to a run that died.
_ABANDONED_AFTER = timedelta(days=1)


def expired(runs: pl.DataFrame, keep: int, older_than: timedelta) -> pl.DataFrame:
    """`runs` has the newest first. Each plan and scenario keeps its latest attempt and its latest plan, always.

    Failed attempts do not use up the plans that are kept.
    """
    planned, plan = pl.col("status").is_in(PLANNED), ("name", "scenario")
    place = pl.when(planned).then(planned.cum_sum().over(plan)).otherwise(pl.col("run_id").cum_count().over(plan))
    return runs.filter(place > max(keep, 1), pl.col("started_at") <= datetime.now(UTC) - older_than)


def abandoned(lake: Lake) -> set[str]:
    """The runs that wrote some tables and were never listed."""
    least = _ABANDONED_AFTER.total_seconds()
    old = {run_id for name in SCHEMAS for run_id, age in lake.delta(name).ages().items() if age >= least}
    return old - set(lake.runs()["run_id"])
