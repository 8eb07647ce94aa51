"""What a run leaves in Prefect's UI: the validation result, the key figures and the convergence."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from prefect.artifacts import create_table_artifact

from .result import PlanResult

_MAX_ROWS = 200
_KEY_FIGURES = (
    *("run_id", "name", "scenario", "status", "objective_name", "objective", "bound", "gap", "seconds"),
    *("profit", "revenue", "cost", "fill_rate", "message", "caution"),
)
_MARKUP = re.compile(r"[<>\[\]`*|\\&]")


def leave_artifacts(result: PlanResult) -> None:
    """Runs of one plan share their keys, so the UI shows each artifact's history."""
    prefix = artifact_key(result.run["name"], result.run["scenario"])
    findings = result["findings"].drop_columns("run_id").slice(0, _MAX_ROWS).to_pylist()
    verdict = f"{len(result.errors)} errors and {len(result.warnings)} warnings"
    leave_table(f"{prefix}-validation", verdict, findings or [{"level": "ok", "reason": "the input is valid"}])
    figures = [{"figure": key, "value": result.run[key]} for key in _KEY_FIGURES if result.run[key] is not None]
    leave_table(f"{prefix}-key-figures", f"The run is {result.status}", figures)
    if iterations := result["iterations"].drop_columns("run_id").to_pylist():
        every = math.ceil(len(iterations) / _MAX_ROWS)
        leave_table(f"{prefix}-convergence", "The best plan and the bound over time", iterations[::-every][::-1])


def leave_table(key: str, description: str, rows: Iterable[Mapping[str, Any]]) -> None:
    table = [{column: _cell(value) for column, value in row.items()} for row in rows]
    create_table_artifact(table, key=key, description=description)


def _cell(value: Any) -> Any:
    """The UI reads cells as Markdown, and JSON has no infinity."""
    if isinstance(value, str):
        return _MARKUP.sub(lambda found: f"&#{ord(found[0])};", value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def artifact_key(name: str, scenario: str | None) -> str:
    """Keys take only lower-case letters, digits and dashes. Names that lose more than their case get a hash."""
    whole = name if scenario is None else f"{name}--{scenario}"
    key = re.sub(r"[^a-z0-9-]+", "-", whole.lower()).strip("-")[:100]
    return key if key == whole.lower() else f"{key}-{hashlib.sha256(whole.encode()).hexdigest()[:6]}".lstrip("-")
