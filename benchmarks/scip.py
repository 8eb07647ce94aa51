"""Solves an LP file with SCIP, for comparison. Usage: python benchmarks/scip.py FILE.lp [SECONDS] [GAP]"""

import sys
import time
from dataclasses import dataclass
from pathlib import Path

from pyscipopt import SCIP_EVENTTYPE, Model


@dataclass(frozen=True)
class Result:
    """`status` is in chainplan's words. `trace` holds (seconds, objective, bound) at each improvement."""

    status: str
    objective: float | None
    bound: float | None
    seconds: float
    cpu_seconds: float
    trace: list[tuple[float, float | None, float | None]]


def solve_with_scip(path: str | Path, seconds: float, gap: float = 1e-4) -> Result:
    """SCIP's default settings. The times leave out start-up and reading the file."""
    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParam("limits/time", seconds)
    model.setParam("limits/gap", gap)
    trace = []

    def finite(value: float) -> float | None:
        return None if model.isInfinity(abs(value)) else value

    def best() -> float | None:
        return model.getSolObjVal(model.getBestSol()) if model.getNSols() else None

    def record(*_: object) -> None:
        trace.append((time.monotonic() - started, best(), finite(model.getDualbound())))

    model.attachEventHandlerCallback(record, [SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.DUALBOUNDIMPROVED])
    started, cpu_started = time.monotonic(), time.process_time()
    model.optimize()
    cpu_seconds = time.process_time() - cpu_started
    record()
    elapsed, objective, bound = trace[-1]
    proven = {"optimal": "optimal", "gaplimit": "optimal", "infeasible": "infeasible", "unbounded": "unbounded"}
    status = proven.get(model.getStatus(), "no_plan" if objective is None else "feasible")
    return Result(status, objective, bound, elapsed, cpu_seconds, trace)


if __name__ == "__main__":
    limits = [float(word) for word in sys.argv[2:]] or [60.0]
    result = solve_with_scip(sys.argv[1], *limits)
    print(result.status, result.objective, result.bound, f"{result.seconds:.2f} s")
