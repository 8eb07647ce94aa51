"""A case turned back into inputs."""

import math
from dataclasses import asdict
from datetime import datetime
from typing import Any

import polars as pl

from ...schemas.case import Case


def as_inputs(case: Case) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """The tables that have rows, and settings fit for JSON. `read_case` turns them into the same case."""
    tables = {name: frame for name, frame in case.tables.items() if frame.height}
    return tables, {key: _plain(value) for key, value in asdict(case.settings).items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    if value == math.inf:
        return "inf"  # JSON has no such number
    return list(value) if isinstance(value, tuple) else value
