"""`chainplan report`: a plan, or a comparison of several, as one HTML file."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...schemas.problems import UsageError
from .options import add_json, add_lake, add_name, print_json
from .printing import plain

if TYPE_CHECKING:
    from ...schemas.lake import Run
    from ...tasks.publish import Lake
    from ...tasks.report import RunView


def register(commands: Any) -> None:
    parser = commands.add_parser("report", help="write a plan, or a comparison of runs, as one offline HTML page")
    parser.add_argument(
        "runs",
        metavar="RUN",
        nargs="*",
        default=["latest"],
        help="a run's id or its first letters, a plan's name, `latest` (default) or `previous`; "
        "several are compared with the first",
    )
    parser.add_argument("--scenarios", action="store_true", help="compare with the newest run of each of its scenarios")
    parser.add_argument("-o", "--file", type=Path, help="the page to write (default: in the lake's _reports folder)")
    add_name(parser)
    add_lake(parser)
    add_json(parser)
    parser.set_defaults(handler=_report)


def _report(args: argparse.Namespace) -> int:
    from ...tasks.publish import Lake
    from ...tasks.report import write_report

    if args.lake.lower().endswith((".html", ".htm")):
        raise UsageError(f"--out names the lake. To choose where the page goes, use --file {args.lake}")
    if args.file and args.file.is_dir():
        raise UsageError(f"--file needs a file's name, and {args.file} is a folder")
    lake = Lake(args.lake)
    runs = [lake.find(reference, args.name) for reference in args.runs]
    if args.scenarios:
        runs += _scenarios(lake, runs[0])
    runs = list({run["run_id"]: run for run in runs}.values())
    if len(runs) == 1 and len(args.runs) > 1:
        raise UsageError(f"there is nothing to compare: {' and '.join(args.runs)} are the same run")
    ids = [run["run_id"] for run in runs]
    path = args.file or lake.report_path(ids[0] if len(ids) == 1 else f"{ids[0]}-against-{ids[-1]}-{len(ids)}-runs")
    write_report([_view(lake, run) for run in runs], path)
    if args.json:
        print_json({"report": path.resolve(), "run_ids": ids})
    else:
        print(plain(str(path.resolve())))
    return 0


def _scenarios(lake: "Lake", baseline: "Run") -> list["Run"]:
    newest = lake.runs(baseline["name"]).drop_nulls("scenario").unique("scenario", keep="first").sort("scenario")
    if newest.is_empty():
        raise UsageError(f"the plan {baseline['name']!r} has no scenarios in {lake.uri}; see `chainplan scenarios`")
    return newest.to_dicts()


def _view(lake: "Lake", run: "Run") -> "RunView":
    from ...schemas.lake import PLANNED
    from ...tasks.report import RunView

    # A run without a plan may have stored no input, or one that is not valid.
    inputs = lake.case(run["run_id"]).tables if run["status"] in PLANNED else {}
    return RunView(run, lake.tables(run["run_id"]), inputs)
