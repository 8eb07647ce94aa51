"""`chainplan validate`: every error and warning of a case, without solving it."""

import argparse
import sys
import time
from typing import TYPE_CHECKING, Any

from ...tasks.collector import importing
from ..run.printing import plain, print_json, print_table
from .options import add_as_of, add_json, whole_number
from .run import add_case, add_settings

if TYPE_CHECKING:
    import polars as pl

    from ...tasks.ingest.sheet import Sheet

_SHOWN = 5
_MAX_VARIABLES_BUILT = 300_000


def register(commands: Any) -> None:
    parser = commands.add_parser("validate", help="list a case's errors and warnings")
    add_case(parser)
    add_as_of(parser)
    add_settings(parser)
    parser.add_argument(
        "--show", nargs="?", const=_SHOWN, type=whole_number, metavar="N", help=f"rows of each query (default {_SHOWN})"
    )
    add_json(parser)
    parser.set_defaults(handler=_validate)


def _validate(args: argparse.Namespace) -> int:
    with importing():
        from ...schemas.case import Finding, InvalidCase
        from ...tasks.ingest.read import read_as_written
        from ...tasks.ingest.short_form import expanded
        from ...tasks.model import formulate
        from ...tasks.timescales import build_timeline
        from ...tasks.validate import matrix_size, validate

    started = time.monotonic()
    results: dict[str, Sheet] = {}
    raw, short_form = read_as_written(args.case, dict(args.settings), args.as_of, results)
    shown = {} if args.show is None else {table: _first_rows(sheet, args.show) for table, sheet in results.items()}
    if not args.json:  # before any error ends the command, since the rows help to find its cause
        for table, frame in shown.items():
            print_table(frame, f"queries.{table} gives {len(results[table].rows):,} rows")
            print()
    raw = expanded(raw) if short_form else raw
    case, warnings = validate(raw)
    try:
        timeline = build_timeline(case)
        if matrix_size(case).columns <= _MAX_VARIABLES_BUILT:
            warnings += raw.with_row_names(formulate(case, timeline).warnings)
        else:
            reason = "the model is large and was not built, so a run may have more to say, such as rounded setups"
            warnings.append(Finding(None, None, None, None, reason))
    except InvalidCase as invalid:
        warnings += raw.with_row_names(invalid.warnings)
        raise InvalidCase(raw.with_row_names(invalid.errors), warnings) from None

    for warning in warnings:
        print(plain(f"warning: {warning}"), file=sys.stderr)
    rows = {name: frame.height for name, frame in case.tables.items() if frame.height}
    if args.json:
        figures = dict.fromkeys(("objective", "bound", "gap")) | {"seconds": time.monotonic() - started}
        found = {"name": case.settings.name, "rows": rows, "errors": [], "warnings": warnings}
        queries = {"queries": {table: frame.to_dicts() for table, frame in shown.items()}} if shown else {}
        print_json({"status": "valid", **figures, **found, **queries})
    else:
        size = f"{sum(rows.values()):,} rows in {len(rows)} tables"
        print(plain(f"{case.settings.name} is valid: {size}, {len(warnings)} warning{'s' * (len(warnings) != 1)}"))
    return 0


def _first_rows(sheet: "Sheet", count: int) -> "pl.DataFrame":
    import polars as pl

    def text(cell: Any) -> str | None:
        written = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
        return None if cell is None else written.removesuffix(" 00:00:00").removesuffix(", 0:00:00")

    return pl.DataFrame(
        {name: pl.Series(list(map(text, cells[:count])), dtype=pl.String) for name, cells in sheet.columns}
    )
