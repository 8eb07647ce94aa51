"""Plans a case and its scenarios side by side. Workers only compute: this process reads and publishes."""

from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, replace
from functools import partial

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from ..schemas.case import Case, Finding, InvalidCase
from ..schemas.lake import STORED_SHORT_FORM
from ..schemas.problems import UsageError
from ..tasks.ingest import RawCase
from ..tasks.ingest.stored import packed_short_form
from ..tasks.publish import Lake, lake_tables
from ..tasks.publish.diff import side_by_side
from ..tasks.publish.task import publish
from ..tasks.scenarios import BASE, Change, apply_changes
from ..tasks.validate import validate
from ..tasks.validate.size import matrix_size
from .plan import attempt
from .run.log import RunLog
from .run.prefect_records import artifact_key, leave_table
from .run.progress import Progress
from .run.request import Prepare, Prepared, Request
from .run.result import PlanResult
from .server import prefect_server, quiet_console
from .server.outage import is_gone
from .server.workers import WorkerLost, Workers

# A worker's memory, roughly, where the engine plans the case.
_BYTES_EACH = 1.1e9
_BYTES_PER_COLUMN = 300

_work: ContextVar[Callable[[], None]] = ContextVar("work")


@dataclass(frozen=True)
class Variant:
    """A scenario's case, as it was read and as it was checked."""

    raw: RawCase
    case: Case
    warnings: Sequence[Finding]


def checked_variants(raw: RawCase, scenarios: Mapping[str, Sequence[Change]]) -> dict[str, Variant]:
    """The base comes first. One mistaken scenario stops all of them, before any time is spent on solving."""
    variants = {BASE: Variant(raw, *validate(raw))}
    errors = []
    for name, changes in scenarios.items():
        try:
            changed = apply_changes(raw, changes)
        except InvalidCase as invalid:
            errors += invalid.errors
            continue
        try:
            variants[name] = Variant(changed, *validate(changed))
        except InvalidCase as invalid:
            errors += (replace(error, reason=f"{error.reason} (scenario {name!r})") for error in invalid.errors)
    if errors:
        raise InvalidCase(errors)
    return variants


def plan_scenarios(
    variants: Mapping[str, Variant],
    lake: Lake,
    workers: Workers,
    *,
    prepare: Prepare | None = None,
    explain: bool = True,
    finished: Callable[[PlanResult], None] = lambda _: None,
) -> dict[str, PlanResult]:
    """Each run is published when it ends. The base's comes last, and holds the `comparison`."""
    results: dict[str, PlanResult] = {}
    name = variants[BASE].case.settings.name

    def plan_all(api: str) -> None:
        jobs = [
            _Job(scenario, each, prepare(each.raw, each.case, lake) if prepare else Prepared(each.case), explain)
            for scenario, each in variants.items()
        ]
        if refusal := next(job.prepared.refusal for job in jobs if job.scenario == BASE):
            raise UsageError(refusal)
        with closing(_as_they_end(jobs, workers, api)) as ended:
            for job, future in ended:
                results[job.scenario] = replace(job.result(future), lake=lake.uri)
                if job.scenario != BASE:
                    publish(lake, results[job.scenario].tables)
                finished(results[job.scenario])
        base = results[BASE]
        comparison = side_by_side([results[scenario].run for scenario in variants])
        tables = base.tables | {"comparison": lake_tables(base.run, {"comparison": comparison}, {})["comparison"]}
        results[BASE] = replace(base, tables=tables)
        publish(lake, tables)
        if not is_gone():
            leave_table(f"{artifact_key(name, None)}-comparison", "The scenarios side by side", comparison.to_dicts())

    lake.create()
    with prefect_server() as api, quiet_console():
        context = copy_context()
        context.run(_work.set, partial(plan_all, api))
        context.run(flow(name="scenarios", persist_result=False)(_in_a_flow), name, list(variants), lake.uri)
    return {scenario: results[scenario] for scenario in variants}


def _in_a_flow(name: str, names: list[str], out: str) -> None:
    """Its work is no closure of its own, because Prefect sends the flow to a worker with each task."""
    _work.get()()


def _as_they_end(jobs: "list[_Job]", workers: Workers, api: str) -> "Generator[tuple[_Job, Future[PlanResult]]]":
    """A job whose worker is lost is tried once more at the end, when it has the memory to itself."""
    columns = max(matrix_size(job.prepared.case).columns for job in jobs)
    lost = []
    with _submitted(jobs, workers, api, workers.at_once(_BYTES_EACH + _BYTES_PER_COLUMN * columns)) as futures:
        for future in as_completed(futures):
            if isinstance(future.exception(), WorkerLost):
                lost.append(futures[future])
            else:
                yield futures[future], future
    if lost:
        with _submitted(lost, workers, api, 1) as futures:
            for future in as_completed(futures):
                yield futures[future], future


@contextmanager
def _submitted(
    jobs: "list[_Job]", workers: Workers, api: str, most: int
) -> "Generator[dict[Future[PlanResult], _Job]]":
    count = min(most, len(jobs))
    with workers.started(api, count) as call:
        waiters = ThreadPoolExecutor(count, "chainplan-scenario")
        try:
            yield {waiters.submit(copy_context().run, call, _plan_scenario, {"job": job}): job for job in jobs}
        finally:
            waiters.shutdown(wait=False, cancel_futures=True)


class _Job:
    """No dataclass, so that Prefect hands it to a worker without walking through its tables."""

    def __init__(self, scenario: str, variant: Variant, prepared: Prepared, explain: bool) -> None:
        self.scenario = scenario
        self.prepared = prepared
        self.explain = explain
        self.short_form = variant.raw.unexpanded and packed_short_form(variant.raw.unexpanded)
        self.warnings = (*variant.warnings, *prepared.warnings)

    def request(self) -> Request:
        """It has no lake, so running it again after a worker is lost publishes nothing twice."""
        return Request(
            self.prepared.case,
            scenario=self.scenario,
            earlier=self.prepared.earlier,
            parent_run_id=self.prepared.parent_run_id,
            warnings=self.warnings,
            explain=self.explain,
        )

    def result(self, future: Future[PlanResult]) -> PlanResult:
        """A scenario whose workers all die is a failed run, and the others still count."""
        log = RunLog(self.request(), Progress(False))
        log.begin(self.prepared.case)
        with log.ending_at_faults():
            result = future.result()
            if self.short_form is None:
                return result
            stored = lake_tables(result.run, {STORED_SHORT_FORM: self.short_form}, {})[STORED_SHORT_FORM]
            return replace(result, tables=result.tables | {STORED_SHORT_FORM: stored})
        return log.result()


def _plan_on_a_worker(job: _Job) -> PlanResult:
    return attempt(job.request())


_plan_scenario = task(name="plan-scenario", cache_policy=NO_CACHE, persist_result=False, retries=0)(_plan_on_a_worker)
