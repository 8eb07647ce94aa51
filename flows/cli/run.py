"""The commands that plan: `demo`, `run` and `rerun`."""

import argparse
import sys
import tomllib
from dataclasses import replace
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from ...schemas.problems import UsageError
from ..run.printing import plain, print_json
from ..run.request import CARRIED, rolling
from .options import EXIT_CODES, add_as_of, add_json, add_lake, add_limits, add_run, limits

if TYPE_CHECKING:
    from ..run.result import PlanResult

_EXAMPLES = "chainplan.data"


def register(commands: Any) -> None:
    demo = commands.add_parser("demo", help="plan an example that comes with chainplan")
    demo.add_argument("--example", choices=_examples(), default="demo", help="(default: demo)")
    demo.set_defaults(handler=_demo)

    run = commands.add_parser("run", help="plan a case and publish the plan")
    add_case(run)
    add_as_of(run)
    add_roll_forward(run)
    run.set_defaults(handler=_run)

    rerun = commands.add_parser("rerun", help="plan again from the inputs and settings that a run stored")
    add_run(rerun)
    rerun.add_argument("--changes", metavar="FILE.toml", help="changes to the stored tables, as in a scenario")
    rerun.set_defaults(handler=_rerun)

    for parser in (demo, run, rerun):
        add_lake(parser)
        add_limits(parser)
        add_settings(parser)
        parser.add_argument("--scenario", metavar="NAME", help="publish it as a what-if, never as the latest plan")
        parser.add_argument("--no-explain", action="store_true", help="skip the explanations")
        parser.add_argument("--no-report", action="store_true", help="skip the HTML report")
        add_json(parser)


def add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="a case folder, a workbook, or its URL in a cloud's store")


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        dest="settings",
        action="append",
        default=[],
        type=_setting,
        metavar="KEY=VALUE",
        help="override a key of plan.toml; may be repeated",
    )


def add_roll_forward(parser: argparse.ArgumentParser, default: bool = False) -> None:
    parser.add_argument(
        "--roll-forward",
        action=argparse.BooleanOptionalAction,
        default=default,
        help=f"start from the last published plan (default: {'yes' if default else 'no'})",
    )
    parser.add_argument(
        "--carry",
        action="extend",
        default=[],
        type=lambda text: [kind.strip() for kind in text.split(",")],
        metavar="KINDS",
        help=f"opening state to take from that plan even where the case gives it: {','.join(CARRIED)} or all",
    )


def finish(result: "PlanResult", args: argparse.Namespace) -> int:
    """Warnings were shown as they came."""
    for error in result.errors:
        print(plain(f"error: {error}"), file=sys.stderr)
    if args.json:
        run = {key: value for key, value in result.run.items() if key != "settings"}
        conflicts = list(dict.fromkeys(result["conflicts"]["message"].to_pylist()))
        found = {"errors": result.errors, "warnings": result.warnings, "conflicts": conflicts}
        print_json(run | found | {"lake": result.lake, "report": result.report, "report_url": result.report_url})
    else:
        print(plain(result.summary()))
    return EXIT_CODES[result.status]


def _examples() -> list[str]:
    return sorted(folder.name for folder in files(_EXAMPLES).iterdir() if (folder / "plan.toml").is_file())


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not like objective=cost")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    return dict(args.settings) | limits(args)


def _plan(args: argparse.Namespace, case: Any, **options: Any) -> int:
    from ..plan import attempt
    from ..run.request import Request

    if args.scenario is not None and not args.scenario.strip():
        raise UsageError("--scenario needs a name")
    shown = {"explain": not args.no_explain, "report": not args.no_report, "progress": True}
    options = {"settings": overrides(args), "scenario": args.scenario} | shown | options
    return finish(attempt(Request(case, args.lake, **options)), args)


def _demo(args: argparse.Namespace) -> int:
    return _plan(args, str(files(_EXAMPLES) / args.example))


def _run(args: argparse.Namespace) -> int:
    return _plan(args, args.case, as_of=args.as_of, prepare=rolling(args.roll_forward, args.carry))


def _rerun(args: argparse.Namespace) -> int:
    from ...tasks.publish import Lake
    from ...tasks.publish.own_inputs import stored_case
    from ...tasks.scenarios import apply_changes, read_changes

    lake = Lake(args.lake)
    run = lake.find(args.run, args.name)
    raw = stored_case(lake, run, overrides(args))
    if args.changes or overrides(args):  # that is news, whatever the night found
        raw = replace(raw, settings=replace(raw.settings, keep_orders=False))
    if args.changes:
        raw = apply_changes(raw, read_changes(args.changes))
    return _plan(
        args,
        raw,
        as_of=run["as_of"],
        scenario=args.scenario or run["scenario"],
        parent_run_id=run["run_id"],
        expectations=bool(args.changes),
    )
