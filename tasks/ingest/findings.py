"""Turns the rows that break a rule into findings."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.case import Case, Finding
from .names import did_you_mean
from .settings import local_text

Rule = Callable[[Case], Iterable[Finding]]

_SUGGESTIONS = 20  # each one compares a value with every known one


def on(table: str, rule: Rule) -> Rule:
    """Skips the rule when the table that it is about has no rows, as most tables of most cases."""
    return lambda case: rule(case) if case[table].height else ()


def shown(value: Any, case: Case) -> str | None:
    """A value as the user would write it."""
    if isinstance(value, datetime) and value.tzinfo:
        return local_text(value, ZoneInfo(case.settings.timezone))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.15g}"
    return None if value is None else str(value)


def flagged(case: Case, table: str, rows: pl.DataFrame, column: str, reason: str) -> Iterator[Finding]:
    """One finding for each of `rows`, whose columns fill the `{fields}` of `reason`."""
    if rows.is_empty():
        return
    for row in rows.sort("row", maintain_order=True).iter_rows(named=True):
        texts = {name: shown(value, case) for name, value in row.items() if name == column or "{" + name in reason}
        yield Finding(table, row["row"], column, texts[column], reason.format_map(texts))


def where(case: Case, table: str, condition: pl.Expr, column: str, reason: str) -> Iterator[Finding]:
    return flagged(case, table, case[table].filter(condition), column, reason)


def unmatched(
    case: Case, table: str, rows: pl.DataFrame, key: Sequence[str], known: pl.DataFrame, reason: str
) -> Iterator[Finding]:
    """Rows whose `key` is not in `known`, which has the same columns. The last of them takes the blame."""
    *scope, column = key
    if not scope and set(rows[column].unique()) - {None} <= set(known[column]):  # as usual, and far cheaper than a join
        return
    missing = rows.drop_nulls(list(key)).join(known, on=list(key), how="anti")
    if missing.is_empty():
        return
    missing = missing.sort("row", maintain_order=True)

    @cache
    def hint(values: tuple[str, ...]) -> str:
        if hint.cache_info().currsize >= _SUGGESTIONS:
            return ""
        near = known.filter(pl.lit(True), **dict(zip(scope, values, strict=False)))
        return did_you_mean(values[-1], near[column].drop_nulls().unique().sort())

    for finding, values in zip(flagged(case, table, missing, column, reason), missing[key].iter_rows(), strict=True):
        yield replace(finding, reason=finding.reason + hint(values))


def shortened(findings: Iterable[Finding], keep: int) -> list[Finding]:
    """The first `keep` of each column, and then how many more it has."""
    counts: Counter[tuple[str | None, str | None]] = Counter()
    kept = []
    for finding in findings:
        counts[finding.table, finding.column] += 1
        if counts[finding.table, finding.column] <= keep:
            kept.append(finding)
    for (table, column), count in counts.items():
        if count > keep:
            kept.append(Finding(table, None, column, None, f"and {count - keep:,} more like this"))
    return kept
