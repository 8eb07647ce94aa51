"""Time and memory of each stage on a generated network at several sizes, and on one common scale.

Usage: python benchmarks/scaling.py [--seed N] [--sizes 1 10] [--time-limit SECONDS] [--common-scale CASE ...]
"""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from command import Run, number, print_header, print_row
from networks import Shape, write_network

STAGES = ("Ingest", "Validate", "Map", "Build", "Solve", "Read plan", "Audit", "Write Delta")


def measure(case_folder: Path, seconds: float, settings: dict[str, Any]) -> list[str]:
    """In a process of its own, so that the memory is this case's alone."""
    import great_expectations  # noqa: F401 - its import takes the same time for every case
    from chainplan.tasks.audit import audit
    from chainplan.tasks.ingest import read_case
    from chainplan.tasks.model import formulate
    from chainplan.tasks.search import optimise
    from chainplan.tasks.solve.progress import Limits
    from chainplan.tasks.timescales import build_timeline
    from chainplan.tasks.validate import validate

    marks = [time.monotonic()]
    base = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    def timed(result: Any) -> Any:
        marks.append(time.monotonic())
        return result

    case, _ = timed(validate(timed(read_case(case_folder, settings=settings))))
    timeline = timed(build_timeline(case))
    model = timed(formulate(case, timeline))
    *_, last = optimise(case, timeline, model, Limits(seconds))
    plan = timed(timed(last).plan())
    if violations := timed(audit(case, plan, last.objective)).violations:
        raise SystemExit(f"the audit failed: {violations[0]}")
    with tempfile.TemporaryDirectory() as lake:
        timed([frame.write_delta(Path(lake, name)) for name, frame in plan.items()])
    grown = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - base) / 1e3
    sizes = f"{len(model.problem.cost):,}", f"{model.problem.integer.sum():,}"
    times = (f"{later - earlier:.2f}" for earlier, later in pairwise(marks))
    return [*sizes, *times, f"{grown:.0f}", number(last.objective), Run(last.status, last.objective, last.bound, 0).gap]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sizes", type=int, nargs="*", default=[1, 10])
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--common-scale", type=Path, nargs="*", default=[], metavar="CASE")
    arguments = parser.parse_args()
    print_header("Case", "Variables", "Integers", *STAGES, "MB", "Plan", "Gap")
    with tempfile.TemporaryDirectory() as folder:
        jobs: list[tuple[str, Path, dict[str, Any]]] = [
            (f"{size} ×", write_network(Path(folder, str(size)), Shape.drawn(arguments.seed, size), arguments.seed), {})
            for size in arguments.sizes
        ]
        for case in arguments.common_scale:
            jobs += [(case.name, case, {}), (f"{case.name}, common scale", case, {"common_scale": True})]
        for label, case, settings in jobs:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                print_row(label, *pool.submit(measure, case, arguments.time_limit, settings).result())


if __name__ == "__main__":
    main()
