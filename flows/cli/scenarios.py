"""`chainplan scenarios`"""

import argparse
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..run.printing import plain, print_json, print_service, print_table
from ..run.request import rolling
from .options import EXIT_CODES, add_as_of, add_json, add_lake, add_limits
from .run import add_case, add_roll_forward, add_settings, overrides

if TYPE_CHECKING:
    import polars as pl

    from ...tasks.publish import Lake
    from ...tasks.report import RunView
    from ..run.result import PlanResult
    from ..scenarios import Variant

_FAULTS = ("failed", "invalid")
_LINES = 5


def register(commands: Any) -> None:
    parser = commands.add_parser("scenarios", help="plan a case with each set of changes in a file, and compare")
    add_case(parser)
    parser.add_argument("changes", metavar="FILE.toml", help="the scenarios")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=_count,
        metavar="N",
        help="runs at once on this machine (default: as many as its cores and memory allow)",
    )
    where.add_argument("--dask", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    for add in (add_lake, add_limits, add_settings, add_as_of, add_roll_forward, add_json):
        add(parser)
    parser.add_argument("--no-explain", action="store_true", help="skip the explanations")
    parser.add_argument("--no-report", action="store_true", help="skip the HTML comparison")
    parser.set_defaults(handler=_scenarios)


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _scenarios(args: argparse.Namespace) -> int:
    import polars as pl

    from ...tasks.ingest import read_case
    from ...tasks.publish import Lake
    from ...tasks.report.changes import changes_between
    from ...tasks.scenarios import BASE, read_scenarios
    from ..run.comparison import changes_as_json, print_changes
    from ..scenarios import checked_variants, plan_scenarios
    from ..server.workers import Cluster, Processes

    prepare = rolling(args.roll_forward, args.carry)
    lake = Lake(args.lake)
    lake.keep_apart_from(args.case)
    scenarios = read_scenarios(args.changes)
    variants = checked_variants(read_case(args.case, settings=overrides(args), as_of=args.as_of), scenarios)
    workers = Processes(args.workers) if args.dask is None else Cluster(args.dask)
    _say(f"Planning {', '.join(variants)}")
    announce = partial(_announce, set())
    results = plan_scenarios(variants, lake, workers, prepare=prepare, explain=not args.no_explain, finished=announce)

    base = results[BASE]
    comparison = pl.DataFrame(base["comparison"]).drop("run_id")
    comparison = comparison.sort(pl.col("scenario").replace_strict({name: at for at, name in enumerate(results)}))
    views = {name: _view(result, variants[name]) for name, result in results.items()}
    changes = {name: changes_between(views[BASE], view) for name, view in views.items()}
    ranks = {name: view.table("ranks") for name, view in views.items()}
    report, url = (None, None) if args.no_report else _report(lake, list(views.values()))
    if args.json:
        figures = {key: base.run[key] for key in ("run_id", "status", "objective", "bound", "gap", "seconds")}
        rows = [
            row | {"ranks": ranks[row["scenario"]].to_dicts()} | changes_as_json(changes[row["scenario"]])
            for row in comparison.to_dicts()
        ]
        print_json(figures | {"scenarios": rows, "lake": lake.uri, "report": report, "report_url": url})
    else:
        for name in scenarios:
            print(plain(f"Scenario {name}, against {BASE}\n"))
            print_changes(changes[name], views[name].names, base.run["timezone"], _LINES)
        _print(comparison)
        print_service(ranks)
        print(plain(f"Lake: {lake.uri}" + (f"\nReport: {url if lake.is_remote else report}" if report else "")))
    # That a scenario is infeasible is an answer, not a fault.
    faults = [result.status for result in results.values() if result.status in _FAULTS]
    return EXIT_CODES[faults[0] if faults else base.status]


def _say(text: str) -> None:
    print(plain(text), file=sys.stderr)


def _announce(shown: set[str], result: "PlanResult") -> None:
    """Scenarios share most of their warnings, and each is shown once."""
    _say(f"{result.run['scenario']}: {result.status}")
    for warning in map(str, result.warnings):
        if warning not in shown:
            shown.add(warning)
            _say(f"  warning: {warning}")
    for reason in (*result.errors, *dict.fromkeys(result["conflicts"]["message"].to_pylist())):
        _say(f"  {reason}")


def _print(comparison: "pl.DataFrame") -> None:
    import polars as pl

    def percent(column: str) -> pl.Expr:
        return pl.col(column).map_elements(lambda share: f"{share:.1%}", pl.String)

    doubtful = comparison.filter(pl.col("proven").not_(), pl.col("change").abs() > 0.005)["scenario"]
    columns = ("scenario", "status", "objective", "change", percent("gap"), "revenue", "cost", percent("fill_rate"))
    print_table(comparison.select(*columns, run=pl.col("scenario_run_id").str.head(8)))
    if len(doubtful):
        print(plain(f"Within the solver's gap of base, so the order is not proven: {', '.join(doubtful)}"))


def _view(result: "PlanResult", variant: "Variant") -> "RunView":
    from ..run.result import report_view

    short_form = variant.raw.unexpanded
    return replace(report_view(result, variant.case), written=short_form.tables if short_form else {})


def _report(lake: "Lake", views: "list[RunView]") -> tuple[Path | None, str | None]:
    from ...tasks.report import write_report

    path = lake.report_path(views[0].run["run_id"])
    try:
        write_report(views, path)
        return path, lake.keep_report(path)
    except Exception as fault:  # the runs are published, and the comparison is still to be printed
        _say(f"warning: writing the report failed: {fault}")
        return None, None
