"""Plans cases, then gives SCIP and plain HiGHS the exported model for the longest of the same times.

Usage: python benchmarks/peers.py CASE:SECONDS[,SECONDS...] ... [--plot FILE.png] [--peer-limit SECONDS]

The peers use one core each and run side by side. SCIP gets the price × quantity model. HiGHS takes no products
with integers, so it gets the concave form with 21 tangents for each square, and nothing if products remain.
"""

import argparse
import math
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from chainplan.tasks.search.matrix.approximate import breakpoints, convex_squares, in_pieces
from chainplan.tasks.solve.highs import solve_milp
from chainplan.tasks.solve.lp import read_lp
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.state import Finished, SolveState
from command import CHAINPLAN, Run, number, print_header, print_row, run_case


def scip_on(path: Path, seconds: float) -> Run:
    from scip import solve_with_scip  # `highs_on` works without PySCIPOpt

    result = solve_with_scip(path, seconds, 1e-3)
    return Run(result.status, result.objective, result.bound, result.seconds, trace=tuple(result.trace))


def highs_on(path: Path, seconds: float, gap: float = 1e-3) -> Run:
    problem = read_lp(path)
    if not convex_squares(problem).all():
        return Run("not linear", None, None, 0.0)
    state, trace, began = SolveState(problem, Limits(seconds, gap)), [], time.monotonic()

    def note(_: object) -> None:
        now = state.iteration()
        trace.append((now.seconds, now.objective, now.bound))

    linear, _ = in_pieces(state.problem, breakpoints(state.problem, pieces=20), below=True)
    callbacks = {
        "on_point": lambda point: note(state.offer(point, 1e-5)),
        "on_bound": lambda bound: note(state.prove(bound)),
    }
    try:
        note(state.prove(solve_milp(linear, state, gap=gap, **callbacks).bound))
    except Finished:
        note(None)
    last = state.iteration()
    return Run(last.status, last.objective, last.bound, time.monotonic() - began, trace=tuple(trace))


def peers_on(case: Path, seconds: float) -> dict[str, Run]:
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(2, get_context("spawn")) as pool:
        plain, concave = Path(folder, "plain.lp"), Path(folder, "concave.lp")
        for arguments in ([plain], [concave, "--concave"]):
            subprocess.run([*CHAINPLAN, "export-model", case, *arguments], check=True, capture_output=True)
        runs = {"SCIP": pool.submit(scip_on, plain, seconds), "HiGHS": pool.submit(highs_on, concave, seconds)}
        return {name: run.result() for name, run in runs.items()}


def plot(name: str, runs: dict[str, Run], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes, top = figure.subplots(), min(run.bound or math.inf for run in runs.values())
    for (solver, run), colour in zip(runs.items(), ("#1f5fa8", "#c2570c", "#5a8f4e"), strict=True):
        for column, style, label in ((1, "-", "plan"), (2, "--", "bound")):
            steps = [
                (row[0], row[column])
                for row in (*run.trace, (run.seconds, run.objective, run.bound))
                if row[column] is not None
            ]
            if steps:
                axes.step(*zip(*steps, strict=True), style, where="post", color=colour, label=f"{solver} {label}")
    axes.set(title=name, xlabel="seconds", ylabel="objective", ylim=(0, 1.12 * top), xlim=0)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.legend(ncols=3, loc="lower right", fontsize="small")
    axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="+", metavar="CASE:SECONDS")
    parser.add_argument("--plot", type=Path, help="plan and bound against time, for the first case")
    parser.add_argument("--peer-limit", type=float, default=math.inf, help="0 leaves the peers out")
    parser.add_argument("--at", type=float, nargs="*", default=[], help="also shows the longest run at these times")
    arguments = parser.parse_args()
    print_header("Case", "Solver", "Limit, s", "Plan", "Bound", "Gap", "Solve, s", "Command, s", "Peak GB")
    for position, wanted in enumerate(arguments.cases):
        path, _, times = wanted.rpartition(":")
        case, limits, runs = Path(path), sorted(map(float, times.split(","))), {}
        for seconds in limits:
            runs["chainplan"] = run = run_case(case, seconds)
            _show(case, "chainplan", seconds, run, f"{run.command_seconds:.0f}", f"{run.gigabytes:.1f}")
        for moment in (moment for moment in arguments.at if moment < limits[-1]):
            _show(case, "chainplan, on the way", limits[-1], runs["chainplan"].at(moment), "", "")
        if seconds := min(limits[-1], arguments.peer_limit):
            runs |= (peers := peers_on(case, seconds))
            for solver, run in peers.items():
                _show(case, solver, seconds, run, "", "")
            if arguments.plot and position == 0:
                plot(case.name, runs, arguments.plot)


def _show(case: Path, solver: str, limit: float, run: Run, *more: str) -> None:
    print_row(
        case.name,
        solver,
        f"{limit:.0f}",
        number(run.objective),
        number(run.bound),
        run.gap,
        f"{run.seconds:.0f}",
        *more,
    )


if __name__ == "__main__":
    main()
