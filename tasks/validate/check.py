"""Runs every check on a case."""

from ...schemas.case import Case, Finding, InvalidCase
from ..ingest import RawCase
from .complete import complete


def validate(raw: RawCase, *, expectations: bool = True) -> tuple[Case, list[Finding]]:
    """The completed case and its warnings. Raises `InvalidCase` with all errors."""
    if raw.errors or raw.settings is None:
        raise InvalidCase(raw.errors, raw.warnings)
    return Case(raw.settings, complete(raw.tables, raw.settings)), list(raw.warnings)
