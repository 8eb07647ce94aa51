"""Which published plan a case follows."""

import polars as pl

from ...schemas.lake import PLANNED
from ...schemas.settings import Settings
from ..publish import Lake
from .handover import LastPlan


def read_last_plan(lake: Lake, settings: Settings) -> tuple[str | None, LastPlan | None]:
    """The newest plan of those with the latest start up to the case's, so a backfill displaces no later night."""
    runs = lake.runs(settings.name).filter(
        pl.col("status").is_in(PLANNED), pl.col("scenario").is_null(), pl.col("start") <= settings.start
    )
    if runs.is_empty():
        return None, None
    run_id = runs.sort("start", "started_at")["run_id"][-1]
    return run_id, LastPlan(lake.case(run_id), lake.plan(run_id))
