"""The options, exit codes and JSON that commands share."""

import argparse
import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from datetime import date
from pathlib import PurePath
from typing import Any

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
        help="the lake: a folder or an s3:// URL (default: $CHAINPLAN_LAKE, or ./chainplan-lake)",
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


def print_json(value: Any) -> None:
    print(json.dumps(_jsonable(value), allow_nan=False), flush=True)


def _jsonable(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        return _jsonable(asdict(value))
    match value:
        case Mapping():
            return {key: _jsonable(item) for key, item in value.items()}
        case list() | tuple():
            return [_jsonable(item) for item in value]
        case float():
            return value if math.isfinite(value) else None
        case date():
            return value.isoformat()
        case PurePath():
            return str(value)
    return value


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
