"""The flow `simulate`."""

import os
from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING, Any

from ..schemas.mishaps import MISHAPS
from ..schemas.problems import UsageError
from .study import Source, as_flow, page_path, read_short_form

if TYPE_CHECKING:
    from ..tasks.ingest import RawCase
    from ..tasks.simulate import Simulation
    from .run.progress import Progress

_MOST_DAYS = 3_650
_MOST_RUNS = 1_000
_PROGRESS_LINES = 10


def simulate(
    case: Source,
    days: int,
    *,
    runs: int = 1,
    seed: int = 0,
    mishaps: Mapping[str, float] | None = None,
    page: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    as_of: date | None = None,
    progress: bool = False,
) -> "Simulation":
    """Play a short form for so many days, planned each night by chainplan, and again by plain MRP on the same draws.

    The runs take the seeds from `seed` on. `mishaps` gives a share for some kinds of them, and `page` is an HTML file.
    The other arguments are those of `plan`. Inside a Prefect flow, this is a subflow. Raises `InvalidCase`.
    """
    for name, count, most in (("days", days, _MOST_DAYS), ("runs", runs, _MOST_RUNS)):
        if not (isinstance(count, int) and 1 <= count <= most):
            raise UsageError(f"{name} must be a whole number from 1 to {most:,}, not {count!r}")
    for name, share in (mishaps or {}).items():
        if name not in MISHAPS:
            raise UsageError(f"there is no mishap {name!r}; choose from {', '.join(MISHAPS)}")
        if not 0 <= share <= 1:
            raise UsageError(f"the share of {name} must be from 0 to 1, not {share!r}")
    html = page_path(page)

    def body(shown: "Progress") -> "Simulation":
        from ..tasks.simulate.task import report
        from .run import prefect_records

        shown.stage("Reading and validating")
        written = read_short_form(case, settings, as_of)
        simulation = _played(written, days, range(seed, seed + runs), mishaps or {}, shown)
        if html:
            report(simulation, html)
        key = f"{prefect_records.artifact_key(simulation.name, None)}-simulation"
        prefect_records.leave_table(key, "The measures of each run", simulation.runs.to_dicts())
        return simulation

    return as_flow("simulate", case, "simulate", progress, body)


def _played(
    written: "RawCase", days: int, seeds: range, mishaps: Mapping[str, float], progress: "Progress"
) -> "Simulation":
    import polars as pl

    from ..schemas.case import Finding
    from ..tasks.simulate import Chance, Nights, Simulation, plain_mrp
    from ..tasks.simulate.task import open_world, play_run

    opening = open_world(written, days)
    played = []
    failures: Counter[str] = Counter()
    for number, seed in enumerate(seeds, 1):
        nights = Nights(written)
        for name, planner in (("chainplan", nights), ("mrp", plain_mrp)):

            def show(
                day: int, run: str = f"Run {number} of {len(seeds)}, {name}", slow: bool = planner is nights
            ) -> None:
                if day == 0 or (slow and day % max(1, days // _PROGRESS_LINES) == 0):
                    progress.stage(f"{run}: day {day + 1} of {days}")

            rows = play_run(opening, opening.erp(Chance(seed, mishaps)), planner, show)
            played.append(rows.select(pl.lit(name).alias("planner"), pl.lit(seed, pl.Int64).alias("seed"), pl.all()))
        failures += nights.failures
    reasons = [
        f"chainplan had no plan on {count:,} of {days * len(seeds):,} nights, as {reason}; the last plan was followed"
        for reason, count in failures.items()
    ]
    if (
        not any(item.daily_deviation or item.lead_time_deviation for item in opening.plant.items.values())
        and not mishaps
    ):
        reasons.append("no item has a daily_deviation or a lead_time_deviation, so nothing is left to chance")
    warnings = (*written.warnings, *(Finding(None, None, None, None, reason) for reason in reasons))
    return Simulation(written.settings.name, pl.concat(played), warnings)
