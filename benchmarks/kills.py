"""Kills runs with SIGKILL, and checks the lake after each kill and after the run that follows.

Half use a folder. The others use a mock of S3 that fails one request in twenty: it refuses the request, or carries it
out and loses the answer. There every second run that follows is on another machine. Runs are forked after the imports,
and call their stages without Prefect, so no stage is tried twice.
"""

import argparse
import multiprocessing
import os
import random
import signal
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from itertools import count
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import psutil
from chainplan.flows import Lake, pipeline, server
from chainplan.flows.run.progress import Progress
from chainplan.flows.run.request import Request
from chainplan.schemas.lake import PLANNED, SCHEMAS
from chainplan.tasks.publish import lease
from prefect import Task
from prefect.utilities.annotations import quote
from s3_mock import S3Mock
from s3_year import CASE, SETTINGS

PROFIT = 70 * (10 - 2)
KILLS_IN_A_LAKE = 10
PUBLISH = "chainplan.tasks.publish"
PRELOADED = [
    "chainplan.flows.pipeline",
    "chainplan.tasks.roll",
    "botocore.session",
    "obstore",
    "moto.server",
    "moto.s3.models",
]
BETWEEN = "between the first write and the commit of runs"
Moment = tuple[str, str, int]
"""The kill comes within some milliseconds after the n-th call of an object's function has returned."""
ELSEWHERE = [
    (f"{PUBLISH}.journal:Journal", "save", 1),
    (f"{PUBLISH}.journal:Journal", "recover", 1),
    (f"{PUBLISH}.journal:Journal", "save", 2),
    (f"{PUBLISH}.journal:Journal", "confirm_turn", 2),
    (f"{PUBLISH}:Lake", "publish", 1),
]


def run(url: str, environment: dict[str, str], moment: Moment | None, delay: float) -> None:
    def plainly(task: Any, *args: Any, **kwargs: Any) -> Any:
        def unquoted(value: Any) -> Any:
            return value.unquote() if isinstance(value, quote) else value

        return task.fn(*map(unquoted, args), **{key: unquoted(value) for key, value in kwargs.items()})

    os.environ.update(environment)
    Task.__call__ = plainly
    pipeline.is_cancelled = lambda _: False
    pipeline.leave_artifacts = lambda _: None
    if moment:
        die_at(*moment, delay)
    request = Request(CASE, url, settings=SETTINGS, expectations=False, explain=False)
    result = pipeline.plan_and_publish(request, Progress(False))
    if moment:
        os.kill(os.getpid(), signal.SIGKILL)
    raise SystemExit(not (result.has_plan and result.objective == PROFIT))


def die_at(place: str, name: str, calls: int, delay: float) -> None:
    owner = resolve_name(place)
    honest = getattr(owner, name)
    counter = count(1)

    def fatal(*args: Any, **kwargs: Any) -> Any:
        result = honest(*args, **kwargs)
        if next(counter) == calls:
            threading.Timer(delay, os.kill, [os.getpid(), signal.SIGKILL]).start()
        return result

    setattr(owner, name, fatal)


def files_by_run(lake: Lake) -> dict[str, Counter[str]]:
    found: dict[str, Counter[str]] = {}
    for table in SCHEMAS:
        snapshot = lake.delta(table).snapshot()
        for run_id in snapshot.files()["run_id"] if snapshot else ():
            found.setdefault(run_id, Counter())[table] += 1
    return found


def rows_by_run(lake: Lake) -> dict[str, Counter[str]]:
    """A run that resumes has more `iterations`."""
    found: dict[str, Counter[str]] = {}
    for table in SCHEMAS.keys() - {"iterations"}:
        snapshot = lake.delta(table).snapshot()
        for run_id in snapshot.read()["run_id"] if snapshot else ():
            found.setdefault(run_id, Counter())[table] += 1
    return found


def faults(lake: Lake, held: dict[str, Counter[str]], plans: list[str]) -> Iterator[str]:
    """`plans` has the earlier plans, a whole one first, and gets the new ones."""
    statuses = dict(lake.runs().select("run_id", "status").rows())
    yield from ("an earlier plan is lost" for run_id in plans if statuses.get(run_id) not in PLANNED)
    plans += [run_id for run_id, status in statuses.items() if status in PLANNED and run_id not in plans]
    for run_id, status in statuses.items():
        if run_id in plans and held[run_id] != held[plans[0]]:
            yield "a listed plan is partial or doubled"
        elif status == "killed" and held[run_id] != Counter(runs=1):
            yield "a run that is listed as killed has rows"


def kill_in(url: str, mock: S3Mock | None, state: Path, dice: random.Random) -> Iterator[str]:
    """Yields where each kill fell, and each fault."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(PRELOADED)
    machine = 0

    def exit_code(moment: Moment | None) -> int | None:
        environment = {"XDG_STATE_HOME": str(state / str(machine))}
        process = context.Process(target=run, args=(url, environment, moment, dice.uniform(0, 0.02)))
        if mock:
            mock.refuse = lambda _: 503 if dice.random() < 1 / 40 else None
            mock.lose_answer = lambda _: dice.random() < 1 / 39
        process.start()
        process.join(240)
        code = process.exitcode
        process.kill()
        if mock:
            mock.refuse = mock.lose_answer = lambda _: None
            mock.requests.clear()
        return code

    lake = Lake(url)
    plans: list[str] = []
    if exit_code(None):
        raise SystemExit("the first run failed")
    [tables] = map(len, files_by_run(lake).values())
    for number in range(KILLS_IN_A_LAKE):
        writing = (f"{PUBLISH}.delta", "write_deltalake", dice.randint(1, tables - 2))
        if exit_code(dice.choice(ELSEWHERE) if number % 10 == 9 else writing) != -signal.SIGKILL:
            yield "a run failed before its kill"
        held = files_by_run(lake)
        yield BETWEEN if any("runs" not in found for found in held.values()) else "before or after that"
        yield from faults(lake, held, plans)
        if mock and number % 2:
            machine += 1
            mock.age(url.split("/")[2], timedelta(seconds=lease.LEASE_SECONDS + 2))
        if exit_code(None) != 0:
            yield "the next run failed"
        held = files_by_run(lake)
        yield from faults(lake, held, plans)
        yield from ("a killed run's rows stay" for found in held.values() if "runs" not in found)
    yield from faults(lake, rows_by_run(lake), plans)


def cpu_seconds() -> float:
    """The runs are children of the server that forks them."""
    here = psutil.Process()
    return sum(sum(process.cpu_times()[:4]) for process in (here, *here.children()))


def series(seed: int) -> tuple[Counter[tuple[str, str]], float]:
    """What a folder and a bucket have seen, and the CPU seconds."""
    dice = random.Random(seed)
    with S3Mock() as mock, tempfile.TemporaryDirectory() as folder:
        os.environ.update(mock.environment(), POLARS_MAX_THREADS="1")
        mock.create("plans")
        seen = Counter(("S3", what) for what in kill_in("s3://plans/lake", mock, Path(folder), dice))
        seen.update(("folder", what) for what in kill_in(f"{folder}/lake", None, Path(folder), dice))
    return seen, cpu_seconds()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=5, help=f"side by side, of {2 * KILLS_IN_A_LAKE} kills each")
    args = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    server.bypass_proxies()
    with ProcessPoolExecutor(args.series, multiprocessing.get_context("fork")) as pool:
        counts, seconds = zip(*pool.map(series, range(args.series)), strict=True)
    seen = sum(counts, Counter())
    for (store, what), times in sorted(seen.items()):
        print(f"{store:<7}{times:>4}  {what}")
    print(f"{sum(seconds):.0f} CPU seconds")
    raise SystemExit(any(what not in (BETWEEN, "before or after that") for _, what in seen))


if __name__ == "__main__":
    main()
