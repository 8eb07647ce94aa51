"""Writes fitted rows so that a case reads them back as they are."""

import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import polars as pl


def as_csv(rows: pl.DataFrame) -> str:
    """A space in front keeps a spreadsheet from running an id as a formula, and the case reader trims it."""
    return rows.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@＝＋－＠])", " $1")).write_csv(
        quote_style="non_numeric"
    )


def write_all(tables: Mapping[Path, pl.DataFrame]) -> None:
    """No file takes its place before all are whole."""
    with ExitStack() as cleanup:
        drafts = {}
        for path, rows in tables.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix=".fit-", dir=path.parent))
            drafts[path] = Path(folder, "draft")
            if path.suffix.lower() == ".parquet":
                rows.write_parquet(drafts[path])
            else:
                drafts[path].write_text(as_csv(rows), encoding="utf-8")
        for path, draft in drafts.items():
            draft.replace(path)
