"""Leads a finding about a table back to the table that the user wrote."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from ...schemas.case import Finding


@dataclass(frozen=True)
class Origin:
    """Where a table came from. Its rows have the numbers that they had there, if it `has_rows`.

    `columns` are those that had another name, and `values` the cells that had another value, by row and that name.
    `headers` are the columns that became cells, by column and value. The user has no say in what is `made_up`.
    """

    table: str
    columns: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[tuple[int | None, str | None], str] = field(default_factory=dict)
    headers: Mapping[tuple[str | None, str | None], str] = field(default_factory=dict)
    made_up: tuple[str, ...] = ()
    has_rows: bool = True


def traced(findings: Iterable[Finding], origins: Mapping[str, Origin]) -> list[Finding]:
    """Each finding once, and those of one table together."""
    by_table: dict[str | None, dict[Finding, None]] = {}
    for finding in findings:
        if origin := origins.get(finding.table or ""):
            if finding.column in origin.made_up:
                continue
            renamed = origin.columns.get(finding.column or "", finding.column)
            column = origin.headers.get((finding.column, finding.value), renamed) or None
            row = (finding.row or None) if origin.has_rows else None
            value = origin.values.get((row, column), finding.value)
            finding = replace(finding, table=origin.table, row=row, column=column, value=value)
        by_table.setdefault(finding.table, {})[finding] = None
    return [finding for found in by_table.values() for finding in found]
