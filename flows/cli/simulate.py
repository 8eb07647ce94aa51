"""`chainplan simulate`: the service and stock that nightly planning gives, beside plain MRP's."""

import argparse
import sys
from typing import Any

from ...schemas.mishaps import MISHAPS
from ..run.printing import plain, print_json, print_table
from ..simulation import simulate
from .options import whole_number
from .safety_stock import add_study_options


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "simulate",
        help="play the ERP for some days, beside plain MRP",
        description="Plan each night, release what is due and ship what is there, with drawn demand and lead times.",
    )
    parser.add_argument("--days", type=whole_number, required=True, metavar="N")
    parser.add_argument("--runs", type=whole_number, default=1, metavar="R", help="each with the next seed (default 1)")
    parser.add_argument("--seed", type=whole_number, default=0, metavar="S", help="of the first run (default 0)")
    parser.add_argument(
        "--mishap",
        type=_mishap,
        action="append",
        default=[],
        metavar="NAME=SHARE",
        help="may be repeated. " + "; ".join(f"{name}: {meaning}" for name, meaning in MISHAPS.items()),
    )
    add_study_options(parser, "chainplan-simulation.html")
    parser.set_defaults(handler=_simulate)


def _mishap(text: str) -> tuple[str, float]:
    name, _, share = text.partition("=")
    try:
        return name, float(share)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=SHARE, such as rush=0.1") from None


def _simulate(args: argparse.Namespace) -> int:
    options = {name: getattr(args, name) for name in ("runs", "seed", "page", "as_of")}
    simulation = simulate(args.case, args.days, mishaps=dict(args.mishap), progress=True, **options)
    for warning in simulation.warnings:
        print(plain(f"warning: {warning}"), file=sys.stderr)
    if args.json:
        asked = {"status": "simulated", "days": args.days, "runs": args.runs, "seed": args.seed}
        more = {"each_run": simulation.runs.to_dicts(), "warnings": simulation.warnings}
        print_json(asked | simulation.measures | more | {"page": args.page and args.page.resolve()})
        return 0
    import polars as pl

    runs = "one run" if args.runs == 1 else f"the mean of {args.runs:,} runs"
    rows = pl.DataFrame(simulation.side_by_side(), ["measure", *simulation.measures], orient="row")
    print_table(rows, f"{simulation.name}: {args.days:,} days, {runs}\n")
    if args.page:
        print(plain(f"\nPage: {args.page}"))
    return 0
