"""Puts the data, the style and the scripts into one file."""

import base64
import hashlib
import html
import json
from bisect import bisect_left
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from importlib.resources import files
from pathlib import Path
from string import Template
from uuid import uuid4
from zoneinfo import ZoneInfo

from ...schemas.explanations import CAUSES
from . import activity, comparison, figures, items, reasons, series
from .packing import LIMITS, Budget, Json
from .view import RunView

_SCRIPTS = (
    "format", "dom", "filters", "lists", "charts", "overview", "layers", "network", "gantt", "series", "reasons",
    "orders", "customers", "items", "comparison", "changes", "main",
)  # fmt: skip
_WEEK = 7 * 86_400
_BEYOND_THE_HORIZON = 53 * _WEEK  # vehicles may come home after the end


def render(runs: Sequence[RunView]) -> str:
    """One run gives its plan, and several give a comparison with the first. Write the text as UTF-8."""
    if not runs:
        raise ValueError("a report needs at least one run")
    scripts = {
        "library": files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"),
        "script": '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    }
    return Template(_asset("page.html")).substitute(
        scripts,
        hashes=" ".join(map(_policy_hash, scripts.values())),
        title=html.escape(f"{runs[0].run.get('name')}: {'plan' if len(runs) == 1 else 'comparison'}"),
        style=_asset("page.css"),
        # Without "<" no name can close the script element.
        data=json.dumps(_data(runs), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )


def write_report(runs: Sequence[RunView], path: Path) -> None:
    """An earlier page at `path` stays whole until the new one is."""
    page = render(runs)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}.tmp")
    try:
        draft.write_text(page, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _data(runs: Sequence[RunView]) -> Json:
    budget = Budget()
    content = _plan(runs[0], budget) if len(runs) == 1 else comparison.compare(runs, budget)
    zone = runs[0].run.get("timezone") or "UTC"
    # An invalid case may have no horizon.
    times = [time for view in runs for time in (view.run.get("start"), view.run.get("end")) if time]
    times = times or [datetime.now(UTC)]
    nodes = {node: kind for view in runs for node, kind in view.input("nodes").select("node", "kind").rows()}
    return content | {
        "short_form": all(view.short_form for view in runs),
        "sites": sorted({site for view in runs for site in view.sites}),
        "resource_names": runs[0].input("resources")["resource"].unique().sort().to_list(),
        "zone": zone,
        "clock": clock_changes(zone, min(times), max(times)),
        "horizon": [int(min(times).timestamp()), int(max(times).timestamp())],
        "grids": list(budget.grids),
        "nodes": [(node, kind) for node, kind in nodes.items() if kind != "site"][: LIMITS.points],
        "items": items.items(runs),
        "left_out": budget.notes,
    }


def _plan(view: RunView, budget: Budget) -> Json:
    return {
        "runs": [figures.key_figures(view)],
        "ledger": figures.ledger(view, budget),
        "lists_orders": view.lists_orders,
        "orders": items.order_list(view, budget),
        "customers": items.customers(view, budget),
        "chains": items.chains(view, budget),
        "reschedules": items.reschedule_list(view, budget),
        "actions": figures.actions(view) if view.has_plan else None,
        "recipes": items.recipes(view),
        "item_grids": items.grids(view, budget),
        **activity.network(view, budget),
        "resources": series.resources(view, budget),
        "stocks": series.stocks(view, budget),
        "markets": series.markets(view, budget),
        "shortages": reasons.shortages(view, budget),
        "surpluses": reasons.surpluses(view, budget),
        "causes": CAUSES,
        "bottlenecks": reasons.bottlenecks(view, budget),
        "conflicts": reasons.conflicts(view, budget),
        "iterations": reasons.iterations(view, budget),
        "findings": reasons.findings(view, budget),
    }


def _asset(name: str) -> str:
    return files("chainplan.tasks.report").joinpath("assets", name).read_text(encoding="utf-8")


def _policy_hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def clock_changes(zone: str, start: datetime, end: datetime) -> list[tuple[int, int, str]]:
    """(from this epoch second, the offset in seconds, its name). The first entry also holds before its time.

    With these the page needs neither the browser's zone nor its rules.
    """
    rules = ZoneInfo(zone)

    def clock(second: int) -> tuple[int, str]:
        local = datetime.fromtimestamp(second, rules)
        return int((local.utcoffset() or timedelta()).total_seconds()), local.tzname() or zone

    first = int(start.timestamp()) - _WEEK
    changes = [(first, *clock(first))]
    for week in range(first, int(end.timestamp()) + _BEYOND_THE_HORIZON, _WEEK):
        before = clock(week)
        if clock(week + _WEEK) != before:
            change = week + bisect_left(range(week, week + _WEEK), True, key=lambda at, old=before: clock(at) != old)
            changes.append((change, *clock(change)))
    return changes
