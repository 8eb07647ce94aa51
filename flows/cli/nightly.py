"""The commands for unattended planning: `serve` and `trigger`."""

import argparse
import json
import math
import sys
from pathlib import Path
from typing import Any

from ...schemas.problems import UsageError
from ...tasks.urls import refuse_login_in
from ..run.printing import plain, print_json
from ..run.request import rolling
from .options import EXIT_CODES, add_as_of, add_json, add_lake, add_limits, limits, whole_number
from .run import add_case, add_roll_forward, add_settings


def register(commands: Any) -> None:
    serve = commands.add_parser("serve", help="plan a case on a schedule, or whenever it is triggered")
    add_case(serve)
    add_lake(serve)
    serve.add_argument("--cron", help='when to run: "0 2 * * *" is every day at 02:00 (default: only when triggered)')
    serve.add_argument("--timezone", metavar="ZONE", help="of the schedule (default: the plan's)")
    serve.add_argument(
        "--on-event", action="append", default=[], metavar="EVENT", help="also run at each Prefect event of this name"
    )
    serve.add_argument("--port", type=_port, help="of the server that starts if none is configured (default 4200)")
    serve.add_argument("--keep", type=whole_number, metavar="N", help="prune all but the newest N plans each night")
    serve.add_argument("--keep-days", type=whole_number, metavar="DAYS", help="prune only runs older than this")
    add_roll_forward(serve, default=True)
    serve.set_defaults(handler=_serve, ends_promptly=False)  # it waits for a run in progress to be stored

    trigger = commands.add_parser("trigger", help="start a run of a plan that is being served")
    trigger.add_argument("plan", metavar="NAME", nargs="?", help="the plan's name, if the server has several")
    trigger.add_argument("--case", help="read this case in place of the served one")
    add_as_of(trigger)
    trigger.add_argument("--wait", action="store_true", help="wait for the result, and exit as `run` would")
    trigger.add_argument("--timeout", type=float, metavar="SECONDS", help="wait, but no longer than this")
    trigger.add_argument("--key", help="triggers with the same key start only one run")
    add_json(trigger)
    trigger.set_defaults(handler=_trigger)

    for parser in (serve, trigger):
        add_limits(parser)
        add_settings(parser)


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 65536):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port; 0 is any free one")
    return int(text)


def _located(case: str) -> str:
    refuse_login_in(case)
    return case if "://" in case else str(Path(case).expanduser().absolute())


def _overrides(args: argparse.Namespace) -> dict[str, Any]:
    """As parameters of the flow, which travel as JSON. That has no infinity, so `inf` goes as a setting's text."""
    given = limits(args)
    finite = {key: value for key, value in given.items() if math.isfinite(value)}
    settings = dict(args.settings) | {key: given[key] for key in given.keys() - finite.keys()}
    as_json = json.loads(json.dumps(settings, default=str), parse_constant=lambda text: str(float(text)))
    return ({"settings": as_json} if settings else {}) | finite


def _serve(args: argparse.Namespace) -> int:
    from ...tasks.ingest import read_case
    from ...tasks.publish import Lake
    from ...tasks.validate import validate
    from ..deployment import deployment_name, schedule_of, serve
    from ..nightly import FLOW
    from ..run.signals import unwinding_on_sigterm
    from ..server.persistent import persistent_server

    # A mistake shows now, and not in the night.
    rolling(args.roll_forward, args.carry)
    if args.timezone and not args.cron:
        raise UsageError("--timezone is that of the schedule, so it needs --cron")
    settings = validate(read_case(args.case, settings=dict(args.settings)), expectations=False)[0].settings
    timezone = args.timezone or settings.timezone
    schedule = None if args.cron is None else schedule_of(args.cron, timezone)
    lake = Lake(args.lake)
    lake.keep_apart_from(args.case)
    lake.create()

    name = deployment_name(settings.name)
    parameters = {"case": _located(args.case), "out": lake.uri, "roll_forward": args.roll_forward, "carry": args.carry}
    parameters |= {"keep": args.keep, "keep_days": args.keep_days} | _overrides(args)
    with unwinding_on_sigterm(), persistent_server(args.port) as ui:
        when = [f"at {args.cron} in {timezone}"] if schedule else []
        when += [f"at the event {event}" for event in args.on_event]
        lines = [
            f"Serving {FLOW}/{name} into {lake.uri}",
            f"It runs {', '.join([*when, 'on `chainplan trigger`'])}. Ctrl-C stops it.",
            f"Prefect's UI: {ui}",
        ]
        serve(name, parameters, schedule, args.on_event, ready=lambda: print(plain("\n".join(lines)), flush=True))
    return 0


def _trigger(args: argparse.Namespace) -> int:
    from ..deployment import outcome, trigger, wait_for
    from ..server.persistent import running_server

    given = {"case": args.case and _located(args.case), "as_of": args.as_of and args.as_of.isoformat()}
    waits = args.wait or args.timeout is not None
    with running_server():
        run = trigger(args.plan, {key: value for key, value in given.items() if value} | _overrides(args), args.key)
        print(f"Started the flow run {run.name}", file=sys.stderr)
        found = outcome(wait_for(run, args.timeout) if waits else run)
    if found["status"] == "pending" and waits:
        found["message"] = f"the run has not ended after {args.timeout:g} seconds, and goes on"
    if args.json:
        print_json(found)
    elif found["message"]:
        print(plain(found["message"]))
        if found["objective"] is not None:
            print(f"objective {found['objective']:,.2f}")
    return int(waits) if found["status"] == "pending" else EXIT_CODES[found["status"]]
