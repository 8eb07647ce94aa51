"""The flow `safety-stock`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..schemas.problems import UsageError
from .run.signals import Stop, stopping_on_signals
from .study import Source, as_flow, page_path, read_short_form

if TYPE_CHECKING:
    from ..tasks.ingest import RawCase
    from ..tasks.safety_stock import Placement
    from ..tasks.safety_stock.solver import Solution
    from .run.progress import Progress

TIME_LIMIT = 60.0
_CHANGES_IN_PREFECT = 50


def place_safety_stock(
    case: Source,
    *,
    to: str | os.PathLike[str] | None = None,
    page: str | os.PathLike[str] | None = None,
    time_limit: float = TIME_LIMIT,
    settings: Mapping[str, Any] | None = None,
    as_of: date | None = None,
    progress: bool = False,
) -> "Placement":
    """Choose where in a short form to hold safety stock, and how much, for the least holding cost.

    `to` is a CSV or Parquet file for the table `safety_stocks`, and `page` an HTML file. The other arguments are those
    of `plan`. Inside a Prefect flow, this is a subflow. Raises `InvalidCase` for bad input.
    """
    if not time_limit >= 0:
        raise UsageError(f"time_limit must be 0 or more, not {time_limit!r}")
    table = _table_path(to)
    html = page_path(page)

    def body(shown: "Progress") -> "Placement":
        shown.stage("Reading and validating")
        return _placed(read_short_form(case, settings, as_of), time_limit, table, html, shown)

    return as_flow("safety-stock", case, "safety_stock", progress, body)


def _table_path(to: str | os.PathLike[str] | None) -> Path | None:
    """An earlier table of safety stocks is replaced, and no other file."""
    if to is None:
        return None
    import polars as pl

    path = Path(to)
    if path.is_dir() or path.suffix.lower() not in (".csv", ".parquet"):
        raise UsageError(f"{path} must name a .csv or .parquet file")
    if path.exists() and path.stat().st_size:
        try:
            scan = pl.scan_csv if path.suffix.lower() == ".csv" else pl.scan_parquet
            columns = set(scan(path, glob=False).collect_schema())
        except pl.exceptions.PolarsError:
            columns = set()
        if columns - {"site"} != {"product", "safety_stock"}:
            raise UsageError(f"{path} holds something other than safety stocks, so it is not replaced")
    return path


def _placed(
    written: "RawCase", time_limit: float, table: Path | None, page: Path | None, progress: "Progress"
) -> "Placement":
    from ..tasks.demand.forecast import write_all
    from ..tasks.safety_stock.task import check, report, solve, state_chain
    from .run import prefect_records

    chain = state_chain(written)
    progress.stage(f"Placing safety stock on {chain.items.height:,} items")
    stop = Stop()
    rounds = 0

    def go_on(best: "Solution", seconds: float) -> bool:
        nonlocal rounds
        rounds += 1
        figures = {"objective": best.cost, "bound": best.bound, "gap": best.gap}
        if seconds >= 1:
            progress.iteration({**figures, "seconds": seconds, "iteration": rounds, "kind": "round"})
        return not stop.is_set()

    with stopping_on_signals(stop):
        placement = solve(chain, time_limit, go_on)
    if faults := check(chain, placement):
        raise RuntimeError(f"the placement failed its check, which is a fault in chainplan: {faults[0]}")
    placement = replace(placement, warnings=(*written.warnings, *written.with_row_names(placement.warnings)))
    if page:
        report(chain, placement, page)
    if table:
        write_all({table: placement.safety_stocks})
    key = f"{prefect_records.artifact_key(placement.name, None)}-safety-stock"
    prefect_records.leave_table(key, "The largest changes", placement.changes.head(_CHANGES_IN_PREFECT).to_dicts())
    return placement
