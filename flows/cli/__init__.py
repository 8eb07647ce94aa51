"""The command line. Each module registers its commands, and imports what is heavy inside their handlers."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.metadata import version
from typing import NoReturn

from ...schemas.problems import UsageError
from ...tasks.imports import allow_shortcuts
from ..run.printing import plain
from .options import EXIT_CODES, INTERRUPTED, print_json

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
    "solve",
    "export_model",
    "fit_demand",
]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Leaves the message to `main`, so that `--json` is honoured."""
        self.print_usage(sys.stderr)
        raise UsageError(message)


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        allow_shortcuts()
        atexit.register(gc.freeze)  # or Python spends its last seconds collecting what the system frees anyway
        return _without_waiting_for_highs(main(sys.argv[1:]))
    try:
        args = _parser().parse_args(arguments)
    except UsageError as error:
        sys.exit(_report(argparse.Namespace(json="--json" in arguments), "invalid", str(error)))
    try:
        return args.handler(args)
    except KeyboardInterrupt:
        return _report(args, "failed", "interrupted", code=INTERRUPTED)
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


def _without_waiting_for_highs(code: int) -> int:
    """Python waits for its threads before it exits, and HiGHS may stay for a minute in a round that was given up."""
    rounds = sys.modules.get("chainplan.tasks.solve.rounds")
    if rounds and rounds.rounds_left_running():
        atexit._run_exitfuncs()
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(code)
    return code


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="chainplan", description="Plan what to buy, make, store, ship and charge.")
    parser.add_argument("--version", action="version", version=f"chainplan {version('chainplan')}")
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
