"""`chainplan report`: a plan, or a comparison of several, as one HTML file."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...schemas.problems import UsageError
from ..run.printing import plain, print_json
from .options import RUN_HELP, add_json, add_lake, add_name

if TYPE_CHECKING:
    from ...schemas.lake import Run
    from ...tasks.publish import Lake
    from ...tasks.report import RunView


def register(commands: Any) -> None:
    parser = commands.add_parser("report", help="write a plan, or a comparison of runs, as one offline HTML page")
    runs_help = f"{RUN_HELP} (default: latest); several are compared with the first"
    parser.add_argument("runs", metavar="RUN", nargs="*", help=runs_help)
    parser.add_argument("--scenarios", action="store_true", help="compare the newest set of scenarios, or RUN's")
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
    if args.scenarios:
        runs = _scenarios(lake, args.runs, args.name)
    else:
        runs = [lake.find(reference, args.name) for reference in args.runs or ["latest"]]
    runs = list({run["run_id"]: run for run in runs}.values())
    if len(runs) == 1 and len(args.runs) > 1:
        raise UsageError(f"there is nothing to compare: {' and '.join(args.runs)} are the same run")
    ids = [run["run_id"] for run in runs]
    path = args.file or lake.report_path(ids[0] if len(ids) == 1 else f"{ids[0]}-against-{ids[-1]}-{len(ids)}-runs")
    write_report([stored_view(lake, run) for run in runs], path)
    url = None if args.file else lake.keep_report(path)
    if args.json:
        print_json({"report": path.resolve(), "report_url": url, "run_ids": ids})
    else:
        print(plain(f"{path.resolve()}\n{url}" if url and lake.is_remote else path.resolve()))
    return 0


def _scenarios(lake: "Lake", references: list[str], name: str | None) -> list["Run"]:
    """The runs that one `chainplan scenarios` made, their base first."""
    from ...tasks.scenarios import BASE

    if len(references) > 1:
        raise UsageError(f"--scenarios takes one RUN at most: that of the scenario {BASE!r}")
    runs = lake.runs(name)
    bases = [lake.find(references[0], name)["run_id"]] if references else runs.filter(scenario=BASE)["run_id"]
    for base in bases:
        if together := lake.table("comparison", base)["scenario_run_id"].to_list():
            kept = runs.filter(runs["run_id"].is_in(together)).sort("scenario").to_dicts()
            return sorted(kept, key=lambda run: run["run_id"] != base)
    where = f"run {references[0]!r} is the base of" if references else f"the lake {lake.uri} has"
    raise UsageError(f"{where} no scenarios; see `chainplan scenarios`")


def stored_view(lake: "Lake", run: "Run") -> "RunView":
    from ...tasks.publish.own_inputs import own_inputs
    from ...tasks.report import RunView

    run_id = run["run_id"]
    # These may have stored no input, or one that is not valid.
    if run["status"] in ("invalid", "failed", "killed"):
        return RunView(run, lake.tables(run_id), {})
    return RunView(run, lake.tables(run_id), lake.case(run_id).tables, own_inputs(lake, run_id)[0])
