"""The command `accept`."""

import argparse
import sys
from typing import Any

from ..run.printing import plain, print_json
from .options import add_as_of, add_json, add_lake


def register(commands: Any) -> None:
    accept = commands.add_parser("accept", help="make the orders that are marked in an exported workbook firm")
    accept.add_argument("workbook", metavar="WORKBOOK", help="from `chainplan export`, with an x under Accept")
    accept.add_argument("case", metavar="CASE", help="the folder or workbook that gets the firm orders")
    accept.add_argument("--to", metavar="FILE", help="also write them to this .csv, .parquet or .xlsx, for the ERP")
    accept.add_argument("--dry-run", action="store_true", help="only check, and count what would change")
    for add in (add_as_of, add_lake, add_json):
        add(accept)
    accept.set_defaults(handler=_accept)


def _accept(args: argparse.Namespace) -> int:
    from ...tasks.accept import accept

    done = accept(args.workbook, args.case, args.as_of, dry_run=args.dry_run, to=args.to, lake=args.lake)
    for warning in done.warnings:
        print(plain(f"warning: {warning}"), file=sys.stderr)
    if args.json:
        print_json(vars(done) | {"warnings": [vars(warning) for warning in done.warnings], "dry_run": args.dry_run})
    elif not done.orders:
        print("No order is marked. Put an x under Accept, and save the workbook.")
    else:
        rows = f"{done.added} firm rows added, {done.changed} changed, {done.unchanged} there already"
        print(f"{'Would accept' if args.dry_run else 'Accepted'} {done.orders} order{'s' * (done.orders > 1)}: {rows}.")
        for file in done.files:
            print(plain(f"{'Would write' if args.dry_run else 'Wrote'} {file}"))
    return 0
