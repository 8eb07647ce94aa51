"""`chainplan solve`: the solver alone, on an LP file."""

import argparse
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..run.printing import plain, print_json
from ..run.quality import refusal, target_gap
from ..run.signals import stopping_on_signals
from .options import EXIT_CODES, add_json, add_limits, limits

if TYPE_CHECKING:
    from ...tasks.solve.api import Solution
    from ...tasks.solve.problem import InvalidProblem
    from ...tasks.solve.progress import Iteration

_VALUES_SHOWN = 40


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "solve",
        help="solve a mixed-integer bilinear program in an LP file",
        description="Solve a mixed-integer bilinear program to global optimality. Ctrl-C keeps the best point so far.",
    )
    parser.add_argument("file", metavar="FILE.lp")
    parser.add_argument("--method", choices=("adaptive", "thesis"), default="adaptive", help="(default adaptive)")
    parser.add_argument(
        "--error",
        choices=("ratio", "number"),
        default="ratio",
        help="how the thesis method measures its estimators' error (default ratio)",
    )
    add_limits(parser)
    add_json(parser)
    parser.set_defaults(handler=_solve)


def _solve(args: argparse.Namespace) -> int:
    from ...tasks.solve.api import Solution, solve_program
    from ...tasks.solve.lp import read_lp
    from ...tasks.solve.problem import InvalidProblem
    from ...tasks.solve.progress import Limits

    given = {"seconds" if name == "time_limit" else name: value for name, value in limits(args).items()}
    max_gap = given.pop("max_gap", None)
    given["gap"] = target_gap(given.get("gap", Limits.gap), max_gap)
    budget = Limits(**given)  # pyright: ignore[reportArgumentType]
    try:
        problem = read_lp(args.file)
        with stopping_on_signals(budget.stop):
            *_, last = map(_logged, solve_program(problem, budget, args.method, error=args.error))
    except InvalidProblem as error:
        _print_invalid(error, args, budget.elapsed)
        return EXIT_CODES["invalid"]
    solution = Solution.of(problem, last)
    status = solution.status
    if reason := refusal(status, solution.gap, max_gap):
        status = "refused"
        print(f"error: {reason}", file=sys.stderr)
    if args.json:
        print_json(asdict(solution) | {"status": status})
    else:
        _print_solution(solution, status)
    return EXIT_CODES[status]


def _logged(step: "Iteration") -> "Iteration":
    figures = f"objective {_figure(step.objective):>16}  bound {_figure(step.bound):>16}  gap {_percent(step.gap)}"
    print(f"{step.seconds:7.2f} s  {step.kind:8} {figures}", file=sys.stderr)
    return step


def _print_solution(solution: "Solution", status: str) -> None:
    print(f"status     {status}")
    print(f"objective  {_figure(solution.objective)}")
    print(f"bound      {_figure(solution.bound)}")
    print(f"gap        {_percent(solution.gap)}")
    print(f"seconds    {solution.seconds:.2f}")
    nonzero = [(plain(name), value) for name, value in solution.values.items() if abs(value) > 1e-9]
    if nonzero:
        print()
    for name, value in nonzero[:_VALUES_SHOWN]:
        print(f"{name} = {_figure(value)}")
    if len(nonzero) > _VALUES_SHOWN:
        print(f"and {len(nonzero) - _VALUES_SHOWN} more that are not 0; --json lists every value")


def _print_invalid(error: "InvalidProblem", args: argparse.Namespace, seconds: float) -> None:
    print(plain(f"error: {args.file}: {error}"), file=sys.stderr)
    if args.json:
        place = {"table": args.file, "row": error.line, "line": error.line, "column": error.column}
        figures = dict.fromkeys(("objective", "bound", "gap")) | {"seconds": seconds}
        errors = [{**place, "value": error.value, "reason": error.reason}]
        print_json({"status": "invalid", **figures, "message": str(error), "errors": errors})


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.10g}"


def _percent(gap: float | None) -> str:
    return "-" if gap is None else f"{gap:.4%}"
