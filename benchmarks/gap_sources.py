"""Shows where a case's gap lies: solves it with only some kinds of decisions whole, and with finer prices.

Usage: python benchmarks/gap_sources.py CASE [--time-limit SECONDS]

Each row is plain HiGHS on one core. The optimum of that relaxation lies between its plan and its bound.
"""

import argparse
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from chainplan.tasks.ingest import read_case
from chainplan.tasks.model import formulate
from chainplan.tasks.search.matrix.approximate import breakpoints, convex_squares, in_pieces
from chainplan.tasks.solve.linear import solve_linear
from chainplan.tasks.solve.problem import Problem
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.state import Finished, SolveState
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.validate import validate
from command import number, print_header, print_row

TANGENTS = 30
WHOLE = {"campaigns": ("run",), "least batches and lots": ("making", "lots"), "trips": ("trips", "dispatch")}


def show(label: str, problem: Problem, tangents: int, whole: np.ndarray, seconds: float) -> None:
    linear, _ = in_pieces(problem, breakpoints(problem, pieces=tangents), below=True)
    integer = np.isin(np.arange(len(linear.cost)), whole)
    state = SolveState(replace(linear, integer=integer, maximise=problem.maximise), Limits(seconds, 1e-4))
    with suppress(Finished):
        solve_linear(state)
    found = state.iteration()
    print_row(label, number(found.objective), number(found.bound))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", type=Path)
    parser.add_argument("--time-limit", type=float, default=15)
    arguments = parser.parse_args()
    case, _ = validate(read_case(arguments.case), expectations=False)
    model = formulate(case, build_timeline(case))
    if not convex_squares(model.problem).all():
        parser.error("the case's revenue must be concave")
    print_header("Whole", "Plan", "Bound")
    show("nothing", model.problem, TANGENTS, np.zeros(0), arguments.time_limit)
    show("nothing, with ten times the tangents", model.problem, 10 * TANGENTS, np.zeros(0), arguments.time_limit)
    for label, names in WHOLE.items():
        columns = [model.variables[name][name].to_numpy() for name in names if name in model.variables]
        if columns:
            show(label, model.problem, TANGENTS, np.concatenate(columns), arguments.time_limit)


if __name__ == "__main__":
    main()
