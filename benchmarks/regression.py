"""Plans a fixed set of cases on a budget of work, and says which plans or bounds are worse than at another commit.

Usage: python benchmarks/regression.py [COMMIT | FILE.json] [--save FILE.json] [--only PATTERN ...]

With no time limit a run gives the same plan on any load, so one run of each case is enough. The other commit plans
this checkout's cases, and must know `time_limit = inf`. Its results can be saved once, and given in its place.
The exit code is 1 if anything is worse.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import networks
from chainplan.schemas.settings import MAXIMISED
from command import number, print_header, print_row
from everyday import write_everyday
from item_lists import write_item_list
from large_factory import write_large_factory
from manufacturers import Shape, write_manufacturer

ROOT = Path(__file__).parents[1]
TOLERANCE = 0.005
"""Any change to a search moves its plans a little, as another seed would."""

Result = dict[str, Any]
"""`ranks` has the name and the value of each, in their order. `bound` is that of the `objective`."""

CASES: dict[str, Callable[[Path], Path]] = {
    "factory": lambda _: ROOT / "data" / "factory",
    "company-50": lambda _: ROOT / "data" / "company-50",
    "item-list": lambda folder: write_item_list(folder, 500),
    "large-factory": lambda folder: write_large_factory(folder, 200),
    "tight-capacity": lambda folder: write_manufacturer(folder, 1, Shape(goods=6, overtime=False, load=0.95)),
    "everyday-rules": lambda folder: write_everyday(folder, 2, Shape(goods=10, multiples=True, safety_stock=True)),
    "lots-and-campaigns": lambda folder: write_manufacturer(folder, 3, Shape(goods=12, extras=("campaigns",))),
    "campaigns-and-trips": lambda folder: networks.write_network(folder, networks.Shape(2, 3, 2, 1, days=10), 0),
    "batch-network": lambda _: ROOT / "data" / "batch-network",
    "mixed-scale-plant": lambda _: ROOT / "data" / "mixed-scale-plant",
}


def plan_cases(cases: dict[str, str]) -> dict[str, Result]:
    """With whichever chainplan this process imports."""
    from chainplan.flows import plan

    results = {}
    for name, case in cases.items():
        began = time.process_time()
        result = plan(case, time_limit=math.inf)
        ranks = [(row["rank"], row["value"]) for row in result["ranks"].to_pylist()] if result.has_plan else []
        seconds = time.process_time() - began
        results[name] = {"ranks": ranks, "objective": result.objective, "bound": result.bound, "seconds": seconds}
        print(f"{name}: {result.status} after {seconds:.0f} s of CPU", file=sys.stderr)
    return results


def plan_cases_at(commit: str, cases: dict[str, str], folder: Path) -> dict[str, Result]:
    package = folder / "commit" / "chainplan"
    package.mkdir(parents=True)
    archive = subprocess.check_output(["git", "archive", commit, "flows", "tasks", "schemas", "data"], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=package, check=True)
    results = folder / "results.json"
    program = (
        "import json, sys, regression; json.dump(regression.plan_cases(json.load(sys.stdin)), open(sys.argv[1], 'w'))"
    )
    path = os.pathsep.join(map(str, (package.parent, ROOT / "benchmarks")))
    command = [sys.executable, "-c", program, results]
    subprocess.run(command, input=json.dumps(cases), text=True, env=os.environ | {"PYTHONPATH": path}, check=True)
    return json.loads(results.read_text())


def change(now: float, before: float, *, maximised: bool) -> float:
    """As a share, and above 0 where `now` is worse."""
    loss = before - now if maximised else now - before
    return loss / max(abs(now), abs(before)) if abs(loss) > 1e-6 else 0.0


def worded(loss: float) -> str:
    return f"{'WORSE' if loss > 0 else 'better'} by {abs(loss):.2%}" if abs(loss) > TOLERANCE else "same"


def plan_verdict(now: Result, before: Result) -> str:
    """The first rank that differs decides."""
    if not now["ranks"] or not before["ranks"]:
        return "WORSE: no plan" if before["ranks"] else "better: a plan" if now["ranks"] else "same"
    for (rank, value), (_, earlier) in zip(now["ranks"], before["ranks"], strict=False):
        if abs(loss := change(value, earlier, maximised=rank in MAXIMISED)) > TOLERANCE:
            return f"{worded(loss)} in {rank}"
    return "same"


def bound_verdict(now: Result, before: Result) -> str:
    if now["bound"] is None or before["bound"] is None:
        return "same" if now["bound"] == before["bound"] else "WORSE: none" if now["bound"] is None else "better"
    # The objective is the first rank, or else the cost after those of service. A cost's bound should be high.
    is_maximised = any(rank in MAXIMISED for rank, _ in now["ranks"][:1])
    return worded(change(now["bound"], before["bound"], maximised=not is_maximised))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", nargs="?", help="a commit, or a file of saved results")
    parser.add_argument("--save", type=Path, help="for this checkout's results")
    parser.add_argument("--only", nargs="+", default=["*"], metavar="PATTERN")
    options = parser.parse_args()
    names = [name for name in CASES if any(fnmatch(name, pattern) for pattern in options.only)]
    if not names:
        parser.error(f"--only matches none of {', '.join(CASES)}")
    with tempfile.TemporaryDirectory() as folder:
        cases = {name: str(CASES[name](Path(folder, name))) for name in names}
        others = {}
        if options.other and options.other.endswith(".json"):
            others = json.loads(Path(options.other).read_text())
        elif options.other:
            others = plan_cases_at(options.other, cases, Path(folder))
        results = plan_cases(cases)
    if options.save:
        options.save.write_text(json.dumps(results, indent=1))

    is_worse = False
    print_header("Case", "Objective", "Bound", "CPU, s", "Plan, against the other", "Bound, against the other")
    for name, now in results.items():
        verdicts = [judge(now, others[name]) if name in others else "–" for judge in (plan_verdict, bound_verdict)]
        print_row(name, number(now["objective"]), number(now["bound"]), f"{now['seconds']:.0f}", *verdicts)
        is_worse |= any(verdict.startswith("WORSE") for verdict in verdicts)
    return int(is_worse)


if __name__ == "__main__":
    sys.exit(main())
