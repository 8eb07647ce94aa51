"""Time and peak memory of each stage of `chainplan run`, from the start of the command to its report.

Usage: python benchmarks/stages.py CASE ... [--time-limit SECONDS]

The stages are told apart by the command's progress lines. CPU time and memory cover all of its processes.
"""

import argparse
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from command import CHAINPLAN, print_header, print_row

STAGES = {
    "Starting": "Start",
    "Reading": "Read and validate",
    "Building": "Map and build",
    "Compiling": "Compile",
    "Planning": "Solve",
    "Solving": "Solve",
    "Auditing": "Result tables and audit",
    "Explaining": "Explain",
    "Publishing": "Lake",
    "Writing": "Report and exit",
}
"""By the first word of the progress line."""
SAMPLE_SECONDS = 0.25


@dataclass
class Usage:
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    gigabytes: float = 0.0

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} CPU s, {self.gigabytes:.2f} GB"


class Meter:
    """Charges what a process and its children use to the stage that is under way."""

    def __init__(self, process: psutil.Popen) -> None:
        self.usage = {stage: Usage() for stage in STAGES.values()}
        self.stage = "Start"
        self._process = process
        self._sampled_at = time.monotonic()
        self._cpu_seconds: dict[psutil.Process, float] = {}
        self._lock = threading.Lock()

    def sample(self) -> None:
        with self._lock:
            usage = self.usage[self.stage]
            now = time.monotonic()
            usage.seconds += now - self._sampled_at
            self._sampled_at = now
            memory = 0
            with suppress(psutil.Error):
                for process in (self._process, *self._process.children(recursive=True)):
                    times = process.cpu_times()
                    usage.cpu_seconds += times.user + times.system - self._cpu_seconds.get(process, 0.0)
                    self._cpu_seconds[process] = times.user + times.system
                    memory += process.memory_info().rss
            usage.gigabytes = max(usage.gigabytes, memory / 1e9)

    def watch(self) -> None:
        while self._process.poll() is None:
            self.sample()
            time.sleep(SAMPLE_SECONDS)


def measure(case: Path, time_limit: float) -> dict[str, Usage]:
    with tempfile.TemporaryDirectory() as lake:
        command = [*CHAINPLAN, "run", str(case), "--out", lake, "--time-limit", str(time_limit)]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        meter = Meter(process)
        watcher = threading.Thread(target=meter.watch)
        watcher.start()
        faults = []
        for line in process.stderr:
            if stage := STAGES.get(line.strip().partition(" ")[0]):
                meter.sample()
                meter.stage = stage
            elif line.startswith("error:") or " failed: " in line:
                faults.append(line)
        watcher.join()
    # A stage that failed would look fast.
    if process.returncode or faults:
        raise SystemExit(f"{case} ended with exit code {process.returncode}\n{''.join(faults)}")
    return meter.usage


def total(usages: list[Usage]) -> Usage:
    return Usage(
        seconds=sum(usage.seconds for usage in usages),
        cpu_seconds=sum(usage.cpu_seconds for usage in usages),
        gigabytes=max(usage.gigabytes for usage in usages),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=Path, nargs="+", metavar="CASE")
    parser.add_argument("--time-limit", type=float, default=60)
    arguments = parser.parse_args()
    runs = [measure(case, arguments.time_limit) for case in arguments.cases]
    for run in runs:
        run["All but the solve"] = total([usage for stage, usage in run.items() if stage != "Solve"])
    print_header("Stage", *(f"`{case.name}`" for case in arguments.cases))
    for stage in runs[0]:
        print_row(stage, *(run[stage] for run in runs))


if __name__ == "__main__":
    main()
