"""A stored run's inputs in the tables that its user wrote."""

from dataclasses import replace
from typing import Any

import polars as pl

from ..ingest import RawCase, read_case
from ..ingest.short_form import expanded
from ..ingest.stored import STORED_SHORT_FORM, short_form_inputs, unpacked_short_form
from .lake import Lake


def own_inputs(lake: Lake, run_id: str) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """The short form as it was read, with its settings. For a run that stored none, what `Lake.inputs` gives."""
    short = unpacked_short_form(lake.table(STORED_SHORT_FORM, run_id))
    return short_form_inputs(short) if short else lake.inputs(run_id)


def stored_case(lake: Lake, run: dict[str, Any], overrides: dict[str, Any]) -> RawCase:
    """The full tables that the run planned from, which still know the short form behind them."""
    tables, settings = lake.inputs(run["run_id"])
    raw = read_case(tables, settings=settings | overrides, as_of=run["as_of"])
    short = unpacked_short_form(lake.table(STORED_SHORT_FORM, run["run_id"]))
    return replace(raw, unexpanded=short, origins=expanded(short).origins) if short else raw
