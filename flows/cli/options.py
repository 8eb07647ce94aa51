"""The options and exit codes that commands share."""

import argparse
import math
import os
from datetime import date

EXIT_CODES = {
    "optimal": 0,
    "feasible": 0,
    "failed": 1,
    "invalid": 2,
    "infeasible": 3,
    "unbounded": 3,
    "no_plan": 4,
    "refused": 5,
    "cancelled": 6,
}
INTERRUPTED = 130
RUN_HELP = "a run's id or its first letters, a plan's name, `latest` or `previous`"


def add_lake(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        "--lake",
        dest="lake",
        metavar="LAKE",
        default=os.environ.get("CHAINPLAN_LAKE") or "chainplan-lake",
        help="the lake: a folder, or a URL in a cloud's store (default: $CHAINPLAN_LAKE, or ./chainplan-lake)",
    )


def add_limits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--time-limit", type=_seconds, metavar="SECONDS", help="for building and solving, or inf for no limit"
    )
    parser.add_argument("--gap", type=_ratio, metavar="RATIO", help="at which a plan counts as optimal (default 0.001)")
    parser.add_argument("--max-gap", type=_ratio, metavar="RATIO", help="refuse a plan with a larger gap (exit code 5)")


def limits(args: argparse.Namespace) -> dict[str, float]:
    """The settings that `add_limits`' options override."""
    return {key: value for key in ("time_limit", "gap", "max_gap") if (value := getattr(args, key)) is not None}


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object on standard output")


def add_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", nargs="?", default="latest", help=f"{RUN_HELP} (default: latest)")
    add_name(parser)


def add_name(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--name", help="look only at the runs of this plan")


def add_as_of(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--as-of", type=day, metavar="YYYY-MM-DD", help="the date that `today` means in plan.toml")


def whole_number(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 10):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to 999999999")
    return int(text)


def _number(text: str, maximum: float, expected: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not (0 <= value <= maximum):
        raise argparse.ArgumentTypeError(f"{text!r} is not {expected}")
    return value


def _seconds(text: str) -> float:
    return _number(text, math.inf, "a number of seconds, 0 or more, or inf")


def _ratio(text: str) -> float:
    return _number(text, 1, "a ratio from 0 to 1 (0.01 is 1%)")


def day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date like 2027-01-31") from None
