"""Runs `chainplan run` as a user would, and watches its time and memory."""

import hashlib
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import psutil

CHAINPLAN = [sys.executable, "-m", "chainplan.flows.cli"]


@dataclass(frozen=True)
class Run:
    """`trace` holds (seconds, objective, bound). `gigabytes` is the peak over all of the command's processes.

    `orders` is a hash of the planned orders.
    """

    status: str
    objective: float | None
    bound: float | None
    seconds: float
    command_seconds: float = 0.0
    gigabytes: float = 0.0
    trace: tuple[tuple[float, float | None, float | None], ...] = ()
    orders: str = ""

    def at(self, seconds: float) -> "Run":
        """As it stood then."""
        _, objective, bound = max((row for row in self.trace if row[0] <= seconds), default=(0.0, None, None))
        return Run("running", objective, bound, seconds)

    @property
    def gap(self) -> str:
        if self.objective is None or self.bound is None:
            return "–"
        return f"{abs(self.bound - self.objective) / max(abs(self.bound), abs(self.objective), 1e-12):.2%}"


def run_case(case: Path, seconds: float, *flags: str) -> Run:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        lake, began, peak = Path(folder, "lake"), time.monotonic(), 0
        arguments = ["run", str(case), "--out", str(lake), "--time-limit", str(seconds), "--json", *flags]
        process = psutil.Popen([*CHAINPLAN, *arguments], stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            time.sleep(0.25)
        whole = time.monotonic() - began
        output.seek(0)
        answer = json.load(output)
        orders = _hash_of(lake / "orders") if (lake / "orders").exists() else ""
        trace = []
        if (lake / "iterations").exists():
            trace = (
                pl.read_delta(str(lake / "iterations")).sort("iteration").select("seconds", "objective", "bound").rows()
            )
    return Run(
        answer["status"],
        answer["objective"],
        answer["bound"],
        answer["seconds"],
        whole,
        peak / 1e9,
        tuple(trace),
        orders,
    )


def _hash_of(table: Path) -> str:
    rows = pl.read_delta(str(table)).drop("run_id").sort(pl.all())
    return hashlib.sha256(rows.write_csv().encode()).hexdigest()[:8]


def number(value: float | None) -> str:
    return "–" if value is None else f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.2f}"


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print("|" + "---|" * len(names))
