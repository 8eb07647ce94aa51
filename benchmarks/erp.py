"""Plans an ERP's export with no time limit. Usage: python benchmarks/erp.py CASE

First the whole command beside that of the starter case, and again beside two busy processes. Then, without the
`routings`, the ranks beside those of a plain MRP whose orders are played out.
"""

import argparse
import math
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from chainplan.tasks.ingest import read_case
from chainplan.tasks.model.structure import structure_of
from chainplan.tasks.model.structure.records import FIRST_RANK
from chainplan.tasks.search.engine.outcomes import outcome_of
from chainplan.tasks.search.engine.rounds import plan_on_structure
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.validate import validate
from command import CHAINPLAN, number, print_header, print_row, run_case
from plain_mrp import planned_orders, played_out


def compare_commands(case: Path, folder: Path) -> None:
    starter = folder / "starter"
    subprocess.run([*CHAINPLAN, "init", str(starter)], check=True, capture_output=True)
    run_case(starter, math.inf)  # the first run sets Prefect up
    runs = {"starter": run_case(starter, math.inf), case.name: run_case(case, math.inf)}
    with ExitStack() as busy:
        for _ in range(2):
            process = busy.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            busy.callback(process.kill)
        runs["the same, on a busy machine"] = run_case(case, math.inf)
    print_header("Case", "Command, s", "Search, s", "GB", "Cost", "Gap", "Hash of the orders")
    for name, run in runs.items():
        times = (f"{seconds:.1f}" for seconds in (run.command_seconds, run.seconds))
        print_row(name, *times, f"{run.gigabytes:.2f}", number(run.objective), run.gap, run.orders)


def compare_with_mrp(case: Path, folder: Path) -> None:
    unlimited = shutil.copytree(case, folder / "case", ignore=shutil.ignore_patterns("routings.*"))
    structure = structure_of(build_timeline(validate(read_case(unlimited), expectations=False)[0]))
    s = structure.arrays
    *_, last = plan_on_structure(structure, Limits(math.inf))
    assert last.point is not None
    scores = [outcome_of(s, quantities)[1] for quantities in (last.point, played_out(s, planned_orders(s)))]
    print_header("Rank", "chainplan", "Plain MRP", "Bound")
    for score in scores:
        assert not score[:FIRST_RANK].any()
        score[s.goals["cost_rank"][0]] += structure.fixed_cost
    for place, rank in enumerate(structure.ranks, FIRST_RANK):
        print_row(rank, *(number(score[place]) for score in scores), number(last.rank_bounds.get(rank)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", type=Path)
    given = parser.parse_args().case
    with tempfile.TemporaryDirectory() as scratch:
        compare_commands(given, Path(scratch))
        print()
        compare_with_mrp(given, Path(scratch))
