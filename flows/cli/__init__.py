"""The command line. Each module registers its commands, and imports what is heavy inside their handlers."""

import argparse
import atexit
import os
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from importlib.metadata import version
from typing import NoReturn

from ...schemas.problems import UsageError
from ...tasks.collector import allow_freezing
from ..run.printing import plain, print_json
from ..run.signals import if_cut_short, watchdog
from .options import EXIT_CODES, INTERRUPTED

MODULES = [
    # One a line, in the order of `chainplan --help`.
    "run",
    "validate",
    "scenarios",
    "nightly",
    "lake",
    "init",
    "report",
    "explain",
    "promise",
    "solve",
    "export_model",
    "fit_demand",
    "safety_stock",
    "simulate",
]
_SECONDS_FOR_THREADS = 0.5


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Leaves the message to `main`, so that `--json` is honoured."""
        self.print_usage(sys.stderr)
        raise UsageError(message)


def main(arguments: Sequence[str] | None = None) -> int:
    return _as_the_process() if arguments is None else _run(arguments, whole_process=False)


def _as_the_process() -> int:
    allow_freezing()
    code = _run(sys.argv[1:], whole_process=True)
    # Python waits for its threads before it exits, and HiGHS may stay for a minute in a round that was given up.
    with suppress(OSError):
        sys.stdout.flush()
    leaving = threading.Timer(_SECONDS_FOR_THREADS, os._exit, [code])
    leaving.daemon = True
    leaving.start()
    atexit.register(leaving.cancel)  # which runs when the wait is over
    return code


def _run(arguments: Sequence[str], *, whole_process: bool) -> int:
    try:
        args = _parser().parse_args(arguments)
    except UsageError as error:
        sys.exit(_report(argparse.Namespace(json="--json" in arguments), "invalid", str(error)))
    interrupted = partial(_report, args, "failed", "interrupted", code=INTERRUPTED)
    try:
        with ExitStack() as stack:
            if whole_process and args.ends_promptly:
                stack.enter_context(watchdog())
                stack.enter_context(if_cut_short(interrupted))
            if whole_process:
                stack.callback(_send_prefects_records)
            return args.handler(args)
    except KeyboardInterrupt:
        return interrupted()
    except BrokenPipeError:
        # The reader has seen enough, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except UsageError as error:
        return _report(args, "invalid", str(error))
    except OSError as error:
        return _report(args, "failed", str(error))
    except ValueError as error:
        from ...schemas.case import InvalidCase

        if not isinstance(error, InvalidCase):
            raise
        return _report(args, "invalid", "the input is not valid", errors=error.errors, warnings=error.warnings)


def _send_prefects_records() -> None:
    """Prefect would do so in the threads that the exit does not wait for."""
    if "prefect.main" in sys.modules:
        from ..server import drain

        drain()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="chainplan", description="Plan what to buy, make, store, ship and charge.")
    parser.add_argument("--version", action="version", version=f"chainplan {version('chainplan')}")
    parser.set_defaults(ends_promptly=True)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in MODULES:
        import_module(f".{module}", __name__).register(commands)
    return parser


def _report(
    args: argparse.Namespace,
    status: str,
    message: str,
    *,
    errors: Sequence[object] = (),
    warnings: Sequence[object] = (),
    code: int | None = None,
) -> int:
    for line in (*(f"warning: {found}" for found in warnings), *(f"error: {found}" for found in errors or [message])):
        print(plain(line), file=sys.stderr)
    if getattr(args, "json", False):
        unplaced = dict.fromkeys(("table", "row", "column", "value")) | {"reason": message}
        figures = dict.fromkeys(("objective", "bound", "gap")) | {"seconds": 0.0}
        found = {"errors": errors or [unplaced], "warnings": warnings}
        print_json({"status": status, **figures, "message": message, **found})
    return code or EXIT_CODES[status]
