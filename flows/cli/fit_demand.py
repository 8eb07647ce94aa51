"""`chainplan fit-demand`: demand rows from a history of prices and sales."""

import argparse
import codecs
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from ...schemas.problems import UsageError
from ..run.printing import plain, print_json, print_table
from .options import add_json, day

_COLUMNS = ("date", "price", "quantity", "market", "product")


def register(commands: Any) -> None:
    parser = commands.add_parser("fit-demand", help="turn a history of prices and sales into demand rows")
    parser.add_argument(
        "history", metavar="HISTORY", help="a CSV, .xlsx or Parquet file with a date, price and quantity"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="the demand table (default: CSV on standard output)")
    parser.add_argument("--markets", type=Path, metavar="FILE", help="also write the markets rows that go with it")
    parser.add_argument("--force", action="store_true", help="replace files that exist")
    parser.add_argument("--curve", choices=("linear", "elasticity"), default="linear", help="default: linear")
    parser.add_argument("--start", type=day, metavar="YYYY-MM-DD", help="the first day (default: after the history)")
    parser.add_argument("--end", type=day, metavar="YYYY-MM-DD", help="the day after the last (default: 13 periods on)")
    parser.add_argument("--market", metavar="NAME", help="the market of all rows")
    parser.add_argument("--product", metavar="NAME", help="the product of all rows")
    parser.add_argument(
        "--column",
        type=_column,
        action="append",
        default=[],
        metavar="NAME=HEADER",
        help=f"the header of one of {', '.join(_COLUMNS)}; may be repeated",
    )
    parser.add_argument("--decimal-mark", choices=("point", "comma"), help="decides 1,234 where the file does not")
    parser.add_argument("--date-order", choices=("day_first", "month_first"), help="decides 03/04/2027 likewise")
    parser.add_argument("--encoding", type=_encoding, help="the code page of a file that is not Unicode")
    add_json(parser)
    parser.set_defaults(handler=_fit)


def _column(text: str) -> tuple[str, str]:
    name, _, header = text.partition("=")
    if name not in _COLUMNS or not header.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=HEADER, with one of {', '.join(_COLUMNS)} as NAME")
    return name, header


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"{name!r} is not a code page like cp1250") from None


def _check_targets(args: argparse.Namespace) -> None:
    paths = [path for path in (args.out, args.markets) if path]
    if len({Path(path).resolve() for path in (*paths, args.history)}) <= len(paths):
        raise UsageError("HISTORY, --out and --markets must be different files")
    for path in paths:
        if path.is_dir() or path.suffix.lower() not in (".csv", ".parquet"):
            raise UsageError(f"{path} must name a .csv or .parquet file")
        if path.exists() and not args.force:
            raise UsageError(f"{path} exists already, so nothing was written; --force replaces it")
    if args.curve == "elasticity" and not (args.markets or args.json):
        raise UsageError("an elasticity stands in the markets table, so --curve elasticity needs --markets FILE")


def _fit(args: argparse.Namespace) -> int:
    from ...tasks.demand.forecast import as_csv, forecast, write_all
    from ...tasks.demand.history import HistoryFormat, read_history

    _check_targets(args)
    names = {role: name for role in ("market", "product") if (name := getattr(args, role))}
    layout = HistoryFormat(dict(args.column), names, args.decimal_mark, args.date_order, args.encoding)
    history, warnings = read_history(args.history, layout)
    fitted = forecast(history, args.curve, args.start, args.end)
    warnings += fitted.warnings
    files = {path: rows for path, rows in ((args.out, fitted.demand), (args.markets, fitted.markets)) if path}
    write_all(files)
    for warning in warnings:
        print(plain(f"warning: {warning}"), file=sys.stderr)
    if args.json:
        tables = {name: getattr(fitted, name).to_dicts() for name in ("fits", "markets", "demand")}
        print_json({"status": "fitted", "step": str(fitted.step), **tables, "warnings": warnings})
        return 0
    if not args.out:
        sys.stdout.buffer.write(as_csv(fitted.demand).encode())
    with redirect_stdout(sys.stdout if args.out else sys.stderr):
        print_table(fitted.fits, f"Slopes are units lost per unit of price, in a period of {fitted.step}.")
        for path, rows in files.items():
            print(plain(f"Wrote {rows.height:,} rows to {path}."))
    return 0
