"""`chainplan safety-stock`: where to hold safety stock, and how much."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..run.printing import figure, plain, print_json, print_table
from ..safety_stock import TIME_LIMIT, place_safety_stock
from .options import add_as_of, add_json

if TYPE_CHECKING:
    from ...tasks.safety_stock import Placement

_CHANGES_SHOWN = 15


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "safety-stock",
        help="choose where to hold safety stock, and how much",
        description="Place safety stock in a short form, for the least holding cost. Ctrl-C keeps the best so far.",
    )
    parser.add_argument("--to", type=Path, metavar="FILE.csv", help="write the table safety_stocks")
    parser.add_argument(
        "--time-limit", type=float, default=TIME_LIMIT, metavar="SECONDS", help=f"(default {TIME_LIMIT:g})"
    )
    add_study_options(parser, "chainplan-safety-stock.html")
    parser.set_defaults(handler=_place)


def add_study_options(parser: argparse.ArgumentParser, page: str) -> None:
    parser.add_argument("case", metavar="CASE", help="a case in the short form")
    parser.add_argument("--page", type=Path, default=page, metavar="FILE.html", help=f"(default ./{page})")
    parser.add_argument("--no-page", dest="page", action="store_const", const=None, help="write no page")
    add_as_of(parser)
    add_json(parser)


def _place(args: argparse.Namespace) -> int:
    placement = place_safety_stock(
        args.case, to=args.to, page=args.page, time_limit=args.time_limit, as_of=args.as_of, progress=True
    )
    for warning in placement.warnings:
        print(plain(f"warning: {warning}"), file=sys.stderr)
    if args.json:
        names = ("status", "objective", "bound", "gap", "seconds", "warnings")
        figures = {name: getattr(placement, name) for name in names}
        print_json(figures | {"items": placement.items.to_dicts(), "page": args.page and args.page.resolve()})
        return 0
    _print_summary(placement)
    for what, path in (("Table", args.to), ("Page", args.page)):
        if path:
            print(plain(f"{what}: {path}"))
    return 0


def _print_summary(placement: "Placement") -> None:
    import polars as pl

    items = placement.items
    print(plain(f"{placement.name}: {placement.status}, bound {figure(placement.bound)}, gap {placement.gap:.2%}\n"))
    totals = [
        (name, (items[f"safety_stock{suffix}"] > 0).sum(), items[f"cost{suffix}"].sum())
        for name, suffix in (("today", "_today"), ("proposed", ""))
    ]
    print_table(pl.DataFrame(totals, ["safety stock", "items", "holding cost a year"], orient="row"))
    changes = placement.changes
    columns = {
        "product": "product",
        **({"site": "site"} if items["site"].count() else {}),
        "promises, days": "service_time",
        "today": "safety_stock_today",
        "proposed": "safety_stock",
        "cost today": "cost_today",
        "proposed cost": "cost",
    }
    if changes.height:
        print_table(changes.head(_CHANGES_SHOWN).select(**columns), "\nThe largest changes")
    if changes.height > _CHANGES_SHOWN:
        print(f"and {changes.height - _CHANGES_SHOWN:,} more; --json and --to list every item")
    print()
