"""Whether a workbook is of this case's plan, and of its latest run."""

from collections.abc import Iterator

import polars as pl

from ...schemas.problems import UsageError
from ...schemas.settings import Settings
from ..publish import Lake
from .marks import Marked


def check_plan(marked: Marked, settings: Settings) -> None:
    if marked.plan not in (None, settings.name):
        raise UsageError(
            f"the workbook has the orders of the plan {marked.plan!r}, and this case is {settings.name!r}; "
            "give that plan's case, or set this one's name if it is the same plan"
        )


def doubts(marked: Marked, settings: Settings, lake: str | None) -> Iterator[str]:
    """A workbook may come from anyone, so the lake that it names is opened only if that is a folder on this machine."""
    named = (
        marked.lake if marked.lake and "://" not in marked.lake and not marked.lake.startswith(("//", "\\\\")) else None
    )
    for place in dict.fromkeys(filter(None, (lake, named)) if marked.run_id else ()):
        try:
            found = Lake(place)
            run = found.runs(settings.name).filter(pl.col("run_id") == marked.run_id)
            latest = found.latest(settings.name)
        except (OSError, UsageError) as fault:
            yield f"whether the workbook is of the latest run could not be checked: {fault}"
            continue
        if latest is None:
            continue
        if run.height and (scenario := run["scenario"].item()):
            yield f"the workbook is of the scenario {scenario!r}, and not of the plan itself"
        elif latest["run_id"] != marked.run_id:
            which = "an older run" if run.height and run["started_at"].item() < latest["started_at"] else "another run"
            yield (
                f"the workbook is of {which}, {marked.run_id}. The latest plan is {latest['run_id']}, "
                "whose orders may differ; `chainplan export` writes its workbook"
            )
        return
