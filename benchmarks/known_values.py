"""Plans each case of a folder, and compares the result with the folder's `expected.csv`.

Usage: python benchmarks/known_values.py FOLDER [PATTERN ...] [--time-limit SECONDS] [--gap GAP]

`expected.csv` has the columns case, sense (min or max), best_plan and bound.
"""

import argparse
import csv
import sys
from fnmatch import fnmatch
from pathlib import Path

from command import Run, number, print_header, print_row, run_case

ROUNDING = 1e-6


def verdict(run: Run, known: dict[str, str]) -> str:
    if run.objective is None:
        return "FAILED: no plan"
    if not known["best_plan"]:
        return "nothing known"
    sign, best, bound = 1 if known["sense"] == "max" else -1, float(known["best_plan"]), float(known["bound"])
    if sign * (run.objective - bound) > ROUNDING * abs(bound):
        return "FAILED: the plan passes the known bound"
    if run.bound is not None and sign * (best - run.bound) > ROUNDING * abs(best):
        return "FAILED: the bound cuts off the known plan"
    behind = sign * (best - run.objective) / abs(best)
    return "equal" if abs(behind) <= ROUNDING else f"{abs(behind):.3%} {'behind' if behind > 0 else 'ahead'}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--gap", help="by default, each case's own")
    arguments, failed = parser.parse_args(), False
    flags = [] if arguments.gap is None else ["--gap", arguments.gap]
    print_header("Case", "Known", "Plan", "Against it", "Gap", "Solve, s", "Command, s")
    with (arguments.folder / "expected.csv").open() as file:
        for known in csv.DictReader(file):
            name = Path(known["case"]).name
            if any(fnmatch(name, pattern) for pattern in arguments.patterns):
                run = run_case(arguments.folder / known["case"], arguments.time_limit, *flags)
                best, result = number(float(known["best_plan"]) if known["best_plan"] else None), verdict(run, known)
                print_row(
                    name,
                    best,
                    number(run.objective),
                    result,
                    run.gap,
                    f"{run.seconds:.1f}",
                    f"{run.command_seconds:.0f}",
                )
                failed |= result.startswith("FAILED")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
