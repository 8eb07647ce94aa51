"""`chainplan promise`: when a new order could ship."""

import argparse
import sys
from functools import cache
from typing import TYPE_CHECKING, Any

from ...tasks.collector import importing
from ..run.printing import plain, print_json, print_table
from .options import add_as_of, add_json, add_lake, day
from .run import add_case, add_settings

if TYPE_CHECKING:
    from ...tasks.promise import Promise


def register(commands: Any) -> None:
    parser = commands.add_parser("promise", help="say when a new order could ship, and whom it would delay")
    add_case(parser)
    parser.add_argument("--product", required=True, help="the item that is asked for")
    parser.add_argument("--quantity", required=True, type=float, help="in the item's unit")
    parser.add_argument("--due", required=True, type=day, metavar="YYYY-MM-DD", help="when it is wanted")
    parser.add_argument("--site", help="where, if the item has several; in the full tables, the market")
    parser.add_argument("--priority", type=int, metavar="N", help="its class (default: after all other orders)")
    add_lake(parser)
    add_as_of(parser)
    add_settings(parser)
    add_json(parser)
    parser.set_defaults(handler=_promise)


def _promise(args: argparse.Namespace) -> int:
    with importing():
        from ...tasks import promise as _loaded_without_collecting  # noqa: F401
    from ..promising import promise

    found = promise(
        args.case,
        args.product,
        args.quantity,
        args.due,
        site=args.site,
        priority=args.priority,
        out=args.lake,
        settings=dict(args.settings),
        as_of=args.as_of,
        on_compiling=cache(lambda: print("Compiling the search. This takes up to a minute, once", file=sys.stderr)),
    )
    for warning in found.warnings:
        print(plain(f"warning: {warning}"), file=sys.stderr)
    if args.json:
        print_json(found)
    else:
        _print(found)
    return 0


def _print(found: "Promise") -> None:
    import polars as pl

    from ...tasks.naming import amount

    wanted = f"{amount(found.quantity)} of {found.product}"
    if found.cause is None:
        print(plain(f"Yes: {wanted} can ship on {found.date}."))
    else:
        when = "not all ship before the plan's end" if found.date is None else f"all ship on {found.date}"
        print(plain(f"No: {wanted} can {when}, and {amount(found.quantity_by_due)} by {found.due}."))
        print(plain(f"{found.message} ({found.cause})"))
    parts = {
        "New orders": found.orders,
        "Open orders to pull in": found.pull_ins,
        "Orders that suffer": found.displaced,
    }
    for title, rows in parts.items():
        if rows:
            print_table(pl.DataFrame([_on_the_wall_clock(row) for row in rows], infer_schema_length=None), f"\n{title}")
    if not found.displaced:
        print("\nNo other order is delayed.")


def _on_the_wall_clock(row: dict[str, Any]) -> dict[str, Any]:
    return {name: cell.replace(tzinfo=None) if name.endswith("_at") else cell for name, cell in row.items()}
