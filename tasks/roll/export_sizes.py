"""An export that was cut off looks like a night on which most orders were cancelled."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import polars as pl

from ...schemas.case import Finding
from ..ingest import RawCase
from .last_plan import LastPlan

_FEWEST_CHECKED = 20
_TABLES = ("items", "bom", "products", "inputs", "demand", "receipts")
_STOCK_COLUMNS = {"items": "on_hand", "stocks": "initial"}


class _Fall(NamedTuple):
    table: str
    column: str | None
    before: int
    now: int

    def __str__(self) -> str:
        what = "rows" if self.column is None else "items with stock"
        return f"has {self.now} {what}, and had {self.before} in the last plan"


def check_export(raw: RawCase, last: LastPlan | None, carry: Collection[str] = ()) -> tuple[str | None, list[Finding]]:
    """Why `max_drop` refuses the night, or else the warnings about tables that have lost more than half."""
    limit = raw.settings.max_drop
    if last is None or last.files is None or (limit is None and raw.unexpanded is None):
        return None, []
    falls = [
        fall
        for fall in _falls(last.files, (raw.unexpanded or raw).tables, "stock" in carry)
        if fall.before >= _FEWEST_CHECKED and (fall.before - fall.now) / fall.before > (0.5 if limit is None else limit)
    ]
    if limit is None:
        advice = "If the export is broken, do not act on this plan. Set max_drop to refuse such nights"
        return None, [Finding(fall.table, None, fall.column, None, f"{fall}. {advice}") for fall in falls]
    if not falls:
        return None, []
    found = "; ".join(f"{fall.table} {fall}" for fall in falls)
    advice = "The last plan stays the latest. If the export is right, plan once with --set max_drop=1"
    return f"{found}. That is a fall of more than the max_drop of {limit:g}. {advice}", []


def _falls(
    before: Mapping[str, pl.DataFrame], now: Mapping[str, pl.DataFrame], stock_is_carried: bool
) -> Iterator[_Fall]:
    # A run of an older release has stored only the full tables.
    same_form = ("items" in before) == ("items" in now)
    for table in _TABLES if same_form else ("demand", "receipts"):
        counts = ((tables[table]["row"] >= 0).sum() if table in tables else 0 for tables in (before, now))
        yield _Fall(table, None, *map(int, counts))
    for table, column in _STOCK_COLUMNS.items() if same_form and not stock_is_carried else ():
        old, new = (tables.get(table, pl.DataFrame()).get_column(column, default=None) for tables in (before, now))
        # The full tables are stored with the levels that were carried into their empty cells.
        is_carried = table == "stocks" and (new is None or new.has_nulls())
        if old is not None and not is_carried:
            yield _Fall(table, column, int((old > 0).sum()), 0 if new is None else int((new > 0).sum()))
