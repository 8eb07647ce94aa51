"""Removes the runs that a lake can do without, and frees their space once no reader needs it."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl

from ...schemas.lake import PLANNED, SCHEMAS
from .lake import PARALLEL_TABLES, Lake

GRACE_HOURS = 24
"""How long the files of a removed run stay, for readers that opened a table before."""

# No publication takes this long, so older rows that are not listed, and older files that are not committed, belong
# to a run that died.
ABANDONED_HOURS = 24
_CENTURY = 36_500


@dataclass(frozen=True)
class Pruned:
    """`removed` has rows of `runs`. The `unlisted` runs wrote some tables and never finished."""

    removed: pl.DataFrame
    unlisted: list[str]
    kept: int


def prune(
    lake: Lake,
    name: str | None,
    keep: int | None,
    days: int | None,
    *,
    scenarios: bool = True,
    grace_hours: int = GRACE_HOURS,
    dry_run: bool = False,
) -> Pruned:
    """Keeps the newest `keep` plans and what is younger than `days`, of the plan `name` or of each."""
    listed = lake.runs()
    runs = listed if name is None else listed.filter(name=name)
    runs = runs if scenarios else runs.filter(pl.col("scenario").is_null())
    old = expired(runs, keep or 1, timedelta(days=min(days or 0, _CENTURY)))
    dead_since = datetime.now(UTC) - timedelta(hours=ABANDONED_HOURS)

    def prune_table(table: str) -> set[str]:
        snapshot = lake.delta(table).snapshot()
        if snapshot is None or not snapshot.is_partitioned_by_run:  # somebody else's table
            return set()
        unlisted = set() if table == "runs" else snapshot.written_before(dead_since) - set(listed["run_id"])
        if not dry_run:
            snapshot.remove({*old["run_id"], *unlisted})
            snapshot.vacuum(max(grace_hours, ABANDONED_HOURS), uncommitted=True)
            if grace_hours < ABANDONED_HOURS:
                snapshot.vacuum(grace_hours, uncommitted=False)
        return unlisted

    prune_table("runs")  # first, so no reader takes what remains for a whole run
    with ThreadPoolExecutor(PARALLEL_TABLES) as pool:
        unlisted = sorted(set().union(*pool.map(prune_table, SCHEMAS.keys() - {"runs"})))
    if not dry_run:
        for run_id in old["run_id"]:
            lake.remove_report(run_id)
        if old.height:
            lake.compact()
        if not lake.is_remote:
            _sweep(Path(lake.uri), dead_since)
    return Pruned(old, unlisted, runs.height - old.height)


def expired(runs: pl.DataFrame, keep: int, older_than: timedelta) -> pl.DataFrame:
    """`runs` has the newest first. Each plan and scenario keeps its latest attempt and its latest plan, always.

    It also keeps the plan that starts last, which the next night rolls from even after a backfill. Attempts that
    failed or were withheld do not use up the plans that are kept.
    """
    planned = pl.col("status").is_in(PLANNED)
    plan = ("name", "scenario")
    place = pl.when(planned).then(planned.cum_sum().over(plan)).otherwise(pl.col("run_id").cum_count().over(plan))
    furthest = runs.filter(planned).filter(pl.col("start") == pl.col("start").max().over(plan))
    old = runs.filter(place > max(keep, 1), pl.col("started_at") <= datetime.now(UTC) - older_than)
    return old.join(furthest.unique(plan, keep="first"), on="run_id", how="anti", maintain_order="left")


def _sweep(folder: Path, dead_since: datetime) -> None:
    """On a disk, a vacuum leaves empty folders, and does not see the drafts (`NAME#1`) of a write that was killed."""
    for table in (*SCHEMAS, "_compacted", "_running"):
        for draft in (folder / table).rglob("*#[0-9]*"):
            with suppress(OSError):
                if draft.stat().st_mtime <= dead_since.timestamp():
                    draft.unlink()
        for partition in (folder / table).glob("run_id=*"):
            with suppress(OSError):
                partition.rmdir()
