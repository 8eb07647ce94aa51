"""The commands that look after a lake: `runs`, `show`, `diff`, `export` and `prune`."""

import argparse
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...schemas.problems import UsageError
from ..run.printing import plain, print_json, print_service, print_table
from . import accept
from .options import RUN_HELP, add_json, add_lake, add_name, add_run, whole_number

if TYPE_CHECKING:
    import polars as pl

    from ...tasks.publish import Lake

_LISTED = ("run_id", "name", "scenario", "started_at", "status", "objective", "gap", "seconds")
_LINES = 30
_CHANGES = 10
_KEPT = 30
_LONGEST_GRACE = 7 * 24  # after a week, Delta forgets when a file was removed


def register(commands: Any) -> None:
    runs = commands.add_parser("runs", help="list a lake's runs, the newest first")
    runs.set_defaults(handler=_runs)

    show = commands.add_parser("show", help="show a run's summary, or one of its tables")
    add_run(show)
    show.add_argument("--table", help="show this table")
    show.set_defaults(handler=_show)

    diff = commands.add_parser("diff", help="compare two runs' orders, inputs and figures")
    diff.add_argument("before", metavar="RUN", nargs="?", default="previous", help=f"{RUN_HELP} (default: previous)")
    diff.add_argument("after", metavar="RUN", nargs="?", default="latest", help="(default: latest)")
    diff.set_defaults(handler=_diff)

    export = commands.add_parser("export", help="write a run's orders as a workbook, and its tables as files")
    add_run(export)
    export.add_argument(
        "--format", choices=("parquet", "arrow", "csv", "xlsx"), help="of the tables (default: parquet)"
    )
    export.add_argument(
        "--to", type=Path, metavar="PATH", help="a folder (default: ./run-ID), or NAME.xlsx for the orders alone"
    )
    export.add_argument(
        "--days", type=whole_number, metavar="N", help="release now what starts in N days (default: the first period)"
    )
    export.add_argument("--table", action="append", help="only this table; may be repeated")
    export.add_argument(
        "--local-time", action="store_true", help="give the tables' times in the plan's zone, not in UTC"
    )
    export.set_defaults(handler=_export)

    accept.register(commands)

    prune = commands.add_parser("prune", help="remove old runs, but never a plan's latest")
    prune.add_argument("--keep", type=whole_number, metavar="N", help=f"of each plan (default {_KEPT})")
    prune.add_argument("--older-than", type=whole_number, metavar="DAYS", help="remove only runs older than this")
    prune.add_argument(
        "--grace", type=whole_number, metavar="HOURS", help="keep removed runs' files for readers (default 24)"
    )
    prune.add_argument("--dry-run", action="store_true", help="only list what would go")
    prune.set_defaults(handler=_prune)

    for parser in (runs, diff, prune):
        add_name(parser)
    for parser, lines in ((runs, _LINES), (show, _LINES), (diff, _CHANGES)):
        parser.add_argument("--limit", type=whole_number, metavar="N", help=f"lines (default {lines}; all in JSON)")
    for parser in (runs, show, diff, export, prune):
        add_lake(parser)
        add_json(parser)


def _lake(args: argparse.Namespace) -> "Lake":
    from ...tasks.publish import Lake

    lake = Lake(args.lake)
    if not lake.exists():
        raise UsageError(f"there is no lake at {lake.uri}; name one with --lake")
    return lake


def _rows(frame: "pl.DataFrame", args: argparse.Namespace) -> list[dict[str, Any]]:
    return (frame if args.limit is None else frame.head(args.limit)).to_dicts()


def _print_some(frame: "pl.DataFrame", title: str, args: argparse.Namespace, usual: int, zone: str | None) -> None:
    limit = usual if args.limit is None else args.limit
    print_table(_in_zone(frame.head(limit), zone), title)
    if frame.height > limit:
        print(f"… and {frame.height - limit:,} more: raise --limit.")


def _in_zone(frame: "pl.DataFrame", zone: str | None) -> "pl.DataFrame":
    import polars as pl

    return frame.with_columns(pl.selectors.datetime().dt.convert_time_zone(zone or "UTC"))


def _table(lake: "Lake", name: str, run_id: str) -> "pl.DataFrame":
    """Without the stored inputs' Parquet, which is no text."""
    return lake.table(name, run_id).drop("parquet", strict=False)


def _runs(args: argparse.Namespace) -> int:
    runs = _lake(args).runs(args.name)
    if args.json:
        print_json({"runs": _rows(runs.drop("settings"), args)})
    else:
        _print_some(runs.select(_LISTED), "Times are in UTC.", args, _LINES, None)
    return 0


def _show(args: argparse.Namespace) -> int:
    from ...schemas.case import Finding
    from ..run.summary import SUMMARY_TABLES, summarise

    lake = _lake(args)
    run = lake.find(args.run, args.name)
    run_id = run["run_id"]
    zone = run["timezone"] or "UTC"
    table = _table(lake, args.table, run_id) if args.table else None
    findings = lake.table("findings", run_id).to_dicts()
    report = path if (path := lake.report_path(run_id)).exists() else None
    url = lake.report_url(run_id)
    if args.json:
        rows = {} if table is None else {"table": args.table, "rows": _rows(table, args)}
        settings = json.loads(run["settings"] or "null")
        print_json(run | {"settings": settings, "findings": findings, "report": report, "report_url": url} | rows)
    elif table is not None:
        _print_some(table, f"{args.table} of run {run_id}. Times are in {zone}.", args, _LINES, zone)
    else:
        print(
            plain(summarise(run, {name: lake.table(name, run_id) for name in SUMMARY_TABLES}, lake.uri, report or url))
        )
        for found in findings:
            print(plain(f"{found.pop('level')}: {Finding(**found)}"))
    return 0


def _diff(args: argparse.Namespace) -> int:
    from ...tasks.publish.diff import difference
    from ..run.comparison import changes_as_json, print_changes

    lake = _lake(args)
    after = lake.find(args.after, args.name)
    before = lake.find(args.before, after["name"] if args.before == "previous" else args.name)
    found = difference(lake, before, after)
    if args.json:
        print_json(
            {
                "before": before["run_id"],
                "after": after["run_id"],
                **changes_as_json(found.news, args.limit),
                "figures": found.figures.to_dicts(),
                "ranks": {side: ranks.to_dicts() for side, ranks in found.ranks.items()},
                "inputs": found.inputs.to_dicts(),
                "changes": {name: _rows(changes, args) for name, changes in found.changes.items()},
            }
        )
        return 0
    print(f"From run {before['run_id']} to {after['run_id']}. Times are in {after['timezone']}.\n")
    print_changes(found.news, found.names, after["timezone"], _CHANGES if args.limit is None else args.limit)
    if not found.settings and found.inputs.is_empty():
        print("The inputs and settings are the same.")
    if {"start", "end"} & found.settings.keys():
        print("The horizons differ. But for the ledger, only the time that they share is compared.")
    print_table(found.figures)
    print_service(found.ranks)
    changed = {name: changes for name, changes in found.changes.items() if changes.height}
    # The tables of a short form's plan name machines and lanes that its user never wrote.
    for name, changes in ({} if found.names.short_form else changed).items():
        _print_some(changes, f"\n{name}", args, _CHANGES, after["timezone"])
    if not changed:
        print("The plans are the same.")
    return 0


def _export(args: argparse.Namespace) -> int:
    import polars as pl

    from ...schemas.lake import holds_plan
    from ...tasks.publish.export import ORDERS_FILE, export
    from ...tasks.publish.sheets import buyers_sheets
    from .report import stored_view

    lake = _lake(args)
    run = lake.find(args.run, args.name)
    run_id = run["run_id"]
    path = args.to or Path(f"run-{run_id}")
    if re.match(r"\w\w+:/", path.as_posix()):
        raise UsageError("--to takes a path on this machine, not a URL")
    names_workbook = path.suffix.lower() == ".xlsx"
    file_format = args.format or ("xlsx" if names_workbook and not path.is_dir() else "parquet")
    orders_alone = file_format == "xlsx" and not args.format and not args.table
    if file_format == "xlsx" and not names_workbook:
        path = path / f"run-{run_id}.xlsx" if path.is_dir() else path.with_name(f"{path.name}.xlsx")

    sheets = []
    if args.table:
        tables = {name: _table(lake, name, run_id) for name in args.table}
    elif holds_plan(run) and args.format in (None, "xlsx"):
        view = stored_view(lake, run)
        sheets = buyers_sheets(view, args.days, lake.uri)
        tables = {} if orders_alone else {"runs": lake.table("runs", run_id), **view.tables}
    elif orders_alone:
        raise UsageError(f"run {run_id} is {run['status']}, and has no orders; --format xlsx exports its tables")
    else:
        tables = {"runs": lake.table("runs", run_id), **lake.tables(run_id)}
    zone = run["timezone"] if args.local_time else None
    own_id = pl.repeat(run_id, pl.len()).alias("run_id")
    tables = {name: _in_zone(frame, zone).select(own_id, pl.all()) for name, frame in tables.items()}

    files = export(tables, file_format, path, sheets)
    if args.json:
        print_json({"run_id": run_id, "status": run["status"], "files": files})
        return 0
    whose = f"of run {run_id} ({run['status']})"
    if sheets:
        print(plain(f"Wrote the orders {whose} to {path if file_format == 'xlsx' else path / ORDERS_FILE}"))
    if tables:
        print(plain(f"Wrote {len(tables)} table{'s' * (len(tables) > 1)} {whose} to {path}"))
    return 0


def _prune(args: argparse.Namespace) -> int:
    from ...tasks.publish.prune import GRACE_HOURS, prune

    grace = GRACE_HOURS if args.grace is None else args.grace
    if grace > _LONGEST_GRACE:
        raise UsageError(f"--grace is at most {_LONGEST_GRACE} hours, not {grace}")
    keep = _KEPT if args.keep is None and args.older_than is None else args.keep
    pruned = prune(_lake(args), args.name, keep, args.older_than, grace_hours=grace, dry_run=args.dry_run)
    old = pruned.removed
    if args.json:
        found = {"removed": old["run_id"].to_list(), "unlisted": pruned.unlisted, "kept": pruned.kept}
        print_json(found | {"dry_run": args.dry_run})
        return 0
    if old.height:
        print_table(old.select(_LISTED))
    remains = f", and the remains of {len(pruned.unlisted)} that never finished" if pruned.unlisted else ""
    print(f"{'Would remove' if args.dry_run else 'Removed'} {old.height} of {old.height + pruned.kept} runs{remains}.")
    if grace and (old.height or pruned.unlisted) and not args.dry_run:
        print(f"Their files stay for readers at work. A prune after {grace} h frees the space; --grace 0 does so now.")
    return 0
