"""Runs both methods and SCIP on LP files, checks every answer, and prints a Markdown table.

    python benchmarks/bilinear.py --instances FOLDER --cases FOLDER --results results.jsonl

`--instances` holds NAME.lp files and optima.csv (name, class, optimum). `--cases` holds pairs of files for
planning cases: NAME.plain.lp, with price × quantity terms, and NAME.lp, with concave revenue. The solver `planner`
is the adaptive method on the second form, as `chainplan run` uses it; the others get the first.
A run that is already in the results file is not repeated.
"""

import argparse
import csv
import json
import math
import re
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from chainplan.tasks.solve.lp import read_lp
from chainplan.tasks.solve.methods import iterate
from chainplan.tasks.solve.progress import Limits, relative_gap

SOLVERS = ("adaptive", "planner", "scip", "thesis")
LINEAR, BILINEAR, PLANNING = "Linear constraints", "Bilinear constraints", "Planning cases"
REACHED = 1e-4
# The published optima have ten digits, and solvers' points may break a row by 1e-6.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Instance:
    name: str
    group: str
    concave: Path
    plain: Path
    optimum: float | None = None


@dataclass(frozen=True)
class Run:
    name: str
    solver: str
    time_limit: float
    gap_limit: float
    status: str
    objective: float | None
    bound: float | None
    violation: float | None
    sign: float
    seconds: float
    cpu_seconds: float


def find_instances(published: Path | None, cases: Path | None) -> Iterator[Instance]:
    if published:
        for row in csv.DictReader((published / "optima.csv").read_text().splitlines()):
            path, group = published / f"{row['name']}.lp", BILINEAR if row["class"] == "constraints" else LINEAR
            yield Instance(row["name"], group, path, path, float(row["optimum"]))
    for plain in sorted(cases.glob("*.plain.lp")) if cases else []:
        name = plain.name.removesuffix(".plain.lp")
        yield Instance(name, PLANNING, plain.with_name(f"{name}.lp"), plain)


def run(instance: Instance, solver: str, seconds: float, gap: float) -> Run:
    """Times leave out start-up and reading the file."""
    path = instance.concave if solver == "planner" else instance.plain
    problem, violation = read_lp(path), None
    if solver == "scip":
        from scip import solve_with_scip

        last = solve_with_scip(path, seconds, gap)
        cpu_seconds = last.cpu_seconds
    else:
        started = time.process_time()
        *_, last = iterate(problem, Limits(seconds, gap), "thesis" if solver == "thesis" else "adaptive")
        cpu_seconds = time.process_time() - started
        violation = None if last.point is None else problem.violation(last.point)
    answer = (last.status, last.objective, last.bound, violation, problem.sign)
    return Run(instance.name, solver, seconds, gap, *answer, last.seconds, cpu_seconds)


def reference(instance: Instance, runs: list[Run]) -> float | None:
    """The published optimum, or else the best value that any solver found."""
    if instance.optimum is not None:
        return instance.optimum
    found = [(run.sign * run.objective, run.objective) for run in runs if run.objective is not None]
    return min(found)[1] if found else None


def reached(run: Run, best: float | None) -> bool:
    return (gap := relative_gap(run.objective, best)) is not None and gap <= REACHED


def wrong(run: Run, best: float | None) -> bool:
    """An infeasible point, a bound past the optimum, or a false verdict."""
    if (run.violation or 0.0) > 1.1 * TOLERANCE:
        return True
    if best is None:
        return False
    past = run.bound is not None and run.sign * (run.bound - best) > TOLERANCE * max(1.0, abs(best))
    return past or run.status in ("infeasible", "unbounded")


def shifted_mean(seconds: list[float]) -> float:
    return math.expm1(sum(map(math.log1p, seconds)) / len(seconds))


def table(instances: list[Instance], runs: list[Run]) -> Iterator[str]:
    best = {one.name: reference(one, [run for run in runs if run.name == one.name]) for one in instances}
    group_of = {one.name: one.group for one in instances}
    yield "| Set | Solver | Instances | Reached | Proved | Wrong | Mean CPU s | Mean wall s | Longest wall s |"
    yield "|---|---|" + "--:|" * 7
    for group in (LINEAR, BILINEAR, PLANNING):
        for solver in SOLVERS:
            own = [run for run in runs if run.solver == solver and group_of[run.name] == group]
            if not own:
                continue
            cells = (
                *(group, solver, len(own)),
                sum(reached(run, best[run.name]) for run in own),
                sum(run.status == "optimal" for run in own),
                sum(wrong(run, best[run.name]) for run in own),
                f"{shifted_mean([run.cpu_seconds for run in own]):.3f}",
                f"{shifted_mean([run.seconds for run in own]):.3f}",
                f"{max(run.seconds for run in own):.2f}",
            )
            yield f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--instances", type=Path, metavar="FOLDER")
    parser.add_argument("--cases", type=Path, metavar="FOLDER")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--only", default="", metavar="PATTERN", help="a regular expression for the names")
    parser.add_argument("--time-limit", type=float, default=60.0, metavar="SECONDS")
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--results", type=Path, metavar="FILE", help="one JSON line is appended for each run")
    args = parser.parse_args()
    instances = [one for one in find_instances(args.instances, args.cases) if re.search(args.only, one.name)]
    if not instances:
        parser.error("no instances: give --instances or --cases")

    lines = args.results.read_text().splitlines() if args.results and args.results.exists() else []
    earlier = (Run(**json.loads(line)) for line in lines)
    known = {(one.name, one.solver, one.time_limit, one.gap_limit): one for one in earlier}
    runs = []
    for solver in args.solvers:
        for instance in (one for one in instances if solver != "planner" or one.group == PLANNING):
            result = known.get((instance.name, solver, args.time_limit, args.gap))
            if result is None:
                result = run(instance, solver, args.time_limit, args.gap)
                print(instance.name, solver, result.status, f"{result.cpu_seconds:.2f} s", file=sys.stderr)
                if args.results:
                    with args.results.open("a") as file:
                        print(json.dumps(asdict(result)), file=file)
            runs.append(result)
    print(*table(instances, runs), sep="\n")


if __name__ == "__main__":
    main()
