"""Plans manufacturers with `chainplan run`, beside plain HiGHS on the exported model.

Usage: python benchmarks/lot_sizing.py [CASE:SECONDS[,SECONDS...][:GAP] ...] [--seeds N] [--seconds S] [--at S]
    [--no-peer]

chainplan runs alone on all cores. Then HiGHS gets the longest of each case's times, on one core, two cases at once.
A run ends early at its GAP. `--seeds` adds so many generated manufacturers. `--at` also shows where longer
runs stood at that time.
"""

import argparse
import math
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

from command import CHAINPLAN, Run, number, print_header, print_row, run_case
from manufacturers import write_manufacturer
from peers import highs_on


@dataclass(frozen=True)
class Trial:
    case: Path
    limits: list[float]
    gap: str = "0.0001"

    @staticmethod
    def parsed(text: str) -> "Trial":
        case, limits, *gap = text.split(":")
        return Trial(Path(case), [float(limit) for limit in limits.split(",")], *gap)


def plain_highs(trial: Trial) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.lp")
        subprocess.run([*CHAINPLAN, "export-model", trial.case, model], check=True, capture_output=True)
        return highs_on(model, max(trial.limits), gap=1e-4)


def show(trial: Trial, solver: str, limit: float, run: Run) -> None:
    memory = f"{run.gigabytes:.1f}" if run.gigabytes else "–"
    beside = f"{run.command_seconds - run.seconds:.0f}" if run.command_seconds else "–"
    figures = number(run.objective), number(run.bound), run.gap
    print_row(trial.case.name, solver, f"{limit:g}", f"{run.seconds:.0f}", *figures, beside, memory)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", type=Trial.parsed)
    parser.add_argument("--seeds", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--at", type=float, default=math.inf)
    parser.add_argument("--no-peer", action="store_true", help="leave HiGHS out")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        cases = [write_manufacturer(Path(folder, f"seed-{seed}"), seed) for seed in range(options.seeds)]
        trials = [*options.trials, *(Trial(case, [options.seconds]) for case in cases)]
        print_header("Case", "Solver", "Limit, s", "Took, s", "Plan", "Bound", "Gap", "All else, s", "Peak GB")
        for trial in trials:
            for limit in trial.limits:
                # A shorter run is there for its plan, so it uses all its time.
                gap = trial.gap if limit == max(trial.limits) else "0.0001"
                run = run_case(trial.case, limit, "--gap", gap)
                if run.seconds > options.at:
                    show(trial, "chainplan, on the way", limit, run.at(options.at))
                show(trial, "chainplan", limit, run)
        if options.no_peer:
            return
        with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pool:
            for trial, run in zip(trials, pool.map(plain_highs, trials), strict=True):
                show(trial, "HiGHS", max(trial.limits), run)


if __name__ == "__main__":
    main()
