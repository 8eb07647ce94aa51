"""`chainplan validate`: every error and warning of a case, without solving it."""

import argparse
import sys
import time
from typing import Any

from ...tasks.collector import importing
from ..run.printing import plain, print_json
from .options import add_as_of, add_json
from .run import add_case, add_settings

_MAX_VARIABLES_BUILT = 300_000


def register(commands: Any) -> None:
    parser = commands.add_parser("validate", help="list a case's errors and warnings")
    add_case(parser)
    add_as_of(parser)
    add_settings(parser)
    add_json(parser)
    parser.set_defaults(handler=_validate)


def _validate(args: argparse.Namespace) -> int:
    with importing():
        from ...schemas.case import Finding, InvalidCase
        from ...tasks.ingest import read_case
        from ...tasks.model import formulate
        from ...tasks.timescales import build_timeline
        from ...tasks.validate import matrix_size, validate

    started = time.monotonic()
    raw = read_case(args.case, settings=dict(args.settings), as_of=args.as_of)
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
        print_json({"status": "valid", **figures, **found})
    else:
        size = f"{sum(rows.values()):,} rows in {len(rows)} tables"
        print(plain(f"{case.settings.name} is valid: {size}, {len(warnings)} warning{'s' * (len(warnings) != 1)}"))
    return 0
