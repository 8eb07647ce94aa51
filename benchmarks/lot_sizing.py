"""Plans cases with several seeds, beside plain HiGHS on the exported model and the best known plan.

Usage: python benchmarks/lot_sizing.py FOLDER [PATTERN ...] [OPTIONS]

FOLDER is as for known_values.py. After chainplan, HiGHS gets one core for each case, two at a time. The load is that of
the run's last minute: above the number of cores, the time limit has bought less than it says.
"""

import argparse
import csv
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatch
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import psutil
from command import CHAINPLAN, Run, number, print_header, print_row, run_case
from known_values import verdict
from peers import highs_on

PUBLISHED = ["multilsb-*", "stadtler-*"]


def plain_highs(case: Path, seconds: float) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.lp")
        subprocess.run([*CHAINPLAN, "export-model", case, model, "--concave"], check=True, capture_output=True)
        return highs_on(model, seconds)


def show(case: Path, solver: str, run: Run, known: dict[str, str]) -> None:
    load = f"{psutil.getloadavg()[0]:.1f}"
    print_row(case.name, solver, number(run.objective), verdict(run, known), number(run.bound), load)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("patterns", nargs="*", default=PUBLISHED)
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--seeds", type=int, nargs="*", default=[0], help="with none, only HiGHS runs")
    parser.add_argument("--gap", help="by default, each case's own")
    parser.add_argument("--without-highs", action="store_true")
    options = parser.parse_args()
    print_header("Case", "Solver", "Plan", "Against the best known", "Bound", "Load")
    with (options.folder / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    rows = [known for known in rows if any(fnmatch(Path(known["case"]).name, each) for each in options.patterns)]
    cases = [options.folder / known["case"] for known in rows]
    flags = [] if options.gap is None else ["--gap", options.gap]
    for case, known in zip(cases, rows, strict=True):
        for seed in options.seeds:
            run = run_case(case, options.time_limit, "--set", f"seed={seed}", *flags)
            show(case, f"chainplan, seed {seed}", run, known)
    if not options.without_highs:
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            runs = pool.map(partial(plain_highs, seconds=options.time_limit), cases)
            for case, known, run in zip(cases, rows, runs, strict=True):
                show(case, "HiGHS", run, known)


if __name__ == "__main__":
    main()
