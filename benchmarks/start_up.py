"""Times `validate` and `run` on the starter case, beside an older release.

    python3 run.py python benchmarks/start_up.py OLDER/.venv/bin/chainplan

The two take turns on the same case, each with a home and a lake of its own. One untimed run each comes first, so
Python's bytecode, Prefect's database and the system's file cache are warm throughout.
"""

import argparse
import csv
import itertools
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from command import CHAINPLAN, print_header, print_row

EDITS = itertools.count(1)


class Release:
    def __init__(self, command: list[str], home: Path) -> None:
        home.mkdir()
        self.command = command
        self.home = home
        unwanted = ("PREFECT_", "CHAINPLAN_", "PYTHONDONTWRITEBYTECODE")
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}
        self.environment |= {name: str(home / name) for name in ("PREFECT_HOME", "XDG_CACHE_HOME", "XDG_STATE_HOME")}

    def seconds(self, *arguments: object) -> float:
        began = time.monotonic()
        command = [*self.command, *map(str, arguments)]
        done = subprocess.run(command, cwd=self.home, env=self.environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{shlex.join(command)} failed:\n{done.stderr}")
        return time.monotonic() - began


def edit_a_cell(case: Path) -> None:
    """A cell with a range, which Great Expectations must check again. It moves too little to change the search."""
    file = case / "markets.csv"
    with file.open(newline="") as text:
        rows = list(csv.DictReader(text))
    rows[0]["lost_sale_cost"] = f"{round(float(rows[0]['price']), 2) + next(EDITS) * 1e-6:.6f}"
    with file.open("w", newline="") as text:
        writer = csv.DictWriter(text, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("older", type=shlex.split, help="the older release's command, with its absolute path")
    parser.add_argument("--repeats", type=int, default=5, help="(default: 5)")
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case")
        older = Release(args.older, Path(folder, "older"))
        newer = Release(CHAINPLAN, Path(folder, "newer"))
        older.seconds("init", case)
        for release in (older, newer):
            release.seconds("run", case)

        def forget() -> None:
            shutil.rmtree(newer.environment["XDG_CACHE_HOME"])

        situations: list[tuple[str, str, Callable[[], None]]] = [
            ("validate", "no table seen before", forget),
            ("validate", "one cell edited", lambda: edit_a_cell(case)),
            ("validate", "unchanged", lambda: None),
            ("run", "one cell edited", lambda: edit_a_cell(case)),
            ("run", "unchanged, or validated since the edit", lambda: None),
        ]
        print(f"Seconds: the median of {args.repeats}, then the least and the most\n")
        print_header("Command", "Case", "Older", "This release", "Ratio")
        for command, situation, prepare in situations:
            times: dict[Release, list[float]] = {older: [], newer: []}
            for _ in range(args.repeats):
                prepare()
                for release, seconds in times.items():
                    seconds.append(release.seconds(command, case))
            cells = [f"{statistics.median(each):.1f} ({min(each):.1f}–{max(each):.1f})" for each in times.values()]
            ratio = statistics.median(times[older]) / statistics.median(times[newer])
            print_row(f"`{command}`", situation, *cells, f"{ratio:.2f}")


if __name__ == "__main__":
    main()
