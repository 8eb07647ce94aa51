"""A stored run's inputs in the tables that its user wrote."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from ...schemas.lake import STORED_SHORT_FORM, Run
from ..ingest import RawCase, read_case
from ..ingest.short_form import expanded
from ..ingest.stored import short_form_inputs, unpacked_short_form
from ..scenarios import Change, apply_changes
from ..scenarios.changes import SETTINGS
from .lake import Lake

_NEVER_SHAPING = ("name", "timezone", "time_limit", "gap", "max_gap", "method", "seed")


def own_inputs(lake: Lake, run_id: str) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """The short form as it was read, with its settings. For a run that stored none, what `Lake.inputs` gives."""
    short = unpacked_short_form(lake.table(STORED_SHORT_FORM, run_id))
    return short_form_inputs(short) if short else lake.inputs(run_id)


def stored_case(lake: Lake, run: Run, overrides: Mapping[str, Any]) -> RawCase:
    """The full tables that the run planned from, which still know the short form behind them."""
    tables, settings = lake.inputs(run["run_id"])
    short = unpacked_short_form(lake.table(STORED_SHORT_FORM, run["run_id"]))
    # A setting such as `bucket` acts only through the expansion.
    shaping = {key: value for key, value in overrides.items() if short and key not in _NEVER_SHAPING}
    settings |= {key: value for key, value in overrides.items() if key not in shaping}
    raw = read_case(tables, settings=settings, as_of=run["as_of"])
    if short is None:
        return raw
    raw = replace(raw, unexpanded=short, origins=expanded(short).origins)
    return apply_changes(raw, [Change("--set", SETTINGS, {}, "set", shaping)]) if shaping else raw
